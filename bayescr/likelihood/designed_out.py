"""Causes that were removed from a unit which had already survived them.

Under dependence that survival still tells of the unit's other causes. So such a cause stays in the copula, with its
clock stopped at the age at which it was removed: the unit's reliability is ``S(age, t)``, and not ``S(0, t)``.
"""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np

from bayescr._numerics import Array
from bayescr.families.backend import NUMPY
from bayescr.likelihood.hazards import Clock, Hazards, Points, hazards_at
from bayescr.spec.conditions import Conditions
from bayescr.spec.observations import points_at
from bayescr.spec.structure import Structure

REMOVED_AT = "removed_at"
"""Points with this entry, a row of ages, are of units that each had the causes removed at their own age."""

_OF_THE_UNIT = ("design", "level", "off_reference")


class HazardsWithHistory(Hazards):
    """The remaining causes' hazards, followed by a row of zero hazard for each cause that was survived and removed."""

    def __init__(self, every_cause: Hazards, starts: tuple[float, ...], removal_ages: Mapping[int, float]) -> None:
        super().__init__(NUMPY, every_cause.layout, every_cause.free)
        self._starts = starts
        self._removal_ages = removal_ages

    def clock(self, points: Points) -> Clock:
        """Read the clocks at some points, none of which lies before a removal."""
        clock = super().clock(points)
        covariates = {name: points[name] for name in _OF_THE_UNIT if name in points}
        rows = np.arange(len(self.layout.speed))[:, None]
        for row, age in self._removal_ages.items():
            ages = points[REMOVED_AT][0] if REMOVED_AT in points else np.array([age])
            at_removal = super().clock(points_at(ages, self._starts) | covariates)
            clock = _mixed(rows == row, replace(at_removal, log_speed=-np.inf), clock)
        return clock

    def log_hazard(self, clock: Clock) -> Array:
        """Return each cause's own log hazard. That of a stopped clock is minus infinity, even at age zero."""
        return np.where(np.isneginf(clock.log_speed), -np.inf, super().log_hazard(clock))


def hazards_with_history(structure: Structure, theta: Array, conditions: Conditions) -> Hazards:
    """Return the hazards under some conditions, with the causes that a unit survived before they were removed."""
    if not conditions.survived:
        return hazards_at(structure, theta, conditions)
    remaining = conditions.cause_list(structure)
    removed, ages = zip(*conditions.survived, strict=True)
    every_cause = hazards_at(structure, theta, replace(conditions, causes=(*remaining, *removed)))
    removal_ages = dict(enumerate(ages, start=len(remaining)))
    return HazardsWithHistory(every_cause, conditions.starts(structure), removal_ages)


def _mixed(use_first: Array, first: Clock, second: Clock) -> Clock:
    readings = {}
    for field in fields(Clock):
        one, other = getattr(first, field.name), getattr(second, field.name)
        readings[field.name] = None if one is None else np.where(use_first, one, other)
    return Clock(**readings)
