"""The lifetime of a unit that is exposed to all causes at once, for many parameter vectors together."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayescr._numerics import LOG_LIMIT, Array, gauss_legendre, solve_increasing
from bayescr.likelihood.designed_out import hazards_with_history
from bayescr.likelihood.hazards import Points
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.observations import points_at, points_within
from bayescr.spec.structure import Structure

_ORDER = 8
_HAZARD_LEVELS = np.exp([-24, -18, -13, -9, -6, -4, -2.3, -1, 0, 0.8, 1.5, 2.1, 2.7, 3.3, 3.9, 4.6, 5.4, 6.4])
_BELOW_FIRST_LEVEL = np.array([1.0, 3, 7, 15, 30])
_FOREVER = 1e290
_ROUNDING = 1e-14
_HALVINGS, _MOST_PANELS = 14, 5000
NODES_PER_CAUSE = (len(_HAZARD_LEVELS) + len(_BELOW_FIRST_LEVEL)) * _ORDER


@dataclass(frozen=True)
class _Panels:
    """Stretches of one step, by parameter vector and panel.

    Attributes
    ----------
    low, high : array
        Their ends, in log time since the step began.
    before, after : array
        The all-cause cumulative hazard there.
    tolerance : array
        The probability that quadrature may miss in each.
    """

    low: Array
    high: Array
    before: Array
    after: Array
    tolerance: Array

    def pick(self, columns: Array) -> Self:
        """Keep some of them."""
        return type(self)(*(part[:, columns] for part in vars(self).values()))


class SeriesSystem:
    """Functions of time. Results have a row for each parameter vector; results by cause have an axis after that.

    Given a `design`, each time that is asked about is that of another unit, with those covariates.
    Results by cause end with zeros for the causes that the conditions have as survived and removed.
    A `smooth` law is known to suit the panels that its causes' cumulative hazards mark out.
    Callers silence floating-point warnings, for overflow to infinity is how the far tails are reached.
    """

    tolerance = 1e-6
    """The share of the probability that quadrature may miss."""

    def __init__(
        self, structure: Structure, theta: Array, conditions: Conditions = AS_TESTED, design: Points | None = None
    ) -> None:
        self.causes = hazards_with_history(structure, theta, conditions)
        self.starts = conditions.starts(structure)
        self.size, self.design = len(theta), dict(design or {})
        self.smooth = structure.facts_for(conditions.acting_causes(structure)).smooth_hazards

    def cumulative_hazard_at(self, points: Points) -> Array:
        """Return the all-cause cumulative hazard at points that may carry covariates."""
        total = self.causes.joined(self.causes.cumulative_hazard(self.causes.clock(points)))[0]
        return np.where(np.isnan(total), np.inf, total)

    def rates_at(self, points: Points) -> tuple[Array, Array]:
        """Return the all-cause cumulative hazard and each cause's log hazard."""
        clock = self.causes.clock(points)
        reached, log_hazards = self.causes.rates(clock)
        return reached, np.broadcast_to(log_hazards, clock.log_exposure.shape)

    def cumulative_hazard(self, time: Array) -> Array:
        """Return the all-cause cumulative hazard."""
        return self.cumulative_hazard_at(self._points(time))

    def hazards(self, time: Array) -> Array:
        """Return the hazard of each cause."""
        logs = self.rates_at(self._points(time))[1]
        if (undefined := np.isnan(logs)).any():
            logs = np.where(undefined, self.rates_at(self._points(np.clip(time, 1e-290, 1e100)))[1], logs)
        return np.exp(logs)

    def time_at(self, cumulative_hazard: Array) -> Array:
        """Return the time at which the all-cause cumulative hazard reaches given values."""

        def excess_and_slope(log_time: Array) -> tuple[Array, Array]:
            reached, log_hazards = self.rates_at(self._points(np.exp(log_time)))
            excess = np.log(np.where(np.isnan(reached), np.inf, reached) / cumulative_hazard)
            return excess, np.exp(log_hazards + (log_time - np.log(reached))[:, None]).sum(1)

        fastest = self.causes.log_speeds[..., :1].max(1)
        start = -fastest + np.zeros_like(cumulative_hazard)
        return np.exp(solve_increasing(excess_and_slope, start))

    def mean(self) -> Array:
        """Return the mean time to failure."""
        if not self.smooth:  # the density can be checked panel by panel, and the reliability cannot
            moment = self._failures_by(np.array([np.inf]), 1 / self.time_at(np.ones(1)))[1].sum((1, 2))
            last = np.full((self.size, 1), np.log(_FOREVER))
            return moment + self._tail(last) + _FOREVER * np.exp(-self.cumulative_hazard(np.exp(last))[:, 0])
        total = np.zeros(self.size)
        for step, length in enumerate(np.diff([*self.starts, np.inf])):
            edges = np.sort(self._edges(step, length), axis=1)
            nodes = _nodes(step, edges[:, :-1], edges[:, 1:], _ORDER)
            total += np.exp(nodes["log_weight"] - self.cumulative_hazard_at(nodes)).sum(1)
        return total + self._tail(edges[:, -1:])

    def incidence(self, time: Array) -> Array:
        """Return the probability of failing from each cause by each of some times."""
        return np.minimum(self._failures_by(time)[0], 1.0)

    def time_lost(self, time: Array) -> Array:
        """Return the integral of each cause's incidence up to each of some times."""
        probability, moment = self._failures_by(time)
        return np.where(probability > 0, np.maximum(time * probability - moment, 0), 0.0)

    def node_masses(self, nodes: Points, survived: Array | float = 0.0) -> Array:
        """Return each cause's hazard times the all-cause survival past some hazard, weighted for quadrature."""
        reached, log_hazards = self.rates_at(nodes)
        return np.exp(log_hazards + (nodes["log_weight"] + survived - reached)[:, None])

    def _tail(self, log_time: Array) -> Array:
        """Return the area under the reliability after a late time, if it goes on falling as a power of time."""
        reached, log_hazards = self.rates_at(points_within(len(self.starts) - 1, log_time))
        power = np.exp(log_hazards + log_time[:, None]).sum(1)
        # No mean exists unless it falls faster than 1 / t.
        return np.where(power <= 1 + 1e-9, np.inf, np.nan_to_num(np.exp(log_time - reached) / (power - 1)))[:, 0]

    def _points(self, time: Array) -> Points:
        return points_at(np.minimum(time, _FOREVER), self.starts) | self.design

    def order_for(self, times: int) -> int:
        """Return how many nodes a panel gets, when so many times are asked about."""
        return _ORDER

    def _failures_by(self, time: Array, per_time: Array | float = 0.0) -> Array:
        """Return the probability of failing from each cause by some times, and the first moment of those failures.

        An error counts for more at a late time, in proportion to `per_time`.
        """
        total = np.zeros((2, *self.causes.log_speeds.shape[:2], len(time)))
        for step, length in enumerate(np.diff([*self.starts, np.inf])):
            offsets = np.clip(time - self.starts[step], 0, min(length, _FOREVER))
            if offsets.any():
                total += self._failures_within(step, offsets, per_time)
        return total

    def _failures_within(self, step: int, offsets: Array, per_time: Array | float) -> Array:
        own = self._edges(step, offsets.max())
        asked = np.broadcast_to(np.maximum(np.log(offsets), -LOG_LIMIT), (self.size, len(offsets)))
        own = own[:, (own < asked.max()).any(0) | (np.arange(own.shape[1]) == 0)]
        edges = np.concatenate(
            [asked, own, np.minimum(asked, own.min(1, keepdims=True)).min(1, keepdims=True) - 5], axis=1
        )
        order = np.argsort(edges, axis=1, kind="stable")
        edges, position = np.take_along_axis(edges, order, 1), np.argsort(order, axis=1)[:, : len(offsets)]
        reached = self.cumulative_hazard_at(points_within(step, np.where(order == order[:, :1], -np.inf, edges)))
        at_first = np.take_along_axis(reached, position[:, offsets > 0].min(1, keepdims=True), 1)
        tolerance = (
            self.tolerance * -np.expm1(-np.maximum(reached[:, 1:], at_first)) / (1 + per_time * np.exp(edges[:, 1:]))
        )
        tolerance[:, 0] = np.inf  # the first panel takes in all earlier time, which its nodes do not reach
        panels = _Panels(edges[:, :-1], edges[:, 1:], reached[:, :-1], reached[:, 1:], tolerance)
        running = np.cumsum(self._integrals(step, panels, self.order_for(len(offsets))), -1)
        return np.take_along_axis(running, position[None, :, None] - 1, -1) * (offsets > 0)

    def _integrals(self, step: int, panels: _Panels, order: int, halvings: int = _HALVINGS) -> Array:
        """Return each cause's probability and first moment in each panel.

        A panel's whole probability is known exactly. Quadrature only shares it out, so that incidences add up to the
        cdf, and a panel is halved if the two disagree.
        """
        nodes, shape = _nodes(step, panels.low, panels.high, order), (self.size, -1, panels.low.shape[1], order)
        masses = np.nan_to_num(self.node_masses(nodes), posinf=0)
        times = self.starts[step] + np.exp(nodes["log_time"])[:, None]
        sums = np.stack([part.reshape(shape).sum(-1) for part in (masses, masses * times)])
        probability, found = (
            np.nan_to_num(np.exp(-panels.before) * -np.expm1(panels.before - panels.after)),
            sums[0].sum(1),
        )
        sums = np.nan_to_num(sums / found[:, None] * probability[:, None])
        coarse = (np.abs(found - probability) > panels.tolerance + _ROUNDING * np.exp(-panels.before) + 1e-300).any(0)
        if 0 < coarse.sum() < _MOST_PANELS and halvings:
            whole = panels.pick(coarse)
            middle = (whole.low + whole.high) / 2
            there = self.cumulative_hazard_at(points_within(step, middle))
            halves = replace(whole, high=middle, after=there), replace(whole, low=middle, before=there)
            both = _Panels(*map(np.hstack, zip(*(vars(half).values() for half in halves), strict=True)))
            sums[..., coarse] = sum(np.split(self._integrals(step, both, order, halvings - 1), 2, -1))
        return sums

    def _edges(self, step: int, length: float) -> Array:
        """Return panel edges, in log time since a step began, that follow each cause's own cumulative hazard."""
        own = self._reaching(_HAZARD_LEVELS, step, length)
        return self._with_knots(np.concatenate([own, own[..., :1] - _BELOW_FIRST_LEVEL], axis=-1), length)

    def _reaching(self, levels: Array, step: int, length: float, predictor: Array | None = None) -> Array:
        """Return the log time within a step in which each cause gains some hazards; for a spline, roughly."""
        clock = self.causes.moved(self.causes.clock(points_within(step, np.array([-np.inf]))), predictor)
        begin = clock.log_exposure
        end = self.causes.log_exposure_at(np.nan_to_num(self.causes.cumulative_hazard(clock)) + levels, clock)
        return np.minimum(np.fmax(end + np.log(-np.expm1(begin - end)), begin - 30) - clock.log_speed, np.log(length))

    def _with_knots(self, edges: Array, length: float) -> Array:
        breaks = [age for multiplier in self.causes.layout.multipliers for age in multiplier.breaks()]
        knots = np.log(np.minimum(breaks, length))
        return np.hstack([edges.reshape(self.size, -1), np.tile(knots, (self.size, 1))]).clip(-LOG_LIMIT, LOG_LIMIT)


def _nodes(step: int, low: Array, high: Array, order: int) -> Points:
    (places, weights), widths = gauss_legendre(order), (high - low)[..., None]
    log_offset = (low[..., None] + widths * places).reshape(len(low), -1)
    return points_within(step, log_offset) | {"log_weight": log_offset + np.log(widths * weights).reshape(len(low), -1)}
