"""PyTensor's operations on single numbers, in LLVM's IR. Truth is the integer 1.

A choice between formulas is a ``select``, which works out both, so that loops have no branches and can be vectorised.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from llvmlite import ir
from pytensor.scalar import ScalarOp

from bayescr.bayes.compilation import elementary
from bayescr.bayes.compilation.arrays import DOUBLE, INT32, INT64, ONE, number_type_of
from bayescr.bayes.compilation.symbols import FROM_SCIPY
from bayescr.bayes.compilation.writer import CodeWriter

type ScalarRule = Callable[..., ir.Value]
"""Takes the `CodeWriter` and some numbers of one type; writes the operation, and returns its result."""

_DIVISION_COST = 5
_TRANSCENDENTAL_COST = 20
"""Rough counts of instructions. They decide only whether an array is stored, or worked out again at each use."""


@dataclass(frozen=True)
class Operation:
    """How to write an operation, and about how many instructions it takes."""

    write: ScalarRule
    cost: int = 1


def operation_for(op: ScalarOp, input_dtypes: list[str], output_dtype: str) -> Operation | None:
    """Return an operation on numbers of some NumPy types, or None if there is no rule for it.

    It works in doubles if any input or the output is one, and otherwise in integers.
    """
    operation = _unconverted_operation(op, output_dtype)
    if operation is None:
        return None
    result_type = number_type_of(output_dtype)
    input_types = [number_type_of(dtype) for dtype in input_dtypes]
    working_type = DOUBLE if DOUBLE in (result_type, *input_types) else INT64

    def write(writer: CodeWriter, *numbers: ir.Value) -> ir.Value:
        operands = [converted(writer, number, working_type) for number in numbers]
        return converted(writer, operation.write(writer, *operands), result_type)

    return Operation(write, operation.cost)


def _unconverted_operation(op: ScalarOp, output_dtype: str) -> Operation | None:
    """Look up an operation, whose operands must then be given in one type."""
    name = type(op).__name__
    if name == "Cast":
        return Operation(_is_nonzero) if output_dtype == "bool" else _OPERATIONS["Identity"]
    if name == "Pow" and number_type_of(output_dtype) == INT64:
        return None  # C's pow takes only doubles
    if name == "Invert" and output_dtype != "bool":
        return None  # the rule flips only the lowest bit
    return _OPERATIONS.get(name)


def converted(writer: CodeWriter, number: ir.Value, number_type: ir.Type) -> ir.Value:
    """Return a number as a double or as an integer, rounding towards zero."""
    if number.type == number_type:
        return number
    if number_type == DOUBLE:
        return writer.builder.sitofp(number, number_type)
    return writer.builder.fptosi(number, number_type)


# Arithmetic


def add(writer: CodeWriter, *numbers: ir.Value) -> ir.Value:
    """Add numbers of one type, from left to right."""
    instruction = writer.builder.fadd if numbers[0].type == DOUBLE else writer.builder.add
    return reduce(instruction, numbers)


def _subtract(writer: CodeWriter, x: ir.Value, y: ir.Value) -> ir.Value:
    instruction = writer.builder.fsub if x.type == DOUBLE else writer.builder.sub
    return instruction(x, y)


def _multiply(writer: CodeWriter, *numbers: ir.Value) -> ir.Value:
    instruction = writer.builder.fmul if numbers[0].type == DOUBLE else writer.builder.mul
    return reduce(instruction, numbers)


def _negative(writer: CodeWriter, x: ir.Value) -> ir.Value:
    return _multiply(writer, x.type(-1), x)


def _reciprocal(writer: CodeWriter, x: ir.Value) -> ir.Value:
    return writer.builder.fdiv(DOUBLE(1), x)


# Comparisons, and what is chosen by them


def _compare(writer: CodeWriter, x: ir.Value, relation: str, y: ir.Value) -> ir.Value:
    """Return one bit: whether a relation such as ``"<"`` holds. As in NumPy, only ``"!="`` holds of a NaN."""
    if x.type == INT64:
        return writer.builder.icmp_signed(relation, x, y)
    if relation == "!=":
        return writer.builder.fcmp_unordered(relation, x, y)
    return writer.builder.fcmp_ordered(relation, x, y)


def _comparison(relation: str) -> ScalarRule:
    """Return the rule that gives 1 where a relation holds between two numbers, and otherwise 0."""
    return lambda writer, x, y: writer.builder.zext(_compare(writer, x, relation, y), INT64)


_equal = _comparison("==")
_unequal = _comparison("!=")


def _is_nonzero(writer: CodeWriter, x: ir.Value) -> ir.Value:
    return _unequal(writer, x, x.type(0))


def _is_infinite(writer: CodeWriter, x: ir.Value) -> ir.Value:
    magnitude = _absolute(writer, converted(writer, x, DOUBLE))
    return _equal(writer, magnitude, DOUBLE(math.inf))


def _switch(writer: CodeWriter, condition: ir.Value, if_true: ir.Value, if_false: ir.Value) -> ir.Value:
    holds = _compare(writer, condition, "!=", condition.type(0))
    return writer.builder.select(holds, if_true, if_false)


def _extreme(relation: str) -> ScalarRule:
    """Return the rule for the maximum, given ``">"``, or for the minimum. It gives NaN if any number is NaN."""

    def write(writer: CodeWriter, best: ir.Value, *others: ir.Value) -> ir.Value:
        for other in others:
            beats_other = _compare(writer, best, relation, other)
            is_nan = _compare(writer, best, "!=", best)
            best = writer.builder.select(writer.builder.or_(beats_other, is_nan), best, other)
        return best

    return write


_maximum = _extreme(">")
_minimum = _extreme("<")


def _clip(writer: CodeWriter, x: ir.Value, low: ir.Value, high: ir.Value) -> ir.Value:
    return _minimum(writer, _maximum(writer, x, low), high)


def _absolute(writer: CodeWriter, x: ir.Value) -> ir.Value:
    if x.type == DOUBLE:
        return writer.call("llvm.fabs.f64", DOUBLE, x)
    return _maximum(writer, x, _negative(writer, x))


def _sign(writer: CodeWriter, x: ir.Value) -> ir.Value:
    """Write 1 or -1 by the sign of a number. Zero and NaN stay as they are."""
    positive = _compare(writer, x, ">", x.type(0))
    negative = _compare(writer, x, "<", x.type(0))
    unless_positive = writer.builder.select(negative, x.type(-1), x)
    return writer.builder.select(positive, x.type(1), unless_positive)


# Transcendental functions


def _c_function(name: str) -> ScalarRule:
    """Return the rule that calls a function of doubles from the C library, or one of LLVM's intrinsics."""
    return lambda writer, *numbers: writer.call(name, DOUBLE, *numbers)


