"""Importance sampling from a mixture of Student t laws that starts at the modes and adapts to the posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.bayes.sampling.modes import Modes

type LogTarget = Callable[[Array], Array]
"""Gives the log density to be sampled, up to a constant, at points over (point, coordinate)."""

DRAWS = 8000
"""The usual number of final draws."""

MAX_PARETO_K = 0.7
MIN_EFFECTIVE = 400
"""Draws are trusted if they are worth this many independent ones, and their Pareto k is at most `MAX_PARETO_K`."""

MOST_PARAMETERS = 60
"""With more, importance sampling seldom reaches enough effective draws, and takes longer than the fit."""

_TRIAL_DRAWS = 1500
_MAX_TRIALS = 5
_GOOD_EFFICIENCY = 0.4
"""The proposal is adapted on up to `_MAX_TRIALS` trials, until a trial's effective draws are this share of all."""

_MAX_FINAL_ATTEMPTS = 3
_HOPELESS_SHARE = 0.25
"""Final draws are made again only if they reached this share of `MIN_EFFECTIVE`."""

_DEGREES_OF_FREEDOM = 6.0
"""Of every component. Its tails fall as a power, and so more slowly than normal or exponential ones."""

_DEFENSIVE_WEIGHT = 0.15
_DEFENSIVE_INFLATION = 6
"""A defensive mixture gives `_DEFENSIVE_WEIGHT` to copies of its components, with scale matrices this much larger."""

_NEW_COMPONENT_WEIGHT = 0.2
_REFITS_AFTER_EXTENDING = 3

_WEIGHT_CUSHION = 0.02
"""Added to each component's weight in a refit, so that none dies out."""

_ABOVE_ZERO = 1e-300
_LOWEST_LOG_RATIO = -1e300
"""Stands for minus infinity, where the target has no density."""

_NO_WEIGHT = -100
"""A draw whose log weight is this far below the greatest counts for nothing."""


