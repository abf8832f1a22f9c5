"""Intervals as horizontal bars."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.plots._style import INK, MARKERS, colour, finish, new_axes, plain, wrapped


def element_colours(table: pd.DataFrame) -> dict[str, str]:
    """Give each element of a table its cause's colour."""
    causes = table.attrs.get("cause_positions", {})
    return {name: colour(causes[name]) if name in causes else INK for name in table.index.unique("element")}


def value_label(table: pd.DataFrame) -> str:
    """Name the axis on which a table's elements are drawn."""
    return str(table.attrs.get("axis", "value"))


def forest(table: pd.DataFrame, centre: str, ylabel: str, ax: Axes | None) -> Axes:
    """Draw a table that is indexed by a label and an element. An infinite limit runs off the axes."""
    labels, colours = list(table.index.unique(0)), element_colours(table)
    ax = new_axes(ax, min(1.3 + 0.11 * len(table) + 0.22 * len(labels), 14))
    finite = table[["lower", "upper", centre]].to_numpy(float)
    finite = finite[np.isfinite(finite)]
    low, high = finite.min() - 0.04 * np.ptp(finite), finite.max() + 0.04 * np.ptp(finite)
    for i, (element, shade) in enumerate(colours.items()):
        rows: Any = table.xs(element, level="element")
        height = np.array([labels.index(label) for label in rows.index]) + (i - (len(colours) - 1) / 2) * 0.6 / len(
            colours
        )
        ax.hlines(height, rows["lower"].clip(low, high), rows["upper"].clip(low, high), color=shade, linewidth=1.6)
        ax.plot(rows[centre], height, MARKERS[i % len(MARKERS)], color=shade, markersize=4.5, label=plain(element))
    ax.set_yticks(range(len(labels)), [plain(wrapped(label, 32)) for label in labels])
    ax.set(xlim=(low, high), ylim=(len(labels) - 0.5, -0.5))
    return finish(ax, f"{value_label(table)}: {centre} and {table.columns.name} interval", ylabel)
