"""Smooth densities of draws, and the ranges to draw them over."""

import warnings

import numpy as np

from bayescr._numerics import Array


def window_of(draws: Array) -> tuple[float, float]:
    """Return a range that shows the bulk of every column of draws, and of a far wider one at least its median."""
    levels = [0.001, 0.5, 0.75, 0.999]
    low, median, quartile, high = np.quantile(np.clip(draws, -1e300, 1e300), levels, axis=0, method="nearest")
    high = np.minimum(high, low + 6 * (quartile - low) + 5 * (quartile == low))
    reach = 3 * np.quantile(high - low, 0.5, method="lower") or np.inf
    low, high = np.maximum(low, median - reach), np.minimum(high, median + reach)
    return low.min(), max(high.max(), low.min() + 1e-12 * abs(low.min()) + 1e-300)


def smooth_density(draws: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return ArviZ's kernel estimate within a range. Its area is the share of the draws that lie there."""
    from arviz_stats.base import array_stats

    inside = (draws[(draws >= low) & (draws <= high)] - low) / (high - low)
    if len(inside) < 10 or not np.ptp(inside):
        return np.array([low, high]), np.zeros(2)
    with warnings.catch_warnings(action="ignore"):
        x, density, _ = array_stats.kde(inside, grid_len=256, bw="silverman", bw_fct=1.3)
    return low + x * (high - low), density * len(inside) / len(draws) / (high - low)


def on_its_scale(draws: Array, logarithmic: bool) -> Array:
    """Take logarithms if asked, of draws that may be zero or infinite."""
    return np.log(np.clip(draws, 1e-300, 1e300)) if logarithmic else draws
