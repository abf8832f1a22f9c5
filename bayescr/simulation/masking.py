"""How the causes of simulated failures are drawn and reported."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.life_table import LifeTable
from bayescr.errors import InputError, real, sequence
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.structure import Structure

_ROUNDING = 1e-12
"""By how much probabilities that are meant to add up to one may exceed it."""

_EM_ITERATIONS = 50

_LEAST_FAILURES = 1e-12
"""Added to each cause's estimated failures, so that none is ever divided by zero."""

_LEAST_HAZARD = 1e-300
"""Added to each hazard, so that the causes are equally likely at a time when all their hazards vanish."""


@dataclass(frozen=True)
class Masking:
    """How failures are reported. Its ``repr`` is part of a study's fingerprint, so its names must stay.

    Attributes
    ----------
    sets : (set, cause) array of bool
        The candidate sets: the empty one of the survivors, then each cause alone, then the masked sets.
    chance : (cause, set) array
        The probability that a failure from a cause is reported as a set.
    """

    sets: Array
    chance: Array

    @classmethod
    def from_chances(cls, masked_sets: Array, chances: Array, weights: Array) -> Self:
        """Report a failure as each masked set that holds its cause with the set's chance times the cause's weight.

        Otherwise the cause is named. `masked_sets` runs over (set, cause), `chances` over sets, `weights` over causes.
        """
        n_causes = masked_sets.shape[1]
        chance_masked = (masked_sets * weights).T * chances  # (cause, masked set)
        chance_named = np.maximum(1 - chance_masked.sum(1), 0)

        empty_set = np.zeros((1, n_causes), bool)
        single_causes = np.eye(n_causes, dtype=bool)
        return cls(
            sets=np.vstack([empty_set, single_causes, masked_sets]),
            chance=np.hstack([np.zeros((n_causes, 1)), np.diag(chance_named), chance_masked]),
        )

    @classmethod
    def from_argument(cls, masking: object, structure: Structure) -> Self:
        """Read a probability that a failure is wholly masked, or ``{candidate set: probability}``."""
        by_set = masking if isinstance(masking, Mapping) else {structure.causes: masking}
        chances = np.array([real("A masking probability", chance, at_least=0) for chance in by_set.values()])
        sets = np.zeros((len(by_set), len(structure.causes)), bool)
        for row, candidates in enumerate(by_set):
            causes = [structure.cause_index(cause) for cause in sequence("A candidate set", candidates)]
            sets[row, causes] = True

        weights = structure.part(MaskingWeights)
        total_by_cause = (chances @ sets) * weights.by_cause
        if (total_by_cause > 1 + _ROUNDING).any():
            weighted = ", times its masking weight," if weights.is_used else ""
            raise InputError(
                f"The masking probabilities of any one cause{weighted} must add up to at most 1, not {masking}."
            )
        can_mask = (sets.sum(1) > 1) & (chances > 0)
        return cls.from_chances(sets[can_mask], chances[can_mask], weights.by_cause)

    @classmethod
    def as_observed(cls, life_table: LifeTable, structure: Structure) -> Self:
        """Estimate each masked set's chance: how often it was reported, out of the failures that its causes had.

        With ``n_j`` failures from the cause ``j`` of weight ``w_j``, that is ``reports / sum of w_j n_j`` over the set.
        """
        weights = structure.part(MaskingWeights).by_cause
        all_reports = life_table.failures.sum(0)
        sets = life_table.sets[all_reports > 0]
        reports = all_reports[all_reports > 0]
        weighted_sets = sets * weights
        chances = reports / (weighted_sets @ _failures_by_cause(weighted_sets, reports))

        is_masked = sets.sum(1) > 1
        masked_chances = chances[is_masked]
        # No cause can be masked with a probability above one.
        largest_total = (masked_chances @ weighted_sets[is_masked]).max(initial=0)
        return cls.from_chances(sets[is_masked], masked_chances / max(1, largest_total), weights)

    @property
    def hides(self) -> bool:
        """Whether any failure can be masked."""
        return bool((self.sets.sum(1) > 1).any())

    def report(self, life: SeriesSystem, time: Array, rng: np.random.Generator) -> Array:
        """Draw the row of `sets` that each failure is reported as, given the times over (test, failure).

        The cause is ``j`` with a probability proportional to its hazard ``h_j(t)``, so the set is ``i`` with one
        proportional to the sum over ``j`` of ``h_j(t) * chance[j, i]``.
        """
        hazards = np.nan_to_num(life.hazards(time)) + _LEAST_HAZARD  # (test, cause, failure)
        cumulative = np.einsum("bjt,js->bts", hazards, self.chance).cumsum(-1)  # (test, failure, set)
        threshold = rng.random((*time.shape, 1)) * cumulative[..., -1:]
        sets_passed = (cumulative <= threshold).sum(-1)
        return sets_passed.clip(max=len(self.sets) - 1)


def _failures_by_cause(weighted_sets: Array, reports: Array) -> Array:
    """Estimate how many failures each cause had, from the number of `reports` of each set, by the EM algorithm.

    Each iteration shares a set's reports among its causes in proportion to their weights times their failures so far.
    `weighted_sets`, over (set, cause), holds the weight of each cause that is in a set, and zero elsewhere.
    """
    failures = np.ones(weighted_sets.shape[1])
    for _ in range(_EM_ITERATIONS):
        reports_per_failure = reports / (weighted_sets @ failures)
        failures = failures * (reports_per_failure @ weighted_sets) + _LEAST_FAILURES
    return failures
