from decimal import Decimal, localcontext
from math import comb, factorial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.classical.goodness import doubts_about_constant_hazard
from tests.helpers import CASES, SCHEMES, TRUTH, C, M, loglik

RATES = {"rate": [1, 1.3]}


def quiet_mle(data, family):
    with pytest.warns(bcr.BayescrWarning, match="does not exist or is not identified"):
        return bcr.Model(data, family).mle()


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_one_cause_against_scipy(family):
    times, law = np.array([3, 7, 8, 15, 21, 22, 30]), stats.weibull_min if family == "weibull" else stats.lognorm
    fit = bcr.Model(bcr.LifeData([*times, 30], [1] * 7 + [C], [1] * 7 + [5]), family).mle()
    shape, _, scale = law.fit(stats.CensoredData(times, right=[30] * 5), floc=0)
    np.testing.assert_allclose(
        fit.summary()["value"], [shape, scale] if family == "weibull" else [np.log(scale), shape], rtol=1e-4
    )
    assert fit.loglik == pytest.approx(law.logpdf(times, shape, 0, scale).sum() + 5 * law.logsf(30, shape, 0, scale))
    assert fit.aic == 4 - 2 * fit.loglik


def test_standard_errors_and_intervals_of_a_complete_lognormal_sample():
    times = np.exp(np.random.default_rng(1).normal(2, 0.5, 20))
    fit, sd, z = bcr.Model(bcr.LifeData(times), "lognormal").mle(), np.log(times).std(), stats.norm.ppf(0.975)
    np.testing.assert_allclose(fit.summary()["se"], [sd / np.sqrt(20), sd / np.sqrt(40)], rtol=1e-6)
    np.testing.assert_allclose(fit["sigma"].interval()[0], sd * np.exp(np.array([-z, z]) / np.sqrt(40)), rtol=1e-6)
    half = sd * np.sqrt(np.expm1(z**2 / 20))
    np.testing.assert_allclose(
        fit["mu"].interval(kind="profile")[0], np.log(times).mean() + np.array([-half, half]), rtol=1e-6
    )
    np.testing.assert_allclose(
        fit.life_quantile(0.5).interval(kind="profile"), np.exp(fit["mu"].interval(kind="profile")[0]), rtol=1e-5
    )
    for kind in ("wald", "log", "profile"):
        np.testing.assert_allclose(
            fit["sigma"].interval(0.975, kind, "lower")[0], [fit["sigma"].interval(0.95, kind)[0, 0], np.inf]
        )
        np.testing.assert_allclose(
            fit["sigma"].interval(0.975, kind, "upper")[0], [0, fit["sigma"].interval(0.95, kind)[0, 1]]
        )


def test_a_profile_limit_with_four_failures_among_hundreds_and_ranges_far_beyond_the_data():
    model = bcr.Model(bcr.LifeData([20, 55, 60, 91, 100], [1, 1, 1, 1, C], [1, 1, 1, 1, 500]), "weibull")
    fit = model.mle()
    for scale in fit["scale"].interval(kind="profile").values[0]:
        best = optimize.minimize_scalar(
            lambda k, scale=scale: -loglik(model, {"shape": k, "scale": scale}), bounds=(0.05, 9)
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2(1).ppf(0.95), abs=1e-4)
    for estimate in (fit.cdf([1, 1e3, 1e9]), fit.reliability([1, 1e3, 1e9]), fit.incidence(1e3)):
        assert ((estimate.interval() >= 0) & (estimate.interval() <= 1)).all()
    assert (fit.summary()["lower"] > 0).all()


