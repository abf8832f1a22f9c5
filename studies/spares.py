"""How often the 90% bound on spares suffices, in simulated fleets. Run ``python -m studies.spares [FLEETS]``.

A fleet is delivered in equal cohorts, and watched until today. Its data are fitted under the default priors, and its
future is then simulated with scipy.stats, unit by unit.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import bayescr as bcr

COHORTS = 8
PROBABILITY = 0.9


@dataclass(frozen=True)
class Kind:
    """A kind of fleet, whose oldest cohort is of age 1. The horizons are without replacement and with it."""

    family: str
    laws: tuple
    units: int
    horizons: tuple[float, float]
    masked: float = 0.0


def weibull(shape, scale):
    return stats.weibull_min(shape, 0, scale)


KINDS = {
    "constant rates": Kind("exponential", (stats.expon(0, 4), stats.expon(0, 8)), 200, (0.7, 0.7)),
    "wear-out and random": Kind("weibull", (weibull(3, 1.5), weibull(1, 5)), 240, (0.4, 0.4)),
    "early failures": Kind("weibull", (weibull(0.6, 8),), 320, (1, 1)),
    "few failures so far": Kind("weibull", (weibull(2, 3.2),), 240, (0.8, 0.8)),
    "three causes, a fifth masked": Kind(
        "weibull", (weibull(0.8, 8), weibull(1.5, 3), weibull(3, 1.8)), 240, (0.4, 0.4), masked=0.2
    ),
    "short lives": Kind("lognormal", (stats.lognorm(0.6, 0, 0.6),), 120, (0.3, 3)),
}


def further_lives(kind, ages, rng):
    """Return the further life that each cause allows units of some ages, over (cause, unit)."""
    return np.array([law.isf(law.sf(ages) * rng.random(len(ages))) - ages for law in kind.laws])


def simulate_past(kind, rng):
    """Return the data, and the ages of the units that are still running."""
    ages = np.arange(1, COHORTS + 1).repeat(kind.units // COHORTS) / COHORTS
    lives = further_lives(kind, np.zeros(len(ages)), rng)
    has_failed = lives.min(0) < ages
    causes = [str(cause + 1) for cause in range(len(kind.laws))]
    labels = np.array(causes, object)[lives.argmin(0)]
    labels[rng.random(len(ages)) < kind.masked] = bcr.MASKED
    labels[~has_failed] = bcr.CENSORED
    return bcr.LifeData(np.minimum(lives.min(0), ages), labels, causes=causes), ages[~has_failed]


def simulate_future(kind, ages, horizon, replace, rng):
    """Count the failures within a horizon."""
    failures = 0
    times = further_lives(kind, ages, rng).min(0)
    while True:
        times = times[times <= horizon]
        failures += len(times)
        if not replace or not len(times):
            return failures
        times = times + further_lives(kind, np.zeros(len(times)), rng).min(0)


def one_fleet(kind, rng):
    """Yield, without replacement and then with it, the failures so far and to come, and whether the bound sufficed."""
    data, ages = simulate_past(kind, rng)
    model = bcr.Model(data, kind.family)
    seed = int(rng.integers(2**31))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bcr.BayescrWarning)  # a fit that warns counts like any other
        if kind.family == "exponential":
            post = model.exact(draws=1000, seed=seed)
        else:
            post = model.fit(draws=500, chains=2, seed=seed, progress=False)
    for replace, horizon in zip((False, True), kind.horizons, strict=True):
        total = post.forecast(horizon, replace=replace).sum("cause")
        spares = total.interval(PROBABILITY, side="upper").sel(ci_bound="upper").item()
        needed = simulate_future(kind, ages, horizon, replace, rng)
        yield {"replace": replace, "so far": kind.units - len(ages), "to come": needed, "sufficed": needed <= spares}


def study(name, fleets):
    """Return the means over some fleets of one kind, with the Monte Carlo error of the share that sufficed."""
    streams = (np.random.default_rng([list(KINDS).index(name), fleet]) for fleet in range(fleets))
    rows = pd.DataFrame(row for rng in streams for row in one_fleet(KINDS[name], rng)).groupby("replace")
    return rows.mean().assign(error=rows["sufficed"].sem())


if __name__ == "__main__":
    for name in KINDS:
        table = study(name, int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
        print(name, table.round(3).to_string(), sep="\n", flush=True)
