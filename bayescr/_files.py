"""Reading and writing whole files safely."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayescr.errors import InputError


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a whole file, unless it is missing or too large."""
    try:
        with path.expanduser().open("rb") as file:
            content = None if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read {str(path)!r}: {getattr(error, 'strerror', None) or error}.") from None
    if content is None or len(content) > limit:
        raise InputError(f"{str(path)!r} is larger than the limit of {limit // 2**20:,} MB.")
    return content


def as_path(path: str | os.PathLike[str]) -> Path:
    """Return what a user gave as a path."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A file's path is needed, not a {type(path).__name__}.")
    return Path(path)


def writable(path: str | os.PathLike[str]) -> Path:
    """Return a path that a file can be given."""
    path = as_path(path).expanduser()
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"Cannot write {str(path)!r}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}."
        )
    return path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, which takes the place of `path` only once it is whole."""
    path = writable(path).resolve()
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
