"""The chance that a test which is under way passes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.likelihood.evaluation import log_likelihood_of_draws
from bayescr.questions.result import questions_in
from bayescr.simulation.continuation import Continuation
from bayescr.simulation.masking import Masking
from bayescr.workbench.assurance import PassRule
from bayescr.workbench.continued_fits import ContinuedFitter
from studies.assurance import cases, closed_forms
from tests.workbench.helpers import assert_near

C = bcr.CENSORED
OUTCOMES = ["a", "b", bcr.MASKED, C, C, C]
TIMES = [0.3, 0.5, 0.7, 0.4, 0.8, 1.0]
COUNTS = [1, 1, 1, 3, 2, 4]
SPELLS = {
    "time": [0.3, 0.2, 0.5, 0.7, 0.2, 0.6, 0.3, 1.0],
    "entry": [0, 0, 0.2, 0, 0, 0.2, 0, 0.6],
    "cause": ["a", C, "b", bcr.MASKED, C, C, C, C],
    "id": [1, 2, 2, 3, 4, 4, 5, 5],
    "covariates": {"x": [1, 0, 1, 0, 1, 0, 0, 1]},
}
NO_GAP = SPELLS | {"entry": [0, 0, 0.2, 0, 0, 0.2, 0, 0.3]}
ON_X = {"covariates": {"x": "linear"}}
KINDS_OF_DATA = {
    "own ages": (bcr.LifeData(TIMES, OUTCOMES, COUNTS), {"dependence": 0.3}),
    "late entry": (bcr.LifeData(TIMES, OUTCOMES, COUNTS, entry=[0, 0.1, 0, 0.2, 0, 0.9]), {}),
    "steps": (bcr.LifeData(TIMES, OUTCOMES, COUNTS, steps=bcr.StepStress([0.6, 1.2])), {}),
    "covariates": (bcr.LifeData(TIMES, OUTCOMES, COUNTS, covariates={"x": [0, 1, 2, 2, 0, 1]}), ON_X),
    "inspections": (bcr.LifeData(TIMES, OUTCOMES, COUNTS, after=[0.1, 0.3, 0.5] + [np.nan] * 3), {}),
    "histories": (bcr.LifeData(**NO_GAP), ON_X),
    "gaps": (bcr.LifeData(**SPELLS), ON_X | {"effects": "hazard"}),
}


def narrow_draws(kind):
    """Return draws of a narrow prior, which stand in for a posterior and need no sampler."""
    data, arguments = KINDS_OF_DATA[kind]
    prior = {"shape": bcr.LogNormal(0.6, 0.2), "scale": bcr.LogNormal(0.5, 0.2)}
    if "covariates" in arguments:
        prior["log_hazard_ratio" if "effects" in arguments else "effect"] = bcr.Normal(0.5, 0.2)
    return bcr.Model(data, "weibull", prior=prior, **arguments).sample_prior(2000, seed=1)


def going_on(spec, horizon):
    return Continuation.of(spec.data, horizon, Masking.as_observed(spec.data.life_table, spec.structure))


def test_an_outlook_agrees_with_the_closed_form():
    assert cases.exponential_outlook(600)["z"].abs().max() < 4


def test_an_outlook_that_allows_no_further_failure():
    """Seven units run on for 300. No failure puts 0.81 of the rate below the limit, and one puts less than 0.7."""
    shape, rate = cases.RATE_POSTERIOR
    limit = stats.gamma(shape, scale=1 / (rate + 2100)).ppf(0.81)
    outlook = cases.exponential_posterior().outlook(300, "rate", at_most=limit, prob=0.8, replicates=400)
    for name, expected in closed_forms.only_without_failure(cases.RATE_POSTERIOR, 2100, limit).items():
        assert_near(cases.as_row(outlook), name, expected)
    assert outlook.probability == pytest.approx(stats.gamma(shape, scale=1 / rate).cdf(limit))
    assert isinstance(outlook, bcr.Outlook)
    assert type(outlook.chance) is type(outlook.producer_risk_mcse) is float
    assert f"The chance of passing is {outlook.chance:.3f}" in repr(outlook)


@pytest.mark.parametrize("family", ["exponential", "weibull"], ids=["fitted again", "reweighted"])
def test_earlier_data_stay_in_the_analysis_and_their_units_do_not_run_on(family):
    """The earlier data add half of 2 failures and of 7,000 on test. Only the test's own seven units go on."""
    earlier = bcr.LifeData([400, 600, 1000], ["1", "1", C], [1, 1, 6])
    data = bcr.LifeData(cases.TIMES, scheme=schemes.TypeI(10, 1500))
    prior = bcr.Gamma(*cases.RATE_PRIOR)
    settings = {"prior": prior}
    if family == "weibull":
        settings = {"prior": bcr.OnCumulativeHazard(1, prior), "fixed": {"shape": 1}}
    post = bcr.Model(data, family, earlier=earlier, earlier_weight=0.5, **settings).exact(seed=1)

    shape, rate = np.add(cases.RATE_POSTERIOR, (1, 3500))
    limit = stats.gamma(shape, scale=1 / (rate + 2100)).ppf(0.84)  # one more failure would leave 0.72
    outlook = post.outlook(300, lambda fit: fit.hazard(1), at_most=limit, prob=0.8, replicates=300)
    for name, expected in closed_forms.only_without_failure((shape, rate), 2100, limit).items():
        assert_near(cases.as_row(outlook), name, expected)
    assert "7 running units" in outlook.notes[-1]


