"""Rows among the data that are no data: ruled lines, units, subtotals, and summaries and notes at the bottom."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.reading import cells
from bayescr.data.reading.column import Column, Table
from bayescr.data.reading.number_columns import rough_numbers
from bayescr.data.reading.vocabulary import TOTALS, is_unit, unit_of

_MOST_FOOTER_ROWS = 8
_RULED_AT_THE_TOP = 2
"""A line may come straight under the header, or under a row of units."""
_LONGEST_USUAL_RULE = 120
_USUAL_RULES = [mark * length for mark in "-=_" for length in range(1, _LONGEST_USUAL_RULE + 1)]
_FEWEST_WORDS_IN_A_NOTE = 4
"""A lone cell of fewer words is not taken for a note."""
_ROWS_SEARCHED_FOR_A_LABEL = 100
"""A word such as "Total" is an ordinary label if it also stands in one of so many rows above the footer."""

# The relative tolerances within which a cell agrees with a statistic.
_EXACT = 1e-6
_ROUNDED = 0.01


@dataclass(frozen=True)
class _Statistic:
    """A summary that people write under a column. It is checked only against at least `fewest_values` numbers."""

    compute: Callable[[Array], float]
    tolerance: float
    fewest_values: int = 2


_SUM = _Statistic(np.sum, _EXACT, fewest_values=1)
_MINIMUM = _Statistic(np.min, _EXACT)
_MAXIMUM = _Statistic(np.max, _EXACT)
_COUNT = _Statistic(len, _EXACT)
_MEAN = _Statistic(np.mean, _ROUNDED)
_MEDIAN = _Statistic(np.median, _ROUNDED)
_STANDARD_DEVIATION = _Statistic(partial(np.std, ddof=1), _ROUNDED)

_STATISTIC_BY_LABEL = {
    **dict.fromkeys(TOTALS, _SUM),
    **dict.fromkeys(("min", "minimum"), _MINIMUM),
    **dict.fromkeys(("max", "maximum"), _MAXIMUM),
    **dict.fromkeys(("count", "n"), _COUNT),
    **dict.fromkeys(("mean", "average", "avg", "mttf", "mtbf"), _MEAN),
    "median": _MEDIAN,
    **dict.fromkeys(("sd", "std", "std dev", "stdev", "standard deviation"), _STANDARD_DEVIATION),
}


def _usual_spellings(word: str) -> list[str]:
    """Return a label in each usual letter case, with and without a colon."""
    cased = [word, word.upper(), word.title(), word.capitalize()]
    return cased + [f"{spelling}:" for spelling in cased]


_SPELLINGS_OF_TOTALS = [spelling for word in TOTALS for spelling in _usual_spellings(word)]


def trimmed(table: Table) -> Table:
    """Leave out ruled lines, a row of units, subtotals and the footer, and note each row that is left out."""
    table = table.without(_ruled_lines(table), "is a ruled line")
    if _first_row_holds_units(table):
        table = _with_stated_units(table).without([0], "holds units")
    table = table.without(_subtotals(table), "sums up the rows above")
    footer = _footer(table)
    if not footer:
        return table
    table = replace(table, doubts=[*table.doubts, *_wrong_totals(table, footer[0])])
    return table.without(footer, "sums up the table or is a note")


def _ruled_lines(table: Table) -> list[int]:
    """Find the rows that hold nothing but dashes, or the like."""
    first_column = table.columns[0]
    if first_column.cells.dtype != object:
        return []
    first_cells = pd.Series(first_column.cells, dtype=object)
    # Every row is looked up among the usual spellings, which is quick. Only the top is searched for any other.
    suspected = first_cells.isin(_USUAL_RULES).to_numpy(copy=True)
    suspected[:_RULED_AT_THE_TOP] = True
    if len(table.columns) == 1:
        suspected &= ~first_cells.isin(["-"]).to_numpy()  # with nothing beside it, that is a missing time
    rows = np.flatnonzero(suspected)
    for column in table.columns:
        still_suspected = cells.each(_is_blank_or_a_rule, column.cells[rows], bool)
        rows = rows[still_suspected]
    return rows.tolist()


def _is_blank_or_a_rule(cell: object) -> bool:
    return cells.is_blank(cell) or cells.is_rule(cell)


def _first_row_holds_units(table: Table) -> bool:
    """Whether the row under the header has no values, and has a unit of measurement that stands over a value."""
    if not table.headed or len(table.rows) < 2:
        return False
    texts = [cells.tidy(column.cells[0]) for column in table.columns]
    if any(cells.is_value(text) for text in texts):
        return False
    for text, column in zip(texts, table.columns, strict=True):
        names_a_unit = is_unit(text) or unit_of(text)
        if text and names_a_unit and cells.is_value(column.cells[1]):
            return True
    return False


def _with_stated_units(table: Table) -> Table:
    """Give each column the unit of measurement that its first cell states."""
    columns = []
    for column in table.columns:
        text = cells.tidy(column.cells[0])
        unit = text if is_unit(text) else unit_of(text)
        columns.append(replace(column, stated_unit=unit))
    return replace(table, columns=columns)


def _subtotals(table: Table) -> list[int]:
    """Find the rows above the last that are labelled as totals, and hold the sum of the rows since the one before.

    Unless most rows with such a label hold a sum, it is taken for an ordinary label, and no row is returned.
    """
    is_labelled = np.zeros(len(table.rows), bool)
    for column in table.columns:
        if column.cells.dtype == object and not _holds_outcomes(column):
            is_labelled |= pd.Series(column.cells, dtype=object).isin(_SPELLINGS_OF_TOTALS).to_numpy()
    labelled_rows = np.flatnonzero(is_labelled[:-1]).tolist()

    subtotals = []
    group_start = 0
    for row in labelled_rows:
        group = slice(group_start, row)
        if any(_agrees(column, row, group, _SUM) for column in table.columns):
            subtotals.append(row)
        group_start = row + 1
    return subtotals if len(subtotals) > len(labelled_rows) / 2 else []


def _footer(table: Table) -> list[int]:
    """Find the longest run of last rows that are all summaries or notes. The first row is never among them."""
    n_rows = len(table.rows)
    earliest_start = max(n_rows - _MOST_FOOTER_ROWS, 1)
    for start in range(earliest_start, n_rows):
        rows = range(start, n_rows)
        if all(_belongs_to_footer(table, row, n_data_rows=start) for row in rows):
            return list(rows)
    return []


def _belongs_to_footer(table: Table, row: int, n_data_rows: int) -> bool:
    """Whether a row is a note, or a word such as "Total" and figures, and no unit with a label of that name."""
    filled = [column for column in table.columns if not cells.is_blank(column.cells[row])]
    with_text = [column for column in filled if not cells.is_value(column.cells[row])]
    if len(with_text) != 1:
        return False
    label_column = with_text[0]
    label = cells.key(label_column.cells[row]).rstrip(":.")

    if label in TOTALS and not _holds_outcomes(label_column):
        cells_above = label_column.cells[:n_data_rows][-_ROWS_SEARCHED_FOR_A_LABEL:]
        return all(cells.key(cell) != label for cell in cells_above)
    if label in _STATISTIC_BY_LABEL:
        # No unit has a word where the others have a number, unless that is its outcome.
        stands_among_numbers = cells.is_value(label_column.cells[0]) and not _holds_outcomes(label_column)
        return stands_among_numbers or _holds_statistic(table, row, n_data_rows, _STATISTIC_BY_LABEL[label])

    is_alone_at_the_left = len(filled) == 1 and len(table.columns) > 1 and label_column is table.columns[0]
    return is_alone_at_the_left and len(label.split()) >= _FEWEST_WORDS_IN_A_NOTE


def _holds_statistic(table: Table, row: int, n_data_rows: int, statistic: _Statistic) -> bool:
    """Whether some figure in a row of the footer bears out its label, by being that statistic of the data above."""
    is_the_only_footer_row = len(table.rows) == n_data_rows + 1
    if statistic in (_MINIMUM, _MAXIMUM) and is_the_only_footer_row:
        return False  # "min" or "max" may then be a level of stress
    if n_data_rows < 2:
        return False
    return any(_agrees(column, row, slice(n_data_rows), statistic) for column in table.columns)


def _holds_outcomes(column: Column) -> bool:
    """Whether a column is named like a cause or a status, where "total" or "max" could be a kind of failure."""
    return column.hint in ("cause", "status")


def _agrees(column: Column, row: int, above: slice, statistic: _Statistic) -> bool | None:
    """Whether the cell in `row` is a statistic of the rows `above`, to rounding; None if either are no numbers."""
    stated = rough_numbers(column.cells[row : row + 1])
    if stated is None or np.isnan(stated[0]):
        return None
    values = rough_numbers(column.cells[above])
    if values is None:
        return None
    values = values[np.isfinite(values)]
    if len(values) < statistic.fewest_values:
        return False
    return bool(np.isclose(stated[0], statistic.compute(values), rtol=statistic.tolerance))


def _wrong_totals(table: Table, row: int) -> list[str]:
    """Return a doubt for each column of counts whose total, in `row`, is not the sum of the rows above."""
    is_a_total = any(cells.key(column.cells[row]).rstrip(":") in TOTALS for column in table.columns)
    if not is_a_total:
        return []
    return [
        f"The total of {column.name!r} in row {table.rows[row]} is not the sum of the rows above. Are some missing?"
        for column in table.columns
        if column.hint == "count" and _agrees(column, row, slice(row), _SUM) is False
    ]
