"""Stages that give coordinates a centre of zero, a width of one, short tails and no correlation."""

from dataclasses import dataclass

from bayescr.families.backend import Backend, Tensor
from bayescr.likelihood.stages import Mapped


@dataclass(frozen=True)
class LocationScale:
    """Centre each coordinate and give it a fair step: ``y' = centre + scale * y``. The Jacobian is constant.

    Attributes
    ----------
    centre, scale : (element,) array
    """

    centre: Tensor
    scale: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        return self.centre + self.scale * y, 0.0


@dataclass(frozen=True)
class LocationScaleWithTails:
    """Centre and scale each coordinate, with longer steps into a long tail, such as a small gamma shape gives.

    The slope passes smoothly from ``scale + left_slope``, far to the left, to ``scale + right_slope``::

        y'       = centre + (scale + left_slope) y + (right_slope - left_slope) softplus(y)
        dy' / dy = scale + left_slope + (right_slope - left_slope) logistic(y)

    Attributes
    ----------
    centre, scale, left_slope, right_slope : (element,) array
    """

    centre: Tensor
    scale: Tensor
    left_slope: Tensor
    right_slope: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        ramp = xp.softplus(y)
        logistic = xp.exp(y - ramp)
        far_left_slope = self.scale + self.left_slope
        rise_in_slope = self.right_slope - self.left_slope
        slope = far_left_slope + rise_in_slope * logistic
        return self.centre + far_left_slope * y + rise_in_slope * ramp, xp.log(slope).sum(-1)


@dataclass(frozen=True)
class Decorrelation:
    """Turn each cause's uncorrelated coordinates into correlated ones: ``y' = matrix @ y``. The Jacobian is constant.

    Attributes
    ----------
    elements : (cause, member) array of int
    matrix : (cause, member, member) array
    """

    elements: Tensor
    matrix: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        uncorrelated = y[..., self.elements][..., None, :]
        correlated = (uncorrelated * self.matrix).sum(-1)
        return xp.put(y, self.elements, correlated), 0.0


@dataclass(frozen=True)
class StickBreaking:
    """Turn a log total and stick-breaking logits into log rates, whose sum is known far better than their shares.

    In a group of ``n`` rates, ``y[0]`` is the log of the total. Rate ``i`` takes the share ``logistic(y[i + 1])`` of
    what the rates before it have left, and the last takes the rest::

        log rate[i] = y[0] + y[i + 1] - sum of softplus(y[j]) over 1 <= j <= i + 1

    For the last rate, the terms in ``y[n]`` are absent. The determinant of the Jacobian is 1 or -1.

    Attributes
    ----------
    elements : (rate,) array of int
        The groups, one after another.
    linear_terms, softplus_terms : (rate, rate) array
        1 where a row's log rate has that term in a column's coordinate. Each group is a block on the diagonal.
    """

    elements: Tensor
    linear_terms: Tensor
    softplus_terms: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        total_and_logits = y[..., self.elements][..., None, :]
        terms = total_and_logits * self.linear_terms - xp.softplus(total_and_logits) * self.softplus_terms
        return xp.put(y, self.elements, terms.sum(-1)), 0.0
