"""The relations of a numeric covariate: the transforms in which log life, or the log hazard, is linear."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayescr._numerics import Array

KELVIN_PER_EV = 11604.518121550083
"""The inverse of Boltzmann's constant, exact in the SI. With it, an Arrhenius effect is an activation energy in eV."""

_ABSOLUTE_ZERO_CELSIUS = -273.15


@dataclass(frozen=True)
class Relation:
    """A numeric covariate's transform, the inverse of that, and the value that the covariate must exceed."""

    transform: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    least: float


def _unchanged(values: Array) -> Array:
    return values


def _arrhenius(absolute_zero: float) -> Relation:
    """Return the relation ``1 / (k T)``, for a temperature on a scale whose degree is one kelvin."""
    return Relation(
        transform=lambda temperature: KELVIN_PER_EV / (temperature - absolute_zero),
        inverse=lambda transformed: KELVIN_PER_EV / transformed + absolute_zero,
        least=absolute_zero,
    )


NUMERIC_RELATIONS = {
    "linear": Relation(transform=_unchanged, inverse=_unchanged, least=-np.inf),
    "smooth": Relation(transform=_unchanged, inverse=_unchanged, least=-np.inf),  # its terms are a spline's
    "power": Relation(transform=np.log, inverse=np.exp, least=0.0),
    "arrhenius": _arrhenius(0.0),
    "arrhenius_celsius": _arrhenius(_ABSOLUTE_ZERO_CELSIUS),
}
