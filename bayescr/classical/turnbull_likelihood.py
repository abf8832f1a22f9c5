"""Maximising the likelihood behind Turnbull's estimate.

Only some *cells* of time can hold probability. In their cumulative hazards the log-likelihood is concave,

    sum over failures of log(1 - exp(-hazard within the interval)) - sum over cells of hazard * units that survive it,

and it is maximised by steps of EM and of the iterative convex minorant in turn, as Wellner and Zhan propose.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.errors import warn

CERTAIN = 40.0
"""A cumulative hazard that stands for infinity. The chance of surviving it, 4e-18, is lost beside one."""

_MAX_ITERATIONS = 5000
_TOLERANCE = 1e-7
"""The search ends once, in every cell, the relative slope is this small, or else the expected failures are."""

_NEGLIGIBLE_FAILURES = 10 * _TOLERANCE
"""A cell in which no more failures than this are expected among its survivors has no hazard."""

_HALVINGS = 12
"""The most times that a step of the convex minorant is tried, at half the length each time."""

_DAMPING = 1e-3
"""This share of a cell's survivors is added to its curvature, so that its step is always finite."""

_MAX_SHARING_ITERATIONS = 200
_SHARING_TOLERANCE = 1e-4
"""The sharing of failures among cells ends once no expected number changes by this much."""

_NEGLIGIBLE_SHARE = 1e-9
"""A candidate set with no more than this share of a cell's failures has none."""

# These keep probabilities above zero, so that they can be divided by.
_LEAST_LOG_SURVIVAL = -600
_TINY = 1e-300


@dataclass(frozen=True)
class CellSpans:
    """Groups of units, each of which covers the cells from `first` to just before `last`.

    Attributes
    ----------
    first, last, count : arrays of shape (span,)
    n_cells : int
    """

    first: Array
    last: Array
    count: Array
    n_cells: int

    @classmethod
    def between(cls, start: Array, stop: Array, count: Array, cell_ends: Array) -> Self:
        """Return the spans of the cells that end after `start`, and no later than `stop`."""
        first = np.searchsorted(cell_ends, start, "right")
        last = np.maximum(np.searchsorted(cell_ends, stop, "right"), first)
        return cls(first, last, count, len(cell_ends))

    def by_cell(self, values: Array) -> Array:
        """Add up, for each cell, the values of the spans that cover it."""
        starting = np.bincount(self.first, values, self.n_cells + 1)
        ending = np.bincount(self.last, values, self.n_cells + 1)
        return np.cumsum(starting - ending)[:-1]

    def by_span(self, values: Array) -> Array:
        """Add up, for each span, the values of the cells that it covers."""
        from_cell_on = np.append(np.cumsum(values[::-1])[::-1], 0)
        return from_cell_on[self.first] - from_cell_on[self.last]

    def pick(self, index: Array) -> Self:
        """Keep some spans."""
        return replace(self, first=self.first[index], last=self.last[index], count=self.count[index])


def likeliest_hazards(failures: CellSpans, survivors: Array) -> Array:
    """Return each cell's cumulative hazard, given the failures' intervals and the units known to survive each cell."""
    # A cell that no unit is known to survive takes all that reach it, and makes their intervals certain.
    is_certain = (survivors == 0) & (failures.by_cell(failures.count) > 0)
    uncertain_failures = failures.pick(failures.by_span(is_certain.astype(float)) == 0)
    survivors = np.where(survivors > 0, survivors, 1)

    hazards = _CellLikelihood(uncertain_failures, survivors).maximum()
    hazards = np.where(hazards > _NEGLIGIBLE_FAILURES / survivors, hazards, 0)
    return np.where(is_certain, CERTAIN, hazards)


