"""What a term is: one regressor, whose product with an effect is added to log life or to the log hazard."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.spec.covariates.covariate import Covariate
from bayescr.spec.covariates.smooth import basis_function

_ENOUGH_DIGITS = 17
"""So many significant digits tell any two doubles apart."""


@dataclass(frozen=True)
class Term:
    """One regressor, which is zero at the reference.

    It is the transform of a numeric covariate, one level of a factor, or one basis function of a smooth covariate. An
    *interaction* is one of those `times` a term of another covariate.

    Attributes
    ----------
    covariate : Covariate
    level : str or None
        For a factor, the level that this term indicates.
    knot : int or None
        For a smooth covariate, the knot whose basis function this is.
    times : Term or None
    """

    covariate: Covariate
    level: str | None = None
    knot: int | None = None
    times: "Term | None" = None

    @cached_property
    def name(self) -> str:
        """The term's label, such as ``"kelvin"``, ``"lot[B]"`` or ``"lot[B]:kelvin"``."""
        own = self.covariate.name if self.own_level is None else f"{self.covariate.name}[{self.own_level}]"
        return own if self.times is None else f"{own}:{self.times.name}"

    @property
    def own_level(self) -> str | None:
        """The level, or the value at the knot, that sets it apart from its covariate's other terms."""
        if self.knot is None:
            return self.level
        return knot_labels(self.covariate)[self.knot]

    @property
    def factors(self) -> tuple["Term", ...]:
        """The terms of one covariate each whose product it is: itself alone, unless it is an interaction."""
        return (self,) if self.times is None else (replace(self, times=None), self.times)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The names of the covariates that it is computed from."""
        return tuple(factor.covariate.name for factor in self.factors)

    @cached_property
    def variable(self) -> str:
        """What it is an effect of: its covariate, such as ``"lot"``, or an interaction, such as ``"lot:kelvin"``."""
        return ":".join(self.variables)

    @property
    def is_numeric(self) -> bool:
        """Whether a design holds it as a number. A factor's own terms are held as the index of one of them."""
        return self.level is None or self.times is not None

    @property
    def pooled(self) -> bool:
        """Whether the term is one of a factor's levels whose effects come from one normal law."""
        return self.covariate.pooled

    @cached_property
    def by_step(self) -> tuple[float, ...] | None:
        """Its value in each step, if all its covariates belong to the stress steps."""
        levels = {factor.covariate.name: factor.covariate.by_step for factor in self.factors}
        if None in levels.values():
            return None
        return tuple(self.values_in({name: np.array(values, object) for name, values in levels.items()}).tolist())

    @property
    def span(self) -> float:
        """About the width of the range that the term took in the test."""
        ends = [factor.own_ends() for factor in self.factors]
        return float(np.ptp(ends[0] if self.times is None else np.outer(*ends)))

    def is_given_by(self, names: Collection[str]) -> bool:
        """Whether some covariates are all that the term is computed from."""
        return all(variable in names for variable in self.variables)

    def values_in(self, columns: Mapping[str, Array]) -> Array:
        """Return the term's value in each row of some columns. One of length one serves all rows."""
        own = self.own_values(columns[self.covariate.name])
        return own if self.times is None else own * self.times.values_in(columns)

    # Of its own covariate alone, which is all of it unless it is an interaction.

    def own_values(self, raw: Array) -> Array:
        """Turn values of its covariate into values of the term, leaving out what it is multiplied by."""
        covariate = self.covariate
        if self.level is not None:
            return (labels_of(raw) == self.level).astype(float)
        if self.knot is None:
            return covariate.centred(raw)
        at_reference = basis_function(covariate.knots, self.knot, np.array(covariate.reference))
        return basis_function(covariate.knots, self.knot, covariate.numbers(raw)) - at_reference

    def own_ends(self) -> Array:
        """Return about the least and the greatest that `own_values` gave in the test."""
        if self.own_level is not None:
            return np.array([0.0, 1.0])
        return self.own_values(np.array(self.covariate.tested))

    def value_at(self, value: float | str | None) -> float:
        """Return `own_values` at one value. For a factor, None is no level at all."""
        if self.level is None:
            return float(self.own_values(np.array([value]))[0])
        if value is None:
            return 0.0
        # The first of pooled levels stands in for a new one, whose effect `Hierarchy.under` puts in its place.
        level = self.covariate.tested[0] if self.covariate.is_new_level(value) else label(value)
        return float(level == self.level)


def knot_labels(covariate: Covariate) -> list[str]:
    """Write a smooth covariate's knots, as briefly as keeps them apart."""
    labels = [covariate.written(knot) for knot in covariate.knots]
    if len(set(labels)) == len(labels):
        return labels
    return [f"{knot:.{_ENOUGH_DIGITS}g}" for knot in covariate.knots]


def labels_of(raw: Array) -> Array:
    """Write each value of a column as the label of its level."""
    codes, distinct = pd.factorize(raw)
    labels = np.array([label(value) for value in distinct], dtype=object)
    return labels[codes]
