"""Dependence, masking weights and defective causes, against the joint law written out with SciPy."""

from functools import partial

import numpy as np
import pytest
from scipy import integrate, stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.bayes.compilation.kernel import kernel_for
from bayescr.bayes.sampling.density import Density
from tests.helpers import TRUTH, C, M, answer_at, loglik, scipy_laws

TIME, CAUSE, COUNT = [0.1, 0.4, 0.5, 0.6, 0.9, 1.0, 0.8], [1, 2, M, M, 1, C, 2], [1, 2, 1, 1, 3, 4, 1]
AFTER, ENTRY = [np.nan, np.nan, np.nan, 0, 0.2, np.nan, np.nan], [0, 0.1, 0, 0, 0.1, 0.35, 0]
ARMS = "ABABBAA"
DATA = bcr.LifeData(
    TIME,
    CAUSE,
    COUNT,
    after=AFTER,
    entry=ENTRY,
    covariates={"arm": list(ARMS)},
    steps=bcr.StepStress([0.3], {"volt": [0, 2]}),
)
RELATIONS = {"volt": "linear", "arm": "factor"}
EFFECTS = np.array([[-0.3, 0.5], [0.2, -0.4]])
PLAIN = bcr.LifeData([1, 2, 3], [1, 2, M])


def joint(laws, tau, fractions, arm, t):
    """Return the reliability, and each cause's density: minus the copula's slope in that cause's time."""
    speeds = np.exp(-np.outer([-1, 1], EFFECTS[:, 0]) - (arm == "B") * EFFECTS[:, 1])
    exposure = speeds[0] * min(t, 0.3) + speeds[1] * max(t - 0.3, 0)
    margins = np.array([1 - p + p * law.sf(x) for law, p, x in zip(laws, fractions, exposure, strict=True)])
    densities = (
        np.array([p * law.pdf(x) for law, p, x in zip(laws, fractions, exposure, strict=True)]) * speeds[int(t > 0.3)]
        if t
        else 0
    )
    theta = 2 * tau / (1 - tau)
    survival = (np.sum(margins**-theta) - 1) ** (-1 / theta) if tau else margins.prod()
    return survival, densities * (survival / margins) ** (1 + theta)


def area(function, low, high):
    return integrate.quad(function, low, high, points=[0.3] if low < 0.3 < high else None, epsabs=1e-11)[0]


@pytest.mark.parametrize("family", TRUTH)
@pytest.mark.parametrize(("tau", "weight", "fractions"), [(0.6, 1, [1, 1]), (0, 5, [0.3, 1]), (0.2, 0.4, [0.7, 0.05])])
def test_the_likelihood_with_steps_covariates_inspections_and_late_entry(family, tau, weight, fractions):
    laws, expected = scipy_laws(family, TRUTH[family]), 0.0
    for time, cause, count, after, entry, arm in zip(TIME, CAUSE, COUNT, AFTER, ENTRY, ARMS, strict=True):
        law, weights = partial(joint, laws, tau, fractions, arm), {1: [1, 0], 2: [0, 1], M: [weight, 1], C: None}[cause]

        def density(t, law=law, weights=weights):
            return law(t)[1] @ weights

        chance = law(time)[0] if cause is C else density(time) if np.isnan(after) else area(density, after, time)
        expected += count * np.log(chance / law(entry)[0])
    model = bcr.Model(DATA, bcr.defective(family), None, RELATIONS, dependence=tau, masking_weights={1: weight})
    truth = TRUTH[family] | {"susceptible": fractions, "effect": EFFECTS}
    assert loglik(model, truth) == pytest.approx(expected, rel=1e-7)

    law = partial(joint, laws, tau, fractions, "B")
    for age in (0, 0.2, 0.5):
        found = answer_at(model, truth, lambda q, age=age: q.at(arm="B").aged(age).incidence(0.6))
        np.testing.assert_allclose(
            found, [area(lambda t, j=j: law(t)[1][j], age, age + 0.6) / law(age)[0] for j in (0, 1)], 1e-5
        )
    survived = [
        sum(n * joint(laws, tau, fractions, arm, t)[0] for n, arm in zip(COUNT, ARMS, strict=True)) for t in (0.2, 0.9)
    ]
    assert answer_at(model, truth, lambda q: q.averaged().aged(0.2).reliability(0.7)) == pytest.approx(
        survived[1] / survived[0]
    )


