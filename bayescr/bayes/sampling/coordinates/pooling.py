"""Working coordinates for the effects of a pooled covariate's levels."""

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.sampling.coordinates.draft import SOME_INFORMATION, CoordinateDraft
from bayescr.bayes.sampling.coordinates.regression import FailureRegression
from bayescr.likelihood.stages.regression import PartialNonCentring
from bayescr.likelihood.transforms import Stage
from bayescr.spec.parts.pooling import Pooling


def pooling_stages(draft: CoordinateDraft, regression: FailureRegression) -> list[Stage]:
    """Return a `PartialNonCentring` for each pooled covariate."""
    covariates = draft.spec.structure.part(Pooling).covariates
    return [_non_centring_of_levels(draft, regression, covariate) for covariate in covariates]


def _non_centring_of_levels(draft: CoordinateDraft, regression: FailureRegression, covariate: str) -> Stage:
    """Judge each level's effect by its failures, seen against those expected from its share of the time on test.

    The log hazard ratio is about ``(seen - expected) / information``. The information is the mean of the two counts,
    so a level with no failure still says something, by the failures that it might have had.
    """
    structure = draft.spec.structure
    hierarchy = structure.part(Pooling).hierarchy_of(covariate, structure.variables)
    is_level = [term.variable == covariate for term in structure.terms]

    seen = regression.term_sums[:, is_level]  # (cause, level)
    expected = regression.total_weights * (regression.time_shares @ regression.design)[is_level]
    information = (seen + expected) / 2 + SOME_INFORMATION
    log_hazard_ratio = (seen - expected) / information

    spread_element, spread_sign = _spreads_of_effects(draft)
    return PartialNonCentring(
        elements=hierarchy.elements,
        estimate=log_hazard_ratio if structure.on_hazard else -log_hazard_ratio,
        information=information,
        sd_element=hierarchy.sd,
        spread_element=spread_element,
        spread_sign=spread_sign,
        mean_is_unseen=np.ones(len(structure.causes)),  # the time scale can make up for any shift of all levels
    )


def _spreads_of_effects(draft: CoordinateDraft) -> tuple[Array, Array]:
    """Return each cause's spread element and sign. A log hazard ratio is an effect on log life in units of the spread.

    The sign is zero, for a unit of one, where effects are on the hazard or the cause is not measured in spreads.
    """
    structure = draft.spec.structure
    guess = draft.guess
    spread_element = np.zeros(len(structure.causes), int)
    spread_sign = np.zeros(len(structure.causes))
    if not structure.on_hazard:
        for index in np.flatnonzero(guess.in_spreads).tolist():
            cause = structure.elements[index].cause
            spread_element[cause] = guess.spread_element[index]
            spread_sign[cause] = guess.spread_sign[index]
    return spread_element, spread_sign
