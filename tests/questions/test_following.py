"""A unit under a profile, once or repeated, against sums by hand and against simulated units."""

import tracemalloc

import numpy as np
import pytest
from scipy import special

import bayescr as bcr
from bayescr.likelihood.cycle_sums import nodes_for_sums
from bayescr.likelihood.series_system import SeriesSystem
from tests.helpers import TRUTH, answer_at
from tests.questions.profile_oracle import ByHand, laws_of, model_of

EFFECTS = np.array([[0.5], [-0.3]])
LOADS = np.array([2.0, -1.0, 0.5])
SHARES = np.array([0, 0.2, 0.7])
"""Where the steps begin, as shares of a cycle."""

WEIBULL = {"shape": [1.5, 3.0], "scale": [1.5, 0.8]}
LAWS = {**TRUTH, "defective weibull": {**TRUTH["weibull"], "susceptible": [0.6, 0.3]}}
KINDS = ["life", "hazard"]


def asker(model, truth, view):
    return lambda question: answer_at(model, truth, lambda fit: question(view(fit)))


def assert_agrees(ask, by_hand, times, age=0.0):
    """Check every question that looks no further than some times."""
    times = np.array(times)
    surviving = by_hand.reliability(age)[0] if age else 1.0
    reliability, densities = by_hand.joint(age + times)
    cdf = 1 - reliability / surviving
    assert ask(lambda unit: unit.reliability(times)) == pytest.approx(1 - cdf, rel=1e-9)
    assert ask(lambda unit: unit.cdf(times)) == pytest.approx(cdf, rel=1e-8)
    assert ask(lambda unit: unit.pdf(times)) == pytest.approx(densities.sum(0) / surviving, rel=1e-9)
    assert ask(lambda unit: unit.hazard(times)) == pytest.approx(densities.sum(0) / reliability, rel=1e-9)
    assert ask(lambda unit: unit.life_quantile(cdf)) == pytest.approx(times, rel=1e-7)

    _, incidence, time_lost = zip(*(by_hand.integrals(age, age + time) for time in times), strict=True)
    for found, expected, tolerance in [
        (ask(lambda unit: unit.incidence(times)), np.transpose(incidence) / surviving, 1e-6),
        (ask(lambda unit: unit.time_lost(times)), np.transpose(time_lost) / surviving, 1e-5),
    ]:
        assert (np.abs(found - expected) < tolerance * expected.sum(0)).all()


def assert_mean_agrees(ask, by_hand, until, age=0.0):
    assert by_hand.reliability(until) < 1e-10
    area, _, _ = by_hand.integrals(age, until)
    surviving = by_hand.reliability(age)[0] if age else 1.0
    assert ask(lambda unit: unit.mttf()) == pytest.approx(area / surviving, rel=2e-6)


def three_loads(family, parameters, effects, every, until, age=0.0, **options):
    """Return what asks a model under a profile of three loads, and the same life by hand."""
    starts = SHARES * (every or 0.5)
    profile = bcr.StepStress(starts[1:], {"load": LOADS})
    truth = {**parameters, "effect": EFFECTS}
    ask = asker(model_of(family, effects), truth, lambda fit: fit.following(profile, every).aged(age))
    laws = laws_of(family, parameters)
    return ask, ByHand.of(laws, EFFECTS * LOADS, effects, starts, every=every, until=until, **options)


@pytest.mark.parametrize("effects", KINDS)
@pytest.mark.parametrize("every", [None, 0.31, 0.004])
@pytest.mark.parametrize("family", LAWS)
def test_every_family_agrees_with_sums_by_hand(family, every, effects):
    ask, by_hand = three_loads(family, LAWS[family], effects, every, until=1)
    assert_agrees(ask, by_hand, [0.0503, 0.3331, 0.8017])


@pytest.mark.parametrize("effects", KINDS)
@pytest.mark.parametrize("every", [None, 5.0, 0.31, 0.02, 0.002])
@pytest.mark.parametrize("age", [0, 0.4567])
def test_the_mean_and_an_aged_unit_agree_with_sums_by_hand(every, effects, age):
    ask, by_hand = three_loads("weibull", WEIBULL, effects, every, until=4, age=age)
    assert_agrees(ask, by_hand, [0.0101, 0.7003], age)
    assert_mean_agrees(ask, by_hand, 4, age)


