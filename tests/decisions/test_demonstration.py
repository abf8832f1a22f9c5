"""Demonstration tests, against published examples, SciPy's laws and simulated tests."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import integrate, stats

import bayescr as bcr


def test_the_success_run_formula():
    assert bcr.demonstration(0.95, confidence=0.9).units == 45
    test = bcr.demonstration(0.95, at=2000, confidence=0.9)
    assert (test.units, test.duration) == (45, 2000)
    assert test.chance(0.98) == pytest.approx(0.98**45)
    assert bcr.demonstration(0.5, confidence=0.75).units == 2  # where the confidence is met exactly


def test_minitab_s_example():
    # To show a Weibull scale of 1000 is to show the reliability exp(-1) at that age.
    test = bcr.demonstration(np.exp(-1), at=1000, confidence=0.95, units=3, shape=1.3)
    assert test.duration == pytest.approx(998.906, abs=5e-4)
    assert test.chance(np.exp(-((1000 / 4000) ** 1.3))) == pytest.approx(0.610, abs=5e-4)


def test_reliawiki_s_prior():
    assert bcr.demonstration(0.9, at=1, confidence=0.8, failures=1, prior=bcr.Beta(127.0794, 20.40153)).units == 103


@pytest.mark.parametrize("failures", [0, 1, 7])
@pytest.mark.parametrize(("duration", "shape"), [(2000, None), (3000, 2), (500, 0.7)])
def test_the_units_are_the_fewest_that_the_binomial_law_allows(failures, duration, shape):
    arguments = {"at": 2000, "confidence": 0.9, "shape": shape, "failures": failures}
    test = bcr.demonstration(0.95, duration=duration, **arguments)
    failing = 1 - 0.95 ** ((duration / 2000) ** (shape or 1))
    assert stats.binom.cdf(failures, test.units, failing) <= 0.1 < stats.binom.cdf(failures, test.units - 1, failing)
    if shape:
        shortest = bcr.demonstration(0.95, units=test.units, **arguments)
        assert shortest.duration <= duration < bcr.demonstration(0.95, units=test.units - 1, **arguments).duration
        assert shortest.chance(0.95) == pytest.approx(0.1)


def test_the_chance_of_passing_is_that_of_simulated_tests():
    test = bcr.demonstration(0.95, at=2000, confidence=0.9, duration=3000, shape=2, failures=1)
    scale = 2000 / np.sqrt(-np.log(0.98))
    lives = scale * np.random.default_rng(1).weibull(2, (20_000, test.units))
    passed = (lives < 3000).sum(1) <= 1
    assert abs(test.chance(0.98) - passed.mean()) < 4 * stats.sem(passed)
    np.testing.assert_allclose(test.chance([0, 1]), [0, 1])


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (0.5, 0.05), (20, 3), (3000, 400)])
@pytest.mark.parametrize("failures", [0, 3])
def test_under_a_prior_the_units_are_the_fewest_that_its_beta_posterior_allows(alpha, beta, failures):
    n = bcr.demonstration(0.9, confidence=0.99, failures=failures, prior=bcr.Beta(alpha, beta)).units
    assert stats.beta.sf(0.9, alpha + n - failures, beta + failures) >= 0.99
    assert stats.beta.sf(0.9, alpha + n - 1 - failures, beta + failures) < 0.99


def test_under_a_prior_a_longer_test_has_the_posterior_that_quadrature_gives():
    test = bcr.demonstration(0.9, at=1, confidence=0.9, units=12, shape=2, failures=2, prior=bcr.Beta(8, 2))

    def density(reliability):
        return stats.beta.pdf(reliability, 8, 2) * stats.binom.pmf(2, 12, 1 - reliability ** (test.duration**2))

    assert integrate.quad(density, 0.9, 1)[0] / integrate.quad(density, 0, 1)[0] == pytest.approx(0.9, abs=1e-7)


@pytest.mark.parametrize("arguments", [{}, {"at": 1, "units": 5, "shape": 2}])
def test_a_prior_that_needs_no_test_draws_a_warning(arguments):
    with pytest.warns(bcr.BayescrWarning, match="by itself"):
        test = bcr.demonstration(0.9, prior=bcr.Beta(500, 5), **arguments)
    assert test.units * test.duration == 0
    assert str(test).startswith("No test is needed")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reliability": 1}, "No test can show a reliability of 1"),
        ({"confidence": 1.0}, "No test can show a confidence of 1"),
        ({"reliability": 95}, "strictly between 0 and 1"),
        ({"reliability": 1 - 1e-12}, "over a billion units"),
        ({"duration": 3000}, "needs shape="),
        ({"units": 10}, "needs shape="),
        ({"duration": 3000, "shape": 2, "at": None}, "Say with at="),
        ({"duration": 3000, "units": 5, "shape": 2}, "not both"),
        ({"units": 2, "failures": 2, "shape": 2}, "all of its 2 units may fail"),
        ({"units": 2, "shape": 1e-4}, "so small a shape"),
        ({"duration": 1e9, "shape": 500}, "No unit of that shape"),
        ({"duration": -1, "shape": 2}, "duration must be"),
        ({"failures": 0.5}, "whole number"),
        ({"prior": bcr.Gamma(1, 1)}, "must be a Beta"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(bcr.InputError, match=message):
        bcr.demonstration(**{"reliability": 0.95, "at": 2000} | arguments)


def test_it_prints_and_draws_its_operating_curve():
    test = bcr.demonstration(0.95, at=2000, confidence=0.9)
    assert str(test).startswith("Test 45 units for a time of 2,000 each; none may fail")
    assert f"{0.99**45:.4g}" in str(test)
    with pytest.raises(bcr.InputError, match="from 0 to 1"):
        test.chance(98)

    reliabilities, chances = bcr.plots.demonstration(test).lines[0].get_data()
    np.testing.assert_allclose(chances, reliabilities**45)
    assert chances[0] <= 0.01
    plt.close("all")
