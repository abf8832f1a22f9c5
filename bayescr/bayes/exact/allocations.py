"""The ways to share out masked failures among their candidate causes.

With constant hazards, ``m`` failures with one set of candidates put ``(sum of their rates) ** m`` into the likelihood.
By the multinomial theorem that is the sum, over the counts ``n_j`` that add up to ``m``, of::

    m! * product of  rate_j ** n_j / n_j!

An *allocation* is the total count of each cause, over all the sets.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.errors import NotAvailableError

MAX_ALLOCATIONS = 200_000

_MAX_PAIRS = 5_000_000
"""The most pairs, of an allocation so far and a way to share out the next set, that are held before merging."""

_ROUNDING = 1e-9
"""A count this close to a whole number is one, as ten failures at a weight of 0.1 are."""

FRACTIONS_OF_FAILURES = "at their weight, the earlier data's masked failures are no whole number to share among causes"


class Allocations(NamedTuple):
    """The distinct allocations of some masked failures.

    Attributes
    ----------
    counts : (allocation, cause) array of int
    log_ways : (allocation,) array
        The logarithm of the number of ways in which each can happen, up to a constant.
    """

    counts: Array
    log_ways: Array


def are_whole(failures: Array) -> bool:
    """Whether some counts are whole numbers, so that the multinomial theorem gives a finite sum."""
    return bool((np.abs(failures - np.rint(failures)) < _ROUNDING).all())


def allocations_of(sets: Array, failures: Array) -> Allocations:
    """List the allocations of masked failures, from a boolean (set, cause) array and the failures with each set."""
    if not are_whole(failures):
        raise NotAvailableError(f"There is no conjugate posterior: {FRACTIONS_OF_FAILURES}. Use fit() for NUTS.")
    failures = np.rint(failures).astype(int)
    _refuse_too_many(sets, failures)
    n_causes = sets.shape[1]
    so_far = Allocations(np.zeros((1, n_causes), dtype=np.int32), np.zeros(1))
    for candidates, n_failures in zip(sets, failures, strict=True):
        added = _allocations_of_set(candidates, n_failures)
        counts = (so_far.counts[:, None] + added.counts).reshape(-1, n_causes)
        log_ways = (so_far.log_ways[:, None] + added.log_ways).ravel()
        so_far = _merged(counts, log_ways)
    return so_far


def _allocations_of_set(candidates: Array, n_failures: int) -> Allocations:
    """List the allocations of one set's failures, by stars and bars.

    Lay the failures in a line with one bar fewer than there are candidates. Each cause takes those between two bars.
    """
    n_bars = candidates.sum() - 1
    n_places = n_failures + n_bars
    bars = np.array(list(itertools.combinations(range(n_places), n_bars)))  # (allocation, bar)
    counts = np.zeros((len(bars), len(candidates)), dtype=np.int32)
    counts[:, candidates] = np.diff(bars, prepend=-1, append=n_places) - 1
    return Allocations(counts, -special.gammaln(counts + 1).sum(1))


def _merged(counts: Array, log_ways: Array) -> Allocations:
    """Merge the rows of equal counts, and add up their ways."""
    order = np.lexsort(counts.T)
    differs_from_previous = np.diff(counts[order], axis=0).any(1)
    run_starts = np.flatnonzero(np.append(True, differs_from_previous))
    return Allocations(counts[order[run_starts]], np.logaddexp.reduceat(log_ways[order], run_starts))


def _refuse_too_many(sets: Array, failures: Array) -> None:
    """Bound the number of allocations after each set, so that too many are refused before any is listed."""
    most_allocations = 1
    failures_so_far = 0
    causes_so_far = np.zeros(sets.shape[1], bool)
    for candidates, n_failures in zip(sets, failures, strict=True):
        failures_so_far += n_failures
        causes_so_far |= candidates
        pairs = most_allocations * _ways_to_share(n_failures, candidates.sum())
        most_allocations = min(pairs, _ways_to_share(failures_so_far, causes_so_far.sum()))
        if most_allocations > MAX_ALLOCATIONS or pairs > _MAX_PAIRS:
            raise NotAvailableError(
                f"The exact posterior is a mixture of too many terms (the limit is {MAX_ALLOCATIONS:,}). Use "
                "fit() for NUTS."
            )


def _ways_to_share(n_failures: int, n_causes: int) -> int:
    """Count the lists of `n_causes` whole numbers that add up to `n_failures`."""
    return math.comb(int(n_failures + n_causes - 1), int(n_causes - 1))
