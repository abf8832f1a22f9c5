"""Bounds and probabilities in logarithms, written against a backend so that their gradients stay finite.

Each branch of a ``where`` must see only arguments that suit it. The branch that is not taken is still differentiated,
and zero times its infinite gradient is not a number.
"""

from bayescr.families.backend import Backend, Tensor

LOG_HUGE = 600.0
"""Beyond this logarithm, or its negative, a cumulative hazard or its gradient may not fit in a double."""

_LOG_TINY = -35.0
"""For ``x`` below ``exp(-35)``, or 6e-16, both ``1 - exp(-x)`` and ``log(1 + x)`` are ``x`` to within rounding."""

_LOG_CERTAIN = 6.0
"""A cumulative hazard of ``exp(6)`` is survived with probability 1e-175, so a larger one changes nothing."""


def at_least(xp: Backend, value: Tensor, bound: Tensor) -> Tensor:
    """Raise the values that are below a bound to it."""
    return xp.where(value < bound, bound, value)


def at_most(xp: Backend, value: Tensor, bound: Tensor) -> Tensor:
    """Lower the values that are above a bound to it."""
    return xp.where(value > bound, bound, value)


def log_failure_probability(xp: Backend, log_cumulative_hazard: Tensor) -> Tensor:
    """Return ``log(1 - exp(-H))`` from ``log(H)``, even where ``H`` is too small or too large for a double."""
    clipped = at_least(xp, at_most(xp, log_cumulative_hazard, _LOG_CERTAIN), _LOG_TINY)
    probability = -xp.expm1(-xp.exp(clipped))
    return xp.where(log_cumulative_hazard < _LOG_TINY, log_cumulative_hazard, xp.log(probability))


def log_of_log1p(xp: Backend, log_x: Tensor) -> Tensor:
    """Return ``log(log(1 + x))`` from ``log(x)``, even where ``x`` is too small or too large for a double."""
    log1p = xp.softplus(at_least(xp, log_x, _LOG_TINY))
    return xp.where(log_x < _LOG_TINY, log_x, xp.log(log1p))
