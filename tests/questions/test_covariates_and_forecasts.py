import numpy as np
import pandas as pd
import pytest
from scipy import constants, stats

import bayescr as bcr
from bayescr import schemes
from tests.helpers import C, answer_at, integral, scipy_laws, subdensity

BOLTZMANN = constants.k / constants.e
rng = np.random.default_rng(1)
FRAME = pd.DataFrame(
    {
        "kelvin": rng.choice([330.0, 350, 380], 60),
        "volt": rng.uniform(1, 9, 60),
        "size": rng.normal(size=60),
        "lot": rng.choice(list("BAC"), 60),
    }
)
DESIGN = np.column_stack(
    [
        np.ones(60),
        1 / (BOLTZMANN * FRAME["kelvin"]),
        np.log(FRAME["volt"]),
        FRAME["lot"] == "B",
        FRAME["lot"] == "C",
        FRAME["size"],
    ]
)
FRAME["time"] = np.exp(DESIGN @ [-15, 0.6, -1, 0.3, -0.4, 0.1] + rng.normal(0, 0.5, 60))
RELATIONS = {"kelvin": "arrhenius", "volt": "power", "lot": "factor", "size": "linear"}


def test_a_complete_lognormal_sample_is_least_squares():
    fit = bcr.Model(bcr.read(FRAME, cause=False), "lognormal", covariates=RELATIONS).mle()
    slopes, squares = np.linalg.lstsq(DESIGN, np.log(FRAME["time"]))[:2]
    assert list(fit["effect"].value["term"]) == ["kelvin", "volt", "lot[B]", "lot[C]", "size"]
    np.testing.assert_allclose(fit["effect"].value[0], slopes[1:], rtol=1e-5)
    np.testing.assert_allclose(
        fit["effect"].se[0], np.sqrt(np.diag(np.linalg.inv(DESIGN.T @ DESIGN))[1:] * squares / 60), rtol=1e-5
    )
    with pytest.warns(bcr.BayescrWarning, match="kelvin = 293 lies outside the range tested, 330 to 380"):
        use = fit.at(kelvin=293, volt=5, lot="C", size=0)
    mu = slopes @ [1, 1 / (BOLTZMANN * 293), np.log(5), 0, 1, 0]
    np.testing.assert_allclose([use["mu"].value[0], np.log(use.life_quantile(0.5).value)], mu, rtol=1e-6)
    assert "outside" in str(use.mttf())


def test_the_default_posterior_does_not_depend_on_a_covariates_unit():
    def answers(name, values, relation, at):
        data = bcr.LifeData(FRAME["time"], covariates={name: values})
        return (
            bcr.Model(data, covariates={name: relation}).exact().at(**{name: at}).life_quantile(0.1).summary(kind="eti")
        )

    kelvin = FRAME["kelvin"]
    np.testing.assert_allclose(
        answers("k", kelvin, "arrhenius", 340), answers("c", kelvin - 273.15, "arrhenius_celsius", 66.85), rtol=1e-6
    )
    np.testing.assert_allclose(
        answers("k", kelvin, "linear", 340), answers("x", 1e6 * kelvin + 5, "linear", 340e6 + 5), rtol=1e-6
    )
    np.testing.assert_allclose(answers("k", kelvin, "power", 340), answers("x", kelvin / 1e3, "power", 0.34), rtol=1e-6)


def test_two_levels_tied_by_a_relation_are_two_free_steps():
    steps = bcr.StepStress([1], {"kelvin": [293, 353]})
    data = bcr.Experiment(
        schemes.TypeII(80, 70), "weibull", {"shape": [1, 2], "scale": [[4, 0.5], [3, 1]]}, 0.2, steps=steps
    ).simulate(1)
    free, tied = bcr.Model(data, "weibull").mle(), bcr.Model(data, "weibull", covariates={"kelvin": "arrhenius"}).mle()
    energy = -np.log(free["scale"].value).diff("step")[:, 0] * BOLTZMANN / (1 / 293 - 1 / 353)
    assert tied.loglik == pytest.approx(free.loglik)
    np.testing.assert_allclose(tied["effect"].value[:, 0], energy, rtol=1e-5)
    np.testing.assert_allclose(tied.at(kelvin=293).mttf().summary(), free.at(step=1).mttf().summary(), rtol=1e-4)
    np.testing.assert_allclose(tied.cdf(1.5).summary(), free.cdf(1.5).summary(), rtol=1e-4)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda d: bcr.Model(d, covariates={"kelvn": "arrhenius"}), "Did you mean 'kelvin'"),
        (lambda d: bcr.Model(d, covariates={"kelvin": "eyring"}), "Unknown relation"),
        (lambda d: bcr.Model(d, covariates={"size": "power"}), "must be above 0: row"),
        (lambda d: bcr.Model(d, covariates={"lot": "linear"}), "or else a 'factor'"),
        (
            lambda d: bcr.Model(d, covariates=RELATIONS).mle().at(kelvin=350).mttf(),
            r"depends on volt, lot, size.*\.at\(",
        ),
        (lambda d: bcr.Model(d, covariates=RELATIONS).mle().at(lot="D"), "Unknown level"),
        (lambda d: bcr.Model(d, covariates=RELATIONS).mle()["rate"].interval(kind="pivot"), "without covariates"),
        (lambda d: bcr.kaplan_meier(bcr.LifeData([2], after=[1])), "inspection"),
        (lambda d: bcr.Model(d).exact().forecast(1), "at_risk="),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(use, message):
    with pytest.raises(ValueError, match=message):
        use(bcr.read(FRAME, cause=False))


