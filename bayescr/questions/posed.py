"""A question that has been put to a fit, and what a reader is shown and told of its answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayescr.questions.answer import Asked
from bayescr.questions.notes import Note, sentences
from bayescr.questions.shared_elements import ShownElement, shown_elements
from bayescr.questions.view import View


@dataclass(frozen=True, eq=False)
class Posed[F](Asked):
    """A question that has been put to a fit."""

    view: View[F]

    def may_lack_moments(self, power: float) -> bool:
        """Whether the answer, raised to a power, may have no mean or variance."""
        return False

    def lacks_an_estimate(self) -> bool:
        """Whether the data leave some element without a value, as they can only without a prior."""
        return False

    def undefined_share(self) -> float:
        """Return the greatest share of an element's draws that are NaN. An estimate counts as a single draw."""
        return 0.0

    @cached_property
    def notes_by_element(self) -> list[list[Note]]:
        """What each element rests on, beside the data."""
        return self._find_notes()

    @cached_property
    def shown(self) -> list[ShownElement]:
        """The elements that a reader is shown, among which a shared parameter comes once."""
        return shown_elements(self.question, has_shared=bool(self.view.structure.assumptions.shared))

    def notes(self) -> list[str]:
        """Say in sentences what the answer rests on, beside the data."""
        return notes_on([self])

    def context(self) -> list[str]:
        """Say which units, horizon and conditions the answer is about."""
        return [*self.question.describe_forecasts(self.view.time_unit), *self.view.describe()]

    def _find_notes(self) -> list[list[Note]]:
        """Return each element's notes. There are none but where an engine's subclass finds some."""
        return [[] for _ in np.ndindex(self.question.shape)]


def notes_on(answers: Sequence[Posed]) -> list[str]:
    """Put the notes on several answers into words, saying each note once."""
    names = [element.name for answer in answers for element in answer.shown]
    notes = [answer.notes_by_element[element.position] for answer in answers for element in answer.shown]
    return sentences(names, notes)


def each_once(table: pd.DataFrame, answers: Sequence[Posed]) -> pd.DataFrame:
    """Leave one row for each shared parameter in the stacked summaries of some answers."""
    rows = []
    names = []
    first_row = 0
    for answer in answers:
        rows += [first_row + element.position for element in answer.shown]
        names += [element.name for element in answer.shown]
        first_row += math.prod(answer.question.shape)
    return table if len(rows) == len(table) else table.iloc[rows].set_axis(names)