@pytest.mark.parametrize("levels", [2, 3, 10])
def test_effects_that_dwarf_the_spread_do_not_hide_the_maximum(levels):
    """Given the shape k, a level's scale is mean(t ** k) ** (1 / k), and k solves the usual Weibull score equation."""
    lives = np.random.default_rng(0).weibull(25, (levels, 10))
    log_stretch = 3.0 * (np.arange(levels) % 3)

    def score(shape):
        weighted_means = (lives**shape * np.log(lives)).sum(1) / (lives**shape).sum(1)
        return 1 / shape + np.log(lives).mean() - weighted_means.mean()

    shape = optimize.brentq(score, 5, 100)
    log_scales = np.log((lives**shape).mean(1)) / shape + log_stretch

    times = lives * np.exp(log_stretch)[:, None]
    data = bcr.LifeData(times.ravel(), covariates={"lot": np.repeat(list("abcdefghij")[:levels], 10)})
    fit = bcr.Model(data, "weibull", covariates={"lot": "factor"}).mle()
    assert fit["shape"].value.item() == pytest.approx(shape, rel=1e-5)
    np.testing.assert_allclose(fit["effect"].value[0], log_scales[1:] - log_scales[0], atol=1e-5)


def test_a_cause_with_no_failures_has_the_estimate_zero_and_an_upper_bound():
    data = bcr.LifeData([1, 2, 3, 4], ["a", "a", "a", "a"], causes=["a", "b"], scheme=schemes.TypeII(10, 4))
    fit, total = bcr.Model(data).mle(), data.total_time
    rate = fit["rate"].sel(cause="b")
    assert rate.value == 0
    np.testing.assert_allclose(rate.interval(), [0, -np.log(0.05) / total])
    np.testing.assert_allclose(rate.interval(kind="profile"), [0, -np.log(0.05) / total], rtol=1e-6)
    np.testing.assert_allclose(fit["mean_life"].interval()[1], [total / -np.log(0.05), np.inf])
    # With four failures in all, P(none from b) = (a / (a + b))^4.
    np.testing.assert_allclose(rate.interval(kind="pivot"), [0, 4 / total * (0.05**-0.25 - 1)])
    assert abs(float(fit["mean_life"].bootstrap(4000).failed[1]) / 4000 - 0.5) < 4 * np.sqrt(0.25 / 4000)
    assert rate.interval(kind="boot-p")[1] > 0


def test_what_does_not_exist_is_reported_and_the_rest_is_given():
    last = quiet_mle(bcr.LifeData([1, 2, 3, 4, 9], ["a", "a", "a", C, "b"]), "weibull")
    alone = bcr.Model(bcr.LifeData([1, 2, 3, 4, 9], ["a", "a", "a", C, C]), "weibull").mle()
    assert last["shape"].value.isnull().values.tolist() == [False, True]
    assert np.isnan([last.loglik, float(last.cdf(2).value)]).all()
    np.testing.assert_allclose(last.without("b").cdf(2).summary(), alone.cdf(2).summary(), rtol=1e-5)
    unseen = quiet_mle(bcr.LifeData([1, 2, 3, 4, 9], ["a", "a", "a", C, C], causes=["a", "b"]), "weibull")
    np.testing.assert_allclose(unseen.cdf(2).summary(), alone.cdf(2).summary(), rtol=1e-5)


@pytest.mark.parametrize("family", TRUTH)
def test_with_every_cause_masked_only_all_cause_answers_are_given(family):
    data = bcr.Experiment(schemes.Complete(300), family, TRUTH[family], masking=1).simulate(2)
    fit = quiet_mle(data, family)
    assert fit.summary().isna().all(axis=None)
    assert fit.incidence(0.5).value.isnull().all()
    assert abs(fit.cdf(0.5).value - bcr.kaplan_meier(data).cdf(0.5).value) < 3 * fit.cdf(0.5).se