@pytest.mark.parametrize("age", [0.25, 0.5, 10.125])
def test_a_unit_aged_to_the_moment_of_a_change_goes_on_in_the_next_step(age):
    profile = bcr.StepStress([0.125], {"load": [2, -1]})
    truth = {"rate": [0.1, 0.13], "effect": EFFECTS}
    ask = asker(model_of("exponential", "hazard"), truth, lambda fit: fit.following(profile, 0.25).aged(age))
    laws = laws_of("exponential", {"rate": truth["rate"]})
    by_hand = ByHand.of(laws, EFFECTS * [2, -1], "hazard", [0, 0.125], every=0.25, until=12)
    assert_agrees(ask, by_hand, [0.125, 0.25, 0.3, 1.0], age)  # three of them end a step, and belong to it


@pytest.mark.slow
@pytest.mark.parametrize("effects", KINDS)
def test_a_million_cycles_agree_with_sums_by_hand(effects):
    every = 2.0**-21  # so that the oracle's own ages are exact
    profile = bcr.StepStress([every / 4], {"load": [2, -1]})
    parameters = {"shape": [4.0, 6.0], "scale": [0.5, 0.55]}
    truth = {**parameters, "effect": EFFECTS}
    ask = asker(model_of("weibull", effects), truth, lambda fit: fit.following(profile, every))
    laws = laws_of("weibull", parameters)
    by_hand = ByHand.of(laws, EFFECTS * [2, -1], effects, [0, every / 4], every=every, until=1, nodes=1)
    assert_agrees(ask, by_hand, [(1e6 + 0.6) * every])
    assert_mean_agrees(ask, by_hand, 1)


@pytest.mark.parametrize("every", [1e-6, 1e-12])
def test_countless_cycles_average_the_speed_or_the_hazard_ratio(every):
    """A Weibull of shape b and scale s has the mean s * Gamma(1 + 1 / b), and so have causes of one shape together."""
    parameters = {"shape": [2.0, 2.0], "scale": [1.5, 0.8]}
    weights = np.diff([*SHARES, 1])
    mean_factors = {"life": (np.exp(-EFFECTS * LOADS) @ weights) ** 2, "hazard": np.exp(EFFECTS * LOADS) @ weights}
    for effects, factors in mean_factors.items():
        ask, _ = three_loads("weibull", parameters, effects, every, until=every)
        rates = factors / np.square(parameters["scale"])
        assert ask(lambda unit: unit.mttf()) == pytest.approx(special.gamma(1.5) / np.sqrt(rates.sum()), rel=2e-6)
        assert ask(lambda unit: unit.incidence(np.inf)) == pytest.approx(rates / rates.sum(), rel=2e-6)
        later = ask(lambda unit: unit.aged(0.5).incidence(0.1))
        assert later == pytest.approx(rates / rates.sum() * -np.expm1(-0.11 * rates.sum()), rel=1e-5)


@pytest.mark.parametrize("family", ["weibull", "defective weibull"])
@pytest.mark.parametrize("shape", [12, 40, 200])
def test_a_law_that_is_steep_within_a_cycle_is_still_exact(shape, family):
    parameters = LAWS[family] | {"shape": [shape, shape / 2], "scale": [1, 1.02]}
    ask, by_hand = three_loads(family, parameters, "hazard", 0.03, until=1.3)
    times = 1 + np.array([-3, -1, 0.5, 2]) / shape
    assert ask(lambda unit: unit.reliability(times)) == pytest.approx(by_hand.reliability(times), rel=1e-9)
    assert ask(lambda unit: unit.incidence(1.0)) == pytest.approx(by_hand.integrals(0, 1.0)[1], abs=1e-5)


