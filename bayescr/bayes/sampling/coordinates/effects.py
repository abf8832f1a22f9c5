"""Working coordinates for the effects of covariates: uncorrelated with one another, and with the time scales."""

from typing import TYPE_CHECKING

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.sampling.coordinates.draft import SOME_INFORMATION, TIGHT_PRIOR, CoordinateDraft, unconstrained_sd
from bayescr.bayes.sampling.coordinates.pooling import pooling_stages
from bayescr.bayes.sampling.coordinates.regression import FailureRegression
from bayescr.likelihood.stages.regression import CovariateCentring
from bayescr.likelihood.stages.standardising import Decorrelation
from bayescr.likelihood.stages.time_scales import SpreadScaling
from bayescr.likelihood.transforms import Stage
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.prior.component import SharesComponent
from bayescr.spec.specification import Specification

if TYPE_CHECKING:
    from scipy import sparse

_WIDEST_PRIOR = 2.5
"""An effect's prior counts as no wider than this many of the first guess's steps."""

_HELD_SD = 1e-30
"""The prior standard deviation of a fixed or copied effect, which keeps it out of the other effects' coordinates."""


def effect_stages(draft: CoordinateDraft, regression: FailureRegression) -> list[Stage]:
    """Return the stages that turn uncorrelated coordinates into effects, and revise the draft to suit them."""
    stages = [
        *pooling_stages(draft, regression),
        *_decorrelation_stages(draft, regression),
        *_spread_stages(draft.spec),
    ]
    draft.guess.scale[draft.spec.structure.effects] = 1  # these stages set the effects' steps
    return stages


def covariate_centring(draft: CoordinateDraft, regression: FailureRegression) -> CovariateCentring:
    """Return the stage that lets each time scale be measured at the mean conditions of its cause's failures."""
    structure = draft.spec.structure
    elements = structure.elements
    time_scales = [index for index, element in enumerate(elements) if element.sets_time or element.role == RATE]
    return CovariateCentring(
        effects=structure.effects,
        means=regression.term_sums / regression.total_weights,
        time_elements=np.array(time_scales, int),
        time_causes=np.array([elements[index].cause for index in time_scales], int),
        time_signs=np.array([_centring_sign(draft, index) for index in time_scales], float),
    )


def _centring_sign(draft: CoordinateDraft, index: int) -> int:
    """Return the sign with which a time scale's coordinate takes the effects on its way to the reference conditions."""
    structure = draft.spec.structure
    element = structure.elements[index]
    if _is_held(draft, index):
        return 0
    if not structure.on_hazard:
        # The effects are taken from the log life, and so added to a log rate.
        return element.role.clock_direction if element.sets_time else 0
    # The effects are taken from the log hazard, and so added to a coordinate that grows with life.
    if draft.guess.as_cumulative_hazard[index]:
        return -1
    return -element.role.clock_direction


def _is_held(draft: CoordinateDraft, index: int) -> bool:
    """Whether a constraint or its prior holds a time scale at the reference conditions, whatever the effects are."""
    spec = draft.spec
    if not spec.structure.constraints.estimated[index] or draft.bounded[index] or draft.spread_power[index] == 0:
        return True
    return unconstrained_sd(spec.priors.of_element[index].prior) < TIGHT_PRIOR


def _decorrelation_stages(draft: CoordinateDraft, regression: FailureRegression) -> list[Stage]:
    """Return the `Decorrelation` of the effects that are no members of a hierarchy, if there are any."""
    structure = draft.spec.structure
    terms = np.flatnonzero(~structure.members[structure.effects[0]])
    if not len(terms):
        return []
    effects = structure.effects[:, terms]  # (cause, term)
    design = regression.design[:, terms]
    matrices = [
        _root_of_covariance(draft, elements, design, weights)
        for elements, weights in zip(effects, regression.weights, strict=True)
    ]
    return [Decorrelation(effects, np.array(matrices))]


def _root_of_covariance(draft: CoordinateDraft, elements: Array, design: "sparse.csr_array", weights: Array) -> Array:
    """Return the matrix that turns uncorrelated coordinates into one cause's effects.

    With the design ``X`` over (row, term) and the rows' weights ``w``, the information that the intercept leaves is::

        I = X' diag(w) X - (X' w)(X' w)' / sum(w)

    If the matrix ``B`` turns contrasts into effects, the result is ``B (B' I B + prior precision) ** (-1/2)``.
    """
    total_weight = weights.sum()
    term_sums = weights @ design
    products = (design.T @ design.multiply(weights[:, None])).toarray()
    information = products - np.outer(term_sums, term_sums) / total_weight

    contrasts = _from_best_known_levels(draft.spec, elements, term_sums, total_weight)
    prior_sd = np.array([_prior_sd(draft, index) for index in elements.tolist()])
    precision = contrasts.T @ information @ contrasts + np.diag(prior_sd**-2)
    return contrasts @ _inverse_root(precision)


def _from_best_known_levels(spec: Specification, elements: Array, failures: Array, all_failures: float) -> Array:
    """Return the matrix that turns contrasts with each factor's best known level into those with its reference.

    A reference with few failures has a long tail, which would otherwise be in every level's coordinate at once. It
    takes the place of the best known level. `failures` are those at the level of each of `elements`.
    """
    contrasts = np.eye(len(elements))
    components = dict.fromkeys(spec.priors.of_element.get(index) for index in elements.tolist())
    for component in components:
        if not isinstance(component, SharesComponent) or len(component.elements) < 2:
            continue
        levels = np.searchsorted(elements, component.elements)
        best_known = levels[failures[levels].argmax()]
        failures_at_reference = all_failures - failures[levels].sum()
        if failures[best_known] > failures_at_reference:
            contrasts[levels, best_known] = -1
    return contrasts


def _prior_sd(draft: CoordinateDraft, index: int) -> float:
    """Return the standard deviation that an effect's prior is taken to have."""
    spec = draft.spec
    if not spec.structure.constraints.estimated[index]:
        return _HELD_SD
    stated = unconstrained_sd(spec.priors.of_element[index].prior)
    return min(stated, _WIDEST_PRIOR * draft.guess.scale[index])


def _inverse_root(precision: Array) -> Array:
    """Return a matrix ``R`` such that ``R R'`` is the inverse of a precision matrix.

    It is the symmetric root, once the diagonal has been scaled to one. That keeps each coordinate close to one effect,
    so that a long tail stays in a single coordinate.
    """
    scales = np.sqrt(np.diag(precision))
    eigenvalues, axes = np.linalg.eigh(precision / np.outer(scales, scales))
    scaled_axes = axes / np.sqrt(np.maximum(eigenvalues, SOME_INFORMATION))
    return scaled_axes @ axes.T / scales[:, None]


def _spread_stages(spec: Specification) -> list[Stage]:
    """Measure effects in the power of the spread that their prior uses. Few failures make a funnel otherwise."""
    effects = []
    spread_elements = []
    powers = []
    for component in spec.priors.components:
        if isinstance(component, SharesComponent) and component.scale is not None:
            spread_element, power = component.scale
            for index in component.elements:
                effects.append(index)
                spread_elements.append(spread_element)
                powers.append(power)
    if not effects:
        return []
    stage = SpreadScaling(
        elements=np.array(effects),
        spread_element=np.array(spread_elements),
        spread_sign=np.array(powers),  # the unit is the element's value to this power
        anchor=np.zeros(len(effects)),
        spread_power=np.ones(len(effects)),
        offset=np.zeros(len(effects)),
    )
    return [stage]
