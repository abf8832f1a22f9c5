"""Columns of dates, which may have the day or the month first."""

import datetime
import re
import warnings
from dataclasses import dataclass

import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED_WORDS
from bayescr.data.reading import cells
from bayescr.data.reading.vocabulary import SOUNDS_WORKING
from bayescr.errors import InputError, refuse_rows

LAST_MONTH = 12

NO_END = frozenset(
    {*cells.MISSING, *cells.OPEN_ENDS, *CENSORED_WORDS, *SOUNDS_WORKING}
    | {"nat", "active", "current", "in use", "installed", "ongoing", "present", "still in service"}
)
"""The keys of the cells that people write for a unit that is still running, in place of a date or a cause."""

# Where a program must have a date and has none, it writes its earliest or its latest, or one far in the future.
_PLACEHOLDER_DATES = ("1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "2099-12-31")
LAST_CREDIBLE_YEAR = 2200
_PLACEHOLDER_YEAR = re.compile(r"(?<![\d.])(?:9999|0001)(?!\d)")
"""These years are looked for in the text, since pandas may not reach them."""


@dataclass(frozen=True)
class Dates:
    """A column of dates.

    Attributes
    ----------
    name : str
    cells : array
    utc : pandas.DatetimeIndex
        NaT where a cell is empty, or stands for no date.
    zone : tzinfo or None
        The time zone in which the latest date was written, if it has one.
    """

    name: str
    cells: Array
    utc: pd.DatetimeIndex
    zone: datetime.tzinfo | None

    def refuse_missing(self, advice: str) -> None:
        """Refuse the rows that have no date, with some advice on them."""
        is_empty = cells.each(cells.is_blank, self.cells, bool)
        refuse_rows(is_empty, f"Column {self.name!r} is empty. {advice}")
        refuse_rows(self.utc.isna(), f"A cell of {self.name!r} stands for no date. {advice}", self.cells)


def read_dates(columns: dict[str, Array], dayfirst: bool | None) -> list[Dates]:
    """Read columns of dates that are all written the same way, given by header.

    If `dayfirst` is None, the order of day and month is told from all the columns together.
    """
    if dayfirst is None:
        dayfirst = _day_comes_first(columns)
    return [_read_column(name, column, dayfirst) for name, column in columns.items()]


def _day_comes_first(columns: dict[str, Array]) -> bool:
    """Tell the day from the month by a number above 12. Refuse dates that this leaves open."""
    dates = [date for column in columns.values() for date in _numeric_dates_in(column)]
    first_is_a_day = any(int(date[1]) > LAST_MONTH for date in dates)
    second_is_a_day = any(int(date[2]) > LAST_MONTH for date in dates)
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


def _read_column(name: str, column: Array, dayfirst: bool) -> Dates:
    """Read one column of dates, and refuse the cells that neither are dates nor stand for none."""
    codes, distinct_cells = cells.distinct(column)
    written = [date_as_written(cell, dayfirst) for cell in distinct_cells]
    dates = pd.DatetimeIndex([_in_utc(date) for date in written], tz="UTC")[codes]

    is_missing = cells.each(lambda cell: cells.key(cell) in NO_END, column, bool) | _are_placeholders(column, dates)
    first_field = "day" if dayfirst else "month"
    fault = f"Column {name!r} must hold dates, as 2024-01-31 or with the {first_field} first"
    refuse_rows(dates.isna() & ~is_missing, fault, column)

    dates = dates.where(~is_missing)
    zone = None if is_missing.all() else written[codes[dates.argmax()]].tzinfo
    return Dates(name, column, dates, zone)


def date_as_written(cell: object, dayfirst: bool) -> pd.Timestamp:
    """Read a date, in its own time zone if any; NaT if it is none, or has its day and month the other way round."""
    if not cells.is_date(cell):
        return pd.NaT
    numeric_date = None
    if isinstance(cell, str):
        cell = cell.strip()
        numeric_date = cells.NUMERIC_DATE.match(cell)
    if numeric_date is not None:
        month = numeric_date[2] if dayfirst else numeric_date[1]
        if int(month) > LAST_MONTH:  # pandas would swap the two, for this cell alone
            return pd.NaT
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on every format that it has to infer
        return pd.to_datetime(cell, dayfirst=dayfirst and numeric_date is not None, errors="coerce")


def _in_utc(date: pd.Timestamp) -> pd.Timestamp:
    """Convert a date to UTC. One with no time zone is taken to be in UTC already."""
    return date.tz_localize("UTC") if date.tzinfo is None else date.tz_convert("UTC")


def _are_placeholders(column: Array, dates: pd.DatetimeIndex) -> Array:
    """Tell which cells stand for no date. `dates` is the column as it was read."""
    has_placeholder_year = cells.each(lambda cell: bool(_PLACEHOLDER_YEAR.search(str(cell))), column, bool)
    is_too_late = dates.year > LAST_CREDIBLE_YEAR
    is_known_placeholder = dates.isin(pd.DatetimeIndex(_PLACEHOLDER_DATES, tz="UTC"))
    return has_placeholder_year | is_too_late | is_known_placeholder
