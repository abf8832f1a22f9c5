"""The lifetime of a unit that is exposed to all causes at once, for many parameter vectors together."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayescr._numerics import FOREVER, LOG_LIMIT, Array, solve_increasing
from bayescr.likelihood.copulas import JointHazards
from bayescr.likelihood.cycle_sums import CycleQuadrature
from bayescr.likelihood.designed_out import hazards_with_history
from bayescr.likelihood.hazards import Hazards
from bayescr.likelihood.panels import StepQuadrature, panel_nodes
from bayescr.likelihood.stretches import StretchQuadrature
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.points import Places, Points, points_at, points_within
from bayescr.spec.structure import Structure

_NODES_PER_PANEL = 8

_EDGE_LEVELS = np.exp([-24, -18, -13, -9, -6, -4, -2.3, -1, 0, 0.8, 1.5, 2.1, 2.7, 3.3, 3.9, 4.6, 5.4, 6.4])
"""A panel ends wherever a cause has gained one of these cumulative hazards in the step: from 4e-11 up to 600."""

_DEPTHS_BELOW_FIRST_LEVEL = np.array([1.0, 3, 7, 15, 30])
"""More edges, in log time below the first level. Few units fail there, but the time still counts towards the mean."""

_DEPTHS_IN_A_CYCLE = np.array([1.0, 2, 4, 8, 16, 32, 64, 128, 256, 512])
"""In a step that repeats, edges lie so far below its end in log time, whatever the law. Halving does the rest."""

NODES_PER_CAUSE = (len(_EDGE_LEVELS) + len(_DEPTHS_BELOW_FIRST_LEVEL)) * _NODES_PER_PANEL
"""The quadrature nodes that each cause brings to a step, before any panel is halved."""

_LOG_SMALLEST_ADVANCE = -30
"""No edge comes before a step has added this log share to the exposure, about 1e-13, which rounding would blur."""


_MOST_CYCLES_IN_A_MEAN = 1e145
"""A mean is integrated over so many cycles, and extrapolated. Later, the probability in one of them underflows."""

_OVERFLOWED = 1e200
"""A cumulative hazard above this may be a copula's stand-in for infinity, which gains nothing as time goes on."""

_NEARLY_ZERO = 1e-290
_NEARLY_INFINITE = 1e100
"""The times at which a hazard is taken if its formula gives no number at zero, or at infinity."""

_LOWEST_POWER_WITH_A_MEAN = 1 + 1e-9
"""A reliability that falls as ``t ** -power`` has a mean only for a power above one. The margin is for rounding."""


class _Failures(NamedTuple):
    """The integrals of each cause's density, and of age times it. Both run over (parameter vector, cause, time)."""

    probability: Array
    moment: Array


