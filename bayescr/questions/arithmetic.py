"""The answers of a fit: their notes, and their sums, differences, products and ratios."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr.errors import InputError, real
from bayescr.questions.answer import Answer, Asked
from bayescr.questions.combination import combine, constant
from bayescr.questions.labelled import Question
from bayescr.questions.notes import Note, sentences
from bayescr.questions.paper_table import PaperTable, paper_rows
from bayescr.questions.shared_elements import ShownElement, shown_elements
from bayescr.questions.view import View
from bayescr.spec.conditions import AS_TESTED


@dataclass(frozen=True, eq=False)
class Posed[F](Asked):
    """A question that has been put to a fit."""

    view: View[F]

    def may_lack_moments(self, inverted: bool) -> bool:
        """Whether the answer, or its reciprocal if `inverted`, may have no mean or variance."""
        return False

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


class FittedAnswer[T: Posed](Answer[T]):
    """An answer that takes ``+ - * /`` with a number or with another of the same fit, and ``**`` with a number."""

    __array_ufunc__ = None  # so that NumPy's numbers leave the operation to us

    @property
    def notes(self) -> list[str]:
        """Sentences that say what the answer rests on: the prior, or ages and conditions that no unit was watched at.

        The list is empty where the data decide.
        """
        return self._inner.notes()

    def __add__(self, other: object) -> Self:
        return self._combined(self, "+", other)

    def __radd__(self, other: object) -> Self:
        return self._combined(other, "+", self)

    def __sub__(self, other: object) -> Self:
        return self._combined(self, "-", other)

    def __rsub__(self, other: object) -> Self:
        return self._combined(other, "-", self)

    def __mul__(self, other: object) -> Self:
        return self._combined(self, "*", other)

    def __rmul__(self, other: object) -> Self:
        return self._combined(other, "*", self)

    def __truediv__(self, other: object) -> Self:
        return self._combined(self, "/", other)

    def __rtruediv__(self, other: object) -> Self:
        return self._combined(other, "/", self)

    def __neg__(self) -> Self:
        return self._combined(-1, "*", self)

    def __pow__(self, power: object) -> Self:
        if not isinstance(power, numbers.Real):
            return NotImplemented
        exponent = real("The power", power)
        heavy_tailed = self._inner.may_lack_moments(inverted=exponent < 0)
        return self._to_another(replace(self._question.raised_to(exponent), heavy_tailed=heavy_tailed))

    def _for_a_paper(self, summary: pd.DataFrame) -> PaperTable:
        """Lay out this answer's summary with a column for each label."""
        posed = self._inner
        terms = posed.view.structure.terms
        return paper_rows(self._question.name, summary, posed.shown, terms, posed.notes_by_element)

    def _combined(self, left: object, symbol: str, right: object) -> Self:
        """Work out ``left symbol right``, where this answer is one of the two operands."""
        operands = (left, right)
        if not all(isinstance(operand, FittedAnswer | numbers.Real) for operand in operands):
            return NotImplemented
        views = [inner(operand).view for operand in operands if isinstance(operand, FittedAnswer)]
        if views[0].fit is not views[-1].fit:
            raise InputError("These quantities come from different fits, so their draws or errors do not go together.")
        if symbol == "/" and right == 0:
            raise InputError("A quantity cannot be divided by zero.")

        # No one view describes answers under different conditions, so each takes its own into its name.
        profiles_differ = views[0].conditions.profile != views[-1].conditions.profile  # long ones may read alike
        conditions_differ = profiles_differ or views[0].brief() != views[-1].brief()
        view = replace(views[0], conditions=AS_TESTED) if conditions_differ else views[0]
        first = _question_of(left, name_conditions=conditions_differ)
        second = _question_of(right, name_conditions=conditions_differ)
        heavy_tailed = _may_lack_moments(left, inverted=False) or _may_lack_moments(right, inverted=symbol == "/")
        question = replace(combine(first, symbol, second), heavy_tailed=heavy_tailed)
        return type(self)(replace(self._inner, question=question, view=view))


def _question_of(operand: object, name_conditions: bool) -> Question:
    """Return the question of an answer or of a number, perhaps with its conditions at the end of its name."""
    if not isinstance(operand, FittedAnswer):
        return constant(operand)
    posed = inner(operand)
    if not name_conditions:
        return posed.question
    return replace(posed.question, name=posed.question.name + posed.view.brief())


def _may_lack_moments(operand: object, inverted: bool) -> bool:
    return isinstance(operand, FittedAnswer) and inner(operand).may_lack_moments(inverted)
