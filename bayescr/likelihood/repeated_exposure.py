"""The causes' clocks under steps that repeat, at a cost that does not depend on the number of cycles. NumPy only.

After ``n`` cycles, ``exposure = n * (that of a cycle) + (that within this one)``, which is exact. With hazard ratios
``r_k``, `ScheduledExposure` has a term for each change so far. Write ``F(x)`` for the cumulative hazard before the
ratios, after the exposure of ``x`` cycles; ``u_k`` for the share of a cycle's exposure by the end of step ``k``; and
``d_k = r_k - r_(k+1)``, where the first step follows the last. Then in step ``s`` of cycle ``n``

    H = r_s F + carried,    carried = sum over m < n, and all k, of d_k F(m + u_k) + sum over k < s of d_k F(n + u_k)

The first cycles are added term by term. Later, ``F`` is as good as a polynomial over a few cycles. A polynomial has
an *antidifference* ``Q``, with ``Q(x + 1) - Q(x) = F(x)``, so the sum over ``m`` telescopes:

    carried = constant + sum over all k of d_k Q(n + u_k) + sum over k < s of d_k F(n + u_k)

This is the Euler-Maclaurin formula. The ``d_k`` add up to zero, so no integral is left in it, and only ``F`` near
cycle ``n`` is needed. If ``log F`` grows by ``g`` in a cycle, the relative error is about ``(g / 2 pi) ** terms``.
"""

from functools import cache, cached_property

import numpy as np
from scipy import special

from bayescr._numerics import Array, blocks
from bayescr.families.backend import NUMPY
from bayescr.likelihood.exposure import Baseline, Clock, Exposure, ScheduledExposure
from bayescr.spec.points import CYCLE, Points
from bayescr.spec.schedule import Schedule

FIRST_CYCLES = 32
"""At least so many cycles are added term by term. After them, a Weibull of shape 12 or less is not steep."""

_STEEP = 0.5
"""Where ``g`` is above this, cycles are still added term by term."""

_PROBES = np.geomspace(24, 1536, 49)
"""The cycles between which ``g`` is measured, 9% apart. The last bounds the work, and serves a shape of 750."""

_MARGIN = 1.25
"""Adding goes on to this multiple of the last steep cycle, for a defective law then levels off as sharply."""

_TOO_EARLY = 1e-30
_TOO_LATE = 1e3
"""The steepness does not matter where the cumulative hazard is below the first of these, or above the second."""

_TERMS = 13
"""The coefficients of the polynomial. Their number is odd, so that a node lies in the middle of the cycle."""

_REACH = 1.5
"""The nodes lie within so many cycles of that middle. Nearer ones would magnify rounding."""

_MOST_UNUSED = 4
"""A table of every step of some cycles is quicker than point by point, up to so many entries for each point."""

_MIDDLE = 0.5
"""Polynomials are in powers of the distance from the middle of a cycle."""


