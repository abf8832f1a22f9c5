"""From a column's cells to numbers, ages and labels."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.categories import levels_by_rank
from bayescr.data.reading import cells
from bayescr.data.reading.column import Column
from bayescr.data.reading.number_columns import decimal_marks, read_numbers
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.vocabulary import unit_of
from bayescr.errors import RowError, choice, refuse_rows

_SECONDS_IN = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3_600,
    "days": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,  # a twelfth of a year
    "years": 31_557_600,  # 365.25 days
}
_MISSING_LEVELS = frozenset(cells.MISSING) - {"none"}
"""The keys of a factor's missing cells. "None" is a fair level, as of a coating."""


@dataclass(frozen=True)
class Rows:
    """What every layout comes to: the arguments of `LifeData`, and what the user should be told of them.

    Attributes
    ----------
    time, outcome, count, after, entry : array
        The columns of `LifeData`, where `outcome` is its ``cause``.
    id : array or None
        The label of each row's unit, None where it is missing, if the rows are spells.
    age_zero : array or None
        If the ages come from dates, the date from which each row's count, in the unit of time.
    source : array of int or None
        The position in the table that each row came from; None if the rows are the table's, one for one.
    causes : list of str or None
        The causes in order, where the headers name them.
    notes : tuple of str
        How the table was read. They are printed with the data.
    doubts : tuple of str
        What may have been misread. Each becomes a warning.
    """

    time: Array
    outcome: Array
    count: Array | None = None
    after: Array | None = None
    entry: Array | None = None
    id: Array | None = None
    age_zero: Array | None = None
    source: Array | None = None
    causes: list[str] | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


