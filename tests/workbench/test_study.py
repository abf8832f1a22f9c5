"""Simulation studies, against laws that are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from bayescr.workbench import at_once
from tests.workbench.helpers import HYBRID, assert_near

TYPE_II = bcr.Experiment(schemes.TypeII(20, 8), "exponential", {"rate": [2.0]})


def test_a_study_against_the_known_law_of_a_type_ii_estimate():
    table = bcr.study(TYPE_II, ["wald", "eti", "linex(1)", "median"], bcr.Gamma(0, 0), replicates=20_000, seed=1).xs(
        "rate[1]", level=1
    )
    estimate, z = stats.invgamma(8, 0, 16), stats.norm.ppf(0.975) / np.sqrt(8)
    assert_near(table.loc["wald"], "bias", estimate.mean() - 2)
    assert_near(table.loc["wald"], "mse", estimate.var() + (estimate.mean() - 2) ** 2)
    assert_near(table.loc["wald"], "length", 2 * z * estimate.mean())
    assert_near(table.loc["wald"], "coverage", estimate.cdf(2 / (1 - z)) - estimate.cdf(2 / (1 + z)))
    assert_near(table.loc["eti"], "coverage", 0.95)
    assert_near(table.loc["linex(1)"], "bias", estimate.expect(lambda x: 8 * np.log1p(x / 8)) - 2)
    assert_near(table.loc["median"], "bias", stats.gamma(8).median() / 8 * estimate.mean() - 2)


def test_credible_sets_cover_exactly_when_the_truth_comes_from_the_prior():
    prior = bcr.BetaGamma(3, 2, (1, 2))
    table = bcr.study(
        bcr.Experiment(HYBRID.scheme, "exponential", prior), ["hdi", "credible_set"], prior, replicates=10_000, prob=0.8
    )
    for _, row in table.iterrows():
        assert_near(row, "coverage", 0.8)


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
    monkeypatch.setattr(at_once, "works_at_once", lambda setup, kind: False)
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


def test_quantities_of_one_name_keep_their_own_rows_and_forecasts_are_refused():
    table = bcr.study(
        HYBRID, ["log"], quantity=[lambda fit: fit.mttf(), lambda fit: fit.without("1").mttf()], conditional=True
    )
    assert table["truth"].loc["log"].to_dict() == pytest.approx({"mttf": 1 / 2.3, "mttf #2": 1 / 1.3})
    with pytest.raises(bcr.NotAvailableError, match="forecasts"):
        bcr.study(HYBRID, quantity=lambda fit: fit.forecast(1, {0: 5}))
