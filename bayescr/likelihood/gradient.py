"""The log-likelihood's gradient, by autograd. It costs a few evaluations, however many parameters there are."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp
from autograd.extend import defvjp, primitive
from autograd.scipy.special import gammaln
from autograd.tracer import getval
from scipy import special

from bayescr._numerics import Array
from bayescr.families.backend import NUMPY, Tensor
from bayescr.likelihood.formulas import contributions
from bayescr.likelihood.hazards import Hazards
from bayescr.likelihood.transforms import Stage, unconstrained
from bayescr.spec.layout import Layout
from bayescr.spec.observation_blocks import Observations, pieces

type _Pullback = Callable[[Array], Array]
"""Turns the gradient with respect to a function's result into that with respect to one of its arguments.

Autograd makes one by calling a rule with the function's result, followed by the function's arguments.
"""


def _softplus_rule(result: Array, x: Array) -> _Pullback:
    """The derivative of ``log(1 + exp(x))`` is the logistic function."""
    return lambda gradient: gradient * special.expit(x)


def _log_ndtr_rule(result: Array, x: Array) -> _Pullback:
    """The derivative is the normal density over its cdf. With ``erfcx``, neither underflows in the lower tail."""
    scaled_tail = special.erfcx(-x / np.sqrt(2))  # 2 * cdf(x) * exp(x ** 2 / 2)
    return lambda gradient: gradient * np.sqrt(2 / np.pi) / scaled_tail


def _sum_runs_rule(result: Array, values: Array, owner: Array, like: Array) -> _Pullback:
    """Each value takes the gradient of its owner's sum."""
    return lambda gradient: gradient[..., owner]


def _put_rule_for_vector(result: Array, vector: Array, index: Array, values: Array) -> _Pullback:
    """The entries that were overwritten have no gradient."""
    return lambda gradient: NUMPY.put(gradient, index, 0.0)


def _put_rule_for_values(result: Array, vector: Array, index: Array, values: Array) -> _Pullback:
    """Each new value takes the gradient of the place where it was put."""
    return lambda gradient: gradient[..., index]


_softplus = primitive(NUMPY.softplus)
defvjp(_softplus, _softplus_rule)

_log_ndtr = primitive(NUMPY.log_ndtr)
defvjp(_log_ndtr, _log_ndtr_rule)

_sum_runs = primitive(NUMPY.sum_runs)
defvjp(_sum_runs, _sum_runs_rule)

_put = primitive(NUMPY.put)
defvjp(_put, _put_rule_for_vector, _put_rule_for_values, argnums=(0, 2))


def _where(condition: Array, if_true: Tensor, if_false: Tensor) -> Tensor:
    """Broadcast both branches first, since autograd's ``where`` does not undo broadcasting on the way back."""
    shapes = [np.shape(getval(argument)) for argument in (condition, if_true, if_false)]
    zeros = np.zeros(np.broadcast_shapes(*shapes))
    return anp.where(condition, if_true + zeros, if_false + zeros)


def _zeros_like(values: Tensor) -> Array:
    return np.zeros_like(getval(values))


AUTOGRAD = replace(
    NUMPY,
    exp=anp.exp,
    log=anp.log,
    log1p=anp.log1p,
    expm1=anp.expm1,
    sqrt=anp.sqrt,
    where=_where,
    softplus=_softplus,
    logaddexp=anp.logaddexp,
    gammaln=gammaln,
    log_ndtr=_log_ndtr,
    zeros_like=_zeros_like,
    concatenate=anp.concatenate,
    cumsum=anp.cumsum,
    constant=getval,
    put=_put,
    sum_runs=_sum_runs,
)
"""NumPy's backend, with each function that the likelihood's gradient passes through made known to autograd."""


def log_likelihood_and_gradient(
    layout: Layout, z: Array, observations: Observations, stages: tuple[Stage, ...] = ()
) -> tuple[Array, Array]:
    """Return the log-likelihood and its gradient in working coordinates.

    Parameters
    ----------
    layout, observations
        The model and the data.
    z : (..., element) array
        Points in working coordinates.
    stages
        What turns `z` into unconstrained parameter vectors. With none, it is those already.

    Returns
    -------
    log_likelihood : (...) array
        It is -inf where it is undefined.
    gradient : (..., element) array
    """

    def log_likelihood_of(piece: Observations, z: Tensor) -> Tensor:
        free, _ = unconstrained(AUTOGRAD, stages, z)
        hazards = Hazards(AUTOGRAD, layout, free)
        return sum(by_row.sum(-1) for _, by_row in contributions(hazards, piece))

    total = np.zeros(z.shape[:-1])
    gradient = np.zeros(z.shape)
    numbers_per_row = total.size * len(layout.speed)
    with np.errstate(all="ignore"):
        for piece in pieces(observations, numbers_per_row):
            pullback, value = make_vjp(partial(log_likelihood_of, piece))(z)
            total = total + value
            # Each value depends on its own point alone, so one pass back gives the gradients of all.
            gradient = gradient + pullback(np.ones(value.shape))
    return np.where(np.isnan(total), -np.inf, total), gradient
