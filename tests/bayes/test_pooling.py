"""Pooled levels, and the posterior of a spline."""

import dataclasses

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.bayes.sampling import nuts
from tests.helpers import C, assert_within_mc_error, chains_of

FAILURES, EXPOSURE = np.array([0, 1, 4, 2, 9]), np.array([3.0, 2, 2, 5, 3])
LOTS = ["L1", "L2", "L3", "L4", "L5"]


def lots():
    """Each lot has its failures at 0.1, and four survivors that make up its time on test."""
    time = np.append(np.full(5, 0.1), (EXPOSURE - 0.1 * FAILURES) / 4)
    return bcr.LifeData(time, ["a"] * 5 + [C] * 5, np.append(FAILURES, [4] * 5), covariates={"lot": LOTS * 2})


@pytest.fixture(scope="module")
def post():
    return bcr.Model(lots(), prior={"rate": bcr.Gamma(2, 2)}, covariates={"lot": "pooled"}).fit(seed=1)


@pytest.fixture(scope="module")
def grid():
    """The same posterior on a grid of the rate and the sd, with each lot's effect integrated out."""
    rate, sd = np.meshgrid(np.geomspace(0.02, 12, 90), np.geomspace(0.005, 9, 90), indexing="ij")
    z = np.linspace(-7, 7, 701)
    rates = rate[..., None, None] * np.exp(-sd[..., None, None] * z)
    each = stats.norm.pdf(z) * np.exp(special.xlogy(FAILURES[:, None], rates) - rates * EXPOSURE[:, None])
    weight = each.sum(-1).prod(-1) * rate * stats.gamma(2, 0, 0.5).pdf(rate) * sd * stats.gamma(2, 0, 0.5).pdf(sd)
    return weight / weight.sum(), sd, rates, each / each.sum(-1, keepdims=True), stats.norm.pdf(z) * 0.02


def test_the_posterior_for_lots_seen_and_new(post, grid):
    weight, sd, rates, given_data, before_data = grid
    assert_within_mc_error(post["effect_sd"], (weight * sd).sum())
    for i in (0, 4):
        seen = (np.exp(-rates) * given_data)[..., i, :].sum(-1)
        assert_within_mc_error(post.at(lot=LOTS[i]).reliability(1), (weight * seen).sum())
    new = post.at(lot=bcr.NEW).reliability(1)
    for power, quantity in ((1, new), (2, new * new)):
        assert_within_mc_error(quantity, (weight * (np.exp(-power * rates[..., 0, :]) @ before_data)).sum())
    assert post.check().passed
    assert post.check().against == "importance sampling"
    assert post["effect"].draws.dims == ("chain", "draw", "cause", "term")
    assert post["effect_sd"].draws.dims == ("chain", "draw", "cause")


def test_a_new_lot_is_the_same_in_every_question_and_in_a_saved_fit(post, tmp_path):
    post.save(tmp_path / "fit.nc")
    loaded, new = bcr.load(tmp_path / "fit.nc").at(lot=bcr.NEW), post.at(lot=bcr.NEW)
    np.testing.assert_allclose(np.exp(-loaded["rate"].draws.values[..., 0]), new.reliability(1).draws)
    standardised = np.log(post["rate"].draws / new["rate"].draws) / post["effect_sd"].draws
    assert stats.kstest(np.unique(standardised), "norm").pvalue > 0.01
    assert str(loaded.model) == str(post.model)


def test_forecasts_by_lot(post):
    by_lot = post.forecast(0.5, by="lot")
    for lot in ("L1", "L5"):
        expected = 4 * post.at(lot=lot).cdf(0.5).mean()
        for forecast in (by_lot.sel(lot=lot), post.at(lot=lot).forecast(0.5)):
            assert_within_mc_error(forecast, expected)
    mixed = post.forecast(0.5, {"age": [0, 0], "count": [100, 10], "lot": [bcr.NEW, "L2"]}, by="lot")
    assert_within_mc_error(mixed.sel(lot=bcr.NEW), 100 * post.at(lot=bcr.NEW).cdf(0.5).mean())
    assert_within_mc_error(mixed.sel(lot="L2"), 10 * post.at(lot="L2").cdf(0.5).mean())


