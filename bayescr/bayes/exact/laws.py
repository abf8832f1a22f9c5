"""Laws of one number ``X`` that are known without sampling error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescr._numerics import Array

type ArrayFunction = Callable[[Array], Array]
"""A function of one number, applied to each entry of an array."""

_NODE_PROBITS = np.linspace(-8, 8, 641)
"""Where a law's nodes lie. The cdf at a probit of 8 is 1 - 6e-16, about the last that a double tells from 1."""

_GAMMA_NODE_PROBITS = np.linspace(0, 25, 626)
"""Where the gamma law's nodes lie on each side of its median. Each of its tails can be inverted on its own."""

_LOG_OUTERMOST_SHARE = np.log(1e-7)
"""An expectation is withheld if one of the outermost nodes gives more than this share of it."""


class LawNodes(NamedTuple):
    """A rule that takes expectations: ``E f(X) = sum(weights * f(points))``. Both are (node,) arrays."""

    points: Array
    weights: Array


class Law:
    """A continuous law. Subclasses give `cdf` and `quantile`, and whatever else they have in closed form."""

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        raise NotImplementedError

    def quantile(self, p: Array | float) -> Array:
        """Return the value that has the probability `p` below it."""
        raise NotImplementedError

    @cached_property
    def nodes(self) -> LawNodes:
        """The trapezoidal rule for ``E f(X) = integral of f(quantile(Phi(z))) phi(z) dz``, with ``z`` the probit."""
        points = self.quantile(special.ndtr(_NODE_PROBITS))
        return LawNodes(points, _normal_weights(_NODE_PROBITS))

    @cached_property
    def outermost_nodes(self) -> Array:
        """The indices of the nodes that stand for the far tails."""
        return np.flatnonzero(self.nodes.weights)[[0, -1]]

    def log_expectation(self, log_values: Array) -> Array:
        """Return ``log E f(X)``, from ``log f`` at the `nodes` along the last axis.

        The result is NaN where the outermost nodes bear on it, since much of it may then lie beyond them.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            log_contributions = log_values + np.log(self.nodes.weights)
            log_total = special.logsumexp(log_contributions, axis=-1)
            log_outermost = log_contributions[..., self.outermost_nodes].max(-1, initial=-np.inf)
            rests_on_tail = log_outermost - log_total > _LOG_OUTERMOST_SHARE
            return np.where(rests_on_tail | (log_total == np.inf), np.nan, log_total)

    def moment(self, order: int) -> float:
        """Return ``E X ** order``, which must exist; NaN if it lies too far out in the tail."""
        points, weights = self.nodes
        if points.min() < 0:
            return float(weights @ points**order)
        with np.errstate(divide="ignore"):
            log_moment = self.log_expectation(order * np.log(points))
            return float(np.exp(log_moment))

    def log_mgf(self, s: float) -> float:
        """Return ``log E exp(s X)``; NaN if it lies too far out in the tail."""
        return float(self.log_expectation(s * self.nodes.points))


@dataclass(frozen=True)
class GammaLaw(Law):
    """The gamma law of unit rate, with the density ``x ** (shape - 1) * exp(-x) / Gamma(shape)``."""

    shape: float

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`, which is the regularised incomplete gamma function."""
        return special.gammainc(self.shape, np.maximum(x, 0))

    def quantile(self, p: Array | float) -> Array:
        """Return the value that has the probability `p` below it."""
        return special.gammaincinv(self.shape, p)

    @cached_property
    def nodes(self) -> LawNodes:
        """The trapezoidal rule over the probit, carried far into the tails that LINEX loss can bring out."""
        tail_masses = special.ndtr(-_GAMMA_NODE_PROBITS)
        up_to_median = self.quantile(tail_masses[::-1])
        above_median = special.gammainccinv(self.shape, tail_masses[1:])
        probit_sizes = np.append(_GAMMA_NODE_PROBITS[::-1], _GAMMA_NODE_PROBITS[1:])
        return LawNodes(np.append(up_to_median, above_median), _normal_weights(probit_sizes))

    def moment(self, order: int) -> float:
        """Return ``E X ** order = Gamma(shape + order) / Gamma(shape)``, which must exist."""
        return float(special.poch(self.shape, order))

    def log_mgf(self, s: float) -> float:
        """Return ``log E exp(s X) = -shape * log(1 - s)``, which is infinite from ``s = 1``."""
        return np.inf if s >= 1 else -self.shape * np.log1p(-s)


@dataclass(frozen=True)
class Mapped(Law):
    """The law of ``forward(X)``, where ``X`` has the law `base`. `forward` is monotone, and `backward` its inverse."""

    base: Law
    forward: ArrayFunction
    backward: ArrayFunction
    increasing: bool = True

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        with np.errstate(divide="ignore", over="ignore"):
            base_cdf = self.base.cdf(self.backward(x))
        return base_cdf if self.increasing else 1 - base_cdf

    def quantile(self, p: Array | float) -> Array:
        """Return the value that has the probability `p` below it."""
        base_p = p if self.increasing else 1 - np.asarray(p)
        with np.errstate(divide="ignore", over="ignore"):
            return self.forward(self.base.quantile(base_p))


def _normal_weights(probits: Array) -> Array:
    """Return the standard normal density at evenly spaced points, scaled to add up to one."""
    density = np.exp(-(probits**2) / 2)
    return density / density.sum()