def test_a_forecast_holds_chance_and_parameter_uncertainty():
    # Two units were withdrawn at the first failure, so 30 are running. The total rate is Gamma(5, 99).
    data = bcr.LifeData([1, 2, 3], ["a", "b", "a"], scheme=schemes.Progressive([2, 0, 30]))
    post = bcr.Model(data, prior=bcr.Gamma(1, 1)).exact(draws=10_000)
    forecast = post.forecast(10)
    survive, both_survive = (99 / 109) ** 5, (99 / 119) ** 5
    mean, variance = 30 * (1 - survive), 30 * (survive - both_survive) + 900 * (both_survive - survive**2)
    np.testing.assert_allclose(forecast.mean(), np.array([0.6, 0.4]) * mean, atol=4 * np.sqrt(variance / 40_000))
    assert float(forecast.sum("cause").sd()) == pytest.approx(np.sqrt(variance), rel=0.02)
    np.testing.assert_array_equal(forecast.sum("cause").draws, forecast.draws.sum("cause"))
    rates = stats.gamma(5, 0, 1 / 99).ppf(np.linspace(0, 1, 4001)[1:-1])
    cdf = stats.binom(30, -np.expm1(-10 * rates)).cdf(np.arange(31)[:, None]).mean(1)
    np.testing.assert_array_equal(forecast.sum("cause").interval(0.9, "eti"), np.searchsorted(cdf, [0.05, 0.95]))
    assert "total failures" in str(forecast)


def test_a_forecast_is_conditional_on_each_units_age():
    truth = {"shape": [0.5, 3], "scale": [9, 2]}
    laws, model = scipy_laws("weibull", truth), bcr.Model(bcr.LifeData([1, 2], [1, 2]), "weibull")
    expected = [
        sum(
            n * integral(lambda x, j=j: subdensity(laws, j, x), age, age + 0.7) / laws[0].sf(age) / laws[1].sf(age)
            for age, n in ((0, 5), (1.5, 2))
        )
        for j in (0, 1)
    ]
    ages = pd.Series([0] * 5 + [1.5] * 2)
    tables = [pd.DataFrame({"age": [0, 1.5], name: [5, 2]}) for name in ("count", "Qty")]
    for name in ("units", "Number", "restart count"):
        with pytest.raises(ValueError, match="could be the number of units"):
            answer_at(model, truth, lambda q, name=name: q.forecast(0.7, {"age": [0, 1.5], name: [5, 2]}))
    with pytest.raises(ValueError, match="ages or counts"):
        answer_at(model, truth, lambda q: q.forecast(0.7, pd.Series({0: 5, 1.5: 2})))
    for at_risk in ({0: 5, 1.5: 2}, list(ages), ages, ages.value_counts(), *tables):
        np.testing.assert_allclose(
            answer_at(model, truth, lambda q, at_risk=at_risk: q.forecast(0.7, at_risk)), expected, rtol=1e-7
        )


def test_a_forecast_uses_each_running_units_covariates():
    data = bcr.LifeData([1, 2, 4, 4], [1, 1, C, C], [1, 3, 5, 7], covariates={"lot": list("ABAB")})
    fit = bcr.Model(data, covariates={"lot": "factor"}).mle()
    chances = -np.expm1(-2 * np.array([1 / 21, 3 / 34]))
    assert float(fit.forecast(2).value[0]) == pytest.approx(chances @ [5, 7], rel=1e-6)
    assert float(fit.at(lot="B").forecast(2, {0: 100}).value[0]) == pytest.approx(100 * chances[1], rel=1e-6)
    low, high = fit.at(lot="B").forecast(2, {0: 100}).interval().values[0]
    assert low < stats.binom(100, chances[1]).ppf(0.025) < stats.binom(100, chances[1]).ppf(0.975) < high


@pytest.mark.parametrize("horizon", [200, 1e4, 1e7])
def test_a_forecast_splits_causes_rightly_far_beyond_steep_hazards(horizon):
    # With equal shapes the hazards are proportional, so each cause takes a fixed share.
    model, truth = bcr.Model(bcr.LifeData([1, 2], [1, 2]), "weibull"), {"shape": [40, 40], "scale": [100, 101]}
    first = 1 / (1 + 1.01**-40)
    np.testing.assert_allclose(
        answer_at(model, truth, lambda q: q.forecast(horizon, {0: 1})), [first, 1 - first], atol=1e-6
    )
    truth["shape"] = [30, 50]
    forecast, incidence = (
        answer_at(model, truth, ask) for ask in (lambda q: q.forecast(horizon, {0: 1}), lambda q: q.incidence(horizon))
    )
    np.testing.assert_allclose(forecast, incidence, atol=1e-6)


def test_units_at_risk_that_may_be_misread_draw_a_warning():
    data = bcr.LifeData([1, 2, 3], ["a", "a", bcr.CENSORED])
    fit = bcr.Model(data).mle()
    with pytest.warns(bcr.BayescrWarning, match="whatever its column 'cause' says"):
        fit.forecast(1, data.to_frame())
    with pytest.warns(bcr.BayescrWarning, match="If they are counts by age"):
        fit.forecast(1, pd.Series([100, 40], pd.RangeIndex(0, 400, 200)))
    assert fit.forecast(1, data.to_frame().tail(1)).value.item() == pytest.approx(1 - np.exp(-1 / 3))