class RepeatedExposure(Exposure):
    """The steps of a `schedule`, which begin again after each `period`.

    A point's `CYCLE` counts the cycles before it. From `FIRST_CYCLES` on, it need not be a whole number, and a
    reading is a smooth function of it, unless the law is very steep there. Sums over cycles use that, and check it.
    """

    def __init__(
        self, schedule: Schedule, period: float, log_speeds: Array, log_ratios: Array | None, baseline: Baseline
    ) -> None:
        super().__init__(NUMPY, log_speeds, log_ratios)
        self._period = period
        self._baseline = baseline
        self._first_cycle = ScheduledExposure(NUMPY, schedule, log_speeds, None, baseline)

        starts = np.exp(schedule.log_start)
        self._end_ages = np.append(starts[1:], period)
        log_lengths = np.append(schedule.log_lengths, np.log(period - starts[-1]))
        log_at_ends = self._first_cycle.read({"log_time": log_lengths, "step": np.arange(schedule.size)}).log_exposure
        self._log_per_cycle = log_at_ends[..., -1:]  # (vector, cause, 1)
        self._end_shares = np.exp(log_at_ends - self._log_per_cycle)  # u, over (vector, cause, step)
        self._start_shares = np.insert(self._end_shares[..., :-1], 0, 0.0, axis=-1)
        self._carried_so_far = np.zeros(self._log_per_cycle.shape)

    def read(self, points: Points) -> Clock:
        """Read the exposure and its speed at some points."""
        cycle = _cycles_of(points)[..., None, :]
        if cycle.all():
            return self._read_after_first_cycle(points, cycle)
        within = self._first_cycle.read(points)
        log_in_earlier_cycles = np.log(cycle) + self._log_per_cycle
        return Clock(np.logaddexp(log_in_earlier_cycles, within.log_exposure), within.log_speed)

    def _read_after_first_cycle(self, points: Points, cycle: Array) -> Clock:
        """Add up the exposure as a number of cycles. That is quicker than in logarithms, and now cannot underflow."""
        step = points["step"]
        log_speed = NUMPY.take(self.log_speeds, step)
        share_in_step = np.exp(points["log_time"][..., None, :] + log_speed - self._log_per_cycle)
        cycles_so_far = cycle + (NUMPY.take(self._start_shares, step) + share_in_step)
        return Clock(np.log(cycles_so_far) + self._log_per_cycle, log_speed)

    def by_age(self, points: Points) -> Points:
        """Add to each point's time the age at which its step began."""
        log_time_in_cycle = self._first_cycle.by_age(points)["log_time"]
        log_cycle_start = np.log(_cycles_of(points) * self._period)
        return {**points, "log_time": np.logaddexp(log_cycle_start, log_time_in_cycle)}

    def with_ratios(self, clock: Clock, points: Points) -> Clock:
        """Multiply a reading's hazards by the ratios of its steps, and its cumulative ones by the mean ratio so far."""
        if self.log_ratios is None:
            return clock
        step = points["step"]
        ratio = NUMPY.take(self._ratios, step)
        before_ratios = self._baseline(Clock(clock.log_exposure, log_speed=0.0), self.by_age(points))
        mean_ratio = ratio + self._carried(_cycles_of(points), step) / before_ratios

        # A mean lies between the extremes. That also holds it in the far tail, where F is too steep for a polynomial.
        mean_ratio = np.where(np.isnan(mean_ratio), ratio, mean_ratio).clip(*self._extreme_ratios)
        return clock.multiplied(NUMPY.take(self.log_ratios, step), mean_ratio)

    @cached_property
    def _ratios(self) -> Array:
        """The hazard ratios ``r``, over (vector, cause, step)."""
        assert self.log_ratios is not None
        return np.exp(self.log_ratios)

    @cached_property
    def _extreme_ratios(self) -> tuple[Array, Array]:
        return self._ratios.min(-1, keepdims=True), self._ratios.max(-1, keepdims=True)

    @cached_property
    def _falls(self) -> Array:
        """The falls ``d`` of the hazard ratio at the end of each step, over (vector, cause, step)."""
        return self._ratios - np.roll(self._ratios, -1, axis=-1)

    def _carried(self, cycle: Array, step: Array) -> Array:
        """Return what the changes so far add to the cumulative hazard, over (vector, cause, point)."""
        is_late = (cycle >= self._first_cycle_count) | (cycle != np.floor(cycle))
        if is_late.all():
            return self._carried_late(cycle, step)
        early_cycle = np.where(is_late, 0, cycle).astype(int)
        table = self._carried_in_first(early_cycle.max() + 1)
        early = NUMPY.take(table, early_cycle * len(self._end_ages) + step)
        if not is_late.any():
            return early
        late = self._carried_late(np.maximum(cycle, FIRST_CYCLES), step)
        return np.where(is_late[..., None, :], late, early)

    # The first cycles, term by term.

    @cached_property
    def _first_cycle_count(self) -> int:
        """How many cycles are added term by term: enough to pass any in which ``F`` matters and is steep."""
        at_probes = self._before_ratios(_PROBES[None], ages=_PROBES[None] * self._period)[..., 0, :]
        before = at_probes[..., :-1]  # (vector, cause, interval)
        after = at_probes[..., 1:]
        least_ratio, greatest_ratio = self._extreme_ratios
        matters = (after * greatest_ratio > _TOO_EARLY) & (before * least_ratio < _TOO_LATE)
        is_steep = np.log(after / before) > _STEEP * np.diff(_PROBES)
        last_steep = _PROBES[1:][(matters & is_steep).any((0, 1))].max(initial=0)
        return max(FIRST_CYCLES, int(_MARGIN * last_steep))

    def _carried_in_first(self, cycle_count: int) -> Array:
        """Return what is carried into each step of at least so many cycles, end to end, and into the step after."""
        known_count = self._carried_so_far.shape[-1] // len(self._end_ages)
        new_cycles = np.arange(known_count, cycle_count)
        parts = [self._carried_so_far]
        for block in blocks(len(new_cycles), self._falls.size):
            cycles = new_cycles[block, None]
            exposures = self._end_shares[..., None, :] + cycles  # (vector, cause, cycle, step)
            terms = self._falls[..., None, :] * self._before_ratios(exposures, self._end_ages + cycles * self._period)
            parts.append(parts[-1][..., -1:] + np.cumsum(_end_to_end(terms), -1))
        if len(parts) > 1:
            self._carried_so_far = np.concatenate(parts, -1)
        return self._carried_so_far

    def _before_ratios(self, exposures: Array, ages: Array) -> Array:
        """Return ``F`` over (vector, cause, cycle, place), at some exposures, in cycles, and the ages then."""
        log_exposure = np.log(_end_to_end(exposures)) + self._log_per_cycle
        values = self._baseline(Clock(log_exposure, log_speed=0.0), {"log_time": np.log(_end_to_end(ages))})
        return values.reshape(*values.shape[:-1], *exposures.shape[-2:])

    # The later cycles, through a polynomial.

    def _carried_late(self, cycle: Array, step: Array) -> Array:
        return self._constant + self._through_polynomial(cycle, step)

    @cached_property
    def _constant(self) -> Array:
        """What makes the two ways agree where they meet, over (vector, cause, 1)."""
        count = self._first_cycle_count
        term_by_term = self._carried_in_first(count)[..., -1:]
        return term_by_term - self._through_polynomial(np.array([float(count)]), np.zeros(1, int))

    def _through_polynomial(self, cycle: Array, step: Array) -> Array:
        """Return what is carried at some points, but for the constant."""
        position = np.arange(cycle.shape[-1])
        if cycle.ndim == 1:  # quadrature has many points in each cycle, and they share its polynomial
            cycle, position = np.unique(cycle, return_inverse=True)
            step_count = len(self._end_ages)
            if len(cycle) * step_count <= _MOST_UNUSED * step.shape[-1]:
                table = self._coefficients(cycle) @ np.moveaxis(self._carried_by_power, 0, -2)
                return NUMPY.take(_end_to_end(table), position * step_count + step)
        coefficients = np.moveaxis(self._coefficients(cycle), -1, 0)  # (power, vector, cause, cycle)
        by_power = zip(coefficients, self._carried_by_power, strict=True)
        terms = (coefficient[..., position] * NUMPY.take(carried, step) for coefficient, carried in by_power)
        return sum(terms, start=np.zeros(1))

    def _coefficients(self, cycle: Array) -> Array:
        """Fit the polynomial to ``F`` around each of some cycles. The result is over (vector, cause, cycle, power)."""
        nodes, coefficients_from_values = _interpolation()
        places = cycle[..., None] + _MIDDLE + nodes
        # Only a multiplier reads the age. Under one, the speed is constant, so that age and exposure keep pace.
        values = self._before_ratios(places[..., None, :, :], ages=places * self._period)

        # F varies little, so it is fitted less its middle value, which keeps the digits of that variation.
        middle = values[..., _TERMS // 2]
        coefficients = (values - middle[..., None]) @ coefficients_from_values.T
        coefficients[..., 0] = middle
        return coefficients

    @cached_property
    def _carried_by_power(self) -> Array:
        """What would be carried into each step if ``F`` were a single power, over (power, vector, cause, step)."""
        distances = self._end_shares - _MIDDLE
        terms = np.empty((_TERMS + 1, *self._falls.shape))  # d_k * distance_k ** power
        terms[0] = self._falls
        for power in range(_TERMS):
            terms[power + 1] = terms[power] * distances
        in_earlier_cycles = np.tensordot(_antidifferences(), terms[1:].sum(-1), axes=1)
        in_earlier_steps = np.cumsum(terms[:-1], -1) - terms[:-1]
        return in_earlier_cycles[..., None] + in_earlier_steps


def _cycles_of(points: Points) -> Array:
    return points.get(CYCLE, np.zeros(1))


def _end_to_end(by_cycle: Array) -> Array:
    """Join the last two axes."""
    return by_cycle.reshape(*by_cycle.shape[:-2], -1)


@cache
def _interpolation() -> tuple[Array, Array]:
    """Return Chebyshev nodes, and the (power, node) matrix that turns values at them into coefficients."""
    nodes = _REACH * np.polynomial.chebyshev.chebpts1(_TERMS)
    return nodes, np.linalg.inv(np.vander(nodes, increasing=True))


@cache
def _antidifferences() -> Array:
    """Return, in row ``j``, the coefficients of ``x, x ** 2, ...`` in the antidifference of ``x ** j``."""
    # The difference of x ** i is the sum over j < i of C(i, j) * x ** j, and this is its inverse.
    higher = np.arange(1, _TERMS + 1)[:, None]
    lower = np.arange(_TERMS)
    differences = np.where(lower < higher, special.comb(higher, lower), 0.0)
    return np.linalg.inv(differences)
