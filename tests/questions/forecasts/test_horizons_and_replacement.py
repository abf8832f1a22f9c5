"""Forecasts over several horizons, and with failed units replaced."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayescr as bcr
from bayescr.questions.forecasts import similar_units
from studies import spares
from tests.helpers import TRUTH, C, integral, scipy_laws, subdensity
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
HORIZONS = [0.2, 0.5, 0.9]
MODEL = bcr.Model(DATA, "weibull")
ONE_CAUSE = bcr.Model(bcr.LifeData([1, 2, 3]), "weibull")


def weibull_renewals(shape, time):
    """The renewal function at unit scale, by the power series of Smith and Leadbetter (1963)."""
    k = np.arange(1, 41)
    moments = special.gamma(k * shape + 1) / special.factorial(k)
    coefficients = []
    for n, moment in enumerate(moments):
        coefficients.append(moment - moments[:n][::-1] @ coefficients)
    return ((-1.0) ** (k - 1) * coefficients / special.gamma(k * shape + 1)) @ np.power.outer(time, k * shape).T


def renewals(shape, horizons):
    return expected(ONE_CAUSE, {"shape": shape, "scale": 1}, lambda fit: fit.forecast(horizons, [0], replace=True))[0]


def test_each_period_has_the_integral_of_each_causes_density():
    laws = scipy_laws("weibull", WEIBULLS)
    ours = expected(MODEL, WEIBULLS, lambda fit: fit.forecast(HORIZONS, {0.3: 7}, cumulative=False))
    for cause, period in np.ndindex(2, 3):
        start, end = 0.3 + np.array([0, *HORIZONS])[period : period + 2]
        chance = integral(partial(subdensity, laws, cause), start, end)
        assert ours[cause, period] == pytest.approx(7 * chance / (laws[0].sf(0.3) * laws[1].sf(0.3)))


@pytest.mark.parametrize("shape", [0.2, 0.5, 0.8, 2, 3.5])
def test_the_expected_failures_are_the_renewal_function(shape):
    horizons = [0.001, 0.37, 1.3]
    assert renewals(shape, horizons) == pytest.approx(weibull_renewals(shape, np.array(horizons)), rel=2e-4)


@pytest.mark.parametrize(("shape", "horizon"), [(0.5, 400), (0.5, 1e6), (2, 10), (2, 1e4), (8, 60)])
def test_after_many_lives_the_failures_follow_the_renewal_theorem(shape, horizon):
    life = stats.weibull_min(shape)
    limit = horizon / life.mean() + (life.var() / life.mean() ** 2 - 1) / 2
    assert renewals(shape, [horizon]) == pytest.approx([limit], rel=1e-4)


def test_in_the_long_run_each_cause_has_its_share_of_one_failure_in_a_mean_life():
    laws = scipy_laws("weibull", WEIBULLS)
    shares = np.array([integral(partial(subdensity, laws, cause), 0, 20) for cause in (0, 1)])
    mean_life = integral(lambda t: laws[0].sf(t) * laws[1].sf(t), 0, 20)
    ours = expected(MODEL, WEIBULLS, lambda fit: fit.forecast([20, 40], [0.3], replace=True, cumulative=False))
    assert ours[:, 1] == pytest.approx(20 * shares / mean_life, rel=1e-4)


def test_lives_that_are_nearly_certain_give_a_staircase():
    assert renewals(30, [0.5, 1.45, 2.5, 3.4]) == pytest.approx([0, 1, 2, 3], abs=3e-3)


def test_exponential_failures_are_poisson_at_any_age():
    model = bcr.Model(DATA)

    def ask(fit):
        return fit.forecast([1, 4], {0: 2, 5: 1}, replace=True, cumulative=False)

    means = 3 * np.outer([1.0, 1.3], [1, 3])
    assert expected(model, TRUTH["exponential"], ask) == pytest.approx(means, rel=1e-5)
    assert_same_law(drawn(model, TRUTH["exponential"], ask), np.random.default_rng(0).poisson(means, (20_000, 2, 2)))


def test_the_standard_error_is_that_of_the_delta_method_on_the_series():
    mle = ONE_CAUSE.mle()

    def by_series(parameters):
        pairs = zip(parameters["shape"].values.ravel(), parameters["scale"].values.ravel(), strict=True)
        values = [weibull_renewals(shape, np.array([2.5 / scale]))[0] for shape, scale in pairs]
        return parameters["shape"] * 0 + np.reshape(values, parameters["shape"].shape)

    assert mle.forecast(2.5, [0], replace=True).se.item() == pytest.approx(mle.derive(by_series).se.item(), rel=1e-3)


@pytest.mark.parametrize(
    ("family", "tau", "replace"),
    [
        ("weibull", 0, False),
        ("weibull", 0, True),
        ("weibull", 0.6, True),
        pytest.param("lognormal", 0, True, marks=pytest.mark.slow),
    ],
)
def test_a_draw_is_one_history_of_the_fleet(family, tau, replace):
    model = bcr.Model(DATA, family, dependence=tau)

    def ask(fit):
        return fit.forecast(HORIZONS, AGES, replace=replace)

    ours = drawn(model, TRUTH[family], ask)
    theirs = BruteForce(AGES, tau=tau).failures(scipy_laws(family, TRUTH[family]), HORIZONS, replace)
    assert (ours == ours.round()).all()
    assert (np.diff(ours) >= 0).all()
    for view in (np.asarray, np.diff, lambda counts: counts.sum(1)):
        assert_same_law(view(ours), view(theirs))
    assert_has_mean(theirs, expected(model, TRUTH[family], ask))


def test_periods_add_up_to_the_cumulative_forecast():
    post = bcr.Model(DATA).exact(draws=200)
    by_period = post.forecast(HORIZONS, replace=True, cumulative=False).draws
    assert (by_period.cumsum("horizon") == post.forecast(HORIZONS, replace=True).draws).all()
    assert by_period.dims == ("chain", "draw", "cause", "horizon")
    assert "horizon" not in post.forecast(1, replace=True).draws.dims


def test_a_huge_fleet_has_the_spread_of_its_units_and_a_rare_cause_its_own_law():
    parameters = {"shape": [1, 2.5], "scale": [5e6, 0.8]}

    def ask(fit):
        return fit.forecast([0.9], {0.3: 10**7}, replace=True)

    ours = drawn(MODEL, parameters, ask, draws=1000)[..., 0]
    assert (ours == ours.round()).all()
    assert_has_mean(ours, expected(MODEL, parameters, ask)[:, 0])
    one_unit = BruteForce([0.3], fleets=40_000).failures(scipy_laws("weibull", parameters), [0.9], replace=True)
    assert ours[:, 1].std() == pytest.approx(one_unit[:, 1].std() * 10**3.5, rel=0.09)
    assert_same_law(ours[:, 0] == 0, np.random.default_rng(0).poisson(1.8, 10_000) == 0)


@pytest.mark.parametrize("replace", [False, True])
def test_merging_similar_ages_changes_next_to_nothing(monkeypatch, replace):
    ages = np.random.default_rng(0).exponential(0.3, 1500)

    def total():
        return expected(MODEL, {"shape": [0.5, 6], "scale": [9, 1.5]}, lambda f: f.forecast(0.1, ages, replace=replace))

    merged = total()
    monkeypatch.setattr(similar_units, "_MOST_ROWS_KEPT", np.inf)
    assert merged == pytest.approx(total(), rel=1e-4)
    assert (merged != total()).all()


def test_a_defective_cause_stops_at_the_first_unit_that_is_immune():
    model = bcr.Model(bcr.LifeData([1, 2, 3, 9], ["a", "a", "a", C]), "defective weibull")
    parameters = {"shape": 2, "scale": 1, "susceptible": 0.75}

    def ask(fit):
        return fit.forecast(500, [0], replace=True)

    assert expected(model, parameters, ask) == pytest.approx([3], rel=1e-4)
    assert_same_law(drawn(model, parameters, ask)[:, 0], np.random.default_rng(0).geometric(0.25, 20_000) - 1)


# The conditions of a successor.


def test_a_successor_has_the_covariates_of_its_row():
    columns = {"load": [1, 2, 1, 2, 3, 3, 1, 2], "site": list("xxyyxyxy")}
    data = bcr.LifeData([9, 5, 7, 4, 2, 3, 6, 1], [*"aaaaaa", C, C], covariates=columns)
    mle = bcr.Model(data, "weibull", covariates={"load": "linear"}, separate={"scale": "site"}).mle()
    table = pd.DataFrame({"age": [0, 2, 1], "count": [3, 4, 5], "load": [1, 3, 3], "site": list("xxy")})
    by_site = mle.forecast([3, 9], table, by="site", replace=True)
    alone = [
        mle.at(load=load, site=site).forecast([3, 9], {age: count}, replace=True).value.values
        for age, count, load, site in table.to_numpy()
    ]
    assert by_site.value.values == pytest.approx(np.array([alone[0] + alone[1], alone[2]]), rel=1e-4)


def test_a_successor_has_the_last_spells_covariates_and_none_of_its_exposure():
    data = bcr.LifeData([9, 5, 2, 3], covariates={"load": [1, 1, 2, 2]})
    model = bcr.Model(data, "weibull", covariates={"load": "linear"})
    spells = bcr.LifeData([2, 3], [C, C], entry=[0, 2], id=[7, 7], covariates={"load": [1, 2]}, causes=data.causes)
    mle = model.mle()
    slow, fast = (mle.at(load=load)["scale"].value.item() for load in (1, 2))
    same_exposure = mle.at(load=2).forecast(8, [1 + 2 * fast / slow], replace=True)
    ours = mle.forecast(8, spells, replace=True)
    assert ours.value.item() == pytest.approx(same_exposure.value.item(), rel=1e-4)


def test_a_successor_stays_in_the_step_that_the_test_has_reached():
    steps = bcr.StepStress([5])
    post = bcr.Model(bcr.LifeData([2, 4, 6, 6.5, 7], [*"aaaa", C], [1, 1, 1, 1, 3], steps=steps)).exact()
    rate = post.at(step=2)["rate"].mean().item()
    assert_has_mean(post.forecast(4, replace=True).draws.values.ravel(), 3 * 4 * rate)
    with pytest.raises(bcr.NotAvailableError, match="changes at 5, within the horizon"):
        post.forecast(4, {3: 10}, replace=True)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "defective lognormal", "gompertz", "spline"])
def test_a_vague_prior_gives_whole_counts(family):
    draws = bcr.Model(DATA, family).sample_prior(draws=60, seed=0).forecast([1, 3], replace=True).draws.values
    assert np.isfinite(draws).all()
    assert (draws == draws.round()).all()
    assert (np.diff(draws) >= 0).all()


# What is said.


def test_the_print_names_the_horizons_and_the_fate_of_failed_units():
    mle = bcr.Model(bcr.LifeData([1, 2, 3], ["a", "a", C], unit="hours")).mle()

    def said(**options):
        return " ".join(str(mle.forecast([1, 2, 3], **options)).split())

    assert "within a further 1, 2 and 3 hours. Failed units are not replaced." in said()
    assert "periods that end after a further 1, 2 and 3 hours" in said(cumulative=False)
    assert "Each failed unit is replaced by a new one." in said(replace=True)


def test_notes_follow_the_ages_that_units_and_their_successors_reach():
    lives = 10 * stats.weibull_min(4).ppf(np.linspace(0.02, 0.98, 30))
    mle = bcr.Model(bcr.LifeData(lives), "weibull").mle()
    forecast = mle.forecast([5, 100], {5: 10})
    assert not forecast.sel(horizon=5).notes
    assert "No unit was watched beyond" in forecast.sel(horizon=100).notes[0]
    assert not mle.forecast(100, {5: 10}, replace=True).notes  # no one unit gets old

    seen_late = bcr.Model(bcr.LifeData(lives[lives > 7], entry=[7] * (lives > 7).sum()), "weibull").mle()
    assert not seen_late.forecast(1, {8: 10}, replace=True).notes
    assert "No unit was watched before 7" in seen_late.forecast(30, {8: 10}, replace=True).notes[0]


def test_a_figure_tells_the_horizons_apart():
    ax = bcr.plots.posterior(bcr.Model(DATA).exact(draws=200), lambda post: post.forecast([1, 2]).sum("cause"))
    assert len({bars[0].get_facecolor() for bars in ax.containers}) == 2
    plt.close(ax.figure)


@pytest.mark.slow
def test_the_bound_on_spares_suffices_nine_times_in_ten():
    kind = spares.KINDS["constant rates"]
    rng = np.random.default_rng(0)
    sufficed = []
    for seed in range(200):
        data, ages = spares.simulate_past(kind, rng)
        post = bcr.Model(data, prior=bcr.Gamma(0.5, 0.1)).exact(draws=100, seed=seed)
        bound = post.forecast(0.7, replace=True).sum("cause").interval(0.9, side="upper").sel(ci_bound="upper").item()
        assert bound.is_integer()
        sufficed.append(spares.simulate_future(kind, ages, 0.7, True, rng) <= bound)
    # A whole number of spares adds about a point to the 90%.
    assert np.mean(sufficed) == pytest.approx(0.91, abs=3 * np.sqrt(0.09 / 200))


@pytest.mark.parametrize(
    ("horizon", "options", "message"),
    [
        ([2, 1], {}, "rising order"),
        ([1, 1], {}, "none repeated"),
        ([], {}, "rising order"),
        ([0, 1], {}, "above 0, not 0"),
        ([1, np.inf], {}, "finite number"),
        ([[1, 2]], {}, "finite number"),
        ("12", {}, "finite number above 0, not '12'"),
        (1, {"replace": "no"}, "replace must be True or False"),
        (1, {"cumulative": None}, "cumulative must be True or False"),
    ],
)
def test_bad_input_is_refused(horizon, options, message):
    with pytest.raises(bcr.InputError, match=message):
        bcr.Model(DATA).exact().forecast(horizon, **options)
