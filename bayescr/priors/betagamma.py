"""The joint prior of Pena and Gupta on the rates of several causes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayescr._numerics import Array
from bayescr.errors import InputError, real, sequence
from bayescr.priors.values import Gamma, Prior, Seed


@dataclass(frozen=True, repr=False)
class BetaGamma(Prior):
    """The total rate is ``Gamma(shape, rate)``, and its shares are independently Beta or Dirichlet.

    The papers' ``BG(b0, a0, a1, a2)`` is ``BetaGamma(shape=a0, rate=b0, shares=(a1, a2))``. The rates are
    independent when `shape` is the sum of `shares`, positively correlated below it and negatively above.

    Parameters
    ----------
    shape, rate : float
    shares : sequence of float
        One weight for each cause, in the order of ``data.causes``. Any of the numbers may be zero, which is improper.
    """

    shape: float
    rate: float
    shares: Sequence[float]

    def __post_init__(self) -> None:
        self._check("shape", at_least=0)
        self._check("rate", at_least=0)
        shares = sequence("BetaGamma's shares", self.shares)
        if len(shares) < 2:
            raise InputError(
                f"BetaGamma needs a share for each of two or more causes, not {shares}; use Gamma for one."
            )
        object.__setattr__(self, "shares", tuple(real("Each of BetaGamma's shares", a, at_least=0) for a in shares))

    @property
    def proper(self) -> bool:
        """Whether every hyperparameter is positive."""
        return min(self.shape, self.rate, *self.shares) > 0

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density of rates that lie along the last axis."""
        rates, weights = np.asarray(x, dtype=float), np.array(self.shares)
        if rates.shape[-1:] != weights.shape:
            raise InputError(f"{self} is a density of {len(weights)} rates, not of an array of shape {rates.shape}.")
        total = np.abs(rates).sum(-1)
        constant = math.lgamma(weights.sum()) - special.gammaln(weights).sum() if weights.all() else 0.0
        of_shares = constant + special.xlogy(weights - 1, np.abs(rates) / total[..., None]).sum(-1)
        density = Gamma(self.shape, self.rate).logpdf(total) + of_shares - (len(weights) - 1) * np.log(total)
        return np.where((rates >= 0).all(-1), density, -np.inf)

    def mean(self) -> Array:
        """Return the mean of each rate."""
        self._require_proper("moments")
        return self.shape / self.rate * np.array(self.shares) / sum(self.shares)

    def sd(self) -> Array:
        """Return the standard deviation of each rate."""
        return np.sqrt(np.diag(self._covariance()))

    def correlation(self) -> Array:
        """Return the matrix of correlations between the rates."""
        return self._covariance() / np.outer(self.sd(), self.sd())

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws, a row each, with a column for each cause."""
        self._require_proper("draws")
        rng = np.random.default_rng(seed)
        return rng.gamma(self.shape, 1 / self.rate, (size, 1)) * rng.dirichlet(self.shares, size)

    def _covariance(self) -> Array:
        mean, weights, weight = self.mean(), np.array(self.shares), sum(self.shares)
        of_shares = (np.outer(weights, weights) + np.diag(weights)) / (weight * (weight + 1))
        return self.shape * (self.shape + 1) / self.rate**2 * of_shares - np.outer(mean, mean)
