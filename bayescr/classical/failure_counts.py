"""How a number of failures is shared among exponential causes. It is independent of when they came."""

import math

import numpy as np
from scipy import special

from bayescr._numerics import Array

_LOG_OF_ZERO = -1e6
"""Stands for minus infinity, so that a count of zero times it is zero."""


class CauseCounts:
    """The binomial law of one cause's failures, for each of several total numbers of failures.

    Attributes
    ----------
    of_cause : array of shape (count,)
        Each number of failures that the cause may have, from 0 to the largest total.
    of_rivals : array of shape (total, count)
        The failures that are then left to the other causes.
    """

    def __init__(self, totals: Array) -> None:
        self.of_cause = np.arange(totals.max() + 1)
        self.of_rivals = np.maximum(totals[:, None] - self.of_cause, 0)
        log_ways = special.gammaln(totals + 1)[:, None] - special.gammaln(self.of_cause + 1)
        log_ways -= special.gammaln(self.of_rivals + 1)
        self._log_ways = np.where(self.of_cause <= totals[:, None], log_ways, -np.inf)

    def chances(self, share: float) -> Array:
        """Return the probabilities, with the shape (total, count), given the cause's share of the total rate."""
        log_share_of_rivals = math.log1p(-share) if share < 1 else _LOG_OF_ZERO
        return np.exp(self._log_ways + self.of_cause * math.log(share) + self.of_rivals * log_share_of_rivals)


def chance_that_all_fail(rates: Array, most: int) -> Array:
    """Return, for each number of failures up to `most` among some causes, the chance that every cause has one.

    The causes join one at a time. Each takes at least one failure, and leaves the rest to those before it.
    """
    totals = np.arange(most + 1)
    counts = CauseCounts(totals)
    chance = (totals == 0).astype(float)  # among no causes there can be no failure
    for share in rates / np.cumsum(rates):
        by_count = counts.chances(share) * chance[counts.of_rivals]
        chance = by_count[:, 1:].sum(1)
    return chance
