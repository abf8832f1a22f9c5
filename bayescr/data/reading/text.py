"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from bayescr.errors import InputError, show

type Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", " ": "spaces"}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_WESTERN = re.compile(
    r"\xa0*(?:[À-ÖØ-öø-ÿŠšŽžŒœ]{1,2}|[°µ€£¥±²³§©®™·\u00d7÷½¼¾ºª«»¿¡…•\u00b4\u2013\u2014\u2018\u2019“”„][À-ÿ]?)?\xa0*"
)
"""Western text has an accented letter or a sign here and there. Other runs of high bytes are another script."""

_NOT_TEXT = (
    "The file is not text, nor an Excel, Parquet, Stata or SAS file. If it is text, name its encoding with "
    "encoding=; if not, save it as CSV."
)

_SAMPLE_ROWS = 300
_COMMA_NUMBER = re.compile(r"\s*[+-]?\d[\d.]*(,\d{3})*(,\d+)?(\.\d+)?([eE][+-]?\d+)?\s*")


def decode(content: bytes, encoding: str | None) -> tuple[str, str, list[str]]:
    """Return the text, the name of the encoding used, and a doubt if that was a guess."""
    certain = encoding or _encoding_of(content)
    # Many zero bytes suggest UTF-16 without a mark, but most binary files have them too.
    only_by_its_zeros = encoding is None and certain in ("utf-16-be", "utf-16-le")
    encoding = certain or _code_page_of(content)
    doubts = [f"The file's encoding was guessed to be {encoding}. If labels look garbled, name it with encoding=."]
    try:
        text = content.decode(encoding)
    except (LookupError, TypeError):
        raise InputError(f"Unknown encoding {show(encoding)}; try 'utf-8', 'utf-16' or 'cp1252'.") from None
    except UnicodeError:
        if only_by_its_zeros:
            raise InputError(_NOT_TEXT) from None
        raise InputError(f"The file is not {encoding} text. Name its encoding with encoding=.") from None
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding, [] if certain else doubts


def _encoding_of(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):
        if content[offset:2000:2].count(0) > len(content[:2000]) / 6:
            return name
    if _decodes(content, "utf-8"):
        return "utf-8"
    readable = content.decode("utf-8", "replace")
    # By chance, some pairs of bytes in a Chinese or Japanese code page are UTF-8 too.
    if len(re.findall(r"[^\x00-\x7f\ufffd]", readable)) > 2 * readable.count("\ufffd"):
        line = len(readable[: readable.index("\ufffd") + 1].splitlines())
        raise InputError(
            f"The file is UTF-8 but for a stray byte in row {line}. Mend it, or name the encoding with encoding=."
        )
    if b"\0" in content:
        return "latin-1"  # no text, which `decode` goes on to say
    if not _decodes(content, "cp1252"):
        return None
    runs = re.findall(r"[^\x00-\x7f]+", _foreign_lines(content).decode("cp1252"))
    return "cp1252" if sum(not _WESTERN.fullmatch(run) for run in runs) <= len(runs) / 4 else None


def _foreign_lines(content: bytes) -> bytes:
    """Return the first whole lines that are not ASCII, wherever in the file they are. No character is cut in two."""
    lines = (line for line in content.splitlines() if not line.isascii())
    return b"\n".join(islice(lines, 2000))


def _code_page_of(content: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = _foreign_lines(content)
    if _decodes(content, "cp932") and re.search(r"[\u3041-\u30ff]", sample.decode("cp932")):  # kana
        return "cp932"
    guesses = [guess.encoding for guess in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    for encoding in (*guesses, "cp1252"):
        if _decodes(content, encoding):
            return encoding
    raise InputError("The file's encoding could not be told. Name it with encoding=, or save the file as UTF-8.")


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def split(text: str, delimiter: str | None) -> tuple[Iterator[Row], str | None]:
    """Return the rows that are not blank, and the delimiter; None for a single column."""
    if delimiter is None:
        declared = re.match(r'"?sep=(.)"?[\r\n]', text)
        delimiter = declared[1] if declared else _delimiter_of(text[:200_000])
    elif (
        not isinstance(delimiter, str) or len(delimiter := delimiter.replace("\\t", "\t")) != 1 or delimiter in '"\r\n'
    ):
        raise InputError(f"delimiter must be one character, such as ';', not {show(delimiter)}.")
    return _rows(text, delimiter), delimiter


def _rows(text: str, delimiter: str | None, strict: bool = True) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    elif strict and re.search(r'" +(?:[,;\t]|$)', text, re.MULTILINE):
        strict = False  # spaces after a closing quote are harmless
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=strict)
    number = 1
    try:
        for cells in reader:
            if any(cells) and not "".join(cells).isspace():
                if reader.line_num > number and delimiter and _swallows_rows(cells, delimiter):
                    raise csv.Error("a quoted cell runs on over the rows below")
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Row {number} cannot be split into cells ({error}). Is a quotation mark left open?") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows, as two stray quotation marks would cause."""
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(len(cells) - 1, 1) and re.search(r"\d", line) for line in later_lines)


def _delimiter_of(sample: str) -> str | None:
    """Choose the delimiter that cuts most rows, the header among them, into the same number of cells."""
    best, best_score = None, 0.0
    for delimiter in DELIMITERS:
        try:
            rows = [cells for _, cells in islice(_rows(sample, delimiter, strict=False), _SAMPLE_ROWS)]
        except InputError:
            rows = [line.split(delimiter) for line in sample.splitlines()[:_SAMPLE_ROWS]]
        with_digits = [cells for cells in rows if re.search(r"\d", "".join(cells))]
        widths = Counter(len(cells) for cells in with_digits or rows)
        score = sum(count for width, count in widths.items() if width > 1) / max(widths.total(), 1)
        # The later delimiters also stand inside labels and numbers, so they must do clearly better.
        if score > best_score + 0.25 and not _one_column_of_numbers(rows, delimiter):
            best, best_score = delimiter, score
    return best


def _one_column_of_numbers(rows: list[list[str]], delimiter: str) -> bool:
    """Whether a header of one cell stands over numbers that hold the delimiter, as in 12,5 or 1 200."""
    pattern = _COMMA_NUMBER if delimiter == "," else re.compile(r"\s*\d{1,3}( \d{3})*([.,]\d+)?\s*|[\d.,eE+-]+")
    numeric = [bool(pattern.fullmatch(delimiter.join(cells))) for cells in rows]
    first = numeric.index(True) if True in numeric else 0
    alone = all(len(cells) == 1 for cells in rows[first:])
    return delimiter in ", " and first > 0 and all(numeric[first:]) and (alone or len(rows[first - 1]) == 1)
