"""Sums, differences, products and ratios of questions. Each is again a function of the parameters."""

import copy
import operator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError, NotAvailableError, listing, real
from bayescr.questions.by_element import ByElement
from bayescr.questions.grounds import Grounds, added, is_share_of
from bayescr.questions.labelled import Index, Question
from bayescr.spec.parameters.elements import Coords

_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def constant(value: object) -> Question:
    """Return the question whose answer is a given number, whatever the parameters."""
    number = real("A number that is combined with a quantity", value)
    if number < 0:
        support = "real"
    elif number <= 1:
        support = "unit"
    else:
        support = "positive"
    return Question(f"{number:.10g}", lambda theta: np.full(len(theta), number), support=support)


def combine(first: Question, symbol: str, second: Question) -> Question:
    """Apply one of ``+ - * /`` element by element, matching dimensions by name as xarray does."""
    _refuse_clashing_forecasts(first, second)
    operation = _OPERATIONS[symbol]
    coords = _joint_coords(first, second)
    left = _Operand.aligned(first, coords)
    right = _Operand.aligned(second, coords)
    both_additive = first.additive and second.additive
    is_sum_of_amounts = both_additive and symbol == "+"
    is_share = both_additive and symbol == "/" and left.is_share_of(right)

    def evaluate(theta: Array) -> Array:
        return operation(left.evaluate(theta), right.evaluate(theta))

    def some(theta: Array, positions: Array) -> Array:
        return operation(left.some(theta, positions), right.some(theta, positions))

    is_by_element = any(isinstance(operand.evaluate, ByElement) for operand in (first, second))

    def realise(theta: Array, rng: np.random.Generator) -> Array:
        return operation(left.realise(theta, rng), right.realise(theta, rng))

    def grounds_at(index: Index) -> Grounds:
        if is_sum_of_amounts:
            return added(left.grounds_at(index), right.grounds_at(index))
        return left.grounds_at(index) + right.grounds_at(index)

    return Question(
        f"{_name_as_operand(first)} {symbol} {_name_as_operand(second)}",
        ByElement(left.result_shape, some) if is_by_element else evaluate,
        coords=coords,
        support="unit" if is_share else _support(first, symbol, second),
        realise=realise if first.realise or second.realise else None,
        unit=(first.unit or second.unit) if symbol in "+-" else None,
        forecasts=first.forecasts + second.forecasts,
        grounds_at=grounds_at,
        additive=is_sum_of_amounts,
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

    def realise(self, theta: Array, rng: np.random.Generator) -> Array:
        """Draw the outcomes of a prediction, or else return the values."""
        if self.question.realise is None:
            return self.evaluate(theta)
        # Both operands start from the same state, and so each has the outcomes that it has alone.
        return self._laid_out(self.question.realise(theta, copy.deepcopy(rng)))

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


def _refuse_clashing_forecasts(first: Question, second: Question) -> None:
    if any(left.clashes_with(right) for left in first.forecasts for right in second.forecasts):
        raise NotAvailableError(
            "Forecasts that share units but differ in horizon, causes, stress or their other units are drawn apart, "
            "and do not combine. Select from one forecast, with by= and .sel(), or compare incidences."
        )


def _joint_coords(first: Question, second: Question) -> Coords:
    """Return the dimensions of both questions, beginning with those of the one that has more."""
    if len(first.coords) >= len(second.coords):
        return {**first.coords, **second.coords}
    return {**second.coords, **first.coords}


def _name_as_operand(question: Question) -> str:
    """Name a question with the labels that were selected from it, and in brackets if it is itself a combination."""
    is_combination = any(f" {symbol} " in question.name for symbol in (*_OPERATIONS, "**"))
    name = f"({question.name})" if is_combination else question.name
    return replace(question, name=name, coords={}).element_names()[0]


def _support(first: Question, symbol: str, second: Question) -> str | None:
    """Return the range of a combination, as far as it follows from the ranges of its operands."""
    if symbol == "-":
        is_complement = first.name == "1" and second.support == "unit"
        return "unit" if is_complement else "real"
    supports = {first.support, second.support}
    if "real" in supports:
        return "real"
    if None in supports:
        return None
    return "unit" if symbol == "*" and supports == {"unit"} else "positive"
