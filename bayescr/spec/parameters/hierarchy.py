"""Elements that are normal about zero, with a standard deviation that is itself an element."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.data.labels import NEW

_MANTISSA_BITS = 52
_SPLITMIX_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
_SPLITMIX_LAST_SHIFT = 31


@dataclass(frozen=True)
class Hierarchy:
    """A group of members for each cause: ``member ~ Normal(0, sd)``. Parameter vectors lie along the last axis.

    Attributes
    ----------
    elements : (cause, member) array of int
    sd : (cause,) array of int
        The element that is each group's standard deviation.
    statement : str
        The law, as a printed model states it.
    covariate : str or None
        If the members are the effects of a pooled covariate's levels, that covariate.
    """

    elements: Array
    sd: Array
    statement: str
    covariate: str | None = None

    def log_density(self, theta: Array) -> Array:
        """Return the log density of the members, given their standard deviations."""
        sd = theta[..., self.sd, None]
        with np.errstate(all="ignore"):
            standardised = theta[..., self.elements] / sd
            return -(np.square(standardised) / 2 + np.log(sd * math.sqrt(math.tau))).sum((-2, -1))

    def draw_into(self, theta: Array, rng: np.random.Generator) -> None:
        """Fill in the members that are NaN, in rows of parameter vectors."""
        given = theta[:, self.elements]
        drawn = theta[:, self.sd, None] * rng.standard_normal(given.shape)
        theta[:, self.elements] = np.where(np.isnan(given), drawn, given)

    def under(self, theta: Array, values: Mapping[str, object]) -> Array:
        """Put the effect of a level not yet seen in the first level's place, if `values` has the covariate as `NEW`.

        Each parameter vector seeds its own new level. So all questions see the same one, in a saved fit too.
        """
        if self.covariate is None or values.get(self.covariate) != NEW:
            return theta
        theta = theta.copy()
        first_level = self.elements[:, 0]
        sd = theta[..., self.sd]
        bits = _scrambled(_scrambled(sd.view(np.uint64)) ^ theta[..., first_level].view(np.uint64))
        uniform = ((bits >> (64 - _MANTISSA_BITS)) + 0.5) / 2**_MANTISSA_BITS
        theta[..., first_level] = sd * special.ndtri(uniform)
        return theta


def _scrambled(bits: Array) -> Array:
    """Apply the mixing function of SplitMix64 (Steele, Lea and Flood, with Stafford's constants)."""
    for shift, multiplier in _SPLITMIX_ROUNDS:
        bits = (bits ^ (bits >> shift)) * np.uint64(multiplier)
    return bits ^ (bits >> _SPLITMIX_LAST_SHIFT)
