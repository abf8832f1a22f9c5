"""A law that has no closed form, interpolated between points where its cdf is known.

A table pairs *positions*, which are values on an `Axis` such as the logarithm, with *probits*, ``Phi^-1(cdf)``. For a
law that is normal on its axis the two lie on a straight line. For most others they lie on a gentle curve, which a
quintic spline follows closely with few points.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.bayes.exact.laws import ArrayFunction, Law

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

_DEGREE = 5
"""The degree of the splines."""

_MAX_POSITION = 600.0
"""Tables end at this logarithm, which leaves room to multiply before a double underflows."""

_PROBIT_REACH = 5.7
"""Tables cover about this many standard deviations on the probit scale; beyond it a double's cdf is mostly rounding."""
_REFINED_REACH = _PROBIT_REACH - 0.5
_KEPT_REACH = _PROBIT_REACH + 0.5

_SMALLEST_TAIL = 1e-15
"""A cdf is held this far from 0 and from 1, so that its probit is finite."""

_LEAST_PROBIT_RISE = 1e-9
"""A point is kept only if its probit passes all earlier ones by this much, since the table must have an inverse."""

_MAX_REFINEMENTS = 24
_MAX_POINTS = 4000
"""Refinement stops after so many rounds of halving, or once a table has more points than this."""

_PROBIT_TOLERANCE = 4e-7
_WIDEST_GAP = 0.8
_NARROWEST_GAP = 1e-7
"""A gap between two probits is halved if its error or its width is above these, unless it is already the narrowest."""

_CHECKS_PER_GAP = 4
"""At so many places in each gap, a spline is checked to rise."""

_ABRUPT_RATIO = 1.5
"""The slopes of neighbouring gaps in a smooth table differ by far less than this factor."""

_FEWEST_GAPS_TO_JUDGE = 8
"""With fewer gaps than this, all are halved with no estimate of their errors."""


@dataclass(frozen=True)
class Axis:
    """A scale on which a law's probit is nearly straight, as the maps from a value to its position and back."""

    to_axis: ArrayFunction
    from_axis: ArrayFunction


def _log(value: Array) -> Array:
    return np.log(np.maximum(value, 0))


def _logit(value: Array) -> Array:
    return special.logit(np.clip(value, 0, 1))


LOG_AXIS = Axis(_log, np.exp)
LOGIT_AXIS = Axis(_logit, special.expit)


