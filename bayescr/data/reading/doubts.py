"""Doubts about the columns that were taken for the time, the count and the start of an interval.

A doubt is a warning that a reading could be wrong. It names a column, the other reading, and the option that settles
it. Each check takes the column roles and the rows that were read, and yields its doubts; `read` lists the checks.
"""

from collections.abc import Iterator

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED
from bayescr.data.reading.column import Column, sampled
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import NOT_A_LIFE, TIME_HINTS, bare_words, plainly_a_life
from bayescr.errors import listing

type Doubts = Iterator[tuple[Column, str]]
"""What a check yields: the column that a doubt is about, and the warning."""

_PLACEHOLDERS = (9999, 99_999, 999_999, 9_999_999)
"""What people write for a time that is missing or has not come."""
_PLACEHOLDER_GAP = 5
"""Such a number is doubted if it is more than so many times as large as any other time."""

_CLOCK_READINGS = (["day"], ["hour"], ["cycle"], ["t"])
"""The words of headers that are too vague to rival a time: they may as well say when something happened."""

_HIGHEST_NODAL_STAGE = 3
"""A tumour's nodal stage runs from N0 to N3."""
_ROUND_FREQUENCY = 5
"""A column called "frequency" may be in hertz if all its values are multiples of this."""


def units_per_row(rows: Rows) -> Array:
    """Return the number of units that each row stands for."""
    return np.ones(len(rows.time)) if rows.count is None else rows.count


def about_the_time(roles: Roles, rows: Rows) -> Doubts:
    """Doubt a time that has a rival, that sounds like another duration, or that holds a placeholder."""
    time = roles.get("time")
    if time is None or roles.options.said("time") or roles.interval:
        return

    rivals = _rivals_of_the_time(roles)
    if rivals:
        names = listing((column.name for column in rivals), limit=5)
        doubt = (
            f"The life is taken from {time.name!r}, but {names} could be it. Say which with time=, as in "
            f"time={rivals[0].name!r}."
        )
        yield rivals[0], doubt
    elif NOT_A_LIFE.intersection(bare_words(time.name)):
        yield time, f"The life is taken from {time.name!r}, which sounds like another duration. Confirm it with time=."

    last = rows.time.max(initial=0)
    if last in _PLACEHOLDERS:
        next_to_last = rows.time[rows.time < last].max(initial=0)
        if 0 < next_to_last < last / _PLACEHOLDER_GAP:
            doubt = f"In {time.name!r}, {last:.0f} is taken as a time, but may stand for none. Confirm it with time=."
            yield time, doubt


def about_the_dates(roles: Roles, rows: Rows) -> Doubts:
    """Doubt taking the lives from dates, where a column that is plainly named as a life says something else."""
    if roles.has("time") or roles.options.said("start", "end"):
        return
    ages = sampled(rows.time)
    lengths = ages if rows.entry is None else ages - sampled(rows.entry)
    for column in roles.named_like("time"):
        if not column.is_measure or not _is_named_as_a_life(column):
            continue
        if _differ(column.figures_or_gaps, ages) and _differ(column.figures_or_gaps, lengths):
            doubt = (
                f"The life is taken from the dates, but {column.name!r} could be it. If it is, pass "
                f"time={column.name!r}; if not, end={roles['end'].name!r}."
            )
            yield column, doubt


def _differ(stated: Array, from_dates: Array) -> bool:
    """Whether times differ by more than 1, as they may by rounding or by counting both the first day and the last."""
    return bool((np.abs(stated - from_dates) > 1).any())


def _rivals_of_the_time(roles: Roles) -> list[Column]:
    """Return the unused columns that could be the life, the likeliest first.

    A column that is plainly named as a life is always a rival. If the chosen time is not so named, any measurement is.
    """
    plainly_ends_spells = roles.has("entry") or roles["time"].hint == "end"
    if roles.has_spells and plainly_ends_spells:
        return []
    measures = [column for column in roles.unused if column.is_measure]
    measures.sort(key=_likeness_to_a_time, reverse=True)
    named_as_lives = [column for column in measures if _is_named_as_a_life(column)]
    if named_as_lives:
        return named_as_lives
    if plainly_a_life(roles["time"].name) or roles.has("entry"):
        return []
    return [column for column in measures if column.hint is None or column.hint in TIME_HINTS]


def _likeness_to_a_time(column: Column) -> tuple[bool, int]:
    """Rank a column by whether its header contains "time", and then by its number of distinct values."""
    return "time" in column.name.casefold(), len(column.sample.words)


def _is_named_as_a_life(column: Column) -> bool:
    is_vague = bare_words(column.name) in _CLOCK_READINGS
    return column.hint in TIME_HINTS and plainly_a_life(column.name) and not is_vague


def about_the_count(roles: Roles, rows: Rows) -> Doubts:
    """Doubt a count that could be a nodal stage, N, or a frequency in hertz."""
    column = roles.get("count")
    if column is None or roles.options.said("count") or column.counts is None:
        return
    header = bare_words(column.name)
    if _could_be_nodal_stage(header, column.counts) or _could_be_hertz(header, column.counts):
        doubt = (
            f"Column {column.name!r} is taken for the number of units in each row. If it is that, pass "
            f"count={column.name!r}; if it is a measurement, count=False."
        )
        yield column, doubt


def _could_be_nodal_stage(header: list[str], counts: Array) -> bool:
    return header == ["n"] and counts.min() == 0 and counts.max() <= _HIGHEST_NODAL_STAGE


def _could_be_hertz(header: list[str], counts: Array) -> bool:
    """Whether a frequency holds round values that recur, as the settings of a fatigue test do."""
    if not header[0].startswith("freq"):
        return False
    all_round = not (counts % _ROUND_FREQUENCY).any()
    values_recur = 2 * len(np.unique(counts)) <= len(counts)
    return all_round and values_recur


def about_empty_starts(roles: Roles, rows: Rows) -> Doubts:
    """Doubt the exact time of a failure that has no start in another program's column of starts."""
    column = roles.get("after")
    if column is None or rows.after is None or roles.interval or roles.options.empty_after:
        return
    if column.name.casefold() == "after":  # our own header, under which an empty cell is an exact time
        return
    failed_without_start = np.isnan(rows.after) & (rows.outcome != CENSORED)
    if failed_without_start.any():
        doubt = (
            f"Where {column.name!r} is empty, a failure is taken to be at its exact time. In most exports it means "
            'failed at some time before: for that pass empty_after="left", and otherwise empty_after="exact".'
        )
        yield column, doubt
