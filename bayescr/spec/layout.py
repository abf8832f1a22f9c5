"""Where each array of parameters lies in the parameter vector."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayescr._numerics import Array
from bayescr.families.backend import Tensor
from bayescr.families.family import Family
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.parts.part import HazardMultiplier
from bayescr.spec.schedule import Schedule
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class FamilyLayout:
    """The causes of a `Layout` that have one family.

    Attributes
    ----------
    family : Family
    causes : (cause of the family,) array of int
        Their positions among the causes of the layout.
    arguments : dict of (cause of the family,) arrays of int
        The elements of each parameter that the family's functions are handed.
    by_group : dict of (cause of the family, group) arrays of int
        Those of the parameters that differ among the layout's groups, which are then not in `arguments`.
    """

    family: Family
    causes: Tensor
    arguments: dict[str, Tensor]
    by_group: dict[str, Tensor]


@dataclass(frozen=True)
class GroupLayout:
    """The speeds of the clocks in each group of units, where the conditions leave open which group a unit is in.

    A *group* is a combination of the levels that parameters are separate by, in one step. The step varies fastest.

    Attributes
    ----------
    speed, sign : (cause, group) array
        As in `Layout`.
    """

    speed: Tensor
    sign: Tensor


@dataclass(frozen=True)
class Layout:
    """Index arrays into the parameter vector, for some causes under some conditions.

    A model's size shows only in the arrays' lengths, never in their number, so one compiled function serves all sizes.
    An array that a model has no use for is None, and then costs nothing in its graph.

    Attributes
    ----------
    families : tuple of FamilyLayout
    order : (cause,) array of int, or None
        With several families, where each cause comes when the families' causes are put end to end.
    kept : (cause,) array of int, or None
        The index of each cause in the model. None if these are all the model's causes, in its order.
    speed, sign : (cause, step) array; or (cause,) under constant stress
        The log speed of a cause's clock is `sign` times the unconstrained element at the index `speed`. The sign is 0
        where no parameter sets the speed, which is then 1. With `groups`, these are the first levels'.
    groups : GroupLayout or None
        None if all units have the same parameters.
    schedule : Schedule, or None under constant stress
        The steps, as the one history that all units share.
    period : float or None
        The time after which those steps begin again, if they do. Only a question's profile can repeat.
    effects : (cause, term) array of int, or None
        The elements of the terms' effects.
    step_terms : (term, step) array, or None
        The values of the terms that are the same for every unit, and zero for the others.
    slopes : (cause, numeric term) array of int, or None
        The columns of `effects` that go with a design matrix.
    on_hazard : bool
        Whether effects multiply the hazard. Otherwise they multiply life.
    multipliers : tuple of HazardMultiplier
        What the model's parts multiply the hazards by.
    clayton : scalar array, or None for independent causes
        The copula's parameter.
    weighted : bool
        Whether the candidates of masked failures carry weights.
    """

    families: tuple[FamilyLayout, ...]
    order: Tensor | None
    kept: Tensor | None
    speed: Tensor
    sign: Tensor
    groups: GroupLayout | None
    schedule: Schedule | None
    period: float | None
    effects: Tensor | None
    step_terms: Tensor | None
    slopes: Tensor | None
    on_hazard: bool
    multipliers: tuple[HazardMultiplier, ...]
    clayton: Tensor | None
    weighted: bool


@lru_cache(maxsize=256)
def layout_of(structure: Structure, conditions: Conditions = AS_TESTED) -> Layout:
    """Lay out the parameters of the causes that some conditions keep, over the steps that a unit then goes through."""
    causes = conditions.cause_list(structure)
    steps = conditions.step_list(structure)
    combinations = structure.combinations_of_levels(conditions.values)
    families = _family_layouts(structure, causes, combinations, len(steps))
    has_every_cause = causes == list(range(len(structure.causes)))
    effects = structure.effects[causes] if structure.terms else None

    by_combination = [_speeds_and_signs(structure, causes, steps, levels) for levels in combinations]
    speeds, signs = zip(*by_combination, strict=True)
    groups = GroupLayout(np.hstack(speeds), np.hstack(signs)) if len(combinations) > 1 else None
    speed = speeds[0]
    sign = signs[0]
    if len(steps) > 1:
        schedule = Schedule.of(np.array(conditions.starts(structure)))
    else:
        schedule = None
        speed = speed[:, 0]
        sign = sign[:, 0]

    return Layout(
        families=families,
        order=_order_of_causes(families),
        kept=None if has_every_cause else np.array(causes),
        speed=speed,
        sign=sign,
        groups=groups,
        schedule=schedule,
        period=conditions.period,
        effects=effects,
        step_terms=_step_terms(structure, conditions, steps),
        slopes=_slopes(structure, effects),
        on_hazard=structure.on_hazard,
        multipliers=_multipliers(structure, causes),
        clayton=_copula_parameter(structure, causes),
        weighted=structure.part(MaskingWeights).is_used,
    )


def _speeds_and_signs(
    structure: Structure, causes: list[int], steps: list[int], levels: Mapping[str, int]
) -> tuple[Array, Array]:
    """Return, by cause and step, the element that sets the clock's speed, and whether it hastens (1) or slows (-1)."""
    speed = np.zeros((len(causes), len(steps)), int)
    sign = np.zeros((len(causes), len(steps)))
    test_steps = np.array(steps)
    for position, cause in enumerate(causes):
        for index in structure.elements.of_causes([cause]):
            element = structure.elements[index]
            if element.sets_speed and element.holds_at(levels):
                applies = slice(None) if element.step is None else test_steps == element.step
                speed[position, applies] = index
                sign[position, applies] = element.role.clock_direction
    return speed, sign


