"""Priors for one parameter: plain, immutable values that become PyMC variables only in a graph."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayescr._display import brief
from bayescr._numerics import Array
from bayescr.errors import InputError, real
from bayescr.priors.elicitation import StatedInterval, gamma_shape_for, is_of_mean_life

type Seed = int | np.random.Generator | None

type Hyperparameter = float | str | Prior | Sequence[Hyperparameter]
"""An argument of a prior. Most are numbers; others are shares, exposures, a covariate's name or a nested prior."""

_LARGEST_SHAPE = 1e17
"""A gamma law's coefficient of variation is ``1 / sqrt(shape)``: here 3e-9, which already fixes the parameter."""

_LEAST_CV = 1e-8
"""The least coefficient of variation of a gamma prior. Its shape, 1e16, stays below `_LARGEST_SHAPE`."""


@dataclass(frozen=True, repr=False)
class Prior:
    """What all priors offer."""

    @property
    def _support(self) -> tuple[float, float]:
        """The ends of the range in which the prior has mass."""
        return 0.0, math.inf

    @property
    def proper(self) -> bool:
        """Whether the density integrates to one. An improper prior has a density only up to a constant."""
        return True

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density."""
        raise NotImplementedError

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density."""
        return np.exp(self.logpdf(x))

    def mean(self) -> float | Array:
        """Return the mean."""
        raise NotImplementedError

    def sd(self) -> float | Array:
        """Return the standard deviation."""
        raise NotImplementedError

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws."""
        raise NotImplementedError

    def _logpdf_of_log(self, log_x: Array) -> Array:
        """Return the log density of the parameter's logarithm, which is ``log p(x) + log x``."""
        return self.logpdf(np.exp(log_x)) + log_x

    def _hyperparameters(self) -> dict[str, Hyperparameter]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _require_proper(self, wanted: str) -> None:
        """Refuse to give what is `wanted`, such as a mean, of an improper prior."""
        if not self.proper:
            raise InputError(f"{self} is improper, so it has no {wanted}. Make every hyperparameter positive.")

    def _check_number(self, name: str, *, above: float = -math.inf, at_least: float = -math.inf) -> None:
        """Refuse a hyperparameter that is not a finite number within the limit, and store it as a float."""
        what = f"{type(self).__name__}'s {name}"
        number = real(what, getattr(self, name), above=above, at_least=at_least)
        object.__setattr__(self, name, number)

    def __repr__(self) -> str:
        settings = [f"{name}={brief(value)}" for name, value in self._hyperparameters().items()]
        return f"{type(self).__name__}({', '.join(settings)})"


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """A gamma prior, with mean ``shape / rate``.

    On a failure rate it is worth `shape` failures in a time on test of `rate`. Either may be zero, which is improper.
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        self._check_number("shape", at_least=0)
        self._check_number("rate", at_least=0)
        if self.shape > _LARGEST_SHAPE:
            raise InputError(f"Gamma's shape can be at most {_LARGEST_SHAPE:g}, which already fixes the parameter.")

    @classmethod
    def from_mean(cls, mean: float, cv: float, *, of: str = "rate") -> Self:
        """Return the prior on a rate with a given mean and coefficient of variation.

        Parameters
        ----------
        mean, cv : float
        of : {"rate", "mean_life"}
            Whether they describe the rate itself or its inverse.
        """
        mean = real("mean", mean, above=0)
        cv = real("cv", cv, at_least=_LEAST_CV)
        if is_of_mean_life(of):
            # The mean life is inverse gamma: its mean is rate / (shape - 1), and its cv^2 is 1 / (shape - 2).
            return cls(shape=2 + cv**-2, rate=mean * (1 + cv**-2))
        shape = cv**-2
        return cls(shape, rate=shape / mean)

    @classmethod
    def from_interval(cls, lower: float, upper: float, prob: float = 0.95, *, of: str = "rate") -> Self:
        """Return the prior on a rate that puts `prob` on an interval, with equal tails.

        Parameters
        ----------
        lower, upper, prob : float
        of : {"rate", "mean_life"}
            Whether the interval is for the rate itself or for its inverse.
        """
        interval = StatedInterval.checked(lower, upper, prob, positive=True)
        if is_of_mean_life(of):
            interval = interval.inverted()
        shape = gamma_shape_for(interval)
        lower_at_unit_rate = special.gammaincinv(shape, interval.tail)
        return cls(shape, rate=lower_at_unit_rate / interval.lower)

    @property
    def proper(self) -> bool:
        """Whether both hyperparameters are positive."""
        return self.shape > 0 and self.rate > 0

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density."""
        x = np.asarray(x, dtype=float)
        log_constant = 0.0
        if self.proper:
            log_constant = self.shape * math.log(self.rate) - math.lgamma(self.shape)
        # A negative x has no density. Its absolute value only keeps the logarithm defined.
        log_density = log_constant + special.xlogy(self.shape - 1, np.abs(x)) - self.rate * x
        return np.where(x >= 0, log_density, -np.inf)

    def mean(self) -> float:
        """Return the mean."""
        self._require_proper("mean")
        return self.shape / self.rate

    def sd(self) -> float:
        """Return the standard deviation."""
        return self.mean() / math.sqrt(self.shape)

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws."""
        self._require_proper("draws")
        return np.random.default_rng(seed).gamma(self.shape, 1 / self.rate, size)


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """A normal prior with mean `mu` and standard deviation `sigma`, for a parameter of either sign."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._check_number("mu")
        self._check_number("sigma", above=0)

    @property
    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @classmethod
    def from_interval(cls, lower: float, upper: float, prob: float = 0.95) -> Self:
        """Return the prior that puts `prob` on an interval, with equal tails."""
        interval = StatedInterval.checked(lower, upper, prob, positive=False)
        middle = (interval.lower + interval.upper) / 2
        half_width = (interval.upper - interval.lower) / 2
        half_width_in_sds = -special.ndtri(interval.tail)
        return cls(mu=middle, sigma=half_width / half_width_in_sds)

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density."""
        return _normal_logpdf(np.asarray(x, dtype=float), self.mu, self.sigma)

    def mean(self) -> float:
        """Return the mean."""
        return self.mu

    def sd(self) -> float:
        """Return the standard deviation."""
        return self.sigma

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws."""
        return np.random.default_rng(seed).normal(self.mu, self.sigma, size)