@dataclass(frozen=True)
class StudentMixture:
    """A mixture of multivariate Student t laws.

    Attributes
    ----------
    centres : (component, coordinate) array
    scales : (component, coordinate, coordinate) array
        The scale matrices, which are to a Student t law what the covariance is to a normal one.
    weights : (component,) array
    """

    centres: Array
    scales: Array
    weights: Array

    @classmethod
    def at(cls, modes: Modes) -> Self:
        """Put a component on each mode. A light mode is drawn from more than its share, which is only a guess."""
        weights = np.sqrt(modes.shares)
        return cls(modes.centres, modes.covariances, weights / weights.sum())

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw points, over (point, coordinate). A Student t is a normal over the root of a scaled chi-square."""
        counts = rng.multinomial(size, self.weights)
        points = []
        for centre, scale, count in zip(self.centres, self.scales, counts, strict=True):
            normal = rng.standard_normal((count, len(centre))) @ np.linalg.cholesky(scale).T
            chi_square = rng.chisquare(_DEGREES_OF_FREEDOM, (count, 1))
            points.append(centre + normal * np.sqrt(_DEGREES_OF_FREEDOM / chi_square))
        return np.vstack(points)

    def log_terms(self, z: Array) -> Array:
        """Return each component's weighted log density, over (component, point), up to a constant that they share.

        With ``L L'`` the scale matrix, ``n`` degrees of freedom and ``d`` coordinates, that is::

            log weight - log det L - (n + d) / 2 * log(1 + |inverse(L) (z - centre)| ** 2 / n)
        """
        roots = np.linalg.cholesky(self.scales)
        standardised = (z - self.centres[:, None]) @ np.linalg.inv(roots).mT  # (component, point, coordinate)
        squared_distances = np.square(standardised).sum(-1)
        log_determinants = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(1)
        log_heights = np.log(self.weights) - log_determinants
        power = (_DEGREES_OF_FREEDOM + z.shape[1]) / 2
        return log_heights[:, None] - power * np.log1p(squared_distances / _DEGREES_OF_FREEDOM)

    def refitted(self, z: Array, weights: Array) -> Self:
        """Move each component towards the mean and covariance of its share of some weighted points.

        This is a damped step of the EM algorithm. A component whose share is worth ``m`` independent points goes the
        fraction ``m / (m + d (1 + d / 4))`` of the way, since a covariance in ``d`` coordinates takes many to tell.
        """
        size = z.shape[1]
        points_needed = size * (1 + size / 4)
        responsibilities = special.softmax(self.log_terms(z), axis=0)  # (component, point)
        shared_weights = responsibilities * weights + _ABOVE_ZERO
        masses = shared_weights.sum(1)

        centres = self.centres.copy()
        scales = self.scales.copy()
        for component, point_weights in enumerate(shared_weights / masses[:, None]):
            fraction = 1 / (1 + points_needed * (point_weights @ point_weights))
            mean = point_weights @ z
            centres[component] += fraction * (mean - centres[component])
            deviations = z - centres[component]
            covariance = (deviations.T * point_weights) @ deviations
            scales[component] += fraction * (covariance - scales[component])
        cushioned = masses + _WEIGHT_CUSHION
        return type(self)(centres, scales, cushioned / cushioned.sum())

    def defensive(self) -> Self:
        """Add a wide copy of each component, so that no importance weight in the tails can be very large."""
        return type(self)(
            centres=np.concatenate([self.centres, self.centres]),
            scales=np.concatenate([self.scales, _DEFENSIVE_INFLATION * self.scales]),
            weights=np.append((1 - _DEFENSIVE_WEIGHT) * self.weights, _DEFENSIVE_WEIGHT * self.weights),
        )

    def extended(self, point: Array) -> Self:
        """Add a component at a point where this mixture is too thin, with the scale matrix of the nearest one."""
        nearest = self.log_terms(point[None]).argmax()
        return type(self)(
            centres=np.vstack([self.centres, point]),
            scales=np.concatenate([self.scales, self.scales[nearest, None]]),
            weights=np.append((1 - _NEW_COMPONENT_WEIGHT) * self.weights, _NEW_COMPONENT_WEIGHT),
        )


@dataclass(frozen=True)
class WeightedDraws:
    """The outcome of importance sampling.

    Attributes
    ----------
    z : (point, coordinate) array
    weights : (point,) array
        Pareto-smoothed, and adding up to one.
    pareto_k : float
        The shape of the weights' upper tail. The larger it is, the more a few draws decide.
    """

    z: Array
    weights: Array
    pareto_k: float

    @property
    def effective(self) -> float:
        """The effective number of draws: one over the sum of the squared weights."""
        return float(1 / (self.weights @ self.weights))

    @property
    def trusted(self) -> bool:
        """Whether estimates from these draws, and their Monte Carlo errors, can be relied on."""
        return self.pareto_k <= MAX_PARETO_K and self.effective >= MIN_EFFECTIVE


def sample(log_density: LogTarget, modes: Modes, rng: np.random.Generator, draws: int = DRAWS) -> WeightedDraws:
    """Adapt a proposal on trial draws, and then draw afresh from it."""
    proposal = _adapted_proposal(log_density, modes, rng)
    # A long arm of the posterior may show only among many draws. The proposal then grows into it.
    for _ in range(_MAX_FINAL_ATTEMPTS):
        result = _weighted_draws(log_density, proposal, draws, rng)
        if result.trusted or result.effective < _HOPELESS_SHARE * MIN_EFFECTIVE:
            break
        proposal = _extended_to_heaviest_draw(proposal, result)
    return result


def _adapted_proposal(log_density: LogTarget, modes: Modes, rng: np.random.Generator) -> StudentMixture:
    """Refit a mixture on the modes to trial draws, and add components if refitting alone is not enough."""
    proposal = StudentMixture.at(modes)
    for earlier_trials in range(_MAX_TRIALS):
        trial = _weighted_draws(log_density, proposal, _TRIAL_DRAWS, rng)
        if trial.effective > _GOOD_EFFICIENCY * _TRIAL_DRAWS:
            return proposal.refitted(trial.z, trial.weights)
        if earlier_trials == 0:
            proposal = proposal.refitted(trial.z, trial.weights)
        else:
            proposal = _extended_to_heaviest_draw(proposal, trial)
    return proposal


def _extended_to_heaviest_draw(proposal: StudentMixture, draws: WeightedDraws) -> StudentMixture:
    """Add a component where the proposal fell furthest short of the target, and refit all components."""
    proposal = proposal.extended(draws.z[draws.weights.argmax()])
    for _ in range(_REFITS_AFTER_EXTENDING):
        proposal = proposal.refitted(draws.z, draws.weights)
    return proposal


def _weighted_draws(
    log_density: LogTarget, proposal: StudentMixture, size: int, rng: np.random.Generator
) -> WeightedDraws:
    """Draw from the defensive form of a proposal, and weight each draw by the target's density over the proposal's."""
    from arviz_stats.base import array_stats

    mixture = proposal.defensive()
    z = mixture.sample(size, rng)
    log_proposal = np.logaddexp.reduce(mixture.log_terms(z))
    log_ratios = np.maximum(log_density(z) - log_proposal, _LOWEST_LOG_RATIO)
    log_ratios -= log_ratios.max()

    upper_decile = np.sort(log_ratios)[-size // 10]
    if upper_decile < _NO_WEIGHT:  # a handful of draws hold all the weight, and there is no tail to fit
        return WeightedDraws(z, special.softmax(log_ratios), pareto_k=np.inf)
    with np.errstate(all="ignore"):
        log_weights, pareto_k = array_stats.psislw(-log_ratios)  # ArviZ takes the ratios of leaving out, so negated
    return WeightedDraws(z, np.exp(log_weights), float(np.nan_to_num(pareto_k, nan=np.inf)))
