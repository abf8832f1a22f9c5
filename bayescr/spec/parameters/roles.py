"""The role of each kind of parameter that a family can declare. Those of other parameters are with their parts."""

import math
from collections.abc import Callable
from dataclasses import replace

from scipy import special

from bayescr._numerics import LOG_LIMIT
from bayescr.errors import InputError, listing
from bayescr.families import GOMPERTZ, has_constant_baseline
from bayescr.families.family import Family, Parameter
from bayescr.families.kinds import KINDS
from bayescr.priors import defaults
from bayescr.priors.values import LogNormal, Normal, Prior
from bayescr.spec.parameters.elements import Element, Role
from bayescr.spec.parameters.starts import CrudeEstimates, Measure, Start
from bayescr.spec.prior.default_inputs import DefaultInputs

_HUGE_SCALE = 1e300
_SUSCEPTIBLE_PER_FAILED = 1.5
_MOST_SUSCEPTIBLE = 0.7
"""A fraction starts somewhat above the share of units that failed, and well inside its range."""


def role_of(parameter: Parameter) -> Role:
    """Return the role of a family's parameter. A kind that has none is an error, and borrows no other kind's."""
    if parameter.kind not in FAMILY_ROLES:
        raise InputError(
            f"The parameter {parameter.name!r} is of the kind {parameter.kind!r}, which has no role. "
            f"The kinds with one are {listing(FAMILY_ROLES)}."
        )
    return FAMILY_ROLES[parameter.kind]


def _declared(element: Element) -> tuple[Family, Parameter]:
    assert element.declared is not None, "only a family's own parameters have these roles"
    return element.declared


# Default priors. Their numbers, and the reasons for them, are in bayescr.priors.defaults.


def _prior_of_shape(element: Element, inputs: DefaultInputs) -> Prior:
    _, parameter = _declared(element)
    return inputs.defaults.for_shape(parameter)


def _prior_of_real(element: Element, inputs: DefaultInputs) -> Prior:
    _, parameter = _declared(element)
    return defaults.for_real(parameter)


def _prior_of_fraction(element: Element, inputs: DefaultInputs) -> Prior:
    return inputs.defaults.for_fraction(element.cause)


def _prior_of_rate(element: Element, inputs: DefaultInputs) -> Prior:
    return _prior_on_life(element, inputs) or inputs.defaults.for_rate(element.cause, element.step)


def _prior_of_scale(element: Element, inputs: DefaultInputs) -> Prior:
    return _prior_on_life(element, inputs) or LogNormal(*inputs.defaults.log_life_mean_and_sd())


def _prior_of_log_scale(element: Element, inputs: DefaultInputs) -> Prior:
    return _prior_on_life(element, inputs) or Normal(*inputs.defaults.log_life_mean_and_sd())


def _prior_on_life(element: Element, inputs: DefaultInputs) -> Prior | None:
    """Return a time parameter's prior as one on a quantile or a cumulative hazard; None if it takes its own.

    Unlike a scale, those mean the same whatever the shape is. But units of several shapes have no one of either.
    """
    family, _ = _declared(element)
    if element.spans_shapes:
        return None
    if element.cause in inputs.defective_causes:
        return inputs.defaults.for_susceptible_life(element.cause)
    if element.sets_time and not has_constant_baseline(family):
        return inputs.defaults.for_time_scale(element.cause, element.step, inputs.hazard_was_observed)
    return None


# Starts.


def _start_at_typical_value(element: Element, crude: CrudeEstimates) -> Start:
    _, parameter = _declared(element)
    if parameter.spread:
        return Start()  # a spread of one, at which the crude life is the exponential law's
    return Start(math.log(parameter.typical) if element.positive else parameter.typical)


def _start_of_fraction(element: Element, crude: CrudeEstimates) -> Start:
    failed = crude.fraction_failed(element.cause, element.step)
    return Start(special.logit(min(_SUSCEPTIBLE_PER_FAILED * failed, _MOST_SUSCEPTIBLE)))


def _start_of_time_parameter(element: Element, crude: CrudeEstimates) -> Start:
    """Start where the hazard is the crude rate, and measure from the time at which the data know it best."""
    family, _ = _declared(element)
    per_log_time = -element.role.clock_direction  # how the unconstrained parameter moves with the log life
    if len(family.parameters) == 1:
        return Start(per_log_time * crude.log_life(element.cause, element.step))

    anchor = crude.best_known_log_time(element.cause, element.step)
    # Time on test per failure says nothing of the life of the few units that a defective cause can strike.
    log_life = crude.log_life(element.cause, element.step) if element.law == family else anchor
    if element.spans_shapes:
        return Start(per_log_time * (anchor + log_life) / 2)  # the scale lies between the two, under shapes above one
    if element.sets_time and element.law == GOMPERTZ:
        # With no spread to measure in, the ridge between its shape and its scale is far from straight.
        return Start(anchor - log_life, measure=Measure.CUMULATIVE_HAZARD, anchor=anchor)
    if element.sets_time and any(parameter.spread for parameter in family.parameters):
        return Start(per_log_time * (log_life - anchor), measure=Measure.SPREADS, anchor=per_log_time * anchor)
    return Start(per_log_time * log_life)


# The roles.


def _family_role(
    kind: str,
    default_prior: Callable[[Element, DefaultInputs], Prior],
    start: Callable[[Element, CrudeEstimates], Start],
) -> Role:
    """Return the role of a kind of parameter. One with a unit of time may have a value for each stress step."""
    clock_direction = KINDS[kind].clock_direction
    dimensions = ("cause", "step") if clock_direction else ("cause",)
    return Role(kind, KINDS[kind].support, dimensions, default_prior, start, clock_direction)


SHAPE = _family_role("shape", _prior_of_shape, _start_at_typical_value)
REAL = _family_role("real", _prior_of_real, _start_at_typical_value)
FRACTION = _family_role("fraction", _prior_of_fraction, _start_of_fraction)
RATE = replace(_family_role("rate", _prior_of_rate, _start_of_time_parameter), vanishing_value=0.0)
SCALE = replace(_family_role("scale", _prior_of_scale, _start_of_time_parameter), vanishing_value=_HUGE_SCALE)
LOG_SCALE = replace(_family_role("log_scale", _prior_of_log_scale, _start_of_time_parameter), vanishing_value=LOG_LIMIT)

FAMILY_ROLES = {role.name: role for role in (SHAPE, REAL, FRACTION, RATE, SCALE, LOG_SCALE)}
