"""Distributions from other libraries, such as PreliZ, used as priors."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bayescr._numerics import Array
from bayescr.errors import InputError, NotAvailableError
from bayescr.priors.values import Gamma, Hyperparameter, LogNormal, Normal, Prior, Seed

type Foreign = Any
"""An object of an untyped library: a distribution, a PyTensor variable or a PyMC transform."""

_IN_PYTHON = "FAST_COMPILE"
"""PyTensor's mode that compiles nothing, and so starts at once and works on any system."""

_FAR_OUT = 800
"""An unconstrained value whose exponential overflows, so that a transform takes it to the end of its range."""

_DISTANCES = np.geomspace(1e-12, 1e300, 1300)
"""How far beyond a supposed bound a density is looked for: from well above rounding, at four points a decade."""

_PRELIZ_EQUIVALENTS: dict[str, Callable[[Foreign], Prior]] = {
    "Gamma": lambda law: Gamma(float(law.alpha), float(law.beta)),
    "Exponential": lambda law: Gamma(1, float(law.lam)),
    "Normal": lambda law: Normal(float(law.mu), float(law.sigma)),
    "LogNormal": lambda law: LogNormal(float(law.mu), float(law.sigma)),
}
"""The PreliZ classes that become built-in priors, and so keep their closed forms and can be saved whole."""

_TERMINAL_STYLE = re.compile(r"\x1b\[[0-9;]*m")
"""An escape code for bold or colour, which a distribution's repr may hold."""


class SupportsPyMC(Protocol):
    """A distribution of another library that can serve as a prior."""

    def to_pymc(self, name: str) -> Foreign:
        """Add the distribution to the current PyMC model, and return its random variable."""


@dataclass(frozen=True)
class _PyMCForm:
    """A distribution's random variable, and the transform that PyMC would sample it under, or None."""

    variable: Foreign
    transform: Foreign


