"""Doubts about columns that were left alone, though they may be ages: an entry, an interval's end, or a limit.

This module decides which readings of a column are open, and words the doubts. `paired_ages` weighs the values.
"""

from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED
from bayescr.data.reading.column import Column, sampled
from bayescr.data.reading.doubts import Doubts
from bayescr.data.reading.paired_ages import belong_together, move_together, speaks_of_truncation, stays_below
from bayescr.data.reading.roles import MOST_COLUMNS_TO_PAIR, Roles
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import AGE_HINTS, BOUNDS, TIME_HINTS, ends_between

_MOST_NEVER_WATCHED = 0.2
"""Rounded ages let a few units enter and leave at once, but not more than this share of them."""
_STEPS_OF_A_RUNNING_NUMBER = 10
"""A column whose sorted values rise by 1 at least so many times, and never otherwise, numbers the units."""
_MEANING_BY_OPTION = {
    "after": "when a unit was last seen working",
    "entry": "the age at which a unit came under observation",
}


@dataclass(frozen=True)
class _SampledLives:
    """The rows as they were read, sampled as the columns are.

    Attributes
    ----------
    time : array
    earliest : array
        The first age at which the row says anything of its units, which an entry cannot pass.
    failed : array of bool
    """

    time: Array
    earliest: Array
    failed: Array


class _SpareInterval(NamedTuple):
    """Two columns that were left alone, and look like the ends of an interval."""

    start: Column
    end: Column


def about_spare_ages(roles: Roles, rows: Rows) -> Doubts:
    """Doubt leaving alone a column whose header or values make it a second age of each unit."""
    lives = _sampled_lives(rows)
    candidates = [column for column in roles.unused if _could_be_ages(column)]
    interval = _spare_interval(roles, candidates)
    if interval is not None:
        yield interval.start, _about_a_spare_interval(roles, interval)
    for column in roles.unused:
        is_in_the_interval = interval is not None and column in interval
        if is_in_the_interval or column.figures is None:
            continue
        doubt = _about_one_column(roles, column, lives, could_be_ages=column in candidates)
        if doubt is not None:
            yield column, doubt


def _sampled_lives(rows: Rows) -> _SampledLives:
    earliest = rows.time
    if rows.after is not None:
        earliest = np.where(rows.after > 0, rows.after, rows.time)
    return _SampledLives(sampled(rows.time), sampled(earliest), failed=sampled(rows.outcome) != CENSORED)


def _could_be_ages(column: Column) -> bool:
    """Whether a column holds numbers that are neither a flag nor a running number."""
    if column.figures is None or column.is_flag or column.numbers_the_rows:
        return False
    # Units that are numbered in order of failure stay on one side of the time, and rise with it.
    in_order = np.sort(column.figures[np.isfinite(column.figures)])
    rises = np.diff(in_order)
    is_a_running_number = len(rises) >= _STEPS_OF_A_RUNNING_NUMBER and column.hint is None and (rises == 1).all()
    return not is_a_running_number


def _about_one_column(roles: Roles, column: Column, lives: _SampledLives, could_be_ages: bool) -> str | None:
    """Return the doubt about one column: by how it stands to the time, or else by its header alone."""
    # By after=False or entry=False, the user says that the table has no second age.
    is_dismissed = any(roles.options.named.get(option) is False for option in ("after", "entry"))
    if could_be_ages and roles.has("time") and not is_dismissed:
        is_named_as_the_end = ends_between(roles["time"].name, column.name)
        if is_named_as_the_end and not (column.figures_or_gaps < lives.time).any():
            return _about_a_named_end(roles, column)
        options = _options_for_an_earlier_age(roles, column, lives)
        if options:
            return _about_an_earlier_age(column, options)
        if not roles.has_spells and _is_a_later_age(roles, column, lives):  # a whole life is above its spells
            return _about_a_later_age(roles, column, lives)
    if column.hint == "perhaps entry" and roles.is_open("entry"):
        return _about_a_named_entry(roles, column, lives)
    return None


