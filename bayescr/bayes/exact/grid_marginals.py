"""The law of one parameter, from the masses of a posterior on a uniform grid.

A parameter's *entry* is what the parameter vector holds for it, which is its value or the logarithm of that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.bayes.exact.laws import ArrayFunction, LawNodes
from bayescr.bayes.exact.tabulated import Axis, TabulatedLaw, quintic_spline

type EntryAt = Callable[[Array, Array], Array]
"""Gives a parameter's entry at the coordinates of some rows and columns of the grid, which broadcast."""

NEGLIGIBLE_MASS = 1e-19
"""Moments are taken over all but about this much of the mass. A point with less is at the edge of that region."""

_LEAST_NODE_MASS = 1e-4 * NEGLIGIBLE_MASS
"""Points are kept as nodes down to this mass, so that an expectation which rests on the edge shows itself."""

_TABLE_LEVELS = special.ndtr(np.linspace(-6.3, 6.3, 85))
"""The probabilities near which a table over two axes has its points: even steps of the probit, over all its reach."""

_SMOOTHING_WINDOW = np.hanning(9)[1:-1] / 4
"""The seven weights of a moving average, which add up to one."""

_MAX_FINE_ROWS = 4097
_LEAST_FINE_COLUMNS = 65

_ROW_MASS_THAT_MATTERS = 1e-5
"""Rows with less mass have no say in how many fine rows are needed."""

_TINY = 1e-300
"""Stands in for a divisor of zero."""

_STENCIL = 6
"""The number of columns that a quintic passes through."""


def cumulative(grid: Array, mass: Array) -> Array:
    """Return the cdf at the points of an even grid, by integrating a spline through their masses."""
    integral = quintic_spline(grid, mass).antiderivative()(grid)
    return (integral - integral[0]) / (integral[-1] - integral[0])


def along_axis(grid: Array, mass: Array, value_at: ArrayFunction) -> TabulatedLaw:
    """Return the law of a monotone function of one coordinate, from the (point,) arrays of its grid and its masses."""
    values = value_at(grid)
    # The table's positions must rise with the value, so they are the coordinate or its negative.
    direction = 1 if value_at(grid[-1]) >= value_at(grid[0]) else -1
    positions = direction * grid[::direction]
    axis = _axis_through(positions, values[::direction], lambda position: value_at(direction * position))
    law = TabulatedLaw(axis, positions, cumulative(positions, mass[::direction]))
    law.nodes = LawNodes(values, mass)
    return law


def across_axes(rows: Array, columns: Array, mass: Array, entry_at: EntryAt, value_of: ArrayFunction) -> TabulatedLaw:
    """Return the law of a parameter that depends on both coordinates of a grid.

    Its cdf at some entry is the sum, over the rows, of each row's mass up to where that row reaches the entry.

    Parameters
    ----------
    rows, columns : (row,) and (column,) arrays
        The coordinates along each axis.
    mass : (row, column) array
    entry_at : callable
        Gives the parameter's entry, which must be monotone along each row.
    value_of : callable
        The increasing function that turns an entry into the parameter's value.
    """
    entries = entry_at(rows[:, None], columns)
    is_node = (mass > _LEAST_NODE_MASS) & np.isfinite(entries)
    layout = _table_layout(entries[is_node], mass[is_node])

    n_fine_rows = _rows_needed(np.where(is_node, entries, 0), mass * is_node)
    fine_rows = np.linspace(rows[0], rows[-1], n_fine_rows)
    fine_columns = np.linspace(columns[0], columns[-1], max(_LEAST_FINE_COLUMNS, len(columns)))
    fine_entries = entry_at(fine_rows[:, None], fine_columns)
    mass_on_fine_rows = quintic_spline(rows, mass)(fine_rows)  # (fine row, column)
    density_along_rows = quintic_spline(columns, mass_on_fine_rows.T)
    running_mass = density_along_rows.antiderivative()(fine_columns).T  # (fine row, fine column)
    cdf = _mass_below(layout.entry_at(layout.positions), fine_entries, running_mass) / running_mass[:, -1].sum()

    def value_at(position: Array) -> Array:
        with np.errstate(over="ignore"):
            return value_of(layout.entry_at(position))

    axis = _axis_through(layout.positions, value_at(layout.positions), value_at)
    law = TabulatedLaw(axis, layout.positions, cdf)
    with np.errstate(over="ignore"):
        law.nodes = LawNodes(value_of(entries[is_node]), mass[is_node])
    law.outermost_nodes = np.flatnonzero(_is_outermost(mass)[is_node])
    return law


def _axis_through(positions: Array, values: Array, value_at: ArrayFunction) -> Axis:
    """Return the axis on which an increasing function gives the value, which is known at some positions.

    `Marginal` asks only for quantiles and expectations, so the way back to the axis need not be precise.
    """
    return Axis(to_axis=lambda value: np.interp(value, values, positions), from_axis=value_at)


