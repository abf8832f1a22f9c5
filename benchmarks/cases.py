"""Each benchmark yields rows of (work, our figure, the figure it is set against, outcome, target)."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.bayes.exact.compound import gamma_times_beta
from bayescr.classical.time_on_test import _kept as kept_splines
from benchmarks import decisions, large, printed_formula, workloads
from benchmarks.workloads import timed


def process(name, *arguments, cache=None):
    """Run a workload in a new process. Return its wall time, the time that it reports itself, and its peak memory."""
    caches = (
        {"BAYESCR_CACHE": f"{cache}/bayescr", "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor"} if cache else {}
    )
    command, outcome = [sys.executable, "-m", "benchmarks.workloads", name, *map(json.dumps, arguments)], []
    wall = timed(
        lambda: outcome.append(subprocess.run(command, env=os.environ | caches, capture_output=True, check=True))
    )
    return {"wall": wall} | json.loads(outcome[0].stdout.splitlines()[-1])


def median(work, repeats):
    return float(np.median([timed(work) for _ in range(repeats)]))


def show(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def faster(work, ours, theirs, whose, target):
    return work, show(ours), f"{whose}: {show(theirs)}", f"{theirs / ours:.1f} times as fast", target


def first_fit():
    times = {}
    for name in ("our_nuts", "handwritten_nuts"):
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (process(name, cache=cache)["wall"] for _ in range(4))
        times[name] = np.median(warm), cold
    (our_warm, our_cold), (their_warm, their_cold) = times.values()
    yield faster("first NUTS fit in a new process, warm cache", our_warm, their_warm, "by hand", "1.5, aim 3")
    yield faster("the same, cold cache", our_cold, their_cold, "by hand", "0.8, aim 2")


def further_fits():
    medians = []
    for fit in (workloads.our_nuts, workloads.handwritten_nuts):
        fit()
        medians.append(np.median([timed(lambda i=i, fit=fit: fit(30 + i % 7, i, 0.5 + i / 10)) for i in range(1, 11)]))
    yield faster("further fits, other data and priors", *medians, "by hand", "6, aim 20")

    gamma_times_beta.cache_clear()
    grid = bcr.prior_grid(
        bcr.BetaGamma, shape=np.linspace(0.5, 20, 100), rate=10, shares=[(1, b) for b in range(1, 11)]
    )
    conjugate = timed(lambda: bcr.sweep(bcr.Model(bcr.datasets.hoel_mice()), grid, progress=False))
    yield faster("sweep of 1,000 Beta-Gamma priors, no two alike", conjugate, 2 * medians[1], "2 refits by hand", "1")
    grid = bcr.prior_grid(bcr.LogNormal, parameter="shape", mu=np.linspace(-0.5, 1, 10), sigma=np.linspace(0.2, 1, 10))
    model = workloads.our_model(*workloads.weibull_test(30)).with_prior(None)
    yield faster(
        "sweep of 100 Weibull priors",
        timed(lambda: bcr.sweep(model, grid, progress=False)),
        10 * medians[1],
        "10 refits by hand",
        "1",
    )


def assumptions():
    model = workloads.our_model(*workloads.weibull_test(30))
    models = {tau: model.replace(dependence=tau) for tau in np.arange(10) / 12}

    def sweep():
        bcr.sweep(model, models, lambda post: post.without(1).mttf(), progress=False)

    sweep()
    cost = median(sweep, 3)
    for whose, other in (("independent", model), ("at tau 0.5", models[0.5])):
        one = median(lambda other=other: other.fit(seed=1, progress=False), 11)
        against = f"a further fit, {whose}: {show(one)}"
        yield (
            "sweep of a mean life over 10 values of tau",
            show(cost),
            against,
            f"{cost / one:.0f} times the time",
            "at most 15",
        )


def panel():
    def sliders(widget):
        own = [widget] if type(widget).__name__ == "FloatLogSlider" and "masking" not in widget.description else []
        return own + [slider for child in getattr(widget, "children", ()) for slider in sliders(child)]

    masked = bcr.Experiment(schemes.TypeI(30, 1.2), "weibull", {"shape": [0.8, 3], "scale": [2, 1.2]}, 0.3).simulate(1)
    for name, model, target in (
        ("conjugate", bcr.Model(bcr.datasets.hoel_mice()), "under 0.3 s"),
        ("two masked Weibull causes", bcr.Model(masked, "weibull"), "under 1 s"),
    ):
        slider = sliders(bcr.explore(model))[0]
        cost = median(lambda slider=slider: setattr(slider, "value", 1.2 * slider.value), 11)
        yield f"`explore`, from a moved control to the new figure and verdict: {name}", show(cost), "", "", target


def large_models():
    for work, size in large.SIZES.items():
        figures = []
        for who in ("ours", "by_hand"):
            with tempfile.TemporaryDirectory() as cache:
                start = time.time()
                end, next_fit, effective = process("two_large_fits", who, size, cache=cache)["seconds"]
            figures.append((end - start, next_fit, effective))
        cold, following, effective = zip(*figures, strict=True)
        yield faster(f"{work}: first fit, cold cache", *cold, "by hand", "1, aim 2")
        yield faster("the next fit", *following, "by hand", "2, aim 5")
        yield "its least effective sample size", f"{effective[0]:,.0f}", f"by hand: {effective[1]:,.0f}", "", "no fewer"


def large_likelihoods():
    few, many = (median(large.model(causes=4, terms=terms, masked=0.1, rows=500).mle, 3) for terms in (1, 6))
    yield "maximum likelihood, 32 parameters", show(many), f"12: {show(few)}", f"{many / few:.1f} times the time", "4"
    inspected = timed(large.model(causes=4, terms=3, masked=0.1, rows=500, inspections=10).mle)
    yield "20 parameters, with masking and inspections", show(inspected), "", "", "under 20 s"


def many_levels():
    for engine, name in (("mle", "maximum likelihood"), ("fit", "NUTS")):
        run = process("many_levels", engine)
        cost = f"{show(run['seconds'])}, {run['megabytes']:.0f} MB"
        yield f"2 causes, 100 lots, 10,000 rows, by {name}", cost, "", "", "under 1 GB"


def many_spells():
    for effects in ("life", "hazard"):
        few, many = (process("many_spells", spells, effects) for spells in (20, 200))
        few_seconds, few_spells = few["seconds"]
        many_seconds, many_spells = many["seconds"]
        work = f"10,000 units in {few_spells:,} spells, effects on {effects}, by maximum likelihood"
        yield work, f"{show(few_seconds)}, {few['megabytes']:.0f} MB", "", "", "under 1 GB"
        cost = f"{show(many_seconds)}, {many['megabytes']:.0f} MB"
        yield f"the same in {many_spells:,} spells", cost, "", f"{many_seconds / few_seconds:.1f} times the time", "12"


def regression():
    yield (
        "a spline with 2 causes, 5 terms and 2,000 rows, refitted",
        show(process("spline_refit")["seconds"]),
        "",
        "",
        "under 20 s",
    )
    run = process("long_average")
    cost = f"{' and '.join(map(show, run['seconds']))}, {run['megabytes']:.0f} MB"
    yield "`averaged()` reliability and incidence: 10,000 rows, 4,000 draws, 50 times", cost, "", "", "under 1 GB"


def each():
    questions = ["reliability", "incidence"]
    for family in ("spline", "weibull"):
        seconds = process("each_row", family, 1000, questions)["seconds"]
        for name in questions:
            work = f"`each`: mean {name} of 1,000 units at 5 times, {family}, in processor time"
            yield faster(work, seconds[name], seconds["fit"], "a further fit", "1")
    run = process("each_row", "weibull", 100_000, ["incidence"])
    cost = f"{show(run['seconds']['incidence'])}, {run['megabytes']:.0f} MB"
    yield "`each`: mean incidence of 100,000 units at 5 times, 4,000 draws", cost, "", "", "under 1 GB"


def forecasts():
    for replace, words in ((False, "without"), (True, "with")):
        run = process("large_forecast", 100_000, replace)
        cost = f"{show(run['seconds'])}, {run['megabytes']:.0f} MB"
        work = f"a forecast {words} replacement: 100,000 units of distinct ages, 4 horizons, 4,000 draws"
        yield work, cost, "", "", "under 1 GB"


def second_runs():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bcr.BayescrWarning)
        runs = [inner(large.varied(number).fit(seed=1, progress=False)).fit for number in range(60)]
    again, failed = sum(run.settings["runs"] > 1 for run in runs), sum(bool(run.faults()) for run in runs)
    careful = sum(run.settings["runs"] == 1 and run.settings["target_accept"] > 0.9 for run in runs)
    outcome = f"{failed} still warn; {careful} others began with small steps"
    yield "of 60 varied models, those sampled a second time", str(again), "", outcome, "at most 6"


def checks():
    for causes, masking, units in ((2, 0, 30), (2, 0, 1000), (6, 0, 100), (2, 0.3, 30), (3, 0.4, 60), (6, 0.3, 200)):
        truth = {"shape": np.linspace(0.8, 3, causes), "scale": np.linspace(2, 1.2, causes) * causes / 2}
        test = bcr.Experiment(schemes.TypeI(units, 1.2), "weibull", truth, masking)
        times = []
        for seed in range(8):
            model, fits = bcr.Model(test.simulate(seed), "weibull"), []
            fit = timed(lambda model=model, fits=fits: fits.append(model.fit(seed=1, progress=False)))
            times.append((timed(fits[0].check), fit))
        check, fit = np.median(times[1:], axis=0)
        work = f"`check()`, {2 * causes} parameters, {units:,} units, {fits[0].check().against}"
        yield work, show(check), f"a further fit: {show(fit)}", f"{check / fit:.1f} times the time", "at most 2"


def against_surpyval():
    times, causes = workloads.weibull_test(30)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "test.csv")
        pd.DataFrame({"time": times, "cause": causes}).to_csv(path, index=False)
        walls = [np.median([process(name, path)["wall"] for _ in range(5)]) for name in ("our_exact", "surpyval_bayes")]
    yield faster("exact exponential fit from a file, whole process", *walls, "surpyval", "1.5, aim 3")
    small = [median(lambda fit=fit: fit(times, causes), 51) for fit in (workloads.our_mle, workloads.surpyval_mle)]
    yield faster("Weibull maximum likelihood, 30 rows", *small, "surpyval", "4, aim 10")
    ours, theirs = (process("large_mle", who, 10**6) for who in ("ours", "surpyval"))
    yield faster("the same, a million rows", ours["seconds"], theirs["seconds"], "surpyval", "2, aim 5")
    yield "its peak memory", f"{ours['megabytes']:.0f} MB", f"surpyval: {theirs['megabytes']:.0f} MB", "", "under 1 GB"


def growth():
    few, many = (process("large_nuts", "exponential", rows)["seconds"] for rows in (100, 10**6))
    yield (
        "exponential NUTS, a million rows",
        show(many),
        f"100 rows: {show(few)}",
        f"{many / few:.1f} times the time",
        "as fast",
    )
    for rows in (1000, 10_000, 100_000):
        run = process("large_nuts", "weibull", rows)
        yield (
            f"Weibull NUTS, {rows:,} rows",
            f"{show(run['seconds'])}, {run['megabytes']:.0f} MB",
            "",
            f"{1e3 * run['seconds'] / rows:.2f} ms a row",
            "linear",
        )
    run = process("long_curves", 5000)
    yield (
        "reliability at 5,000 times and incidence at 2,500, 4,000 draws",
        f"{show(run['seconds'])}, {run['megabytes']:.0f} MB",
        "",
        "",
        "under 1 GB",
    )
    yield (
        "`bayescr --help`",
        show(
            median(
                lambda: subprocess.run([sys.executable, "-m", "bayescr", "--help"], capture_output=True, check=True), 5
            )
        ),
        "",
        "",
        "at once",
    )


def reading():
    times, causes = workloads.weibull_test(10**6)
    frame = pd.DataFrame({"hours": times, "cause": np.array(["censored", "seal", "motor"])[causes]})
    wider = frame.assign(lot=np.resize(list("ABCDE"), 10**6), kelvin=np.resize([300, 330, 360], 10**6))
    with tempfile.TemporaryDirectory() as folder:
        for name, table in (("two.csv", frame), ("four.csv", wider), ("four.parquet", wider)):
            path = Path(folder) / name
            table.to_csv(path, index=False) if path.suffix == ".csv" else table.to_parquet(path)
            run = process("large_read", str(path))
            work = f"reading a million rows of {path.stem} columns, {path.suffix}"
            yield work, f"{show(run['seconds'])}, {run['megabytes']:.0f} MB", "", "", "under 5 s and 500 MB"


def classical():
    def pivot(data):
        rate = bcr.Model(data).mle()["rate"]
        return median(lambda: (kept_splines.cache_clear(), rate.interval(kind="pivot")), 7)

    mice = bcr.datasets.hoel_mice()
    rates = bcr.Model(mice).mle()["rate"]

    def directly():
        return [printed_formula.interval(20, 16, 5.6, *pair) for pair in (rates.value.values, rates.value.values[::-1])]

    np.testing.assert_allclose(directly(), rates.interval(kind="pivot"), rtol=1e-6)
    yield faster("exact intervals for the mice data", pivot(mice), median(directly, 7), "printed formula", "3")
    small, large = (
        pivot(bcr.Experiment(schemes.HybridII(n, 3 * n // 5, 0.3), "exponential", {"rate": [1, 1.3]}).simulate(1))
        for n in (20, 200)
    )
    yield (
        "exact intervals, 200 units",
        show(large),
        f"20 units: {show(small)}",
        f"{large / small:.0f} times the time",
        "at most 100",
    )
    model = bcr.Model(schemes.HybridII(36, 29, 3).censor(bcr.datasets.nelson_appliances()), "lindley")
    one, many = median(model.mle, 21), median(lambda: model.mle()["theta"].interval(kind="boot-p", replicates=2000), 5)
    yield (
        "2,000 bootstrap replicates, masked Lindley",
        show(many),
        f"one fit: {show(one)}",
        f"{many / one:.0f} times the time",
        "at most 200",
    )


def studies():
    test = bcr.Experiment(schemes.HybridII(10, 6, 1.2), "exponential", {"rate": [1, 1.3]})
    prior = bcr.BetaGamma(2.3, 1, (1, 1.3))
    for name, kind, fit in (
        ("conjugate", "eti", lambda model: model.exact()),
        ("closed-form", "wald", lambda model: model.mle()),
    ):
        gamma_times_beta.cache_clear()
        ours = timed(lambda kind=kind: bcr.study(test, [kind], prior, replicates=5000, progress=False))
        loop = timed(
            lambda kind=kind, fit=fit: [
                fit(bcr.Model(test.simulate(i), prior=prior)).summary(kind=kind) for i in range(5000)
            ]
        )
        yield faster(f"study of 5,000 replicates, {name}", ours, loop, "loop of single fits", "20")
    few, many = (process("long_study", replicates)["megabytes"] for replicates in (5000, 200_000))
    yield (
        "study of 200,000 replicates, peak memory",
        f"{many:.0f} MB",
        f"5,000: {few:.0f} MB",
        f"{(many - few) * 2**20 / 195_000:.0f} bytes a replicate",
        "results only",
    )


def replacement():
    for name, call, with_answers, fit in decisions.replacement_times():
        yield (
            f"`replacement` on 4,000 draws, {name}",
            f"{show(call)}; with its answers {show(with_answers)}",
            f"a further fit: {show(fit)}",
            f"{call / fit:.1f} and {with_answers / fit:.1f} times the time",
            "at most 3",
        )


warnings.simplefilter("ignore", FutureWarning)
CASES = {
    case.__name__: case
    for case in (
        *(
            first_fit,
            further_fits,
            assumptions,
            panel,
            large_models,
            large_likelihoods,
            many_levels,
            many_spells,
            regression,
            each,
            forecasts,
            second_runs,
            replacement,
        ),
        *(checks, against_surpyval, growth, reading, classical, studies),
    )
}
