"""Failures found at inspections: the probability of an interval, and each cause's share of it.

Lifetimes can be far narrower or far wider than the intervals, so cumulative hazards may overflow, underflow, or be too
close to subtract. All is therefore done in logarithms. As in `bayescr.likelihood.log_space`, each branch of a ``where``
sees only arguments that suit it. Arrays run over (..., cause, interval) unless they are said not to.
"""

import math
from dataclasses import replace

from bayescr.families.backend import Tensor
from bayescr.likelihood.exposure import Clock
from bayescr.likelihood.hazards import Hazards
from bayescr.likelihood.log_space import LOG_HUGE, at_least, log_failure_probability
from bayescr.spec.observation_blocks import start_of
from bayescr.spec.points import Points

_OVERFLOWED = math.exp(LOG_HUGE + 10)
"""Stands in for a cumulative hazard whose log slope is beyond `LOG_HUGE`."""

_SMALLEST_GAIN = math.exp(-LOG_HUGE)
"""A gain in cumulative hazard below this is too near underflow to take the logarithm of."""

_SLIGHT_GAIN = 1e-4
"""A cumulative hazard that grows by less than this share of itself loses too many digits in the difference."""

_DIFFERENCE_STEP = 1e-5
"""The step in log exposure over which the local power of a cumulative hazard is measured."""

_WIDTH_FROM_NEW = 1e10
"""Stands in for the infinite width, in log exposure, of an interval that begins at age zero."""

_LOWEST_RISE = -30.0
"""Keeps ``exp(-rise)`` from overflowing where the slope falls steeply."""

_SMALLEST_RISE = 1e-12
"""Stands in for any rise that is nearer to zero, where ``(1 - exp(-rise)) / rise`` tends to 0 / 0."""


def log_interval_probability(hazards: Hazards, intervals: Points) -> Tensor:
    """Return the log probability of failing in each interval, given survival to its start, over (..., interval).

    It is ``log(1 - exp(-G))``, where ``G`` is what the all-cause cumulative hazard gains over the interval.
    """

    def cumulative_hazards_at_start() -> Tensor:
        start = hazards.clock(start_of(intervals))
        starts_later = intervals["from_new"] < 1
        return _capped_cumulative_hazard(hazards, start) * starts_later

    log_gains = _log_marginal_gains(hazards, intervals)
    log_gain = hazards.copula.log_gain(log_gains, cumulative_hazards_at_start)
    return log_failure_probability(hazards.xp, log_gain)


def log_masses_by_cause(hazards: Hazards, nodes: Points) -> Tensor:
    """Return the log probability that each cause strikes first in each interval, up to one factor for the interval.

    It is the integral of the cause's density, by quadrature over the nodes of an ``inspected`` block.
    """
    xp = hazards.xp
    clock = hazards.clock(nodes)
    cumulative_hazards = _capped_cumulative_hazard(hazards, clock)
    log_density_over_hazard = hazards.copula.log_density_over_hazard(cumulative_hazards, nodes["first"])
    log_masses = hazards.log_hazard(clock) + nodes["log_weight"] + log_density_over_hazard  # (..., cause, node)

    # Each interval's nodes are added up relative to the largest of them.
    owner = nodes["owner"]
    largest = xp.max_runs(xp.constant(log_masses), owner, nodes["count"])
    relative_masses = xp.exp(log_masses - largest[..., owner])
    return largest + xp.log(xp.sum_runs(relative_masses, owner, nodes["count"]))


def _log_marginal_gains(hazards: Hazards, intervals: Points) -> Tensor:
    """Return the log of what each cause's marginal cumulative hazard gains over each interval.

    That is the difference between the interval's ends wherever doubles can hold it, and an approximation elsewhere.
    """
    xp = hazards.xp
    from_new = intervals["from_new"] > 0
    end = hazards.clock(intervals)
    start = hazards.clock(start_of(intervals))
    log_slope = hazards.log_slope(end)

    at_end = _capped_cumulative_hazard(hazards, end)
    at_start = xp.where(from_new, 0.0, _capped_cumulative_hazard(hazards, start))
    difference = at_end - at_start
    keeps_its_digits = difference > _SLIGHT_GAIN * at_end + _SMALLEST_GAIN
    is_accurate = keeps_its_digits & (log_slope < LOG_HUGE)
    log_difference = xp.log(xp.where(is_accurate, difference, 1.0))

    width = xp.where(from_new, _WIDTH_FROM_NEW, _width_in_log_exposure(hazards, intervals, start, end))
    approximation = _log_gain_of_power_law(hazards, end, log_slope, width)
    return xp.where(is_accurate, log_difference, approximation)


def _width_in_log_exposure(hazards: Hazards, intervals: Points, start: Clock, end: Clock) -> Tensor:
    """Return the log of the exposure at each interval's end over that at its start."""
    xp = hazards.xp
    # Within one step it is log(1 + speed * duration / exposure at the start), which suits the narrowest interval.
    within_step = xp.softplus(intervals["log_last_part"] + end.log_speed - start.log_exposure)
    if "start_step" not in intervals:
        return within_step
    # Across steps it is a difference, which rounding may have left below what the last step alone adds.
    across_steps = at_least(xp, end.log_exposure - start.log_exposure, within_step)
    return xp.where(intervals["start_step"] < intervals["step"], across_steps, within_step)


def _log_gain_of_power_law(hazards: Hazards, end: Clock, log_slope: Tensor, width: Tensor) -> Tensor:
    """Return the log gain in cumulative hazard over a `width` of log exposure, if the hazard is a power of exposure.

    A Weibull's is one, and any other is as good as one over the stretch that counts when an interval is very narrow or
    the hazard very steep. The slope of ``H`` in log exposure ``u`` is then ``slope * exp(power * (u - u_end))``, so

        gain = slope * width * (1 - exp(-rise)) / rise,    rise = power * width

    where ``log_slope`` is taken at the `end`.
    """
    xp = hazards.xp
    just_before = replace(end, log_exposure=end.log_exposure - _DIFFERENCE_STEP)
    power = (log_slope - hazards.log_slope(just_before)) / _DIFFERENCE_STEP
    rise = at_least(xp, power * width, _LOWEST_RISE)
    rise = xp.where(rise * rise < _SMALLEST_RISE**2, _SMALLEST_RISE, rise)
    effective_width = width * -xp.expm1(-rise) / rise
    return log_slope + xp.log(effective_width)


def _capped_cumulative_hazard(hazards: Hazards, clock: Clock) -> Tensor:
    """Return each marginal cumulative hazard, or a huge constant where its slope shows that it would overflow."""
    xp = hazards.xp
    fits = hazards.log_slope(clock) < LOG_HUGE
    harmless = replace(clock, log_exposure=xp.where(fits, clock.log_exposure, 0.0))
    return xp.where(fits, hazards.cumulative_hazard(harmless), _OVERFLOWED)
