"""The exponential law: reliability ``exp(-rate * t)``."""

from typing import Any

from bayescr.families.backend import Backend
from bayescr.families.family import Family, Parameter


def _log_hazard(xp: Backend, log_t: Any) -> Any:
    return 0.0


def _cumulative_hazard(xp: Backend, log_t: Any) -> Any:
    return xp.exp(log_t)


EXPONENTIAL = Family("exponential", [Parameter("rate", "rate")], _log_hazard, _cumulative_hazard, dense_at_zero=True)
