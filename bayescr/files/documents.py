"""What model files and prior files have in common: TOML, a format number, and no key that is not known."""

import os
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from bayescr._files import as_path, read_bytes
from bayescr.errors import InputError, choice, instance, whole

type Settings = dict[str, Any]
"""A table as tomllib gives it. Its values are whatever the user wrote, and are checked where they are used."""

FORMAT = 1
"""The newest format of model files and prior files that this release reads."""

_MAX_BYTES = 20 * 2**20


@contextmanager
def document(path: str | os.PathLike[str], keys: Collection[str]) -> Iterator[Settings]:
    """Give the contents of a TOML file, which may hold `keys` and a title.

    Any `InputError` that the ``with`` block raises gets the file's name put before its message.
    """
    content = read_bytes(as_path(path), _MAX_BYTES)
    try:
        text = content.decode("utf-8-sig")  # some editors put a byte-order mark first
        contents = table("the file", tomllib.loads(text), ["format", "title", *keys])
        _check_format(contents.pop("format", None))
        yield contents
    except (InputError, tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def table(name: str, value: object, keys: Collection[str] | None = None) -> Settings:
    """Return a copy of a TOML table, refusing keys other than `keys`. Messages call the table `name`."""
    contents = dict(instance(name, value, dict, "a table"))
    if keys is not None:
        for key in contents:
            choice(f"key in {name}", key, keys)
    return contents


def _check_format(stated_format: object) -> None:
    if stated_format is None:
        raise InputError(f"The file must begin with the line: format = {FORMAT}")
    if whole("format", stated_format, least=1) > FORMAT:
        raise InputError(
            f"The file's format is newer than {FORMAT}, the last that this release reads. Upgrade bayescr."
        )
