"""A smooth hazard of any shape: ``rate`` times a cubic spline in time whose mean up to its last knot is one.

The model is that of Jackson, "survextrap: a package for flexible and transparent survival extrapolation". An M-spline
is a B-spline scaled to unit area, so the same hazards are written here as B-splines, which add up to one. The law is
the exponential one; `Hazards` bends it by the spline, as it does by a hazard ratio.
"""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.families.exponential import EXPONENTIAL

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

SPLINE = replace(EXPONENTIAL, name="spline")

_PIECES = 9
_DEGREE = 3


def knots_for(records: Records) -> tuple[float, ...]:
    """Return the end of each piece, at evenly spaced quantiles of the failure times. The terms are one more."""
    failed = (records.failed > 0) & (records.time > 0)
    if not failed.any():
        return (float(records.time.max()),)
    middles = records.middle_time[failed]
    pieces = np.clip(len(np.unique(records.time[failed])) - 1, 1, _PIECES)  # no more terms than there are times
    inner = np.quantile(middles, np.arange(1, pieces) / pieces, weights=records.failed[failed], method="inverted_cdf")
    return tuple(np.union1d(inner, records.time[failed].max()).tolist())


def basis_at(knots: tuple[float, ...], log_time: Array) -> dict[str, Array]:
    """Return each term's value at some times, and its mean from zero to then, by term and time."""
    (terms, areas), position = _splines(knots), np.exp(np.clip(log_time - np.log(knots[-1]), -230, 230))
    values = terms(within := np.minimum(position, 1))
    means = (areas(within) + values * (position - within)[..., None]) / position[..., None]
    return {name: np.ascontiguousarray(x.swapaxes(-1, -2)) for name, x in (("basis", values), ("mean_basis", means))}


def term_shares(knots: tuple[float, ...]) -> Array:
    """Return each term's mean up to the last knot."""
    return _splines(knots)[1](1.0)


@lru_cache(maxsize=16)
def _splines(knots: tuple[float, ...]) -> tuple["BSpline", "BSpline"]:
    from scipy.interpolate import BSpline

    places = np.concatenate([np.zeros(_DEGREE + 1), np.divide(knots, knots[-1]), np.ones(_DEGREE)])
    # The last three B-splines make one term, so that the hazard levels off smoothly into its constant tail.
    terms = BSpline(places, np.eye(len(knots) + 1)[np.arange(len(knots) + _DEGREE).clip(max=len(knots))], _DEGREE)
    return terms, terms.antiderivative()
