"""Sums, differences, products, ratios and powers of questions. Each is again a function of the parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError, listing
from bayescr.questions.by_element import ByElement
from bayescr.questions.forecast_scope import Outcomes, as_terms_of_a_sum, joined_scopes
from bayescr.questions.grounds import Grounds, added, is_share_of
from bayescr.questions.labelled import Index, Question
from bayescr.spec.parameters.elements import Coords


class Operator(NamedTuple):
    """The function behind a symbol, and the word for its result."""

    function: np.ufunc
    noun: str


OPERATORS = {
    "+": Operator(np.add, "sum"),
    "-": Operator(np.subtract, "difference"),
    "*": Operator(np.multiply, "product"),
    "/": Operator(np.divide, "ratio"),
    "**": Operator(np.power, "power"),
}

_LONGEST_NAME = 90
"""A formula of more letters would crowd the figures out of a printed table, and so a word takes its place."""


def combine(first: Question, symbol: str, second: Question) -> Question:
    """Apply one of ``+ - * / **`` element by element, matching dimensions by name as xarray does."""
    operator = OPERATORS[symbol]
    result = element_by_element(operator.function, [first, second])
    left = _Operand.aligned(first, result.coords)
    right = _Operand.aligned(second, result.coords)
    both_additive = first.additive and second.additive
    is_sum_of_amounts = both_additive and symbol == "+"
    is_share = both_additive and symbol == "/" and left.is_share_of(right)

    def grounds_of_sum(index: Index) -> Grounds:
        return added(left.grounds_at(index), right.grounds_at(index))

    return replace(
        result,
        name=shortened(f"{_name_as_operand(first)} {symbol} {_name_as_operand(second)}", operator.noun),
        support="unit" if is_share else _support(first, symbol, second),
        unit=(first.unit or second.unit) if symbol in ("+", "-") else None,
        grounds_at=grounds_of_sum if is_sum_of_amounts else result.grounds_at,
        additive=is_sum_of_amounts,
        forecasts=as_terms_of_a_sum(first.forecasts, second.forecasts) if symbol == "+" else result.forecasts,
    )


def element_by_element(function: Callable[..., Array], arguments: Sequence[Question]) -> Question:
    """Apply a function to the matching elements of some questions. The result has no name yet, and no known range."""
    coords = _joint_coords(arguments)
    operands = [_Operand.aligned(argument, coords) for argument in arguments]

    def evaluate(theta: Array) -> Array:
        return function(*(operand.evaluate(theta) for operand in operands))

    def some(theta: Array, positions: Array) -> Array:
        return function(*(operand.some(theta, positions) for operand in operands))

    def realise(theta: Array, outcomes: Outcomes) -> Array:
        return function(*(operand.realise(theta, outcomes) for operand in operands))

    def grounds_at(index: Index) -> Grounds:
        return tuple(ground for operand in operands for ground in operand.grounds_at(index))

    is_by_element = any(isinstance(argument.evaluate, ByElement) for argument in arguments)
    return Question(
        "",
        ByElement(operands[0].result_shape, some) if is_by_element else evaluate,
        coords=coords,
        realise=realise if any(argument.realise for argument in arguments) else None,
        forecasts=joined_scopes([argument.forecasts for argument in arguments]),
        grounds_at=grounds_at,
    )


def with_zeros_for(question: Question, causes: Sequence[str | float]) -> Question:
    """Lay out an amount by cause along more causes. Those that it lacks have been designed out, and so bring none."""
    own = list(question.coords["cause"])
    axis = list(question.coords).index("cause")
    is_kept = np.array([cause in own for cause in causes])
    # Any cause can hold the place of one that is lacking, since its values are then set to zero.
    stand_ins = question.sel({"cause": [cause if cause in own else own[0] for cause in causes]})
    stand_ins = replace(stand_ins, coords={**question.coords, "cause": list(causes)})
    kept = Question("", lambda theta: np.tile(is_kept, (len(theta), 1)), coords={"cause": list(causes)})
    padded = element_by_element(lambda values, is_kept: np.where(is_kept, values, 0), [stand_ins, kept])
    return replace(
        stand_ins,
        evaluate=padded.evaluate,
        realise=padded.realise,
        form_at=None,
        grounds_at=lambda index: stand_ins.grounds_at(index) if is_kept[index[axis]] else (),
    )


@dataclass(frozen=True)
class _Operand:
    """A question, laid out along the dimensions of the result that it goes into.

    Attributes
    ----------
    positions : array of int
        The flat position, in the question, of the element that goes into each element of the result. It has an axis
        for each of the result's dimensions, of length one where the question lacks that dimension.
    result_shape : tuple of int
    """

    question: Question
    positions: Array
    result_shape: tuple[int, ...]

    @classmethod
    def aligned(cls, question: Question, coords: Coords) -> Self:
        """Put a question's labels, and then its dimensions, in the order that they have in `coords`."""
        positions = question.positions()
        for axis, (dim, labels) in enumerate(question.coords.items()):
            if list(labels) == list(coords[dim]):
                continue
            if sorted(labels) != sorted(coords[dim]):
                raise InputError(f"The quantities differ in {dim}: {listing(labels)} against {listing(coords[dim])}.")
            positions = positions.take([list(labels).index(label) for label in coords[dim]], axis)

        dims = list(question.coords)
        positions = positions.transpose([dims.index(dim) for dim in coords if dim in dims])
        positions = positions.reshape([len(labels) if dim in dims else 1 for dim, labels in coords.items()])
        return cls(question, positions, tuple(len(labels) for labels in coords.values()))

    def evaluate(self, theta: Array) -> Array:
        """Return the question's values, in a shape that broadcasts to that of the result."""
        return self._laid_out(self.question.evaluate(theta))

    def some(self, theta: Array, positions: Array) -> Array:
        """Return the values that go into the result's elements at some flat positions, over (vector, position)."""
        own_positions = np.broadcast_to(self.positions, self.result_shape).ravel()[positions]
        if isinstance(self.question.evaluate, ByElement):
            return self.question.evaluate.some(theta, own_positions)
        return self.question.flat(theta)[:, own_positions]

    def realise(self, theta: Array, outcomes: Outcomes) -> Array:
        """Return what the outcomes make of a prediction, or else the values."""
        if self.question.realise is None:
            return self.evaluate(theta)
        return self._laid_out(self.question.realise(theta, outcomes))

    def grounds_at(self, index: Index) -> Grounds:
        """Return the grounds of the element that goes into the result's element at an index."""
        position = np.broadcast_to(self.positions, self.result_shape)[index]
        return self.question.grounds_at(self.question.index_of(position))

    def is_share_of(self, whole: "_Operand") -> bool:
        """Whether no element can exceed the matching element of another operand."""
        indices = np.ndindex(self.result_shape)
        return all(is_share_of(self.grounds_at(index), whole.grounds_at(index)) for index in indices)

    def _laid_out(self, values: Array) -> Array:
        return values.reshape(len(values), -1)[:, self.positions]


