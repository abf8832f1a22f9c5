"""Single cells as people write them: blanks, labels, numbers, elapsed times and dates."""

import datetime
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any, SupportsInt

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from bayescr._numerics import Array
from bayescr.data.labels import label

type Cell = Any
"""Whatever pandas or a library for Excel hands over as the content of a cell."""

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "<na>")
"""The keys of the cells that stand for no value."""
OPEN_ENDS = ("*", ".")
"""How Minitab, and SAS and JMP, write a missing number."""

OPEN_END_CODE = -1
"""What some programs write for the missing end of an interval."""
DECIMAL_MARKS = (".", ",")

_ZERO_WIDTH_SPACE = "\u200b"
_MINUS_SIGN = "\u2212"
_THOUSANDS_MARK = {".": ",", ",": "."}
"""The mark that groups digits, beside each decimal mark."""


def _number_pattern(decimal_mark: str) -> re.Pattern[str]:
    """Return the pattern of a number in lower case, such as ``-1,234.5e3`` or ``inf``, with a given decimal mark."""
    thousands_mark = _THOUSANDS_MARK[decimal_mark]
    # The groups before the last may have two digits, as in India's 12,34,567.
    grouped_digits = rf"[1-9][0-9]{{0,2}}(?:[{thousands_mark}][0-9]{{2,3}})*[{thousands_mark}][0-9]{{3}}"
    with_whole_digits = rf"(?:[0-9]+|{grouped_digits})(?:[{decimal_mark}][0-9]*)?"
    only_decimals = rf"[{decimal_mark}][0-9]+"
    finite = rf"[+-]?(?:{with_whole_digits}|{only_decimals})(?:e[+-]?[0-9]+)?"
    infinite = r"[+-]?inf(?:inity)?"
    return re.compile(f"{finite}|{infinite}")


_NUMBER = {mark: _number_pattern(mark) for mark in DECIMAL_MARKS}
_SPACE_BETWEEN_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
"""The space in ``1 200``, or the apostrophe in ``1'200``."""
_WRITTEN_AS_FLOAT = re.compile(r"[0-9]{1,15}(?:[.,]0+|(?:[.,][0-9]+)?[eE]\+0?[0-9])")
"""A code as a program may write it once it has held it as a float: ``1.0``, ``1,00`` or ``1.2E+01``."""
_RULE = re.compile(r"[:+|]?[-=_\u2010-\u2015\u2500][-=_\u2010-\u2015\u2500:+| ]*")
"""Dashes of any kind, with the corners and colons that tables in plain text and Markdown put among them."""
_CLOCK = re.compile(r"([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
"""An elapsed time of two or three fields, as ``12:30`` or ``36:30:00.5``."""

NUMERIC_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{2}|\d{4})(?!\d)")
"""A date such as ``01/02/2024``. Its first two groups are the day and the month, in either order."""
_UNAMBIGUOUS_DATE = re.compile(
    r"\d{4}[./-]\d{1,2}[./-]\d{1,2}"  # 2024-01-31
    r"|\d{1,2}\W{0,2}[a-z]{3,9}\W{0,2}\d{2,4}"  # 31 jan 2024
    r"|[a-z]{3,9}\W{1,2}\d{1,2}\W{1,2}\d{4}"  # january 31, 2024
)


def is_blank(cell: object) -> bool:
    """Whether a cell holds nothing at all."""
    if isinstance(cell, str):
        return not cell.strip()
    is_missing = pd.isna(cell)  # an array, if the cell holds a list
    return is_missing is True or is_missing is np.True_


def is_rule(cell: object) -> bool:
    """Whether a cell is only a stretch of a ruled line, such as ``-----`` or ``===``."""
    return isinstance(cell, str) and bool(_RULE.fullmatch(cell.strip()))


def tidy(cell: object) -> str:
    """Write a cell as text, without the differences that nobody means: spaces, and ``1.0`` for ``1``."""
    if is_blank(cell):
        return ""
    words = label(cell).replace(_ZERO_WIDTH_SPACE, "").split()
    text = unicodedata.normalize("NFC", " ".join(words))
    if _WRITTEN_AS_FLOAT.fullmatch(text):
        number = float(text.replace(",", "."))
        if number.is_integer():
            return label(number)
    return text


def key(cell: object) -> str:
    """Return a cell's tidy text in lower case, which two cells share if they mean the same."""
    return tidy(cell).casefold()


