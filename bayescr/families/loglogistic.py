"""The log-logistic law: reliability ``1 / (1 + (t / scale) ** shape)``."""

from bayescr.families.backend import Backend, Tensor
from bayescr.families.family import Family, Parameter


def _log_hazard(xp: Backend, log_t: Tensor, shape: Tensor) -> Tensor:
    return xp.log(shape) - log_t - xp.softplus(-shape * log_t)


def _cumulative_hazard(xp: Backend, log_t: Tensor, shape: Tensor) -> Tensor:
    return xp.softplus(shape * log_t)


def _log_time_at(xp: Backend, cumulative_hazard: Tensor, shape: Tensor) -> Tensor:
    return (cumulative_hazard + xp.log(-xp.expm1(-cumulative_hazard))) / shape


LOGLOGISTIC = Family(
    "loglogistic",
    [Parameter("shape", typical=2.0, spread=-1), Parameter("scale", "scale")],
    _log_hazard,
    _cumulative_hazard,
    log_time_at=_log_time_at,
)
