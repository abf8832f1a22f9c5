"""From a function of a unit's life to a function of many parameter vectors, in bounded memory."""

import hashlib
from collections.abc import Callable, Iterable

import numpy as np

from bayescr._display import with_progress
from bayescr._numerics import Array, blocks, snap_to_limits
from bayescr.likelihood.aged import Aged
from bayescr.likelihood.population import life_in, strata_of
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.conditions import Conditions
from bayescr.spec.structure import Structure

type Evaluate = Callable[[Array], Array]
"""Takes parameter vectors over (vector, element), and gives values over (vector, ...)."""

type OfLife = Callable[[SeriesSystem], Array]
"""Takes the law of a unit's life under each of some parameter vectors, and gives values over (vector, ...)."""

_NUMBERS_PER_UNIT = 4
"""How many temporary numbers are allowed for each distinct unit of a population, for each cause and vector."""


def evaluator(structure: Structure, conditions: Conditions, of_life: OfLife, points: int) -> Evaluate:
    """Return the function that applies `of_life` under some conditions, to a block of parameter vectors at a time.

    `points` is roughly how many times `of_life` evaluates each cause's hazard. It sets the size of the blocks, and
    has no bearing on the meaning of the result.
    """
    numbers_per_point = 1 + sum(part.extra_cost for part in structure.parts)
    numbers_per_step = numbers_per_point + len(structure.terms)
    numbers_per_cause = points * numbers_per_point + len(conditions.starts(structure)) * numbers_per_step
    if conditions.open_variables(structure):
        return _for_a_population(structure, conditions, of_life, numbers_per_cause)
    return _for_one_unit(structure, conditions, of_life, numbers_per_cause)


def _for_one_unit(structure: Structure, conditions: Conditions, of_life: OfLife, numbers_per_cause: int) -> Evaluate:
    """Return the evaluator for a unit whose covariates all have values. A long profile shows its progress."""

    def evaluate_block(theta: Array) -> Array:
        life = SeriesSystem(structure, theta, conditions)
        return of_life(_from_age(life, conditions.age))

    def evaluate(theta: Array) -> Array:
        slices = _blocks_of(theta, structure, numbers_per_cause)
        if conditions.profile is None:
            return _block_by_block(evaluate_block, theta, slices)
        return _block_by_block(evaluate_block, theta, with_progress(slices, len(slices), "following", None))

    return evaluate


def _for_a_population(
    structure: Structure, conditions: Conditions, of_life: OfLife, numbers_per_cause: int
) -> Evaluate:
    """Return the evaluator for a population. That is slow, so it shows its progress and keeps its last answer."""
    strata = strata_of(structure, conditions)
    n_units = sum(len(stratum.counts) for stratum in strata)
    numbers_per_cause = numbers_per_cause * len(strata) + _NUMBERS_PER_UNIT * n_units

    def evaluate_block(theta: Array) -> Array:
        life = life_in(strata, structure, theta)
        return of_life(_from_age(life, conditions.age))

    def evaluate(theta: Array) -> Array:
        slices = _blocks_of(theta, structure, numbers_per_cause)
        return _block_by_block(evaluate_block, theta, with_progress(slices, len(slices), "averaging", None))

    return remembering(evaluate)


def _from_age(life: SeriesSystem, age: float) -> SeriesSystem:
    return Aged(life, age) if age else life


def _blocks_of(theta: Array, structure: Structure, numbers_per_cause: int) -> list[slice]:
    """Cut the parameter vectors into blocks. Each vector takes room for itself, and for each cause's temporaries."""
    n_vectors, n_elements = theta.shape
    numbers_per_vector = len(structure.causes) * numbers_per_cause + n_elements
    return list(blocks(n_vectors, numbers_per_vector))


def _block_by_block(evaluate_block: Evaluate, theta: Array, slices: Iterable[slice]) -> Array:
    """Gather the values of all blocks into one array, whose shape is known once the first block is done."""
    result = np.empty(0)
    for block in slices:
        values = evaluate_block(theta[block])
        if block.start == 0:
            result = np.empty((len(theta), *values.shape[1:]))
        result[block] = snap_to_limits(values)
    return result


def remembering(evaluate: Evaluate) -> Evaluate:
    """Keep the last answer, so that a selection or a difference of slow ones does not work them out again."""
    last_answer: dict[bytes, Array] = {}  # by a digest of its parameter vectors

    def remembered(theta: Array) -> Array:
        digest = hashlib.blake2b(theta.tobytes()).digest()
        values = last_answer.get(digest)
        if values is None:
            last_answer.clear()
            values = evaluate(theta)
            last_answer[digest] = values
        return values.copy()

    return remembered
