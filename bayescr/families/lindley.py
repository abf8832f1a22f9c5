"""The Lindley law: reliability ``(1 + theta * t / (1 + theta)) * exp(-theta * t)``.

It adds 1 to a quantity with a unit, so it is no scale family: another unit of time gives another model.
"""

from bayescr.families.backend import Backend, Tensor
from bayescr.families.family import Family, Parameter

_SERIES_BELOW = 1e-5
"""Below this ``u``, two terms of the series of ``u - log1p(u)`` are good to 5e-11, as the difference is there."""


def _log_hazard(xp: Backend, log_t: Tensor, theta: Tensor) -> Tensor:
    t = xp.exp(log_t)
    return 2 * xp.log(theta) - xp.log(theta + 1 / (1 + t))


def _cumulative_hazard(xp: Backend, log_t: Tensor, theta: Tensor) -> Tensor:
    u = xp.exp(log_t) * (theta / (1 + theta))
    # H = theta * t - log1p(u), and theta * t = theta * u + u.
    series = u * u * (0.5 - u / 3)
    return theta * u + xp.where(u < _SERIES_BELOW, series, u - xp.log1p(u))


LINDLEY = Family(
    "lindley",
    [Parameter("theta", "rate")],
    _log_hazard,
    _cumulative_hazard,
    scale_family=False,
    dense_at_zero=True,
)
