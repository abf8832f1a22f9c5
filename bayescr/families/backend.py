"""The mathematical functions that families and the likelihood are written with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayescr._numerics import Array, solve_increasing

type Tensor = Any
"""An array of NumPy, PyTensor or autograd, which have no type in common."""

type Function = Callable[..., Tensor]


@dataclass(frozen=True)
class Backend:
    """The functions of one array library, by convention called ``xp``. Those not listed are as in NumPy or SciPy.

    NumPy's backend is here, autograd's in `bayescr.likelihood.gradient`, and PyTensor's in
    `bayescr.bayes.pymc_model.tensors`.

    Attributes
    ----------
    softplus : callable
        ``log(1 + exp(x))``, without overflow.
    constant : callable
        Returns its argument, and lets no gradient pass.
    take : callable
        ``take(values, index)`` picks from (..., cause, step) by an index over (..., point), for each cause alike.
    put : callable
        ``put(vector, index, values)`` returns a copy with some entries of the last axis changed.
    sum_runs, max_runs : callable
        ``sum_runs(values, owner, like)`` adds up, along the last axis, the values that have the same owner. `owner` is
        sorted, and holds every index along the last axis of `like`. No gradient may pass through `max_runs`.
    solve_increasing : callable
        ``solve_increasing(excess_and_slope, start)`` finds the roots of increasing functions, without a gradient.
    """

    exp: Function
    log: Function
    log1p: Function
    expm1: Function
    sqrt: Function
    where: Function
    softplus: Function
    logaddexp: Function
    gammaln: Function
    log_ndtr: Function
    ndtri_exp: Function
    zeros_like: Function
    concatenate: Function
    cumsum: Function
    constant: Function
    take: Function
    put: Function
    sum_runs: Function
    max_runs: Function
    solve_increasing: Function


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _take(values: Array, index: Array) -> Array:
    if index.ndim == 1:
        return values[..., index]
    # Each test of a batch has its own index.
    grids: tuple[Array, ...] = np.indices(values.shape[:-1], sparse=True)
    leading_indices = [grid[..., None] for grid in grids]
    return values[(*leading_indices, index[..., None, :])]


def _put(vector: Array, index: Array, values: Array) -> Array:
    vector = vector.copy()
    vector[..., index] = values
    return vector


def _over_runs(operation: np.ufunc, values: Array, owner: Array, like: Array) -> Array:
    run_starts = np.searchsorted(owner, np.arange(like.shape[-1]))
    return operation.reduceat(values, run_starts, axis=-1)


NUMPY = Backend(
    exp=np.exp,
    log=np.log,
    log1p=np.log1p,
    expm1=np.expm1,
    sqrt=np.sqrt,
    where=np.where,
    softplus=_softplus,
    logaddexp=np.logaddexp,
    gammaln=special.gammaln,
    log_ndtr=special.log_ndtr,
    ndtri_exp=special.ndtri_exp,
    zeros_like=np.zeros_like,
    concatenate=np.concatenate,
    cumsum=np.cumsum,
    constant=np.asarray,
    take=_take,
    put=_put,
    sum_runs=partial(_over_runs, np.add),
    max_runs=partial(_over_runs, np.maximum),
    solve_increasing=solve_increasing,
)


def log_sum(xp: Backend, logs: Tensor, axis: int) -> Tensor:
    """Return ``log(sum(exp(logs)))`` along an axis, without overflow."""
    largest = xp.constant(logs).max(axis, keepdims=True)  # it cancels, so it needs no gradient
    relative_sum = xp.exp(logs - largest).sum(axis)
    return largest.squeeze(axis) + xp.log(relative_sum)


def root(xp: Backend, excess_and_slope: Callable[[Tensor], tuple[Tensor, Tensor]], like: Tensor) -> Tensor:
    """Find where an increasing function of a logarithm crosses zero, for each entry of an array shaped as `like`.

    The search carries no gradient. One last Newton step from its result does, and that is the gradient of the root.
    """
    near_root = xp.solve_increasing(excess_and_slope, xp.zeros_like(like))
    excess, slope = excess_and_slope(near_root)
    newton_step = excess / slope
    is_finite = newton_step * newton_step < np.inf
    return near_root - xp.where(is_finite, newton_step, 0.0)
