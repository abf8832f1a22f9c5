"""The remaining life of a unit that has survived to some age."""

import numpy as np

from bayescr._numerics import LOG_LIMIT, Array
from bayescr.likelihood.hazards import Points
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.observations import points_within

_LEVELS = np.exp([-14, -7, -3, -1, 0.5, 2, 3.5])
_MOMENT = 1e-7
"""Within this share of the age the hazard is as good as constant, and a difference of cumulative ones is not exact."""


class Aged(SeriesSystem):
    """The same functions as those of `life`, of the time since `age`."""

    def __init__(self, life: SeriesSystem, age: float) -> None:
        self.causes, self.size, self.design, self.smooth = life.causes, life.size, {}, False
        self.tolerance, self.order_for = life.tolerance, life.order_for  # type: ignore[method-assign]
        self._life, self._age, self._first = life, age, int(np.searchsorted(life.starts[1:], age, "right"))
        self.starts = (0.0, *(start - age for start in life.starts[self._first + 1 :]))
        self._log_offset = np.log(age - life.starts[self._first])
        self._survived, log_hazards = life.rates_at(points_within(self._first, np.array([self._log_offset])))
        self._hazard = np.exp(log_hazards).sum(1)

    def cumulative_hazard_at(self, points: Points) -> Array:
        """Return the all-cause cumulative hazard since the age."""
        return self._gained(self._life.cumulative_hazard_at(self._since_new(points)), points)

    def rates_at(self, points: Points) -> tuple[Array, Array]:
        """Return the same, and each cause's log hazard."""
        reached, log_hazards = self._life.rates_at(self._since_new(points))
        return self._gained(reached, points), log_hazards

    def _since_new(self, points: Points) -> Points:
        step, log_time = points.get("step", np.zeros(1, int)), points["log_time"]
        log_time = np.where(step == 0, np.logaddexp(self._log_offset, log_time), log_time)
        return {"log_time": log_time, "step": step + self._first}

    def _gained(self, reached: Array, points: Points) -> Array:
        time = np.exp(points["log_time"])
        soon = (points.get("step", 0) == 0) & (time < _MOMENT * self._age)
        gained = np.where(soon, np.where(time > 0, time * self._hazard, 0), reached - self._survived)
        return np.where(np.isnan(gained), np.inf, np.maximum(gained, 0))

    def _edges(self, step: int, length: float) -> Array:
        within = (self.time_at(_LEVELS) - self.starts[step]).clip(1e-12 * self.starts[step], length)
        return np.log(within).clip(-LOG_LIMIT, LOG_LIMIT)
