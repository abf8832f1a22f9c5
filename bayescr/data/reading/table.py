"""From rows of cells, or a DataFrame, to a table. A file's header is found among the titles and notes above it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.data.categories import category_ranks
from bayescr.data.reading import cells
from bayescr.data.reading.column import Column, RowNames, Table
from bayescr.data.reading.date_headers import name_a_span
from bayescr.data.reading.identifiers import Naming, naming_of
from bayescr.data.reading.vocabulary import AGE_HINTS, hint_of, is_unit
from bayescr.data.validation import MAX_ROWS
from bayescr.errors import InputError

type Row = tuple[int, list[object]]
"""A row's number in the file, and its cells."""

type Wanted = Collection[str] | None
"""The headers that the user named, which help to find their row; None for a chart whose columns go by position."""

MAX_COLUMNS = 2000
HEADER_WITHIN = 60
"""The header is looked for in so many rows at the top of a file."""

_NO_HEADER = -1
"""The header's position when the data begin at once. As for any header, they begin at the next position."""

_ROWS_THAT_CONFIRM_A_HEADER = 3
"""The search ends once so many rows of values have followed a good header."""

_NUMERIC_KINDS = "iufm"
"""NumPy's kinds of integers, floats and elapsed times, which are kept as they are. Other cells become objects."""


def require_size(rows: int, columns: int) -> None:
    """Refuse a table with too many rows or columns."""
    if rows > MAX_ROWS:
        raise InputError(f"The file has more than {MAX_ROWS:,} rows, which is the limit.")
    if columns > MAX_COLUMNS:
        raise InputError(f"There are {columns:,} columns, and the limit is {MAX_COLUMNS:,}.")


def from_frame(source: object, wanted: Wanted) -> Table:
    """Make a table of a DataFrame, or of anything that pandas can make one of. Empty rows are dropped."""
    try:
        frame = pd.DataFrame(source)
    except ValueError as error:
        raise InputError(f"The columns do not make a table: {error}.") from None

    # value_counts and groupby leave the time, the cause or the unit in the index.
    index_names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if any(_may_have_a_role(str(name), wanted) for name in index_names):
        frame = frame.reset_index(allow_duplicates=True)

    filled = frame.notna().any(axis=1).to_numpy()
    frame = frame.loc[filled]
    columns = []
    for name, series in frame.items():
        dtype = None if series.dtype.kind in _NUMERIC_KINDS else object
        columns.append(Column(cells.tidy(name), series.to_numpy(dtype), ranks=category_ranks(series)))
    row_names = RowNames(np.flatnonzero(filled) + 1, frame.index)
    return Table(_uniquely_named(columns), row_names)


def _may_have_a_role(name: str, wanted: Wanted) -> bool:
    """Whether a header gives a hint, may name the units, or was named by the user."""
    named_by_user = cells.key(name) in {cells.key(header) for header in wanted or ()}
    return named_by_user or hint_of(name) is not None or naming_of(name) <= Naming.PERHAPS_UNITS


def from_rows(rows: Iterable[tuple[int, Sequence[object]]], wanted: Wanted) -> Table:
    """Find the header among a file's numbered rows, and make a table of the rows under it."""
    rows = iter(rows)
    top = list(islice(rows, HEADER_WITHIN))
    if not top:
        raise InputError("The file is empty.")

    position = header_position([row for _, row in top], wanted)
    notes = []
    if position == _NO_HEADER:
        width = max(len(row) for _, row in top)
        names = [""] * width
    else:
        header_number, header = top[position]
        names = [cells.tidy(cell) for cell in header]
        if position > 0:
            notes.append(f"The header is row {header_number}, below {counted(position, 'title row')}.")
    require_size(rows=0, columns=len(names))

    body = chain(top[position + 1 :], rows)
    row_names, grid = _as_grid(body, len(names))
    columns = [Column(name, values) for name, values in zip(names, grid.T, strict=True)]
    return Table(_uniquely_named(columns), row_names, notes=notes, headed=position != _NO_HEADER)


def _as_grid(rows: Iterable[tuple[int, Sequence[object]]], width: int) -> tuple[RowNames, Array]:
    """Return the rows' numbers, and their cells with the shape (row, column). Short rows end in empty cells."""
    numbers = []
    all_cells: list[object] = []
    for number, row in rows:
        numbers.append(number)
        all_cells += row if len(row) == width else _cut_or_padded(number, row, width)
    grid = np.fromiter(all_cells, dtype="O", count=len(all_cells)).reshape(-1, width)
    return RowNames(np.array(numbers, dtype=int)), grid


def _cut_or_padded(number: int, row: Sequence[object], width: int) -> Sequence[object]:
    """Bring a row to the header's width. Only empty cells may be cut off."""
    if len(row) < width:
        padding = [""] * (width - len(row))
        return [*row, *padding]
    if not all(map(cells.is_blank, row[width:])):
        raise InputError(
            f"Row {number} has {len(row)} cells, but the header has {width}. Put quotes round a cell that holds "
            "the delimiter, or name the right one with delimiter=."
        )
    return row[:width]


