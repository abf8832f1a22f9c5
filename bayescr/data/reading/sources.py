"""From whatever a user hands over to a table. A file is known by its first bytes, and not by its name."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import pandas as pd

from bayescr._files import read_bytes
from bayescr.data.labels import CENSORED_WORDS
from bayescr.data.reading import cells, text, workbook
from bayescr.data.reading.column import Table
from bayescr.data.reading.other_files import refuse_other_files
from bayescr.data.reading.table import Wanted, from_frame, from_rows, require_size
from bayescr.data.reading.trimming import trimmed
from bayescr.data.reading.vocabulary import role_of
from bayescr.errors import InputError, choice, listing

MAX_BYTES = 500 * 2**20
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SAS = bytes(12) + b"\xc2\xea\x81\x60"
_SAS_TRANSPORT = b"HEADER RECORD*******LIB"


@dataclass(frozen=True)
class FileOptions:
    """What a user may say about a file, as in `bayescr.read`."""

    encoding: str | None
    delimiter: str | None
    sheet: Any
    wanted: Wanted


def load(source: object, options: FileOptions) -> Table:
    """Read a path, a DataFrame, or a table of Polars or Arrow."""
    if isinstance(source, pd.DataFrame | pd.Series | Mapping):
        return trimmed(from_frame(source))
    if hasattr(source, "__arrow_c_stream__"):
        with _parsing("an Arrow table", "pyarrow"):
            import pyarrow

            frame = _from_arrow(pyarrow.table(source))
        return trimmed(from_frame(frame))
    if not isinstance(source, str | os.PathLike):
        advice = " Call its .collect() first." * hasattr(type(source), "collect")
        raise InputError(f"read takes the path of a file or a DataFrame, not a {type(source).__name__}.{advice}")
    name, content, options = _unpacked(Path(source).name, read_bytes(Path(source), MAX_BYTES), options)
    table, how = _parsed(name, content, options)
    return trimmed(replace(table, notes=[f"Read from {Path(source).name} ({how}).", *table.notes]))


def _unpacked(name: str, content: bytes, options: FileOptions) -> tuple[str, bytes, FileOptions]:
    for mark, opener in _PACKED.items():
        if content.startswith(mark):
            with _parsing("a compressed file"), opener(io.BytesIO(content)) as stream:
                return Path(name).stem, _within_limit(stream), options
    if not content.startswith(_ZIP):
        return name, content, options
    with _parsing("an Excel workbook or a zip file"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [m.filename for m in archive.infolist() if not m.is_dir() and not _is_litter(m.filename)]
        if {"[Content_Types].xml", "mimetype"} & set(members):  # a workbook is a zip file too
            return name, content, options
        tables = [member for member in members if not Path(member).stem.casefold().startswith(("readme", "licen"))]
        if options.sheet is None and len(tables) != 1:
            raise InputError(f"The zip file holds {listing(members) or 'nothing'}: choose one with sheet=.")
        if len(tables) != 1:
            tables, options = (
                [choice("file in the zip file", str(options.sheet), members)],
                replace(options, sheet=None),
            )
        with archive.open(tables[0]) as stream:
            return tables[0], _within_limit(stream), options


def _is_litter(member: str) -> bool:
    return member.startswith("__MACOSX/") or Path(member).name.startswith(".")


def _within_limit(stream: IO[bytes]) -> bytes:
    content = stream.read(MAX_BYTES + 1)
    _require_unpacked_size(len(content))
    return content


def _require_unpacked_size(size: int, rows: int = 0, columns: int = 0) -> None:
    require_size(rows, columns)
    if max(size, 8 * rows * columns) > MAX_BYTES:
        raise InputError(f"The file unpacks to more than the limit of {MAX_BYTES // 2**20} MB.")


def _parsed(name: str, content: bytes, options: FileOptions) -> tuple[Table, str]:
    if content.startswith((_ZIP, _OLD_EXCEL)):
        with _parsing("an Excel workbook", "openpyxl" if content.startswith(_ZIP) else "xlrd"):
            if content.startswith(_ZIP):
                _require_unpacked_size(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()))
            sheets = workbook.sheets_of(content)
        sheet = workbook.chosen(sheets, options.sheet, options.wanted)
        return workbook.as_table(sheet, options.wanted), f"sheet {sheet.name!r}"
    binary: dict[str, tuple[bool, Callable[[bytes, str | None], pd.DataFrame]]] = {
        "Parquet": (content.startswith(b"PAR1") and content.endswith(b"PAR1"), _parquet),
        "Stata": (
            content.startswith(b"<stata_dta>") or (name.casefold().endswith(".dta") and b"\0" in content[:200]),
            _stata,
        ),
        "SAS": (content.startswith((_SAS, _SAS_TRANSPORT)), _sas),
    }
    for kind, (recognised, reader) in binary.items():
        if recognised:
            with _parsing(f"a {kind} file", "pyarrow"):
                frame = reader(content, options.encoding)
            return from_frame(frame), kind
    refuse_other_files(name, content)
    decoded, encoding, doubts = text.decode(content, options.encoding)
    require_size(decoded.count("\n") // 2, 0)
    lines, delimiter = text.split(decoded, options.delimiter)
    how = encoding + (f", separated by {text.DELIMITERS.get(delimiter, repr(delimiter))}" if delimiter else "")
    return replace(from_rows(lines, options.wanted), delimiter=delimiter, doubts=doubts), how


@contextmanager
def _parsing(what: str, engine: str = "") -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ImportError as error:
        needed = next((name for name in ("odfpy", "pyxlsb") if name in str(error)), engine)
        raise InputError(f"Reading {what} of this kind needs the package {needed}: run pip install {needed}.") from None
    except Exception as error:  # the parsers raise all manner of errors for a damaged file
        reason = str(error).strip().rstrip(".") or type(error).__name__
        raise InputError(f"The file cannot be read as {what}: {reason}. Try saving it as CSV.") from None


def _parquet(content: bytes, encoding: str | None) -> pd.DataFrame:
    from pyarrow import parquet, types

    file = parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    _require_unpacked_size(size, about.num_rows, about.num_columns)
    # A long text that is stored once stays so, and cannot swell past the limit by being repeated in every row.
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    # A column that is a dictionary already would lose its mark of being ordered, if it were asked for as one.
    dictionaries = {field.name for field in file.schema_arrow if types.is_dictionary(field.type)}
    texts = [path for path in texts if path not in dictionaries]
    return _from_arrow(parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read())


def _from_arrow(table: Any) -> pd.DataFrame:
    """Convert an Arrow table, and leave as Categoricals only the columns whose order somebody stated.

    Arrow also uses dictionaries just to save space. Their order is that of the rows, and must decide nothing.
    """
    frame = table.to_pandas()
    from_pandas = (table.schema.pandas_metadata or {}).get("columns", [])
    stated = {column["name"] for column in from_pandas if column["pandas_type"] == "categorical"}
    for position, (name, dtype) in enumerate(frame.dtypes.items()):
        if isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered and name not in stated:
            frame.isetitem(position, frame.iloc[:, position].astype(object))
    return frame


def _stata(content: bytes, encoding: str | None) -> pd.DataFrame:
    """Put value labels in place of codes, unless that would hide a 0 that stands for a survivor."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    require_size(*frame.shape)
    try:
        labelled = pd.read_stata(io.BytesIO(content))
    except ValueError:  # two codes share a label
        return frame
    for name in labelled.select_dtypes("category"):
        of_zero = {cells.key(label) for label in labelled[name][frame[name] == 0]}
        if role_of(name) not in ("cause", "status", "censored flag"):
            frame[name] = frame[name] if frame[name].isin([0, 1]).all() else labelled[name]
        elif of_zero <= set(CENSORED_WORDS):
            frame[name] = labelled[name]
    return frame


def _sas(content: bytes, encoding: str | None) -> pd.DataFrame:
    transport = content.startswith(_SAS_TRANSPORT)
    kind, default = ("xport", "cp1252") if transport else ("sas7bdat", "infer")
    with pd.read_sas(io.BytesIO(content), format=kind, encoding=encoding or default, iterator=True) as reader:
        rows, width = (reader.nobs, reader.record_length) if transport else (reader.row_count, reader.row_length)
        _require_unpacked_size(rows * width, rows, len(reader.columns))
        frame = reader.read()
    for name in frame.select_dtypes("float"):  # pandas reads the transport format's zero as 5.4e-79
        frame.loc[frame[name].abs() < 1e-78, name] = 0.0
    return frame
