"""The prior `OnShares` as a law of the effects, for NumPy and PyTensor alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bayescr._numerics import NEVER, Array
from bayescr.errors import InputError
from bayescr.families import GOMPERTZ
from bayescr.families.backend import Backend, Tensor, log_sum
from bayescr.priors.on_covariates import OnShares, dirichlet_log_constant
from bayescr.spec.covariates import Term
from bayescr.spec.prior.effect_laws import effect_direction, padded, spread_of, values_of
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class ShareLaw:
    """Independent Dirichlet laws of the shares of failures, one for each group: a covariate of a cause.

    A value's share of its group is proportional to ``exposure * exp(slope * effect)``. The effects lie along the last
    axis, and have been divided by their unit (see `effect_scale`).

    Attributes
    ----------
    position, slope : (group, value) array
        The log hazard ratio at a value is `slope` times the effect at `position`.
    log_exposure, failures : (group, value) array
        A group with fewer values than others is padded with values of no exposure and no failures.
    log_constant : (group,) array
    """

    position: Tensor
    slope: Tensor
    log_exposure: Tensor
    failures: Tensor
    log_constant: Tensor

    @classmethod
    def of(cls, prior: OnShares, structure: Structure, elements: Sequence[int]) -> Self:
        """Return the law of some of one covariate's effects. For only some of its levels, that is their marginal."""
        terms = _terms_of(structure, elements)
        values = values_of(terms, prior.exposure, all_levels=True)
        n_values = len(values.exposure)
        if terms[0].is_numeric and n_values != 2:
            raise InputError(f"For {terms[0].variable!r}, which is numeric, OnShares takes just two values: {prior}.")

        slope = prior.steepness * values.term_value
        # The shares' density is per unit of a log hazard ratio, and this is that ratio's slope in each effect.
        log_jacobian = len(terms) * np.log(np.ptp(slope))
        log_constant = dirichlet_log_constant(prior.failures, n_values) + log_jacobian
        return cls(
            position=values.position[None],
            slope=effect_direction(structure) * slope[None],
            log_exposure=np.log(values.exposure)[None],
            failures=np.full((1, n_values), prior.failures),
            log_constant=np.array([log_constant]),
        )

    @classmethod
    def joined(cls, laws: Sequence[Self], positions: Sequence[Array]) -> Self:
        """Join several laws of one group each, whose effects lie at some `positions` of one vector."""
        in_vector = [places[law.position[0]] for law, places in zip(laws, positions, strict=True)]
        return cls(
            position=padded(in_vector, 0),
            slope=padded([law.slope[0] for law in laws], 0.0),
            log_exposure=padded([law.log_exposure[0] for law in laws], NEVER),
            failures=padded([law.failures[0] for law in laws], 0.0),
            log_constant=np.concatenate([law.log_constant for law in laws]),
        )

    def log_shares(self, xp: Backend, effects: Tensor) -> Tensor:
        """Return the log of each value's share of its group's failures, over (..., group, value)."""
        log_expected = self.log_exposure + self.slope * effects[..., self.position]
        return log_expected - log_sum(xp, log_expected, -1)[..., None]

    def log_density(self, xp: Backend, effects: Tensor) -> Tensor:
        """Return the log density of the effects: up to a constant, the sum of ``failures * log(share)``.

        A Dirichlet density has ``failures - 1`` there. The Jacobian from log ratios to shares is the shares' product.
        """
        by_group = (self.failures * self.log_shares(xp, effects)).sum(-1) + self.log_constant
        return by_group.sum(-1)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw effects, over (draw, effect)."""
        effects = np.zeros((size, self.position.max() + 1))
        for group in range(len(self.position)):
            values = np.flatnonzero(self.failures[group])  # leaves out the padding
            position = self.position[group, values]
            slope = self.slope[group, values]

            # Independent gamma variables, once divided by their sum, are Dirichlet. Only their ratios matter here.
            expected = rng.gamma(self.failures[group, values], size=(size, len(values)))
            log_expected = np.log(expected.clip(np.finfo(float).tiny))
            log_hazards = log_expected - self.log_exposure[group, values]
            log_ratios_to_first = log_hazards[:, 1:] - log_hazards[:, :1]
            effects[:, position[1:]] = log_ratios_to_first / (slope[1:] - slope[0])
        return effects


class EffectScale(NamedTuple):
    """The unit of a cause's effects: a `power` of the value of an `element`, which is its shape or sigma."""

    element: int
    power: float


def effect_scale(prior: OnShares, structure: Structure, cause: int) -> EffectScale | None:
    """Return the unit in which a prior measures a cause's effects; None if it takes them as they are."""
    spread = spread_of(structure, cause, levels={})
    if spread.sign == 0:
        return None
    # A Gompertz shape is drawn after the effects on its hazard, and all causes' shapes make one PyMC variable.
    if structure.on_hazard and GOMPERTZ in structure.families:
        return None
    # A log hazard ratio holds one power of the shape already.
    power_of_spread = prior.shape_power - 1 if structure.on_hazard else prior.shape_power
    return EffectScale(spread.element, spread.sign * power_of_spread)


def _terms_of(structure: Structure, effects: Sequence[int]) -> list[Term]:
    """Return the term that each of some effects multiplies."""
    positions = [structure.elements[index].term for index in effects]
    return [structure.terms[position] for position in positions if position is not None]
