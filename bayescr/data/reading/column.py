"""A table's columns. What is learnt about a column is worked out once, and kept with it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, overload

import numpy as np

from bayescr._numerics import Array, evenly_spaced_positions
from bayescr.data.reading import cells
from bayescr.data.reading.cells import Cell
from bayescr.data.reading.number_columns import rough_numbers
from bayescr.data.reading.vocabulary import FALSE, TRUE, hint_of, hints_of, unit_of
from bayescr.errors import abridged, choice, show

_SAMPLE_ROWS = 2000
"""A column is judged by no more rows than this, so that guessing its role is quick in a long table too."""
_SHORTEST_NUMBERING = 4
"""A shorter run of 1, 2, 3 is not taken to number the rows."""
_MOST_ROWS_IN_A_NOTE = 12


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table.

    Attributes
    ----------
    name : str
        The header.
    cells : array
    stated_unit : str or None
        From a row of units, if there was one.
    ranks : array of int or None
        If the column came as a Categorical, the position of each cell's category among the categories.
    """

    name: str
    cells: Array
    stated_unit: str | None = None
    ranks: Array | None = None

    def rows(self, index: Array) -> Self:
        """Return the column with only the rows at `index`."""
        ranks = None if self.ranks is None else self.ranks[index]
        return replace(self, cells=self.cells[index], ranks=ranks)

    @property
    def hint(self) -> str | None:
        """The column role that the header most suggests."""
        return hint_of(self.name)

    def suggests(self, role: str) -> bool:
        """Whether the header suggests a column role, even if it suggests another more."""
        return role in hints_of(self.name)

    @property
    def unit(self) -> str | None:
        """The unit of measurement that the table states, in a row of units or else in the header."""
        if not self.stated_unit:
            return unit_of(self.name)
        bare_unit = self.stated_unit.strip("()[]")
        return unit_of(f"({bare_unit})")  # in brackets, any word is taken for a unit

    @cached_property
    def distinct(self) -> tuple[Array, list[Cell]]:
        """The `codes` and the distinct cells `values`, such that row ``i`` holds ``values[codes[i]]``."""
        return cells.distinct(self.cells)

    @cached_property
    def keys(self) -> list[str]:
        """What each distinct cell means, whatever its case and spacing."""
        _, values = self.distinct
        return [cells.key(value) for value in values]

    @cached_property
    def words(self) -> frozenset[str]:
        """The keys of the cells that are not missing."""
        return frozenset(self.keys) - set(cells.MISSING)

    def holds(self, keys: Container[str]) -> Array:
        """Tell which rows hold a cell whose key is among `keys`."""
        codes, _ = self.distinct
        is_among_keys = np.array([key in keys for key in self.keys], bool)
        return is_among_keys[codes]

    @cached_property
    def sample(self) -> Self:
        """Rows from all through the column, the same ones in every column, which are enough to judge it by."""
        if len(self.cells) <= _SAMPLE_ROWS:
            return self
        return self.rows(_sample_positions(len(self.cells)))

    @cached_property
    def figures(self) -> Array | None:
        """The sample as numbers, NaN where missing or open-ended; None if it holds anything else, or nothing."""
        values = rough_numbers(self.sample.cells)
        if values is None or np.isnan(values).all():
            return None
        return values

    @property
    def figures_or_gaps(self) -> Array:
        """The sample as numbers, and NaN throughout if it has none."""
        if self.figures is None:
            return np.full(len(self.sample.cells), np.nan)
        return self.figures

    @cached_property
    def counts(self) -> Array | None:
        """The sample as numbers if all are whole and from zero up, with zero for the missing; otherwise None."""
        if self.figures is None or np.isinf(self.figures).any():
            return None
        values = np.nan_to_num(self.figures)
        are_counts = (values >= 0).all() and (values % 1 == 0).all()
        return values if are_counts else None

    @property
    def holds_timedeltas(self) -> bool:
        """Whether the cells came as NumPy's type for elapsed times."""
        return self.cells.dtype.kind == "m"

    @cached_property
    def holds_dates(self) -> bool:
        """Whether some cell is a date. The whole column is searched only if the sample has no value to go by."""
        if self.figures is not None:
            return False
        judged = self.sample if any(map(cells.is_value, self.sample.words)) else self
        _, values = judged.distinct
        return any(map(cells.is_date, values))

    @cached_property
    def repeats(self) -> bool:
        """Whether some cell that is not missing stands in several rows."""
        codes, values = self.distinct
        repeated = np.flatnonzero(np.bincount(codes) > 1)
        if any(cells.key(values[code]) not in cells.MISSING for code in repeated):
            return True
        # Cells that differ only in case or spacing are one. To tidy every cell of a long table would be slow.
        keys = [key for key in self.sample.keys if key not in cells.MISSING]
        return len(set(keys)) < len(keys)

    @property
    def is_flag(self) -> bool:
        """Whether the column holds true or false, and nothing else."""
        flag_words = TRUE | FALSE
        if not self.sample.words <= flag_words:  # rules out most columns without a look at every row
            return False
        return bool(self.words) and self.words <= flag_words

    @property
    def is_measure(self) -> bool:
        """Whether the column holds numbers from zero up that are neither a flag nor an identifier."""
        if self.figures is None or (self.figures < 0).any():
            return False
        return not (self.is_flag or self.numbers_the_rows or self.hint == "identifier")

    @property
    def has_no_quantity(self) -> bool:
        """Whether the column holds only words or dates, so that it is no count and no age, whatever its header says."""
        if self.figures is not None or self.holds_timedeltas:
            return False
        words = self.sample.words - set(cells.OPEN_ENDS)
        return bool(words) and not any(_could_be_a_quantity(word) for word in words)

    @property
    def numbers_the_rows(self) -> bool:
        """Whether the cells are 1, 2, 3 and so on."""
        if len(self.cells) < _SHORTEST_NUMBERING or self.figures is None:
            return False
        row_numbers = _sample_positions(len(self.cells)) + 1
        return np.array_equal(self.figures, row_numbers)