def test_the_bootstrap_reruns_the_scheme_or_resamples_and_says_which(mice):
    times = np.random.default_rng(1).exponential(size=12)
    rerun = bcr.Model(bcr.LifeData(times, scheme=schemes.Complete(12))).mle()["rate"]
    # The estimate is 12 rate / Gamma(12), which makes the studentised estimate an exact pivot.
    estimate, pivot = 12 / times.sum(), np.array(stats.gamma(12).interval(0.95))
    np.testing.assert_allclose(
        rerun.interval(kind="boot-p", replicates=40_000)[0], 12 * estimate / pivot[::-1], rtol=0.02
    )
    np.testing.assert_allclose(rerun.interval(kind="boot-t", replicates=40_000)[0], pivot / times.sum(), rtol=0.02)
    assert float(rerun.bootstrap(40_000).mean[0]) == pytest.approx(estimate * 12 / 11, rel=0.007)
    assert "reran the test" in rerun.interval(kind="boot-p").attrs["bootstrap"]
    resampled = bcr.Model(bcr.LifeData(times)).mle()["mean_life"]
    assert "resampled units" in resampled.bootstrap().method
    expected = stats.bootstrap(
        [times], np.mean, n_resamples=40_000, method="percentile", random_state=1
    ).confidence_interval
    np.testing.assert_allclose(resampled.interval(kind="boot-p", replicates=40_000)[0], expected, rtol=0.02)
    assert not resampled.interval(kind="boot-p", seed=1).equals(resampled.interval(kind="boot-p", seed=2))


def test_the_bootstrap_keeps_masking_and_stress():
    """In a step with d failures, k of them unmasked, a cause with the share p has Var(log rate) = 1/d + (1-p)/(p k)."""
    truth = {"rate": [[0.4, 1], [0.5, 1.4]]}
    test = bcr.Experiment(schemes.TypeII(480, 400), "exponential", truth, 0.6, steps=bcr.StepStress([0.7]))
    data = test.simulate(1)
    life_table = inner(data).life_table
    failures = life_table.failures.sum(1)
    unmasked = life_table.known.sum(1)
    share = life_table.known.T / unmasked
    sd = np.sqrt(1 / failures + (1 - share) / (share * unmasked))

    limits = bcr.Model(data).mle()["rate"].interval(kind="boot-p", replicates=2000)
    assert "reran the test" in limits.attrs["bootstrap"]
    # The width has a Monte Carlo error of 2.2%. Without masking it would be at least a fifth narrower.
    np.testing.assert_allclose(np.log(limits).diff("ci_bound")[..., 0], 2 * stats.norm.ppf(0.975) * sd, rtol=0.09)


@pytest.mark.slow
def test_the_weibull_bootstrap_keeps_masking_and_stress():
    truth = {"shape": [0.8, 2], "scale": [[3, 1], [2, 0.7]]}
    data = bcr.Experiment(schemes.TypeII(600, 500), "weibull", truth, 0.6, steps=bcr.StepStress([0.7])).simulate(1)
    scale = bcr.Model(data, "weibull").mle()["scale"]
    widths = [np.log(scale.interval(kind=kind, replicates=600)).diff("ci_bound") for kind in ("log", "boot-p")]
    np.testing.assert_allclose(*widths, rtol=0.2)


def test_lost_bootstrap_replicates_are_counted_and_warned_of():
    fit = bcr.Model(bcr.LifeData([1, 2, 3, 4], ["a", "a", "a", "b"])).mle()
    with pytest.warns(bcr.BayescrWarning, match="had no estimate"):
        failed = fit["mean_life"].interval(kind="boot-t").attrs["failed"]
    assert abs(failed / 2000 - 0.75**4) < 4 * np.sqrt(0.25 / 2000)


# The formula of Koley, Kundu and Ganguly, summed at 80 digits.
@pytest.mark.parametrize(
    ("n", "value"), [(20, 0.494828169873), (60, 0.495355926740), (100, 0.496155894979), (200, 0.4972209176)]
)
def test_the_exact_law_where_the_printed_formula_cancels(n, value):
    law = bcr.Experiment(schemes.HybridII(n, round(0.6 * n), 0.3), "exponential", RATES).estimator_distribution("1")
    assert law.cdf(1) == pytest.approx(value, abs=1e-10)


