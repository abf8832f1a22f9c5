"""Saying what rests on the prior, and which means would not survive another seed."""

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from bayescr.bayes.checking.prior_influence import limit_movements
from bayescr.cli.main import main
from tests.helpers import CASES, C


@pytest.mark.parametrize(("share", "prior_mean"), [(1, 0), (0.3, 0), (0.3, 2), (0.01, 5)])
def test_the_measure_for_a_normal_posterior(share, prior_mean):
    # Of a standard normal posterior's precision the prior has `share`. At the power a, the precision is
    # 1 + (a - 1) share, and the mean moves by share times the prior's mean; the limits lie two sd from it.
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    movements = limit_movements(-share * (draws - prior_mean) ** 2 / 2, np.exp(draws))
    np.testing.assert_allclose(movements[0], share * prior_mean + np.array([share, -share]), atol=0.02)


@pytest.mark.parametrize("family", ["exponential", pytest.param("weibull", marks=pytest.mark.slow)])
def test_an_activation_energy_from_failures_at_one_level_rests_on_the_prior(family):
    post = bcr.Model(bcr.read(CASES / "top_stress_only.csv"), family, covariates={"kelvin": "arrhenius"}).fit(seed=1)
    assert post.summary().loc["effect[a, kelvin]", "note"] == "its upper limit rests on the prior"
    assert "the data give only a lower bound" in str(post)
    assert "rests on the prior" in str(post.at(kelvin=340).life_quantile(0.1))
    assert "prior" not in str(post.at(kelvin=400).cdf(500))


def test_the_command_line_marks_its_answers_too(capsys):
    options = ["--covariate", "kelvin=arrhenius", "--at", "kelvin=340", "--ask", "life_quantile(0.1)", "--seed", "1"]
    assert main(["fit", str(CASES / "top_stress_only.csv"), *options]) == 0
    assert "life_quantile(0.1) rests on the prior" in " ".join(capsys.readouterr().out.split())


def test_a_flat_prior_is_noticed_where_its_end_sets_the_limit():
    import pymc as pm

    class Uniform:
        def to_pymc(self, name):
            return pm.Uniform(name, -1, 3)

    model = bcr.Model(
        bcr.read(CASES / "top_stress_only.csv"),
        prior={"rate": bcr.LogNormal(-15, 20), "effect": Uniform()},
        covariates={"kelvin": "arrhenius"},
    )
    assert "rests on the prior" in model.exact().summary().loc["effect[a, kelvin]", "note"]


def test_a_strong_prior_is_noticed_and_a_weak_one_is_not(mice):
    assert "note" not in bcr.Model(mice, prior=bcr.Gamma(1, 12)).exact().summary()
    assert set(bcr.Model(mice, prior=bcr.Gamma(100, 1200)).exact().summary()["note"]) == {"rests on the prior"}


@pytest.mark.parametrize(
    ("scheme", "family", "truth"),
    [
        (schemes.TypeI(10_000, 1), "weibull", {"shape": [0.3], "scale": [1e8]}),
        (schemes.Complete(30), "weibull", {"shape": [20], "scale": [5]}),
        (schemes.TypeII(100, 40), "lognormal", {"mu": [3, 4], "sigma": [0.5, 2]}),
        pytest.param(
            schemes.TypeI(900, 1), "weibull", {"shape": [1.5] * 15, "scale": [7] * 15}, marks=pytest.mark.slow
        ),
    ],
)
def test_the_defaults_are_quiet_where_the_data_decide(scheme, family, truth):
    post = bcr.Model(bcr.Experiment(scheme, family, truth).simulate(1), family).exact()
    assert "note" not in post.summary()
    assert set(post.sensitivity()["diagnosis"]) == {"robust"}


def test_a_summary_never_leads_with_a_mean_that_depends_on_the_seed():
    few = bcr.Model(bcr.LifeData([120, 340, 410, 500], [1, 1, 1, C], [1, 1, 1, 40]), "weibull")
    many = bcr.Model(bcr.LifeData(stats.weibull_min(2).ppf(np.linspace(0.01, 0.99, 40))), "weibull")
    first = few.fit(seed=1)
    for post in (first, few.fit(seed=2), few.exact()):
        assert post.summary().columns[0] == "median"
        assert list(post.summary()["mean"].isna()) == [False, True]
    with pytest.warns(bcr.BayescrWarning, match="would change with the seed"):
        first["scale"].mean()
    for post in (many.fit(seed=1), many.exact()):
        assert post.summary().columns[0] == "mean"
        assert post["scale"].mean().item() == pytest.approx(1, abs=0.03)
