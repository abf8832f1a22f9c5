"""The five papers' examples.

Expected values were recomputed from each paper's data, by closed form, quadrature or root finding, with a separate
program. Where they differ from the printed ones, docs/papers.md says why.
"""

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from tests.helpers import assert_within_mc_error

MICE = {
    bcr.BetaGamma(0.001, 0.001, (0.001, 0.001)): {
        "mean": [0.0722137, 0.0928432],
        "sd": [0.0272927, 0.0309466],
        "eti": [[0.0290356, 0.1347208], [0.0424555, 0.1626089]],
        "hdi": [[0.0242479, 0.1264983], [0.0373727, 0.1545025]],
        "set": [0.0708594, 0.2568513, 0.1824761, 0.7025854, 0.0158507, 0.0157138],
    },
    bcr.BetaGamma(8, 40, (1, 3)): {
        "mean": [0.0701030, 0.1051545],
        "sd": [0.0238836, 0.0287469],
        "eti": [[0.0310915, 0.1237911], [0.0562367, 0.1682241]],
        "hdi": [[0.0272056, 0.1176354], [0.0522050, 0.1624619]],
        "set": [0.0933574, 0.2544202, 0.1741365, 0.6388661, 0.0130157, 0.0129572],
    },
}


def close(actual, expected, digits):
    np.testing.assert_allclose(actual, expected, atol=0.6 * 10.0**-digits, rtol=0)


def checked_nuts(model):
    post = model.fit(seed=2)
    assert post.check().passed
    assert not post.idata.sample_stats["diverging"].any()
    return post


@pytest.mark.parametrize(("prior", "expected"), MICE.items(), ids=["vague", "informative"])
def test_koley_kundu_ganguly_bayesian(mice, prior, expected):
    model = bcr.Model(mice, prior=prior)
    rate, region = model.exact()["rate"], model.exact().credible_set()
    close([rate.mean(), rate.sd()], [expected["mean"], expected["sd"]], 7)
    close([rate.interval(kind="eti"), rate.interval()], [expected["eti"], expected["hdi"]], 7)
    close(
        [*region.total, *region.share, region.area, model.exact().credible_set(split="best").area], expected["set"], 7
    )
    post = checked_nuts(model)
    assert_within_mc_error(post["rate"], expected["mean"], expected["eti"])
    # With 4,000 draws the tail quantiles above are good to about 0.003, and HPD limits are a little noisier.
    np.testing.assert_allclose(post["rate"].interval(), expected["hdi"], atol=0.012)
    assert post.credible_set().area == pytest.approx(expected["set"][4], rel=0.16)


def test_koley_kundu_ganguly_linex(mice, mice_nuts):
    close(mice_nuts.model.exact()["rate"].linex(10), [0.0673908, 0.1012183], 7)
    loss = mice_nuts.derive(lambda p: np.exp(-10 * p["rate"]))
    assert_within_mc_error(loss, np.exp(-10 * np.array([0.0673908, 0.1012183])))
    np.testing.assert_allclose(mice_nuts["rate"].linex(10), -np.log(loss.mean()) / 10)


def test_koley_kundu_ganguly_classical(mice):
    fit = bcr.Model(mice).mle()
    close(mice.total_time, 96.9413, 4)
    close(fit["rate"].value, [0.0722086, 0.0928397], 7)
    close(fit["rate"].interval(kind="wald"), [[0.018717, 0.125701], [0.032186, 0.153494]], 6)
    close(fit["rate"].interval(kind="pivot"), [[0.03028722, 0.14046114], [0.04343901, 0.16703881]], 8)
    np.testing.assert_allclose(
        fit["rate"].interval(kind="boot-p", replicates=40_000), [[0.0301, 0.1478], [0.0458, 0.1791]], rtol=0.025
    )
    close(fit.goodness_of_fit(100).distance, 0.20553, 5)


@pytest.mark.parametrize(
    ("time", "k", "failures", "on_test", "eti", "pivot"),
    [
        (2000, 10, [3, 7], 62754, [9.858688e-6, 1.151271e-4], [1.232007e-5, 1.245140e-4]),
        (2000, 6, [2, 6], 55010, [4.403005e-6, 1.012842e-4], [6.944067e-6, 1.179692e-4]),
        (7000, 6, [15, 13], 96164, [8.730280e-5, 2.442663e-4], [8.839225e-5, 2.498124e-4]),
    ],
)
def test_lee_lee_park(time, k, failures, on_test, eti, pivot):
    whole = bcr.datasets.lawless_appliances()
    data = schemes.GeneralizedProgressiveHybrid(whole.scheme.removals, k, time).censor(whole)
    model, rates = bcr.Model(data, prior=bcr.Gamma(0, 0)), np.array(failures) / on_test
    np.testing.assert_allclose([model.mle()["rate"].value, model.exact()["rate"].mean()], [rates, rates])
    np.testing.assert_allclose(model.exact()["rate"].interval(kind="eti")[0], eti, rtol=5e-7)
    np.testing.assert_allclose(model.mle()["rate"].interval(kind="pivot")[0], pivot, rtol=5e-7)
    assert_within_mc_error(checked_nuts(model)["rate"].sel(cause=1), rates[0], eti)


