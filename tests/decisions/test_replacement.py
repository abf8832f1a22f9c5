"""Preventive replacement, against published examples, integrals written out with SciPy, and simulated fleets."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.likelihood.service_cycles import run_to_failure

COSTS = {"seal": 5, "motor": 12}
TRUTH = {"shape": [3, 1.5], "scale": [1000, 3000]}


def weibull(shape, scale):
    """Return a fit whose estimates are these: under a known shape, that of the scale is the one failure's time."""
    return bcr.Model(bcr.LifeData([scale]), "weibull", fixed={"shape": shape}).mle()


def simulated(scheme, seed=1, **options):
    return bcr.Experiment(scheme, "weibull", TRUTH, causes=list(COSTS), unit="hours", **options).simulate(seed)


@pytest.fixture(scope="module")
def model():
    return bcr.Model(simulated(schemes.TypeI(80, 1500)), "weibull")


@pytest.fixture(scope="module")
def post(model):
    return model.exact(100)


def cost_by_sums(result, age, planned, failure, discount, n_times=4000):
    """Add up the cost rate of an estimate over a fine grid, from the incidences that other tests vouch for."""
    times = np.linspace(0, age, n_times + 1)
    incidence = result.incidence(times).value
    middles = (times[1:] + times[:-1]) / 2
    costs = np.array([failure[cause] for cause in incidence["cause"].values])
    failing = costs @ np.diff(incidence.values) @ np.exp(-discount * middles)
    surviving = (1 - incidence.values.sum(0)) * np.exp(-discount * times)
    return (planned * surviving[-1] + failing) / integrate.simpson(surviving, x=times)


def test_the_reliability_package_s_example():
    policy = weibull(2.5, 1000).replacement(planned=1, failure=5)
    assert policy.age == pytest.approx(493.047, abs=5e-4)
    assert float(policy.cost_rate.value) == pytest.approx(0.00346204, abs=5e-9)
    mean_life = stats.weibull_min(2.5, scale=1000).mean()
    assert float(policy.saving.value) == pytest.approx(1 - 0.00346204 * mean_life / 5, abs=1e-6)


def test_relife_s_example_at_its_estimates():
    policy = weibull(3.46597396, 1 / 0.0122785).replacement(planned=3, failure=11, discount=0.04)
    assert policy.age == pytest.approx(59.1975, abs=5e-4)


@pytest.mark.parametrize("shape", [1.3, 2, 8, 60])
@pytest.mark.parametrize("failure", [1.5, 10, 1e5])
def test_the_age_solves_the_condition_for_a_least_cost(shape, failure):
    # At the best age, h(a) * (the area under S up to a) - F(a) = planned / (failure - planned).
    law = stats.weibull_min(shape, scale=70)

    def excess(age):
        hazard = shape / 70 * (age / 70) ** (shape - 1)
        return hazard * integrate.quad(law.sf, 0, age)[0] - law.cdf(age) - 1 / (failure - 1)

    expected = optimize.brentq(excess, 1e-3, law.isf(1e-300))
    saving = 1 - (failure - 1) * law.pdf(expected) / law.sf(expected) / (failure / law.mean())
    age = weibull(shape, 70).replacement(1, failure).age
    assert age == (pytest.approx(expected, rel=1e-5) if saving > 1e-4 else np.inf)