def _about_a_named_entry(roles: Roles, entry: Column, lives: _SampledLives) -> str:
    """Word the doubt about a column whose header says that it is the age at entry."""
    ages = entry.figures_or_gaps
    advice = f"entry={entry.name!r}"
    if (ages > lives.time).any():  # the time is then the length of observation, and not an age
        other_times = [column for column in roles.unused if column.hint in TIME_HINTS]
        exit_ages = [column for column in other_times if (column.figures_or_gaps >= ages).all()]
        advice += f" and time={exit_ages[0].name!r}" if exit_ages else " and the age at the end as time="
    return (
        f"Every unit is taken to be watched from age 0. If {entry.name!r} is the age at which it came under "
        f"observation, pass {advice}; if not, entry=False."
    )


def _about_a_named_end(roles: Roles, end: Column) -> str | None:
    """Doubt the time, if it is named like the start of a span that `end` closes, as "time" is beside "time2"."""
    if roles.options.said("time") or not roles.is_open("after", "entry"):
        return None
    time_name = roles["time"].name
    return (
        f"Column {end.name!r} is left alone. If {time_name!r} is when a unit was last seen working, pass "
        f"after={time_name!r} and time={end.name!r}; if it is its age at entry, entry={time_name!r} and "
        f"time={end.name!r}; if neither, time={time_name!r}."
    )


def _options_for_an_earlier_age(roles: Roles, column: Column, lives: _SampledLives) -> list[str]:
    """Return those of "after" and "entry" that a column could be, if there is reason to think that it is."""
    ages = column.figures_or_gaps
    if (ages < 0).any() or not (ages > 0).any():
        return []
    named_like_a_start = column.hint in ("after", "start") or ends_between(column.name, roles["time"].name)
    if named_like_a_start and roles.is_open("after", "entry") and stays_below(ages, lives.time):
        return ["after", "entry"]
    if column.hint not in (None, *TIME_HINTS):
        return []
    options = []
    if roles.is_open("after") and _could_be_after(roles, ages, lives) and belong_together(ages, lives.time, column):
        options.append("after")
    if roles.is_open("entry") and _could_be_entry(ages, lives) and belong_together(ages, lives.earliest, column):
        options.append("entry")
    return options


def _could_be_after(roles: Roles, ages: Array, lives: _SampledLives) -> bool:
    """Whether ages could start intervals: no survivor has one, and they come later than any entry that is given."""
    starts_an_interval = (ages > 0) & (ages < lives.time)
    if starts_an_interval[~lives.failed].any():
        return False
    return not roles.has("entry") or stays_below(roles["entry"].figures_or_gaps, ages)


def _could_be_entry(ages: Array, lives: _SampledLives) -> bool:
    """Whether ages leave some time to watch the units in. The time of an earlier endpoint often leaves none."""
    share_never_watched = (ages == lives.time).mean()
    return bool(share_never_watched <= _MOST_NEVER_WATCHED)


def _about_an_earlier_age(column: Column, options: list[str]) -> str:
    """Word the doubt about a column that stays below the time, and could be passed as any of some `options`."""
    readings = [f"it is {_MEANING_BY_OPTION[option]}, pass {option}={column.name!r}" for option in options]
    return (
        f"Column {column.name!r} is left alone, but stays below the time. If {'; if '.join(readings)}; if not, "
        f"{options[-1]}=False."
    )


def _is_a_later_age(roles: Roles, column: Column, lives: _SampledLives) -> bool:
    """Whether a column could be the end of an interval or a limit of right truncation, and seems to be."""
    ages = column.figures_or_gaps
    both_ends_are_settled = not roles.is_open("after") and roles.options.said("time")
    if both_ends_are_settled:
        return False
    if speaks_of_truncation(column):
        return stays_below(lives.time, ages)
    if column.hint not in (None, *AGE_HINTS) or not belong_together(lives.time, ages, column):
        return False
    if lives.failed.all():
        return True
    return roles.is_open("after", "entry") and _survivors_suit_a_later_age(roles, ages, lives)


