"""Panels of curves by group, with the numbers at risk beneath. Lengths are in inches."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.errors import instance
from bayescr.plots._style import colour, grid_in_place_of, plain, wrapped

_MOST_COLUMNS = 3
_PANEL_WIDTH = 3.9
_LEAST_WIDTH = 6.4
_PANEL_HEIGHT = 2.6
_LINE_HEIGHT = 0.19
_MARGINS_HEIGHT = 1.5
"""Room for the titles, the label of time and the remarks."""

_MOST_INTERVALS = 5
_LETTERS_IN_A_LEVEL = 16
_SIDE_MARGIN = 0.07
"""The share of the time axis that is left free at each end, so that the first and the last number fit."""


class Panels(NamedTuple):
    """The axes of the curves, row by row, and those of the numbers at risk under each column."""

    curves: list[Axes]
    tables: list[Axes]


def new_panels(ax: Axes | None, n_panels: int, n_groups: int) -> Panels:
    """Lay out panels in a new figure; or in the place of the user's axes, which become the first of them."""
    n_rows = math.ceil(n_panels / _MOST_COLUMNS)
    n_columns = math.ceil(n_panels / n_rows)
    heights = [_PANEL_HEIGHT] * n_rows + [_LINE_HEIGHT * n_groups]
    if ax is None:
        import matplotlib.pyplot as plt

        size = (max(_PANEL_WIDTH * n_columns, _LEAST_WIDTH), sum(heights) + _MARGINS_HEIGHT)
        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax = instance("ax", ax, Axes, "one matplotlib Axes")

    grid = grid_in_place_of(ax, n_columns, heights)
    others = [ax.figure.add_subplot(grid[divmod(place, n_columns)], sharex=ax) for place in range(1, n_panels)]
    tables = [ax.figure.add_subplot(grid[n_rows, column], sharex=ax) for column in range(n_columns)]
    return Panels([ax, *others], tables)


def write_numbers_at_risk(panels: Panels, groups: Mapping[str, Records], last_time: float) -> None:
    """Set the axis of time, and write each group's number at risk under its ticks, in the group's colour."""
    ticks = np.asarray(MaxNLocator(_MOST_INTERVALS).tick_values(0, last_time))
    ticks = ticks[(ticks >= 0) & (ticks <= last_time)]
    panels.curves[0].set(xticks=ticks, xlim=(-_SIDE_MARGIN * last_time, (1 + _SIDE_MARGIN) * last_time))

    counts = [numbers_at_risk(units, ticks) for units in groups.values()]
    names = [plain(wrapped(level, _LETTERS_IN_A_LEVEL)) for level in groups]
    for table in panels.tables:
        for group, of_group in enumerate(counts):
            for time, count in zip(ticks, of_group, strict=True):
                table.text(time, group, f"{count:,}", color=colour(group), ha="center", va="center", fontsize="small")
        table.set_yticks(range(len(names)), names, fontsize="small")
        for group, name in enumerate(table.get_yticklabels()):
            name.set_color(colour(group))
        table.set_ylim(len(names) - 0.5, -0.5)
        table.set_title("At risk", loc="left", fontsize="small", pad=3)
        table.tick_params(length=0, labelbottom=False)
        table.spines[:].set_visible(False)


def numbers_at_risk(units: Records, times: Array) -> list[int]:
    """Count the units that were watched, and known to work, just before each time; or at it, if it is zero."""
    watches = units.between_gaps()
    entry = watches.entry_ages
    until = watches.time if watches.after is None else np.fmin(watches.after, watches.time)
    return [int(watches.count[((entry < time) | (entry == 0)) & (until >= time)].sum()) for time in times]
