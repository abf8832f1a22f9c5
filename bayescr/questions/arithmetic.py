"""The answers of a fit, which behave as numbers and arrays do: with operators, and with NumPy's functions."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr.errors import InputError, NotAvailableError, real, show
from bayescr.questions.answer import Answer
from bayescr.questions.combination import OPERATORS, combine, with_zeros_for
from bayescr.questions.constants import constant, is_constant
from bayescr.questions.functions import applied, gives_one_number, raised_to, traits_of
from bayescr.questions.labelled import Question
from bayescr.questions.paper_table import PaperTable, paper_rows
from bayescr.questions.posed import Posed
from bayescr.questions.view import View
from bayescr.spec.conditions import AS_TESTED

_SYMBOLS = {operator.function: symbol for symbol, operator in OPERATORS.items()}
_POWERS = {np.sqrt: 0.5, np.square: 2.0, np.reciprocal: -1.0}

_POWERS_OF_OPERANDS = {"/": (1, -1), "**": (np.inf, np.inf)}
"""A result's tails are those of its two operands, raised to these powers; for the other operators, to 1."""


class FittedAnswer[T: Posed](Answer[T]):
    """An answer that takes ``+ - * / **`` and NumPy's functions, with numbers or with another of the same fit."""

    __pandas_priority__ = 5000  # above a DataFrame's, so that a Series on the left leaves the operation to us

    @property
    def notes(self) -> list[str]:
        """Sentences that say what the answer rests on: the prior, or ages and conditions that no unit was watched at.

        The list is empty where the data decide.
        """
        return self._inner.notes()

    def summary(self) -> pd.DataFrame:
        """Return a row for each element, with the engine's own estimates and its default interval."""
        raise NotImplementedError

    def rename(self, name: str) -> Self:
        """Return the same answer under another name, which its tables, figures and notes then use."""
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A name must be some text, such as 'warranty cost', not {show(name)}.")
        return self._to_another(replace(self._question, name=name, selected={}))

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

    def __pow__(self, power: object) -> Self:
        return self._combined(self, "**", power)

    def __rpow__(self, base: object) -> Self:
        return self._combined(base, "**", self)

    def __neg__(self) -> Self:
        return self._combined(-1, "*", self)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Self:
        return self._applied(np.absolute, [self])

    def __array_ufunc__(self, function: np.ufunc, method: str, *arguments: object, **options: object) -> Self:
        if method != "__call__" or options or not gives_one_number(function):
            return NotImplemented
        if function in _SYMBOLS:
            return self._combined(arguments[0], _SYMBOLS[function], arguments[1])
        if function in _POWERS:
            return self ** _POWERS[function]
        if function is np.negative:
            return -self
        return self._applied(function, arguments)

    def __array_function__(
        self, function: Callable[..., object], types: object, arguments: Sequence[Any], options: Mapping[str, Any]
    ) -> Self:
        if function not in _ARRAY_FUNCTIONS:
            raise TypeError(
                f"np.{function.__name__} does not take a quantity. Use its own methods, such as .sum(dim), .median() "
                "or .interval(), or apply the function to one of its arrays."
            )
        return _ARRAY_FUNCTIONS[function](*arguments, **options)

    if not TYPE_CHECKING:  # or mypy would allow any attribute

        def __getattr__(self, name: str) -> object:
            # xarray never leaves an operation to the right operand. It looks for this, and then drops its own labels.
            if name == "variable":
                raise TypeError("Write the quantity before a DataArray, as in quantity * array, or use np.multiply.")
            return object.__getattribute__(self, name)

    def _for_a_paper(self, summary: pd.DataFrame) -> PaperTable:
        """Lay out this answer's summary with a column for each label."""
        posed = self._inner
        terms = posed.view.structure.terms
        return paper_rows(self._question.name, summary, posed.shown, terms, posed.notes_by_element)

    def _combined(self, left: object, symbol: str, right: object) -> Self:
        """Work out ``left symbol right``, where this answer is one of the two operands."""
        if not _are_operands([left, right]):
            return NotImplemented
        if symbol == "**" and isinstance(right, numbers.Real):
            return self._raised_to(real("The power", right))

        view, (first, second) = _on_common_ground([left, right])
        if symbol == "/" and is_constant(right) and not second.evaluate(np.empty((1, 0))).all():
            raise InputError("A quantity cannot be divided by zero.")
        if symbol == "**":
            _refuse_function_of_expectation([first, second], view)
        elif not (is_constant(left) or is_constant(right)):
            _refuse_combination_of_medians([first, second], view)
        powers = _POWERS_OF_OPERANDS.get(symbol, (1, 1))
        heavy_tailed = _may_lack_moments(left, powers[0]) or _may_lack_moments(right, powers[1])
        result = self._posed(replace(combine(first, symbol, second), heavy_tailed=heavy_tailed), view)
        if symbol == "**" and first.support not in ("positive", "unit"):
            _refuse_if_undefined(result, [left, right])
        return result

    def _raised_to(self, power: float) -> Self:
        _refuse_function_of_expectation([self._question], self._inner.view)
        heavy_tailed = self._inner.may_lack_moments(power)
        result = self._to_another(replace(raised_to(self._question, power), heavy_tailed=heavy_tailed))
        if self._question.support not in ("positive", "unit") and not power.is_integer():
            _refuse_if_undefined(result, [self])
        return result

    def _applied(self, function: np.ufunc, arguments: Sequence[object]) -> Self:
        """Work out a function of some arguments, among which is this answer."""
        if not _are_operands(arguments):
            return NotImplemented
        view, questions = _on_common_ground(arguments)
        _refuse_function_of_expectation(questions, view)
        traits = traits_of(function)
        if traits.jumps and not view.has_prior:
            raise NotAvailableError(
                f"{function.__name__} moves in jumps, so its estimate would have no standard error. Apply it to "
                ".value or to .interval(), or to a posterior's quantity."
            )
        heavy_tailed = not traits.tames_tails and any(_may_lack_moments(argument, 1) for argument in arguments)
        result = self._posed(replace(applied(function, questions), heavy_tailed=heavy_tailed), view)
        if not traits.is_total:
            _refuse_if_undefined(result, arguments)
        return result

    def _posed(self, question: Question, view: View[object]) -> Self:
        return type(self)(replace(self._inner, question=question, view=view))


