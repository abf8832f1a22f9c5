"""Beta mixtures, and products and sums with a gamma variable: the marginals of conjugate posteriors."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from bayescr._numerics import LOG_LIMIT, Array, blocks
from bayescr.bayes.exact.laws import GammaLaw, Law
from bayescr.bayes.exact.tabulated import LOG_AXIS, LOGIT_AXIS, TabulatedLaw

_BETA_TAIL = 1e-10
_FIRST_BETA_POINTS = 25
"""A Beta mixture's table starts with so many points, which leave out less than that mass at each end."""

_FIRST_LEVELS = special.ndtr(np.array([-6.2, -5.3, *np.linspace(-4.5, 4.5, 27), 5.3, 6.2]))
"""The table of a product or a sum starts from the two variables' quantiles at these probabilities."""

_RANGE_LEVELS = np.array([1e-13, 1 - 1e-13])
"""A variable is taken to lie between its quantiles at these probabilities."""

# The tanh-sinh rule on (0, 1), which is not troubled by a kink at either end. It is the trapezoidal rule in t, for
# u = expit(pi * sinh(t)), and so du = pi * cosh(t) * u * (1 - u) dt.
_RULE_T = np.linspace(-2.9, 2.9, 71)
_RULE_NODES = special.expit(np.pi * np.sinh(_RULE_T))
_RULE_WEIGHTS = (_RULE_T[1] - _RULE_T[0]) * np.pi * np.cosh(_RULE_T) * _RULE_NODES * (1 - _RULE_NODES)

_STIRLING_SHAPE = 100
"""From this shape on, the first term that is left out of Stirling's series, 1 / (1260 shape ** 5), is below 1e-13."""

_SHAPE_ROUNDING = 1e-14
"""Two shapes whose relative difference is below this are the same sum, added in another order."""


class BetaMixture(Law):
    """A mixture of Beta laws, often of just one: the law of a share of a total rate.

    Its density is the sum over the components of ``weight * u ** (a - 1) * (1 - u) ** (b - 1) / B(a, b)``.

    Parameters
    ----------
    a, b, weights : (component,) array
    """

    def __init__(self, a: Array, b: Array, weights: Array) -> None:
        self.a = a
        self.b = b
        self.weights = weights

    @property
    def is_single(self) -> bool:
        """Whether it is a plain Beta law."""
        return len(self.a) == 1

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        if self.is_single:
            return special.betainc(self.a[0], self.b[0], np.clip(x, 0, 1))
        return self._table.cdf(x)

    def quantile(self, p: Array | float) -> Array:
        """Return the value that has the probability `p` below it."""
        if self.is_single:
            return special.betaincinv(self.a[0], self.b[0], p)
        return self._table.quantile(p)

    def moment(self, order: int) -> float:
        """Return ``E X ** order``, which must exist. A component's is ``B(a + order, b) / B(a, b)``."""
        by_component = special.poch(self.a, order) / special.poch(self.a + self.b, order)
        return float(self.weights @ by_component)

    @cached_property
    def _table(self) -> TabulatedLaw:
        """The cdf over the logit, from first points that are close about zero and far apart in the tails."""
        # No component lies further left than Beta(least a, greatest b), or further right than the reverse.
        with np.errstate(divide="ignore"):
            lowest = np.log(special.betaincinv(self.a.min(), self.b.max(), _BETA_TAIL))
            highest = -np.log(special.betaincinv(self.b.min(), self.a.max(), _BETA_TAIL))
        logit_range = np.clip([lowest - 1, highest + 1], -LOG_LIMIT, LOG_LIMIT)
        first, last = np.arcsinh(logit_range)
        logits = np.sinh(np.linspace(first, last, _FIRST_BETA_POINTS))
        return TabulatedLaw.refined(LOGIT_AXIS, self._cdf_at_logits, logits)

    def _cdf_at_logits(self, logits: Array) -> Array:
        """Add up the components' cdfs, working from the nearer end of (0, 1), where a share keeps its precision."""
        cdf = np.empty(len(logits))
        for block in blocks(len(logits), len(self.a)):
            logit = logits[block, None]  # (point, 1)
            above_half = logit > 0
            distance_from_end = special.expit(-np.abs(logit))
            # If U is Beta(a, b), then 1 - U is Beta(b, a).
            a = np.where(above_half, self.b, self.a)  # (point, component)
            b = np.where(above_half, self.a, self.b)
            tail = special.betainc(a, b, distance_from_end) @ self.weights
            cdf[block] = np.where(above_half[:, 0], 1 - tail, tail)
        return cdf


