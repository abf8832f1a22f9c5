"""Turnbull's estimate: the life distribution that makes inspections, censoring and late entry most likely."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.classical.turnbull_likelihood import CERTAIN, CellSpans, expected_failures, likeliest_hazards
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records
from bayescr.errors import warn

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU

_BEFORE_TIME_ZERO = -1
"""The entry of a unit that was watched from new, which was at risk even of a failure at time zero."""

_RIDGE = 1e-12
"""Added to the diagonal of the information, so that it can always be factorised."""


def estimate_of(records: Records) -> ProductLimit:
    """Return the nonparametric estimate that suits some records."""
    if records.inspected.any():
        return Turnbull.of(records)
    return ProductLimit.of(replace(records, after=None))


@dataclass(frozen=True)
class Turnbull(ProductLimit):
    """The estimate, as a product over the cells of time that hold probability.

    The arrays of a `ProductLimit` have a row for each cell, and a last one for the end of the data. A cell ends at its
    `time`, and its `failures` are those expected in it.

    Attributes
    ----------
    left : array of shape (cell + 1,)
        Where each cell begins.
    hazards : array of shape (cell,)
        The cumulative hazard within each cell.
    spans : CellSpans
        The cells in which each failure may lie.
    at_inspections : ProductLimit
        The estimate with each failure at the end of its interval, which knows when nobody was at risk.
    """

    left: Array
    hazards: Array
    spans: CellSpans
    at_inspections: ProductLimit

    name: ClassVar[str] = "Turnbull"
    name_by_cause: ClassVar[str] = "Turnbull"

    @classmethod
    def of(cls, records: Records) -> Self:
        """Estimate from one test."""
        records.require_risk_sets("A nonparametric estimate")
        records = records.between_gaps()
        failed = records.failed > 0
        last_working = _last_known_working(records)
        entry = np.where(records.entry_ages > 0, records.entry_ages, _BEFORE_TIME_ZERO)
        left, right = _innermost_intervals(openings=last_working, closings=np.union1d(records.time[failed], entry))

        def spans_of_failures(cell_ends: Array) -> CellSpans:
            return CellSpans.between(last_working[failed], records.time[failed], records.failed[failed], cell_ends)

        survivors = CellSpans.between(entry, last_working, records.count, right).by_cell(records.count)
        hazards = likeliest_hazards(spans_of_failures(right), survivors)

        has_hazard = hazards > 0
        left = left[has_hazard]
        right = right[has_hazard]
        hazards = hazards[has_hazard]
        spans = spans_of_failures(right)
        expected = expected_failures(spans, records.pattern[failed], hazards, len(records.sets))  # (cell, set)

        # With so many at risk, the product-limit formula gives back each cell's chance of failure.
        in_cell = expected.sum(1)
        at_risk = np.where(hazards < CERTAIN, in_cell / -np.expm1(-hazards), in_cell)

        end = records.time.max()
        return cls(
            time=np.append(right, end),
            at_risk=np.append(at_risk, 1),
            failures=np.vstack([expected, np.zeros(len(records.sets))]),
            censored=np.zeros(len(right) + 1),
            next_entry=np.zeros(len(right) + 1),
            left=np.append(left.clip(0), end),
            hazards=hazards,
            spans=spans,
            at_inspections=ProductLimit.of(replace(records, after=None)),
        )

    def warn_if_emptied(self, until: float = np.inf) -> None:
        """Warn if, by a given time, the curve has lost all its units while others had yet to enter."""
        # The last cell may well take all that are left.
        takes_all = self.hazards[:-1] >= CERTAIN
        ends_early = takes_all & (self.left[:-2] < until)
        if ends_early.any():
            warn(
                f"No unit is known to have survived to {number(self.time[ends_early.argmax()])}, so the nonparametric "
                "reliability falls to zero there, whatever the units that entered later show. Fit a family."
            )
        else:
            self.at_inspections.warn_if_emptied(until)

    def at(self, values: Array, time: Array) -> Array:
        """Read curves that start from zero. The data do not say where within a cell they rise, so they do so evenly."""
        cell, share = self._locate(time)
        before_cell = np.vstack([0 * values[:1], values])
        rise = before_cell[cell + 1] - before_cell[cell]
        return before_cell[cell] + share[:, None] * rise

    def outline(self, values: Array) -> tuple[Array, Array]:
        """Return the times and heights of the corners of the curves that take some values at the end of each cell."""
        _, heights = super().outline(values)
        times = np.append(0, np.column_stack([self.left, self.time]))
        return times, heights

    def plotting_positions(self, failures: Array) -> Array:
        """Return each cause's cdf with the others as censoring: in full at an inspection, else mid-step."""
        shares = failures[:-1] / self.failures[:-1].sum(1, keepdims=True)  # (cell, cause)
        after_cell = -np.expm1(-np.cumsum(shares * self.hazards[:, None], axis=0))
        after_cell[(shares > 0) & (self.hazards >= CERTAIN)[:, None]] = 1
        before_cell = np.vstack([np.zeros_like(after_cell[:1]), after_cell[:-1]])

        is_exact_time = (np.nextafter(self.left, np.inf) >= self.time)[:-1, None]
        positions = np.where(is_exact_time, (after_cell + before_cell) / 2, after_cell)
        return np.vstack([positions, after_cell[-1]])

    def read(self, failures: Array, time: Array) -> tuple[Array, Array]:
        """Return the all-cause cdf at some times, and its variance by the observed information, each as one column."""
        cells, shares = self._locate(time)
        before_cell = np.append(1, self.survival)
        variances = [self._variance(before_cell, cell, share) for cell, share in zip(cells, shares, strict=True)]
        return self.at(1 - self.survival[:, None], time), np.reshape(variances, (-1, 1))

    def _variance(self, before_cell: Array, cell: int, share: float) -> float:
        """Return the variance of the cdf at some share of the way through a cell, given the reliability before each.

        The reliability there is a weighted mean of ``exp(-H)`` at the cell's two ends, where ``H`` is the cumulative
        hazard. With the cdf's slopes ``s`` in those, the delta method gives ``s' inverse(information) s``.
        """
        slopes = np.zeros(len(before_cell))
        slopes[cell] = before_cell[cell] * (1 - share)
        slopes[cell + 1] = before_cell[cell + 1] * share

        # H is zero before the first cell, and at the end of the data it is the same as after the last.
        slopes = np.append(slopes[1:-2], slopes[-2:].sum())
        slopes = slopes[: self._uncertain_cells]
        return slopes @ self._information.solve(slopes) if slopes.any() else 0.0

    @cached_property
    def _uncertain_cells(self) -> int:
        """The number of cells before the reliability reaches zero."""
        return int(np.append(self.hazards >= CERTAIN, True).argmax())

    @cached_property
    def _information(self) -> "SuperLU":
        """The factorised observed information for the cumulative hazard up to the end of each uncertain cell.

        A span's hazard ``H`` is the difference of two of those, and minus the second derivative of its
        ``count * log(1 - exp(-H))`` is ``count / (2 sinh(H / 2))**2``. The survivors' linear terms add nothing.
        """
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size = self._uncertain_cells
        spans = self.spans.pick(self.spans.last <= size)
        n_spans = len(spans.count)

        # Each span's row has 1 at its end and -1 at its start. The column for time zero is dropped.
        signs = np.repeat([1.0, -1.0], n_spans)
        rows = np.tile(np.arange(n_spans), 2)
        columns = np.append(spans.last, spans.first)
        differences = sparse.csc_array((signs, (rows, columns)), shape=(n_spans, size + 1))[:, 1:]

        curvatures = spans.count / (2 * np.sinh(spans.by_span(self.hazards) / 2)) ** 2
        information = differences.T @ differences.multiply(curvatures[:, None]) + _RIDGE * sparse.eye_array(size)
        return splu(information.tocsc())

    def _locate(self, time: Array) -> tuple[Array, Array]:
        """Return the first cell that ends after each time, and the share of that cell which has passed."""
        cell = np.searchsorted(self.time[:-1], time, "right")
        width = self.time[cell] - self.left[cell]
        passed = np.clip(time - self.left[cell], 0, width)
        return cell, passed / np.where(width > 0, width, 1)


def _last_known_working(records: Records) -> Array:
    """Return when each row's units were last known to work. For an exact failure, that is an instant before it."""
    assert records.after is not None
    if_watched = np.where(records.failed > 0, np.nextafter(records.time, -1), records.time)
    return np.where(records.inspected, records.after, if_watched)


def _innermost_intervals(openings: Array, closings: Array) -> tuple[Array, Array]:
    """Return the left and right ends of the intervals from an opening to a closing that have neither inside them.

    Only these can hold probability. The closings are distinct and sorted.
    """
    openings = np.append(-np.inf, np.sort(openings))
    latest_opening = openings[np.searchsorted(openings, closings) - 1]
    previous_closing = np.append(np.inf, closings[:-1])  # the first closing is the earliest entry, and ends no cell
    is_innermost = latest_opening >= previous_closing
    return latest_opening[is_innermost], closings[is_innermost]
