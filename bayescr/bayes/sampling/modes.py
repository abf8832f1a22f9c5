"""Finding the peaks of a posterior. Masked failures can be shared among the causes in several ways, a peak for each."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.data.records import LifeTable
from bayescr.optimisers.bfgs import WithGradient, climb
from bayescr.spec.structure import Structure

MAX_MODES = 8
_LEAST_SHARE = 1e-4
"""Laplace's approximation can be out by a large factor, so a mode is kept well below the mass at which it matters."""

_DIFFERENCE = 1e-3
_WIDEST = 4.0


@dataclass(frozen=True)
class Modes:
    """Peaks by mass, greatest first: where each lies, its covariance, and its share of the posterior.

    Until they are `weighed` by importance sampling, the shares are Laplace's approximation.
    """

    centres: Array
    covariances: Array
    shares: Array
    weighed: bool = False


def may_have_several(structure: Structure, life_table: LifeTable) -> bool:
    """Whether masking can split the posterior. The likelihood of constant rates is log-concave, masked or not."""
    return bool(life_table.masked.any()) and not (structure.facts.constant_hazards and not structure.terms)


def find_modes(
    structure: Structure, life_table: LifeTable, density: WithGradient, rng: np.random.Generator
) -> Modes | None:
    """Climb from scattered starts, and then from the best peaks with causes swapped. None if no start is possible."""
    size, several = len(structure.elements), may_have_several(structure, life_table)
    rivals = np.flatnonzero(life_table.sets[life_table.masked.any(0)].any(0)).tolist() if several else []
    starts = rng.uniform(-1, 1, (min(2 + 4 * len(rivals), 24), size))
    starts *= [2 if element.spread else element.role.scatter for element in structure.elements]
    starts[0] /= 10
    z, value = _distinct(*climb(density, starts))
    if not len(z):
        return None
    swaps = [
        (structure.elements.of_causes([one]), structure.elements.of_causes([other]))
        for one, other in itertools.combinations(rivals, 2)
        if structure.families[one] == structure.families[other] and _mostly_masked(life_table, one, other)
    ]
    tried = np.full(0, np.inf)
    while swaps and len(tried) < MAX_MODES:
        fresh = [i for i in np.flatnonzero(value > value[0] - 5) if not (np.abs(tried - value[i]) < 1e-12).any()][:2]
        if not fresh:
            break
        tried = np.append(tried, value[fresh])
        starts = np.repeat(z[fresh], len(swaps), 0)
        for start, (one, other) in zip(starts, itertools.cycle(swaps)):
            start[one], start[other] = start[other], start[one]
        more, heights = climb(density, starts[rng.permutation(len(starts))[:24]])
        z, value = _distinct(np.vstack([z, more]), np.append(value, heights))
    return _weighed(density, z[: 3 * MAX_MODES], value[: 3 * MAX_MODES])


def _mostly_masked(life_table: LifeTable, one: int, other: int) -> bool:
    """Whether so many failures could be either cause's that the two might trade places."""
    failures = life_table.failures.sum(0)
    return bool(2 * failures @ life_table.sets[:, [one, other]].all(1) >= life_table.known[:, [one, other]].sum())


def _distinct(z: Array, value: Array) -> tuple[Array, Array]:
    """Sort by height, and drop repeats and what is too low to hold any mass."""
    kept: list[int] = []
    for i in np.argsort(-np.nan_to_num(value, nan=-np.inf), kind="stable"):
        if value[i] > np.nanmax(value) - 16 and not (np.abs(z[kept] - z[i]).max(1) < 0.05).any():
            kept.append(i)
    return z[kept], value[kept]


def _weighed(density: WithGradient, z: Array, value: Array) -> Modes:
    size, kept, covariances, log_masses = z.shape[1], list[int](), [], []
    precisions: list[Array] = []
    for i, centre in enumerate(z):
        if any(
            (centre - z[j]) @ precision @ (centre - z[j]) < 1 for j, precision in zip(kept, precisions, strict=True)
        ):
            continue
        ahead, behind = density(centre + _DIFFERENCE * np.vstack([np.eye(size), -np.eye(size)]))[1].reshape(2, size, -1)
        with np.errstate(invalid="ignore"):
            hessian = np.nan_to_num((behind - ahead) / (2 * _DIFFERENCE), posinf=0, neginf=0)
        bends, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        bends = np.maximum(np.abs(bends), _WIDEST**-2)
        kept.append(i)
        precisions.append(axes * bends @ axes.T)
        covariances.append(axes / bends @ axes.T)
        log_masses.append(value[i] - np.log(bends).sum() / 2)
    shares = special.softmax(log_masses)
    order = [i for i in np.argsort(-shares, kind="stable") if shares[i] >= _LEAST_SHARE]
    return Modes(z[kept][order], np.array(covariances)[order], shares[order])
