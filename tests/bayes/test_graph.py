"""What PyMC's users expect of a PyMC model."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.model_graph import ModelGraph
from pytensor.graph.traversal import ancestors
from scipy import stats

import bayescr as bcr
from tests.helpers import C, M

QUICK = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
DATA = bcr.LifeData(
    [1, 2, 3, 4], ["a", M, "b", C], [1, 1, 1, 2], after=[np.nan, np.nan, 2, np.nan], entry=[0, 0, 0, 1.5]
)
RATES = {"rate": np.array([0.2, 0.3])}


def test_the_graph_does_not_grow_with_the_model():
    def size(causes, levels):
        rows = np.arange(400)
        data = bcr.LifeData(rows + 1, 1 + rows % causes, covariates={"lot": rows % levels})
        return len(list(ancestors(bcr.Model(data, "weibull", covariates={"lot": "factor"}).to_pymc().potentials)))

    assert size(2, 3) == size(11, 37)


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        ({"family": "weibull"}, {"shape", "cumulative_hazard"}),
        ({"prior": bcr.BetaGamma(2, 3, (1, 1))}, {"total_rate", "share"}),
        ({"prior": {"a": bcr.OnQuantile(0.1, bcr.Gamma(2, 3))}}, {"rate_0_life_quantile", "rate_1"}),
        (
            {"family": "weibull", "covariates": {"lot": "factor"}},
            {"shape", "standardised_effect", "average_life_quantile"},
        ),
    ],
)
def test_variables_are_named_after_what_their_priors_are_on(arguments, names):
    data = bcr.LifeData([1, 2, 3, 4], ["a", "b", "b", "a"], covariates={"lot": list("XYXY")})
    assert {variable.name for variable in bcr.Model(data, **arguments).to_pymc().free_RVs} == names


def test_the_log_likelihood_of_each_unit():
    draws = xr.Dataset({"rate": (("chain", "draw", "cause"), [[RATES["rate"]]])}, {"chain": [0], "draw": [0]})
    with bcr.Model(DATA).to_pymc(pointwise=True):
        result = pm.compute_log_likelihood(xr.DataTree.from_dict({"posterior": draws}), progressbar=False, **QUICK)
    chances = [0.2 * np.exp(-0.5), 0.5 * np.exp(-1), 0.6 * (np.exp(-1) - np.exp(-1.5)), *[np.exp(-0.5 * 2.5)] * 2]
    np.testing.assert_allclose(result.log_likelihood["life"].values.ravel(), np.log(chances))


def test_an_intervention_sets_the_predicted_lives():
    with pm.do(bcr.Model(DATA).to_pymc(pointwise=True), RATES):
        lives = pm.sample_prior_predictive(200, random_seed=1, **QUICK).prior_predictive["life"]
    assert stats.kstest(lives.values.ravel(), stats.expon(0, 2).cdf).pvalue > 0.01


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
def test_the_prior_predictive_draws_from_the_prior():
    with bcr.Model(DATA, prior=bcr.Gamma(3, 2)).to_pymc():
        rates = pm.sample_prior_predictive(500, random_seed=1, **QUICK).prior["rate"]
    assert stats.kstest(rates.values.ravel(), stats.gamma(3, 0, 0.5).cdf).pvalue > 0.01


@pytest.mark.parametrize("prior", [None, bcr.Gamma(0, 0)])
def test_the_graph_can_be_drawn_and_intervened_on(prior):
    graph = bcr.Model(bcr.LifeData([1, 2, 3], ["a", "b", "b"]), prior=prior).to_pymc()
    assert ("survival", "rate") in ModelGraph(graph).edges()
    assert pm.do(graph, RATES)["survival"].eval(mode="FAST_COMPILE") == pytest.approx(-0.5 * 6)
