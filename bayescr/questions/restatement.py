"""A family's parameters at other conditions than the reference, as `at` and `averaged` ask for them."""

from dataclasses import replace

import numpy as np

from bayescr._numerics import LOG_LIMIT, Array
from bayescr.families import GOMPERTZ, WEIBULL, has_constant_baseline
from bayescr.likelihood.hazards import Clock, Hazards, hazards_at
from bayescr.questions.grounds import Ground, Grounds, settings_at
from bayescr.questions.labelled import Question
from bayescr.spec.conditions import Conditions, require_conditions
from bayescr.spec.layout import layout_of
from bayescr.spec.observations import points_within
from bayescr.spec.parameters.elements import Element, Role
from bayescr.spec.parameters.roles import FRACTION, SHAPE
from bayescr.spec.parts.steps import Steps
from bayescr.spec.structure import Structure


def restated(structure: Structure, conditions: Conditions, at_reference: Question) -> Question:
    """Restate a parameter for some conditions. One that cannot be restated says that it is the reference's."""
    element = structure.first_of(at_reference.name)
    if element.parameter is None or not _differ_from_the_reference(structure, conditions):
        return at_reference
    if element.sets_time and not structure.terms:  # each step has its own already
        return at_reference
    if element.sets_time:
        require_conditions(structure, conditions)
    causes = tuple(structure.causes.index(cause) for cause in at_reference.coords["cause"])
    is_gompertz_shape = element.role == SHAPE and any(structure.families[cause] == GOMPERTZ for cause in causes)
    changes = element.has_time_unit or (structure.on_hazard and (is_gompertz_shape or element.role == FRACTION))
    keeps_family = all(_keeps_its_family(structure, conditions, cause) for cause in causes)
    if not changes:
        is_unchanged = keeps_family or not structure.on_hazard or bool(conditions.open_variables(structure))
        return at_reference if is_unchanged else _noted_as_the_references(structure, conditions, at_reference)
    if conditions.open_variables(structure) or not (keeps_family or element.role == FRACTION):
        noted = _noted_as_the_references(structure, conditions, at_reference)
        return replace(noted, name=f"baseline {at_reference.name}")
    return _at_conditions(structure, conditions, causes, at_reference, element)


def _differ_from_the_reference(structure: Structure, conditions: Conditions) -> bool:
    if structure.terms:
        return bool(conditions.values) or conditions.step is not None or conditions.population is not None
    return bool(conditions.step)  # the first step is the reference


def _keeps_its_family(structure: Structure, conditions: Conditions, cause: int) -> bool:
    """Whether a cause's life under some conditions is a law of its own family, with other parameters."""
    family = structure.families[cause]
    if not structure.on_hazard:
        return family.scale_family
    at_one_stress = len(conditions.step_list(structure)) == 1
    return (has_constant_baseline(family) and structure.facts_for([cause]).every_unit_fails) or (
        family in (WEIBULL, GOMPERTZ) and at_one_stress
    )


def _noted_as_the_references(structure: Structure, conditions: Conditions, question: Question) -> Question:
    terms = layout_of(structure, Conditions(step=conditions.step, values=conditions.values)).step_terms
    is_the_reference = (
        terms is not None and not terms.any() and not (structure.part(Steps).are_free and conditions.step)
    )
    if is_the_reference and not conditions.open_variables(structure):
        return question

    def grounds_at(index: tuple[int, ...]) -> Grounds:
        return tuple(replace(ground, at_reference=True) for ground in question.grounds_at(index))

    return replace(question, grounds_at=grounds_at)


def _at_conditions(
    structure: Structure, conditions: Conditions, causes: tuple[int, ...], at_reference: Question, element: Element
) -> Question:
    steps = conditions.step_list(structure)
    by_step = element.sets_time and len(steps) > 1
    is_gompertz = np.array([structure.families[cause] == GOMPERTZ for cause in causes])[:, None]

    def evaluate(theta: Array) -> Array:
        hazards = hazards_at(structure, theta, replace(conditions, causes=causes))
        if element.role == FRACTION:
            return _fraction_that_ever_fails(hazards, len(steps) - 1)
        if element.role == SHAPE:
            assert hazards.log_ratios is not None
            return at_reference.evaluate(theta) * np.exp(np.where(is_gompertz, hazards.log_ratios, 0.0))[..., 0]
        values = _time_parameter(hazards, element.role, is_gompertz)
        return values if by_step else values[..., 0]

    def grounds_at(index: tuple[int, ...]) -> Grounds:
        cause = causes[index[0]]
        held = replace(conditions, step=steps[index[1]]) if by_step else conditions
        own = frozenset(
            i
            for i in structure.elements.of_causes([cause])
            if structure.elements[i].name == element.name and structure.elements[i].step in (None, held.step)
        )
        return (Ground(held, frozenset([cause]), settings_at(structure, held), own, amount=element.name),)

    coords = {"cause": at_reference.coords["cause"]} | ({"step": [step + 1 for step in steps]} if by_step else {})
    return replace(at_reference, evaluate=evaluate, coords=coords, form_at=None, grounds_at=grounds_at)


def _time_parameter(hazards: Hazards, role: Role, is_gompertz: Array) -> Array:
    """Return the parameter that sets each cause's time scale, by parameter vector, cause and step."""
    log_speed = hazards.log_speeds
    if hazards.log_ratios is not None:
        # A hazard ratio r speeds a Weibull's clock by r ** (1 / shape). A Gompertz law takes it into its shape.
        shape = np.exp(hazards.log_slope(Clock(np.zeros(log_speed.shape), 0.0)))
        log_speed = log_speed + np.where(is_gompertz, 0.0, hazards.log_ratios / shape)
    unconstrained = role.clock_direction * log_speed
    return np.exp(unconstrained) if role.support.positive else unconstrained


def _fraction_that_ever_fails(hazards: Hazards, last_step: int) -> Array:
    """Return each cause's own cdf at infinity. Under a constant hazard ratio r it is ``1 - (1 - susceptible) ** r``."""
    at_the_end = hazards.clock(points_within(last_step, np.array([LOG_LIMIT])))
    return -np.expm1(-hazards.cumulative_hazard(at_the_end))[..., 0]
