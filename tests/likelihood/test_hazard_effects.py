"""Proportional hazards and the spline, against hazards that are written out and integrated by SciPy."""

import numpy as np
import pytest
from scipy import integrate, interpolate

import bayescr as bcr
from bayescr._facade import inner
from bayescr.bayes.compilation.kernel import kernel_for
from bayescr.bayes.sampling.density import Density
from tests.helpers import TRUTH, C, M, answer_at, loglik, scipy_laws

TIME, CAUSE, COUNT = [0.1, 0.4, 0.5, 0.6, 0.9, 1.0, 0.8], [1, 2, M, M, 1, C, 2], [1, 2, 1, 1, 3, 4, 1]
AFTER, ENTRY = [np.nan, np.nan, np.nan, 0, 0.2, np.nan, np.nan], [0, 0.1, 0, 0, 0.1, 0.35, 0]
DOSE = np.array([1.0, 3, 2, 0, 1, 2, 4])
SLOPES = np.array([0.4, -0.3])
MEAN_DOSE = np.average(DOSE, weights=COUNT)


def data(**more):
    return bcr.LifeData(TIME, CAUSE, COUNT, after=AFTER, entry=ENTRY, covariates={"dose": DOSE}, **more)


def area(function, low, high, breaks):
    return integrate.quad(function, low, high, points=[b for b in breaks if low < b < high], epsabs=1e-11)[0]


def by_hand(hazard, reached, breaks):
    """`hazard(t)` and `reached(t)` give each cause's hazard and cumulative hazard at the mean dose."""
    total = 0.0
    for time, cause, count, after, entry, dose in zip(TIME, CAUSE, COUNT, AFTER, ENTRY, DOSE, strict=True):
        ratio, candidates = np.exp(SLOPES * (dose - MEAN_DOSE)), np.array([cause in (1, M), cause in (2, M)])

        def density(t, ratio=ratio, candidates=candidates):
            return (ratio * hazard(t)) @ candidates * np.exp(-ratio @ reached(t))

        chance = density(time) if np.isnan(after) else area(density, after, time, breaks)
        total += count * (np.log(np.exp(-ratio @ reached(time)) if cause is C else chance) + ratio @ reached(entry))
    return total


@pytest.mark.parametrize("family", TRUTH)
def test_hazard_ratios_of_rows_and_of_steps(family):
    laws, by_step = scipy_laws(family, TRUTH[family]), np.exp(np.outer([-1, 0, 1], [0.7, -0.2]))
    model = bcr.Model(
        data(steps=bcr.StepStress([0.3, 0.7], {"volt": [1, 2, 3]})),
        family,
        covariates={"volt": "linear", "dose": "linear"},
        effects="hazard",
    )

    def hazard(t):
        return by_step[np.searchsorted([0.3, 0.7], t)] * [law.pdf(t) / law.sf(t) for law in laws]

    def reached(t):
        ends = np.minimum([0, 0.3, 0.7, np.inf], t)
        return (by_step * np.diff([-np.log(law.sf(ends)) for law in laws]).T).sum(0)

    truth = TRUTH[family] | {"log_hazard_ratio": np.column_stack([[0.7, -0.2], SLOPES])}
    assert loglik(model, truth) == pytest.approx(by_hand(hazard, reached, [0.3, 0.7]), rel=1e-7)
    incidence = [area(lambda t, j=j: hazard(t)[j] * np.exp(-reached(t).sum()), 0, 0.9, [0.3, 0.7]) for j in (0, 1)]
    np.testing.assert_allclose(answer_at(model, truth, lambda q: q.at(dose=MEAN_DOSE).incidence(0.9)), incidence, 1e-6)
    mean = area(lambda t: np.exp(-reached(t).sum()), 0, 8 if family != "loglogistic" else 500, [0.3, 0.7, 8])
    assert answer_at(model, truth, lambda q: q.at(dose=MEAN_DOSE).mttf()) == pytest.approx(mean, rel=1e-5)


