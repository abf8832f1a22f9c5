"""The usual layout: a row for each unit, or for each group of like units."""

from dataclasses import dataclass, replace

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED
from bayescr.data.reading import cells, outcomes, statuses
from bayescr.data.reading.cells import OPEN_END_CODE
from bayescr.data.reading.column import Column
from bayescr.data.reading.date_columns import NO_END
from bayescr.data.reading.dated_spans import DatedSpans, read_spans
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.statuses import BETWEEN, EARLIER, FAILURE, SURVIVOR
from bayescr.data.reading.surv import surv_ages
from bayescr.data.reading.values import ColumnReader, Rows, labels
from bayescr.errors import refuse_rows


@dataclass(frozen=True)
class _Sightings:
    """When each row's units were seen, and in what state. Each array has an entry for each row.

    Attributes
    ----------
    time : array
    after : array or None
        When the units were last seen working, NaN where that is not given; None if the table has no such column.
    status : array or None
        The codes of `statuses`, NaN where the row's cause must decide; None if nothing has given a status yet.
    """

    time: Array
    after: Array | None = None
    status: Array | None = None


def unit_rows(roles: Roles, values: ColumnReader) -> Rows:
    """Read the times, outcomes and counts of a table that has a row for each unit or group of like units."""
    ids = labels(roles["id"]) if roles.has("id") else None
    spans = None if roles.has("time") else read_spans(roles, values, ids)
    sightings = _read_times(roles, values) if spans is None else _Sightings(spans.time)
    sightings = replace(sightings, after=_optional_ages(roles.get("after"), values))
    entry = _read_entry(roles, values, spans)
    causes = _read_causes(roles)
    sightings = _with_status(sightings, causes, roles, values)

    status = sightings.status
    if status is None:
        # With no causes either, every row is a failure.
        status = np.full(len(sightings.time), FAILURE if causes is None else np.nan)
    if spans is not None and spans.running.any():
        causes = _without_words_for_running(causes, spans.running, roles)
        _refuse_failures_without_end(spans.running, causes, status, roles)
        status = np.where(spans.running, SURVIVOR, status)
    after = _interval_starts(status, sightings.after, entry)

    cause_column = None if roles.flags else roles.get("cause")
    outcome = outcomes.combine(causes, status, cause_column, bool(roles.options.words.declared))
    count = values.numbers(roles["count"]) if roles.has("count") else None
    flag_names = [flag.name for flag in roles.columns["cause"]] if roles.flags else None
    rows = Rows(sightings.time, outcome, count, after, entry, id=ids, causes=flag_names, notes=_notes(roles))
    if spans is None:
        return rows
    return replace(rows, age_zero=spans.age_zero, notes=(*spans.notes, *rows.notes))


def _without_words_for_running(causes: Array | None, running: Array, roles: Roles) -> Array | None:
    """Blank a cause such as "in service" where there is no end date, and an empty one, whatever it means elsewhere."""
    if causes is None or roles.flags:
        return causes
    says_no_failure = roles["cause"].holds(NO_END - roles.options.words.declared.keys())
    return np.where(running & says_no_failure, np.array(None), causes)


def _refuse_failures_without_end(running: Array, causes: Array | None, status: Array, roles: Roles) -> None:
    """Refuse the rows that have no end date, though their status or their cause says that they failed."""
    fault = (
        f"A failure needs its date in {roles['end'].name!r}, since as_of= is only for units that were still running. "
        "Fill it in, or say which cells mean still working with censored="
    )
    if roles.has("status"):
        refuse_rows(running & (status >= FAILURE), fault, roles["status"].cells)
    if causes is not None:
        has_cause = ~cells.are_none(causes) & (causes != CENSORED)
        refuse_rows(running & has_cause, fault, None if roles.flags else roles["cause"].cells)


def _read_times(roles: Roles, values: ColumnReader) -> _Sightings:
    """Read the times; and the status too, if survivors are marked as in ``500+`` or ``>500``."""
    column = roles["time"]
    survivor_keys = _marked_times(roles, column)
    if not survivor_keys:
        return _Sightings(values.ages(column))
    status = np.where(column.holds(survivor_keys), SURVIVOR, FAILURE)
    unmarked = replace(column, cells=cells.each(_without_survivor_mark, column.cells))
    return _Sightings(values.ages(unmarked), status=status)


def _marked_times(roles: Roles, time: Column) -> set[str]:
    """Return the keys of times such as ``500+`` and ``>500``. They count only where no column tells the outcomes."""
    has_outcomes = roles.has("status", "cause", "after")
    if has_outcomes or not roles.table.headed or time.figures is not None:
        return set()
    return {key for key in time.keys if key.endswith("+") or key.startswith(">")}


def _without_survivor_mark(cell: object) -> str:
    return cells.tidy(cell).removesuffix("+").removeprefix(">")


def _optional_ages(column: Column | None, values: ColumnReader) -> Array | None:
    return None if column is None else values.ages(column)


def _read_entry(roles: Roles, values: ColumnReader, spans: DatedSpans | None) -> Array | None:
    """Read the ages at entry, if the table has them. An empty cell is a unit that was watched from new."""
    if spans is not None and spans.entry is not None:
        return spans.entry
    entry = _optional_ages(roles.get("entry"), values)
    if entry is None:
        return None
    return np.where(np.isnan(entry), 0.0, entry)