def _family_layouts(
    structure: Structure, causes: list[int], combinations: list[dict[str, int]], n_steps: int
) -> tuple[FamilyLayout, ...]:
    """Group some causes by family, in the order in which the families first appear."""
    positions_of: dict[Family, list[int]] = {}
    for position, cause in enumerate(causes):
        positions_of.setdefault(structure.families[cause], []).append(position)

    separate = structure.separate_argument() if len(combinations) > 1 else {}
    layouts = []
    for family, positions in positions_of.items():
        tables = _argument_tables(structure, [causes[position] for position in positions], combinations)
        arguments = {name: table[:, 0] for name, table in tables.items() if name not in separate}
        by_group = {name: table.repeat(n_steps, axis=1) for name, table in tables.items() if name in separate}
        layouts.append(FamilyLayout(family, np.array(positions), arguments, by_group))
    return tuple(layouts)


def _argument_tables(structure: Structure, causes: list[int], combinations: list[dict[str, int]]) -> dict[str, Array]:
    """Return the elements of each argument of some causes of one family, over (cause, combination of levels)."""
    arguments = structure.families[causes[0]].arguments
    found = [structure.elements.of_parameters(cause, arguments, levels) for cause in causes for levels in combinations]
    return {name: np.reshape([elements[name] for elements in found], (len(causes), -1)) for name in found[0]}


def _order_of_causes(families: tuple[FamilyLayout, ...]) -> Array | None:
    if len(families) <= 1:
        return None
    end_to_end = np.concatenate([group.causes for group in families])
    return np.argsort(end_to_end)


def _step_terms(structure: Structure, conditions: Conditions, steps: list[int]) -> Array | None:
    """Return the (term, step) values that are the same for every unit; None if there are none.

    Those are of the terms that the conditions set, for life or by a profile, or else that follow the stress.
    Constant stress is one step.
    """
    values = np.zeros((len(structure.terms), len(steps)))
    levels = conditions.shared_levels(structure)
    has_any = False
    for index, term in enumerate(structure.terms):
        if term.variable in conditions.values:
            values[index] = term.value_at(conditions.values[term.variable])
            has_any = True
        elif term.is_given_by(levels):
            values[index] = term.values_in(levels)
            has_any = True
    return values if has_any else None


def _slopes(structure: Structure, effects: Array | None) -> Array | None:
    is_numeric = [term.is_numeric for term in structure.terms]
    if effects is None or not any(is_numeric):
        return None
    return effects[:, is_numeric]


def _multipliers(structure: Structure, causes: list[int]) -> tuple[HazardMultiplier, ...]:
    by_part = [part.multiplier(structure.variables, causes) for part in structure.parts]
    return tuple(multiplier for multiplier in by_part if multiplier is not None)


def _copula_parameter(structure: Structure, causes: list[int]) -> Array | None:
    dependence = structure.part(Dependence)
    return np.array(dependence.theta) if dependence.acts_on(causes) else None
