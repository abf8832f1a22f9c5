"""How a test's failure times were rounded, so that checks do not take the ties for a fault of the family."""

import itertools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.classical.optima import Optima
from bayescr.classical.optimum import optimise
from bayescr.data.records import Records
from bayescr.spec.specification import Specification

_DIRECTIONS = {0.5: "to the nearest", 1.0: "up to a", 0.0: "down to a"}
_MOST_DIVISIONS = 2000
_MORE_THAN_CHANCE = 20
"""The odds against trailing zeros, at which they are put down to significant digits."""
_RELATIVE_ERROR = 1e-5
"""Times that were converted to another unit and stored to six digits are still on their grid."""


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
    def of(cls, spec: Specification) -> tuple[Self, Optima] | None:
        """Find the rounding, if ties show that there is any, and the fit that allows for it.

        The grid does not tell the direction, so the one under which the model fits best is taken.
        """
        records = spec.records
        times, ties = failure_ties(records)
        # A tie that is small beside the square root of the failures is lost in their scatter.
        if not records.facts.exact_times or len(times) < 2 or ties.max() <= max(1, np.sqrt(ties.sum()) / 20):
            return None
        if (grid := _grid(times)) is None:
            return None
        width, origin, digits = grid
        least = 0.0 if times[0] == 0 else origin or width
        options = [cls(width, origin, digits, upward, least) for upward in _DIRECTIONS if least or upward < 1]
        fits = [optimise(spec.structure.without_pooling(), option.as_intervals(records)) for option in options]
        logliks = np.array([fit.loglik[0] for fit in fits])
        if np.isnan(logliks).all():
            return None
        best = int(np.nanargmax(logliks.round(4)))
        return options[best], fits[best]

    def applied(self, tests: Records, limit: float | None) -> Records:
        """Round a batch of simulated tests.

        `limit` is the time limit of their scheme, which withdraws all other units at failures; None if there is none.
        """
        position = (tests.time - self.origin) / self.width
        spacing = self._spacing(position)
        time = np.maximum(self.origin + self.width * spacing * np.floor(position / spacing + self.upward), self.least)
        if limit is None:
            # A failure and a survivor on one grid point must not differ in their last digits.
            nearest = self.origin + self.width * position.round()
            time = np.where(
                tests.failed > 0, time, np.where(abs(position - position.round()) < 5e-4, nearest, tests.time)
            )
        else:
            time = np.where(tests.time < limit, np.minimum(time, limit), np.maximum(time, limit))
            time[tests.time == limit] = limit
        return replace(tests, time=time if tests.entry is None else np.where(time > tests.entry, time, tests.time))

    def as_intervals(self, records: Records) -> Records:
        """Replace each failure time of one test by the interval of times that are recorded as it."""
        position, failed = np.round((records.time - self.origin) / self.width), records.failed > 0
        lower = records.time - self.upward * self.width * self._spacing(position - 0.5)
        upper = records.time + (1 - self.upward) * self.width * self._spacing(position + 0.5)
        lower = np.where(records.time < self.least + self.width / 2, 0, lower)
        if records.entry is not None:
            lower = np.maximum(lower, records.entry)
        return replace(records, time=np.where(failed, upper, records.time), after=np.where(failed, lower, np.nan))

    def _spacing(self, position: Array) -> Array:
        return np.ones_like(position) if self.digits is None else _last_place(position, self.digits)

    def __str__(self) -> str:
        digits = "" if self.digits is None else f", with {self.digits} significant digit{'s' * (self.digits > 1)}"
        return f"{_DIRECTIONS[self.upward]} {'step' if self.origin else 'multiple'} of {self.width:.6g}{digits}"


def failure_ties(records: Records) -> tuple[Array, Array]:
    """Return the distinct failure times of one test, and the number of failures at each."""
    failed = records.failed > 0
    times, index = np.unique(records.time[failed], return_inverse=True)
    return times, np.bincount(index, records.failed[failed], len(times))


def _grid(times: Array) -> tuple[float, float, int | None] | None:
    """Return the width, origin and digits of the coarsest grid that holds some increasing times, in any unit."""
    positive = times[times > 0]
    ratios, divisions = positive[:300] / positive[0], np.arange(1, _MOST_DIVISIONS + 1)[:, None]
    multiples = ratios * divisions
    fits = (np.abs(multiples - multiples.round()) <= _RELATIVE_ERROR * multiples).all(1)
    if not fits.any():
        return None
    numbers = multiples[fits.argmax()].round()
    width = float(positive[:300].sum() / numbers.sum())
    if times[0] > 0 and len(numbers) > 4 and (numbers % 2 == 1).all():  # the midpoints of classes
        return 2 * width, width, None
    # The few numbers that use the finest decimal place may all be even, or end in five.
    for digits, factor in itertools.product(range(1, 5), (1, 2, 5)):
        place = _last_place(numbers * factor, digits)
        if (numbers * factor % place == 0).all() and np.log(np.maximum(place / factor, 1)).sum() > np.log(
            _MORE_THAN_CHANCE
        ):
            return width / factor, 0.0, digits
    return width, 0.0, None


def _last_place(number: Array, digits: int) -> Array:
    return 10 ** np.maximum(np.floor(np.log10(np.maximum(number, 1))) + 1 - digits, 0)
