"""A plan and an outlook for every scheme and every family, on simulated data with two masked causes."""

import numpy as np

import bayescr as bcr
from bayescr import schemes
from studies.assurance.cases import as_row

REMOVALS = [2, 0, 1, 0, 0, 2, 0, 0, 1, 0, 0, 6]
SCHEMES = [
    schemes.Complete(24),
    schemes.TypeI(24, 0.5),
    schemes.TypeII(24, 12),
    schemes.HybridI(24, 14, 0.4),
    schemes.HybridII(24, 8, 0.4),
    schemes.GeneralizedHybrid(24, 6, 14, 0.4),
    schemes.Progressive(REMOVALS),
    schemes.ProgressiveHybrid(REMOVALS, 0.4),
    schemes.GeneralizedProgressiveHybrid(REMOVALS, 5, 0.4),
    schemes.AdaptiveProgressive(REMOVALS, 0.2),
]
FAMILIES = ("exponential", "weibull", "lognormal", "loglogistic", "gompertz", "lindley", "spline", "defective weibull")
MASKING = 0.25
PROB = 0.7


def mission(fit):
    return fit.reliability(0.4)


def plan_and_outlook(scheme, family, replicates):
    """Return the measures of a plan and of an outlook, and the posterior probability of their requirement.

    A complete test leaves no unit running, and so has no outlook.
    """
    data = bcr.Experiment(scheme, "weibull", {"shape": [1.0, 1.8], "scale": [1.6, 1.0]}, MASKING).simulate(seed=1)
    post = bcr.Model(data, family).fit(seed=1, progress=False)
    limit = float(np.quantile(mission(post).draws, 1 - PROB))
    settings = {"quantity": mission, "at_least": limit, "prob": PROB, "replicates": replicates}

    rows = {"plan": bcr.plan(bcr.Experiment(scheme, family, post, MASKING), **settings).iloc[0].to_dict()}
    if data.n_failures < data.n_units:
        rows["outlook"] = as_row(post.outlook(0.3, **settings))
    return rows


def share_meeting(row):
    """Return the share of the simulated truths that met the requirement, which should be near `PROB`."""
    passes = row["assurance"]
    return np.nansum([passes * (1 - row["consumer_risk"]), (1 - passes) * row["producer_risk"]])
