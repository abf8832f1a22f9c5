"""`following` as a user meets it: in every engine, in words, in figures and in text, and what it refuses."""

import json
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayescr as bcr
from bayescr.cli.main import main
from tests.helpers import C, answer_at, assert_within_mc_error
from tests.questions.profile_oracle import UNITS, model_of

DAY = bcr.StepStress([8], {"kelvin": [350, 300]})
SWAPPED = bcr.StepStress([1], {"step": [2, 1]})

# Step 1 has 2 failures in a time of 1 + 2 + 3 * 4 = 15, and step 2 has 3 in 0.5 + 1 + 1.5 = 3.
STEPS = bcr.StepStress([4], {"kelvin": [300, 350], "volts": [1, 2]})
TIMES = [1, 2, 4.5, 5, 5.5]
STEPPED = bcr.LifeData(TIMES, steps=STEPS)
COOL = 2 / 15
HOT = 1.0


@pytest.fixture(scope="module")
def tied():
    """The estimates of two rates through two parameters, which are thus `COOL` and `HOT`."""
    return bcr.Model(STEPPED, covariates={"kelvin": "arrhenius"}).mle()


def mean_of_two_rates(first, second, change, every):
    """The area under the reliability in one cycle, over the probability of failing in it."""
    after_first = np.exp(-first * change)
    in_second = -np.expm1(-second * (every - change))
    return ((1 - after_first) / first + after_first * in_second / second) / (1 - after_first * (1 - in_second))


# The engines.


def test_a_stress_of_the_tests_own_steps_follows_the_profile(tied):
    assert tied.following(DAY).reliability(10).value == pytest.approx(np.exp(-8 * HOT - 2 * COOL), rel=1e-5)
    by_name = tied.following(bcr.StepStress([1], {"kelvin": [350, 300]}), every=3)
    for view in (by_name, tied.following(SWAPPED, every=3), bcr.Model(STEPPED).mle().following(SWAPPED, every=3)):
        assert view.mttf().value == pytest.approx(mean_of_two_rates(HOT, COOL, 1, 3), rel=1e-5)


def test_the_tests_own_profile_changes_nothing(tied):
    own = tied.following(bcr.StepStress([4], {"kelvin": [300, 350]}))
    assert own.life_quantile(0.7).interval().values == pytest.approx(tied.life_quantile(0.7).interval().values)


def test_an_estimate_has_the_interval_of_the_delta_method():
    """H(7) is 3 hot and 4 cool units of time, and each rate has the variance rate ** 2 / failures."""
    estimate = bcr.Model(STEPPED).mle().following(SWAPPED, every=3).reliability(7)
    reliability = np.exp(-3 * HOT - 4 * COOL)
    assert estimate.value == pytest.approx(reliability)
    assert estimate.se == pytest.approx(reliability * np.hypot(3 * HOT / 3**0.5, 4 * COOL / 2**0.5), rel=1e-4)
    lower, upper = estimate.interval(kind="profile").values
    assert 0 < lower < reliability < upper < 1


def test_an_exact_posterior_takes_the_rate_of_the_step_that_the_cycle_is_in():
    view = bcr.Model(STEPPED, prior=bcr.Gamma(1, 1)).exact().following(SWAPPED, every=3)
    hot = stats.gamma(4, scale=1 / 4)
    cool = stats.gamma(3, scale=1 / 16)
    medians = view.hazard([0.5, 2, 3, 3.5, 3002]).median().values
    assert medians == pytest.approx([law.median() for law in (hot, cool, cool, hot, cool)])
    assert view.reliability(0.5).median() == pytest.approx(np.exp(-0.5 * hot.median()))
    # The mean of exp(-t * rate) is a gamma law's Laplace transform.
    assert_within_mc_error(view.reliability(3.5), mean=(1 + 1.5 / 4) ** -4 * (1 + 2 / 16) ** -3)


