"""The lives of units that differ in their covariates, their histories or the ages at which they were watched."""

import numpy as np

from bayescr._numerics import FOREVER, Array
from bayescr.data.records import Records
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.courses import courses_of
from bayescr.spec.points import Points
from bayescr.spec.structure import Structure


class UnitLives(SeriesSystem):
    """The lifetime law of each of some rows of units. Ages run over (..., row), and nothing is integrated.

    A unit goes through its own spells, and after the last of them it goes on at the conditions of that one.
    """

    def __init__(self, structure: Structure, theta: Array, units: Records) -> None:
        super().__init__(structure, theta)
        self._units = units
        self._courses = courses_of(structure, units)
        self._rows = np.arange(units.time.shape[-1])

    def draw(self, rng: np.random.Generator, *, from_new: bool = False) -> Array:
        """Run each unit to failure, and return the ages over (test, unit).

        Unless it is run `from_new`, a unit is known to have survived to its entry and through its gaps. For such a
        life ``T``, the cumulative hazard while it is watched up to ``T`` is a standard exponential variable.
        """
        entry = np.zeros(len(self._rows)) if from_new else self._units.entry_ages
        with np.errstate(all="ignore"):
            hazard_at_entry: Array | int = 0
            if entry.any():
                hazard_at_entry = np.where(entry > 0, self.cumulative_hazard(entry), 0)
            reached = hazard_at_entry + rng.standard_exponential((self.size, len(entry)))
            if not from_new:
                reached = self._with_gaps(reached)
            lives = self.time_at(reached)
        return np.maximum(lives, np.nextafter(entry, np.inf))  # rounding must not put a failure at or before its entry

    def hazard_outside_gaps(self, age: Array) -> Array:
        """Return the cumulative hazard up to each unit's `age`, less what it gained in the gaps before that."""
        total = self.cumulative_hazard(age)
        if self._units.gaps is None:
            return total
        gaps = self._units.gaps.until(age)
        return total - self._sum_by_unit(self._hazard_in_gaps(gaps.end) - self._hazard_in_gaps(gaps.start))

    def _with_gaps(self, outside_gaps: Array) -> Array:
        """Return the cumulative hazard at which each unit's `hazard_outside_gaps` has some value."""
        gaps = self._units.gaps
        if gaps is None:
            return outside_gaps
        at_start = self._hazard_in_gaps(gaps.start)  # (test, gap)
        gained = self._hazard_in_gaps(gaps.end) - at_start
        in_earlier_gaps = _earlier_in_same_row(gained, gaps.row)
        is_passed = outside_gaps[:, gaps.row] > at_start - in_earlier_gaps
        return outside_gaps + self._sum_by_unit(np.where(is_passed, gained, 0))

    def _hazard_in_gaps(self, age: Array) -> Array:
        """Return the cumulative hazard of each gap's unit at an age, over (test, gap)."""
        assert self._units.gaps is not None
        return self.cumulative_hazard_at(self._courses.points_at(age, self._units.gaps.row))

    def _sum_by_unit(self, by_gap: Array) -> Array:
        assert self._units.gaps is not None
        totals = np.zeros((self.size, len(self._rows)))
        np.add.at(totals.T, self._units.gaps.row, by_gap.T)
        return totals

    def _points(self, time: Array) -> Points:
        return self._courses.points_at(np.minimum(time, FOREVER), self._rows)


def _earlier_in_same_row(values: Array, row: Array) -> Array:
    """Add up, for each entry along the last axis, the earlier ones of the same row. `row` is sorted."""
    place = np.arange(len(row)) - np.searchsorted(row, row)
    by_place = np.argsort(place, kind="stable")
    totals = np.zeros_like(values)
    for entries in np.split(by_place, np.cumsum(np.bincount(place))[:-1])[1:]:
        totals[..., entries] = totals[..., entries - 1] + values[..., entries - 1]
    return totals
