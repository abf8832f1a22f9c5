"""Working out a few elements of an answer alone, for answers that are too large to hold at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayescr._numerics import Array

_NUMBERS_IN_A_LARGE_BLOCK = 16_000_000
"""As doubles, 128 MB. With 4,000 draws that is some hundreds of units, among which their shared work is slight."""


@dataclass(frozen=True)
class ByElement:
    """A question's `evaluate` that can also work out a few of its elements alone.

    `some` takes parameter vectors and positions in flat order, and gives values over (vector, position).
    """

    shape: tuple[int, ...]
    some: Callable[[Array, Array], Array]

    def __call__(self, theta: Array) -> Array:
        """Work out every element."""
        return self.some(theta, np.arange(math.prod(self.shape))).reshape(len(theta), *self.shape)

    def picking(self, kept: Array) -> "ByElement":
        """Keep the elements at some positions, whose array has the new shape."""
        return ByElement(kept.shape, lambda theta, positions: self.some(theta, kept.ravel()[positions]))

    def summing(self, axis: int) -> "ByElement":
        """Add up along an axis, a few summands at a time."""
        by_summand = np.moveaxis(np.arange(math.prod(self.shape)).reshape(self.shape), axis, 0)
        summands = by_summand.reshape(len(by_summand), -1)  # (summand, element of the sum)

        def some(theta: Array, positions: Array) -> Array:
            total = np.zeros((len(theta), len(positions)))
            for block in large_blocks(len(summands), total.size):
                values = self.some(theta, summands[block][:, positions].ravel())
                total += values.reshape(len(theta), -1, len(positions)).sum(1)
            return total

        return ByElement(by_summand.shape[1:], some)


def large_blocks(length: int, cost: int) -> list[slice]:
    """Cut a range into slices of at most `_NUMBERS_IN_A_LARGE_BLOCK`, at `cost` numbers an item."""
    items = max(1, _NUMBERS_IN_A_LARGE_BLOCK // cost)
    return [slice(start, start + items) for start in range(0, length, items)]
