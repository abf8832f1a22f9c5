"""The status codes of R's Surv: 0 still working, 1 failed then, 2 failed by then, and 3 failed between two ages.

The same digits often number causes. What tells them apart is whether each code agrees with the ages in its row.
"""

import enum

import numpy as np

from bayescr._numerics import Array
from bayescr.data.reading.column import Column
from bayescr.data.reading.options import OutcomeWords
from bayescr.data.reading.statuses import BETWEEN, EARLIER, FAILURE
from bayescr.data.reading.vocabulary import NUMBERED, ends_between

_CODES = frozenset("0123")
_R_FILLER = 1
_FILLERS = (_R_FILLER, -1)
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

    lower = first.figures_or_gaps
    upper = last.figures_or_gaps
    between = codes == BETWEEN
    has_two_ages = (lower < upper) & np.isfinite(upper)
    if not has_two_ages[between].all():
        return Agreement.NONE
    named_as_in_r = ends_between(first.name, last.name) in NUMBERED
    if between.all() and not named_as_in_r:  # one code agrees with any spans, those from entry to exit too
        return Agreement.NONE

    only_lower = (lower >= 0) & _has_no_upper_age(lower, upper, named_as_in_r)
    if only_lower[~between].all():
        return Agreement.PLAIN
    only_upper = np.isnan(lower) | ((lower <= 0) & (codes != FAILURE))
    has_one_age = only_lower | only_upper
    if has_one_age[~between].all():
        return Agreement.POSSIBLE
    return Agreement.NONE


def _has_no_upper_age(lower: Array, upper: Array, named_as_in_r: bool) -> Array:
    """Tell in which rows the upper end is missing, repeats the lower one, or is a filler."""
    is_filler = np.isin(upper, _FILLERS) & (upper < lower)
    if named_as_in_r:  # a 1 is then R's filler, even beside a smaller age
        is_filler |= upper == _R_FILLER
    return ~np.isfinite(upper) | (upper == lower) | is_filler


def are_surv_codes(status: Column, first: Column, last: Column, words: OutcomeWords) -> bool:
    """Whether to read a status as Surv's, going by its values and by what the user has said of them."""
    other_code_for_survivors = words.censored_given and "0" not in words.censored
    other_code_for_left_censoring = bool(words.left_censored - {"2"})
    three_is_a_cause = "3" in words.declared
    if other_code_for_survivors or other_code_for_left_censoring or three_is_a_cause:
        return False
    found = agreement(status, first, last)
    if found is Agreement.POSSIBLE:
        return "2" in words.left_censored
    return found is Agreement.PLAIN


def surv_ages(codes: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return each row's time, and the age at which it was last seen working, which is NaN except for the code 3.

    A row with another code has one age. That is in `low`, unless `low` is open and `high` holds an age.
    """
    between = codes == BETWEEN
    has_upper_age = np.isfinite(high) & (high > 0)
    # A lower end of 0 is open, unless the upper one is R's filler. No unit can have failed by age 0.
    zero_is_open = (codes == EARLIER) | (high != _R_FILLER)
    lower_is_open = np.isnan(low) | (low < 0) | ((low == 0) & zero_is_open)
    time = np.where(between | (lower_is_open & has_upper_age), high, low)
    after = np.where(between, low, np.nan)
    return time, after
