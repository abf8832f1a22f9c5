"""From rows of cells, or a DataFrame, to a table."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr.data.categories import category_ranks
from bayescr.data.reading import cells
from bayescr.data.reading.column import Column, RowNames, Table
from bayescr.data.reading.vocabulary import TIME_ROLES, is_unit, role_of
from bayescr.data.validation import MAX_ROWS
from bayescr.errors import InputError

type Row = tuple[int, list[Any]]
"""A row's number in the file, and its cells."""

type Wanted = Collection[str] | None
"""The headers that the user named, which help to find their row; None for a chart whose columns go by position."""

MAX_COLUMNS = 2000
HEADER_WITHIN = 60


def require_size(rows: int, columns: int) -> None:
    """Refuse a table beyond the limits."""
    if rows > MAX_ROWS:
        raise InputError(f"The file has more than {MAX_ROWS:,} rows, which is the limit.")
    if columns > MAX_COLUMNS:
        raise InputError(f"There are {columns:,} columns, and the limit is {MAX_COLUMNS:,}.")


def from_frame(source: object) -> Table:
    """Take a DataFrame, or what one can be made of."""
    try:
        frame = pd.DataFrame(source)
    except ValueError as error:
        raise InputError(f"The columns do not make a table: {error}.") from None
    if any(role_of(str(name)) for name in frame.index.names if name is not None and name not in frame.columns):
        frame = frame.reset_index(allow_duplicates=True)  # as value_counts and groupby leave it
    filled = frame.notna().any(axis=1).to_numpy()
    frame = frame.loc[filled]
    columns = []
    for name, series in frame.items():
        values = series.to_numpy(None if series.dtype.kind in "iufm" else object)
        columns.append(Column(cells.tidy(name), values, ranks=category_ranks(series)))
    return _named(columns, RowNames(np.flatnonzero(filled) + 1, frame.index))


def from_rows(rows: Iterable[Row], wanted: Wanted) -> Table:
    """Take the rows under the header."""
    rows = iter(rows)
    top = list(islice(rows, HEADER_WITHIN))
    if not top:
        raise InputError("The file is empty.")
    position = header_position([row for _, row in top], wanted)
    header = top[position][1] if position >= 0 else [""] * max(len(row) for _, row in top)
    require_size(0, len(header))
    width, numbers, flat = len(header), [], list[Any]()
    for number, row in chain(top[position + 1 :], rows):
        if len(row) > width and not all(map(cells.is_blank, row[width:])):
            raise InputError(
                f"Row {number} has {len(row)} cells, but the header has {width}. Put quotes round a cell that holds "
                "the delimiter, or name the right one with delimiter=."
            )
        numbers.append(number)
        flat += row if len(row) == width else [*row, *[""] * width][:width]
    grid = np.fromiter(flat, dtype="O", count=len(flat)).reshape(-1, width)
    columns = [Column(cells.tidy(name), values) for name, values in zip(header, grid.T, strict=True)]
    table = _named(columns, RowNames(np.array(numbers, dtype=int)))
    notes = [f"The header is row {top[position][0]}, below {counted(position, 'title row')}."] if position > 0 else []
    return replace(table, notes=notes, headed=position >= 0)


def header_position(rows: list[list[Any]], wanted: Wanted) -> int:
    """Find the row of names that stands over the data; -1 if the data begin at once."""
    filled = [[cell for cell in row if not cells.is_blank(cell)] for row in rows]
    if wanted is None:
        left = min(next(i for i, cell in enumerate(row) if not cells.is_blank(cell)) for row in rows)
        shipments = (i for i, row in enumerate(rows) if len(filled[i]) > 2 and cells.key(row[left + 1]).isdigit())
        return next(shipments, 1) - 1
    # "10+" and ">500" are data, and never a header.
    has_values = [any(cells.is_value(c.strip("+*<>= ") if isinstance(c, str) else c) for c in row) for row in filled]
    width = np.median([len(row) for row, values in zip(filled, has_values, strict=True) if values] or [0])
    position = _best_named(filled, has_values, width, {cells.key(name) for name in wanted})
    if position is None:  # take the last row of text above the first full row of values
        first = next((i for i, row in enumerate(filled) if has_values[i] and len(row) >= width), 1)
        position = first - 1 if first and not has_values[first - 1] else -1
        if position > 0 and all(map(cells.is_rule, filled[position])):
            position -= 1
    only_units = position > 0 and all(is_unit(cells.tidy(cell)) or cell == "-" for cell in filled[position])
    above = (
        only_units
        and not has_values[position - 1]
        and len(filled[position - 1]) >= max(len(filled[position]), width, 2)
    )
    return position - above


def _best_named(filled: list[list[Any]], has_values: list[bool], width: float, wanted: set[str]) -> int | None:
    def merit(i: int) -> tuple[bool, int]:
        """Prefer a row without values, since "Test time, 500" names the time too; then the most parts named."""
        names = [cells.tidy(cell) for cell in filled[i] if not cells.is_value(cell)]
        parts = {name if name.casefold() in wanted else role_of(name) for name in names} - {None}
        names_time = any(part in (*TIME_ROLES, "upper", "end") or str(part).casefold() in wanted for part in parts)
        plausible = names_time and len(filled[i]) > width / 2 and len(parts) > has_values[i]
        return (not has_values[i], len(parts)) if plausible else (False, 0)

    best, values_since = None, 0
    for i in range(len(filled)):
        if merit(i)[1] and (best is None or merit(i) > merit(best) or (merit(i) == merit(best) and not values_since)):
            best, values_since = i, 0
        elif best is not None and has_values[i]:
            values_since += 1
            if values_since > 2 and merit(best)[1] >= min(width, 2):
                break
    return best


def _named(columns: list[Column], rows: RowNames) -> Table:
    """Give every column a name of its own, and drop those that have neither a header nor a cell."""
    named: dict[str, Column] = {}
    for position, column in enumerate(columns, 1):
        has_header = column.name and not column.name.startswith("Unnamed:")
        if has_header or not all(map(cells.is_blank, column.cells)):
            name = column.name or f"column {position}"
            if name in named:
                name = f"{name} [column {position}]"
            named[name] = replace(column, name=name)
    if not named:
        raise InputError("There are no columns to read.")
    return Table(list(named.values()), rows)
