"""What the results of decisions have in common, so that the command line and the report can show any of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayescr._display import Printable
from bayescr.questions.answer import Answer


@dataclass(frozen=True)
class Figures:
    """A decision as plain data.

    Attributes
    ----------
    rows : mapping
        For each row's name, its numbers by column.
    answers : list of Answer
        The quantities or estimates that go with it.
    notes : list of str
        What it rests on.
    """

    rows: Mapping[str, Mapping[str, object]]
    answers: list[Answer] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Decision(Printable):
    """A result that is no function of the parameters, such as an age or the size of a test. It prints itself whole."""

    def _figures(self) -> Figures:
        raise NotImplementedError


def figures_of(decision: Decision) -> Figures:
    """Return a decision as plain data."""
    return decision._figures()  # noqa: SLF001
