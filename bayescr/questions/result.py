"""The base of every engine's result, and how other modules put questions to one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

from bayescr._facade import inner, rewrapped
from bayescr.data.life_test import LifeTest
from bayescr.errors import InputError, show
from bayescr.questions.answer import Answer
from bayescr.questions.arithmetic import FittedAnswer
from bayescr.questions.labelled import Question
from bayescr.questions.methods import QuestionMethods
from bayescr.questions.posed import Posed
from bayescr.questions.view import View
from bayescr.spec.conditions import Conditions
from bayescr.spec.structure import Structure

type Wanted = str | Callable[[Any], object] | FittedAnswer[Any] | Sequence[Wanted] | None
"""A `quantity` argument: a name, a function of the result, one of its answers, several of those, or None.

None asks for the parameters.
"""


class Questions[F, A: FittedAnswer[Any]](QuestionMethods[F, A]):
    """Ask by name; the result's engine answers.

    Under step stress, questions about lifetimes follow the test's own profile unless `at` says otherwise.
    """

    @property
    def _structure(self) -> Structure:
        return self._inner.structure

    @property
    def _conditions(self) -> Conditions:
        return self._inner.conditions


def under[R: Questions](result: R, conditions: Conditions) -> R:
    """Return a result under other conditions, with no check of them."""
    return rewrapped(result, replace(inner(result), conditions=conditions))


def put[A: FittedAnswer[Any]](result: Questions[Any, A], question: Question) -> A:
    """Have a result answer a question that none of its methods asks."""
    return result._answer(question)  # noqa: SLF001


def ask[F, A: FittedAnswer[Any]](result: Questions[F, A], quantity: object) -> list[A]:
    """Resolve the `quantity` argument of summaries, sweeps and studies; None asks for every parameter."""
    if quantity is None:
        return [result[name] for name in inner(result).parameter_names()]
    if isinstance(quantity, list | tuple):
        answers = [answer for item in quantity for answer in ask(result, item)]
        return _told_apart(answers)
    if isinstance(quantity, FittedAnswer):
        if inner(quantity).view.fit is not inner(result).fit:
            raise InputError(
                "This quantity holds the answer of one fit, and here it is to be asked of others. Give a function in "
                "its place, as in lambda fit: fit.mttf()."
            )
        return [cast(A, quantity)]
    if not callable(quantity):
        return [result[quantity]]  # type: ignore[index]  # which refuses all but a parameter's name
    answer: A = quantity(result)
    if not isinstance(answer, Answer):
        raise InputError(f"quantity must give a quantity, as lambda fit: fit.mttf() does, not {show(answer)}.")
    return [answer]


def questions_in(quantity: object, structure: Structure, data: LifeTest | None = None) -> list[Question]:
    """Take down which questions a `quantity` argument asks, before there is any fit to answer them."""
    try:
        answers = ask(stand_in_for(structure, data), quantity)
    except AttributeError as error:
        if not isinstance(error.obj, FittedAnswer):
            raise
        raise InputError(
            f"quantity must give a quantity, as lambda fit: fit.mttf() does. Leave out its .{error.name}."
        ) from None
    return [inner(answer).question for answer in answers]


def stand_in_for(structure: Structure, data: LifeTest | None) -> Questions:
    """Return a result with no fit, which refuses the questions that a fit would, and values none."""
    return _Unanswered(View(None, structure, data))


def _told_apart[A: FittedAnswer[Any]](answers: list[A]) -> list[A]:
    """Number the answers whose rows would have an earlier one's names, as two under different conditions would."""
    taken_names: set[str] = set()
    distinct = []
    for position, answer in enumerate(answers, 1):
        asked = inner(answer)
        question = asked.question
        if taken_names.intersection(question.element_names()):
            question = replace(question, name=f"{question.name} #{position}")
            answer = rewrapped(answer, replace(asked, question=question))
        taken_names.update(question.element_names())
        distinct.append(answer)
    return distinct


class _Unanswered(Questions[None, FittedAnswer[Posed[None]]]):
    """A result with no fit. Its answers hold their questions, and can be selected from and combined, but not valued."""

    def __init__(self, view: View[None]) -> None:
        self._wrap(view)

    def _answer(self, question: Question) -> FittedAnswer[Posed[None]]:
        return FittedAnswer(Posed(question, self._inner))
