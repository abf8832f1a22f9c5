"""Working coordinates for a spline's increments."""

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.sampling.coordinates.draft import SOME_INFORMATION, failures_by_cause
from bayescr.families.spline import basis_at
from bayescr.likelihood.stages.regression import PartialNonCentring
from bayescr.likelihood.stages.standardising import Decorrelation
from bayescr.likelihood.transforms import Stage
from bayescr.spec.parts.spline import Spline
from bayescr.spec.specification import Specification

_EARLIEST_TIME = 1e-300
"""Stands for a time of zero, which has no logarithm."""


def spline_stages(spec: Specification) -> list[Stage]:
    """Return the stages that measure the increments along the principal axes of their information, if there are any.

    The increments are independent with one standard deviation, so a rotation leaves their prior as it is. Each axis is
    then centred or not, according to how much the data say along it.
    """
    spline = spec.structure.part(Spline)
    if not spline.is_used:
        return []
    hierarchy = spline.hierarchy(spec.structure.variables)
    n_causes = len(spline.causes)
    information, axes = np.linalg.eigh(_information_at_constant_hazard(spec, spline.causes))
    non_centring = PartialNonCentring(
        elements=hierarchy.elements,
        estimate=np.zeros_like(information),
        information=np.maximum(information, 0),
        sd_element=hierarchy.sd,
        spread_element=np.zeros(n_causes, int),
        spread_sign=np.zeros(n_causes),
        mean_is_unseen=np.zeros(n_causes),
    )
    return [non_centring, Decorrelation(hierarchy.elements, axes)]


def _information_at_constant_hazard(spec: Specification, causes: list[int]) -> Array:
    """Return the information on the increments of some causes, over (cause, knot, knot).

    An increment raises all the later coefficients, so it acts on the log hazard as a regressor: the sum of the later
    basis functions. The information is the regressors' sum of squares and products about their means, over failures.
    """
    records = spec.records
    # A failure found at an inspection is put midway from the inspection before, if there was one.
    time = (records.last_seen + records.time) / 2
    log_time = np.log(np.maximum(time, _EARLIEST_TIME))
    basis = basis_at(spec.structure.knots, log_time)["basis"]  # (basis function, row)
    last_to_second = basis[:0:-1]
    regressors = np.cumsum(last_to_second, axis=0)[::-1]  # (knot, row)

    weights = failures_by_cause(records)[causes] + SOME_INFORMATION  # (cause, row)
    means = weights @ regressors.T / weights.sum(1, keepdims=True)  # (cause, knot)
    centred = regressors - means[..., None]  # (cause, knot, row)
    return (centred * weights[:, None]) @ centred.mT
