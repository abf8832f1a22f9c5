"""From the sheets of a workbook, as people keep them, to one table."""

from dataclasses import replace

import numpy as np

from bayescr.data.reading import cells
from bayescr.data.reading.column import Table
from bayescr.data.reading.sheets import CellAddress, MergedRange, Sheet
from bayescr.data.reading.table import HEADER_WITHIN, Wanted, from_rows, header_position
from bayescr.data.reading.trimming import trimmed
from bayescr.data.reading.vocabulary import AGE_HINTS, hint_of
from bayescr.errors import InputError, abridged, choice, listing

type _RowsByNumber = dict[int, list[object]]
"""The cells of the rows under the header, by each row's number in the sheet."""

_EXCEL_ERRORS = ("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")
_MOST_CELLS_NAMED = 8
_SENTENCE_LENGTH = 40
"""A text of so many characters is taken for a note and not for a header, even if it speaks of time."""
_MOST_FIGURES_IN_A_NOTE = 15
"""A lone column of figures, under no header of a time, is a table only if it is longer than this."""


def chosen_sheet(sheets: list[Sheet], name: object, wanted: Wanted) -> Sheet:
    """Return the sheet that the user names, or else the one visible sheet that holds a table."""
    if name is not None:
        by_name = {sheet.name: sheet for sheet in sheets}
        return by_name[choice("sheet", str(name), by_name)]
    filled = [sheet for sheet in sheets if sheet.rows]
    if not filled:
        raise InputError("The workbook is empty.")
    # Each test narrows the choice, unless it would leave no sheet at all.
    visible = [sheet for sheet in filled if sheet.visible] or filled
    with_tables = [sheet for sheet in visible if _holds_a_table(sheet, wanted)] or visible
    if len(with_tables) > 1:
        names = listing(sheet.name for sheet in with_tables)
        raise InputError(f"The workbook has data on the sheets {names}: choose one with sheet=.")
    return with_tables[0]


def _holds_a_table(sheet: Sheet, wanted: Wanted) -> bool:
    """Whether figures stand under a header of a time, or in several rows and columns. Notes have neither."""
    top_rows = [row for _, row in sheet.rows[:HEADER_WITHIN]]
    header = header_position(top_rows, wanted)
    body = top_rows[header + 1 :]
    width = len(top_rows[0])
    is_figure = np.array([[cells.is_value(cell) for cell in row] for row in body], bool).reshape(-1, width)
    figure_columns = np.flatnonzero(is_figure.sum(axis=0) > len(body) / 2)

    if header >= 0 and any(_could_head_a_time(top_rows[header][column], wanted) for column in figure_columns):
        return True
    if len(figure_columns) > 1:
        return len(body) > 1
    return len(figure_columns) == 1 and len(body) > _MOST_FIGURES_IN_A_NOTE


def _could_head_a_time(cell: object, wanted: Wanted) -> bool:
    """Whether a header is one that the user named, or one of a time."""
    name = cells.tidy(cell)
    if wanted is not None and name in wanted:
        return True
    return hint_of(name) in AGE_HINTS and len(name) < _SENTENCE_LENGTH


def as_table(sheet: Sheet, wanted: Wanted) -> Table:
    """Take a sheet's table. A cell that is merged down its rows holds for each of them, and an error is empty."""
    top_rows = [row for _, row in sheet.rows[:HEADER_WITHIN]]
    first_of_body = header_position(top_rows, wanted) + 1 if top_rows else 0
    body: _RowsByNumber = {number: list(row) for number, row in sheet.rows[first_of_body:]}

    merged_down = [merged for merged in sheet.merged if merged.first.row in body and merged.last.row > merged.first.row]
    for merged in merged_down:
        _fill_down(body, merged)
    errors = _cells_with_errors(body)
    for address in errors + sheet.false_zeros:
        if address.row in body:
            body[address.row][address.column - 1] = ""
    table = from_rows([*sheet.rows[:first_of_body], *body.items()], wanted)

    # A broken formula does no harm in a row that will be left out, such as one of totals.
    data_rows = set(trimmed(table).rows.numbers.tolist())
    _refuse_false_zeros(_within(sheet.false_zeros, data_rows))
    doubts = _doubts(
        merged=[merged.first for merged in merged_down],
        errors=_within(errors, data_rows),
        uncalculated=_within(sheet.uncalculated, data_rows),
    )
    return replace(table, doubts=doubts)


def _fill_down(body: _RowsByNumber, merged: MergedRange) -> None:
    """Copy the value of a merged range, which only its first cell holds, into the rows below that it covers."""
    top_row = body[merged.first.row]
    position = merged.first.column - 1
    if position >= len(top_row):  # the range is empty, and lies to the right of the table
        return
    covered_rows = body.keys() & range(merged.first.row + 1, merged.last.row + 1)
    for number in covered_rows:
        body[number][position] = top_row[position]


def _cells_with_errors(body: _RowsByNumber) -> list[CellAddress]:
    addresses = []
    for number, row in body.items():
        for column, cell in enumerate(row, 1):
            if cell in _EXCEL_ERRORS:
                addresses.append(CellAddress(number, column))
    return addresses


def _within(addresses: list[CellAddress], row_numbers: set[int]) -> list[CellAddress]:
    return [address for address in addresses if address.row in row_numbers]


def _refuse_false_zeros(addresses: list[CellAddress]) -> None:
    if addresses:
        raise InputError(
            f"The formulas in {_references(addresses)} were never calculated, and hold 0 in place of their values. "
            "Open the workbook in a spreadsheet program, and save it again."
        )


def _doubts(merged: list[CellAddress], errors: list[CellAddress], uncalculated: list[CellAddress]) -> list[str]:
    """Word a doubt for each kind of cell that was not read as it stands."""
    doubts = []
    if merged:
        doubts.append(
            f"The cells {_references(merged)} are merged down several rows, and their value is taken for each."
        )
    if errors:
        doubts.append(f"The cells {_references(errors)} hold errors such as #REF!, and are read as empty.")
    if uncalculated:
        doubts.append(
            f"The formulas in {_references(uncalculated)} were never calculated, and are read as empty. Open the "
            "workbook and save it again."
        )
    return doubts


def _references(addresses: list[CellAddress]) -> str:
    """Name the first few of some cells as a spreadsheet does, as in ``B7, B9``."""
    from openpyxl.utils import get_column_letter

    references = [f"{get_column_letter(address.column)}{address.row}" for address in addresses]
    return abridged(references, _MOST_CELLS_NAMED)
