"""What a covariate is: a column of the rows or a stress of the steps, with the values that the test gave it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.data.labels import NEW, label
from bayescr.errors import InputError, choice, real, show
from bayescr.spec.covariates.dates import as_date, as_years, is_date
from bayescr.spec.covariates.relations import NUMERIC_RELATIONS

type Cell = Any
"""One value in a covariate's column: a float if the covariate is numeric, and a level's label if it is a factor."""


@dataclass(frozen=True)
class Covariate:
    """A variable that a model's answers depend on, and that a question can set.

    Attributes
    ----------
    name : str
    relation : str
        ``"factor"``, ``"pooled"``, or one of `NUMERIC_RELATIONS`.
    tested : tuple
        The least and greatest value in the test; for a factor, all its levels.
    reference : float, str or None
        The value at which its terms are zero, so that the family's own parameters hold there. A pooled factor has none.
    by_step : tuple or None
        Its value in each step, if it belongs to the stress steps and not to the rows.
    knots : tuple of float
        Those of a smooth covariate.
    holds_dates : bool
        Whether its values are dates, which count in years.
    reference_is_stated : bool
        Whether the user chose the reference.
    """

    name: str
    relation: str
    tested: tuple[Cell, ...]
    reference: Cell
    by_step: tuple[Cell, ...] | None = None
    knots: tuple[float, ...] = ()
    holds_dates: bool = False
    reference_is_stated: bool = False

    @property
    def is_numeric(self) -> bool:
        """Whether it can take any value, and has no levels."""
        return self.relation in NUMERIC_RELATIONS

    @property
    def pooled(self) -> bool:
        """Whether it is a factor whose levels' effects come from one normal law."""
        return self.relation == "pooled"

    # The values of a numeric covariate.

    def numbers(self, raw: Array) -> Array:
        """Return a column of its values as floats."""
        return as_years(raw) if self.holds_dates and raw.dtype.kind != "f" else raw.astype(float)

    def centred(self, raw: Array) -> Array:
        """Return the transform of some values, less that of the reference."""
        transform = NUMERIC_RELATIONS[self.relation].transform
        return transform(self.numbers(raw)) - transform(self.reference)

    def from_centred(self, centred: Array) -> Array:
        """Turn what `centred` gives back into values."""
        relation = NUMERIC_RELATIONS[self.relation]
        return relation.inverse(centred + relation.transform(self.reference))

    # A value that a user asks about.

    def checked(self, value: object) -> Cell:
        """Return a value as a number or a level's label, or refuse it."""
        if self.is_numeric:
            return self._checked_number(value)
        level = label(value)
        if level in self.tested or self.is_new_level(value):
            return level
        if level == NEW:
            raise InputError(f"Only a 'pooled' covariate has an answer for a new level, and {self.name!r} is not.")
        try:
            return choice(f"level of {self.name!r}", level, self.tested)
        except InputError as error:
            hint = " For one that was not seen, use bayescr.NEW." if self.pooled else ""
            raise InputError(f"{error}{hint}") from None

    def is_new_level(self, value: object) -> bool:
        """Whether a value stands for a pooled level that has not been seen."""
        return self.pooled and label(value) == NEW

    def written(self, value: Cell) -> str:
        """Write a checked value for a reader."""
        if self.holds_dates:
            return as_date(value)
        return number(value) if self.is_numeric else str(value)

    def as_given(self, value: Cell) -> Cell:
        """Return a checked value as a user would give it, which for a date is not its number of years."""
        return self.written(value) if self.holds_dates else value

    def extrapolation(self, value: Cell) -> str | None:
        """Return a note if a checked value of a numeric covariate lies outside the range tested, and otherwise None."""
        if not self.is_numeric:
            return None
        least, greatest = self.tested
        if least <= value <= greatest:
            return None
        ground = "the curve going straight on" if self.knots else f"the {self.relation} relation holding"
        return (
            f"{self.name} = {self.written(value)} lies outside the range tested, {self.written(least)} to "
            f"{self.written(greatest)}: the answer rests on {ground} there."
        )

    def extrapolations(self, raw: Array) -> list[str]:
        """Return a note for the least and for the greatest of some values, if it lies outside the range tested."""
        if not self.is_numeric:
            return []
        values = self.numbers(raw)
        sentences = (self.extrapolation(extreme) for extreme in sorted({values.min(), values.max()}))
        return [sentence for sentence in sentences if sentence]

    def _checked_number(self, value: object) -> float:
        if self.holds_dates and not isinstance(value, int | float):
            years = as_years(np.array([value], dtype=object))[0] if is_date(value) else np.nan
            if pd.isna(years):
                raise InputError(f"{self.name} must be a date, such as '2024-03-31', not {show(value)}.")
            return float(years)
        return real(self.name, value, above=NUMERIC_RELATIONS[self.relation].least)
