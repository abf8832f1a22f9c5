"""Masking weights: some causes' failures are likelier to be masked than others'."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parts.part import Part


class MaskingWeights(Part):
    """The weights ``w`` by which the candidates' hazards are multiplied in a masked failure's likelihood."""

    facts = ModelFacts(
        constant_conditions=True,
        constant_hazards=True,
        plain_rates=True,
        independent_causes=True,
        has_maximum_likelihood=True,
        concave=True,
        follows_family=True,
        smooth_hazards=True,
        every_unit_fails=True,
    )

    @cached_property
    def by_cause(self) -> Array:
        """How likely each cause is to be masked, against the others."""
        stated = dict(self.model.assumptions.masking_weights)
        return np.array([stated.get(cause, 1.0) for cause in self.model.causes])

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether any weight is other than one."""
        return bool(self.model.assumptions.masking_weights)

    def applied_to(self, sets: Array) -> Array:
        """Return the weight of each cause in a (set, cause) table of candidates. A sole candidate has weight one."""
        is_masked = sets.sum(1, keepdims=True) > 1
        return sets * np.where(is_masked, self.by_cause, 1)

    def assumptions(self, masked: bool) -> list[str]:
        """State the weights; or, if any failure is `masked`, that they are equal."""
        if self.is_used:
            weights = zip(self.model.causes, self.by_cause, strict=True)
            return [f"The masking weights are {', '.join(f'{number(weight)} ({cause})' for cause, weight in weights)}."]
        if masked:
            return ["Each candidate cause is taken to be as likely to be masked as any other."]
        return []
