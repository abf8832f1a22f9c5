"""The time that a policy of replacement takes, beside that of the fit which it is asked of."""

from functools import partial

import numpy as np

import bayescr as bcr
from benchmarks import workloads

REPEATS = 9
COSTS = {"seal": 5, "bearing": 12, "electrical": 3}


def fleet():
    """Return a model of 400 simulated pumps with three causes. An eighth of the failures are masked."""
    rng = np.random.default_rng(0)
    lives = np.array([35_000, 75_000, 400_000]) * rng.weibull([2, 3, 0.8], (400, 3))
    end = rng.uniform(3000, 33_000, 400)
    cause = np.array(list(COSTS), object)[lives.argmin(1)]
    cause[rng.random(400) < 0.125] = bcr.MASKED
    cause[lives.min(1) > end] = bcr.CENSORED
    return bcr.Model(bcr.LifeData(np.minimum(lives.min(1), end), cause), "weibull")


def replacement_times():
    """Yield the words for each case, and the median times of the call, of the call with its answers, and of a fit."""
    small = bcr.Model(bcr.datasets.hoel_mice(), "weibull")
    for name, model, arguments in (
        ("25 mice, one cost", small, (1, 5)),
        ("25 mice, costs by cause, discounted", small, (1, {1: 5, 2: 12}, 0.04)),
        ("400 pumps, costs by cause, discounted", fleet(), (1, COSTS, 0.04 / 8760)),
    ):
        decide = partial(model.fit(seed=1).replacement, *arguments)
        works = (decide, partial(_with_answers, decide), partial(model.fit, seed=2))
        yield name, *(np.median([workloads.timed(work) for _ in range(REPEATS)]) for work in works)


def _with_answers(decide):
    policy = decide()
    return policy.cost_rate.draws, policy.saving.draws, policy.chance
