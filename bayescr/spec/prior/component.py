"""One independent part of a model's prior, as a law of the parameter vector."""

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from bayescr._numerics import Array
from bayescr.families import EXPONENTIAL
from bayescr.families.backend import NUMPY
from bayescr.families.susceptible import law_of
from bayescr.priors.on_covariates import OnAverage, OnShares
from bayescr.priors.on_life import OnCumulativeHazard, OnLife
from bayescr.priors.values import Gamma, Prior, logpdf_of_log, support_of
from bayescr.spec.prior.effect_laws import Average, ShareLaw, effect_scale
from bayescr.spec.prior.time_scale import TimeScale
from bayescr.spec.structure import Structure

_TINY = 1e-300


class Turn(IntEnum):
    """The order in which priors are drawn from. Each may depend on parameters that had an earlier turn."""

    PLAIN = 0
    SCALED_EFFECTS = 1
    AVERAGED = 2
    ON_LIFE = 3


@dataclass(frozen=True)
class PriorComponent:
    """A prior on a single element, or a `BetaGamma` on the rates of one step.

    Attributes
    ----------
    given : Prior
        As the user, or the default, stated it.
    prior : Prior
        The law of the parameter; or, if there is a `time_scale`, that of the quantity at `point`.
    logged : bool
        Whether the elements hold logarithms.
    others : tuple of (name, element)
        With a `time_scale`, the cause's other parameters.
    """

    given: Prior
    prior: Prior
    elements: tuple[int, ...]
    by_default: bool
    logged: bool
    time_scale: TimeScale | None = None
    point: float = 0.0
    others: tuple[tuple[str, int], ...] = ()

    @staticmethod
    def of(given: Prior, elements: tuple[int, ...], structure: Structure, by_default: bool = False) -> "PriorComponent":
        """Put a prior on some elements."""
        element = structure.elements[elements[0]]
        if isinstance(given, OnAverage):
            return _on_average(given, PriorComponent.of(given.prior, elements, structure, by_default), structure)
        if isinstance(given, OnShares):
            law = ShareLaw.of(given, structure, elements)
            scale = effect_scale(given, structure, element.cause)
            return SharesComponent(given, given, elements, by_default, logged=False, law=law, scale=scale)
        if isinstance(given, OnLife):
            return _on_life(given, elements[0], structure, by_default)
        return PriorComponent(given, given, elements, by_default, element.logged)

    @property
    def turn(self) -> Turn:
        """When it can be drawn from."""
        return Turn.PLAIN if self.time_scale is None else Turn.ON_LIFE

    @property
    def support(self) -> tuple[float, float]:
        """The range of the parameter; or, if there is a `time_scale`, that of the quantity."""
        return support_of(self.prior)

    @property
    def has_density(self) -> bool:
        """Whether the density is known, which it is not for another library's prior in a fit that was loaded."""
        return getattr(self.prior, "distribution", True) is not None

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of the elements' entries, given the shapes, for vectors along the last axis."""
        with np.errstate(all="ignore"):
            if self.time_scale is not None:
                log_quantity, log_slope = self._log_quantity(theta)
                return logpdf_of_log(self.prior, log_quantity) + log_slope
            entries = self._entries(theta)
            if len(self.elements) > 1 and self.logged:
                return self.prior.logpdf(np.exp(entries)) + entries.sum(-1)
            return logpdf_of_log(self.prior, entries) if self.logged else self.prior.logpdf(entries)

    def stated(self, theta: Array) -> Array:
        """Return what `prior` is the law of."""
        with np.errstate(all="ignore"):
            if self.time_scale is not None:
                return np.exp(self._log_quantity(theta)[0]).clip(_TINY, 1 / _TINY)
            return np.exp(self._entries(theta)).clip(_TINY, 1 / _TINY) if self.logged else self._entries(theta)

    def draw_into(self, theta: Array, rng: np.random.Generator) -> None:
        """Fill the elements of some parameter vectors, in which those with an earlier `turn` have been drawn."""
        draws = self.prior.sample(len(theta), rng).reshape(len(theta), -1)
        if self.time_scale is not None:
            with np.errstate(all="ignore"):
                log_quantity = np.log(draws[:, 0].clip(_TINY))
                free = self.time_scale.parameter(NUMPY, log_quantity, self._others(theta), np.float64(self.point))
                theta[:, self.elements[0]] = np.exp(free) if self._plain else free
        else:
            theta[:, self.elements] = np.log(draws.clip(_TINY)) if self.logged else draws

    def _entries(self, theta: Array) -> Array:
        return theta[..., list(self.elements) if len(self.elements) > 1 else self.elements[0]]

    def _log_quantity(self, theta: Array) -> tuple[Array, Array]:
        assert self.time_scale is not None
        free = np.log(self._entries(theta)) if self._plain else self._entries(theta)
        log_quantity, log_slope = self.time_scale.log_quantity(NUMPY, free, self._others(theta), np.float64(self.point))
        return log_quantity, log_slope - free if self._plain else log_slope

    def _others(self, theta: Array) -> dict[str, Array]:
        return {name: theta[..., i] for name, i in self.others}

    @property
    def _plain(self) -> bool:
        """Whether the entry of a time parameter is its positive value itself."""
        return self.time_scale is not None and self.time_scale.family.time_parameter.positive and not self.logged


