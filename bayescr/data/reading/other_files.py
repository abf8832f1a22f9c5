"""Files that hold no table that can be read. They are known by their first bytes, so that a refusal can name them."""

from bayescr.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SAVED_FIT_ATTRIBUTE = b"bayescr_format"
"""The name of an attribute that every saved fit has, and that HDF5 stores uncompressed."""

_SIGNATURES_BY_KIND: dict[str, tuple[bytes, ...]] = {
    "a netCDF or HDF5 file": (_HDF5_SIGNATURE, b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    "a file of R's own": (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"),
    "an SPSS file": (b"$FL2", b"$FL3"),
    "a MATLAB file": (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"),
    "a Feather file": (b"ARROW1\0",),
    "a NumPy file": (b"\x93NUMPY",),
    "a Python pickle": (b"\x80\x04\x95", b"\x80\x05\x95"),
    "an SQLite database": (b"SQLite format 3\0",),
    "a PDF document": (b"%PDF-",),
    "a picture": (b"\x89PNG", b"\xff\xd8\xff"),
    "a web page or a report": (b"<!DOCTYPE html", b"<!doctype html", b"<html"),
}


def refuse_other_files(name: str, content: bytes) -> None:
    """Refuse a file of a known kind that is not read as data, and say what it is."""
    if content.startswith(_HDF5_SIGNATURE) and _SAVED_FIT_ATTRIBUTE in content:
        raise InputError(
            f"{name!r} is a fit saved by bayescr, and not a data file. Open it in Python with bayescr.load, which "
            "gives its data as .model.data."
        )
    for kind, signatures in _SIGNATURES_BY_KIND.items():
        if content.startswith(signatures):
            raise InputError(f"{name!r} is {kind}, which cannot be read as data. Save its table as CSV.")
