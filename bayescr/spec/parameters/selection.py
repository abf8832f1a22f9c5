"""Which elements each value in a nested argument, such as ``prior=`` or ``fixed=``, is for."""

import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from bayescr.data.labels import label
from bayescr.errors import InputError, choice, listing
from bayescr.priors.external import as_prior
from bayescr.spec.structure import Structure


class Selected(NamedTuple):
    """A value in a nested argument, with the elements that the keys and list positions on the way to it select."""

    value: object
    elements: list[int]


def narrowed(given: object, elements: list[int], structure: Structure, noun: str) -> Iterator[Selected]:
    """Yield each innermost value of a nested argument with its elements. A value of None selects nothing.

    A mapping's keys are parameters, causes, terms or levels, in any order of nesting. A list runs over the stress
    steps. Where a cause and a level are spelt alike, the name of the dimension comes first, as in ``{"site": {1: 2}}``.
    Messages call a value a `noun`: "prior" or "fixed value".
    """
    if given is None:
        return
    if isinstance(given, Mapping) and as_prior(given) is None:
        branches = _by_key(given, elements, structure, noun)
    elif isinstance(given, list | tuple) and _runs_over_steps(given, noun):
        branches = _by_step(given, elements, structure, noun)
    else:
        yield Selected(given, elements)
        return
    for branch in branches:
        yield from narrowed(branch.value, branch.elements, structure, noun)


def main_parameter(elements: list[int], structure: Structure) -> list[int]:
    """Return the elements that a prior means when it names no parameter: those of the family's only one.

    If none of the elements is a family's, they must be of one parameter themselves.
    """
    of_families = [index for index in elements if structure.elements[index].parameter is not None]
    meant = of_families or elements
    names = list(dict.fromkeys(structure.elements[index].name for index in meant))
    if len(names) > 1:
        raise InputError(f"Say which of {listing(names)} the prior is for, as in prior={{{names[0]!r}: ...}}.")
    return meant


def _runs_over_steps(given: Sequence[object], noun: str) -> bool:
    """Whether a list has a value for each step. Numbers given as a prior are left whole, to be refused as a whole."""
    if as_prior(given) is not None:
        return False
    holds_numbers = any(isinstance(value, numbers.Real) for value in given)
    return not (holds_numbers and noun == "prior")


def _by_step(given: Sequence[object], elements: list[int], structure: Structure, noun: str) -> list[Selected]:
    """Give each value of a list the elements of its stress step."""
    meant = main_parameter(elements, structure)
    in_step: dict[int, list[int]] = {}
    for index in meant:
        step = structure.elements[index].step
        if step is not None:
            in_step.setdefault(step, []).append(index)
    if not in_step or len(given) != len(in_step):
        raise InputError(
            f"A list gives one {noun} for each stress step, and {structure.elements[meant[0]].name!r} needs "
            f"{len(in_step) or 'no list'}, not {len(given)}. For one {noun} a cause, use {{cause: {noun}}}."
        )
    return [Selected(value, in_step[step]) for step, value in zip(sorted(in_step), given, strict=True)]


def _by_key(given: Mapping[object, object], elements: list[int], structure: Structure, noun: str) -> list[Selected]:
    """Give each value of a mapping the elements that its key selects."""
    elements_of_key = _possible_keys(elements, structure)
    if "hazard_ratio" in given and "log_hazard_ratio" in elements_of_key:
        raise InputError(f"State the {noun} for 'log_hazard_ratio', the logarithm of the ratio.")
    branches = []
    for key, value in given.items():
        is_dimension = key in ("cause", *structure.groupings) and key not in elements_of_key
        if is_dimension and isinstance(value, Mapping):
            branches += _along(str(key), value, elements, structure, noun)
            continue
        known_key = choice(f"key in the {noun}", label(key), elements_of_key)
        _refuse_ambiguous(known_key, elements, structure, noun)
        branches.append(Selected(value, elements_of_key[known_key]))
    return branches


def _along(
    dimension: str, given: Mapping[object, object], elements: list[int], structure: Structure, noun: str
) -> list[Selected]:
    """Give each value of a mapping the elements that have its key as their label along one dimension."""
    by_label = _grouped(elements, structure, partial(_label_along, dimension))
    by_label.pop("", None)
    if not by_label:
        raise InputError(f"A {noun} is given by {dimension}, for a parameter that is not separate by it.")
    return [
        Selected(value, by_label[choice(f"{dimension} in the {noun}", label(key), by_label)])
        for key, value in given.items()
    ]


def _refuse_ambiguous(key: str, elements: list[int], structure: Structure, noun: str) -> None:
    """Refuse a key that could choose among the causes, or among the levels of a separate parameter."""
    if not structure.separate:
        return
    causes = _grouped(elements, structure, _cause_of)
    levels = _grouped(elements, structure, _level_of)
    if len(causes) > 1 and len(levels) > 1 and key in causes and key in levels:
        column = structure.elements[levels[key][0]].separate_by
        raise InputError(
            f"In the {noun}, {key!r} could be a cause or a level of {column!r}. "
            f"Write {{'cause': {{{key!r}: ...}}}} or {{{column!r}: {{{key!r}: ...}}}}."
        )


def keyed_by[T](dimension: str, by_label: T, structure: Structure) -> T | dict[str, T]:
    """Return a mapping by cause or by level as `narrowed` takes it: under its dimension's name, if labels clash."""
    levels = {level for factor in structure.groupings.values() for level in factor.tested}
    has_clash = not levels.isdisjoint([*structure.causes, *structure.variables])
    return {dimension: by_label} if has_clash and dimension in ("cause", *structure.groupings) else by_label


def _possible_keys(elements: list[int], structure: Structure) -> dict[str, list[int]]:
    """Return the names, causes, terms and levels that can select among some elements, each with those that it selects.

    Of keys that are spelt the same, a name comes before a cause, and a cause before a term. But a name that is the only
    key so far has been chosen already, and gives way.
    """
    keys: dict[str, list[int]] = {}
    for key_of in (_name_of, _cause_of, _term_of):
        further_keys = _grouped(elements, structure, key_of)
        is_already_chosen = len(keys) == 1
        keys = keys | further_keys if is_already_chosen else further_keys | keys
    # A level gives way only to a key that still has something to choose.
    for level, at_level in _grouped(elements, structure, _level_of).items():
        if level not in keys or len(keys[level]) == len(elements):
            keys[level] = at_level
    keys.pop("", None)  # the elements that have no cause, no term or no level
    return keys


def _grouped(
    elements: list[int], structure: Structure, key_of: Callable[[Structure, int], str]
) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for index in elements:
        groups.setdefault(key_of(structure, index), []).append(index)
    return groups


def _name_of(structure: Structure, index: int) -> str:
    return structure.elements[index].name


def _cause_of(structure: Structure, index: int) -> str:
    return _label_along("cause", structure, index)


def _level_of(structure: Structure, index: int) -> str:
    return _label_along(structure.elements[index].separate_by or "", structure, index)


def _label_along(dimension: str, structure: Structure, index: int) -> str:
    return str(structure.names.labels(index).get(dimension, ""))


def _term_of(structure: Structure, index: int) -> str:
    """Return an effect's term, or the covariate of an element that runs over covariates; otherwise nothing."""
    labels = structure.names.labels(index)
    return str(labels.get("term", labels.get("covariate", "")))
