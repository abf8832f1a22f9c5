"""The one likelihood, for NumPy and PyTensor alike.

    log L = sum over rows of count * [log(sum of h_j(t) over the candidates) - sum of H_j(t) over all causes]

It assumes independent causes, and masking that does not depend on which candidate is the true cause.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy import special

from bayescr._numerics import Array, blocks
from bayescr.core.evidence import Evidence, point_count, row_by_row
from bayescr.core.laws import AS_TESTED, CauseLaw, Points, Setting, numeric_laws
from bayescr.core.structure import Structure
from bayescr.data.records import Records
from bayescr.families.backend import NUMPY, Backend

type Terms = dict[str, Any]

_RULED_OUT = -1e30


def _observed(xp: Backend, laws: Sequence[CauseLaw], block: Points) -> Terms:
    failures, cumulative = [], []
    for law in laws:
        log_exposure, log_speed = law.clock(xp, block)
        failures.append(block["failures"][law.cause] * law.log_hazard(xp, log_exposure, log_speed))
        cumulative.append(law.cumulative_hazard(xp, log_exposure))
    return {"failures": reduce(add, failures), "survival": -block["count"] * reduce(add, cumulative)}


def _masked(xp: Backend, laws: Sequence[CauseLaw], block: Points) -> Terms:
    log_hazards = candidate_log_hazards(xp, laws, block)
    top = reduce(lambda a, b: xp.where(a > b, a, b), log_hazards)
    return {"masked_failures": block["count"] * (top + xp.log(reduce(add, [xp.exp(h - top) for h in log_hazards])))}


def _inspected(xp: Backend, laws: Sequence[CauseLaw], block: Points) -> Terms:
    masses = node_masses(xp, laws, block)
    mass = reduce(add, [block["candidates"][law.cause] * mass for law, mass in zip(laws, masses, strict=True)])
    return {"inspected_failures": block["count"] * xp.log(xp.sum_runs(mass, block["owner"], block["count"]))}


_TERMS: dict[str, Callable[[Backend, Sequence[CauseLaw], Points], Terms]] = {
    "observed": _observed,
    "masked": _masked,
    "inspected": _inspected,
}


def candidate_log_hazards(xp: Backend, laws: Sequence[CauseLaw], block: Points) -> list[Any]:
    """Return each cause's log hazard, made hugely negative in the rows where it is no candidate."""
    return [
        xp.where(block["candidates"][law.cause] > 0, law.log_hazard(xp, *law.clock(xp, block)), _RULED_OUT)
        for law in laws
    ]


def node_masses(xp: Backend, laws: Sequence[CauseLaw], nodes: Points, head_start: Any = 0.0) -> list[Any]:
    """Return each cause's hazard times the all-cause survival, weighted for quadrature.

    `head_start` is cumulative hazard that the unit is known to have survived.
    """
    clocks = [law.clock(xp, nodes) for law in laws]
    cumulative = reduce(add, [law.cumulative_hazard(xp, clock[0]) for law, clock in zip(laws, clocks, strict=True)])
    common = nodes["log_weight"] + head_start - cumulative
    return [xp.exp(law.log_hazard(xp, *clock) + common) for law, clock in zip(laws, clocks, strict=True)]


def terms(xp: Backend, laws: Sequence[CauseLaw], evidence: Mapping[str, Points]) -> Iterator[tuple[str, Any]]:
    """Yield the named parts of the log-likelihood, each with a value for every row of its block."""
    for name, block in evidence.items():
        yield from _TERMS[name](xp, laws, block).items()


def log_likelihood(structure: Structure, theta: Array, evidence: Evidence, setting: Setting = AS_TESTED) -> Array:
    """Return the log-likelihood of parameter vectors that lie along the last axis; -inf where it is undefined."""
    laws = numeric_laws(structure, theta, setting)
    total = np.zeros(theta.shape[:-1])
    with np.errstate(all="ignore"):
        for name, block in evidence.items():
            rows = block["count"].shape[-1]
            whole = name == "inspected" or rows < 1000
            for part in [slice(None)] if whole else blocks(rows, min(4 * total.size, 1000)):
                piece = block if whole else {key: values[..., part] for key, values in block.items()}
                for values in _TERMS[name](NUMPY, laws, piece).values():
                    total = total + values.sum(-1)
    return np.where(np.isnan(total), -np.inf, total)


def log_likelihood_of_draws(structure: Structure, theta: Array, evidence: Evidence) -> Array:
    """Return the log-likelihood of a long list of parameter vectors, in bounded memory."""
    cost = point_count(evidence)
    return np.concatenate([log_likelihood(structure, theta[part], evidence) for part in blocks(len(theta), cost)])


def log_likelihood_per_unit(structure: Structure, theta: Array, records: Records) -> Array:
    """Return, for each parameter vector, the log-likelihood of one unit of each row."""
    evidence = row_by_row(structure, records)
    result = np.zeros((len(theta), len(records.time)))
    for part in blocks(len(theta), point_count(evidence)):
        laws = numeric_laws(structure, theta[part])
        for name, block in evidence.items():
            with np.errstate(all="ignore"):
                np.add.at(result[part].T, block["row"], reduce(add, _TERMS[name](NUMPY, laws, block).values()).T)
    result /= records.count
    return result


def candidate_probabilities(structure: Structure, theta: Array, masked: Records) -> Array:
    """Return, for each masked row, the probability of each cause, averaged over parameter vectors."""
    total = np.zeros((len(masked.time), len(structure.causes)))
    for name, block in row_by_row(structure, masked).items():
        if name == "observed":
            continue
        for part in blocks(len(theta), block["candidates"].size):
            laws = numeric_laws(structure, theta[part])
            with np.errstate(all="ignore"):
                if name == "masked":
                    log_odds = np.stack(candidate_log_hazards(NUMPY, laws, block))
                else:
                    masses = np.stack(node_masses(NUMPY, laws, block)) * block["candidates"][:, None]
                    log_odds = np.log(NUMPY.sum_runs(masses, block["owner"], block["count"]))
            total[block["row"]] += special.softmax(log_odds, axis=0).sum(1).T
    return total / len(theta)
