"""Beta mixtures, and products and sums with a gamma variable: the marginals of conjugate posteriors."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from bayescr._numerics import LOG_LIMIT, Array, blocks
from bayescr.bayes.exact.laws import LOG_AXIS, LOGIT_AXIS, GammaLaw, Law, TabulatedLaw

_START = special.ndtr(np.array([-6.2, -5.3, *np.linspace(-4.5, 4.5, 27), 5.3, 6.2]))
_EDGES = np.array([1e-13, 1 - 1e-13])
# The tanh-sinh rule on (0, 1), which is not troubled by a kink at either end.
_T = np.linspace(-2.9, 2.9, 71)
_NODES = special.expit(np.pi * np.sinh(_T))
_WEIGHTS = (_T[1] - _T[0]) * np.pi * np.cosh(_T) * _NODES * (1 - _NODES)


class BetaMixture(Law):
    """A mixture of Beta laws, often of just one."""

    def __init__(self, a: Array, b: Array, weights: Array) -> None:
        self.a, self.b, self.weights = a, b, weights

    def cdf(self, x: Any) -> Array:
        """Return the probability of at most `x`."""
        return special.betainc(self.a[0], self.b[0], np.clip(x, 0, 1)) if len(self.a) == 1 else self._table.cdf(x)

    def quantile(self, p: object) -> Array:
        """Return the inverse of `cdf`."""
        return special.betaincinv(self.a[0], self.b[0], p) if len(self.a) == 1 else self._table.quantile(p)

    def moment(self, order: int) -> float:
        """Return a moment that is known to exist."""
        return float(self.weights @ (special.poch(self.a, order) / special.poch(self.a + self.b, order)))

    @cached_property
    def _table(self) -> TabulatedLaw:
        def cdf(logit: Array) -> Array:
            values = np.empty(len(logit))
            for part in blocks(len(logit), len(self.a)):
                # Work from the nearer end, where the share keeps its precision.
                upper, near = logit[part, None] > 0, special.expit(-np.abs(logit[part, None]))
                tail = (
                    special.betainc(np.where(upper, self.b, self.a), np.where(upper, self.a, self.b), near)
                    @ self.weights
                )
                values[part] = np.where(upper[:, 0], 1 - tail, tail)
            return values

        with np.errstate(divide="ignore"):
            lowest = np.log(special.betaincinv(self.a.min(), self.b.max(), 1e-10))
            highest = -np.log(special.betaincinv(self.b.min(), self.a.max(), 1e-10))
        ends = np.arcsinh(np.clip([lowest - 1, highest + 1], -LOG_LIMIT, LOG_LIMIT))
        return TabulatedLaw.refined(LOGIT_AXIS, cdf, np.sinh(np.linspace(ends[0], ends[1], 25)))


class _WithGamma(Law):
    """An increasing function of ``G / rate``, for a unit gamma variable ``G``, and of another, independent variable."""

    def __init__(self, shape: float, other: Law, rate: float = 1.0) -> None:
        self.gamma, self.other, self.rate = GammaLaw(shape), other, rate

    def _combine(self, one: Array, other: Array) -> Array:
        raise NotImplementedError

    def _remainder(self, combined: Array, one: Array) -> Array:
        raise NotImplementedError

    def cdf(self, x: Any) -> Array:
        """Return the probability of at most `x`."""
        return self._table.cdf(x)

    def quantile(self, p: object) -> Array:
        """Return the inverse of `cdf`."""
        return self._table.quantile(p)

    @cached_property
    def _table(self) -> TabulatedLaw:
        shape, tiny = self.gamma.shape, np.exp(-LOG_LIMIT)
        own_range, other_range = (
            np.maximum(self.gamma.quantile(_EDGES), tiny),
            np.maximum(self.other.quantile(_EDGES), tiny),
        )

        def cdf(log_x: Array) -> Array:
            # Integrate over the gamma variable only where the other's cdf is neither 0 nor 1, so both are resolved.
            x = np.exp(log_x)[:, None]
            window = np.log(np.clip(self._remainder(x, other_range[::-1]) * self.rate, *own_range))
            width = np.diff(window)
            log_g = window[:, :1] + width * _NODES
            g = np.exp(log_g)
            density = np.exp(_log_gamma_density(shape, log_g))
            inside = (density * self.other.cdf(self._remainder(x, g / self.rate))) @ _WEIGHTS * width[:, 0]
            return self.gamma.cdf(np.exp(window[:, 0])) + inside

        with np.errstate(divide="ignore", over="ignore"):
            start = np.log(self._combine(self.gamma.quantile(_START) / self.rate, self.other.quantile(_START)))
            return TabulatedLaw.refined(LOG_AXIS, cdf, start)


class GammaTimes(_WithGamma):
    """The product of a unit gamma variable and another."""

    def _combine(self, one: Array, other: Array) -> Array:
        return one * other

    def _remainder(self, combined: Array, one: Array) -> Array:
        return combined / one

    def moment(self, order: int) -> float:
        """Return a moment that is known to exist."""
        return self.gamma.moment(order) * self.other.moment(order)

    def log_mgf(self, s: float) -> float:
        """Return ``log E exp(s X)``."""
        if s > 0 and s * self.other.quantile(1.0) >= 1:
            return np.inf
        return float(self.other.log_expectation(-self.gamma.shape * np.log1p(-s * self.other.nodes[0])))


class GammaPlus(_WithGamma):
    """The sum of a gamma variable and another."""

    def _combine(self, one: Array, other: Array) -> Array:
        return one + other

    def _remainder(self, combined: Array, one: Array) -> Array:
        return combined - one

    def log_mgf(self, s: float) -> float:
        """Return ``log E exp(s X)``."""
        return self.gamma.log_mgf(s / self.rate) + self.other.log_mgf(s)


@lru_cache(maxsize=1024)
def gamma_times_beta(shape: float, a: float, b: float) -> Law:
    """Return the law of a unit gamma variable times a Beta one. Sweeps and studies meet the same ones often."""
    if b == 0 or math.isclose(shape, a + b, rel_tol=1e-14):
        return GammaLaw(shape if b == 0 else a)
    return GammaTimes(shape, BetaMixture(np.array([a]), np.array([b]), np.ones(1)))


def _log_gamma_density(shape: float, log_g: Array) -> Array:
    """Return the log density of ``log G``. For a large shape, Stirling's series avoids cancellation."""
    if shape < 100:
        return shape * log_g - np.exp(log_g) - special.gammaln(shape)
    u = log_g - np.log(shape)
    return shape * (u - np.expm1(u)) + np.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3)
