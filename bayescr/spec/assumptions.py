"""What a model takes as given: reading it from a user's arguments, writing it back as those, and stating it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr.data.labels import label
from bayescr.errors import InputError, NotAvailableError, choice, instance, listing, sequence, show
from bayescr.spec.declaration import Assumptions
from bayescr.spec.parameters.elements import Variable
from bayescr.spec.parameters.roles import FRACTION, LOG_SCALE
from bayescr.spec.parameters.selection import keyed_by, narrowed
from bayescr.spec.structure import Structure

_ROUNDING = 1e-12
_ALIKE_IN_EVERY_FAMILY = (FRACTION, LOG_SCALE)
"""The roles that causes of different families can share."""


def assuming(structure: Structure, fixed: object = None, shared: object = None, **of_parts: object) -> Structure:
    """Check the arguments of `Model` that state assumptions, and add them to a structure that has none.

    The parts read theirs first, since `fixed` and `shared` may name the parameters that those bring.
    """
    structure = _with_assumptions(structure, Assumptions(settings=_read_settings(of_parts, structure)))
    _refuse_multipliers_under_steps(structure)

    constrained = replace(
        structure.assumptions, fixed=_read_fixed(fixed, structure), shared=_read_shared(shared, structure)
    )
    structure = _with_assumptions(structure, constrained)
    if constrained.fixed:
        _refuse_to_fix_everything(structure)
        _refuse_shared_values_fixed_apart(structure)
    return structure


def as_arguments(structure: Structure) -> dict[str, Any]:
    """Write the assumptions as ``Model`` takes them."""
    return {
        "fixed": _fixed_argument(structure),
        "shared": {name: list(causes) for name, causes in structure.assumptions.shared},
        **{part.argument: part.as_argument() for part in structure.parts if part.argument},
    }


def statements(structure: Structure, masked: bool) -> list[str]:
    """State each assumption, the usual ones too, for data that may be `masked`."""
    of_parts = [sentence for part in structure.parts for sentence in part.assumptions(masked)]
    return [*structure.assumptions.statements(), *of_parts]


def _with_assumptions(structure: Structure, assumptions: Assumptions) -> Structure:
    """Return a structure under some assumptions. If those are its own, it keeps all that it has worked out."""
    return structure if assumptions == structure.assumptions else replace(structure, assumptions=assumptions)


def _read_settings(given: Mapping[str, object], structure: Structure) -> tuple[tuple[str, Hashable], ...]:
    """Let each part read its argument, and return the settings of those that are asked something."""
    part_by_argument = {part.argument: part for part in structure.parts if part.argument}
    for argument in given:
        choice("argument of Model", argument, part_by_argument)
    settings = {
        argument: part.read_argument(given[argument])
        for argument, part in part_by_argument.items()
        if given.get(argument) is not None
    }
    return tuple((argument, setting) for argument, setting in settings.items() if setting is not None)


def _refuse_multipliers_under_steps(structure: Structure) -> None:
    speeds_change_by_spell = structure.changing and not structure.on_hazard
    if len(structure.starts) == 1 and not speeds_change_by_spell:
        return
    for part in structure.parts:
        multiplier = part.multiplier(structure.variables, range(len(structure.causes))) if part.is_used else None
        if multiplier is not None and multiplier.changes_with_age:
            name = part.argument or type(part).__name__
            raise NotAvailableError(
                f"{name} changes the hazard with age, and is not available with stress steps, or with effects on life "
                "that change."
            )


def _refuse_to_fix_everything(structure: Structure) -> None:
    if not structure.constraints.estimated.any():
        raise InputError("Every parameter is fixed, which leaves nothing to fit. To simulate, use bayescr.Experiment.")


def _refuse_shared_values_fixed_apart(structure: Structure) -> None:
    entries = structure.constraints.fixed_entries
    source = structure.constraints.source
    agrees = np.isclose(entries, entries[source], rtol=_ROUNDING, atol=0, equal_nan=True)
    if agrees.all():
        return
    copy = int(agrees.argmin())
    raise InputError(
        f"{structure.names.element(source[copy])} and {structure.names.element(copy)} are shared, so fix both "
        "at one value or neither. To share among the other causes alone, name them: shared={'shape': ['b', 'c']}."
    )


def _fixed_argument(structure: Structure) -> dict[str, object]:
    """Write the fixed values as nested mappings by parameter, cause, term and level, with a list over the steps."""
    constraints = structure.constraints

    def nested(elements: np.ndarray, dimensions: Sequence[tuple[str, Sequence[object]]]) -> object:
        if not dimensions:
            return float(constraints.fixed_values[elements]) if constraints.fixed[elements] else None
        (dim, labels), *inner = dimensions
        values = [nested(along, inner) for along in elements]
        if dim == "step":
            return values
        has_fixed = [constraints.fixed[along].any() for along in elements]
        by_label = {name: value for name, value, kept in zip(labels, values, has_fixed, strict=True) if kept}
        return keyed_by(dim, by_label, structure) if by_label else None

    return {
        name: nested(variable.elements, list(variable.coords.items()))
        for name, variable in structure.variables.items()
        if constraints.fixed[variable.elements].any()
    }


def _read_fixed(given: object, structure: Structure) -> tuple[tuple[str, float], ...]:
    """Return the name and the value of each element that ``fixed=`` reaches, in the order of the parameter vector."""
    if given is None:
        return ()
    instance("fixed", given, Mapping, "a mapping such as {'shape': 2}")  # type: ignore[type-abstract]
    can_be_fixed = np.flatnonzero(~structure.members).tolist()
    values: dict[int, float] = {}
    for value, elements in narrowed(given, can_be_fixed, structure, "fixed value"):
        if len({structure.elements[index].name for index in elements}) > 1:
            raise InputError(f"Say which parameter is fixed at {show(value)}, as in fixed={{'shape': 2}}.")
        for index in elements:
            name = structure.names.element(index)
            if index in values:
                raise InputError(f"{name} is fixed twice.")
            values[index] = structure.elements[index].role.checked(f"The fixed value of {name}", value)
    return tuple((structure.names.element(index), values[index]) for index in sorted(values))


def _read_shared(given: object, structure: Structure) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Return each parameter that ``shared=`` names, with the causes that share it."""
    if given is None:
        return ()
    if isinstance(given, Mapping):
        causes_by_name = given
    else:
        causes_by_name = dict.fromkeys([given] if isinstance(given, str) else sequence("shared", given))
    groups = []
    for name, wanted in causes_by_name.items():
        variable = structure.variables[choice("parameter to share", name, structure.variables)]
        causes = _sharing_causes(name, variable, wanted)
        _refuse_what_cannot_be_shared(name, causes, structure)
        groups.append((name, causes))
    return tuple(groups)


def _sharing_causes(name: str, variable: Variable, wanted: object) -> tuple[str, ...]:
    """Return the `wanted` causes in the model's order; or, if none are named, all that have the parameter."""
    having = [str(cause) for cause in variable.coords.get("cause", ())]
    if wanted is None:
        return tuple(having)
    listed = [choice(f"cause with a {name}", label(cause), having) for cause in sequence("causes", wanted)]
    return tuple(cause for cause in having if cause in listed)


def _refuse_what_cannot_be_shared(name: str, causes: tuple[str, ...], structure: Structure) -> None:
    if len(causes) < 2:
        raise NotAvailableError(f"Sharing {name!r} takes two or more causes that have it, not {listing(causes)}.")
    indices = structure.variables[name].elements
    if structure.members[indices].all():
        raise NotAvailableError(f"{name!r} is drawn afresh for each cause. Share its standard deviation instead.")
    elements = [structure.elements[index] for index in indices.flat]
    laws = {element.law.name for element in elements if element.law and structure.causes[element.cause] in causes}
    if len(laws) > 1 and elements[0].role not in _ALIKE_IN_EVERY_FAMILY:
        raise NotAvailableError(f"{name!r} means another thing in each of the families {listing(sorted(laws))}.")
