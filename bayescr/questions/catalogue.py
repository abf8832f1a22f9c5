"""The questions and views that can be written as text, on the command line or in a model file.

A *question* is a method of a result that gives an answer, such as ``cdf``. A *view* is one that gives the same result
under other conditions, such as ``at``. Each enters the catalogue through the decorator on its public method, in
`bayescr.questions.methods`. A question that needs a posterior, or no fit at all, is declared where it is written.
"""

import enum
import inspect
from collections.abc import Callable
from dataclasses import dataclass

type Method = Callable[..., object]


class Needs(enum.Enum):
    """What a question is put to. Its function takes that as its first argument, unless it is nothing."""

    ANY_RESULT = enum.auto()
    A_POSTERIOR = enum.auto()
    NOTHING = enum.auto()


@dataclass(frozen=True)
class QuestionEntry:
    """What the command line, model files and figures need to know of a question. `question` has the details."""

    name: str
    function: Method
    needs: Needs
    takes_numbers: bool
    takes: str
    keywords: tuple[str, ...]
    required_keywords: tuple[str, ...]
    decides: bool
    quantities: tuple[str, ...]
    example: str | None
    is_per_time: bool
    is_about_running_units: bool


class ViewArgument(enum.Enum):
    """What a view takes, which decides how its flag and its key in a model file are written."""

    NOTHING = enum.auto()
    NUMBER = enum.auto()
    NAMES = enum.auto()
    NAMED_VALUES = enum.auto()
    PROFILE = enum.auto()


@dataclass(frozen=True)
class ViewEntry:
    """What the command line and model files need to know of a view. `view` has the details."""

    name: str
    takes: ViewArgument
    metavar: str | None
    summary: str
    changes_the_product: bool


QUESTIONS: dict[str, QuestionEntry] = {}
"""The questions by name, in the order of their declaration."""

VIEWS: dict[str, ViewEntry] = {}
"""The views by name, in the order of their declaration."""


def question[M: Method](
    *,
    keywords: tuple[str, ...] = (),
    example: str | None = None,
    is_per_time: bool = False,
    is_about_running_units: bool = False,
    needs: Needs = Needs.ANY_RESULT,
    takes: str = "numbers",
    decides: bool = False,
    quantities: tuple[str, ...] = (),
) -> Callable[[M], M]:
    """Return a decorator that enters a method in `QUESTIONS`, and leaves the method as it is.

    If the method has a required argument, the numbers in the text go to it: one as it is, and several as a list.

    Parameters
    ----------
    keywords
        The method's arguments that text may give by name.
    example
        How the help of ``--ask`` shows the question, if it should show it.
    is_per_time
        Whether the answer is a rate, whose axis is labelled per unit of time.
    is_about_running_units
        Whether it is about the units still on test. They keep their own ages and conditions, so text puts such a
        question only under the views that change the product.
    needs
        What it is put to.
    takes
        What a message calls the values of its required argument.
    decides, quantities
        Whether it gives a `Decision` in place of an answer; and those attributes of that which are answers.
    """

    def declare(method: M) -> M:
        required = _required_arguments(method, needs)
        QUESTIONS[method.__name__] = QuestionEntry(
            name=method.__name__,
            function=method,
            needs=needs,
            takes_numbers=any(name not in keywords for name in required),
            takes=takes,
            required_keywords=tuple(name for name in required if name in keywords),
            decides=decides,
            quantities=quantities,
            keywords=keywords,
            example=example,
            is_per_time=is_per_time,
            is_about_running_units=is_about_running_units,
        )
        return method

    return declare


def view[M: Method](
    takes: ViewArgument, *, summary: str, metavar: str | None = None, changes_the_product: bool = False
) -> Callable[[M], M]:
    """Return a decorator that enters a method in `VIEWS`, which gives it a flag, and leaves the method as it is.

    Parameters
    ----------
    takes
        The kind of argument.
    summary, metavar
        The help of the flag, and what stands for its value there.
    changes_the_product
        Whether it changes what a unit is, and not how a unit is used. Such a view is taken before the others.
    """

    def declare(method: M) -> M:
        VIEWS[method.__name__] = ViewEntry(
            name=method.__name__,
            takes=takes,
            metavar=metavar,
            summary=summary,
            changes_the_product=changes_the_product,
        )
        return method

    return declare


def _required_arguments(method: Method, needs: Needs) -> list[str]:
    """Name the arguments of a question that have no default, but for the result that it is put to."""
    arguments = list(inspect.signature(method).parameters.values())
    if needs is not Needs.NOTHING:
        del arguments[0]
    named = [argument for argument in arguments if argument.kind is not argument.VAR_KEYWORD]
    return [argument.name for argument in named if argument.default is argument.empty]
