"""Which modes the chains start in, and how chains that cannot leave theirs are given the right weights."""

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.checking import importance
from bayescr.bayes.sampling.modes import MAX_MODES, Modes, find_modes, may_have_several
from bayescr.optimisers.bfgs import WithGradient
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.specification import Specification

type Run = dict[str, Array]
"""The points ``z`` and the sampler's statistics, each by chain and draw."""

_NEGLIGIBLE = 2e-3
"""Leaving out a mode of this mass moves no figure by more than the Monte Carlo error of a usual run allows."""

_WEIGHING_DRAWS = 24_000


def modes_that_matter(spec: Specification, density: WithGradient, rng: np.random.Generator) -> Modes | None:
    """Return the modes of a masked posterior, less those of negligible mass; None if it can have only one."""
    if not may_have_several(spec.structure, spec.life_table):
        return None
    if spec.structure.part(Pooling).covariates and len(spec.structure.elements) > importance.MOST_PARAMETERS:
        return _without_pooling(spec, density, rng)
    modes = find_modes(spec.structure, spec.life_table, density, rng)
    if modes is None or len(modes.shares) == 1:
        return modes
    draws = importance.sample(lambda z: density(z)[0], modes, rng, _WEIGHING_DRAWS)
    shares = np.bincount(_owner(modes, draws.z), draws.weights, len(modes.shares)) if draws.trusted else modes.shares
    kept = [i for i in np.argsort(-shares, kind="stable") if shares[i] >= _NEGLIGIBLE]
    weighed, kept = draws.trusted and len(kept) <= MAX_MODES, kept[:MAX_MODES]
    modes = Modes(modes.centres[kept], modes.covariances[kept], shares[kept] / shares[kept].sum(), weighed)
    if weighed:  # the borders between modes have moved with their number, and each must be weighed within its own
        shares = np.bincount(_owner(modes, draws.z), draws.weights, len(kept))
        return Modes(modes.centres, modes.covariances, shares / shares.sum(), weighed)
    return modes


def _without_pooling(spec: Specification, density: WithGradient, rng: np.random.Generator) -> Modes | None:
    """Search with every level's effect held at zero, since there are too many to climb or weigh."""
    structure, size = spec.structure, len(spec.structure.elements)
    held = np.concatenate([np.append(one.elements, one.sd) for one in structure.hierarchies if one.covariate])
    searched = np.setdiff1d(np.arange(size), held)

    def restricted(z: Array) -> tuple[Array, Array]:
        whole = np.zeros((len(z), size))
        whole[:, searched] = z
        value, gradient = density(whole)
        return value, gradient[:, searched]

    if (modes := find_modes(structure.without_pooling(), spec.life_table, restricted, rng)) is None:
        return None
    count = min(int((modes.shares >= _NEGLIGIBLE).sum()), MAX_MODES)
    centres, covariances = np.zeros((count, size)), np.tile(np.eye(size), (count, 1, 1))
    centres[:, searched], covariances[:, searched[:, None], searched] = modes.centres[:count], modes.covariances[:count]
    return Modes(centres, covariances, modes.shares[:count] / modes.shares[:count].sum())


def mix(runs: list[Run], modes: Modes, rng: np.random.Generator) -> Run | None:
    """Make each chain of the draws of one chain from each mode, taking every draw from a mode chosen by its mass.

    The result is None if some mode could not hold enough of the draws.
    """
    pool = {name: np.concatenate([run[name] for run in runs], axis=1) for name in runs[0]}
    chains, length, size = pool["z"].shape
    owners, home = _owner(modes, pool["z"].reshape(-1, size)), np.arange(chains).repeat(length)
    wanted = rng.choice(len(modes.shares), runs[0]["z"].shape[:2], p=modes.shares)
    picks = np.empty_like(wanted)
    for mode in np.unique(wanted):
        held = np.flatnonzero(owners == mode)
        if 2 * len(held) < (wanted == mode).sum():
            return None
        for chain, places in enumerate(wanted == mode):
            # A chain that left a light mode early borrows the other chains' last draws there.
            own = held[home[held] == chain]
            picks[chain, places] = np.resize(np.append(own, np.setdiff1d(held, own)[::-1]), places.sum())
    mixed = {name: values.reshape(chains * length, *values.shape[2:])[picks] for name, values in pool.items()}
    # A divergence counts even if its own draw is left out.
    return mixed | {"diverging": np.any([run["diverging"] for run in runs], axis=0)}


def _owner(modes: Modes, z: Array) -> Array:
    """Return the mode to which each point belongs."""
    equal = np.ones(len(modes.shares))
    return importance.StudentMixture(modes.centres, modes.covariances, equal).log_terms(z).argmax(0)
