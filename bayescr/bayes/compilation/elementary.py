"""The exponential and the logarithm, to a unit or two in the last place.

A likelihood spends most of its time in these. Unlike calls of the C library, they let LLVM take several rows at once.

Both read and build the bits of a double: a sign, 11 bits of exponent, and 52 of fraction. A normal double is
``2 ** (exponent - 1023) * (1 + fraction / 2 ** 52)``.
"""

import math
from collections.abc import Sequence

from llvmlite import ir

from bayescr.bayes.compilation.arrays import DOUBLE, INT32, INT64

_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_SMALLEST_NORMAL = 2.0**-1022

_LOG_TWO_HIGH = float.fromhex("0x1.62e42feep-1")
_LOG_TWO_LOW = float.fromhex("0x1.a39ef35793c76p-33")
"""These two add up to ``log 2``. The high one has so few bits that its product with any exponent is exact."""

_ROUNDER = 1.5 * 2**_FRACTION_BITS
"""Doubles of this size are one apart. Adding it rounds a number to an integer, and leaves that in the low bits."""

_EXP_UNDERFLOWS = -746
_EXP_OVERFLOWS = 710
"""The exponential is zero at the first of these and infinite at the second, so arguments can be clipped to them."""

_EXP_SERIES = [1 / math.factorial(n) for n in range(1, 14)]
"""Taylor's series of ``(exp(r) - 1) / r``. For ``|r| <= log(2) / 2``, the first term left out of exp is 4e-18."""

_LOG_SERIES = [2 / n for n in range(1, 23, 2)]
"""The series of ``2 artanh(s) / s`` in ``s**2``. For ``|s| <= 0.172``, the first term left out is about 1e-18."""

_SUBNORMAL_SHIFT = 54
"""Two to this power makes any subnormal double a normal one."""

_ROOT_HALF_BITS = INT64(0x3FE6A09E667F3BCD)
"""The bits of ``sqrt(1 / 2)``."""

_ABOVE_FRACTION = INT64(-(2**_FRACTION_BITS))
"""The mask of the bits of the sign and the exponent."""