def _scipy_function(name: str) -> ScalarRule:
    """Return the rule that calls one of SciPy's special functions. Its second argument is a flag of Cython's."""
    return lambda writer, x: writer.call(f"scipy_{name}", DOUBLE, x, INT32(0))


def _exp(writer: CodeWriter, x: ir.Value) -> ir.Value:
    return elementary.exp(writer.builder, x)


def _log(writer: CodeWriter, x: ir.Value) -> ir.Value:
    return elementary.log(writer.builder, x)


def _log1p(writer: CodeWriter, x: ir.Value) -> ir.Value:
    """Write ``log(1 + x)`` as ``log(u) + (x - (u - 1)) / u``, where ``u`` is ``1 + x`` as it was rounded.

    The second term adds back, to first order, what that rounding lost.
    """
    builder = writer.builder
    rounded = builder.fadd(x, DOUBLE(1))
    lost = builder.fsub(x, builder.fsub(rounded, DOUBLE(1)))
    correction = builder.fdiv(lost, rounded)
    log_rounded = _log(writer, rounded)
    is_number = _compare(writer, correction, "==", correction)  # it is NaN where x is -1 or infinite
    return builder.fadd(log_rounded, builder.select(is_number, correction, DOUBLE(0)))


def _softplus(writer: CodeWriter, x: ir.Value) -> ir.Value:
    """Write ``log(1 + exp(x))`` as ``max(x, 0) + log1p(exp(-|x|))``, which cannot overflow."""
    decay = _exp(writer, _negative(writer, _absolute(writer, x)))
    return add(writer, _maximum(writer, x, DOUBLE(0)), _log1p(writer, decay))


