"""A model's posterior density in NumPy, for the engines that NUTS is checked against. It uses no compiled code."""

from contextlib import suppress

import numpy as np

from bayescr._numerics import Array, blocks
from bayescr.bayes.sampling.posterior_coordinates import for_posterior
from bayescr.likelihood.derivatives import takes_exact_gradient
from bayescr.likelihood.evaluation import log_likelihood_of_draws
from bayescr.spec.layout import layout_of
from bayescr.spec.observation_blocks import point_count
from bayescr.spec.specification import Specification

_DIFFERENCE = 1e-6
"""The step of forward differences, in working coordinates. A slope is off by half of it times the curvature."""


class Density:
    """The log density, up to a constant, over working coordinates. Points are the rows of an array.

    Parameters
    ----------
    spec : Specification
    mixed : bool
        Whether a coordinate may combine several rates, increments or effects.
    """

    def __init__(self, spec: Specification, mixed: bool = True) -> None:
        self.spec = spec
        self.coordinates = for_posterior(spec, mixed)

    def __call__(self, z: Array) -> Array:
        """Return the log density at each point; -inf where it is undefined."""
        spec = self.spec
        theta, log_jacobian = self.coordinates.parameters(z)
        with np.errstate(all="ignore"):
            log_likelihood = log_likelihood_of_draws(spec.structure, theta, spec.observations)
            return _or_minus_infinity(log_likelihood + spec.priors.logpdf(theta) + log_jacobian)

    def with_gradient(self, z: Array) -> tuple[Array, Array]:
        """Return the log density at each point, and its gradient, over (point, element)."""
        if takes_exact_gradient(z.shape[1]):
            with suppress(TypeError):  # a user's family may call a function that autograd has no rule for
                return self.with_exact_likelihood_gradient(z)
        stepped = _with_forward_steps(z)
        log_density = self(stepped.reshape(-1, z.shape[1])).reshape(len(z), -1)
        with np.errstate(all="ignore"):
            return log_density[:, 0], _slopes(log_density)

    def with_exact_likelihood_gradient(self, z: Array) -> tuple[Array, Array]:
        """Return the log density at each point, and a gradient that takes no differences of the likelihood.

        With the unconstrained vector ``free``, and the prior as a density over ``z``, the gradient is::

            (d free / d z)' (d log likelihood / d free) + d log prior / d z

        The likelihood's gradient is exact. A prior is written in NumPy or by another library, and has none, so it is
        differenced, which reads no data. The same steps give ``d free / d z`` for nothing, where autograd would take
        several times as long over the stages as over the likelihood of a small test.
        """
        spec = self.spec
        n_points, size = z.shape
        stepped = _with_forward_steps(z)  # (point, 1 + step, element)
        theta, log_jacobian = self.coordinates.parameters(stepped.reshape(-1, size))
        with np.errstate(all="ignore"):
            log_prior = (spec.priors.logpdf(theta) + log_jacobian).reshape(n_points, -1)
            free = spec.structure.transform.to_unconstrained(theta).reshape(stepped.shape)
            log_likelihood, gradient_in_free = self._log_likelihood_with_gradient(free[:, 0])

            # A fixed element does not move, but at the end of its range the likelihood's slope in it may be undefined.
            gradient_in_free[:, spec.structure.constraints.fixed] = 0
            likelihood_gradient = np.einsum("pse,pe->ps", _slopes(free), gradient_in_free)
            return _or_minus_infinity(log_likelihood + log_prior[:, 0]), likelihood_gradient + _slopes(log_prior)

    def _log_likelihood_with_gradient(self, free: Array) -> tuple[Array, Array]:
        """Differentiate the log-likelihood at unconstrained vectors, a block of them at a time to bound the memory."""
        from bayescr.likelihood.gradient import log_likelihood_and_gradient  # autograd is slow to import

        spec = self.spec
        layout = layout_of(spec.structure)
        values = np.empty(len(free))
        gradients = np.empty(free.shape)
        cost_of_a_vector = point_count(spec.observations) * len(spec.structure.causes)
        for block in blocks(len(free), cost_of_a_vector):
            values[block], gradients[block] = log_likelihood_and_gradient(layout, free[block], spec.observations)
        return values, gradients


def _with_forward_steps(z: Array) -> Array:
    """Follow each point by a copy for each coordinate, moved a small step along it: (point, 1 + step, element)."""
    size = z.shape[1]
    steps = np.vstack([np.zeros(size), _DIFFERENCE * np.eye(size)])
    return z[:, None] + steps


def _slopes(values: Array) -> Array:
    """Turn values over (point, 1 + step, ...) into forward differences over (point, step, ...)."""
    return (values[:, 1:] - values[:, :1]) / _DIFFERENCE


def _or_minus_infinity(log_density: Array) -> Array:
    return np.where(np.isfinite(log_density), log_density, -np.inf)
