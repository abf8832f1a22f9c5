"""Points: moments in the lives of units, described as the hazards read them.

A set of points is a mapping, mostly of arrays whose last axis runs over the points; one of length one serves them all.
Only ``log_time`` is always there. A leading ``...`` is a batch of tests or of parameter vectors.

=============== ============================= ==========================================================================
key             shape                         meaning
=============== ============================= ==========================================================================
log_time        (..., point)                  The log of the time since the current step began. Under constant stress,
                                              the log of the age.
step            (..., point)                  The current step, counted from 0 among those that the unit goes through.
                                              It is needed if there are several. With a ``schedule``, the spell of that.
cycle           (..., point)                  Under steps that repeat, how many cycles of them came before, if any did.
schedule        a `Schedule`                  For units with spells of their own, those spells and their covariates.
carried         (point,)                      Added to the log exposure from earlier steps. A life table sets it to
                                              ``NEVER``, so that a point brings nothing from those steps.
design          (numeric term, point)         The values of the numeric terms.
level           (factor, point)               For each factor, the index of the term of the unit's level.
off_reference   (factor, point)               1 where that term counts, and 0 at the reference level, which has none.
group           (point,)                      Which of the groups of a `GroupLayout` the unit is in.
basis           (..., basis function, point)  A spline's basis functions. These two keys come from `Part.point_arrays`,
                                              and the spline works them out if they are absent.
mean_basis      (..., basis function, point)  The mean of each basis function from age zero to the point.
removed_at      other points                  For each point, when the causes that its unit survived were designed out.
log_weight      (..., point)                  For quadrature nodes, the log of the weight in an integral over time.
=============== ============================= ==========================================================================
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.steps import step_of
from bayescr.families.backend import Tensor

type Points = Mapping[str, Tensor]
"""Moments in the lives of units, under the keys that `bayescr.spec.points` lists."""

SCHEDULE = "schedule"
"""The key of a `Schedule`, which is no array over the points."""

CYCLE = "cycle"
"""The key that counts the cycles before a point. Its whole numbers are floats, since they may be astronomical."""

GROUP = "group"
"""The key that says whose parameters hold at a point, in a model that has separate ones."""

COVARIATE_KEYS = ("design", "level", "off_reference", GROUP)
"""The keys that describe the unit, and not the moment."""


@dataclass(frozen=True)
class Places:
    """Where some ages lie among steps that may repeat. The moment of a change belongs to the step that ends there.

    Attributes
    ----------
    cycle, step : (..., point) array
        The number of cycles before each, and of steps before it in its own cycle.
    time_in_step : (..., point) array
    """

    cycle: Array
    step: Array
    time_in_step: Array

    @classmethod
    def of(cls, time: Array, starts: Sequence[float], period: float | None = None) -> Self:
        """Place some finite ages among steps that begin at `starts`, and again after each `period` if there is one."""
        cycle = np.zeros(np.shape(time))
        if period is not None:
            cycle, time = np.divmod(time, period)
            ends_a_cycle = (time == 0) & (cycle > 0)
            cycle = cycle - ends_a_cycle
            time = np.where(ends_a_cycle, period, time)
        step = step_of(time, starts)
        return cls(cycle, step, time - np.take(starts, step))

    def pick(self, chosen: Array) -> Self:
        """Keep some of the places."""
        return type(self)(self.cycle[chosen], self.step[chosen], self.time_in_step[chosen])

    def points(self) -> dict[str, Array]:
        """Return the places as points."""
        with np.errstate(divide="ignore"):
            return {"log_time": np.log(self.time_in_step), "step": self.step, CYCLE: self.cycle}


def points_at(time: Array, starts: Sequence[float], period: float | None = None) -> dict[str, Array]:
    """Return the points at some ages, under steps that begin at `starts`, and again after each `period` if any."""
    if period is not None:
        return Places.of(time, starts, period).points()
    with np.errstate(divide="ignore"):
        if len(starts) == 1:
            return {"log_time": np.log(time)}
        step = step_of(time, starts)
        time_in_step = time - np.take(starts, step)
        return {"log_time": np.log(time_in_step), "step": step}


def points_within(step: int, log_time: Array) -> dict[str, Array]:
    """Return the points that come ``exp(log_time)`` after a step's start. A tiny offset keeps all its digits so."""
    return {"log_time": log_time, "step": np.array([step])}
