"""A family's parameters at other conditions than the reference, as `at`, `following` and `averaged` ask for them.

The parameter vector holds each cause's law at the reference conditions. Under other conditions the law is often of
the same family, with other parameters, and those are given. Where it is not, the reference's are given, with a note.
"""

from dataclasses import replace

import numpy as np

from bayescr._numerics import LOG_LIMIT, Array
from bayescr.families import GOMPERTZ, WEIBULL, has_constant_baseline
from bayescr.likelihood.exposure import Clock
from bayescr.likelihood.hazards import Hazards, hazards_at
from bayescr.questions.grounds import Ground, Grounds, settings_at
from bayescr.questions.labelled import Index, Question
from bayescr.spec.conditions import Conditions, require_conditions
from bayescr.spec.layout import layout_of
from bayescr.spec.parameters.elements import Coords, Element, Role
from bayescr.spec.parameters.roles import FRACTION, SHAPE
from bayescr.spec.parts.steps import Steps
from bayescr.spec.points import points_at
from bayescr.spec.structure import Structure


def restated(structure: Structure, conditions: Conditions, at_reference: Question) -> Question:
    """Restate a parameter for some conditions. One that cannot be restated says that it is the reference's."""
    element = structure.first_of(at_reference.name)
    belongs_to_a_family = element.parameter is not None
    if not belongs_to_a_family or not are_stated(structure, conditions):
        return at_reference
    if element.sets_time:
        if not structure.terms:  # each step has its own already
            return at_reference
        if conditions.profile is None:  # under a profile it stays the reference's, whatever else is set
            require_conditions(structure, conditions)

    causes = tuple(structure.causes.index(cause) for cause in at_reference.coords["cause"])
    keeps_family = all(_keeps_its_family(structure, conditions, cause) for cause in causes)
    differs_by_unit = bool(conditions.open_variables(structure))

    if not _changes_with_conditions(structure, element, causes):
        # A hazard ratio can take a law out of its family, and then even its shape describes only the reference.
        if structure.on_hazard and not keeps_family and not differs_by_unit:
            return _noted_as_the_references(structure, conditions, at_reference)
        return at_reference

    has_meaning = keeps_family or element.role == FRACTION  # any law has a fraction that ever fails
    lacks_a_stress = conditions.profile is not None and bool(conditions.unset_stresses(structure))
    if has_meaning and not differs_by_unit and not lacks_a_stress:
        return _at_conditions(structure, conditions, causes, at_reference)
    noted = _noted_as_the_references(structure, conditions, at_reference)
    return replace(noted, name=f"baseline {at_reference.name}")


def are_stated(structure: Structure, conditions: Conditions) -> bool:
    """Whether some conditions have been asked for that may differ from the reference."""
    if structure.terms:
        with_terms = {name: value for name, value in conditions.values.items() if name in structure.regressed_on}
        return replace(conditions, values=with_terms).are_stated or conditions.population is not None
    return any(conditions.named_steps)  # the first step is the reference


def _changes_with_conditions(structure: Structure, element: Element, causes: tuple[int, ...]) -> bool:
    """Whether a parameter takes another value under other conditions.

    One with a unit of time always does. A hazard ratio also changes a Gompertz shape and a susceptible fraction.
    """
    if element.has_time_unit:
        return True
    if not structure.on_hazard:
        return False
    is_gompertz_shape = element.role == SHAPE and any(structure.families[cause] == GOMPERTZ for cause in causes)
    return is_gompertz_shape or element.role == FRACTION


def _keeps_its_family(structure: Structure, conditions: Conditions, cause: int) -> bool:
    """Whether a cause's life under some conditions is a law of its own family, with other parameters."""
    if conditions.profile is not None:
        return False
    family = structure.families[cause]
    if not structure.on_hazard:
        return family.scale_family
    if has_constant_baseline(family) and structure.facts_for([cause]).every_unit_fails:
        return True
    at_one_stress = len(conditions.step_list(structure)) == 1
    return at_one_stress and family in (WEIBULL, GOMPERTZ)


def _noted_as_the_references(structure: Structure, conditions: Conditions, question: Question) -> Question:
    """Have a parameter's notes say that it holds at the reference only, unless that is just where it is asked."""
    if _are_the_reference(structure, conditions):
        return question

    def grounds_at(index: Index) -> Grounds:
        return tuple(replace(ground, at_reference=True) for ground in question.grounds_at(index))

    return replace(question, grounds_at=grounds_at)


