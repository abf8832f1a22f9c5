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
        self._check_number("shape", at_least=0)
        self._check_number("rate", at_least=0)
        shares = sequence("BetaGamma's shares", self.shares)
        if len(shares) < 2:
            raise InputError(
                f"BetaGamma needs a share for each of two or more causes, not {shares}; use Gamma for one."
            )
        checked_shares = tuple(real("Each of BetaGamma's shares", share, at_least=0) for share in shares)
        object.__setattr__(self, "shares", checked_shares)

    @property
    def proper(self) -> bool:
        """Whether every hyperparameter is positive."""
        return min(self.shape, self.rate, *self.shares) > 0

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density of rates that lie along the last axis."""
        rates = np.asarray(x, dtype=float)  # (..., cause)
        n_causes = len(self.shares)
        if rates.shape[-1:] != (n_causes,):
            raise InputError(f"{self} is a density of {n_causes} rates, not of an array of shape {rates.shape}.")
        magnitudes = np.abs(rates)  # keeps the logarithms defined where there is no density
        total = magnitudes.sum(-1)
        logpdf_of_total = Gamma(self.shape, self.rate).logpdf(total)
        logpdf_of_shares = self._dirichlet_logpdf(magnitudes / total[..., None])
        # The map from the total and all shares but one to the rates has the Jacobian total^(n_causes - 1).
        log_jacobian = (n_causes - 1) * np.log(total)
        log_density = logpdf_of_total + logpdf_of_shares - log_jacobian
        return np.where((rates >= 0).all(-1), log_density, -np.inf)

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
        totals = rng.gamma(self.shape, 1 / self.rate, (size, 1))
        shares = rng.dirichlet(self.shares, size)
        return totals * shares

    def _dirichlet_logpdf(self, shares: Array) -> Array:
        """Return the log density of shares along the last axis. If a weight is zero, it has no constant."""
        weights = np.array(self.shares)
        log_constant = 0.0
        if weights.all():
            log_constant = math.lgamma(weights.sum()) - special.gammaln(weights).sum()
        return log_constant + special.xlogy(weights - 1, shares).sum(-1)

    def _covariance(self) -> Array:
        """Return the (cause, cause) covariances of the rates.

        Rate i is the total T times an independent share S_i, so ``E[rate_i rate_j] = E[T^2] E[S_i S_j]``. With the
        weights w and their sum W, ``E[S_i S_j] = (w_i w_j + w_i [i = j]) / (W (W + 1))``.
        """
        mean = self.mean()
        weights = np.array(self.shares)
        total_weight = sum(self.shares)
        mean_square_of_total = self.shape * (self.shape + 1) / self.rate**2
        weight_products = np.outer(weights, weights) + np.diag(weights)
        mean_share_products = weight_products / (total_weight * (total_weight + 1))
        return mean_square_of_total * mean_share_products - np.outer(mean, mean)
