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
        self._check_number("alpha", above=0)
        self._check_number("beta", above=0)

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density."""
        x = np.asarray(x, dtype=float)
        fraction = x.clip(0, 1)  # keeps the logarithms defined where there is no density
        log_kernel = special.xlogy(self.alpha - 1, fraction) + special.xlog1py(self.beta - 1, -fraction)
        log_density = log_kernel - special.betaln(self.alpha, self.beta)
        return np.where((x >= 0) & (x <= 1), log_density, -np.inf)

    def mean(self) -> float:
        """Return the mean."""
        return self.alpha / (self.alpha + self.beta)

    def sd(self) -> float:
        """Return the standard deviation."""
        mean = self.mean()
        variance = mean * (1 - mean) / (self.alpha + self.beta + 1)
        return math.sqrt(variance)

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws."""
        return np.random.default_rng(seed).beta(self.alpha, self.beta, size)
