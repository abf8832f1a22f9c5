"""The normal law of pooled effects and of a spline's increments, given their standard deviations."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.data.labels import NEW
from bayescr.spec.parameters.elements import Hierarchy
from bayescr.spec.structure import Structure


def log_density(hierarchy: Hierarchy, theta: Array) -> Array:
    """Return the log density of the members, for parameter vectors along the last axis."""
    sd = theta[..., hierarchy.sd, None]
    with np.errstate(all="ignore"):
        return -(np.square(theta[..., hierarchy.elements] / sd) / 2 + np.log(sd * math.sqrt(math.tau))).sum((-2, -1))


def draw_members(structure: Structure, theta: Array, rng: np.random.Generator) -> Array:
    """Fill in the members that are NaN, in rows of parameter vectors."""
    for hierarchy in structure.hierarchies:
        given = theta[:, hierarchy.elements]
        drawn = theta[:, hierarchy.sd, None] * rng.standard_normal(given.shape)
        theta[:, hierarchy.elements] = np.where(np.isnan(given), drawn, given)
    return theta


def with_new_levels(structure: Structure, theta: Array, values: Mapping[str, object]) -> Array:
    """Put the effect of a level not yet seen in the first level's place, for each covariate whose value is `NEW`.

    Each parameter vector seeds its own new level. So all questions see the same one, in a saved fit too.
    """
    for hierarchy in structure.hierarchies:
        if hierarchy.covariate is not None and values.get(hierarchy.covariate) == NEW:
            theta, first = theta.copy(), hierarchy.elements[:, 0]
            bits = _scrambled(_scrambled(theta[..., hierarchy.sd].view(np.uint64)) ^ theta[..., first].view(np.uint64))
            theta[..., first] = theta[..., hierarchy.sd] * special.ndtri(((bits >> 12) + 0.5) / 2**52)
    return theta


def _scrambled(bits: Array) -> Array:
    """Apply the mixing function of SplitMix64 (Steele, Lea and Flood, with Stafford's constants)."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> shift)) * np.uint64(factor)
    return bits ^ (bits >> 31)
