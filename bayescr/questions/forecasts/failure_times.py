"""The time of a fleet's k-th next failure: its median, and draws of it, at a cost that does not depend on k."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescr._display import with_progress
from bayescr._numerics import LOG_LIMIT, Array, blocks, snap_to_limits
from bayescr.questions.forecasts.fleet import Fleet, batches_of
from bayescr.questions.forecasts.running_units import RunningUnits

_HALVINGS = 21
"""From a range of 1380 in log time, so many leave a bracket of 0.07%. Within that the hazard is taken for constant."""

_SECANT_STEPS = 3
"""From that bracket, so many steps find a median to rounding, as its derivatives need."""

_NEARLY_CERTAIN = 1e-6
"""A count with less variance than this is taken to be the whole number nearest to its mean."""


class FailuresAhead:
    """The failures to come in a fleet. Times run over (vector,), and hazards and counts over (vector, row)."""

    def __init__(self, fleet: Fleet) -> None:
        fleet = fleet.condensed()
        self._batches = [RunningUnits(fleet.batch(rows)) for rows in batches_of([fleet], len(fleet.units.time))]
        self._counts = np.concatenate([batch.counts for batch in self._batches])
        n_points = len(self._counts) + sum(batch.extra_cost for batch in self._batches)
        self._cost = n_points * len(fleet.causes)

    def medians(self, theta: Array, numbers: Array) -> Array:
        """Return the median times over (vector, number)."""
        by_block = [
            np.column_stack([self._median(theta[block], number) for number in numbers]) for block in self._blocks(theta)
        ]
        return snap_to_limits(np.concatenate(by_block))

    def draw(self, theta: Array, numbers: Array, rng: np.random.Generator) -> Array:
        """Draw the times over (vector, number)."""
        return snap_to_limits(np.concatenate([self._draw(theta[block], numbers, rng) for block in self._blocks(theta)]))

    def _blocks(self, theta: Array) -> Iterable[slice]:
        slices = list(blocks(len(theta), self._cost))
        return with_progress(slices, len(slices), "time to failures", None)

    def _hazard_after(self, theta: Array, time: Array) -> Array:
        """Return each row's cumulative hazard from age zero, after a further time for each vector."""
        by_batch = [batch.hazards_ahead(theta, batch.points_after(time[:, None])) for batch in self._batches]
        return np.hstack([ahead.all_causes[..., 0] for ahead in by_batch])

    def _median(self, theta: Array, number: int) -> Array:
        """Find the time by which so many units have failed with probability one half."""
        hazard_now = self._hazard_after(theta, np.zeros(len(theta)))

        def excess(log_time: Array) -> Array:
            gained = np.maximum(self._hazard_after(theta, np.exp(log_time)) - hazard_now, 0)
            return _chance_of_at_least(number, self._counts, gained) - 0.5

        low = np.full(len(theta), -LOG_LIMIT)
        high = np.full(len(theta), LOG_LIMIT)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_reached = excess(middle) >= 0
            low = np.where(is_reached, low, middle)
            high = np.where(is_reached, middle, high)

        slope = (excess(high) - excess(low)) / (high - low)
        log_time = low
        for _ in range(_SECANT_STEPS):
            log_time = np.clip(log_time - np.nan_to_num(excess(log_time) / slope), low, high)
        return np.exp(log_time)

    def _draw(self, theta: Array, numbers: Array, rng: np.random.Generator) -> Array:
        """Draw each time in turn. A bracket that holds it is halved, and its failures are shared between the halves."""
        n_vectors = len(theta)
        running = np.tile(self._counts, (n_vectors, 1))  # at the end of the last bracket
        end = np.zeros(n_vectors)  # of the last bracket
        time = np.zeros(n_vectors)  # of the last failure that was drawn
        times = []
        last_number = 0
        for number in numbers:
            n_failed_by_end = self._counts.sum() - running.sum(1)
            n_left_in_bracket = n_failed_by_end - last_number
            rank = np.full(n_vectors, number - last_number)

            is_later = number > n_failed_by_end
            if is_later.any():
                wanted = number - n_failed_by_end[is_later]
                bracket = self._bracket(theta[is_later], end[is_later], running[is_later], wanted, rng)
                time[is_later] = bracket.start
                end[is_later] = bracket.end
                running[is_later] -= bracket.before + bracket.within
                rank[is_later] = wanted - bracket.before.sum(1)
                n_left_in_bracket[is_later] = bracket.within.sum(1)

            # The failures in so short a bracket are uniform, and the k-th of n uniform variables is Beta(k, n - k + 1).
            time = time + (end - time) * rng.beta(rank, n_left_in_bracket - rank + 1)
            times.append(time.copy())
            last_number = number
        return np.column_stack(times)

    def _bracket(
        self, theta: Array, start: Array, running: Array, wanted: Array, rng: np.random.Generator
    ) -> "_Bracket":
        """Draw a short stretch of time that holds the `wanted` failure among the units that are running at `start`."""
        low = np.log(np.maximum(start, np.exp(-LOG_LIMIT)))
        high = np.full(len(theta), LOG_LIMIT)
        hazard_at_low = self._hazard_after(theta, start)
        hazard_at_high = np.full(running.shape, np.inf)  # the units that never fail do so at the very end
        before = np.zeros_like(running)
        within = running
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            hazard = np.clip(self._hazard_after(theta, np.exp(middle)), hazard_at_low, hazard_at_high)
            chance = np.expm1(hazard_at_low - hazard) / np.expm1(hazard_at_low - hazard_at_high)
            in_first_half = rng.binomial(within, np.nan_to_num(chance, nan=1.0).clip(0, 1))

            is_reached = (before + in_first_half).sum(1) >= wanted
            low = np.where(is_reached, low, middle)
            high = np.where(is_reached, middle, high)
            rows_reached = is_reached[:, None]
            hazard_at_low = np.where(rows_reached, hazard_at_low, hazard)
            hazard_at_high = np.where(rows_reached, hazard, hazard_at_high)
            before = np.where(rows_reached, before, before + in_first_half)
            within = np.where(rows_reached, in_first_half, within - in_first_half)
        return _Bracket(np.exp(low), np.exp(high), before, within)


class _Bracket(NamedTuple):
    """A stretch of time for each vector, with the failures before it and within it, over (vector, row)."""

    start: Array
    end: Array
    before: Array
    within: Array


def _chance_of_at_least(number: int, counts: Array, gained: Array) -> Array:
    """Return the chance of so many failures or more, among rows that each gain a cumulative hazard.

    The count is taken for a binomial one that is shifted, and has the same mean, variance and skewness. That is exact
    if the units are alike, apart from any that are certain to fail or to survive. With ``p`` a unit's chance of
    failing, ``q = 1 - p``, and sums over units,

        p* = sum(p * p q) / sum(p q),    n* = sum(p q) / (p* q*),    shift = sum(p) - n* p*
    """
    surviving = np.exp(-gained)
    failing = -np.expm1(-gained)
    variances = counts * failing * surviving
    variance = variances.sum(1)
    weights = variances / variance[:, None]
    p = (weights * failing).sum(1)
    q = (weights * surviving).sum(1)

    # P(Binomial(n, p) >= k) = I_p(k, n - k + 1), where k = number - shift.
    shortfall = number - failing @ counts
    k = shortfall + variance / q
    rest = variance / p - shortfall + 1
    chance = special.betainc(k, rest, p)
    return np.select([variance < _NEARLY_CERTAIN, k <= 0, rest <= 0], [shortfall < 0.5, 1.0, 0.0], chance)
