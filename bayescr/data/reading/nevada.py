"""The Nevada chart of warranty returns: a row for each shipment, and a column for each period of returns.

A shipment has no returns before it is shipped, so the figures stand in a staircase::

    shipped  quantity  Jun  Jul  Aug
    May           200    4    5    7
    Jun           260         3    6

Periods are numbered from 0, by their columns.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.reading import cells
from bayescr.data.reading.column import Table
from bayescr.data.reading.layouts import Tally
from bayescr.data.reading.outcomes import unstated_cause
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import ColumnReader, Rows
from bayescr.errors import InputError, refuse_rows

_MONTHS_IN_A_YEAR = 12
"""A shipment's label is looked for in so many periods only, since the names of months then come round again."""

_MOST_UNMATCHED_LABELS = 2
"""Shipments count as labelled like the periods if no more than so many have no period of the same name."""


@dataclass(frozen=True)
class _Chart:
    """The body of a chart, with the shape (shipment, period): the `returns`, and which cells have a figure at all."""

    returns: Array
    written: Array

    @property
    def n_periods(self) -> int:
        return self.written.shape[1]

    @property
    def has_figures(self) -> Array:
        """Whether each shipment has any figure."""
        return self.written.any(axis=1)

    @property
    def first_written(self) -> Array:
        """The period of each shipment's first figure; `n_periods` if it has none."""
        return np.where(self.has_figures, self.written.argmax(axis=1), self.n_periods)

    @property
    def end_of_written(self) -> Array:
        """The period after each shipment's last figure; 0 if it has none."""
        empty_at_the_end = self.written[:, ::-1].argmax(axis=1)
        return np.where(self.has_figures, self.n_periods - empty_at_the_end, 0)

    @property
    def is_flush_left(self) -> bool:
        """Whether every shipment that has figures begins in the first column."""
        return not self.first_written[self.has_figures].any()

    def periods_from(self, first: Array) -> Array:
        """Tell which cells lie in or after each shipment's period `first`."""
        return np.arange(self.n_periods) >= first[:, None]


@dataclass(frozen=True)
class _TimeInService:
    """For each shipment, the `first` period in which it can have returns, and the period after its last, `end`."""

    first: Array
    end: Array
    doubts: tuple[str, ...] = ()


def looks_like_a_chart(table: Table) -> bool:
    """Whether whole numbers stand in a staircase to the right of a column of larger ones."""
    period_columns = table.columns[2:]
    counts = [column.counts for column in table.columns[1:]]
    if len(period_columns) < 2 or len(table.rows) < 2 or any(values is None for values in counts):
        return False
    quantity = np.array(counts[0])
    returns = np.array(counts[1:]).T  # (shipment, period)
    empty = np.isnan(np.column_stack([column.figures_or_gaps for column in period_columns]))

    n_shipments, n_periods = returns.shape
    before_shipping = np.tri(n_shipments, n_periods, k=-1, dtype=bool)
    empty_staircase = empty[before_shipping].all()
    # In a smaller table, the cells under the diagonal could be zeros by chance.
    zero_staircase = n_shipments > 2 and n_periods > 2 and not returns[before_shipping].any()
    within_quantity = (returns.sum(axis=1) <= quantity).all()
    return bool((empty_staircase or zero_staircase) and returns.any() and within_quantity)


def chart_rows(roles: Roles, values: ColumnReader) -> Rows:
    """Put a return in a shipment's k-th period between ages k - 1 and k, and the rest at the end of the last."""
    chart = _read_chart(roles, values)
    still_working = _read_still_working(roles, values, chart)
    service = _time_in_service(roles, chart)
    words = roles.options.words
    if len(words.declared) > 1:
        raise InputError("A Nevada chart has one cause, so causes= can name only one.")

    # The tally has a row for each cell with returns, and then one for each shipment's survivors.
    shipment, period = np.nonzero(chart.returns)
    age_at_return = period - service.first[shipment] + 1
    age_of_survivors = np.maximum(service.end - service.first, 0)
    age = np.append(age_at_return, age_of_survivors).astype(float)
    failures = np.append(chart.returns[shipment, period], np.zeros(len(still_working)))
    survivors = np.append(np.zeros(len(shipment)), still_working)
    shipment_of_row = np.append(shipment, np.arange(len(still_working)))

    tally = Tally(age, failures[:, None], survivors, after=age - 1)
    rows = tally.as_rows(np.array([unstated_cause(words)], object))
    return replace(rows, source=shipment_of_row[rows.source], notes=_notes(roles, chart), doubts=service.doubts)


def _read_chart(roles: Roles, values: ColumnReader) -> _Chart:
    """Read the returns, as far as the last period that has any figure."""
    columns = roles.columns["returns"]
    written = np.column_stack([~np.isnan(values.numbers(column)) for column in columns])
    if not written.any():
        raise InputError("The Nevada chart has no figure under any period. Write 0 where nothing was returned.")
    periods_with_figures = np.flatnonzero(written.any(axis=0))
    n_periods = int(periods_with_figures[-1]) + 1
    returns = np.column_stack([values.counts(column) for column in columns[:n_periods]])
    return _Chart(returns, written[:, :n_periods])


