"""Figures of a sweep over priors or models."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from bayescr._numerics import Array
from bayescr.errors import InputError, choice, instance
from bayescr.plots._style import DASHES, GREY, INK, dash, finish, log_scale, new_axes, plain
from bayescr.plots.forest import element_colours, forest, value_label
from bayescr.workbench.sweep import Sweep

type _Grid = Mapping[str, Sequence[object]]
"""The values of each hyperparameter of a sweep."""

_COLUMNS_WITH_A_BAND = ("median", "mean")
_RATIO_FOR_LOG_SCALE = 20
"""A positive hyperparameter whose values span more than this ratio is drawn on a log scale."""
_MOST_TICKS = 9


def sweep_forest(result: Sweep, ax: Axes | None = None) -> Axes:
    """Draw the median and the interval under each prior. A prior whose fit failed its checks is marked."""
    table = instance("result", result, Sweep, "a Sweep").table
    failed = table.index[~table["passed"]].unique("prior")
    marked = table.rename(index={label: f"{label} (failed)" for label in failed}, level="prior")
    return forest(marked, centre="median", ylabel=table.attrs.get("swept", "prior"), ax=ax)


def sweep_lines(result: Sweep, x: str | None = None, column: str = "median", ax: Axes | None = None) -> Axes:
    """Draw a column against one hyperparameter of a grid, with a line for each setting of the others.

    Parameters
    ----------
    result : Sweep
    x : str, optional
        By default, the first hyperparameter.
    column : str
        Such as ``"median"``, which gets the interval as a band, or ``"probability"``.
    ax : Axes, optional
    """
    grid = _grid_of(result)
    names = list(grid)
    x = choice("hyperparameter", x or names[0], names)
    is_numeric = all(isinstance(value, int | float | np.number) for value in grid[x])
    positions = np.array(grid[x]) if is_numeric else np.arange(len(grid[x]))

    ax = new_axes(ax)
    centre = _lines_along(result, x, column)  # (element, setting, position)
    lower = _lines_along(result, x, "lower")
    upper = _lines_along(result, x, "upper")
    n_settings = centre.shape[1]
    alpha = 0.22 / n_settings**0.7  # fainter, the more bands overlap
    for element, (name, shade) in enumerate(element_colours(result.table).items()):
        for setting in range(n_settings):
            line = (element, setting)
            label = plain(name) if setting == 0 else None
            ax.plot(positions, centre[line], color=shade, linestyle=dash(setting), marker=".", label=label)
            if column in _COLUMNS_WITH_A_BAND:
                ax.fill_between(positions, lower[line], upper[line], color=shade, alpha=alpha, linewidth=0)
    if 1 < n_settings <= len(DASHES):
        _name_dashes(ax, {name: values for name, values in grid.items() if name != x})

    if not is_numeric:
        ax.set_xticks(positions, [plain(value) for value in grid[x]])
    elif positions.min() > 0 and positions.max() > _RATIO_FOR_LOG_SCALE * positions.min():
        log_scale(ax, "x")
    xlabel = x if result.table.attrs.get("swept") == "model" else f"prior {x}"
    return finish(ax, xlabel, _column_label(result, column))


def _lines_along(result: Sweep, hyperparameter: str, column: str) -> Array:
    """Lay a column out over (element, setting of the other hyperparameters, value of this one)."""
    values = _over_grid(result, column)
    axis = list(result.axes).index(hyperparameter)
    lines = np.moveaxis(values, [-1, axis], [0, -1])
    return lines.reshape(lines.shape[0], -1, lines.shape[-1])


def _name_dashes(ax: Axes, others: _Grid) -> None:
    """Say in the legend which setting of the other hyperparameters each dash pattern stands for."""
    for setting, values in enumerate(itertools.product(*others.values())):
        label = ", ".join(f"{name}={value}" for name, value in zip(others, values, strict=True))
        ax.plot([], [], color=GREY, linestyle=dash(setting), label=plain(label))


def _column_label(result: Sweep, column: str) -> str:
    if column == "probability":
        return "probability that the requirement holds"
    label = f"{value_label(result.table)}:\n{column}"
    if column in _COLUMNS_WITH_A_BAND:
        label += f" and {result.table.columns.name} interval"
    return label


def sweep_heatmap(
    result: Sweep, element: str | None = None, column: str = "median", ax: Axes | None = None, **fixed: object
) -> Axes:
    """Draw a column over two hyperparameters of a grid. Cells in which a requirement does not hold are crossed.

    Parameters
    ----------
    result : Sweep
    element : str, optional
        Such as ``"rate[1]"``; by default the first.
    column : str
    ax : Axes, optional
    **fixed
        A value for each hyperparameter beyond two.
    """
    grid = _grid_of(result)
    single_valued = {name: values[0] for name, values in grid.items() if len(values) == 1}
    fixed = single_valued | fixed
    across, upward = _two_left_free(grid, fixed)
    elements = list(result.table.index.unique("element"))
    element = choice("element", element or elements[0], elements)
    plane = (*_indices_at(grid, fixed), elements.index(element))

    ax = new_axes(ax, 4.4)
    mesh = ax.pcolormesh(_over_grid(result, column)[plane].T, cmap="cividis")
    meaning = f"{column}: {element}" if column == "probability" else f"{column} of {element}"
    ax.figure.colorbar(mesh, ax=ax, label=plain(meaning))
    if "holds" in result.table:
        _cross_failing_cells(ax, _over_grid(result, "holds")[plane])
    _label_cells(ax.xaxis, grid[across])
    _label_cells(ax.yaxis, grid[upward])
    return finish(ax, f"prior {across}", f"prior {upward}")


def _two_left_free(grid: _Grid, fixed: Mapping[str, object]) -> list[str]:
    """Return the hyperparameters that have not been given a value, and refuse any number of them but two."""
    free = [name for name in grid if name not in fixed]
    unknown = fixed.keys() - grid.keys()
    if len(free) != 2 or unknown:
        names = list(grid)
        raise InputError(f"A heat map needs two of {names} left free: give any other a value, as in {names[-1]}=....")
    return free


def _indices_at(grid: _Grid, fixed: Mapping[str, object]) -> list[int | slice]:
    """Return an index for each hyperparameter: the position of its fixed value, or else all its values."""
    indices: list[int | slice] = []
    for name, values in grid.items():
        if name in fixed:
            indices.append(values.index(choice(name, fixed[name], values)))
        else:
            indices.append(slice(None))
    return indices


def _cross_failing_cells(ax: Axes, holds: Array) -> None:
    """Cross the cells in which the requirement does not hold. One whose fit failed is NaN, and is left blank."""
    centres = np.argwhere(holds == 0) + 0.5
    if len(centres):
        ax.plot(*centres.T, "X", color="white", markeredgecolor=INK, markeredgewidth=0.6)
        ax.set_title("Crossed: the requirement does not hold", fontsize="small")


def _label_cells(axis: Axis, values: Sequence[object]) -> None:
    """Write a hyperparameter's values at the middles of their cells; of many, an even selection."""
    stride = math.ceil(len(values) / _MOST_TICKS)
    middles = np.arange(0, len(values), stride) + 0.5
    labels = [f"{value:.3g}" if isinstance(value, float) else plain(value) for value in values[::stride]]
    axis.set_ticks(middles, labels)


def _grid_of(result: Sweep) -> _Grid:
    """Return the grid of a sweep, and refuse a sweep that has none."""
    instance("result", result, Sweep, "a Sweep")
    if not result.axes:
        raise InputError("This figure needs a sweep over a prior_grid. For a set of priors use sweep_forest.")
    return result.axes


def _over_grid(result: Sweep, column: str) -> Array:
    """Lay a column out over each hyperparameter and then the elements, with NaN for fits that failed."""
    table = result.table
    choice("column", column, table.columns.drop(["engine", "note"]))
    values = table[column].astype(float).where(table["passed"])
    grid_shape = [len(settings) for settings in result.axes.values()]
    return values.to_numpy().reshape(*grid_shape, -1)
