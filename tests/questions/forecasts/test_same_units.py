"""Forecasts of the same units are drawn as one history, and so they subtract."""

import numpy as np
import pandas as pd
import pytest

import bayescr as bcr
from tests.helpers import C, scipy_laws
from tests.questions.forecasts.oracle import (
    DATA,
    WEIBULLS,
    BruteForce,
    assert_has_mean,
    assert_same_law,
    drawn,
    expected,
)

AGES = [0, 0, 0.3, 0.3, 0.9]
HORIZONS = [0.3, 0.8]
LAWS = scipy_laws("weibull", WEIBULLS)
MODEL = bcr.Model(DATA, "weibull")
LOADED = bcr.LifeData([9, 5, 7, 4, 2, 3], [*"abab", C, C], covariates={"load": [0, 1, 0, 1, 0, 1], "site": [*"xxyyxy"]})


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("tau", [0, 0.5])
def test_the_failures_that_a_fix_avoids(tau, replace):
    def avoided(fit):
        before, after = (view.forecast(HORIZONS, AGES, replace=replace) for view in (fit, fit.without("a")))
        return before - after

    model = bcr.Model(DATA, "weibull", dependence=tau)
    fleets = BruteForce(AGES, tau=tau)
    theirs = fleets.failures(LAWS, HORIZONS, replace) - fleets.failures(LAWS, HORIZONS, replace, without=[0])
    ours = drawn(model, WEIBULLS, avoided)
    assert (ours.sum(1) >= 0).all()
    for view in (np.asarray, np.diff, lambda counts: counts.sum(1)):
        assert_same_law(view(ours), view(theirs))
    assert_has_mean(theirs, expected(model, WEIBULLS, avoided))


def test_a_fix_over_one_horizon_under_dependence():
    def avoided(fit):
        return fit.forecast(0.8, AGES) - fit.without("a").forecast(0.8, AGES)

    fleets = BruteForce(AGES, tau=0.5, generations=1)
    theirs = (fleets.failures(LAWS, [0.8]) - fleets.failures(LAWS, [0.8], without=[0]))[..., 0]
    ours = drawn(bcr.Model(DATA, "weibull", dependence=0.5), WEIBULLS, avoided)
    assert_same_law(ours, theirs)
    assert_same_law(ours.sum(1), theirs.sum(1))


def test_two_fixes_are_compared_on_the_same_units():
    parameters = {"shape": [0.7, 2.5, 1.5], "scale": [1.5, 0.8, 1]}
    model = bcr.Model(bcr.LifeData([1, 2, 3], [*"abc"]), "weibull")

    def ask(fit):
        return fit.without("a").forecast(0.5, AGES).sum("cause") - fit.without("b").forecast(0.5, AGES).sum("cause")

    fleets = BruteForce(AGES, n_causes=3)
    first, second = (fleets.failures(scipy_laws("weibull", parameters), [0.5], without=[cause]) for cause in (0, 1))
    assert_same_law(drawn(model, parameters, ask), (first - second).sum((1, 2)))


@pytest.mark.parametrize(("longer_replaces", "shorter_replaces"), [(False, False), (True, True), (True, False)])
def test_horizons_and_policies_subtract(longer_replaces, shorter_replaces):
    def ask(fit):
        return fit.forecast(0.8, AGES, replace=longer_replaces) - fit.forecast(0.3, AGES, replace=shorter_replaces)

    fleets = BruteForce(AGES)
    theirs = fleets.failures(LAWS, [0.8], longer_replaces) - fleets.failures(LAWS, [0.3], shorter_replaces)
    ours = drawn(MODEL, WEIBULLS, ask)
    assert (ours >= 0).all()
    assert_same_law(ours, theirs[..., 0])


@pytest.mark.parametrize("replace", [False, True])
def test_the_same_units_under_other_conditions(replace):
    model = bcr.Model(LOADED, "weibull", covariates={"load": "linear"}, reference={"load": 0})
    parameters = WEIBULLS | {"effect": [0.5, -0.3]}

    def ask(fit):
        loaded, idle = (fit.at(load=load).forecast(HORIZONS, AGES, replace=replace) for load in (1, 0))
        return loaded - idle

    under_load = scipy_laws("weibull", WEIBULLS | {"scale": WEIBULLS["scale"] * np.exp([0.5, -0.3])})
    fleets = BruteForce(AGES)
    theirs = fleets.failures(under_load, HORIZONS, replace) - fleets.failures(LAWS, HORIZONS, replace)
    ours = drawn(model, parameters, ask)
    assert_same_law(ours, theirs)
    assert_same_law(ours.sum(1), theirs.sum(1))


