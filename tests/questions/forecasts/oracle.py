"""Fleets that are simulated unit by unit with scipy.stats, and predictions under parameters that are known."""

import numpy as np
from scipy import stats

import bayescr as bcr
from bayescr._facade import inner
from tests.helpers import C, vector

DRAWS = 4000
WEIBULLS = {"shape": [0.7, 2.5], "scale": [1.5, 0.8]}
DATA = bcr.LifeData([0.2, 0.4, 0.5, 0.7, 0.9, 1], [*"abbab", C], [1, 1, 1, 1, 1, 5])


def _question_and_theta(model, parameters, ask):
    theta = inner(model).structure.transform.from_values(vector(parameters))
    return inner(ask(model.sample_prior(draws=10, seed=0))).question, theta[None]


def expected(model, parameters, ask):
    """Return what a prediction expects under known parameters."""
    question, theta = _question_and_theta(model, parameters, ask)
    return question.flat(theta).reshape(question.shape)


def drawn(model, parameters, ask, draws=DRAWS):
    """Return the outcomes of a prediction under known parameters, over (draw, its dimensions)."""
    question, theta = _question_and_theta(model, parameters, ask)
    return question.draw(theta.repeat(draws, 0), np.random.default_rng(0)).reshape(draws, *question.shape)


def survival_ranks(rng, n_units, n_causes, tau):
    """Draw each cause's reliability at the end of the life that it allows, by Marshall and Olkin's construction."""
    exponentials = rng.exponential(size=(n_units, n_causes))
    if not tau:
        return np.exp(-exponentials)
    clayton = 2 * tau / (1 - tau)
    return (1 + exponentials / rng.gamma(1 / clayton, size=(n_units, 1))) ** (-1 / clayton)


class BruteForce:
    """Many fleets of units of some ages. Each unit and each of its successors keeps its luck in every scenario."""

    def __init__(self, ages, n_causes=2, tau=0, generations=14, fleets=DRAWS):
        self.rng = np.random.default_rng(1)
        self.ages = np.tile(ages, fleets).astype(float)
        self.shape = (fleets, len(ages))
        self.tau = tau
        self.ranks = [survival_ranks(self.rng, len(self.ages), n_causes, tau) for _ in range(generations)]

    def first_lives(self, laws):
        """Return the further life that each cause allows a unit which has survived to its age."""
        if not self.tau:
            lives = [law.isf(law.sf(self.ages) * rank) for law, rank in zip(laws, self.ranks[0].T, strict=True)]
            return np.column_stack(lives) - self.ages[:, None]
        while True:  # draw again the units that would have failed already
            lives = lives_of(laws, self.ranks[0]) - self.ages[:, None]
            has_failed = lives.min(1) < 0
            if not has_failed.any():
                return lives
            self.ranks[0][has_failed] = survival_ranks(self.rng, has_failed.sum(), len(laws), self.tau)

    def failures(self, laws, horizons, replace=False, without=()):
        """Return the cumulative failures over (fleet, cause, horizon)."""
        counts = np.zeros((self.shape[0], len(laws), len(horizons)))
        elapsed = np.zeros(len(self.ages))
        for generation, ranks in enumerate(self.ranks):
            lives = lives_of(laws, ranks) if generation else self.first_lives(laws)
            lives[:, list(without)] = np.inf
            elapsed += lives.min(1)
            is_cause = lives.argmin(1)[:, None] == np.arange(len(laws))
            is_counted = is_cause[..., None] & (elapsed[:, None, None] <= np.array(horizons))
            counts += is_counted.reshape(*self.shape, *counts.shape[1:]).sum(1)
            if not replace or elapsed.min() > max(horizons):
                return counts
        raise AssertionError("too few generations")


def lives_of(laws, ranks):
    return np.column_stack([law.isf(rank) for law, rank in zip(laws, ranks.T, strict=True)])


def assert_same_law(ours, theirs):
    """Compare the means and the variances of two samples, allowing four Monte Carlo errors."""
    for first, second in ((ours, theirs), ((ours - ours.mean(0)) ** 2, (theirs - theirs.mean(0)) ** 2)):
        error = np.hypot(stats.sem(first), stats.sem(second))
        assert (np.abs(first.mean(0) - second.mean(0)) <= 4 * error).all(), (first.mean(0), second.mean(0))


def assert_has_mean(draws, mean):
    assert (np.abs(draws.mean(0) - mean) <= 4 * stats.sem(draws) + 1e-9).all(), (draws.mean(0), mean)
