"""Cumulative exposure: each cause has a clock, whose speed is set by the stress that the unit is under.

A cause's *exposure* is the integral of its clock's speed over the unit's life. With ``H0`` its family's cumulative
hazard, and ``r`` a hazard ratio that may also change with the stress,

    h(t) = r(t) * speed(t) * h0(exposure(t))

An `Exposure` knows one kind of stress history, and turns points into a `Clock`. Nothing else here knows how
the exposure came about, so another kind of history needs another subclass, and its case in `exposure_of`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from bayescr._numerics import NEVER
from bayescr.families.backend import Backend, Tensor, log_sum
from bayescr.spec.layout import Layout
from bayescr.spec.points import Points

type Baseline = Callable[[Tensor], Tensor]
"""The families' cumulative hazards ``H0`` as a function of log exposure, both over (..., cause, point)."""


@dataclass(frozen=True)
class Clock:
    """A reading of the causes' clocks at some points. Each array broadcasts to (..., cause, point).

    It gives each cause's marginal hazard and cumulative hazard:

        log h = log h0(exposure) + log_speed + log_ratio
        H = H0(exposure) * mean_ratio + carried

    Attributes
    ----------
    log_exposure, log_speed : array
        The logarithms of the exposure so far, and of the speed at which it grows.
    log_ratio : array, or None for zero
        The log of the hazard ratio.
    mean_ratio : array, or None for one
        What the cumulative hazard is multiplied by. For a ratio that is constant within a step, it is that ratio.
    carried : array, or None for zero
        What the cumulative hazard is corrected by, because earlier steps had other ratios.
    """

    log_exposure: Tensor
    log_speed: Tensor
    log_ratio: Tensor | None = None
    mean_ratio: Tensor | None = None
    carried: Tensor | None = None

    def multiplied(self, log_ratio: Tensor, mean_ratio: Tensor) -> Self:
        """Return the reading with its hazards times ``exp(log_ratio)``, and its cumulative ones times `mean_ratio`."""
        return replace(
            self,
            log_ratio=log_ratio if self.log_ratio is None else self.log_ratio + log_ratio,
            mean_ratio=mean_ratio if self.mean_ratio is None else self.mean_ratio * mean_ratio,
            carried=None if self.carried is None else self.carried * mean_ratio,
        )

    def slowed(self, log_factor: Tensor) -> Self:
        """Return the reading of clocks that have always run ``exp(log_factor)`` times slower."""
        return replace(self, log_exposure=self.log_exposure - log_factor, log_speed=self.log_speed - log_factor)

    def map(self, function: Callable[..., Tensor], *others: "Clock") -> "Clock":
        """Apply a function to each array of the reading, and with it to the same array of any other readings."""
        readings = [clock.arrays() for clock in (self, *others)]
        mapped = [None if arrays[0] is None else function(*arrays) for arrays in zip(*readings, strict=True)]
        return Clock(*mapped)

    def arrays(self) -> tuple[Tensor | None, ...]:
        """Return the attributes, in the order in which they are declared."""
        return self.log_exposure, self.log_speed, self.log_ratio, self.mean_ratio, self.carried


class Exposure(ABC):
    """The causes' clocks under one kind of stress history, before any covariate that differs from unit to unit.

    Attributes
    ----------
    log_speeds : (..., cause, step) array
    log_ratios : (..., cause, step) array, or None for zero
        The log hazard ratios.
    """

    def __init__(self, xp: Backend, layout: Layout, free: Tensor, log_speeds: Tensor) -> None:
        """Take the log speeds that the causes' own parameters set, and apply the effects that all units share."""
        self.xp = xp
        self.log_speeds = log_speeds
        self.log_ratios: Tensor | None = None
        if layout.step_terms is None:
            return
        effects = free[..., layout.effects]  # (..., cause, term)
        predictor = (effects[..., None] * layout.step_terms).sum(-2)
        if layout.on_hazard:
            self.log_ratios = predictor
        else:
            self.log_speeds = log_speeds - predictor

    @abstractmethod
    def read(self, points: Points) -> Clock:
        """Read the clocks at some points."""

    def _with_ratio(self, clock: Clock, log_ratio: Tensor | None) -> Clock:
        """Multiply a reading by a hazard ratio, if there is one, as though it had held throughout."""
        if log_ratio is None:
            return clock
        return clock.multiplied(log_ratio, self.xp.exp(log_ratio))


