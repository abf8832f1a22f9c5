"""A second age beside the time is noticed by its values, and an ordinary covariate is not. All data are simulated."""

import numpy as np
import pandas as pd
import pytest

from tests.data.reading.helpers import advice_in, read, weibull
from tests.helpers import CASES

WITH_ENTRY = [0.53271, 3083.0]
"""The Weibull fit of trunc_time.csv with late entry, from a likelihood written out by hand."""
BETWEEN_WITH_ENTRY = [4.8729, 97.118]
"""Likewise of l_u_t.csv, with failures between L and U and with T as the entry."""


def case(name, *headers):
    return pd.read_csv(CASES / f"{name}.csv").set_axis(headers, axis=1)


@pytest.mark.parametrize("header", ["trunctime", "Einbau", "x", "tl"])
@pytest.mark.parametrize("new_unit", [0, np.nan])
def test_an_entry_age_is_noticed_under_any_header(header, new_unit):
    frame = case("trunc_time", "hours", "status", header).replace({header: {0: new_unit}})
    as_the_entry, as_nothing = advice_in(*read(frame, time="hours", status="status")[1])
    data, doubts = read(frame, **as_the_entry)
    assert doubts == []
    np.testing.assert_allclose(weibull(data), WITH_ENTRY, rtol=2e-5)
    assert read(frame, **as_nothing)[1] == []


def test_one_slip_does_not_hide_an_entry_age():
    rng = np.random.default_rng(1)
    entry = rng.uniform(0, 100, 500)
    time = entry + rng.exponential(100, 500)
    entry[0] = time[0] + 1
    (doubt,) = read({"time": time, "status": np.resize([1, 0], 500), "x": entry})[1]
    assert "entry='x'" in doubt


@pytest.mark.parametrize("ends", [("L", "U"), ("from", "to"), ("von", "bis")])
def test_an_interval_beside_what_was_taken_for_the_time(ends):
    frame = case("l_u_t", *ends, "T")
    as_an_interval, as_it_is = advice_in(*read(frame)[1])
    assert as_an_interval == {"after": ends[0], "time": ends[1], "entry": "T"}
    data, doubts = read(frame, **as_an_interval)
    assert doubts == []
    np.testing.assert_allclose(weibull(data), BETWEEN_WITH_ENTRY, rtol=2e-5)
    assert read(frame, **as_it_is)[1] == []


def test_an_entry_age_is_noticed_beside_an_interval():
    rng = np.random.default_rng(2)
    entry = rng.integers(1, 100, 60)
    lower = entry + rng.integers(0, 60, 60)
    (doubt,) = read({"lower": lower, "upper": lower + 10, "x": entry})[1]
    assert advice_in(doubt) == [{"entry": "x"}, {"entry": False}]


def test_the_start_of_an_interval_is_noticed_beside_an_entry():
    frame = {"hours": [10, 20, 30, 40], "event": [1] * 4, "entry": [0, 5, 0, 5], "zuletzt": [0, 10, 20, 30]}
    as_the_start, _ = advice_in(*read(frame)[1])
    data, doubts = read(frame, **as_the_start)
    assert (data.total_time, doubts) == (5 + 15 + 25 + 35 - 10, [])


@pytest.mark.parametrize("of_the_survivors", [np.nan, np.inf, 40])
def test_the_end_of_an_interval_is_noticed(of_the_survivors):
    frame = {"hours": [0, 10, 20, 30, 40], "bis": [10, 20, 30, 40, of_the_survivors]}
    frame |= {"event": [1, 1, 1, 1, 0], "count": [3, 9, 20, 31, 400]}
    as_the_end, as_nothing = advice_in(*read(frame)[1])
    data, doubts = read(frame, **as_the_end)
    assert doubts == []
    np.testing.assert_allclose(weibull(data), [2.4063, 88.952], rtol=3e-5)  # from SciPy
    assert read(frame, **as_nothing)[1] == []


def test_a_limit_of_right_truncation_is_noticed():
    rng = np.random.default_rng(3)
    life = rng.weibull(2, 120) * 50
    limit = rng.uniform(0, 100, 120)
    frame = pd.DataFrame({"months": life, "x": limit})[life < limit]
    (doubt,) = read(frame, time="months")[1]
    assert "right truncation" in doubt
    assert read(frame, **advice_in(doubt)[-1])[1] == []


@pytest.mark.parametrize("header", ["trunctime", "truncation time", "right_trunc"])
def test_a_column_that_speaks_of_truncation_is_judged_by_its_side_of_the_time(header):
    frame = {"hours": [120, 340, 800], "status": [1, 1, 0]}
    (above,) = read(frame | {header: [900] * 3}, time="hours")[1]
    (below,) = read(frame | {header: [100] * 3}, time="hours")[1]
    assert ("right truncation" in above, "entry=" in above) == (True, False)
    assert ("right truncation" in below, f"entry={header!r}" in below) == (False, True)


def test_columns_that_keep_to_one_side_for_plain_reasons_get_no_warning():
    rng = np.random.default_rng(4)
    planned = rng.uniform(20, 200, 200)
    life = rng.exponential(100, 200)
    time = np.minimum(life, planned)
    frame = pd.DataFrame({"time": time, "status": (life < planned).astype(int)}).sort_values("time")
    frame["planned"] = pd.Series(planned)
    frame["logged"] = np.log1p(frame["time"])
    frame["halved"] = frame["time"] / 2
    frame["relapse"] = np.minimum(frame["time"], rng.exponential(100, 200))
    frame["specimen"] = np.arange(200) + 1000
    frame["diastolic"] = rng.normal(80, 8, 200)
    frame["systolic"] = frame["diastolic"] + rng.normal(40, 5, 200)
    assert read(frame)[1] == []


def test_a_measurement_that_unwatched_units_lack_gets_no_warning():
    rng = np.random.default_rng(6)
    frame = pd.DataFrame({"days": rng.uniform(100, 900, 200), "status": 0, "score": rng.uniform(4, 9, 200)})
    frame.loc[:20, ["days", "score"]] = [0, np.nan]
    assert read(frame)[1] == []


@pytest.mark.parametrize("tables", [50, pytest.param(300, marks=pytest.mark.slow)])
def test_ordinary_covariates_seldom_get_a_warning_at_any_size_or_scale(tables):
    rng = np.random.default_rng(5)
    warned = 0
    for _ in range(tables):
        rows = rng.choice([6, 15, 40, 200])
        scale = 10 ** rng.uniform(0.5, 4.5)
        frame = pd.DataFrame(
            {
                "serial number": rng.choice(90_000, rows, replace=False) + 10_000,
                "age": rng.integers(30, 85, rows),
                "weight": rng.normal(75, 10, rows).round(),
                "temperature": rng.choice([40, 60, 80], rows),
                "year": rng.integers(2005, 2025, rows),
                "stage": rng.integers(1, 5, rows),
                "dose": rng.choice([0, 10, 50], rows),
            }
        )
        life = scale * rng.weibull(rng.uniform(0.7, 4), rows) * np.exp((60 - frame["temperature"]) / 40)
        watch = scale * rng.choice([1, 2, np.inf])
        frame["time"] = np.ceil(np.minimum(life, watch))
        frame["status"] = (life < watch).astype(int)
        warned += bool(read(frame)[1])
    assert warned <= 0.02 * tables
