"""Default priors: proper, weak, and placed on the time scale of the data."""

import math

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import Tally
from bayescr.families.family import Parameter
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior

RATE_SHAPE = 0.5
"""Jeffreys' prior for a count of failures, which keeps equal-tailed intervals near their stated coverage."""
_SHARE_OF_ONE_UNIT = 0.05
_LOG_LIFE_SD = 2.5
_LOG_LIFE_SD_OVER_RANGE = 5.0


def rate_exposure(tally: Tally) -> Array:
    """Return the time on test that the default prior on a rate is worth in each step."""
    overall = tally.time.sum(-1, keepdims=True) / tally.units.max(-1, keepdims=True)
    return _SHARE_OF_ONE_UNIT * np.where(tally.time > 0, tally.time / np.maximum(tally.units, 1), overall)


def for_parameter(parameter: Parameter, tally: Tally, step: int | None) -> Prior:
    """Return the default prior of one parameter of a family."""
    if parameter.kind == "shape":
        return LogNormal(math.log(parameter.typical), 1.0)
    if parameter.kind == "real":
        return Normal(parameter.typical, 2.0)
    if parameter.kind == "rate":
        return Gamma(RATE_SHAPE, rate_exposure(tally)[step or 0])
    # Under heavy censoring, life lies somewhere between the time a unit was watched and the time on test per
    # failure. The prior centres between the two and widens with the gap.
    units = tally.units.max()
    gap = math.log(max(units / max(tally.failures.sum(), 1), 1))
    centre, spread = math.log(tally.time.sum() / units) + gap / 2, _LOG_LIFE_SD + gap / 4
    return (Normal if parameter.kind == "log_scale" else LogNormal)(centre, spread)


def for_acceleration() -> Prior:
    """Return the default prior of how much faster a step runs than the first."""
    return LogNormal(0, _LOG_LIFE_SD)


def for_effect(covariate_range: float) -> Prior:
    """Return the default prior of a slope, stated over the covariate's tested range so that its unit drops out."""
    return Normal(0, _LOG_LIFE_SD_OVER_RANGE / covariate_range)
