"""Guards round the libraries that open files: a limit on size, and a plain message for whatever they raise."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from bayescr._files import MEGABYTE
from bayescr.data.reading.table import require_size
from bayescr.errors import InputError

_BYTES_PER_CELL = 8
"""However tightly a file stores a cell, it takes a double or a pointer in memory."""
_OPTIONAL_PACKAGES = ("odfpy", "pyxlsb")
"""What pandas asks for, when it is given an .ods or an .xlsb workbook."""


class ByteStream(Protocol):
    """An open file that unpacks its bytes as they are read."""

    def read(self, size: int, /) -> bytes:
        """Return at most `size` bytes."""


@dataclass(frozen=True)
class SizeLimit:
    """The most that a file may unpack to, so that a small file cannot fill the memory."""

    max_bytes: int

    def require(self, n_bytes: int, n_rows: int = 0, n_columns: int = 0) -> None:
        """Refuse a file that would unpack to too many bytes, rows or columns."""
        require_size(n_rows, n_columns)
        bytes_in_memory = _BYTES_PER_CELL * n_rows * n_columns
        if max(n_bytes, bytes_in_memory) > self.max_bytes:
            raise InputError(f"The file unpacks to more than the limit of {self.max_bytes // MEGABYTE} MB.")

    def read(self, stream: ByteStream) -> bytes:
        """Read a whole stream, or refuse it as soon as it passes the limit."""
        content = stream.read(self.max_bytes + 1)
        self.require(len(content))
        return content


@contextmanager
def parsing(what: str, package: str = "") -> Iterator[None]:
    """Turn whatever a library raises into an `InputError`.

    `what` is the kind of file, as in "an Excel workbook". `package` is what to install if an import fails.
    """
    try:
        yield
    except InputError:
        raise
    except ImportError as error:
        named_by_the_error = [name for name in _OPTIONAL_PACKAGES if name in str(error)]
        needed = named_by_the_error[0] if named_by_the_error else package
        raise InputError(f"Reading {what} of this kind needs the package {needed}: run pip install {needed}.") from None
    except Exception as error:  # the parsers raise all manner of errors for a damaged file
        reason = str(error).strip().rstrip(".") or type(error).__name__
        raise InputError(f"The file cannot be read as {what}: {reason}. Try saving it as CSV.") from None