def distinct(column: Array) -> tuple[Array, list[Cell]]:
    """Return `codes` and the distinct cells `values`, such that row ``i`` holds ``values[codes[i]]``."""
    try:
        codes, values = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # some cell cannot be hashed
        return distinct(np.fromiter(map(_hashable, column), dtype=object))
    return codes, list(values)


def _hashable(cell: object) -> Hashable:
    """Turn a set or a list of labels into a tuple, and anything else that cannot be hashed into text."""
    if isinstance(cell, set | list | np.ndarray):
        return tuple(tidy(member) for member in cell)
    return cell if isinstance(cell, Hashable) else repr(cell)


def each(function: Callable[[Cell], object], column: Array, dtype: DTypeLike = object) -> Array:
    """Apply a function to every cell of a column, calling it only once for each distinct cell."""
    codes, values = distinct(column)
    results = np.fromiter(map(function, values), dtype=dtype, count=len(values))
    return results[codes]


def are_none(values: Array) -> Array:
    """Tell which entries of an array of objects are None."""
    return np.equal(values, np.array(None))


def spellings(weighted: Iterable[tuple[str, SupportsInt]]) -> dict[str, str]:
    """Choose one spelling for labels that differ in case: the commonest, whatever the order of the rows.

    `weighted` pairs each spelling with its number of rows. The result maps a label in lower case to its spelling.
    """
    counts: Counter[str] = Counter()
    for text, n_rows in weighted:
        counts[text] += int(n_rows)
    rarest_first = sorted(counts, key=lambda text: (counts[text], text))
    return {text.casefold(): text for text in rarest_first}  # a commoner spelling overwrites a rarer one


def number_in(cell: object, decimal_mark: str) -> float | None:
    """Read one cell with a given decimal mark: NaN if it is missing, None if it is no number."""
    if isinstance(cell, numbers.Number) and not isinstance(cell, bool | complex | np.timedelta64):
        return float(cell)  # type: ignore[arg-type]  # Number, which Decimal needs, does not declare __float__
    if is_blank(cell):
        return np.nan
    text = unicodedata.normalize("NFKC", str(cell))  # full-width digits and no-break spaces become plain ones
    text = text.strip().casefold().replace(_MINUS_SIGN, "-")
    text = _SPACE_BETWEEN_THOUSANDS.sub("", text)
    if text in MISSING or text in OPEN_ENDS:
        return np.nan
    if not _NUMBER[decimal_mark].fullmatch(text):
        return None
    ungrouped = text.replace(_THOUSANDS_MARK[decimal_mark], "")
    return float(ungrouped.replace(",", "."))


def seconds_in(cell: object, unit: str | None) -> float | None:
    """Read an elapsed time in seconds; None if the cell holds anything else.

    ``12:30`` is hours and minutes if the `unit` is hours, minutes and seconds if it is minutes, and otherwise no time.
    """
    if isinstance(cell, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(cell).total_seconds()
    if isinstance(cell, datetime.time):
        return _in_seconds(cell.hour, cell.minute, cell.second) + cell.microsecond / 1e6
    if not isinstance(cell, str):
        return None
    clock = _CLOCK.fullmatch(cell.strip())
    if clock is None:
        return None
    first, second, third = clock.groups()
    if third is not None:
        return _in_seconds(hours=int(first), minutes=int(second), seconds=float(third))
    if unit == "hours":
        return _in_seconds(hours=int(first), minutes=int(second), seconds=0.0)
    if unit == "minutes":
        return _in_seconds(hours=0, minutes=int(first), seconds=int(second))
    return None


def _in_seconds(hours: int, minutes: int, seconds: float) -> float:
    return 3600 * hours + 60 * minutes + seconds


def is_date(cell: object) -> bool:
    """Whether a cell is a date, or a text that begins with one."""
    if isinstance(cell, str):
        text = cell.strip()
        return bool(NUMERIC_DATE.match(text) or _UNAMBIGUOUS_DATE.match(text.casefold()))
    return isinstance(cell, datetime.date | np.datetime64) and not is_blank(cell)


def is_value(cell: object) -> bool:
    """Whether a cell is a finite number, a date or an elapsed time, as no header is."""
    if is_blank(cell):
        return False
    if is_date(cell) or seconds_in(cell, "hours") is not None:
        return True
    for mark in DECIMAL_MARKS:
        number = number_in(cell, mark)
        if number is not None and np.isfinite(number):
            return True
    return False
