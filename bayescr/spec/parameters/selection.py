"""Which elements the parts of a nested argument, such as ``prior=`` or ``fixed=``, are for."""

import numbers
from collections.abc import Iterator, Mapping

from bayescr.data.labels import label
from bayescr.errors import InputError, choice, listing
from bayescr.priors.external import as_prior
from bayescr.spec.structure import Structure


def narrowed(given: object, index: list[int], structure: Structure, noun: str) -> Iterator[tuple[object, list[int]]]:
    """Narrow the elements down by each mapping key and list position, and yield what is reached with its elements."""
    plain_numbers = isinstance(given, list | tuple) and any(isinstance(value, numbers.Real) for value in given)
    if not isinstance(given, Mapping | list | tuple) or as_prior(given) or (plain_numbers and noun == "prior"):
        yield from [] if given is None else [(given, index)]
        return
    if isinstance(given, Mapping):
        choices: dict[str, list[int]] = {}
        for labels in (_name_of, _cause_of, _term_of):
            groups: dict[str, list[int]] = {}
            for i in index:
                groups.setdefault(labels(structure, i), []).append(i)
            # A name that was already chosen gives way to a cause or term that is spelt the same.
            choices = choices | groups if len(choices) == 1 else groups | choices
        choices.pop("", None)
        if "hazard_ratio" in given and "log_hazard_ratio" in choices:
            raise InputError(f"State the {noun} for 'log_hazard_ratio', the logarithm of the ratio.")
        parts = [(value, choices[choice(f"key in the {noun}", label(key), choices)]) for key, value in given.items()]
    else:
        index = main_parameter(index, structure)
        steps = sorted({step for i in index if (step := structure.elements[i].step) is not None})
        if len(given) != len(steps) or not steps:
            raise InputError(
                f"A list gives one {noun} for each stress step, and {structure.elements[index[0]].name!r} needs "
                f"{len(steps) or 'no list'}, not {len(given)}. For one {noun} a cause, use {{cause: {noun}}}."
            )
        parts = [
            (value, [i for i in index if structure.elements[i].step == s])
            for s, value in zip(steps, given, strict=True)
        ]
    for value, part in parts:
        yield from narrowed(value, part, structure, noun)


def _name_of(structure: Structure, element: int) -> str:
    return structure.elements[element].name


def _cause_of(structure: Structure, element: int) -> str:
    return str(structure.names.labels(element).get("cause", ""))


def _term_of(structure: Structure, element: int) -> str:
    labels = structure.names.labels(element)
    return str(labels.get("term", labels.get("covariate", "")))


def main_parameter(index: list[int], structure: Structure) -> list[int]:
    """Return the elements that a prior means when it names no parameter: those of the family's only one."""
    own = [i for i in index if structure.elements[i].parameter is not None] or index
    names = list(dict.fromkeys(structure.elements[i].name for i in own))
    if len(names) > 1:
        raise InputError(f"Say which of {listing(names)} the prior is for, as in prior={{{names[0]!r}: ...}}.")
    return own
