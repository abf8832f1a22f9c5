"""A view keeps a unit's history, and restates the parameters that it changes."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import bayescr as bcr
from tests.helpers import CASES, C, answer_at

SHAPES, SCALES, EFFECTS = np.array([2.0, 3.0, 1.5]), np.array([6.0, 14.0, 20.0]), np.array([0.3, -0.2, 0.1])
TRUTH = {"shape": SHAPES, "scale": SCALES, "effect": EFFECTS[:, None]}
FLEET = bcr.LifeData([1, 2, 3, 8, 5], [*"abc", C, C], [1, 1, 1, 30, 10], covariates={"lot": list("ABAAB")})
DEPENDENT = bcr.Model(FLEET, "weibull", covariates={"lot": "factor"}, dependence=0.5)


def joint_reliability(times, lot):
    """A Clayton survival copula at Kendall's tau 0.5 has theta 2."""
    margins = stats.weibull_min(SHAPES, scale=SCALES * np.exp(EFFECTS * (lot == "B"))).sf(times)
    return (np.sum(margins**-2) - 2) ** -0.5


def answer(ask):
    return answer_at(DEPENDENT, TRUTH, ask)


@pytest.mark.parametrize(
    ("view", "before", "after"),
    [
        (lambda q: q.aged(8).without("a"), [8, 8, 8], [8, 12, 12]),
        (lambda q: q.without("a").aged(8), [0, 8, 8], [0, 12, 12]),
        (lambda q: q.aged(8).without("a", "c"), [8, 8, 8], [8, 12, 8]),
        (lambda q: q.aged(3).without("a").aged(2).without("b").aged(3), [3, 5, 8], [3, 5, 12]),
        (lambda q: q.without("c").aged(8).without("a"), [8, 8, 0], [8, 12, 0]),
    ],
)
def test_a_unit_that_survived_a_cause_stays_so_once_it_is_removed(view, before, after):
    expected = 1 - joint_reliability(after, "B") / joint_reliability(before, "B")
    assert answer(lambda q: view(q.at(lot="B")).cdf(4)) == pytest.approx(expected)
    assert answer(lambda q: view(q.at(lot="B")).incidence(4)).sum() == pytest.approx(expected)

    weights = {"A": 32, "B": 11}
    earlier, later = (sum(n * joint_reliability(t, lot) for lot, n in weights.items()) for t in (before, after))
    assert answer(lambda q: view(q.averaged()).cdf(4)) == pytest.approx(1 - later / earlier)


def test_its_lives_and_incidences_follow():
    def reliability(b, c):
        return joint_reliability([8, 8 + b, 8 + c], "A") / joint_reliability([8, 8, 8], "A")

    def view(result):
        return result.at(lot="A").aged(8).without("a")

    median = optimize.brentq(lambda t: reliability(t, t) - 0.5, 0, 50)
    mean = integrate.quad(lambda t: reliability(t, t), 0, 60)[0]
    from_b = integrate.quad(lambda t: (reliability(t - 1e-5, t) - reliability(t + 1e-5, t)) / 2e-5, 0, 4)[0]
    assert answer(lambda q: view(q).life_quantile(0.5)) == pytest.approx(median)
    assert answer(lambda q: view(q).mttf()) == pytest.approx(mean, rel=1e-5)
    assert answer(lambda q: view(q).incidence(4).sel(cause="b")) == pytest.approx(from_b, rel=1e-5)


@pytest.mark.parametrize("at_risk", [None, {"age": [8, 5], "count": [30, 10], "lot": ["A", "B"]}])
@pytest.mark.parametrize("removed", ["a", "ac"])
def test_running_units_have_survived_the_causes_that_a_forecast_removes(at_risk, removed):
    expected = 0
    for age, count, lot in ((8, 30, "A"), (5, 10, "B")):
        later = [age if cause in removed else age + 4 for cause in "abc"]
        expected += count * (1 - joint_reliability(later, lot) / joint_reliability([age] * 3, lot))
    assert answer(lambda q: q.without(*removed).forecast(4, at_risk)).sum() == pytest.approx(expected)


def test_new_units_have_survived_nothing():
    new = {"age": [0], "count": [10], "lot": ["A"]}
    expected = 10 * (1 - joint_reliability([0, 4, 4], "A"))
    assert answer(lambda q: q.without("a").forecast(4, new)).sum() == pytest.approx(expected)


def test_the_two_orders_have_different_names():
    prior = DEPENDENT.sample_prior(10).at(lot="A")
    difference = prior.aged(8).without("a").cdf(1) - prior.without("a").aged(8).cdf(1)
    assert "without a from age 8" in difference.draws.name


@pytest.fixture(scope="module")
def arms():
    return bcr.read(CASES / "cure_by_arm.csv")


