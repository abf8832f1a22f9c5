"""A note says what an answer rests on, beside the data. Each has a sentence, and a short mark for tables."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from bayescr._display import NOT_MATHEMATICS, distinct_texts

NOTE_COLUMN = "note"

RESTS_ON_THE_PRIOR = "rests on the prior"

_MOST_NAMES = 8
"""A note names at most so many answers, and counts the rest."""


@dataclass(frozen=True)
class Note:
    """One thing to say of an answer.

    Attributes
    ----------
    mark : str
        A few words, for a cell of a table.
    opening : str
        The whole sentence, or its beginning if there is a `closing`.
    closing : str or None
        The end of the sentence. The names of the answers that the note touches stand between the two.
    """

    mark: str
    opening: str
    closing: str | None = None

    @property
    def rests_on_prior(self) -> bool:
        """Whether the note says that the prior, and not the data, decides some of the answer.

        It follows from the mark, which must tell a reader of a table as much.
        """
        return "prior" in self.mark

    def sentence(self, names: Sequence[str]) -> str:
        """Return the note's sentence about the answers with these names."""
        if self.closing is None:
            return self.opening
        subject = f"each of {_listed(names)}" if len(names) > 1 else _listed(names)
        return f"{self.opening}{subject}{self.closing}"


def sentences(names: Sequence[str], notes: Sequence[Sequence[Note]]) -> list[str]:
    """Put the notes on some named answers into words, saying each note once."""
    names_by_note: dict[Note, list[str]] = {}
    for name, row_notes in zip(names, notes, strict=True):
        for note in row_notes:
            names_by_note.setdefault(note, []).append(name)
    return [note.sentence(touched) for note, touched in names_by_note.items()]


def with_note_column(table: pd.DataFrame, notes: Sequence[Sequence[Note]]) -> pd.DataFrame:
    """Add a column with the marks of each row's notes, if there are any."""
    if not any(notes):
        return table
    marks = [marks_of(row_notes) for row_notes in notes]
    return table.assign(**{NOTE_COLUMN: marks})


def with_footnotes(table: pd.DataFrame, notes: Sequence[Sequence[Note]]) -> pd.DataFrame:
    """Show the marks of each row's notes beneath a table, if there are any. Its cells all stay numbers."""
    if not any(notes):
        return table
    names_by_marks: dict[str, list[str]] = {}
    for name, row_notes in zip(table.index, notes, strict=True):
        if row_notes:
            names_by_marks.setdefault(marks_of(row_notes), []).append(name)
    footnoted = FootnotedTable(table)
    footnoted.attrs = table.attrs
    footnoted.footnotes = [f"Note on {_listed(names)}: {marks}." for marks, names in names_by_marks.items()]
    return footnoted


def without_marks(table: pd.DataFrame) -> pd.DataFrame:
    """Return a summary's numbers alone, for where its notes are given in full."""
    return table.drop(columns=NOTE_COLUMN, errors="ignore")


class FootnotedTable(pd.DataFrame):
    """A DataFrame that prints some lines beneath itself. Whatever is made from it is a plain DataFrame.

    Programs compute with the summaries that have only ever held numbers, and a column of text would break them.
    """

    _metadata: ClassVar[list[str]] = ["footnotes"]  # tells pandas that this is an attribute, and not a column
    footnotes: Sequence[str] = ()

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.footnotes])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        if not table:  # pandas has been told not to show HTML
            return table
        # The classes keep Jupyter from reading the dollar signs in a label as mathematics.
        paragraphs = [f'<p class="{NOT_MATHEMATICS}">{html.escape(line)}</p>' for line in self.footnotes]
        return "".join([table, *paragraphs])


def _listed(names: Sequence[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMES])
    left_out = len(names) - _MOST_NAMES
    return f"{listed} and {left_out:,} more" if left_out > 0 else listed


def marks_of(notes: Sequence[Note]) -> str:
    """Join the short marks of some notes, for a cell of a table."""
    return "; ".join(distinct_texts(note.mark for note in notes))
