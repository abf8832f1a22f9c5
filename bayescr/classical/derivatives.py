"""How maximum likelihood takes derivatives: of the log-likelihood, and of questions."""

from collections.abc import Callable

import numpy as np

from bayescr._numerics import Array
from bayescr.likelihood.coordinates import Coordinates
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.layout import layout_of
from bayescr.spec.observation_blocks import Observations

_FEW_COORDINATES = 8


def takes_exact_gradient(n_coordinates: int) -> bool:
    """Whether to differentiate a log-likelihood exactly, and not by differences of its values."""
    # Differences are one vectorised call of the likelihood, at about n**2 points for a Hessian. Autograd costs 0.4 s
    # to import, and about 0.5 ms a call. In CPU time, by differences and exactly, without the import:
    #
    #   coordinates   work                                  differences   exact
    #   2             Weibull fit, 30 rows                  4 ms          13 ms
    #   2             2,000 masked Lindley replicates       280 ms        490 ms
    #   4             masked Weibull fit, 100 rows          18 ms         31 ms
    #   8             masked Weibull fit, 500 rows          630 ms        190 ms, which the import all but cancels
    #   12            masked Weibull fit, 500 rows          2,900 ms      260 ms
    #   8, 12, 32     one gradient of a profile, 500 rows   0.3, 0.8, 1.9 ms   0.7 ms
    return n_coordinates > _FEW_COORDINATES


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