def test_a_hazard_ratio_changes_the_susceptible_fraction(arms):
    fit = bcr.Model(arms, "defective weibull", covariates={"arm": "factor"}, effects="hazard").mle()
    expected = 1 - (1 - fit["susceptible"].value.item()) ** fit["hazard_ratio"].value.item()
    assert fit.at(arm="B")["susceptible"].value.item() == pytest.approx(expected)
    assert expected == pytest.approx(0.331, abs=0.002)
    assert fit.at(arm="B")["susceptible"].notes == fit.at(arm="A")["scale"].notes == []
    assert "reference conditions only" in fit.at(arm="B").derive(lambda parameters: parameters["scale"]).notes[0]
    assert "holds at the reference conditions only" in fit.at(arm="B")["shape"].notes[0]


def test_a_hazard_ratio_changes_a_gompertz_shape_and_not_its_scale():
    model = bcr.Model(
        FLEET, {"a": "gompertz", "b": "weibull", "c": "weibull"}, None, {"lot": "factor"}, effects="hazard"
    )
    truth = {"shape": SHAPES, "scale": SCALES, "log_hazard_ratio": EFFECTS}
    shapes, scales = (answer_at(model, truth, lambda q, name=name: q.at(lot="B")[name]) for name in ("shape", "scale"))
    laws = [stats.gompertz(shapes[0], scale=scales[0]), stats.weibull_min(shapes[1:], scale=scales[1:])]
    expected = laws[0].sf(2) * laws[1].sf(2).prod()
    assert answer_at(model, truth, lambda q: q.at(lot="B").reliability(2)) == pytest.approx(expected)


def test_a_lindley_parameter_cannot_be_restated_and_says_so():
    data = bcr.LifeData([1, 2, 3, 4], steps=bcr.StepStress([2.5]), covariates={"lot": list("ABAB")})
    for covariates, conditions in (({"lot": "factor"}, {"lot": "B"}), (None, {"step": 2})):
        theta = bcr.Model(data, "lindley", covariates=covariates).mle().at(**conditions)["theta"]
        assert list(theta.summary().index) == ["baseline theta[1]"]
        assert "reference conditions" in theta.notes[0]


@pytest.mark.parametrize(
    "share",
    [
        lambda fit: (fit["rate"] / fit["rate"].sum("cause")).sel(cause="a"),
        lambda fit: fit["rate"].sel(cause="a") / fit["total_rate"],
        lambda fit: fit["rate"].sel(cause="a") / (fit["rate"].sel(cause="b") + fit["rate"].sel(cause="a")),
        lambda fit: fit.incidence(2).sel(cause="a") / fit.cdf(2),
        lambda fit: (fit.time_lost(2) / fit.time_lost(2).sum("cause")).sel(cause="a"),
    ],
)
def test_a_share_made_by_hand_stays_in_range(share):
    model = bcr.Model(bcr.LifeData([1, 2, 3, 4, 5], [*"aaaab"]))
    logit_limits = np.log(4) + stats.norm.ppf([0.025, 0.975]) * np.sqrt(1 / 4 + 1)
    np.testing.assert_allclose(share(model.mle()).interval(), special.expit(logit_limits), rtol=1e-4)
    assert share(model.exact()).interval(side="lower")[1] == 1


@pytest.mark.parametrize(
    "ratio",
    [
        lambda fit: fit["rate"].sel(cause="a") / fit["rate"].sel(cause="b"),
        lambda fit: fit.cdf(3) / fit.cdf(1),
        lambda fit: fit.cdf(2) / fit.without("b").cdf(2),
        lambda fit: (fit["rate"].sel(cause="a") + fit["rate"].sel(cause="a")) / fit["total_rate"],
        lambda fit: 2 * fit["rate"].sel(cause="a") / fit["total_rate"],
        lambda fit: fit["mean_life"].sel(cause="a") / fit["total_rate"],
    ],
)
def test_other_ratios_may_pass_one(ratio):
    assert ratio(bcr.Model(bcr.LifeData([1, 2, 3, 4, 5], [*"aaaab"])).mle()).interval()[1] > 1


def test_a_covariate_called_age_leaves_the_column_time_to_the_units():
    data = bcr.LifeData([1, 2, 3, 4, 6], covariates={"age": [70, 50, 60, 65, 40]})
    fit = bcr.Model(data, "weibull", covariates={"age": "linear"}).mle()
    forecast = fit.forecast(1, pd.DataFrame({"time": [2], "age": [55], "count": [10]}))
    assert forecast.value.item() == pytest.approx(10 * fit.at(age=55).aged(2).cdf(1).value.item())
    with pytest.raises(bcr.InputError, match="a column 'time' for the time that each unit has run"):
        fit.forecast(1, {"age": [55]})


def test_a_name_that_fits_two_covariates_is_refused_wherever_it_is_given():
    columns = {"load": [1, 2, 3, 1, 2, 3], "Load": [5, 5, 6, 7, 6, 8]}
    data = bcr.LifeData([1, 2, 3, 4, 5, 6], covariates=columns)
    fit = bcr.Model(data, covariates=dict.fromkeys(columns, "linear")).mle()
    for ask in (
        lambda: fit.at(LOAD=2),
        lambda: fit.following(bcr.StepStress([1], {"LOAD": [1, 2]})),
        lambda: bcr.Model(data, covariates={"LOAD": "linear"}),
    ):
        with pytest.raises(bcr.InputError, match="'load', 'Load' could each be 'LOAD'"):
            ask()
