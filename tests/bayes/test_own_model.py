"""Our likelihood in a user's PyMC model, and our results in ArviZ."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import stats

import bayescr as bcr
from bayescr import plots, schemes
from tests.helpers import C, M, loglik

PRIOR = {"shape": bcr.Gamma(4, 2), "scale": bcr.LogNormal(1, 1)}


@pytest.fixture(scope="module")
def model(appliances):
    return bcr.Model(appliances, "weibull", PRIOR)


@pytest.fixture(scope="module")
def theirs(model):
    with pm.Model():
        shape, log_scale = pm.Gamma("shape", 4, 2, shape=2), pm.Normal("log_scale", 1, 1, shape=2)
        model.likelihood(shape=shape, scale=pm.math.exp(log_scale))
        return model.posterior_from(pm.sample(1000, chains=4, random_seed=1, quiet=True, target_accept=0.9))


@pytest.mark.slow
def test_a_model_built_by_hand_agrees_with_fit(model, theirs):
    ours = model.fit(seed=1)
    for ask in (lambda p: p["shape"], lambda p: p.incidence(2), lambda p: p.without(1).reliability([1])):
        first, second = (np.moveaxis(ask(post).draws.values, -1, 0) for post in (ours, theirs))
        error = np.hypot(array_stats.mcse(first), array_stats.mcse(second))
        assert (abs(first.mean((1, 2)) - second.mean((1, 2))) < 4 * error).all()


@pytest.mark.slow
def test_its_posterior_takes_questions_plots_and_a_file(theirs, tmp_path):
    assert (theirs.check().passed, theirs.check().against) == (True, None)
    for name in ("posterior", "prior_posterior", "incidence", "probability", "predictive", "diagnostics"):
        assert getattr(plots, name)(theirs)
    plt.close("all")
    theirs.save(tmp_path / "fit.nc")
    assert str(bcr.load(tmp_path / "fit.nc")) == str(theirs)
    assert "your own PyMC model" in str(theirs)
    with pytest.raises(bcr.NotAvailableError, match="density is not known"):
        theirs.sensitivity()


def test_the_potentials_are_the_models_with_its_assumptions():
    data = bcr.LifeData([1, 2, 3, 4], [1, 2, M, C], after=[np.nan, 1, np.nan, np.nan], covariates={"x": [1, 3, 2, 0]})
    model = bcr.Model(data, "weibull", covariates={"x": "linear"}, fixed={"shape": 2}, dependence=0.3)
    with pm.Model() as graph:
        model.likelihood(scale=3.0, effect=np.array([0.1, -0.2]))
    expected = loglik(model, {"shape": [2, 2], "scale": [3, 3], "effect": [0.1, -0.2]})
    assert sum(graph.potentials).eval(mode="FAST_COMPILE") == pytest.approx(expected)


def draws(**shapes):
    rng = np.random.default_rng(0)
    arrays = {
        name: (("chain", "draw", *(f"{name}_{i}" for i in range(len(shape)))), rng.gamma(9, size=(2, 20, *shape)))
        for name, shape in shapes.items()
    }
    return xr.DataTree.from_dict({"posterior": xr.Dataset(arrays)})


def test_a_parameter_is_recorded_unless_the_model_has_it_by_that_name(model):
    with pm.Model() as graph:
        scale = pm.LogNormal("scale", shape=2)
        model.likelihood(shape=pm.Gamma("shape", 4, 2, shape=2), scale=2 * scale)
    assert [variable.name for variable in graph.deterministics] == ["bayescr_scale"]


@pytest.mark.filterwarnings("ignore:The NUTS fit failed its checks")  # there are only 40 draws
def test_draws_by_name_answer_questions_and_go_to_a_file(model, tmp_path):
    idata = draws(shape=(2,), scale=(2,), bayescr_scale=(2,))
    shape, scale = (idata["posterior"][name].values for name in ("shape", "bayescr_scale"))
    post = model.posterior_from(idata)
    np.testing.assert_allclose(post.reliability(5).draws, np.exp(-((5 / scale) ** shape).sum(-1)), atol=1e-15)
    assert post.check().against is None
    assert "your own PyMC model, 2 chains of 20 draws" in str(post)
    post.save(tmp_path / "fit.nc")
    assert str(bcr.load(tmp_path / "fit.nc")) == str(post)
    with pytest.raises(bcr.NotAvailableError, match="density is not known"):
        post.sensitivity()


@pytest.mark.parametrize(
    ("idata", "message"),
    [
        (draws(shape=(3,), scale=(2,)), r"'shape' has the shape \(3,\), but needs \(2,\)"),
        (draws(shape=(2,), scale=()), r"'scale' has the shape \(\)"),
        (draws(shape=(2,)), "'scale' is missing"),
        (-draws(shape=(2,), scale=(2,)), "outside its range"),
        (
            draws(shape=(2,), scale=(2,)).map_over_datasets(
                lambda ds: ds.assign_coords(shape_0=["2", "1"]) if ds else ds
            ),
            "order",
        ),
        ({"shape": 1}, "what pm.sample returns"),
    ],
)
def test_wrong_draws_are_refused_by_name(model, idata, message):
    with pytest.raises(bcr.InputError, match=message):
        model.posterior_from(idata)


def test_wrong_tensors_are_refused_by_name(model):
    with pytest.raises(bcr.InputError, match="inside"):
        model.likelihood(shape=1, scale=1)
    with pm.Model():
        for given, message in (
            ({"shape": pm.Gamma("a", 1, 1, shape=3), "scale": 1}, "'shape' has"),
            ({"rate": 1}, "Unknown"),
            ({"shape": -1, "scale": 1}, "outside its range"),
            ({"shape": {"1": 2}, "scale": 1}, "must be a tensor"),
        ):
            with pytest.raises(bcr.InputError, match=message):
                model.likelihood(**given)


def test_causes_in_another_order_draw_a_warning(model):
    with pm.Model(coords={"cause": ["2", "1"]}), pytest.warns(bcr.BayescrWarning, match="data's order"):
        model.likelihood(shape=pm.LogNormal("beta", dims="cause"), scale=1)


def test_a_high_pareto_k_points_at_its_row():
    data = bcr.LifeData([1, 0.9, 60, 1.2, 1.1], count=[9, 1, 1, 9, 9])
    k = az.loo(bcr.Model(data).exact().idata, pointwise=True).pareto_k
    assert k.idxmax().item() == "row 3"
    assert list(k["unit"].values[8:10]) == ["row 1 #9", "row 2"]


def test_predictive_groups_keep_the_censoring():
    """Under Gamma(a, b) a life has the Lomax law, with reliability (b / (b + t)) ** a."""
    data = bcr.LifeData([0.3, 0.8], scheme=schemes.TypeI(5, 1))
    post = bcr.Model(data, prior=bcr.Gamma(3, 2)).exact()
    tree, shape, rate = post.to_arviz(), 3 + 2, 2 + 4.1
    for group, survival in (("prior_predictive", (2 / 3) ** 3), ("posterior_predictive", (rate / (rate + 1)) ** shape)):
        life = tree[group]["life"].isel(unit=0)
        assert ((life == 1) == ~life["failed"]).all()
        assert stats.binomtest(int((life == 1).sum()), life.size, survival).pvalue > 0.001
    whole = post.to_arviz(censored=False)["posterior_predictive"]["life"].isel(unit=4).values.ravel()
    assert stats.kstest(whole, stats.lomax(shape, 0, rate).cdf).pvalue > 0.001
    assert tree["constant_data"]["life"].values.tolist() == [1, 1, 0, 0, 0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    ["prior_posterior", "ppc_dist", "ppc_interval", "ppc_tstat", "ppc_pit", "ppc_censored", "loo_pit", "loo_interval"],
)
def test_arviz_plots_that_need_those_groups(mice, name):
    tree = bcr.Model(mice).exact(200).to_arviz(censored=name != "ppc_censored")
    assert getattr(az, f"plot_{name}")(tree).viz["figure"].item().axes
    plt.close("all")