def test_a_table_is_matched_with_itself_under_one_condition():
    post = bcr.Model(LOADED, covariates={"site": "factor"}).sample_prior(draws=200, seed=0)
    table = pd.DataFrame({"age": [1, 1], "count": [30, 20], "site": ["x", "y"]})
    by_site = post.forecast(3, table, by="site")
    change = by_site.sum("site") - post.at(site="x").forecast(3, {1: 50})
    assert (np.abs(change.draws) <= 20).all()  # only the units of the other site can fare differently
    assert change.draws.any()


def test_a_sum_under_two_conditions_is_of_two_fleets():
    model = bcr.Model(LOADED, "weibull", covariates={"load": "linear"})

    def both(fit):
        first, second = (fit.at(load=load).forecast(0.5, {0: 40}).sum("cause") for load in (0, 1))
        return first + second

    chance = 1 - LAWS[0].sf(0.5) * LAWS[1].sf(0.5)
    ours = drawn(model, WEIBULLS | {"effect": [0, 0]}, both)
    assert_same_law(ours, np.random.default_rng(0).binomial(80, chance, 20_000))
    assert "2 separate fleets" in str(both(model.sample_prior(draws=10, seed=0)))


@pytest.mark.slow
@pytest.mark.parametrize(("tau", "replace"), [(0, False), (0.5, False), (0, True)])
def test_ten_million_units_have_the_difference_of_one_added_up(tau, replace):
    def avoided(fit):
        before, after = (view.forecast(HORIZONS, {0.3: 10**7}, replace=replace) for view in (fit, fit.without("a")))
        return (before.sum("cause") - after.sum("cause")).sel(horizon=0.8)

    model = bcr.Model(DATA, "weibull", dependence=tau)
    ours = drawn(model, WEIBULLS, avoided, draws=600)
    unit = BruteForce([0.3], tau=tau, fleets=30_000)
    of_one = (unit.failures(LAWS, [0.8], replace) - unit.failures(LAWS, [0.8], replace, without=[0])).sum(1)
    assert_has_mean(ours, expected(model, WEIBULLS, avoided))
    assert ours.std() == pytest.approx(of_one.std() * 10**3.5, rel=0.12)  # four Monte Carlo errors


def test_the_fix_of_a_rare_cause_in_a_huge_fleet_never_adds_a_failure():
    def avoided(fit):
        return fit.forecast(0.8, {0: 10**7}).sum("cause") - fit.without("a").forecast(0.8, {0: 10**7}).sum("cause")

    ours = drawn(MODEL, {"shape": [1, 2.5], "scale": [1e6, 0.8]}, avoided)
    assert_same_law(ours, np.random.default_rng(0).poisson(8 * np.exp(-1), 20_000))
    assert ours.min() == 0


@pytest.mark.parametrize("scale", [1.5, 3e3])
def test_a_huge_fleet_that_fails_entirely_gains_nothing_from_a_fix(scale):
    def avoided(fit):
        return (fit.forecast([0.5, 9], {0: 10**5}) - fit.without("a").forecast([0.5, 9], {0: 10**5})).sum("cause")

    model = bcr.Model(DATA, "weibull", dependence=0.3)
    early, at_the_end = drawn(model, {"shape": [1, 2.5], "scale": [scale, 0.8]}, avoided, draws=200).T
    assert (early >= 0).all()
    assert not at_the_end.any()


def test_what_cannot_be_matched_is_refused():
    prior = bcr.Model(LOADED, covariates={"load": "linear", "site": "factor"}).sample_prior(draws=10, seed=0)
    table = pd.DataFrame({"age": [1, 2], "load": [0, 1], "site": ["x", "y"]})
    with pytest.raises(bcr.NotAvailableError, match="cannot be matched"):
        prior.at(load=0).forecast(1, table.drop(columns="load")) - prior.at(site="x").forecast(1, table.iloc[:, :2])
    with pytest.raises(bcr.NotAvailableError, match="share units, but not all"):
        prior.forecast(1, table) - prior.forecast(1, table[:1])
    with pytest.raises(bcr.NotAvailableError, match="time to failures combines with no forecast"):
        prior.forecast(1) / prior.time_to_failures(1)
    with pytest.raises(bcr.NotAvailableError, match="same conditions and causes"):
        prior.time_to_failures(1) - prior.without("a").time_to_failures(1)
