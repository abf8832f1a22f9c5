"""Masking weights: some causes' failures are likelier to be masked than others'."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.errors import instance, real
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

    argument = "masking_weights"

    def read_argument(self, given: object) -> tuple[tuple[str, float], ...] | None:
        """Check the weights, and return those other than 1, by cause in the model's order."""
        by_name = instance("masking_weights", given, Mapping, "a mapping such as {'seal': 5}")  # type: ignore[type-abstract]
        weights = {
            self.model.cause_index(cause): real(f"The masking weight of {cause!r}", weight, above=0)
            for cause, weight in by_name.items()
        }
        unusual = [cause for cause in sorted(weights) if weights[cause] != 1]
        return tuple((self.model.causes[cause], weights[cause]) for cause in unusual) or None

    def as_argument(self) -> dict[str, float]:
        """Return the weights other than 1, by cause."""
        return dict(self.setting or ())

    @cached_property
    def by_cause(self) -> Array:
        """How likely each cause is to be masked, against the others."""
        stated = self.as_argument()
        return np.array([stated.get(cause, 1.0) for cause in self.model.causes])

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether any weight is other than one."""
        return self.setting is not None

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
