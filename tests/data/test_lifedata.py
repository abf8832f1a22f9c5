import numpy as np
import pytest

import bayescr as bcr
from bayescr import schemes
from tests.helpers import SCHEMES, C, M

TIMES, CAUSES = [1, 2, 3, 4, 5, 6, 7, 8], list("abababab")
COMPLETE = bcr.LifeData(TIMES, CAUSES)


def censored_rows(data):
    rows = data.to_frame().query("cause == 'censored'")
    return rows.groupby("time")["count"].sum().to_dict()


def test_rows_of_every_kind():
    data = bcr.LifeData(
        [12, 30, 41, 55, 60],
        ["seal", "motor", {"seal", "motor"}, M, C],
        [1, 1, 1, 1, 16],
        causes=["seal", "motor", "valve"],
    )
    assert (data.n_units, data.n_failures, data.total_time) == (20, 4, 12 + 30 + 41 + 55 + 16 * 60)
    assert data.causes == ("seal", "motor", "valve")
    assert list(data.to_frame()["cause"]) == ["seal", "motor", "seal|motor", "masked", "censored"]
    assert bcr.read(data.to_frame(), causes=data.causes).to_frame().equals(data.to_frame())


def test_labels_are_text_in_natural_order():
    assert bcr.LifeData([1, 2, 3, 4], [10, 2.0, "2", 1]).causes == ("1", "2", "10")


def test_a_label_that_may_mean_censored_is_questioned():
    with pytest.warns(bcr.BayescrWarning, match="'0' is taken as a cause"):
        bcr.LifeData([1, 2], [0, 1])
    assert bcr.LifeData([1, 2], [0, 1], causes=[1, 0]).n_failures == 2


def test_data_do_not_share_memory_with_their_input():
    times = np.array([1.0, 2.0])
    data = bcr.LifeData(times)
    times[0] = 99
    assert list(data.to_frame()["time"]) == [1, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, -2]}, "zero or more: row 2 has -2"),
        ({"time": [np.inf, 1]}, "row 1 has inf"),
        ({"time": [1, None]}, "row 2 has nan"),
        ({"time": [1, "x"]}, "row 2 has 'x'"),
        ({"time": 5}, "must be a list"),
        ({"time": []}, "no time on test"),
        ({"time": [1, 2], "count": [1, 1.5]}, "whole number.*row 2 has 1.5"),
        ({"time": [1, 2], "count": [-1, 1]}, "row 1 has -1"),
        ({"time": [1, 2], "cause": ["a"]}, "1 values, but time has 2"),
        ({"time": [1, 2], "cause": ["a", None]}, "missing.*row 2"),
        ({"time": [1], "cause": ["a"], "causes": ["b"]}, "hold 'a', but causes allows 'b'"),
        ({"time": [1], "cause": [M]}, "name the possible causes"),
        ({"time": range(1, 61), "cause": range(1, 61)}, "more than 50"),
        ({"time": [1, 2], "after": [0, 3]}, "row 2 has 3"),
        ({"time": [1, 2], "entry": [0, 2]}, "enter before it fails: row 2"),
    ],
)
def test_bad_data_name_the_value_and_what_is_allowed(arguments, message):
    with pytest.raises(ValueError, match=message):
        bcr.LifeData(**arguments)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: schemes.TypeII(5, 6), "r must be a whole number from 1 to 5, not 6"),
        (lambda: schemes.TypeI(5, -1), "time must be a finite number above 0, not -1"),
        (lambda: schemes.Complete(2.5), "not 2.5"),
        (lambda: schemes.GeneralizedHybrid(9, 5, 4, 1), "k must be a whole number from 1 to 4, not 5"),
        (lambda: schemes.Progressive([1, -1]), "at least 0, not -1"),
        (lambda: schemes.Progressive([]), "length"),
        (lambda: bcr.StepStress([2, 1]), "increasing"),
        (lambda: bcr.StepStress([1], {"kelvin": [300]}), "each of the 2 steps"),
    ],
)
def test_bad_designs_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


# Worked out by hand from the failures at 1, 2, ..., 8.
@pytest.mark.parametrize(
    ("scheme", "failures", "left", "case"),
    [
        (schemes.Complete(8), 8, {}, "last failure"),
        (schemes.TypeI(8, 3.5), 3, {3.5: 5}, "time limit"),
        (schemes.TypeI(8, 3), 3, {3: 5}, "time limit"),
        (schemes.TypeI(8, 0.5), 0, {0.5: 8}, "time limit"),
        (schemes.TypeII(8, 3), 3, {3: 5}, "planned number"),
        (schemes.HybridI(8, 3, 5.5), 3, {3: 5}, "planned number"),
        (schemes.HybridI(8, 6, 2.5), 2, {2.5: 6}, "time limit"),
        (schemes.HybridII(8, 3, 5.5), 5, {5.5: 3}, "at the time limit"),
        (schemes.HybridII(8, 6, 2.5), 6, {6: 2}, "least number"),
        (schemes.GeneralizedHybrid(8, 3, 6, 1.5), 3, {3: 5}, "least number"),
        (schemes.GeneralizedHybrid(8, 3, 6, 4.5), 4, {4.5: 4}, "at the time limit"),
        (schemes.GeneralizedHybrid(8, 3, 6, 7.5), 6, {6: 2}, "planned number"),
    ],
)
def test_a_scheme_cuts_a_longer_record(scheme, failures, left, case):
    data = scheme.censor(COMPLETE)
    assert (data.n_failures, censored_rows(data)) == (failures, left)
    assert case in data.stopped


