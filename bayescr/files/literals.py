"""Values written as text: numbers, lists, mappings, priors, and schemes such as ``TypeII(20, 16)``.

They are parsed, never run.
"""

import ast
import inspect
import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from bayescr import schemes
from bayescr.data.censoring import MAX_UNITS, Scheme
from bayescr.errors import InputError, choice, show
from bayescr.priors.serial import DISTRIBUTIONS, call_checked

type ParsedValue = Any
"""A value as it was written. It is checked by the scheme or the question that takes it."""

OPERATIONS: dict[type[ast.operator], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}

_NAMED_VALUES = {"true": True, "false": False, "inf": math.inf}
"""As TOML writes them. Any other bare word is text, which spares the quotes within a shell's quotes."""

_SCHEMES: dict[str, Callable[..., Scheme]] = {name: getattr(schemes, name) for name in schemes.__all__}


@contextmanager
def parsed(text: object, example: str) -> Iterator[ast.expr]:
    """Give the tree of some text. What cannot be made of it is refused, with an `example` of what is wanted."""
    refusal = f"Cannot read {show(text)}. Write a name and plain numbers, as in {example}."
    if not isinstance(text, str):
        raise InputError(refusal)
    try:
        yield ast.parse(text.strip(), mode="eval").body
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        raise InputError(refusal) from None


def scheme_from(text: object) -> Scheme:
    """Read a scheme as Python would write it, in either case; a list of removals may use ``+`` and ``*``."""
    with parsed(text, example="HybridII(n=20, r=16, time=5.6)") as node:
        call = as_call(node)
        spellings = {known.casefold(): known for known in _SCHEMES}
        name = _name_in(call.func)
        name = choice("scheme", spellings.get(name.casefold(), name), _SCHEMES)
        return _constructed(_SCHEMES[name], call)


def value_from(text: str, example: str) -> ParsedValue:
    """Read any value that `value_of` can."""
    with parsed(text, example) as node:
        return value_of(node)


def value_of(node: ast.expr) -> ParsedValue:
    """Evaluate a literal, a scheme or a prior, or some arithmetic on numbers or lists."""
    match node:
        case ast.Name(word):
            return _NAMED_VALUES.get(word, word)
        case ast.List(items) | ast.Tuple(items):
            return [value_of(item) for item in items]
        case ast.Dict(keys, values):
            return _mapping(keys, values)
        case ast.BinOp(left, operation, right):
            return _arithmetic(value_of(left), operation, value_of(right))
        case ast.Call(ast.Name(name)) if name in _SCHEMES or name in DISTRIBUTIONS:
            return _constructed(_SCHEMES.get(name) or DISTRIBUTIONS[name], node)
    return ast.literal_eval(node)


def as_call(node: ast.expr) -> ast.Call:
    """Take a bare name for a call with no arguments."""
    return node if isinstance(node, ast.Call) else ast.Call(node, args=[], keywords=[])


def _name_in(node: ast.expr) -> str:
    """Return the word that a node consists of."""
    if not isinstance(node, ast.Name):
        raise ValueError("not a name")
    return node.id


def _mapping(keys: list[ast.expr | None], values: list[ast.expr]) -> dict[ParsedValue, ParsedValue]:
    mapping = {}
    for key, value in zip(keys, values, strict=True):
        if key is None:
            raise ValueError("a mapping is unpacked")
        label = value_of(key)
        label = tuple(label) if isinstance(label, list) else label  # as a set of causes is
        if label in mapping:
            raise InputError(f"The key {show(label)} is given twice.")
        mapping[label] = value_of(value)
    return mapping


def _arithmetic(left: ParsedValue, operation: ast.operator, right: ParsedValue) -> ParsedValue:
    """Work on two numbers, or join or repeat lists.

    Numbers are taken as doubles, and a list's length is checked before it is built, so that a slip such as
    ``[0] * 10000000000`` cannot fill the memory.
    """
    if isinstance(left, int | float) and isinstance(right, int | float) and type(operation) in OPERATIONS:
        return float(OPERATIONS[type(operation)](float(left), float(right)))
    if isinstance(left, list):
        if isinstance(operation, ast.Add) and len(left) + len(right) <= MAX_UNITS:
            return left + right
        if isinstance(operation, ast.Mult) and isinstance(right, int) and len(left) * right <= MAX_UNITS:
            return left * right
    raise ValueError("neither arithmetic on numbers nor a sum or a multiple of lists, or too long")


def _constructed[T](constructor: Callable[..., T], call: ast.Call) -> T:
    """Build a scheme or a prior from the arguments of a call."""
    name = constructor.__name__
    setting_names = list(inspect.signature(constructor).parameters)
    arguments = [value_of(argument) for argument in call.args]
    keywords = {str(keyword.arg): value_of(keyword.value) for keyword in call.keywords}
    positional = dict(zip(setting_names, arguments, strict=False))
    has_too_many = len(arguments) > len(setting_names)
    given_twice = positional.keys() & keywords.keys()
    if has_too_many or given_twice:
        raise InputError(
            f"{name} takes {', '.join(setting_names)}, each once, and was given {show(ast.unparse(call))}."
        )
    return call_checked(constructor, positional | keywords, name)
