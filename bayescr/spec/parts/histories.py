"""Covariates that change over a unit's life. They add no parameter, but few shortcuts survive them."""

from collections.abc import Sequence

from bayescr.errors import listing
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parts.part import Part


class Histories(Part):
    """The covariates of a model that change from one spell of a unit to the next."""

    facts = ModelFacts(
        constant_hazards=True,
        independent_causes=True,
        has_maximum_likelihood=True,
        follows_family=True,
        smooth_hazards=True,
        every_unit_fails=True,
    )

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether any covariate changes. If one does, it does for every cause."""
        return bool(self.model.changing)

    def description(self) -> list[str]:
        """Say how a covariate that changes acts on a unit."""
        if not self.is_used:
            return []
        subject = f"Changing within a unit: {listing(self.model.changing)}."
        if self.model.on_hazard:
            return [f"{subject} The hazard at each age follows the values then, and not the earlier ones."]
        return [f"{subject} Exposure adds up over its spells, and its first spell's values hold before it entered."]
