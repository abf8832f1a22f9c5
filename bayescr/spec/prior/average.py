"""The move from the reference to the conditions at which an `OnAverage` holds, for NumPy and PyTensor alike."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import NEVER
from bayescr.families.backend import Backend, Tensor, log_sum
from bayescr.priors.on_covariates import OnAverage
from bayescr.spec.prior.effect_laws import effect_direction, hazard_direction, mean_of, padded, spread_of, values_of
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Average:
    """How a parameter vector changes when each cause is restated for its hazard averaged over some conditions.

    A cause whose spread is separate counts here as several causes, one for each of its spreads.

    Attributes
    ----------
    effects : (cause, covariate, value) array
        The predictor at a value is `slope` times the effect in this element.
    slope, log_weight : (covariate, value) array
        A covariate's weights add up to one. One with fewer values than others is padded with values of no weight.
    spread, spread_sign : (cause,) array
        As `spread_of` gives them.
    cause, direction : (element,) array
        Each element's cause, and whether its unconstrained value rises (1) or falls (-1) with that cause's hazard.
    on_hazard : bool
        Whether the effects are log hazard ratios, and not logs of ratios of lives.
    """

    effects: Tensor
    slope: Tensor
    log_weight: Tensor
    spread: Tensor
    spread_sign: Tensor
    cause: Tensor
    direction: Tensor
    on_hazard: bool

    @classmethod
    def of(cls, prior: OnAverage, structure: Structure) -> Self | None:
        """Return the move that a prior asks for; None if the model has none of its covariates."""
        term_indices = []
        slopes = []
        log_weights = []
        for variable, exposure in prior.exposure:
            indices = _unpooled_terms_of(structure, variable)
            if not indices or not structure.acts_alone(variable):
                continue
            values = values_of([structure.terms[index] for index in indices], exposure, all_levels=False)
            if len(values.exposure) == 0:  # the prior knows none of this factor's levels
                continue
            term_indices.append(np.take(indices, values.position))
            slopes.append(effect_direction(structure) * values.term_value)
            log_weights.append(np.log(values.exposure / values.exposure.sum()))
        for index, mean in _means_of_joint_terms(prior, structure).items():
            term_indices.append(np.array([index]))
            slopes.append(np.array([effect_direction(structure) * mean]))
            log_weights.append(np.zeros(1))
        if not term_indices:
            return None

        any_term = term_indices[0][0]
        # An element that is common to all causes has the direction 0, so any cause serves for it.
        causes = [0 if element.is_common else element.cause for element in structure.elements]
        laws = [
            (cause, spread_of(structure, cause, element.levels))
            for cause, element in zip(causes, structure.elements, strict=True)
        ]
        position_of = {law: position for position, law in enumerate(dict.fromkeys(laws))}
        spreads = [spread for _, spread in position_of]
        effects = structure.effects[[cause for cause, _ in position_of]]
        directions = [hazard_direction(structure, index) for index in range(len(structure.elements))]
        return cls(
            effects=effects[:, padded(term_indices, any_term)],
            slope=padded(slopes, 0.0),
            log_weight=padded(log_weights, NEVER),
            spread=np.array([spread.element for spread in spreads]),
            spread_sign=np.array([spread.sign for spread in spreads], dtype=float),
            cause=np.array([position_of[law] for law in laws]),
            direction=np.array(directions),
            on_hazard=structure.on_hazard,
        )

    def offsets(self, xp: Backend, free: Tensor) -> Tensor:
        """Return what must be added to an unconstrained parameter vector. It depends on effects and spreads alone.

        Averaging multiplies a hazard by ``Z``, the product over the covariates of ``sum(weight * hazard ratio)``: they
        are averaged one by one, as if they were independent. Multiplying a Weibull's hazard by ``Z`` multiplies the
        speed of its clock by ``Z ** spread``, where the spread is one over the shape.
        """
        spread = xp.exp(self.spread_sign * free[..., self.spread])  # (..., cause)
        log_ratios = self.slope * free[..., self.effects]  # (..., cause, covariate, value)
        if not self.on_hazard:  # from ratios of speeds to ratios of hazards
            log_ratios = log_ratios / spread[..., None, None]
        log_mean_ratio = log_sum(xp, self.log_weight + log_ratios, -1).sum(-1)  # (..., cause)
        log_speed = spread * log_mean_ratio
        return self.direction * log_speed[..., self.cause]


def _means_of_joint_terms(prior: OnAverage, structure: Structure) -> dict[int, float]:
    """Return the mean of each term that does not act alone, by its index. Each then counts as a covariate of one value.

    So the log hazard is averaged over those terms, and not the hazard, whose mean would be no product over covariates.
    """
    exposure = dict(prior.exposure)
    means = {}
    for index, term in enumerate(structure.terms):
        if not structure.acts_alone(term.variable) and term.is_given_by(exposure):
            means[index] = math.prod(mean_of(factor, exposure[factor.variable]) for factor in term.factors)
    return means


def _unpooled_terms_of(structure: Structure, variable: str) -> list[int]:
    """Return the indices of a covariate's terms; none if it is pooled, or is not in the model."""
    return [index for index, term in enumerate(structure.terms) if term.variable == variable and not term.pooled]