def _read_still_working(roles: Roles, values: ColumnReader, chart: _Chart) -> Array:
    """Return the number of units of each shipment that have not come back."""
    refuse_rows(np.isnan(values.numbers(roles["count"])), "A shipment needs its quantity")
    returned = chart.returns.sum(axis=1)
    still_working = values.counts(roles["count"]) - returned
    refuse_rows(still_working < 0, "More units were returned than were shipped", returned)
    return still_working


def _notes(roles: Roles, chart: _Chart) -> tuple[str, ...]:
    """Say which periods at the end of the chart were left out as empty."""
    left_out = roles.columns["returns"][chart.n_periods :]
    if not left_out:
        return ()
    return (f"The periods from {left_out[0].name!r} on are empty, and are taken as still to come.",)


def _time_in_service(roles: Roles, chart: _Chart) -> _TimeInService:
    """Work out the periods in which each shipment can have returns, from the labels and the shape of the figures."""
    if _columns_are_ages(chart):
        end = chart.end_of_written
        return _TimeInService(first=np.zeros_like(end), end=end)

    shipped, labelled = _shipping_periods(roles)
    first = _first_periods(chart, shipped)
    service = _TimeInService(first, end=np.full(len(first), chart.n_periods))
    starts_elsewhere = (chart.first_written != first) & chart.has_figures
    if starts_elsewhere.any() and not chart.is_flush_left and not labelled:
        service = _guess_uneven_staircase(roles, chart, service)

    returned_too_early = (chart.returns > 0) & ~chart.periods_from(service.first)
    refuse_rows(
        (service.first < 0) | returned_too_early.any(axis=1),
        "The chart must begin with each shipment's first period, and leave the periods before it empty",
    )
    return service


def _columns_are_ages(chart: _Chart) -> bool:
    """Whether the columns are ages, not calendar periods: all rows begin at the left, each shorter than the last."""
    several_shipments = len(chart.returns) > 1
    rows_shorten = bool((np.diff(chart.end_of_written) < 0).all())
    return several_shipments and chart.is_flush_left and rows_shorten


def _first_periods(chart: _Chart, shipped: Array) -> Array:
    """Return each shipment's first period of returns, which follows its shipping by the same lag for all."""
    if chart.is_flush_left:
        # Zeros fill the periods before each shipment, so the cells show no lag. The first shipment begins the chart.
        return shipped - shipped[0]
    lags = chart.first_written - shipped
    return shipped + lags[chart.has_figures].min()


def _guess_uneven_staircase(roles: Roles, chart: _Chart, even: _TimeInService) -> _TimeInService:
    """Read a chart whose rows do not start one period apart, and whose labels do not say why, and state the doubt.

    If each row starts later than the one above and has no gaps, some periods had no shipment. Otherwise the `even`
    staircase stands, and the empty cells are periods without returns.
    """
    first_written = chart.first_written
    each_starts_later = (np.diff(first_written[chart.has_figures]) > 0).all()
    has_no_gaps = chart.written[chart.periods_from(first_written)].all()
    if each_starts_later and has_no_gaps:
        first = first_written
        reading = "first figure is taken to be in its first period"
    else:
        first = even.first
        reading = "empty cells are taken for no returns"
    doubt = (
        f"The chart is no even staircase, and each shipment's {reading}. To be sure, write 0 for no returns, and "
        f"label the shipments in {roles['shipment'].name!r} as the periods are labelled."
    )
    return _TimeInService(first, even.end, doubts=(doubt,))


def _shipping_periods(roles: Roles) -> tuple[Array, bool]:
    """Return the period in which each shipment was made, and whether the labels settle that for nearly all.

    A shipment that is labelled as some period is, was made then. Any other follows the one above it by one period,
    or shares its period if it shares its label.
    """
    labels = [cells.key(cell) for cell in roles["shipment"].cells]
    label_changes = np.array(labels[1:]) != np.array(labels[:-1])
    rank = np.cumsum(np.append(0, label_changes))

    # A header that is repeated has gained the suffix " [column 14]".
    headers = [cells.key(column.name).split(" [column")[0] for column in roles.columns["returns"]]
    named_period = _periods_named_by(labels, headers)
    matched = ~np.isnan(named_period)

    # The offset of period from rank carries on down the rows. Shipments above the first match precede the chart.
    offset_at_the_top = -rank[matched.argmax()]
    offset = pd.Series(named_period - rank).ffill().fillna(offset_at_the_top).to_numpy(int)
    fewest_matches = max(len(labels) - _MOST_UNMATCHED_LABELS, 1)
    return rank + offset, bool(matched.sum() >= fewest_matches)


def _periods_named_by(labels: list[str], headers: list[str]) -> Array:
    """Return the period whose header is each shipment's label, or NaN. The search only moves forward in time."""
    periods = np.full(len(labels), np.nan)
    latest = 0
    for row, label in enumerate(labels):
        # The first shipment cannot come after the chart begins: a later "May" is next year's.
        reach = 1 if row == 0 else _MONTHS_IN_A_YEAR
        if label in headers[latest : latest + reach]:
            latest = headers.index(label, latest)
            periods[row] = latest
    return periods
