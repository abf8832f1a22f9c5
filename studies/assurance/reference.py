"""Assurance and risks of a reliability test with two Weibull causes and masked failures.

It was written from the definitions alone, and uses nothing of bayescr. ``python -m studies.assurance.reference`` prints
the figures that `cases` holds, in about two minutes.

Posteriors are scrambled Sobol points from the prior, weighted by the likelihood. Each replicate is screened on a
small set of points and, if near the pass mark, redone on a large one. A third, independent set audits both.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import norm, qmc

SEED = 24
REPLICATES = 5000

LOG_SHAPE_MEAN = 0.5
LOG_SHAPE_SD = 0.4
LOG_SCALE_MEAN = np.log(3.0)
LOG_SCALE_SD = 0.6
MASKING_PROBABILITY = 0.3
MISSION_TIME = 1.0
REQUIRED_RELIABILITY = 0.75
PASS_MARK = 0.8

PLAN_UNITS = 30
PLAN_DURATION = 1.5
OUTLOOK_DURATION = 0.8

SCREEN_POINTS = 2**14
FINE_POINTS = 2**18
REFERENCE_POINTS = 2**20
REFINE_WITHIN = 0.06
AUDITED_REPLICATES = 40

CAUSE_1, CAUSE_2, MASKED = 0, 1, 2


class Data(NamedTuple):
    """Failure times with their labels, and the units still running at the end."""

    times: np.ndarray
    labels: np.ndarray
    survivors: int
    end: float


SO_FAR = Data(
    times=np.array([0.35, 0.9, 1.05, 0.7, 1.15]),
    labels=np.array([CAUSE_1, CAUSE_1, CAUSE_2, MASKED, MASKED]),
    survivors=20,
    end=1.2,
)
FRESH = Data(times=np.empty(0), labels=np.empty(0, dtype=int), survivors=PLAN_UNITS, end=0.0)


class PriorPoints:
    """Equally weighted points from the prior; parameter arrays have one row per cause."""

    def __init__(self, count, rng):
        uniforms = qmc.Sobol(4, bits=52, rng=rng).random(count)
        normals = np.ascontiguousarray(norm.ppf(uniforms).T)
        self.shape = np.exp(LOG_SHAPE_MEAN + LOG_SHAPE_SD * normals[:2])
        self.log_scale = LOG_SCALE_MEAN + LOG_SCALE_SD * normals[2:]
        reliability = np.exp(-self.cumulative_hazards(MISSION_TIME).sum(axis=0))
        self.meets = reliability >= REQUIRED_RELIABILITY

    def cumulative_hazards(self, time):
        """(time / scale) ** shape for each cause and point."""
        return np.exp(self.shape * (np.log(time) - self.log_scale))

    def weights(self, data):
        """Posterior weights, summing to one."""
        log_likelihood = -data.survivors * self.cumulative_hazards(data.end).sum(axis=0)
        for time, label in zip(data.times, data.labels, strict=True):
            cumulative = self.cumulative_hazards(time)
            hazards = self.shape * cumulative / time
            hazard = hazards.sum(axis=0) if label == MASKED else hazards[label]
            log_likelihood += np.log(hazard) - cumulative.sum(axis=0)
        weights = np.exp(log_likelihood - log_likelihood.max())
        return weights / weights.sum()

    def probability(self, data):
        """Posterior probability of the requirement."""
        return self.weights(data) @ self.meets


def run_on(start, duration, shape, scale, rng):
    """Watch the survivors of `start` for a further `duration`, and return all the data."""
    end = start.end + duration
    spent_hazard = (start.end / scale) ** shape
    further_hazard = rng.exponential(size=(start.survivors, 2))
    latent_times = scale * (spent_hazard + further_hazard) ** (1 / shape)
    lifetimes = latent_times.min(axis=1)
    hidden = rng.random(start.survivors) < MASKING_PROBABILITY
    labels = np.where(hidden, MASKED, latent_times.argmin(axis=1))
    failed = lifetimes <= end
    all_times = np.concatenate([start.times, lifetimes[failed]])
    all_labels = np.concatenate([start.labels, labels[failed]])
    return Data(all_times, all_labels, int((~failed).sum()), end)


def print_proportion(name, events):
    """Print a proportion with its binomial standard error."""
    proportion = events.mean()
    error = np.sqrt(proportion * (1 - proportion) / events.size)
    print(f"  {name}: {proportion:.4f} +/- {error:.4f} ({events.sum()} of {events.size})")


def study(start, duration, point_sets, rng):
    """Simulate one design; print its assurance, its risks and the accuracy of the inner probabilities."""
    screen, fine, reference = point_sets
    truths = rng.choice(REFERENCE_POINTS, size=REPLICATES, p=reference.weights(SO_FAR))
    shapes = reference.shape.T[truths]
    scales = np.exp(reference.log_scale.T[truths])
    meets = reference.meets[truths]
    datasets = [run_on(start, duration, shape, scale, rng) for shape, scale in zip(shapes, scales, strict=True)]

    screened = np.array([screen.probability(data) for data in datasets])
    near = np.flatnonzero(np.abs(screened - PASS_MARK) < REFINE_WITHIN)
    probabilities = screened.copy()
    probabilities[near] = [fine.probability(datasets[index]) for index in near]
    passed = probabilities >= PASS_MARK

    print_proportion("chance of passing", passed)
    print_proportion("consumer's risk", ~meets[passed])
    print_proportion("producer's risk", meets[~passed])

    closest = np.argsort(np.abs(probabilities - PASS_MARK))[:AUDITED_REPLICATES]
    audited = np.array([reference.probability(datasets[index]) for index in closest])
    audit_rms = np.sqrt(np.mean((audited - probabilities[closest]) ** 2))
    flips = np.sum((audited >= PASS_MARK) != passed[closest])
    largest_shift = np.abs(probabilities - screened).max()
    mean_error = probabilities.std(ddof=1) / np.sqrt(REPLICATES)
    print(f"  refined {near.size} replicates; largest shift {largest_shift:.4f}")
    print(f"  audit of the {AUDITED_REPLICATES} closest calls: rms difference {audit_rms:.5f}, {flips} flipped")
    print(f"  mean posterior probability: {probabilities.mean():.4f} +/- {mean_error:.4f}")


def main():
    """Print today's probability, then the plan and the outlook."""
    rng = np.random.default_rng(SEED)
    screen = PriorPoints(SCREEN_POINTS, rng)
    fine = PriorPoints(FINE_POINTS, rng)
    reference = PriorPoints(REFERENCE_POINTS, rng)
    print(f"Today: {reference.probability(SO_FAR):.5f} (on the fine points: {fine.probability(SO_FAR):.5f})")
    print("A. Plan")
    study(FRESH, PLAN_DURATION, (screen, fine, reference), rng)
    print("B. Outlook (its mean posterior probability should match today's)")
    study(SO_FAR, OUTLOOK_DURATION, (screen, fine, reference), rng)


if __name__ == "__main__":
    main()
