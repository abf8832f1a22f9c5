"""A table's columns. What is learnt about one is worked out once, and kept with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.reading import cells
from bayescr.data.reading.vocabulary import FALSE, TRUE, roles_of, unit_of
from bayescr.errors import choice, show

_SAMPLE_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table.

    Attributes
    ----------
    name : str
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
        """Pick rows."""
        ranks = None if self.ranks is None else self.ranks[index]
        return replace(self, cells=self.cells[index], ranks=ranks)

    @property
    def role(self) -> str | None:
        """What the header most suggests."""
        return next(iter(roles_of(self.name)), None)

    def suggests(self, role: str) -> bool:
        """Whether the header suggests a role at all."""
        return role in roles_of(self.name)

    @property
    def unit(self) -> str | None:
        """The unit that the table states."""
        return unit_of(f"({self.stated_unit.strip('()[]')})" if self.stated_unit else self.name)

    @cached_property
    def distinct(self) -> tuple[Array, list[Any]]:
        """Each cell's position among the distinct cells, and those."""
        return cells.distinct(self.cells)

    @cached_property
    def keys(self) -> list[str]:
        """What each distinct cell means, whatever its case and spacing."""
        return [cells.key(value) for value in self.distinct[1]]

    @cached_property
    def words(self) -> frozenset[str]:
        """The keys, less those of missing cells."""
        return frozenset(self.keys) - set(cells.MISSING)

    def holds(self, keys: Any) -> Array:
        """Tell which cells have one of some keys."""
        return np.array([key in keys for key in self.keys], bool)[self.distinct[0]]

    @cached_property
    def sample(self) -> Self:
        """Rows from all through the column, the same ones in every column, which are enough to judge it by."""
        return self if len(self.cells) <= _SAMPLE_ROWS else self.rows(_sample_positions(len(self.cells)))

    @cached_property
    def figures(self) -> Array | None:
        """The sample as numbers, NaN where missing or open-ended; None if it holds anything else, or nothing."""
        values = cells.rough_numbers(self.sample.cells)
        return None if values is None or np.isnan(values).all() else values

    @property
    def figures_or_gaps(self) -> Array:
        """The sample as numbers, and NaN throughout if it has none."""
        return np.full(len(self.sample.cells), np.nan) if self.figures is None else self.figures

    @cached_property
    def counts(self) -> Array | None:
        """The sample as numbers if all are whole and from zero up, with zero for the missing; otherwise None."""
        values = None if self.figures is None else np.nan_to_num(self.figures, posinf=-1)
        return values if values is not None and (values >= 0).all() and (values % 1 == 0).all() else None

    @property
    def is_flag(self) -> bool:
        """Whether the column holds nothing but true and false."""
        return self.sample.words <= TRUE | FALSE and set() < self.words <= TRUE | FALSE

    @property
    def is_measure(self) -> bool:
        """Whether the column holds numbers from zero up that are neither a flag nor an identifier."""
        usable = self.figures is not None and not (self.figures < 0).any()
        return usable and not (self.is_flag or self.numbers_the_rows or self.role == "identifier")

    @property
    def has_no_quantity(self) -> bool:
        """Whether the column holds only words or dates, so that it is no count and no age, whatever its header says.

        Any other cell that begins with a digit, such as "12 h", may be a quantity that is written wrongly.
        """
        if self.figures is not None or self.cells.dtype.kind == "m":
            return False
        words = self.sample.words - set(cells.OPEN_ENDS)
        numeric = [word for word in words if word.lstrip("+-<>~.,")[:1].isdigit() and not cells.is_date(word)]
        return bool(words) and not numeric

    @property
    def numbers_the_rows(self) -> bool:
        """Whether the cells are 1, 2, 3 and so on."""
        rows = sampled(np.arange(1, len(self.cells) + 1))
        return len(rows) > 3 and self.figures is not None and np.array_equal(self.figures, rows)


def sampled(values: Array) -> Array:
    """Pick the rows that `Column.sample` has."""
    return values[_sample_positions(len(values))]


def _sample_positions(length: int) -> Array:
    return np.linspace(0, length - 1, min(length, _SAMPLE_ROWS)).round().astype(int)


@dataclass(frozen=True)
class RowNames(Sequence[Any]):
    """Each row's number as its owner sees it, and its index label if it came from a DataFrame."""

    numbers: Array
    index: Any = None

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, np.ndarray) and position.ndim:
            return RowNames(self.numbers[position], None if self.index is None else self.index[position])
        number = self.numbers[position]
        return number if self.index is None else f"{number} (index {show(self.index[position])})"


@dataclass(frozen=True)
class Table:
    """Columns, and how they were got. `doubts` are about the file itself."""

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
        """Look up a column that a user names, in any letter case."""
        alike = [own for own in self.names if cells.key(own) == cells.key(name)]
        own = alike[0] if len(alike) == 1 else choice("column", str(name), self.names)
        return self.columns[self.names.index(own)]

    def without(self, rows: list[int], reason: str) -> Self:
        """Leave some rows out, and say why."""
        if not rows:
            return self
        kept = np.delete(np.arange(len(self.rows)), rows)
        names = ", ".join(str(self.rows[row]) for row in rows[:12]) + ", ..." * (len(rows) > 12)
        note = f"{'Each of the rows' if len(rows) > 1 else 'Row'} {names} {reason}, and is left out."
        columns = [column.rows(kept) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[kept], notes=[*self.notes, note])
