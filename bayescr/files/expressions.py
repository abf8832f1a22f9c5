"""Schemes and questions written as text, such as ``TypeII(20, 16)`` or ``cdf(1000)``. They are parsed, never run."""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from bayescr import schemes
from bayescr.data.censoring import MAX_UNITS, Scheme
from bayescr.errors import InputError, choice, show
from bayescr.priors.serial import call_checked
from bayescr.questions.answer import Answer
from bayescr.questions.result import Questions

type ParsedValue = Any
"""What `ast.literal_eval` gives. It is checked by the scheme or the question that takes it."""

type WrittenQuestion = Callable[[Questions], Answer]
"""A question read from text, as a function that asks it of any result."""

_QUESTIONS = {
    "cdf": 1,
    "reliability": 1,
    "pdf": 1,
    "hazard": 1,
    "incidence": 1,
    "time_lost": 1,
    "life_quantile": 1,
    "mttf": 0,
    "forecast": 1,
}
"""The methods of a result that text may call, each with its number of arguments. Several numbers make one list."""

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


def question_from(
    text: str, *, at: Mapping[str, ParsedValue], without: Sequence[object], averaged: bool = False, age: float = 0
) -> WrittenQuestion:
    """Read a parameter's name or a question, to be asked of a result under the given conditions.

    The conditions are those of a result's ``at``, ``without``, ``averaged`` and ``aged``.
    """
    call = _parse_call(text, example="reliability(1000)")
    if _THOUSANDS_SEPARATOR.search(text):
        raise InputError(f"In {show(text)} a comma parts two numbers. Write thousands without it.")
    is_parameter = call.name not in _QUESTIONS and not call.arguments and not call.keywords
    if not is_parameter:
        _check_question(call, text)
    # Several numbers are the one argument of a question, as a list.
    arguments = [call.arguments] if len(call.arguments) > 1 else call.arguments

    def ask(result: Questions) -> Answer:
        if without:
            result = result.without(without)
        if call.name == "forecast":  # the running units stay under the test's own conditions
            return result.forecast(*arguments)
        result = result.averaged(**at) if averaged else result.at(**at)
        result = result.aged(age)
        if is_parameter:
            return result[call.name]
        method = getattr(result, call.name)
        return method(*arguments)

    return ask


def _scheme_named(name: str) -> type[Scheme]:
    """Find a class of `bayescr.schemes` by its name, in either case."""
    spellings = {known.casefold(): known for known in schemes.__all__}
    spelling = spellings.get(name.casefold(), name)
    return getattr(schemes, choice("scheme", spelling, schemes.__all__))


def _check_question(call: _WrittenCall, text: str) -> None:
    """Refuse a question that is unknown, or whose arguments are not those that it takes."""
    choice("question", call.name, _QUESTIONS)
    takes_numbers = _QUESTIONS[call.name] > 0
    has_numbers = bool(call.arguments)
    if call.keywords or has_numbers != takes_numbers:
        expected = "one or more numbers" if takes_numbers else "no arguments"
        raise InputError(f"{call.name} takes {expected}, not as in {show(text)}.")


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
