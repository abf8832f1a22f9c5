"""Assurance and outlooks for one exponential cause, in closed form. It imports nothing of bayescr.

The true rate is Gamma(a, b). A test runs `n` units until `r` have failed, so its time on test `T` is Gamma(r, rate).
The analysis has the prior Gamma(a0, b0), and so the posterior Gamma(a0 + r, b0 + T). That puts `prob` below the limit
just if `T` is at least some `t`. With ``N`` Poisson of mean ``rate * t``, that is ``N < r``. Over the truth, ``N`` is
negative binomial, and given ``N = k`` the rate is Gamma(a + k, b + t).
"""

import numpy as np
from scipy import stats


def until_failures(truth, prior, r, limit, prob):
    """Return the chance of passing and the two risks. `truth` and `prior` are each a gamma law's shape and rate."""
    a, b = truth
    time_needed = stats.gamma(prior[0] + r).ppf(prob) / limit - prior[1]
    counts = np.arange(r)
    chances = stats.nbinom(a, b / (b + time_needed)).pmf(counts)
    passes = chances.sum()
    passes_and_meets = chances @ stats.gamma(a + counts, scale=1 / (b + time_needed)).cdf(limit)
    return _measures(passes, passes_and_meets, stats.gamma(a, scale=1 / b).cdf(limit))


def only_without_failure(truth, time, limit):
    """Return the same for a test that passes just if it has no failure, which has the chance ``exp(-rate * time)``."""
    a, b = truth
    passes = (b / (b + time)) ** a
    passes_and_meets = passes * stats.gamma(a, scale=1 / (b + time)).cdf(limit)
    return _measures(passes, passes_and_meets, stats.gamma(a, scale=1 / b).cdf(limit))


def _measures(passes, passes_and_meets, meets):
    return {
        "assurance": passes,
        "consumer_risk": 1 - passes_and_meets / passes,
        "producer_risk": (meets - passes_and_meets) / (1 - passes),
    }
