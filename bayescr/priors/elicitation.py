"""From what someone states about a parameter, such as an interval for it, towards the hyperparameters of a prior."""

import math
from dataclasses import dataclass
from typing import Self

from scipy import special

from bayescr.errors import InputError, choice, probability, real

_LEAST_LOG_SHAPE = -4
"""Where the search for a gamma shape starts. At this shape, 0.018, a 95% interval spans over 80 decades."""

_GREATEST_LOG_SHAPE = 40
"""Where the search ends. At this shape the coefficient of variation is 2e-9, which fixes the parameter."""

_LOG_SHAPE_TOLERANCE = 1e-13

_LEAST_QUANTILE = 1e-300
"""Stands for a quantile that has underflowed, so that a ratio with it stays finite."""


@dataclass(frozen=True)
class StatedInterval:
    """An interval for a parameter, with the probability `tail` on each side of it."""

    lower: float
    upper: float
    tail: float

    @classmethod
    def checked(cls, lower: float, upper: float, prob: float, *, positive: bool) -> Self:
        """Return the interval that holds `prob`. If the parameter is `positive`, both ends must be so too."""
        lower = real("lower", lower, above=0 if positive else -math.inf)
        upper = real("upper", upper, above=lower)
        tail = (1 - probability("prob", prob)) / 2
        return cls(lower, upper, tail)

    def inverted(self) -> "StatedInterval":
        """Return the interval for the inverse of a positive parameter."""
        return StatedInterval(1 / self.upper, 1 / self.lower, self.tail)


def is_of_mean_life(of: str | None) -> bool:
    """Read the argument ``of``: whether a statement is about the mean life, and not about its inverse, the rate."""
    if of is None:
        return False
    return choice("value for of", of, ("rate", "mean_life")) == "mean_life"


def gamma_shape_for(interval: StatedInterval) -> float:
    """Return the shape of the gamma law that has the interval's ends as its quantiles.

    The ratio of two gamma quantiles does not depend on the rate, and falls as the shape grows. So the shape is the
    only root of ``log(quantile(1 - tail) / quantile(tail)) - log(upper / lower)``.
    """
    from scipy.optimize import brentq

    stated_log_ratio = math.log(interval.upper / interval.lower)

    def excess_log_ratio(log_shape: float) -> float:
        low, high = special.gammaincinv(math.exp(log_shape), [interval.tail, 1 - interval.tail])
        return math.log(high / max(low, _LEAST_QUANTILE)) - stated_log_ratio

    is_bracketed = excess_log_ratio(_LEAST_LOG_SHAPE) > 0 > excess_log_ratio(_GREATEST_LOG_SHAPE)
    if not is_bracketed:
        raise InputError(f"No gamma prior fits so extreme an interval as ({interval.lower:g}, {interval.upper:g}).")
    log_shape = brentq(excess_log_ratio, _LEAST_LOG_SHAPE, _GREATEST_LOG_SHAPE, xtol=_LOG_SHAPE_TOLERANCE)
    return math.exp(log_shape)
