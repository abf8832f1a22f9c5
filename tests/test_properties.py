"""What must not change an answer, over every family and assumption."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from tests.helpers import SCHEMES, TRUTH, C, M, answer_at, assert_within_mc_error, integral, loglik, subdensity

FAMILIES = pytest.mark.parametrize("family", TRUTH)
SEEDS = pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])


def simulated(family, seed):
    """Rounded, so that there are ties within and across causes."""
    frame = bcr.Experiment(schemes.TypeII(60, 45), family, TRUTH[family], masking=0.2).simulate(seed).to_frame()
    return frame.assign(time=np.ceil(frame["time"] * 20) / 20)


def answers(frame, family, unit=1.0, **options):
    fit = bcr.Model(bcr.read(frame.assign(time=frame["time"] * unit), **options), family).mle()
    probabilities = fit.summary(quantity=lambda f: f.incidence(0.5 * unit)).to_numpy()
    return np.vstack([probabilities, fit.summary(quantity=[lambda f: f.mttf(), lambda f: f.life_quantile(0.1)]) / unit])


@cache
def answers_as_simulated(family, seed):
    return answers(simulated(family, seed), family)


@FAMILIES
@SEEDS
def test_row_order_and_counts_change_nothing(family, seed):
    frame = simulated(family, seed)
    merged = frame.groupby(["time", "cause"], as_index=False)["count"].sum()
    repeated = frame.loc[frame.index.repeat(frame["count"]), ["time", "cause"]].sample(frac=1, random_state=seed)
    np.testing.assert_array_equal(answers(merged, family), answers(repeated, family))


@FAMILIES
@SEEDS
def test_renaming_causes_changes_nothing(family, seed):
    frame = simulated(family, seed)
    renamed = answers(frame.replace({"cause": {"1": "z", "2": "a"}}), family)
    np.testing.assert_allclose(renamed[[1, 0, 2, 3]], answers_as_simulated(family, seed), rtol=1e-5)


@pytest.mark.parametrize("family", [family for family in TRUTH if family != "lindley"])
@SEEDS
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_time_changes_nothing_in_a_scale_family(family, seed, unit):
    rescaled = answers(simulated(family, seed), family, unit)
    np.testing.assert_allclose(rescaled, answers_as_simulated(family, seed), rtol=3e-5, equal_nan=False)


@FAMILIES
@SEEDS
def test_calling_some_units_earlier_data_at_full_weight_changes_nothing(family, seed):
    frame = simulated(family, seed)
    new, old = (bcr.read(half) for half in (frame[::2], frame[1::2]))
    model = bcr.Model(new, family, earlier=old, earlier_weight=1)
    pooled = bcr.Model(bcr.read(frame), family)
    assert model.prior == pooled.prior
    assert loglik(model, TRUTH[family]) == pytest.approx(loglik(pooled, TRUTH[family]), rel=1e-12)
    assert model.replace(earlier_weight=0).prior == bcr.Model(new, family).prior


def gamma_estimates(frame, shape):
    """Fit gamma causes of a known shape with SciPy, and return the estimates of what `answers` asks."""
    time = frame["time"].to_numpy()
    outcomes = [frame["cause"] == outcome for outcome in ("1", "2", "masked")]

    def laws_at(log_scales):
        return [stats.gamma(shape, scale=scale) for scale in np.exp(log_scales)]

    def reliability(laws, t):
        return laws[0].sf(t) * laws[1].sf(t)

    def minus_log_likelihood(log_scales):
        laws = laws_at(log_scales)
        first, second = (subdensity(laws, cause, time) for cause in (0, 1))
        by_row = np.select(outcomes, [first, second, first + second], default=reliability(laws, time))
        return -frame["count"] @ np.log(by_row)

    laws = laws_at(optimize.minimize(minus_log_likelihood, [0, 0], jac="3-point").x)
    incidences = [integral(lambda t, cause=cause: subdensity(laws, cause, t), 1e-8, 0.5) for cause in (0, 1)]
    mean = integral(lambda t: reliability(laws, t), 1e-8, 50)
    b10_life = optimize.brentq(lambda t: reliability(laws, t) - 0.9, 0, 50)
    return [*incidences, mean, b10_life]


@SEEDS
@pytest.mark.parametrize(("unit", "limiting_shape"), [(1e-6, 1), (1e9, 2)])
def test_the_unit_of_time_takes_lindley_from_one_gamma_law_to_another(seed, unit, limiting_shape):
    """The law mixes gamma laws of shapes 1 and 2 in the odds of theta to 1, and theta varies as one over the unit."""
    frame = simulated("lindley", seed)
    rescaled = answers(frame, "lindley", unit)
    np.testing.assert_allclose(rescaled[:, 0], gamma_estimates(frame, limiting_shape), rtol=3e-5)
    assert not np.allclose(rescaled, answers_as_simulated("lindley", seed), rtol=3e-5, atol=0)


@FAMILIES
@SEEDS
def test_incidences_add_up_to_the_cdf(family, seed):
    prior = bcr.Model(bcr.read(simulated(family, seed)), family).sample_prior(200, seed)
    times = [0, 1e-9, 0.3, 2, 1e6]
    np.testing.assert_allclose(prior.incidence(times).sum("cause").draws, prior.cdf(times).draws, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_weibull_of_shape_one_is_the_exponential(seed):
    data, rates = bcr.read(simulated("exponential", seed)), np.random.default_rng(seed).lognormal(size=2)
    pair = (bcr.Model(data), {"rate": rates}), (bcr.Model(data, "weibull"), {"shape": [1, 1], "scale": 1 / rates})
    assert loglik(*pair[0]) == pytest.approx(loglik(*pair[1]))
    for ask in (lambda q: q.incidence([0.1, 2]), lambda q: q.mttf(), lambda q: q.hazard([0, 1])):
        np.testing.assert_allclose(answer_at(*pair[0], ask), answer_at(*pair[1], ask))


@pytest.mark.parametrize("family", ["exponential", "weibull", "lognormal"])
def test_the_default_posterior_is_the_same_in_any_unit(family):
    summaries = []
    for unit in (1, 1e-6, 1e9):
        model = bcr.Model(bcr.LifeData(np.array([3, 7, 8, 10]) * unit, [1, 1, 1, C], [1, 1, 1, 9]), family)
        summaries.append(model.exact().life_quantile(0.1).summary(kind="eti") / unit)
    np.testing.assert_allclose(summaries[1:], [summaries[0]] * 2, rtol=1e-4)


def pymc_log_likelihood(model, parameters):
    graph = model.to_pymc()
    potentials = [term for term in graph.potentials if not term.name.endswith("kernel")]
    values = {graph[name]: np.array(value, float) for name, value in parameters.items()}
    # A spline's increment_sd is not in the likelihood.
    return float(sum(potentials).eval(values, mode="FAST_COMPILE", on_unused_input="ignore"))


@FAMILIES
@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_pymc_and_numpy_agree_under_every_scheme(family, scheme):
    model = bcr.Model(bcr.Experiment(scheme, family, TRUTH[family], masking=0.3).simulate(seed=4), family)
    assert pymc_log_likelihood(model, TRUTH[family]) == pytest.approx(loglik(model, TRUTH[family]), rel=1e-10)


@FAMILIES
def test_pymc_and_numpy_agree_with_everything_at_once(family):
    data = bcr.LifeData(
        [0.1, 0.4, 0.5, 0.6, 0.9, 1e30 if family == "lognormal" else 1],
        [1, 2, M, M, 1, C],
        [1, 2, 1, 1, 3, 4],
        after=[np.nan, np.nan, np.nan, 0, 0.2, np.nan],
        entry=[0, 0.1, 0, 0, 0.1, 0],
        steps=bcr.StepStress([0.3], {"kelvin": [300, 340]}),
        covariates={"lot": list("ABABAB")},
    )
    model = bcr.Model(data, family, covariates={"kelvin": "arrhenius", "lot": "factor"})
    parameters = TRUTH[family] | {"effect": [[0.3, -0.2], [0.1, 0.4]]}
    assert pymc_log_likelihood(model, parameters) == pytest.approx(loglik(model, parameters), rel=1e-9)


@pytest.mark.parametrize("kind", ["spline", "steps"])
def test_pymc_and_numpy_agree_with_effects_on_the_hazard(kind):
    steps = bcr.StepStress([0.3], {"volt": [1, 2]}) if kind == "steps" else None
    covariates = None if steps else {"volt": [1, 2, 1, 2, 3]}
    data = bcr.LifeData([0.1, 0.4, 0.5, 0.9, 1], [1, 2, M, 1, C], steps=steps, covariates=covariates)
    model = bcr.Model(data, "weibull" if steps else "spline", covariates={"volt": "linear"}, effects="hazard")
    rng = np.random.default_rng(0)
    variables = inner(model).structure.variables
    parameters = {name: rng.uniform(0.5, 1.5, variable.elements.shape) for name, variable in variables.items()}
    assert pymc_log_likelihood(model, parameters) == pytest.approx(loglik(model, parameters), rel=1e-9)


ASSUMPTIONS = {
    "fixed": {"fixed": {"shape": 1.5}},
    "shared": {"shared": "shape"},
    "dependence": {"dependence": 0.4},
    "weights": {"masking_weights": {"1": 4}},
    "defective": {"family": bcr.defective("weibull"), "fixed": {"susceptible": 0.9}},
    "spline": {"family": "spline"},
    "hazard ratios": {"covariates": {"x": "linear"}, "effects": "hazard"},
    "earlier data": {"family": "exponential", "earlier_weight": 0.3},
}


@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_units_row_order_and_names_change_nothing_under_an_assumption(name):
    frame = bcr.Experiment(schemes.TypeII(200, 150), "weibull", TRUTH["weibull"], 0.2).simulate(0).to_frame()
    frame, arguments = frame.assign(x=frame.index % 3), {"family": "weibull"} | ASSUMPTIONS[name]
    other = frame.assign(time=frame["time"] * 1e6).sample(frac=1, random_state=0).replace({"cause": {"2": "0.5"}})
    found = []
    for table, unit in ((frame, 1), (other, 1e6)):
        if "earlier_weight" in arguments:
            arguments["earlier"] = bcr.read(table.assign(time=1.01 * table["time"]))
        model = bcr.Model(bcr.read(table), **arguments)
        found.append(model.mle().averaged().aged(0.1 * unit).incidence(0.4 * unit).summary().to_numpy())
        prior, times = model.sample_prior(50).averaged(), np.array([0, 1e-9, 0.3, 2, 1e6]) * unit
        np.testing.assert_allclose(prior.incidence(times).sum("cause").draws, prior.cdf(times).draws, atol=1e-9)
    np.testing.assert_allclose(found[1][::-1], found[0], rtol=1e-3)


def test_labels_stay_text():
    labels = ["<b>x</b>", "=A1", "$5_$", "a/b"]
    model = bcr.Model(bcr.LifeData([1, 2, 3, 4], labels, causes=labels))
    for result in (model.data, model, model.exact(), model.mle()):
        assert "<b>x" not in result._repr_html_()
        assert "&lt;b&gt;x" in result._repr_html_()
    pd.testing.assert_index_equal(model.exact().summary().index, pd.Index([f"rate[{label}]" for label in labels]))
    assert model.to_pymc().coords["cause"] == tuple(labels)


LEVEL_FREE_MODELS = [
    ("exponential", "hazard"),
    ("weibull", "hazard"),
    ("gompertz", "hazard"),
    *((family, "life") for family in ("exponential", "weibull", "lognormal", "loglogistic", "gompertz")),
    ("defective weibull", "life"),
]


def with_levels_in_order(order, stress):
    """Lot C has few units and no failure. It is a column of the rows, or else the last of three stress steps."""
    if stress == "steps":
        names = dict(zip(order, "123", strict=True))
        steps = bcr.StepStress([3, 6], {"lot": [names[lot] for lot in "ABC"]})
        return bcr.LifeData([1, 2, 2.5, 4, 5, 7], [1, 2, 1, 1, 2, C], [1, 1, 1, 1, 1, 30], steps=steps), names
    lots = pd.Categorical(list("AAAABBBC"), list(order))
    data = bcr.LifeData(
        [1, 2, 3, 6, 2, 5, 6, 6], [1, 2, 1, C, 1, 2, C, C], [1, 1, 1, 20, 1, 1, 40, 5], covariates={"lot": lots}
    )
    return data, {lot: lot for lot in order}


@pytest.mark.parametrize(
    ("family", "effects", "stress"),
    [("spline", "hazard", "constant"), *((*model, s) for model in LEVEL_FREE_MODELS for s in ("constant", "steps"))],
)
def test_the_order_of_a_factor_s_levels_changes_no_default_prior(family, effects, stress):
    chances = []
    for seed, order in enumerate(("ABC", "CBA")):
        data, names = with_levels_in_order(order, stress)
        prior = bcr.Model(data, family, covariates={"lot": "factor"}, effects=effects).sample_prior(6000, seed)
        chances.append([prior.at(lot=names[lot]).cdf(4).draws.values.ravel() for lot in "ABC"])
    assert stats.ks_2samp(*chances, axis=1).pvalue.min() > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("family", "effects"), [("weibull", "life"), ("weibull", "hazard")])
def test_the_order_of_a_factor_s_levels_changes_no_posterior(family, effects):
    answers = []
    for order, draws in (("ABC", 1000), ("CBA", 10_000)):
        model = bcr.Model(with_levels_in_order(order, "constant")[0], family, None, {"lot": "factor"}, effects=effects)
        answers.append(model.fit(draws, seed=1).at(lot="C").incidence(4))
    assert_within_mc_error(answers[0], answers[1].mean().values, answers[1].interval(kind="eti").values)


def test_row_order_and_counts_change_no_default_of_a_regression():
    frame = simulated("weibull", 0)
    frame = frame.assign(lot=frame.index % 3, volts=1.1 ** (frame.index % 7))
    repeated = frame.loc[frame.index.repeat(frame["count"])].assign(count=1).sample(frac=1, random_state=0)
    relations = {"lot": "factor", "volts": "power"}
    first, second = (bcr.Model(bcr.read(table), "weibull", covariates=relations) for table in (frame, repeated))
    assert first.prior == second.prior


@FAMILIES
def test_a_group_with_parameters_of_its_own_is_fitted_as_if_alone(family):
    frames = {"north": simulated(family, 0), "south": simulated(family, 1)}
    both = pd.concat([frame.assign(site=site) for site, frame in frames.items()]).sample(frac=1, random_state=0)
    fit = bcr.Model(bcr.read(both), family, separate=dict.fromkeys(TRUTH[family], "site")).mle()
    incidences = fit.at(site="north").summary(quantity=lambda f: f.incidence(0.5))
    np.testing.assert_allclose(incidences, answers_as_simulated(family, 0)[:2], rtol=1e-3)
