"""From the bytes of a workbook to its sheets, through openpyxl, xlrd or pandas."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from bayescr.data.reading import cells
from bayescr.data.reading.table import Row, require_size

type ExcelObject = Any
"""A workbook, a sheet or a cell of openpyxl or xlrd, which have no types."""

_WORKBOOK_MEMBER = "xl/workbook.xml"
"""The member that makes a zip file an .xlsx workbook."""

# When it streams a sheet's values, openpyxl tells of neither merged ranges nor formulas. Both are found in the XML.
_MERGED_RANGE = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+):([A-Z]+[0-9]+)"')
_FORMULA = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"([^>]*)>'  # the cell's reference, and its other attributes
    rb"<f(?:[^>]*/>|[^>]*>[^<]*</f>)"
    rb"(?:<v>([^<]*)</v>)?"  # the value that is stored with the formula
)
_LITERALS_IN_A_FORMAT = re.compile(r'\[.*?\]|".*?"')
"""What stands in brackets or quotes in a number format, as ``[Red]`` does. Its letters are no days or years."""


class CellAddress(NamedTuple):
    """A cell's row and column in its sheet, both from 1."""

    row: int
    column: int


class MergedRange(NamedTuple):
    """The top left and the bottom right of some cells that are merged into one."""

    first: CellAddress
    last: CellAddress


@dataclass(frozen=True)
class Sheet:
    """One sheet of a workbook.

    Attributes
    ----------
    name : str
    visible : bool
    rows : list of Row
        The rows that are not blank, all of one width.
    merged : list of MergedRange
    uncalculated : list of CellAddress
        The formulas that have no stored value.
    false_zeros : list of CellAddress
        The formulas that were never calculated either, but have 0 stored as their value.
    """

    name: str
    visible: bool
    rows: list[Row]
    merged: list[MergedRange] = field(default_factory=list)
    uncalculated: list[CellAddress] = field(default_factory=list)
    false_zeros: list[CellAddress] = field(default_factory=list)


@dataclass(frozen=True)
class _Formula:
    """A cell with a formula. `stored_value` is as the XML has it, and empty if there is none."""

    address: CellAddress
    stored_value: bytes
    gives_text: bool


def sheets_of(content: bytes) -> list[Sheet]:
    """Read every sheet of a workbook."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions that it skips
        is_zipped = content.startswith(b"PK")
        if not is_zipped:
            return _xls_sheets(content)
        archive = zipfile.ZipFile(io.BytesIO(content))
        if _WORKBOOK_MEMBER in archive.namelist():
            return _xlsx_sheets(content, archive)
        return _other_sheets(content)


def _xlsx_sheets(content: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    import openpyxl

    asks_to_be_calculated = b"fullCalcOnLoad" in archive.read(_WORKBOOK_MEMBER)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return [_xlsx_sheet(worksheet, archive, asks_to_be_calculated) for worksheet in book.worksheets]


def _xlsx_sheet(worksheet: ExcelObject, archive: zipfile.ZipFile, asks_to_be_calculated: bool) -> Sheet:
    """Read one sheet of an .xlsx file. `asks_to_be_calculated` says that the workbook is marked as out of date."""
    markup = archive.read(worksheet._worksheet_path)  # noqa: SLF001
    merged = [MergedRange(_address(first), _address(last)) for first, last in _MERGED_RANGE.findall(markup)]
    formulas = [
        _Formula(_address(reference), stored_value, gives_text=b't="str"' in attributes)
        for reference, attributes, stored_value in _FORMULA.findall(markup)
    ]
    # A formula that gives text may well have given the empty text.
    uncalculated = [formula.address for formula in formulas if not formula.stored_value and not formula.gives_text]
    # XlsxWriter stores 0 for each formula, and asks Excel to work them out on opening.
    false_zeros = []
    if asks_to_be_calculated and all(formula.stored_value == b"0" for formula in formulas):
        false_zeros = [formula.address for formula in formulas]

    worksheet.reset_dimensions()  # some programs state them wrongly
    return Sheet(
        name=worksheet.title,
        visible=worksheet.sheet_state == "visible",
        rows=_filled_rows(worksheet.iter_rows(values_only=True)),
        merged=merged,
        uncalculated=uncalculated,
        false_zeros=false_zeros,
    )


def _address(reference: bytes) -> CellAddress:
    """Turn a reference such as ``B7`` into a row and a column."""
    from openpyxl.utils import coordinate_to_tuple

    return CellAddress(*coordinate_to_tuple(reference.decode()))


def _xls_sheets(content: bytes) -> list[Sheet]:
    """Read the sheets of a workbook in Excel's old format, .xls."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value_of(cell: ExcelObject) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if _is_formatted_as_a_date(cell, book):
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            return datetime.timedelta(days=cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return cell.value

    sheets = []
    for worksheet in book.sheets():
        rows = _filled_rows(map(value_of, row) for row in worksheet.get_rows())
        # xlrd counts from 0, and leaves the bottom and the right out of a range.
        merged = [
            MergedRange(CellAddress(top + 1, left + 1), CellAddress(bottom, right))
            for top, bottom, left, right in worksheet.merged_cells
        ]
        sheets.append(Sheet(worksheet.name, visible=worksheet.visibility == 0, rows=rows, merged=merged))
    return sheets


def _is_formatted_as_a_date(cell: ExcelObject, book: ExcelObject) -> bool:
    """Whether a cell of an .xls file shows a day or a year. xlrd calls an elapsed time, as ``[h]:mm``, a date too."""
    format_key = book.xf_list[cell.xf_index].format_key
    number_format = book.format_map[format_key].format_str.casefold()
    codes = _LITERALS_IN_A_FORMAT.sub("", number_format)
    return "d" in codes or "y" in codes


def _other_sheets(content: bytes) -> list[Sheet]:
    """Leave an .ods or an .xlsb workbook to pandas, which gives only the values."""
    frames = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=object, keep_default_na=False)
    return [Sheet(name, visible=True, rows=_filled_rows(frame.to_numpy().tolist())) for name, frame in frames.items()]


def _filled_rows(rows: Iterable[Iterable[object]]) -> list[Row]:
    """Number a sheet's rows from 1, drop the blank ones, and pad the rest to one width with empty texts."""
    filled = []
    for number, row in enumerate(rows, 1):
        values = ["" if cell is None else cell for cell in row]
        while values and cells.is_blank(values[-1]):
            values.pop()
        if values:
            require_size(number, len(values))
            filled.append((number, values))
    width = max((len(values) for _, values in filled), default=0)
    for _, values in filled:
        values.extend([""] * (width - len(values)))
    return filled
