"""Schemes and questions written as text, such as ``TypeII(20, 16)`` or ``cdf(1000)``. They are parsed, never run."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from operator import methodcaller
from typing import Any

from bayescr import schemes
from bayescr.data.censoring import MAX_UNITS, Scheme
from bayescr.errors import InputError, choice, show
from bayescr.priors.serial import call_checked
from bayescr.questions.answer import Answer
from bayescr.questions.catalogue import QUESTIONS, VIEWS, QuestionEntry, ViewArgument, ViewEntry
from bayescr.questions.result import Questions

type ParsedValue = Any
"""What `ast.literal_eval` gives. It is checked by the scheme or the question that takes it."""

type WrittenQuestion = Callable[[Questions], Answer]
"""A question read from text, as a function that asks it of any result."""

_THOUSANDS_SEPARATOR = re.compile(r"[0-9],000")
"""Python would read ``cdf(1,000)`` as a question about the two times 1 and 0."""


@dataclass(frozen=True)
class _WrittenCall:
    """A name with its literal arguments. A bare name has none."""

    name: str
    arguments: list[ParsedValue]
    keywords: dict[str, ParsedValue]


def scheme_from(text: object) -> Scheme:
    """Read a scheme as Python would write it; a list of removals may use ``+`` and ``*``."""
    call = _parse_call(text, example="HybridII(n=20, r=16, time=5.6)")
    scheme_class = _scheme_named(call.name)
    name = scheme_class.__name__
    setting_names = [field.name for field in fields(scheme_class)]
    positional = dict(zip(setting_names, call.arguments, strict=False))
    has_too_many = len(call.arguments) > len(setting_names)
    given_twice = positional.keys() & call.keywords.keys()
    if has_too_many or given_twice:
        raise InputError(f"{name} takes {', '.join(setting_names)}, each once, and was given {show(text)}.")
    return call_checked(scheme_class, positional | call.keywords, name)


def question_under(text: str, views: Mapping[str, ParsedValue]) -> WrittenQuestion:
    """Read a parameter's name or a question of the catalogue. `views` has the setting of each view to ask it under."""
    call = _parse_call(text, example="reliability(1000)")
    if _THOUSANDS_SEPARATOR.search(text):
        raise InputError(f"In {show(text)} a comma parts two numbers. Write thousands without it.")
    is_parameter = call.name not in QUESTIONS and not call.arguments and not call.keywords
    if not is_parameter:
        _check_question(call, text)
    is_about_running_units = not is_parameter and QUESTIONS[call.name].is_about_running_units

    def ask(result: Questions) -> Answer:
        for view in _views_in_order(is_about_running_units):
            if view.name in views:
                result = _under_view(result, view, views[view.name])
        if is_parameter:
            return result[call.name]
        # Several numbers are the one argument of a question, as a list.
        arguments = [call.arguments] if len(call.arguments) > 1 else call.arguments
        return methodcaller(call.name, *arguments, **call.keywords)(result)

    return ask


def _views_in_order(is_about_running_units: bool) -> list[ViewEntry]:
    """List the views that a question follows: those of the product, and then those of how a new unit is used."""
    of_the_product = [view for view in VIEWS.values() if view.changes_the_product]
    if is_about_running_units:  # they stay under the test's own conditions
        return of_the_product
    return of_the_product + [view for view in VIEWS.values() if not view.changes_the_product]


def _under_view(result: Questions, view: ViewEntry, setting: ParsedValue) -> Questions:
    """Call a view's method with its setting. A switch that is off, or an empty list, leaves the result as it is."""
    match view.takes:
        case ViewArgument.NOTHING:
            return methodcaller(view.name)(result) if setting else result
        case ViewArgument.NUMBER:
            return methodcaller(view.name, setting)(result)
        case ViewArgument.NAMES:
            return methodcaller(view.name, setting)(result) if setting else result
        case ViewArgument.NAMED_VALUES | ViewArgument.PROFILE:
            return methodcaller(view.name, **setting)(result)


def _scheme_named(name: str) -> type[Scheme]:
    """Find a class of `bayescr.schemes` by its name, in either case."""
    spellings = {known.casefold(): known for known in schemes.__all__}
    spelling = spellings.get(name.casefold(), name)
    return getattr(schemes, choice("scheme", spelling, schemes.__all__))


def _check_question(call: _WrittenCall, text: str) -> None:
    """Refuse a question that is unknown, or whose arguments are not those that it takes."""
    question = QUESTIONS[choice("question", call.name, QUESTIONS)]
    has_unknown_keywords = any(keyword not in question.keywords for keyword in call.keywords)
    has_numbers = bool(call.arguments)
    if has_unknown_keywords or has_numbers != question.takes_numbers:
        expected = _arguments_of(question)
        raise InputError(f"{call.name} takes {expected}, not as in {show(text)}.")


def _arguments_of(question: QuestionEntry) -> str:
    """Say what a question takes."""
    kinds = ["one or more numbers"] if question.takes_numbers else []
    kinds += [f"{keyword}=" for keyword in question.keywords]
    return ", ".join(kinds) or "no arguments"


def _parse_call(text: object, example: str) -> _WrittenCall:
    """Read a name, or a name with literal arguments. Anything else is refused, with an `example` of what is wanted."""
    refusal = f"Cannot read {show(text)}. Write a name and plain numbers, as in {example}."
    if not isinstance(text, str):
        raise InputError(refusal)
    try:
        expression = ast.parse(text.strip(), mode="eval")
        return _call_in(expression.body)
    except (SyntaxError, ValueError, TypeError, OverflowError, RecursionError, MemoryError):
        raise InputError(refusal) from None


def _call_in(node: ast.expr) -> _WrittenCall:
    if isinstance(node, ast.Name):
        return _WrittenCall(node.id, arguments=[], keywords={})
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        arguments = [_value_of(argument) for argument in node.args]
        keywords = {str(keyword.arg): _value_of(keyword.value) for keyword in node.keywords}
        return _WrittenCall(node.func.id, arguments, keywords)
    raise ValueError("neither a name nor a call of one")


def _value_of(node: ast.expr) -> ParsedValue:
    """Evaluate a literal, or lists that are joined by ``+`` or repeated by ``*``.

    A list's length is checked before it is built, so that a slip such as ``[0] * 10000000000`` cannot fill the memory.
    """
    if not isinstance(node, ast.BinOp):
        return ast.literal_eval(node)
    left = list(_value_of(node.left))
    right = _value_of(node.right)
    if isinstance(node.op, ast.Add) and len(left) + len(right) <= MAX_UNITS:
        return left + right
    if isinstance(node.op, ast.Mult) and isinstance(right, int) and len(left) * right <= MAX_UNITS:
        return left * right
    raise ValueError("not a sum or a multiple of lists, or too long")