class _WithGamma(Law):
    """The law of ``combine(G / rate, Y)``, for a unit gamma variable ``G`` and an independent ``Y`` of the law `other`.

    ``combine`` increases in both and is symmetric. With ``remainder(x, g)`` the ``y`` at which it reaches ``x``::

        cdf(x) = integral of  density_G(g) * cdf_Y(remainder(x, g / rate))  dg
    """

    def __init__(self, shape: float, other: Law, rate: float = 1.0) -> None:
        self.gamma = GammaLaw(shape)
        self.other = other
        self.rate = rate

    def _combine(self, first: Array, second: Array) -> Array:
        raise NotImplementedError

    def _remainder(self, combined: Array, known: Array) -> Array:
        """Return the value that gives `combined` when it is combined with `known`."""
        raise NotImplementedError

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        return self._table.cdf(x)

    def quantile(self, p: Array | float) -> Array:
        """Return the value that has the probability `p` below it."""
        return self._table.quantile(p)

    @cached_property
    def _table(self) -> TabulatedLaw:
        """The cdf over the logarithm."""
        gamma_range = _positive_range(self.gamma)
        other_range = _positive_range(self.other)

        def cdf_at(log_x: Array) -> Array:
            return self._integrated_cdf(np.exp(log_x)[:, None], gamma_range, other_range)

        with np.errstate(divide="ignore", over="ignore"):
            gamma_quantiles = self.gamma.quantile(_FIRST_LEVELS) / self.rate
            first_values = self._combine(gamma_quantiles, self.other.quantile(_FIRST_LEVELS))
            return TabulatedLaw.refined(LOG_AXIS, cdf_at, np.log(first_values))

    def _integrated_cdf(self, x: Array, gamma_range: Array, other_range: Array) -> Array:
        """Return the cdf at a (point, 1) array, by integrating over ``log G``.

        The rule spans only the window in which ``G`` has mass and the other's cdf is neither 0 nor 1, so that both are
        resolved. Below the window that cdf is 1, and the integral is the gamma law's own cdf.
        """
        window = self._remainder(x, other_range[::-1]) * self.rate  # (point, 2)
        log_window = np.log(np.clip(window, *gamma_range))
        width = np.diff(log_window)
        log_g = log_window[:, :1] + width * _RULE_NODES  # (point, node)

        density = np.exp(_log_density_of_log_gamma(self.gamma.shape, log_g))
        other_cdf = self.other.cdf(self._remainder(x, np.exp(log_g) / self.rate))
        within_window = (density * other_cdf) @ _RULE_WEIGHTS * width[:, 0]
        below_window = self.gamma.cdf(np.exp(log_window[:, 0]))
        return below_window + within_window


class GammaTimes(_WithGamma):
    """The law of ``G * Y``, for a unit gamma variable ``G`` and an independent, positive ``Y``."""

    def __init__(self, shape: float, other: Law) -> None:
        super().__init__(shape, other, rate=1.0)

    def _combine(self, first: Array, second: Array) -> Array:
        return first * second

    def _remainder(self, combined: Array, known: Array) -> Array:
        return combined / known

    def moment(self, order: int) -> float:
        """Return ``E X ** order = E G ** order * E Y ** order``, which must exist."""
        return self.gamma.moment(order) * self.other.moment(order)

    def log_mgf(self, s: float) -> float:
        """Return ``log E exp(s X) = log E (1 - s Y) ** -shape``, taken as infinite if ``s Y`` can reach 1."""
        if s > 0 and s * self.other.quantile(1.0) >= 1:
            return np.inf
        log_mgf_given_other = -self.gamma.shape * np.log1p(-s * self.other.nodes.points)
        return float(self.other.log_expectation(log_mgf_given_other))


class GammaPlus(_WithGamma):
    """The law of ``G / rate + Y``, for a unit gamma variable ``G`` and an independent, positive ``Y``."""

    def _combine(self, first: Array, second: Array) -> Array:
        return first + second

    def _remainder(self, combined: Array, known: Array) -> Array:
        return combined - known

    def log_mgf(self, s: float) -> float:
        """Return ``log E exp(s X)``, which is the sum of the two variables' own."""
        return self.gamma.log_mgf(s / self.rate) + self.other.log_mgf(s)


@lru_cache(maxsize=1024)
def gamma_times_beta(shape: float, a: float, b: float) -> Law:
    """Return the law of a unit gamma variable times a ``Beta(a, b)`` one. Sweeps and studies meet the same often."""
    if b == 0:  # the Beta variable is 1
        return GammaLaw(shape)
    if math.isclose(shape, a + b, rel_tol=_SHAPE_ROUNDING):  # Gamma(a + b) * Beta(a, b) is Gamma(a)
        return GammaLaw(a)
    beta = BetaMixture(np.array([a]), np.array([b]), np.ones(1))
    return GammaTimes(shape, beta)


def _positive_range(law: Law) -> Array:
    """Return the two values that hold nearly all of a law between them, each with a finite logarithm."""
    return np.maximum(law.quantile(_RANGE_LEVELS), np.exp(-LOG_LIMIT))


def _log_density_of_log_gamma(shape: float, log_g: Array) -> Array:
    """Return the log density of ``log G``, which is ``shape * log(g) - g - log Gamma(shape)``.

    For a large shape those three terms nearly cancel. Stirling's series for ``log Gamma`` lets them cancel on paper.
    """
    if shape < _STIRLING_SHAPE:
        return shape * log_g - np.exp(log_g) - special.gammaln(shape)
    from_mode = log_g - np.log(shape)
    fall_from_mode = shape * (from_mode - np.expm1(from_mode))
    normal_height_at_mode = np.log(shape / (2 * np.pi)) / 2
    stirling_first = 1 / (12 * shape)
    stirling_second = 1 / (360 * shape**3)
    return fall_from_mode + normal_height_at_mode - stirling_first + stirling_second
