"""A status whose digits are kinds of censoring, and not causes. The tables are made up."""

import json

import numpy as np
import pandas as pd
import pytest

import bayescr as bcr
from bayescr.cli.main import main
from tests.data.reading.helpers import advice_in, read, weibull
from tests.helpers import CASES

NAN = np.nan
BY_INTERVALS = [2.4063, 88.952]
"""SciPy's Weibull fit of 3, 9, 20 and 31 failures found at 10, 20, 30 and 40, with 400 survivors."""
FOUND_FAILED = [0.87478, 4953.3]
"""SciPy's Weibull fit of surv_code_left.csv, with each 2 as left-censored."""


@pytest.mark.parametrize(
    ("headers", "options"),
    [
        (("lower", "upper"), {}),
        (("L", "R"), {}),
        (("start", "end"), {}),
        (("after", "hours"), {}),
        (("von", "bis"), {"after": "von", "time": "bis"}),
        (("lower", "upper"), {"status": "event"}),
    ],
)
def test_codes_that_agree_with_their_intervals_are_survs_under_any_headers(headers, options):
    frame = pd.read_csv(CASES / "surv_code_interval.csv").set_axis([*headers, "event", "count"], axis=1)
    data, doubts = read(frame, **options)
    assert (data.causes, data.n_failures, doubts) == (("1",), 63, [])
    np.testing.assert_allclose(weibull(data), BY_INTERVALS, rtol=3e-5)
    assert "read as in R's Surv" in " ".join(str(data).split())


@pytest.mark.parametrize("options", [{"cause": "event"}, {"causes": [2, 3]}])
def test_the_same_codes_are_causes_if_the_user_says_so(options):
    data, doubts = read("surv_code_interval", **options)
    assert (data.causes, doubts) == (("2", "3"), [])


@pytest.mark.parametrize("open_start", [0, NAN])
def test_codes_that_could_as_well_be_causes_get_a_warning(open_start):
    frame = {"lower": [open_start, 10, 20, 30, 40], "upper": [10, 20, 30, 40, NAN]}
    frame |= {"event": [2, 3, 3, 3, 0], "count": [3, 9, 20, 31, 400]}
    as_surv, as_causes = advice_in(*read(frame)[1])
    data, doubts = read(frame, **as_surv)
    assert doubts == []
    np.testing.assert_allclose(weibull(data), BY_INTERVALS, rtol=3e-5)
    data, doubts = read(frame, **as_causes)
    assert (data.causes, doubts) == (("2", "3"), [])


@pytest.mark.parametrize("code", [2, -1])
def test_a_code_that_may_mean_left_censored_gets_a_warning_with_a_way_to_read_it_so(code):
    frame = pd.read_csv(CASES / "surv_code_left.csv").replace({"event": {2: code}})
    as_left_censored, as_a_cause = advice_in(*read(frame)[1])
    data, doubts = read(frame, **as_left_censored)
    assert doubts == []
    np.testing.assert_allclose(weibull(data), FOUND_FAILED, rtol=2e-5)
    data, doubts = read(frame, **as_a_cause)
    assert (data.causes, doubts) == ((str(code),), [])


def test_a_second_cause_that_strikes_only_at_the_first_time_gets_the_warning():
    frame = {"hours": [24, 30, 55, 90], "status": [2, 1, 1, 0], "count": [4, 1, 1, 9]}
    as_left_censored, _ = advice_in(*read(frame)[1])
    data, doubts = read(frame, **as_left_censored)
    assert (data.causes, data.n_failures, doubts) == (("1",), 6, [])
    np.testing.assert_array_equal(data.to_frame()["after"], [0, NAN, NAN, NAN])


@pytest.mark.parametrize(
    "frame",
    [
        {"hours": [5, 8, 9, 12], "status": [2, 1, 2, 0]},
        {"hours": [5, 8, 9, 12], "status": [2, 3, 2, 0]},
        {"hours": [5, 8, 9, 12], "cause": [2, 0, 2, 0]},
        {"lower": [0, 5, 5, 9], "upper": [5, 9, 9, NAN], "status": [3, 2, 3, 0]},
    ],
)
def test_numbered_causes_stay_causes_without_a_word(frame):
    data, doubts = read(frame)
    assert "2" in data.causes
    assert doubts == []


def test_left_censored_units_may_have_causes_and_late_entry():
    frame = {"hours": [5, 8, 9], "state": ["gone", "F", "S"], "mode": ["a", "b", ""], "entry": [2, 0, 0]}
    data, doubts = read(frame, left_censored="gone")
    assert (list(data.to_frame()["cause"]), doubts) == (["a", "b", "censored"], [])
    np.testing.assert_array_equal(data.to_frame()["after"], [2, NAN, NAN])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"left_censored": 2, "cause": "event"}, "no column is read as one"),
        ({"left_censored": 7}, "no column is read as one"),
        ({"left_censored": 2, "censored": 2}, "cannot mean both"),
    ],
)
def test_left_censored_is_never_ignored(options, message):
    with pytest.raises(bcr.InputError, match=message):
        read("surv_code_left", **options)


def test_the_command_line_gives_the_advice_as_a_flag_that_works(capsys):
    command = ["fit", str(CASES / "surv_code_left.csv"), "--method", "mle", "--family", "weibull", "--json"]
    assert main(command) == 0
    assert "--left-censored 2;" in capsys.readouterr().err
    assert main([*command, "--left-censored", "2"]) == 0
    output, errors = capsys.readouterr()
    assert (json.loads(output)["data"]["columns"]["event"], errors) == ("status", "")
