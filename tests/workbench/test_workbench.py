import dataclasses

import arviz as az
import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from bayescr.bayes.compilation import kernel
from bayescr.families import LINDLEY
from bayescr.likelihood import terms
from bayescr.workbench import conjugate_batch, replicates
from tests.helpers import TRUTH, C

HYBRID = bcr.Experiment(schemes.HybridII(10, 6, 1.2), "exponential", {"rate": [1.0, 1.3]})
TYPE_II = bcr.Experiment(schemes.TypeII(20, 8), "exponential", {"rate": [2.0]})


def near(row, column, expected):
    assert abs(row[column] - expected) < 4 * row[f"{column}_mcse"]


def test_a_sweep_has_a_row_for_each_prior_and_element(mice):
    grid = bcr.prior_grid(bcr.BetaGamma, shape=[1, 2, 4], rate=[10, 40], shares=[(1, 1), (1, 3)])
    result = bcr.sweep(bcr.Model(mice), grid, quantity="rate")
    expected = [
        (a + 16) / (b + mice.total_time) * (s[j] + (7, 9)[j]) / (sum(s) + 16)
        for a in (1, 2, 4)
        for b in (10, 40)
        for s in ((1, 1), (1, 3))
        for j in (0, 1)
    ]
    np.testing.assert_allclose(result.table["mean"], expected)
    assert set(result.table["engine"]) == {"exact"}
    assert float(result.to_xarray()["mean"].sel(shape=4, rate=40, shares="(1, 3)", element="rate[2]")) == pytest.approx(
        expected[-1]
    )


def test_a_prior_that_fails_is_a_marked_row():
    model = bcr.Model(bcr.LifeData([1, 2], ["a", C], causes=["a", "b"]))
    with pytest.warns(bcr.BayescrWarning, match="1 of 2 priors"):
        table = bcr.sweep(model, {"rate": bcr.Gamma(0, 0), "fine": bcr.Gamma(1, 1)}).table
    assert list(table["passed"]) == [False, False, True, True]
    assert "improper" in table["note"].iloc[0]
    np.testing.assert_allclose(table["mean"], [np.nan, np.nan, 2 / 4, 1 / 4])


def test_a_sweep_shows_where_a_requirement_flips(mice):
    priors = {"gloomy": bcr.Gamma(8, 10), "hopeful": bcr.Gamma(1, 100)}
    result = bcr.sweep(bcr.Model(mice), priors, lambda post: post.reliability(1), at_least=0.75)
    chances = stats.gamma([32, 18], 0, 1 / (mice.total_time + np.array([10, 100]))).cdf(-np.log(0.75))
    np.testing.assert_allclose(result.table["probability"], chances)
    assert (list(result.table["holds"]), list(result.table["flips"])) == ([False, True], [True, False])
    assert "gloomy" in str(result).split("flips under")[1]


def test_a_nuts_sweep_compiles_once_and_matches_single_fits(mice_weibull):
    compiled = len(kernel.COMPILED)
    grid = bcr.prior_grid(bcr.LogNormal, parameter="shape", mu=[0, 1], sigma=0.3)
    table = bcr.sweep(mice_weibull.model, grid, "shape", method="nuts", seed=4).table
    assert len(kernel.COMPILED) == compiled
    assert set(table["engine"]) == {"nuts"}
    single = bcr.Model(mice_weibull.model.data, "weibull", {"shape": bcr.LogNormal(1, 0.3)}).fit(seed=4)
    np.testing.assert_array_equal(table.loc["mu=1", "median"], single["shape"].median())
    with pytest.warns(bcr.BayescrWarning, match="leave scale open"):
        bcr.sweep(mice_weibull.model.with_prior({"scale": bcr.LogNormal(2, 2)}), grid, "shape")


def test_compare_agrees_with_arviz_and_refuses_other_data(mice, mice_nuts, mice_weibull):
    table = bcr.compare({"exponential": mice_nuts, "weibull": mice_weibull})
    assert list(table.index) == ["weibull", "exponential"]
    loo = az.loo(mice_weibull.idata)
    np.testing.assert_allclose(
        table.loc["weibull", ["elpd", "se", "p"]].astype(float), [loo.elpd, loo.se, loo.p], rtol=1e-3
    )
    with pytest.raises(ValueError, match="different data"):
        bcr.compare({"all": mice_nuts, "some": bcr.Model(bcr.read(mice.to_frame()[1:])).exact()})


def test_compare_weights_rows_by_their_counts():
    times, failed, count = np.array([1, 2, 3]), np.array([1, 1, 0]), np.array([4000, 2000, 5000])
    data = bcr.LifeData(times, [1, 1, C], count)
    table = bcr.compare({shape: bcr.Model(data, prior=bcr.Gamma(shape, 1)).exact() for shape in (1, 500)})
    shape, rate = 6001 - failed, 1 + data.total_time - times  # without one unit, the predictive law is Lomax
    elpd = shape * np.log(rate / (rate + times)) + failed * np.log(shape / (rate + times))
    assert table.loc[1, "elpd"] == pytest.approx(elpd @ count, abs=0.1)


