"""From each row's start and end dates to ages, for single lives and for the spells of a history."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.data.reading.as_of import AsOf
from bayescr.data.reading.column import Column
from bayescr.data.reading.date_columns import Dates, read_dates
from bayescr.data.reading.date_roles import marks_age_zero
from bayescr.data.reading.links import Links, unit_numbers
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import ColumnReader
from bayescr.errors import refuse_rows

_SECONDS_IN_A_DAY = 86_400


@dataclass(frozen=True)
class DatedSpans:
    """The ages that a table's dates come to. Each array has an entry for each row.

    Attributes
    ----------
    time : array
        The age at the end.
    entry : array or None
        The age at the start, unless the rows have no start but age zero.
    age_zero : array
        The date from which the ages count, in the unit of time from an arbitrary origin.
    running : array of bool
        The rows that have no end date, and were closed by ``as_of``.
    notes : tuple of str
    """

    time: Array
    entry: Array | None
    age_zero: Array
    running: Array
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Calendar:
    """Each row's dates as numbers, of which `per_unit` make the unit of time.

    Dates are held in seconds until they have been subtracted, so that spells which meet give exactly equal ages.
    """

    start: Array
    end: Array
    entry: Array | None
    running: Array
    per_unit: float
    notes: tuple[str, ...] = ()


def read_spans(roles: Roles, values: ColumnReader, ids: Array | None) -> DatedSpans:
    """Read the ages between the columns ``start`` and ``end``, which hold dates or else day numbers."""
    holds_day_numbers = roles["start"].figures is not None
    calendar = _read_day_numbers(roles, values) if holds_day_numbers else _read_calendar(roles, values)
    if ids is not None:
        calendar = _as_histories(calendar, roles, unit_numbers(ids))
    time = (calendar.end - calendar.start) / calendar.per_unit
    entry = None if calendar.entry is None else (calendar.entry - calendar.start) / calendar.per_unit
    return DatedSpans(time, entry, calendar.start / calendar.per_unit, calendar.running, calendar.notes)


def _read_day_numbers(roles: Roles, values: ColumnReader) -> _Calendar:
    start = values.numbers(roles["start"])
    end = values.numbers(roles["end"])
    return _Calendar(start, end, entry=None, running=np.zeros(len(start), bool), per_unit=1)


def _read_calendar(roles: Roles, values: ColumnReader) -> _Calendar:
    """Read the dates, close the rows that have no end, and refuse dates that are out of order."""
    dated_roles = ["start", "end"]
    if roles.has("entry") and roles["entry"].holds_dates:
        dated_roles.insert(1, "entry")
    columns = [roles[role] for role in dated_roles]
    *beginnings, end = read_dates({column.name: column.cells for column in columns}, roles.options.dayfirst)
    for dates in beginnings:
        dates.refuse_missing("Every row needs that date")

    as_of = roles.options.as_of
    running = end.utc.isna()
    last_beginning = _seconds(beginnings[-1].utc)
    ended = _seconds(end.utc)
    notes = []
    if as_of is None:
        end.refuse_missing(
            'If those units were still running, give the date of the table with as_of=, as in as_of="2026-09-30"; '
            "or else fill in the day on which each was last seen"
        )
    else:
        closed = _closing_time(as_of, [*beginnings, end])
        # A unit that began on the day itself, at some hour of it, has no age yet.
        ended = np.where(running, np.maximum(closed, last_beginning), ended)
        notes.append(f"Still running on {as_of}, with no date in {end.name!r}: {counted(int(running.sum()), 'row')}.")

    start = _seconds(beginnings[0].utc)
    entry = last_beginning if "entry" in dated_roles else None
    if entry is not None:
        _refuse_earlier(entry < start, roles["entry"], roles["start"])
    _refuse_earlier(ended < last_beginning, roles["end"], columns[-2])
    return _Calendar(start, ended, entry, running, values.seconds_per_unit, tuple(notes))


def _closing_time(as_of: AsOf, columns: list[Dates]) -> float:
    """Return `as_of` in the table's seconds, and refuse any later date.

    To keep later failures, while the survivors' lives are cut short, would make every life look shorter than it is.
    """
    zone = columns[0].zone
    for dates in columns:
        fault = (
            f"Column {dates.name!r} has dates after {as_of}. Pass as as_of= the date up to which the table is "
            "complete, or correct them"
        )
        refuse_rows(as_of.is_before(dates.utc, zone), fault, dates.cells)
    return as_of.in_utc(zone).timestamp()


def _seconds(dates: pd.DatetimeIndex) -> Array:
    """Return dates as seconds since 1970, with NaN for none."""
    return (dates - pd.Timestamp(0, unit="s", tz="UTC")).total_seconds().to_numpy()


def _refuse_earlier(is_earlier: Array, column: Column, other: Column) -> None:
    refuse_rows(is_earlier, f"A date in {column.name!r} must not come before that in {other.name!r}", column.cells)


def _as_histories(calendar: _Calendar, roles: Roles, unit: Array) -> _Calendar:
    """Give all the spells of a unit one age zero, so that they do not each start as new."""
    start_column = roles["start"]
    first_start = pd.Series(calendar.start).groupby(unit).transform("min").to_numpy()
    starts_later = calendar.start > first_start
    if roles.has("entry"):
        fault = f"Ages count from {start_column.name!r}, so all the rows of a unit must have the same date there"
        refuse_rows(starts_later, fault, start_column.cells)
        note = f"Ages count from {start_column.name!r}."
        if not roles.options.said("entry") and calendar.entry is not None:
            note += f" To count them from each unit's first date in {roles['entry'].name!r}, pass entry=False."
    elif marks_age_zero(start_column) and not starts_later.any():
        note = f"Ages count from {start_column.name!r}."
    else:
        calendar = replace(calendar, start=first_start, entry=calendar.start)
        note = f"Ages count from each unit's first date in {start_column.name!r}."
    calendar = replace(calendar, notes=(*calendar.notes, note))
    return _with_whole_last_days(calendar, unit) if start_column.holds_dates else calendar


def _with_whole_last_days(calendar: _Calendar, unit: Array) -> _Calendar:
    """Join spells such as January 1 to 31 and February 1 to 28, where most are written so. No day is missing there."""
    if calendar.entry is None:
        return calendar
    links = Links.of(unit, calendar.entry, calendar.end)
    pause = calendar.entry[links.later] - calendar.end[links.earlier]
    starts_next_day = pause == _SECONDS_IN_A_DAY
    if starts_next_day.sum() <= len(pause) / 2:
        return calendar
    end = calendar.end.copy()
    end[links.earlier[starts_next_day]] += _SECONDS_IN_A_DAY
    note = "A spell that ends on the day before the next one starts is taken to last through that day."
    return replace(calendar, end=end, notes=(*calendar.notes, note))
