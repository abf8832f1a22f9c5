"""The backend for PyTensor graphs.

In each function, a branch sees only arguments that suit it, because an unused infinity would still spoil the gradient.
"""

import math
from collections.abc import Callable

import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayescr._numerics import LOG_LIMIT
from bayescr.families.backend import Backend, Tensor

_FAR_TAIL = -30.0
_HALVINGS = 40


def _log_ndtr(x: Tensor) -> Tensor:
    near, far = pt.maximum(x, _FAR_TAIL), pt.minimum(x, _FAR_TAIL)
    inverse = 1 / (far * far)
    series = (
        pt.log1p(inverse * (-1 + inverse * (3 - 15 * inverse))) - far * far / 2 - pt.log(-far * math.sqrt(2 * math.pi))
    )
    tail = pt.erfc(pt.where(near > 0, near, -near) / math.sqrt(2)) / 2
    return pt.where(x > 0, pt.log1p(-tail), pt.where(x > _FAR_TAIL, pt.log(pt.where(x > 0, 1.0, tail)), series))


def _ndtri_exp(log_p: Tensor) -> Tensor:
    upper = log_p > -math.log(2)
    return pt.where(upper, 1, -1) * math.sqrt(2) * pt.erfcinv(2 * pt.where(upper, -pt.expm1(log_p), pt.exp(log_p)))


def _solve_increasing(excess_and_slope: Callable[[Tensor], tuple[Tensor, Tensor]], start: Tensor) -> Tensor:
    def halve(middle: Tensor, width: Tensor) -> tuple[Tensor, Tensor]:
        return middle + pt.where(excess_and_slope(middle)[0] < 0, width, -width), width / 2

    first = [pt.zeros_like(start, dtype="float64"), pt.constant(LOG_LIMIT / 2, dtype="float64")]
    middles, _ = pytensor.scan(halve, outputs_info=first, n_steps=_HALVINGS, return_updates=False)
    return disconnected_grad(middles[-1])


def _sum_runs(values: Tensor, owner: Tensor, like: Tensor) -> Tensor:
    return pt.zeros((values.shape[0], like.shape[0]))[:, owner].inc(values)


def _max_runs(values: Tensor, owner: Tensor, like: Tensor) -> Tensor:
    # PyTensor has no maximum by group, so each run is laid out in a row of a table.
    lengths = pt.zeros(like.shape, "int64")[owner].inc(1)
    width, place = lengths.max(), pt.arange(owner.shape[0]) - (lengths.cumsum() - lengths)[owner]
    table = pt.full((values.shape[0], like.shape[0] * width), -math.inf)[:, owner * width + place].set(values)
    return table.reshape((values.shape[0], like.shape[0], width)).max(-1)


PYTENSOR = Backend(
    **{name: getattr(pt, name) for name in ("exp", "log", "log1p", "expm1", "sqrt", "where", "softplus", "gammaln")},
    logaddexp=lambda x, y: y + pt.softplus(x - y),
    log_ndtr=_log_ndtr,
    ndtri_exp=_ndtri_exp,
    zeros_like=pt.zeros_like,
    concatenate=pt.concatenate,
    constant=disconnected_grad,
    take=lambda values, index: values[..., index],
    put=lambda vector, index, values: vector[index].set(values),
    sum_runs=_sum_runs,
    max_runs=_max_runs,
    solve_increasing=_solve_increasing,
)
