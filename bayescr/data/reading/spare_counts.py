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

FEW_UNITS = 5
"""A column of counts has a row that stands for no more units than this, which a weight in kilograms has not."""
_CROWD_FACTOR = 2.5
"""Rows of survivors hold a crowd if they count this many times as much as rows of failures."""
_TELLING_TIES = 5.0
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
    """Whether a column could say how many units each row stands for, and its header or its values suggest that it does.

    `failed` marks the sampled rows of failures. `tallied` says that like units seem to have been merged into one row.
    """
    counts = column.counts
    if counts is None:
        return False
    if column.hint in ("count", "perhaps count"):
        return True
    every_row_has_a_unit = counts.min() > 0
    some_row_has_several = counts.max() > 1
    if column.numbers_the_rows or not every_row_has_a_unit or not some_row_has_several:
        return False
    # A tally of one unit's events would be zero for some unit, so such a column counts units.
    if column.hint in ("failures", "survivors"):
        return True
    some_row_has_few = bool(counts.min() <= FEW_UNITS)
    if column.hint == "weight":
        return some_row_has_few
    if column.hint is not None:
        return False
    return _has_crowds_of_survivors(counts, failed) or (tallied and some_row_has_few)


def _has_crowds_of_survivors(counts: Array, failed: Array) -> bool:
    """Whether failures come one or a few at a time, and survivors in crowds."""
    if failed.all() or not failed.any():
        return False
    failure_counts = counts[failed]
    survivor_counts = counts[~failed]
    mostly_single_failures = (failure_counts == 1).mean() >= 0.5
    if mostly_single_failures:
        return bool(survivor_counts.mean() > _CROWD_FACTOR * failure_counts.mean())
    # Otherwise only the one row for all that were left at the end is telling.
    one_row_has_the_rest = len(survivor_counts) == 1 and len(failure_counts) > 2 and failure_counts.min() <= FEW_UNITS
    return bool(one_row_has_the_rest and survivor_counts[0] > _CROWD_FACTOR * failure_counts.max())


def _is_tallied(rows: Rows) -> bool:
    """Whether no two rows agree in time and outcome, though the times are so coarse that single units would.

    The times are taken to lie on a grid, whose spacing is the least gap between them. Two units that fall evenly on
    its ``m`` points tie with a chance of ``1 / m``, and any uneven law makes that larger. So with ``n_j`` rows of
    outcome ``j``, at least ``sum_j n_j (n_j - 1) / 2 / m`` pairs of rows are expected to agree.
    """
    time = sampled(rows.time)
    outcome_codes, _ = cells.distinct(sampled(rows.outcome))
    distinct_times = np.unique(time)
    if len(distinct_times) < 2 or pd.MultiIndex.from_arrays([time, outcome_codes]).has_duplicates:
        return False
    grid_spacing = np.diff(distinct_times).min()
    n_grid_points = np.ptp(distinct_times) / grid_spacing + 1
    rows_per_outcome = np.bincount(outcome_codes)
    n_pairs = (rows_per_outcome * (rows_per_outcome - 1) / 2).sum()
    expected_ties = n_pairs / n_grid_points
    return bool(expected_ties >= _TELLING_TIES)
