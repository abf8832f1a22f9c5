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

WEIBULL_PRIOR = {
    "shape": bcr.LogNormal(reference.LOG_SHAPE_MEAN, reference.LOG_SHAPE_SD),
    "scale": bcr.LogNormal(reference.LOG_SCALE_MEAN, reference.LOG_SCALE_SD),
}
WEIBULL_RULE = {"at_least": reference.REQUIRED_RELIABILITY, "prob": reference.PASS_MARK}

WEIBULL_PLAN = {"assurance": (0.587, 0.007), "consumer_risk": (0.0143, 0.0022), "producer_risk": (0.763, 0.009)}
WEIBULL_OUTLOOK = {"assurance": (0.886, 0.005), "consumer_risk": (0.086, 0.004), "producer_risk": (0.708, 0.019)}
"""What `reference` prints, each with its Monte Carlo error."""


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
    so_far = reference.SO_FAR
    causes = [("seal", "motor", bcr.MASKED)[label] for label in so_far.labels]
    scheme = schemes.TypeI(so_far.survivors + len(causes), so_far.end)
    data = bcr.LifeData(so_far.times, causes, causes=["seal", "motor"], scheme=scheme)
    return bcr.Model(data, "weibull", prior=WEIBULL_PRIOR).fit(draws=draws, seed=1, progress=False)


def weibull_plan(post, replicates):
    scheme = schemes.TypeI(reference.PLAN_UNITS, reference.PLAN_DURATION)
    test = bcr.Experiment(scheme, "weibull", post, reference.MASKING_PROBABILITY)
    table = bcr.plan(test, quantity=_mission, prior=WEIBULL_PRIOR, replicates=replicates, **WEIBULL_RULE)
    return _beside(table.iloc[0], WEIBULL_PLAN)


def weibull_outlook(post, replicates):
    masking = reference.MASKING_PROBABILITY
    outlook = post.outlook(reference.OUTLOOK_DURATION, _mission, masking=masking, replicates=replicates, **WEIBULL_RULE)
    return _beside(as_row(outlook), WEIBULL_OUTLOOK)


def as_row(outlook):
    """Name an outlook's numbers as a plan does."""
    return {name.replace("chance", "assurance"): value for name, value in vars(outlook).items()}


def _mission(fit):
    return fit.reliability(reference.MISSION_TIME)


def _exact(measures):
    return {name: (value, 0.0) for name, value in measures.items()}


def _beside(ours, expected):
    """Tabulate both, with their difference in standard errors as ``z``."""
    rows = {name: (ours[name], ours[f"{name}_mcse"], *expected[name]) for name in MEASURES}
    table = pd.DataFrame.from_dict(rows, "index", columns=["bayescr", "mcse", "expected", "expected_mcse"])
    return table.assign(z=(table["bayescr"] - table["expected"]) / np.hypot(table["mcse"], table["expected_mcse"]))
