"""The one likelihood, for NumPy, autograd and PyTensor alike: a formula for each block of observations.

    log L = sum over rows of count * [log(sum of w_j h_j(t) over the candidates) + log S(t)]

Here ``h_j`` is the competing hazard of cause ``j``, ``w_j`` its masking weight, and ``S`` the all-cause reliability. A
survivor has only ``log S``. A failure found at an inspection has three factors: survival to the start of its interval;
the probability of failing in it, which is exact; and its candidates' share of that, which takes quadrature.

`bayescr.spec.observation_blocks` lists the blocks and their keys.
"""

from collections.abc import Callable, Iterator, Mapping

from bayescr._numerics import NEVER
from bayescr.families.backend import Tensor, log_sum
from bayescr.likelihood.hazards import Hazards
from bayescr.likelihood.inspections import log_interval_probability, log_masses_by_cause
from bayescr.spec.points import Points

type Contributions = dict[str, Tensor]
"""Summands of the log-likelihood, each over (..., row). Their names are those of the PyMC model's potentials."""


def _observed(hazards: Hazards, block: Points) -> Contributions:
    """Return ``sum over causes of failures_j * log h_j``, and ``count * log S``."""
    rates = hazards.rates(hazards.clock(block))
    failures = hazards.of_kept_causes(block["failures"])
    return {
        "failures": (failures * rates.log_hazards).sum(-2),
        "survival": -block["count"] * rates.cumulative_hazard,
    }


def _masked(hazards: Hazards, block: Points) -> Contributions:
    """Return ``count * log(sum of w_j h_j over the candidates)``."""
    log_hazards = hazards.competing_log_hazard(hazards.clock(block))
    of_candidates = weighted_candidates(hazards, block, log_hazards)
    return {"masked_failures": block["count"] * log_sum(hazards.xp, of_candidates, -2)}


def _interval(hazards: Hazards, block: Points) -> Contributions:
    """Return ``count * log(1 - S(end) / S(start))``."""
    return {"inspected_failures": block["count"] * log_interval_probability(hazards, block)}


def _inspected(hazards: Hazards, block: Points) -> Contributions:
    """Return ``count * log(sum of w_j p_j over the candidates / sum of all p_j)``.

    Here ``p_j`` is the probability that cause ``j`` strikes first, and within the interval.
    """
    log_masses = log_masses_by_cause(hazards, block)
    of_candidates = weighted_candidates(hazards, block, log_masses)
    log_share = log_sum(hazards.xp, of_candidates, -2) - log_sum(hazards.xp, log_masses, -2)
    return {"inspected_causes": block["count"] * log_share}


FORMULAS: dict[str, Callable[[Hazards, Points], Contributions]] = {
    "observed": _observed,
    "masked": _masked,
    "interval": _interval,
    "inspected": _inspected,
}
"""The formula of each block of observations."""


def contributions(hazards: Hazards, observations: Mapping[str, Points]) -> Iterator[tuple[str, Tensor]]:
    """Yield the named summands of the log-likelihood, each with a value for every row of its block."""
    for name, block in observations.items():
        formula = FORMULAS[name]
        yield from formula(hazards, block).items()


def weighted_candidates(hazards: Hazards, block: Points, logs: Tensor) -> Tensor:
    """Add each candidate's log masking weight to logarithms over (..., cause, row). Other causes get ``NEVER``."""
    xp = hazards.xp
    weights = hazards.of_kept_causes(block["candidates"])
    is_candidate = weights > 0
    if hazards.layout.weighted:
        logs = logs + xp.log(xp.where(is_candidate, weights, 1.0))
    return xp.where(is_candidate, logs, NEVER)
