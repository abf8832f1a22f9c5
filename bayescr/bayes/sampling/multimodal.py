"""Which modes the chains start in, and how chains that cannot leave theirs are given the right weights."""

from dataclasses import replace

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.checking import importance
from bayescr.bayes.sampling.modes import MAX_MODES, Modes, find_modes, may_have_several
from bayescr.optimisers.bfgs import WithGradient
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

type Run = dict[str, Array]
"""The points ``z`` in working coordinates and the sampler's statistics, each by chain and draw."""

_NEGLIGIBLE = 2e-3
"""Leaving out a mode of this mass moves no figure by more than the Monte Carlo error of a usual run allows."""

_WEIGHING_DRAWS = 24_000
"""The draws of the importance sampling that weighs the modes."""

_MOST_USES_OF_A_DRAW = 2
"""A mode that is asked for more than this many times the draws that lie in it cannot supply them."""


def modes_that_matter(spec: Specification, density: WithGradient, rng: np.random.Generator) -> Modes | None:
    """Return the modes of a masked posterior, less those of negligible mass; None if it can have only one."""
    structure = spec.structure
    if not may_have_several(structure, spec.life_table):
        return None
    pooled = _pooled_elements(structure)
    if pooled and len(structure.elements) > importance.MOST_PARAMETERS:
        return _modes_without_pooling(spec, pooled, density, rng)
    modes = find_modes(structure, spec.life_table, density, rng)
    if modes is None or modes.count == 1:
        return modes
    return _weighed(modes, density, rng)


def _weighed(modes: Modes, density: WithGradient, rng: np.random.Generator) -> Modes:
    """Weigh the modes by importance sampling if it can be trusted, and keep those that matter."""

    def log_density(z: Array) -> Array:
        value, _ = density(z)
        return value

    draws = importance.sample(log_density, modes, rng, _WEIGHING_DRAWS)
    if not draws.trusted:
        return _heaviest(modes)
    masses = _masses(modes, draws)
    kept = _heaviest(replace(modes, shares=masses))
    if (masses >= _NEGLIGIBLE).sum() > MAX_MODES:
        return kept

    # The borders between the modes have moved with their number, and each must be weighed within its new ones.
    masses = _masses(kept, draws)
    return replace(kept, shares=masses / masses.sum(), weighed=True)


def _masses(modes: Modes, draws: importance.WeightedDraws) -> Array:
    """Add up the weights of the draws that belong to each mode."""
    return np.bincount(_mode_of(modes, draws.z), draws.weights, minlength=modes.count)


def _heaviest(modes: Modes) -> Modes:
    """Keep up to `MAX_MODES` modes that are not negligible, heaviest first, and share all the mass among them."""
    by_mass = np.argsort(-modes.shares, kind="stable")
    kept = by_mass[modes.shares[by_mass] >= _NEGLIGIBLE][:MAX_MODES]
    shares = modes.shares[kept]
    return Modes(modes.centres[kept], modes.covariances[kept], shares / shares.sum())


def _mode_of(modes: Modes, z: Array) -> Array:
    """Return the mode to which each row of `z` belongs: the one whose Student t law has the most density there."""
    mixture = importance.StudentMixture(modes.centres, modes.covariances, weights=np.ones(modes.count))
    return mixture.log_terms(z).argmax(0)


def _pooled_elements(structure: Structure) -> list[int]:
    """Return the effects of the pooled covariates' levels, and their standard deviations."""
    pooled: list[int] = []
    for hierarchy in structure.part(Pooling).hierarchies(structure.variables):
        pooled += hierarchy.elements.ravel().tolist()
        pooled += hierarchy.sd.tolist()
    return pooled


def _modes_without_pooling(
    spec: Specification, pooled: list[int], density: WithGradient, rng: np.random.Generator
) -> Modes | None:
    """Search with the coordinates of the `pooled` elements held at zero, since there are too many to climb or weigh.

    In those coordinates, each mode is taken to be a standard normal.
    """
    size = len(spec.structure.elements)
    searched = np.setdiff1d(np.arange(size), pooled)

    def restricted_density(z: Array) -> tuple[Array, Array]:
        padded = np.zeros((len(z), size))
        padded[:, searched] = z
        value, gradient = density(padded)
        return value, gradient[:, searched]

    found = find_modes(spec.structure.without_pooling(), spec.life_table, restricted_density, rng)
    if found is None:
        return None
    modes = _heaviest(found)
    centres = np.zeros((modes.count, size))
    centres[:, searched] = modes.centres
    covariances = np.tile(np.eye(size), (modes.count, 1, 1))
    covariances[:, searched[:, None], searched] = modes.covariances
    return Modes(centres, covariances, modes.shares)


def joined(runs: list[Run], axis: int) -> Run:
    """Join runs along the chains (`axis` 0) or along the draws (1)."""
    return {name: np.concatenate([run[name] for run in runs], axis=axis) for name in runs[0]}


def mix(runs: list[Run], modes: Modes, rng: np.random.Generator) -> Run | None:
    """Make one run from a run in each mode, taking every draw from a mode that is chosen by its mass.

    Each new chain takes its draws from the chains that have the same number in those runs, so that the new chains are
    independent of one another. The result is None if some mode holds too few of the draws.
    """
    end_to_end = joined(runs, axis=1)
    n_chains, length, size = end_to_end["z"].shape
    mode_of_draw = _mode_of(modes, end_to_end["z"].reshape(-1, size))
    chain_of_draw = np.arange(n_chains).repeat(length)

    wanted_mode = rng.choice(modes.count, runs[0]["z"].shape[:2], p=modes.shares)  # (chain, draw)
    picks = np.empty_like(wanted_mode)
    for mode in np.unique(wanted_mode):
        available = np.flatnonzero(mode_of_draw == mode)
        is_wanted = wanted_mode == mode
        if _MOST_USES_OF_A_DRAW * len(available) < is_wanted.sum():
            return None
        for chain, places in enumerate(is_wanted):
            # A chain that left a light mode early borrows the other chains' last draws there.
            of_this_chain = available[chain_of_draw[available] == chain]
            borrowed = np.setdiff1d(available, of_this_chain)[::-1]
            picks[chain, places] = np.resize(np.append(of_this_chain, borrowed), places.sum())

    mixed = {}
    for name, values in end_to_end.items():
        by_draw = values.reshape(n_chains * length, *values.shape[2:])
        mixed[name] = by_draw[picks]
    # A divergence counts even if its draw is left out.
    mixed["diverging"] = np.any([run["diverging"] for run in runs], axis=0)
    return mixed