def _uniquely_named(columns: list[Column]) -> list[Column]:
    """Give every column a different name, and drop those that have neither a header nor a cell."""
    by_name: dict[str, Column] = {}
    for position, column in enumerate(columns, 1):
        has_header = column.name and not column.name.startswith("Unnamed:")  # pandas' name for no header
        if not has_header and all(map(cells.is_blank, column.cells)):
            continue
        name = column.name or f"column {position}"
        if name in by_name:
            name = f"{name} [column {position}]"
        by_name[name] = replace(column, name=name)
    if not by_name:
        raise InputError("There are no columns to read.")
    return list(by_name.values())


@dataclass(frozen=True)
class _TopRow:
    """A row near the top of a file: its cells that are not blank, and whether any is a number, a date or a time."""

    filled: list[object]
    has_values: bool

    @property
    def width(self) -> int:
        return len(self.filled)


class _HeaderMerit(NamedTuple):
    """How well a row would serve as the header. Merits are compared field by field.

    A row without values comes first, since the title "Test time, 500" names the time too.
    """

    free_of_values: bool
    roles_named: int


_NO_MERIT = _HeaderMerit(free_of_values=False, roles_named=0)


def header_position(rows: Sequence[Sequence[object]], wanted: Wanted) -> int:
    """Find the row of names that stands over the data; -1 if the data begin at once."""
    if wanted is None:
        return _chart_header_position(rows)

    top = [_top_row(row) for row in rows]
    widths_of_data = [row.width for row in top if row.has_values]
    data_width = float(np.median(widths_of_data)) if widths_of_data else 0.0

    position = _best_named_row(top, data_width, {cells.key(name) for name in wanted})
    if position is None:
        position = _text_row_above_data(top, data_width)
    if position > 0 and _are_units_under_names(top[position], top[position - 1], data_width):
        position -= 1
    return position


def _top_row(row: Sequence[object]) -> _TopRow:
    filled = [cell for cell in row if not cells.is_blank(cell)]
    # "10+" and ">500" are censored times, and never a header.
    unmarked = (cell.strip("+*<>= ") if isinstance(cell, str) else cell for cell in filled)
    return _TopRow(filled, has_values=any(cells.is_value(cell) for cell in unmarked))


def _chart_header_position(rows: Sequence[Sequence[object]]) -> int:
    """Find the row above a Nevada chart's first shipment, which has a label, a whole quantity and some returns."""
    filled_positions = [[i for i, cell in enumerate(row) if not cells.is_blank(cell)] for row in rows]
    label_column = min(filled[0] for filled in filled_positions)
    for position, row in enumerate(rows):
        has_returns = len(filled_positions[position]) > 2
        if has_returns and cells.key(row[label_column + 1]).isdigit():
            return position - 1
    return 0


def _best_named_row(top: list[_TopRow], data_width: float, wanted: set[str]) -> int | None:
    """Return the position of the row that names the most column roles, or None if no row names a time.

    Of equally good rows with no values between them, the lowest is taken.
    """
    best = None
    best_merit = _NO_MERIT
    rows_of_values_since = 0
    for position, row in enumerate(top):
        merit = _header_merit(row, data_width, wanted)
        repeats_the_best = best is not None and merit == best_merit and rows_of_values_since == 0
        if merit > best_merit or repeats_the_best:
            best = position
            best_merit = merit
            rows_of_values_since = 0
        elif best is not None and row.has_values:
            rows_of_values_since += 1
            names_enough = best_merit.roles_named >= min(data_width, 2)  # two roles, or the only column's
            if names_enough and rows_of_values_since >= _ROWS_THAT_CONFIRM_A_HEADER:
                break
    return best


def _header_merit(row: _TopRow, data_width: float, wanted: set[str]) -> _HeaderMerit:
    """Judge a row as the header. It must name an age, or a column that the user named, and span most of the data."""
    names = {cells.tidy(cell) for cell in row.filled if not cells.is_value(cell)}
    named_by_user = {name for name in names if name.casefold() in wanted}
    hints = {hint for hint in map(hint_of, names - named_by_user) if hint is not None}
    if name_a_span(names):
        hints |= {"start", "end"}
    named = named_by_user | hints

    names_an_age = any(name in AGE_HINTS or name.casefold() in wanted for name in named)
    fewest_roles = 2 if row.has_values else 1  # one name beside a value is a title, as in "Test time, 500"
    if names_an_age and row.width > data_width / 2 and len(named) >= fewest_roles:
        return _HeaderMerit(free_of_values=not row.has_values, roles_named=len(named))
    return _NO_MERIT


def _text_row_above_data(top: list[_TopRow], data_width: float) -> int:
    """Return the position of the row of text above the first full row of values, passing over a ruled line."""
    full_rows = [position for position, row in enumerate(top) if row.has_values and row.width >= data_width]
    position = full_rows[0] - 1 if full_rows else 0
    if position < 0 or top[position].has_values:
        return _NO_HEADER
    if position > 0 and all(cells.is_rule(cell) for cell in top[position].filled):
        return position - 1
    return position


def _are_units_under_names(row: _TopRow, above: _TopRow, data_width: float) -> bool:
    """Whether a row holds only units, such as "hours", and the real header is the row above it."""
    only_units = all(is_unit(cells.tidy(cell)) or cell == "-" for cell in row.filled)
    above_is_full = above.width >= max(row.width, data_width, 2)  # a single cell is a title
    return only_units and above_is_full and not above.has_values
