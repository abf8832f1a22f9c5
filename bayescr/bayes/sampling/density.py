"""A model's posterior density in NumPy, for the engines that NUTS is checked against."""

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.sampling.posterior_coordinates import for_posterior
from bayescr.likelihood.terms import log_likelihood_of_draws
from bayescr.spec.specification import Specification

_DIFFERENCE = 1e-6


class Density:
    """The log density, up to a constant, over working coordinates. Points are the rows of an array."""

    def __init__(self, spec: Specification, mixed: bool = True) -> None:
        self.spec, self.coordinates = spec, for_posterior(spec, mixed)

    def __call__(self, z: Array) -> Array:
        """Return the log density; -inf where it is undefined."""
        spec = self.spec
        theta, log_jacobian = self.coordinates.parameters(z)
        with np.errstate(all="ignore"):
            density = log_likelihood_of_draws(spec.structure, theta, spec.observations) + spec.priors.logpdf(theta)
            density += log_jacobian
        return np.where(np.isfinite(density), density, -np.inf)

    def with_gradient(self, z: Array) -> tuple[Array, Array]:
        """Return it with its gradient, by forward differences."""
        size = z.shape[1]
        values = self((z[:, None] + _DIFFERENCE * np.eye(size + 1, size, -1)).reshape(-1, size)).reshape(len(z), -1)
        with np.errstate(all="ignore"):
            return values[:, 0], (values[:, 1:] - values[:, :1]) / _DIFFERENCE