def _joint_coords(questions: Sequence[Question]) -> Coords:
    """Return the dimensions of all the questions, beginning with those of the one that has most."""
    coords: Coords = {}
    for question in sorted(questions, key=lambda question: -len(question.coords)):
        coords |= question.coords
    return coords


def bracketed(name: str) -> str:
    """Put the name of a combination in brackets, for use within another."""
    is_combination = any(f" {symbol} " in name for symbol in OPERATORS)
    return f"({name})" if is_combination else name


def shortened(formula: str, noun: str) -> str:
    """Name a result by its formula, or by a word if that is too long."""
    return formula if len(formula) <= _LONGEST_NAME else noun


def _name_as_operand(question: Question) -> str:
    return replace(question, name=bracketed(question.name)).name_with_selection()


def _support(first: Question, symbol: str, second: Question) -> str | None:
    """Return the range of a combination, as far as it follows from the ranges of its operands."""
    if symbol == "-":
        is_complement = first.name == "1" and second.support == "unit"
        return "unit" if is_complement else "real"
    if symbol == "**":
        return _support_of_power(first.support, second.support)
    supports = {first.support, second.support}
    if "real" in supports:
        return "real"
    if None in supports:
        return None
    return "unit" if symbol == "*" and supports == {"unit"} else "positive"


def _support_of_power(base: str | None, exponent: str | None) -> str | None:
    if base == "unit" and exponent in ("unit", "positive"):
        return "unit"
    return "positive" if base in ("unit", "positive") else None
