"""Reading and writing whole files safely."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayescr.errors import InputError

MEGABYTE = 2**20


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a whole file. One that cannot be opened, or that has more than `limit` bytes, is refused."""
    try:
        content = _read_within(path, limit)
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror or error}.") from None
    except (ValueError, RuntimeError) as error:  # a zero byte in the path; a ~user that does not exist
        raise InputError(f"Cannot read {str(path)!r}: {error}.") from None
    if content is None:
        raise InputError(f"{str(path)!r} is larger than the limit of {limit // MEGABYTE:,} MB.")
    return content


def _read_within(path: Path, limit: int) -> bytes | None:
    """Return a file's content, or None if it has more than `limit` bytes."""
    with path.expanduser().open("rb") as file:
        stated_size = os.fstat(file.fileno()).st_size
        if stated_size > limit:
            return None
        content = file.read(limit + 1)  # a pipe or a device states no size
    return content if len(content) <= limit else None


def as_path(path: str | os.PathLike[str]) -> Path:
    """Return what a user gave as a path."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A file's path is needed, not a {type(path).__name__}.")
    return Path(path)


def writable(path: str | os.PathLike[str]) -> Path:
    """Return a path with its ``~`` expanded. A folder, or a place in a folder that does not exist, is refused."""
    path = as_path(path).expanduser()
    if path.is_dir():
        raise InputError(f"Cannot write {str(path)!r}: it is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {str(path)!r}: its folder does not exist.")
    return path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, which takes the place of `path` only once it is whole."""
    path = writable(path).resolve()
    # The draft lies in the same folder, so that the rename is atomic.
    draft = path.with_name(f".{secrets.token_hex(8)}.draft{path.suffix}")
    try:
        yield draft
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    except PermissionError as error:  # Windows raises this for a file that any program has open
        raise InputError(
            f"Cannot write {str(path)!r}: it is open in a program, or you may not write there. Nothing was changed. "
            "Close it, or choose another name."
        ) from error
    finally:
        with suppress(OSError):  # most often because the draft has taken its place
            draft.chmod(stat.S_IRUSR | stat.S_IWUSR)  # Windows does not delete a read-only file
            draft.unlink()
