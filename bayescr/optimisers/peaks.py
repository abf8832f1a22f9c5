"""Telling apart the peaks that searches from several starts have found."""

import numpy as np

from bayescr._numerics import Array

_SAME_PEAK = 0.05
"""Points no further apart than this in any coordinate are one peak. A step of one is taken to be a fair size."""


def distinct_peaks(points: Array, heights: Array) -> Array:
    """Return the indices of the distinct points, highest first.

    A point is kept if it is more than 0.05 away, in some coordinate, from each point kept before it. Equal heights
    keep their order, and heights that are not finite come last.

    Parameters
    ----------
    points : array of shape (point, coordinate)
    heights : array of shape (point,)
    """
    depths = np.where(np.isfinite(heights), -heights, np.inf)
    kept: list[int] = []
    for candidate in np.argsort(depths, kind="stable"):
        distances = np.abs(points[kept] - points[candidate]).max(axis=1)
        if not (distances <= _SAME_PEAK).any():
            kept.append(candidate)
    return np.array(kept, dtype=int)
