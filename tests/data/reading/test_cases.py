"""Tables that a reader can get wrong with confidence. All are made up; fitted values are from SciPy."""

import json

import numpy as np
import pandas as pd
import pytest

import bayescr as bcr
from bayescr.cli.main import main
from tests.data.reading.helpers import read, weibull
from tests.helpers import CASES

INSPECTED = [0.67058, 730.546]
"""The Weibull fit of 12, 6 and 4 failures found at 100, 200 and 300, with 30 survivors."""


@pytest.mark.parametrize(
    ("name", "options", "units", "failures", "causes", "fit"),
    [
        ("trial_cnsr", {}, 8, 3, 1, None),
        ("trial_cnsr", {"time": "AVAL", "status": "CNSR"}, 8, 3, 1, None),
        ("fatigue_runout", {}, 5, 3, 1, None),
        ("fatigue_runout", {"status": "runout"}, 5, 3, 1, None),
        ("blank_start", {}, 52, 22, 1, INSPECTED),
        ("blank_start", {"time": "End", "after": "Start", "empty_after": "left"}, 52, 22, 1, INSPECTED),
        ("open_ends", {}, 52, 22, 1, INSPECTED),
        ("open_ends", {"time": "End", "after": "Start"}, 52, 22, 1, INSPECTED),
        ("outcome_words", {}, 52, 22, 1, [0.68591, 718.745]),
        ("grouped_export", {}, 52, 22, 1, INSPECTED),
        (
            "grouped_export",
            {"time": "State End Time", "status": "State F or S", "cause": "Subset ID"},
            52,
            22,
            1,
            INSPECTED,
        ),
        ("warranty_chart", {"layout": "nevada"}, 770, 33, 1, [1.44737, 16.7049]),
        ("trailing_stop", {}, 5, 4, 2, None),
        ("total_row", {}, 19, 4, 2, None),
        ("none_is_a_survivor", {"censored": "None"}, 4, 2, 2, None),
    ],
)
def test_what_is_certain_is_read_quietly(name, options, units, failures, causes, fit):
    data, doubts = read(name, **options)
    assert (data.n_units, data.n_failures, len(data.causes), doubts) == (units, failures, causes, [])
    if fit:
        np.testing.assert_allclose(weibull(data), fit, rtol=2e-5)


STARTS = {"time": "End", "after": "Start"}


@pytest.mark.parametrize(
    ("source", "given", "column", "advice", "before", "after"),
    [
        ("cens_means_failed", {}, "cens", {"censored": 0}, (10, 6, 11_790), (10, 4, 11_790)),
        ("cens_means_failed", {}, "cens", {"censored": 1}, (10, 6, 11_790), (10, 6, 11_790)),
        ("blank_start", STARTS, "Start", {"empty_after": "exact"}, (52, 22, 12_100), (52, 22, 12_100)),
        ("downtime", {}, "Odometer", {"time": "Odometer"}, (5, 5, 38), (5, 5, 410_550)),
        ("age_and_followup", {}, "fu", {"time": "fu"}, (5, 3, 308), (5, 3, 1393)),
        ("unused_columns", {"entry": False}, "weight", {"count": "weight"}, (4, 3, 1470), (48, 8, 26_350)),
        ("unused_columns", {"count": False}, "age at entry", {"entry": "age at entry"}, (4, 3, 1470), (4, 3, 820)),
        ("returns_by_month", {}, "failed", {"layout": "counts"}, (6, 5, 21), (12, 12, 45)),
        ("returns_by_month", {}, "failed", {"layout": "units"}, (6, 5, 21), (6, 5, 21)),
        # No header word gives these away.
        (
            {"t": [1, 2, 3], "event": [1, 1, 0], "Anzahl": [1, 2, 40]},
            {},
            "Anzahl",
            {"count": "Anzahl"},
            (3, 2, 6),
            (43, 3, 125),
        ),
        (
            {"t": [10, 20, 30], "event": [1, 1, 1], "zuletzt": [0, 10, 20]},
            {},
            "zuletzt",
            {"after": "zuletzt"},
            (3, 3, 60),
            (3, 3, 45),
        ),
        (
            {"t": [1, 2, 9, 9], "mode": ["a", "b", "gut", "gut"]},
            {},
            "mode",
            {"censored": "gut"},
            (4, 4, 21),
            (4, 2, 21),
        ),
        ({"t": [1, 2, 9, 9, 9], "status": [0, 0, 1, 1, 1]}, {}, "status", {"censored": 1}, (5, 3, 30), (5, 2, 30)),
        ({"cure hours": [1, 2], "event": [1, 0], "x": [50, 70]}, {}, "x", {"time": "x"}, (2, 1, 3), (2, 1, 120)),
        (
            {"time": [0, 1], "time2": [5, 7], "event": [1, 0]},
            {},
            "time2",
            {"entry": "time", "time": "time2"},
            (2, 1, 1),
            (2, 1, 11),
        ),
    ],
)
def test_a_doubt_names_its_column_and_the_option_that_silences_it(source, given, column, advice, before, after):
    data, doubts = read(source, **given)
    assert len(doubts) == 1
    assert repr(column) in doubts[0]
    assert all(f"{name}={value!r}" in doubts[0].replace('"', "'") for name, value in advice.items())
    assert (data.n_units, data.n_failures, data.total_time) == before
    assert doubts[0] in " ".join(str(data).split())
    data, doubts = read(source, **given | advice)
    assert ((data.n_units, data.n_failures, data.total_time), doubts) == (after, [])