@dataclass(frozen=True, repr=False)
class ExternalPrior(Prior):
    """Any object with a ``to_pymc(name)`` method. Only its description is saved with a fit.

    The object is asked for its distribution once. A model is a value, so editing the object later does not change it.
    """

    description: str
    distribution: Foreign = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if self.distribution is not None:
            _ = self._in_pymc  # asks the object now, before anyone can edit it

    def to_pymc(self, name: str) -> Foreign:
        """Add the distribution to the current PyMC model."""
        import pymc as pm

        form = self._in_pymc
        model = pm.modelcontext(None)
        return model.register_rv(_detached(form.variable), name, default_transform=form.transform)

    @cached_property
    def _in_pymc(self) -> _PyMCForm:
        """What the object adds to an empty PyMC model, which must be one continuous scalar variable."""
        if self.distribution is None:
            raise NotAvailableError(f"The prior {self} was saved by name only. Build the model again to use it.")
        import pymc as pm
        import pytensor

        with pytensor.config.change_flags(floatX="float64"), pm.Model(model=None) as model:
            variable = self.distribution.to_pymc("x")
        is_alone = model.basic_RVs == [variable] and not model.potentials  # any other term would be left out
        if not is_alone or variable.ndim != 0 or not variable.dtype.startswith("float"):
            raise InputError(f"A prior must be one continuous distribution of one number, and {self} is not.")
        return _PyMCForm(_detached(variable), model.rvs_to_transforms[variable])

    def _hyperparameters(self) -> dict[str, Hyperparameter]:
        return {}

    @cached_property
    def _support(self) -> tuple[float, float]:
        """The least and greatest possible values. PyMC has no transform for some bounded laws, such as LogitNormal."""
        if self.distribution is None:
            return 0.0, np.inf
        with np.errstate(all="ignore"):
            return self._range_of_transform() or self._range_of_density()

    def _range_of_transform(self) -> tuple[float, float] | None:
        """Return the range that PyMC's transform maps the real line onto; None if there is no transform."""
        import pytensor.tensor as pt
        from pymc.distributions.transforms import circular

        transform = self._in_pymc.transform
        if transform is None:
            return None
        if isinstance(transform, type(circular)):  # it wraps round, and so has no ends
            return -math.pi, math.pi
        variable_inputs = self._in_pymc.variable.owner.inputs
        ends = []
        for unconstrained in (-_FAR_OUT, _FAR_OUT):
            end = transform.backward(pt.constant(unconstrained, dtype="float64"), *variable_inputs)
            ends.append(float(end.eval(mode=_IN_PYTHON)))
        return min(ends), max(ends)

    def _range_of_density(self) -> tuple[float, float]:
        """Guess the ends of the range, and keep each guess that has no density beyond it.

        The guesses are the extreme quantiles, or else the 0 and 1 that a parameter may demand. A quantile alone proves
        nothing: the Cauchy's least is -1.6e16, by rounding.
        """
        least, greatest = self._extreme_quantiles()
        if math.isnan(least):
            least = 0.0
        if math.isnan(greatest):
            greatest = 1.0
        if self._has_density_beyond(least, direction=-1):
            least = -math.inf
        if self._has_density_beyond(greatest, direction=1):
            greatest = math.inf
        return least, greatest

    def _extreme_quantiles(self) -> list[float]:
        """Return the quantiles at 0 and 1, with NaN for any that PyMC cannot give."""
        import pymc as pm

        try:
            quantiles = pm.icdf(self._in_pymc.variable, np.array([0.0, 1.0]))
            return quantiles.eval(mode=_IN_PYTHON).tolist()
        except Exception:  # PyMC has no quantiles for many laws, and says so in more ways than one
            return [math.nan, math.nan]

    def _has_density_beyond(self, bound: float, direction: int) -> bool:
        """Whether any density is found below `bound`, for the direction -1, or above it, for 1."""
        points = bound + direction * max(1.0, abs(bound)) * _DISTANCES
        return bool(np.isfinite(self.logpdf(points)).any())

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density."""
        import pymc as pm

        with np.errstate(all="ignore"):
            log_density = pm.logp(self._in_pymc.variable, np.asarray(x, dtype=float))
            return log_density.eval(mode=_IN_PYTHON)

    def mean(self) -> float:
        """Return the mean, as the distribution's own library gives it."""
        return self._moment("mean")

    def sd(self) -> float:
        """Return the standard deviation, as the distribution's own library gives it."""
        return self._moment("std")

    def _moment(self, method: str) -> float:
        """Call a method that the object need not have, such as ``mean``."""
        if not hasattr(self.distribution, method):
            raise NotAvailableError(f"The prior {self} has no method {method}(). Use sample() instead.")
        return float(getattr(self.distribution, method)())

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws."""
        import pymc as pm

        variable = self._in_pymc.variable
        with np.errstate(all="ignore"):
            draws = pm.draw(variable, size, random_seed=np.random.default_rng(seed), mode=_IN_PYTHON)
        return np.atleast_1d(draws)

    def __repr__(self) -> str:
        return self.description


def _detached(variable: Foreign) -> Foreign:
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
        if isinstance(value, np.random.Generator):
            replacements[shared] = pytensor.shared(np.random.default_rng())
        else:
            replacements[shared] = pt.constant(value)
    return graph_replace(variable, replacements)


def as_prior(value: object) -> Prior | None:
    """Return `value` as a `Prior`, or None if it is no distribution."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, type) or not hasattr(value, "to_pymc"):
        return None
    class_name = type(value).__name__
    is_from_preliz = type(value).__module__.startswith("preliz")
    if is_from_preliz and class_name in _PRELIZ_EQUIVALENTS:
        try:
            return _PRELIZ_EQUIVALENTS[class_name](value)
        except (TypeError, AttributeError):
            raise InputError(f"The PreliZ prior {class_name} needs one number for each parameter.") from None
    description = _TERMINAL_STYLE.sub("", repr(value))
    return ExternalPrior(description, value)