@pytest.mark.parametrize("discount", [0, 1e-3])
def test_the_age_makes_the_posterior_mean_least(post, discount):
    shape, scale = (post[name].draws.values.reshape(-1, 2, 1) for name in ("shape", "scale"))

    def cost_rates(age):
        times = age * np.linspace(0, 1, 801)[1:] ** 4  # dense at the start, where a hazard may be infinite
        cumulative = (times / scale) ** shape
        surviving = np.exp(-cumulative.sum(1) - discount * times)
        per_time = surviving * (np.array([[5], [12]]) * shape * cumulative / times).sum(1)
        jacobian = 4 * age * (times / age) ** 0.75

        def integral(values):
            return integrate.simpson(np.pad(values * jacobian, ((0, 0), (1, 0))), dx=1 / 800)

        return (surviving[:, -1] + integral(per_time)) / integral(surviving)

    policy = post.replacement(1, COSTS, discount)
    least = optimize.minimize_scalar(lambda age: cost_rates(age).mean(), bounds=(100, 2000))
    assert policy.age == pytest.approx(least.x, rel=1e-4)
    np.testing.assert_allclose(policy.cost_rate.draws.values.ravel(), cost_rates(policy.age), rtol=1e-5)
    saving = 1 - cost_rates(policy.age) / cost_rates(12_000)
    np.testing.assert_allclose(policy.saving.draws.values.ravel(), saving, atol=1e-5)
    np.testing.assert_allclose(policy.cost_rate_at([300]).draws.values.ravel(), cost_rates(300), rtol=1e-5)


def run_fleet(shape, scale, age, n_lives, rng):
    """Return the cost and the length of each of many services, over (vector, service)."""
    lives = scale[:, None] * rng.weibull(shape[:, None], (len(shape), n_lives, 2))
    has_failed = lives.min(-1) < age
    return np.where(has_failed, np.array([5, 12])[lives.argmin(-1)], 1), np.minimum(lives.min(-1), age)


def test_a_simulated_fleet_has_the_cost_rate_that_was_promised(model, post):
    rng = np.random.default_rng(1)
    policy = post.replacement(1, COSTS)
    shape, scale = (post[name].draws.values.reshape(-1, 2) for name in ("shape", "scale"))
    costs, lengths = run_fleet(shape, scale, policy.age, 5000, rng)
    excess = costs.sum(1) / lengths.sum(1) - policy.cost_rate.draws.values.ravel()
    assert abs(excess.mean()) < 4 * stats.sem(excess) < 0.005 * float(policy.cost_rate.mean())


def test_a_simulated_fleet_has_the_present_value_that_was_promised(model):
    fit = model.mle()
    policy = fit.replacement(1, COSTS, discount=1e-3)
    shape, scale = (np.tile(fit[name].value, (20_000, 1)) for name in ("shape", "scale"))
    costs, lengths = run_fleet(shape, scale, policy.age, 40, np.random.default_rng(2))
    present_values = (costs * np.exp(-1e-3 * lengths.cumsum(1))).sum(1)
    assert abs(present_values.mean() - float(policy.cost_rate.value) / 1e-3) < 4 * stats.sem(present_values)


@pytest.fixture(scope="module")
def loaded():
    options = {"covariates": {"load": "linear"}, "units": {"load": [-1, 0, 1]}, "causes": list(COSTS)}
    return bcr.Experiment(schemes.TypeI(150, 1500), "weibull", TRUTH | {"effect": [-0.5, -0.2]}, **options).simulate(2)


SHIFTS = bcr.StepStress([150], {"load": [-1, 1]})


@pytest.mark.parametrize(
    ("options", "view"),
    [
        ({}, lambda fit: fit.at(load=0.5)),
        ({}, lambda fit: fit.at(load=0.5).without("motor")),
        ({}, lambda fit: fit.averaged()),
        ({}, lambda fit: fit.following(SHIFTS)),
        ({}, lambda fit: fit.following(SHIFTS, every=200)),
        ({"effects": "hazard"}, lambda fit: fit.following(SHIFTS, every=200)),
        ({"dependence": 0.4}, lambda fit: fit.at(load=0)),
        ({"family": "spline"}, lambda fit: fit.at(load=0)),
        ({"family": "lognormal"}, lambda fit: fit.at(load=0)),
        ({"family": {"seal": "gompertz", "motor": "exponential"}}, lambda fit: fit.at(load=0)),
    ],
)
def test_it_follows_each_view_and_assumption(loaded, options, view):
    fit = view(bcr.Model(loaded, **{"family": "weibull", "covariates": {"load": "linear"}} | options).mle())
    policy = fit.replacement(1, COSTS, discount=2e-4)
    expected = cost_by_sums(fit, policy.age, 1, COSTS, 2e-4, n_times=400)
    assert float(policy.cost_rate.value) == pytest.approx(expected, rel=2e-5)
    others = policy.cost_rate_at(policy.age * np.geomspace(0.3, 3, 60)).value
    assert float(others.min()) > expected * (1 - 2e-5)


