"""One independent piece of a model's prior, as a law of the parameter vector.

A component declares the `restatements` that lead from its elements to what its prior is on. The PyMC graph follows
those on the unconstrained vector. The methods here take the parameter vector ``theta``, along the last axis.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bayescr._numerics import Array
from bayescr.families import EXPONENTIAL
from bayescr.families.backend import NUMPY
from bayescr.families.susceptible import law_of
from bayescr.priors.external import ExternalPrior
from bayescr.priors.on_covariates import OnAverage, OnShares
from bayescr.priors.on_life import OnCumulativeHazard, OnQuantile
from bayescr.priors.values import Gamma, Prior, logpdf_of_log, support_of
from bayescr.spec.parameters.transform import Transform
from bayescr.spec.prior.average import Average
from bayescr.spec.prior.restatements import AsLifeQuantity, AtAverageConditions, InSpreads, Restatement, Turn, turn_of
from bayescr.spec.prior.share_law import EffectScale, ShareLaw, effect_scale
from bayescr.spec.prior.time_scale import TimeScale
from bayescr.spec.structure import Structure

_TINY = 1e-300
"""Positive quantities are kept between this and its inverse, so that their logarithms are finite."""


@dataclass(frozen=True)
class PriorComponent:
    """A prior on a single element, or a `BetaGamma` on the rates of one step. Subclasses hold those on other things.

    Attributes
    ----------
    given : Prior
        As the user, or the default, stated it.
    prior : Prior
        The law of what `stated` returns: here, the parameter itself.
    elements : tuple of int
    by_default : bool
    logged : bool
        Whether the elements hold logarithms.
    """

    given: Prior
    prior: Prior
    elements: tuple[int, ...]
    by_default: bool
    logged: bool

    @staticmethod
    def of(given: Prior, elements: tuple[int, ...], structure: Structure, by_default: bool = False) -> "PriorComponent":
        """Put a prior on some elements, as a component of the class that suits it."""
        if isinstance(given, OnAverage):
            at_reference = PriorComponent.of(given.prior, elements, structure, by_default)
            return _on_average(given, at_reference, structure)
        if isinstance(given, OnShares):
            return _on_shares(given, elements, structure, by_default)
        if isinstance(given, OnQuantile | OnCumulativeHazard):
            return _on_life(given, elements[0], structure, by_default)
        logged = structure.elements[elements[0]].logged
        return PriorComponent(given=given, prior=given, elements=elements, by_default=by_default, logged=logged)

    @property
    def restatements(self) -> tuple[Restatement, ...]:
        """The chain that leads from the elements to what `prior` is the law of."""
        return ()

    @property
    def turn(self) -> Turn:
        """When it can be drawn from."""
        return turn_of(self.restatements)

    @property
    def support(self) -> tuple[float, float]:
        """The range of the parameter; or, for a prior on a life, that of the quantile or cumulative hazard."""
        return support_of(self.prior)

    @property
    def has_density(self) -> bool:
        """Whether the density is known, which it is not for another library's prior in a fit that was loaded."""
        return not isinstance(self.prior, ExternalPrior) or self.prior.distribution is not None

    @property
    def time_scale(self) -> TimeScale | None:
        """For a prior on a life, averaged or not, the map from the parameter to the quantity; otherwise None."""
        link = self._link_to_life
        return None if link is None else link.time_scale

    @property
    def stated_at(self) -> float:
        """For a prior on a life, where on the curve it is stated, as `TimeScale` takes it; otherwise 0."""
        link = self._link_to_life
        return 0.0 if link is None else link.stated_at

    @property
    def others(self) -> tuple[tuple[str, int], ...]:
        """For a prior on a life, the name and the element of each of the family's other parameters."""
        link = self._link_to_life
        return () if link is None else tuple(link.others.items())

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of the elements' entries, given the parameters of earlier turns."""
        entries = self._entries(theta)
        with np.errstate(all="ignore"):
            if not self.logged:
                return self.prior.logpdf(entries)
            if len(self.elements) == 1:
                return logpdf_of_log(self.prior, entries)
            log_jacobian = entries.sum(-1)
            return self.prior.logpdf(np.exp(entries)) + log_jacobian

    def stated(self, theta: Array) -> Array:
        """Return what `prior` is the law of."""
        entries = self._entries(theta)
        return _finite_exp(entries) if self.logged else entries

    def draw_into(self, theta: Array, rng: np.random.Generator) -> None:
        """Fill the elements of some parameter vectors, in which those with an earlier `turn` have been drawn."""
        draws = self.prior.sample(len(theta), rng).reshape(len(theta), -1)
        theta[:, self.elements] = np.log(draws.clip(_TINY)) if self.logged else draws

    def _entries(self, theta: Array) -> Array:
        """Pick out the elements. A single one leaves no axis behind, as the prior of one number expects."""
        if len(self.elements) == 1:
            return theta[..., self.elements[0]]
        return theta[..., list(self.elements)]

    @property
    def _link_to_life(self) -> AsLifeQuantity | None:
        return next((link for link in self.restatements if isinstance(link, AsLifeQuantity)), None)


