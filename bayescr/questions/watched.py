"""The ages at which units were watched, and how far an answer may reach outside them without a note."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import Records

ORDINARY_REACH = 1.5
"""An age within this factor of the last, or the first, that the data speak for is ordinary work, and needs no note."""

MUCH_OF_THE_TIME = 0.05
"""An answer rests on some ages if they make up more than this share of the time that it is about."""


@dataclass(frozen=True)
class Watch:
    """When some units were under observation: from `first_entry` to `oldest`, but for the `gaps`.

    Attributes
    ----------
    gaps : (gap, 2) array
        The ages at which each stretch with no unit under observation begins and ends.
    """

    first_entry: float
    oldest: float
    gaps: Array

    @classmethod
    def of(cls, records: Records) -> Self:
        """Join the stretches in which each row's units were watched."""
        records = records.between_gaps()
        entry = records.entry_ages
        watched = records.time > entry
        if not records.has_late_entry or not watched.any():
            return cls(float(entry.min()), float(records.time.max()), gaps=np.zeros((0, 2)))

        # In order of entry, a gap opens where a row enters after all the earlier ones have left.
        order = np.argsort(entry[watched])
        entries = entry[watched][order]
        covered_until = np.maximum.accumulate(records.time[watched][order])
        is_gap = covered_until[:-1] < entries[1:]
        gaps = np.column_stack([covered_until[:-1][is_gap], entries[1:][is_gap]])
        return cls(float(entries[0]), float(covered_until[-1]), gaps)

    def misses_the_start_of(self, life: float) -> bool:
        """Whether much of a life of some length lies before the first entry."""
        return self.first_entry > MUCH_OF_THE_TIME * life