@pytest.mark.slow
def test_the_exact_law_for_ten_thousand_units():
    """Against Bartholomew's alternating sum for one cause under Type-I censoring, in 600-digit arithmetic."""
    n, time, x = 10_000, Decimal("0.01"), Decimal("1.055")
    with localcontext(prec=600):
        survive, above = (-time).exp(), 0
        for d in range(1, 107):  # the time on test is at most 100, so 106 or more failures put the estimate above x
            for s in range(d + 1):
                if (gap := d / x - time * (n - d + s)) > 0:
                    tail = (-gap).exp() * sum(gap**i / factorial(i) for i in range(d))
                    above += comb(n, d) * comb(d, s) * (-1) ** s * survive ** (n - d + s) * (1 - tail)
    above = float(above) + stats.binom(n, -np.expm1(-0.01)).sf(106)
    law = bcr.Experiment(schemes.TypeI(n, 0.01), "exponential", {"rate": [1]}).estimator_distribution("1")
    assert law.cdf(1.055) == pytest.approx(1 - above, abs=1e-9)


def test_the_exact_law_has_no_density_at_zero_and_no_probability_below_it():
    law = bcr.Experiment(schemes.TypeI(5, 0.1), "exponential", {"rate": [1]}).estimator_distribution("1")
    assert law.pdf(0) == 0
    assert law.cdf(-1) == 0
    assert law.cdf(0) == pytest.approx(np.exp(-5 * 0.1))


def test_the_exact_law_when_the_time_limit_is_far_off():
    for scheme in (schemes.TypeI(150, 1e6), schemes.TypeI(150, 25), schemes.HybridII(150, 100, 25)):
        law = bcr.Experiment(scheme, "exponential", {"rate": [1]}).estimator_distribution("1")
        assert law.cdf(1.1) == pytest.approx(stats.gamma(150).sf(150 / 1.1), abs=1e-8)


@pytest.mark.parametrize(
    ("scheme", "step"),
    [
        *((scheme, None) for scheme in SCHEMES),
        (schemes.Progressive([2] + [0] * 11), 1),
        (schemes.TypeII(14, 12), 2),
    ],
    ids=str,
)
def test_the_exact_law_agrees_with_simulation(scheme, step):
    rates, steps = ({"rate": [[1, 2], [1.3, 2], [0.7, 3]]}, bcr.StepStress([0.2])) if step else (RATES, None)
    test = bcr.Experiment(scheme, "exponential", rates, steps=steps)
    life_table = inner(test).run(60_000, np.random.default_rng(1))[1].life_table(inner(test).structure.starts)
    life_table = life_table.take(life_table.known.all((1, 2))) if step else life_table
    estimates = (life_table.known[..., 0] / life_table.time)[:, (step or 1) - 1]
    law, x = test.estimator_distribution("1", step), np.array([0, 0.3, 0.7, 1, 1.6, 2.5, 4])
    cdf = law.cdf(x)
    simulated_cdf = (estimates[:, None] <= x).mean(0)
    assert (abs(simulated_cdf - cdf) <= 4 * np.sqrt(cdf * (1 - cdf) / len(estimates)) + 1e-4).all()
    grid = np.linspace(0.9, 2, 401)
    assert integrate.trapezoid(law.pdf(grid), grid) == pytest.approx(law.cdf(2) - law.cdf(0.9), abs=2e-3)


def test_a_one_sided_pivot_bound_for_a_mean_life_is_the_chi_squared_one():
    data = bcr.LifeData([1, 2, 3, 4], scheme=schemes.TypeII(10, 4))
    bound = bcr.Model(data).mle()["mean_life"].interval(0.9, "pivot", "lower")[0]
    np.testing.assert_allclose(bound, [2 * data.total_time / stats.chi2(8).ppf(0.9), np.inf])
    none = bcr.Model(bcr.LifeData([], scheme=schemes.TypeI(10, 5))).mle()
    np.testing.assert_allclose(none.mttf().interval(0.9, "pivot", "lower"), [50 / np.log(10), np.inf])


