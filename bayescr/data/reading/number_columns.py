"""Columns of numbers, whose decimal mark may be a point or a comma."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.reading import cells
from bayescr.errors import refuse_rows


def decimal_marks(column: Array) -> set[str]:
    """Return the decimal marks that suit a column, going by its first cell that does not suit both.

    The set is empty if that cell is no number at all.
    """
    both_marks = set(cells.DECIMAL_MARKS)
    if column.dtype != object:
        return both_marks
    for cell in column:
        if isinstance(cell, str) and cell.isdigit():  # suits both, and is quick to tell
            continue
        marks = {mark for mark in cells.DECIMAL_MARKS if cells.number_in(cell, mark) is not None}
        if marks != both_marks:
            return marks
    return both_marks


def rough_numbers(column: Array) -> Array | None:
    """Read a column as numbers, with a decimal point if either mark would do; None if it holds anything else."""
    if _has_numeric_dtype(column):
        return column.astype(float)
    if column.dtype != object:
        return None
    marks = decimal_marks(column)
    if not marks:
        return None
    mark = "." if "." in marks else ","
    values = cells.each(lambda cell: cells.number_in(cell, mark), column)
    if cells.are_none(values).any():
        return None
    return values.astype(float)


def read_numbers(name: str, column: Array, decimal: str | None, likely_mark: Callable[[Array], str | None]) -> Array:
    """Read a column of numbers, NaN where missing. A cell that is no number is refused.

    Parameters
    ----------
    name : str
        The header, for messages.
    column : array
    decimal : str or None
        The decimal mark, if the user gave it.
    likely_mark : callable
        Is given the cells that could be read either way, as ``1,234`` can. It returns the decimal mark, or None to
        have those cells refused.
    """
    if _has_numeric_dtype(column):
        return column.astype(float)
    if decimal:
        return _read_with_mark(name, column, decimal)
    marks = decimal_marks(column)
    if marks == {","}:
        return _read_with_mark(name, column, ",")
    with_point = _read_with_mark(name, column, ".")
    if "," not in marks:
        return with_point

    with_comma = _read_with_mark(name, column, ",")
    in_doubt = (with_point != with_comma) & ~np.isnan(with_point)
    if not in_doubt.any():
        return with_point
    mark = likely_mark(column[in_doubt])
    if mark is None:
        refuse_rows(
            in_doubt,
            f"In column {name!r} the separator could mark decimals or thousands. Say which is the decimal mark with "
            "decimal='.' or decimal=','",
            column,
        )
    return with_comma if mark == "," else with_point


def _read_with_mark(name: str, column: Array, mark: str) -> Array:
    """Read a column with a given decimal mark, and refuse the cells that do not suit it."""
    if mark == "." and pd.api.types.infer_dtype(column, skipna=False) == "string":
        with suppress(ValueError):
            return column.astype(float)  # the usual case, and some twenty times as fast
    values = cells.each(lambda cell: cells.number_in(cell, mark), column)
    refuse_rows(cells.are_none(values), f"Column {name!r} must hold numbers, with {mark!r} as the decimal mark", column)
    return values.astype(float)


def _has_numeric_dtype(column: Array) -> bool:
    return column.dtype.kind in "iuf"  # signed, unsigned or floating