class ConstantExposure(Exposure):
    """One stress for life, which makes a single step: ``exposure = speed * t``."""

    def read(self, points: Points) -> Clock:
        """Read the clocks at some points."""
        log_exposure = points["log_time"][..., None, :] + self.log_speeds
        return self._with_ratio(Clock(log_exposure, self.log_speeds), self.log_ratios)


class StepwiseExposure(Exposure):
    """Steps of stress that all units share.

    At a time ``t`` after step ``s`` began,

        exposure = E_s + speed_s * t,    E_s = sum over k < s of speed_k * length_k
        H = r_s * H0(exposure) + sum over k < s of (r_k - r_(k+1)) * H0(E_(k+1))

    The last sum is `Clock.carried`. It keeps the cumulative hazard continuous where the hazard ratio ``r`` changes.
    """

    def __init__(self, xp: Backend, layout: Layout, free: Tensor, log_speeds: Tensor, baseline: Baseline) -> None:
        super().__init__(xp, layout, free, log_speeds)
        assert layout.earlier_steps is not None
        log_exposure_in_earlier = self.log_speeds[..., None, :] + layout.earlier_steps  # (..., cause, step, earlier)
        self._log_exposure_at_start = log_sum(xp, log_exposure_in_earlier, -1)
        self._carried: Tensor | None = None
        if self.log_ratios is not None:
            self._carried = self._carried_by_step(layout.earlier_steps, baseline)

    def _carried_by_step(self, earlier_steps: Tensor, baseline: Baseline) -> Tensor:
        """Return what the changes of the hazard ratio so far add to the cumulative hazard, by cause and step."""
        ratios = self.xp.exp(self.log_ratios)
        baseline_at_changes = baseline(self._log_exposure_at_start[..., 1:])  # (..., cause, change)
        corrections = (ratios[..., :-1] - ratios[..., 1:]) * baseline_at_changes
        has_happened = earlier_steps[:, :-1] > NEVER  # (step, change)
        return self.xp.where(has_happened, corrections[..., None, :], 0.0).sum(-1)

    def read(self, points: Points) -> Clock:
        """Read the clocks at some points, each in its own step."""
        xp = self.xp
        step = points["step"]
        log_speed = xp.take(self.log_speeds, step)
        log_exposure_at_start = xp.take(self._log_exposure_at_start, step)
        log_ratio = None if self.log_ratios is None else xp.take(self.log_ratios, step)

        carried = None
        if "carried" in points:  # the rows of a life table bring nothing from earlier steps
            log_exposure_at_start = log_exposure_at_start + points["carried"]
        elif self._carried is not None:
            carried = xp.take(self._carried, step)

        log_exposure_in_step = points["log_time"][..., None, :] + log_speed
        log_exposure = xp.logaddexp(log_exposure_at_start, log_exposure_in_step)
        clock = self._with_ratio(Clock(log_exposure, log_speed), log_ratio)
        return replace(clock, carried=carried)


def exposure_of(xp: Backend, layout: Layout, free: Tensor, baseline: Baseline) -> Exposure:
    """Return the clocks of a layout's causes, at an unconstrained parameter vector."""
    log_speeds = free[..., layout.speed] * layout.sign
    if layout.earlier_steps is None:
        return ConstantExposure(xp, layout, free, log_speeds[..., None])
    return StepwiseExposure(xp, layout, free, log_speeds, baseline)