@pytest.mark.parametrize("effects", KINDS)
@pytest.mark.parametrize(("count", "length", "every"), [(3000, 1.0, None), (365, 0.02, 0.02)])
def test_a_ramp_and_a_climate_in_many_steps_agree_with_sums_by_hand(count, length, every, effects):
    starts = np.arange(count) * length / count
    loads = 2 * np.cos(2 * np.pi * starts / length) if every else 4 * starts - 2
    profile = bcr.StepStress(starts[1:], {"load": loads})
    ask = asker(model_of("weibull", effects), {**WEIBULL, "effect": EFFECTS}, lambda fit: fit.following(profile, every))
    by_hand = ByHand.of(laws_of("weibull", WEIBULL), EFFECTS * loads, effects, starts, every=every, until=3, nodes=4)
    assert_agrees(ask, by_hand, [0.01234, 0.91234])
    assert_mean_agrees(ask, by_hand, 3)


@pytest.mark.parametrize("every", [None, 0.3])
def test_a_whole_life_within_the_start_of_one_harsh_step_is_found(every):
    """The first step is survived, and the second is 1e8 times as fast: the life is then that of a new unit."""
    truth = {"shape": [2.0, 2.0], "scale": [1e4, 2e4], "effect": [[-np.log(1e8) / 2]] * 2}
    profile = bcr.StepStress([0.1], {"load": [0, 2]})
    ask = asker(model_of("weibull", "life"), truth, lambda fit: fit.following(profile, every))
    assert ask(lambda unit: unit.incidence(1)) == pytest.approx([0.8, 0.2])
    assert ask(lambda unit: unit.mttf()) - 0.1 == pytest.approx(special.gamma(1.5) * 1e-4 / np.sqrt(1.25), rel=1e-3)


@pytest.mark.parametrize("effects", KINDS)
def test_heavy_tails_and_defective_causes_give_the_right_mean(effects):
    """With no effects the law is the log-logistic, whose mean is scale * (pi / b) / sin(pi / b) if b > 1."""
    profile = bcr.StepStress([0.1], {"load": [2, -1]})

    def mean(family, parameters):
        truth = {**parameters, "effect": [[0], [0]]}
        return answer_at(model_of(family, effects), truth, lambda fit: fit.following(profile, 0.3).without("b").mttf())

    for shape in (1.02, 1.5):
        expected = 2 * np.pi / shape / np.sin(np.pi / shape)
        assert mean("loglogistic", {"shape": [shape, 1], "scale": [2, 1]}) == pytest.approx(expected, rel=1e-5)
    assert mean("loglogistic", {"shape": [0.98, 1], "scale": [2, 1]}) == np.inf
    assert mean("defective weibull", LAWS["defective weibull"]) == np.inf


@pytest.mark.parametrize("every", [None, 0.01])
def test_the_fraction_that_ever_fails_follows_the_hazard_ratios(every):
    parameters = LAWS["defective weibull"]
    ask, by_hand = three_loads("defective weibull", parameters, "hazard", every, until=200)
    cumulative, _ = by_hand.marginals(np.array([200.0]))
    assert ask(lambda unit: unit["susceptible"]) == pytest.approx(-np.expm1(-cumulative[:, 0]))
    assert ask(lambda unit: unit.incidence(np.inf)).sum() == pytest.approx(1 - by_hand.reliability(200)[0])


@pytest.mark.parametrize("effects", KINDS)
@pytest.mark.parametrize("every", [None, 0.004])
def test_dependent_causes_agree_with_sums_by_hand(every, effects):
    starts = SHARES * (every or 0.5)
    profile = bcr.StepStress(starts[1:], {"load": LOADS})
    model = model_of("weibull", effects, dependence=0.5)  # a Clayton copula with the parameter 2
    ask = asker(model, {**WEIBULL, "effect": EFFECTS}, lambda fit: fit.following(profile, every))
    by_hand = ByHand.of(laws_of("weibull", WEIBULL), EFFECTS * LOADS, effects, starts, every=every, until=4, clayton=2)
    assert_agrees(ask, by_hand, [0.0503, 0.8017])
    assert_mean_agrees(ask, by_hand, 4)

    # A cause that was survived and then removed keeps the cumulative hazard that it had.
    cumulative, _ = by_hand.marginals(np.array([0.3011, 0.6022]))
    at_removal, later = (np.exp(2 * cumulative[0]) + np.exp(2 * cumulative[1, 0]) - 1) ** -0.5
    assert ask(lambda unit: unit.aged(0.3011).without("b").incidence(0.3011)) == pytest.approx([1 - later / at_removal])


