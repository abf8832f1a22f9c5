"""The limits that a quantity must lie within, as probabilities, sweeps, plans and outlooks all take them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.marginal import Marginal
from bayescr.errors import real


@dataclass(frozen=True)
class Requirement:
    """The limits that a quantity is required to lie within. One of them may be None."""

    at_least: float | None
    at_most: float | None

    @classmethod
    def from_arguments(cls, at_least: object, at_most: object) -> Self | None:
        """Check the limits that a user gives. With neither, there is no requirement."""
        if at_least is None and at_most is None:
            return None
        return cls(
            at_least=None if at_least is None else real("at_least", at_least),
            at_most=None if at_most is None else real("at_most", at_most),
        )

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that meets it, infinite where there is no limit."""
        low = -np.inf if self.at_least is None else self.at_least
        high = np.inf if self.at_most is None else self.at_most
        return low, high

    def is_met_by(self, values: Array) -> Array:
        """Return whether each of some values meets it."""
        low, high = self.limits
        return (values >= low) & (values <= high)

    def probability_under(self, marginal: Marginal) -> Array:
        """Return its probability under a known law, in each of that law's tests."""
        up_to_high = 1 if self.at_most is None else marginal.cdf(self.at_most)
        up_to_low = 0 if self.at_least is None else marginal.cdf(self.at_least)
        return np.asarray(up_to_high - up_to_low)

    def __str__(self) -> str:
        limits = []
        if self.at_least is not None:
            limits.append(f"at least {self.at_least:g}")
        if self.at_most is not None:
            limits.append(f"at most {self.at_most:g}")
        return " and ".join(limits)
