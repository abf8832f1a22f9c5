"""Tables whose rows count units: at each time, at inspections, at one inspection, or in so much running time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, MASKED, Outcome
from bayescr.data.reading import cells, outcomes, statuses
from bayescr.data.reading.column import Column
from bayescr.data.reading.options import OutcomeWords
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import ColumnReader, Rows
from bayescr.errors import refuse_rows


@dataclass(frozen=True)
class Tally:
    """The numbers of failures and survivors in each row of a table.

    Attributes
    ----------
    time : array of shape (row,)
    failures : array of shape (row, column of failures)
    survivors : array of shape (row,)
    after : array of shape (row,), or None
        The age at which a row's failures were last seen working; None if they failed exactly at `time`.
    """

    time: Array
    failures: Array
    survivors: Array
    after: Array | None = None

    def as_rows(self, failure_outcomes: Array) -> Rows:
        """Make a row of life data of each count that is not zero. `failure_outcomes` broadcasts against `failures`."""
        # Both grids have the shape (row, column of failures + 1), with the survivors last.
        counts = np.column_stack([self.failures, self.survivors])
        outcome_grid = np.column_stack(
            [np.broadcast_to(failure_outcomes, self.failures.shape), np.full(len(self.time), CENSORED)]
        )
        row, column = np.nonzero(counts)
        after = None
        if self.after is not None:
            is_failure = column < self.failures.shape[1]
            after = np.where(is_failure, self.after[row], np.nan)
        return Rows(self.time[row], outcome_grid[row, column], count=counts[row, column], after=after, source=row)


@dataclass(frozen=True)
class _Series:
    """The groups of units whose rows each run in order of time, as the inspections of several lots do.

    `codes` numbers the series of each row. `column` tells the series apart, and is None if there is only one.
    """

    codes: Array
    column: Column | None = None

    def previous(self, values: Array) -> Array:
        """Return the value in the row before, in the same series; 0 for its first row."""
        return pd.Series(values).groupby(self.codes).shift(1, fill_value=0).to_numpy()

    def following(self, values: Array) -> Array:
        """Return the value in the row after, in the same series; 0 for its last row."""
        return pd.Series(values).groupby(self.codes).shift(-1, fill_value=0).to_numpy()


def counted_rows(roles: Roles, values: ColumnReader) -> Rows:
    """Turn each row of a table of counts into one row for each cause's failures, and one for its survivors."""
    time = values.ages(roles["time"])
    is_an_age = np.isfinite(time) & (time >= 0)
    refuse_rows(~is_an_age, "Each time must be a finite number, zero or more", roles["time"].cells)
    series = _find_series(roles, time)
    failures = _read_failures(roles, values, series)

    layout = roles.options.layout
    if layout == "current-status":
        tally = _current_status_tally(roles, values, time, failures)
    elif layout == "exposure":
        tally = _exposure_tally(time, failures)
    else:
        survivors = _read_survivors(roles, values, series, failures)
        after = _previous_inspection(time, series) if layout == "inspections" else None
        tally = Tally(time, failures, survivors, after)
    return replace(_with_outcomes(roles, tally), notes=_notes(roles, series))


def _cumulative_columns(roles: Roles) -> list[Column]:
    """Return the columns of failures that hold running totals. Only a layout that follows units in time has any."""
    if roles.options.layout not in ("counts", "inspections"):
        return []
    return [column for column in roles.columns["failures"] if column.suggests("cumulative")]


def _order_matters(roles: Roles) -> bool:
    """Whether a row is read against its neighbours, so that the rows must be in order of time."""
    if roles.options.layout == "counts":
        return roles.has("count") or bool(_cumulative_columns(roles))
    return roles.options.layout == "inspections"


def _find_series(roles: Roles, time: Array) -> _Series:
    """Find each row's series. Where the times start again, an unused column must mark a new one."""
    single_series = _Series(np.zeros(len(time), int))
    if not _order_matters(roles):
        return single_series
    starts_again = np.append(False, np.diff(time) < 0)
    if not starts_again.any():
        return single_series

    fewest_levels_first = sorted(roles.unused, key=lambda column: len(column.keys))
    for column in fewest_levels_first:
        # A column with a level for nearly every row would put any times in order, so ask for two rows to a level.
        if 2 * len(column.keys) > len(time) + 1:
            continue
        codes = _level_codes(column)
        time_steps = pd.Series(time).groupby(codes).diff().fillna(0)
        if (time_steps >= 0).all():
            return _Series(codes, column)
    fault = "The rows must be in order of time, or have a column that tells their groups apart"
    refuse_rows(starts_again, fault, roles["time"].cells)
    return single_series


def _level_codes(column: Column) -> Array:
    """Number each row's level. Cells that differ only in case or spacing are one level."""
    level_of_distinct_cell, _ = pd.factorize(np.array(column.keys))
    distinct_cell_of_row, _ = column.distinct
    return level_of_distinct_cell[distinct_cell_of_row]


