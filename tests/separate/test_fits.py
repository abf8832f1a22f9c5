"""A model in which every parameter is separate is the models of its groups, side by side."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescr as bcr
from tests.helpers import assert_within_mc_error, loglik
from tests.separate.cases import CASES, EVERY_PARAMETER, SITES, alone, sites

slow = pytest.mark.slow
STEPS = bcr.StepStress([50], levels={"volts": [1.0, 2.0]})


def inspected(frame):
    failed = frame["cause"] != "censored"
    found = np.ceil(frame["time"] / 20) * 20
    return frame.assign(time=found, after=(found - 20).where(failed))


def entering_late(frame):
    return frame.assign(entry=np.where(frame["line"] == "x", frame["time"] / 4, 0))


KINDS = {
    "plain": (sites(), {}, "weibull", {}),
    "masked": (sites(masking=0.2), {}, "weibull", {}),
    "lognormal": (sites(), {}, "lognormal", {}),
    "exponential": (sites(masking=0.2), {}, "exponential", {}),
    "shared": (sites(), {}, "weibull", {"shared": "shape"}),
    "late entry": (entering_late(sites()), {}, "weibull", {}),
    "steps": (sites(100), {"steps": STEPS}, "weibull", {}),
    "inspected": (inspected(sites()), {}, "weibull", {}),
    "dependent": (sites(), {}, "weibull", {"dependence": 0.3}),
    "gompertz": (sites(), {}, "gompertz", {"fixed": {"shape": 0.2}}),
    "lindley": (sites(), {}, "lindley", {}),
    "two families": (sites(), {}, {"seal": "weibull", "motor": "loglogistic"}, {}),
}
QUICK = ("plain", "exponential")


def every_parameter(data, family):
    return dict.fromkeys(bcr.Model(data, family).prior, "site")


@pytest.mark.parametrize("kind", [kind if kind in QUICK else pytest.param(kind, marks=slow) for kind in KINDS])
def test_the_maximum_is_that_of_separate_fits(kind):
    frame, reading, family, options = KINDS[kind]
    data = bcr.read(frame, **reading)
    separate = every_parameter(data, family)
    together = bcr.Model(data, family, separate=separate, **options).mle()
    apart = {site: bcr.Model(alone(frame, site, **reading), family, **options).mle() for site in SITES}

    assert together.loglik == pytest.approx(sum(fit.loglik for fit in apart.values()), abs=1e-6)
    assert together.aic == pytest.approx(sum(fit.aic for fit in apart.values()), abs=1e-5)
    asked = [*separate, lambda fit: fit.incidence(70), lambda fit: fit.aged(30).mttf()]
    for site, fit in apart.items():
        np.testing.assert_allclose(
            together.at(site=site).summary(quantity=asked), fit.summary(quantity=asked), rtol=2e-3
        )


@pytest.mark.parametrize("kind", KINDS)
def test_each_level_has_the_default_prior_of_its_own_rows(kind):
    frame, reading, family, options = KINDS[kind]
    data = bcr.read(frame, **reading)
    model = bcr.Model(data, family, separate=every_parameter(data, family), **options)
    for site in SITES:
        own = bcr.Model(alone(frame, site, **reading), family, **options)
        of_site = {name: by.get(site, by) if isinstance(by, dict) else by for name, by in model.prior.items()}
        assert of_site == own.prior
    assert model.with_prior(model.prior).prior == model.prior


@slow
def test_the_posterior_is_that_of_separate_fits():
    frame = sites()
    post = bcr.Model(bcr.read(frame), "weibull", separate=EVERY_PARAMETER).fit(seed=1)
    assert post.check().passed
    for site in SITES:
        exact = bcr.Model(alone(frame, site), "weibull").exact()
        for name in EVERY_PARAMETER:
            assert_within_mc_error(post.at(site=site)[name], limits=np.asarray(exact[name].interval(kind="eti")))


def test_separate_rates_have_gamma_posteriors():
    frame = sites()
    post = bcr.Model(bcr.read(frame), "exponential", bcr.Gamma(2, 100), separate={"rate": "site"}).exact()
    failures = pd.crosstab(frame["cause"], frame["site"]).loc[["motor", "seal"]]
    expected = (2 + failures) / (100 + frame.groupby("site")["time"].sum())
    np.testing.assert_allclose(post["rate"].mean(), expected, rtol=1e-10)


def test_a_scale_in_common_leaves_no_exact_posterior():
    with pytest.raises(bcr.NotAvailableError, match="4 parameters where quadrature takes two"):
        bcr.Model(bcr.read(sites()), "weibull", separate={"shape": "site"}).exact()


def test_each_arm_has_its_own_fraction():
    """The test ran for ten times the scale, so each fraction is as good as the share of its arm that failed."""
    data = bcr.read(CASES / "cure_by_arm.csv")
    fit = bcr.Model(data, "defective weibull", separate={"susceptible": "arm"}).mle()
    np.testing.assert_allclose(fit["susceptible"].value, [[0.73, 0.32]], atol=0.005)
    assert fit["susceptible"].value.dims == ("cause", "arm")
    np.testing.assert_allclose(fit.at(arm="B")["susceptible"].value, [0.32], atol=0.005)


@slow
def test_each_arms_fraction_in_the_posterior_needs_no_note():
    data = bcr.read(CASES / "cure_by_arm.csv")
    post = bcr.Model(data, "defective weibull", covariates={"arm": "factor"}, separate={"susceptible": "arm"}).fit(
        seed=1
    )
    np.testing.assert_allclose(post["susceptible"].mean(), [[0.73, 0.32]], atol=0.005)
    assert "common to all" not in str(post)


@pytest.mark.parametrize("effects", ["life", "hazard"])
@pytest.mark.parametrize("has_steps", [False, True])
def test_the_likelihood_with_two_columns_and_covariates_is_scipys(effects, has_steps):
    frame = sites(10).replace({"cause": {"motor": "seal"}})
    data = bcr.read(frame, steps=STEPS if has_steps else None)
    covariates = {"load": "linear", "volts": "linear"} if has_steps else {"load": "linear"}
    reference = dict.fromkeys(covariates, 1)
    separate = {"shape": "site", "scale": "line"}
    model = bcr.Model(data, "weibull", None, covariates, reference=reference, effects=effects, separate=separate)

    shape = frame["site"].map({"A": 0.8, "B": 2, "C": 3})
    law = stats.weibull_min(shape, scale=frame["line"].map({"x": 90, "y": 130}))
    time = frame["time"]
    before = np.exp(0.2 * (frame["load"] - 1))
    after = before * np.exp(-0.5 * has_steps)
    factor = np.where(time > 50, after, before)
    early = np.minimum(time, 50)
    if effects == "life":
        exposure = early / before + (time - early) / after
        log_survival = law.logsf(exposure)
        log_hazard = law.logpdf(exposure) - log_survival - np.log(factor)
    else:
        log_survival = before * law.logsf(early) + after * (law.logsf(time) - law.logsf(early))
        log_hazard = law.logpdf(time) - law.logsf(time) + np.log(factor)
    expected = (log_survival + log_hazard * (frame["cause"] == "seal")).sum()

    parameters = {"shape": [0.8, 2, 3], "scale": [90, 130], "effect": [0.2, -0.5][: len(covariates)]}
    assert loglik(model, parameters) == pytest.approx(expected)


def test_a_separate_scale_is_a_factor_in_other_words():
    data = bcr.read(sites())
    separate = bcr.Model(data, "weibull", covariates={"load": "linear"}, separate={"scale": "site"}).mle()
    factor = bcr.Model(data, "weibull", covariates={"load": "linear", "site": "factor"}).mle()
    assert separate.loglik == pytest.approx(factor.loglik)
    by_site = separate.at(load=2.5)["scale"].value
    for site in SITES:
        np.testing.assert_allclose(by_site.sel(site=site), factor.at(load=2.5, site=site)["scale"].value, rtol=1e-4)
    for ask in (
        lambda fit: fit.averaged().incidence([30, 100]),
        lambda fit: fit.averaged().aged(40).life_quantile(0.5),
        lambda fit: fit.at(load=2).averaged().hazard(60),
        lambda fit: fit.at(site="B").following(bcr.StepStress([20], {"load": [1.2, 2.8]}), every=50).cdf(90),
        lambda fit: fit.averaged().following(bcr.StepStress([20], {"load": [1.2, 2.8]})).mttf(),
        lambda fit: fit.forecast(30, by="site"),
    ):
        np.testing.assert_allclose(ask(separate).value, ask(factor).value, rtol=1e-4)


def test_one_shape_is_tested_by_a_ratio_and_by_aic():
    model = bcr.Model(bcr.read(sites()), "weibull", separate=EVERY_PARAMETER)
    fit = model.mle()
    ratio = fit["shape"].sel(cause="seal", site="C") / fit["shape"].sel(cause="seal", site="A")
    lower, upper = ratio.interval()
    assert 1 < lower < 4 < upper
    assert fit.aic < model.replace(separate={"scale": "site"}).mle().aic


def test_a_level_with_no_failure_is_named_and_spoils_no_other():
    frame = sites()
    frame.loc[(frame["site"] == "C") & (frame["cause"] == "motor"), "cause"] = "censored"
    with pytest.warns(bcr.BayescrWarning, match=r"scale\[motor, C\] does not exist.*never failed at site = 'C'"):
        fit = bcr.Model(bcr.read(frame), "weibull", separate=EVERY_PARAMETER).mle()
    own = bcr.Model(alone(frame, "A"), "weibull").mle()
    np.testing.assert_allclose(fit.at(site="A")["shape"].value, own["shape"].value, rtol=1e-4)

    post = bcr.Model(bcr.read(frame), separate={"rate": "site"}).exact()
    assert "from above only" in " ".join(str(post.at(site="C").incidence(50)).split())
    assert "above" not in str(post.at(site="A").incidence(50))


@slow
def test_nuts_is_calibrated_with_an_interaction_a_curve_groups_and_masking():
    frame = sites(20, masking=0.3).query("site != 'C'")
    frame = frame.assign(age=np.linspace(0, 1, len(frame)) ** 2 * 37 % 1)
    model = bcr.Model(
        bcr.read(frame),
        "weibull",
        {"shape": bcr.LogNormal(0.5, 0.3), "scale": bcr.LogNormal(4.7, 0.3), "effect": bcr.Normal(0, 0.2)},
        {"line": "factor", "load": "linear", "age": "smooth"},
        interactions=[("line", "load")],
        separate=EVERY_PARAMETER,
    )
    outcome = bcr.calibrate(model, 50, seed=1)
    assert outcome.passed, outcome.verdict
