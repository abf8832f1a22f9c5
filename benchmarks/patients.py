"""Simulated patients like those of the Mayo Clinic's trial in primary biliary cirrhosis, and a model of them."""

import numpy as np

TIMES = [1, 2, 4, 6, 8]
TRIAL_SIZE = 312


def table(rows, seed):
    rng = np.random.default_rng(seed)
    return {
        "arm": rng.choice(["drug", "placebo"], rows),
        "bili": rng.lognormal(0.6, 1, rows).clip(0.3, 28),
        "age": rng.normal(50, 10, rows).clip(28, 75),
        "albumin": rng.normal(3.5, 0.4, rows).clip(2.5, 4.5),
    }


def model(family):
    """Return a model with an interaction and a smooth term, of a common cause and a rare one."""
    import bayescr as bcr

    rng = np.random.default_rng(0)
    columns = table(TRIAL_SIZE, seed=1)
    log_bili = np.log(columns["bili"])
    death = 17 * np.exp(-0.6 * log_bili - 0.025 * (columns["age"] - 50) + 0.7 * (columns["albumin"] - 3.5))
    transplant = 45 * np.exp(-0.4 * log_bili + 0.04 * (columns["age"] - 50))
    lives = np.column_stack([death, transplant]) * rng.weibull([1.4, 1.8], (TRIAL_SIZE, 2))
    end = rng.uniform(2, 12.5, TRIAL_SIZE)
    cause = np.where(lives.min(1) > end, bcr.CENSORED, np.array(["death", "transplant"], object)[lives.argmin(1)])
    data = bcr.LifeData(np.minimum(lives.min(1), end), cause, covariates=columns)
    covariates = {"arm": "factor", "bili": "power", "age": "smooth", "albumin": "linear"}
    return bcr.Model(data, family, covariates=covariates, interactions=[("arm", "bili")])