@pytest.mark.parametrize("effects", KINDS)
@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize("every", [None, 0.01])
def test_a_factor_changes_while_the_other_covariates_are_set_or_averaged(every, family, effects):
    starts = SHARES * (every or 0.5)
    profile = bcr.StepStress(starts[1:], {"LOT": ["B", "A", "B"]})
    model = model_of(family, effects, ["load", "lot"])
    of_lot = np.array([[-0.4], [0.6]])
    truth = {**TRUTH[family], "effect": np.hstack([EFFECTS, of_lot])}

    def by_hand(load):
        predictor = EFFECTS * load + of_lot * [1, 0, 1]
        return ByHand.of(laws_of(family, TRUTH[family]), predictor, effects, starts, every=every, until=1)

    assert_agrees(asker(model, truth, lambda fit: fit.following(profile, every).at(load=1)), by_hand(1), [0.7003])

    units = [by_hand(load) for load in (-2, 2, -1, 1, 0, 0)]
    ask = asker(model, truth, lambda fit: fit.averaged().following(profile, every).aged(0.2))
    surviving = np.mean([unit.reliability(0.2) for unit in units])
    incidence = np.mean([unit.integrals(0.2, 0.7)[1] for unit in units], axis=0)
    assert ask(lambda unit: unit.incidence(0.5)) == pytest.approx(incidence / surviving, rel=1e-5)


@pytest.mark.parametrize("every", [None, 1.7, 0.02])
def test_a_spline_agrees_with_its_hazard_at_constant_loads_added_up(every):
    model = model_of("spline", "hazard")
    increments = [[0.8, -1.0, 0.5], [-0.5, 0.2, 1.0]]
    truth = {"rate": [0.2, 0.1], "effect": EFFECTS, "increment": increments, "increment_sd": [1, 1]}

    class AtReference:
        def __init__(self, other):
            self.ask = asker(model, truth, lambda fit: fit.at(load=0).without(other))

        def sf(self, t):
            return self.ask(lambda unit: unit.reliability(t))

        def pdf(self, t):
            return self.ask(lambda unit: unit.pdf(t))

    starts = SHARES * (every or 3.5)
    profile = bcr.StepStress(starts[1:], {"load": LOADS})
    ask = asker(model, truth, lambda fit: fit.following(profile, every))
    by_hand = ByHand.of([AtReference("b"), AtReference("a")], EFFECTS * LOADS, "hazard", starts, every=every, until=6)
    times = [0.5003, 2.0011, 5.5007]
    assert ask(lambda unit: unit.reliability(times)) == pytest.approx(by_hand.reliability(times), rel=1e-7)
    assert ask(lambda unit: unit.hazard(times)) == pytest.approx(by_hand.marginals(np.array(times))[1].sum(0))
    assert ask(lambda unit: unit.incidence(5.5)) == pytest.approx(by_hand.integrals(0, 5.5)[1], rel=1e-5)


