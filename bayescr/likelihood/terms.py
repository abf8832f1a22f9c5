"""The one likelihood, for NumPy, autograd and PyTensor alike.

    log L = sum over rows of count * [log(sum of w_j h_j(t) over the candidates) + log S(t)]

A failure found at an inspection has the probability of its interval, which the cumulative hazards at the ends give
exactly, times its candidates' share of that, which takes quadrature.

Throughout, each branch of a ``where`` sees only arguments that suit it, since an unused infinity would still spoil the
gradient.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from bayescr._numerics import NEVER, Array, blocks
from bayescr.data.records import Records
from bayescr.errors import warn
from bayescr.families.backend import Backend, Tensor, log_sum
from bayescr.likelihood.hazards import Clock, Hazards, Points, hazards_at
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.observations import Observations, inspection_nodes, pieces, point_count, row_by_row, start_of
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

type Terms = dict[str, Tensor]
"""Named parts of the log-likelihood, by row."""

_LOG_HUGE = 600.0
"""Beyond this logarithm, or its negative, a cumulative hazard or its gradient may not fit in a double."""
_SLIGHT_GAIN = 1e-4
"""A cumulative hazard that grows by less than this share of itself loses too many digits in the difference."""
_NUDGE = 1e-5
_QUADRATURE_TOLERANCE = 1e-5


def _observed(hazards: Hazards, block: Points) -> Terms:
    reached, log_hazards = hazards.rates(hazards.clock(block))
    return {"failures": (hazards.own(block["failures"]) * log_hazards).sum(-2), "survival": -block["count"] * reached}


def _masked(hazards: Hazards, block: Points) -> Terms:
    log_hazards = _of_candidates(hazards, block, hazards.competing_log_hazard(hazards.clock(block)))
    return {"masked_failures": block["count"] * log_sum(hazards.xp, log_hazards, -2)}


def _interval(hazards: Hazards, block: Points) -> Terms:
    xp, log_gains = hazards.xp, _log_hazard_gained(hazards, block)
    if (theta := hazards.layout.clayton) is None:
        return {"inspected_failures": block["count"] * _log_chance(xp, log_sum(xp, log_gains, -2))}
    # S ** -theta grows by the sum of what each cause's own does.
    before = _capped_cumulative_hazard(hazards, hazards.clock(start_of(block))) * (block["from_new"] < 1)
    scaled = -_at_least(xp, -log_gains - xp.log(theta), -_LOG_HUGE)
    growth = log_sum(xp, hazards.joined(before)[1] + xp.exp(scaled) + _log_chance(xp, scaled), -2)
    log_gain = xp.where(growth < -35, growth, xp.log(xp.softplus(_at_least(xp, growth, -35.0)))) - xp.log(theta)
    return {"inspected_failures": block["count"] * _log_chance(xp, log_gain)}


def _log_chance(xp: Backend, log_gain: Tensor) -> Tensor:
    """Return the log probability of failing under a cumulative hazard, from its logarithm."""
    usual = xp.log(-xp.expm1(-xp.exp(_at_least(xp, -_at_least(xp, -log_gain, -6.0), -35.0))))
    return xp.where(log_gain < -35, log_gain, usual)


def _inspected(hazards: Hazards, block: Points) -> Terms:
    xp, log_masses = hazards.xp, _log_masses_by_interval(hazards, block)
    candidates = _of_candidates(hazards, block, log_masses)
    return {"inspected_causes": block["count"] * (log_sum(xp, candidates, -2) - log_sum(xp, log_masses, -2))}


TERMS: dict[str, Callable[[Hazards, Points], Terms]] = {
    "observed": _observed,
    "masked": _masked,
    "interval": _interval,
    "inspected": _inspected,
}


def _log_hazard_gained(hazards: Hazards, block: Points) -> Tensor:
    """Return the logarithm of the cumulative hazard that each cause adds over each interval."""
    xp, from_new = hazards.xp, block["from_new"] > 0
    end, start = hazards.clock(block), hazards.clock(start_of(block))
    log_slope, reached = hazards.log_slope(end), _capped_cumulative_hazard(hazards, end)
    gain = reached - xp.where(from_new, 0.0, _capped_cumulative_hazard(hazards, start))
    plain = (gain > _SLIGHT_GAIN * reached + math.exp(-_LOG_HUGE)) & (log_slope < _LOG_HUGE)
    # Otherwise the hazard is as good as a power of time over the part of the interval that counts; a Weibull's is one.
    power = (log_slope - hazards.log_slope(replace(end, log_exposure=end.log_exposure - _NUDGE))) / _NUDGE
    width = xp.softplus(block["log_last_part"] + end.log_speed - start.log_exposure)
    if "start_step" in block:
        across = _at_least(xp, end.log_exposure - start.log_exposure, width)
        width = xp.where(block["start_step"] < block["step"], across, width)
    width = xp.where(from_new, 1e10, width)
    rise = _at_least(xp, power * width, -30.0)
    rise = xp.where(rise * rise < 1e-24, 1e-12, rise)
    return xp.where(plain, xp.log(xp.where(plain, gain, 1.0)), log_slope + xp.log(width * -xp.expm1(-rise) / rise))


def _capped_cumulative_hazard(hazards: Hazards, clock: Clock) -> Tensor:
    """Return the cumulative hazard, or a huge constant where its slope in log time shows that it would overflow."""
    xp, fits = hazards.xp, hazards.log_slope(clock) < _LOG_HUGE
    safe = replace(clock, log_exposure=xp.where(fits, clock.log_exposure, 0.0))
    return xp.where(fits, hazards.cumulative_hazard(safe), math.exp(_LOG_HUGE + 10))


def _log_masses_by_interval(hazards: Hazards, nodes: Points) -> Tensor:
    """Return the log of each cause's chance to strike first in each interval, up to a factor for the interval."""
    xp, owner = hazards.xp, nodes["owner"]
    clock = hazards.clock(nodes)
    reached = _capped_cumulative_hazard(hazards, clock)
    if hazards.layout.clayton is None:
        log_survival = (reached[..., nodes["first"]] - reached).sum(-2, keepdims=True)
    else:
        total, gain = hazards.joined(reached)
        log_survival = (total[..., nodes["first"]] - total)[..., None, :] + gain
    logs = hazards.log_hazard(clock) + nodes["log_weight"] + log_survival
    top = xp.max_runs(xp.constant(logs), owner, nodes["count"])
    return top + xp.log(xp.sum_runs(xp.exp(logs - top[..., owner]), owner, nodes["count"]))