def test_a_study_against_the_known_law_of_a_type_ii_estimate():
    table = bcr.study(TYPE_II, ["wald", "eti", "linex(1)", "median"], bcr.Gamma(0, 0), replicates=20_000, seed=1).xs(
        "rate[1]", level=1
    )
    estimate, z = stats.invgamma(8, 0, 16), stats.norm.ppf(0.975) / np.sqrt(8)
    near(table.loc["wald"], "bias", estimate.mean() - 2)
    near(table.loc["wald"], "mse", estimate.var() + (estimate.mean() - 2) ** 2)
    near(table.loc["wald"], "length", 2 * z * estimate.mean())
    near(table.loc["wald"], "coverage", estimate.cdf(2 / (1 - z)) - estimate.cdf(2 / (1 + z)))
    near(table.loc["eti"], "coverage", 0.95)
    near(table.loc["linex(1)"], "bias", estimate.expect(lambda x: 8 * np.log1p(x / 8)) - 2)
    near(table.loc["median"], "bias", stats.gamma(8).median() / 8 * estimate.mean() - 2)


def test_credible_sets_cover_exactly_when_the_truth_comes_from_the_prior():
    prior = bcr.BetaGamma(3, 2, (1, 2))
    table = bcr.study(
        bcr.Experiment(HYBRID.scheme, "exponential", prior), ["hdi", "credible_set"], prior, replicates=10_000, prob=0.8
    )
    for _, row in table.iterrows():
        near(row, "coverage", 0.8)


@pytest.mark.filterwarnings("ignore:Up to")
@pytest.mark.parametrize("prior", [None, bcr.BetaGamma(1, 0, (0, 2))])
def test_all_replicates_at_once_equal_one_fit_at_a_time(prior, monkeypatch):
    test = bcr.Experiment(
        schemes.TypeI(8, 1),
        "exponential",
        {"rate": [[0.5, 1], [1, 2]]},
        0.2 * (prior is not None),
        steps=bcr.StepStress([0.4]),
    )
    arguments = (
        test,
        ["log", "eti", "hdi", "linex(2)", "credible_set"],
        prior,
        ["rate", "mean_life", lambda fit: fit.cdf(0.3)],
        25,
    )
    together = bcr.study(*arguments)
    monkeypatch.setattr(conjugate_batch, "covers", lambda *arguments: False)
    monkeypatch.setattr(replicates.Analyst, "_wald", lambda *arguments: None)
    pd.testing.assert_frame_equal(bcr.study(*arguments), together, rtol=1e-4)


def test_replicates_without_an_estimate_are_counted_or_conditioned_away():
    test = bcr.Experiment(schemes.TypeII(9, 3), "exponential", {"rate": [1, 1]})
    with pytest.warns(bcr.BayescrWarning, match="no estimate.*improper|no estimate"):
        table = bcr.study(test, ["wald", "eti"], bcr.Gamma(0, 0), "mean_life", 4000)
    np.testing.assert_allclose(
        table["no_estimate"] / 4000, [1 / 8, 1 / 8, 1 / 4, 1 / 4], atol=4 * np.sqrt(3 / 16 / 4000)
    )
    assert (table["used"] + table["no_estimate"] == 4000).all()
    kept = bcr.study(test, ["wald"], None, "mean_life", 4000, conditional=True)
    assert list(kept["excluded"]) == list(table.loc["eti", "no_estimate"])


def small_study(**options):
    return bcr.study(
        HYBRID,
        ["pivot", "boot-p", "eti"],
        quantity=lambda fit: fit.cdf(0.5),
        replicates=120,
        seed=3,
        bootstrap=50,
        **options,
    )


def test_workers_and_a_dask_cluster_change_nothing(mice):
    from distributed import Client, LocalCluster

    def both(**options):
        return small_study(**options), bcr.sweep(
            bcr.Model(mice), bcr.prior_grid(bcr.Gamma, shape=[1, 2, 3], rate=9), lambda p: p.pdf(1), **options
        ).table

    serial, parallel = both(), both(n_jobs=2)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            distributed = both()
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    for results in (parallel, distributed):
        for ours, expected in zip(results, serial, strict=True):
            pd.testing.assert_frame_equal(ours, expected, check_exact=True)


