"""A note says what an answer rests on, beside the data. Each has a sentence, and a short mark for tables."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from bayescr._display import distinct_texts

NOTE_COLUMN = "note"
_MOST_NAMES = 8


@dataclass(frozen=True)
class Note:
    """One thing to say. With a `closing`, the names of the answers that it touches stand between that and `opening`."""

    mark: str
    opening: str
    closing: str | None = None

    def sentence(self, names: Sequence[str]) -> str:
        """Say it of some answers."""
        if self.closing is None:
            return self.opening
        listed = f"each of {_listed(names)}" if len(names) > 1 else _listed(names)
        return f"{self.opening}{listed}{self.closing}"


def sentences(names: Sequence[str], notes: Sequence[Sequence[Note]]) -> list[str]:
    """Put the notes on some named answers into words, saying each note once."""
    touched: dict[Note, list[str]] = {}
    for name, own in zip(names, notes, strict=True):
        for note in own:
            touched.setdefault(note, []).append(name)
    return [note.sentence(own_names) for note, own_names in touched.items()]


def with_note_column(table: pd.DataFrame, notes: Sequence[Sequence[Note]]) -> pd.DataFrame:
    """Add a column with the marks of each row's notes, if there are any."""
    if not any(notes):
        return table
    return table.assign(**{NOTE_COLUMN: [_marks(own) for own in notes]})


def with_footnotes(table: pd.DataFrame, notes: Sequence[Sequence[Note]]) -> pd.DataFrame:
    """Show the marks of each row's notes beneath a table, if there are any. Its cells all stay numbers."""
    if not any(notes):
        return table
    rows_by_marks: dict[str, list[str]] = {}
    for name, own in zip(table.index, notes, strict=True):
        if own:
            rows_by_marks.setdefault(_marks(own), []).append(name)
    noted = FootnotedTable(table)
    noted.attrs = table.attrs
    noted.footnotes = [f"Note on {_listed(names)}: {marks}." for marks, names in rows_by_marks.items()]
    return noted


def without_marks(table: pd.DataFrame) -> pd.DataFrame:
    """Return a summary's numbers alone, for where its notes are given in full."""
    return table.drop(columns=NOTE_COLUMN, errors="ignore")


class FootnotedTable(pd.DataFrame):
    """A DataFrame that prints some lines beneath itself. Whatever is made from it is a plain DataFrame.

    Programs compute with the summaries that have only ever held numbers, and a column of text would break them.
    """

    _metadata: ClassVar[list[str]] = ["footnotes"]
    footnotes: Sequence[str] = ()

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.footnotes])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        lines = (f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(line)}</p>' for line in self.footnotes)
        return table and "".join([table, *lines])


def _listed(names: Sequence[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMES])
    return f"{listed} and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else listed


def _marks(notes: Sequence[Note]) -> str:
    return "; ".join(distinct_texts(note.mark for note in notes))
