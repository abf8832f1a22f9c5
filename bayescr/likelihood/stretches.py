"""Integrals of the causes' densities over many steps of finite length, all at once.

A *stretch* runs from the start of a step, in some cycle, for all or part of that step. Most of a long profile's steps
change little, and two Gauss-Legendre nodes suffice for each. As in `bayescr.likelihood.panels`, the exact probability
of failing in a stretch checks them. Where they miss it, more nodes are tried, and then the panels of `StepQuadrature`.

After many cycles a step is so small a part of the age that its midpoint suffices, and one check serves a whole cycle.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayescr._numerics import Array, blocks, gauss_legendre
from bayescr.likelihood.panels import Integrable, StepQuadrature
from bayescr.spec.points import Places, Points

_FEW_NODES = 2
_MANY_NODES = 8
"""The numbers of nodes that a stretch is tried with, in turn."""

_SHORT = 0.03
"""Few nodes are tried only in a stretch below this share of the age. In a long one they could agree by chance."""

_VERY_SHORT = 0.001
"""Midpoints are tried in a cycle whose longest step is below this share of the age. They err by about its square."""

_SHARE_OF_TOLERANCE = 0.1
"""A stretch may miss this part of a life's tolerance. The rest is for sums over cycles, and the unchecked moment."""

_NEGLIGIBLE = 1e-9
"""A probability below this share of an answer does not matter, even if a thousand stretches miss as much."""

_ROUNDING = 1e-12
"""The relative error that rounding may leave in a cumulative hazard, which is worked out through logarithms."""


@dataclass(frozen=True)
class ExactProbability:
    """The probability of failing in some spans of time, and the errors in it that do not count.

    Attributes
    ----------
    value : (parameter vector, span) array
    rounding : (parameter vector, span) array
        How far the value itself may be off.
    negligible : (parameter vector, span) array
        An error that is too small to show in any answer.
    """

    value: Array
    rounding: Array
    negligible: Array

    @classmethod
    def between(cls, life: Integrable, before: Array, after: Array, negligible: Array) -> Self:
        """Take the cumulative hazards at the spans' ends, and the error that is negligible in each."""
        surviving = np.exp(-before)
        return cls(
            value=np.nan_to_num(surviving * -np.expm1(before - after)),
            rounding=np.nan_to_num(_ROUNDING * (life.survived + before) * surviving),
            negligible=negligible,
        )

    def pick(self, chosen: Array) -> Self:
        """Keep some of the spans."""
        return type(self)(self.value[:, chosen], self.rounding[:, chosen], self.negligible[:, chosen])

    def is_missed_by(self, found: Array | float, tolerance: float) -> Array:
        """Whether quadrature is off by more than a relative `tolerance`, for any parameter vector; by span."""
        allowed_error = tolerance * self.value + self.rounding + self.negligible
        return (np.abs(found - self.value) > allowed_error).any(0)

    def shared_as(self, integrals: Array, tolerance: float) -> Array:
        """Scale integrals over (2, parameter vector, cause, span) to the probability, where that is more exact."""
        found = integrals[0].sum(1)
        is_better = (self.rounding < tolerance * self.value) & (found > 0)
        return np.nan_to_num(integrals * np.where(is_better, self.value / found, 1.0)[:, None])


