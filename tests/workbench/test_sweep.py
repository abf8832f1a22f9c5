"""Sweeps over priors."""

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr.bayes.compilation import kernel
from tests.helpers import C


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
