"""Maximum likelihood by gradients, which takes over beyond a few parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayescr as bcr
from tests.helpers import M


def test_a_lognormal_factor_of_many_levels_is_a_one_way_analysis_of_variance():
    rng, lot = np.random.default_rng(0), np.arange(600) % 60
    log_life = pd.Series(rng.normal(rng.normal(5, 0.3, 60)[lot], 0.4))
    data = bcr.LifeData(np.exp(log_life), covariates={"lot": [f"lot {i:02}" for i in lot]})
    fit, means = bcr.Model(data, "lognormal", covariates={"lot": "factor"}).mle(), log_life.groupby(lot).mean()
    sigma = np.sqrt(np.mean((log_life - means.to_numpy()[lot]) ** 2))
    np.testing.assert_allclose(fit["effect"].value.values.ravel(), means[1:] - means[0], atol=1e-6)
    np.testing.assert_allclose(fit["effect"].se, sigma * np.sqrt(2 / 10), rtol=1e-5)
    assert fit["sigma"].value.item() == pytest.approx(sigma, rel=1e-6)


def test_profile_limits_of_a_contrast_among_many_levels_are_those_of_the_normal_likelihood():
    """Moving a contrast by d adds d**2 / (2 / 5) to the residual squares; the deviance is n log of their ratio."""
    lot = np.arange(60) % 12
    log_life = pd.Series(np.random.default_rng(2).normal(lot / 10, 0.4))
    means = log_life.groupby(lot).mean().to_numpy()
    residual_squares = ((log_life - means[lot]) ** 2).sum()
    half_width = np.sqrt(2 / 5 * residual_squares * np.expm1(stats.chi2(1).ppf(0.95) / 60))

    data = bcr.LifeData(np.exp(log_life), covariates={"lot": [f"lot {i:02}" for i in lot]})
    limits = bcr.Model(data, "lognormal", covariates={"lot": "factor"}).mle()["effect"].interval(kind="profile")
    contrasts = means[1:] - means[0]
    np.testing.assert_allclose(limits[0], contrasts[:, None] + [-half_width, half_width], atol=1e-5)


def test_masked_regression_against_scipy_on_a_likelihood_written_out():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(300, 2))
    lives = rng.weibull([0.8, 1.5, 3], (300, 3)) * np.exp(x @ rng.normal(0, 0.3, (2, 3)))
    time, cause, masked = lives.min(1), lives.argmin(1), rng.random(300) < 0.2
    candidates = (cause[:, None] == np.arange(3)) | masked[:, None]

    def loss(p):
        shape, location, effect = np.exp(p[:3]), p[3:6], p[6:].reshape(3, 2)
        reached = np.exp(shape * (np.log(time)[:, None] - location - x @ effect.T))
        return reached.sum() - np.log((candidates * shape * reached).sum(1) / time).sum()

    best = optimize.minimize(loss, np.zeros(12))
    data = bcr.LifeData(time, np.where(masked, M, (cause + 1).astype(object)), covariates={"u": x[:, 0], "v": x[:, 1]})
    fit = bcr.Model(data, "weibull", covariates={"u": "linear", "v": "linear"}).mle()
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    np.testing.assert_allclose(fit["effect"].value.values.ravel(), best.x[6:], atol=1e-4)