@pytest.mark.parametrize("engine", ["sample_prior", pytest.param("fit", marks=pytest.mark.slow)])
def test_each_draw_has_the_mean_of_its_own_rates(engine):
    result = getattr(bcr.Model(STEPPED, prior=bcr.Gamma(2, 2)), engine)(seed=0)
    cool, hot = np.moveaxis(result["rate"].draws.values[..., 0, :], -1, 0)
    means = result.following(SWAPPED, every=3).mttf().draws.values
    assert means == pytest.approx(mean_of_two_rates(hot, cool, 1, 3), rel=2e-6)


@pytest.mark.parametrize("every", [None, 0.5])
@pytest.mark.parametrize("effects", ["life", "hazard"])
def test_a_level_that_never_changes_gives_the_answers_of_at_under_the_vague_default_prior(effects, every):
    prior = model_of("weibull", effects).sample_prior(30, seed=0)
    view = prior.following(bcr.StepStress([0.1], {"load": [1, 1]}), every)
    held = prior.at(load=1)
    assert view.mttf().draws.values == pytest.approx(held.mttf().draws.values, rel=1e-5)
    assert view.incidence(30).draws.values == pytest.approx(held.incidence(30).draws.values, abs=1e-6)


def test_a_new_pooled_level_is_the_same_one_as_at_constant_conditions():
    prior = bcr.Model(UNITS, covariates={"load": "linear", "lot": "pooled"}).sample_prior(20, seed=0)
    hot, cool = (prior.at(load=load, lot=bcr.NEW).hazard(1).draws.values for load in (2, -1))
    for view in (
        prior.at(lot=bcr.NEW).following(bcr.StepStress([1], {"load": [2, -1]}), 3),
        prior.following(bcr.StepStress([1], {"load": [2, -1], "lot": [bcr.NEW] * 2}), 3),
    ):
        assert view.reliability(3).draws.values == pytest.approx(np.exp(-hot - 2 * cool))


def test_a_factor_that_is_true_or_false_can_be_switched():
    data = bcr.LifeData([1, 2, 3, 4], covariates={"on": [True, False, True, False]})
    view = bcr.Model(data, covariates={"on": "factor"}).mle().following(bcr.StepStress([1], {"on": [True, False]}), 3)
    assert view.mttf().value == pytest.approx(mean_of_two_rates(2 / 4, 2 / 6, 1, 3), rel=1e-5)


def test_averaging_holds_each_unit_at_its_first_spell():
    data = bcr.LifeData([2, 5, 3], [C, "a", "a"], entry=[0, 2, 0], id=[1, 1, 2], covariates={"hot": [0, 1, 1]})
    model = bcr.Model(data, covariates={"hot": "factor"}, effects="hazard")
    truth = {"rate": [0.1], "effect": [np.log(3)]}
    expected = (np.exp(-0.1) + np.exp(-0.3)) / 2
    assert answer_at(model, truth, lambda fit: fit.averaged().reliability(1)) == pytest.approx(expected)
    assert "held at the hot of its first spell" in str(model.sample_prior(10, seed=0).averaged())


# Warnings, notes and words.


def test_levels_outside_those_tested_draw_a_warning_and_a_note_for_each_end(tied):
    with pytest.warns(bcr.BayescrWarning) as caught:
        view = tied.following(bcr.StepStress([1, 2, 3], {"kelvin": [290, 280, 320, 400]}))
    sentences = [str(warning.message) for warning in caught]
    assert [sentence[:17] for sentence in sentences] == ["kelvin = 280 lies", "kelvin = 400 lies"]
    assert view.cdf(4).notes == sentences
    with warnings.catch_warnings(action="error"):
        assert tied.following(DAY, every=24).cdf(4).notes == []


def test_a_step_that_the_test_never_reached_is_noted_once_the_profile_reaches_it():
    data = bcr.LifeData([1, 2, 3], steps=bcr.StepStress([4]))
    view = bcr.Model(data, prior=bcr.Gamma(1, 1)).exact().following(bcr.StepStress([1], {"step": [1, 2]}), every=1.5)
    for answer in (view.cdf(0.9), view.hazard(2), view.aged(1.6).cdf(0.5)):
        assert answer.notes == []
    for answer in (view.cdf(1.1), view.hazard(2.8), view.aged(1.4).cdf(0.5), view.cdf(2)):
        assert "never reached step 2" in answer.notes[0]


