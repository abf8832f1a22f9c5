"""What a model takes as given: reading it from a user's arguments, and stating it."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr._display import number
from bayescr.data.labels import label
from bayescr.errors import InputError, NotAvailableError, choice, instance, listing, real, sequence, show
from bayescr.families.susceptible import law_of
from bayescr.spec.parameters.elements import Assumptions
from bayescr.spec.parameters.selection import narrowed
from bayescr.spec.structure import Structure


def assuming(
    structure: Structure,
    fixed: object = None,
    shared: object = None,
    dependence: object = None,
    masking_weights: object = None,
) -> Structure:
    """Check the arguments of `Model` of these names, and add them to a structure."""
    assumptions = Assumptions(
        _fixed(fixed, structure),
        _shared(shared, structure),
        _tau(dependence, structure),
        _weights(masking_weights, structure),
    )
    if assumptions == structure.assumptions:
        return structure
    if not (structure := replace(structure, assumptions=assumptions)).estimated.any():
        raise InputError("Every parameter is fixed, which leaves nothing to fit. To simulate, use bayescr.Experiment.")
    fixed_at = structure.fixed_entries
    for i in np.flatnonzero(~np.isclose(fixed_at, fixed_at[structure.source], 1e-12, 0, equal_nan=True))[:1].tolist():
        raise InputError(
            f"{structure.element_name(structure.source[i])} and {structure.element_name(i)} are shared, so fix both "
            "at one value or neither. To share among the other causes alone, name them: shared={'shape': ['b', 'c']}."
        )
    return structure


def as_arguments(structure: Structure) -> dict[str, Any]:
    """Write the assumptions as ``Model`` takes them."""
    assumptions, fixed = structure.assumptions, dict[str, Any]()
    values = dict(assumptions.fixed)
    for name, variable in structure.variables.items() if values else ():
        for cause, elements in zip(variable.coords["cause"], variable.elements, strict=True):
            own = [values.get(structure.element_name(i)) for i in np.ravel(elements).tolist()]
            if any(value is not None for value in own):
                dim, labels = list(variable.coords.items())[-1]
                by_label = {x: value for x, value in zip(labels, own, strict=False) if value is not None}
                fixed.setdefault(name, {})[cause] = {"cause": own[0], "step": own}.get(dim, by_label)
    return {
        "fixed": fixed,
        "shared": {name: list(causes) for name, causes in assumptions.shared},
        "dependence": assumptions.tau,
        "masking_weights": dict(assumptions.masking_weights),
    }


def statements(structure: Structure, masked: bool) -> list[str]:
    """State each assumption, the usual ones too."""
    assumptions = structure.assumptions
    lines = [f"{name} is fixed at {value:.7g}." for name, value in assumptions.fixed]
    lines += [f"The causes {', '.join(causes)} share one {name}." for name, causes in assumptions.shared]
    lines += [
        f"Only a susceptible fraction of the units can fail from cause {cause}."
        for cause, family in structure.family_argument().items()
        if law_of(family) != family
    ]
    if assumptions.tau:
        lines.append(f"The causes are dependent: a Clayton survival copula with Kendall's tau {assumptions.tau:.7g}.")
    elif len(structure.causes) > 1:
        lines.append("The causes are taken to be independent.")
    if assumptions.masking_weights:
        weights = zip(structure.causes, structure.masking_weights, strict=True)
        lines.append(f"The masking weights are {', '.join(f'{number(w)} ({cause})' for cause, w in weights)}.")
    elif masked:
        lines.append("Each candidate cause is taken to be as likely to be masked as any other.")
    return lines


def _fixed(given: object, structure: Structure) -> tuple[tuple[str, float], ...]:
    if given is None:
        return ()
    instance("fixed", given, Mapping, "a mapping such as {'shape': 2}")  # type: ignore[type-abstract]
    values: dict[int, float] = {}
    for value, index in narrowed(given, np.flatnonzero(~structure.members).tolist(), structure, "fixed value"):
        if len({structure.elements[i].name for i in index}) > 1:
            raise InputError(f"Say which parameter is fixed at {show(value)}, as in fixed={{'shape': 2}}.")
        for i in index:
            element, what = structure.elements[i], f"The fixed value of {structure.element_name(i)}"
            if i in values:
                raise InputError(f"{structure.element_name(i)} is fixed twice.")
            values[i] = real(what, value, above=0 if element.positive else -np.inf)
            if element.kind == "fraction" and values[i] > 1:
                raise InputError(f"{what} is a fraction, and must be at most 1, not {show(value)}.")
    return tuple((structure.element_name(i), values[i]) for i in sorted(values))


def _shared(given: object, structure: Structure) -> tuple[tuple[str, tuple[str, ...]], ...]:
    if given is None:
        return ()
    names = (
        given
        if isinstance(given, Mapping)
        else dict.fromkeys([given] if isinstance(given, str) else sequence("shared", given))
    )
    groups = []
    for name, wanted in names.items():
        variable = structure.variables[choice("parameter to share", name, structure.variables)]
        having = list(variable.coords["cause"])
        listed = (
            having
            if wanted is None
            else [choice(f"cause with a {name}", label(x), having) for x in sequence("causes", wanted)]
        )
        causes = tuple(cause for cause in having if cause in listed)
        if len(causes) < 2:
            raise NotAvailableError(f"Sharing {name!r} takes two or more causes that have it, not {listing(causes)}.")
        if structure.members[variable.elements].all():
            raise NotAvailableError(f"{name!r} is drawn afresh for each cause. Share its standard deviation instead.")
        laws = {law_of(structure.family_argument()[cause]).name for cause in causes}
        if len(laws) > 1 and structure.elements[variable.elements.flat[0]].kind in ("shape", "real", "rate", "scale"):
            raise NotAvailableError(f"{name!r} means another thing in each of the families {listing(sorted(laws))}.")
        groups.append((name, causes))
    return tuple(groups)


def _tau(given: object, structure: Structure) -> float:
    if given is None:
        return 0.0
    if not isinstance(given, numbers.Real) or isinstance(given, bool) or not 0 <= float(given) < 1:
        raise InputError(
            f"dependence is Kendall's tau, a number of at least 0 and below 1, not {show(given)}. The data cannot "
            "estimate it: sweep over it."
        )
    if given and len(structure.causes) < 2:
        raise NotAvailableError("dependence is between causes, and there is only one.")
    return float(given)


def _weights(given: object, structure: Structure) -> tuple[tuple[str, float], ...]:
    if given is None:
        return ()
    by_cause = instance("masking_weights", given, Mapping, "a mapping such as {'seal': 5}")  # type: ignore[type-abstract]
    weights = {structure.cause_index(j): real(f"The masking weight of {j!r}", w, above=0) for j, w in by_cause.items()}
    return tuple((structure.causes[j], weights[j]) for j in sorted(weights) if weights[j] != 1)
