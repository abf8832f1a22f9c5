"""The kinds of parameter that a family can declare, and the values that each can take."""

import math
from dataclasses import dataclass
from enum import Enum


class Support(Enum):
    """The values that a parameter can take: above `low`, and up to `high`.

    Priors, intervals and figures know these three. For another range, let a family map one of them on to it.
    """

    REAL_LINE = (-math.inf, math.inf)
    POSITIVE = (0.0, math.inf)
    UNIT_INTERVAL = (0.0, 1.0)

    def __init__(self, low: float, high: float) -> None:
        self.low = low
        self.high = high

    @property
    def positive(self) -> bool:
        """Whether every value is above zero, so that the engines can work with its logarithm."""
        return self.low >= 0

    @property
    def has_two_ends(self) -> bool:
        """Whether the values are bounded on both sides."""
        return math.isfinite(self.high - self.low)


@dataclass(frozen=True)
class Kind:
    """What a family's functions need to know of a parameter. The rest is its role: see `bayescr.spec.parameters.roles`.

    Attributes
    ----------
    support : Support
    clock_direction : {0, 1, -1}
        For a parameter with a unit of time, whether failures come sooner (1) or later (-1) as it grows.
    """

    support: Support
    clock_direction: int = 0


KINDS = {
    "shape": Kind(Support.POSITIVE),
    "real": Kind(Support.REAL_LINE),
    "fraction": Kind(Support.UNIT_INTERVAL),
    "scale": Kind(Support.POSITIVE, clock_direction=-1),
    "rate": Kind(Support.POSITIVE, clock_direction=1),
    "log_scale": Kind(Support.REAL_LINE, clock_direction=-1),
}

TIME_KINDS = tuple(name for name, kind in KINDS.items() if kind.clock_direction)
"""The kinds that have a unit of time."""