@pytest.mark.parametrize("family", TRUTH)
def test_tau_zero_weights_of_one_and_a_fraction_of_one_give_the_plain_model(family):
    plain, truth = bcr.Model(DATA, family, None, RELATIONS), TRUTH[family] | {"effect": EFFECTS}
    assert str(plain.replace(dependence=0, masking_weights={1: 1, 2: 1})) == str(plain)
    assert loglik(plain.replace(dependence=1e-9), truth) == pytest.approx(loglik(plain, truth), rel=1e-7)
    whole = plain.replace(family=bcr.defective(family), fixed={"susceptible": 1})
    assert loglik(whole, TRUTH[family] | {"susceptible": [1, 1], "effect": EFFECTS}) == pytest.approx(
        loglik(plain, truth)
    )
    assert whole.prior == plain.prior


def test_the_compiled_density_with_all_of_them():
    family = {1: bcr.defective("gompertz"), 2: "weibull"}
    data = bcr.LifeData(TIME, CAUSE, COUNT, after=AFTER, covariates={"arm": list(ARMS)})
    model = bcr.Model(
        data,
        family,
        None,
        {"arm": "factor"},
        fixed={"shape": {2: 2}},
        shared="effect",
        dependence=0.4,
        masking_weights={2: 3},
    )
    density = Density(spec := inner(model))
    z = np.random.default_rng(0).uniform(-0.5, 0.5, (3, len(spec.structure.elements)))
    kernel = kernel_for(spec, density.coordinates, False)
    (ours, gradient), (expected, differences) = kernel(z), density.with_gradient(z)
    np.testing.assert_allclose(ours - ours[0], expected - expected[0], atol=1e-8)
    np.testing.assert_allclose(gradient, differences, rtol=1e-3, atol=1e-3)
    free = spec.structure.constraints.estimated
    steps, z = 1e-6 * np.eye(len(free))[free], z * free
    slopes = (
        density.coordinates.parameters(z[:, None] + steps)[0] - density.coordinates.parameters(z[:, None] - steps)[0]
    )
    assert np.ptp(np.linalg.slogdet(slopes[..., free])[1] - density.coordinates.parameters(z)[1]) < 1e-6

    other = inner(model.replace(fixed={"shape": {2: 0.7}}, dependence=0.1, masking_weights={1: 2}))
    assert kernel_for(other, Density(other).coordinates, False).density is kernel.density


@pytest.mark.parametrize("tau", [0.3, 0.85])
def test_a_million_units_drawn_by_the_frailty_construction(tau):
    """Marshall and Olkin: given a gamma frailty V, each margin is (1 + E / V) ** (-1 / theta) for an exponential E."""
    rng, theta, size = np.random.default_rng(0), 2 * tau / (1 - tau), 10**6
    truth = {"shape": np.array([0.7, 2.5, 1.2]), "scale": np.array([1.5, 0.8, 2])}
    reached = np.log1p(rng.exponential(size=(size, 3)) / rng.gamma(1 / theta, size=(size, 1))) / theta
    lives = truth["scale"] * reached ** (1 / truth["shape"])
    assert stats.kendalltau(*lives[:20_000, :2].T).statistic == pytest.approx(tau, abs=0.015)
    model = bcr.Model(bcr.LifeData([1, 2, 3], [1, 2, 3]), "weibull", dependence=tau)
    for kept, view in (([0, 1, 2], lambda q: q), ([1, 2], lambda q: q.without(1))):
        life, cause = lives[:, kept].min(1), lives[:, kept].argmin(1)
        expected = np.array([[np.mean((cause == j) & (life < t)) for t in (0.1, 0.7, 9)] for j in range(len(kept))])
        found = answer_at(model, truth, lambda q, view=view: view(q).incidence([0.1, 0.7, 9]))
        assert (abs(found - expected) < 4 * np.sqrt(found * (1 - found) / size) + 1e-6).all()
        assert abs(answer_at(model, truth, lambda q, view=view: view(q).mttf()) - life.mean()) < 4 * life.std() / 1000
    simulated = bcr.Experiment(schemes.Complete(4000), "weibull", truth, dependence=tau).simulate(1).to_frame()
    second = simulated[simulated["cause"] == "2"]
    assert stats.ks_2samp(second["time"], lives.min(1)[lives.argmin(1) == 1]).pvalue > 0.01


