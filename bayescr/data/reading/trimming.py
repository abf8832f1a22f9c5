"""Rows among the data that are no data: ruled lines, units, subtotals, and summaries and notes at the bottom."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.reading import cells
from bayescr.data.reading.column import Column, Table
from bayescr.data.reading.vocabulary import TOTALS, is_unit, unit_of

_MOST_AT_THE_BOTTOM = 8
_RULED_AT_THE_TOP = 2
"""A line may come straight under the header, or under a row of units."""
_USUAL_RULES = [mark * length for mark in "-=_" for length in range(1, 121)]
_STATISTICS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("mean", "average", "avg", "mttf", "mtbf"), np.mean),
    **dict.fromkeys(("sd", "std", "std dev", "stdev", "standard deviation"), partial(np.std, ddof=1)),
    "median": np.median,
    "min": np.min,
    "minimum": np.min,
    "max": np.max,
    "maximum": np.max,
    "count": len,
    "n": len,
}
_SPELLINGS = [
    case(word) + end for word in TOTALS for case in (str, str.upper, str.title, str.capitalize) for end in ("", ":")
]


def trimmed(table: Table) -> Table:
    """Leave such rows out, and note each."""
    table = table.without(_ruled_lines(table), "is a ruled line")
    if table.headed and len(table.rows) > 1 and _holds_units(table):
        units = [cells.tidy(column.cells[0]) for column in table.columns]
        columns = [
            replace(column, stated_unit=unit if is_unit(unit) else unit_of(unit))
            for column, unit in zip(table.columns, units, strict=True)
        ]
        table = replace(table, columns=columns).without([0], "holds units")
    table = table.without(_subtotals(table), "sums up the rows above")
    length = len(table.rows)
    for first in range(max(length - _MOST_AT_THE_BOTTOM, 1), length):
        if all(_is_a_footer(table, row, first) for row in range(first, length)):
            doubts = [*table.doubts, *_wrong_totals(table, first)]
            return replace(table, doubts=doubts).without(list(range(first, length)), "sums up the table or is a note")
    return table


def _ruled_lines(table: Table) -> list[int]:
    """Find the rows that hold nothing but dashes, or the like."""
    first = table.columns[0]
    if first.cells.dtype != object:
        return []
    first_cells = pd.Series(first.cells, dtype=object)
    # Every row is looked up among the usual spellings, which is quick. Only the top is searched for any other.
    suspected = first_cells.isin(_USUAL_RULES).to_numpy(copy=True)
    suspected[:_RULED_AT_THE_TOP] = True
    if len(table.columns) == 1:
        suspected &= ~first_cells.isin(["-"]).to_numpy()  # with nothing beside it, that is a missing time
    rows = np.flatnonzero(suspected)
    for column in table.columns:
        rows = rows[cells.each(_is_blank_or_a_rule, column.cells[rows], bool)]
    return rows.tolist()


def _is_blank_or_a_rule(cell: object) -> bool:
    return cells.is_blank(cell) or cells.is_rule(cell)


def _holds_units(table: Table) -> bool:
    first = [cells.tidy(column.cells[0]) for column in table.columns]
    over_numbers = [text for text, c in zip(first, table.columns, strict=True) if text and cells.is_value(c.cells[1])]
    return not any(map(cells.is_value, first)) and any(is_unit(text) or unit_of(text) for text in over_numbers)


def _subtotals(table: Table) -> list[int]:
    """Find the rows above the last that are labelled as totals, and hold the sum of the rows since the one before."""
    labelled = np.zeros(len(table.rows), bool)
    for column in table.columns:
        if column.cells.dtype == object and column.role not in ("cause", "status"):
            labelled |= pd.Series(column.cells, dtype=object).isin(_SPELLINGS).to_numpy()
    rows = np.flatnonzero(labelled[:-1]).tolist()
    found = [
        row
        for before, row in zip([-1, *rows], rows, strict=False)
        if any(_agrees(column, row, slice(before + 1, row), np.sum) for column in table.columns)
    ]
    return found if 2 * len(found) > len(rows) else []


def _is_a_footer(table: Table, row: int, length: int) -> bool:
    """Whether a row is a note, or a word such as "Total" and figures, and no unit with a label of that name."""
    filled = [column for column in table.columns if not cells.is_blank(column.cells[row])]
    labels = [column for column in filled if not cells.is_value(column.cells[row])]
    if len(labels) != 1:
        return False
    (label,), word = labels, cells.key(labels[0].cells[row]).rstrip(":.")
    among_numbers = cells.is_value(label.cells[0]) and label.role not in ("cause", "status")
    if word in TOTALS and (among_numbers or label.role not in ("cause", "status")):
        return word not in map(cells.key, label.cells[:length][-100:])
    if word in TOTALS or word in _STATISTICS:
        statistic = _STATISTICS.get(word, np.sum)
        if statistic in (np.min, np.max) and len(table.rows) == length + 1:
            return among_numbers  # alone, it may be a level of stress
        return among_numbers or any(length > 1 and _agrees(c, row, slice(length), statistic) for c in table.columns)
    return len(filled) == 1 < len(table.columns) and label is table.columns[0] and len(word.split()) > 3


def _agrees(column: Column, row: int, above: slice, statistic: Callable[[Array], float]) -> bool | None:
    """Whether a cell is a statistic of some others, to rounding; None if there are no numbers to tell by."""
    figure = cells.rough_numbers(column.cells[row : row + 1])
    if figure is None or np.isnan(figure[0]) or (values := cells.rough_numbers(column.cells[above])) is None:
        return None
    values = values[np.isfinite(values)]
    tolerance = 1e-6 if statistic in (np.sum, np.min, np.max, len) else 0.01
    return len(values) > (statistic is not np.sum) and bool(np.isclose(figure[0], statistic(values), rtol=tolerance))


def _wrong_totals(table: Table, row: int) -> list[str]:
    is_sum = any(cells.key(column.cells[row]).rstrip(":") in TOTALS for column in table.columns)
    return [
        f"The total of {column.name!r} in row {table.rows[row]} is not the sum of the rows above. Are some missing?"
        for column in table.columns
        if is_sum and column.role == "count" and _agrees(column, row, slice(row), np.sum) is False
    ]
