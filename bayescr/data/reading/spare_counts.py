"""Doubts about a column that was left alone, though it may say how many units each row stands for."""

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED
from bayescr.data.reading import cells
from bayescr.data.reading.column import Column, sampled
from bayescr.data.reading.doubts import Doubts
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import Rows

FEW = 5
"""A column of counts has a row that stands for no more units than this, which a weight in kilograms has not."""
_CROWD = 2.5
"""Rows of survivors hold a crowd if they count this many times as much as rows of failures."""
_TIES = 5.0
"""Single units that should give so many pairs of equal rows give none with a chance of about exp(-5)."""


def about_spare_counts(roles: Roles, rows: Rows) -> Doubts:
    """Doubt that a row is one unit, where a column looks like a number of them by its header or by its values."""
    if not roles.is_open("count"):
        return
    failed = sampled(rows.outcome) != CENSORED
    tallied = _is_tallied(rows)
    for column in roles.unused:
        name = column.name
        if _counts_only_failures(column, failed):
            advice = (
                f"If {name!r} counts a row's failures, give the survivors their number in it too, and pass "
                f"count={name!r}; if not, count=False."
            )
        elif _looks_like_a_count(column, failed, tallied):
            advice = f"If {name!r} says how many it stands for, pass count={name!r}; if not, count=False."
        else:
            continue
        yield column, f"Each row is taken as one unit. {advice}"


def _counts_only_failures(column: Column, failed: Array) -> bool:
    """Whether a column is named for failures, and counts them in their rows while it leaves the survivors at zero."""
    counts = column.counts
    if counts is None or failed.all() or not column.suggests("failures"):
        return False
    return bool(counts.max() > 1 and np.array_equal(counts > 0, failed))


def _looks_like_a_count(column: Column, failed: Array, tallied: bool) -> bool:
    counts = column.counts
    if counts is None:
        return False
    if column.role in ("count", "perhaps count"):
        return True
    every_row_has_a_unit = counts.min() > 0
    if column.numbers_the_rows or not every_row_has_a_unit or counts.max() < 2:
        return False
    # A tally of a unit's own events would be zero for some unit, so such a column counts units.
    if column.role in ("failures", "survivors"):
        return True
    if column.role == "weight":
        return bool(counts.min() <= FEW)
    if column.role is not None:
        return False
    return _has_crowds_of_survivors(counts, failed) or bool(tallied and counts.min() <= FEW)


def _has_crowds_of_survivors(counts: Array, failed: Array) -> bool:
    """Whether failures come one or a few at a time, and survivors in crowds."""
    if failed.all() or not failed.any():
        return False
    of_failures = counts[failed]
    of_survivors = counts[~failed]
    if (of_failures == 1).mean() >= 0.5:
        return bool(of_survivors.mean() > _CROWD * of_failures.mean())
    # Otherwise only the one row for all that were left at the end is telling.
    is_the_rest = len(of_survivors) == 1 and len(of_failures) > 2 and of_failures.min() <= FEW
    return bool(is_the_rest and of_survivors[0] > _CROWD * of_failures.max())


def _is_tallied(rows: Rows) -> bool:
    """Whether no two rows agree in time and outcome, though the times are so coarse that single units would."""
    time = sampled(rows.time)
    fates = cells.distinct(sampled(rows.outcome))[0]
    times = np.unique(time)
    if len(times) < 2 or pd.MultiIndex.from_arrays([time, fates]).has_duplicates:
        return False
    places = np.ptp(times) / np.diff(times).min() + 1
    rows_of_each_fate = np.bincount(fates)
    pairs = (rows_of_each_fate * (rows_of_each_fate - 1) / 2).sum()
    # Units that are spread evenly over the places tie least, so this is a lower bound on the ties to expect.
    return bool(pairs / places >= _TIES)
