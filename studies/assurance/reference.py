"""Assurance and outlooks for two masked Weibull causes, from their definitions. It imports nothing of bayescr.

Each unit has a latent life for each cause, and fails at the earlier. A posterior is a large sample from the prior,
weighted by the likelihood. Parameters are rows of (shape 1, shape 2, scale 1, scale 2).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

LOG_SHAPE = (np.log(1.5), 0.3)
LOG_SCALE = (np.log(9000), 0.5)
"""The mean and the standard deviation of the logarithm of each cause's parameter, under the prior."""

MISSION = 2000
EITHER = 2
"""The cause that is recorded for a masked failure. The others are 0 and 1."""


class Sample(NamedTuple):
    """The times and recorded causes of a test's failures, and how many units were still running at its end."""

    times: np.ndarray
    causes: np.ndarray
    running: int
    end: float


def new_units(n_units):
    """Return a test that has not begun."""
    return Sample(np.zeros(0), np.zeros(0, int), n_units, 0.0)


def run_on(sample, truth, duration, masking, rng):
    """Run the survivors for longer. Each latent life is drawn from its law, given that it exceeds their age."""
    lives = stats.weibull_min(truth[:2], scale=truth[2:])
    latent = lives.isf(lives.sf(sample.end) * rng.random((sample.running, 2)))
    end = sample.end + duration
    failed = latent[latent.min(1) <= end]
    causes = np.where(rng.random(len(failed)) < masking, EITHER, failed.argmin(1))
    times = np.append(sample.times, failed.min(1))
    return Sample(times, np.append(sample.causes, causes), sample.running - len(failed), end)


def reliability(parameters):
    """Return the probability of surviving the mission."""
    return np.exp(-((MISSION / parameters[..., 2:]) ** parameters[..., :2]).sum(-1))


@dataclass(frozen=True)
class Reference:
    """A sample of the prior, and the requirement that reliability is `at_least` so much, with probability `prob`."""

    points: np.ndarray
    at_least: float
    prob: float

    @classmethod
    def with_points(cls, power_of_two, at_least, prob):
        """Spread points over the prior by Sobol's sequence, which is more even than random ones."""
        normal = stats.norm.ppf(qmc.Sobol(4, seed=0).random_base2(power_of_two))
        mean, sd = np.array([LOG_SHAPE, LOG_SHAPE, LOG_SCALE, LOG_SCALE]).T
        return cls(np.exp(mean + sd * normal), at_least, prob)

    def weights(self, sample):
        """Return the posterior probability of each point."""
        shape = self.points[:, :2].T
        scale = self.points[:, 2:].T
        log_likelihood = -sample.running * ((sample.end / scale) ** shape).sum(0)
        for time, cause in zip(sample.times, sample.causes, strict=True):
            cumulative_hazards = (time / scale) ** shape
            hazards = shape * cumulative_hazards / time
            hazard = hazards.sum(0) if cause == EITHER else hazards[cause]
            log_likelihood += np.log(hazard) - cumulative_hazards.sum(0)
        return special.softmax(log_likelihood)

    def measures(self, known, start, duration, masking, replicates, rng):
        """Return the chance of passing and the two risks, each with its standard error.

        The truth comes from the posterior of the sample `known`. The test goes on from the sample `start`, and is
        analysed under the prior. So `start` is new units for a plan, and is `known` itself for an outlook.
        """
        point_meets = reliability(self.points) >= self.at_least
        truths = rng.choice(len(self.points), replicates, p=self.weights(known))
        tests = (run_on(start, self.points[truth], duration, masking, rng) for truth in truths)
        passed = np.array([self.weights(test) @ point_meets >= self.prob for test in tests])
        meets = point_meets[truths]
        outcomes = {"assurance": passed, "consumer_risk": ~meets[passed], "producer_risk": meets[~passed]}
        return {name: (values.mean(), stats.sem(values)) for name, values in outcomes.items()}