def test_an_interrupted_study_goes_on_from_what_it_finished(tmp_path, monkeypatch):
    expected, analyse, calls = small_study(), replicates.Analyst.__call__, []

    def interrupted_once(self, stretch):
        calls.append(stretch.start)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return analyse(self, stretch)

    monkeypatch.setattr(replicates.Analyst, "__call__", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        small_study(checkpoint=tmp_path)
    pd.testing.assert_frame_equal(small_study(checkpoint=tmp_path), expected)
    assert calls == [0, 50, 100, 100]
    (first,) = tmp_path.glob("*-0-50.npz")
    first.write_bytes(first.read_bytes()[:500])
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    pd.testing.assert_frame_equal(small_study(checkpoint="~"), expected)
    assert calls[4:] == [0]
    assert not small_study(checkpoint=tmp_path, prior=bcr.Gamma(9, 9)).equals(expected)


def test_planning_against_order_statistics():
    test = bcr.Experiment(schemes.Complete(10), "exponential", {"rate": [1, 3]})
    table = bcr.plan(
        test,
        {"short": schemes.TypeII(10, 4), "long": schemes.TypeII(10, 9)},
        quantity="total_rate",
        prior=bcr.Gamma(1, 0),
        replicates=10_000,
    )
    for (_, row), r in zip(table.iterrows(), (4, 9), strict=True):
        near(row, "duration", sum(1 / (10 - i) for i in range(r)) / 4)
        near(row, "unseen", 0.25**r + 0.75**r)
        near(row, "width", np.ptp(stats.gamma(r + 2).interval(0.95)) * 4 / (r - 1))
        assert row["failures"] == r


def test_planning_a_change_of_stress_under_a_prior():
    test = bcr.Experiment(
        schemes.TypeI(20, 2), "exponential", [bcr.Gamma(2, 8), bcr.Gamma(2, 1)], steps=bcr.StepStress([1]), causes=["a"]
    )
    table = bcr.plan(test, change_times=[0.5, 1.5], quantity=lambda fit: fit["rate"].sel(step=1), replicates=4000)
    for (_, row), change in zip(table.iterrows(), (0.5, 1.5), strict=True):
        near(row, "failures", 20 * (1 - (8 / (8 + change)) ** 2 / (3 - change) ** 2))
    assert table["width"].is_monotonic_decreasing


CALIBRATION_PRIORS = {
    "exponential": {"rate": bcr.Gamma(3, 3)},
    "lindley": {"theta": bcr.Gamma(4, 3), "acceleration": bcr.LogNormal(0.5, 0.5)},
    "weibull": {"shape": bcr.LogNormal(0.3, 0.3), "scale": bcr.LogNormal(0, 0.75)},
    "lognormal": {"mu": bcr.Normal(0, 0.75), "sigma": bcr.LogNormal(-0.2, 0.3)},
}


@pytest.mark.parametrize("family", CALIBRATION_PRIORS)
def test_nuts_is_calibrated_with_masking_and_step_stress(family):
    test = bcr.Experiment(
        schemes.HybridII(30, 22, 0.6),
        family,
        CALIBRATION_PRIORS[family],
        0.4,
        steps=bcr.StepStress([0.3]),
        causes=[1, 2],
    )
    outcome = bcr.calibrate(test, 100, seed=1)
    assert outcome.passed, outcome.verdict
    assert len(outcome.ranks) == 100


def test_calibration_catches_goel_and_singhs_equation_3_3(appliances, monkeypatch):
    def all_from_one_cause(hazards, block):
        totals = (block["count"] * hazards.log_hazard(hazards.clock(block))).sum(-1, keepdims=True)
        xp, first, second = hazards.xp, totals[..., 0, :], totals[..., 1, :]
        return {"masked_failures": first + xp.softplus(second - first)}

    data = bcr.Experiment(schemes.HybridII(60, 50, 0.7), "lindley", TRUTH["lindley"], masking=0.6).simulate(1)
    assert bcr.calibrate(bcr.Model(data, "lindley", bcr.Gamma(8, 6)), 60, seed=1).passed
    monkeypatch.setitem(terms.TERMS, "masked", all_from_one_cause)
    planted = dataclasses.replace(LINDLEY, name="planted")  # a family of its own is compiled afresh
    assert not bcr.calibrate(bcr.Model(data, planted, bcr.Gamma(8, 6)), 60, seed=1).passed


def test_quantities_of_one_name_keep_their_own_rows_and_forecasts_are_refused():
    table = bcr.study(
        HYBRID, ["log"], quantity=[lambda fit: fit.mttf(), lambda fit: fit.without("1").mttf()], conditional=True
    )
    assert table["truth"].loc["log"].to_dict() == pytest.approx({"mttf": 1 / 2.3, "mttf #2": 1 / 1.3})
    with pytest.raises(bcr.NotAvailableError, match="forecasts"):
        bcr.study(HYBRID, quantity=lambda fit: fit.forecast(1, {0: 5}))
