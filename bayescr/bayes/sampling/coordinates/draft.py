"""The numbers from which a posterior's stages are built, and the measures of prior and data that choose them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.likelihood.coordinates import FirstGuess
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior
from bayescr.spec.identification import tail_index
from bayescr.spec.specification import Specification

TIGHT_PRIOR = 0.7
"""A prior whose logarithm has a smaller standard deviation decides more than a few failures do."""

SOME_INFORMATION = 1e-9
"""Added to a count of failures or to an information that may be zero, so that it can be divided by."""


@dataclass(frozen=True)
class CoordinateDraft:
    """The first guess from the data, and what the prior adds to it. The arrays run over the elements, and are revised.

    Attributes
    ----------
    spec : Specification
    guess : FirstGuess
    bounded : array of bool
        Whether the element's prior has a narrower range than the unconstrained vector can reach.
    left_slope, right_slope : array
        What `LocationScaleWithTails` adds to the slope in each tail.
    log_time_slope : array
        The slope of `LogTimeTail`.
    spread_power, offset : array
        The numbers of these names in `SpreadScaling`.
    """

    spec: Specification
    guess: FirstGuess
    bounded: Array
    left_slope: Array
    right_slope: Array
    log_time_slope: Array
    spread_power: Array
    offset: Array

    @classmethod
    def of(cls, spec: Specification, bounded: Array) -> Self:
        """Begin with the coordinates that suit the data alone."""
        size = len(spec.structure.elements)
        return cls(
            spec=spec,
            guess=FirstGuess.of(spec.structure, spec.records),
            bounded=bounded,
            left_slope=np.zeros(size),
            right_slope=np.zeros(size),
            log_time_slope=np.zeros(size),
            spread_power=np.ones(size),
            offset=np.zeros(size),
        )

    def clock_directions(self, elements: Array) -> Array:
        """Return, for an array of time scales' elements, 1 for each rate and -1 for each scale."""
        directions = np.array([element.role.clock_direction for element in self.spec.structure.elements], float)
        return directions[elements]


def unconstrained_sd(prior: Prior) -> float:
    """Return the standard deviation of a prior on the unconstrained scale; infinity if it is not known."""
    if isinstance(prior, Gamma) and prior.proper:
        return math.sqrt(special.polygamma(1, prior.shape))  # the variance of a log gamma is the trigamma function
    if isinstance(prior, Normal | LogNormal):
        return prior.sigma
    return math.inf


def tail_slope(spec: Specification, rates: list[int]) -> float:
    """Return the extra slope that suits the lower tail of the logarithm of a sum of rates.

    If ``P(sum < x)`` vanishes as ``x ** a``, that tail is exponential with the scale ``1 / a``. The slope makes a step
    of one up to that scale.
    """
    return max(1 / tail_index(spec, rates) - 1, 0)


def failures_by_cause(records: Records) -> Array:
    """Return the failures over (cause, row), with each masked one shared evenly among its candidates."""
    shares = records.sets / np.maximum(records.sets.sum(1, keepdims=True), 1)  # (set, cause)
    return shares[records.pattern].T * records.failed
