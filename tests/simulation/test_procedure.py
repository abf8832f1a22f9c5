"""Simulating units that have their own covariates, entry and inspections."""

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import plots, schemes
from bayescr._facade import inner
from bayescr.classical.maximise import optimise
from bayescr.classical.replication import on_shared_rows, rerun
from bayescr.simulation.life_data import as_life_data
from tests.helpers import SCHEMES, C

ARMS = {"arm": "factor"}
TRUTH = {"shape": [2.0], "scale": [1.5], "effect": [0.5]}


def test_each_arm_lives_by_its_own_law_from_its_own_entry():
    units = {"arm": ["A", "B"], "entry": [0, 1.0], "count": [1, 3]}
    frame = (
        bcr.Experiment(schemes.TypeI(4000, 50), "weibull", TRUTH, covariates=ARMS, units=units).simulate(1).to_frame()
    )
    assert frame.groupby(["arm", "entry"]).size().to_dict() == {("A", 0): 1000, ("B", 1): 3000}
    scale = np.where(frame["arm"] == "B", 1.5 * np.exp(0.5), 1.5)
    assert stats.kstest((frame["time"] ** 2 - frame["entry"] ** 2) / scale**2, "expon").pvalue > 0.01


def test_inspections_give_multinomial_counts():
    frame = (
        bcr.Experiment(schemes.TypeI(3000, 3), "exponential", {"rate": [0.2, 0.3]}, inspections=[1, 2])
        .simulate(1)
        .to_frame()
    )
    counts = frame.fillna(-1).groupby(["cause", "after", "time"]).size()
    chances = -np.diff(np.exp(-0.5 * np.arange(4)))
    assert stats.chisquare(counts, 3000 * np.concatenate([0.4 * chances, 0.6 * chances, [np.exp(-1.5)]])).pvalue > 0.01


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_every_scheme_takes_covariates(scheme):
    """With no effect, the units are alike, and the failures have the law that they have without covariates."""
    size, rng = 3000, np.random.default_rng(0)
    plain = bcr.Experiment(scheme, "exponential", {"rate": [2]})
    armed = bcr.Experiment(
        scheme, "exponential", {"rate": [2], "effect": [0]}, covariates=ARMS, units={"arm": ["A", "B"]}
    )
    first, second = (inner(test).run(size, rng)[1].life_table([0]) for test in (plain, armed))
    assert stats.ks_2samp(first.time[:, 0], second.time[:, 0]).pvalue > 0.001
    assert armed.simulate(1).scheme == scheme


def observed(kind, seed=0, units=120, shape=2.0):
    rng = np.random.default_rng(seed)
    arm, entry = np.resize(["A", "B"], units), rng.uniform(0, 0.6, units) * (kind == "entry")
    scale = 1.5 * np.exp(0.5 * (arm == "B"))
    life, end = (
        scale * ((entry / scale) ** shape + rng.exponential(size=units)) ** (1 / shape),
        rng.choice([2.0, 3.0], units),
    )
    gap = {
        "shared": 0.5,
        "own": rng.uniform(0.3, 0.7, units),
        "once": (end := rng.uniform(0.3, 3, units)) if kind == "once" else None,
    }.get(kind)
    failed = life <= end
    after = None if gap is None else np.where(failed, np.floor(life / gap) * gap, np.nan)
    time = np.minimum(life if gap is None else np.ceil(life / gap) * gap, end)
    causes = [["a", "b", bcr.MASKED][rng.integers(3)] if x else C for x in failed]
    return bcr.LifeData(time, causes, after=after, entry=entry, covariates={"arm": arm})


KINDS = pytest.mark.parametrize("kind", ["entry", "shared", "own", "once"])


@KINDS
def test_a_replicate_is_watched_as_the_test_was(kind):
    data = observed(kind)
    test = bcr.Experiment(
        data, "weibull", {"shape": 2, "scale": 1.5 * 2**0.5, "effect": [0.5, 0.5]}, 0.3, covariates=ARMS
    )
    before, again = data.to_frame(), test.simulate(1).to_frame()
    kept = ["arm", *["entry"] * (kind == "entry"), *["time"] * (kind == "once")]
    assert sorted(before[kept].itertuples(index=False)) == sorted(again[kept].itertuples(index=False))
    assert again["time"].max() <= before["time"].max()
    assert abs((again["cause"] == "censored").mean() - (before["cause"] == "censored").mean()) < 0.15
    if kind == "shared":
        assert set((again["time"] - again["after"]).dropna()) == {0.5}
    if kind == "own":
        assert (again["time"] - again["after"]).median() == pytest.approx(0.5, abs=0.08)


