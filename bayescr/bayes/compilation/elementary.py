"""The exponential and the logarithm, to a unit or two in the last place.

A likelihood spends most of its time in these. Unlike calls of the C library, they let LLVM take several rows at once.
"""

import math
from collections.abc import Sequence

from llvmlite import ir

from bayescr.bayes.compilation.loops import REAL, WHOLE

_LOG_TWO = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")
"""In two parts, of which the first is so short that its multiples are exact."""
_ROUNDER = 1.5 * 2**52
"""Adding this rounds a double to a whole number, and leaves that number in its low bits."""
_FRACTION_BITS, _BIAS = WHOLE(52), 1023
_ROOT_HALF_BITS = WHOLE(0x3FE6A09E667F3BCD)


def exp(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """Write ``2 ** k * exp(r)``, with `r` so near zero that Taylor's series serves."""
    for side, limit in (("<", REAL(-746)), (">", REAL(710))):
        x = b.select(b.fcmp_ordered(side, x, limit), limit, x)
    shifted = _fused(b, x, REAL(1 / math.log(2)), REAL(_ROUNDER))
    k, r = b.fsub(shifted, REAL(_ROUNDER)), x
    for part in _LOG_TWO:
        r = _fused(b, k, REAL(-part), r)
    value = _fused(b, r, _polynomial(b, r, [1 / math.factorial(n) for n in range(1, 14)]), REAL(1))
    # Two factors, since 2 ** k alone may be no normal double.
    biased = b.add(b.sub(b.bitcast(shifted, WHOLE), b.bitcast(REAL(_ROUNDER), WHOLE)), WHOLE(2 * _BIAS))
    half = b.lshr(biased, WHOLE(1))
    for exponent in (half, b.sub(biased, half)):
        value = b.fmul(value, b.bitcast(b.shl(exponent, _FRACTION_BITS), REAL))
    return value


def log(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """Write ``k log 2 + log m``, with `m` so near one that the series of ``2 artanh((m - 1) / (m + 1))`` serves."""
    subnormal = b.fcmp_ordered("<", x, REAL(2.0**-1022))
    bits = b.bitcast(b.select(subnormal, b.fmul(x, REAL(2.0**54)), x), WHOLE)
    above = b.sub(bits, _ROOT_HALF_BITS)
    m = b.bitcast(b.sub(bits, b.and_(above, WHOLE(-(2**52)))), REAL)
    k = b.sitofp(b.ashr(b.trunc(b.lshr(above, WHOLE(32)), ir.IntType(32)), ir.IntType(32)(20)), REAL)
    k = b.fsub(k, b.select(subnormal, REAL(54), REAL(0)))
    s = b.fdiv(b.fsub(m, REAL(1)), b.fadd(m, REAL(1)))
    value = b.fmul(s, _polynomial(b, b.fmul(s, s), [2 / n for n in range(1, 23, 2)]))
    for part in reversed(_LOG_TWO):
        value = _fused(b, k, REAL(part), value)
    value = b.select(b.fcmp_ordered("<", x, REAL(math.inf)), value, x)
    outside = b.select(b.fcmp_ordered("==", x, REAL(0)), REAL(-math.inf), REAL(math.nan))
    return b.select(b.fcmp_ordered(">", x, REAL(0)), value, outside)


def _fused(b: ir.IRBuilder, x: ir.Value, y: ir.Value, z: ir.Value) -> ir.Value:
    return b.fadd(b.fmul(x, y, flags=["contract"]), z, flags=["contract"])


def _polynomial(b: ir.IRBuilder, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
    """Take Estrin's scheme, whose steps need not wait for one another."""
    terms = [REAL(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [_fused(b, high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], b.fmul(x, x)
    return terms[0]
