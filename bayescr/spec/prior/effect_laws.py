"""What the priors `OnShares` and `OnAverage` both need to know of a model's effects.

Both rest on one sum. If a covariate's value ``v`` has the exposure ``E_v`` and the log hazard ratio ``eta_v``, a cause
is expected to fail there in proportion to ``E_v exp(eta_v)``. `OnShares` is a law of each value's share of that sum
(share_law.py), and `OnAverage` a law of the time scale after it has been multiplied by the sum (average.py).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.errors import InputError, show
from bayescr.families import GOMPERTZ
from bayescr.priors.on_covariates import Exposure
from bayescr.spec.covariates import Covariate, Term
from bayescr.spec.parameters.roles import SHAPE
from bayescr.spec.structure import Structure


class CovariateValues(NamedTuple):
    """The values of one covariate that a prior speaks of. A factor's reference comes first.

    Attributes
    ----------
    position : (value,) array of int
        Which of the covariate's terms counts at the value.
    term_value : (value,) array
        What that term is there. At a factor's reference it is zero.
    exposure : (value,) array
    """

    position: Array
    term_value: Array
    exposure: Array


class SpreadElement(NamedTuple):
    """The log spread of a cause's log life is `sign` times the unconstrained value of `element`."""

    element: int
    sign: int


def values_of(terms: Sequence[Term], exposure: Exposure, *, all_levels: bool) -> CovariateValues:
    """Match the values in a prior's exposure to the terms of one covariate.

    With `all_levels`, a level that the prior does not know gets the mean exposure. Otherwise it is left out.
    """
    if terms[0].is_numeric:
        return _numeric_values(terms[0], exposure)
    return _factor_levels(terms, exposure, all_levels)


def _numeric_values(term: Term, exposure: Exposure) -> CovariateValues:
    values = _numbers_in(exposure, term.covariate)
    weights = np.array([weight for _, weight in exposure])
    return CovariateValues(np.zeros(len(values), int), term.own_values(values), weights)


def mean_of(term: Term, exposure: Exposure) -> float:
    """Return the mean of a term of one covariate over the values in a prior's exposure."""
    weights = np.array([weight for _, weight in exposure])
    if term.covariate.is_numeric:
        values = _numbers_in(exposure, term.covariate)
    else:
        values = np.array([value for value, _ in exposure], object)
    return float(np.average(term.own_values(values), weights=weights))


def _numbers_in(exposure: Exposure, covariate: Covariate) -> Array:
    return np.array([covariate.checked(_as_number(covariate, value)) for value, _ in exposure])


def _as_number(covariate: Covariate, value: float | str) -> float:
    """Read a value of a numeric covariate. The keys of a table in a prior file are text, even if they are numbers."""
    try:
        return float(value)
    except ValueError:
        raise InputError(
            f"A prior names the level {show(value)} of {covariate.name!r}, which this model takes to be a number."
        ) from None


def _factor_levels(terms: Sequence[Term], exposure: Exposure, all_levels: bool) -> CovariateValues:
    weight_of_level = {label(value): weight for value, weight in exposure}
    weight_if_unknown = np.mean(list(weight_of_level.values())) if all_levels else 0.0
    levels = [terms[0].covariate.reference, *(term.level for term in terms)]
    weights = np.array([weight_of_level.get(str(level), weight_if_unknown) for level in levels])

    # The reference has no term, so it takes the first one, times zero.
    position = np.append(0, np.arange(len(terms)))
    indicator = np.append(0.0, np.ones(len(terms)))
    kept = weights > 0
    return CovariateValues(position[kept], indicator[kept], weights[kept])


def effect_direction(structure: Structure) -> float:
    """Return whether a greater effect raises the hazard (1), or lengthens life and so lowers the hazard (-1)."""
    return 1.0 if structure.on_hazard else -1.0


def hazard_direction(structure: Structure, index: int) -> float:
    """Return whether an element rises (1) or falls (-1) to take up a rise in its cause's hazard; 0 if another does."""
    element = structure.elements[index]
    if element.declared is None:
        return 0.0
    if structure.on_hazard and structure.families[element.cause] == GOMPERTZ:  # its shape multiplies its hazard
        return 1.0 if element.role == SHAPE else 0.0
    return float(element.role.clock_direction) if element.sets_time else 0.0


def spread_of(structure: Structure, cause: int, levels: Mapping[str, int]) -> SpreadElement:
    """Return the element that sets the spread of a cause's log life, for the units at some levels.

    The spread counts as one if the family has no such parameter, or if those units have several values of it. It then
    gets the sign 0, and one of the cause's effects as a stand-in.
    """
    index = structure.elements.spread_at(cause, levels)
    if index is not None:
        return SpreadElement(index, structure.elements[index].spread)
    effects = structure.effects[cause]
    outside_hierarchies = effects[~structure.members[effects]]
    return SpreadElement(int(outside_hierarchies[0]), sign=0)


def padded(rows: Sequence[Array], filler: float | np.integer) -> Array:
    """Stack rows of unequal lengths into a table, and fill out the shorter ones."""
    width = max(len(row) for row in rows)
    table = np.full((len(rows), width), filler)
    for padded_row, row in zip(table, rows, strict=True):
        padded_row[: len(row)] = row
    return table