@pytest.mark.parametrize("kind", KINDS_OF_DATA)
def test_running_units_go_on_as_a_forecast_says(kind):
    draws = narrow_draws(kind)
    fit = inner(draws).fit
    tests = going_on(fit.spec, 0.5).run(fit.spec.structure, fit.flat, np.random.default_rng(0))
    failures = tests.failed.sum(1)
    expected = float(draws.forecast(0.5).sum("cause").mean())
    assert abs(failures.mean() - expected) < 4 * stats.sem(failures)
    assert stats.binomtest(int((tests.masked * tests.failed).sum()), int(failures.sum()), 1 / 3).pvalue > 0.001


@pytest.mark.parametrize("kind", KINDS_OF_DATA)
def test_the_weights_are_the_likelihood_of_all_the_data_over_todays(kind):
    fit = inner(narrow_draws(kind)).fit
    spec = fit.spec
    continuation = going_on(spec, 1.0)
    question = questions_in(lambda fit: fit["shape"].sel(cause="a"), spec.structure)[0]
    fitter = ContinuedFitter(fit, continuation, question, PassRule.from_arguments("shape", 1.8, None, 0.01))
    tests = continuation.run(spec.structure, fit.flat[:3], np.random.default_rng(0))
    assert tests.failed.any()

    for test in map(tests.take, range(3)):
        whole = replace(spec.likelihood, data=continuation.whole_test(test))
        assert whole.data.n_units == spec.data.n_units
        after, before = (log_likelihood_of_draws(spec.structure, fit.flat, of.observations) for of in (whole, spec))
        expected = special.softmax(after - before) @ (question.flat(fit.flat)[:, 0] >= 1.8)
        assert fitter.fit(test, seed=0).probability == pytest.approx(expected, rel=1e-6)


def test_later_failures_are_found_at_inspections():
    fit = inner(narrow_draws("inspections")).fit
    continuation = going_on(fit.spec, 0.5)
    tests = continuation.run(fit.spec.structure, fit.flat, np.random.default_rng(0))
    ages = continuation.running.time
    found = tests.failed > 0
    intervals = np.column_stack([(tests.after - ages)[found], (tests.time - ages)[found]])
    np.testing.assert_allclose(np.unique(intervals.round(9), axis=0), [[0, 0.2], [0.2, 0.4], [0.4, 0.5]])


@pytest.mark.parametrize(
    "scheme",
    [
        schemes.TypeI(12, 1),
        schemes.HybridI(12, 5, 1),
        schemes.HybridII(12, 1, 1),
        schemes.GeneralizedHybrid(12, 1, 5, 1),
        schemes.ProgressiveHybrid([1, 0, 2, 1, 3], 1),
        schemes.GeneralizedProgressiveHybrid([1, 0, 2, 1, 3], 1, 1),
    ],
    ids=lambda scheme: type(scheme).__name__,
)
def test_a_continued_test_is_one_that_its_scheme_allows_with_a_later_time_limit(scheme):
    spec = inner(bcr.Model(bcr.LifeData([0.2, 0.6], scheme=scheme)))
    continuation = going_on(spec, 2)
    tests = continuation.run(spec.structure, np.full((20, 1), 0.25), np.random.default_rng(0))
    for test in map(tests.take, range(20)):
        checked = continuation.whole_test(test).under(replace(scheme, time=3))  # which refuses any other record
        assert checked.n_units == 12


