"""Intervals as horizontal bars."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.plots._style import INK, TALLEST_FIGURE, colour, finish, marker, new_axes, offset_in_group, plain, wrapped

_MARGIN = 0.04
"""The room beyond the outermost finite values, as a share of their range."""
_LETTERS_IN_A_TICK = 32


def element_colours(table: pd.DataFrame) -> dict[str, str]:
    """Give each element of a table its cause's colour."""
    causes = table.attrs.get("cause_positions", {})
    return {name: colour(causes[name]) if name in causes else INK for name in table.index.unique("element")}


def value_label(table: pd.DataFrame) -> str:
    """Name the axis on which a table's elements are drawn."""
    return str(table.attrs.get("axis", "value"))


def forest(table: pd.DataFrame, centre: str, ylabel: str, ax: Axes | None) -> Axes:
    """Draw a bar from ``lower`` to ``upper`` for each row, with a marker at the column that `centre` names.

    The table is indexed by a label and an element. An infinite limit runs off the axes.
    """
    labels = list(table.index.unique(0))
    colours = element_colours(table)
    figure_height = 1.3 + 0.11 * len(table) + 0.22 * len(labels)  # margins, bars, and gaps between labels
    ax = new_axes(ax, min(figure_height, TALLEST_FIGURE))

    values = table[["lower", "upper", centre]].to_numpy(float)
    finite = values[np.isfinite(values)]
    margin = _MARGIN * np.ptp(finite)
    left = finite.min() - margin
    right = finite.max() + margin

    for position, (element, shade) in enumerate(colours.items()):
        rows = table.xs(element, level="element")
        ticks = np.array([labels.index(label) for label in rows.index])
        heights = ticks + offset_in_group(position, len(colours), spread=0.6)
        ax.hlines(heights, rows["lower"].clip(left, right), rows["upper"].clip(left, right), color=shade, linewidth=1.6)
        ax.plot(rows[centre], heights, marker(position), color=shade, markersize=4.5, label=plain(element))

    ax.set_yticks(range(len(labels)), [plain(wrapped(label, _LETTERS_IN_A_TICK)) for label in labels])
    ax.set(xlim=(left, right), ylim=(len(labels) - 0.5, -0.5))  # the first label is at the top
    return finish(ax, f"{value_label(table)}: {centre} and {table.columns.name} interval", ylabel)