class TabulatedLaw(Law):
    """A law interpolated between points where its cdf is known. Probabilities are good to 1e-6, and usually to 1e-8.

    Parameters
    ----------
    axis : Axis
    positions : (point,) array
        Increasing positions on the axis.
    cdf : (point,) array
        The probability below each.
    """

    def __init__(self, axis: Axis, positions: Array, cdf: Array) -> None:
        probits = _probit(cdf)
        usable = _usable(probits)
        self._axis = axis
        self._positions = positions[usable]
        self._probits = probits[usable]
        self._position_at = _rising_spline(self._probits, self._positions)

    @classmethod
    def refined(cls, axis: Axis, cdf_at: ArrayFunction, first_positions: Array) -> Self:
        """Tabulate a cdf that is a function of the position, halving the gaps between points until they suffice."""
        positions = np.unique(np.clip(first_positions, -_MAX_POSITION, _MAX_POSITION))
        cdf = cdf_at(positions)
        for _ in range(_MAX_REFINEMENTS):
            gaps = np.flatnonzero(_too_wide(positions, _probit(cdf)))
            if not len(gaps) or len(positions) > _MAX_POINTS:
                break
            middles = (positions[gaps] + positions[gaps + 1]) / 2
            positions = np.insert(positions, gaps + 1, middles)
            cdf = np.insert(cdf, gaps + 1, cdf_at(middles))
        return cls(axis, positions, cdf)

    @cached_property
    def _probit_at(self) -> ArrayFunction:
        return _rising_spline(self._positions, self._probits)

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`: 0 below the table, and 1 above it."""
        first = self._positions[0]
        last = self._positions[-1]
        with np.errstate(divide="ignore"):
            position = self._axis.to_axis(x)
        interpolated = special.ndtr(self._probit_at(np.clip(position, first, last)))
        cdf = np.where(position > last, 1.0, interpolated)
        return np.where(position < first, 0.0, cdf)

    def quantile(self, p: Array | float) -> Array:
        """Return the value that has the probability `p` below it. Those of 0 and 1 are the ends of the axis."""
        first = self._probits[0]
        last = self._probits[-1]
        probit = special.ndtri(p)
        if self._positions[0] == -_MAX_POSITION:  # the mass below the table is as good as at the end of the range
            probit = np.where(probit < first, -np.inf, probit)
        within_table = np.minimum(np.maximum(probit, first), last)
        position = np.where(np.isinf(probit), probit, self._position_at(within_table))
        return self._axis.from_axis(position)


def quintic_spline(x: Array, y: Array) -> "BSpline":
    """Return the quintic spline through some points, or through each column of `y`. Too few are joined by lines."""
    from scipy.interpolate import make_interp_spline

    degree = _DEGREE if len(x) > _DEGREE else 1
    return make_interp_spline(x, y, k=degree, check_finite=False)


def _rising_spline(x: Array, y: Array) -> ArrayFunction:
    """Interpolate rising points by a function that rises between them too.

    That is their quintic spline, if it rises. But where the slope changes abruptly, as across the empty stretch before
    a faint second peak, a spline swings wildly, and far to either side. The points are then cut wherever it does, and
    each stretch is interpolated alone. A few points are joined by lines, so the cutting ends.
    """
    spline = quintic_spline(x, y)
    if (np.diff(spline.c) >= 0).all():  # rising coefficients settle it, as they nearly always do
        return spline
    places = np.arange(_CHECKS_PER_GAP * (len(x) - 1) + 1) / _CHECKS_PER_GAP
    between_points = np.interp(places, np.arange(len(x)), x)
    if len(x) <= _DEGREE or (np.diff(spline(between_points)) >= 0).all():
        return spline

    log_slope_changes = np.abs(np.diff(np.log(np.diff(y) / np.diff(x))))  # at each inner point
    is_abrupt = log_slope_changes >= min(np.log(_ABRUPT_RATIO), log_slope_changes.max())
    cuts = 1 + np.flatnonzero(is_abrupt)
    ends = pairwise([0, *cuts, len(x) - 1])
    stretches = [_rising_spline(x[first : last + 1], y[first : last + 1]) for first, last in ends]
    return partial(_by_stretch, x[cuts], stretches)


def _by_stretch(cuts: Array, stretches: list[ArrayFunction], x: Array) -> Array:
    """Evaluate a function that has another formula between each two of some cuts."""
    x = np.asarray(x, float)
    stretch_of = np.searchsorted(cuts, x, side="right")
    return np.piecewise(x, [stretch_of == index for index in range(len(stretches))], stretches)


def _probit(cdf: Array) -> Array:
    return special.ndtri(np.clip(cdf, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL))


def _usable(probits: Array) -> Array:
    """Mark the points whose probits are within reach, and are above all those before them."""
    highest_before = np.maximum.accumulate(np.append(-np.inf, probits[:-1]))
    rises = probits > highest_before + _LEAST_PROBIT_RISE
    return (np.abs(probits) < _KEPT_REACH) & rises


def _too_wide(positions: Array, probits: Array) -> Array:
    """Mark the gaps between neighbouring points that need halving.

    Over a gap of ``h`` in the probit and ``d`` in the position, a quintic misses the position by about ``D * h ** 6``,
    where ``D`` is the sixth divided difference. In the probit, that is an error of ``D * h ** 7 / d``.
    """
    widths = probits[1:] - probits[:-1]
    nearest_to_median = np.minimum(np.maximum(probits[:-1], 0), probits[1:])  # the probit in each gap nearest to zero
    can_be_halved = (np.abs(nearest_to_median) < _REFINED_REACH) & (widths > _NARROWEST_GAP)
    gaps = np.flatnonzero(can_be_halved)
    if len(gaps) < _FEWEST_GAPS_TO_JUDGE:
        return can_be_halved

    ends = np.append(gaps, gaps[-1] + 1)
    differences = _sixth_differences(probits[ends], positions[ends])
    lengths = positions[gaps + 1] - positions[gaps]
    probit_error = differences * widths[gaps] ** 7 / lengths
    # An error in the probit moves the cdf in proportion to the normal density, so it counts for less beyond sqrt(6).
    discount = np.exp(np.minimum(3 - nearest_to_median[gaps] ** 2 / 2, 0))

    too_wide = np.zeros(len(widths), bool)
    too_wide[gaps] = (probit_error * discount > _PROBIT_TOLERANCE) | (widths[gaps] > _WIDEST_GAP)
    return too_wide


def _sixth_differences(x: Array, y: Array) -> Array:
    """Return, for each gap between points, the size of the sixth divided difference over the seven points round it."""
    differences = y
    for order in range(1, _DEGREE + 2):
        differences = (differences[1:] - differences[:-1]) / (x[order:] - x[:-order])
    two_points_before = np.arange(len(x) - 1) - 2
    first_point = np.minimum(np.maximum(two_points_before, 0), len(differences) - 1)
    return np.abs(differences)[first_point]
