"""The work that is timed. Each library is imported inside its own function, so a process pays only for what it uses.

``python -m benchmarks.workloads NAME ARGUMENT...`` runs one of them as a whole process, and prints what it returns.
"""

import json
import re
import resource
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks import histories, large, patients


def weibull_test(rows, seed=0):
    """Simulate two Weibull causes, stopped at time 300. Cause 0 is a survivor."""
    lives = np.random.default_rng(seed).weibull([0.8, 3], (rows, 2)) * [400, 340]
    times = np.minimum(lives.min(1), 300)
    return times, np.where(times < 300, lives.argmin(1) + 1, 0)


def our_model(times, causes, family="weibull", shape_sd=1.0):
    import bayescr as bcr

    data = bcr.LifeData(times, np.array([bcr.CENSORED, "1", "2"])[causes])
    prior = {"shape": bcr.LogNormal(0.4, shape_sd), "scale": bcr.LogNormal(5.5, 2.5)}
    return bcr.Model(data, family, prior if family == "weibull" else None)


def our_nuts(rows=30, seed=0, shape_sd=1.0):
    our_model(*weibull_test(rows, seed), shape_sd=shape_sd).fit(draws=1000, chains=4, seed=1, progress=False)


def handwritten_nuts(rows=30, seed=0, shape_sd=1.0):
    import pymc as pm

    times, causes = weibull_test(rows, seed)
    with pm.Model():
        shape = pm.LogNormal("shape", 0.4, shape_sd, shape=2)
        scale = pm.LogNormal("scale", 5.5, 2.5, shape=2)
        scaled = times[:, None] / scale
        log_hazard = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(scaled)
        pm.Potential("likelihood", ((causes[:, None] == [1, 2]) * log_hazard - scaled**shape).sum())
        pm.sample(1000, chains=4, random_seed=1, progressbar=False, quiet=True)


def our_exact(path):
    import bayescr as bcr

    bcr.Model(bcr.read(path)).exact().summary()


def surpyval_bayes(path):
    import pandas as pd
    import surpyval

    frame = pd.read_csv(path)
    surpyval.ParametricCompetingRisks.fit_bayes(
        frame["time"], _surpyval_causes(frame["cause"]), dist=surpyval.Exponential
    )


def our_mle(times, causes):
    return our_model(times, causes).mle()


def surpyval_mle(times, causes):
    import surpyval

    return surpyval.ParametricCompetingRisks.fit(times, _surpyval_causes(causes), dist=surpyval.Weibull)


def _surpyval_causes(causes):
    return np.array([None, "1", "2"])[causes]


def large_mle(who, rows):
    fit = {"ours": our_mle, "surpyval": surpyval_mle}[who]
    fit(*weibull_test(30))
    test = weibull_test(rows)
    return timed(lambda: fit(*test))


def large_nuts(family, rows):
    our_model(*weibull_test(30), family).fit(seed=1, progress=False)
    model = our_model(*weibull_test(rows), family)
    if family == "exponential":
        return float(np.median([timed(lambda: model.fit(seed=1, progress=False)) for _ in range(9)]))
    return timed(lambda: model.fit(seed=1, progress=False))


def two_large_fits(who, size):
    """Return when the first fit ended, how long the next took on other data, and its effective sample size."""
    fit, sizes = getattr(large, who), []
    fit(**size)
    return time.time(), timed(lambda: sizes.append(fit(**size, seed=1))), sizes[0]


def many_levels(engine):
    model = large.model(causes=2, lots=100, rows=10_000)
    return timed(lambda: model.mle().summary() if engine == "mle" else model.fit(seed=1, progress=False))


def spline_refit():
    large.model("spline", causes=2, terms=5, rows=200).fit(seed=1, progress=False)
    return timed(lambda: large.model("spline", causes=2, terms=5, rows=2000).fit(seed=1, progress=False))


def long_average():
    post = large.model(causes=2, terms=3, rows=10_000).fit(seed=1, progress=False).averaged()
    times = np.linspace(0, post.model.data.to_frame()["time"].max(), 50)
    return [timed(lambda ask=ask: ask(times).summary()) for ask in (post.reliability, post.incidence)]


def each_row(family, rows, questions):
    """Return the processor time of a fit that has been compiled before, and of each question's mean for many rows."""
    model = patients.model(family)
    post = model.fit(seed=1, progress=False)
    table = patients.table(rows, seed=2)
    seconds = {"fit": timed(lambda: model.fit(seed=1, progress=False), time.process_time)}
    for name in questions:
        seconds[name] = timed(
            lambda name=name: getattr(post.each(table), name)(patients.TIMES).mean(), time.process_time
        )
    return seconds


def large_forecast(units, replace):
    """Return the processor time to print a forecast, notes included, for four horizons and units of distinct ages."""
    post = our_model(*weibull_test(200)).fit(seed=1, progress=False)
    ages = np.random.default_rng(2).uniform(0, 300, units)
    return timed(lambda: str(post.forecast([50, 100, 150, 200], ages, replace=replace)), time.process_time)


def many_spells(spells, effects):
    """Time the model and its fit, and count the spells."""
    import bayescr as bcr

    data = histories.fleet(10_000, spells)
    seconds = timed(lambda: bcr.Model(data, "weibull", covariates={"load": "linear"}, effects=effects).mle().summary())
    return seconds, len(data.to_frame())


def large_read(path):
    import bayescr as bcr

    bcr.read({"time": [1]})
    return timed(lambda: bcr.read(path))


def long_curves(points):
    post, times = our_model(*weibull_test(30)).fit(seed=1, progress=False), np.linspace(0, 600, points)
    return timed(lambda: [post.reliability(times).summary(), post.incidence(times[::2]).summary()])


def long_study(replicates):
    import bayescr as bcr

    test = bcr.Experiment(bcr.schemes.HybridII(30, 18, 1.2), "exponential", {"rate": [1, 1.3]})
    return timed(lambda: bcr.study(test, ["wald", "eti"], replicates=replicates))


def timed(work, clock=time.perf_counter):
    start = clock()
    work()
    return clock() - start


def peak_megabytes():
    """Return this process's peak memory. On Linux, getrusage would report the parent's if that were higher."""
    if sys.platform == "linux":
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


if __name__ == "__main__":
    seconds = globals()[sys.argv[1]](*map(json.loads, sys.argv[2:]))
    print(json.dumps({"seconds": seconds, "megabytes": peak_megabytes()}))
