"""Working coordinates for effects and for splines. Each failure counts as one observation of a linear regression."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.data.steps import step_of
from bayescr.families.spline import basis_at
from bayescr.likelihood.coordinates import Guess
from bayescr.likelihood.transforms import Follow, Mix, Shear, Shrink, Stage
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior
from bayescr.spec.covariates import design_matrix
from bayescr.spec.parameters.hierarchy import Hierarchy
from bayescr.spec.parts.spline import Spline
from bayescr.spec.prior.component import SharesComponent
from bayescr.spec.specification import Specification

if TYPE_CHECKING:
    from scipy import sparse


def log_sd(prior: Prior) -> float:
    """Return the standard deviation of a prior on the unconstrained scale, if it is known."""
    if isinstance(prior, Gamma) and prior.proper:
        return math.sqrt(special.polygamma(1, prior.shape))
    return prior.sigma if isinstance(prior, Normal | LogNormal) else math.inf


def for_effects(spec: Specification, guess: Guess, followers: Mapping[int, float]) -> list[Stage]:
    """Return the stages that make the effects uncorrelated, and last the one that moves the time scales with them."""
    structure, records = spec.structure, spec.records
    effects, plain = structure.effects, [not t.pooled for t in structure.terms]
    design = design_matrix(structure.terms, records.columns, step_of(records.time, structure.starts))
    on_test = records.count * records.time / (records.count @ records.time)
    weights = _failures(spec) + 0.5 * on_test
    means, stages = weights @ design / weights.sum(1, keepdims=True), list[Stage]()
    for hierarchy in (one for one in structure.hierarchies if one.covariate):
        # A level with no failure says as much as the failures that it might have had.
        seen, expected = weights @ design, weights.sum(1, keepdims=True) * (on_test @ design)
        own = [term.variable == hierarchy.covariate for term in structure.terms]
        information, excess = (seen + expected)[:, own] / 2 + 1e-9, (seen - expected)[:, own]
        stages.append(
            _shrink(spec, hierarchy, (1 if structure.on_hazard else -1) * excess / information, information, guess)
        )
    if any(plain):
        columns = design[:, np.flatnonzero(plain)]
        mixing = [
            _mixing(spec, elements, columns, weight, guess)
            for elements, weight in zip(effects[:, plain], weights, strict=True)
        ]
        stages.append(Mix(effects[:, plain], np.array(mixing)))
    stages += _in_units_of_the_spread(spec)
    guess.scale[effects] = 1
    times, signs = np.array(list(followers), int), np.array(list(followers.values()))
    return [*stages, Follow(effects, means, times, np.array([structure.elements[i].cause for i in times], int), signs)]


def _mixing(spec: Specification, elements: Array, design: "sparse.csr_array", weight: Array, guess: Guess) -> Array:
    """Return the matrix that turns uncorrelated coordinates into one cause's effects. Each row has some `weight`."""
    sums = weight @ design
    information = (design.T @ design.multiply(weight[:, None])).toarray() - np.outer(sums, sums) / weight.sum()
    basis = _against_the_best_known_levels(spec, elements, sums, weight.sum())
    prior_sd = np.array([min(_prior_sd(spec, i), 2.5 * guess.scale[i]) for i in elements])
    return basis @ _inverse_root(basis.T @ information @ basis + np.diag(prior_sd**-2))


def _against_the_best_known_levels(spec: Specification, elements: Array, failures: Array, all_failures: float) -> Array:
    """Return the matrix that turns contrasts with each factor's best known level into those with its reference.

    A reference with few failures has a long tail, which would otherwise be in every level's coordinate at once. It
    takes the place of the best known level. `failures` are those at the level of each of `elements`.
    """
    basis = np.eye(len(elements))
    for component in dict.fromkeys(spec.priors.of_element.get(i) for i in elements.tolist()):
        if not isinstance(component, SharesComponent) or len(component.elements) < 2:
            continue
        places = np.searchsorted(elements, component.elements)
        best = places[failures[places].argmax()]
        if failures[best] > all_failures - failures[places].sum():
            basis[places, best] = -1
    return basis


def _in_units_of_the_spread(spec: Specification) -> list[Stage]:
    """Measure effects in the power of the spread that their prior uses. Few failures make a funnel otherwise."""
    scales = {
        element: component.scale
        for component in spec.priors.components
        if isinstance(component, SharesComponent) and component.scale is not None
        for element in component.elements
    }
    if not scales:
        return []
    spread, power = map(np.array, zip(*scales.values(), strict=True))
    ones, zeros = np.ones(len(scales)), np.zeros(len(scales))
    return [Shear(np.array(list(scales)), spread, sign=power, anchor=zeros, shear=ones, level=zeros)]


def for_increments(spec: Specification, guess: Guess) -> list[Stage]:
    """Return the stages that turn a spline's increments to the axes of their information under a constant hazard."""
    structure, records = spec.structure, spec.records
    spline = structure.part(Spline)
    if not spline.is_used:
        return []
    hierarchy, time = spline.hierarchy(structure.variables), np.maximum((records.last_seen + records.time) / 2, 1e-300)
    # An increment raises all later coefficients.
    reach = np.cumsum(basis_at(structure.knots, np.log(time))["basis"][:0:-1], axis=0)[::-1]
    weights = _failures(spec)[[structure.elements[i].cause for i in hierarchy.sd]] + 1e-9
    centred = reach - (weights @ reach.T / weights.sum(1, keepdims=True))[..., None]
    information, axes = np.linalg.eigh(centred * weights[:, None] @ centred.mT)
    return [_shrink(spec, hierarchy, 0 * information, np.maximum(information, 0), guess), Mix(hierarchy.elements, axes)]


def _prior_sd(spec: Specification, element: int) -> float:
    """An effect that is fixed or copied has no coordinate, and must take no part in the others'."""
    return log_sd(spec.priors.of_element[element].prior) if spec.structure.constraints.estimated[element] else 1e-30


def _failures(spec: Specification) -> Array:
    """Return the failures by cause and row, sharing the masked ones out evenly."""
    records = spec.records
    return (records.sets / np.maximum(records.sets.sum(1, keepdims=True), 1))[records.pattern].T * records.failed


def _shrink(spec: Specification, hierarchy: Hierarchy, estimate: Array, information: Array, guess: Guess) -> Shrink:
    elements, (spread, sign) = spec.structure.elements, np.zeros((2, len(hierarchy.sd)))
    if hierarchy.covariate and not spec.structure.on_hazard:
        for i in np.flatnonzero(guess.sign).tolist():
            spread[elements[i].cause], sign[elements[i].cause] = guess.spread[i], guess.sign[i]
    common = np.full(len(sign), float(hierarchy.covariate is not None))
    return Shrink(hierarchy.elements, estimate, information, hierarchy.sd, spread.astype(int), sign, common)


def _inverse_root(information: Array) -> Array:
    """Take the symmetric one, which keeps each coordinate close to one effect, so that a long tail stays in its own."""
    size = np.sqrt(np.diag(information))
    bends, axes = np.linalg.eigh(information / np.outer(size, size))
    return axes / np.sqrt(np.maximum(bends, 1e-9)) @ axes.T / size[:, None]
