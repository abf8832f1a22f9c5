"""The remaining life of a unit that has survived to some age."""

import numpy as np

from bayescr._numerics import LOG_LIMIT, Array
from bayescr.likelihood.copulas import JointHazards
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.points import Points, points_within

_EDGE_LEVELS = np.exp([-14, -7, -3, -1, 0.5, 2, 3.5])
"""A panel ends where the cumulative hazard since the age reaches each of these. Halving finds what lies between."""

_SOON = 1e-7
"""Within this share of the age the hazard is as good as constant, and a difference of cumulative ones is not exact."""

_EARLIEST_EDGE = 1e-12
"""A level that was passed before a step began puts its edge just inside the step: by this share of the step's start."""


class Aged(SeriesSystem):
    """The law of a `life` given survival to `age`, in the time ``t`` since then.

    Its hazards are ``h(age + t)``, and its cumulative hazard is ``H(age + t) - H(age)``. Its first step is what is left
    of the one that the unit is in at that age.
    """

    def __init__(self, life: SeriesSystem, age: float) -> None:
        super().__init__(life.structure, life.theta, life.conditions)
        self._life = life
        self._age = age
        self._step_at_age = int(np.searchsorted(life.starts[1:], age, "right"))
        self._log_time_in_step = np.log(age - life.starts[self._step_at_age])

        later_starts = life.starts[self._step_at_age + 1 :]
        self.starts = (0.0, *(start - age for start in later_starts))
        self.causes = life.causes
        self.tolerance = life.tolerance
        self.smooth = False

        at_age = life.rates_at(points_within(self._step_at_age, np.array([self._log_time_in_step])))
        self._cumulative_hazard_at_age = at_age.cumulative_hazard
        self._hazard_at_age = np.exp(at_age.log_hazards).sum(1)

    def cumulative_hazard_at(self, points: Points) -> Array:
        """Return the all-cause cumulative hazard since the age."""
        since_new = self._life.cumulative_hazard_at(self._in_whole_life(points))
        return self._since_age(since_new, points)

    def rates_at(self, points: Points) -> JointHazards:
        """Return the all-cause cumulative hazard since the age, and each cause's competing log hazard."""
        since_new, log_hazards = self._life.rates_at(self._in_whole_life(points))
        return JointHazards(self._since_age(since_new, points), log_hazards)

    def order_for(self, time_count: int) -> int:
        """Return as many nodes for a panel as the whole life would use."""
        return self._life.order_for(time_count)

    def _in_whole_life(self, points: Points) -> Points:
        """Restate points of the remaining life by the steps of the whole life."""
        step = points.get("step", np.zeros(1, int))
        log_time = points["log_time"]
        with_time_before_age = np.logaddexp(self._log_time_in_step, log_time)
        return {
            "log_time": np.where(step == 0, with_time_before_age, log_time),
            "step": step + self._step_at_age,
        }

    def _since_age(self, since_new: Array, points: Points) -> Array:
        """Turn the cumulative hazard since new, at points of the remaining life, into that since the age."""
        time = np.exp(points["log_time"])
        is_soon = (points.get("step", 0) == 0) & (time < _SOON * self._age)
        at_constant_hazard = np.where(time > 0, time * self._hazard_at_age, 0)  # the hazard may be infinite
        gained = np.where(is_soon, at_constant_hazard, since_new - self._cumulative_hazard_at_age)
        return np.where(np.isnan(gained), np.inf, np.maximum(gained, 0))

    def _edges(self, step: int, length: float) -> Array:
        """Return edges that follow the all-cause cumulative hazard since the age."""
        start = self.starts[step]
        time_in_step = (self.time_at(_EDGE_LEVELS) - start).clip(_EARLIEST_EDGE * start, length)
        return np.log(time_in_step).clip(-LOG_LIMIT, LOG_LIMIT)