def _sigmoid(writer: CodeWriter, x: ir.Value) -> ir.Value:
    """Write ``1 / (1 + exp(-x))``."""
    odds_against = _exp(writer, _negative(writer, x))
    return _reciprocal(writer, add(writer, DOUBLE(1), odds_against))


def _log1mexp(writer: CodeWriter, x: ir.Value) -> ir.Value:
    """Write ``log(1 - exp(x))``: as ``log1p(-exp(x))`` where ``exp(x) < 1 / 2``, and else as ``log(-expm1(x))``."""
    far_from_zero = _log1p(writer, _negative(writer, _exp(writer, x)))
    near_zero = _log(writer, _negative(writer, writer.call("expm1", DOUBLE, x)))
    is_far = _compare(writer, x, "<", DOUBLE(-math.log(2)))
    return writer.builder.select(is_far, far_from_zero, near_zero)


_OPERATIONS = {
    "Identity": Operation(lambda writer, x: x, cost=0),
    "Add": Operation(add),
    "Sub": Operation(_subtract),
    "Mul": Operation(_multiply),
    "Neg": Operation(_negative, cost=0),
    "Sqr": Operation(lambda writer, x: _multiply(writer, x, x)),
    "TrueDiv": Operation(lambda writer, x, y: writer.builder.fdiv(x, y), _DIVISION_COST),
    "Reciprocal": Operation(_reciprocal, _DIVISION_COST),
    "Sqrt": Operation(_c_function("llvm.sqrt.f64"), _DIVISION_COST),
    "LT": Operation(_comparison("<")),
    "LE": Operation(_comparison("<=")),
    "GT": Operation(_comparison(">")),
    "GE": Operation(_comparison(">=")),
    "EQ": Operation(_equal),
    "NEQ": Operation(_unequal),
    "IsNan": Operation(lambda writer, x: _unequal(writer, x, x)),
    "IsInf": Operation(_is_infinite),
    "AND": Operation(lambda writer, *numbers: reduce(writer.builder.and_, numbers)),
    "OR": Operation(lambda writer, *numbers: reduce(writer.builder.or_, numbers)),
    "Invert": Operation(lambda writer, x: writer.builder.xor(x, ONE)),
    "Switch": Operation(_switch),
    "Maximum": Operation(_maximum),
    "Minimum": Operation(_minimum),
    "Clip": Operation(_clip),
    "Abs": Operation(_absolute),
    "Sign": Operation(_sign),
    "Exp": Operation(_exp, _TRANSCENDENTAL_COST),
    "Log": Operation(_log, _TRANSCENDENTAL_COST),
    "Log1p": Operation(_log1p, _TRANSCENDENTAL_COST),
    "Softplus": Operation(_softplus, _TRANSCENDENTAL_COST),
    "Sigmoid": Operation(_sigmoid, _TRANSCENDENTAL_COST),
    "Log1mexp": Operation(_log1mexp, _TRANSCENDENTAL_COST),
    "Expm1": Operation(_c_function("expm1"), _TRANSCENDENTAL_COST),
    "Pow": Operation(_c_function("pow"), _TRANSCENDENTAL_COST),
    "Erf": Operation(_c_function("erf"), _TRANSCENDENTAL_COST),
    "Erfc": Operation(_c_function("erfc"), _TRANSCENDENTAL_COST),
    "Tanh": Operation(_c_function("tanh"), _TRANSCENDENTAL_COST),
    "ArcTan": Operation(_c_function("atan"), _TRANSCENDENTAL_COST),
    **{name: Operation(_scipy_function(name.lower()), _TRANSCENDENTAL_COST) for name in FROM_SCIPY},
}
"""By the name of an operation's class in PyTensor."""