def _sum(answer: FittedAnswer, axis: int | None = None) -> FittedAnswer:
    dims = list(inner(answer).question.coords)
    return answer.sum(None if axis is None else dims[axis])


def _clip(answer: Any, a_min: object = None, a_max: object = None) -> FittedAnswer:
    if a_min is not None:
        answer = np.maximum(answer, a_min)  # type: ignore[call-overload]
    if a_max is not None:
        answer = np.minimum(answer, a_max)  # type: ignore[call-overload]
    return answer


_ARRAY_FUNCTIONS: dict[object, Callable[..., Any]] = {np.sum: _sum, np.clip: _clip}
"""Those of NumPy's functions that are no ufuncs, and yet have one meaning for an answer. Its mean would have two."""


def _are_operands(operands: Sequence[object]) -> bool:
    return all(isinstance(operand, FittedAnswer) or is_constant(operand) for operand in operands)


def _on_common_ground(operands: Sequence[object]) -> tuple[View[object], list[Question]]:
    """Return the view that describes a function of some answers and numbers, and the question of each."""
    answers = [inner(operand) for operand in operands if isinstance(operand, FittedAnswer)]
    first_view = answers[0].view
    if any(answer.view.fit is not first_view.fit for answer in answers):
        raise InputError("These quantities come from different fits, so their draws or errors do not go together.")

    # No one view describes answers under different conditions, so each takes its own into its name.
    conditions_differ = not all(_have_same_conditions(answer.view, first_view) for answer in answers)
    questions = []
    for operand in operands:
        if not isinstance(operand, FittedAnswer):
            questions.append(constant(operand, answers[0].question, first_view.structure.causes))
        elif conditions_differ:
            posed = inner(operand)
            question = _along_all_causes(posed, answers)
            questions.append(replace(question, name=question.name + posed.view.brief()))
        else:
            questions.append(inner(operand).question)
    view = replace(first_view, conditions=AS_TESTED) if conditions_differ else first_view
    return view, questions


def _have_same_conditions(one: View[object], other: View[object]) -> bool:
    have_same_profile = one.conditions.profile == other.conditions.profile  # long ones may read alike
    return have_same_profile and one.brief() == other.brief()


def _along_all_causes(posed: Posed, answers: Sequence[Posed]) -> Question:
    """Return an answer's question, with zeros for the causes that it has designed out and other answers have.

    That is only for amounts, such as incidences and failures, of which a cause that is gone brings none.
    """
    question = posed.question
    if not question.additive or "cause" not in question.coords:
        return question
    wanted = {cause for answer in answers for cause in answer.question.coords.get("cause", ())}
    lacking = wanted.difference(question.coords["cause"])
    if not lacking or not lacking.issubset(posed.view.removed_causes().values()):
        return question
    return with_zeros_for(question, [cause for cause in posed.view.structure.causes if cause in wanted])


def _may_lack_moments(operand: object, power: float) -> bool:
    return isinstance(operand, FittedAnswer) and inner(operand).may_lack_moments(power)


def _refuse_if_undefined(result: FittedAnswer, arguments: Sequence[object]) -> None:
    """Refuse a function, such as a logarithm, whose arguments have values and lie outside its domain."""
    posed = inner(result)
    share = posed.undefined_share()
    answers = [inner(argument) for argument in arguments if isinstance(argument, FittedAnswer)]
    if not share or any(answer.undefined_share() for answer in answers):
        return
    where = f"for {100 * share:.3g}% of the draws" if posed.view.has_prior else "at the estimate"
    raise InputError(
        f"{posed.question.name} is undefined {where}, as the logarithm or the root of what can be negative is."
    )


def _refuse_function_of_expectation(questions: Sequence[Question], view: View[object]) -> None:
    if not view.has_prior and any(question.realise for question in questions):
        raise NotAvailableError(
            "A maximum likelihood forecast has one expected value, and a function of that is not the expected value "
            "of the function. Use the forecast of fit() or exact(), which works draw by draw."
        )


def _refuse_combination_of_medians(questions: Sequence[Question], view: View[object]) -> None:
    predictions = [scope.prediction for question in questions for scope in question.forecasts]
    if not view.has_prior and not all(prediction.is_estimated_by_its_mean for prediction in predictions):
        raise NotAvailableError(
            "A maximum likelihood time to failures is a median, and medians do not add or subtract. Use that of fit() "
            "or exact(), which works draw by draw."
        )
