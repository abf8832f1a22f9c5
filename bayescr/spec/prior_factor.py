"""One independent part of a model's prior, as a law of the parameter vector."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.families import EXPONENTIAL
from bayescr.families.backend import NUMPY
from bayescr.families.susceptible import law_of
from bayescr.priors.on_life import OnCumulativeHazard, OnLife
from bayescr.priors.values import Gamma, Prior, logpdf_of_log
from bayescr.spec.structure import Structure
from bayescr.spec.time_scale import TimeScale

_TINY = 1e-300


@dataclass(frozen=True)
class Factor:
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

    @classmethod
    def of(cls, given: Prior, elements: tuple[int, ...], structure: Structure, by_default: bool = False) -> Self:
        """Put a prior on some elements."""
        element = structure.elements[elements[0]]
        if not isinstance(given, OnLife):
            return cls(given, given, elements, by_default, element.logged)
        family = law_of(structure.families[element.cause])
        law, constant_rate = given.prior, family == EXPONENTIAL
        if constant_rate and isinstance(given, OnCumulativeHazard) and isinstance(law, Gamma):  # it stays conjugate
            return cls(given, Gamma(law.shape, law.rate * given.time), elements, by_default, element.logged)
        own = {
            structure.elements[i].name: i
            for i in structure.elements_of([element.cause])
            if structure.elements[i].parameter in family.parameters
        }
        others = tuple((name, i) for name, i in own.items() if name != element.name)
        point = math.log(given.time) if isinstance(given, OnCumulativeHazard) else -math.log1p(-vars(given)["fraction"])
        time_scale = TimeScale(family, not isinstance(given, OnCumulativeHazard))
        return cls(given, law, elements, by_default, element.logged, time_scale, point, others)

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
        """Fill the elements of some parameter vectors, whose shapes have been drawn already."""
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
