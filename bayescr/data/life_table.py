"""The failures and the time on test of a life test, by step."""

from dataclasses import dataclass, replace
from typing import Self

from bayescr._numerics import Array


def sole_causes(sets: Array) -> Array:
    """Return a table of candidate sets in which only those that name a single cause are left."""
    return sets & (sets.sum(1) == 1)[:, None]


@dataclass(frozen=True)
class LifeTable:
    """Failures and time on test by step: all that exponential causes can learn from a test.

    Attributes
    ----------
    sets : (set, cause) array of bool
    failures : (..., step, set) array
    time : (..., step) array
        Total time on test.
    units : (..., step) array
        How many units spent any time in the step.
    """

    sets: Array
    failures: Array
    time: Array
    units: Array

    @property
    def known(self) -> Array:
        """Failures of known cause, by step and cause."""
        return self.failures @ sole_causes(self.sets)

    @property
    def possible(self) -> Array:
        """Failures for which a cause is a candidate, by step and cause."""
        return self.failures @ self.sets

    @property
    def masked(self) -> Array:
        """The failures table with only its masked sets left."""
        return self.failures * (self.sets.sum(1) > 1)

    @property
    def masked_sets(self) -> Array:
        """For a single test, the rows of `sets` that some masked failure has."""
        return self.sets[self.masked.any(0)]

    def take(self, index: int | Array) -> Self:
        """Pick tests from a batch."""
        return replace(self, failures=self.failures[index], time=self.time[index], units=self.units[index])

    def as_batch(self) -> Self:
        """Return the table of a single test as a batch of one."""
        return replace(self, failures=self.failures[None], time=self.time[None], units=self.units[None])
