"""Maximising the likelihood of one test, or of a whole batch at once."""

import numpy as np

from bayescr._numerics import Array
from bayescr.classical.boundary import settle_on_boundary
from bayescr.classical.closed_form import solve_in_closed_form
from bayescr.classical.optima import Optima
from bayescr.classical.restart import coordinates_allowing_for_effects
from bayescr.classical.search import search_for_maximum
from bayescr.data.life_table import LifeTable
from bayescr.data.records import Records
from bayescr.likelihood.coordinates import for_likelihood
from bayescr.spec.independence import tied_by_assumptions
from bayescr.spec.observations import gather
from bayescr.spec.structure import Structure

_FAR = 10
"""A life this many spreads from its first guess is on a ridge so narrow that differences misjudge its peak."""

_SAME_HEIGHT = 1e-3
"""Log-likelihoods closer than this are taken to be those of one peak."""


def has_closed_form(structure: Structure, records: Records) -> bool:
    """Whether each estimate is just failures over time on test."""
    return structure.facts.plain_rates and records.facts.life_table_suffices and not records.masked.any()


def optimise(structure: Structure, records: Records, near: Optima | None = None) -> Optima:
    """Maximise the likelihood of `records`, one test or a batch; `near` is a fit to start from."""
    structure.require_maximum_likelihood()
    life_table = structure.life_table_of(records)
    if records.failed.ndim == 1:
        life_table = life_table.as_batch()
    coordinates = near.coordinates if near else for_likelihood(structure, records)

    if has_closed_form(structure, records):
        optima = Optima.blank(structure, life_table, coordinates, observations={})
        solve_in_closed_form(optima)
        return optima

    observations = gather(structure, records)
    optima = Optima.blank(structure, life_table, coordinates, observations)
    _solve_by_search(optima, records, near)

    if near is None and _effects_may_hide_the_maximum(optima, records):
        coordinates = coordinates_allowing_for_effects(structure, records)
        retried = Optima.blank(structure, life_table, coordinates, observations)
        _solve_by_search(retried, records, near=None)
        is_regular_maximum = np.isfinite(retried.loglik[0]) and not retried.flat.any()
        is_lower_peak = retried.loglik[0] < optima.loglik[0] - _SAME_HEIGHT
        if is_regular_maximum and not is_lower_peak:
            return retried
    return optima


def _solve_by_search(optima: Optima, records: Records, near: Optima | None) -> None:
    """Fill in a blank record, by a search for each group of causes that has a hazard."""
    has_hazard = _causes_with_a_hazard(optima.structure, optima.life_table)
    for group in _separate_problems(optima.structure, records):
        causes = [cause for cause in group if has_hazard[:, cause].any()]
        if causes:
            tests = np.flatnonzero(has_hazard[:, causes].any(1))
            search_for_maximum(optima, causes, tests, near)
    settle_on_boundary(optima, has_hazard)


def _effects_may_hide_the_maximum(optima: Optima, records: Records) -> bool:
    """Whether a single regression with no steps has no maximum, or one that is far from the first guess."""
    structure = optima.structure
    is_single_regression = (
        records.failed.ndim == 1 and bool(structure.row_terms) and structure.facts.constant_conditions
    )
    if not is_single_regression:
        return False
    if np.isnan(optima.loglik[0]):
        return True
    lives = [index for index, element in enumerate(structure.elements) if element.sets_time]
    return bool((np.abs(optima.z[0, lives]) > _FAR).any())


def _causes_with_a_hazard(structure: Structure, life_table: LifeTable) -> Array:
    """Return, by test and cause, whether the cause may have failed, or is kept from vanishing by an assumption."""
    may_have_failed = life_table.possible.sum(1) > 0
    cannot_vanish = [not structure.constraints.can_vanish(cause) for cause in range(len(structure.causes))]
    return may_have_failed | cannot_vanish


def _separate_problems(structure: Structure, records: Records) -> list[list[int]]:
    """Return the groups of causes whose likelihoods can be maximised apart.

    Without masking or inspections the likelihood is a product over causes, and each is a small problem.
    """
    if records.facts.causes_factorise and not records.masked.any():
        return tied_by_assumptions(structure)
    every_cause = list(range(len(structure.causes)))
    return [every_cause]