def test_the_best_age_can_be_the_moment_at_which_the_load_rises(loaded):
    fit = bcr.Model(loaded, "weibull", covariates={"load": "linear"}).mle()
    assert fit.following(bcr.StepStress([600], {"load": [-1, 1]})).replacement(1, COSTS).age == 600


@pytest.mark.parametrize("family", ["weibull", "loglogistic", "lognormal"])
def test_running_to_failure_costs_a_failure_in_each_mean_life(family):
    """With so few failures, some draws have tails that are too long for a mean."""
    data = bcr.LifeData([10, 20, 30], [*COSTS, bcr.CENSORED], count=[1, 1, 20])
    post = bcr.Model(data, family).exact(50)
    policy = post.replacement(1, COSTS)
    expected = (post.incidence(np.inf) * COSTS).sum("cause") / post.mttf()
    np.testing.assert_allclose(policy.cost_rate_at(np.inf).draws, expected.draws, rtol=1e-5)
    late = (post.reliability(1e9) + (post.incidence(1e9) * COSTS).sum("cause")) / (
        1e9 - post.time_lost(1e9).sum("cause")
    )
    np.testing.assert_allclose(policy.cost_rate_at(1e9).draws, late.draws, rtol=1e-5)


def test_a_long_tail_is_discounted_as_scipy_does_it():
    fit = bcr.Model(bcr.LifeData([50]), "loglogistic", fixed={"shape": 0.8}).mle()
    # Discounted failures are 1 - d * length, by parts.
    length = integrate.quad(lambda t: np.exp(-1e-3 * t) / (1 + (t / 50) ** 0.8), 0, np.inf)[0]
    replacement = inner(fit.replacement(1, 5, discount=1e-3))
    expected = 5 * (1 - 1e-3 * length) / length
    assert replacement.run_to_failure().flat(replacement.vectors()).item() == pytest.approx(expected, rel=1e-6)
    life = SeriesSystem(replacement.view.structure, replacement.vectors())
    with np.errstate(all="ignore"):
        assert replacement.costs.rate_of(run_to_failure(life, 1e-3)).item() == pytest.approx(expected, rel=1e-6)


def test_never_is_an_answer(model, post):
    constant = model.replace(family="exponential").exact(100).replacement(1, 5)
    for policy in (constant, post.replacement(6, 5), post.replacement(1, 0), weibull(0.8, 10).replacement(1, 50)):
        assert policy.age == np.inf
        assert not policy.saving.interval().any()
        assert str(policy).startswith("Never replace")
        assert not policy.chance > 0
    assert "hazards are constant" in str(constant)
    total_rate = model.replace(family="exponential").exact(100)["total_rate"].draws
    np.testing.assert_allclose(constant.cost_rate.draws, 5 * total_rate, rtol=1e-6)


def test_units_that_may_never_fail_are_never_replaced():
    data = bcr.LifeData([3, 4, 4.5, 5, 6, 50], [*"aaaaa", bcr.CENSORED], count=[1, 1, 1, 1, 1, 20])
    policy = bcr.Model(data, "defective weibull").mle().replacement(1, 100)
    assert policy.age == np.inf
    assert float(policy.cost_rate.value) == 0


def test_the_chance_that_it_pays_is_that_of_wear_out():
    # Under so dear a failure, any Weibull shape that is not just above 1 makes some age pay.
    post = bcr.Model(bcr.LifeData([2, 9, 15, 31, 40, 77, 90]), "weibull").exact(500)
    chance = post.replacement(1, 1000).chance
    shapes = post["shape"].draws
    assert (shapes > 1.02).mean() <= chance <= (shapes > 1).mean()
    assert 0.2 < chance < 0.8


