"""Covariates: each cause has an effect for each term, on its log life or on its log hazard."""

from collections.abc import Sequence

from bayescr.families.kinds import Support
from bayescr.families.susceptible import law_of
from bayescr.priors import defaults
from bayescr.priors.on_covariates import OnShares
from bayescr.priors.values import Prior
from bayescr.spec.covariates import Covariate
from bayescr.spec.covariates.term import knot_labels
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters.elements import Coords, Element, Role
from bayescr.spec.parameters.starts import CrudeEstimates, Start
from bayescr.spec.parts.part import Part
from bayescr.spec.prior.default_inputs import DefaultInputs

_FAIR_CHANGE = 2.0
"""One step of an effect's coordinate changes the log life by this much, from one end of its term to the other."""


def _prior_of_effects(element: Element, inputs: DefaultInputs) -> Prior:
    """Return the joint prior of all of a cause's effects of the covariate that an element is an effect of.

    A smooth covariate, and those that interact, have no shares to state it on. Each of their effects has its own.
    """
    assert element.term is not None
    model = inputs.model
    term = model.terms[element.term]
    if not model.acts_alone(term.variable):
        return defaults.for_effect(inputs.unexplained_sds[term.name])
    covariate = inputs.covariates[term.variable]
    if covariate.is_continuous:
        failures = inputs.defaults.failures_for_a_slope(inputs.causes)
    else:
        failures = inputs.defaults.failures_at_each_value(inputs.causes, len(covariate.exposure))
    if len(inputs.causes) > 1:  # a shared effect has several causes' shapes, and none has the better claim
        return OnShares(covariate.variable, covariate.exposure, failures, 1.0 if model.on_hazard else 0.0)

    cause = element.cause
    law = law_of(model.families[cause])
    has_spread = any(parameter.spread for parameter in law.parameters)
    shape_power = 1.0
    if has_spread and cause not in inputs.fixed_spreads:
        shape_power = inputs.defaults.shape_power(cause)
    steepness = 1.0
    if has_spread and not model.on_hazard:
        steepness = inputs.defaults.steepness(cause, law, is_defective=cause in inputs.defective_causes)
    return OnShares(covariate.variable, covariate.exposure, failures, shape_power, steepness)


def _start_of_effect(element: Element, crude: CrudeEstimates) -> Start:
    assert element.term is not None
    return Start(scale=_FAIR_CHANGE / crude.model.terms[element.term].span)


EFFECT = Role(
    "effect",
    Support.REAL_LINE,
    dimensions=("cause", "term"),
    default_prior=_prior_of_effects,
    start=_start_of_effect,
    scatter=0.25,
)
"""The slope of a cause's log life, or of its log hazard, in one term."""


class Regression(Part):
    """The terms of a model, whether they belong to its rows or to its stress steps."""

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
        """Whether there are covariates. If there are, every cause has effects."""
        return bool(self.model.terms)

    def elements_of(self, cause: int) -> list[Element]:
        """Return the cause's effect for each term."""
        terms = range(len(self.model.terms))
        return [Element(self.model.effect_name, EFFECT, {"cause": cause, "term": term}) for term in terms]

    def axes(self) -> Coords:
        """Label the terms."""
        return {"term": [term.name for term in self.model.terms]}

    def description(self) -> list[str]:
        """Say what the effects are, and at which conditions the other parameters hold."""
        if not self.is_used:
            return []
        model = self.model
        references = ", ".join(map(_reference_of, model.regressed_on.values()))
        kind = "Covariates multiply each cause's own hazard" if model.on_hazard else "Effects are slopes of log life"
        sentences = [f"{kind}. The other parameters hold at {references}."]
        for first, second in model.interactions:
            sentences.append(f"{first} and {second} interact, so each one's own effect holds at the other's reference.")
        for covariate in model.covariates.values():
            if covariate.knots:
                lowest, *others = knot_labels(covariate)
                sentences.append(
                    f"{covariate.name} is smooth. Its effects are those of {', '.join(others)} against {lowest}."
                )
        return sentences


def _reference_of(covariate: Covariate) -> str:
    if covariate.pooled:
        return f"a typical {covariate.name} (pooled)"
    relation = f"{covariate.relation}, in years" if covariate.holds_dates else covariate.relation
    return f"{covariate.name} = {covariate.written(covariate.reference)} ({relation})"