def test_exponential_steps_on_the_hazard_keep_their_sufficient_statistics():
    steps = bcr.LifeData([0.2, 0.5, 0.9, 1], [1, 1, 1, C], steps=bcr.StepStress([0.4], {"volt": [0, 2]}))
    model, rates = bcr.Model(steps, covariates={"volt": "linear"}, effects="hazard"), 2 * np.exp([-0.3, 0.3])
    expected = np.log(rates) @ [1, 2] - rates @ [1.4, 1.2]
    assert loglik(model, {"rate": [2], "log_hazard_ratio": [0.3]}) == pytest.approx(expected)


def m_spline(knots, increments, rate):
    """Jackson's form: M-splines of unit area, weights that add up to one, and a constant hazard after the last knot."""
    places = np.concatenate([[0] * 4, knots, [knots[-1]] * 3])
    widths = (places[4:] - places[:-4]) / 4
    heights = np.cumsum([0, *increments, 0, 0])
    weights = widths * np.exp(heights) / (widths @ np.exp(heights))
    curve = interpolate.BSpline(places, rate * knots[-1] * weights / widths, 3)
    end = knots[-1]
    return lambda t: curve(min(t, end)), lambda t: curve.integrate(0, min(t, end)) + curve(end) * max(t - end, 0)


@pytest.mark.parametrize("tail", [0.3, -9])
def test_a_spline_beside_a_weibull(tail):
    model = bcr.Model(data(), {1: "spline", 2: "weibull"}, covariates={"dose": "linear"})
    knots = inner(model).structure.knots
    increments = np.append(np.random.default_rng(0).normal(size=len(knots) - 1), tail)
    own_hazard, own_reached = m_spline(knots, increments, 0.8)
    truth = {
        "rate": [0.8],
        "shape": [2],
        "scale": [1.5],
        "log_hazard_ratio": SLOPES,
        "increment": increments,
        "sd": [1],
    }

    def hazard(t):
        return np.array([own_hazard(t), 2 * t / 1.5**2])

    def reached(t):
        return np.array([own_reached(t), (t / 1.5) ** 2])

    assert knots[-1] == 0.9
    assert loglik(model, truth) == pytest.approx(by_hand(hazard, reached, knots), rel=1e-6)
    for question, weight in (("incidence", lambda t: 1), ("time_lost", lambda t: 2 - t)):
        expected = [
            area(lambda t, j=j, w=weight: w(t) * hazard(t)[j] * np.exp(-reached(t).sum()), 0, 2, knots) for j in (0, 1)
        ]
        found = answer_at(model, truth, lambda q, name=question: getattr(q.at(dose=MEAN_DOSE), name)(2))
        np.testing.assert_allclose(found, expected, 1e-6)
    mean = area(lambda t: np.exp(-own_reached(t)), 0, 0.9, knots) + np.exp(-0.8 * 0.9) / own_hazard(1)
    assert answer_at(model, truth, lambda q: q.at(dose=MEAN_DOSE).without(2).mttf()) == pytest.approx(mean, rel=1e-6)


def test_a_spline_with_no_increments_is_the_exponential():
    spline, constant = (bcr.Model(data(), family) for family in ("spline", "exponential"))
    none = np.zeros((2, len(inner(spline).structure.knots)))
    assert loglik(spline, {"rate": [1, 2], "increment": none, "sd": [1, 1]}) == pytest.approx(
        loglik(constant, {"rate": [1, 2]})
    )


@pytest.fixture(scope="module", params=["spline", "steps"])
def pooled_spec(request):
    """A model with pooled hazard ratios, and either a spline and inspections or else stress steps."""
    rows = {"dose": DOSE, "lot": list("ABCABCA")}
    relations = {"dose": "linear", "lot": "pooled"}
    if request.param == "spline":
        family = {1: "weibull", 2: "spline"}
        test = bcr.LifeData(TIME, CAUSE, COUNT, after=AFTER, entry=ENTRY, covariates=rows)
    else:
        family = "weibull"
        relations["volt"] = "linear"
        steps = bcr.StepStress([0.3], {"volt": [1, 2]})
        test = bcr.LifeData(TIME, CAUSE, COUNT, entry=ENTRY, steps=steps, covariates=rows)
    return inner(bcr.Model(test, family, covariates=relations, effects="hazard"))