class ColumnReader:
    """Reads the columns of one table, which share a decimal mark and a unit of time."""

    def __init__(self, roles: Roles) -> None:
        self.roles = roles
        self.table = roles.table
        self.options = roles.options

    @cached_property
    def unit(self) -> str | None:
        """The unit of time: the user's, or else the table's. Dates and elapsed times are otherwise in days."""
        if self.options.unit:
            return self.options.unit
        if self.options.layout == "nevada":
            return "periods"
        if self.roles.has("unit"):
            return self._shortest_unit_of_any_row()
        time = self.roles.get("time")
        if time is None:  # the time lies between two dates
            return "days"
        if not _holds_elapsed_times(time, time.unit):
            return time.unit
        stated_unit = (time.unit or "").casefold()
        return stated_unit if stated_unit in _SECONDS_IN else "days"

    def numbers(self, column: Column) -> Array:
        """Read numbers, NaN where missing."""
        return read_numbers(column.name, column.cells, self.options.decimal, self._likely_decimal_mark)

    def counts(self, column: Column) -> Array:
        """Read numbers of units, where an empty cell is zero."""
        values = self.numbers(column)
        values = np.where(np.isnan(values), 0, values)
        is_count = np.isfinite(values) & (values >= 0) & (values == np.floor(values))
        refuse_rows(~is_count, f"Column {column.name!r} must hold whole numbers of units, zero or more", column.cells)
        return values

    def ages(self, column: Column) -> Array:
        """Read times in the table's unit, NaN where missing. They may be written as numbers or as elapsed times."""
        if _holds_elapsed_times(column, self.unit):
            return self._elapsed_seconds(column) / self.seconds_per_unit
        _refuse_dates(column)
        ages = self.numbers(column)
        if self.roles.has("unit"):
            return self._in_one_unit(ages)
        return ages

    def covariate(self, column: Column) -> Array | pd.Categorical:
        """Read a column that is left alone. One that came as a Categorical stays one, in the same order."""
        values = self._numbers_or_labels(column)
        if column.ranks is None:
            return values
        return pd.Categorical(values, categories=levels_by_rank(values, column.ranks))

    def _numbers_or_labels(self, column: Column) -> Array:
        """Keep a column as numbers if it is plainly that, and otherwise as labels."""
        may_be_numbers = not column.holds_timedeltas and decimal_marks(column.cells)
        if may_be_numbers:
            with contextlib.suppress(RowError):
                return self.numbers(column)
        return labels(column)

    def _likely_decimal_mark(self, cells_in_doubt: Array) -> str | None:
        """Choose the decimal mark for cells such as ``1,234`` or ``1.234``; None if it cannot be told.

        The other columns decide, if they can. Failing that, 1.234 has a decimal point, unless semicolons between the
        cells hint at a decimal comma.
        """
        certain_marks: set[str] = set()
        for column in self.table.columns:
            marks = decimal_marks(column.cells)
            if len(marks) == 1:
                certain_marks |= marks
        if len(certain_marks) == 1:
            return certain_marks.pop()
        if self.table.delimiter == ";" or any("," in str(cell) for cell in cells_in_doubt):
            return None
        return "."

    @property
    def seconds_per_unit(self) -> int:
        """The length of the unit of time. A unit that has none, such as cycles, is refused."""
        unit = choice("unit for dates", self.unit or "days", _SECONDS_IN)
        return _SECONDS_IN[unit]

    def _elapsed_seconds(self, column: Column) -> Array:
        """Read a column of elapsed times in seconds, NaN where empty."""
        if column.holds_timedeltas:
            return pd.TimedeltaIndex(column.cells).total_seconds().to_numpy()

        def seconds_in(cell: object) -> float | None:
            if cells.is_blank(cell):
                return np.nan
            if cell in (0, "0"):  # the one plain number that means the same in any unit
                return 0.0
            return cells.seconds_in(cell, self.unit)

        seconds = cells.each(seconds_in, column.cells)
        is_unreadable = cells.are_none(seconds)
        refuse_rows(is_unreadable, f"Column {column.name!r} mixes elapsed times with other cells", column.cells)
        return seconds.astype(float)

    @cached_property
    def _unit_by_key(self) -> dict[str, str]:
        """The unit that each word in the column of units stands for, as "hours" for "h"."""
        return {word: unit_of(word) or word for word in self.roles["unit"].words}

    def _shortest_unit_of_any_row(self) -> str:
        """Return the shortest unit in the column of units, to which the others are converted."""
        return min(self._unit_by_key.values(), key=lambda unit: _SECONDS_IN.get(unit, 0))

    def _in_one_unit(self, ages: Array) -> Array:
        """Convert times whose unit is given row by row."""
        if len(set(self._unit_by_key.values())) == 1:
            return ages
        column = self.roles["unit"]
        codes, _ = column.distinct
        units = [self._unit_by_key.get(key, "") for key in column.keys]
        seconds_per_row_unit = np.array([_SECONDS_IN.get(unit, np.nan) for unit in units])[codes]
        refuse_rows(
            np.isnan(seconds_per_row_unit),
            f"The units in {column.name!r} cannot be converted into one another",
            column.cells,
        )
        return ages * seconds_per_row_unit / self.seconds_per_unit


def _holds_elapsed_times(column: Column, unit: str | None) -> bool:
    """Whether any cell of a column's sample is an elapsed time, such as ``36:30:00``."""
    if column.cells.dtype != object:
        return column.holds_timedeltas
    filled = (cell for cell in column.sample.cells if not cells.is_blank(cell))
    return any(cells.seconds_in(cell, unit) is not None for cell in filled)


def _refuse_dates(column: Column) -> None:
    """Refuse a column of ages whose first cell is a date."""
    if len(column.cells) and cells.is_date(column.cells[0]):
        fault = f"Column {column.name!r} holds dates, not durations; name two with start= and end="
        raise RowError(fault, positions=[0], values=column.cells[:1])


def labels(column: Column) -> Array:
    """Read a factor's labels, None where missing. Labels that differ only in case get their commonest spelling."""
    codes, values = column.distinct
    texts = [cells.tidy(value) for value in values]
    keys = [text.casefold() for text in texts]
    has_variants = len(set(keys)) < len(keys)
    if has_variants:
        n_rows = np.bincount(codes, minlength=len(values))
        spelling = cells.spellings(zip(texts, n_rows, strict=True))
        texts = [spelling[key] for key in keys]
    labels = [None if key in _MISSING_LEVELS else text for key, text in zip(keys, texts, strict=True)]
    return np.array(labels, object)[codes]
