"""The Gompertz law: cumulative hazard ``shape * (exp(t / scale) - 1)``."""

from bayescr.families.backend import Backend, Tensor
from bayescr.families.family import Family, Parameter


def _log_hazard(xp: Backend, log_t: Tensor, shape: Tensor) -> Tensor:
    return xp.log(shape) + xp.exp(log_t)


def _cumulative_hazard(xp: Backend, log_t: Tensor, shape: Tensor) -> Tensor:
    return shape * xp.expm1(xp.exp(log_t))


def _log_time_at(xp: Backend, cumulative_hazard: Tensor, shape: Tensor) -> Tensor:
    return xp.log(xp.log1p(cumulative_hazard / shape))


# The shape is the hazard at birth, in units of the scale: near 1e-4 for people, and large for a constant hazard.
GOMPERTZ = Family(
    "gompertz",
    [Parameter("shape", typical=0.03, log_sd=4.0), Parameter("scale", "scale")],
    _log_hazard,
    _cumulative_hazard,
    dense_at_zero=True,
    log_time_at=_log_time_at,
)
