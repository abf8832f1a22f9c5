"""From whatever a user hands over to a table. A file is known by its first bytes, and not by its name."""

import io
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayescr._files import MEGABYTE, read_bytes
from bayescr.data.reading import text, workbook
from bayescr.data.reading.binary_files import binary_format_of, from_arrow, read_binary
from bayescr.data.reading.column import Table
from bayescr.data.reading.decoding import decode
from bayescr.data.reading.file_guards import SizeLimit, parsing
from bayescr.data.reading.other_files import refuse_other_files
from bayescr.data.reading.sheets import sheets_of
from bayescr.data.reading.table import Wanted, from_frame, from_rows, require_size
from bayescr.data.reading.trimming import trimmed
from bayescr.data.reading.unpacking import ZIP_SIGNATURE, DataFile, unpacked
from bayescr.errors import InputError

MAX_BYTES = 500 * MEGABYTE
"""The most that a file may hold, packed or unpacked."""

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class FileOptions:
    """What a user may say about a file, as in `bayescr.read`. `wanted` has the headers that the user named."""

    encoding: str | None
    delimiter: str | None
    sheet: object
    wanted: Wanted


@dataclass(frozen=True)
class _ParsedFile:
    """A file's table, and how it was read, as in "sheet 'Pumps'" or "utf-8, separated by commas"."""

    table: Table
    how: str


def load(source: object, options: FileOptions) -> Table:
    """Read a path, a DataFrame, or a table of Polars or Arrow, and leave out the rows that are no data."""
    if isinstance(source, pd.DataFrame | pd.Series | Mapping):
        table = from_frame(source, options.wanted)
    elif hasattr(source, "__arrow_c_stream__"):
        table = from_frame(_arrow_as_frame(source), options.wanted)
    elif isinstance(source, str | os.PathLike):
        table = _from_file(Path(source), options)
    else:
        message = f"read takes the path of a file or a DataFrame, not a {type(source).__name__}."
        if hasattr(type(source), "collect"):  # as a LazyFrame of Polars has
            message += " Call its .collect() first."
        raise InputError(message)
    return trimmed(table)


def _arrow_as_frame(source: object) -> pd.DataFrame:
    """Take a table from any library that can export it to Arrow."""
    with parsing("an Arrow table", "pyarrow"):
        import pyarrow

        return from_arrow(pyarrow.table(source))


def _from_file(path: Path, options: FileOptions) -> Table:
    """Read the table in a file, with a first note that says where it came from."""
    limit = SizeLimit(MAX_BYTES)
    file = DataFile(path.name, read_bytes(path, MAX_BYTES), options.sheet)
    file = unpacked(file, limit)
    parsed = _parse(file, options, limit)
    note = f"Read from {path.name} ({parsed.how})."
    return replace(parsed.table, notes=[note, *parsed.table.notes])


def _parse(file: DataFile, options: FileOptions, limit: SizeLimit) -> _ParsedFile:
    """Parse an unpacked file as a workbook, as a binary table, or else as text."""
    if file.content.startswith((ZIP_SIGNATURE, _XLS_SIGNATURE)):
        return _parse_workbook(file, options.wanted, limit)
    binary_format = binary_format_of(file.name, file.content)
    if binary_format is not None:
        with parsing(f"a {binary_format} file", "pyarrow"):
            frame = read_binary(binary_format, file.content, options.encoding, limit)
        return _ParsedFile(from_frame(frame, options.wanted), how=binary_format)
    refuse_other_files(file.name, file.content)
    return _parse_text(file.content, options)


def _parse_workbook(file: DataFile, wanted: Wanted, limit: SizeLimit) -> _ParsedFile:
    """Read every sheet of a workbook, choose one, and take its table."""
    is_zipped = file.content.startswith(ZIP_SIGNATURE)
    with parsing("an Excel workbook", "openpyxl" if is_zipped else "xlrd"):
        if is_zipped:
            members = zipfile.ZipFile(io.BytesIO(file.content)).infolist()
            limit.require(sum(member.file_size for member in members))
        sheets = sheets_of(file.content)
    sheet = workbook.chosen_sheet(sheets, file.sheet, wanted)
    return _ParsedFile(workbook.as_table(sheet, wanted), how=f"sheet {sheet.name!r}")


def _parse_text(content: bytes, options: FileOptions) -> _ParsedFile:
    """Decode a text file, split it into cells, and find its header."""
    decoded = decode(content, options.encoding)
    # A file that is far too long is refused before it is split. Half of its lines may be blank.
    n_lines = decoded.text.count("\n")
    require_size(n_lines // 2, 0)
    delimiter = text.delimiter_of(decoded.text, options.delimiter)
    table = from_rows(text.split(decoded.text, delimiter), options.wanted)

    how = decoded.encoding
    if delimiter is not None:
        delimiter_name = text.DELIMITERS.get(delimiter, repr(delimiter))
        how += f", separated by {delimiter_name}"
    return _ParsedFile(replace(table, delimiter=delimiter, doubts=decoded.doubts), how)