def test_masking_follows_its_weights():
    test = bcr.Experiment(schemes.Complete(6000), "exponential", {"rate": [1, 3]}, 0.1, masking_weights={1: 5})
    data = test.simulate(1)
    counts = data.to_frame()["cause"].value_counts()[["1", "2", "masked"]]
    assert stats.chisquare(counts, 6000 * np.array([0.25 * 0.5, 0.75 * 0.9, 0.25 * 0.5 + 0.75 * 0.1])).pvalue > 0.01
    again = inner(bcr.Experiment(data, "exponential", {"rate": [1, 3]}, 0.1, masking_weights={1: 5})).procedure
    observed = type(again).as_observed(inner(data), inner(test).structure).masking.chance
    np.testing.assert_allclose(observed[:, -1], [0.5, 0.1], rtol=0.1)
    post = bcr.Model(PLAIN, prior={1: bcr.Gamma(1e6, 1e6), 2: bcr.Gamma(3e6, 1e6)}, masking_weights={1: 5}).exact()
    np.testing.assert_allclose(post.masked_causes(), [[5 / 8, 3 / 8]], rtol=1e-3)


def test_lives_that_are_infinite_are_reported_so():
    model, truth = (
        bcr.Model(bcr.LifeData([1, 2]), bcr.defective("weibull")),
        {"shape": [2], "scale": [3], "susceptible": [0.2]},
    )
    np.testing.assert_allclose(
        answer_at(model, truth, lambda q: q.life_quantile([0.1, 0.3])), [3 * np.sqrt(np.log(2)), np.inf]
    )
    assert answer_at(model, truth, lambda q: q.mttf()) == np.inf
    assert answer_at(model, truth, lambda q: q.incidence(np.inf)) == pytest.approx(0.2)
    pair = bcr.Model(PLAIN, {1: bcr.defective("exponential"), 2: "exponential"})
    assert answer_at(pair, {"rate": [50, 0.5], "susceptible": [0.2]}, lambda q: q.mttf()) == pytest.approx(
        0.8 / 0.5 + 0.2 / 50.5
    )


@pytest.mark.parametrize("shape", [0.9, 1, 1.02, 1.3, 4])
@pytest.mark.parametrize("age", [0, 1e-9])
def test_a_loglogistic_has_a_mean_only_above_a_shape_of_one(shape, age):
    expected = 3 * np.pi / shape / np.sin(np.pi / shape) if shape > 1 else np.inf
    found = answer_at(
        bcr.Model(bcr.LifeData([1, 2]), "loglogistic"), {"shape": [shape], "scale": [3]}, lambda q: q.aged(age).mttf()
    )
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("age", [1e-6, 0.7, 40, 1e4])
def test_the_remaining_life_of_a_weibull(age):
    model, truth = bcr.Model(bcr.LifeData([1, 2]), "weibull"), {"shape": [3], "scale": [1]}
    levels = -np.log1p(-np.array([1e-4, 0.5]))
    remaining = age * np.expm1(np.log1p(levels / age**3) / 3)
    np.testing.assert_allclose(
        answer_at(model, truth, lambda q: q.aged(age).life_quantile([1e-4, 0.5])), remaining, 1e-5
    )
    np.testing.assert_allclose(
        answer_at(model, truth, lambda q: q.aged(age / 2).aged(age / 2).cdf(remaining)), [1e-4, 0.5], 1e-5
    )
    mean = integrate.quad(lambda t: np.exp(-t * (3 * age**2 + 3 * age * t + t**2)), 0, 60 * remaining[1])[0]
    assert answer_at(model, truth, lambda q: q.aged(age).mttf()) == pytest.approx(mean, rel=1e-5)
    assert answer_at(model, truth, lambda q: q.aged(age).hazard(1)) == pytest.approx(3 * (age + 1) ** 2)
