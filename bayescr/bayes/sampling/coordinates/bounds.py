"""Working coordinates for the elements whose prior has a bounded range."""

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.sampling.coordinates.draft import CoordinateDraft
from bayescr.likelihood.stages.constraints import WithinBounds
from bayescr.likelihood.stages.time_scales import ToTimeParameter
from bayescr.likelihood.transforms import Stage
from bayescr.spec.specification import Specification


def bounded_by_prior(spec: Specification) -> Array:
    """Return whether each element's prior has an end, other than the zero of a positive quantity."""
    bounded = np.zeros(len(spec.structure.elements), bool)
    for index, component in spec.priors.of_element.items():
        lowest = 0 if _is_on_positive_quantity(spec, index) else -np.inf
        bounded[index] = component.support != (lowest, np.inf)
    return bounded


def start_within_bounds(draft: CoordinateDraft) -> None:
    """Revise the first guess for the bounded elements, whose coordinates are logits or logs of distances to an end."""
    guess = draft.guess
    bounded = draft.bounded

    # The bounds are applied after the scaling by spreads, which so can take no bounded time scale or spread.
    leaves_spreads = guess.in_spreads & (bounded | bounded[guess.spread_element])
    guess.centre[leaves_spreads] += guess.anchor[leaves_spreads]
    guess.spread_sign[leaves_spreads] = 0

    starts_at_logit = np.array([element.role.support.has_two_ends for element in draft.spec.structure.elements])
    guess.centre[bounded & ~starts_at_logit] = 0
    guess.scale[bounded] = 1


def bounding_stages(draft: CoordinateDraft) -> list[Stage]:
    """Return the stages that keep bounded elements, or the lives that their priors are stated on, within range."""
    spec = draft.spec
    elements = np.flatnonzero(draft.bounded)
    if not len(elements):
        return []
    components = [spec.priors.of_element[index] for index in elements.tolist()]
    low, high = np.transpose([component.support for component in components])
    two_ends = np.isfinite(high - low)
    has_low_end = np.isfinite(low)
    away_from_the_end = np.where(has_low_end, 1.0, -1.0)
    within_bounds = WithinBounds(
        elements=elements,
        origin=np.where(has_low_end, low, high),
        width=np.where(two_ends, high - low, away_from_the_end),
        two_ends=two_ends.astype(float),
        positive=np.array([_is_on_positive_quantity(spec, index) for index in elements.tolist()], float),
    )
    to_time_parameters = [
        ToTimeParameter(
            time_scale=component.time_scale,
            elements=np.array(component.elements),
            shape_elements={name: np.array([index]) for name, index in component.others},
            stated_at=np.array([component.stated_at]),
        )
        for component in components
        if component.time_scale is not None
    ]
    return [within_bounds, *to_time_parameters]


def _is_on_positive_quantity(spec: Specification, index: int) -> bool:
    """Whether an element's prior is stated on a positive parameter, a quantile or a cumulative hazard."""
    return spec.structure.elements[index].positive or spec.priors.of_element[index].time_scale is not None
