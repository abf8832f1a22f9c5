"""Maxima on the boundary of the parameter space, where a cause has no hazard."""

import numpy as np

from bayescr._numerics import Array
from bayescr.classical.optima import Optima
from bayescr.families import WEIBULL
from bayescr.spec.identification import interchangeable
from bayescr.spec.parameters.elements import Element
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.structure import Structure

_WHOLLY_FLAT = 0.99
"""An element lies along the flat directions if they hold more than this share of its unit vector's squared length."""


def settle_on_boundary(optima: Optima, has_hazard: Array) -> None:
    """Mark the elements of causes that never failed, and the rates that were drifting to zero, as zero or absent.

    Parameters
    ----------
    optima : Optima
        As the searches left it.
    has_hazard : boolean array of shape (test, cause)
        False for a cause that never failed, and whose hazard is free to vanish.
    """
    structure = optima.structure
    constraints = structure.constraints
    has_maximum = np.isfinite(optima.loglik)
    is_alike = _alike_to_another_cause(optima)
    is_drifting = ((optima.flat**2).sum(2) > _WHOLLY_FLAT) & has_maximum[:, None]  # (test, element)

    # By element and test, whether none of the causes that it bears on has a hazard.
    indices = range(len(structure.elements))
    is_unseen = np.array([~has_hazard[:, constraints.causes_of(index)].any(1) for index in indices])

    for index, element in enumerate(structure.elements):
        if not constraints.estimated[index]:
            continue
        unseen = is_unseen[index]
        serves_one_family = element.declared is not None and len(constraints.causes_of(index)) <= 1
        if serves_one_family and _is_weibull_scale(structure, element):
            # An infinite scale is an estimate only if the cause's other parameters are known from elsewhere.
            others = [other for other in constraints.estimated_for([element.cause]) if other != index]
            others_are_known = ~is_unseen[others].any(0)
            optima.zero[:, index] = unseen & others_are_known & has_maximum
            optima.absent[:, index] = unseen & ~others_are_known
        elif serves_one_family and _is_sole_rate(structure, element):
            # A cause that was only ever a candidate may be best left with none of the masked failures.
            never_named = _known_failures(optima, element) == 0
            drifted_to_zero = is_drifting[:, index] & never_named & ~is_alike[:, element.cause]
            was_reached = optima.exposure[:, index] > 0
            optima.zero[:, index] = was_reached & (unseen | drifted_to_zero)
            optima.flat[~was_reached, index, index] += unseen[~was_reached]
        else:
            optima.absent[:, index] = unseen

    on_boundary = optima.zero | optima.absent
    optima.z[on_boundary] = 0
    optima.root[on_boundary] = 0
    optima.flat[on_boundary] = 0


def _alike_to_another_cause(optima: Optima) -> Array:
    """Return, by test and cause, whether there is another cause that no failure tells it from."""
    is_alike = np.zeros((len(optima.z), len(optima.structure.causes)), bool)
    for first, second, by_test in interchangeable(optima.structure, optima.life_table):
        is_alike[:, [first, second]] |= by_test[:, None]
    return is_alike


def _is_weibull_scale(structure: Structure, element: Element) -> bool:
    """Whether an element is the scale of a Weibull cause, whose law is the same in every group."""
    is_common_to_groups = not element.levels and not element.spans_shapes
    return structure.has_law(element.cause, WEIBULL) and element.sets_time and is_common_to_groups


def _is_sole_rate(structure: Structure, element: Element) -> bool:
    """Whether an element is a rate, and all that there is to its cause's hazard in its step."""
    return (
        element.role == RATE
        and len(structure.families[element.cause].parameters) == 1
        and structure.facts_for([element.cause]).follows_family
        and not structure.covariates
    )


def _known_failures(optima: Optima, element: Element) -> Array:
    """Count, by test, the unmasked failures of an element's cause in the steps in which it holds."""
    by_step = optima.life_table.known[:, :, element.cause]
    return by_step.sum(1) if element.step is None else by_step[:, element.step]
