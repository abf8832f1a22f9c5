"""From the failures in a share ``f`` of a fleet's units to those of the whole fleet, where those are thousands.

    failures = expected among all + (failures in the sample - expected in the sample) / sqrt(f)

That has the right mean and covariance, and is nearly normal, as the true count is. An element that is too rare for the
sample to show is a Poisson count instead. Arrays run over (vector, scenario, level, period, cause).
"""

import numpy as np

from bayescr._numerics import Array

_FEWEST_IN_A_SAMPLE = 2
"""An element is too rare if the sample is expected to have fewer failures of it, in every scenario."""

_LARGEST_POISSON_MEAN = 1e15
"""NumPy draws no Poisson count of a much larger mean. Beyond this, chance is lost in rounding anyway."""


def enlarged_sample(
    surplus: Array, expected: Array, share: Array, rng: np.random.Generator, *, keep_totals: bool
) -> Array:
    """Draw whole counts about the `expected` ones, from a sample's `surplus` over what was expected of it.

    With `keep_totals`, a period's commonest cause makes up for the Poisson counts of its rare ones. That keeps the
    limits that hold without replacement: no more failures than units, and none added by a fix.
    """
    counts = _rounded(np.fmax(expected + surplus / np.sqrt(share), 0), rng)
    is_rare = (share * expected).max(1, keepdims=True) < _FEWEST_IN_A_SAMPLE
    with_rare = np.where(is_rare, _nested_poisson(expected, rng), counts)
    if not keep_totals:
        return with_rare
    is_commonest = np.arange(expected.shape[-1]) == expected.argmax(-1)[..., None]
    added = (with_rare - counts).sum(-1, keepdims=True)
    return np.maximum(with_rare - added * (is_commonest & ~is_rare), 0)


def _rounded(counts: Array, rng: np.random.Generator) -> Array:
    """Round running totals up or down at random, which keeps the mean. The scenarios' totals keep their order."""
    n_vectors, n_scenarios, n_levels = counts.shape[:3]
    running_totals = counts.reshape(n_vectors, n_scenarios, n_levels, -1).cumsum(-1)
    whole_totals = np.floor(running_totals + rng.random((n_vectors, 1, n_levels, 1)))
    return np.diff(whole_totals, prepend=0).reshape(counts.shape)


def _nested_poisson(means: Array, rng: np.random.Generator) -> Array:
    """Draw Poisson counts over (vector, scenario, ...), of which a scenario with a greater mean has the others' too."""
    order = means.argsort(1)
    increments = np.diff(np.take_along_axis(means, order, 1), axis=1, prepend=0)
    drawable = np.fmin(increments, _LARGEST_POISSON_MEAN)
    counts = rng.poisson(drawable) + np.round(increments - drawable)
    return np.take_along_axis(counts.cumsum(1), order.argsort(1), 1)
