"""PyTensor's operations on single numbers, in LLVM's language. Truth is the integer 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from llvmlite import ir
from pytensor.scalar import ScalarOp

from bayescr.bayes.compilation import elementary
from bayescr.bayes.compilation.c_interface import wide_dtype
from bayescr.bayes.compilation.loops import ONE, REAL, WHOLE, Loops
from bayescr.bayes.compilation.symbols import FROM_SCIPY

type Rule = Callable[..., ir.Value]
"""Takes the `Loops` and some numbers of one kind."""

_DEAR = 20


@dataclass(frozen=True)
class Operation:
    """How to write an operation, and about how many instructions it takes."""

    write: Rule
    cost: int = 1


def kind_of(dtype: str) -> ir.Type:
    """Return the type in which numbers of a NumPy type are held."""
    return REAL if wide_dtype(dtype) == "float64" else WHOLE


def converted(loops: Loops, x: ir.Value, kind: ir.Type) -> ir.Value:
    """Return a number in another type."""
    return x if x.type == kind else (loops.builder.sitofp if kind == REAL else loops.builder.fptosi)(x, kind)


def operation_for(op: ScalarOp, inputs: list[str], output: str) -> Operation | None:
    """Return an operation on numbers of some NumPy types, or None if there is no rule for it."""
    name, result = type(op).__name__, kind_of(output)
    if name == "Cast":
        name = "Truth" if output == "bool" else "Identity"
    if name not in _OPERATIONS or (result == WHOLE and name == "Pow") or (name == "Invert" and output != "bool"):
        return None
    rule, common = _OPERATIONS[name], REAL if REAL in (result, *map(kind_of, inputs)) else WHOLE

    def write(loops: Loops, *numbers: ir.Value) -> ir.Value:
        return converted(loops, rule.write(loops, *(converted(loops, x, common) for x in numbers)), result)

    return Operation(write, rule.cost)


def _arithmetic(name: str) -> Rule:
    return lambda loops, *xs: reduce(getattr(loops.builder, f"f{name}" if xs[0].type == REAL else name), xs)


def _holds(loops: Loops, x: ir.Value, relation: str, y: ir.Value | float) -> ir.Value:
    b = loops.builder
    compare = b.icmp_signed if x.type == WHOLE else b.fcmp_unordered if relation == "!=" else b.fcmp_ordered
    return compare(relation, x, y if isinstance(y, ir.Value) else x.type(y))


def _comparison(relation: str) -> Rule:
    return lambda loops, x, y=0: loops.builder.zext(_holds(loops, x, relation, y), WHOLE)


def _extreme(relation: str) -> Rule:
    def of_two(loops: Loops, x: ir.Value, y: ir.Value) -> ir.Value:
        return loops.builder.select(loops.builder.or_(_holds(loops, x, relation, y), _holds(loops, x, "!=", x)), x, y)

    return lambda loops, *xs: reduce(lambda x, y: of_two(loops, x, y), xs)


def _library(name: str) -> Rule:
    return lambda loops, *xs: loops.call(name, REAL, *xs)


def _scipy(name: str) -> Rule:
    return lambda loops, x: loops.call(f"scipy_{name}", REAL, x, ir.IntType(32)(0))


_add, _subtract, _multiply = map(_arithmetic, ("add", "sub", "mul"))
_larger, _smaller = _extreme(">"), _extreme("<")


def _negative(loops: Loops, x: ir.Value) -> ir.Value:
    return _multiply(loops, x.type(-1), x)


def _absolute(loops: Loops, x: ir.Value) -> ir.Value:
    return loops.call("llvm.fabs.f64", REAL, x) if x.type == REAL else _larger(loops, x, _negative(loops, x))


def _sign(loops: Loops, x: ir.Value) -> ir.Value:
    select = loops.builder.select
    return select(_holds(loops, x, ">", 0), x.type(1), select(_holds(loops, x, "<", 0), x.type(-1), x))


def _log1p(loops: Loops, x: ir.Value) -> ir.Value:
    """Add back what the rounding of ``1 + x`` lost."""
    b = loops.builder
    lost = b.fdiv(b.fsub(x, b.fsub(total := b.fadd(x, REAL(1)), REAL(1))), total)
    return b.fadd(elementary.log(b, total), b.select(_holds(loops, lost, "==", lost), lost, REAL(0)))


def _softplus(loops: Loops, x: ir.Value) -> ir.Value:
    small = elementary.exp(loops.builder, _negative(loops, _absolute(loops, x)))
    return _add(loops, _larger(loops, x, REAL(0)), _log1p(loops, small))


def _sigmoid(loops: Loops, x: ir.Value) -> ir.Value:
    return loops.builder.fdiv(REAL(1), _add(loops, REAL(1), elementary.exp(loops.builder, _negative(loops, x))))


def _log1mexp(loops: Loops, x: ir.Value) -> ir.Value:
    far = _log1p(loops, _negative(loops, elementary.exp(loops.builder, x)))
    near = elementary.log(loops.builder, _negative(loops, loops.call("expm1", REAL, x)))
    return loops.builder.select(_holds(loops, x, "<", -math.log(2)), far, near)


_RELATIONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!=", "Truth": "!="}
_OPERATIONS = {
    **{name: Operation(_comparison(relation)) for name, relation in _RELATIONS.items()},
    **{name: Operation(_library(name.lower()), _DEAR) for name in ("Expm1", "Pow", "Erf", "Erfc", "Tanh")},
    "ArcTan": Operation(_library("atan"), _DEAR),
    **{name: Operation(_scipy(name.lower()), _DEAR) for name in FROM_SCIPY},
    "Identity": Operation(lambda loops, x: x, 0),
    "Add": Operation(_add),
    "Sub": Operation(_subtract),
    "Mul": Operation(_multiply),
    "Neg": Operation(_negative, 0),
    "Sqr": Operation(lambda loops, x: _multiply(loops, x, x)),
    "TrueDiv": Operation(lambda loops, x, y: loops.builder.fdiv(x, y), 5),
    "Reciprocal": Operation(lambda loops, x: loops.builder.fdiv(REAL(1), x), 5),
    "Sqrt": Operation(_library("llvm.sqrt.f64"), 5),
    "Abs": Operation(_absolute),
    "Sign": Operation(_sign),
    "Maximum": Operation(_larger),
    "Minimum": Operation(_smaller),
    "Clip": Operation(lambda loops, x, low, high: _smaller(loops, _larger(loops, x, low), high)),
    "Switch": Operation(lambda loops, test, x, y: loops.builder.select(_holds(loops, test, "!=", 0), x, y)),
    "AND": Operation(lambda loops, *xs: reduce(loops.builder.and_, xs)),
    "OR": Operation(lambda loops, *xs: reduce(loops.builder.or_, xs)),
    "Invert": Operation(lambda loops, x: loops.builder.xor(x, ONE)),
    "IsNan": Operation(lambda loops, x: _comparison("!=")(loops, x, x)),
    "IsInf": Operation(
        lambda loops, x: _comparison("==")(loops, _absolute(loops, converted(loops, x, REAL)), math.inf)
    ),
    "Exp": Operation(lambda loops, x: elementary.exp(loops.builder, x), _DEAR),
    "Log": Operation(lambda loops, x: elementary.log(loops.builder, x), _DEAR),
    "Log1p": Operation(_log1p, _DEAR),
    "Softplus": Operation(_softplus, _DEAR),
    "Sigmoid": Operation(_sigmoid, _DEAR),
    "Log1mexp": Operation(_log1mexp, _DEAR),
}
