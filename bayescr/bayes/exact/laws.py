"""Laws of one number that are known without sampling error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayescr._numerics import Array

type Function = Callable[[Any], Any]

_PROBITS = np.linspace(-8, 8, 641)
_LOG_END_SHARE = np.log(1e-7)
_EXTENT = 600.0
"""Tables end at this logarithm, which leaves room to multiply before a double underflows."""
_REACH = 5.7
"""Tables cover this many standard deviations on the probit scale; beyond it a double's cdf is mostly rounding."""


class Law:
    """A continuous law. Subclasses give `cdf` and `quantile`, and whatever else they have in closed form."""

    def cdf(self, x: Any) -> Array:
        """Return the probability of at most `x`."""
        raise NotImplementedError

    def quantile(self, p: object) -> Array:
        """Return the inverse of `cdf`."""
        raise NotImplementedError

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Points and weights that take expectations."""
        weights = np.exp(-(_PROBITS**2) / 2)
        return self.quantile(special.ndtr(_PROBITS)), weights / weights.sum()

    @cached_property
    def far(self) -> Array:
        """The nodes that stand for the far tails."""
        return np.flatnonzero(self.nodes[1])[[0, -1]]

    def log_expectation(self, log_values: Array) -> Array:
        """Average a positive function over `nodes`, in logarithms. NaN if much of it may lie beyond them."""
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = log_values + np.log(self.nodes[1])
            total = special.logsumexp(terms, axis=-1)
            beyond = (terms[..., self.far].max(-1, initial=-np.inf) - total > _LOG_END_SHARE) | (total == np.inf)
            return np.where(beyond, np.nan, total)

    def moment(self, order: int) -> float:
        """Return a moment that is known to exist; NaN if it lies too far out in the tail."""
        points, weights = self.nodes
        if points.min() < 0:
            return float(weights @ points**order)
        with np.errstate(divide="ignore"):
            return float(np.exp(self.log_expectation(order * np.log(points))))

    def log_mgf(self, s: float) -> float:
        """Return ``log E exp(s X)``."""
        return float(self.log_expectation(s * self.nodes[0]))


@dataclass(frozen=True)
class GammaLaw(Law):
    """The gamma law of unit rate."""

    shape: float

    def cdf(self, x: Any) -> Array:
        """Return the probability of at most `x`."""
        return special.gammainc(self.shape, np.maximum(x, 0))

    def quantile(self, p: object) -> Array:
        """Return the inverse of `cdf`."""
        return special.gammaincinv(self.shape, p)

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Points and weights that take expectations, far into the tails that LINEX loss can bring out."""
        z = np.linspace(0, 25, 626)
        tails, weights = special.ndtr(-z), np.exp(-(np.append(z[::-1], z[1:]) ** 2) / 2)
        return np.append(
            self.quantile(tails[::-1]), special.gammainccinv(self.shape, tails[1:])
        ), weights / weights.sum()

    def moment(self, order: int) -> float:
        """Return a moment that is known to exist."""
        return float(special.poch(self.shape, order))

    def log_mgf(self, s: float) -> float:
        """Return ``log E exp(s X)``."""
        return np.inf if s >= 1 else -self.shape * np.log1p(-s)


@dataclass(frozen=True)
class Mapped(Law):
    """A monotone function of another law."""

    base: Law
    forward: Function
    backward: Function
    increasing: bool = True

    def cdf(self, x: Any) -> Array:
        """Return the probability of at most `x`."""
        with np.errstate(divide="ignore", over="ignore"):
            below = self.base.cdf(self.backward(x))
        return below if self.increasing else 1 - below

    def quantile(self, p: object) -> Array:
        """Return the inverse of `cdf`."""
        with np.errstate(divide="ignore", over="ignore"):
            return self.forward(self.base.quantile(p if self.increasing else 1 - np.asarray(p)))


@dataclass(frozen=True)
class Axis:
    """A scale on which a law's probit is nearly straight."""

    to_axis: Function
    from_axis: Function


