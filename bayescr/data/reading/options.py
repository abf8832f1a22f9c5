"""What the user has said about a table. Whatever is said is never doubted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from bayescr.data.labels import CENSORED_WORDS, MASKED_WORDS
from bayescr.data.reading import cells
from bayescr.data.reading.as_of import AsOf
from bayescr.errors import InputError, listing

LAYOUT_ROLES = {
    "units": ("time", "cause", "status", "count", "after", "entry", "start", "end", "id"),
    "counts": ("time", "failures", "survivors", "count", "cause"),
    "inspections": ("time", "failures", "survivors", "count", "cause"),
    "current-status": ("time", "count", "failures", "cause"),
    "exposure": ("time", "failures", "cause"),
    "nevada": (),
}
"""The column roles that a user may name in each layout. Each is an argument of `bayescr.read`."""

type NamedColumns = str | Sequence[str] | bool
"""What a user gives for a column role: a header, a list of headers, or False to say that no column has the role."""


@dataclass(frozen=True)
class OutcomeWords:
    """The cells that mean censored, masked or left-censored, and the causes that the user declared.

    Attributes
    ----------
    censored, masked, left_censored : frozenset of str
        The keys of those cells, as `cells.key` writes them.
    declared : dict
        The label of each declared cause, by its key.
    censored_given, masked_given : bool
        Whether those words are the user's, and not the defaults.
    """

    censored: frozenset[str]
    masked: frozenset[str]
    left_censored: frozenset[str]
    declared: dict[str, str]
    censored_given: bool
    masked_given: bool

    @classmethod
    def of(cls, censored: object, masked: object, left_censored: object, causes: Sequence[object] | None) -> Self:
        """Replace the default words by the user's. A declared cause is a cause, whatever it is called."""
        declared = {cells.key(cause): cells.tidy(cause) for cause in causes or ()}
        censored_keys = _keys_of(censored)
        masked_keys = _keys_of(masked)
        left_censored_keys = _keys_of(left_censored)
        _refuse_two_meanings(censored_keys & masked_keys, "censored and masked")
        _refuse_two_meanings(censored_keys & left_censored_keys, "censored and left-censored")

        claimed_by_user = {*declared, *censored_keys, *masked_keys, *left_censored_keys}
        if censored is None:
            censored_keys = frozenset(CENSORED_WORDS) - claimed_by_user
        if masked is None:
            masked_keys = frozenset(MASKED_WORDS) - claimed_by_user
        return cls(
            censored=censored_keys,
            masked=masked_keys,
            left_censored=left_censored_keys,
            declared=declared,
            censored_given=censored is not None,
            masked_given=masked is not None,
        )


def _keys_of(given: object) -> frozenset[str]:
    """Return the keys of the cells that an option names: none, one value, or a list of values."""
    if given is None:
        return frozenset()
    if isinstance(given, list | tuple | set):
        return frozenset(cells.key(value) for value in given)
    return frozenset({cells.key(given)})


def _refuse_two_meanings(keys: frozenset[str], meanings: str) -> None:
    if keys:
        raise InputError(f"{listing(keys)} cannot mean both {meanings}.")


@dataclass(frozen=True)
class Options:
    """The arguments of `bayescr.read` that bear on column roles and values.

    `named` holds only the column roles that were given. `layout` is None unless the user stated one.
    """

    named: dict[str, NamedColumns]
    layout: str | None
    words: OutcomeWords
    unit: str | None
    decimal: str | None
    dayfirst: bool | None
    empty_after: str | None
    as_of: AsOf | None

    def __post_init__(self) -> None:
        layout = self.layout or "units"
        for role, columns in self.named.items():
            if columns is not False and role not in LAYOUT_ROLES[layout]:
                others = " or ".join(f'layout="{other}"' for other, roles in LAYOUT_ROLES.items() if role in roles)
                raise InputError(f'{role}= has no meaning in the layout "{layout}". It belongs to {others}.')

    @property
    def rows_are_units(self) -> bool:
        """Whether the layout is the usual one, with a row for each unit or group of like units."""
        return self.layout in (None, "units")

    def naming(self, role: str, header: str) -> Self:
        """Return the options as they would be if the user had named a column for one more role."""
        return replace(self, named={**self.named, role: header})

    def said(self, *roles: str) -> bool:
        """Whether the user has named the column for any of some roles, or said that there is none."""
        return any(role in self.named for role in roles)
