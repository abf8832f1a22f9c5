"""Importance sampling from a mixture of Student t laws that starts at the modes and adapts to the posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.bayes.sampling.modes import Modes

DRAWS = 8000
MAX_PARETO_K = 0.7
MIN_EFFECTIVE = 400
MOST_PARAMETERS = 60
"""With more, it seldom reaches enough effective draws, and takes longer than the fit."""
_TRIAL_DRAWS = 1500
_ROUNDS = 5
_ATTEMPTS = 3
_GOOD_ENOUGH = 0.4
_DEGREES = 6.0
_GUARD = 0.15


@dataclass(frozen=True)
class StudentMixture:
    """Multivariate Student t laws, by their centres, scale matrices and weights."""

    centres: Array
    scales: Array
    weights: Array

    @classmethod
    def at(cls, modes: Modes) -> Self:
        """Put one on each mode. A light mode is drawn from more than its share, which is only a guess."""
        return cls(modes.centres, modes.covariances, np.sqrt(modes.shares) / np.sqrt(modes.shares).sum())

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw points, as rows."""
        parts = []
        for centre, scale, count in zip(self.centres, self.scales, rng.multinomial(size, self.weights), strict=True):
            normal = rng.standard_normal((count, len(centre))) @ np.linalg.cholesky(scale).T
            parts.append(centre + normal * np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (count, 1))))
        return np.vstack(parts)

    def log_terms(self, z: Array) -> Array:
        """Return each component's weighted log density, in a row, up to a constant that they share."""
        roots = np.linalg.cholesky(self.scales)
        distances = np.square((z - self.centres[:, None]) @ np.linalg.inv(roots).mT).sum(-1)
        heights = np.log(self.weights) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(1)
        return heights[:, None] - (_DEGREES + z.shape[1]) / 2 * np.log1p(distances / _DEGREES)

    def refitted(self, z: Array, weights: Array) -> Self:
        """Move each component towards its own share of some weighted points, as far as they are enough to tell."""
        centres, scales = self.centres.copy(), self.scales.copy()
        owned = special.softmax(self.log_terms(z), axis=0) * weights + 1e-300
        for i, own in enumerate(owned / owned.sum(1, keepdims=True)):
            enough = 1 / (1 + z.shape[1] * (1 + z.shape[1] / 4) * (own @ own))
            centres[i] += enough * (own @ z - centres[i])
            scales[i] += enough * ((z - centres[i]).T * own @ (z - centres[i]) - scales[i])
        shares = owned.sum(1) + 0.02
        return type(self)(centres, scales, shares / shares.sum())

    def guarded(self) -> Self:
        """Add a wide copy of each component, so that no weight in the tails can be very large."""
        weights = np.append((1 - _GUARD) * self.weights, _GUARD * self.weights)
        return type(self)(np.tile(self.centres, (2, 1)), np.concatenate([self.scales, 6 * self.scales]), weights)

    def extended(self, point: Array) -> Self:
        """Add a component where this mixture is too thin."""
        nearest = self.log_terms(point[None]).argmax()
        scales = np.concatenate([self.scales, self.scales[nearest, None]])
        return type(self)(np.vstack([self.centres, point]), scales, np.append(0.8 * self.weights, 0.2))


@dataclass(frozen=True)
class WeightedDraws:
    """Points, their Pareto-smoothed weights, which add up to one, and the shape of the weights' tail."""

    z: Array
    weights: Array
    pareto_k: float

    @property
    def effective(self) -> float:
        """The effective number of draws."""
        return float(1 / (self.weights @ self.weights))

    @property
    def trusted(self) -> bool:
        """Whether estimates from these draws, and their Monte Carlo errors, can be relied on."""
        return self.pareto_k <= MAX_PARETO_K and self.effective >= MIN_EFFECTIVE


def sample(
    log_density: Callable[[Array], Array], modes: Modes, rng: np.random.Generator, draws: int = DRAWS
) -> WeightedDraws:
    """Adapt a proposal on trial draws, and then draw afresh from it."""
    mixture = StudentMixture.at(modes)
    for attempt in range(_ROUNDS):
        trial = _weighted(log_density, mixture, _TRIAL_DRAWS, rng)
        good = trial.effective > _GOOD_ENOUGH * _TRIAL_DRAWS
        mixture = _adapted(mixture, trial, extend=attempt > 0 and not good)
        if good:
            break
    # A long arm of the posterior may show only among many draws. The proposal then grows into it.
    for _ in range(_ATTEMPTS):
        result = _weighted(log_density, mixture, draws, rng)
        if result.trusted or result.effective < MIN_EFFECTIVE / 4:
            break
        mixture = _adapted(mixture, result, extend=True)
    return result


def _adapted(mixture: StudentMixture, draws: WeightedDraws, extend: bool) -> StudentMixture:
    if extend:
        mixture = mixture.extended(draws.z[draws.weights.argmax()])
    for _ in range(1 + 2 * extend):
        mixture = mixture.refitted(draws.z, draws.weights)
    return mixture


def _weighted(
    log_density: Callable[[Array], Array], mixture: StudentMixture, size: int, rng: np.random.Generator
) -> WeightedDraws:
    from arviz_stats.base import array_stats

    mixture = mixture.guarded()
    z = mixture.sample(size, rng)
    log_ratios = np.maximum(log_density(z) - np.logaddexp.reduce(mixture.log_terms(z)), -1e300)
    log_ratios -= log_ratios.max()
    if np.sort(log_ratios)[-size // 10] < -100:  # a handful of draws hold all the weight, and there is no tail to fit
        return WeightedDraws(z, special.softmax(log_ratios), np.inf)
    with np.errstate(all="ignore"):
        log_weights, pareto_k = array_stats.psislw(-log_ratios)  # ArviZ takes the ratios of leaving out, so negated
    return WeightedDraws(z, np.exp(log_weights), float(np.nan_to_num(pareto_k, nan=np.inf)))
