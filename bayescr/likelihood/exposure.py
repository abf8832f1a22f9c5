"""Cumulative exposure: each cause has a clock, whose speed is set by the stress that the unit is under.

A cause's *exposure* is the integral of its clock's speed over the unit's life. With ``H0`` its family's cumulative
hazard, and ``r`` a hazard ratio that may also change with the stress,

    h(t) = r(t) * speed(t) * h0(exposure(t))

An `Exposure` turns points into a `Clock`, under constant conditions or under a `Schedule` of spells. Nothing else here
knows how the exposure came about.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from bayescr._numerics import NEVER
from bayescr.families.backend import Backend, Tensor
from bayescr.spec.points import Points
from bayescr.spec.schedule import Schedule

type Baseline = Callable[["Clock", Points], Tensor]
"""Gives the cumulative hazards ``H0``, over (..., cause, point), from a reading and the same points by their ages."""

_LEAST_SHARE = 1e-300
"""Added to the exposure so far, as a share of that in a history's heaviest spell, so that it has a logarithm."""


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
    group : (..., point) array of int, or None if all units have the same parameters
        Whose parameters ``h0`` and ``H0`` take at each point.
    """

    log_exposure: Tensor
    log_speed: Tensor
    log_ratio: Tensor | None = None
    mean_ratio: Tensor | None = None
    carried: Tensor | None = None
    group: Tensor | None = None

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
        return replace(Clock(*mapped), group=self.group)

    def arrays(self) -> tuple[Tensor | None, ...]:
        """Return the attributes but the group, in the order in which they are declared."""
        return self.log_exposure, self.log_speed, self.log_ratio, self.mean_ratio, self.carried


class Exposure(ABC):
    """The causes' clocks under one kind of history, before any covariate that the points themselves carry.

    Attributes
    ----------
    log_speeds : (..., cause, spell) array
    log_ratios : (..., cause, spell) array, or None for zero
        The log hazard ratios.
    """

    def __init__(self, xp: Backend, log_speeds: Tensor, log_ratios: Tensor | None) -> None:
        self.xp = xp
        self.log_speeds = log_speeds
        self.log_ratios = log_ratios

    @abstractmethod
    def read(self, points: Points) -> Clock:
        """Read the exposure and its speed at some points."""

    @abstractmethod
    def by_age(self, points: Points) -> Points:
        """Return the same points with the log of the age as their ``log_time``, as a multiplier reads them."""

    @abstractmethod
    def with_ratios(self, clock: Clock, points: Points) -> Clock:
        """Apply the hazard ratios to a reading at some points."""


class ConstantExposure(Exposure):
    """One set of conditions for life, which makes a single spell: ``exposure = speed * t``."""

    def read(self, points: Points) -> Clock:
        """Read the exposure and its speed at some points."""
        log_exposure = points["log_time"][..., None, :] + self.log_speeds
        return Clock(log_exposure, self.log_speeds)

    def by_age(self, points: Points) -> Points:
        """Return the points, whose times are ages already."""
        return points

    def with_ratios(self, clock: Clock, points: Points) -> Clock:
        """Multiply a reading by the hazard ratios, which have held throughout."""
        if self.log_ratios is None:
            return clock
        return clock.multiplied(self.log_ratios, self.xp.exp(self.log_ratios))


class ScheduledExposure(Exposure):
    """Conditions that change from spell to spell: the steps that all units share, or each unit's own spells.

    At a time ``t`` after spell ``s`` began, with ``k`` over the earlier spells of the same history,

        exposure = E_s + speed_s * t,    E_s = sum of speed_k * length_k
        H = r_s * H0(exposure) + sum of (r_k - r_(k+1)) * H0(E_(k+1))

    The last sum is `Clock.carried`. It keeps the cumulative hazard continuous where the hazard ratio ``r`` changes.
    Both sums are running totals, so the cost is linear in the number of spells.
    """

    def __init__(
        self, xp: Backend, schedule: Schedule, log_speeds: Tensor, log_ratios: Tensor | None, baseline: Baseline
    ) -> None:
        super().__init__(xp, log_speeds, log_ratios)
        self.schedule = schedule
        log_gains = log_speeds[..., schedule.ending] + schedule.log_lengths  # (..., cause, change)
        log_totals = [self._log_running_total(log_gains[..., table]) for table in schedule.tables]
        self._log_exposure_at_start = self._by_spell(log_totals, at_age_zero=NEVER)
        self._carried = None if log_ratios is None else self._carried_by_spell(log_ratios, baseline)

    def _log_running_total(self, logs: Tensor) -> Tensor:
        """Return ``log(cumsum(exp(logs)))`` along the last axis, without overflow."""
        xp = self.xp
        largest = xp.constant(logs).max(-1, keepdims=True)  # it cancels, so it needs no gradient
        return largest + xp.log(xp.cumsum(xp.exp(logs - largest), -1) + _LEAST_SHARE)

    def _carried_by_spell(self, log_ratios: Tensor, baseline: Baseline) -> Tensor:
        """Return what the changes of the hazard ratio so far add to the cumulative hazard, over (..., cause, spell)."""
        schedule = self.schedule
        beginning = schedule.ending + 1
        at_changes = Clock(self._log_exposure_at_start[..., beginning], log_speed=0.0)
        ratios = self.xp.exp(log_ratios)
        falls = ratios[..., schedule.ending] - ratios[..., beginning]
        corrections = falls * baseline(at_changes, schedule.at_changes)  # (..., cause, change)
        totals = [self.xp.cumsum(corrections[..., table], -1) for table in schedule.tables]
        return self._by_spell(totals, at_age_zero=0.0)

    def _by_spell(self, tables: Sequence[Tensor], at_age_zero: float) -> Tensor:
        """Look up, in running totals over (..., cause, history, place), the total at the start of each spell."""
        xp = self.xp
        before_any_change = xp.zeros_like(self.log_speeds[..., 0])[..., None] + at_age_zero
        flattened = [table.reshape((*tuple(table.shape)[:-2], -1)) for table in tables]
        return xp.concatenate([before_any_change, *flattened], -1)[..., self.schedule.slot]

    def read(self, points: Points) -> Clock:
        """Read the exposure and its speed at some points, each in its own spell."""
        xp = self.xp
        spell = points["step"]
        log_speed = xp.take(self.log_speeds, spell)
        log_exposure_at_start = xp.take(self._log_exposure_at_start, spell)
        if "carried" in points:  # the rows of a life table bring nothing from earlier steps
            log_exposure_at_start = log_exposure_at_start + points["carried"]
        log_exposure_in_spell = points["log_time"][..., None, :] + log_speed
        return Clock(xp.logaddexp(log_exposure_at_start, log_exposure_in_spell), log_speed)

    def by_age(self, points: Points) -> Points:
        """Add to each point's time the age at which its spell began."""
        log_start = self.schedule.log_start[points["step"]]
        return {**points, "log_time": self.xp.logaddexp(log_start, points["log_time"])}

    def with_ratios(self, clock: Clock, points: Points) -> Clock:
        """Multiply a reading by the hazard ratios of its spells, and correct it for those of the earlier ones."""
        if self.log_ratios is None:
            return clock
        xp = self.xp
        log_ratio = xp.take(self.log_ratios, points["step"])
        clock = clock.multiplied(log_ratio, xp.exp(log_ratio))
        if "carried" in points:
            return clock
        return replace(clock, carried=xp.take(self._carried, points["step"]))