def test_each_unused_column_gets_a_warning_of_its_own():
    weight, entry = read("unused_columns")[1]
    assert ("'weight'" in weight, "'age at entry'" in entry) == (True, True)


def test_ordinary_covariates_and_identifiers_raise_no_doubt():
    rng = np.random.default_rng(1)
    for rows in (4, 12, 300):
        frame = {
            "id": range(1, rows + 1),
            "time": rng.exponential(300, rows).round() + 1,
            "status": np.resize([1, 0], rows),
        }
        frame |= {
            "age": rng.integers(40, 80, rows),
            "weight": rng.integers(50, 99, rows),
            "stage": np.resize([1, 2, 2, 3], rows),
        }
        assert read(frame | {"sex": np.resize(list("MFF"), rows), "treated": np.resize([1, 1, 0], rows)})[1] == []


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("warranty_chart", 'layout="nevada"'),
        ("none_is_a_survivor", "censored='None'.*row 4"),
        ("no_end_date", "stands for no date.*row 4 has '9999-12-31'"),
    ],
)
def test_a_refusal_shows_the_way_on(name, message):
    with pytest.raises(bcr.InputError, match=message):
        read(name)


def test_the_advice_on_an_unknown_word_for_survivors_keeps_the_causes():
    frame = {"hours": [1, 2, 3, 4], "result": ["seal", "good", "motor", "good"]}
    with pytest.raises(bcr.InputError, match=r"cause='result'.*censored=") as refusal:
        read(frame)
    assert "status=" not in str(refusal.value)
    assert read(frame, cause="result", censored="good")[0].causes == ("motor", "seal")
    assert "cause='result'" in read(frame, status="result", censored="good")[1][0]


@pytest.mark.parametrize(
    ("labels", "alike"),
    [
        ("wear out|wear-out", 1),
        ("seal|seals", 1),
        ("bearing|baering", 1),
        ("bearing|bearng", 1),
        ("plate|plated", 0),
        ("mode A|mode B", 0),
        ("inner|outer", 0),
        ("C1|C11", 0),
    ],
)
def test_labels_that_nearly_coincide(labels, alike):
    assert len(read({"time": [1, 2], "cause": labels.split("|")})[1]) == alike


NAN = np.nan