@pytest.mark.parametrize(
    ("scheme", "times", "left"),
    [
        (schemes.Progressive([2, 0, 3]), [1, 2, 3], {1: 2, 3: 3}),
        (schemes.ProgressiveHybrid([2, 0, 3], 2.5), [1, 2], {1: 2, 2.5: 4}),
        (schemes.GeneralizedProgressiveHybrid([2, 1, 2], 2, 1.5), [1, 2], {1: 2, 2: 4}),
        (schemes.TypeII(6, 2), [1, 2, 2], {2: 3}),
    ],
)
def test_a_scheme_adds_the_withdrawn_units_once(scheme, times, left):
    data = bcr.LifeData(times, scheme=scheme)
    assert censored_rows(data) == left
    assert censored_rows(bcr.read(data.to_frame(), scheme=scheme)) == left


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, 2], "scheme": schemes.TypeII(5, 3)}, "at least 3 failures, but the data hold 2"),
        ({"time": [1, 4], "scheme": schemes.TypeI(5, 3)}, "stops at 3.*1 later failure"),
        ({"time": [1, 2, 3], "scheme": schemes.TypeI(2, 5)}, "2 units, but the data hold 3"),
        ({"time": [1, 3], "cause": [1, C], "count": [1, 3], "scheme": schemes.TypeI(5, 3)}, "4 at 3, but .* 3 at 3"),
        ({"time": [1, 1, 1], "scheme": schemes.Progressive([2, 0]), "after": [0, 0, 0]}, "sees every failure"),
    ],
)
def test_an_impossible_record_is_refused_with_the_reason(arguments, message):
    with pytest.raises(ValueError, match=f"could not have produced.*{message}"):
        bcr.LifeData(**arguments)


def test_a_record_that_ends_too_soon_cannot_be_cut():
    with pytest.raises(ValueError, match="could not have produced"):
        schemes.TypeI(8, 6).censor(schemes.TypeI(8, 3.5).censor(COMPLETE))


def test_random_withdrawal_is_seeded_and_fair():
    scheme = schemes.Progressive([5, 1])
    assert scheme.censor(COMPLETE, seed=1).to_frame().equals(scheme.censor(COMPLETE, seed=1).to_frame())
    # Two of seven units stay, so the next in line is one of them with probability 2/7.
    second = [
        scheme.censor(COMPLETE, seed=seed).to_frame().query("cause != 'censored'")["time"].max() for seed in range(300)
    ]
    assert abs(np.mean(np.equal(second, 2)) - 2 / 7) < 4 * np.sqrt(2 / 7 * 5 / 7 / 300)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_simulated_tests_obey_their_scheme(scheme):
    for seed in range(10):
        data = bcr.Experiment(scheme, "exponential", {"rate": [1, 1.3]}, masking=0.2).simulate(seed)
        assert data.n_units == scheme.n
        assert scheme.censor(data).total_time == pytest.approx(data.total_time)


def test_bundled_data_carry_source_and_unit():
    for name in bcr.datasets.__all__:
        data = getattr(bcr.datasets, name)()
        assert data.source in " ".join(str(data).split())
        assert data.unit in str(data)


def test_arbitrary_labels_are_marked_and_warn_only_where_they_matter():
    data = bcr.datasets.step_stress_sample()
    for shown in (str(data), data._repr_html_(), str(bcr.Model(data).exact()), data.to_frame().to_string()):
        assert "arbitrary" in shown
    for use in (lambda: bcr.Model(data, "weibull"), lambda: bcr.aalen_johansen(data)):
        with pytest.warns(bcr.BayescrWarning, match="arbitrary"):
            use()


def test_a_unit_given_later_reaches_the_answers():
    data = bcr.LifeData([1, 2, 3])
    data.unit = "hours"
    assert "in hours" in str(bcr.Model(data).mle().mttf())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("steps", bcr.StepStress([5])),
        ("scheme", schemes.Complete(8)),
        ("causes", ("b", "a")),
        ("time", TIMES),
        ("cause", CAUSES),
        ("count", [2] * 8),
        ("after", [0] * 8),
        ("entry", [0.5] * 8),
        ("covariates", {"load": TIMES}),
    ],
)
def test_what_a_model_would_ignore_cannot_be_set_later(name, value):
    data = bcr.LifeData(TIMES, CAUSES)
    with pytest.raises(bcr.InputError, match=f"cannot be set.*pass {name}= to LifeData"):
        setattr(data, name, value)
    assert (data.steps, data.scheme, data.causes) == (None, None, ("a", "b"))
    assert data.to_frame().equals(COMPLETE.to_frame())
