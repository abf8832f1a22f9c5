"""What the results of decisions have in common, so that the command line and the report can show any of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayescr._display import Printable, Section


@dataclass(frozen=True)
class Figures:
    """A decision as plain data.

    Attributes
    ----------
    rows : mapping
        For each row's name, its numbers by column.
    sections : list
        Its title, and all that is printed beneath, but for the table and the notes of its answers.
    answers : list
        The quantities or estimates that go with it.
    notes : list of str
        What it rests on, beside the notes of its answers.
    """

    rows: Mapping[str, Mapping[str, object]]
    sections: list[Section]
    answers: list[Any] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Decision(Printable):
    """A result that is no function of the parameters, such as an age or the size of a test. It prints itself whole."""

    def _figures(self) -> Figures:
        raise NotImplementedError


def figures_of(decision: Decision) -> Figures:
    """Return a decision as plain data."""
    return decision._figures()  # noqa: SLF001
