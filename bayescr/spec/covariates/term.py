"""What a term is: one regressor, whose product with an effect is added to log life or to the log hazard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.data.labels import NEW, label
from bayescr.errors import InputError, choice, real
from bayescr.spec.covariates.relations import NUMERIC_RELATIONS

type Cell = Any
"""One value in a covariate's column: a float if the covariate is numeric, and a level's label if it is a factor."""

_ROUNDING = 1e-12
"""Two values of a term whose relative difference is below this come from the same value of the variable."""


@dataclass(frozen=True)
class Term:
    """One regressor: a transformed variable less its reference value, or one level of a factor.

    Designs read a numeric term only through `variables` and `values_in`, which take all the columns of some rows. So
    those two are the place for a term that is computed from several variables.

    Attributes
    ----------
    variable : str
        The covariate's name.
    relation : str
        ``"factor"``, ``"pooled"``, or one of `NUMERIC_RELATIONS`.
    tested : tuple
        The least and greatest value in the test; for a factor, all its levels.
    reference : float, str or None
        The value at which the term is zero, so that the family's own parameters hold there. A pooled factor has none.
    level : str or None
        For a factor, the level that this term indicates.
    by_step : tuple of float or None
        The term's value in each step, if the variable belongs to the stress steps and not to the rows.
    """

    variable: str
    relation: str
    tested: tuple[Cell, ...]
    reference: Cell
    level: str | None = None
    by_step: tuple[float, ...] | None = None

    @property
    def name(self) -> str:
        """The term's label, such as ``"kelvin"`` or ``"lot[B]"``."""
        return self.variable if self.is_numeric else f"{self.variable}[{self.level}]"

    @property
    def is_numeric(self) -> bool:
        """Whether it can take any value, and is not the indicator of a level."""
        return self.level is None

    @property
    def pooled(self) -> bool:
        """Whether the term is one of a factor's levels whose effects come from one normal law."""
        return self.relation == "pooled"

    @property
    def span(self) -> float:
        """The width of the range that the term took in the test."""
        if not self.is_numeric:
            return 1.0
        at_ends = self.values(np.array(self.tested))
        return float(np.ptp(at_ends))

    # From the columns of some rows.

    @property
    def variables(self) -> tuple[str, ...]:
        """The covariates that the term is computed from."""
        return (self.variable,)

    def is_given_by(self, columns: Mapping[str, Array]) -> bool:
        """Whether some columns hold all that the term is computed from."""
        return all(variable in columns for variable in self.variables)

    def values_in(self, columns: Mapping[str, Array]) -> Array:
        """Return the term's value in each row of some columns."""
        return self.values(columns[self.variable])

    # From and to values of its one variable.

    def values(self, raw: Array) -> Array:
        """Turn values of the variable into values of the term."""
        if not self.is_numeric:
            return (labels_of(raw) == self.level).astype(float)
        transform = NUMERIC_RELATIONS[self.relation].transform
        return transform(raw.astype(float)) - transform(self.reference)

    def variable_at(self, values: Array) -> Array:
        """Turn values of a numeric term back into values of the variable."""
        relation = NUMERIC_RELATIONS[self.relation]
        return relation.inverse(values + relation.transform(self.reference))

    def value_at(self, value: float | str | None) -> float:
        """Return the term's value at one value of the variable. For a factor, None is no level at all."""
        if self.is_numeric:
            return float(self.values(np.array([value]))[0])
        if value is None:
            return 0.0
        # The first of pooled levels stands in for a new one, whose effect `Hierarchy.under` puts in its place.
        level = self.tested[0] if self._is_new_level(value) else label(value)
        return float(level == self.level)

    # A value that a user asks about.

    def checked(self, value: object) -> Cell:
        """Return a value of the variable as a number or a level's label, or refuse it."""
        if self.is_numeric:
            return real(self.variable, value, above=NUMERIC_RELATIONS[self.relation].least)
        level = label(value)
        if level in self.tested or self._is_new_level(value):
            return level
        if level == NEW:
            raise InputError(f"Only a 'pooled' covariate has an answer for a new level, and {self.variable!r} is not.")
        try:
            return choice(f"level of {self.variable!r}", level, self.tested)
        except InputError as error:
            hint = " For one that was not seen, use bayescr.NEW." if self.pooled else ""
            raise InputError(f"{error}{hint}") from None

    def extrapolation(self, value: Cell) -> str | None:
        """Return a note if a value of a numeric variable lies outside the range tested, and otherwise None."""
        if not self.is_numeric:
            return None
        least, greatest = self.tested
        if least <= value <= greatest:
            return None
        return (
            f"{self.variable} = {number(value)} lies outside the range tested, {number(least)} to "
            f"{number(greatest)}: the answer rests on the {self.relation} relation holding there."
        )

    def _is_new_level(self, value: object) -> bool:
        return self.pooled and label(value) == NEW


def labels_of(raw: Array) -> Array:
    """Write each value of a column as the label of its level."""
    codes, distinct = pd.factorize(raw)
    labels = np.array([label(value) for value in distinct], dtype=object)
    return labels[codes]


def value_in_step(terms: Sequence[Term], variable: str, step: int) -> float | str:
    """Return the value that a stress variable has in one step, counted from 0, as worked back from its terms."""
    value_of_term = {term: term.by_step[step] for term in terms if term.variable == variable and term.by_step}
    first = next(iter(value_of_term))
    if not first.is_numeric:
        indicated = [str(term.level) for term, indicator in value_of_term.items() if indicator]
        return indicated[0] if indicated else first.reference

    # An end of the range is given exactly, and not back from its transform.
    term_value = value_of_term[first]
    for end in first.tested:
        if np.isclose(first.value_at(end), term_value, rtol=_ROUNDING, atol=0):
            return end
    return float(first.variable_at(np.array(term_value)))