class SeriesSystem:
    """The life of a unit that fails when any cause does, as functions of time.

    Results have a row for each parameter vector. Results by cause have an axis after that, which ends with zeros for
    the causes that the conditions have as survived and removed. Callers silence floating-point warnings, for overflow
    to infinity is how the far tails are reached.

    All else follows from `cumulative_hazard_at`, `rates_at` and `_edges`, which a subclass may override.

    Parameters
    ----------
    structure : Structure
    theta : (parameter vector, element) array
    conditions : Conditions
    design : Points, optional
        The covariates of some units. Each time that is asked about is then that of another of them.

    Attributes
    ----------
    size : int
        The number of parameter vectors.
    starts : tuple of float
        When each step of stress begins.
    period : float or None
        The time after which the steps begin again, if they do.
    smooth : bool
        Whether the law is known to suit the panels of `_edges`, so that they need no check.
    """

    tolerance = 1e-6
    """The share of the probability that quadrature may miss."""

    least_cdf = 0.0
    """A smaller probability of failing need only be as accurate as this one is."""

    survived: Array | float = 0.0
    """The cumulative hazard from before time zero, which has been taken off the others but leaves its rounding."""

    def __init__(
        self, structure: Structure, theta: Array, conditions: Conditions = AS_TESTED, design: Points | None = None
    ) -> None:
        self.structure = structure
        self.theta = theta
        self.conditions = conditions
        self.design = dict(design or {})
        self.size = len(theta)
        self.starts = conditions.starts(structure)
        self.period = conditions.period
        facts = structure.facts_for(conditions.acting_causes(structure))
        self.smooth = facts.smooth_hazards and self.period is None

    @cached_property
    def causes(self) -> Hazards:
        """The hazards of the causes that bear on the unit."""
        return hazards_with_history(self.structure, self.theta, self.conditions)

    @property
    def cause_count(self) -> int:
        """The length of the axis of causes in its results."""
        return len(self.causes.layout.speed)

    # At points, which may carry covariates.

    def cumulative_hazard_at(self, points: Points) -> Array:
        """Return the all-cause cumulative hazard at some points. One that has overflowed is infinite."""
        total = self.causes.all_cause_cumulative_hazard(self.causes.clock(points))
        return np.where(np.isnan(total), np.inf, total)

    def rates_at(self, points: Points) -> JointHazards:
        """Return the all-cause cumulative hazard and each cause's competing log hazard at some points."""
        clock = self.causes.clock(points)
        cumulative_hazard, log_hazards = self.causes.rates(clock)
        return JointHazards(cumulative_hazard, np.broadcast_to(log_hazards, clock.log_exposure.shape))

    def node_masses(self, nodes: Points, survived: Array | float = 0.0) -> Array:
        """Return each cause's density times the nodes' weights, given that a cumulative hazard has been `survived`."""
        cumulative_hazard, log_hazards = self.rates_at(nodes)
        log_weighted_survival = nodes["log_weight"] + survived - cumulative_hazard
        return np.exp(log_hazards + log_weighted_survival[:, None])

    # At times.

    def cumulative_hazard(self, time: Array) -> Array:
        """Return the all-cause cumulative hazard at some times."""
        return self.cumulative_hazard_at(self._points(time))

    def hazards(self, time: Array) -> Array:
        """Return each cause's competing hazard at some times."""
        log_hazards = self.rates_at(self._points(time)).log_hazards
        is_undefined = np.isnan(log_hazards)
        if is_undefined.any():
            nearby = np.clip(time, _NEARLY_ZERO, _NEARLY_INFINITE)
            log_hazards = np.where(is_undefined, self.rates_at(self._points(nearby)).log_hazards, log_hazards)
        return np.exp(log_hazards)

    def time_at(self, cumulative_hazard: Array) -> Array:
        """Return the times at which the all-cause cumulative hazard reaches given values."""

        def excess_and_slope(log_time: Array) -> tuple[Array, Array]:
            """Return ``log(H / target)``, and its derivative in log time, ``t * h / H``."""
            reached, log_hazards = self.rates_at(self._points(np.exp(log_time)))
            excess = np.log(np.where(np.isnan(reached), np.inf, reached) / cumulative_hazard)
            log_time_over_reached = log_time - np.log(reached)
            slope = np.exp(log_hazards + log_time_over_reached[:, None]).sum(1)
            return excess, slope

        # The search starts at the shortest of the causes' time scales in the first step.
        fastest_log_speed = self.causes.log_speeds[..., :1].max(1)
        start = -fastest_log_speed + np.zeros_like(cumulative_hazard)
        return np.exp(solve_increasing(excess_and_slope, start))

    def _points(self, time: Array) -> Points:
        return points_at(np.minimum(time, FOREVER), self.starts, self.period) | self.design

    # Integrals over time.

    def incidence(self, time: Array) -> Array:
        """Return the probability of failing from each cause by each of some times."""
        return np.minimum(self._failures_by(time).probability, 1.0)

    def time_lost(self, time: Array) -> Array:
        """Return the integral of each cause's incidence up to some times: ``t * incidence(t)`` less the moment."""
        failures = self._failures_by(time)
        lost = np.maximum(time * failures.probability - failures.moment, 0)
        return np.where(failures.probability > 0, lost, 0.0)

    def mean(self) -> Array:
        """Return the mean time to failure, which may be infinite."""
        if self.smooth:
            return self._mean_from_reliability()
        return self._mean_from_density()

    def order_for(self, time_count: int) -> int:
        """Return how many nodes a panel gets, when so many times are asked about."""
        return _NODES_PER_PANEL

    def _mean_from_reliability(self) -> Array:
        """Return the area under the reliability. In the last step it comes from panels that nothing checks."""
        last_step = len(self.starts) - 1
        edges = np.sort(self._edges(last_step, np.inf), axis=1)
        nodes = panel_nodes(last_step, edges[:, :-1], edges[:, 1:], _NODES_PER_PANEL)
        area = np.exp(nodes["log_weight"] - self.cumulative_hazard_at(nodes)).sum(1)
        if last_step:
            area += self._area_up_to(self.starts[last_step])
        last_edge = edges[:, -1:]
        return area + self._area_beyond(last_edge)

    def _mean_from_density(self) -> Array:
        """Return the mean from the density, whose panels can be checked as those of the reliability cannot."""
        horizon = FOREVER if self.period is None else min(FOREVER, _MOST_CYCLES_IN_A_MEAN * self.period)
        return self._area_up_to(horizon) + self._area_beyond(np.full((self.size, 1), np.log(horizon)))

    def _area_up_to(self, time: float) -> Array:
        """Return the area under the reliability up to a time ``T``: the failures' first moment, plus ``T * S(T)``."""
        # A late failure weighs more in the mean, so its probability must be more accurate.
        characteristic_life = self.time_at(np.ones(1))
        failures = self._failures_by(np.array([time]), error_growth=1 / characteristic_life)
        still_working = np.exp(-self.cumulative_hazard(np.array([time]))[:, 0])
        return failures.moment.sum((1, 2)) + time * still_working

    def _area_beyond(self, log_time: Array) -> Array:
        """Return the area under the reliability after one late time in the last step, for each parameter vector.

        If it goes on falling as ``t ** -power``, where ``power = t * h(t)``, the area is ``t * S(t) / (power - 1)``.
        """
        if self.period is None:
            last_step = len(self.starts) - 1
            cumulative_hazard, log_hazards = self.rates_at(points_within(last_step, log_time))
            power = np.exp(log_hazards + log_time[:, None]).sum(1)
        else:  # the hazard goes up and down in each cycle, so the power is what H gains in a unit of log time
            cumulative_hazard = self.cumulative_hazard(np.exp(log_time))
            gain = cumulative_hazard - self.cumulative_hazard(np.exp(log_time - 1))
            power = np.where(cumulative_hazard < _OVERFLOWED, gain, np.inf)
        area = np.nan_to_num(np.exp(log_time - cumulative_hazard) / (power - 1))
        return np.where(power <= _LOWEST_POWER_WITH_A_MEAN, np.inf, area)[:, 0]

    def _failures_by(self, time: Array, error_growth: Array | float = 0.0) -> _Failures:
        """Integrate the densities up to some times, step by step. `StepQuadrature` explains `error_growth`."""
        order = self.order_for(len(time))
        time = np.minimum(time, FOREVER)
        if self.period is None:
            stretches = StretchQuadrature(self, time, order, self._edges, error_growth, self.cause_count)
            integrals = self._integrals_in_one_pass(stretches, time)
        else:
            stretches = StretchQuadrature(self, time, order, self._edges_in_a_cycle, error_growth, self.cause_count)
            places = Places.of(time, self.starts, self.period)
            integrals = CycleQuadrature(stretches, places).integrals()
        return _Failures(probability=integrals[0], moment=integrals[1])

    def _integrals_in_one_pass(self, stretches: StretchQuadrature, time: Array) -> Array:
        """Integrate over steps that do not repeat: first those that end, and then the last, which goes on."""
        last_step = len(self.starts) - 1
        last_start = self.starts[last_step]
        integrals = stretches.zeros(len(time))
        if last_step:
            integrals += stretches.integrals_up_to(Places.of(np.minimum(time, last_start), self.starts))
        offsets = np.maximum(time - last_start, 0)
        if offsets.any():
            quadrature = StepQuadrature(self, last_step, stretches.order)
            edges = self._edges(last_step, offsets.max())
            integrals += quadrature.integrals_up_to(offsets, edges, stretches.error_growth)
        return integrals

    # Where the panels lie. An edge is a log time since its step began, and none lies beyond `length`.

    def _edges(self, step: int, length: float) -> Array:
        """Return edges, over (parameter vector, edge) and in any order, that follow each marginal cumulative hazard."""
        at_levels = self._log_time_to_gain(_EDGE_LEVELS, step, length)
        below_levels = at_levels[..., :1] - _DEPTHS_BELOW_FIRST_LEVEL
        return self._with_breaks(np.concatenate([at_levels, below_levels], axis=-1), step, length)

    def _edges_in_a_cycle(self, step: int, length: float) -> Array:
        """Return edges, over (parameter vector, edge), that serve for any step of any cycle."""
        return np.tile(np.log(length) - _DEPTHS_IN_A_CYCLE, (self.size, 1))

    def _log_time_to_gain(self, gains: Array, step: int, length: float, predictor: Array | None = None) -> Array:
        """Return how far into a step each cause gains some cumulative hazards, over (parameter vector, cause, gain).

        This is only rough under a multiplier that changes with age. With a `predictor`, there is a single gain, and the
        last axis is the predictor's.
        """
        causes = self.causes
        step_start = points_within(step, np.array([-np.inf]))
        clock = causes.with_effects(causes.clock(step_start), predictor)
        targets = np.nan_to_num(causes.cumulative_hazard(clock)) + gains

        # time = (exposure at the target - exposure at the start) / speed
        log_start = clock.log_exposure
        log_end = causes.log_exposure_at(targets, clock)
        log_advance = log_end + np.log(-np.expm1(log_start - log_end))
        log_advance = np.fmax(log_advance, log_start + _LOG_SMALLEST_ADVANCE)  # also where it is not a number
        return np.minimum(log_advance - clock.log_speed, np.log(length))

    def _with_breaks(self, edges: Array, step: int, length: float) -> Array:
        """Flatten edges to (parameter vector, edge), and add the ages at which a multiplier is not smooth."""
        ages = [age for multiplier in self.causes.layout.multipliers for age in multiplier.breaks()]
        offsets = [age - self.starts[step] for age in ages if age > self.starts[step]]
        breaks = np.tile(np.log(np.minimum(offsets, length)), (self.size, 1))
        return np.hstack([edges.reshape(self.size, -1), breaks]).clip(-LOG_LIMIT, LOG_LIMIT)
