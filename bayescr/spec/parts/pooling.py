"""Pooled covariates: the effects of many lots or sites come from one normal law, whose width is estimated."""

from collections.abc import Sequence
from functools import cached_property

from bayescr.families.kinds import Support
from bayescr.priors import defaults
from bayescr.priors.values import Prior
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters.elements import Coords, Element, Role
from bayescr.spec.parameters.hierarchy import Hierarchy
from bayescr.spec.parameters.starts import CrudeEstimates, Start
from bayescr.spec.parts.part import Part, Variables
from bayescr.spec.prior.default_inputs import DefaultInputs


def _prior_of_sd(element: Element, inputs: DefaultInputs) -> Prior:
    return defaults.FOR_EFFECT_SD


def _start_of_sd(element: Element, crude: CrudeEstimates) -> Start:
    return Start(centre=-1.0)  # levels that differ by about a third


EFFECT_SD = Role(
    "effect_sd",
    Support.POSITIVE,
    dimensions=("cause", "covariate"),
    default_prior=_prior_of_sd,
    start=_start_of_sd,
    in_likelihood=False,
)
"""The standard deviation of a cause's effects over the levels of one pooled covariate."""


class Pooling(Part):
    """The pooled covariates. Their levels are terms like any other, so the likelihood does not know of this part."""

    facts = ModelFacts(
        constant_conditions=True,
        constant_hazards=True,
        independent_causes=True,
        concave=True,
        follows_family=True,
        smooth_hazards=True,
        every_unit_fails=True,
    )

    @cached_property
    def covariates(self) -> list[str]:
        """The names of the pooled covariates."""
        return list(dict.fromkeys(term.variable for term in self.model.terms if term.pooled))

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether any covariate is pooled. If one is, it is for every cause."""
        return bool(self.covariates)

    def refusal_of_maximum_likelihood(self) -> str:
        """Name a pooled covariate, and the ways round it."""
        return (
            f"Maximum likelihood does not take the pooled covariate {self.covariates[0]!r}. Use fit(), or make it a "
            "'factor' for an effect of each level on its own."
        )

    def elements_of(self, cause: int) -> list[Element]:
        """Return the cause's standard deviation for each pooled covariate. A single one needs no dimension."""
        if len(self.covariates) == 1:
            return [Element("effect_sd", EFFECT_SD, {"cause": cause})]
        positions = range(len(self.covariates))
        return [Element("effect_sd", EFFECT_SD, {"cause": cause, "covariate": position}) for position in positions]

    def axes(self) -> Coords:
        """Label the pooled covariates."""
        return {"covariate": self.covariates}

    def hierarchies(self, variables: Variables) -> list[Hierarchy]:
        """Return the hierarchy of each pooled covariate's levels."""
        return [self.hierarchy_of(covariate, variables) for covariate in self.covariates]

    def hierarchy_of(self, covariate: str, variables: Variables) -> Hierarchy:
        """Return the hierarchy of one pooled covariate's levels."""
        effect_name = self.model.effect_name
        is_level = [term.variable == covariate for term in self.model.terms]
        sd_by_cause = variables["effect_sd"].elements.reshape(len(self.model.causes), -1)
        return Hierarchy(
            elements=variables[effect_name].elements[:, is_level],
            sd=sd_by_cause[:, self.covariates.index(covariate)],
            statement=f"{effect_name} of each {covariate} ~ Normal(0, effect_sd)",
            covariate=covariate,
        )
