"""The map from working coordinates to the unconstrained parameter vector, for every backend alike.

It is a chain of the stages in `bayescr.likelihood.stages`. A model has only the stages that it needs, and its size
shows only in their arrays' lengths.
"""

from bayescr.families.backend import Backend, Tensor
from bayescr.likelihood.stages import Mapped
from bayescr.likelihood.stages.constraints import FixedAndShared, UnusedCoordinates, WithinBounds
from bayescr.likelihood.stages.regression import CovariateCentring, PartialNonCentring
from bayescr.likelihood.stages.standardising import Decorrelation, LocationScale, LocationScaleWithTails, StickBreaking
from bayescr.likelihood.stages.time_scales import HazardAddedByStep, LogTimeTail, SpreadScaling, ToTimeParameter

type Stage = (
    UnusedCoordinates
    | FixedAndShared
    | LocationScale
    | LocationScaleWithTails
    | LogTimeTail
    | StickBreaking
    | PartialNonCentring
    | Decorrelation
    | CovariateCentring
    | SpreadScaling
    | HazardAddedByStep
    | WithinBounds
    | ToTimeParameter
)
"""Every kind of stage. The compiler imports them through this module, so editing one outdates stored kernels."""


def unconstrained(xp: Backend, stages: tuple[Stage, ...], z: Tensor) -> Mapped:
    """Apply stages in turn to points over (..., element), and return the outcome with the total log Jacobian."""
    y = z
    total: Tensor = 0.0
    for stage in stages:
        y, log_jacobian = stage(xp, y)
        total = total + log_jacobian
    return y, total
