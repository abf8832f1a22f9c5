"""Models far larger than the papers', on simulated data, beside the same written by hand in PyMC."""

import numpy as np

SIZES = {
    "4 causes, 6 terms, a tenth masked, 500 rows": {"causes": 4, "terms": 6, "masked": 0.1, "rows": 500},
    "2 causes, 20 lots, 1,000 rows": {"causes": 2, "lots": 20, "rows": 1000},
    "20 causes, 400 rows": {"causes": 20, "rows": 400},
    "2 causes, 100 pooled lots, 5,000 rows": {"causes": 2, "lots": 100, "rows": 5000, "pooled": True},
}


def simulate(causes, rows, terms=0, lots=0, masked=0.0, inspections=0, seed=0):
    """Run Weibull causes until seven units in ten have failed. Cause -1 is a survivor, and -2 a masked failure."""
    rng = np.random.default_rng(seed)
    columns = {f"x{term}": rng.normal(size=rows) for term in range(terms)}
    location = sum((x[:, None] * rng.normal(0, 0.2, causes) for x in columns.values()), np.zeros((rows, causes)))
    if lots:
        columns["lot"] = rng.integers(lots, size=rows)
        location += rng.normal(0, 0.3, (lots, causes))[columns["lot"]]
    lives = 1000 * np.exp(location) * rng.weibull(rng.uniform(1.1, 1.6, causes), (rows, causes))
    end, time = np.quantile(lives.min(1), 0.7), lives.min(1)
    cause = np.where(time > end, -1, np.where(rng.random(rows) < masked, -2, lives.argmin(1)))
    after = None
    if inspections:
        gap = end / inspections
        after = np.where(cause == -1, np.nan, np.floor(time / gap) * gap)
        time = np.where(cause == -1, end, after + gap)
    return np.minimum(time, end), cause, after, columns


def model(family="weibull", pooled=False, **size):
    import bayescr as bcr

    time, cause, after, columns = simulate(**size)
    labels = np.array([*range(1, size["causes"] + 1), bcr.MASKED, bcr.CENSORED], dtype=object)
    relations = {name: "linear" if name != "lot" else "pooled" if pooled else "factor" for name in columns}
    return bcr.Model(bcr.LifeData(time, labels[cause], after=after, covariates=columns), family, covariates=relations)


def ours(**size):
    """Fit, and return the least bulk effective sample size."""
    from bayescr._facade import inner

    return float(inner(model(**size).fit(seed=1, progress=False)).fit.chains.convergence["ess_bulk"].min())


def by_hand(pooled=False, **size):
    """The same in PyMC: arrays over causes, and a standardised design matrix or non-centred pooled lots."""
    import arviz as az
    import pymc as pm

    time, cause, _, columns = simulate(**size)
    causes, failed = size["causes"], cause != -1
    candidates = ((cause[:, None] == np.arange(causes)) | (cause[:, None] == -2))[failed]
    if "lot" in columns and not pooled:
        columns = {lot: columns["lot"] == lot for lot in range(1, size["lots"])}
    with pm.Model():
        shape, log_scale = pm.LogNormal("shape", 0, 1, shape=causes), pm.Normal("log_scale", 0, 3, shape=causes)
        if pooled:
            effects = pm.HalfNormal("sd", 1, shape=causes) * pm.Normal("lot", 0, 1, shape=(size["lots"], causes))
            log_scale = log_scale + effects[columns["lot"]]
        elif columns:
            design = np.column_stack([(x - x.mean()) / x.std() for x in columns.values()])
            log_scale = log_scale + design @ pm.Normal("effect", 0, 2, shape=(len(columns), causes))
        reached = pm.math.exp(shape * (np.log(time / time.mean())[:, None] - log_scale))
        pm.Potential("failures", pm.math.log((shape * reached[failed] * candidates).sum(1)).sum())
        pm.Potential("survival", -reached.sum())
        trace = pm.sample(1000, chains=4, random_seed=1, quiet=True)
    return min(float(size.min()) for size in az.ess(trace).data_vars.values())


def varied(number):
    """Return one of a seeded series of models, which differ in family, size, masking, covariates and rows."""
    rng = np.random.default_rng([7, number])
    size = {
        "causes": int(rng.choice([1, 2, 2, 3, 5])),
        "rows": int(rng.choice([15, 40, 100, 300])),
        "terms": int(rng.choice([0, 0, 1, 3])),
        "masked": float(rng.choice([0, 0, 0.1, 0.4])),
    }
    return model(str(rng.choice(["weibull", "weibull", "lognormal", "exponential"])), **size, seed=number)