def test_after_a_scheme_has_had_its_failures_its_last_units_run_for_the_horizon():
    spec = inner(bcr.Model(bcr.LifeData([0.2, 0.6], scheme=schemes.Progressive([4, 3]))))
    test = going_on(spec, 2).run(spec.structure, np.full((1, 1), 1e-9), np.random.default_rng(0))
    np.testing.assert_allclose(test.time, [[2.6] * 3])


def test_the_error_holds_that_of_todays_draws():
    """A test with no further failure is just at the limit, so whether it passes is down to the draws."""
    data = bcr.LifeData(cases.TIMES, scheme=schemes.TypeI(10, 1500))
    post = bcr.Model(data, "weibull", fixed={"shape": 1}).exact(seed=1)
    rates = 1 / post["scale"].draws.values.ravel()
    limit = np.quantile(rates, 0.8, weights=np.exp(-rates * 7 * 100), method="inverted_cdf")
    outlook = post.outlook(100, "scale", at_least=1 / (1.0001 * limit), prob=0.8, replicates=200)
    assert outlook.chance_mcse > 0.25


def test_weights_that_settle_nothing_give_way_to_a_new_fit():
    """With 40 draws every test is fitted again. The rate's prior is that of the closed form, stated on the scale."""
    data = bcr.LifeData(cases.TIMES, scheme=schemes.HybridI(10, 8, 1500))
    prior = bcr.OnCumulativeHazard(1, bcr.Gamma(*cases.RATE_PRIOR))
    fit = inner(bcr.Model(data, "weibull", prior=prior, fixed={"shape": 1}).exact(draws=10, seed=1)).fit
    continuation = going_on(fit.spec, 1e9)
    (question,) = questions_in("scale", fit.spec.structure)
    fitter = ContinuedFitter(fit, continuation, question, PassRule.from_arguments("scale", 3000, None, 0.8))
    test = continuation.run(fit.spec.structure, fit.flat[:1], np.random.default_rng(0)).take(0)

    refitted = fitter.fit(test, seed=1)
    time_on_test = continuation.whole_test(test).total_time
    expected = stats.gamma(cases.RATE_PRIOR[0] + 8, scale=1 / (cases.RATE_PRIOR[1] + time_on_test)).cdf(1 / 3000)
    assert refitted.weight_by_run is None
    assert abs(refitted.probability - expected) < 4 * np.sqrt(expected * (1 - expected) / 1000)


def test_a_risk_with_no_test_to_condition_on_is_explained():
    outlook = cases.exponential_posterior().outlook(1, "rate", at_most=1e-6, replicates=5)
    assert outlook.chance == 0
    assert np.isnan(outlook.consumer_risk)
    assert "None of 5 simulated tests passed" in repr(outlook)


def test_masking_can_be_stated():
    post = bcr.Model(bcr.LifeData(TIMES, OUTCOMES, COUNTS)).exact(seed=1)
    settings = {"at_most": 1, "replicates": 5}
    assert "masked with probability 0.3333 (a)" in post.outlook(1, "total_rate", **settings).notes[-1]
    assert "masked with probability 0.9 (a)" in post.outlook(1, "total_rate", masking=0.9, **settings).notes[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda post: post.outlook(0, "total_rate", at_most=1), "horizon must be"),
        (lambda post: post.outlook(1, "total_rate"), "State the requirement"),
        (lambda post: post.outlook(1, "rate", at_most=1), "judges one number"),
        (lambda post: post.outlook(1, lambda fit: fit.cdf(1), at_most=0), "No test can show"),
        (lambda post: post.outlook(1, lambda fit: fit.forecast(1).sum("cause"), at_most=1), "not on a forecast"),
        (lambda post: post.outlook(1, "total_rate", at_most=1, replicates=1), "replicates"),
        (lambda post: post.without("a").outlook(1, "rate", at_most=1), "does not follow {without a}"),
        (
            lambda post: bcr.Model(bcr.LifeData([1, 2])).exact().outlook(1, "rate", at_most=1),
            "No unit is still running",
        ),
    ],
)
def test_bad_outlooks_are_refused(call, message):
    with pytest.raises(bcr.InputError, match=message):
        call(bcr.Model(bcr.LifeData(TIMES, OUTCOMES, COUNTS)).exact(seed=1))
