"""Answers for a population, time lost, and arithmetic between answers."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayescr as bcr
from tests.helpers import TRUTH, C, answer_at

DOSES, COUNTS = np.array([0.0, 1, 4, 9]), np.array([5, 2, 2, 1])
DATA = bcr.LifeData([1, 2, 3, 4], [1, 2, 1, C], COUNTS, covariates={"dose": DOSES, "arm": list("ABAB")})
RELATIONS = {"dose": "linear", "arm": "factor"}
TIMES = [0, 1e-7, 0.05, 0.6, 3, 40]


@pytest.mark.parametrize("effects", ["life", "hazard"])
@pytest.mark.parametrize(("family", "truth"), [*TRUTH.items(), ("weibull", {"shape": [0.4, 25], "scale": [9, 0.7]})])
def test_probabilities_are_averaged_over_the_units(family, truth, effects):
    model, truth = bcr.Model(DATA, family, None, RELATIONS, effects=effects), truth | {"effect": [[0.5, -1], [-0.2, 2]]}

    def mean(ask):
        return (
            COUNTS
            @ np.stack([answer_at(model, truth, lambda q, x=x: ask(q.at(dose=x, arm="B"))).ravel() for x in DOSES])
            / 10
        )

    def averaged(ask):
        return answer_at(model, truth, lambda q: ask(q.averaged(arm="B"))).ravel()

    for name in ("cdf", "reliability", "incidence", "time_lost"):
        for times in (TIMES, np.linspace(0.1, 3, 30)):
            expected = mean(lambda q, name=name, times=times: getattr(q, name)(times))
            found = averaged(lambda q, name=name, times=times: getattr(q, name)(times))
            np.testing.assert_allclose(found, expected, rtol=1e-4, atol=2e-5 * (name in ("incidence", "time_lost")))
    np.testing.assert_allclose(averaged(lambda q: q.mttf()), mean(lambda q: q.mttf()), rtol=1e-4)
    hazard = mean(lambda q: q.pdf([0.1, 0.6])) / mean(lambda q: q.reliability([0.1, 0.6]))
    np.testing.assert_allclose(averaged(lambda q: q.hazard([0.1, 0.6])), hazard)
    np.testing.assert_allclose(
        mean(lambda q: q.cdf(averaged(lambda q: q.life_quantile([1e-6, 0.9])))), [1e-6, 0.9], 1e-6
    )


def test_each_unit_keeps_its_own_covariates_through_the_steps():
    data = bcr.LifeData([1, 2, 3], [1, 1, C], covariates={"arm": list("AAB")}, steps=bcr.StepStress([1]))
    model, truth = bcr.Model(data, covariates={"arm": "factor"}), {"rate": [0.1, 0.5], "effect": [np.log(2)]}
    reached = 0.1 + 0.5 * 2
    assert answer_at(model, truth, lambda q: q.averaged().reliability(3)) == pytest.approx(
        np.exp([-reached, -reached, -reached / 2]).mean()
    )
    assert answer_at(model, truth, lambda q: q.averaged(step=1).mttf()) == pytest.approx((10 + 10 + 20) / 3, rel=1e-5)


def test_far_in_the_tail_the_hazard_is_the_strongest_units():
    model = bcr.Model(DATA, covariates={"arm": "factor"}, effects="hazard")
    truth = {"rate": [1, 2], "effect": [-1, -1]}
    assert answer_at(model, truth, lambda q: q.averaged().hazard(1e5)) == pytest.approx(3 / np.e)


def test_time_lost_is_the_area_under_the_incidence():
    model, rates = bcr.Model(DATA), np.array([0.3, 0.9])
    times = np.array([0, 0.01, 2, 500])
    expected = rates[:, None] / 1.2 * (times + np.expm1(-1.2 * times) / 1.2)
    np.testing.assert_allclose(answer_at(model, {"rate": rates}, lambda q: q.time_lost(times)), expected, rtol=1e-7)
    assert np.isinf(answer_at(model, {"rate": rates}, lambda q: q.time_lost(np.inf))).all()
    lost = answer_at(bcr.Model(DATA, "weibull"), TRUTH["weibull"], lambda q: q.time_lost(1).sum("cause"))
    assert 1 - lost == pytest.approx(integrate.quad(lambda t: np.exp(-((t / 1.5) ** 0.7) - (t / 0.8) ** 2.5), 0, 1)[0])


def test_the_view_says_what_it_is_and_has_no_mean_life_of_a_cause():
    prior = bcr.Model(DATA, covariates=RELATIONS).sample_prior(20).averaged(arm="B")
    assert "Averaged over the dose of the data's 10 units" in str(prior.cdf(1))
    with pytest.raises(bcr.InputError, match="Unknown quantity"):
        prior["mean_life"]


@pytest.fixture(scope="module")
def post(mice):
    return bcr.Model(mice, prior=bcr.Gamma(1, 10)).exact()


def test_arithmetic_goes_draw_by_draw_and_matches_dimensions_by_name(post):
    incidence, cdf, rate = post.incidence([1, 2]), post.cdf([2, 1]), post["rate"]
    pairs = [
        (incidence / cdf, incidence.draws / cdf.draws),
        (2 * rate - np.float64(0.1) / cdf + 1, 2 * rate.draws - 0.1 / cdf.draws + 1),
        (-(rate * incidence), -rate.draws * incidence.draws),
    ]
    for ours, expected in pairs:
        np.testing.assert_allclose(ours.draws, expected.transpose(*ours.draws.dims).sel(time=ours.draws.time))
    assert list((1 - post.cdf(1) / rate.sel(cause=1)).summary().index) == ["1 - (cdf(1) / rate[1])"]


def test_a_ratio_of_rates_has_the_beta_prime_law(post):
    # The rates are independent gammas of shapes 1 + 7 and 1 + 9, with one time on test.
    ratio = post["rate"].sel(cause=1) / post["rate"].sel(cause=2)
    assert stats.kstest(ratio.draws.values.ravel(), stats.betaprime(8, 10).cdf).pvalue > 0.01
    assert float(ratio.mean()) == pytest.approx(8 / 9, rel=0.03)


def test_estimates_combine_by_the_delta_method(mice):
    rate = bcr.Model(mice).mle()["rate"]
    first, second = rate.sel(cause=1), rate.sel(cause=2)
    assert float((first - second).se) == pytest.approx(np.sqrt(7 + 9) / mice.total_time, rel=1e-6)
    assert (first - second).interval()[0] < 0
    expected = 7 / 9 * np.exp(np.array([-1, 1]) * stats.norm.ppf(0.975) * np.sqrt(1 / 7 + 1 / 9))
    np.testing.assert_allclose((first / second).interval(), expected, rtol=1e-6)


def test_a_mean_that_may_not_exist_stays_in_doubt():
    rate = bcr.Model(bcr.LifeData([1, 2], ["a", C], causes=["a", "b"])).exact()["rate"]
    assert (1 / rate).summary()["mean"].isna().all()
    assert (1000 * rate).summary()["mean"].notna().all()


def test_forecasts_of_other_units_have_luck_of_their_own(mice):
    post = bcr.Model(mice, prior=bcr.Gamma(1e8, 1e9)).exact()
    one, other = (post.forecast(1, {age: 50}).sum("cause") for age in (0, 1))
    chance = -np.expm1(-0.2)
    assert float((one + other).sd()) == pytest.approx(np.sqrt(100 * chance * (1 - chance)), rel=0.03)
    assert not (one - post.forecast(1, {0: 50}).sum("cause")).draws.any()
    with pytest.raises(bcr.NotAvailableError, match="share units, but not all"):
        one - post.forecast(1, {0: 50, 1: 50})


def test_what_cannot_be_combined_is_refused(post, mice):
    for other, message in (
        (post.model.exact(seed=1).cdf([1, 2]), "different fits"),
        (post.cdf([1, 3]), "differ in time"),
        (0, "zero"),
    ):
        with pytest.raises(bcr.InputError, match=message):
            post.cdf([1, 2]) / other
    for other in ("1", {1, 2}, bcr.kaplan_meier(mice).cdf(1)):
        with pytest.raises(TypeError):
            post.cdf(1) + other


def test_sweeps_and_studies_take_a_difference():
    def gain(q):
        return q.averaged(arm="B").cdf(1) - q.averaged(arm="A").cdf(1)

    truth = {"rate": [1], "log_hazard_ratio": [np.log(2)]}
    test = bcr.Experiment(
        bcr.schemes.TypeI(120, 1),
        "exponential",
        truth,
        covariates={"arm": "factor"},
        effects="hazard",
        units={"arm": ["A", "B"]},
    )
    row = bcr.study(test, ["log"], quantity=gain, replicates=400).iloc[0]
    assert row["truth"] == pytest.approx(np.exp(-1) - np.exp(-2))
    assert abs(row["coverage"] - 0.95) < 4 * row["coverage_mcse"]
    swept = bcr.sweep(bcr.Model(test.simulate(1), covariates={"arm": "factor"}), [None], gain)
    assert swept.table.index[0][1] == "cdf(1){averaged, arm=B} - cdf(1){averaged, arm=A}"