def working_points(spec):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (3, len(spec.structure.elements)))


@pytest.mark.slow
def test_the_compiled_density_is_the_same(pooled_spec):
    density = Density(pooled_spec)
    z = working_points(pooled_spec)
    compiled, gradient = kernel_for(pooled_spec, density.coordinates, False)(z)
    expected, expected_gradient = density.with_gradient(z)
    np.testing.assert_allclose(compiled - compiled[0], expected - expected[0], atol=1e-8)
    np.testing.assert_allclose(gradient, expected_gradient, rtol=1e-3, atol=1e-3)


def test_the_log_jacobian_of_the_working_coordinates_is_that_of_their_differences(pooled_spec):
    coordinates = Density(pooled_spec).coordinates
    z = working_points(pooled_spec)
    steps = 1e-6 * np.eye(z.shape[1])
    differences = coordinates.parameters(z[:, None] + steps)[0] - coordinates.parameters(z[:, None] - steps)[0]
    assert np.ptp(np.linalg.slogdet(differences)[1] - coordinates.parameters(z)[1]) < 1e-6


def trial(seed=0, units=300):
    rng = np.random.default_rng(seed)
    rows = {"age": rng.normal(60, 8, units).round(), "arm": ["A", "B"] * (units // 2)}
    truth = {"shape": [1.6, 0.8], "scale": [5, 9], "log_hazard_ratio": [[0.04, -0.7], [0.0, 0.3]]}
    relations = {"age": "linear", "arm": "factor"}
    test = bcr.Experiment(
        bcr.schemes.TypeI(units, 6), "weibull", truth, 0.1, covariates=relations, effects="hazard", units=rows
    )
    return test.simulate(seed), relations


def test_weibull_hazard_ratios_are_those_of_the_fit_on_life():
    rows, relations = trial()
    life, hazard = (bcr.Model(rows, "weibull", covariates=relations, effects=kind).mle() for kind in ("life", "hazard"))
    implied = life.derive(lambda p: np.exp(-p["shape"] * p["effect"]))
    np.testing.assert_allclose(hazard["hazard_ratio"].value, implied.value, rtol=1e-5)
    np.testing.assert_allclose(hazard["hazard_ratio"].se, implied.se, rtol=1e-3)
    for ask in (lambda q: q.at(age=70, arm="B")["scale"], lambda q: q.averaged(arm="B").incidence([1, 4])):
        np.testing.assert_allclose(ask(hazard).value, ask(life).value, rtol=1e-4)
    with pytest.raises(bcr.InputError, match=r"effects='hazard'.*log_hazard_ratio"):
        hazard["effect"]
    with pytest.raises(bcr.InputError, match="effects='life'"):
        life["hazard_ratio"]


def test_a_parameter_that_no_multiple_of_the_hazard_has_is_called_the_baselines():
    rows, relations = trial()
    fit = bcr.Model(rows, "lognormal", covariates=relations, effects="hazard").mle()
    assert list(fit.at(age=70, arm="B")["mu"].summary().index) == ["baseline mu[1]", "baseline mu[2]"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bcr.Model(data(), "spline", covariates={"dose": "linear"}, effects="life"), "no time scale"),
        (lambda: bcr.Model(data(steps=bcr.StepStress([0.3])), "spline"), "stress steps"),
        (lambda: bcr.Model(data(), "spline", {"rate": bcr.OnQuantile(0.1, bcr.LogNormal(0, 1))}), "mean hazard"),
        (lambda: bcr.Model(data(), effects="odds"), "Unknown kind of effects"),
        (lambda: bcr.Model(data(), "spline", {"increment_sd": bcr.Gamma(0, 0)}).fit(), "improper"),
        (lambda: bcr.Experiment(bcr.schemes.TypeI(9, 1), "spline", {"rate": [1]}), "knots from data"),
    ],
)
def test_what_has_no_meaning_is_refused(build, message):
    with pytest.raises(bcr.InputError, match=message):
        build()
