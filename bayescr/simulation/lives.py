"""The lives of units that differ in their covariates or their age at entry."""

from collections.abc import Mapping

import numpy as np

from bayescr._numerics import Array
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.covariates import design_of
from bayescr.spec.structure import Structure


def system_of(structure: Structure, theta: Array, columns: Mapping[str, Array]) -> SeriesSystem:
    """Return the lifetime laws of units with the covariates in `columns`, for times that run over those units."""
    covariates = {variable: columns[variable] for variable in structure.row_variables}
    return SeriesSystem(structure, theta, design=design_of(structure.terms, covariates))


def draw_lives(life: SeriesSystem, entry: Array, rng: np.random.Generator) -> Array:
    """Run each unit to failure, given that it survived to its `entry`, and return the ages over (test, unit).

    For such a life ``T`` and the cumulative hazard ``H``, ``H(T) - H(entry)`` is a standard exponential variable.
    """
    with np.errstate(all="ignore"):
        hazard_at_entry: Array | int = 0
        if entry.any():
            hazard_at_entry = np.where(entry > 0, life.cumulative_hazard(entry), 0)
        hazard_after_entry = rng.standard_exponential((life.size, len(entry)))
        lives = life.time_at(hazard_at_entry + hazard_after_entry)
    return np.maximum(lives, np.nextafter(entry, np.inf))  # rounding must not put a failure at or before its entry
