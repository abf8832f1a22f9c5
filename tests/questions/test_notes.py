"""Whatever is known of a fit goes with the answers that it touches, and with no others."""

import html
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.cli.main import main
from tests.explorer.test_panel import text
from tests.helpers import CASES, C, M

LATE = CASES / "late_entry_ages.csv"
BEFORE_50 = "No unit was watched before 50"


def said(answer):
    return " ".join(answer.notes)


def printed(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module", params=["exact", "mle"])
def late(request):
    return getattr(bcr.Model(bcr.read(LATE), "weibull"), request.param)()


def test_ages_before_the_first_entry(late):
    for answer in (late.life_quantile(0.1), late.mttf(), late.reliability(80), late.hazard(20), late.aged(30).cdf(40)):
        assert BEFORE_50 in said(answer)
        assert "aged(50)" in said(answer)
    assert BEFORE_50 in said(late.forecast(60, {0: 10}))
    for answer in (late.aged(50).life_quantile(0.1), late.hazard(70), late.forecast(5), late["shape"], late.cdf(0)):
        assert answer.notes == []


def test_a_note_is_printed_and_marks_its_own_rows(late):
    hazards = late.hazard([20, 70])
    assert f"{BEFORE_50}, so hazard[20] rests" in printed(hazards)
    assert BEFORE_50 in hazards._repr_html_()
    mark = "no unit was watched before 50"
    assert str(hazards.summary()).endswith(f"Note on hazard[20]: {mark}.")
    assert mark in hazards.summary()._repr_html_()
    assert "watched" not in str(late.hazard(70).summary())
    table = late.summary(quantity=lambda fit: fit.hazard([20, 70]))
    if isinstance(late, bcr.Posterior):
        assert list(table["note"]) == [mark, ""]
    else:
        assert str(table).endswith(f"Note on hazard[20]: {mark}.")


def test_an_answer_s_summary_stays_all_numbers(late):
    table = late.hazard([20, 70]).summary()
    assert type(table / 2) is pd.DataFrame
    assert table.to_numpy().dtype == float
    assert str(pickle.loads(pickle.dumps(table))) == str(table)


def test_notes_pass_through_selections_sums_and_arithmetic(late):
    hazards = late.hazard([20, 70])
    for answer in (hazards.sel(time=20), hazards.sum("time"), 3 * hazards, late.hazard(70) / late.hazard(20)):
        assert BEFORE_50 in said(answer)
    assert (hazards / late.hazard(60)).sel(time=70).notes == []


@pytest.mark.parametrize("method", [pytest.param("exact", marks=pytest.mark.slow), "mle"])
def test_notes_reach_the_terminal_the_json_and_the_report(method, tmp_path, capsys):
    command = ["fit", str(LATE), "--family", "weibull", "--method", method, "--ask", "hazard(20, 70)"]
    assert main([*command, "--ask", "forecast(5)", "--report", str(tmp_path / "report.html")]) == 0
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    for output in (printed(capsys.readouterr().out), page):
        assert f"{BEFORE_50}, so hazard[20] rests" in output
        assert "units at risk, within a further time of 5" in output
    assert f"{BEFORE_50}, so the B10 life rests" in page
    assert "The data, and not the prior, decide" not in page

    assert main([*command, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["answer_notes"]["hazard[70]"] == []
    assert result["answer_notes"]["hazard[20]"][0] in result["notes"]


def test_notes_reach_the_panel():
    assert BEFORE_50 in text(bcr.explore(bcr.Model(bcr.read(LATE), "weibull")), "status")


def test_a_short_wait_before_entry_counts_only_if_much_happens_in_it():
    for shape, is_noted in ((0.3, True), (2, False)):
        lives = np.random.default_rng(0).weibull(shape, 3000)
        lives = lives[lives > 0.02]
        fit = bcr.Model(bcr.LifeData(lives, entry=np.full(len(lives), 0.02)), "weibull").mle()
        assert bool(fit.cdf(1).notes) == is_noted


def test_a_gap_between_the_ages_watched():
    fit = bcr.Model(bcr.LifeData([1, 2, 3, 11, 12, 14], entry=[0, 0, 0, 10, 10, 10])).mle()
    assert "No unit was watched from 3 to 10" in said(fit.cdf(12))
    assert fit.cdf(3).notes == fit.aged(10).cdf(3).notes == []


@pytest.fixture(scope="module")
def stopped_early():
    test = bcr.Experiment(schemes.TypeI(600, 1000), "weibull", {"shape": [2], "scale": [2500]}, unit="hours")
    return bcr.Model(test.simulate(1), "weibull").exact()


def test_ages_far_past_the_oldest_unit(stopped_early):
    post = stopped_early
    far = post.reliability(2000), post.mttf(), post.life_quantile(0.5), post.forecast(1000), post.aged(900).cdf(900)
    for answer in far:
        assert "No unit was watched beyond 1000 hours" in said(answer)
    for answer in (post.reliability(1300), post.life_quantile(0.2), post.forecast(300), post.incidence(1400)):
        assert answer.notes == []


def test_one_old_unit_does_not_mark_a_young_fleet_s_forecast(stopped_early):
    assert stopped_early.forecast(100, {5000: 1, 0: 500}).notes == []


def test_a_printed_forecast_names_its_horizon_and_units(stopped_early):
    forecast = stopped_early.forecast(300, {0: 1500})
    for answer in (forecast, forecast.sum("cause")):
        assert "among 1,500 units at risk, within a further 300 hours" in printed(answer)


def test_a_level_that_was_watched_only_while_young():
    data = bcr.LifeData([5, 40, 100, 2, 6, 10], [1, 1, C] * 2, [9, 9, 20] * 2, covariates={"lot": [*"AAABBB"]})
    fit = bcr.Model(data, covariates={"lot": "factor"}).mle()
    assert "No unit with lot = B was watched beyond 10" in said(fit.at(lot="B").cdf(80))
    mostly_b = {"age": [0, 0], "count": [1000, 1], "lot": ["B", "A"]}
    assert "No unit with lot = B" in said(fit.forecast(80, mostly_b))
    assert fit.forecast(80, mostly_b | {"lot": ["A", "B"]}).notes == []
    coded = bcr.read(data.to_frame().assign(lot=[0, 0, 0, 1, 1, 1]))
    assert "No unit with lot = 1" in said(bcr.Model(coded, covariates={"lot": "linear"}).mle().at(lot=1).cdf(80))
    assert fit.at(lot="A").cdf(80).notes == fit.at(lot="B").cdf(10).notes == []


def test_conditions_outside_those_tested():
    data = bcr.LifeData([9, 7, 8, 3, 2, 4], covariates={"volts": [1, 1, 1, 2, 2, 2]})
    fit = bcr.Model(data, covariates={"volts": "linear"}).mle()
    with pytest.warns(bcr.BayescrWarning, match="outside the range tested"):
        hot = fit.at(volts=3)
        forecast = fit.forecast(1, {"age": [0, 0], "volts": [1, 3]})
    answers = hot.cdf(1), hot["rate"], hot.derive(lambda parameters: 2 * parameters["rate"]), forecast
    for answer in answers:
        assert "volts = 3 lies outside the range tested, 1 to 2" in said(answer)
        assert printed(answer).count("outside the range") == 1
    assert fit.at(volts=1.5).cdf(1).notes == []


@pytest.fixture(scope="module")
def bathtub():
    truth = {"shape": [0.4, 5], "scale": [30, 2]}
    table = bcr.Experiment(schemes.TypeI(500, 2), "weibull", truth).simulate(1).to_frame()
    return bcr.Model(bcr.read(table.replace({"cause": {"2": "1"}})), "spline")


@pytest.mark.parametrize("method", [pytest.param("fit", marks=pytest.mark.slow), "mle"])
def test_answers_outside_a_spline_s_knots(bathtub, method):
    fit = bathtub.fit(seed=1) if method == "fit" else bathtub.mle()
    assert "first knot" in said(fit.life_quantile(0.01))
    assert "last knot" in said(fit.mttf())
    assert "last knot" in said(fit.forecast(0.2))
    assert fit.life_quantile(0.5).notes == fit.reliability(2).notes == []


def test_a_spline_s_estimate_is_doubtful_where_nobody_was_watched():
    with pytest.warns(bcr.BayescrWarning, match=r"increment\[1, 3\] does not exist.*no unit was watched before 50"):
        bcr.Model(bcr.read(LATE), "spline").mle()


def test_with_no_failure_the_lower_bound_rests_on_the_prior_too():
    model = bcr.Model(bcr.LifeData([2000], [C], [27], causes=["a"]), "weibull", fixed={"shape": 2})
    default, classical = model.exact().reliability(2000), model.mle().reliability(2000)
    assert "lower bound of a life or a reliability, rests on the prior too" in said(default)
    assert "the classical bound is more cautious" in said(default)
    assert classical.interval(0.9, side="lower")[0] < default.interval(0.9, side="lower")[0]
    assert "No failure from cause a" in said(classical)
    assert "prior" not in said(classical)
    assert model.exact().reliability(0).notes == []
    # A stated prior may well be the more cautious.
    gloomy = model.with_prior({"scale": bcr.OnCumulativeHazard(2000, bcr.Gamma(5, 1))})
    assert "cautious" not in said(gloomy.exact().reliability(2000))


def test_a_note_knows_whether_it_rests_on_the_prior():
    model = bcr.Model(bcr.LifeData([2000], [C], [27], causes=["a"]))
    for fit, has_prior in ((model.exact(), True), (model.mle(), False)):
        (notes,) = inner(fit.reliability(10_000)).notes_by_element
        without_failures, beyond_the_data = notes[:2]
        assert "No failure" in without_failures.opening
        assert without_failures.rests_on_prior == has_prior
        assert "watched beyond 2000" in beyond_the_data.opening
        assert not beyond_the_data.rests_on_prior


def test_a_cause_without_failure_touches_only_its_own_answers():
    post = bcr.Model(bcr.LifeData(np.arange(1, 41), ["a"] * 40, causes=["a", "b"])).exact()
    for answer in (post["rate"].sel(cause="b"), post.incidence(5).sel(cause="b"), post.without("a").cdf(5)):
        assert "No failure from cause b" in said(answer)
    assert post.cdf(5).notes == post["total_rate"].notes == post.incidence(5).sel(cause="a").notes == []


@pytest.mark.parametrize("name_of_a", ["A", "Z"])
def test_a_level_without_failure_does_not_credit_its_bound_to_the_data(name_of_a):
    table = pd.read_csv(CASES / "supplier_without_failure.csv").replace({"supplier": {"A": name_of_a}})
    post = bcr.Model(bcr.read(table), covariates={"supplier": "factor"}, effects="hazard").exact()
    for answer in (post.at(supplier="B").cdf(1000), post.forecast(100, by="supplier").sel(supplier="B")):
        assert "never failed at supplier = 'B'" in said(answer)
        assert "rests on the prior too" in said(answer)
    assert post.at(supplier=name_of_a).cdf(1000).notes == []
    assert f"only {'an upper' if name_of_a == 'A' else 'a lower'} bound" in said(post["hazard_ratio"])


def test_a_limit_that_a_strong_prior_moves_is_not_said_to_be_missing_from_the_data(mice):
    answers = [bcr.Model(mice, prior=bcr.Gamma(shape, 12 * shape)).exact()["rate"] for shape in (8, 15, 30)]
    notes = [note for answer in answers for note in answer.notes]
    assert any(" limit of " in note for note in notes)
    assert not any("the data give only" in note for note in notes)


@pytest.mark.parametrize("shape", [None, bcr.LogNormal(0, 0.1), bcr.LogNormal(0.7, 0.1)])
def test_one_inspection_says_nothing_of_the_shape(shape):
    data = bcr.LifeData([10, 10], ["a", C], [300, 700], after=[0, np.nan])
    post = bcr.Model(data, "weibull", {"shape": shape}).exact()
    assert "rests on the prior" in said(post.cdf(14))
    assert "rests on the prior" in said(post.cdf(5))
    assert post.cdf(10).notes == []


def test_steps_that_were_never_reached_touch_only_later_ages():
    data = bcr.LifeData(np.linspace(0.1, 1.9, 40), steps=bcr.StepStress([1, 2]))
    with pytest.warns(bcr.BayescrWarning, match="does not exist"):
        classical = bcr.Model(data).mle()
    for fit in (bcr.Model(data).exact(), classical):
        assert "never reached step 3" in said(fit.cdf(2.1))
        assert "never reached step 3" in said(fit.at(step=3).cdf(0.1))
        assert "never reached" not in said(fit.cdf(1.5)) + said(fit["rate"].sel(step=2))


def test_causes_that_no_failure_tells_apart_leave_their_total_alone():
    post = bcr.Model(bcr.LifeData(np.arange(1, 41), [M] * 40, causes=["a", "b"])).exact()
    assert "cannot tell cause a from cause b" in said(post.incidence(5))
    assert (post.incidence(5).sel(cause="a") + post.incidence(5).sel(cause="b")).notes == []
    assert post.incidence(5).sum("cause").notes == post.cdf(5).notes == []


def test_a_test_that_ended_too_soon_touches_what_lies_beyond_it():
    truth = {"shape": 1.5, "scale": 1, "susceptible": 0.02}
    data = bcr.Experiment(schemes.TypeI(1500, 1), "defective weibull", truth).simulate(1)
    post = bcr.Model(data, "defective weibull").fit(seed=1)
    for answer in (post["susceptible"], post.forecast(0.3), post.cdf(1.2)):
        assert "ended too soon" in said(answer)
    assert post.cdf(0.9).notes == []


def test_a_susceptible_fraction_is_common_to_all_arms_only_under_effects_on_life():
    model = bcr.Model(bcr.read(CASES / "cure_by_arm.csv"), "defective weibull", covariates={"arm": "factor"})
    on_life, on_hazard = model.mle(), model.replace(effects="hazard").mle()
    for answer in (on_life.at(arm="B").cdf(500), on_life["susceptible"]):
        assert "common to all values of arm" in said(answer)
    assert on_hazard.at(arm="B").cdf(500).notes == []


def test_chains_that_failed_their_checks_touch_every_answer(mice):
    with pytest.warns(bcr.BayescrWarning, match="effective sample size"):
        post = bcr.Model(mice).fit(20, seed=1)
    assert "failed its checks" in said(post.reliability(1))


def ordinary_answers(seed):
    """Ask eight questions of a test of 40 to 200 units, of which 70% or more fail, through two engines."""
    rng = np.random.default_rng(seed)
    family = ["exponential", "weibull", "lognormal", "loglogistic"][seed % 4]
    shapes, scales = rng.uniform(1, 4, 2), 100 * rng.uniform(0.8, 1.25, 2)
    truth = {"exponential": {"rate": 1 / scales}, "lognormal": {"mu": np.log(scales), "sigma": 1 / shapes}}
    truth = truth.get(family, {"shape": shapes, "scale": scales})
    units = int(rng.integers(40, 200))
    scheme = schemes.TypeII(units, int(units * rng.uniform(0.7, 0.98)))
    model = bcr.Model(bcr.Experiment(scheme, family, truth).simulate(seed), family)
    end = model.data.to_frame()["time"].max()
    time = end * rng.uniform(0.3, 1.2)
    for fit in (model.exact(draws=500), model.mle()):
        yield from (fit.reliability(time), fit.hazard(time), fit.incidence(time), fit.aged(end / 4).cdf(time / 2))
        yield from (fit.life_quantile(0.1), fit.life_quantile(0.5), fit.mttf(), fit.forecast(end / 4))


@pytest.mark.slow
def test_ordinary_answers_seldom_have_a_note():
    noted = [bool(answer.notes) for seed in range(20) for answer in ordinary_answers(seed)]
    assert np.mean(noted) < 0.05
