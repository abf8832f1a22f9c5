"""Schemes and questions written as text, such as ``TypeII(20, 16)`` or ``cdf(1000)``. They are parsed, never run."""

import ast
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from bayescr import schemes
from bayescr.data.censoring import MAX_UNITS, Scheme
from bayescr.errors import InputError, choice, show
from bayescr.priors.serial import call_checked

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


def scheme_from(text: object) -> Scheme:
    """Read a scheme as Python would write it; a list of removals may use ``+`` and ``*``."""
    name, arguments, keywords = _call(text, "HybridII(n=20, r=16, time=5.6)")
    names = {known.casefold(): known for known in schemes.__all__}
    kind = getattr(schemes, choice("scheme", names.get(name.casefold(), name), schemes.__all__))
    settings = [field.name for field in fields(kind)]
    if len(arguments) > len(settings) or keywords.keys() & set(settings[: len(arguments)]):
        raise InputError(f"{kind.__name__} takes {', '.join(settings)}, each once, and was given {show(text)}.")
    return call_checked(kind, dict(zip(settings, arguments, strict=False)) | keywords, kind.__name__)


def question_from(
    text: Any, at: dict[str, Any], without: list[str], averaged: bool = False, age: float = 0
) -> Callable[[Any], Any]:
    """Read a parameter's name or a question, to be asked of a result under the given conditions."""
    name, arguments, keywords = _call(text, "reliability(1000)")
    if re.search(r"[0-9],000", text):
        raise InputError(f"In {show(text)} a comma parts two numbers. Write thousands without it.")
    if arguments or keywords or name in _QUESTIONS:
        takes = _QUESTIONS[choice("question", name, _QUESTIONS)]
        if keywords or bool(arguments) != bool(takes):
            raise InputError(
                f"{name} takes {'one or more numbers' if takes else 'no arguments'}, not as in {show(text)}."
            )

    def ask(result: Any) -> Any:
        result = result.without(without) if without else result
        if name == "forecast":  # the running units stay under the test's own conditions
            return result.forecast(arguments[0] if len(arguments) == 1 else arguments)
        result = result.averaged(**at) if averaged else result.at(**at)
        result = result.aged(age)
        if name not in _QUESTIONS:
            return result[name]
        return getattr(result, name)(*(arguments if len(arguments) < 2 else [arguments]))

    return ask


def _call(text: Any, example: str) -> tuple[str, list[Any], dict[str, Any]]:
    try:
        node = ast.parse(text.strip(), mode="eval").body
        if isinstance(node, ast.Name):
            return node.id, [], {}
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            return (
                node.func.id,
                list(map(_value, node.args)),
                {str(word.arg): _value(word.value) for word in node.keywords},
            )
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        pass
    raise InputError(f"Cannot read {show(text)}. Write a name and plain numbers, as in {example}.")


def _value(node: ast.expr) -> Any:
    if not isinstance(node, ast.BinOp):
        return ast.literal_eval(node)
    left, right = list(_value(node.left)), _value(node.right)
    if isinstance(node.op, ast.Add) and len(left) + len(right) <= MAX_UNITS:
        return left + right
    if isinstance(node.op, ast.Mult) and isinstance(right, int) and len(left) * right <= MAX_UNITS:
        return left * right
    raise ValueError
