"""Stages for the parameter that sets a cause's time scale, which data pin down only together with its shape."""

import math
from dataclasses import dataclass

from bayescr.families.backend import Backend, Tensor, log_sum
from bayescr.likelihood.stages import Mapped
from bayescr.spec.parameters.transform import FARTHEST_LOG_SCALE
from bayescr.spec.prior.time_scale import TimeScale, shapes_at

_ABOVE_ZERO = 1e-300
"""Keeps the logarithm of a share finite where the share underflows."""


@dataclass(frozen=True)
class SpreadScaling:
    """Measure each log time scale from a log time, `anchor`, in units of its cause's spread.

    With the spread ``s``::

        y'           = anchor + y s ** spread_power + offset s
        log Jacobian = sum of spread_power log s

    Few failures pin down the cumulative hazard at one time, which makes a curved ridge between the log scale and the
    spread. A power of 1 straightens it: for a Weibull scale, ``y`` is then minus the log cumulative hazard at the
    anchor. Where the prior pins down a life instead, the power is 0, and that life lies `offset` spreads below the
    scale. With no anchor, the stage also serves effects whose prior is stated in spreads.

    A result beyond `FARTHEST_LOG_SCALE` has a log Jacobian of minus infinity, and so no density.

    Attributes
    ----------
    elements, spread_element : (scaled element,) array of int
    spread_sign, anchor, spread_power, offset : (scaled element,) array
    """

    elements: Tensor
    spread_element: Tensor
    spread_sign: Tensor
    anchor: Tensor
    spread_power: Tensor
    offset: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        log_spread = self.spread_sign * y[..., self.spread_element]
        log_unit = self.spread_power * log_spread
        log_scale = self.anchor + y[..., self.elements] * xp.exp(log_unit) + self.offset * xp.exp(log_spread)
        in_range = log_scale * log_scale < FARTHEST_LOG_SCALE**2
        log_jacobian = xp.where(in_range, log_unit, -math.inf)
        return xp.put(y, self.elements, log_scale), log_jacobian.sum(-1)


@dataclass(frozen=True)
class LogTimeTail:
    """Let the life of a cause that never failed run off in log time, and not in spreads, where only the prior ends it.

    It comes before `SpreadScaling`, which multiplies by the spread ``s`` what this stage has divided by it::

        beyond   = longer_life (y - start)
        y'       = y + longer_life (slope / s) softplus(beyond)
        dy' / dy = 1 + (slope / s) logistic(beyond)

    Attributes
    ----------
    elements, spread_element : (time scale,) array of int
    spread_sign : (time scale,) array
    start : (time scale,) array
        The coordinate at which the tail begins.
    longer_life : (time scale,) array
        1 if life grows with the coordinate, and -1 if it shrinks.
    slope : (time scale,) array
        The log time that a step of one adds far out in the tail. Zero leaves an element as it is.
    """

    elements: Tensor
    spread_element: Tensor
    spread_sign: Tensor
    start: Tensor
    longer_life: Tensor
    slope: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        in_spreads = y[..., self.elements]
        beyond = self.longer_life * (in_spreads - self.start)
        slope_in_spreads = self.slope * xp.exp(-self.spread_sign * y[..., self.spread_element])
        ramp = xp.softplus(beyond)
        logistic = xp.exp(beyond - ramp)
        lengthened = in_spreads + self.longer_life * slope_in_spreads * ramp
        log_jacobian = xp.log1p(slope_in_spreads * logistic)
        return xp.put(y, self.elements, lengthened), log_jacobian.sum(-1)


@dataclass(frozen=True)
class HazardAddedByStep:
    """Make a cause's coordinate in each stress step the cumulative hazard that the step adds, which data pin down.

    A Weibull of spread ``s`` has reached the cumulative hazard ``H`` at the exposure ``H ** s``. Exposures add up over
    the steps, so what a step adds to ``H`` depends on all the earlier steps' time scales. For step ``k``::

        h[k]  = exp(clock_direction (y[k] - anchor[k]) / s)        the hazard added
        H[k]  = h[0] + ... + h[k]
        y'[k] = anchor[k] + clock_direction log(H[k] ** s - H[k - 1] ** s)

    The Jacobian is triangular, with ``(h[k] / H[k]) / (1 - (H[k - 1] / H[k]) ** s)`` on its diagonal. Other families
    take the same map.

    Attributes
    ----------
    elements, spread_element : (cause, step) array of int
    spread_sign, anchor : (cause, step) array
        As in `SpreadScaling`, which comes before this stage.
    clock_direction : (cause, step) array
        1 for a rate, and -1 for a scale.
    follows_on : (cause, step) array
        1 where the map applies. Elsewhere, as in the first step, ``y' = y``.
    earlier_steps : (step, step) array
        0 where the column's step is before the row's, and a stand-in for the logarithm of zero elsewhere.
    """

    elements: Tensor
    spread_element: Tensor
    spread_sign: Tensor
    clock_direction: Tensor
    anchor: Tensor
    follows_on: Tensor
    earlier_steps: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        applies = self.follows_on > 0
        spread = xp.exp(self.spread_sign * y[..., self.spread_element])
        log_added = self.clock_direction * (y[..., self.elements] - self.anchor) / spread  # log h[k]
        log_before = log_sum(xp, log_added[..., None, :] + self.earlier_steps, -1)  # log H[k - 1]
        log_before = xp.where(applies, log_before, log_added)  # any moderate value will do where it is not used
        log_growth = xp.softplus(log_added - log_before)  # log(H[k] / H[k - 1])

        # The step's exposure is its share of all the exposure so far, H[k] ** s.
        log_share = xp.log(-xp.expm1(-spread * log_growth - _ABOVE_ZERO))
        log_exposure = xp.where(applies, spread * (log_before + log_growth) + log_share, spread * log_added)
        time_parameter = self.anchor + self.clock_direction * log_exposure

        log_jacobian = self.follows_on * (log_added - log_before - log_growth - log_share)
        return xp.put(y, self.elements, time_parameter), log_jacobian.sum(-1).sum(-1)


@dataclass(frozen=True)
class ToTimeParameter:
    """Turn the log of a quantile or of a cumulative hazard into the unconstrained time parameter that gives it.

    The log Jacobian is minus the log of that logarithm's slope in the parameter.

    Attributes
    ----------
    time_scale : TimeScale
        The family, and which of the two quantities is meant.
    elements : (time scale,) array of int
    shape_elements : dict of (time scale,) arrays of int
        By name, where the family's other parameters lie.
    stated_at : (time scale,) array
        The quantile's cumulative hazard, or else the log time of the cumulative hazard.
    """

    time_scale: TimeScale
    elements: Tensor
    shape_elements: dict[str, Tensor]
    stated_at: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        shapes = shapes_at(xp, self.time_scale.family, y, self.shape_elements)
        time_parameter = self.time_scale.parameter(xp, y[..., self.elements], shapes, self.stated_at)
        _, log_slope = self.time_scale.log_quantity(xp, time_parameter, shapes, self.stated_at)
        return xp.put(y, self.elements, time_parameter), -log_slope.sum(-1)
