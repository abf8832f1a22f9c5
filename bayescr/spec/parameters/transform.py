"""The three forms of a set of parameters, and the maps between them.

======================  ================================================================================
values                  each parameter as users see it
parameter vector        the same, but with each time scale as its logarithm; called ``theta`` throughout
unconstrained vector    the same again, with every positive parameter as its logarithm
======================  ================================================================================

In every array, the elements lie along the last axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.spec.parameters.elements import Element

FARTHEST_LOG_SCALE = 1e8
"""Beyond this, adding a log time to a log scale loses too many of its digits."""

_SMALLEST = 1e-300
_LARGEST = 1e300


@dataclass(frozen=True)
class Transform:
    """The maps for one model.

    Attributes
    ----------
    positive : (element,) array of bool
        Whether the entry in the parameter vector must be above zero.
    logged : (element,) array of bool
        Whether that entry is its parameter's logarithm.
    """

    positive: Array
    logged: Array

    @classmethod
    def of(cls, elements: Sequence[Element]) -> Self:
        """Return the maps for some elements."""
        return cls(
            positive=np.array([element.positive and not element.logged for element in elements]),
            logged=np.array([element.logged for element in elements]),
        )

    def to_values(self, theta: Array) -> Array:
        """Turn parameter vectors into the parameters' own values."""
        with np.errstate(over="ignore"):
            return np.exp(theta, out=np.array(theta, dtype=float), where=self.logged)

    def from_values(self, values: Array) -> Array:
        """Turn the parameters' own values into parameter vectors."""
        with np.errstate(divide="ignore"):
            return np.log(values, out=np.array(values, dtype=float), where=self.logged)

    def to_unconstrained(self, theta: Array) -> Array:
        """Turn parameter vectors into finite unconstrained ones. A rate of zero becomes one that is as good as zero."""
        free = np.log(np.clip(theta, _SMALLEST, _LARGEST), out=np.array(theta, dtype=float), where=self.positive)
        return np.clip(free, -FARTHEST_LOG_SCALE, FARTHEST_LOG_SCALE, out=free, where=self.logged)

    def from_unconstrained(self, free: Array) -> Array:
        """Turn unconstrained vectors into parameter vectors."""
        with np.errstate(over="ignore"):
            return np.exp(free, out=np.array(free, dtype=float), where=self.positive)