def test_an_age_beyond_the_data_has_a_note(post):
    assert post.replacement(1, COSTS).notes == []
    fit = weibull(2.5, 1000)
    assert fit.replacement(1, 2.2).age < 1000 < fit.replacement(1, 1.6).age < 1500
    assert not fit.replacement(1, 2.2).notes
    policy = fit.replacement(1, 1.6)
    assert "No unit was watched beyond 1000" in policy.notes[0]
    assert policy.notes == policy.cost_rate.notes
    assert "No unit was watched beyond 1000" in str(policy)


def test_a_cost_with_no_estimate_gives_no_age():
    with pytest.warns(bcr.BayescrWarning):
        fit = bcr.Model(bcr.LifeData([1, 2, 3, 3.5], [bcr.MASKED] * 4, causes=list(COSTS))).mle()
    policy = fit.replacement(1, COSTS)
    assert np.isnan(policy.age)
    assert "no estimate" in str(policy)


def test_doubtful_input_draws_a_warning(model, post):
    with pytest.warns(bcr.BayescrWarning, match="0.04 / 8760"):
        post.replacement(1, 5, discount=0.04)
    with pytest.warns(bcr.BayescrWarning, match="very short lives"):
        model.sample_prior(100).replacement(1, 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, 5), "planned replacement must be a finite number above 0"),
        ((0, 5), "planned replacement must be a finite number above 0"),
        ((1, -5), "failure must be a finite number of at least 0"),
        ((1, {"seal": 5, "motor": -1}), "failure from motor must be"),
        ((1, {"seal": 5, "motor": 1, "fan": 2}), "Unknown cause in failure= 'fan'"),
        ((1, {"seal": 5}), "no entry in failure= for the cause 'motor'"),
        ((1, [5, 12]), "a mapping by cause"),
        ((1, "5"), "must be a finite number"),
        ((1, 5, -0.1), "discount must be"),
    ],
)
def test_bad_costs_are_refused(post, arguments, message):
    with pytest.raises(bcr.InputError, match=message):
        post.replacement(*arguments)


def test_views_with_no_one_age_are_refused(loaded):
    fit = bcr.Model(loaded, "weibull", covariates={"load": "linear"}).mle()
    for view, message in ((fit, "Say where"), (fit.at(load=0).aged(5), "aged"), (fit.each({"load": [0]}), "each")):
        with pytest.raises(bcr.InputError, match=message):
            view.replacement(1, 5)
    with pytest.raises(bcr.InputError, match="above 0"):
        fit.at(load=0).replacement(1, 5).cost_rate_at(0)


def test_a_sweep_finds_the_age_under_each_prior_and_a_study_refuses(model, post):
    def saving(fit):
        return fit.replacement(1, COSTS).saving

    swept = bcr.sweep(model, [None], saving, method="exact", draws=100, seed=0)
    assert swept.table["median"].item() == pytest.approx(float(saving(post).median()), abs=0.02)
    with pytest.raises(bcr.NotAvailableError, match="one fit at a time"):
        bcr.study(
            bcr.Experiment(schemes.TypeI(80, 1500), "weibull", TRUTH, causes=list(COSTS)), ["log"], quantity=saving
        )


def test_the_figure_is_lowest_at_the_best_age(model, post):
    for result in (post, model.mle()):
        policy = result.replacement(1, COSTS)
        ax = bcr.plots.replacement(policy)
        ages, costs = ax.lines[0].get_data()
        assert abs(ages[costs.argmin()] - policy.age) <= ages[0]
        assert ax.get_ylabel() == "cost (per hour)"
    assert "No age" in bcr.plots.replacement(post.replacement(6, 5)).get_title()
    plt.close("all")


def test_alta_s_step_stress_example():
    failures = [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385]
    steps = bcr.StepStress([250, 350, 370, 380, 390], {"volts": [2, 3, 4, 5, 6, 7]})
    fit = bcr.Model(bcr.LifeData(failures, steps=steps), "weibull", covariates={"volts": "power"}).mle()
    assert float(fit.at(volts=2).life_quantile(0.1).value) == pytest.approx(507.94, abs=0.005)
