"""The remaining life of a unit that has survived to some age."""

import numpy as np

from bayescr._numerics import LOG_LIMIT, Array
from bayescr.likelihood.copulas import JointHazards
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.points import CYCLE, Points, points_within

_EDGE_LEVELS = np.exp([-14, -7, -3, -1, 0.5, 2, 3.5])
"""A panel ends where the cumulative hazard since the age reaches each of these. Halving finds what lies between."""

_SOON = 1e-7
"""Within this share of the age the hazard is as good as constant, and a difference of cumulative ones is not exact."""

_EARLIEST_EDGE = 1e-12
"""A level that was passed before a step began puts its edge just inside the step: by this share of the step's start."""


class Aged(SeriesSystem):
    """The law of a `life` given survival to `age`, in the time ``t`` since then.

    Its hazards are ``h(age + t)``, and its cumulative hazard is ``H(age + t) - H(age)``. Its first step is what is left
    of the one that the unit is in at that age. If the steps repeat, its cycles begin at that same place in them.
    """

    def __init__(self, life: SeriesSystem, age: float) -> None:
        super().__init__(life.structure, life.theta, life.conditions)
        self._life = life
        self._age = age
        self._cycle_at_age, time_in_cycle = divmod(age, life.period or np.inf)
        self._step_at_age = int(np.searchsorted(life.starts[1:], time_in_cycle, "right"))
        self._log_time_in_step = np.log(time_in_cycle - life.starts[self._step_at_age])

        self.starts = self._starts_from(time_in_cycle)
        self.causes = life.causes
        self.tolerance = life.tolerance
        self.smooth = False

        at_age = life.rates_at(self._in_whole_life(points_within(0, np.array([-np.inf]))))
        self.survived = at_age.cumulative_hazard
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

    def _starts_from(self, time_in_cycle: float) -> tuple[float, ...]:
        """Return when each step begins, counting from the age, which lies so far into a cycle."""
        starts = np.array(self._life.starts) - time_in_cycle
        later = starts[self._step_at_age + 1 :]
        if self.period is not None:
            in_next_cycle = starts[: self._step_at_age + 1] + self.period
            later = np.append(later, in_next_cycle[in_next_cycle < self.period])
        return (0.0, *later.tolist())

    def _in_whole_life(self, points: Points) -> Points:
        """Restate points of the remaining life by the steps of the whole life."""
        step = points.get("step", np.zeros(1, int))
        log_time = points["log_time"]
        with_time_before_age = np.logaddexp(self._log_time_in_step, log_time)
        in_next_cycle, step_in_life = np.divmod(step + self._step_at_age, len(self._life.starts))
        return {
            "log_time": np.where(step == 0, with_time_before_age, log_time),
            "step": step_in_life,
            CYCLE: points.get(CYCLE, 0.0) + self._cycle_at_age + in_next_cycle,
        }

    def _since_age(self, since_new: Array, points: Points) -> Array:
        """Turn the cumulative hazard since new, at points of the remaining life, into that since the age."""
        time = np.exp(points["log_time"])
        in_first_step = (points.get("step", 0) == 0) & (points.get(CYCLE, 0) == 0)
        is_soon = in_first_step & (time < _SOON * self._age)
        at_constant_hazard = np.where(time > 0, time * self._hazard_at_age, 0)  # the hazard may be infinite
        gained = np.where(is_soon, at_constant_hazard, since_new - self.survived)
        return np.where(np.isnan(gained), np.inf, np.maximum(gained, 0))

    def _edges(self, step: int, length: float) -> Array:
        """Return edges that follow the all-cause cumulative hazard since the age."""
        start = self.starts[step]
        time_in_step = (self.time_at(_EDGE_LEVELS) - start).clip(_EARLIEST_EDGE * start, length)
        return np.log(time_in_step).clip(-LOG_LIMIT, LOG_LIMIT)