@dataclass(frozen=True, kw_only=True)
class LifeComponent(PriorComponent):
    """An `OnQuantile` or an `OnCumulativeHazard`, on a cause's time parameter. `prior` is the quantity's law."""

    link: AsLifeQuantity = field(compare=False)

    @property
    def restatements(self) -> tuple[Restatement, ...]:
        """The one link from the time parameter to the quantity."""
        return (self.link,)

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of the time parameter's entry, given the shapes."""
        with np.errstate(all="ignore"):
            log_quantity, log_slope = self._log_quantity(theta)
            return logpdf_of_log(self.prior, log_quantity) + log_slope

    def stated(self, theta: Array) -> Array:
        """Return the quantile or the cumulative hazard."""
        with np.errstate(all="ignore"):
            log_quantity, _ = self._log_quantity(theta)
        return _finite_exp(log_quantity)

    def draw_into(self, theta: Array, rng: np.random.Generator) -> None:
        """Fill the time parameter of some parameter vectors, whose shapes have been drawn."""
        quantity = self.prior.sample(len(theta), rng).reshape(len(theta))
        with np.errstate(all="ignore"):
            log_quantity = np.log(quantity.clip(_TINY))
            free = self.link.time_scale.parameter(
                NUMPY, log_quantity, self._shapes(theta), np.float64(self.link.stated_at)
            )
            theta[:, self.elements[0]] = np.exp(free) if self._entry_is_positive else free

    def _log_quantity(self, theta: Array) -> tuple[Array, Array]:
        """Return the log of the quantity, and the log of the size of its slope in the entry of `theta`."""
        entry = self._entries(theta)
        free = np.log(entry) if self._entry_is_positive else entry
        stated_at = np.float64(self.link.stated_at)
        log_quantity, log_slope = self.link.time_scale.log_quantity(NUMPY, free, self._shapes(theta), stated_at)
        if self._entry_is_positive:  # d free / d entry = exp(-free)
            log_slope = log_slope - free
        return log_quantity, log_slope

    def _shapes(self, theta: Array) -> dict[str, Array]:
        return {name: theta[..., index] for name, index in self.link.others.items()}

    @property
    def _entry_is_positive(self) -> bool:
        """Whether `theta` holds a positive time parameter itself, as it does a rate, and not its logarithm."""
        return self.link.time_scale.family.time_parameter.positive and not self.logged


