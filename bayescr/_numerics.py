"""Array types and small vectorised numerical tools."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
"""A NumPy array of any shape and type."""

LOG_LIMIT = 690.0
"""The largest magnitude of a logarithm whose exponential is still comfortably a double: about 1e300, or 1e-300."""

NEVER = -1e30
"""The logarithm of zero, where minus infinity would spoil a gradient."""

FOREVER = 1e290
"""Stands in for an infinite time or age."""

_BLOCK_SIZE = 200_000
"""How many numbers the temporaries of one block may hold. As doubles, they take 1.6 MB."""

_MAX_ROOT_STEPS = 200
"""The most steps of a search for a root. Bisection alone would reach `_ROOT_TOLERANCE` in 47."""

_ROOT_TOLERANCE = 1e-11
"""A search for a root ends at a step this short. The root is a logarithm, so this is a relative error."""

_REQUIRED_CONTRACTION = 0.7
"""A Newton step must be shorter than this share of the step before, or the bracket is bisected instead."""

_STANDS_FOR_ZERO = 1e-200
_STANDS_FOR_INFINITY = 1e200
"""Magnitudes beyond these two are taken for the exponentials of logarithms that stand in for infinite ones."""


def blocks(length: int, cost: int = 1) -> Iterator[slice]:
    """Cut a range into slices whose temporaries, `cost` numbers an item, stay in the processor's cache."""
    items_per_block = max(1, _BLOCK_SIZE // max(cost, 1))
    starts = range(0, length, items_per_block)
    return (slice(start, start + items_per_block) for start in starts)


def evenly_spaced_positions(length: int, most: int) -> Array:
    """Return at most `most` distinct positions, evenly spaced from the first of `length` items to the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)


def joined_ranges(starts: Array, lengths: Array) -> Array:
    """Return runs of consecutive integers, end to end: ``[5, 6, 2]`` for the starts 5 and 2 and the lengths 2 and 1."""
    places_before = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) + np.repeat(starts - places_before, lengths)


@cache
def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss-Legendre rule on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)  # on (-1, 1)
    return (nodes + 1) / 2, weights / 2


def solve_increasing(excess_and_slope: Callable[[Array], tuple[Array, Array]], start: Array) -> Array:
    """Find, elementwise, where an increasing function of a logarithm crosses zero.

    This is Newton's method inside a shrinking bracket. The bracket is bisected whenever a Newton step would leave it,
    or is not clearly shorter than the step before.

    Parameters
    ----------
    excess_and_slope
        Gives the function and its derivative at each entry of an array.
    start
        The first guesses.

    Returns
    -------
    array
        The roots. One beyond `LOG_LIMIT` is returned as that limit.
    """
    guess = np.clip(start, -LOG_LIMIT, LOG_LIMIT)
    low = np.array(-LOG_LIMIT)
    high = np.array(LOG_LIMIT)
    last_move = np.array(np.inf)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_ROOT_STEPS):
            excess, slope = excess_and_slope(guess)
            below_root = excess < 0
            low = np.where(below_root, guess, low)
            high = np.where(below_root, high, guess)

            correction = excess / slope
            newton_move = np.abs(correction)
            newton_guess = guess - correction
            in_bracket = (newton_guess >= low) & (newton_guess <= high)
            contracting = newton_move < _REQUIRED_CONTRACTION * last_move
            useful = in_bracket & contracting & np.isfinite(slope)
            # An entry that has converged must not be bisected away from its root while the others go on.
            converged = newton_move < _ROOT_TOLERANCE
            next_guess = np.where(useful | converged, newton_guess, (low + high) / 2)

            last_move = np.abs(next_guess - guess)
            guess = next_guess
            if not (last_move > _ROOT_TOLERANCE).any():
                break
    return guess


def snap_to_limits(values: Array) -> Array:
    """Turn the huge and tiny stand-ins for a cause that never strikes into infinity and zero."""
    magnitude = np.abs(values)
    with_infinities = np.where(magnitude > _STANDS_FOR_INFINITY, np.copysign(np.inf, values), values)
    return np.where(magnitude < _STANDS_FOR_ZERO, 0.0, with_infinities)