def test_a_pivot_limit_that_does_not_exist_is_zero():
    # Given that it fails at all, a cause's single failure is likely however small its rate is.
    data = bcr.LifeData(
        [0.1, 0.2, 0.3, 0.4, 1.1, 1.2, 1.3, 1.5],
        list("abbbabab"),
        scheme=schemes.Complete(8),
        steps=bcr.StepStress([1]),
    )
    assert bcr.Model(data).mle()["rate"].interval(kind="pivot")[0, 0, 0] == 0


def test_where_no_pivot_applies_profile_is_named(mice, appliances):
    large = bcr.Experiment(schemes.TypeI(5000, 1), "exponential", RATES).simulate(1)
    for model in (
        bcr.Model(appliances),
        bcr.Model(bcr.read(mice.to_frame())),
        bcr.Model(mice, "weibull"),
        bcr.Model(large),
    ):
        with pytest.raises(bcr.NotAvailableError, match="profile"):
            model.mle().summary(kind="pivot")


def test_every_method_side_by_side(mice):
    model = bcr.Model(mice)
    table = model.mle().intervals(posterior=model.exact())
    assert list(table.loc["rate[1]"].index) == ["wald", "log", "profile", "pivot", "boot-p", "boot-t", "eti", "hdi"]
    np.testing.assert_allclose(table.loc[("rate[2]", "hdi"), ["lower", "upper"]], model.exact()["rate"].interval()[1])


def test_kaplan_meier_against_scipy_with_ties_and_counts():
    data = bcr.LifeData([2, 2, 2, 3, 5, 5, 8], ["a", "b", C, M, "a", C, C], [2, 1, 1, 1, 3, 2, 4])
    theirs = stats.ecdf(stats.CensoredData([2, 2, 2, 3, 5, 5, 5], right=[2, 5, 5, 8, 8, 8, 8])).sf
    ours, t = bcr.kaplan_meier(data).reliability([2, 4, 5]), [2, 4, 5]
    np.testing.assert_allclose(ours.value, theirs.evaluate(t))
    np.testing.assert_allclose(
        ours.interval(kind="wald").clip(0, 1).T,
        [(limits := theirs.confidence_interval()).low.evaluate(t), limits.high.evaluate(t)],
    )
    value, se = ours.value.values, ours.se.values  # equation 7 of Henry-Osorio and Pascual
    w = np.exp(stats.norm.ppf(0.975) * se / (value * (1 - value)))
    np.testing.assert_allclose(
        ours.interval().T, [value / (value + (1 - value) * w), value / (value + (1 - value) / w)]
    )
    with pytest.warns(bcr.BayescrWarning, match="carried forward"):
        bcr.kaplan_meier(data).cdf(9)


def test_kaplan_meier_with_late_entry():
    data = bcr.LifeData([2, 3, 4, 5], [1, 1, 1, C], entry=[0, 0, 2, 3.5])
    np.testing.assert_allclose(bcr.kaplan_meier(data).reliability([2, 3, 4]).value, [1 / 2, 1 / 4, 1 / 8])


def test_aalen_johansen_is_multinomial_without_censoring_and_guesses_no_cause():
    estimate = bcr.aalen_johansen(bcr.LifeData([1, 1, 2, 3, 4], ["a", "b", M, "a", "b"], [2, 1, 3, 1, 3])).incidence(3)
    p = np.array([3, 1, 3]) / 10
    assert list(estimate.value["cause"]) == ["a", "b", "masked"]
    np.testing.assert_allclose([estimate.value, estimate.se], [p, np.sqrt(p * (1 - p) / 10)])
    np.testing.assert_allclose([estimate.sum("cause").value, estimate.sel(cause="b").value], [0.7, 0.1])
    censored = bcr.aalen_johansen(bcr.LifeData([1, 2, 3, 4], ["a", C, "b", "a"]))
    np.testing.assert_allclose(censored.incidence(4).value, [1 / 4 + 3 / 8, 3 / 8])