def test_the_graph_is_the_one_that_a_user_would_write(post):
    with post.model.to_pymc() as graph:
        assert {variable.name for variable in graph.free_RVs} == {"rate", "effect_sd", "standardised_effect"}
        sd, effect = pm.draw([graph["effect_sd"], graph["effect"]], 300, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest((effect / sd[..., None]).ravel(), "norm").pvalue > 0.01


def fleet(count, size, sd, masking=0.0, effects="life", time=1.0):
    truth = {"shape": [2, 0.9], "scale": [2, 4], "effect_sd": sd}
    rows = {"lot": range(count)}
    return bcr.Experiment(
        schemes.TypeI(count * size, time),
        "weibull",
        truth,
        masking,
        covariates={"lot": "pooled"},
        effects=effects,
        units=rows,
    )


@pytest.mark.parametrize(
    ("count", "size", "sd"),
    [(40, 3, [0.5, 0.01]), pytest.param(200, 3, [0.5, 0.01], marks=pytest.mark.slow), (6, 400, [0.6, 0.6])],
)
def test_many_empty_lots_and_few_full_ones_sample_at_the_first_try(count, size, sd):
    fit = bcr.Model(fleet(count, size, sd, 0.2).simulate(1), "weibull", covariates={"lot": "pooled"}).fit(seed=1)
    assert chains_of(fit).settings["runs"] == 1
    assert len(str(fit).splitlines()) < 20


def test_two_pooled_covariates_beside_a_plain_one():
    rows = {"lot": np.arange(60) % 6, "site": np.arange(60) // 15, "x": np.arange(60) % 7}
    relations = {"lot": "pooled", "x": "linear", "site": "pooled"}
    truth = {"rate": [1], "effect": [0.1], "effect_sd": [[0.3, 0.6]]}
    data = bcr.Experiment(schemes.Complete(60), "exponential", truth, covariates=relations, units=rows).simulate(1)
    model = bcr.Model(
        data, prior={"effect_sd": {"site": bcr.Gamma(400, 200)}, "effect": bcr.Normal(0, 1)}, covariates=relations
    )
    prior = model.with_prior(model.prior).sample_prior()
    assert prior["effect"].sel(term=["site[2]", "x"]).sd().values.ravel() == pytest.approx([2, 1], rel=0.05)
    assert model.fit(seed=1).check().passed


def without_a_jacobian(chains, rng):
    """The draws of a sampler that forgot the Jacobian of the first hierarchy's first log sd, made by resampling."""
    theta = chains.theta.reshape(-1, chains.theta.shape[-1])
    weights = 1 / theta[:, chains.structure.hierarchies[0].sd[0]]
    picks = rng.choice(len(theta), chains.theta.shape[:2], p=weights / weights.sum())
    return dataclasses.replace(chains, theta=theta[picks])


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "spline"])
def test_calibration_with_masking_passes_and_sees_a_missing_jacobian(family, monkeypatch):
    # Without that Jacobian, an sd of which the data say little goes from Gamma(2) to Gamma(1). Its ranks are then up
    # to 1 / e from uniform, and the test's limit is about 2.1 / sqrt(replicates): 0.47 for 20, and 0.21 for 100.
    replicates = 100
    data = fleet(6, 7, [0.4, 0.4], 0.25, time=2).simulate(2)
    priors = {
        "weibull": {"shape": bcr.LogNormal(0.3, 0.3), "scale": bcr.LogNormal(1, 0.4)},
        "spline": {"rate": bcr.Gamma(5, 12)},
    }
    model = bcr.Model(data, family, priors[family], {"lot": "pooled"} if family == "weibull" else None)
    fits = {}

    def recorded(*arguments, seed, sample=nuts.sample, **settings):
        fits[seed] = sample(*arguments, seed=seed, **settings)
        return fits[seed]

    def replayed_wrongly(*arguments, seed, **settings):
        return without_a_jacobian(fits[seed], np.random.default_rng(seed))

    monkeypatch.setattr(nuts, "sample", recorded)
    assert bcr.calibrate(model, replicates, n_jobs=1).passed
    monkeypatch.setattr(nuts, "sample", replayed_wrongly)
    wrong = bcr.calibrate(model, replicates, n_jobs=1)
    assert not wrong.passed
    assert "_sd[1]" in wrong.verdict


def test_a_spline_finds_a_bathtub_and_is_saved_with_its_knots(tmp_path):
    truth = {"shape": [0.6, 5], "scale": [6, 2]}
    lives = bcr.Experiment(schemes.TypeI(500, 2.4), "weibull", truth).simulate(1).to_frame()
    data = bcr.read(lives.replace({"cause": {"1": "any", "2": "any"}}))
    fit, times = bcr.Model(data, "spline").fit(seed=1), np.array([0.2, 0.7, 1.5, 2])
    limits = fit.hazard(times).interval(0.99).values
    expected = 0.1 * (times / 6) ** -0.4 + 2.5 * (times / 2) ** 4
    assert ((limits[:, 0] < expected) & (expected < limits[:, 1])).all()
    assert fit.check().against == "importance sampling"
    assert fit.check().passed
    np.testing.assert_allclose(fit.hazard(3).draws, fit.hazard(300).draws)
    assert "taken to be constant" in " ".join(str(fit).split())
    fit.save(tmp_path / "fit.nc")
    assert bcr.load(tmp_path / "fit.nc").mttf().summary().equals(fit.mttf().summary())
    estimate = fit.model.mle()
    assert "increment_sd" not in str(estimate)
    assert np.isnan(estimate["increment_sd"].value).all()
    assert estimate.aic == pytest.approx(2 * (len(inner(fit).structure.knots) + 1) - 2 * estimate.loglik)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda p: p.at(lot="L9"), "Unknown level.*bayescr.NEW"),
        (lambda p: p.at(lot=bcr.NEW).forecast(1), "give at_risk"),
        (lambda p: p.forecast(1, by="site"), "covariate to forecast by"),
        (lambda p: p.model.mle(), "pooled covariate 'lot'"),
        (lambda p: p.model.exact(), "no exact posterior"),
        (lambda p: bcr.Model(lots(), covariates={"lot": "factor"}).sample_prior().at(lot=bcr.NEW), "Only a 'pooled'"),
    ],
)
def test_bad_questions(post, ask, message):
    with pytest.raises(bcr.InputError, match=message):
        ask(post)
