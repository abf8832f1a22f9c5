"""Where each array of parameters lies in the parameter vector."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayescr._numerics import NEVER, Array
from bayescr.families.backend import Tensor
from bayescr.families.family import Family
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.parts.part import HazardMultiplier
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class FamilyLayout:
    """The causes of one family, as positions among those of a `Layout`, and the elements of each of its arguments."""

    family: Family
    causes: Tensor
    arguments: dict[str, Tensor]


@dataclass(frozen=True)
class Layout:
    """Index arrays into the parameter vector. A model's size shows only in their lengths, never in their number.

    Attributes
    ----------
    families : tuple of FamilyLayout
    order : (cause,) array or None
        With several families, where each cause comes when theirs are put end to end.
    kept : (cause,) array or None
        The model's causes that these are, unless they are all of them.
    speed, sign : (cause,) or (cause, step) array
        The log speed of a cause's clock is its sign times the unconstrained parameter at `speed`.
    earlier_steps : (step, step) array or None
        For each step, the log lengths of those before it.
    effects : (cause, term) array or None
    step_terms : (term, step) array or None
        The values of the terms that are the same for every unit.
    slopes : (cause, numeric term) array or None
        The part of `effects` that goes with a design matrix.
    multipliers : tuple of HazardMultiplier
        What the model's parts multiply the hazards by.
    clayton : scalar array or None
        The copula's ``theta``, if the causes are dependent.
    weighted : bool
        Whether the candidates of masked failures carry weights.
    """

    families: tuple[FamilyLayout, ...]
    order: Tensor | None
    kept: Tensor | None
    speed: Tensor
    sign: Tensor
    earlier_steps: Tensor | None
    effects: Tensor | None
    step_terms: Tensor | None
    slopes: Tensor | None
    on_hazard: bool
    multipliers: tuple[HazardMultiplier, ...]
    clayton: Tensor | None
    weighted: bool


@lru_cache(maxsize=256)
def layout_of(structure: Structure, conditions: Conditions = AS_TESTED) -> Layout:
    """Lay out the parameters of some causes under some conditions."""
    causes, steps = conditions.cause_list(structure), conditions.step_list(structure)
    speed, sign = np.zeros((len(causes), len(steps)), int), np.zeros((len(causes), len(steps)))
    arguments: list[dict[str, int]] = [{} for _ in causes]
    for row, cause in enumerate(causes):
        for i in structure.elements.of_causes([cause]):
            element = structure.elements[i]
            if element.sets_speed:
                columns = [element.step in (None, step) for step in steps]
                speed[row, columns], sign[row, columns] = i, element.role.clock_direction
            elif element.parameter is not None:
                arguments[row][element.name] = i
    families = []
    for family in dict.fromkeys(structure.families[cause] for cause in causes):
        rows = [row for row, cause in enumerate(causes) if structure.families[cause] == family]
        elements = {name: np.array([arguments[row][name] for row in rows]) for name in arguments[rows[0]]}
        families.append(FamilyLayout(family, np.array(rows), elements))
    effects = structure.effects[causes] if structure.terms else None
    numeric = [term.level is None for term in structure.terms]
    by_step = slice(None) if len(steps) > 1 else 0
    multipliers = [part.multiplier(structure.variables, causes) for part in structure.parts]
    dependence = structure.part(Dependence)
    return Layout(
        tuple(families),
        np.argsort(np.concatenate([group.causes for group in families])) if len(families) > 1 else None,
        None if causes == list(range(len(structure.causes))) else np.array(causes),
        speed[:, by_step],
        sign[:, by_step],
        earlier(np.log(np.diff(conditions.starts(structure)))) if len(steps) > 1 else None,
        effects,
        _step_terms(structure, conditions, steps),
        effects[:, numeric] if effects is not None and any(numeric) else None,
        structure.on_hazard,
        tuple(multiplier for multiplier in multipliers if multiplier is not None),
        np.array(dependence.theta) if dependence.acts_on(causes) else None,
        structure.part(MaskingWeights).is_used,
    )


def earlier(log_weights: Array) -> Array:
    """Return a table whose row `s` has the log weights of the steps before `s`. The last step needs none."""
    return np.where(np.tri(len(log_weights) + 1, k=-1, dtype=bool), np.append(log_weights, 0), NEVER)


def _step_terms(structure: Structure, conditions: Conditions, steps: list[int]) -> Array | None:
    values, used = np.zeros((len(structure.terms), len(steps))), False
    for row, term in zip(values, structure.terms, strict=True):
        if term.variable in conditions.values:
            row[:], used = term.value_at(conditions.values[term.variable]), True
        elif term.by_step is not None:
            row[:], used = np.take(term.by_step, steps), True
    return values if used else None