@dataclass(frozen=True, repr=False)
class LogNormal(Prior):
    """A prior under which the parameter's logarithm is normal with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._check_number("mu")
        self._check_number("sigma", above=0)

    @classmethod
    def from_mean(cls, mean: float, cv: float, *, of: str | None = None) -> Self:
        """Return the prior with a given mean and coefficient of variation.

        With ``of="mean_life"`` they describe the inverse of the parameter, which is then a rate.
        """
        # A lognormal has cv^2 = exp(sigma^2) - 1, and the mean exp(mu + sigma^2 / 2).
        cv = real("cv", cv, above=0)
        variance_of_log = math.log1p(cv**2)
        mean = real("mean", mean, above=0)
        mu = math.log(mean) - variance_of_log / 2
        if is_of_mean_life(of):
            mu = -mu
        return cls(mu, math.sqrt(variance_of_log))

    @classmethod
    def from_interval(cls, lower: float, upper: float, prob: float = 0.95, *, of: str | None = None) -> Self:
        """Return the prior that puts `prob` on an interval, with equal tails.

        With ``of="mean_life"`` the interval is for the inverse of the parameter, which is then a rate.
        """
        interval = StatedInterval.checked(lower, upper, prob, positive=True)
        law_of_log = Normal.from_interval(math.log(interval.lower), math.log(interval.upper), prob)
        mu = -law_of_log.mu if is_of_mean_life(of) else law_of_log.mu
        return cls(mu, law_of_log.sigma)

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density."""
        x = np.asarray(x, dtype=float)
        is_positive = x > 0
        log_x = np.log(np.where(is_positive, x, 1))
        log_density = self._logpdf_of_log(log_x) - log_x
        return np.where(is_positive, log_density, -np.inf)

    def _logpdf_of_log(self, log_x: Array) -> Array:
        return _normal_logpdf(log_x, self.mu, self.sigma)

    def mean(self) -> float:
        """Return the mean."""
        return math.exp(self.mu + self.sigma**2 / 2)

    def sd(self) -> float:
        """Return the standard deviation."""
        return self.mean() * math.sqrt(math.expm1(self.sigma**2))

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws."""
        return np.random.default_rng(seed).lognormal(self.mu, self.sigma, size)


def _normal_logpdf(x: Array, mu: float, sigma: float) -> Array:
    z = (x - mu) / sigma
    return -z * z / 2 - math.log(sigma * math.sqrt(2 * math.pi))


def hyperparameters(prior: Prior) -> dict[str, Hyperparameter]:
    """Return a prior's hyperparameters by name, in the order in which its class takes them.

    A prior from another library has none that bayescr knows of.
    """
    return prior._hyperparameters()  # noqa: SLF001


def support_of(prior: Prior) -> tuple[float, float]:
    """Return the ends of the range in which a prior has mass."""
    return prior._support  # noqa: SLF001


def logpdf_of_log(prior: Prior, log_x: Array) -> Array:
    """Return the log density of a positive number's logarithm, even where the number itself would overflow."""
    return prior._logpdf_of_log(log_x)  # noqa: SLF001
