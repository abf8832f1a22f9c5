"""The lives of units that each have conditions of their own."""

from collections.abc import Mapping

import numpy as np

from bayescr._numerics import Array
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.covariates import design_of
from bayescr.spec.structure import Structure


def system_of(structure: Structure, theta: Array, columns: Mapping[str, Array]) -> SeriesSystem:
    """Return the laws of some units, for times that run over those units."""
    design = design_of(structure.terms, {variable: columns[variable] for variable in structure.row_variables})
    return SeriesSystem(structure, theta, design=design)


def draw_lives(life: SeriesSystem, entry: Array, rng: np.random.Generator) -> Array:
    """Run each unit to failure, given that it survived to its entry."""
    with np.errstate(all="ignore"):
        survived = np.where(entry > 0, life.cumulative_hazard(entry), 0) if entry.any() else 0
        lives = life.time_at(survived + rng.standard_exponential((life.size, len(entry))))
    return np.maximum(lives, np.nextafter(entry, np.inf))
