"""Noticing that a table counts units, when the user has not said so and each row would be taken for one unit."""

from dataclasses import dataclass

import numpy as np

from bayescr._numerics import Array
from bayescr.data.reading.column import Column, Table
from bayescr.data.reading.doubts import Doubts
from bayescr.data.reading.nevada import looks_like_a_chart
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.spare_counts import FEW_UNITS
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import TIME_HINTS

_LARGEST_FLAG = 1
_LARGEST_CODE_OF_TWO_CAUSES = 2
_LARGEST_STATUS_CODE = 3
"""A column whose values pass these limits is no flag, no status of two causes, and no status of R's Surv."""

_FEWEST_TIMES_IN_A_SCHEDULE = 6
"""So many evenly spaced times are taken for a schedule, and not for lives."""
_MOST_COLUMNS_OF_COUNTS = 7
"""In a wider table, a column of small whole numbers whose header says nothing is taken for a covariate."""
_LONGEST_VAGUE_HEADER = 5
"""Of the headers that suggest units inspected, "n", "units" and "total" are too vague to show it by themselves."""

type _WholeNumbers = dict[Column, Array]
"""The columns that could be counts, with their sampled values."""


@dataclass(frozen=True)
class LayoutSuggestion:
    """The `column` by which a table looks as if it counted units, and the `advice` on reading it so."""

    column: Column
    advice: str


def about_the_layout(roles: Roles, rows: Rows) -> Doubts:
    """Doubt that a row is a unit."""
    options = roles.options
    if options.layout is not None:
        return
    has_outcomes = roles.has("status", "cause", "after", "count") or options.said("cause", "count")
    suggestion = suggest_layout(roles.table, has_outcomes)
    if suggestion is not None and not _is_accounted_for(roles, suggestion.column):
        doubt = f'Each row is taken as one unit. {suggestion.advice} If rows are units, pass layout="units".'
        yield suggestion.column, doubt


def _is_accounted_for(roles: Roles, column: Column) -> bool:
    """Whether a column that looks like counts has a settled place in a table of units.

    It has if it is the count, if the user gave it its role, or if it is a covariate beside known outcomes.
    """
    options = roles.options
    role = roles.account()[column.name]
    if role is None:
        return options.said("count", "cause", "status") or roles.has("status", "cause")
    return role == "count" or options.said(role)


def suggest_layout(table: Table, has_outcomes: bool) -> LayoutSuggestion | None:
    """Suggest another layout for a table that looks as if it counted units.

    If the table `has_outcomes` already, only a header can show that a column counts failures.
    """
    if looks_like_a_chart(table):
        advice = 'The table looks like a Nevada chart of returns: for that, pass layout="nevada".'
        return LayoutSuggestion(table.columns[1], advice)

    time = _likeliest_time(table)
    if time is None or len(time.cells) < 2:
        return None
    whole_numbers = {
        column: column.counts
        for column in table.columns
        if column is not time and column.counts is not None and not column.numbers_the_rows
    }
    failures = _failures_by_header(time, whole_numbers)
    if failures is None and not has_outcomes and len(table.columns) <= _MOST_COLUMNS_OF_COUNTS:
        failures = _failures_by_values(time, whole_numbers)
    if failures is None:
        return None
    options = _options_to_pass(time, _units_inspected(failures, whole_numbers))
    advice = f"If {failures.name!r} counts failures, name it with failures= and pass {options}."
    return LayoutSuggestion(failures, advice)


def _likeliest_time(table: Table) -> Column | None:
    """Return the column of numbers whose header most suggests a time or a running time."""
    for hint in (*TIME_HINTS, "exposure"):
        for column in table.columns:
            if column.hint == hint and column.figures is not None:
                return column
    return None


def _all_differ(time: Column) -> bool:
    """Whether no time is repeated, as in a table with one row for each time."""
    times = time.figures_or_gaps
    return len(np.unique(times)) == len(times)


def _is_a_schedule(time: Column) -> bool:
    """Whether the times are many and evenly spaced."""
    times = time.figures_or_gaps
    if len(times) < _FEWEST_TIMES_IN_A_SCHEDULE or not np.isfinite(times).all():
        return False
    return np.ptp(np.diff(times)) == 0 and _all_differ(time)


def _failures_by_header(time: Column, whole_numbers: _WholeNumbers) -> Column | None:
    """Return the first column that is named for failures, or for a status, and seems to count them."""
    times_differ = _all_differ(time)
    # Beside a sample size, even 0 and 1 are counts.
    has_sample_size = times_differ and any(
        column.suggests("inspected") and len(column.name) > _LONGEST_VAGUE_HEADER for column in whole_numbers
    )
    for column, counts in whole_numbers.items():
        could_be_codes = column.hint == "status" and not times_differ
        largest_code = _LARGEST_STATUS_CODE if could_be_codes else _LARGEST_FLAG
        if column.suggests("failures") and (has_sample_size or counts.max() > largest_code):
            return column

    if _is_a_schedule(time):
        for column, counts in whole_numbers.items():
            if column.hint == "status" and counts.max() > _LARGEST_CODE_OF_TWO_CAUSES:
                return column
    return None


def _failures_by_values(time: Column, whole_numbers: _WholeNumbers) -> Column | None:
    """Return the first column whose header says nothing, and that has small counts beside times that all differ."""
    if not _all_differ(time):
        return None
    for column, counts in whole_numbers.items():
        if column.hint is None and counts.min() <= FEW_UNITS and counts.max() > _LARGEST_FLAG:
            return column
    return None


def _units_inspected(failures: Column, whole_numbers: _WholeNumbers) -> Column | None:
    """Return the first column that is named for a number of units, and is never below the failures."""
    for column, counts in whole_numbers.items():
        named_for_units = column.suggests("inspected") or column.hint == "count"
        if named_for_units and column is not failures and (counts >= whole_numbers[failures]).all():
            return column
    return None


def _options_to_pass(time: Column, inspected: Column | None) -> str:
    """Word the choice among the layouts that suit the columns found."""
    if inspected is not None:
        return (
            f'count={inspected.name!r}, with layout="current-status" if each row has other units, inspected once. If '
            'they are the same units, still at risk, pass layout="inspections", or layout="counts" for exact times'
        )
    if time.suggests("exposure"):
        return f'layout="exposure" if {time.name!r} is the running time of all units together, or else layout="counts"'
    return (
        'layout="counts" if they failed at those times, layout="inspections" if they were found then, or '
        'layout="exposure" if the times are running time'
    )
