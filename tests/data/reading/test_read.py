"""Text files and frames as people save them: their forms, their cells, and what is refused."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayescr as bcr
from bayescr.data.reading import sources

CLEAN = "hours,mode,count\n12.5,Düse,1\n130,motor,2\n1041.5,Düse|motor,1\n2255,?,1\n3000,censored,16\n"
EXPECTED = [(12.5, "Düse", 1), (130, "motor", 2), (1041.5, "masked", 1), (2255, "masked", 1), (3000, "censored", 16)]


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return bcr.read(path, **options)

    return write_and_read


def rows(data):
    return list(data.to_frame()[["time", "cause", "count"]].itertuples(index=False, name=None))


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "points for thousands": CLEAN.replace(",", ";")
    .replace("12.5", "12,5")
    .replace("1041.5", "1.041,5")
    .replace("2255", "2.255"),
    "commas for thousands": CLEAN.replace("1041.5", '"1,041.5"').replace("3000", '"3,000"'),
    "spaces for thousands": CLEAN.replace("3000", "3\u00a0000"),
    "Excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "titles": "Life test, rig 4\nTest time,3000\nUnit,hours\n\n" + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,,,\n" for line in CLEAN.splitlines()),
    "padding and case": CLEAN.replace(",", " , ")
    .replace("hours", "HOURS")
    .replace("|motor", " | Motor")
    .replace("cens", "Cens"),
    "other names": CLEAN.replace("hours,mode,count", "Time (h),Failure Mode,Qty")
    .replace("censored", "Suspended")
    .replace("?", "unknown"),
    "a dash under each header": CLEAN.replace("count\n", "count\n-,-,-\n"),
    "dashes under the header": CLEAN.replace("count\n", "count\n----- , ----,\u2014\n"),
    "a line under the units": CLEAN.replace("count\n", "count\nh,,pcs\n=====+=====\n"),
    "lines between and below": CLEAN.replace("3000", "---,---,---\n3000") + "____________\n",
    "zero is censored": CLEAN.replace("censored", "0.0"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, content):
    found = [(time, cause.casefold(), count) for time, cause, count in rows(read(content))]
    assert found == [(time, cause.casefold(), count) for time, cause, count in EXPECTED]


def test_the_printed_form_says_what_was_understood(read):
    shown = str(read(CLEAN.encode("cp1252")))
    for phrase in ("cp1252", "time = 'hours'", "cause = 'mode'", "21 units", "16 censored", "masked"):
        assert phrase in shown


def test_a_ruled_line_is_noted_and_is_never_the_header(read):
    assert "Row 2 is a ruled line, and is left out." in " ".join(str(read("time,cause\n--,--\n1,a\n")).split())
    with pytest.raises(bcr.InputError, match="columns 'Dauer', 'Art' is the time"):
        read("Dauer,Art\n-----,---\n1,a\n2,b\n")


def test_another_code_page_is_guessed_aloud_or_named(read):
    content = "time,cause\n1,уплотнение вала\n2,двигатель\n".encode("cp1251")
    with pytest.warns(bcr.BayescrWarning, match="guessed"):
        read(content)
    assert read(content, encoding="cp1251").causes == ("двигатель", "уплотнение вала")


def test_a_workbook(tmp_path):
    frame = pd.DataFrame([(time, cause, count) for time, cause, count in EXPECTED], columns=["Hours", "Mode", "Count"])
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="openpyxl") as book:
        frame.to_excel(book, sheet_name="test", startrow=2, startcol=1, index=False)
        book.sheets["test"]["A1"] = "Rig 4"
        pd.DataFrame({"note": ["see log"]}).to_excel(book, sheet_name="notes")
        frame[:2].to_excel(book, sheet_name="repeat")
    with pytest.raises(bcr.InputError, match=r"'test', 'repeat'.*sheet="):
        bcr.read(tmp_path / "a.xlsx")
    assert rows(bcr.read(tmp_path / "a.xlsx", sheet="test")) == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "causes"),
    [
        ("time\n1\n2\n", {}, ["1", "1"]),
        ("1\n2\n", {}, ["1", "1"]),
        ("time,cause\n1,Seal\n2,seal \n3,seal\n", {}, ["seal"] * 3),
        ("time,cause\n1,1\n2,1.0\n3,1.0E+00\n", {}, ["1"] * 3),
        ("time,event\n1,1\n2,0\n", {}, ["1", "censored"]),
        ("time,censored\n1,1\n2,0\n", {}, ["censored", "1"]),
        ("time,cens\n1,TRUE\n2,FALSE\n", {}, ["censored", "1"]),
        ("time,state\n1,F\n2,S\n", {}, ["1", "censored"]),
        ("time,status\n1,2\n2,0\n3,1\n", {}, ["2", "censored", "1"]),
        ("time,status\n1,2\n2,1\n", {"censored": 1}, ["2", "censored"]),
        ("days,status\n1,2\n2,0\n3,1\n", {"cause": "status", "censored": 2}, ["censored", "0", "1"]),
        ("time,cause,status\n1,a,1\n2,,1\n3,,0\n4,b,1\n", {}, ["a", "masked", "censored", "b"]),
        ("time,cause\n1,a\n2,\n", {"censored": ""}, ["a", "censored"]),
        ("time,cause\n1,a\n2,\n3,b\n", {"masked": ""}, ["a", "masked", "b"]),
        ("t,a,b,c,delta\n1,T,F,F,T\n2,T,T,F,T\n3,F,F,F,F\n", {}, ["a", "a|b", "censored"]),
        ("t,a,b\n1,1,0\n2,0,1\n3,0,0\n", {"cause": ["a", "b"]}, ["a", "b", "censored"]),
        ("time,cause\n1,<b>x</b>\n2,=A1\n3,$5_$\n4,a/b\n", {}, ["<b>x</b>", "=A1", "$5_$", "a/b"]),
    ],
)
def test_causes_and_status(read, content, options, causes):
    assert list(read(content, **options).to_frame()["cause"]) == causes


@pytest.mark.parametrize(
    ("content", "options", "times"),
    [
        ("time\n12,5\n30,25\n", {}, [12.5, 30.25]),
        ("time,cause\n1.234,a\n", {}, [1.234]),
        ('time,cause\n"1,234",a\n', {"decimal": "."}, [1234]),
        ("time;cause\n1,234;a\n", {"decimal": ","}, [1.234]),
        ("time;cause;volt\n1,234;a;2,5\n", {}, [1.234]),
        ("start,end\n2024-01-31,2024-03-01\n", {}, [30]),
        ("start,end\n01/02/2024,13/02/2024\n", {}, [12]),
        ("start,end\n01/02/2024,02/13/2024\n", {}, [42]),
        ("start,end\n01.02.2024,03.04.2024\n", {"dayfirst": True}, [62]),
        ("start,end\n2024-01-01 06:00,2024-01-02 18:00\n", {"unit": "hours"}, [36]),
    ],
)
def test_numbers_and_dates(read, content, options, times):
    assert list(read(content, **options).to_frame()["time"]) == times


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hours,cycles,cause\n1,2,a\n", "'hours', 'cycles' could be the time.*time="),
        ("load,mode\n1,a\n", "time="),
        ("1,2\n3,4\n", "no header"),
        ('time,cause\n"1,234",a\n', "decimal=.*row 2 has '1,234'"),
        ("time;cause\n1.234;a\n", "decimal="),
        ("start,end\n01/02/2024,03/04/2024\n", "dayfirst="),
        ("time,cause\n1,a\n\n2,\n", "censored=.*masked=.*row 4"),
        ("time,cause\n1,a\n2,NA\n", "censored="),
        ("time,cause,status\n1,a,1\n2,b,0\n", "contradicts.*row 3"),
        ("time,status\n1,1\n2,2\n", "censored="),
        ("time,part\n1,seal\n2,seal\n", "'part' could be one.*cause="),
        ("time,cause\n1,a\n-2,b\n", "row 3 has -2"),
        ("time\n1\n-\n3\n", "row 3 has nan"),
        ("time,cause\n1,a\n-,b\n", "row 3 has nan"),
        ("time,cause\n1,a\nTotal,b\n", "row 3 has 'Total'"),
        ("time,cause\n1,a\ntime,cause\n2,b\n", "row 3 has 'time'"),
        ("time,cause,count\n1,a,0.5\n", "row 2 has 0.5"),
        ("time,cause\n1,a\n2,5,b\n3,a\n4,a\n", "Row 3 has 3 cells"),
        ('time,cause\n1,"a\n2,b\n3,c\n', "quotation mark"),
        ('time,cause\n1,"a\n2,b\n3,c"\n', "quotation mark"),
        ("time,cause\n" + "".join(f"{i},SN{i}\n" for i in range(1, 99)), "more than 50"),
        ("time,cause\n1,äöüß\n2,".encode() + b"\xff\n", "stray byte in row 3"),
        (b"PK\x03\x04junk", "workbook"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_the_remedy(read, content, message):
    with pytest.raises(bcr.InputError, match=message):
        read(content)


def test_inspections_entry_and_other_columns(read):
    data = read(
        "lower,upper,mode,entry,kelvin,lot\n0,100,a,,350,A\n100,200,?,50,350,a\n150,150,b,,373,B\n200,,,,373,B\n"
    )
    frame = data.to_frame()
    assert rows(data) == [(100, "a", 1), (200, "masked", 1), (150, "b", 1), (200, "censored", 1)]
    np.testing.assert_array_equal(frame["after"], [0, 100, np.nan, np.nan])
    assert (list(frame["entry"]), list(frame["kelvin"])) == ([0, 50, 0, 0], [350, 350, 373, 373])
    assert frame["lot"].nunique() == 2


def test_a_missing_covariate_names_the_rows_of_the_file(read):
    data = read("Title\ntime,cause,count,kelvin\n1,a,0,300\n2,a,1,300\n3,a,1,\n4,a,1,350\n")
    with pytest.raises(bcr.InputError, match=r"'kelvin' is missing: row 5\."):
        bcr.Model(data, covariates={"kelvin": "arrhenius"})


def test_frames_of_any_types():
    frame = pd.DataFrame(
        {
            "time": pd.array([1, 2, 3], "Int64"),
            "cause": [{"a", "b"}, bcr.CENSORED, "a"],
            "lot": pd.Categorical(list("xyx")),
        }
    )
    assert rows(bcr.read(frame)) == [(1, "masked", 1), (2, "censored", 1), (3, "a", 1)]
    assert rows(bcr.read(pd.DataFrame({"duration": pd.to_timedelta([36], "h"), "failed": [True]}))) == [(1.5, "1", 1)]
    dated = pd.DataFrame({"start": [datetime.date(2024, 1, 1)], "end": pd.to_datetime(["2024-01-11"])})
    assert rows(bcr.read(dated)) == [(10, "1", 1)]
    with pytest.raises(bcr.InputError, match=r"row 2 \(index 'b'\) has -1"):
        bcr.read(pd.DataFrame({"time": [1, -1]}, index=["a", "b"]))


def test_a_file_past_the_limit_or_missing_is_refused(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10)
    with pytest.raises(bcr.InputError, match="larger than the limit"):
        read(CLEAN)
    with pytest.raises(bcr.InputError, match="Cannot read"):
        bcr.read("no such file.csv")


HEADERS = st.sampled_from(
    ["time", "cause", "status", "count", "censored", "start", "end", "lower", "upper", "entry", "x", ""]
)
CELLS = st.sampled_from(
    [
        "1",
        "0",
        "2.5",
        "1,234",
        "-1",
        "1e400",
        "",
        " ",
        "a",
        "a|b",
        "|",
        "?",
        "T",
        "F",
        "nan",
        '"',
        "2024-01-31",
        "31/02/2024",
        "01/02/03",
    ]
) | st.text(max_size=4)
TEXT = st.builds(
    lambda header, body, delimiter: "\n".join(delimiter.join(row) for row in [header, *body]).encode("utf-8", "ignore"),
    st.lists(HEADERS, max_size=4),
    st.lists(st.lists(CELLS, max_size=4), max_size=4),
    st.sampled_from(",;\t "),
)
OBJECTS = CELLS | st.none() | st.floats() | st.integers() | st.booleans() | st.dates() | st.sets(CELLS, max_size=2)
FRAMES = st.dictionaries(HEADERS, st.lists(OBJECTS, min_size=2, max_size=2), max_size=4).map(pd.DataFrame)
SOURCES = TEXT | st.binary(max_size=40) | FRAMES


def assert_result_or_clear_error(read, source):
    """Read a file's bytes or a frame, which must give consistent data or a refusal in whole sentences."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bcr.BayescrWarning)
        try:
            data = read(source) if isinstance(source, bytes) else bcr.read(source)
        except bcr.InputError as error:
            assert str(error).endswith((".", "?"))
        else:
            assert data.n_units == data.to_frame()["count"].sum() > 0
            assert "Life data" in str(data)


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(source=SOURCES)
def test_any_input_gives_a_result_or_a_clear_error(read, source):
    assert_result_or_clear_error(read, source)


@pytest.mark.slow
@settings(max_examples=600, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(source=SOURCES)
def test_many_more_inputs_give_a_result_or_a_clear_error(read, source):
    assert_result_or_clear_error(read, source)