@KINDS
@pytest.mark.filterwarnings("ignore:The maximum likelihood estimate")
def test_fitting_a_batch_is_fitting_each_test(kind):
    model = bcr.Model(observed(kind), covariates=ARMS)
    spec, fit = inner(model), inner(model.mle()).fit.optima
    tests = next(rerun(spec, fit.theta().repeat(3, 0), np.random.default_rng(0)))
    together = np.concatenate([optimise(spec.structure, batch, fit).loglik for batch in on_shared_rows(tests)])
    alone = [
        bcr.Model(as_life_data(tests.take(i), spec.data.causes, spec.data), covariates=ARMS).mle().loglik
        for i in range(3)
    ]
    np.testing.assert_allclose(together, alone, rtol=1e-7)


@KINDS
def test_goodness_of_fit_passes_the_right_family_and_fails_a_wrong_one(kind):
    frame = observed(kind, units=250, shape=3).to_frame()
    data = bcr.read(frame.assign(cause=np.where(frame["cause"] == "censored", "censored", "any")))
    assert bcr.Model(data, "weibull", covariates=ARMS).mle().goodness_of_fit(40).passed
    assert not bcr.Model(data, covariates=ARMS).mle().goodness_of_fit(40).passed


@KINDS
def test_the_predictive_band_holds_the_true_curve(kind):
    prior = {
        "shape": bcr.LogNormal(np.log(2), 0.01),
        "scale": bcr.LogNormal(np.log(1.5 * 2**0.5), 0.01),
        "effect": bcr.Normal(0.5, 0.01),
    }
    ax = plots.predictive(bcr.Model(observed(kind), "weibull", prior, ARMS).sample_prior(50), prob=0.99, replicates=100)
    times = np.linspace(0.8, 2.4, 9)
    cdf = -np.expm1(-((times / (1.5 * np.exp([[0], [0.5]]))) ** 2)).mean(0)
    band = ax.collections[0].get_paths()[0]
    assert band.contains_points(np.column_stack([times, cdf])).all()
    assert not band.contains_points(np.column_stack([times, cdf + 0.55])).any()
    assert ("Turnbull" in ax.get_ylabel()) == (kind != "entry")


def test_a_plan_shows_what_inspections_cost():
    """At a cumulative hazard H, one inspection has the information H^2 / (e^H - 1), and watching 1 - e^-H."""
    widths = [
        bcr.plan(
            bcr.Experiment(schemes.TypeI(400, 2), "exponential", {"rate": [1]}, inspections=visits),
            kind="wald",
            replicates=60,
        ).iloc[0]
        for visits in (None, [2])
    ]
    expected = 2 * 1.96 / np.sqrt(400 * np.array([-np.expm1(-2), 4 / np.expm1(2)]))
    for row, width in zip(widths, expected, strict=True):
        assert abs(row["width"] - width) < 4 * row["width_mcse"]
        assert (row["units"], row["duration"]) == (400, 2)


@pytest.mark.parametrize(
    ("scheme", "more", "message"),
    [
        (schemes.TypeII(9, 3), {"inspections": [1]}, "use TypeI"),
        (schemes.TypeI(9, 3), {"inspections": [4]}, "up to 3"),
        (schemes.TypeI(9, 3), {"units": [1, 2]}, "must be a table"),
        (schemes.TypeI(9, 3), {"units": {"arm": ["A"]}, "covariates": ARMS}, "throughout"),
        (bcr.LifeData([1, 2]), {"inspections": [1]}, "brings its own"),
    ],
)
def test_impossible_designs_are_refused(scheme, more, message):
    with pytest.raises(bcr.InputError, match=message):
        bcr.Experiment(scheme, "exponential", {"rate": [1]}, **more)
