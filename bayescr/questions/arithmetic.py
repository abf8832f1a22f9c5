"""Sums, differences, products and ratios of the answers of one fit. Each is again a function of the parameters."""

import copy
import numbers
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.errors import InputError, NotAvailableError, listing, real
from bayescr.questions.answer import Answer, Asked
from bayescr.questions.grounds import Grounds, added, is_share_of
from bayescr.questions.labelled import Question
from bayescr.questions.notes import Note, sentences
from bayescr.questions.view import View
from bayescr.spec.conditions import AS_TESTED
from bayescr.spec.parameters.elements import Coords

_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


@dataclass(frozen=True, eq=False)
class Posed[F](Asked):
    """A question that has been put to a fit."""

    view: View[F]

    def may_lack_moments(self, inverted: bool) -> bool:
        """Whether the answer, or else its reciprocal, may have no mean or variance."""
        return False

    @cached_property
    def notes_by_element(self) -> list[list[Note]]:
        """What each element rests on, beside the data."""
        return self._find_notes()

    def notes(self) -> list[str]:
        """Say the same in sentences."""
        return notes_on([self])

    def context(self) -> list[str]:
        """Say which units, horizon and conditions the answer is about."""
        time_unit = self.view.data.unit if self.view.data else None
        return [*self.question.describe_forecasts(time_unit), *self.view.describe()]

    def _find_notes(self) -> list[list[Note]]:
        """A prior's answers, and those of no fit, have no notes."""
        return [[] for _ in np.ndindex(self.question.shape)]


def notes_on(answers: Sequence[Posed[Any]]) -> list[str]:
    """Put the notes on several answers into words, saying each note once."""
    names = [name for answer in answers for name in answer.question.element_names()]
    return sentences(names, [notes for answer in answers for notes in answer.notes_by_element])


class FittedAnswer[T: Posed](Answer[T]):
    """An answer that takes ``+ - * /`` with a number, or with another of the same fit."""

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

    def _combined(self, left: object, symbol: str, right: object) -> Self:
        if not all(isinstance(operand, FittedAnswer | numbers.Real) for operand in (left, right)):
            return NotImplemented
        posed = [inner(operand) if isinstance(operand, FittedAnswer) else None for operand in (left, right)]
        views = [part.view for part in posed if part]
        if views[0].fit is not views[-1].fit:
            raise InputError("These quantities come from different fits, so their draws or errors do not go together.")
        if symbol == "/" and right == 0:
            raise InputError("A quantity cannot be divided by zero.")
        apart = views[0].brief() != views[-1].brief()
        first, second = (
            replace(part.question, name=part.question.name + part.view.brief() * apart) if part else _number(operand)
            for part, operand in zip(posed, (left, right), strict=True)
        )
        heavy = any(part.may_lack_moments(bool(i) and symbol == "/") for i, part in enumerate(posed) if part)
        question = replace(combine(first, symbol, second), heavy_tailed=heavy)
        view = replace(views[0], conditions=AS_TESTED) if apart else views[0]
        return type(self)(replace(self._inner, question=question, view=view))


def combine(first: Question, symbol: str, second: Question) -> Question:
    """Apply an operation element by element, matching dimensions by name as xarray does."""
    coords = (
        {**first.coords, **second.coords}
        if len(first.coords) >= len(second.coords)
        else {**second.coords, **first.coords}
    )
    if any(one.clashes_with(other) for one in first.forecasts for other in second.forecasts):
        raise NotAvailableError(
            "Forecasts that share units but differ in horizon, causes, stress or their other units are drawn apart, "
            "and do not combine. Select from one forecast, with by= and .sel(), or compare incidences."
        )
    operation, aligned = _OPERATIONS[symbol], [(part, _aligner(part, coords)) for part in (first, second)]

    def evaluate(theta: Array) -> Array:
        return operation(*(align(part.evaluate(theta)) for part, align in aligned))

    def realise(theta: Array, rng: np.random.Generator) -> Array:
        # Each starts from the same state, and so has the outcomes that it has alone.
        outcomes = (
            part.realise(theta, copy.deepcopy(rng)) if part.realise else part.evaluate(theta) for part, _ in aligned
        )
        return operation(*(align(values) for (_, align), values in zip(aligned, outcomes, strict=True)))

    shape = tuple(map(len, coords.values()))
    first_grounds, second_grounds = (_grounds_of(part, align, shape) for part, align in aligned)
    both_additive = first.additive and second.additive
    is_sum = both_additive and symbol == "+"
    joined = added if is_sum else operator.add
    is_share = (
        symbol == "/"
        and both_additive
        and all(is_share_of(first_grounds(index), second_grounds(index)) for index in np.ndindex(shape))
    )
    return Question(
        f"{_operand(first)} {symbol} {_operand(second)}",
        evaluate,
        coords,
        "unit" if is_share else _support(first, symbol, second),
        realise=realise if first.realise or second.realise else None,
        unit=(first.unit or second.unit) if symbol in "+-" else None,
        forecasts=first.forecasts + second.forecasts,
        grounds_at=lambda index: joined(first_grounds(index), second_grounds(index)),
        additive=is_sum,
    )


def _grounds_of(
    operand: Question, align: Callable[[Array], Array], shape: tuple[int, ...]
) -> Callable[[tuple[int, ...]], Grounds]:
    """Return the function that gives, for an element of a result, the grounds of the operand's element in it."""
    own_positions = np.arange(int(np.prod(operand.shape)))
    positions = np.broadcast_to(align(own_positions[None])[0], shape)
    return lambda index: operand.grounds_at(tuple(map(int, np.unravel_index(positions[index], operand.shape))))


def _number(value: object) -> Question:
    number = real("A number that is combined with a quantity", value)
    support = "real" if number < 0 else "unit" if number <= 1 else "positive"
    return Question(f"{number:.10g}", lambda theta: np.full(len(theta), number), support=support)


def _aligner(question: Question, coords: Coords) -> Callable[[Array], Array]:
    positions = np.arange(int(np.prod(question.shape))).reshape(question.shape)
    for axis, (dim, labels) in enumerate(question.coords.items()):
        if list(labels) != list(coords[dim]):
            if sorted(labels) != sorted(coords[dim]):
                raise InputError(f"The quantities differ in {dim}: {listing(labels)} against {listing(coords[dim])}.")
            positions = positions.take([list(labels).index(label) for label in coords[dim]], axis)
    positions = positions.transpose([list(question.coords).index(dim) for dim in coords if dim in question.coords])
    positions = positions.reshape([len(labels) if dim in question.coords else 1 for dim, labels in coords.items()])
    return lambda values: values.reshape(len(values), -1)[:, positions]


def _operand(question: Question) -> str:
    name = f"({question.name})" if any(f" {symbol} " in question.name for symbol in _OPERATIONS) else question.name
    return replace(question, name=name, coords={}).element_names()[0]


def _support(first: Question, symbol: str, second: Question) -> str | None:
    supports = {first.support, second.support}
    if symbol == "-":
        return "unit" if first.name == "1" and second.support == "unit" else "real"
    if not supports <= {"unit", "positive"}:
        return "real" if "real" in supports else None
    return "unit" if symbol == "*" and supports == {"unit"} else "positive"
