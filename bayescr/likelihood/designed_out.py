"""Causes that were removed from a unit which had already survived them.

Under dependence that survival still tells of the unit's other causes. So such a cause stays in the copula, with its
clock stopped at the age at which it was removed: the unit's reliability is ``S(age, t)``, and not ``S(0, t)``.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bayescr._numerics import Array
from bayescr.families.backend import NUMPY
from bayescr.likelihood.exposure import Clock
from bayescr.likelihood.hazards import Hazards, hazards_at
from bayescr.spec.conditions import Conditions
from bayescr.spec.points import COVARIATE_KEYS, Points, points_at
from bayescr.spec.structure import Structure

REMOVED_AT = "removed_at"
"""The key of points whose units each had the causes removed at an age of their own. It holds those moments."""


class HazardsWithHistory(Hazards):
    """The remaining causes' hazards, followed by a zero hazard for each cause that was survived and removed.

    Parameters
    ----------
    every_cause : Hazards
        Those of the remaining causes and then the removed ones, as if none had been removed.
    starts : tuple of float
        When each step of stress begins.
    removal_ages : mapping
        The age at which each cause was removed, by its position in `every_cause`. Points with `REMOVED_AT` override it.
    """

    def __init__(self, every_cause: Hazards, starts: tuple[float, ...], removal_ages: Mapping[int, float]) -> None:
        super().__init__(NUMPY, every_cause.layout, every_cause.free)
        self._starts = starts
        self._removal_ages = removal_ages

    def clock(self, points: Points) -> Clock:
        """Read the clocks at some points, none of which lies before a removal."""
        clock = super().clock(points)
        covariates = {key: points[key] for key in COVARIATE_KEYS if key in points}
        positions = np.arange(len(self.layout.speed))[:, None]  # (cause, 1)
        for position, age in self._removal_ages.items():
            at_age = points_at(np.array([age]), self._starts, self.layout.period) | covariates
            at_removal = super().clock(points.get(REMOVED_AT, at_age))
            stopped = replace(at_removal, log_speed=-np.inf)
            only_for_this_cause = partial(np.where, positions == position)
            clock = stopped.map(only_for_this_cause, clock)
        return clock

    def log_hazard(self, clock: Clock) -> Array:
        """Return each cause's marginal log hazard. That of a stopped clock is minus infinity, even at age zero."""
        is_stopped = np.isneginf(clock.log_speed)
        return np.where(is_stopped, -np.inf, super().log_hazard(clock))


def hazards_with_history(structure: Structure, theta: Array, conditions: Conditions) -> Hazards:
    """Return the hazards under some conditions, with the causes that a unit survived before they were removed."""
    if not conditions.survived:
        return hazards_at(structure, theta, conditions)
    with_removed_causes = replace(conditions, causes=tuple(conditions.acting_causes(structure)))
    every_cause = hazards_at(structure, theta, with_removed_causes)
    first_removed = len(conditions.cause_list(structure))
    ages = [age for _, age in conditions.survived]
    removal_ages = dict(enumerate(ages, start=first_removed))
    return HazardsWithHistory(every_cause, conditions.starts(structure), removal_ages)
