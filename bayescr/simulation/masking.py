"""How the causes of simulated failures are drawn and reported."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import LifeTable
from bayescr.errors import InputError, real, sequence
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Masking:
    """How failures are reported: ``chance[j, i]`` is the probability of the set ``sets[i]`` when the cause is ``j``."""

    sets: Array
    chance: Array

    @classmethod
    def from_chances(cls, masked_sets: Array, chances: Array, weights: Array) -> Self:
        """Report each masked set with its chance times the weight of the member that struck; otherwise name that."""
        causes = masked_sets.shape[1]
        hidden = (masked_sets * weights).T * chances
        named = np.diag(np.maximum(1 - hidden.sum(1), 0))
        sets = np.vstack([np.zeros((1, causes), bool), np.eye(causes, dtype=bool), masked_sets])
        return cls(sets, np.hstack([np.zeros((causes, 1)), named, hidden]))

    @classmethod
    def from_argument(cls, masking: object, structure: Structure) -> Self:
        """Read a probability that a failure is wholly masked, or ``{candidate set: probability}``."""
        given = masking if isinstance(masking, Mapping) else {structure.causes: masking}
        chances = np.array([real("A masking probability", chance, at_least=0) for chance in given.values()])
        sets = np.zeros((len(given), len(structure.causes)), bool)
        for row, members in zip(sets, given, strict=True):
            row[[structure.cause_index(member) for member in sequence("A candidate set", members)]] = True
        if (chances @ sets * structure.part(MaskingWeights).by_cause > 1 + 1e-12).any():
            weighted = ", times its masking weight," * structure.part(MaskingWeights).is_used
            raise InputError(
                f"The masking probabilities of any one cause{weighted} must add up to at most 1, not {masking}."
            )
        keep = (sets.sum(1) > 1) & (chances > 0)
        return cls.from_chances(sets[keep], chances[keep], structure.part(MaskingWeights).by_cause)

    @classmethod
    def as_observed(cls, life_table: LifeTable, weights: Array) -> Self:
        """Estimate how often each masked set was reported, out of the failures that its members caused."""
        counts = life_table.failures.sum(0)
        sets, seen = life_table.sets[counts > 0], counts[counts > 0]
        caused, masked = np.ones(sets.shape[1]), sets.sum(1) > 1
        weighted = sets * weights
        for _ in range(50):
            caused = caused * ((seen / (weighted @ caused)) @ weighted) + 1e-12
        chances = (seen / (weighted @ caused))[masked]
        return cls.from_chances(sets[masked], chances / max(1, (chances @ weighted[masked]).max(initial=0)), weights)

    @property
    def hides(self) -> bool:
        """Whether any failure can be masked."""
        return bool((self.sets.sum(1) > 1).any())

    def report(self, life: SeriesSystem, time: Array, rng: np.random.Generator) -> Array:
        """Draw the cause of failures at given times, and return the set that each is reported as."""
        odds = np.einsum("bjt,js->bts", np.nan_to_num(life.hazards(time)) + 1e-300, self.chance).cumsum(-1)
        return (odds <= rng.random((*time.shape, 1)) * odds[..., -1:]).sum(-1).clip(max=len(self.sets) - 1)
