"""Cutting a unit's rows into more spells with the same covariates, in any order, changes no answer of any engine."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescr as bcr
from tests.helpers import C, M
from tests.histories.tables import RELATIONS, fleet, last_spells, life_data, simulated_fleet, split

# The fleets are small, and their warnings are beside the point.
pytestmark = pytest.mark.filterwarnings("ignore::bayescr.BayescrWarning")

SEEDS = st.integers(0, 10**6)
TIMES = [0.2, 0.5]


def a_fleet(seed, *, changing, gaps=False):
    """Return a table with late entry, counts and masking. Unless its covariates are changing, a unit has one row."""
    table = simulated_fleet(seed, 60, gaps=gaps)
    number = table["id"].str[1:].astype(int)
    table["count"] = 1 + number % 2
    table.loc[(number % 7 == 0) & (table["cause"] != C), "cause"] = M
    if not changing:
        table = last_spells(table).assign(entry=0.0)
    enters_late = (number % 5 == 0) & (table["entry"] == 0)
    return table.assign(entry=table["entry"].mask(enters_late, table["time"] / 4))


def before_and_after(table, seed):
    """Return life data as the table has them, with no id if each unit has one row; and with its rows cut."""
    whole = table.drop(columns="id") if table["id"].is_unique else table
    return life_data(whole), life_data(split(table, np.random.default_rng(seed)))


def assert_same(answers_of, pair):
    before, after = map(answers_of, pair)
    for name, expected in before.items():
        np.testing.assert_allclose(after[name], expected, rtol=1e-12, atol=1e-12, err_msg=name)


def nonparametric_answers(data):
    reliability = bcr.kaplan_meier(data).reliability(TIMES)
    incidence = bcr.aalen_johansen(data).incidence(TIMES)
    return {
        "counts": [data.n_units, data.n_failures, data.total_time],
        "reliability": [reliability.value, *reliability.interval().T],
        "incidence": [incidence.value, incidence.se],
        "turnbull": bcr.turnbull(data).cdf(TIMES).value,
    }


@settings(max_examples=6)
@given(
    SEEDS, st.booleans(), st.booleans(), st.sampled_from(["exponential", "weibull", "spline", "defective lognormal"])
)
def test_what_is_printed_and_what_needs_no_model(seed, changing, gaps, family):
    pair = before_and_after(a_fleet(seed, changing=changing, gaps=gaps), seed)
    assert_same(nonparametric_answers, pair)
    before, after = (re.sub(r"Histories: \d+ spells\.", "", str(data)).split() for data in pair)
    assert after == before
    before, after = (bcr.Model(data, family, covariates=RELATIONS, effects="hazard") for data in pair)
    assert str(after) == str(before)  # which states every default prior


@settings(max_examples=5)
@given(SEEDS, st.booleans())
def test_turnbull_under_inspections(seed, gaps):
    pair = before_and_after(fleet(seed, 30, inspected=True, gaps=gaps), seed)
    assert_same(lambda data: {"cdf": bcr.turnbull(data).cdf(TIMES).value}, pair)


@pytest.mark.parametrize("changing", [False, True])
@settings(max_examples=2)
@given(seed=SEEDS, effects=st.sampled_from(["life", "hazard"]))
def test_maximum_likelihood(changing, seed, effects):
    def answers(data):
        fit = bcr.Model(data, "weibull", covariates={"load": "linear"}, effects=effects).mle()
        return {
            "estimates": fit.summary().to_numpy(float),
            "loglik": [fit.loglik, fit.aic],
            "forecast": fit.forecast(0.3).value,
            "averaged": fit.averaged().incidence(TIMES).value,
            "bootstrap": fit["shape"].interval(kind="boot-p", replicates=20, seed=1),
            "goodness of fit": fit.goodness_of_fit(replicates=20, seed=1).table,
        }

    table = a_fleet(seed, changing=changing, gaps=effects == "hazard")
    assert_same(answers, before_and_after(table, seed))


@settings(max_examples=3)
@given(SEEDS, st.booleans())
def test_exact_posteriors_and_leave_one_out(seed, changing):
    def answers(data):
        plain = bcr.Model(data).exact(draws=100)
        loaded = bcr.Model(data, covariates={"load": "linear"}).exact(draws=100)
        by_unit = loaded.idata.log_likelihood["life"].mean(["chain", "draw"])
        return {
            "conjugate": plain["rate"].interval(),
            "quadrature": loaded["effect"].mean(),
            "forecast": loaded.forecast(0.3).draws,
            "averaged": loaded.averaged().cdf(TIMES).mean(),
            "pointwise": np.sort(by_unit),
            "compare": bcr.compare({"plain": plain, "loaded": loaded})[["elpd", "se", "p"]],
        }

    table = a_fleet(seed, changing=changing).replace({"cause": {M: 1}})
    assert_same(answers, before_and_after(table, seed))


@settings(max_examples=6)
@given(SEEDS, st.booleans(), st.booleans())
def test_simulation(seed, changing, gaps):
    def answers(data):
        truth = {"shape": [1, 2], "scale": 1, "log_hazard_ratio": 0.7}
        test = bcr.Experiment(data, "weibull", truth, covariates={"load": "linear"}, effects="hazard")
        return {"rows": test.simulate(seed=1).to_frame().select_dtypes("number")}

    assert_same(answers, before_and_after(a_fleet(seed, changing=changing, gaps=gaps), seed))


@pytest.mark.parametrize("changing", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_nuts_gives_the_same_draws(changing):
    def answers(data):
        post = bcr.Model(data, "weibull", covariates={"load": "linear"}).fit(50, 1, seed=1, tune=100)
        return {"shape": post["shape"].draws, "effect": post["effect"].draws, "forecast": post.forecast(0.3).draws}

    assert_same(answers, before_and_after(a_fleet(1, changing=changing), seed=2))


@pytest.mark.slow
def test_nuts_passes_its_check_against_a_second_engine():
    data = life_data(a_fleet(1, changing=True))
    check = bcr.Model(data, "weibull", covariates={"load": "linear"}).fit(500, seed=1).check()
    assert check.passed and check.against
