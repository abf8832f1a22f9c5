"""Doubts about columns that were left alone, though they may be ages: an entry, an interval's end, or a limit.

Being below the time in every row proves nothing, since a weight in kilograms is below most lives in hours. What gives
a second age away is that it stays on its side where chance would have put it on the other, or that it moves with the
time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED
from bayescr.data.reading.column import Column, sampled
from bayescr.data.reading.doubts import Doubts
from bayescr.data.reading.roles import MOST_COLUMNS_TO_PAIR, Roles
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import BOUNDS, NOT_A_LIFE, TIME_ROLES, bare_words, ends_between

_CROSSINGS = 5.0
"""An unrelated column that should cross the time in so many rows does so in none with a chance of about exp(-5)."""
_CROSSINGS_OF_A_TIME = 1.0
"""Less evidence is asked of a column whose header says that it holds times."""
_SLIPS = 0.02
"""Real records have slips, so this share of the crossings that chance would give is forgiven."""
_MOSTLY = 0.8
"""A column that equals the time in more than this share of the rows is a copy of it, or another endpoint."""
_NEVER_WATCHED = 0.2
"""Rounded ages let a few units enter and leave at once, but not more than this share of them."""
_STRONG_CORRELATION = 0.7
_FAIR_CORRELATION = 0.5
_ROWS_FOR_A_CORRELATION = 10
_SAME_SIZE = 5
"""Two ages of one unit have medians within this factor; a count that grows with the time has not."""
_MEANINGS = {"after": "when a unit was last seen working", "entry": "the age at which a unit came under observation"}


@dataclass(frozen=True)
class _Lives:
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


def about_spare_ages(roles: Roles, rows: Rows) -> Doubts:
    """Doubt leaving alone a column whose header or values make it a second age of each unit."""
    earliest = rows.time if rows.after is None else np.where(rows.after > 0, rows.after, rows.time)
    lives = _Lives(sampled(rows.time), sampled(earliest), sampled(rows.outcome) != CENSORED)
    candidates = [column for column in roles.unused if _could_be_ages(column)]
    in_a_span: tuple[Column, ...] = ()
    if "time" in roles.parts and roles.is_open("after") and not roles.options.said("time"):
        in_a_span = next(_spans(roles, candidates), ())
    if in_a_span:
        yield in_a_span[0], _about_a_span(roles, *in_a_span)
    for column in roles.unused:
        if column in in_a_span or column.figures is None:
            continue
        doubt = _about_one_column(roles, column, lives, judge_values=column in candidates)
        if doubt is not None:
            yield column, doubt


def _could_be_ages(column: Column) -> bool:
    """Whether a column holds numbers that are neither a flag nor a running number."""
    if column.figures is None or column.is_flag or column.numbers_the_rows:
        return False
    # Units that are numbered in order of failure stay on one side of the time, and rise with it.
    steps = np.diff(np.sort(column.figures[np.isfinite(column.figures)]))
    is_a_running_number = len(steps) >= _ROWS_FOR_A_CORRELATION and column.role is None and (steps == 1).all()
    return not is_a_running_number


def _about_one_column(roles: Roles, column: Column, lives: _Lives, judge_values: bool) -> str | None:
    dismissed = any(roles.options.named.get(part) is False for part in ("after", "entry"))
    if judge_values and "time" in roles.parts and not dismissed:
        if ends_between(roles["time"].name, column.name) and not (column.figures_or_gaps < lives.time).any():
            return _about_a_named_end(roles, column)
        parts = _earlier_parts(roles, column, lives)
        if parts:
            return _about_an_earlier_age(column, parts)
        if _is_a_later_age(roles, column, lives):
            return _about_a_later_age(roles, column, lives)
    if column.role == "perhaps entry" and roles.is_open("entry"):
        return _about_a_named_entry(roles, column, lives)
    return None


def _about_a_named_entry(roles: Roles, entry: Column, lives: _Lives) -> str:
    """Word the doubt about a column whose header says that it is the age at entry."""
    ages = entry.figures_or_gaps
    advice = f"entry={entry.name!r}"
    if (ages > lives.time).any():  # the time is then the length of observation, and not an age
        later = [c for c in roles.unused if c.role in TIME_ROLES and (c.figures_or_gaps >= ages).all()]
        advice += f" and time={later[0].name!r}" if later else " and the age at the end as time="
    return (
        f"Every unit is taken to be watched from age 0. If {entry.name!r} is the age at which it came under "
        f"observation, pass {advice}; if not, entry=False."
    )


def _about_a_named_end(roles: Roles, end: Column) -> str | None:
    """Doubt the time, if it is named like the start of a span that `end` closes, as "time" is beside "time2"."""
    if roles.options.said("time") or not roles.is_open("after", "entry"):
        return None
    first = roles["time"].name
    return (
        f"Column {end.name!r} is left alone. If {first!r} is when a unit was last seen working, pass after={first!r} "
        f"and time={end.name!r}; if it is its age at entry, entry={first!r} and time={end.name!r}; if neither, "
        f"time={first!r}."
    )


def _earlier_parts(roles: Roles, column: Column, lives: _Lives) -> list[str]:
    """Return those of "after" and "entry" that a column could play, if there is reason to think that it does."""
    ages = column.figures_or_gaps
    if (ages < 0).any() or not (ages > 0).any():
        return []
    named_like_a_start = column.role in ("after", "start") or ends_between(column.name, roles["time"].name)
    if named_like_a_start and roles.is_open("after", "entry") and _is_below(ages, lives.time):
        return ["after", "entry"]
    if column.role not in (None, *TIME_ROLES):
        return []
    parts = []
    if roles.is_open("after") and _could_be_after(roles, ages, lives) and _belong_together(ages, lives.time, column):
        parts.append("after")
    if roles.is_open("entry") and _could_be_entry(ages, lives) and _belong_together(ages, lives.earliest, column):
        parts.append("entry")
    return parts


def _could_be_after(roles: Roles, ages: Array, lives: _Lives) -> bool:
    """Whether ages could start intervals: no survivor has one, and they come later than any entry that is given."""
    inside = (ages > 0) & (ages < lives.time)
    if inside[~lives.failed].any():
        return False
    return "entry" not in roles.parts or _is_below(roles["entry"].figures_or_gaps, ages)


def _could_be_entry(ages: Array, lives: _Lives) -> bool:
    """Whether ages leave some time to watch the units in. The time of an earlier endpoint often leaves none."""
    return bool((ages == lives.time).mean() <= _NEVER_WATCHED)


def _about_an_earlier_age(column: Column, parts: list[str]) -> str:
    readings = [f"it is {_MEANINGS[part]}, pass {part}={column.name!r}" for part in parts]
    return (
        f"Column {column.name!r} is left alone, but stays below the time. If {'; if '.join(readings)}; if not, "
        f"{parts[-1]}=False."
    )


def _is_a_later_age(roles: Roles, column: Column, lives: _Lives) -> bool:
    """Whether a column could be the end of an interval or a limit of right truncation, and seems to be."""
    ages = column.figures_or_gaps
    if not roles.is_open("after") and roles.options.said("time"):
        return False
    if _speaks_of_truncation(column):
        return _is_below(lives.time, ages)
    if column.role not in (None, "end", "upper", *TIME_ROLES) or not _belong_together(lives.time, ages, column):
        return False
    if lives.failed.all():
        return True
    if not roles.is_open("after", "entry"):
        return False
    of_survivors = ages[~lives.failed]
    last_seen = lives.time[~lives.failed]
    if not np.isfinite(of_survivors).any() or (of_survivors > last_seen).all():
        return True
    # Where it ends with the survivors, it is most often the planned end of the watch, or a later endpoint.
    ends_with_survivors = (of_survivors == last_seen).all()
    follows_failures = _move_together(lives.time[lives.failed], ages[lives.failed])
    return bool(ends_with_survivors and follows_failures and not roles.options.said("time"))


def _about_a_later_age(roles: Roles, column: Column, lives: _Lives) -> str:
    name = column.name
    own = roles["time"].name
    as_an_end = ""
    survivors_end_later = (np.isfinite(column.figures_or_gaps) & (column.figures_or_gaps > lives.time))[~lives.failed]
    if roles.is_open("after") and not survivors_end_later.any():
        as_an_end = f" If a failure came between the two, pass after={own!r} and time={name!r}."
    dismissal = "after=False" if roles.is_open("after") else f"time={own!r}"
    return (
        f"Column {name!r} is left alone, but stays above the time in {own!r}.{as_an_end} If only units that failed by "
        "then could be in the table (right truncation), bayescr cannot allow for that, and its lives will be too "
        f"short. If the column has no such meaning, pass {dismissal}."
    )


def _spans(roles: Roles, candidates: list[Column]) -> Iterator[tuple[Column, Column]]:
    """Find two columns that are the ends of an interval between themselves, whatever the time is."""
    if len(candidates) > MOST_COLUMNS_TO_PAIR:
        return
    no_outcomes = not roles.parts.keys() & {"status", "cause"}
    for first, last in permutations(candidates, 2):
        low = first.figures_or_gaps
        high = last.figures_or_gaps
        if not _is_below(low, high):
            continue
        # Many measurements come in ordered pairs, as blood pressures do. Only an interval of ages has an open end.
        ends = ends_between(first.name, last.name)
        infinite = np.isposinf(high).any()
        has_gaps = (np.isnan(high) & ~np.isnan(low)).any()
        if ends in BOUNDS and (no_outcomes or infinite or has_gaps):
            yield first, last
        elif infinite or (has_gaps and no_outcomes):
            known = np.isfinite(low) & np.isfinite(high)
            if ends or _move_together(low[known], high[known]):
                yield first, last


def _about_a_span(roles: Roles, first: Column, last: Column) -> str:
    own = roles["time"]
    as_an_entry = ""
    if (
        roles.is_open("entry")
        and not (own.figures_or_gaps > np.fmin(first.figures_or_gaps, last.figures_or_gaps)).any()
    ):
        as_an_entry = f", with entry={own.name!r} if that is the age at which a unit came under observation"
    return (
        f"The life is taken from {own.name!r}, but {first.name!r} and {last.name!r} look like the ends of an interval. "
        f"If a failure came between them, pass after={first.name!r} and time={last.name!r}{as_an_entry}; if not, "
        f"time={own.name!r}."
    )


def _is_below(low: Array, high: Array) -> bool:
    """Whether one column is never above another, and sometimes below it. Gaps count for nothing."""
    return bool((low < high).any() and not (low > high).any())


def _belong_together(low: Array, high: Array, spare: Column) -> bool:
    """Whether `low` stays below `high` as an earlier age of the same unit would. One of them is the `spare` column."""
    if _speaks_of_truncation(spare):
        return _is_below(low, high)
    known = np.isfinite(low) & np.isfinite(high)
    if not (low < high)[known].any():
        return False
    # Rows with a gap count here: where only units that entered late have a value, the others show the early failures.
    by_chance = known.sum() * _chance_of_crossing(low, high)
    low = low[known]
    high = high[known]
    if (low == high).mean() > _MOSTLY or _are_proportional(low, high):
        return False
    crossings = (low > high).sum()
    enough = _CROSSINGS_OF_A_TIME if _speaks_of_time(spare) else _CROSSINGS
    # A column that is worked out from the time, as its logarithm is, keeps to its side for that reason alone.
    derived = pd.Series(low).rank().equals(pd.Series(high).rank())
    if by_chance >= enough and crossings <= _SLIPS * by_chance and not derived:
        return True
    return crossings == 0 and _move_together(low, high)


def _chance_of_crossing(low: Array, high: Array) -> float:
    """Return the chance that a value of `low` is above a value of `high`, if each is picked at random.

    An age of zero is left out: it marks a unit that was never watched, whose other cells are often empty.
    """
    lows = low[np.isfinite(low)]
    highs = np.sort(high[np.isfinite(high) & (high > 0)])
    if not len(highs):
        return 0.0
    smaller_highs = np.searchsorted(highs, lows, side="left")
    return float(smaller_highs.mean() / len(highs))


def _are_proportional(low: Array, high: Array) -> bool:
    """Whether two columns are one time in two units, to the rounding of a printed table."""
    positive = high > 0
    ratios = low[positive] / high[positive]
    return len(ratios) > 2 and bool(np.allclose(ratios, np.median(ratios), rtol=0.01, atol=0))


def _move_together(low: Array, high: Array) -> bool:
    """Whether the earlier ages rise with the later ones, and are either of their size or made of their values."""
    if len(np.unique(low)) < 3 or np.ptp(high) == 0:
        return False
    correlation = pd.Series(low).rank().corr(pd.Series(high).rank())
    at_the_same_inspections = np.isin(low, np.append(high, 0)).all()
    if at_the_same_inspections and correlation > _STRONG_CORRELATION:
        return True
    three_standard_errors = 3 / np.sqrt(len(low))
    correlated = len(low) >= _ROWS_FOR_A_CORRELATION and correlation > max(_FAIR_CORRELATION, three_standard_errors)
    return bool(correlated and np.median(low) > np.median(high) / _SAME_SIZE)


def _speaks_of_truncation(column: Column) -> bool:
    return "trunc" in column.name.casefold()


def _speaks_of_time(column: Column) -> bool:
    """Whether a header says that it holds times of the unit's life. A bare T is as often a temperature."""
    name = column.name.casefold()
    timed = "time" in name or (column.role == "time" and name != "t")
    return timed and not NOT_A_LIFE.intersection(bare_words(column.name))
