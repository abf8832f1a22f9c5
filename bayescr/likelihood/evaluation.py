"""The likelihood of `bayescr.likelihood.formulas`, evaluated in NumPy and in bounded memory.

Floating-point warnings are silenced, since a search or a prior can reach parameters at which hazards overflow.
"""

import numpy as np
from scipy import special

from bayescr._numerics import Array, blocks
from bayescr.data.records import Records
from bayescr.errors import warn
from bayescr.likelihood.formulas import FORMULAS, contributions, weighted_candidates
from bayescr.likelihood.hazards import Hazards, hazards_at
from bayescr.likelihood.inspections import log_masses_by_cause
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.observation_blocks import Block, Observations, pieces, point_count
from bayescr.spec.observations import inspection_nodes, row_by_row
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

_FINER_RULE = 3
"""The check of the quadrature cuts each panel into this many."""

_QUADRATURE_TOLERANCE = 1e-5
"""How far, for each failure, the finer rule may move the log-likelihood without a warning."""


def log_likelihood(
    structure: Structure, theta: Array, observations: Observations, conditions: Conditions = AS_TESTED
) -> Array:
    """Return the log-likelihood of parameter vectors that lie along the last axis; -inf where it is undefined."""
    total = np.zeros(theta.shape[:-1])
    with np.errstate(all="ignore"):
        hazards = hazards_at(structure, theta, conditions)
        numbers_per_row = total.size * len(hazards.layout.speed)
        for piece in pieces(observations, numbers_per_row):
            for _, by_row in contributions(hazards, piece):
                total = total + by_row.sum(-1)
    return np.where(np.isnan(total), -np.inf, total)


def log_likelihood_of_draws(structure: Structure, theta: Array, observations: Observations) -> Array:
    """Return the log-likelihood of a long list of parameter vectors, taking a few at a time."""
    cost = point_count(observations) * len(structure.causes)
    by_batch = [log_likelihood(structure, theta[draws], observations) for draws in blocks(len(theta), cost)]
    return np.concatenate(by_batch)


def log_likelihood_per_unit(structure: Structure, theta: Array, records: Records) -> Array:
    """Return the log-likelihood of one unit of each row, over (parameter vector, row)."""
    observations = row_by_row(structure, records)
    cost = point_count(observations) * len(structure.causes)
    result = np.zeros((len(theta), len(records.time)))
    for draws in blocks(len(theta), cost):
        with np.errstate(all="ignore"):
            hazards = hazards_at(structure, theta[draws])
            for name, block in observations.items():
                by_name = FORMULAS[name](hazards, block)
                by_point = np.sum(list(by_name.values()), axis=0)
                # A row that entered late has two points in one block, and plain indexing would keep only one.
                np.add.at(result[draws].T, block["row"], by_point.T)
    result /= records.count
    return result


def candidate_probabilities(structure: Structure, theta: Array, masked: Records) -> Array:
    """Return the probability that each cause was the one, over (masked row, cause), averaged over parameter vectors."""
    total = np.zeros((len(masked.time), len(structure.causes)))
    if not len(masked.time):
        return total
    for name, block in _blocks_with_candidates(structure, masked).items():
        cost = point_count({name: block}) * len(structure.causes)
        for draws in blocks(len(theta), cost):
            with np.errstate(all="ignore"):
                hazards = hazards_at(structure, theta[draws])
                log_odds = _log_odds_of_causes(hazards, name, block)
            probabilities = special.softmax(weighted_candidates(hazards, block, log_odds), axis=1)
            total[block["row"]] += probabilities.sum(0).T
    return total / len(theta)


def _blocks_with_candidates(structure: Structure, masked: Records) -> Observations:
    """Return blocks that give the candidates of every masked row, even where the likelihood has no need of them."""
    observations = {name: block for name, block in row_by_row(structure, masked).items() if name == "masked"}
    if masked.inspected.any():
        observations["inspected"] = inspection_nodes(structure, masked, np.flatnonzero(masked.inspected))
    return observations


def _log_odds_of_causes(hazards: Hazards, name: str, block: Block) -> Array:
    """Return the log probability that each cause gave a row's failure, before masking and up to a constant."""
    if name == "masked":
        return hazards.competing_log_hazard(hazards.clock(block))
    return log_masses_by_cause(hazards, block)


def warn_if_quadrature_is_coarse(spec: Specification, theta: Array) -> None:
    """Integrate the inspection intervals again on a finer rule, at the parameters that a fit found, and compare."""
    if "inspected" not in spec.observations:
        return
    finer_observations = row_by_row(spec.structure, spec.records, refinement=_FINER_RULE)
    usual = float(log_likelihood(spec.structure, theta, spec.observations))
    finer = float(log_likelihood(spec.structure, theta, finer_observations))
    error = abs(usual - finer)
    n_failures = spec.records.failed.sum()
    is_accurate = error <= _QUADRATURE_TOLERANCE * n_failures  # false too if the error is not a number
    if not is_accurate:
        warn(
            "The fitted lifetimes are so much narrower than the inspection intervals that the likelihood is "
            f"accurate only to {error:.1g}. The data say little about the spread of life."
        )
