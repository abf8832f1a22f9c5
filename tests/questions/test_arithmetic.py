"""Quantities with mappings, lists, arrays and NumPy's functions. The draws, worked on by hand, are the reference."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import bayescr as bcr

CAUSES = ["seal"] * 6 + ["motor"] * 3 + [bcr.CENSORED]
TIMES = np.arange(1.0, 11)
COSTS = xr.DataArray([900, 2500], {"cause": ["seal", "motor"]})


@pytest.fixture(scope="module")
def model():
    return bcr.Model(bcr.LifeData(TIMES, CAUSES, causes=["seal", "motor"], unit="years"), prior=bcr.Gamma(1, 5))


@pytest.fixture(scope="module")
def post(model):
    return model.exact(500)


def assert_same_draws(quantity, expected):
    draws = quantity.draws
    np.testing.assert_allclose(draws, expected.transpose(*draws.dims), rtol=1e-12)


@pytest.mark.parametrize(
    "costs",
    [
        {"motor": 2500, "seal": 900},
        [900, 2500],
        (900, 2500),
        np.array([900, 2500]),
        pd.Series({"motor": 2500, "seal": 900}),
        COSTS[::-1],
        xr.DataArray([900, 2500], dims="cause"),
    ],
    ids=lambda costs: type(costs).__name__,
)
@pytest.mark.parametrize("t", [2, [1, 2, 3]])
def test_costs_by_cause_can_be_given_in_any_form(post, costs, t):
    incidence = post.incidence(t)
    assert_same_draws(incidence * costs, incidence.draws * COSTS)
    assert_same_draws(np.subtract(costs, incidence) if not isinstance(costs, pd.Series) else costs - incidence,
                      COSTS - incidence.draws)  # fmt: skip
    if not isinstance(costs, xr.DataArray):
        assert_same_draws((costs * incidence).sum("cause"), (incidence.draws * COSTS).sum("cause"))


def test_a_data_array_on_the_left_is_told_to_go_on_the_right(post):
    for array in (COSTS, post.cdf(1).median()):
        with pytest.raises(TypeError, match="before a DataArray"):
            array * post.incidence(2)


def test_a_mapping_follows_selections_views_and_other_dimensions(post):
    costs = {"seal": 900, "motor": 2500}
    assert_same_draws(post.incidence(2).sel(cause="motor") * costs, 2500 * post.incidence(2).draws.sel(cause="motor"))
    assert_same_draws(post.without("seal").incidence(2) * costs, 2500 * post.without("seal").incidence(2).draws)
    by_time = post.incidence([1, 2])
    assert_same_draws(by_time * {2: 10, 1: 0}, by_time.draws * xr.DataArray([0, 10], dims="time"))


def test_arrays_broadcast_and_bring_dimensions_of_their_own(post):
    incidence = post.incidence([1, 2])
    assert_same_draws(incidence * np.array([[900], [2500]]), incidence.draws * COSTS)
    fleets = xr.DataArray([10, 20, 50], {"site": list("ABC")}, name="fleet")
    assert_same_draws(incidence * fleets, incidence.draws * fleets)
    assert (post.cdf(2) * fleets).summary().index[0] == "cdf(2) * fleet[A]"
    assert (post.cdf(2) * [1, 2, 3]).median().dims == ("entry",)


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"seal": 1, "moter": 2}, "Unknown cause in the mapping 'moter'. Did you mean 'motor'"),
        ({"seal": 1, "motor": 2, "fan": 3}, "Unknown cause"),
        ({"seal": 1}, "no entry in the mapping for the cause 'motor'"),
        ({}, "no entry"),
        ({"seal": 1, "motor": "2"}, "must be a finite number"),
        ({"seal": 1, "motor": np.nan}, "must be a finite number"),
        ([1, 2], "could be by cause or by time"),
        ([1, 2, 3], "do not fit"),
        ([[1], [2, 3]], "must be finite numbers"),
        (["1", "2"], "must be finite numbers"),
        ([], "must be finite numbers"),
        (xr.DataArray([1, 2], {"cause": ["seal", "fan"]}), "Unknown cause in the DataArray"),
        (xr.DataArray([1, 2], {"cause": ["seal", "seal"]}), "a label twice"),
        (xr.DataArray([1, 2], {"time": [1, 3]}), "no entry in the DataArray for the time 2"),
        (xr.DataArray([1, 2, 3], dims="cause"), "3 entries along cause"),
        (xr.DataArray([1, 2, 3], dims="draw"), "holds draws"),
        (pd.Series([1, 2], ["seal", "seal"]), "a label twice"),
    ],
)
def test_numbers_that_do_not_fit_are_refused(post, numbers, message):
    with pytest.raises(bcr.InputError, match=message):
        post.incidence([1, 2]) * numbers


def test_a_mapping_needs_its_dimension_and_no_divisor_is_zero(post):
    with pytest.raises(bcr.InputError, match="has no dimension with the labels"):
        post.cdf(1) * {"seal": 1, "motor": 2}
    with pytest.raises(bcr.InputError, match="divided by zero"):
        post.incidence(1) / {"seal": 1, "motor": 0}


@pytest.mark.parametrize(
    "function",
    [
        np.log,
        np.exp,
        np.sqrt,
        np.log1p,
        special.logit,
        special.gamma,
        abs,
        lambda x: np.log(-np.log(x)),
        lambda x: 2**x,
        lambda x: x**x,
        lambda x: x ** [1, 2],
        lambda x: np.float64(3) * x,
        lambda x: np.maximum(x, 0.7),
        lambda x: np.clip(x, 0.7, 0.8),
        lambda x: np.ceil(10 * x),
    ],
)
def test_a_function_of_a_quantity_is_that_of_its_draws(post, function):
    reliability = post.reliability([1, 2])
    assert_same_draws(function(reliability), function(reliability.draws))


def test_sums_over_every_dimension_or_one(post):
    incidence = post.incidence([1, 2, 3])
    assert_same_draws(np.sum(incidence), incidence.draws.sum(["cause", "time"]))
    assert_same_draws(np.sum(incidence, axis=0), incidence.draws.sum("cause"))
    assert list(incidence.sum().summary().index) == ["total incidence"]


def test_what_has_no_one_meaning_is_a_type_error(post):
    for function in (np.mean, np.isnan, lambda x: np.greater(x, 0.5), lambda x: x * pd.DataFrame([[1]])):
        with pytest.raises(TypeError):
            function(post.cdf(1))


def test_a_function_of_an_estimate_has_the_delta_method_s_error(model):
    fit = model.mle()
    # The logarithm of a rate from d failures has the standard error 1 / sqrt(d).
    np.testing.assert_allclose(np.log(fit["rate"]).se, [6**-0.5, 3**-0.5], rtol=1e-6)
    np.testing.assert_allclose(np.log(fit["rate"]).interval(), np.log(fit["rate"].interval()), rtol=1e-6)
    cost_rate = (fit["rate"] * {"seal": 900, "motor": 2500}).sum("cause")
    assert float(cost_rate.se) == pytest.approx(np.sqrt(6 * 900**2 + 3 * 2500**2) / TIMES.sum(), rel=1e-6)
    with pytest.raises(bcr.NotAvailableError, match="moves in jumps"):
        np.ceil(cost_rate)


def test_a_function_is_refused_outside_its_domain(model, post):
    for function in (np.log, np.sqrt, lambda x: x ** [0.5]):
        with pytest.raises(bcr.InputError, match=r"is undefined for .*% of the draws"):
            function(post.cdf(2) - 0.3)
        with pytest.raises(bcr.InputError, match="is undefined at the estimate"):
            function(model.mle().cdf(2) - 0.9)


def test_a_power_has_no_mean_where_its_law_has_none(post):
    # The motor's rate is Gamma(1 + 3, 5 + 55), so its reciprocal has moments only below the fourth.
    rate = post["rate"].sel(cause="motor")
    assert (rate**-1).summary()["mean"].item() == pytest.approx(stats.invgamma(4, scale=60).mean(), rel=1e-4)
    for heavy in (rate**-4, post["mean_life"].sel(cause="motor") ** 4):
        assert np.isnan(heavy.summary()["mean"].item())
    assert np.log(1 / rate).summary()["mean"].item() == pytest.approx(np.log(60) - special.digamma(4), abs=0.05)


def test_a_cause_that_is_designed_out_brings_no_incidence(post):
    before = post.incidence(2)
    after = post.without("seal").incidence(2)
    expected = before.draws - after.draws.reindex(cause=before.draws.cause, fill_value=0)
    assert_same_draws(before - after, expected)
    assert_same_draws(after - before, -expected)
    for other in (before.sel(cause=["motor"]), 1 - after):  # neither is zero for the seal
        with pytest.raises(bcr.InputError, match="differ in cause"):
            before - other


def test_names_are_short_and_can_be_set(post):
    cost = (post.incidence(30) * {"seal": 900, "motor": 2500}).sum("cause")
    assert list(cost.summary().index) == ["total incidence(30) * weights"]
    assert list(np.log(post["rate"]).summary().index) == ["log(rate)[seal]", "log(rate)[motor]"]
    assert all(len(name) < 100 for name in sum(post.cdf(t) for t in range(1, 30)).summary().index)

    renamed = cost.rename("warranty cost")
    assert str(renamed).startswith("Posterior of warranty cost")
    assert renamed.median().name == "warranty cost"
    assert all("warranty cost" in note for note in renamed.notes)
    assert list(post["rate"].sel(cause="seal").rename("leaks").summary().index) == ["leaks"]
    with pytest.raises(bcr.InputError, match="must be some text"):
        cost.rename(5)


def test_an_interval_prints_as_a_sentence_or_a_table(model, post):
    # The seal's rate is Gamma(1 + 6, 5 + 55).
    lower, upper = stats.gamma(7, scale=1 / 60).ppf([0.05, 0.95])
    seal = post["rate"].sel(cause="seal")
    assert (
        repr(seal.interval(0.9, "eti"))
        == f"The 90% equal-tailed interval for rate[seal] is {lower:.4g} to {upper:.4g}."
    )
    assert str(seal.interval(0.95, side="upper")) == f"The 95% credible upper bound for rate[seal] is {upper:.4g}."
    assert str(model.mle().mttf().interval()).endswith(" years.")
    assert "further 3 years" in str(post.forecast(3).sum("cause").interval(0.9, side="upper"))

    table = post["rate"].interval(0.9, "eti")
    assert repr(table).splitlines()[2].split() == ["rate[seal]", f"{lower:.4g}", f"{upper:.4g}"]
    assert "<table" in table._repr_html_()


def test_an_interval_is_still_a_data_array(post):
    interval = post["rate"].interval(0.9)
    assert isinstance(interval, xr.DataArray)
    assert interval.attrs == {"kind": "hdi", "prob": 0.9}
    for made_from_it in (interval * 24, interval.sel(ci_bound="lower"), pickle.loads(pickle.dumps(interval))):
        assert repr(made_from_it).startswith("<xarray.DataArray")
        assert "xarray.DataArray" in made_from_it._repr_html_()


def test_a_renamed_forecast_still_says_which_horizon_was_selected(post):
    cost = (post.forecast([1, 2, 3]).sel(horizon=2) * {"seal": 900, "motor": 2500}).sum("cause").rename("cost")
    assert "Selected from those: the horizon 2." in str(cost.interval())


def test_running_totals_are_not_added_up(post):
    for total in (np.sum, lambda forecast: (2 * forecast).sum("horizon")):
        with pytest.raises(bcr.InputError, match="count failures twice"):
            total(post.forecast([1, 2]))
    assert_same_draws(post.forecast([1, 2], cumulative=False).sum(), post.forecast([1, 2]).draws[..., -1].sum("cause"))


def test_an_estimate_of_a_prediction_takes_only_what_keeps_its_meaning(model):
    fit = model.mle()
    failures = fit.forecast(3, {0: 20}).sum("cause")
    assert float((900 * failures).value) == pytest.approx(900 * 20 * -np.expm1(-3 * 9 / 55))
    for function in (lambda x: np.maximum(x - 7, 0), np.square, lambda x: 2**x):
        with pytest.raises(bcr.NotAvailableError, match="one expected value"):
            function(failures)
    with pytest.raises(bcr.NotAvailableError, match="medians do not add"):
        fit.time_to_failures(2, {0: 20}) - fit.time_to_failures(1, {0: 20})


def test_draws_that_are_undefined_are_told_of(post):
    failures = post.forecast(2, {0: 1})
    share = failures.sel(cause="seal") / failures.sum("cause")
    assert "is undefined in up to" in str(share)
    with pytest.warns(bcr.BayescrWarning, match="count as not meeting"):
        share.probability(at_least=0.5)


def test_an_answer_serves_as_a_quantity_of_its_own_fit_alone(model, post):
    cost = (post.incidence(2) * {"seal": 900, "motor": 2500}).rename("cost")
    assert list(post.summary(quantity=cost).index) == ["cost[seal]", "cost[motor]"]
    with pytest.raises(bcr.InputError, match="Give a function in its place"):
        bcr.sweep(model, [None], cost)
    with pytest.raises(bcr.InputError, match=r"Leave out its \.mean"):
        bcr.sweep(model, [None], lambda fit: fit.mttf().mean())
