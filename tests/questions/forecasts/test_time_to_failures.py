"""How much longer until so many more units have failed."""

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from tests.helpers import C, scipy_laws
from tests.questions.forecasts.oracle import DATA, WEIBULLS, BruteForce, assert_same_law, drawn, expected

AGES = [0, 0, 0.3, 0.3, 0.6, 0.9]


def test_the_first_and_last_of_six_failures_are_reliawikis():
    """ReliaWiki's expected failure times: 6 units, Weibull with shape 2 and scale 100."""
    known = {"scale": bcr.LogNormal(np.log(100), 1e-6)}
    model = bcr.Model(bcr.LifeData([50, 120]), "weibull", fixed={"shape": 2}, prior=known)
    wait = model.sample_prior(draws=20_000, seed=0).time_to_failures([1, 6], at_risk={0: 6})
    published = {1: [9.25, 33.99, 70.66], 6: [96.64, 148.84, 218.32]}
    for failures, times in published.items():
        for share, time in zip([0.05, 0.5, 0.95], times, strict=True):
            reached = wait.sel(failures=failures).probability(at_most=time)
            assert float(reached) == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / 20_000))

    at_the_truth = bcr.Model(bcr.LifeData([100, 100]), "weibull", fixed={"shape": 2}).mle()
    assert at_the_truth.time_to_failures([1, 6], {0: 6}).value.values == pytest.approx([33.99, 148.84], abs=0.005)


@pytest.mark.parametrize("tau", [0, pytest.param(0.5, marks=pytest.mark.slow)])
def test_the_times_are_those_of_one_simulated_fleet(tau):
    model = bcr.Model(DATA, "weibull", dependence=tau)

    def ask(fit):
        return fit.time_to_failures([1, 2, 6], AGES)

    lives = BruteForce(AGES, tau=tau, fleets=20_000).first_lives(scipy_laws("weibull", WEIBULLS)).min(1)
    theirs = np.sort(lives.reshape(-1, len(AGES)))[:, [0, 1, 5]]
    ours = drawn(model, WEIBULLS, ask)
    assert (np.diff(ours) > 0).all()
    assert_same_law(ours, theirs)
    assert_same_law(np.diff(ours), np.diff(theirs))
    assert (theirs < expected(model, WEIBULLS, ask)).mean(0) == pytest.approx(0.5, abs=0.02)


def test_neighbouring_failures_of_a_huge_fleet_are_an_exponential_time_apart():
    def gap(fit):
        return fit.time_to_failures(5_000_001, {0: 10**7}) - fit.time_to_failures(5_000_000, {0: 10**7})

    ours = drawn(bcr.Model(DATA), {"rate": [1, 1]}, gap)
    assert stats.kstest(ours, stats.expon(0, 1e-7).cdf).pvalue > 1e-3


def test_the_median_has_the_standard_error_of_a_quantile():
    mle = bcr.Model(DATA, "weibull").mle()
    wait = mle.time_to_failures(3, {0: 9})
    quantile = mle.life_quantile(stats.beta(3, 7).median())
    assert (wait.value.item(), wait.se.item()) == pytest.approx((quantile.value.item(), quantile.se.item()), rel=1e-5)
    assert "The value is the median wait" in " ".join(str(wait).split())


def test_a_failure_that_may_never_come_is_infinitely_far_off():
    model = bcr.Model(bcr.LifeData([1, 2, 3, 9], ["a", "a", "a", C]), "defective weibull")
    parameters = {"shape": 2, "scale": 1, "susceptible": 0.5}

    def ask(fit):
        return fit.time_to_failures([1, 3, 4], {0: 4})

    never = np.isinf(drawn(model, parameters, ask)).mean(0)
    assert never == pytest.approx(stats.binom(4, 0.5).cdf([0, 2, 3]), abs=0.03)
    assert np.isinf(expected(model, parameters, ask)).tolist() == [False, True, True]

    wait = ask(model.sample_prior(draws=200, seed=0))
    assert np.isinf(wait.mean()).all()
    assert not wait.summary().isna().any(axis=None)
    assert "time_to_failures[4] is infinite with probability" in str(wait)


@pytest.mark.parametrize(
    ("failures", "message"),
    [
        (6, "cannot be 6 more failures among 5 running units"),
        (0, "whole number of at least 1"),
        (1.5, "whole number"),
        ("2", "whole number"),
        ([2, 1], "rising order"),
    ],
)
def test_bad_input_is_refused(failures, message):
    with pytest.raises(bcr.InputError, match=message):
        bcr.Model(DATA).exact().time_to_failures(failures)