@dataclass(frozen=True)
class _TableLayout:
    """The positions of a table's points, on an axis where ``entry = median + spread * sinh(position)``."""

    median: float
    spread: float
    positions: Array

    def entry_at(self, position: Array) -> Array:
        """Return the entry at a position on the axis."""
        return self.median + self.spread * np.sinh(position)


def _table_layout(entries: Array, mass: Array) -> _TableLayout:
    """Place a table's points by rough quantiles, from the (node,) arrays of the entries and their masses."""
    order = np.argsort(entries)
    sorted_entries = entries[order]
    rough_cdf = np.cumsum(mass[order]) - mass[order] / 2
    lower_quartile, median, upper_quartile = np.interp([0.25, 0.5, 0.75], rough_cdf, sorted_entries)
    spread = upper_quartile - lower_quartile

    quantiles = np.interp(_TABLE_LEVELS, rough_cdf, sorted_entries)
    positions = np.arcsinh((quantiles - median) / spread)
    # The grid's own steps leave those unevenly spaced, so they are smoothed. Odd reflection keeps the ends in place.
    padded = np.pad(positions, len(_SMOOTHING_WINDOW) // 2, "reflect", reflect_type="odd")
    smoothed = np.convolve(padded, _SMOOTHING_WINDOW, "valid")
    return _TableLayout(median, spread, np.unique(smoothed))


def _is_outermost(mass: Array) -> Array:
    """Mark the points of a grid that are on its border, or that have negligible mass."""
    on_border = np.ones(mass.shape, bool)
    on_border[1:-1, 1:-1] = False
    return on_border | (mass < NEGLIGIBLE_MASS)


def _rows_needed(entries: Array, mass: Array) -> int:
    """Count the rows that it takes for the entry to move less from one to the next than it varies within one.

    With fewer, the sum of the rows' cdfs would rise in steps. Both arguments are (row, column) arrays.
    """
    row_mass = np.maximum(mass.sum(1), _TINY)
    mean = (mass * entries).sum(1) / row_mass
    variance = (mass * (entries - mean[:, None]) ** 2).sum(1) / row_mass
    sd = np.sqrt(variance)

    # For each pair of neighbouring rows:
    matters = np.minimum(row_mass[1:], row_mass[:-1]) > _ROW_MASS_THAT_MATTERS
    move = np.abs(np.diff(mean))[matters]
    smaller_sd = np.minimum(sd[1:], sd[:-1])[matters]
    move_in_sds = move / np.maximum(smaller_sd, _TINY)

    refinement = max(move_in_sds.max(initial=0), 1)
    return int(min(len(mass) * refinement, _MAX_FINE_ROWS))


def _mass_below(targets: Array, entries: Array, running_mass: Array) -> Array:
    """Return the mass, over all rows, at which the entry is below each target.

    Parameters
    ----------
    targets : (target,) array
    entries : (row, column) array
        Monotone along each row, and in the same direction in all.
    running_mass : (row, column) array
        Each row's mass up to each column.
    """
    n_rows, n_columns = entries.shape
    entries_fall = np.nanmedian(entries[:, -1] - entries[:, 0]) < 0
    if entries_fall:
        entries = entries[:, ::-1]
        running_mass = running_mass[:, -1:] - running_mass[:, ::-1]

    # Interpolate in each row through the columns nearest to each target. These arrays are all (row, target).
    column_after = np.array([np.searchsorted(row, targets) for row in entries])
    first_column = np.clip(column_after - _STENCIL // 2, 0, n_columns - _STENCIL)
    first_flat_index = np.arange(n_rows)[:, None] * n_columns + first_column
    interpolated = _neville(
        targets, _stencil_of(entries, first_flat_index), _stencil_of(running_mass, first_flat_index)
    )

    # A polynomial can overshoot, or be NaN, so it is held between the columns on either side of the target.
    before = np.take_along_axis(running_mass, np.clip(column_after - 1, 0, n_columns - 1), 1)
    after = np.take_along_axis(running_mass, np.clip(column_after, 0, n_columns - 1), 1)
    held = np.fmin(np.fmax(interpolated, np.minimum(before, after)), np.maximum(before, after))
    return held.sum(0)


def _stencil_of(values: Array, first_flat_index: Array) -> list[Array]:
    """Return the values at some flat indices, and at each of the places that follow them in the stencil."""
    flat = values.ravel()
    return [flat.take(first_flat_index + offset) for offset in range(_STENCIL)]


def _neville(target: Array, x: list[Array], y: list[Array]) -> Array:
    """Evaluate the polynomial through the points ``(x[i], y[i])`` by Neville's recurrence, elementwise.

    After the round of some order, ``values[i]`` is the polynomial through the points from ``i`` to ``i + order``.
    """
    values = y
    with np.errstate(all="ignore"):
        for order in range(1, len(x)):
            raised = []
            for first in range(len(x) - order):
                last = first + order
                weighted = (target - x[last]) * values[first] - (target - x[first]) * values[first + 1]
                raised.append(weighted / (x[first] - x[last]))
            values = raised
    return values[0]
