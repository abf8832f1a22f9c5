"""Groups of units that have parameters of their own. `LifetimeLaws` gives such a parameter an element for each."""

from collections.abc import Sequence

from bayescr.families.kinds import TIME_KINDS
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

    def caveats(self) -> list[str]:
        """Say if the choice of reference is a part of the model, and no mere choice of labels.

        A hazard ratio ``r`` multiplies a Weibull's scale by ``r ** (-1 / shape)``. So groups that have their own
        shapes have one scale at a single value of the covariates only.
        """
        model = self.model
        separate = {name for name, _ in model.separate}
        parameters = [parameter for family in model.families for parameter in family.parameters]
        has_own_spreads = any(parameter.spread and parameter.name in separate for parameter in parameters)
        common = [parameter.name for parameter in parameters if parameter.kind in TIME_KINDS]
        common = [name for name in dict.fromkeys(common) if name not in separate]
        if not (model.on_hazard and has_own_spreads and common):
            return []
        return [
            f"The groups have the same {', '.join(common)} at the reference conditions only, so every answer depends "
            "on the choice of reference. Make that separate too, or put the effects on life, and none does."
        ]
