"""How maximum likelihood takes derivatives: of the log-likelihood, and of questions."""

from collections.abc import Callable

import numpy as np

from bayescr._numerics import Array
from bayescr.likelihood.coordinates import Coordinates
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.layout import layout_of
from bayescr.spec.observation_blocks import Observations


def value_and_exact_gradient(
    coordinates: Coordinates, z: Array, observations: Observations, conditions: Conditions = AS_TESTED
) -> tuple[Array, Array]:
    """Return the log-likelihood and its gradient, at points in working coordinates that lie along the last axis."""
    from bayescr.likelihood.gradient import log_likelihood_and_gradient  # autograd is slow to import

    layout = layout_of(coordinates.structure, conditions)
    return log_likelihood_and_gradient(layout, z, observations, coordinates.stages)


def central_differences(function: Callable[[Array], Array], centre: Array | float, shifts: Array) -> Array:
    """Return ``function(centre + shift) - function(centre - shift)`` for each shift along the first axis.

    Questions have no exact gradient, so this gives their slopes. The function is called once, with all the points
    along its first axis. An infinite value that stays so has a difference of zero.
    """
    values = function(np.concatenate([centre + shifts, centre - shifts]))
    ahead = values[: len(shifts)]
    behind = values[len(shifts) :]
    return np.where(ahead == behind, 0, ahead - behind)
