"""A smooth covariate: a natural cubic spline, which is straight beyond its first and its last knot.

Each basis function is one at its own knot and zero at the others. The first knot has none. So an effect is the
difference between its knot and the first, as a factor's is between its level and the reference.
"""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from bayescr._numerics import Array

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

_INNER_QUANTILES = (1 / 3, 2 / 3)
"""With the ends of the range, these make four knots and three terms, as R's ``ns(x, df = 3)`` does."""

FEWEST_VALUES = 5
"""With fewer distinct values, the curve could pass through them all, and would be a factor by another name."""


def knots_among(distinct: Array, weights: Array) -> tuple[float, ...]:
    """Return the knots for some distinct values, in rising order, which have some weights."""
    ends = distinct[[0, -1]]
    inner = np.quantile(distinct, _INNER_QUANTILES, weights=weights, method="inverted_cdf")
    if len(np.union1d(ends, inner)) < len(ends) + len(inner):  # one value is so common that knots would coincide
        inner = np.quantile(distinct, _INNER_QUANTILES)
    return tuple(np.union1d(ends, inner).tolist())


def basis_function(knots: tuple[float, ...], knot: int, values: Array) -> Array:
    """Return the basis function of one of the knots at some values."""
    spline = _basis_of(knots, knot)
    within = np.clip(values, knots[0], knots[-1])
    return spline(within) + spline(within, 1) * (values - within)


@lru_cache(maxsize=256)
def _basis_of(knots: tuple[float, ...], knot: int) -> "CubicSpline":
    from scipy.interpolate import CubicSpline

    return CubicSpline(knots, np.eye(len(knots))[knot], bc_type="natural")