@dataclass(frozen=True, kw_only=True)
class AveragedComponent(PriorComponent):
    """An `OnAverage`: the law `at_reference`, of the parameter vector once it is moved to the average conditions."""

    at_reference: PriorComponent = field(compare=False)
    average: Average = field(compare=False)
    transform: Transform = field(compare=False)

    @property
    def restatements(self) -> tuple[Restatement, ...]:
        """The move to the average conditions, and then the chain that would hold at the reference."""
        return (AtAverageConditions(self.average), *self.at_reference.restatements)

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of the elements' entries, given shapes and effects."""
        offsets = self._offsets(theta)
        # A positive entry is multiplied by exp(offset). Any other is shifted, which has the Jacobian one.
        multiplied = [index for index in self.elements if self.transform.positive[index]]
        log_jacobian = offsets[..., multiplied].sum(-1)
        return self.at_reference.logpdf(self._moved(theta, offsets)) + log_jacobian

    def stated(self, theta: Array) -> Array:
        """Return what `prior` is the law of, at the average conditions."""
        return self.at_reference.stated(self._moved(theta, self._offsets(theta)))

    def draw_into(self, theta: Array, rng: np.random.Generator) -> None:
        """Fill the elements of some parameter vectors, whose shapes and effects have been drawn."""
        offsets = self._offsets(theta)
        at_average = self._moved(theta, offsets)
        self.at_reference.draw_into(at_average, rng)
        moved_back = self._moved(at_average, -offsets)
        theta[:, self.elements] = moved_back[:, self.elements]

    def _offsets(self, theta: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.average.offsets(NUMPY, self.transform.to_unconstrained(theta))

    def _moved(self, theta: Array, offsets: Array) -> Array:
        """Return the parameter vectors whose unconstrained forms are greater by `offsets`."""
        with np.errstate(all="ignore"):
            return np.where(self.transform.positive, theta * np.exp(offsets), theta + offsets)


@dataclass(frozen=True, kw_only=True)
class SharesComponent(PriorComponent):
    """An `OnShares`, on one cause's effects of one covariate. `law` holds for the effects in units of `scale`."""

    law: ShareLaw = field(compare=False)
    scale: EffectScale | None

    @property
    def restatements(self) -> tuple[Restatement, ...]:
        """The division of the effects by their unit, if they have one."""
        if self.scale is None:
            return ()
        return (InSpreads(spread=self.scale.element, power=self.scale.power),)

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
        """Return the shares, over (..., value)."""
        with np.errstate(all="ignore"):
            by_group = self.law.log_shares(NUMPY, self._standardised(theta))
        log_shares = by_group[..., 0, :]  # a component's law has just one group
        return np.exp(log_shares).clip(_TINY)

    def draw_into(self, theta: Array, rng: np.random.Generator) -> None:
        """Fill the effects of some parameter vectors, whose shapes have been drawn."""
        theta[:, self.elements] = self.law.sample(len(theta), rng) * self._unit(theta)

    def _standardised(self, theta: Array) -> Array:
        return theta[..., list(self.elements)] / self._unit(theta)

    def _unit(self, theta: Array) -> Array:
        """Return what the effects are measured in, over (..., 1)."""
        if self.scale is None:
            return np.ones((*theta.shape[:-1], 1))
        return theta[..., self.scale.element, None] ** self.scale.power


def _finite_exp(log_value: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.exp(log_value).clip(_TINY, 1 / _TINY)


def _on_average(given: OnAverage, at_reference: PriorComponent, structure: Structure) -> PriorComponent:
    """Move a component to the average conditions. With none of those covariates, the reference is the average."""
    average = Average.of(given, structure)
    if average is None:
        return replace(at_reference, given=given)
    return AveragedComponent(
        given=given,
        prior=at_reference.prior,
        elements=at_reference.elements,
        by_default=at_reference.by_default,
        logged=at_reference.logged,
        at_reference=at_reference,
        average=average,
        transform=structure.transform,
    )


def _on_shares(given: OnShares, elements: tuple[int, ...], structure: Structure, by_default: bool) -> PriorComponent:
    law = ShareLaw.of(given, structure, elements)
    scale = effect_scale(given, structure, structure.elements[elements[0]].cause)
    return SharesComponent(given, given, elements, by_default, logged=False, law=law, scale=scale)


def _on_life(
    given: OnQuantile | OnCumulativeHazard, index: int, structure: Structure, by_default: bool
) -> PriorComponent:
    """Put a prior on a life on the time parameter at `index`."""
    element = structure.elements[index]
    family = law_of(structure.families[element.cause])
    if family == EXPONENTIAL and isinstance(given, OnCumulativeHazard) and isinstance(given.prior, Gamma):
        # H = rate * time, so this is a gamma prior on the rate, and stays conjugate.
        on_rate = Gamma(given.prior.shape, given.prior.rate * given.time)
        return PriorComponent(given, on_rate, (index,), by_default, logged=element.logged)

    other_parameters = [parameter for parameter in family.parameters if parameter.name != element.name]
    others = structure.elements.of_parameters(element.cause, other_parameters, element.levels)

    if isinstance(given, OnQuantile):
        cumulative_hazard = -math.log1p(-given.fraction)
        link = AsLifeQuantity(TimeScale(family, on_quantile=True), cumulative_hazard, others)
    else:
        link = AsLifeQuantity(TimeScale(family, on_quantile=False), math.log(given.time), others)
    return LifeComponent(given, given.prior, (index,), by_default, logged=element.logged, link=link)
