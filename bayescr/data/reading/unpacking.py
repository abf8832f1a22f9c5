"""Taking a data file out of gzip, bzip2, xz or zip."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from bayescr.data.reading.file_guards import SizeLimit, parsing
from bayescr.errors import InputError, choice, listing

ZIP_SIGNATURE = b"PK\x03\x04"

_BZIP2_SIGNATURES = [f"BZh{level}1AY".encode() for level in range(1, 10)]
"""The fourth byte is the level of compression, and the first block's mark follows it."""
_OPENER_BY_SIGNATURE: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    **dict.fromkeys(_BZIP2_SIGNATURES, bz2.open),
    b"\xfd7zXZ": lzma.open,
}
_MEMBERS_OF_A_WORKBOOK = frozenset({"[Content_Types].xml", "mimetype"})
"""A workbook is a zip file too. One of Excel's has the first of these members, and one in OpenDocument the second."""


@dataclass(frozen=True)
class DataFile:
    """A file in memory.

    Attributes
    ----------
    name : str
    content : bytes
    sheet : object
        What the user chose within the file, a sheet of a workbook or a member of a zip file; None if nothing.
    """

    name: str
    content: bytes
    sheet: object


def unpacked(file: DataFile, limit: SizeLimit) -> DataFile:
    """Return the data file inside a compressed file or a zip file. Any other file is returned as it is."""
    for signature, open_compressed in _OPENER_BY_SIGNATURE.items():
        if file.content.startswith(signature):
            with parsing("a compressed file"), open_compressed(io.BytesIO(file.content)) as stream:
                return replace(file, name=Path(file.name).stem, content=limit.read(stream))
    if file.content.startswith(ZIP_SIGNATURE):
        with parsing("an Excel workbook or a zip file"), zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            return _unzipped(file, archive, limit)
    return file


def _unzipped(file: DataFile, archive: zipfile.ZipFile, limit: SizeLimit) -> DataFile:
    """Return the only data file in a zip file, or else the one that the user chose."""
    members = [member.filename for member in archive.infolist() if not member.is_dir()]
    members = [member for member in members if not _is_hidden(member)]
    if _MEMBERS_OF_A_WORKBOOK.intersection(members):
        return file

    data_files = [member for member in members if not _is_readme_or_licence(member)]
    if len(data_files) == 1:
        name = data_files[0]
        sheet = file.sheet
    elif file.sheet is not None:
        name = choice("file in the zip file", str(file.sheet), members)
        sheet = None  # the user's choice is spent on the member
    else:
        raise InputError(f"The zip file holds {listing(members) or 'nothing'}: choose one with sheet=.")
    with archive.open(name) as stream:
        return DataFile(name, limit.read(stream), sheet)


def _is_hidden(member: str) -> bool:
    """Whether a member of a zip file is one that a system adds unasked, such as ``.DS_Store``."""
    return member.startswith("__MACOSX/") or Path(member).name.startswith(".")


def _is_readme_or_licence(member: str) -> bool:
    return Path(member).stem.casefold().startswith(("readme", "licen"))
