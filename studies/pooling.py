"""Whether pooling pays: 30 simulated lots, each run until its second failure. Run ``python -m studies.pooling``."""

import sys
import warnings

import numpy as np
import pandas as pd

import bayescr as bcr

LOTS, UNITS, FAILURES, SHAPE = 30, 10, 2, 2.0
RELATIONS = {"pooled": {"lot": "pooled"}, "separate": {"lot": "factor"}, "common": None}


def simulate(sd, rng):
    """Return the data, and each lot's true log B10 life."""
    scales = 1000 * np.exp(rng.normal(0, sd, LOTS))
    lives = np.sort(scales[:, None] * rng.weibull(SHAPE, (LOTS, UNITS)))[:, :FAILURES]
    data = bcr.LifeData(
        np.column_stack([lives, lives[:, -1]]).ravel(),
        (["seal"] * FAILURES + [bcr.CENSORED]) * LOTS,
        ([1] * FAILURES + [UNITS - FAILURES]) * LOTS,
        covariates={"lot": np.arange(LOTS).repeat(FAILURES + 1)},
    )
    return data, np.log(scales) + np.log(-np.log(0.9)) / SHAPE


def log_b10(data, relations, seed):
    """Return the draws for each lot. Separate fits are given the advantage of one shape for all lots."""
    post = bcr.Model(data, "weibull", covariates=relations).fit(seed=seed, progress=False)
    views = [post.at(lot=lot) if relations else post for lot in range(LOTS)]
    return (
        np.log([view["scale"].draws.values.ravel() for view in views])
        + np.log(-np.log(0.9)) / post["shape"].draws.values.ravel()
    )


def scores(sd, replicates):
    rows = []
    for replicate in range(replicates):
        data, truth = simulate(sd, np.random.default_rng([int(100 * sd), replicate]))
        for method, relations in RELATIONS.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", bcr.BayescrWarning)
                lower, median, upper = np.quantile(log_b10(data, relations, replicate), [0.025, 0.5, 0.975], axis=1)
            covered = 100 * np.mean((lower <= truth) & (truth <= upper))
            rows.append((sd, method, np.mean((median - truth) ** 2), covered, bool(caught)))
    return pd.DataFrame(rows, columns=["sd", "method", "squared error", "coverage", "warned"])


if __name__ == "__main__":
    table = pd.concat(scores(sd, int(sys.argv[1]) if len(sys.argv) > 1 else 60) for sd in (0.2, 0.5))
    print(table.groupby(["sd", "method"], sort=False).agg(["mean", "sem"]).round(4).to_string())