def test_a_view_and_its_answers_say_what_the_profile_is(tied):
    daily = tied.following(DAY, every=24)
    assert "repeated every 24: kelvin = 350 until 8, then kelvin = 300." in str(daily.mttf())
    assert "mttf{following kelvin=(350, 300) changing at 8 every 24} / mttf" in str(daily.mttf() / tied.mttf())

    levels = np.linspace(300, 350, 1000)
    up, down = (tied.following(bcr.StepStress(range(1, 1000), {"kelvin": kelvin})) for kelvin in (levels, levels[::-1]))
    assert "1,000 steps, the last from 999 on, with kelvin = 300 to 350." in str(up)
    assert "Following" not in str(up.cdf(1) - down.cdf(1))  # the two differ, though they read alike


def test_parameters_that_a_profile_changes_are_the_references_with_a_note(tied):
    rate = tied.following(DAY)["rate"]
    assert "baseline rate" in str(rate)
    assert "reference conditions only" in rate.notes[0]
    assert rate.value.values == pytest.approx(tied["rate"].value.values)
    for name in ("total_rate", "share", "mean_life"):
        with pytest.raises(bcr.InputError, match="Under a profile the hazard changes"):
            tied.following(DAY)[name]

    # Effects on life leave a shape its meaning. Hazard ratios that change do not.
    data = bcr.LifeData(TIMES, covariates={"load": [1, 2, 2, 1, 2]})
    models = (bcr.Model(data, "weibull", covariates={"load": "linear"}, effects=kind) for kind in ("life", "hazard"))
    on_life, on_hazard = (model.mle().following(bcr.StepStress([1], {"load": [2, 1]}))["shape"] for model in models)
    assert on_life.notes == []
    assert "reference conditions only" in on_hazard.notes[0]


# Refusals.


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.following({"kelvin": [350, 300]}), "must be a StepStress"),
        (lambda fit: fit.following(bcr.StepStress([8])), "no levels"),
        (lambda fit: fit.following(bcr.StepStress([8], {"kelvn": [1, 2]})), "Did you mean 'kelvin'"),
        (lambda fit: fit.following(bcr.StepStress([8], {"kelvin": [300, 300], "Kelvin": [1, 2]})), "twice"),
        (lambda fit: fit.following(bcr.StepStress([8], {"kelvin": [300, -5]})), "kelvin must be .* above 0"),
        (lambda fit: fit.following(bcr.StepStress([8], {"step": [1, 3]})), "from 1 to 2, not 3"),
        (lambda fit: fit.following(DAY, every=8), "beyond the profile's last change, at 8"),
        (lambda fit: fit.following(DAY, every="daily"), "every must be a finite number"),
        (lambda fit: fit.following(DAY).at(kelvin=300), "Both the profile and at"),
        (lambda fit: fit.at(kelvin=300).following(DAY), "Both the profile and at"),
        (lambda fit: fit.following(DAY).at(step=1), "set the stress"),
        (lambda fit: fit.at(step=1).following(SWAPPED), "set the stress"),
        (lambda fit: fit.following(DAY, every=24).hazard(np.inf), "finite time"),
    ],
)
def test_a_bad_profile_is_refused(tied, ask, message):
    with pytest.raises(bcr.InputError, match=message):
        ask(tied)