def exp(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """Write ``exp(x)`` as ``2 ** k * exp(r)``, with ``k`` the integer nearest ``x / log 2`` and ``r = x - k log 2``."""
    x = _clipped(builder, x, DOUBLE(_EXP_UNDERFLOWS), DOUBLE(_EXP_OVERFLOWS))
    k_plus_rounder = _multiply_add(builder, x, DOUBLE(1 / math.log(2)), DOUBLE(_ROUNDER))
    k = builder.fsub(k_plus_rounder, DOUBLE(_ROUNDER))

    r = _multiply_add(builder, k, DOUBLE(-_LOG_TWO_HIGH), x)
    r = _multiply_add(builder, k, DOUBLE(-_LOG_TWO_LOW), r)
    exp_r = _multiply_add(builder, r, _polynomial(builder, r, _EXP_SERIES), DOUBLE(1))

    integer_k = builder.sub(builder.bitcast(k_plus_rounder, INT64), builder.bitcast(DOUBLE(_ROUNDER), INT64))
    return _times_power_of_two(builder, exp_r, integer_k)


def _clipped(builder: ir.IRBuilder, x: ir.Value, low: ir.Value, high: ir.Value) -> ir.Value:
    """Clip a double to a range. NaN stays NaN."""
    x = builder.select(builder.fcmp_ordered("<", x, low), low, x)
    return builder.select(builder.fcmp_ordered(">", x, high), high, x)


def _times_power_of_two(builder: ir.IRBuilder, value: ir.Value, k: ir.Value) -> ir.Value:
    """Multiply by ``2 ** k`` in two halves, since that power alone may be no normal double."""
    sum_of_exponents = builder.add(k, INT64(2 * _EXPONENT_BIAS))
    first_exponent = builder.lshr(sum_of_exponents, INT64(1))
    second_exponent = builder.sub(sum_of_exponents, first_exponent)
    for exponent in (first_exponent, second_exponent):
        power_of_two = builder.bitcast(builder.shl(exponent, INT64(_FRACTION_BITS)), DOUBLE)
        value = builder.fmul(value, power_of_two)
    return value


def log(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """Write ``log(x)`` as ``k log 2 + log m``, where ``x = 2 ** k * m`` and ``m`` is near one.

    Then ``log m = 2 artanh(s)``, with ``s = (m - 1) / (m + 1)``.
    """
    m, k = _mantissa_and_exponent(builder, x)
    s = builder.fdiv(builder.fsub(m, DOUBLE(1)), builder.fadd(m, DOUBLE(1)))
    log_m = builder.fmul(s, _polynomial(builder, builder.fmul(s, s), _LOG_SERIES))
    value = _multiply_add(builder, k, DOUBLE(_LOG_TWO_LOW), log_m)
    value = _multiply_add(builder, k, DOUBLE(_LOG_TWO_HIGH), value)

    # That holds for finite positive numbers. Infinity gives itself, zero gives minus infinity, and the rest NaN.
    finite = builder.fcmp_ordered("<", x, DOUBLE(math.inf))
    if_positive = builder.select(finite, value, x)
    zero = builder.fcmp_ordered("==", x, DOUBLE(0))
    if_not_positive = builder.select(zero, DOUBLE(-math.inf), DOUBLE(math.nan))
    positive = builder.fcmp_ordered(">", x, DOUBLE(0))
    return builder.select(positive, if_positive, if_not_positive)


def _mantissa_and_exponent(builder: ir.IRBuilder, x: ir.Value) -> tuple[ir.Value, ir.Value]:
    """Return doubles ``m`` and ``k`` such that ``x = 2 ** k * m``, with ``sqrt(1 / 2) <= m < sqrt(2)``."""
    subnormal = builder.fcmp_ordered("<", x, DOUBLE(_SMALLEST_NORMAL))
    scaled_up = builder.fmul(x, DOUBLE(2.0**_SUBNORMAL_SHIFT))
    bits = builder.bitcast(builder.select(subnormal, scaled_up, x), INT64)

    # Each doubling adds 2**52 to the bits, so those above the fraction count the doublings from sqrt(1 / 2).
    difference = builder.sub(bits, _ROOT_HALF_BITS)
    doublings = builder.and_(difference, _ABOVE_FRACTION)
    m = builder.bitcast(builder.sub(bits, doublings), DOUBLE)

    # This is difference >> 52, by way of its upper half: AVX2 can convert only 32-bit integers to doubles.
    upper_half = builder.trunc(builder.lshr(difference, INT64(32)), INT32)
    k = builder.sitofp(builder.ashr(upper_half, INT32(_FRACTION_BITS - 32)), DOUBLE)
    shift = builder.select(subnormal, DOUBLE(_SUBNORMAL_SHIFT), DOUBLE(0))
    return m, builder.fsub(k, shift)


def _multiply_add(builder: ir.IRBuilder, x: ir.Value, y: ir.Value, addend: ir.Value) -> ir.Value:
    """Write ``x * y + addend``, which LLVM may fuse into one instruction where the processor has it."""
    product = builder.fmul(x, y, flags=["contract"])
    return builder.fadd(product, addend, flags=["contract"])


def _polynomial(builder: ir.IRBuilder, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
    """Write ``c0 + c1 x + c2 x**2 + ...`` by Estrin's scheme, whose steps need not wait for one another.

    Each round makes it a polynomial of half the length in ``x**2``: ``(c0 + c1 x) + (c2 + c3 x) x**2 + ...``.
    """
    current = [DOUBLE(coefficient) for coefficient in coefficients]
    while len(current) > 1:
        pairs = zip(current[::2], current[1::2], strict=False)
        paired = [_multiply_add(builder, high, x, low) for low, high in pairs]
        left_over = current[2 * len(paired) :]
        current = paired + left_over
        x = builder.fmul(x, x)
    return current[0]