def _of_candidates(hazards: Hazards, block: Points, logs: Tensor) -> Tensor:
    """Add each cause's log masking weight to some logarithms; or make them hugely negative, if it is no candidate."""
    xp, weights = hazards.xp, hazards.own(block["candidates"])
    return xp.where(
        weights > 0, logs + xp.log(xp.where(weights > 0, weights, 1.0)) if hazards.layout.weighted else logs, NEVER
    )


def _at_least(xp: Backend, value: Tensor, least: Tensor) -> Tensor:
    return xp.where(value < least, least, value)


def terms(hazards: Hazards, observations: Mapping[str, Points]) -> Iterator[tuple[str, Tensor]]:
    """Yield the named parts of the log-likelihood, each with a value for every row of its block."""
    for name, block in observations.items():
        yield from TERMS[name](hazards, block).items()


def log_likelihood(
    structure: Structure, theta: Array, observations: Observations, conditions: Conditions = AS_TESTED
) -> Array:
    """Return the log-likelihood of parameter vectors that lie along the last axis; -inf where it is undefined."""
    total = np.zeros(theta.shape[:-1])
    with np.errstate(all="ignore"):
        hazards = hazards_at(structure, theta, conditions)
        for piece in pieces(observations, total.size * hazards.log_speeds.shape[-2]):
            for _, values in terms(hazards, piece):
                total = total + values.sum(-1)
    return np.where(np.isnan(total), -np.inf, total)


def log_likelihood_of_draws(structure: Structure, theta: Array, observations: Observations) -> Array:
    """Return the log-likelihood of a long list of parameter vectors, in bounded memory."""
    cost = point_count(observations) * len(structure.causes)
    return np.concatenate([log_likelihood(structure, theta[part], observations) for part in blocks(len(theta), cost)])


def log_likelihood_per_unit(structure: Structure, theta: Array, records: Records) -> Array:
    """Return, for each parameter vector, the log-likelihood of one unit of each row."""
    observations = row_by_row(structure, records)
    result = np.zeros((len(theta), len(records.time)))
    for part in blocks(len(theta), point_count(observations) * len(structure.causes)):
        with np.errstate(all="ignore"):
            hazards = hazards_at(structure, theta[part])
            for name, block in observations.items():
                np.add.at(result[part].T, block["row"], np.sum([*TERMS[name](hazards, block).values()], axis=0).T)
    result /= records.count
    return result


def candidate_probabilities(structure: Structure, theta: Array, masked: Records) -> Array:
    """Return, for each masked row, the probability of each cause, averaged over parameter vectors."""
    total = np.zeros((len(masked.time), len(structure.causes)))
    observations = {name: block for name, block in row_by_row(structure, masked).items() if name == "masked"}
    if masked.inspected.any():
        observations["inspected"] = inspection_nodes(structure, masked, np.flatnonzero(masked.inspected))
    for name, block in observations.items():
        for part in blocks(len(theta), block["log_time"].size * len(structure.causes)):
            with np.errstate(all="ignore"):
                hazards = hazards_at(structure, theta[part])
                exact = name == "masked"
                logs = (
                    hazards.competing_log_hazard(hazards.clock(block))
                    if exact
                    else _log_masses_by_interval(hazards, block)
                )
            total[block["row"]] += special.softmax(_of_candidates(hazards, block, logs), axis=1).sum(0).T
    return total / len(theta)


def warn_if_quadrature_is_coarse(spec: Specification, theta: Array) -> None:
    """Integrate the inspection intervals again on a finer rule, at the parameters that a fit found."""
    if "inspected" in spec.observations:
        rules = spec.observations, row_by_row(spec.structure, spec.records, refinement=3)
        usual, finer = (float(log_likelihood(spec.structure, theta, rule)) for rule in rules)
        if not abs(usual - finer) <= _QUADRATURE_TOLERANCE * spec.data.n_failures:
            warn(
                "The fitted lifetimes are so much narrower than the inspection intervals that the likelihood is "
                f"accurate only to {abs(usual - finer):.1g}. The data say little about the spread of life."
            )
