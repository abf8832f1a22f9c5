"""Simulating and analysing the replicates of a study or a plan.

Replicates are numbered from 0, and are simulated in *batches*, each from a seed of its own. A *task* is a range of
numbers within one batch. So the test that a number stands for does not depend on the tasks or on the workers.
"""

import os
from functools import partial
from itertools import pairwise

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.errors import InputError, whole
from bayescr.spec.parts.steps import Steps
from bayescr.spec.structure import Structure
from bayescr.workbench import parallel
from bayescr.workbench.at_once import analyse_at_once, works_at_once
from bayescr.workbench.checkpoint import Checkpoint
from bayescr.workbench.kinds import COVERED, CREDIBLE_SET, LOWER, UPPER
from bayescr.workbench.one_by_one import analyse_alone
from bayescr.workbench.replicate_results import ReplicateResults
from bayescr.workbench.study_setup import StudySetup

_FEWEST_REPLICATES = 2
"""A Monte Carlo error needs so many."""

_MOST_REPLICATES = 10**8

ONE_BY_ONE_PER_TASK = 50
"""The size of a task whose tests are analysed one by one. A checkpoint and the progress bar advance task by task."""


def run_replicates(
    setup: StudySetup,
    replicates: int,
    *,
    n_jobs: int | None,
    progress: bool | None,
    folder: str | os.PathLike[str] | None = None,
    label: str = "study",
) -> ReplicateResults:
    """Analyse so many replicates. With a `folder` for a checkpoint, only those that it does not hold yet are run."""
    if not setup.kinds:
        raise InputError("kinds must name at least one method, such as 'eti'.")
    tasks = _tasks(setup, checked_replicates(replicates))
    checkpoint = None if folder is None else Checkpoint(folder, setup)

    done: dict[range, ReplicateResults] = {}
    if checkpoint is not None:
        for numbers in tasks:
            stored = checkpoint.load(numbers)
            if stored is not None:
                done[numbers] = stored

    remaining = [numbers for numbers in tasks if numbers not in done]
    finishing = parallel.run(partial(analyse, setup), remaining, n_jobs=n_jobs, label=label, progress=progress)
    for results, numbers in zip(finishing, remaining, strict=True):
        done[numbers] = results
        if checkpoint is not None:
            checkpoint.save(numbers, results)
    return ReplicateResults.concatenate([done[numbers] for numbers in tasks])


def checked_replicates(replicates: object) -> int:
    """Return a user's number of replicates, or refuse it."""
    return whole("replicates", replicates, _FEWEST_REPLICATES, _MOST_REPLICATES)


def analyse(setup: StudySetup, numbers: range) -> ReplicateResults:
    """Simulate the replicates of one task, and analyse them: all at once where a kind allows, or else one by one."""
    theta, tests = _simulate(setup, numbers)
    truth = _true_answers(setup, theta)

    batches = analyse_at_once(setup, tests, theta)
    is_pending = np.any([batch.pending for batch in batches.values()], axis=0)
    refusals: dict[str, str] = {}
    for i in np.flatnonzero(is_pending).tolist():
        to_fill_in = {kind: batch.results[i] for kind, batch in batches.items() if batch.pending[i]}
        refusals |= analyse_alone(setup, tests.take(i), theta[i], number=numbers[i], results=to_fill_in)

    by_kind = {kind: batch.results for kind, batch in batches.items()}
    for kind, results in by_kind.items():
        if kind != CREDIBLE_SET:
            results[..., COVERED] = _covered(results[..., LOWER], results[..., UPPER], truth)

    return ReplicateResults(
        by_kind=by_kind,
        truth=truth,
        duration=(tests.time - tests.entry_ages).max(1),  # a test goes on while a unit is in a gap
        failures=tests.failed.sum(1).astype(float),
        unseen=_has_unseen_cause(setup.design.structure, tests).astype(float),
        refusals=refusals,
    )


def _tasks(setup: StudySetup, replicates: int) -> list[range]:
    """Cut the numbers of the replicates into ranges, none of which spans two batches."""
    batch_size = setup.design.procedure.batch_size
    if all(works_at_once(setup, kind) for kind in setup.kinds):
        task_size = batch_size
    else:
        task_size = min(batch_size, ONE_BY_ONE_PER_TASK)
    cuts = sorted({*range(0, replicates, task_size), *range(0, replicates, batch_size), replicates})
    return [range(start, stop) for start, stop in pairwise(cuts)]


def _simulate(setup: StudySetup, numbers: range) -> tuple[Array, Records]:
    """Simulate the whole batch that a task lies in, and return the true parameters and records of the task's tests."""
    batch_size = setup.design.procedure.batch_size
    batch, first = divmod(numbers.start, batch_size)
    theta, tests = setup.design.run(batch_size, np.random.default_rng([setup.seed, batch]))
    in_task = slice(first, first + len(numbers))
    return theta[in_task], tests.take(in_task)


def _true_answers(setup: StudySetup, theta: Array) -> Array:
    """Return the true answers over (test, row). If all tests have the same parameters, they are worked out once."""
    if setup.design.fixed_truth:
        answers = np.hstack([question.flat(theta[:1]) for question in setup.questions])
        return answers.repeat(len(theta), axis=0)
    return np.hstack([question.flat(theta) for question in setup.questions])


def _covered(lower: Array, upper: Array, truth: Array) -> Array:
    """Return 1 where an interval holds the truth, 0 where it misses, and NaN where there is no interval."""
    holds_truth = (lower <= truth) & (truth <= upper)
    return np.where(np.isnan(lower) | np.isnan(upper), np.nan, holds_truth)


def _has_unseen_cause(structure: Structure, tests: Records) -> Array:
    """Mark the tests in which some cause has no failure known to be its own, in a step with its own time scales."""
    known_failures = structure.life_table_of(tests).known  # (test, step, cause)
    by_time_scale = structure.part(Steps).by_time_scale(known_failures)
    return ~by_time_scale.all(axis=(1, 2))
