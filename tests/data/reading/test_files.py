"""Binary files, archives and workbooks."""

import datetime
import gzip
import sys
import zipfile

import openpyxl
import pandas as pd
import polars
import pyarrow
import pyreadstat
import pytest
import xlsxwriter
import xlwt

import bayescr as bcr
from bayescr.data.reading import sources
from tests.helpers import ROOT

FRAME = pd.DataFrame({"hours": [12.5, 130, 300], "mode": ["seal", "motor", ""], "status": [1, 1, 0], "qty": [1, 2, 16]})
ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]


def summary(data):
    return data.causes, data.n_units, data.n_failures, data.total_time


EXPECTED = ("motor", "seal"), 19, 3, 5072.5
WRITERS = {
    "a.parquet": lambda path: FRAME.to_parquet(path),
    "a.dta": lambda path: FRAME.to_stata(path, write_index=False, value_labels={"status": {0: "fine", 1: "broke"}}),
    "new.dta": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "a.xpt": lambda path: pyreadstat.write_xport(FRAME, str(path), file_format_version=5),
} | {f"a.csv.{kind}": lambda path: FRAME.to_csv(path, index=False) for kind in ("gz", "bz2", "xz", "zip")}


@pytest.mark.parametrize("name", WRITERS)
def test_other_kinds_of_file_and_damaged_ones(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    assert summary(bcr.read(path)) == EXPECTED
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(bcr.InputError, match="CSV"):
        bcr.read(path)


def test_polars_and_arrow_tables():
    assert summary(bcr.read(polars.from_pandas(FRAME))) == summary(bcr.read(pyarrow.table(FRAME))) == EXPECTED
    with pytest.raises(bcr.InputError, match="collect"):
        bcr.read(polars.from_pandas(FRAME).lazy())


def test_a_zip_file_with_several_tables_asks_which(tmp_path):
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name in ("README.txt", "__MACOSX/._one.csv", "one.csv"):
            archive.writestr(name, FRAME.to_csv(index=False))
    assert summary(bcr.read(path)) == EXPECTED
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("two.csv", "time\n1")
    with pytest.raises(bcr.InputError, match=r"'one.csv', 'two.csv'.*sheet="):
        bcr.read(path)
    assert bcr.read(path, sheet="two.csv").n_units == 1


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.zip", "a.parquet", "a.xlsx"])
def test_the_limit_on_size_holds_for_what_is_unpacked(tmp_path, monkeypatch, name):
    frame = pd.DataFrame({"time": [1.5] * 20_000})
    path = tmp_path / name
    writers = {".parquet": frame.to_parquet, ".xlsx": frame[:3000].to_excel}
    write = writers.get(path.suffix, frame.to_csv)
    write(path, index=False)
    monkeypatch.setattr(sources, "MAX_BYTES", 50_000)
    with pytest.raises(bcr.InputError, match="unpacks to more than the limit"):
        bcr.read(path)


def test_a_missing_engine_is_one_line_that_says_what_to_install(tmp_path, monkeypatch):
    old_workbook(tmp_path / "a.xls", ROWS)
    monkeypatch.setitem(sys.modules, "xlrd", None)
    with pytest.raises(bcr.InputError, match=r"^[^\n]*pip install xlrd\.$"):
        bcr.read(tmp_path / "a.xls")


@pytest.mark.parametrize("padding", [0, 24_996, 24_997, 60_000])
@pytest.mark.parametrize(
    ("labels", "encoding"),
    [(["シール", "ポンプ"], "cp932"), (["ねじ", "軸"], "cp932"), (["вал", "двигатель"], "cp1251")],
)
def test_other_scripts_are_never_taken_for_windows_1252_in_silence(tmp_path, padding, labels, encoding):
    text = "time,cause\n" + "1,0\n" * padding + "".join(f"2,{label}\n" for label in labels * 3)
    path = tmp_path / "a.csv.gz"
    path.write_bytes(gzip.compress(text.encode(encoding)))
    with pytest.warns(bcr.BayescrWarning, match="guessed"):
        causes = bcr.read(path).causes
    if encoding == "cp932":
        assert set(causes) == set(labels)


def test_western_text_is_windows_1252_with_no_warning(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("time,cause,note\n1,Größe,70 °C\n2,défaut,“5 µm” ± 1 €".encode("cp1252"))
    assert bcr.read(path).causes == ("défaut", "Größe")


def new_workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, (state, rows) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = state
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def old_workbook(path, rows, merged=None):
    """Write an .xls file. `merged` is (first row, last row, first column, last column), counting from 0."""
    book = xlwt.Workbook()
    sheet = book.add_sheet("test", cell_overwrite_ok=True)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            elapsed = isinstance(cell, datetime.timedelta)
            style = xlwt.easyxf(num_format_str="[h]:mm" if elapsed else "General")
            sheet.write(i, j, cell / datetime.timedelta(days=1) if elapsed else cell, style)
    if merged:
        sheet.merge(*merged)
    book.save(path)
    return path


def test_the_one_visible_sheet_that_holds_a_table_is_read(tmp_path):
    notes = [["Pump test"], ["Version", 3], ["Times are in hours", ""], ["Revised", datetime.date(2024, 1, 1)]]
    units = ["h", "", "", "pcs"]
    total = ["Total", "", "", "=SUM(D3:D5)"]
    sheets = {"Read me": ("visible", notes), "old": ("veryHidden", ROWS[:2]), "lists": ("hidden", ROWS[:3])}
    path = new_workbook(tmp_path / "a.xlsx", sheets | {"data": ("visible", [ROWS[0], units, *ROWS[1:], total])})
    assert summary(bcr.read(path)) == EXPECTED
    assert bcr.read(path, sheet="old").n_units == 1


def test_formulas_that_were_saved_with_a_false_zero_are_refused(tmp_path):
    for value in (0, 1):
        with xlsxwriter.Workbook(tmp_path / f"{value}.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["hours", "failed"])
            for row in (1, 2):
                sheet.write_number(row, 0, 400 * row)
                sheet.write_formula(row, 1, f"=IF(A{row + 1}<500,1,0)", None, value * (row == 1))
    assert bcr.read(tmp_path / "1.xlsx").n_failures == 1
    with pytest.raises(bcr.InputError, match="B2, B3 were never calculated"):
        bcr.read(tmp_path / "0.xlsx")


def test_elapsed_times_are_in_the_unit_of_their_header(tmp_path):
    rows = [["hours"], [datetime.timedelta(hours=36.5)], [datetime.timedelta(hours=3)]]
    (tmp_path / "a.csv").write_text("hours\n36:30\n3:00")
    files = new_workbook(tmp_path / "a.xlsx", {"a": ("visible", rows)}), old_workbook(tmp_path / "a.xls", rows)
    for source in (*files, tmp_path / "a.csv", {"hours": pd.to_timedelta([36.5, 3], "h")}):
        assert (bcr.read(source).total_time, bcr.read(source).unit) == (pytest.approx(39.5), "hours")


def test_merged_cells_read_alike_in_both_formats(tmp_path):
    rows = [["hours", "mode"], [1, "seal"], [2, ""], [3, "motor"]]
    book = openpyxl.load_workbook(new_workbook(tmp_path / "a.xlsx", {"a": ("visible", rows)}))
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "a.xlsx")
    for path in (tmp_path / "a.xlsx", old_workbook(tmp_path / "a.xls", rows, (1, 2, 1, 1))):
        with pytest.warns(bcr.BayescrWarning, match="B2 are merged"):
            assert list(bcr.read(path).to_frame()["cause"]) == ["seal", "seal", "motor"]


def test_a_saved_fit_is_named_for_what_it_is(tmp_path):
    data = bcr.read(FRAME)
    bcr.Model(data).exact().save(tmp_path / "fit.nc")
    for path in (tmp_path / "fit.nc", ROOT / "tests" / "fixtures" / "nuts_format_1.nc"):
        with pytest.raises(bcr.InputError, match=r"is a fit saved by bayescr.*bayescr\.load.*\.model\.data"):
            bcr.read(path)
    assert summary(bcr.load(tmp_path / "fit.nc").model.data) == EXPECTED


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: FRAME.to_xarray().to_netcdf(path, engine="h5netcdf"), "a netCDF or HDF5 file"),
        (FRAME.to_feather, "a Feather file"),
        (FRAME.to_pickle, "a Python pickle"),
        (lambda path: pyreadstat.write_sav(FRAME, str(path)), "an SPSS file"),
        (lambda path: path.write_bytes(gzip.compress(b"X\n\0\0\0\3")), "a file of R's own"),
        (lambda path: path.write_bytes(b"\0\1\0\2\xdc\0" * 50), "not text, nor"),
    ],
)
def test_other_files_that_are_not_read_are_named_too(tmp_path, write, message):
    write(tmp_path / "data")
    with pytest.raises(bcr.InputError, match=f"{message}.*CSV"):
        bcr.read(tmp_path / "data")