@pytest.mark.parametrize(
    "frame",
    [
        {"Start": [".", 100, 200, 300], "End": [100, 200, 300, "."]},
        {"Start": [-1, 100, 200, 300], "End": [100, 200, 300, -1]},
        {"Time Left": [NAN, 100, 200, 300], "Time Right": [100, 200, 300, NAN]},
        {"Start Time": [NAN, 100, 200, 300], "End Time": [100, 200, 300, NAN]},
        {"lower": [NAN, 100, 200, 300], "upper": [100, 200, 300, np.inf]},
        {"time1": [NAN, 100, 200, 300], "time2": [100, 200, 300, NAN]},
        {"time1": [100, 100, 200, 300], "time2": [1, 200, 300, 1], "status": [2, 3, 3, 0]},
        {"time": [100, 100, 200, 300], "time2": [NAN, 200, 300, NAN], "event": [2, 3, 3, 0]},
        {
            "after": [NAN, 100, 200, NAN],
            "hours": [100, 200, 300, 300],
            "mode": ["Left", "Interval", "Interval", "Runout"],
        },
        {"Last Inspected": [0, 100, 200, 0], "State F or S": list("FFFS"), "State End Time": [100, 200, 300, 300]},
        {"Start": ["*", 100, 200, 300], "End": [100, 200, 300, "*"], "Mode": ["a", "a", "a", ""]},
    ],
    ids=lambda frame: "/".join(frame),
)
def test_other_programs_intervals(frame):
    data, doubts = read(frame | {"Freq": [12, 6, 4, 30]})
    assert doubts == []
    np.testing.assert_allclose(weibull(data), INSPECTED, rtol=2e-5)


def test_open_ends_in_a_row_draw_no_warning_from_numpy():
    data, doubts = read({"after": [0, 5, 10, 15, 20, 20], "time": [5, 10, 15, 20, np.inf, np.inf]})
    assert (data.n_units, data.n_failures, doubts) == (6, 4, [])


def test_other_programs_flags_and_spans():
    for frame, expected in (
        ({"start": [0, 2, 4], "stop": [5, 6, 9], "event": [1, 0, 0]}, (1, 14)),
        ({"time": ["5", "6+", "9+"]}, (1, 20)),
        ({"time": [5, 6, 9], "susp": [0, 1, 1]}, (1, 20)),
        ({"AVAL": [5, 6, 9], "CNSR": [0, 1, 2], "AGE": [61, 70, 55], "PARAMCD": ["OS"] * 3}, (1, 20)),
    ):
        data, doubts = read(frame)
        assert ((data.n_failures, data.total_time), doubts) == (expected, [])
    assert "several endpoints" in read({"AVAL": [5, 6], "CNSR": [0, 1], "PARAMCD": ["OS", "PFS"]})[1][0]
    with pytest.raises(bcr.InputError, match=r"entry='Start'.*after='Start'"):
        read({"Start": [0, 2], "End": [5, 6]})
    with pytest.raises(bcr.InputError, match=r"entry='diag'.*give their unit="):
        read({"diag": [0, 2], "last": [5, 6]}, start="diag", end="last")


def test_under_our_own_header_an_empty_start_is_an_exact_time():
    frame = pd.read_csv(CASES / "blank_start.csv").rename(columns={"Start": "after", "End": "time"})
    data, doubts = read(frame)
    assert doubts == []
    np.testing.assert_allclose(weibull(data), [1.427, 438.9], rtol=4e-4)


def test_every_column_is_accounted_for_in_print_in_json_and_in_the_report(tmp_path, capsys):
    command = ["fit", str(CASES / "downtime.csv"), "--method", "mle"]
    assert main([*command, "--report", str(tmp_path / "report.html")]) == 0
    output, errors = capsys.readouterr()
    assert "--time 'Odometer'" in errors
    for text in (" ".join(output.split()), (tmp_path / "report.html").read_text().replace("&#x27;", "'")):
        assert "time = 'Downtime hours', cause = 'Failure Mode'" in text
        assert "Left alone, for use as covariates: 'Asset', 'Odometer'" in text
    assert main([*command, "--json", "--time", "Odometer"]) == 0
    output, errors = capsys.readouterr()
    columns = {"Asset": None, "Odometer": "time", "Downtime hours": None, "Failure Mode": "cause"}
    assert (json.loads(output)["data"]["columns"], errors) == (columns, "")
    assert "Row 2 holds units, and is left out. Row 7 sums up" in " ".join(str(read("total_row")[0]).split())


def test_the_command_line_can_say_that_no_column_plays_a_part(capsys):
    command = ["fit", str(CASES / "unused_columns.csv"), "--method", "mle"]
    assert main(command) == 0
    assert "if not, --no-count." in capsys.readouterr().err
    assert (main([*command, "--no-count", "--no-entry"]), capsys.readouterr().err) == (0, "")