def _could_be_a_quantity(word: str) -> bool:
    """Whether a cell begins like a number and is no date. "12 h" and "<5" may be quantities, written wrongly."""
    first_character = word.lstrip("+-<>~.,")[:1]
    return first_character.isdigit() and not cells.is_date(word)


def sampled(values: Array) -> Array:
    """Pick the rows that `Column.sample` has, from an array with an entry for each row of the table."""
    return values[_sample_positions(len(values))]


def _sample_positions(length: int) -> Array:
    """Return evenly spaced positions, from the first of `length` rows to the last."""
    return evenly_spaced_positions(length, _SAMPLE_ROWS)


@dataclass(frozen=True)
class RowNames(Sequence[object]):
    """What messages call each row of a table.

    Attributes
    ----------
    numbers : array of int
        Each row's number as the user sees it: its line in a file, or its position in a DataFrame, from 1.
    index : pandas.Index or None
        The rows' labels, if they came from a DataFrame.
    """

    numbers: Array
    index: Any = None

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, position: int) -> object: ...
    @overload
    def __getitem__(self, position: slice | Array) -> "RowNames": ...
    def __getitem__(self, position: int | slice | Array) -> object:
        """Return the name of one row, or the `RowNames` of several."""
        if isinstance(position, slice) or np.ndim(position) > 0:
            index = None if self.index is None else self.index[position]
            return RowNames(self.numbers[position], index)
        number = self.numbers[position]
        if self.index is None:
            return number
        return f"{number} (index {show(self.index[position])})"


@dataclass(frozen=True)
class Table:
    """Columns, and how they were got.

    Attributes
    ----------
    columns : list of Column
    rows : RowNames
    notes : list of str
        What was done to get the table, such as leaving out a row. They are printed with the data.
    doubts : list of str
        What may have gone wrong with the file itself. Each becomes a warning.
    delimiter : str or None
        What separates the cells, if the table came from a text file.
    headed : bool
        Whether the table has a header row.
    """

    columns: list[Column]
    rows: RowNames
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    delimiter: str | None = None
    headed: bool = True

    @property
    def names(self) -> list[str]:
        """The headers."""
        return [column.name for column in self.columns]

    def find(self, name: object) -> Column:
        """Look up a column that a user names. Letter case matters only between headers that differ in nothing else."""
        key = cells.key(name)
        alike = [column for column in self.columns if cells.key(column.name) == key]
        if len(alike) == 1:
            return alike[0]
        header = choice("column", str(name), self.names)
        return self.columns[self.names.index(header)]

    def without(self, rows: list[int], reason: str) -> Self:
        """Leave out the rows at some positions, and note it. `reason` says what each is, as in "is a ruled line"."""
        if not rows:
            return self
        subject = "Each of the rows" if len(rows) > 1 else "Row"
        names = abridged([str(self.rows[row]) for row in rows], _MOST_ROWS_IN_A_NOTE)
        note = f"{subject} {names} {reason}, and is left out."
        kept = np.delete(np.arange(len(self.rows)), rows)
        columns = [column.rows(kept) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[kept], notes=[*self.notes, note])