def test_what_a_profile_leaves_unset_is_asked_for():
    steps = bcr.StepStress([2, 4], {"kelvin": [300, 350, 350], "volts": [1, 1, 2]})
    data = bcr.LifeData(TIMES, steps=steps, covariates={"load": [1, 2, 2, 1, 2], "lot": list("ABABA")})
    loads = bcr.StepStress([1], {"load": [2, 1]})

    def prior(**covariates):
        return bcr.Model(data, covariates=covariates).sample_prior(10, seed=0)

    two_stresses = prior(kelvin="arrhenius", volts="power").following(DAY)
    with pytest.raises(bcr.InputError, match="leaves volts unset"):
        two_stresses.mttf()
    assert two_stresses.at(step=3).cdf(9).draws.values == pytest.approx(two_stresses.at(volts=2).cdf(9).draws.values)
    with pytest.raises(bcr.InputError, match="does not say which of them"):
        prior(load="linear").following(loads).mttf()
    with pytest.raises(bcr.InputError, match="depends on load"):
        prior(load="linear").following(SWAPPED).mttf()
    with pytest.raises(bcr.InputError, match="a pooled level holds for life"):
        prior(lot="pooled").following(bcr.StepStress([1], {"lot": ["A", "B"]}))
    with pytest.raises(bcr.InputError, match="no covariates and no stress steps"):
        bcr.Model(bcr.LifeData(TIMES)).mle().following(DAY)


# Figures and text.


def test_a_hazard_is_drawn_upright_at_each_change_from_the_units_age(tied):
    view = tied.following(SWAPPED, every=3).aged(0.5)
    ax = bcr.plots.hazard(view, ax=Figure().subplots())
    times, hazard = ax.lines[0].get_data()
    jumps = np.flatnonzero(np.abs(np.diff(hazard)) > 0.1)
    assert times[jumps] == pytest.approx([0.5, 2.5, 3.5, 5.5])
    assert times[jumps + 1] == pytest.approx([0.5, 2.5, 3.5, 5.5])
    assert [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == "--"] == [0.5, 2.5, 3.5, 5.5]


def test_countless_cycles_are_not_marked_and_their_hazard_is_drawn_for_a_few(tied):
    view = tied.following(bcr.StepStress([1e-6], {"step": [2, 1]}), every=3e-6)
    assert not [line for line in bcr.plots.cdf(view, ax=Figure().subplots()).lines if line.get_linestyle() == "--"]
    assert bcr.plots.hazard(view, ax=Figure().subplots()).get_xlim() == pytest.approx((0, 3e-5))


@pytest.fixture
def command(tmp_path):
    """Return what runs the command on a model file of the stepped test, with some lines for its [ask]."""

    def run(ask, *flags):
        path = tmp_path / "model.toml"
        path.write_text(
            'format = 1\ncovariates = { kelvin = "arrhenius" }\n'
            f"[data]\ncolumns = {{ time = {TIMES} }}\nsteps = {{ times = [4], levels = {{ kelvin = [300, 350] }} }}\n"
            f'[ask]\nquestions = ["mttf"]\n{ask}'
        )
        return main(["fit", str(path), "--method", "mle", "--json", *flags])

    return run


@pytest.mark.parametrize(
    ("ask", "flags"),
    [
        ("following = { times = [1], levels = { kelvin = [350, 300] }, every = 3 }", []),
        ("", ["--following", "times=1; kelvin=350,300; every=3"]),
        ("", ["--following", "step=2,1", "--following", "every=3; times=1"]),
    ],
)
def test_a_profile_is_written_in_a_model_file_or_a_flag(command, capsys, ask, flags):
    assert command(ask, *flags) == 0
    (answer,) = json.loads(capsys.readouterr().out)["answers"].values()
    assert answer["value"] == pytest.approx(mean_of_two_rates(HOT, COOL, 1, 3), rel=1e-5)


@pytest.mark.parametrize(
    ("ask", "flags", "message"),
    [
        ("following = { times = [1], kelvin = [350, 300] }", [], "levels"),
        ("following = { every = 3 }", [], "times"),
        ("", ["--following", "kelvin=350,300"], "times=8; kelvin"),
        ("", ["--following", "times=1; kelvin=350,300 every=3"], "between semicolons"),
        ("", ["--following", "times=1; kelvin=350,300", "--at", "kelvin=300"], "Both the profile and at"),
    ],
)
def test_a_badly_written_profile_is_refused(command, capsys, ask, flags, message):
    assert command(ask, *flags) != 0
    assert message in capsys.readouterr().err
