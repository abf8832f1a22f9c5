"""The folder in which compiled code is kept. Whatever goes wrong there costs only time."""

import hashlib
import os
import stat
from contextlib import suppress
from pathlib import Path

import platformdirs

from bayescr._files import replacing

_SUFFIX = ".kernel"

_NAME_LENGTH = 24
"""Hexadecimal digits of a key's hash in a file's name. The checksum covers the whole key."""

_CHECKSUM_LENGTH = hashlib.sha256().digest_size

_OPEN_TO_OTHERS = stat.S_IRWXG | stat.S_IRWXO
_WRITABLE_BY_OTHERS = stat.S_IWGRP | stat.S_IWOTH


def fetch(key: str) -> bytes | None:
    """Return what is stored under a key; None if it is missing, damaged or out of reach."""
    try:
        entry = _path_of(key).read_bytes()
    except (OSError, RuntimeError):  # RuntimeError if there is no home folder
        return None
    checksum = entry[:_CHECKSUM_LENGTH]
    content = entry[_CHECKSUM_LENGTH:]
    return content if checksum == _checksum(key, content) else None


def keep(key: str, content: bytes) -> None:
    """Store something under a key, if that can be done."""
    with suppress(Exception), replacing(_path_of(key)) as draft:
        draft.write_bytes(_checksum(key, content) + content)


def _checksum(key: str, content: bytes) -> bytes:
    """Hash an entry's content with its key, since another kind of model's code would misread the table of arrays."""
    return hashlib.sha256(key.encode() + content).digest()


def _path_of(key: str) -> Path:
    name = hashlib.sha256(key.encode()).hexdigest()[:_NAME_LENGTH]
    return _private_folder() / (name + _SUFFIX)


def _private_folder() -> Path:
    """Return the folder, which holds code that will be run, and so must be this user's alone."""
    folder = Path(os.environ.get("BAYESCR_CACHE") or platformdirs.user_cache_dir("bayescr")).expanduser()
    folder.mkdir(stat.S_IRWXU, parents=True, exist_ok=True)
    if os.name != "posix":
        return folder
    status = folder.stat()
    someone_elses = status.st_uid != os.geteuid()
    communal = status.st_mode & stat.S_ISVTX  # the sticky bit marks a folder such as /tmp
    if someone_elses or communal:
        raise PermissionError(f"{folder} is not this user's own.")
    if status.st_mode & _OPEN_TO_OTHERS:
        folder.chmod(status.st_mode & stat.S_IRWXU)
    if status.st_mode & _WRITABLE_BY_OTHERS:
        for entry in folder.glob(f"*{_SUFFIX}"):
            entry.unlink()  # another user could have put it there
    return folder
