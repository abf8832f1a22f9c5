"""Tables that could be taken two ways: each is read rightly, refused, or read with a warning."""

import datetime
import warnings

import openpyxl
import pandas as pd
import pytest

import bayescr as bcr


def read(columns, **options):
    length = len(next(iter(columns.values())))
    return bcr.read({"hours": range(10, 10 + length)} | columns, **options)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"status": ["Failed", "OK", "In service"]}, {}),
        ({"outcome": ["Fail", "Pass", "Pass"]}, {}),
        ({"status": ["Failed", "scrapped", "scrapped"]}, {"censored": "scrapped"}),
        ({"Status (1=censored)": [0, 1, 1]}, {}),
        ({"Event (0 = failed)": [0, 1, 1]}, {}),
        ({"Status (1=failed, 0=censored)": [1, 0, 0]}, {}),
        ({"Not failed": [0, 1, 1]}, {}),
        ({"not censored": [1, 0, 0]}, {}),
        ({"survived": [0, 1, 1]}, {"status": "survived"}),
        ({"cause": ["a", "NA", ""]}, {"censored": ""}),
        ({"cause": ["a", 0, 0], "Frequency (Hz)": [50, 60, 0], "restart count": [4, 0, 2]}, {"count": False}),
        ({"cause": ["a", 0], "Qty failed": [1, 2]}, {}),
        ({"cause": ["a", 0], "n_units": [1, 2]}, {}),
        ({"cause": ["a", 0], "Unit count": [1, 2]}, {}),
    ],
)
def test_one_failure_and_two_survivors_are_found(columns, options):
    with warnings.catch_warnings(action="error"):
        data = read(columns, **options)
    assert (data.n_failures, data.n_units) == (1, 3)


@pytest.mark.parametrize(
    ("columns", "options", "advice"),
    [
        ({"status": ["Failed", "OK", "scrapped"]}, {}, "censored=.*scrapped"),
        ({"status": ["Failed", "OK", "scrapped"]}, {"censored": "scrapped"}, "censored=.*OK"),
        ({"outcome": ["Failed", "sold"]}, {}, "censored=.*sold"),
        ({"status": ["failed", "failure-free"]}, {}, "censored=.*failure-free"),
        ({"status": ["F", "S", "R"]}, {}, "censored=.*R"),
        ({"event": [1, -1]}, {}, "censored="),
        ({"seal failed": [1, 0], "motor failed": [0, 1]}, {}, "cause="),
        ({"cause": ["a"]}, {"dayfirst": "no"}, "dayfirst"),
        ({"cause": ["a"]}, {"time": "hours", "count": "hours"}, "'hours' is named for two"),
        ({"status": ["F", "F"]}, {}, "only F, which could be false or failed"),
        ({"seal": [1, 0], "motor": [0, 1]}, {}, "status='seal'.*list them in cause="),
    ],
)
def test_what_could_go_either_way_is_refused(columns, options, advice):
    with pytest.raises(bcr.InputError, match=advice):
        read(columns, **options)


@pytest.mark.parametrize(
    ("columns", "options", "doubt"),
    [
        ({"cause": ["a", "censored"]}, {"censored": "censord"}, "'censored' is taken as a cause"),
        ({"cause": ["a", "0", ""]}, {"censored": ""}, "'0' is taken as a cause"),
        ({"cause": ["a", "?", ""]}, {"masked": ""}, "masked="),
        ({"cause": ["a", "Still running"]}, {}, "censored="),
        ({"status": ["broken", "good"]}, {}, "censored="),
        ({"cause": ["a", "0"], "Units": [1, 50]}, {}, "count="),
        ({"cause": ["a", "0"], "Pump count": [1, 50]}, {}, "count="),
        ({"mode": ["S", "C"]}, {}, "cause="),
        ({"mode": ["left", "right"]}, {}, "Left and right in 'mode' are taken as two causes"),
        ({"cens": [1, 0, 1]}, {}, "1 is taken to mean still working, but most of R's"),
        ({"cens": [0, 0, 0]}, {}, "1 is taken to mean still working"),
        ({"censored hours": [50, 70]}, {"time": "hours"}, "times in 'censored hours' are left out"),
        ({"mode": ["a", "b"], "runout": [0, 1]}, {}, "If 'runout' marks the survivors"),
        ({"cause": list("aabb"), "n": [1, 2, 3, 4]}, {}, "count="),
        ({"status": [1, 1, 1, 0], "seal": [1, 0, 0, 0], "motor": [0, 1, 0, 0]}, {}, "cause="),
    ],
)
def test_a_likely_misreading_gets_a_warning(columns, options, doubt):
    with pytest.warns(bcr.BayescrWarning, match=doubt):
        read(columns, **options)


def test_a_measurement_is_never_taken_as_the_count():
    with pytest.warns(bcr.BayescrWarning, match="Each row is taken as one unit"):
        data = read({"cause": ["a", 0, 0], "Frequency (Hz)": [50, 60, 0], "restart count": [4, 0, 2]})
    assert (data.n_failures, data.n_units) == (1, 3)


def test_times_and_causes_in_the_index_are_read():
    data = bcr.read(pd.DataFrame({"time": [10, 10, 20], "cause": list("aab")}).value_counts())
    assert (data.n_failures, data.total_time, data.causes) == (3, 40, ("a", "b"))


@pytest.mark.parametrize("first", ["10+", ">500"])
def test_a_marked_time_in_the_first_row_is_no_header(tmp_path, first):
    path = tmp_path / "times.csv"
    path.write_text(f"{first}\n20\n30\n40\n")
    with pytest.raises(bcr.InputError, match="row 1 has"):
        bcr.read(path)


def workbook(folder, rows, merged=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merged:
        book.active.merge_cells(merged)
    path = folder / "test.xlsx"
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("cell", "merged", "doubt"), [(None, "B2:B3", "merged"), ("#REF!", None, "errors"), ("=B2", None, "formulas")]
)
def test_workbook_cells_that_read_as_empty_get_a_warning(tmp_path, cell, merged, doubt):
    with pytest.warns(bcr.BayescrWarning, match=doubt):
        bcr.read(workbook(tmp_path, [["hours", "cause", "status"], [1, "a", 1], [2, cell, 1]], merged))


def test_a_workbook_may_have_a_merged_title_and_durations(tmp_path):
    rows = [["Rig 4"], ["time", "cause"], [datetime.timedelta(hours=30), "a"], [datetime.timedelta(hours=50), "b"]]
    with warnings.catch_warnings(action="error"):
        assert bcr.read(workbook(tmp_path, rows, "A1:B1"), unit="hours").total_time == pytest.approx(80)
