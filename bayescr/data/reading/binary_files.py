"""Parquet, Stata and SAS files, and Arrow tables, as DataFrames."""

import io
from typing import Any

import pandas as pd

from bayescr.data.labels import CENSORED_WORDS
from bayescr.data.reading import cells
from bayescr.data.reading.file_guards import SizeLimit
from bayescr.data.reading.table import require_size
from bayescr.data.reading.vocabulary import OUTCOME_HINTS, hint_of

type ArrowTable = Any
"""A ``pyarrow.Table``. pyarrow has no types, and is imported only when it is needed."""

_PARQUET_SIGNATURE = b"PAR1"
_STATA_SIGNATURE = b"<stata_dta>"
_SAS_SIGNATURE = bytes(12) + b"\xc2\xea\x81\x60"
_SAS_TRANSPORT_SIGNATURE = b"HEADER RECORD*******LIB"

_OLD_STATA_HEADER_BYTES = 200
"""Older Stata files have no signature. They are known by their suffix, and by a zero among so many first bytes."""
_SAS_ZERO_BELOW = 1e-78
"""pandas reads the zero of SAS's transport format as 5.4e-79."""


def binary_format_of(name: str, content: bytes) -> str | None:
    """Return "Parquet", "Stata" or "SAS" if a file is in one of those formats, and otherwise None."""
    if content.startswith(_PARQUET_SIGNATURE) and content.endswith(_PARQUET_SIGNATURE):
        return "Parquet"
    is_old_stata = name.casefold().endswith(".dta") and b"\0" in content[:_OLD_STATA_HEADER_BYTES]
    if content.startswith(_STATA_SIGNATURE) or is_old_stata:
        return "Stata"
    if content.startswith((_SAS_SIGNATURE, _SAS_TRANSPORT_SIGNATURE)):
        return "SAS"
    return None


def read_binary(binary_format: str, content: bytes, encoding: str | None, limit: SizeLimit) -> pd.DataFrame:
    """Read a file in a format that `binary_format_of` has named. Only SAS needs the `encoding`."""
    if binary_format == "Parquet":
        return _read_parquet(content, limit)
    if binary_format == "Stata":
        return _read_stata(content)
    return _read_sas(content, encoding, limit)


def from_arrow(table: ArrowTable) -> pd.DataFrame:
    """Convert an Arrow table, and leave as Categoricals only the columns whose order somebody stated.

    Arrow also uses dictionaries just to save space. Their order is that of the rows, and must decide nothing.
    """
    frame = table.to_pandas()
    pandas_metadata = table.schema.pandas_metadata or {}
    pandas_columns = pandas_metadata.get("columns", [])
    saved_as_categorical = {column["name"] for column in pandas_columns if column["pandas_type"] == "categorical"}
    for position, (name, dtype) in enumerate(frame.dtypes.items()):
        if not isinstance(dtype, pd.CategoricalDtype):
            continue
        has_stated_order = dtype.ordered or name in saved_as_categorical
        if not has_stated_order:
            frame.isetitem(position, frame.iloc[:, position].astype(object))
    return frame


def _read_parquet(content: bytes, limit: SizeLimit) -> pd.DataFrame:
    """Read a Parquet file, unless its metadata show that it would unpack past the limit."""
    from pyarrow import parquet, types

    file = parquet.ParquetFile(io.BytesIO(content))
    metadata = file.metadata
    n_bytes = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    limit.require(n_bytes, metadata.num_rows, metadata.num_columns)

    # Read as a dictionary, a long text is held once, and cannot swell past the limit by being repeated in every row.
    text_columns = [column.path for column in metadata.schema if column.physical_type == "BYTE_ARRAY"]
    # A column that is a dictionary already would lose its mark of being ordered, if it were asked for as one.
    dictionaries = {field.name for field in file.schema_arrow if types.is_dictionary(field.type)}
    as_dictionaries = [path for path in text_columns if path not in dictionaries]
    table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=as_dictionaries).read()
    return from_arrow(table)


def _read_stata(content: bytes) -> pd.DataFrame:
    """Read a Stata file, with its value labels in place of its codes wherever they say as much."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    require_size(*frame.shape)
    try:
        labelled = pd.read_stata(io.BytesIO(content))
    except ValueError:  # two codes share a label
        return frame
    for name in labelled.select_dtypes("category"):
        if _labels_can_replace_codes(name, codes=frame[name], labels=labelled[name]):
            frame[name] = labelled[name]
    return frame


def _labels_can_replace_codes(name: str, codes: pd.Series, labels: pd.Series) -> bool:
    """Whether a Stata column's labels hide neither a 0 that stands for a survivor, nor a flag of 0 and 1."""
    if hint_of(name) in OUTCOME_HINTS:
        labels_of_zero = {cells.key(label) for label in labels[codes == 0]}
        return labels_of_zero <= set(CENSORED_WORDS)
    is_flag = codes.isin([0, 1]).all()
    return not is_flag


def _read_sas(content: bytes, encoding: str | None, limit: SizeLimit) -> pd.DataFrame:
    """Read a .sas7bdat or a transport (.xpt) file, unless its header shows that it would unpack past the limit."""
    is_transport = content.startswith(_SAS_TRANSPORT_SIGNATURE)
    if is_transport:
        reader = pd.read_sas(io.BytesIO(content), format="xport", encoding=encoding or "cp1252", iterator=True)
    else:
        reader = pd.read_sas(io.BytesIO(content), format="sas7bdat", encoding=encoding or "infer", iterator=True)
    with reader:
        n_rows = reader.nobs if is_transport else reader.row_count
        bytes_per_row = reader.record_length if is_transport else reader.row_length
        limit.require(n_rows * bytes_per_row, n_rows, len(reader.columns))
        frame = reader.read()
    for name in frame.select_dtypes("float"):
        is_zero = frame[name].abs() < _SAS_ZERO_BELOW
        frame.loc[is_zero, name] = 0.0
    return frame
