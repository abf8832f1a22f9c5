"""Numbers, dates and labels as people write them."""

import datetime
import numbers
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.errors import InputError, refuse_rows

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "<na>")
OPEN_ENDS = ("*", ".")
"""How Minitab, and SAS and JMP, write a missing number."""


_RULE = re.compile(r"[:+|]?[-=_\u2010-\u2015\u2500][-=_\u2010-\u2015\u2500:+| ]*")
_GROUP_SPACES = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_STYLES = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{2,3}})*[{other}][0-9]{{3}})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:e[+-]?[0-9]+)?|[+-]?inf(?:inity)?"
    )
    for mark, other in (".,", ",.")
}
_WRITTEN_AS_FLOAT = re.compile(r"[0-9]{1,15}(?:[.,]0+|(?:[.,][0-9]+)?[eE]\+0?[0-9])")
_CLOCK = re.compile(r"([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
_NO_DATE = ("1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "2099-12-31")
_NUMERIC_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{2}|\d{4})(?!\d)")
_OTHER_DATE = re.compile(
    r"\d{4}[./-]\d{1,2}[./-]\d{1,2}|\d{1,2}\W{0,2}[a-z]{3,9}\W{0,2}\d{2,4}|[a-z]{3,9}\W{1,2}\d{1,2}\W{1,2}\d{4}"
)


def is_blank(cell: object) -> bool:
    """Whether a cell holds nothing at all."""
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True or pd.isna(cell) is np.True_


def is_rule(cell: object) -> bool:
    """Whether a cell is only a stretch of a ruled line, such as ``-----`` or ``===``."""
    return isinstance(cell, str) and bool(_RULE.fullmatch(cell.strip()))


def tidy(cell: object) -> str:
    """Write a cell as text, without the differences that nobody means: spaces, and ``1.0`` for ``1``."""
    text = "" if is_blank(cell) else unicodedata.normalize("NFC", " ".join(label(cell).replace("\u200b", "").split()))
    return (
        label(number)
        if _WRITTEN_AS_FLOAT.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer()
        else text
    )


def key(cell: object) -> str:
    """Return what two cells share if they mean the same."""
    return tidy(cell).casefold()


def distinct(column: Array) -> tuple[Array, list[Any]]:
    """Return each cell's position among the distinct cells, and those."""
    try:
        codes, values = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # sets and lists cannot be hashed
        hashable = (tuple(map(tidy, cell)) if isinstance(cell, set | list | np.ndarray) else cell for cell in column)
        return distinct(np.fromiter((cell if cell.__hash__ else repr(cell) for cell in hashable), dtype=object))
    return codes, list(values)


def each(function: Callable[[Any], Any], column: Array, dtype: Any = object) -> Array:
    """Apply a function to a column, once for each distinct cell."""
    codes, values = distinct(column)
    return np.fromiter(map(function, values), dtype=dtype, count=len(values))[codes]


def are_none(values: Array) -> Array:
    """Tell which elements of an array of objects are None."""
    return np.equal(values, np.array(None))


def spellings(weighted: Iterable[tuple[str, Any]]) -> dict[str, str]:
    """Choose one spelling for labels that differ in case: the commonest, whatever the order of the rows."""
    counts: Counter[str] = Counter()
    for text, weight in weighted:
        counts[text] += weight
    return {text.casefold(): text for text in sorted(sorted(counts), key=counts.__getitem__)}


def _number(cell: object, mark: str) -> float | None:
    """Read one cell with a given decimal mark: NaN if it is missing, None if it is no number."""
    if isinstance(cell, numbers.Number) and not isinstance(cell, bool | complex | np.timedelta64):
        return float(cell)  # type: ignore[arg-type]
    text = _GROUP_SPACES.sub(
        "", unicodedata.normalize("NFKC", "" if is_blank(cell) else str(cell)).strip().casefold().replace("\u2212", "-")
    )
    if text in MISSING or text in OPEN_ENDS:
        return np.nan
    if not _STYLES[mark].fullmatch(text):
        return None
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def rough_numbers(column: Array) -> Array | None:
    """Read a column as numbers, without settling its decimal mark; None if it holds anything else."""
    if column.dtype.kind in "iuf":
        return column.astype(float)
    if column.dtype != object or not (marks := decimal_marks(column)):
        return None
    values = each(lambda cell: _number(cell, max(marks)), column)
    return None if are_none(values).any() else values.astype(float)


def seconds_in(cell: object, unit: str | None) -> float | None:
    """Read an elapsed time; None if the cell is none. Whether 12:30 is hours or minutes goes by the `unit`."""
    if isinstance(cell, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(cell).total_seconds()
    if isinstance(cell, datetime.time):
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    match = _CLOCK.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if not match or not (match[3] or unit in ("hours", "minutes")):
        return None
    minutes = 60 * int(match[1]) + int(match[2])
    return 60 * minutes + float(match[3] or 0) if match[3] or unit == "hours" else minutes


def is_value(cell: object) -> bool:
    """Whether a cell is a number, a date or an elapsed time, as no header is."""
    if is_date(cell) or (not is_blank(cell) and seconds_in(cell, "hours") is not None):
        return True
    return any((x := _number(cell, mark)) is not None and np.isfinite(x) for mark in _STYLES)


def is_date(cell: object) -> bool:
    """Whether a cell is a date."""
    if isinstance(cell, str):
        return bool(_NUMERIC_DATE.match(cell.strip()) or _OTHER_DATE.match(cell.strip().casefold()))
    return isinstance(cell, datetime.date | np.datetime64) and not is_blank(cell)


def decimal_marks(column: Array) -> set[str]:
    """Return the decimal marks that suit a column, going by its first cell that does not suit both."""
    for cell in column if column.dtype == object else ():
        if not (isinstance(cell, str) and cell.isdigit()):
            marks = {mark for mark in _STYLES if _number(cell, mark) is not None}
            if len(marks) < 2:
                return marks
    return set(_STYLES)


def read_numbers(name: str, column: Array, decimal: str | None, settle: Callable[[Array], str | None]) -> Array:
    """Read a column of numbers, NaN where missing.

    If the column leaves the decimal mark open, `settle` is given the cells in doubt, and may name it.
    """
    if column.dtype.kind in "iuf":
        return column.astype(float)
    marks = {decimal} if decimal else decimal_marks(column) or {"."}
    readings = {mark: _read_with(name, column, mark) for mark in marks}
    point = readings.get(".", readings.get(","))
    assert point is not None
    in_doubt = (point != readings.get(",", point)) & ~np.isnan(point)
    if in_doubt.any() and (mark := settle(column[in_doubt])):
        return readings[mark]
    refuse_rows(
        in_doubt,
        f"In column {name!r} the separator could mark decimals or thousands. Say which is the decimal mark with "
        "decimal='.' or decimal=','",
        column,
    )
    return point


def _read_with(name: str, column: Array, mark: str) -> Array:
    if mark == "." and pd.api.types.infer_dtype(column, skipna=False) == "string":
        try:
            return column.astype(float)  # the usual case, and some twenty times as fast
        except ValueError:
            pass
    values = each(lambda cell: _number(cell, mark), column)
    refuse_rows(are_none(values), f"Column {name!r} must hold numbers, with {mark!r} as the decimal mark", column)
    return values.astype(float)


def _stands_for_no_date(cell: object) -> bool:
    return bool(re.search(r"(?<![\d.])(?:9999|0001)(?!\d)", str(cell)))  # pandas may not reach such years


def read_dates(columns: dict[str, Array], dayfirst: bool | None) -> list[pd.DatetimeIndex]:
    """Read columns of dates that are all written the same way."""
    found = [
        match
        for column in columns.values()
        for cell in distinct(column)[1]
        if isinstance(cell, str) and (match := _NUMERIC_DATE.match(cell.strip()))
    ]
    if dayfirst is None:
        day, month = (any(int(match[position]) > 12 for match in found) for position in (1, 2))
        if day == month and (swappable := [match for match in found if int(match[1]) != int(match[2])]):
            raise InputError(
                f"In {' and '.join(map(repr, columns))}, {swappable[0][0]} could be day first or month first. "
                "Say which with dayfirst=True or dayfirst=False."
            )
        dayfirst = day

    def read(cell: object) -> Any:
        if isinstance(cell, str) and (match := _NUMERIC_DATE.match(cell := cell.strip())):
            if int(match[2 if dayfirst else 1]) > 12:
                return pd.NaT
            return pd.to_datetime(cell, dayfirst=dayfirst, errors="coerce", utc=True)
        return pd.to_datetime(cell, errors="coerce", utc=True) if is_date(cell) else pd.NaT

    dates = []
    for name, column in columns.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas remarks on every format that it has to infer
            dates.append(pd.DatetimeIndex(each(read, column), tz="UTC"))
        refuse_rows(
            each(is_blank, column, bool), f"Column {name!r} is empty; a survivor ends on the day it was last seen"
        )
        refuse_rows(
            each(_stands_for_no_date, column, bool)
            | (dates[-1].year > 2200)
            | dates[-1].isin(pd.DatetimeIndex(_NO_DATE, tz="UTC")),
            f"In column {name!r}, a date such as 9999-12-31 stands for no date. Give the day on which a survivor was "
            "last seen",
            column,
        )
        order = "day" if dayfirst else "month"
        refuse_rows(
            dates[-1].isna(), f"Column {name!r} must hold dates, as 2024-01-31 or with the {order} first", column
        )
    return dates
