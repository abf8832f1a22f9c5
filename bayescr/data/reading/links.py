"""How the rows that share an identifier follow one another, which is the evidence that they are one unit's spells."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayescr._numerics import Array

_ROUNDING = 1e-9
"""Two ages are the same if they are closer than this share of either."""


@dataclass(frozen=True)
class Links:
    """Every pair of rows of one identifier that are next to each other in age.

    Attributes
    ----------
    unit, end : (row,) array
        The number of each row's identifier, and the age at which the row ends.
    start : (row,) array or None
        The age at which it starts, if the table says.
    earlier, later : (link,) array of int
        The two rows of each pair.
    """

    unit: Array
    start: Array | None
    end: Array
    earlier: Array
    later: Array

    @classmethod
    def of(cls, unit: Array, start: Array | None, end: Array) -> Self:
        """Pair the rows, which may come in any order."""
        keys = [end, unit] if start is None else [end, start, unit]
        order = np.lexsort(keys)  # by the last key first
        is_same_unit = np.diff(unit[order]) == 0
        return cls(unit, start, end, earlier=order[:-1][is_same_unit], later=order[1:][is_same_unit])

    def __len__(self) -> int:
        return len(self.later)

    @property
    def meet(self) -> Array:
        """Whether the later row of each pair is stated to start just where the earlier one ends."""
        if self.start is None:
            return np.zeros(len(self), bool)
        return np.isclose(self.start[self.later], self.end[self.earlier], rtol=_ROUNDING, atol=0)

    @property
    def end_together(self) -> Array:
        """Whether the two rows of each pair end at the same age."""
        return self.end[self.later] == self.end[self.earlier]

    @property
    def overlap(self) -> Array:
        """Whether the two rows of each pair cover some age twice."""
        if self.start is None:
            return self.end_together
        return (self.start[self.later] < self.end[self.earlier]) & ~self.meet

    @property
    def mostly_meet(self) -> bool:
        """Whether there are pairs, and at least half of them meet. Late entries of separate units do not."""
        return len(self) > 0 and bool(self.meet.mean() >= 0.5)

    def could_be_histories(self, failed: Array) -> bool:
        """Whether no rows overlap, and none follows a failure. `failed` marks the rows of failures."""
        return not (self.overlap.any() or failed[self.earlier].any())


def unit_numbers(ids: Array) -> Array:
    """Number the units from zero. Each row whose identifier is missing gets a number of its own."""
    numbers, distinct = pd.factorize(ids)
    is_missing = numbers < 0
    numbers[is_missing] = len(distinct) + np.arange(is_missing.sum())
    return numbers
