"""The facts about a model that shortcuts rest on. Each part of a model says which of them it keeps."""

from dataclasses import dataclass

from bayescr._facts import Facts


@dataclass(frozen=True)
class ModelFacts(Facts):
    """What is true of a model, or of some of its causes. Each fact is true of plain exponential causes.

    Attributes
    ----------
    constant_conditions : bool
        Each unit spends its whole life under one set of conditions.
    constant_hazards : bool
        Each cause's hazard among the others is constant, for given conditions.
    plain_rates : bool
        Besides, the parameters are just those hazards, each free to take its own value.
    conjugate : bool
        Besides, the likelihood is that of counts, which gamma priors are conjugate to.
    independent_causes : bool
        A unit's reliability is the product of the causes' own.
    has_maximum_likelihood : bool
        Every parameter is one that maximum likelihood can estimate.
    concave : bool
        Where every unit was watched throughout and no failure is masked, the log-likelihood has a single peak.
    follows_family : bool
        Under given conditions, each cause's own hazard is its family's: no part multiplies it by anything else.
    smooth_hazards : bool
        Each hazard is smooth between the ages at which the family's cumulative hazard reaches some fixed levels, so
        that quadrature over those panels needs no check.
    every_unit_fails : bool
        The cdf of each cause reaches one.
    """

    constant_conditions: bool = False
    constant_hazards: bool = False
    plain_rates: bool = False
    conjugate: bool = False
    independent_causes: bool = False
    has_maximum_likelihood: bool = False
    concave: bool = False
    follows_family: bool = False
    smooth_hazards: bool = False
    every_unit_fails: bool = False
