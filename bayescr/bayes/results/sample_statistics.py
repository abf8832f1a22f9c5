"""Statistics of draws. Each function takes a (draw, element) array, and gives a result for each element."""

import warnings
from typing import Literal

import numpy as np
from scipy import special

from bayescr._numerics import Array

_STANDS_FOR_INFINITY = 1e308
"""Takes the place of an infinite draw where draws are subtracted. It is near the largest double."""

_FEWEST_EFFECTIVE_DRAWS = 20
_LEAST_EFFECTIVE_SHARE = 0.25
"""A weighted mean is withheld if its effective number of draws is below both that number and this share of all."""

_STEADY_SPREAD = 1.5
"""A standard deviation beyond this many times both the mean and the spread of the middle 95% comes from rare draws."""

_HEAVY_PARETO_SHAPE = 0.8
"""A tail is heavy above this estimate of its Pareto shape. There is no variance from 0.5, and no mean from 1."""

_MOST_TAILS_FITTED = 50
"""Only so many elements have their tails fitted."""


def quantile(draws: Array, p: float, *, discrete: bool) -> Array:
    """Return a quantile, which for `discrete` draws is one of them, and is otherwise interpolated."""
    method: Literal["inverted_cdf", "linear"] = "inverted_cdf" if discrete else "linear"
    values = np.quantile(draws, p, axis=0, method=method)
    if not np.isnan(values).any():
        return values
    # Interpolating between infinite draws gives NaN.
    nearest_draws = np.quantile(draws, p, axis=0, method="nearest")
    return np.where(np.isnan(values), nearest_draws, values)


def hdi(draws: Array, prob: float) -> Array:
    """Return ArviZ's highest-density interval, with the two limits along the last axis."""
    from arviz_stats.base import array_stats

    with np.errstate(invalid="ignore"):
        limits = array_stats.hdi(draws.clip(max=_STANDS_FOR_INFINITY), prob, axis=0)
    return np.where(limits >= _STANDS_FOR_INFINITY, np.inf, limits)


def log_mgf(draws: Array, s: float) -> Array:
    """Return ``log mean exp(s * draws)``; NaN where a handful of the draws would decide it."""
    exponents = s * draws
    weights = special.softmax(exponents, axis=0)
    effective_draws = 1 / np.square(weights).sum(0)
    too_few = effective_draws < min(_FEWEST_EFFECTIVE_DRAWS, _LEAST_EFFECTIVE_SHARE * len(draws))
    return np.where(too_few, np.nan, special.logsumexp(exponents, axis=0, b=1 / len(draws)))


def spread_of_bulk(draws: Array) -> Array:
    """Return a quarter of the range of the middle 95%, which for a normal law is about the standard deviation."""
    low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="nearest")
    return (high - low) / 4


def has_unsteady_mean(draws: Array) -> Array:
    """Tell whether a few draws far out in a tail decide the mean."""
    sd = draws.std(0)
    is_steady = sd <= _STEADY_SPREAD * np.abs(draws.mean(0))
    in_doubt = ~is_steady  # quantiles are slow, and most elements need none
    if in_doubt.any():
        is_steady[in_doubt] = sd[in_doubt] <= _STEADY_SPREAD * spread_of_bulk(draws[:, in_doubt])
    return ~is_steady  # so a standard deviation of NaN is unsteady


def any_tail_is_heavy(draws: Array) -> bool:
    """Tell whether a Pareto law, fitted to the tails of some element's draws, has a shape that puts a mean in doubt."""
    from arviz_stats.base import array_stats

    # Draws that are mostly ties have no tail to fit.
    varied = [column for column in draws.T[:_MOST_TAILS_FITTED] if len(np.unique(column)) > len(column) / 2]
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Number of tail draws")  # so short a run has warned of itself
        return any(array_stats.pareto_khat(column[None], r_eff=1) > _HEAVY_PARETO_SHAPE for column in varied)
