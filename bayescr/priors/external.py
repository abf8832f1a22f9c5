"""Distributions from other libraries, such as PreliZ, used as priors."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescr._numerics import Array
from bayescr.errors import InputError, NotAvailableError
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior, Seed

_IN_PYTHON = "FAST_COMPILE"
"""PyTensor's mode that compiles nothing, and so starts at once and works on any system."""

_FAR_OUT = 800
"""An unconstrained value whose exponential overflows, so that a transform takes it to the end of its range."""

_DISTANCES = np.geomspace(1e-12, 1e300, 1300)
"""How far beyond a supposed bound a density is looked for: from well above rounding, at four points a decade."""

_EQUIVALENTS: dict[str, Any] = {
    "Gamma": lambda d: Gamma(float(d.alpha), float(d.beta)),
    "Exponential": lambda d: Gamma(1, float(d.lam)),
    "Normal": lambda d: Normal(float(d.mu), float(d.sigma)),
    "LogNormal": lambda d: LogNormal(float(d.mu), float(d.sigma)),
}


@dataclass(frozen=True, repr=False)
class ExternalPrior(Prior):
    """Any object with a ``to_pymc(name)`` method. Only its description is saved with a fit.

    The object is asked for its distribution once. A model is a value, so editing the object later does not change it.
    """

    description: str
    distribution: Any = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if self.distribution is not None:
            _ = self._variable

    def to_pymc(self, name: str) -> Any:
        """Add the distribution to the current PyMC model."""
        import pymc as pm

        variable, transform = self._variable
        return pm.modelcontext(None).register_rv(_detached(variable), name, default_transform=transform)

    @cached_property
    def _variable(self) -> tuple[Any, Any]:
        """The random variable, and the transform that PyMC would sample it under, if any."""
        if self.distribution is None:
            raise NotAvailableError(f"The prior {self} was saved by name only. Build the model again to use it.")
        import pymc as pm
        import pytensor

        with pytensor.config.change_flags(floatX="float64"), pm.Model(model=None) as model:
            variable = self.distribution.to_pymc("x")
        alone = model.basic_RVs == [variable] and not model.potentials  # any other term would be left out
        if not alone or variable.ndim or not variable.dtype.startswith("float"):
            raise InputError(f"A prior must be one continuous distribution of one number, and {self} is not.")
        return _detached(variable), model.rvs_to_transforms[variable]

    @cached_property
    def _support(self) -> tuple[float, float]:
        """The least and greatest possible values. PyMC has no transform for some bounded laws, such as LogitNormal."""
        if self.distribution is None:
            return 0.0, np.inf
        with np.errstate(all="ignore"):
            return self._range_of_transform() or self._range_of_density()

    def _range_of_transform(self) -> tuple[float, float] | None:
        import pytensor.tensor as pt
        from pymc.distributions.transforms import circular

        variable, transform = self._variable
        if transform is None:
            return None
        if isinstance(transform, type(circular)):  # it wraps round, and so has no ends
            return -math.pi, math.pi
        ends = []
        for far in (-_FAR_OUT, _FAR_OUT):
            end = transform.backward(pt.constant(far, dtype="float64"), *variable.owner.inputs)
            ends.append(float(end.eval(mode=_IN_PYTHON)))
        return min(ends), max(ends)

    def _range_of_density(self) -> tuple[float, float]:
        """Take the extreme quantiles, or else the 0 and 1 that a parameter may demand, if no density lies beyond.

        A quantile alone proves nothing: the Cauchy's least is -1.6e16, by rounding.
        """
        import pymc as pm

        try:
            least, greatest = pm.icdf(self._variable[0], np.array([0.0, 1.0])).eval(mode=_IN_PYTHON).tolist()
        except Exception:  # PyMC has no quantiles for many laws, and says so in more ways than one
            least = greatest = math.nan
        low = 0.0 if math.isnan(least) else least
        high = 1.0 if math.isnan(greatest) else greatest
        return self._end(low, direction=-1), self._end(high, direction=1)

    def _end(self, bound: float, direction: int) -> float:
        """Return a supposed bound if the density is zero beyond it in some direction; and otherwise infinity."""
        beyond = bound + direction * max(1.0, abs(bound)) * _DISTANCES
        return direction * math.inf if np.isfinite(self.logpdf(beyond)).any() else bound

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density."""
        import pymc as pm

        with np.errstate(all="ignore"):
            return pm.logp(self._variable[0], np.asarray(x, dtype=float)).eval(mode=_IN_PYTHON)

    def mean(self) -> float:
        """Return the mean, as the distribution's own library gives it."""
        return self._moment("mean")

    def sd(self) -> float:
        """Return the standard deviation, as the distribution's own library gives it."""
        return self._moment("std")

    def _moment(self, method: str) -> float:
        if not hasattr(self.distribution, method):
            raise NotAvailableError(f"The prior {self} has no method {method}(). Use sample() instead.")
        return float(getattr(self.distribution, method)())

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws."""
        import pymc as pm

        with np.errstate(all="ignore"):
            draws = pm.draw(self._variable[0], size, random_seed=np.random.default_rng(seed), mode=_IN_PYTHON)
        return np.atleast_1d(draws)

    def __repr__(self) -> str:
        return self.description


def _detached(variable: Any) -> Any:
    """Copy a random variable, with random streams of its own, and with each shared array fixed at its present value."""
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph.replace import graph_replace
    from pytensor.graph.traversal import graph_inputs

    replacements = {}
    for shared in graph_inputs([variable]):
        if not hasattr(shared, "get_value"):
            continue
        value = shared.get_value()
        is_stream = isinstance(value, np.random.Generator)
        replacements[shared] = pytensor.shared(np.random.default_rng()) if is_stream else pt.constant(value)
    return graph_replace(variable, replacements)


def as_prior(value: object) -> Prior | None:
    """Return `value` as one of our priors, or None if it is no distribution."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, type) or not hasattr(value, "to_pymc"):
        return None
    if type(value).__module__.startswith("preliz") and type(value).__name__ in _EQUIVALENTS:
        try:
            return _EQUIVALENTS[type(value).__name__](value)
        except (TypeError, AttributeError):
            raise InputError(f"The PreliZ prior {type(value).__name__} needs one number for each parameter.") from None
    return ExternalPrior(re.sub(r"\x1b\[[0-9;]*m", "", repr(value)), value)
