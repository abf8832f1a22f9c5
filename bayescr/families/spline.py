"""A smooth hazard of any shape: ``rate`` times a cubic spline in time whose mean up to its last knot is one.

The model is that of Jackson, "survextrap: a package for flexible and transparent survival extrapolation". An M-spline
is a B-spline scaled to unit area, so the same hazards are written here as B-splines, which add up to one. The family is
the exponential one, and `bayescr.spec.parts.spline` multiplies its hazard by the spline. This file has the basis.

A *position* is a time as a share of the last knot. Beyond position one, each basis function is constant.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.families.exponential import EXPONENTIAL

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

SPLINE = replace(EXPONENTIAL, name="spline")

_MOST_KNOTS = 9
_DEGREE = 3

_LOG_POSITION_LIMIT = 230
"""Positions are kept between about 1e-100 and 1e100, so that no mean divides zero or infinity by itself."""


@dataclass(frozen=True)
class _Basis:
    """The basis functions and their integrals from zero. Each maps positions up to one to (..., basis function)."""

    values: "BSpline"
    integrals: "BSpline"


def knots_for(records: Records) -> tuple[float, ...]:
    """Return knots at evenly spaced quantiles of the failure times, the last of them at the last failure.

    There is one more basis function than there are knots.
    """
    has_failure = (records.failed > 0) & (records.time > 0)
    if not has_failure.any():
        return (float(records.time.max()),)
    times = records.time[has_failure]
    # No more basis functions than distinct failure times, where that is possible.
    knot_count = np.clip(len(np.unique(times)) - 1, 1, _MOST_KNOTS)
    inner_knots = np.quantile(
        records.middle_time[has_failure],
        np.arange(1, knot_count) / knot_count,
        weights=records.failed[has_failure],
        method="inverted_cdf",
    )
    return tuple(np.union1d(inner_knots, times.max()).tolist())


def basis_at(knots: tuple[float, ...], log_time: Array) -> dict[str, Array]:
    """Return the ``basis`` at some times, and its ``mean_basis`` up to them, over (..., basis function, time)."""
    basis = _basis_of(knots)
    log_position = np.clip(log_time - np.log(knots[-1]), -_LOG_POSITION_LIMIT, _LOG_POSITION_LIMIT)
    position = np.exp(log_position)
    up_to_last_knot = np.minimum(position, 1)
    beyond_last_knot = position - up_to_last_knot

    values = basis.values(up_to_last_knot)
    integrals = basis.integrals(up_to_last_knot) + values * beyond_last_knot[..., None]
    means = integrals / position[..., None]
    return {"basis": _with_time_last(values), "mean_basis": _with_time_last(means)}


def basis_shares(knots: tuple[float, ...]) -> Array:
    """Return each basis function's mean up to the last knot. These add up to one."""
    return _basis_of(knots).integrals(1.0)


def _with_time_last(values: Array) -> Array:
    return np.ascontiguousarray(values.swapaxes(-1, -2))


@lru_cache(maxsize=16)
def _basis_of(knots: tuple[float, ...]) -> _Basis:
    from scipy.interpolate import BSpline  # slow to import

    # Each end appears degree + 1 times. The last knot is the first of those at position one.
    knot_vector = np.concatenate([np.zeros(_DEGREE + 1), np.divide(knots, knots[-1]), np.ones(_DEGREE)])
    # The last three B-splines make one basis function, so that the hazard levels off smoothly into its constant tail.
    function_of_b_spline = np.arange(len(knots) + _DEGREE).clip(max=len(knots))
    coefficients = np.eye(len(knots) + 1)[function_of_b_spline]  # (B-spline, basis function)
    values = BSpline(knot_vector, coefficients, _DEGREE)
    return _Basis(values, values.antiderivative())