@dataclass(frozen=True, kw_only=True)
class AveragedComponent(PriorComponent):
    """An `OnAverage`: a plain component's law, of the parameter vector restated for the average conditions."""

    average: Average = field(compare=False)
    structure: Structure = field(compare=False)

    @property
    def turn(self) -> Turn:
        """When it can be drawn from."""
        return max(super().turn, Turn.AVERAGED)

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of the elements' entries, given shapes and effects."""
        offsets = self._offsets(theta)
        multiplied = [index for index in self.elements if self.structure.transform.positive[index]]
        log_jacobian = offsets[..., multiplied].sum(-1)
        return super().logpdf(self._moved(theta, offsets)) + log_jacobian

    def stated(self, theta: Array) -> Array:
        """Return what `prior` is the law of."""
        return super().stated(self._moved(theta, self._offsets(theta)))

    def draw_into(self, theta: Array, rng: np.random.Generator) -> None:
        """Fill the elements of some parameter vectors, in which those with an earlier `turn` have been drawn."""
        offsets = self._offsets(theta)
        restated = self._moved(theta, offsets)
        super().draw_into(restated, rng)
        theta[:, self.elements] = self._moved(restated, -offsets)[:, self.elements]

    def _offsets(self, theta: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.average.offsets(NUMPY, self.structure.transform.to_unconstrained(theta))

    def _moved(self, theta: Array, offsets: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.structure.transform.positive, theta * np.exp(offsets), theta + offsets)


@dataclass(frozen=True, kw_only=True)
class SharesComponent(PriorComponent):
    """An `OnShares`, on one cause's effects of one covariate. `scale` is what `effect_scale` gives."""

    law: ShareLaw = field(compare=False)
    scale: tuple[int, float] | None

    @property
    def turn(self) -> Turn:
        """When it can be drawn from."""
        return Turn.PLAIN if self.scale is None else Turn.SCALED_EFFECTS

    @property
    def support(self) -> tuple[float, float]:
        """The range of an effect."""
        return -math.inf, math.inf

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of the effects, given the shape."""
        with np.errstate(all="ignore"):
            log_jacobian = -len(self.elements) * np.log(self._unit(theta)[..., 0])
            return self.law.log_density(NUMPY, self._standardised(theta)) + log_jacobian

    def stated(self, theta: Array) -> Array:
        """Return the shares."""
        with np.errstate(all="ignore"):
            log_shares = self.law.log_shares(NUMPY, self._standardised(theta))[..., 0, :]
        return np.exp(log_shares).clip(_TINY)

    def draw_into(self, theta: Array, rng: np.random.Generator) -> None:
        """Fill the effects of some parameter vectors, whose shapes have been drawn."""
        theta[:, self.elements] = self.law.sample(len(theta), rng) * self._unit(theta)

    def _standardised(self, theta: Array) -> Array:
        return theta[..., list(self.elements)] / self._unit(theta)

    def _unit(self, theta: Array) -> Array:
        if self.scale is None:
            return np.ones((*theta.shape[:-1], 1))
        element, power = self.scale
        return theta[..., element, None] ** power


def _on_average(given: OnAverage, at_reference: PriorComponent, structure: Structure) -> PriorComponent:
    plain = replace(at_reference, given=given)
    average = Average.of(given, structure)
    return plain if average is None else AveragedComponent(**vars(plain), average=average, structure=structure)


def _on_life(given: OnLife, index: int, structure: Structure, by_default: bool) -> PriorComponent:
    element = structure.elements[index]
    family = law_of(structure.families[element.cause])
    law = given.prior
    if family == EXPONENTIAL and isinstance(given, OnCumulativeHazard) and isinstance(law, Gamma):  # still conjugate
        return PriorComponent(given, Gamma(law.shape, law.rate * given.time), (index,), by_default, element.logged)
    own = {
        structure.elements[i].name: i
        for i in structure.elements.of_causes([element.cause])
        if structure.elements[i].parameter in family.parameters
    }
    others = tuple((name, i) for name, i in own.items() if name != element.name)
    point = math.log(given.time) if isinstance(given, OnCumulativeHazard) else -math.log1p(-vars(given)["fraction"])
    time_scale = TimeScale(family, not isinstance(given, OnCumulativeHazard))
    return PriorComponent(given, law, (index,), by_default, element.logged, time_scale, point, others)
