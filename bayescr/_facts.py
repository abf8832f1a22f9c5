"""Facts that allow a shortcut, and that hold for a whole only if they hold for everything in it."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self


@dataclass(frozen=True)
class Facts:
    """A record of yes-or-no fields. Each is false by default, so what does not claim a shortcut does not get it."""

    @classmethod
    def common_to(cls, claims: Iterable[Self]) -> Self:
        """Return the facts that all of some records claim. If there are no records, every fact holds."""
        claims = list(claims)
        names = [field.name for field in fields(cls)]
        return cls(**{name: all(getattr(claim, name) for claim in claims) for name in names})
