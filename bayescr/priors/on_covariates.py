"""Priors for a regression that name no reference level, so that no answer depends on which level comes first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.errors import InputError, instance, real, sequence, show
from bayescr.priors.beta import Beta
from bayescr.priors.external import ExternalPrior
from bayescr.priors.on_life import OnLife, OnQuantity
from bayescr.priors.values import Prior, Seed

type Exposure = tuple[tuple[float | str, float], ...]
"""Values of one covariate, each with the time on test that was spent there."""

type GivenExposure = Mapping[str, float] | Mapping[float, float] | Sequence[tuple[float | str, float]]
"""An `Exposure` as a caller may give it."""

_VALUES_SHOWN = 4
"""A printed prior names so many values of its covariate at most, and otherwise counts them."""


@dataclass(frozen=True, repr=False)
class OnShares(Prior):
    """A prior on one covariate's effects, stated on how a cause's failures are shared among the covariate's values.

    A value's share is proportional to its exposure times its hazard ratio, and the shares have a Dirichlet law.
    ``pdf``, ``mean``, ``sd`` and ``sample`` are those of the shares.

    Parameters
    ----------
    covariate : str
        The effects of other covariates are left to their own priors.
    exposure : mapping
        The time on test at each level of a factor, or at two values of a numeric covariate. Only the ratios count,
        and a level that is left out gets their mean.
    failures : float
        How many failures the prior is worth at each value.
    shape_power : float
        From 0 to 1. The hazard ratio in a share is taken to be ``exp(-effect * shape ** shape_power)``, or
        ``exp(log_hazard_ratio * shape ** (shape_power - 1))``. At 1 it is a Weibull's own, and at 0 the inverse ratio
        of lives. A lognormal's shape is ``1 / sigma``, and a family with neither has the shape 1.
    steepness : float
        A further factor on that log hazard ratio, for a family whose early failures are steeper than a Weibull's.
    """

    covariate: str
    exposure: Exposure
    failures: float = 0.5
    shape_power: float = 1.0
    steepness: float = 1.0

    if TYPE_CHECKING:  # a mapping is taken too, and stored as pairs

        def __init__(
            self,
            covariate: str,
            exposure: GivenExposure,
            failures: float = ...,
            shape_power: float = ...,
            steepness: float = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        instance("OnShares's covariate", self.covariate, str, "the name of a covariate")
        self._check_number("steepness", above=0)
        exposure = _checked_exposure("OnShares's exposure", self.exposure, least_values=2)
        object.__setattr__(self, "exposure", exposure)
        self._check_number("failures", above=0)
        self._check_number("shape_power", at_least=0)
        if self.shape_power > 1:
            raise InputError(f"OnShares's shape_power must lie between 0 and 1, not {show(self.shape_power)}.")

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density of shares that lie along the last axis."""
        shares = np.asarray(x, dtype=float)
        log_constant = dirichlet_log_constant(self.failures, shares.shape[-1])
        return log_constant + special.xlogy(self.failures - 1, shares).sum(-1)

    def mean(self) -> float:
        """Return the mean of each share."""
        return self._one_share.mean()

    def sd(self) -> float:
        """Return the standard deviation of each share."""
        return self._one_share.sd()

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws, a row each, with a column for each value's share."""
        return np.random.default_rng(seed).dirichlet([self.failures] * len(self.exposure), size)

    @property
    def _one_share(self) -> Beta:
        """The marginal law of any one share: its weight in the Dirichlet law against that of all the others."""
        n_others = len(self.exposure) - 1
        return Beta(self.failures, self.failures * n_others)

    def __str__(self) -> str:
        values = [value if isinstance(value, str) else number(value) for value, _ in self.exposure]
        where = ", ".join(values) if len(values) <= _VALUES_SHOWN else f"{len(values):,} levels"
        return f"OnShares({self.failures:.3g} failures at each of {where})"


@dataclass(frozen=True, repr=False)
class OnAverage(OnQuantity):
    """A prior on a cause's time scale that holds for its hazard averaged over some conditions, not at the reference.

    ``pdf``, ``mean``, ``sd`` and ``sample`` are those of `prior`.

    Parameters
    ----------
    prior : prior
        What would otherwise hold at the reference: a `Gamma`, `BetaGamma`, `LogNormal` or `Normal`, or one on a life.
    exposure : mapping
        For each covariate, the weight of each of its values, as in ``{"lot": {"A": 3, "B": 1}, "kelvin": {330: 1}}``.
        A covariate that is left out stays at its reference.
    """

    prior: Prior
    exposure: tuple[tuple[str, Exposure], ...]

    if TYPE_CHECKING:  # mappings are taken too, and stored as pairs

        def __init__(
            self, prior: Prior, exposure: Mapping[str, GivenExposure] | Sequence[tuple[str, GivenExposure]]
        ) -> None: ...

    def __post_init__(self) -> None:
        law = self.prior.prior if isinstance(self.prior, OnLife) else self.prior
        if not isinstance(law, Prior) or isinstance(law, Beta | ExternalPrior | OnShares | OnAverage):
            raise InputError(
                f"OnAverage takes a Gamma, BetaGamma, LogNormal or Normal, or such a prior on a life, not {show(law)}."
            )
        by_covariate = []
        for covariate, weights in _pairs("OnAverage's exposure", self.exposure):
            exposure = _checked_exposure(f"OnAverage's exposure of {covariate!r}", weights, least_values=1)
            by_covariate.append((str(covariate), exposure))
        object.__setattr__(self, "exposure", tuple(by_covariate))

    def __str__(self) -> str:
        covariates = ", ".join(covariate for covariate, _ in self.exposure)
        return f"{self.prior}, on average over {covariates}"


def dirichlet_log_constant(weight: float, size: int) -> float:
    """Return the log of the normalising constant of a Dirichlet law whose `size` parameters all equal `weight`."""
    return math.lgamma(size * weight) - size * math.lgamma(weight)


def _pairs(what: str, given: object) -> list[tuple[object, object]]:
    """Read a mapping, or the list of pairs that a file keeps one as."""
    if isinstance(given, Mapping):
        return list(given.items())
    pairs = sequence(what, given)
    if not all(_is_pair(pair) for pair in pairs):
        raise InputError(f"{what} must be a mapping or a list of pairs, not {show(given)}.")
    return [(key, value) for key, value in pairs]


def _is_pair(value: object) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str) and len(value) == 2


def _checked_exposure(what: str, given: object, least_values: int) -> Exposure:
    """Read one covariate's distinct values, each with a positive weight. Messages call them `what`."""
    exposure = []
    for value, weight in _pairs(what, given):
        checked_value = value if isinstance(value, str) else real(f"A value in {what}", value)
        checked_weight = real(f"A weight in {what}", weight, above=0)
        exposure.append((checked_value, checked_weight))
    n_distinct = len({value for value, _ in exposure})
    if n_distinct < least_values or n_distinct < len(exposure):
        raise InputError(f"{what} needs {least_values} or more values, each named once, not {show(given)}.")
    return tuple(exposure)
