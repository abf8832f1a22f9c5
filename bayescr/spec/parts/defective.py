"""Defective causes, which only a susceptible fraction of the units can fail from."""

from collections.abc import Sequence
from functools import cached_property

from bayescr.families.susceptible import SUSCEPTIBLE, Defective
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parts.part import Part, Variables


class DefectiveCauses(Part):
    """The causes whose family is defective. The fraction is that family's parameter, and its hazard is the family's."""

    facts = ModelFacts(
        constant_conditions=True, independent_causes=True, has_maximum_likelihood=True, follows_family=True
    )

    @cached_property
    def causes(self) -> list[int]:
        """The causes that are defective."""
        return [cause for cause, family in enumerate(self.model.families) if isinstance(family, Defective)]

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether any of the causes is defective."""
        return any(cause in self.causes for cause in causes)

    def fractions(self, variables: Variables) -> dict[int, list[int]]:
        """Return the elements of each defective cause's susceptible fraction: one, or one for each level."""
        if not self.is_used:
            return {}
        fraction = variables[SUSCEPTIBLE]
        by_cause = fraction.elements.reshape(len(self.causes), -1).tolist()
        by_name = dict(zip(fraction.coords["cause"], by_cause, strict=True))
        return {cause: by_name[self.model.causes[cause]] for cause in self.causes}

    def assumptions(self, masked: bool) -> list[str]:
        """State which causes are defective."""
        names = (self.model.causes[cause] for cause in self.causes)
        return [f"Only a susceptible fraction of the units can fail from cause {name}." for name in names]
