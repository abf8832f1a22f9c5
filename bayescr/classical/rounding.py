"""How a test's failure times were rounded, so that checks do not take the ties for a fault of the family."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.classical.maximise import optimise
from bayescr.classical.optima import Optima
from bayescr.data.records import Records
from bayescr.spec.specification import Specification

_DIRECTIONS = {0.5: "to the nearest", 1.0: "up to a", 0.0: "down to a"}
"""The words for each value of `Rounding.upward`. Of directions that fit equally well, the first is taken."""

_LOGLIK_DECIMALS = 4
"""Directions fit equally well if their log-likelihoods agree to so many decimals."""

_SCATTER_OVER_TIE = 20
"""A tie is lost in the failures' scatter if it is this many times smaller than the square root of their number."""

_TIMES_EXAMINED = 300
"""A grid is found from so many of the earliest failure times."""

_MOST_DIVISIONS = 2000
"""The earliest failure lies at most so many widths of a grid from zero."""

_FEWEST_MIDPOINTS = 5
"""It takes so many distinct times, all odd multiples of a width, to be read as the midpoints of classes."""

_MOST_DIGITS = 4
"""The most significant digits that rounding is looked for at."""

_MORE_THAN_CHANCE = 20
"""The odds against trailing zeros, at which they are put down to significant digits."""

_RELATIVE_ERROR = 1e-5
"""Times that were converted to another unit and stored to six digits are still on their grid."""

_ON_GRID = 5e-4
"""A survivor within this share of a width of a grid point is at that point."""


class RoundedFit(NamedTuple):
    """The rounding of a test's times, and the fit that takes each for the interval that it stands for."""

    rounding: "Rounding"
    fit: Optima


class _Grid(NamedTuple):
    """The times that can be recorded. The attributes are those of `Rounding`."""

    width: float
    origin: float = 0.0
    digits: int | None = None


@dataclass(frozen=True)
class Rounding:
    """Recorded times are `origin` plus a whole number of `width`.

    Attributes
    ----------
    digits : int or None
        How many significant digits that number keeps.
    upward : float
        The share of the times between two grid points that go to the later one.
    least : float
        Zero if the data have a failure there. Otherwise the first grid point, which takes all earlier times.
    """

    width: float
    origin: float
    digits: int | None
    upward: float
    least: float

    @classmethod
    def of(cls, spec: Specification) -> RoundedFit | None:
        """Find the rounding, if ties show that there is any, and the fit that allows for it.

        The grid does not tell the direction, so the one under which the model fits best is taken.
        """
        records = spec.records
        times, ties = failure_ties(records)
        if not records.facts.exact_times or len(times) < 2:
            return None
        if ties.max() <= max(1, np.sqrt(ties.sum()) / _SCATTER_OVER_TIE):
            return None
        grid = _coarsest_grid(times)
        if grid is None:
            return None

        if times[0] == 0:
            least = 0.0
            directions = [upward for upward in _DIRECTIONS if upward < 1]  # nothing is rounded up to zero
        else:
            least = grid.origin or grid.width
            directions = list(_DIRECTIONS)
        roundings = [cls(grid.width, grid.origin, grid.digits, upward=upward, least=least) for upward in directions]

        structure = spec.structure.without_pooling()  # a pooled model has no maximum likelihood fit
        fits = [optimise(structure, rounding.as_intervals(records)) for rounding in roundings]
        logliks = np.array([fit.loglik[0] for fit in fits])
        if np.isnan(logliks).all():
            return None
        best = int(np.nanargmax(logliks.round(_LOGLIK_DECIMALS)))
        return RoundedFit(roundings[best], fits[best])

    def applied(self, tests: Records, limit: float | None) -> Records:
        """Round a batch of simulated tests.

        `limit` is the time limit of their scheme, which withdraws all other units at failures; None if there is none.
        """
        position = (tests.time - self.origin) / self.width
        spacing = self._spacing(position)
        rounded = self.origin + self.width * spacing * np.floor(position / spacing + self.upward)
        rounded = np.maximum(rounded, self.least)

        if limit is None:
            # Survivors keep their times. But a failure and a survivor on one grid point must not differ in their last
            # digits.
            nearest = position.round()
            is_on_grid = abs(position - nearest) < _ON_GRID
            survivor_time = np.where(is_on_grid, self.origin + self.width * nearest, tests.time)
            time = np.where(tests.failed > 0, rounded, survivor_time)
        else:
            # No time is rounded across the limit.
            time = np.where(tests.time < limit, np.minimum(rounded, limit), np.maximum(rounded, limit))
            time[tests.time == limit] = limit

        if tests.entry is not None:
            time = np.where(time > tests.entry, time, tests.time)  # no unit leaves before it entered
        if tests.spells is not None:
            spell = tests.spells.at(time, np.arange(time.shape[-1]))
            time = np.where(tests.spells.watched[spell], time, tests.time)  # nor in a gap
        return replace(tests, time=time)

    def as_intervals(self, records: Records) -> Records:
        """Replace each failure time of one test by the interval of times that are recorded as it."""
        # Under significant digits, the grid points on either side of a power of ten are unequally far from it.
        position = np.round((records.time - self.origin) / self.width)
        lower = records.time - self.upward * self.width * self._spacing(position - 0.5)
        upper = records.time + (1 - self.upward) * self.width * self._spacing(position + 0.5)

        is_earliest = records.time < self.least + self.width / 2
        lower = np.where(is_earliest, 0, lower)
        if records.entry is not None:
            lower = np.maximum(lower, records.entry)
        if records.gaps is not None:
            np.maximum.at(lower, records.gaps.row, records.gaps.end)  # the unit was seen working as each gap ended
        failed = records.failed > 0
        return replace(records, time=np.where(failed, upper, records.time), after=np.where(failed, lower, np.nan))

    def _spacing(self, position: Array) -> Array:
        """Return how many widths apart the grid points are, at so many widths from the origin."""
        return np.ones_like(position) if self.digits is None else _last_place(position, self.digits)

    def __str__(self) -> str:
        grid_point = "step" if self.origin else "multiple"
        text = f"{_DIRECTIONS[self.upward]} {grid_point} of {self.width:.6g}"
        if self.digits is not None:
            text += f", with {counted(self.digits, 'significant digit')}"
        return text