def _read_failures(roles: Roles, values: ColumnReader, series: _Series) -> Array:
    """Return the new failures, with the shape (row, column of failures). Running totals are differenced."""
    columns = roles.columns["failures"]
    failures = np.column_stack([values.counts(column) for column in columns])
    for column in _cumulative_columns(roles):
        position = columns.index(column)
        totals = failures[:, position]
        new_failures = totals - series.previous(totals)
        refuse_rows(new_failures < 0, f"Column {column.name!r} is cumulative, so it cannot fall", column.cells)
        failures[:, position] = new_failures
    return failures


def _current_status_tally(roles: Roles, values: ColumnReader, time: Array, failures: Array) -> Tally:
    """Count units that were inspected once. Those found failed did so at some age between 0 and the inspection."""
    inspected = roles["count"]
    failed = failures.sum(axis=1)
    survivors = values.counts(inspected) - failed
    refuse_rows(survivors < 0, f"More units failed than {inspected.name!r} says were inspected", failed)
    return Tally(time, failures, survivors, after=np.zeros(len(time)))


def _exposure_tally(running_time: Array, failures: Array) -> Tally:
    """Turn running time into lives that give the same likelihood under constant rates.

    Only the failures and the total time count there. So k failures in the time T become k lives of T / k, and a row
    without failures becomes one survivor at T.
    """
    failed = failures.sum(axis=1)
    refuse_rows((running_time == 0) & (failed > 0), "Failures need some running time")
    survivors = (failed == 0).astype(float)
    return Tally(running_time / np.maximum(failed, 1), failures, survivors)


def _read_survivors(roles: Roles, values: ColumnReader, series: _Series, failures: Array) -> Array:
    """Return the units that left still working in each row.

    Where the table gives the units at risk, those are ``at risk - failed - at risk in the next row``.
    """
    survivors = values.counts(roles["survivors"]) if roles.has("survivors") else np.zeros(len(failures))
    if roles.has("count"):
        at_risk = values.counts(roles["count"])
        survivors = at_risk - failures.sum(axis=1) - series.following(at_risk)
        fault = f"The units at risk in {roles['count'].name!r} must fall by at least the failures from row to row"
        refuse_rows(survivors < 0, fault, at_risk)
    return survivors


def _previous_inspection(time: Array, series: _Series) -> Array:
    """Return the time of the inspection before each row's, in the same series; 0 for the first."""
    previous_row = series.previous(time)
    # One inspection may have several rows, as for several causes. The later ones take the start of the first.
    starts = pd.Series(np.where(previous_row < time, previous_row, np.nan))
    return starts.groupby(series.codes).ffill().fillna(0).to_numpy()


def _with_outcomes(roles: Roles, tally: Tally) -> Rows:
    """Make rows of a tally. The causes are in a column, or in the headers of the failures, or are not stated."""
    words = roles.options.words
    if roles.has("cause"):
        outcome_of_row = _outcomes_in_column(roles["cause"], words, tally.failures.sum(axis=1))
        return tally.as_rows(outcome_of_row[:, None])

    columns = roles.columns["failures"]
    user_gave_a_list = isinstance(roles.options.named.get("failures"), list | tuple)
    if len(columns) > 1 or user_gave_a_list:
        return _with_causes_from_headers(tally, columns, words)
    return tally.as_rows(np.array([outcomes.unstated_cause(words)], object))


def _outcomes_in_column(column: Column, words: OutcomeWords, failed: Array) -> Array:
    """Return each row's outcome from a column of causes. For an empty cell, the count says whether units failed."""
    causes = outcomes.read_causes(column, words)
    status_by_count = np.where(failed > 0, statuses.FAILURE, statuses.SURVIVOR)
    status = np.where(cells.are_none(causes), status_by_count, np.nan)
    return outcomes.combine(causes, status, column, bool(words.declared))


def _with_causes_from_headers(tally: Tally, columns: list[Column], words: OutcomeWords) -> Rows:
    """Make rows of a tally whose headers are causes, candidate sets such as ``seal|motor``, or words for masked."""
    outcome_of_column: list[Outcome | frozenset[str]] = []
    causes: list[str] = []
    for column in columns:
        if cells.key(column.name) in words.masked:
            outcome_of_column.append(MASKED)
        else:
            labels = [words.declared.get(cells.key(name), cells.tidy(name)) for name in column.name.split("|")]
            outcome_of_column.append(frozenset(labels))
            causes += labels
    rows = tally.as_rows(np.fromiter(outcome_of_column, dtype="O"))
    distinct_causes = list(dict.fromkeys(causes))
    return replace(rows, causes=distinct_causes or None)


def _notes(roles: Roles, series: _Series) -> tuple[str, ...]:
    """Say where rows were read against their neighbours."""
    notes = []
    if series.column is not None:
        notes.append(f"The times start again from 0 for each {series.column.name!r}.")
    for column in _cumulative_columns(roles):
        notes.append(f"Column {column.name!r} is taken as cumulative.")
    return tuple(notes)