@pytest.mark.parametrize("every", [None, 0.004])
def test_free_steps_change_the_speed_while_a_covariate_changes_the_hazard(every):
    data = bcr.LifeData([1, 2, 3, 4], [*"abab"], covariates={"load": [-2, 2, 1, -1]}, steps=bcr.StepStress([2.5]))
    model = bcr.Model(data, "weibull", covariates={"load": "linear"}, effects="hazard")
    scales = np.array([[1.5, 0.5], [0.8, 2.0]])  # (cause, step of the test)
    truth = {"shape": WEIBULL["shape"], "scale": scales, "effect": EFFECTS}
    starts = SHARES * (every or 0.5)
    profile = bcr.StepStress(starts[1:], {"step": [2, 1, 1], "load": LOADS})

    laws = laws_of("weibull", {"shape": WEIBULL["shape"], "scale": [1, 1]})
    at_unit_speed = ByHand.of(laws, EFFECTS * LOADS, "hazard", starts, every=every, until=1)
    speeds = np.tile(1 / scales[:, [1, 0, 0]], len(at_unit_speed.edges) // 3)
    by_hand = ByHand(laws, at_unit_speed.edges, speeds, at_unit_speed.ratios)
    assert_agrees(asker(model, truth, lambda fit: fit.following(profile, every)), by_hand, [0.0503, 0.8017])


def simulate(effects, every, count, rng):
    """Run Weibull units cycle by cycle, each cause until it has used up a budget. Return their lives and causes."""
    shapes = np.array(WEIBULL["shape"])[:, None]
    scales = np.array(WEIBULL["scale"])[:, None]
    budget = rng.standard_exponential((2, count))
    if effects == "life":
        budget = scales * budget ** (1 / shapes)  # the life at the reference load
    lives = np.full((2, count), np.inf)
    age = 0.0
    while np.isinf(lives.min(0)).any():
        for load, length in zip(LOADS, np.diff([*SHARES, 1]) * every, strict=True):
            factor = np.exp(EFFECTS * load)
            if effects == "life":
                ends = age + budget * factor
                budget = budget - length / factor
            else:
                ends = scales * np.maximum((age / scales) ** shapes + budget / factor, 0) ** (1 / shapes)
                budget = budget - factor * (((age + length) / scales) ** shapes - (age / scales) ** shapes)
            lives = np.where(np.isinf(lives) & (budget <= 0), ends, lives)
            age += length
    return lives.min(0), lives.argmin(0)


@pytest.mark.parametrize("effects", KINDS)
@pytest.mark.parametrize("every", [0.6, 0.01])
def test_a_repeated_profile_agrees_with_simulated_units(every, effects):
    lives, causes = simulate(effects, every, 20_000, np.random.default_rng(0))
    ask, _ = three_loads("weibull", WEIBULL, effects, every, until=every)
    for answer, by_unit in [
        (ask(lambda unit: unit.reliability(0.5)), lives > 0.5),
        (ask(lambda unit: unit.incidence(0.7))[0], (lives <= 0.7) & (causes == 0)),
        (ask(lambda unit: unit.incidence(0.7))[1], (lives <= 0.7) & (causes == 1)),
        (ask(lambda unit: unit.mttf()), lives),
    ]:
        assert abs(answer - by_unit.mean()) < 4 * by_unit.std() / np.sqrt(len(by_unit))


@pytest.mark.parametrize(("first", "end"), [(33, 36), (33, 42), (33, 500), (1e5, 3e5)])
def test_the_rule_for_sums_adds_up_a_smooth_function(first, end):
    (nodes,), (weights,) = nodes_for_sums(np.array([first], float), np.array([end], float), 8)
    assert weights @ nodes**-1.5 == pytest.approx(np.sum(np.arange(first, end) ** -1.5), rel=1e-7)


# What it costs.


def points_for_mean(monkeypatch, count, every, length):
    """Count the points at which hazards are worked out for one mean life."""
    counts = []
    rates_at = SeriesSystem.rates_at

    def counting(life, points):
        counts.append(points["log_time"].size)
        return rates_at(life, points)

    profile = bcr.StepStress(np.arange(1, count) * length / count, {"load": np.linspace(-2, 2, count)})
    with monkeypatch.context() as patch:
        patch.setattr(SeriesSystem, "rates_at", counting)
        truth = {**WEIBULL, "effect": EFFECTS}
        answer_at(model_of("weibull", "hazard"), truth, lambda fit: fit.following(profile, every).mttf())
    return sum(counts)


def test_the_work_is_linear_in_the_steps_and_does_not_grow_with_the_cycles(monkeypatch):
    assert points_for_mean(monkeypatch, 10_000, None, 1) < 11 * points_for_mean(monkeypatch, 1000, None, 1)
    assert points_for_mean(monkeypatch, 1000, 0.01, 0.01) < 11 * points_for_mean(monkeypatch, 100, 0.01, 0.01)
    assert points_for_mean(monkeypatch, 10, 1e-9, 1e-9) < 2 * points_for_mean(monkeypatch, 10, 1e-3, 1e-3)


def test_memory_does_not_grow_with_the_draws():
    profile = bcr.StepStress(np.arange(1, 2000) / 2000, {"load": np.linspace(-2, 2, 2000)})
    prior = model_of("exponential", "hazard").sample_prior(200, seed=0)
    tracemalloc.start()
    try:
        prior.following(profile, every=1).reliability(100).median()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 80e6  # the first cycles of all the draws at once would take 200 MB