@dataclass(frozen=True)
class StretchQuadrature:
    """Integrates the densities of a `life` from the start of a cycle. Steps that do not repeat are cycle zero.

    Its integrals are those of `StepQuadrature`, which also explains `order` and `error_growth`.

    Attributes
    ----------
    times : (time,) array
        The finite times that are asked about, which say how accurate each stretch must be.
    edges : callable
        Takes a step and a length of time into it, and gives the law's edges for a `StepQuadrature` of that.
    """

    life: Integrable
    times: Array
    order: int
    edges: Callable[[int, float], Array]
    error_growth: Array | float
    cause_count: int

    def integrals_up_to(self, places: Places) -> Array:
        """Return the integrals up to some places, each from the start of its own cycle. They make the last axis."""
        integrals = self._over_earlier_steps(places.cycle, places.step)
        has_begun = places.time_in_step > 0
        integrals[..., has_begun] += self._integrals(places.pick(has_begun))
        return integrals

    def integrals_over(self, cycles: Array) -> Array:
        """Return the integrals over each of some whole cycles, which make the last axis."""
        step_count = len(self._starts)
        step_counts = np.full(len(cycles), step_count)
        by_block = []
        for block in self._blocks_of(len(cycles), step_count):
            by_block.append(self._by_step(cycles[block], step_counts[block]).sum(-1))
        return np.concatenate(by_block, -1)

    def negligible_at(self, age: Array) -> Array:
        """Return the error, over (parameter vector, age), that no answer would show in spans that end at some ages."""
        # A span counts most in the cdf at the first time that is asked about after it.
        next_asked = np.searchsorted(np.sort(self.times)[:-1], age * (1 - _ROUNDING))
        return _NEGLIGIBLE * self._cdf_asked[:, next_asked] / (1 + self.error_growth * age)

    def zeros(self, *shape: int) -> Array:
        """Return integrals that are zero, with some last axes."""
        return np.zeros((2, self.life.size, self.cause_count, *shape))

    @cached_property
    def _cdf_asked(self) -> Array:
        """The cdf over (parameter vector, time), with the times in rising order."""
        places = Places.of(np.sort(self.times), self.life.starts, self.life.period)
        return -np.expm1(-self.life.cumulative_hazard_at(places.points()))

    @cached_property
    def _starts(self) -> Array:
        return np.array(self.life.starts)

    @cached_property
    def _lengths(self) -> Array:
        return np.diff(self._starts, append=self.life.period or np.inf)

    @property
    def _tolerance(self) -> float:
        return _SHARE_OF_TOLERANCE * self.life.tolerance

    def _over_earlier_steps(self, cycle: Array, step: Array) -> Array:
        """Return the integrals from the start of each cycle to that of a step. Each cycle is gone through once."""
        cycles, position = np.unique(cycle, return_inverse=True)
        step_counts = np.zeros(len(cycles), int)
        np.maximum.at(step_counts, position, step)

        integrals = self.zeros(len(cycle))
        for block in self._blocks_of(len(cycles), step.max()):
            totals = np.cumsum(self._by_step(cycles[block], step_counts[block]), -1)
            is_asked = (block.start <= position) & (position < block.stop) & (step > 0)
            integrals[..., is_asked] = totals[..., position[is_asked] - block.start, step[is_asked] - 1]
        return integrals

    def _blocks_of(self, cycle_count: int, step_count: int) -> Iterator[slice]:
        return blocks(cycle_count, self.life.size * self.cause_count * step_count * _FEW_NODES)

    def _by_step(self, cycles: Array, step_counts: Array) -> Array:
        """Return the integrals over so many first steps of some cycles, and then zeros, along (cycle, step)."""
        width = step_counts.max()
        lengths = self._lengths[:width]
        is_needed = np.arange(width) < step_counts[:, None]  # (cycle, step)
        integrals = self.zeros(len(cycles), width)

        is_late = lengths.max(initial=0) < _VERY_SHORT * cycles * (self.life.period or 0.0)
        late = np.flatnonzero(is_late & (step_counts > 0))
        if len(late):
            integrals[..., late, :], is_accurate = self._by_midpoints(cycles[late], is_needed[late])
            is_needed[late[is_accurate]] = False

        rows, steps = np.nonzero(is_needed)
        integrals[..., rows, steps] = self._integrals(Places(cycles[rows], steps, lengths[steps]))
        return integrals

    def _by_midpoints(self, cycles: Array, is_needed: Array) -> tuple[Array, Array]:
        """Return the integrals over the first steps of some cycles, and whether each cycle's total is accurate."""
        rows, steps = np.indices(is_needed.shape).reshape(2, -1)
        by_nodes = self._by_gauss_legendre(Places(cycles[rows], steps, self._lengths[steps]), order=1)
        integrals = by_nodes.reshape(*by_nodes.shape[:-1], *is_needed.shape) * is_needed

        last_steps = is_needed.sum(1) - 1
        ends = Places(cycles, last_steps, self._lengths[last_steps])
        exact = self._exact_probability(np.zeros_like(last_steps), ends)
        return integrals, ~exact.is_missed_by(integrals[0].sum((1, -1)), self._tolerance)

    def _integrals(self, ends: Places) -> Array:
        """Return the integrals over the stretches that end at some places."""
        integrals = self.zeros(len(ends.step))
        is_short = ends.time_in_step < _SHORT * self._ages(ends)
        # A density may be infinite at age zero, which only panels in log time can follow.
        is_after_zero = (ends.cycle > 0) | (ends.step > 0)
        is_done = np.zeros(len(ends.step), bool)
        for order, is_suited in ((_FEW_NODES, is_short), (_MANY_NODES, is_after_zero)):
            left = np.flatnonzero(is_suited & ~is_done)
            if len(left):
                stretches = ends.pick(left)
                exact = self._exact_probability(stretches.step, stretches)
                by_nodes = self._by_gauss_legendre(stretches, order)
                integrals[..., left] = exact.shared_as(by_nodes, self._tolerance)
                is_done[left] = ~exact.is_missed_by(by_nodes[0].sum(1), self._tolerance)
        integrals[..., ~is_done] = self._by_panels(ends.pick(~is_done))
        return integrals

    def _exact_probability(self, first_step: Array, ends: Places) -> ExactProbability:
        """Return the probability of failing between the start of a step and a place in the same cycle."""
        starts = Places(ends.cycle, first_step, np.zeros(len(first_step)))
        before = self.life.cumulative_hazard_at(starts.points())
        after = self.life.cumulative_hazard_at(ends.points())
        return ExactProbability.between(self.life, before, after, self.negligible_at(self._ages(ends)))

    def _by_gauss_legendre(self, ends: Places, order: int) -> Array:
        """Return the integrals over each stretch, as its nodes alone give them."""
        shares, weights = gauss_legendre(order)
        lengths = ends.time_in_step
        # The nodes run over (node of a stretch, stretch), end to end.
        places = Places(np.tile(ends.cycle, order), np.tile(ends.step, order), np.outer(shares, lengths).ravel())
        nodes: Points = places.points() | {"log_weight": np.log(np.outer(weights, lengths).ravel())}
        masses = self.life.node_masses(nodes)
        masses = np.where(np.isfinite(masses), masses, 0.0)

        by_stretch = (self.life.size, self.cause_count, order, len(lengths))
        probability = masses.reshape(by_stretch).sum(-2)
        moment = (masses * self._ages(places)).reshape(by_stretch).sum(-2)
        return np.stack([probability, moment])

    def _by_panels(self, ends: Places) -> Array:
        """Return the integrals over each stretch by `StepQuadrature`, which takes those of one step together."""
        together: dict[tuple[float, int], list[int]] = {}
        for index, cycle_and_step in enumerate(zip(ends.cycle.tolist(), ends.step.tolist(), strict=True)):
            together.setdefault(cycle_and_step, []).append(index)

        integrals = self.zeros(len(ends.step))
        for (cycle, step), indices in together.items():
            offsets = ends.time_in_step[indices]
            quadrature = StepQuadrature(self.life, step, self.order, cycle)
            edges = self.edges(step, offsets.max())
            integrals[..., indices] = quadrature.integrals_up_to(offsets, edges, self.error_growth)
        return integrals

    def _ages(self, places: Places) -> Array:
        return places.cycle * (self.life.period or 0.0) + self._starts[places.step] + places.time_in_step
