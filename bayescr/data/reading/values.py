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
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.vocabulary import unit_of
from bayescr.errors import RowError, choice, refuse_rows

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_SECONDS |= {"months": 2629800, "years": 31557600}


@dataclass(frozen=True)
class Rows:
    """What every layout comes to: the columns of `LifeData`, and the row of the table that each row is from."""

    time: Array
    outcome: Array
    count: Array | None = None
    after: Array | None = None
    entry: Array | None = None
    source: Array | None = None
    causes: list[str] | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


class Values:
    """Reads the columns of one table, which share a decimal mark and a unit of time."""

    def __init__(self, roles: Roles) -> None:
        self.roles, self.table, self.options = roles, roles.table, roles.options

    @cached_property
    def unit(self) -> str | None:
        """The unit of time: the user's, or else the table's own. Dates and elapsed times are otherwise in days."""
        time = self.roles.get("time")
        if self.options.unit or self.options.layout == "nevada":
            return self.options.unit or "periods"
        if "unit" in self.roles.parts:
            return min(self._units_by_cell.values(), key=lambda unit: _SECONDS.get(unit, 0))
        stated = None if time is None else time.unit
        if time is not None and not self._is_elapsed(time, stated):
            return stated
        return stated.casefold() if stated and stated.casefold() in _SECONDS else "days"

    def numbers(self, column: Column) -> Array:
        """Read numbers, NaN where missing."""
        return cells.read_numbers(column.name, column.cells, self.options.decimal, self._likely_mark)

    def counts(self, column: Column) -> Array:
        """Read numbers of units, where an empty cell is none."""
        values = self.numbers(column)
        values = np.where(np.isnan(values), 0, values)
        whole = np.isfinite(values) & (values >= 0) & (values == np.floor(values))
        refuse_rows(~whole, f"Column {column.name!r} must hold whole numbers of units, zero or more", column.cells)
        return values

    def ages(self, column: Column) -> Array:
        """Read times, which may be written as numbers or as elapsed times."""
        if not self._is_elapsed(column, self.unit):
            dated = np.array([cells.is_date(cell) for cell in column.cells[:1]], bool)
            fault = f"Column {column.name!r} holds dates, not durations; name two with start= and end="
            refuse_rows(dated, fault, column.cells)
            return self._in_one_unit(self.numbers(column)) if "unit" in self.roles.parts else self.numbers(column)
        if column.cells.dtype.kind == "m":
            return pd.TimedeltaIndex(column.cells).total_seconds().to_numpy() / self._seconds
        seconds = cells.each(
            lambda cell: (
                np.nan if cells.is_blank(cell) else 0.0 if cell in (0, "0") else cells.seconds_in(cell, self.unit)
            ),
            column.cells,
        )
        refuse_rows(
            cells.are_none(seconds), f"Column {column.name!r} mixes elapsed times with other cells", column.cells
        )
        return seconds.astype(float) / self._seconds

    def between_dates(self, start: Column, end: Column) -> Array:
        """Return the time from one column of dates to another, or from one of day numbers."""
        if start.figures is not None:
            return self.numbers(end) - self.numbers(start)
        began, ended = cells.read_dates({start.name: start.cells, end.name: end.cells}, self.options.dayfirst)
        return (ended - began).total_seconds().to_numpy() / self._seconds

    def covariate(self, column: Column) -> Array | pd.Categorical:
        """Read a column that is left alone. One that came as a Categorical stays one, in the same order."""
        values = self._numbers_or_labels(column)
        if column.ranks is None:
            return values
        return pd.Categorical(values, categories=levels_by_rank(values, column.ranks))

    def _numbers_or_labels(self, column: Column) -> Array:
        """Keep a column as numbers if it is plainly that, and otherwise as labels."""
        if column.cells.dtype.kind != "m" and cells.decimal_marks(column.cells):
            with contextlib.suppress(RowError):
                return self.numbers(column)
        codes, values = column.distinct
        texts = [cells.tidy(value) for value in values]
        keys = [text.casefold() for text in texts]
        if len(set(keys)) < len(keys):
            spelling = cells.spellings(zip(texts, np.bincount(codes, minlength=len(values)), strict=True))
            texts = [spelling[key] for key in keys]
        missing = set(cells.MISSING) - {"none"}  # a fair level for a factor such as a coating
        return np.array([None if key in missing else text for key, text in zip(keys, texts, strict=True)], object)[
            codes
        ]

    @property
    def _seconds(self) -> int:
        return _SECONDS[choice("unit for dates", self.unit or "days", _SECONDS)]

    def _is_elapsed(self, column: Column, unit: str | None) -> bool:
        if column.cells.dtype != object:
            return column.cells.dtype.kind == "m"
        return any(
            not cells.is_blank(cell) and cells.seconds_in(cell, unit) is not None for cell in column.sample.cells
        )

    @cached_property
    def _units_by_cell(self) -> dict[str, str]:
        return {word: unit_of(word) or word for word in self.roles["unit"].words}

    def _in_one_unit(self, ages: Array) -> Array:
        """Convert times whose unit is given row by row."""
        column = self.roles["unit"]
        if len(set(self._units_by_cell.values())) == 1:
            return ages
        seconds = np.array([_SECONDS.get(self._units_by_cell.get(key, ""), np.nan) for key in column.keys])
        seconds = seconds[column.distinct[0]]
        refuse_rows(
            np.isnan(seconds), f"The units in {column.name!r} cannot be converted into one another", column.cells
        )
        return ages * seconds / self._seconds

    def _likely_mark(self, in_doubt: Array) -> str | None:
        """Go by the other columns. Failing that, 1.234 has a decimal point, unless semicolons hint at a comma."""
        marks = [cells.decimal_marks(column.cells) for column in self.table.columns]
        certain = {mark for allowed in marks if len(allowed) == 1 for mark in allowed}
        if len(certain) == 1:
            return certain.pop()
        return None if self.table.delimiter == ";" or any("," in str(cell) for cell in in_doubt) else "."