class _CellLikelihood:
    """The log-likelihood as a function of the cells' hazards, which are arrays of shape (cell,)."""

    def __init__(self, failures: CellSpans, survivors: Array) -> None:
        self._failures = failures
        self._survivors = survivors
        self._exposed = survivors + failures.by_cell(failures.count)

    def maximum(self) -> Array:
        """Return the hazards at which it is highest."""
        failures = self._failures
        hazards = self._first_guess()
        for _ in range(_MAX_ITERATIONS):
            # The derivative of count * log(1 - exp(-H)) in the hazard H of a span is count / (exp(H) - 1).
            span_slopes = failures.count / np.expm1(failures.by_span(hazards))
            cell_slopes = failures.by_cell(span_slopes) - self._survivors

            # At the maximum no slope is positive, and in each cell the slope or the hazard is zero.
            violations = np.minimum(hazards * self._survivors, -cell_slopes / self._survivors)
            if np.abs(violations).max() < _TOLERANCE:
                return hazards
            hazards = self._convex_minorant_step(hazards, span_slopes, cell_slopes)
            hazards = self._em_step(hazards)
        warn("Turnbull's estimate has not quite converged.")
        return hazards

    def _value(self, hazards: Array) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            log_chances = np.log(-np.expm1(-self._failures.by_span(hazards)))
            return self._failures.count @ log_chances - self._survivors @ hazards

    def _first_guess(self) -> Array:
        """Return the hazards that follow if each failure is spread evenly over the cells of its interval."""
        failures = self._failures
        spread_evenly = failures.by_cell(failures.count / (failures.last - failures.first))
        spread_evenly = spread_evenly.round(12).clip(0)  # a running sum leaves rounding errors in empty cells
        return np.log1p(spread_evenly / self._survivors)

    def _convex_minorant_step(self, hazards: Array, span_slopes: Array, cell_slopes: Array) -> Array:
        """Take a Newton step in the running total of the hazards, with a diagonal Hessian, and keep that total rising.

        The step is halved until the log-likelihood does not fall; if it always does, the hazards stay as they are.
        """
        from scipy.optimize import isotonic_regression

        # A span's hazard is the difference of the totals at its two ends, so its curvature counts at both.
        failures = self._failures
        span_curvatures = span_slopes * (1 + span_slopes / failures.count)
        ends = np.append(failures.first, failures.last)
        curvatures = np.bincount(ends, np.tile(span_curvatures, 2), len(hazards) + 1)[1:]
        curvatures = curvatures + _DAMPING * self._survivors

        newton_totals = np.cumsum(hazards) - np.diff(cell_slopes, append=0) / curvatures
        rising_totals = isotonic_regression(newton_totals, weights=curvatures).x.clip(0)
        step = np.diff(rising_totals, prepend=0) - hazards

        value = self._value(hazards)
        for halvings in range(_HALVINGS):
            trial = hazards + step / 2**halvings
            if self._value(trial) >= value:
                return trial
        return hazards

    def _em_step(self, hazards: Array) -> Array:
        """Set each hazard to the events expected in its cell, over the units exposed to it.

        A failure is taken for at least one event of a Poisson process in its interval, whose hazard is ``H``. It then
        expects ``hazard / (1 - exp(-H))`` events in each of its cells.
        """
        failures = self._failures
        chances = -np.expm1(-failures.by_span(hazards))
        return hazards * failures.by_cell(failures.count / chances).clip(0) / self._exposed


def expected_failures(failures: CellSpans, pattern: Array, hazards: Array, n_sets: int) -> Array:
    """Return the failures expected in each cell from each candidate set, with the shape (cell, set).

    `pattern` gives each span's candidate set. The sets' shares of each cell's probability are found by EM.
    """
    survival_to_cell = np.exp(np.maximum(hazards - np.cumsum(hazards), _LEAST_LOG_SURVIVAL))
    cell_masses = survival_to_cell * -np.expm1(-hazards)
    failures_by_set = {index: failures.pick(pattern == index) for index in np.unique(pattern)}

    expected = np.ones((len(hazards), n_sets))
    iterations = _MAX_SHARING_ITERATIONS if len(failures_by_set) > 1 else 1
    for _ in range(iterations):
        previous = expected
        masses = cell_masses[:, None] * previous / previous.sum(1, keepdims=True)  # (cell, set)
        expected = np.full(masses.shape, _TINY)
        for index, spans in failures_by_set.items():
            # Each failure is shared among the cells of its interval in proportion to its set's masses there.
            span_masses = spans.by_span(masses[:, index]) + _TINY
            expected[:, index] += masses[:, index] * spans.by_cell(spans.count / span_masses).clip(0)
        if np.abs(expected - previous).max() < _SHARING_TOLERANCE:
            break
    return expected * (expected > _NEGLIGIBLE_SHARE * expected.sum(1, keepdims=True))