def test_a_total_is_told_from_a_cause_of_that_name():
    assert read({"cause": ["Partial", "Partial", "Total"], "time": [1, 2, 7]})[0].n_units == 3
    assert read({"unit": ["a1", "a2", "Total"], "time": [1, 2, 3]})[0].n_units == 2
    assert "not the sum" in read({"time": [1, 2, "Total"], "count": [1, 2, 9]})[1][0]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Lot,Hours,Failed/A,100,1/A,200,0/Subtotal,300,1/B,150,1/B,250,0/Subtotal,400,1/Total,700,2", {}, (4, 2, 700)),
        ("Specimen,Hours/1,100/2,200/3,360/4,220/Mean,220/Std dev,107", {}, (4, 4, 880)),
        ("hours,state/10,F/20,S/F = failed and S = suspended,", {}, (2, 1, 30)),
        ("stress,hours,failed/Low,500,0/High,200,1/Max,90,1", {}, (3, 2, 790)),
        ("Time,Unit,Status/100,hours,F/20,days,S/3,weeks,F", {}, (3, 2, 100 + 480 + 504)),
        ("time,event_free/10,0/20,1/30,1", {}, (3, 1, 60)),
        ("hours,In service/10,N/20,Y/30,Y", {"status": "In service"}, (3, 1, 60)),
        ("time,status (1=alive; 2=dead)/10,2/20,1/30,1", {"delimiter": ","}, (3, 1, 60)),
        ("days,Date of death/10,2020-01-03/20,/30,", {}, (3, 1, 60)),
        ("hours,Suspended/10,/20,x/30,x", {"censored": "x"}, (3, 1, 60)),
        ("cycles/10/>20/>30", {}, (3, 1, 60)),
        ("months,age,dead/10,64,1/20,70,0/30,55,0", {}, (3, 1, 60)),
        ("diag,last,dead/1000,1010,1/1100,1150,0", {"start": "diag", "end": "last", "unit": "days"}, (2, 1, 60)),
        ("time,n.risk,n.event,n.censor/5,10,1,0/8,9,0,1/12,8,2,6", {"layout": "counts"}, (10, 3, 109)),
        ("months,at risk,claims/1,1000,3/2,900,5", {"layout": "counts", "count": "at risk"}, (1000, 8, 1900)),
        ("hours,cumulative failures/1,1/2,4/3,9", {"layout": "counts"}, (9, 9, 22)),
    ],
)
def test_more_tables_as_people_keep_them(tmp_path, text, options, expected):
    (tmp_path / "table.csv").write_text(text.replace("/", "\n"))
    data, doubts = read(tmp_path / "table.csv", **options)
    assert ((data.n_units, data.n_failures, data.total_time), doubts) == (expected, [])


@pytest.mark.parametrize(
    ("frame", "doubt"),
    [
        ({"time": [10, 20, 30], "status": [1, 0, 1], "N": [1, 0, 2]}, "count=False"),
        ({"cycles": [1, 4, 9, 9], "runout": [0, 0, 1, 1], "Frequency": [10, 10, 20, 20]}, "count=False"),
        ({"hours": [168, 500, 1000], "Sample size": [77] * 3, "Fail": [0, 1, 1]}, "layout="),
        (
            {"pid": [7, 9, 12], "age": [50, 61, 70], "er": [3, 90, 15], "rfstime": [9, 5, 8], "status": [1, 0, 1]},
            "time='rfstime'",
        ),
        ({"time": [1, 2, 3], "status": [1, 0, 9]}, "'9' is taken as a cause"),
        ({"time": [10, 20, 9999], "status": [1, 1, 0]}, "9999 is taken as a time, but may stand for none"),
        ({"repair hours": [10, 20, 30]}, "sounds like another duration"),
        (
            {"time": [5, 9], "ageentry": [800, 900], "age": [805, 909], "death": [1, 0]},
            "entry='ageentry' and time='age'",
        ),
    ],
)
def test_more_doubts(frame, doubt):
    (found,) = read(frame)[1]
    assert doubt in found