def step_stress_with_the_printed_totals():
    """The sample with its times stretched within each step, to the times on test that the paper prints."""
    data = bcr.datasets.step_stress_sample()
    frame = data.to_frame().query("cause != 'censored'")
    early, waiting = frame["time"] < 0.5, 18 * 0.5
    first = frame["time"] * (11.852 - waiting) / (12.0686918 - waiting)
    times = first.where(early, 0.5 + (frame["time"] - 0.5) * 5.278 / 5.27)
    return bcr.LifeData(times, frame["cause"], scheme=data.scheme, steps=data.steps)


def test_koley_kundu_classical():
    listed = [[[0.742905, 2.710687], [0.410795, 2.535389]], [[0.808682, 3.196038], [0.371767, 1.975124]]]
    printed = [[[0.731562, 2.649615], [0.408379, 2.579826]], [[0.796528, 3.122926], [0.369700, 2.004692]]]
    for data, expected in (
        (bcr.datasets.step_stress_sample(), listed),
        (step_stress_with_the_printed_totals(), printed),
    ):
        close(bcr.Model(data).mle()["mean_life"].interval(kind="pivot"), expected, 6)


def test_koley_kundu_bayesian():
    model = bcr.Model(step_stress_with_the_printed_totals(), prior=bcr.BetaGamma(2, 0, (1, 1)))
    life = model.exact()["mean_life"]
    close(life.interval(kind="eti")[0, 0], [0.693716, 2.471541], 6)
    close(life.interval()[0, 0], [0.599175, 2.233724], 6)
    law = stats.invgamma(np.array([[9, 6], [8, 7]]) + 1, 0, [11.852, 5.278])
    np.testing.assert_allclose([life.mean(), life.sd()], [law.mean(), law.std()])
    assert_within_mc_error(checked_nuts(model)["mean_life"], law.mean(), np.stack(law.interval(0.95), -1))


@pytest.mark.parametrize(
    ("first", "second", "limits", "means"),
    [
        ((1, 40), (10, 450.45), [0.045416, 0.073987], [0.0363927, 0.0243291]),
        ((0.1, 4), (1, 45.045), [0.045692, 0.074686], [0.0176315, 0.0435887]),
    ],
)
def test_henry_osorio_pascual_bayesian(first, second, limits, means):
    model = bcr.Model(
        bcr.datasets.jiang_murthy_masked(), prior={"rate": {"1": bcr.Gamma(*first), "2": bcr.Gamma(*second)}}
    )
    close(model.exact().cdf(1).interval(kind="eti"), limits, 6)
    close(model.exact()["rate"].mean(), means, 7)
    post = checked_nuts(model)
    assert_within_mc_error(post.cdf(1), limits=limits)
    assert_within_mc_error(post["rate"], means)
    assert "from the prior alone" in post.summary().to_string()


def test_henry_osorio_pascual_classical():
    with pytest.warns(bcr.BayescrWarning, match="not identified"):
        fit = bcr.Model(bcr.datasets.jiang_murthy_masked()).mle()
    close(fit.cdf(1).interval(kind="pivot"), [0.046348, 0.075850], 6)
    close(fit["total_rate"].value, 60 / 964.8124, 8)
    assert fit["rate"].value.isnull().all()


def test_goel_singh_classical(appliances):
    fit = bcr.Model(appliances, "lindley").mle()
    close([*fit["theta"].value, fit.loglik], [0.345674, 0.453026, -71.517551], 6)
    close(fit["theta"].se, [0.06957, 0.07651], 5)


@pytest.mark.parametrize(
    ("prior", "mean", "sd", "eti"),
    [
        (bcr.Gamma(0, 0), [0.345018, 0.452694], [0.069462, 0.076476], [[0.22119, 0.49261], [0.31438, 0.61353]]),
        (bcr.Gamma(2, 4), [0.353098, 0.454299], [0.068218, 0.074694], [[0.23107, 0.49770], [0.31897, 0.61117]]),
    ],
)
def test_goel_singh_bayesian(appliances, prior, mean, sd, eti):
    model = bcr.Model(appliances, "lindley", prior=prior)
    theta = model.exact()["theta"]
    close([theta.mean(), theta.sd()], [mean, sd], 6)
    np.testing.assert_allclose(theta.interval(kind="eti"), eti, atol=1e-5, rtol=0)
    assert_within_mc_error(checked_nuts(model)["theta"], mean, eti)