def _are_the_reference(structure: Structure, conditions: Conditions) -> bool:
    """Whether every term is zero for every unit, and no later step with a time scale of its own is held."""
    if conditions.profile is not None:
        return False
    terms = layout_of(structure, Conditions(step=conditions.step, values=conditions.values)).step_terms
    if terms is None or terms.any():
        return False
    holds_later_free_step = structure.part(Steps).are_free and conditions.step
    return not holds_later_free_step and not conditions.open_variables(structure)


def _at_conditions(
    structure: Structure, conditions: Conditions, causes: tuple[int, ...], at_reference: Question
) -> Question:
    """Ask for the value that a time parameter, a Gompertz shape or a fraction takes under some conditions."""
    element = structure.first_of(at_reference.name)
    steps = conditions.step_list(structure)
    by_step = element.sets_time and len(steps) > 1
    is_gompertz = np.array([structure.families[cause] == GOMPERTZ for cause in causes])[:, None]  # (cause, 1)

    def evaluate(theta: Array) -> Array:
        hazards = hazards_at(structure, theta, replace(conditions, causes=causes))
        if element.role == FRACTION:
            return _fraction_that_ever_fails(hazards, conditions.starts(structure))
        if element.role == SHAPE:
            return at_reference.evaluate(theta) * _factor_on_shape(hazards, is_gompertz)
        values = _time_parameter(hazards, element.role, is_gompertz)
        return values if by_step else values[..., 0]

    def grounds_at(index: Index) -> Grounds:
        held = replace(conditions, step=steps[index[1]]) if by_step else conditions
        return (_ground_at(structure, held, element.name, cause=causes[index[0]]),)

    coords: Coords = {"cause": at_reference.coords["cause"]}
    if by_step:
        coords["step"] = [step + 1 for step in steps]
    return replace(at_reference, evaluate=evaluate, coords=coords, form_at=None, grounds_at=grounds_at)


def _ground_at(structure: Structure, conditions: Conditions, name: str, cause: int) -> Ground:
    """Return what one cause's parameter depends on, once it has been restated for some conditions."""
    levels = structure.levels_in(conditions.values)
    elements = set()
    for index in structure.elements.of_causes([cause]):
        element = structure.elements[index]
        if element.name == name and element.step in (None, conditions.step) and element.holds_at(levels):
            elements.add(index)
    settings = settings_at(structure, conditions)
    return Ground(conditions, frozenset([cause]), settings, frozenset(elements), amount=name)


def _factor_on_shape(hazards: Hazards, is_gompertz: Array) -> Array:
    """Return what multiplies each shape, over (vector, cause): the hazard ratio for a Gompertz law, and else one."""
    assert hazards.log_ratios is not None
    log_factor = np.where(is_gompertz, hazards.log_ratios, 0.0)
    return np.exp(log_factor)[..., 0]


def _time_parameter(hazards: Hazards, role: Role, is_gompertz: Array) -> Array:
    """Return the parameter that sets each cause's time scale, over (vector, cause, step)."""
    log_speed = hazards.log_speeds
    if hazards.log_ratios is not None:
        # A hazard ratio r speeds a Weibull's clock by r ** (1 / shape). A Gompertz law takes it into its shape.
        # The shape is the slope of the cumulative hazard at unit exposure, which is one for a constant baseline.
        at_unit_exposure = Clock(np.zeros(log_speed.shape), 0.0)
        shape = np.exp(hazards.log_slope(at_unit_exposure))
        log_speed = log_speed + np.where(is_gompertz, 0.0, hazards.log_ratios / shape)
    unconstrained = role.clock_direction * log_speed
    return np.exp(unconstrained) if role.support.positive else unconstrained


def _fraction_that_ever_fails(hazards: Hazards, starts: tuple[float, ...]) -> Array:
    """Return each cause's own cdf at infinity. Under a constant hazard ratio r it is ``1 - (1 - susceptible) ** r``."""
    at_the_end = hazards.clock(points_at(np.exp([LOG_LIMIT]), starts, hazards.layout.period))
    return -np.expm1(-hazards.cumulative_hazard(at_the_end))[..., 0]