def _survivors_suit_a_later_age(roles: Roles, ages: Array, lives: _SampledLives) -> bool:
    """Whether the survivors' cells, in a column that stays above the time, are as a later age would have them."""
    survivors_ages = ages[~lives.failed]
    last_seen = lives.time[~lives.failed]
    are_open_ends = not np.isfinite(survivors_ages).any()
    if are_open_ends or (survivors_ages > last_seen).all():
        return True
    # Where it ends with the survivors, it is most often the planned end of the watch, or a later endpoint.
    ends_with_survivors = (survivors_ages == last_seen).all()
    follows_failures = move_together(lives.time[lives.failed], ages[lives.failed])
    return bool(ends_with_survivors and follows_failures and not roles.options.said("time"))


def _about_a_later_age(roles: Roles, column: Column, lives: _SampledLives) -> str:
    """Word the doubt about a column that stays above the time."""
    time_name = roles["time"].name
    ages = column.figures_or_gaps
    ends_later = np.isfinite(ages) & (ages > lives.time)
    as_an_end = ""
    # An interval that closes would make a failure of a survivor.
    if roles.is_open("after") and not ends_later[~lives.failed].any():
        as_an_end = f" If a failure came between the two, pass after={time_name!r} and time={column.name!r}."
    dismissal = "after=False" if roles.is_open("after") else f"time={time_name!r}"
    return (
        f"Column {column.name!r} is left alone, but stays above the time in {time_name!r}.{as_an_end} If only units "
        "that failed by then could be in the table (right truncation), bayescr cannot allow for that, and its lives "
        f"will be too short. If the column has no such meaning, pass {dismissal}."
    )


def _spare_interval(roles: Roles, candidates: list[Column]) -> _SpareInterval | None:
    """Find two columns that are the ends of an interval between themselves, where the time was only a guess."""
    time_is_a_guess = roles.has("time") and not roles.options.said("time")
    if not time_is_a_guess or not roles.is_open("after") or len(candidates) > MOST_COLUMNS_TO_PAIR:
        return None
    has_outcomes = roles.has("status", "cause")
    for start, end in permutations(candidates, 2):
        if _look_like_an_interval(start, end, has_outcomes):
            return _SpareInterval(start, end)
    return None


def _look_like_an_interval(start: Column, end: Column, has_outcomes: bool) -> bool:
    """Whether two columns seem to bound a failure time. `has_outcomes` says that the table has a status or a cause."""
    low = start.figures_or_gaps
    high = end.figures_or_gaps
    if not stays_below(low, high):
        return False
    # Many measurements come in ordered pairs, as blood pressures do. Only an interval of ages has an open end.
    has_infinite_ends = bool(np.isposinf(high).any())
    has_empty_ends = bool((np.isnan(high) & ~np.isnan(low)).any())
    header_words = ends_between(start.name, end.name)
    if header_words in BOUNDS:
        return has_infinite_ends or has_empty_ends or not has_outcomes
    has_open_ends = has_infinite_ends or (has_empty_ends and not has_outcomes)
    if not has_open_ends:
        return False
    known = np.isfinite(low) & np.isfinite(high)
    return header_words is not None or move_together(low[known], high[known])


def _about_a_spare_interval(roles: Roles, interval: _SpareInterval) -> str:
    """Word the doubt about two columns that look like an interval. The time may then be the age at entry."""
    start, end = interval
    time = roles["time"]
    earlier_end = np.fmin(start.figures_or_gaps, end.figures_or_gaps)  # fmin passes over a gap
    as_an_entry = ""
    if roles.is_open("entry") and not (time.figures_or_gaps > earlier_end).any():
        as_an_entry = f", with entry={time.name!r} if that is the age at which a unit came under observation"
    return (
        f"The life is taken from {time.name!r}, but {start.name!r} and {end.name!r} look like the ends of an interval. "
        f"If a failure came between them, pass after={start.name!r} and time={end.name!r}{as_an_entry}; if not, "
        f"time={time.name!r}."
    )
