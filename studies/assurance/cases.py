"""Plans and outlooks from bayescr, each beside what it should be. All the data are simulated or made up."""

import numpy as np
import pandas as pd

import bayescr as bcr
from bayescr import schemes
from studies.assurance import closed_forms, reference

MEASURES = ("assurance", "consumer_risk", "producer_risk")

RATE_PRIOR = (1.0, 500.0)
RATE_LIMIT = 5e-4
PROB = 0.8
TIMES = [300, 900, 1400]
"""The failures of an exponential test of ten units, which has run to 1,500."""

RATE_POSTERIOR = (RATE_PRIOR[0] + len(TIMES), RATE_PRIOR[1] + sum(TIMES) + 7 * 1500)

WEIBULL_PRIOR = {"shape": bcr.LogNormal(*reference.LOG_SHAPE), "scale": bcr.LogNormal(*reference.LOG_SCALE)}
SO_FAR = reference.Sample(np.array([610.0, 1130, 1420]), np.array([0, reference.EITHER, 1]), running=27, end=1500)
MASKING = 1 / 3
LEAST_RELIABILITY = 0.76


def exponential_posterior(scheme=None):
    data = bcr.LifeData(TIMES, scheme=scheme or schemes.TypeI(10, 1500))
    return bcr.Model(data, "exponential", prior=bcr.Gamma(*RATE_PRIOR)).exact(seed=1)


def exponential_plan(replicates):
    test = bcr.Experiment(schemes.TypeII(12, 6), "exponential", exponential_posterior())
    requirement = {"quantity": "rate", "at_most": RATE_LIMIT, "prob": PROB}
    table = bcr.plan(test, prior=bcr.Gamma(*RATE_PRIOR), replicates=replicates, **requirement)
    return _beside(table.iloc[0], _exact(closed_forms.until_failures(RATE_POSTERIOR, RATE_PRIOR, 6, RATE_LIMIT, PROB)))


def exponential_outlook(replicates):
    """The scheme stops at the eighth failure, five more from now, and long before the horizon."""
    post = exponential_posterior(schemes.HybridI(10, 8, 1500))
    outlook = post.outlook(1e9, "rate", at_most=RATE_LIMIT, prob=PROB, replicates=replicates)
    expected = closed_forms.until_failures(RATE_POSTERIOR, RATE_POSTERIOR, 5, RATE_LIMIT, PROB)
    return _beside(as_row(outlook), _exact(expected))


def weibull_posterior(draws):
    causes = [("seal", "motor", bcr.MASKED)[cause] for cause in SO_FAR.causes]
    scheme = schemes.TypeI(SO_FAR.running + len(causes), SO_FAR.end)
    data = bcr.LifeData(SO_FAR.times, causes, causes=["seal", "motor"], scheme=scheme)
    return bcr.Model(data, "weibull", prior=WEIBULL_PRIOR).fit(draws=draws, seed=1, progress=False)


def weibull_plan(post, replicates, reference_replicates, power_of_two):
    test = bcr.Experiment(schemes.TypeI(40, 2500), "weibull", post, MASKING)
    table = bcr.plan(
        test, quantity=_mission, at_least=LEAST_RELIABILITY, prob=PROB, prior=WEIBULL_PRIOR, replicates=replicates
    )
    return _beside(table.iloc[0], _simulated(reference.new_units(40), 2500, reference_replicates, power_of_two))


def weibull_outlook(post, replicates, reference_replicates, power_of_two):
    outlook = post.outlook(1500, _mission, at_least=LEAST_RELIABILITY, prob=PROB, replicates=replicates)
    return _beside(as_row(outlook), _simulated(SO_FAR, 1500, reference_replicates, power_of_two))


def as_row(outlook):
    """Name an outlook's numbers as a plan does."""
    return {name.replace("chance", "assurance"): value for name, value in vars(outlook).items()}


def _mission(fit):
    return fit.reliability(reference.MISSION)


def _simulated(start, duration, replicates, power_of_two):
    simulation = reference.Reference.with_points(power_of_two, LEAST_RELIABILITY, PROB)
    return simulation.measures(SO_FAR, start, duration, MASKING, replicates, np.random.default_rng(1))


def _exact(measures):
    return {name: (value, 0.0) for name, value in measures.items()}


def _beside(ours, expected):
    """Tabulate both, with their difference in standard errors as ``z``."""
    rows = {name: (ours[name], ours[f"{name}_mcse"], *expected[name]) for name in MEASURES}
    table = pd.DataFrame.from_dict(rows, "index", columns=["bayescr", "mcse", "expected", "expected_mcse"])
    return table.assign(z=(table["bayescr"] - table["expected"]) / np.hypot(table["mcse"], table["expected_mcse"]))
