"""The prior of a fraction."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayescr._numerics import Array
from bayescr.priors.values import Prior, Seed


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    """A beta prior. On a susceptible fraction it is worth `alpha` units found with the flaw and `beta` without."""

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        self._check("alpha", above=0)
        self._check("beta", above=0)

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density."""
        x = np.asarray(x, dtype=float)
        kernel = special.xlogy(self.alpha - 1, x.clip(0, 1)) + special.xlog1py(self.beta - 1, -x.clip(0, 1))
        return np.where((x >= 0) & (x <= 1), kernel - special.betaln(self.alpha, self.beta), -np.inf)

    def mean(self) -> float:
        """Return the mean."""
        return self.alpha / (self.alpha + self.beta)

    def sd(self) -> float:
        """Return the standard deviation."""
        return math.sqrt(self.mean() * (1 - self.mean()) / (self.alpha + self.beta + 1))

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws."""
        return np.random.default_rng(seed).beta(self.alpha, self.beta, size)
