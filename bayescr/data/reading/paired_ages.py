"""Evidence that two columns of numbers are an earlier and a later age of the same units.

Being below the time in every row proves nothing, since a weight in kilograms is below most lives in hours. What gives
a second age away is that it stays on its side where chance would have put it on the other, or that it moves with the
time.

Throughout, `low` and `high` have an entry for each sampled row, and NaN for a gap. A row *crosses* if ``low > high``.
"""

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.reading.column import Column
from bayescr.data.reading.vocabulary import NOT_A_LIFE, bare_words

_CROSSINGS = 5.0
"""An unrelated column that should cross the time in so many rows does so in none with a chance of about exp(-5)."""
_CROSSINGS_OF_A_TIME = 1.0
"""Less evidence is asked of a column whose header says that it holds times."""
_FORGIVEN_SHARE = 0.02
"""Real records have slips, so this share of the crossings that chance would give is forgiven."""
_MOST_EQUAL_SHARE = 0.8
"""A column that equals the time in more than this share of the rows is a copy of it, or another endpoint."""
_ROUNDING = 0.01
"""The relative error that is allowed for the rounding of a printed table."""

_STRONG_CORRELATION = 0.7
"""The rank correlation that suffices, in any number of rows, between ages that come from the same inspections."""
_FAIR_CORRELATION = 0.5
"""The least rank correlation between other ages. It must also be `_STANDARD_ERRORS` from zero."""
_STANDARD_ERRORS = 3
_ROWS_FOR_A_CORRELATION = 10
_SAME_SIZE_FACTOR = 5
"""Two ages of one unit have medians within this factor; a count that grows with the time has not."""


def stays_below(low: Array, high: Array) -> bool:
    """Whether one column is never above another, and sometimes below it. Gaps count for nothing."""
    return bool((low < high).any() and not (low > high).any())


def belong_together(low: Array, high: Array, spare: Column) -> bool:
    """Whether `low` stays below `high` as an earlier age of the same unit would. One of them is the `spare` column."""
    if speaks_of_truncation(spare):
        return stays_below(low, high)
    known = np.isfinite(low) & np.isfinite(high)
    known_low = low[known]
    known_high = high[known]
    if not (known_low < known_high).any():
        return False
    is_a_copy = (known_low == known_high).mean() > _MOST_EQUAL_SHARE
    if is_a_copy or _are_proportional(known_low, known_high):
        return False

    crossings = (known_low > known_high).sum()
    # Rows with a gap count here: where only units that entered late have a value, the others show the early failures.
    expected_crossings = known.sum() * _chance_of_crossing(low, high)
    enough_expected = _CROSSINGS_OF_A_TIME if _speaks_of_time(spare) else _CROSSINGS
    defies_chance = expected_crossings >= enough_expected and crossings <= _FORGIVEN_SHARE * expected_crossings
    # A column that is worked out from the time, as its logarithm is, keeps to its side for that reason alone.
    if defies_chance and not _ranks(known_low).equals(_ranks(known_high)):
        return True
    return crossings == 0 and move_together(known_low, known_high)


def move_together(low: Array, high: Array) -> bool:
    """Whether the earlier ages rise with the later ones, and are either of their size or made of their values."""
    varies_too_little = len(np.unique(low)) < 3 or np.ptp(high) == 0
    if varies_too_little:
        return False
    correlation = _ranks(low).corr(_ranks(high))  # Spearman's
    # On a shared schedule, each interval starts at age 0 or where another ends.
    at_the_same_inspections = np.isin(low, np.append(high, 0)).all()
    if at_the_same_inspections and correlation > _STRONG_CORRELATION:
        return True
    if len(low) < _ROWS_FOR_A_CORRELATION:
        return False
    # Between n unrelated pairs, the correlation has a standard error of about 1 / sqrt(n).
    beyond_chance = _STANDARD_ERRORS / np.sqrt(len(low))
    is_correlated = correlation > max(_FAIR_CORRELATION, beyond_chance)
    return bool(is_correlated and np.median(low) > np.median(high) / _SAME_SIZE_FACTOR)


def speaks_of_truncation(column: Column) -> bool:
    """Whether a header has a word such as "truncation" or "truncated"."""
    return "trunc" in column.name.casefold()


def _speaks_of_time(column: Column) -> bool:
    """Whether a header says that it holds times of the unit's life. A bare T is as often a temperature."""
    name = column.name.casefold()
    names_a_time = "time" in name or (column.hint == "time" and name != "t")
    return names_a_time and not NOT_A_LIFE.intersection(bare_words(column.name))


def _chance_of_crossing(low: Array, high: Array) -> float:
    """Return the chance that a value of `low` is above a value of `high`, if each is picked at random.

    An age of zero is left out: it marks a unit that was never watched, whose other cells are often empty.
    """
    lows = low[np.isfinite(low)]
    highs = np.sort(high[np.isfinite(high) & (high > 0)])
    if len(highs) == 0:
        return 0.0
    n_highs_below_each_low = np.searchsorted(highs, lows, side="left")
    return float(n_highs_below_each_low.mean() / len(highs))


def _are_proportional(low: Array, high: Array) -> bool:
    """Whether two columns are one time in two units, to the rounding of a printed table."""
    positive = high > 0
    ratios = low[positive] / high[positive]
    return len(ratios) > 2 and bool(np.allclose(ratios, np.median(ratios), rtol=_ROUNDING, atol=0))


def _ranks(values: Array) -> pd.Series:
    return pd.Series(values).rank()
