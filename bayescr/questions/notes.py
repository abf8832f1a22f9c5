"""A note says what an answer rests on, beside the data. Each has a sentence, and a short mark for tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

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
        listed = ", ".join(names[:_MOST_NAMES])
        if len(names) > _MOST_NAMES:
            listed += f" and {len(names) - _MOST_NAMES:,} more"
        if len(names) > 1:
            listed = f"each of {listed}"
        return f"{self.opening}{listed}{self.closing}"


def sentences(names: Sequence[str], notes: Sequence[Sequence[Note]]) -> list[str]:
    """Put the notes on some named answers into words, saying each note once."""
    touched: dict[Note, list[str]] = {}
    for name, own in zip(names, notes, strict=True):
        for note in own:
            touched.setdefault(note, []).append(name)
    return [note.sentence(own_names) for note, own_names in touched.items()]


def marked(table: pd.DataFrame, notes: Sequence[Sequence[Note]]) -> pd.DataFrame:
    """Add a column with the marks of each row's notes, if there are any."""
    if not any(notes):
        return table
    return table.assign(**{NOTE_COLUMN: [_marks(own) for own in notes]})


def unmarked(table: pd.DataFrame) -> pd.DataFrame:
    """Leave the marks out of a summary, for where its notes are given in full."""
    return table.drop(columns=NOTE_COLUMN, errors="ignore")


def _marks(notes: Sequence[Note]) -> str:
    marks = list(dict.fromkeys(note.mark for note in notes))
    return "; ".join(mark for mark in marks if not any(mark != other and mark in other for other in marks))
