"""The status codes of R's Surv: 0 still working, 1 failed then, 2 failed by then, and 3 failed between two ages.

The same digits often number causes. What tells them apart is whether each code agrees with the ages in its row.
"""

import enum

import numpy as np

from bayescr._numerics import Array
from bayescr.data.reading.column import Column
from bayescr.data.reading.options import OutcomeWords
from bayescr.data.reading.outcomes import BETWEEN, EARLIER, FAILURE
from bayescr.data.reading.vocabulary import NUMBERED, ends_between

_CODES = frozenset("0123")
_NO_SECOND_AGE = (1, -1)
"""What stands in for an upper end where a row needs none: R itself writes 1, and other programs -1."""


class Agreement(enum.Enum):
    """How far a status beside two columns of ages looks like Surv's."""

    NONE = enum.auto()
    POSSIBLE = enum.auto()
    """The codes agree with the ages, but so would causes of which only the third is found after the first interval."""
    PLAIN = enum.auto()
    """Every row with a 3 has two ages, and every other row has one."""


def agreement(status: Column, first: Column, last: Column) -> Agreement:
    """Judge a status against the columns of the lower and the upper ends."""
    codes = status.figures
    if codes is None or "3" not in status.words or not status.words <= _CODES:
        return Agreement.NONE
    low = first.figures_or_gaps
    high = last.figures_or_gaps
    between = codes == BETWEEN
    if not ((low < high) & np.isfinite(high))[between].all():
        return Agreement.NONE
    named_as_in_r = ends_between(first.name, last.name) in NUMBERED
    if between.all() and not named_as_in_r:  # one code agrees with any spans, those from entry to exit too
        return Agreement.NONE
    no_end = ~np.isfinite(high) | (high == low) | (np.isin(high, _NO_SECOND_AGE) & (high < low))
    if named_as_in_r:  # a 1 is then R's filler, even beside a smaller age
        no_end |= high == 1
    only_the_first = (low >= 0) & no_end
    if only_the_first[~between].all():
        return Agreement.PLAIN
    only_the_last = np.isnan(low) | ((low <= 0) & (codes != FAILURE))
    return Agreement.POSSIBLE if (only_the_first | only_the_last)[~between].all() else Agreement.NONE


def are_surv_codes(status: Column, first: Column, last: Column, words: OutcomeWords) -> bool:
    """Whether to read a status as Surv's, going by its values and by what the user has said of them."""
    other_survivors = words.censored_given and "0" not in words.censored
    if other_survivors or words.left_censored - {"2"} or "3" in words.declared:
        return False
    found = agreement(status, first, last)
    return found is Agreement.PLAIN or (found is Agreement.POSSIBLE and "2" in words.left_censored)


def surv_ages(codes: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return each row's time, and for the code 3 when the unit was last seen working."""
    between = codes == BETWEEN
    has_an_end = np.isfinite(high) & (high > 0)
    # A lower end of 0 is open, unless the upper one is R's filler. No unit can have failed by age 0.
    open_zero = (low == 0) & ((codes == EARLIER) | (high != 1))
    open_start = np.isnan(low) | (low < 0) | open_zero
    time = np.where(between | (open_start & has_an_end), high, low)
    return time, np.where(between, low, np.nan)