def _log(x: Array) -> Array:
    return np.log(np.maximum(x, 0))


def _logit(x: Array) -> Array:
    return special.logit(np.clip(x, 0, 1))


LOG_AXIS, LOGIT_AXIS = Axis(_log, np.exp), Axis(_logit, special.expit)


class TabulatedLaw(Law):
    """A law interpolated between points where its cdf is known. Probabilities are good to 1e-6, and usually to 1e-8."""

    def __init__(self, axis: Axis, y: Array, cdf: Array) -> None:
        self._axis = axis
        self._y, self._z = _usable(y, cdf)
        self._position = spline(self._z, self._y)

    @classmethod
    def refined(cls, axis: Axis, cdf: Function, start: Array) -> "TabulatedLaw":
        """Tabulate `cdf`, a function on the axis, adding points between those of `start` until they suffice."""
        y = np.unique(np.clip(start, -_EXTENT, _EXTENT))
        p = cdf(y)
        for _ in range(24):
            where = np.flatnonzero(_too_wide(y, _probit(p)))
            if not len(where) or len(y) > 4000:
                break
            middle = (y[where] + y[where + 1]) / 2
            y, p = np.insert(y, where + 1, middle), np.insert(p, where + 1, cdf(middle))
        return cls(axis, y, p)

    @cached_property
    def _probit_at(self) -> Function:
        return spline(self._y, self._z)

    def cdf(self, x: Any) -> Array:
        """Return the probability of at most `x`."""
        with np.errstate(divide="ignore"):
            y = self._axis.to_axis(x)
        inside = special.ndtr(self._probit_at(np.clip(y, self._y[0], self._y[-1])))
        return np.where(y < self._y[0], 0.0, np.where(y > self._y[-1], 1.0, inside))

    def quantile(self, p: object) -> Array:
        """Return the inverse of `cdf`."""
        z = special.ndtri(p)
        if self._y[0] == -_EXTENT:  # the mass below the table is as good as at the end of the range
            z = np.where(z < self._z[0], -np.inf, z)
        return self._axis.from_axis(
            np.where(np.isinf(z), z, self._position(np.minimum(np.maximum(z, self._z[0]), self._z[-1])))
        )


def _too_wide(y: Array, z: Array) -> Array:
    """Tell which gaps between points need halving, going by the sixth divided differences that limit a quintic."""
    gap, nearest = z[1:] - z[:-1], np.minimum(np.maximum(z[:-1], 0), z[1:])
    matters = (np.abs(nearest) < _REACH - 0.5) & (gap > 1e-7)
    inside = np.flatnonzero(matters)
    if len(inside) < 8:
        return matters
    knots = np.append(z[inside], z[inside[-1] + 1])
    differences = np.append(y[inside], y[inside[-1] + 1])
    for order in range(1, 7):
        differences = (differences[1:] - differences[:-1]) / (knots[order:] - knots[:-order])
    sixth = np.abs(differences)[np.minimum(np.maximum(np.arange(len(inside)) - 2, 0), len(differences) - 1)]
    # The error in the probit, which counts for less in the far tails.
    error = sixth * gap[inside] ** 7 / (y[inside + 1] - y[inside]) * np.exp(np.minimum(3 - nearest[inside] ** 2 / 2, 0))
    matters[inside] = (error > 4e-7) | (gap[inside] > 0.8)
    return matters


def _probit(p: Array) -> Array:
    return special.ndtri(np.clip(p, 1e-15, 1 - 1e-15))


def _usable(y: Array, cdf: Array) -> tuple[Array, Array]:
    z = _probit(cdf)
    keep = (np.abs(z) < _REACH + 0.5) & (z > np.maximum.accumulate(np.append(-np.inf, z[:-1])) + 1e-9)
    return y[keep], z[keep]


def spline(x: Array, y: Array) -> Any:
    """Return the quintic spline through some points, or through each column of `y`."""
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(x, y, k=5 if len(x) > 5 else 1, check_finite=False)
