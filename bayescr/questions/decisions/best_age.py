"""The age at which a mean cost rate is least: from a grid of ages, and then from polynomials around its low points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from bayescr._numerics import Array

type MeanCost = Callable[[Array], Array]
"""Gives the mean cost rate at each of some ages."""

LEAST_SAVING = 1e-4
"""A smaller share counts as no saving. It is well above the quadrature's error, and far below any cost's."""

_NEAR_THE_LEAST = 1.03
_MOST_DIPS = 4
"""A dip in the grid may hide the best age if it comes within this factor of the least. So many are looked into."""

_BEYOND_THE_GRID = 1000
"""A dip at an end of the grid is looked into over this further factor of age."""

_DEGREE = 8
_SMOOTH = 1e-6
"""A polynomial follows the curve once its last two terms are below this share of it. At a corner they fall slowly."""

_MOST_NARROWINGS = 20
_AT_A_CORNER = 1e-3
"""An age within this share of a change of stress is that change: the curve has a corner there."""


class _Candidate(NamedTuple):
    cost: float
    age: float


def best_age(mean_cost: MeanCost, grid: Array, on_grid: Array, run_to_failure: float, corners: Array) -> float:
    """Return the best age, or infinity if none saves anything.

    Parameters
    ----------
    mean_cost : callable
    grid, on_grid : array
        Rising ages, and the mean cost rate at each.
    run_to_failure : float
        The mean cost rate if no unit is replaced before it fails.
    corners : array
        The ages at which the stress changes.
    """
    ends = np.concatenate([grid[:1] / _BEYOND_THE_GRID, grid, grid[-1:] * _BEYOND_THE_GRID])
    candidates = [_least_between(mean_cost, ends[dip], ends[dip + 2]) for dip in _dips(on_grid, run_to_failure)]
    best = min(candidates, default=_Candidate(np.inf, np.inf))
    if not best.cost < (1 - LEAST_SAVING) * run_to_failure:
        return np.inf
    nearby_corners = corners[np.isclose(corners, best.age, rtol=_AT_A_CORNER, atol=0)]
    return float(nearby_corners[0]) if len(nearby_corners) == 1 else best.age


def _dips(on_grid: Array, run_to_failure: float) -> Array:
    """Return the positions of the grid's lowest local minima, leaving out the ripples where the curve is level."""
    neighbours = np.concatenate([[np.inf], on_grid, [run_to_failure]])
    is_dip = (on_grid < neighbours[:-2]) & (on_grid <= neighbours[2:])
    is_level = np.isclose(on_grid, run_to_failure, rtol=_SMOOTH, atol=0)
    is_low = on_grid <= _NEAR_THE_LEAST * neighbours.min()
    dips = np.flatnonzero(is_dip & is_low & ~is_level)
    return dips[np.argsort(on_grid[dips])][:_MOST_DIPS]


def _least_between(mean_cost: MeanCost, low: float, high: float) -> _Candidate:
    """Narrow some ages down until a polynomial in log age follows the curve, and return the polynomial's least."""
    places = (chebyshev.chebpts2(_DEGREE + 1) + 1) / 2
    for _ in range(_MOST_NARROWINGS):
        ages = low * (high / low) ** places
        costs = mean_cost(ages)
        polynomial = Chebyshev.fit(np.log(ages), costs, _DEGREE)
        if np.abs(polynomial.coef[-2:]).max() < _SMOOTH * costs.min():
            break
        lowest = int(costs.argmin())
        low = ages[max(lowest - 1, 0)]
        high = ages[min(lowest + 1, _DEGREE)]

    # The real part of any root is a harmless candidate, once it is brought within the ages.
    turning_points = np.clip(polynomial.deriv().roots().real, *polynomial.domain)
    log_ages = np.concatenate([turning_points, polynomial.domain])
    log_age = log_ages[polynomial(log_ages).argmin()]
    return _Candidate(float(polynomial(log_age)), float(np.exp(log_age)))