@pytest.mark.parametrize("with_scheme", [True, False])
def test_goodness_of_fit_is_quiet_for_the_right_family_and_loud_for_the_wrong_one(with_scheme):
    data = bcr.Experiment(schemes.TypeI(80, 1), "weibull", {"shape": [3, 4], "scale": [1, 1.2]}).simulate(1)
    data = data if with_scheme else bcr.read(data.to_frame())
    assert bcr.Model(data, "weibull").mle().goodness_of_fit(300).passed
    assert bcr.Model(data).mle().goodness_of_fit(300).p_value == 1 / 301


def test_goodness_of_fit_has_the_lilliefors_null_law():
    times = np.random.default_rng(3).exponential(size=25)
    ours = bcr.Model(bcr.LifeData(times)).mle().goodness_of_fit(5000)
    theirs = stats.goodness_of_fit(
        stats.expon, times, known_params={"loc": 0}, statistic="ks", n_mc_samples=5000, random_state=1
    )
    assert ours.distance == pytest.approx(theirs.statistic)
    assert abs(ours.p_value - theirs.pvalue) < 4 * np.sqrt(2 * 0.25 / 5000)


@pytest.mark.parametrize(("family", "doubts"), [("exponential", 0), ("weibull", 2)])
def test_a_constant_hazard_is_doubted_only_when_it_should_be(family, doubts):
    data = bcr.Experiment(schemes.TypeII(300, 250), family, TRUTH[family]).simulate(1)
    assert len(doubts_about_constant_hazard(inner(bcr.Model(data)))) == doubts


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_a_step_without_failures_gives_no_interval_of_zero_width(family):
    data = bcr.LifeData([6, 7, 8, 9, 10], [1, 1, 1, 1, C], [1, 1, 1, 1, 10], steps=bcr.StepStress([5]))
    fit = quiet_mle(data, family)
    for kind in ("log", "profile", "boot-p"):
        assert fit.reliability(5).interval(kind=kind, replicates=20).isnull().all()
    assert 0.3 < fit.reliability(9).interval()[0] < 10 / 14


def test_the_percentile_bootstrap_keeps_infinite_lives():
    fit = bcr.Model(bcr.LifeData(range(1, 11), list("aaabbbbbbb"), scheme=schemes.TypeII(20, 10))).mle()
    rate, life = (fit[name].interval(0.99, "boot-p").values[0] for name in ("rate", "mean_life"))
    assert (rate[0], life[1]) == (0, np.inf)  # cause a is missed with probability 0.7^10 = 2.8%
    assert life[0] == pytest.approx(1 / rate[1], rel=0.03)


def test_a_users_function_of_a_zero_rate_keeps_its_range():
    fit = bcr.Model(bcr.LifeData([1, 3], ["a", C], [1, 19], causes=["a", "b"])).mle()
    difference = fit.derive(lambda p: p["rate"].sel(cause="a") - p["rate"].sel(cause="b"))
    for kind in ("log", "profile"):
        assert difference.interval(kind=kind)[0] < 0 < difference.interval(kind=kind)[1]


@pytest.mark.parametrize("first_failure", [0, 1e-30])
def test_a_gompertz_failure_at_time_zero_does_not_hide_the_maximum(first_failure):
    # The expected values are those of the same likelihood, written out and maximised with SciPy.
    table = pd.read_csv(CASES / "gompertz_zero.csv").replace({"time": {0: first_failure}})
    fit = bcr.Model(bcr.read(table), "gompertz", covariates={"x": "linear"}, effects="hazard").mle()
    assert fit["scale"].value.item() == pytest.approx(7.002215, rel=1e-5)
    assert fit["log_hazard_ratio"].value.item() == pytest.approx(0.101184, rel=1e-4)
    assert fit.loglik == pytest.approx(-198.0043, abs=1e-4)
