"""Stages that keep elements within a range, at a fixed value, or equal to one another."""

from dataclasses import dataclass

from bayescr.families.backend import Backend, Tensor
from bayescr.likelihood.stages import Mapped


@dataclass(frozen=True)
class WithinBounds:
    """Keep values within a range that has one end or two.

    ==========  ==============================  ===============================
    two ends    ``origin + width logistic(y)``  log slope ``y - 2 softplus(y)``
    one end     ``origin + width exp(y)``       log slope ``y``
    ==========  ==============================  ===============================

    The slopes leave out the constant `width`. A positive value is returned as its logarithm, which takes the log value
    from the log slope.

    Attributes
    ----------
    elements : (bounded element,) array of int
    origin, width : (bounded element,) array
        With one end, the width is 1 for a range above the origin, and -1 for a range below it.
    two_ends, positive : (bounded element,) array
        1 or 0.
    """

    elements: Tensor
    origin: Tensor
    width: Tensor
    two_ends: Tensor
    positive: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        unbounded = y[..., self.elements]
        ramp = self.two_ends * xp.softplus(unbounded)
        value = self.origin + self.width * xp.exp(unbounded - ramp)
        is_positive = self.positive > 0
        log_value = xp.log(xp.where(is_positive, value, 1.0))
        log_jacobian = (unbounded - 2 * ramp - log_value).sum(-1)
        return xp.put(y, self.elements, xp.where(is_positive, log_value, value)), log_jacobian


@dataclass(frozen=True)
class UnusedCoordinates:
    """Give the coordinates of fixed and copied elements a standard normal law, and no say in anything.

    That costs a sampler next to nothing, and keeps one coordinate for each element. The stage sets them to zero, and
    returns their log density, the sum of ``-y ** 2 / 2``, in the place of a log Jacobian.

    Attributes
    ----------
    unused : (element,) array
        1 for such a coordinate, and 0 for the others.
    """

    unused: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log density of the unused coordinates."""
        log_density = -(self.unused * y * y).sum(-1) / 2
        return y * (1 - self.unused), log_density


@dataclass(frozen=True)
class FixedAndShared:
    """Give each fixed element its value, and each shared one its source's. No estimated element changes.

    Attributes
    ----------
    source : (element,) array of int
        The element that each one copies; itself, if it is not shared.
    fixed : (element,) array
        1 or 0.
    value : (element,) array
        The unconstrained value of each fixed element.
    """

    source: Tensor
    fixed: Tensor
    value: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        return xp.where(self.fixed > 0, self.value, y[..., self.source]), 0.0
