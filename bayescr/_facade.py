"""The line between what users see and what the package works with.

A public class is a facade. Its methods are those of the manual, and all else is in one inner object with ordinary
names, which other modules get from `inner`.
"""

import copy
from typing import Self


class Facade[T]:
    """A public face on an inner object."""

    _inner: T

    def _wrap(self, value: T) -> Self:
        self._inner = value
        return self


def inner[T](facade: Facade[T]) -> T:
    """Return what lies behind a public object."""
    return facade._inner  # noqa: SLF001


def rewrapped[F: Facade](facade: F, value: object) -> F:
    """Return a copy of a public object, with something else behind it."""
    return copy.copy(facade)._wrap(value)  # noqa: SLF001
