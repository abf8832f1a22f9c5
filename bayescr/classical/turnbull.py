"""Turnbull's estimate: the life distribution that makes inspections, censoring and late entry most likely.

Only some cells of time can hold probability. In their cumulative hazards the log-likelihood is concave,

    sum over failures of log(1 - exp(-hazard within the interval)) - sum over cells of hazard * units that survive it,

and it is maximised by steps of EM and of the iterative convex minorant in turn, as Wellner and Zhan propose.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records
from bayescr.errors import warn

_MAX_STEPS = 5000
_SHARING_STEPS = 200
_TOLERANCE = 1e-7
_CERTAIN = 40.0
"""A cumulative hazard that stands for infinity."""


def estimate_of(records: Records) -> ProductLimit:
    """Return the nonparametric estimate that suits some records."""
    return Turnbull.of(records) if records.inspected.any() else ProductLimit.of(replace(records, after=None))


@dataclass(frozen=True)
class _Spans:
    """Groups of units, each of which covers the cells from `first` to just before `last`."""

    first: Array
    last: Array
    count: Array
    cells: int

    def by_cell(self, values: Array) -> Array:
        """Add up the values of the groups that cover each cell."""
        starting, ending = (np.bincount(end, values, self.cells + 1) for end in (self.first, self.last))
        return np.cumsum(starting - ending)[:-1]

    def by_span(self, values: Array) -> Array:
        """Add up the values of the cells that each group covers."""
        remaining = np.append(np.cumsum(values[::-1])[::-1], 0)
        return remaining[self.first] - remaining[self.last]

    def pick(self, index: Array) -> Self:
        """Keep some groups."""
        return replace(self, first=self.first[index], last=self.last[index], count=self.count[index])


@dataclass(frozen=True)
class Turnbull(ProductLimit):
    """The failures are those expected in each cell, which runs from `left` to `time`. The last is the data's end."""

    left: Array
    hazards: Array
    spans: _Spans
    at_inspections: ProductLimit

    name: ClassVar[str] = "Turnbull"
    name_by_cause: ClassVar[str] = "Turnbull"

    @classmethod
    def of(cls, records: Records) -> Self:
        """Estimate from one test."""
        assert records.after is not None
        failed, end = records.failed > 0, records.time.max()
        seen = np.where(
            records.inspected, records.after, np.where(failed, np.nextafter(records.time, -1), records.time)
        )
        entry = np.where(records.entry_ages > 0, records.entry_ages, -1)
        right, opening = np.union1d(records.time[failed], entry), np.append(-np.inf, np.sort(seen))
        left = opening[np.searchsorted(opening, right) - 1]
        innermost = left >= np.append(np.inf, right[:-1])
        left, right = left[innermost], right[innermost]

        def spans(start: Array, stop: Array, count: Array) -> _Spans:
            first = np.searchsorted(right, start, "right")
            return _Spans(first, np.maximum(np.searchsorted(right, stop, "right"), first), count, len(right))

        survivors = spans(entry, seen, records.count).by_cell(records.count)
        hazards = _maximise(spans(seen[failed], records.time[failed], records.failed[failed]), survivors)
        left, right, hazards = (part[hazards > 0] for part in (left, right, hazards))
        failures = spans(seen[failed], records.time[failed], records.failed[failed])
        expected = _shared_out(failures, records.pattern[failed], hazards, len(records.sets))
        at_risk, none = expected.sum(1) / -np.expm1(-hazards), np.zeros(len(right) + 1)
        at_risk = np.where(hazards < _CERTAIN, at_risk, expected.sum(1))
        return cls(
            np.append(right, end),
            np.append(at_risk, 1),
            np.vstack([expected, 0 * expected[0]]),
            none,
            none,
            np.append(left.clip(0), end),
            hazards,
            failures,
            ProductLimit.of(replace(records, after=None)),
        )

    def warn_if_emptied(self, until: float = np.inf) -> None:
        """Warn also if no unit is known to have survived some cell, though others entered later."""
        if (ended := (self.hazards[:-1] >= _CERTAIN) & (self.left[:-2] < until)).any():
            warn(
                f"No unit is known to have survived to {number(self.time[ended.argmax()])}, so the nonparametric "
                "reliability falls to zero there, whatever the units that entered later show. Fit a family."
            )
        else:
            self.at_inspections.warn_if_emptied(until)

    def at(self, values: Array, time: Array) -> Array:
        """Read curves that start from zero. The data do not say where within a cell they rise, so they do so evenly."""
        cell, share = self._place(time)
        values = np.vstack([0 * values[:1], values])
        return values[cell] + share[:, None] * (values[cell + 1] - values[cell])

    def outline(self, values: Array) -> tuple[Array, Array]:
        """Return the corners of the curves that take some values at each time."""
        return np.append(0, np.column_stack([self.left, self.time])), super().outline(values)[1]

    def plotting_positions(self, failures: Array) -> Array:
        """Return each cause's cdf with the others as censoring: in full at an inspection, else mid-step."""
        shares = failures[:-1] / self.failures[:-1].sum(1, keepdims=True)
        after = -np.expm1(-np.cumsum(shares * self.hazards[:, None], axis=0))
        after[(shares > 0) & (self.hazards >= _CERTAIN)[:, None]] = 1
        exact = (np.nextafter(self.left, np.inf) >= self.time)[:-1, None]
        positions = np.where(exact, (after + np.vstack([0 * after[:1], after[:-1]])) / 2, after)
        return np.vstack([positions, after[-1]])

    def read(self, failures: Array, time: Array) -> tuple[Array, Array]:
        """Return the all-cause cdf at some times, and its variance by the observed information."""
        cell, share = self._place(time)
        survival, variance = np.append(1, self.survival), np.zeros((len(time), 1))
        for result, i, part in zip(variance, cell, share, strict=True):
            slopes = np.zeros(len(survival))
            slopes[i : i + 2] = survival[i : i + 2] * [1 - part, part]
            slopes = np.append(slopes[1:-2], slopes[-2:].sum())[: self._uncertain]
            result[:] = slopes @ self._information.solve(slopes) if slopes.any() else 0
        return self.at(1 - self.survival[:, None], time), variance

    @cached_property
    def _uncertain(self) -> int:
        """The number of cells before the reliability reaches zero."""
        return int(np.append(self.hazards >= _CERTAIN, True).argmax())

    @cached_property
    def _information(self) -> Any:
        """Its factors, for the cumulative hazard after each of those cells."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        spans = self.spans.pick(self.spans.last <= self._uncertain)
        rows, ones = np.tile(np.arange(len(spans.count)), 2), np.ones(len(spans.count))
        ends = sparse.csc_array(
            (np.append(ones, -ones), (rows, np.append(spans.last, spans.first))), (len(ones), self._uncertain + 1)
        )[:, 1:]
        curvature = spans.count / (2 * np.sinh(spans.by_span(self.hazards) / 2)) ** 2
        return splu((ends.T @ ends.multiply(curvature[:, None]) + 1e-12 * sparse.eye_array(self._uncertain)).tocsc())

    def _place(self, time: Array) -> tuple[Array, Array]:
        cell = np.searchsorted(self.time[:-1], time, "right")
        width = self.time[cell] - self.left[cell]
        return cell, np.clip(time - self.left[cell], 0, width) / np.where(width > 0, width, 1)


def _maximise(failures: _Spans, survivors: Array) -> Array:
    """Return each cell's cumulative hazard."""
    from scipy.optimize import isotonic_regression

    # A cell that no unit is known to survive takes all that reach it, and makes their intervals certain.
    certain = (survivors == 0) & (failures.by_cell(failures.count) > 0)
    spans = failures.pick(failures.by_span(certain.astype(float)) == 0)
    count, survivors = spans.count, np.where(survivors > 0, survivors, 1)
    hazards = np.log1p(spans.by_cell(count / (spans.last - spans.first)).round(12).clip(0) / survivors)
    exposed = survivors + spans.by_cell(count)

    def log_likelihood(hazards: Array) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            return count @ np.log(-np.expm1(-spans.by_span(hazards))) - survivors @ hazards

    for _ in range(_MAX_STEPS):
        pull = count / np.expm1(spans.by_span(hazards))
        slopes = spans.by_cell(pull) - survivors
        if np.abs(np.minimum(hazards * survivors, -slopes / survivors)).max() < _TOLERANCE:
            break
        weights = np.bincount(
            np.append(spans.first, spans.last), np.tile(pull * (1 + pull / count), 2), len(slopes) + 1
        )
        weights = weights[1:] + 1e-3 * survivors
        aim = isotonic_regression(np.cumsum(hazards) - np.diff(slopes, append=0) / weights, weights=weights).x
        step, height = np.diff(aim.clip(0), prepend=0) - hazards, log_likelihood(hazards)
        trials = (hazards + step / 2**halvings for halvings in range(12))
        hazards = next((trial for trial in trials if log_likelihood(trial) >= height), hazards)
        hazards = hazards * spans.by_cell(count / -np.expm1(-spans.by_span(hazards))).clip(0) / exposed
    else:
        warn("Turnbull's estimate has not quite converged.")
    return np.where(certain, _CERTAIN, np.where(hazards > 10 * _TOLERANCE / survivors, hazards, 0))


def _shared_out(failures: _Spans, pattern: Array, hazards: Array, sets: int) -> Array:
    """Return the failures expected in each cell, by candidate set, when each set has its own likeliest shares."""
    masses = np.exp(np.maximum(hazards - np.cumsum(hazards), -600)) * -np.expm1(-hazards)
    expected, groups = np.ones((len(hazards), sets)), {i: failures.pick(pattern == i) for i in np.unique(pattern)}
    for _ in range(_SHARING_STEPS if len(groups) > 1 else 1):
        own, before = masses[:, None] * expected / expected.sum(1, keepdims=True), expected
        expected = np.full(own.shape, 1e-300)
        for i, group in groups.items():
            expected[:, i] += own[:, i] * group.by_cell(group.count / (group.by_span(own[:, i]) + 1e-300)).clip(0)
        if np.abs(expected - before).max() < 1e-4:
            break
    return expected * (expected > 1e-9 * expected.sum(1, keepdims=True))
