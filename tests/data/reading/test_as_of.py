"""Registers of dates, in which the units that still run have no end."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayescr as bcr
from tests.data.reading.helpers import read

AS_OF = "2024-03-31"
DAYS = [10, 60, 30]
"""From January 1 to 11; from January 31 to March 31 of a leap year; from March 1 to 31."""


def register(**changes):
    columns = {
        "Installed": ["2024-01-01", "2024-01-31", "2024-03-01"],
        "Removed": ["2024-01-11", None, None],
        "Cause": ["seal", None, None],
    }
    return pd.DataFrame({name: cells for name, cells in (columns | changes).items() if cells is not None})


def assert_is_the_register(source, **options):
    data, doubts = read(source, **({"as_of": AS_OF} | options))
    assert data.to_frame()["time"].tolist() == DAYS
    assert (data.n_failures, data.unit, doubts) == (1, "days", [])


def test_a_fleet_register_is_refused_without_its_date_and_read_with_it():
    with pytest.raises(bcr.InputError, match=r"'Removed' is empty.*as_of=.*row 3, row 6, row 9"):
        read("still_in_service")
    data, doubts = read("still_in_service", as_of="2026-09-30", masked=["Unk", "TBD"])
    # By the calendar: 858 + 1227 + 1170 + 657 + 1139 + 768 + 809 + 618 days.
    assert (data.n_units, data.n_failures, data.total_time, doubts) == (8, 5, 7246, [])
    assert "Still running on 2026-09-30" in str(data)


@pytest.mark.parametrize(
    "as_of",
    [
        datetime.date(2024, 3, 31),
        datetime.datetime(2024, 3, 31),
        pd.Timestamp("2024-03-31", tz="Asia/Tokyo"),
        np.datetime64("2024-03-31"),
        "2024-03-31T00:00:00-05:00",
        " 31/03/2024",
        "3/31/2024",
        "31 March 2024",
    ],
    ids=str,
)
def test_the_date_may_be_given_in_any_usual_form(as_of):
    assert_is_the_register(register(), as_of=as_of)


@pytest.mark.parametrize(
    "as_of", ["2024", "2024-03", "March 2024", "today", "2024-02-30", "9999-12-31", 45382, True, pd.NaT, []]
)
def test_what_is_no_whole_date_is_refused(as_of):
    with pytest.raises(bcr.InputError, match="as_of must be a date"):
        bcr.read(register(), as_of=as_of)


def test_day_and_month_are_never_guessed():
    with pytest.raises(bcr.InputError, match="01/04/2024 could be day first or month first"):
        bcr.read(register(), as_of="01/04/2024")
    assert bcr.read(register(), as_of="01/04/2024", dayfirst=True).total_time == sum(DAYS) + 2


def test_a_date_without_a_zone_is_in_the_zone_of_the_table():
    zoned = register()
    for name in ("Installed", "Removed"):
        zoned[name] = pd.to_datetime(zoned[name]).dt.tz_localize("Asia/Tokyo")
    assert_is_the_register(zoned)
    assert_is_the_register(zoned, as_of="2024-03-30T15:00Z")  # midnight in Tokyo


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("Date installed", "Date of removal"),
        ("commissioned_on", "failed_at"),
        ("InServiceDate", "RetiredDate"),
        ("Fitted", "Replaced"),
        ("Date sold", "Date returned"),
        ("Enrolled", "Date of death"),
        ("Installation time", "Removal time"),
    ],
)
def test_usual_headers_of_dates_need_no_naming(start, end):
    assert_is_the_register(register().rename(columns={"Installed": start, "Removed": end}))


def test_a_stated_age_still_outranks_dates_that_nobody_spoke_of():
    data, _ = read(register(Removed=["2024-01-11"] * 3, Cause=["seal"] * 3, Mileage=[500, 700, 900]))
    assert data.total_time == 2100


def test_a_rival_of_the_dates_is_doubted_unless_it_agrees_with_them():
    assert_is_the_register(register(Days=[10, None, None]))
    _, doubts = read(register(Hours=[100, 900, 400]), as_of=AS_OF)
    assert len(doubts) == 1
    assert "time='Hours'" in doubts[0]
    assert_is_the_register(register(Hours=[100, 900, 400]), end="Removed")


@pytest.mark.parametrize("cell", ["", "NA", "-", "9999-12-31", "1900-01-01", "In service", pd.NaT], ids=repr)
def test_any_way_of_writing_no_date_is_a_running_unit(cell):
    table = register(Removed=["2024-01-11", cell, cell])
    assert_is_the_register(table)
    with pytest.raises(bcr.InputError, match="as_of="):
        bcr.read(table)


@pytest.mark.parametrize(
    "changes",
    [
        {"Cause": None},
        {"Cause": ["seal", "running", "In service"]},
        {"Status": ["failed", None, "running"]},
        {"Cause": None, "Failed": [1, 0, 0]},
    ],
    ids=str,
)
def test_a_unit_with_no_end_is_running_however_outcomes_are_given(changes):
    assert_is_the_register(register(**changes))


def test_an_empty_cause_is_settled_by_the_user_only_where_there_is_an_end():
    table = register(Cause=[None] * 3)
    with pytest.raises(bcr.InputError, match=r"A cause is empty.*: row 1 \(index 0\)\.$"):
        bcr.read(table, as_of=AS_OF)
    assert_is_the_register(table, masked="", causes=["seal", "motor"])


def test_a_fleet_with_no_removal_yet_is_read():
    data, _ = read(register(Removed=[None] * 3, Cause=None), as_of=AS_OF)
    assert (data.n_failures, data.total_time) == (0, 90 + 60 + 30)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Cause": ["seal", "motor", None]}, "A failure needs its date in 'Removed'.*row 2 .*'motor'"),
        ({"Cause": ["seal", "?", None]}, "A failure needs its date"),
        ({"Cause": None, "Failed": [1, 0, 1]}, "A failure needs its date.*row 3"),
        ({"Removed": ["2024-04-01", None, None]}, "'Removed' has dates after 2024-03-31.*row 1"),
        ({"Installed": ["2024-01-01", "2024-01-31", "2024-04-01"]}, "'Installed' has dates after.*row 3"),
        ({"Installed": [None, "2024-01-31", "2024-03-01"]}, "'Installed' is empty.*row 1"),
        ({"Removed": ["2023-12-31", None, None]}, "must not come before that in 'Installed': row 1"),
        ({"Removed": ["2024-01-11", "soon", None]}, "must hold dates.*'soon'"),
    ],
)
def test_rows_that_contradict_the_date_are_refused(changes, message):
    with pytest.raises(bcr.InputError, match=message):
        bcr.read(register(**changes), as_of=AS_OF)


def test_the_hours_of_the_last_day_are_not_after_it():
    table = register(
        Installed=["2024-03-30 00:00", "2024-03-31 09:00", "2024-03-30 00:00"],
        Removed=["2024-03-31 14:00", None, None],
    )
    assert bcr.read(table, as_of=AS_OF, unit="hours").to_frame()["time"].tolist() == [38, 0, 24]
    with pytest.raises(bcr.InputError, match="has dates after 2024-03-31 12:00"):
        bcr.read(table, as_of="2024-03-31 12:00")


@pytest.mark.parametrize("options", [{}, {"layout": "counts"}, {"start": "a", "end": "time", "unit": "days"}])
def test_a_table_without_dates_takes_no_date(options):
    table = pd.DataFrame({"a": [1.5, 2.5], "time": [5, 8], "failed": [1, 0]})
    with pytest.raises(bcr.InputError, match="not read from dates"):
        bcr.read(table, as_of=AS_OF, **options)


def test_a_workbook_with_a_title_may_begin_with_a_running_unit(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Pump register"])
    book.active.append(["Installed", "Removed", "Site"])
    book.active.append([datetime.date(2024, 1, 31), None, "A1"])
    book.active.append([datetime.date(2024, 1, 1), datetime.date(2024, 1, 11), "A2"])
    book.active.append([datetime.date(2024, 2, 1), datetime.date(2024, 2, 3), "A3"])
    book.save(tmp_path / "pumps.xlsx")
    data = bcr.read(tmp_path / "pumps.xlsx", as_of=AS_OF)
    assert (data.to_frame()["time"].tolist(), data.n_failures) == ([60, 10, 2], 2)
