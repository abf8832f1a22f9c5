"""The law of one parameter, from the masses of a posterior on a uniform grid."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.bayes.exact.laws import Axis, Function, TabulatedLaw, spline

_LEVELS = special.ndtr(np.linspace(-6.3, 6.3, 85))
_FAR = 1e-19
_MAX_ROWS = 4097
_COLUMNS = 65


def cumulative(grid: Array, mass: Array) -> Array:
    """Return the cdf at the points of a grid."""
    integral = spline(grid, mass).antiderivative()(grid)
    return (integral - integral[0]) / (integral[-1] - integral[0])


def along_axis(grid: Array, mass: Array, value: Function) -> TabulatedLaw:
    """Return the law of a monotone function of one coordinate."""
    values, sign = value(grid), 1 if value(grid[-1]) >= value(grid[0]) else -1
    # Marginal asks only for quantiles and expectations, so the way back to the axis need not be precise.
    axis = Axis(partial(np.interp, xp=values[::sign], fp=sign * grid[::sign]), lambda y: value(sign * y))
    law = TabulatedLaw(axis, sign * grid[::sign], cumulative(sign * grid[::sign], mass[::sign]))
    law.nodes = values, mass
    return law


def across_axes(
    rows: Array, columns: Array, mass: Array, entry: Callable[[Array, Array], Array], value: Function
) -> TabulatedLaw:
    """Return the law of ``value(entry(row, column))``, for an entry that is monotone along each row.

    Its cdf is the sum over the rows of their own, each read where the row reaches a given entry.
    """
    entries = entry(rows[:, None], columns)
    kept = (mass > 1e-4 * _FAR) & np.isfinite(entries)
    order = np.argsort(entries[kept])
    reached = np.cumsum(mass[kept][order]) - mass[kept][order] / 2
    lower, centre, upper = np.interp([0.25, 0.5, 0.75], reached, entries[kept][order])
    # Entries at even steps of the probit would be unevenly spaced by the grid's own steps, so they are smoothed.
    y = np.arcsinh((np.interp(_LEVELS, reached, entries[kept][order]) - centre) / (upper - lower))
    y = np.unique(np.convolve(np.pad(y, 3, "reflect", reflect_type="odd"), np.hanning(9)[1:-1] / 4, "valid"))

    def from_axis(y: Array) -> Array:
        return centre + (upper - lower) * np.sinh(y)

    def to_value(y: Array) -> Array:
        with np.errstate(over="ignore"):
            return value(from_axis(y))

    fine_rows = np.linspace(rows[0], rows[-1], _rows_needed(np.where(kept, entries, 0), mass * kept))
    fine_columns = np.linspace(columns[0], columns[-1], max(_COLUMNS, len(columns)))
    density = spline(columns, spline(rows, mass)(fine_rows).T)
    below = density.antiderivative()(fine_columns).T
    cdf = _add_rows(entry(fine_rows[:, None], fine_columns), below, from_axis(y)) / below[:, -1].sum()
    law = TabulatedLaw(Axis(partial(np.interp, xp=to_value(y), fp=y), to_value), y, cdf)
    inner = np.pad(np.ones(np.subtract(mass.shape, 2), bool), 1)
    with np.errstate(over="ignore"):
        law.nodes, law.far = (value(entries[kept]), mass[kept]), np.flatnonzero(((mass < _FAR) | ~inner)[kept])
    return law


def _rows_needed(entries: Array, mass: Array) -> int:
    """Count the rows at which the entry moves from one to the next by less than it varies within one."""
    weight = np.maximum(mass.sum(1), 1e-300)
    mean = (mass * entries).sum(1) / weight
    sd = np.sqrt((mass * (entries - mean[:, None]) ** 2).sum(1) / weight)
    matters = np.minimum(weight[1:], weight[:-1]) > 1e-5
    ratio = np.abs(np.diff(mean))[matters] / np.maximum(np.minimum(sd[1:], sd[:-1])[matters], 1e-300)
    return int(min(len(mass) * max(ratio.max(initial=0), 1), _MAX_ROWS))


def _add_rows(entries: Array, below: Array, points: Array) -> Array:
    """Add up each row's mass below some points, interpolating through the six nearest columns."""
    if np.nanmedian(entries[:, -1] - entries[:, 0]) < 0:
        entries, below = entries[:, ::-1], below[:, -1:] - below[:, ::-1]
    after = np.array([np.searchsorted(row, points) for row in entries])
    near = np.arange(len(entries))[:, None] * entries.shape[1] + np.clip(after - 3, 0, entries.shape[1] - 6)
    x, table = ([part.take(near + i) for i in range(6)] for part in (entries.ravel(), below.ravel()))
    low, high = (np.take_along_axis(below, np.clip(i, 0, below.shape[1] - 1), 1) for i in (after - 1, after))
    with np.errstate(all="ignore"):
        for order in range(1, 6):  # Neville's recurrence
            table = [
                ((points - x[i + order]) * table[i] - (points - x[i]) * table[i + 1]) / (x[i] - x[i + order])
                for i in range(6 - order)
            ]
    return np.fmin(np.fmax(table[0], np.minimum(low, high)), np.maximum(low, high)).sum(0)
