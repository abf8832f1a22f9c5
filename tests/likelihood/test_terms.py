"""The likelihood and the lifetime questions at known parameters, against scipy.stats and adaptive quadrature."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayescr as bcr
from bayescr import schemes
from tests.helpers import TRUTH, C, M, answer_at, integral, loglik, scipy_laws, subdensity

DATA = bcr.LifeData([0.2, 0.5, 0.7, 0.9], ["1", "2", M, C], [1, 2, 1, 5])
HARD = [
    ("weibull", {"shape": [0.15, 20], "scale": [40, 0.8]}),
    ("weibull", {"shape": [0.5, 0.3], "scale": [1, 2]}),
    ("lognormal", {"mu": [0, 0.1], "sigma": [3, 0.05]}),
]


@pytest.mark.parametrize("family", TRUTH)
def test_likelihood_is_the_product_of_subdensities_and_survival(family):
    laws = scipy_laws(family, TRUTH[family])
    by_hand = (
        subdensity(laws, 0, 0.2)
        * subdensity(laws, 1, 0.5) ** 2
        * (subdensity(laws, 0, 0.7) + subdensity(laws, 1, 0.7))
        * (laws[0].sf(0.9) * laws[1].sf(0.9)) ** 5
    )
    assert loglik(bcr.Model(DATA, family), TRUTH[family]) == pytest.approx(np.log(by_hand), rel=1e-12)


def test_each_cause_may_have_its_own_family():
    laws = [stats.weibull_min(2, 0, 3), stats.expon(0, 1 / 0.4)]
    model = bcr.Model(bcr.LifeData([1, 2], [1, M], causes=[1, 2]), {"1": "weibull", "2": "exponential"})
    by_hand = subdensity(laws, 0, 1) * (subdensity(laws, 0, 2) + subdensity(laws, 1, 2))
    assert loglik(model, {"shape": 2, "scale": 3, "rate": 0.4}) == pytest.approx(np.log(by_hand))


def test_families_are_stable_far_into_the_tails():
    far = bcr.LifeData([1e30], ["1"])
    assert loglik(bcr.Model(far, "lognormal"), {"mu": 0, "sigma": 1}) == pytest.approx(stats.lognorm(1).logpdf(1e30))
    assert loglik(bcr.Model(far, "weibull"), {"shape": 2, "scale": 1}) == pytest.approx(-1e60)
    # For a tiny theta, the Lindley cdf is theta^2 (t + t^2 / 2) to first order.
    assert answer_at(bcr.Model(far, "lindley"), {"theta": 1e-12}, lambda q: q.cdf(2)) == pytest.approx(
        4e-24, rel=1e-9, abs=0
    )


def test_goel_and_singhs_equation_3_3_is_not_the_likelihood(appliances):
    frame = appliances.to_frame()

    def fit(masked_term):
        def negative(theta):
            laws = scipy_laws("lindley", {"theta": theta})
            first, second = (subdensity(laws, j, frame["time"]) for j in (0, 1))
            survival = frame["count"] * np.log(laws[0].sf(frame["time"]) * laws[1].sf(frame["time"]))
            known = np.log(first[frame["cause"] == "1"]).sum() + np.log(second[frame["cause"] == "2"]).sum()
            masked = frame["cause"] == "masked"
            return -(
                known
                + survival[frame["cause"] == "censored"].sum()
                + np.log(masked_term(first[masked], second[masked]))
            )

        return optimize.minimize(negative, [0.3, 0.5], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}).x

    np.testing.assert_allclose(fit(lambda a, b: a.prod() + b.prod()), [0.3107, 0.4839], atol=1e-4)  # as printed
    ours = bcr.Model(appliances, "lindley").mle()["theta"].value
    np.testing.assert_allclose(ours, fit(lambda a, b: (a + b).prod()), atol=1e-6)
    assert abs(ours[0] - 0.3107) > 0.03


@pytest.mark.parametrize(("family", "truth"), [*TRUTH.items(), *HARD])
def test_lifetime_questions(family, truth):
    model, laws, t = bcr.Model(DATA, family), scipy_laws(family, truth), np.array([1e-6, 0.3, 0.85, 1.1, 5])

    def ask(question):
        return answer_at(model, truth, question)

    with np.errstate(all="ignore"):
        survival, density = laws[0].sf(t) * laws[1].sf(t), subdensity(laws, 0, t) + subdensity(laws, 1, t)
        incidence = [
            [integral(lambda x, j=j: np.nan_to_num(subdensity(laws, j, x)), 0, end, [0.7, 0.9, 1.3]) for end in t]
            for j in (0, 1)
        ]
        mttf = integral(lambda x: laws[0].sf(x) * laws[1].sf(x), 0, 1e7, [0.7, 0.9, 1.3])
    np.testing.assert_allclose(ask(lambda q: q.reliability(t)), survival, atol=1e-150, rtol=1e-9)
    np.testing.assert_allclose(ask(lambda q: q.pdf(t)), density, atol=1e-150, rtol=1e-9)
    np.testing.assert_allclose(ask(lambda q: q.hazard(t[:3])), density[:3] / survival[:3], rtol=1e-9)
    np.testing.assert_allclose(ask(lambda q: q.incidence(t)), incidence, atol=1e-7)
    np.testing.assert_allclose(ask(lambda q: q.incidence(5)), np.array(incidence)[:, -1], atol=1e-7)
    assert ask(lambda q: q.mttf()) == pytest.approx(mttf, rel=1e-7)
    lives = ask(lambda q: q.life_quantile([0.001, 0.1, 0.999]))
    np.testing.assert_allclose(1 - laws[0].sf(lives) * laws[1].sf(lives), [0.001, 0.1, 0.999], rtol=1e-9)
    np.testing.assert_allclose(ask(lambda q: q.without("1").reliability(t[:3])), laws[1].sf(t[:3]), rtol=1e-9)
    np.testing.assert_array_equal(ask(lambda q: q.cdf([0, np.inf])), [0, 1])
    np.testing.assert_allclose(ask(lambda q: q.incidence([0, np.inf])).sum(0), [0, 1])


class CumulativeExposure:
    """A law whose clock runs at a new speed after each change."""

    def __init__(self, law, changes, speeds):
        self.law, self.starts, self.speeds = law, np.array([0, *changes]), np.array(speeds)

    def exposure(self, t):
        return np.clip(t - self.starts, 0, np.diff([*self.starts, np.inf])) @ self.speeds

    def sf(self, t):
        return self.law.sf(self.exposure(t))

    def pdf(self, t):
        return self.law.pdf(self.exposure(t)) * self.speeds[(t > self.starts[1:]).sum()]


SPEEDS = np.array([[1, 300, 2], [1, 0.5, 4]])
STEPPED = {
    "exponential": {"rate": np.array([[1.0], [1.3]]) * SPEEDS},
    "weibull": {"shape": [0.7, 2.5], "scale": np.array([[1.5], [0.8]]) / SPEEDS},
    "lognormal": {"mu": np.array([[0.2], [-0.3]]) - np.log(SPEEDS), "sigma": [1.4, 0.5]},
    "lindley": {"theta": [2.0, 1.0], "acceleration": SPEEDS[:, 1:]},
}


STEPPED |= {
    family: TRUTH[family] | {"scale": np.array(TRUTH[family]["scale"])[:, None] / SPEEDS}
    for family in ("loglogistic", "gompertz")
}


@pytest.mark.parametrize("family", TRUTH)
def test_step_stress_is_cumulative_exposure(family):
    plain = scipy_laws(family, TRUTH[family])
    laws = [CumulativeExposure(law, [0.2, 0.21], speeds) for law, speeds in zip(plain, SPEEDS, strict=True)]
    steps, times = bcr.StepStress([0.2, 0.21]), [0.2, 0.205, 0.4, 0.5, 0.6]
    model = bcr.Model(bcr.LifeData(times, [1, 2, M, 1, C], after=[np.nan] * 3 + [0.1, np.nan], steps=steps), family)

    def first_between(low, high):
        return integral(lambda x: subdensity(laws, 0, x), low, high, [0.2, 0.2001, 0.21])

    by_hand = (
        subdensity(laws, 0, 0.2) * subdensity(laws, 1, 0.205) * (subdensity(laws, 0, 0.4) + subdensity(laws, 1, 0.4))
    )
    by_hand *= first_between(0.1, 0.5) * laws[0].sf(0.6) * laws[1].sf(0.6)
    assert loglik(model, STEPPED[family]) == pytest.approx(np.log(by_hand), abs=1e-7)
    assert answer_at(model, STEPPED[family], lambda q: q.incidence(0.3))[0] == pytest.approx(
        first_between(0, 0.3), abs=1e-7
    )
    mttf = integral(lambda x: laws[0].sf(x) * laws[1].sf(x), 0, 1e3, [0.2, 0.21])
    assert answer_at(model, STEPPED[family], lambda q: q.mttf()) == pytest.approx(mttf, rel=1e-7)
    held = answer_at(model, STEPPED[family], lambda q: q.at(step=3).reliability(0.1))
    assert held == pytest.approx(plain[0].sf(0.2) * plain[1].sf(0.4))


@pytest.mark.parametrize(("family", "truth"), [*TRUTH.items(), HARD[1]])
@pytest.mark.parametrize(("low", "high"), [(0, 0.3), (0, 4), (0.2, 0.9), (1e-4, 2)])
def test_an_inspected_failure_has_the_integral_of_hazard_times_survival(family, truth, low, high):
    laws = scipy_laws(family, truth)
    chances = [integral(lambda x, j=j: subdensity(laws, j, x), low, high) for j in (0, 1)]
    for cause, chance in (("2", chances[1]), (M, sum(chances))):
        data = bcr.LifeData([high], [cause], [3], after=[low], causes=[1, 2])
        assert loglik(bcr.Model(data, family), truth) == pytest.approx(3 * np.log(chance), abs=1e-7)


@pytest.mark.parametrize("family", TRUTH)
def test_shrinking_inspections_give_the_exact_time_fit(family):
    frame = bcr.Experiment(schemes.TypeII(30, 24), family, TRUTH[family], 0.2).simulate(1).to_frame()
    narrow = frame.assign(after=np.where(frame["cause"] == "censored", np.nan, frame["time"] * (1 - 1e-9)))
    exact, inspected = (bcr.Model(bcr.read(rows), family).mle().summary() for rows in (frame, narrow))
    np.testing.assert_allclose(inspected, exact, rtol=1e-4)


@pytest.mark.parametrize("family", TRUTH)
def test_late_entry_divides_by_the_survival_to_entry(family):
    late = bcr.LifeData([0.2, 0.5, 0.7, 0.9], ["1", "2", M, C], [1, 2, 1, 5], entry=[0, 0.1, 0, 0.4])
    survival = np.prod([law.sf([0.1, 0.4]) for law in scipy_laws(family, TRUTH[family])], axis=0)
    gain = loglik(bcr.Model(late, family), TRUTH[family]) - loglik(bcr.Model(DATA, family), TRUTH[family])
    assert gain == pytest.approx(-np.log(survival) @ [2, 5])


def test_a_failure_at_time_zero_needs_a_density_there():
    data = bcr.LifeData([1, 0, 3])
    assert bcr.Model(data).mle()["rate"].value == pytest.approx(3 / 4)
    assert loglik(bcr.Model(data, "lindley"), {"theta": 2}) == pytest.approx(
        np.log(scipy_laws("lindley", {"theta": [2]})[0].pdf([1, 0, 3])).sum()
    )
    with pytest.raises(ValueError, match=r"time zero.*row 2"):
        bcr.Model(data, "weibull")