def _read_causes(roles: Roles) -> Array | None:
    """Read each row's outcome from the column of causes, or from a flag for each cause; None if there is neither."""
    if not roles.has("cause"):
        return None
    if roles.flags:
        return outcomes.read_flags(roles.columns["cause"])
    return outcomes.read_causes(roles["cause"], roles.options.words)


def _with_status(sightings: _Sightings, causes: Array | None, roles: Roles, values: ColumnReader) -> _Sightings:
    """Add what the column of the status, the flags of the causes and the open ends of intervals say of each row."""
    if roles.surv_codes and sightings.after is not None:
        codes = values.numbers(roles["status"])
        time, after = surv_ages(codes, sightings.after, sightings.time)
        return _Sightings(time, after, status=codes)

    status = sightings.status
    if roles.has("status"):
        status = statuses.read_status(roles["status"], roles.options.words)
    elif roles.flags and causes is not None:
        status = np.where(cells.are_none(causes), SURVIVOR, FAILURE)
    if sightings.after is None:
        return replace(sightings, status=status)
    ends = _interval_ends(roles, sightings.after, sightings.time)
    if status is None:
        status = _status_from_ends(ends, causes, roles.interval)
    return _resolve_open_ends(ends, status, causes)


@dataclass(frozen=True)
class _IntervalEnds:
    """The columns ``after`` and ``time``, as the two ends of an interval in each row.

    Attributes
    ----------
    start, end : array
        NaN where the cell is empty or marked as open.
    open_start : array of bool
        The rows whose failure, if they have one, came at some time before `end`.
    open_end : array of bool
        The rows that have a start but no end, whose units were still working at `start`.
    """

    start: Array
    end: Array
    open_start: Array
    open_end: Array


def _interval_ends(roles: Roles, after: Array, time: Array) -> _IntervalEnds:
    """Find the open ends, however they are written: as ``-1``, ``*``, ``.``, an infinity or an empty cell."""
    marked_open = after == OPEN_END_CODE
    if np.isnan(after).any():  # * and . were read as NaN, so without any there is no need to look at the text
        marked_open |= roles["after"].holds(cells.OPEN_ENDS)
    start = np.where(marked_open, np.nan, after)
    end = np.where(time == OPEN_END_CODE, np.nan, time)

    open_start = marked_open
    if _empty_start_is_open(roles):
        open_start = np.isnan(start) | (start == -np.inf)
    has_no_end = np.isnan(end) | (end == np.inf)
    return _IntervalEnds(start, end, open_start, open_end=has_no_end & ~np.isnan(start))


def _empty_start_is_open(roles: Roles) -> bool:
    """Whether a failure with nothing in ``after`` came at some time before its ``time``, and not exactly then."""
    if roles.options.empty_after:
        return roles.options.empty_after == "left"
    return roles.interval


def _status_from_ends(ends: _IntervalEnds, causes: Array | None, named_as_interval: bool) -> Array:
    """Tell the status in a table that has no column for it; NaN where the row's cause must decide.

    `named_as_interval` says that the two columns are the bounds of a failure time, as "lower" and "upper" are. A row
    that has an end is then a failure even if its cause is empty.
    """
    if causes is None:
        return np.where(ends.open_end, SURVIVOR, FAILURE)
    failed = ends.start < ends.end
    if named_as_interval:
        exact_or_earlier = (ends.start == ends.end) | ends.open_start
        failed |= exact_or_earlier & cells.are_none(causes)
    status = np.where(failed, FAILURE, np.nan)
    return np.where(ends.open_end, SURVIVOR, status)


def _resolve_open_ends(ends: _IntervalEnds, status: Array, causes: Array | None) -> _Sightings:
    """Restate the rows with an open end. With no end a unit was still working; with no start it had failed by then."""
    refuse_rows(ends.open_end & (status >= FAILURE), "A failure needs a time by which it was found")
    time = np.where(ends.open_end, ends.start, ends.end)

    survived = status == SURVIVOR
    if causes is not None:
        survived |= np.isnan(status) & (causes == CENSORED)
    # A survivor's time says when it was last seen. Weibull++ leaves 0 in its column of inspections.
    start_is_a_filler = survived & ((ends.start == 0) | np.isinf(ends.start))
    after = np.where(start_is_a_filler, np.nan, ends.start)

    failed_earlier = ends.open_start & ~survived & (status != BETWEEN)
    return _Sightings(time, after, status=np.where(failed_earlier, EARLIER, status))


def _interval_starts(status: Array, after: Array | None, entry: Array | None) -> Array | None:
    """Return ``after`` as `LifeData` takes it. A failure at some time before starts at the unit's entry, or at 0."""
    lacks_a_start = status == BETWEEN
    if after is not None:
        lacks_a_start &= np.isnan(after)
    refuse_rows(
        lacks_a_start,
        "A failure within an interval needs the start of that interval. Name its column with after=, or pass "
        'layout="inspections"',
    )
    failed_earlier = status == EARLIER
    if not failed_earlier.any():
        return after
    first_watched = 0.0 if entry is None else entry
    given_start = np.nan if after is None else after
    return np.where(failed_earlier, first_watched, given_start)


def _notes(roles: Roles) -> tuple[str, ...]:
    """Say how the outcomes were read, where that is not plain from the cells."""
    if not roles.surv_codes:
        return ()
    name = roles["status"].name
    return (
        f"Column {name!r} is read as in R's Surv: 0 still working, 1 failed then, 2 failed by then, 3 failed between "
        f"the two ages. If its codes are causes, pass cause={name!r}.",
    )
