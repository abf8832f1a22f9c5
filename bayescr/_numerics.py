"""Array types and small vectorised numerical tools."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]

LOG_LIMIT = 690.0
"""The largest magnitude of a logarithm whose exponential is still comfortably a double."""

NEVER = -1e30
"""The logarithm of zero, where minus infinity would spoil a gradient."""

_BLOCK_SIZE = 200_000
_NEWTON_STEPS = 200


def blocks(length: int, cost: int = 1) -> Iterator[slice]:
    """Cut a range into slices whose temporaries, `cost` numbers an item, stay in the processor's cache."""
    size = max(1, _BLOCK_SIZE // max(cost, 1))
    return (slice(start, start + size) for start in range(0, length, size))


@cache
def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss-Legendre rule on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def solve_increasing(excess_and_slope: Callable[[Array], tuple[Array, Array]], start: Array) -> Array:
    """Find, elementwise, where an increasing function of a logarithm crosses zero.

    Newton steps are kept inside a shrinking bracket. A root beyond `LOG_LIMIT` is returned as that limit.
    """
    x = np.clip(start, -LOG_LIMIT, LOG_LIMIT)
    low, high, last_move = np.array(-LOG_LIMIT), np.array(LOG_LIMIT), np.array(np.inf)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            excess, slope = excess_and_slope(x)
            low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
            newton = np.abs(excess / slope)
            proposal = x - excess / slope
            useful = (proposal >= low) & (proposal <= high) & (newton < 0.7 * last_move) & np.isfinite(slope)
            proposal = np.where(useful | (newton < 1e-11), proposal, (low + high) / 2)
            last_move = np.abs(proposal - x)
            x = proposal
            if not (last_move > 1e-11).any():
                break
    return x


def snap_to_limits(values: Array) -> Array:
    """Turn the huge and tiny stand-ins for a cause that never strikes into infinity and zero."""
    size = np.abs(values)
    return np.where(size < 1e-200, 0.0, np.where(size > 1e200, np.copysign(np.inf, values), values))