def failure_ties(records: Records) -> tuple[Array, Array]:
    """Return the distinct failure times of one test, and the number of failures at each."""
    failed = records.failed > 0
    times, index = np.unique(records.time[failed], return_inverse=True)
    return times, np.bincount(index, records.failed[failed], len(times))


def _coarsest_grid(times: Array) -> _Grid | None:
    """Return the coarsest grid that holds some increasing times, in any unit; None if none does."""
    # Divide the earliest time into ever more widths, until every time is a whole number of them.
    examined = times[times > 0][:_TIMES_EXAMINED]
    divisions = np.arange(1, _MOST_DIVISIONS + 1)[:, None]
    multiples = examined / examined[0] * divisions  # (division, time)
    all_whole = (np.abs(multiples - multiples.round()) <= _RELATIVE_ERROR * multiples).all(1)
    if not all_whole.any():
        return None
    numbers = multiples[all_whole.argmax()].round()
    width = float(examined.sum() / numbers.sum())

    are_midpoints = times[0] > 0 and len(numbers) >= _FEWEST_MIDPOINTS and (numbers % 2 == 1).all()
    if are_midpoints:
        return _Grid(2 * width, origin=width)

    # The few numbers that use the finest decimal place may all be even, or end in five.
    for digits, refinement in itertools.product(range(1, _MOST_DIGITS + 1), (1, 2, 5)):
        if _keep_only_digits(numbers, digits, refinement):
            return _Grid(width / refinement, digits=digits)
    return _Grid(width)


def _keep_only_digits(numbers: Array, digits: int, refinement: int) -> bool:
    """Whether whole numbers, times `refinement`, all end in zeros after some digits, and not by mere chance."""
    refined = numbers * refinement
    place = _last_place(refined, digits)
    # A multiple of the refinement is also one of its last place with the probability refinement / place.
    log_odds_against_chance = np.log(np.maximum(place / refinement, 1)).sum()
    return bool((refined % place == 0).all() and log_odds_against_chance > np.log(_MORE_THAN_CHANCE))


def _last_place(number: Array, digits: int) -> Array:
    """Return the place value of a number's last significant digit, and at least 1: 100 for 4,200 to two digits."""
    length = np.floor(np.log10(np.maximum(number, 1))) + 1
    return 10 ** np.maximum(length - digits, 0)
