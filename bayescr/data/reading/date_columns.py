"""Columns of dates, which may have the day or the month first."""

import re
import warnings

import pandas as pd

from bayescr._numerics import Array
from bayescr.data.reading import cells
from bayescr.errors import InputError, refuse_rows

_LAST_MONTH = 12

# Where a program must have a date and has none, it writes its earliest or its latest, or one far in the future.
_PLACEHOLDER_DATES = ("1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "2099-12-31")
_LAST_CREDIBLE_YEAR = 2200
_PLACEHOLDER_YEAR = re.compile(r"(?<![\d.])(?:9999|0001)(?!\d)")
"""These years are looked for in the text, since pandas may not reach them."""


def read_dates(columns: dict[str, Array], dayfirst: bool | None) -> list[pd.DatetimeIndex]:
    """Read columns of dates that are all written the same way, given by header. The dates are in UTC.

    If `dayfirst` is None, the order of day and month is told from all the columns together.
    """
    if dayfirst is None:
        dayfirst = _day_comes_first(columns)
    return [_read_column(name, column, dayfirst) for name, column in columns.items()]


def _day_comes_first(columns: dict[str, Array]) -> bool:
    """Tell the day from the month by a number above 12. Refuse dates that this leaves open."""
    dates = [date for column in columns.values() for date in _numeric_dates_in(column)]
    first_is_a_day = any(int(date[1]) > _LAST_MONTH for date in dates)
    second_is_a_day = any(int(date[2]) > _LAST_MONTH for date in dates)
    is_settled = first_is_a_day != second_is_a_day
    if not is_settled:
        swappable = [date[0] for date in dates if int(date[1]) != int(date[2])]
        if swappable:
            names = " and ".join(repr(name) for name in columns)
            raise InputError(
                f"In {names}, {swappable[0]} could be day first or month first. "
                "Say which with dayfirst=True or dayfirst=False."
            )
    return first_is_a_day


def _numeric_dates_in(column: Array) -> list[re.Match[str]]:
    """Return a match for each distinct cell that is written like ``01/02/2024``."""
    _, values = cells.distinct(column)
    matches = (cells.NUMERIC_DATE.match(cell.strip()) for cell in values if isinstance(cell, str))
    return [match for match in matches if match is not None]


def _read_column(name: str, column: Array, dayfirst: bool) -> pd.DatetimeIndex:
    """Read one column of dates, and refuse the cells that are empty, placeholders or no dates."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on every format that it has to infer
        timestamps = cells.each(lambda cell: _date_in(cell, dayfirst), column)
        dates = pd.DatetimeIndex(timestamps, tz="UTC")

    is_empty = cells.each(cells.is_blank, column, bool)
    refuse_rows(is_empty, f"Column {name!r} is empty; a survivor ends on the day it was last seen")
    refuse_rows(
        _are_placeholders(column, dates),
        f"In column {name!r}, a date such as 9999-12-31 stands for no date. Give the day on which a survivor was "
        "last seen",
        column,
    )
    first_field = "day" if dayfirst else "month"
    refuse_rows(dates.isna(), f"Column {name!r} must hold dates, as 2024-01-31 or with the {first_field} first", column)
    return dates


def _date_in(cell: object, dayfirst: bool) -> pd.Timestamp:
    """Read one cell as a date; NaT if it is none, or if it has its day and month the other way round."""
    if isinstance(cell, str):
        cell = cell.strip()
        numeric_date = cells.NUMERIC_DATE.match(cell)
        if numeric_date is not None:
            month = numeric_date[2] if dayfirst else numeric_date[1]
            if int(month) > _LAST_MONTH:  # pandas would swap the two, for this cell alone
                return pd.NaT
            return pd.to_datetime(cell, dayfirst=dayfirst, errors="coerce", utc=True)
    if not cells.is_date(cell):
        return pd.NaT
    return pd.to_datetime(cell, errors="coerce", utc=True)


def _are_placeholders(column: Array, dates: pd.DatetimeIndex) -> Array:
    """Tell which cells stand for no date. `dates` is the column as it was read."""
    has_placeholder_year = cells.each(lambda cell: bool(_PLACEHOLDER_YEAR.search(str(cell))), column, bool)
    is_too_late = dates.year > _LAST_CREDIBLE_YEAR
    is_known_placeholder = dates.isin(pd.DatetimeIndex(_PLACEHOLDER_DATES, tz="UTC"))
    return has_placeholder_year | is_too_late | is_known_placeholder
