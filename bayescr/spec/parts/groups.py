"""Groups of units that have parameters of their own. `LifetimeLaws` gives such a parameter an element for each."""

from collections.abc import Sequence

from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters.elements import Coords
from bayescr.spec.parts.part import Part


class Groups(Part):
    """The columns that some of the families' parameters are separate by."""

    facts = ModelFacts(
        constant_conditions=True,
        constant_hazards=True,
        independent_causes=True,
        has_maximum_likelihood=True,
        concave=True,
        follows_family=True,
        smooth_hazards=True,
        every_unit_fails=True,
    )

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether any parameter is separate. If one is, the units differ, whichever causes are asked about."""
        return bool(self.model.separate)

    def axes(self) -> Coords:
        """Label each column's levels."""
        return {name: factor.tested for name, factor in self.model.groupings.items()}

    def description(self) -> list[str]:
        """Say which parameters each column's levels have to themselves."""
        sentences = []
        for column in self.model.groupings:
            names = [name for name, factor in self.model.separate if factor.name == column]
            sentences.append(f"Separate for each {column}: {', '.join(names)}.")
        return sentences
