"""The backend for PyTensor graphs.

In each function, a branch sees only arguments that suit it, because an unused infinity would still spoil the gradient.
"""

import math
from collections.abc import Callable

import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import truncated_graph_inputs

from bayescr._numerics import LOG_LIMIT
from bayescr.families.backend import Backend, Tensor

_FAR_TAIL = -30.0
"""Below this, the normal cdf is under 1e-197 and will soon underflow. The series for it is then good to 2e-10."""

_HALVINGS = 40
"""How often bisection halves its range, of `LOG_LIMIT` on either side of zero: to 1e-12 of that."""


def _log_ndtr(x: Tensor) -> Tensor:
    """Return the log of the standard normal cdf, accurately in both tails."""
    near = pt.maximum(x, _FAR_TAIL)
    far = pt.minimum(x, _FAR_TAIL)
    far_below = _log_ndtr_by_series(far)

    distance = pt.where(near > 0, near, -near)  # unlike abs, it has a slope at zero
    smaller_tail = pt.erfc(distance / math.sqrt(2)) / 2
    above_zero = pt.log1p(-smaller_tail)
    below_zero = pt.log(pt.where(x > 0, 1.0, smaller_tail))
    return pt.where(x > 0, above_zero, pt.where(x > _FAR_TAIL, below_zero, far_below))


def _log_ndtr_by_series(x: Tensor) -> Tensor:
    """Return the log of the normal cdf far below zero, where it is ``pdf(x) / -x * (1 - 1/x^2 + 3/x^4 - 15/x^6)``."""
    inverse_square = 1 / (x * x)
    correction = inverse_square * (-1 + inverse_square * (3 - 15 * inverse_square))
    log_numerator = pt.log1p(correction) - x * x / 2
    log_denominator = pt.log(-x * math.sqrt(2 * math.pi))
    return log_numerator - log_denominator


def _ndtri_exp(log_p: Tensor) -> Tensor:
    """Return the standard normal quantile at ``exp(log_p)``, from the smaller tail, which keeps its digits."""
    is_above_median = log_p > -math.log(2)
    sign = pt.where(is_above_median, 1, -1)
    smaller_tail = pt.where(is_above_median, -pt.expm1(log_p), pt.exp(log_p))
    return sign * math.sqrt(2) * pt.erfcinv(2 * smaller_tail)


def _logaddexp(x: Tensor, y: Tensor) -> Tensor:
    return y + pt.softplus(x - y)


def _take(values: Tensor, index: Tensor) -> Tensor:
    return values[..., index]


def _put(vector: Tensor, index: Tensor, values: Tensor) -> Tensor:
    return vector[index].set(values)


def _solve_increasing(excess_and_slope: Callable[[Tensor], tuple[Tensor, Tensor]], start: Tensor) -> Tensor:
    """Find where an increasing function crosses zero, by bisection. `start` gives the shape, and no gradient passes."""
    first_middle = pt.zeros_like(start, dtype="float64")
    first_move = pt.constant(LOG_LIMIT / 2, dtype="float64")

    # What does not depend on the trial point is handed to the loop. A loop that found it for itself would take in the
    # random variables behind it, and PyMC could then neither draw from the model nor take its density.
    trial = first_middle.type()
    excess, _ = excess_and_slope(trial)
    read = truncated_graph_inputs([excess], [trial])
    outside = [variable for variable in read if variable is not trial and not isinstance(variable, Constant)]

    def halve(middle: Tensor, move: Tensor, *inside: Tensor) -> tuple[Tensor, Tensor]:
        replacements = {trial: middle, **dict(zip(outside, inside, strict=True))}
        excess_at_middle = graph_replace(excess, replacements)
        return middle + pt.where(excess_at_middle < 0, move, -move), move / 2

    middles, _ = pytensor.scan(
        halve, outputs_info=[first_middle, first_move], non_sequences=outside, n_steps=_HALVINGS, return_updates=False
    )
    return disconnected_grad(middles[-1])


def _sum_runs(values: Tensor, owner: Tensor, like: Tensor) -> Tensor:
    """Add up values over (cause, point) by each point's owner, into (cause, owner)."""
    sums = pt.zeros((values.shape[0], like.shape[0]))
    return sums[:, owner].inc(values)


def _max_runs(values: Tensor, owner: Tensor, like: Tensor) -> Tensor:
    """Take the greatest of values over (cause, point) by each point's owner, into (cause, owner).

    PyTensor has no maximum by group, so each owner's run of points is laid out in a row of a table.
    """
    n_causes = values.shape[0]
    n_owners = like.shape[0]
    lengths = pt.zeros(like.shape, "int64")[owner].inc(1)
    width = lengths.max()
    first_point = lengths.cumsum() - lengths
    place_in_run = pt.arange(owner.shape[0]) - first_point[owner]

    empty = pt.full((n_causes, n_owners * width), -math.inf)
    table = empty[:, owner * width + place_in_run].set(values)
    return table.reshape((n_causes, n_owners, width)).max(-1)


PYTENSOR = Backend(
    exp=pt.exp,
    log=pt.log,
    log1p=pt.log1p,
    expm1=pt.expm1,
    sqrt=pt.sqrt,
    where=pt.where,
    softplus=pt.softplus,
    logaddexp=_logaddexp,
    gammaln=pt.gammaln,
    log_ndtr=_log_ndtr,
    ndtri_exp=_ndtri_exp,
    zeros_like=pt.zeros_like,
    concatenate=pt.concatenate,
    cumsum=pt.cumsum,
    constant=disconnected_grad,
    take=_take,
    put=_put,
    sum_runs=_sum_runs,
    max_runs=_max_runs,
    solve_increasing=_solve_increasing,
)
