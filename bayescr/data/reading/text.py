"""From the text of a file to rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from bayescr.errors import InputError, show

type TextRow = tuple[int, list[str]]
"""A row's line number in the file, and its cells."""

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", " ": "spaces"}
"""The delimiters that are found unaided, in order of preference, and what messages call them."""
_CLEAR_LEAD = 0.25
"""The later delimiters also stand inside labels and numbers, so they must split this share of the rows more."""
_NO_DELIMITER = "\x1f"
"""A control character that text does not hold, since the csv module needs a delimiter even for a single column."""

_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 300

_DIGIT = re.compile(r"\d")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[\r\n]')
"""A first line such as ``sep=;``, which tells Excel the delimiter."""
_SPACES_AFTER_A_QUOTE = re.compile(r'" +(?:[,;\t]|$)', re.MULTILINE)
_NUMBER_THAT_MAY_HOLD = {
    ",": re.compile(r"\s*[+-]?\d[\d.]*(,\d{3})*(,\d+)?(\.\d+)?([eE][+-]?\d+)?\s*"),
    " ": re.compile(r"\s*\d{1,3}( \d{3})*([.,]\d+)?\s*|[\d.,eE+-]+"),
}
"""For each delimiter that can stand inside a number, as in 12,5 or 1 200, the pattern of such numbers."""


def delimiter_of(text: str, given_delimiter: str | None) -> str | None:
    """Return the user's delimiter, or else the one that the text declares or suggests; None for a single column."""
    if given_delimiter is not None:
        return _checked_delimiter(given_delimiter)
    declared = _DECLARED_DELIMITER.match(text)
    if declared:
        return declared[1]
    return _likeliest_delimiter(text[:_SAMPLE_CHARACTERS])


def _checked_delimiter(delimiter: object) -> str:
    if isinstance(delimiter, str):
        delimiter = delimiter.replace("\\t", "\t")  # a tab as it is typed at the command line
        if len(delimiter) == 1 and delimiter not in '"\r\n':
            return delimiter
    raise InputError(f"delimiter must be one character, such as ';', not {show(delimiter)}.")


def split(text: str, delimiter: str | None, strict: bool = True) -> Iterator[TextRow]:
    """Yield the rows that are not blank. If `strict`, a quotation mark out of place is refused."""
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    elif strict and _SPACES_AFTER_A_QUOTE.search(text):
        strict = False  # they are harmless, but a strict reader would refuse them
    reader = csv.reader(lines, delimiter=delimiter or _NO_DELIMITER, skipinitialspace=True, strict=strict)
    first_line = 1  # of the row that is being read
    try:
        for cells in reader:
            if any(cells) and not "".join(cells).isspace():
                spans_several_lines = reader.line_num > first_line
                if spans_several_lines and delimiter and _swallows_rows(cells, delimiter):
                    raise csv.Error("a quoted cell runs on over the rows below")
                yield first_line, cells
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Row {first_line} cannot be split into cells ({error}). Is a quotation mark left open?"
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows, as two stray quotation marks would cause."""
    delimiters_in_a_row = max(len(cells) - 1, 1)
    for cell in cells:
        later_lines = cell.split("\n")[1:]
        if any(line.count(delimiter) >= delimiters_in_a_row and _DIGIT.search(line) for line in later_lines):
            return True
    return False


def _likeliest_delimiter(sample: str) -> str | None:
    """Choose the delimiter that cuts the most rows of data into several cells; None if none cuts enough."""
    best = None
    best_share = 0.0
    for delimiter in DELIMITERS:
        rows = _trial_rows(sample, delimiter)
        share = _share_with_several_cells(rows)
        if share > best_share + _CLEAR_LEAD and not _is_one_column_of_numbers(rows, delimiter):
            best = delimiter
            best_share = share
    return best


def _trial_rows(sample: str, delimiter: str) -> list[list[str]]:
    """Split the first rows at a delimiter that may be the wrong one, heeding quotation marks if that is possible."""
    try:
        rows = split(sample, delimiter, strict=False)
        return [cells for _, cells in islice(rows, _SAMPLE_ROWS)]
    except InputError:
        return [line.split(delimiter) for line in sample.splitlines()[:_SAMPLE_ROWS]]


def _share_with_several_cells(rows: list[list[str]]) -> float:
    """Return the share of the rows of data that have several cells. Those are the rows with a digit, if any has one."""
    with_digits = [cells for cells in rows if _DIGIT.search("".join(cells))]
    data_rows = with_digits or rows
    if not data_rows:
        return 0.0
    return sum(len(cells) > 1 for cells in data_rows) / len(data_rows)


def _is_one_column_of_numbers(rows: list[list[str]], delimiter: str) -> bool:
    """Whether the rows are a header over single numbers, and the delimiter cuts only those or only the header.

    A comma would cut 12,5 in two, and a space would cut 1 200, or the header "time to failure".
    """
    if delimiter not in _NUMBER_THAT_MAY_HOLD:
        return False
    pattern = _NUMBER_THAT_MAY_HOLD[delimiter]
    is_number = [bool(pattern.fullmatch(delimiter.join(cells))) for cells in rows]
    if not any(is_number):
        return False
    first_number = is_number.index(True)
    if first_number == 0 or not all(is_number[first_number:]):
        return False
    header_is_one_cell = len(rows[first_number - 1]) == 1
    numbers_are_one_cell = all(len(cells) == 1 for cells in rows[first_number:])
    return header_is_one_cell or numbers_are_one_cell
