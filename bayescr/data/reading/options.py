"""What the user has said about a table. Whatever is said is never doubted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from bayescr.data.labels import CENSORED_WORDS, MASKED_WORDS
from bayescr.data.reading import cells
from bayescr.errors import InputError, listing

PARTS = {
    "units": ("time", "cause", "status", "count", "after", "entry", "start", "end"),
    "counts": ("time", "failures", "survivors", "count", "cause"),
    "inspections": ("time", "failures", "survivors", "count", "cause"),
    "current-status": ("time", "count", "failures", "cause"),
    "exposure": ("time", "failures", "cause"),
    "nevada": (),
}
"""The parts that columns play in each layout."""


@dataclass(frozen=True)
class OutcomeWords:
    """The cells that mean censored, masked or left-censored, and the causes that the user declared."""

    censored: frozenset[str]
    masked: frozenset[str]
    declared: dict[str, str]
    censored_given: bool
    masked_given: bool
    left_censored: frozenset[str]

    @classmethod
    def of(cls, censored: object, masked: object, left_censored: object, causes: Sequence[object] | None) -> Self:
        """Replace the default words by the user's. A declared cause is a cause, whatever it is called."""
        declared = {cells.key(cause): cells.tidy(cause) for cause in (() if causes is None else causes)}

        def keys(given: object) -> set[str]:
            many = [] if given is None else given if isinstance(given, list | tuple | set) else [given]
            return set(map(cells.key, many))

        if both := keys(censored) & keys(masked):
            raise InputError(f"{listing(both)} cannot mean both censored and masked.")
        both = keys(censored) & keys(left_censored)
        if both:
            raise InputError(f"{listing(both)} cannot mean both censored and left-censored.")
        taken = {*declared, *keys(censored), *keys(masked), *keys(left_censored)}
        return cls(
            frozenset(set(CENSORED_WORDS) - taken if censored is None else keys(censored)),
            frozenset(set(MASKED_WORDS) - taken if masked is None else keys(masked)),
            declared,
            censored is not None,
            masked is not None,
            frozenset(keys(left_censored)),
        )


@dataclass(frozen=True)
class Options:
    """The arguments of `bayescr.read` that bear on roles and values. `named` holds only the parts that were given."""

    named: dict[str, Any]
    layout: str | None
    words: OutcomeWords
    unit: str | None
    decimal: str | None
    dayfirst: bool | None
    empty_after: str | None

    def __post_init__(self) -> None:
        layout = self.layout or "units"
        if strays := [part for part, name in self.named.items() if part not in PARTS[layout] and name is not False]:
            others = " or ".join(f'layout="{name}"' for name, parts in PARTS.items() if strays[0] in parts)
            raise InputError(f'{strays[0]}= has no meaning in the layout "{layout}". It belongs to {others}.')

    def said(self, *parts: str) -> bool:
        """Whether the user has named the column for any of some parts, or said that there is none."""
        return any(part in self.named for part in parts)
