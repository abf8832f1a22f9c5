"""Colours, labels and axes that all figures share."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from bayescr.data.life_test import LifeTest
from bayescr.errors import instance
from bayescr.questions.labelled import Question

# Okabe and Ito's colours, then some of Paul Tol's; all stay apart under the common kinds of colour blindness.
_PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
    "#44AA99",
    "#661100",
    "#AA4499",
)
INK, GREY = "#222222", "#777777"
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")
MARKERS = "osD^vP*X"


def colour(position: int) -> str:
    """Return the colour of the cause at a position in ``data.causes``, or of any other series."""
    return _PALETTE[position % len(_PALETTE)]


def element_styles(question: Question, causes: Sequence[str]) -> list[dict[str, Any]]:
    """Give each element its cause's colour, and a dash pattern that tells the elements of one cause apart."""
    owners = question.element_causes()
    return [
        {
            "color": INK if cause is None else colour(causes.index(cause)),
            "linestyle": DASHES[owners[:i].count(cause) % 4],
        }
        for i, cause in enumerate(owners)
    ]


def plain(text: object) -> str:
    """Keep a user's label as text: matplotlib reads mathematics between dollars, and hides a leading underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def wrapped(text: object, width: int) -> str:
    """Break a long label into lines."""
    return "\n".join(textwrap.fill(line, width) if len(line) > width else line for line in str(text).split("\n"))


def time_label(unit: str | None, name: str = "time") -> str:
    """Name an axis of time."""
    return f"{name} ({unit})" if unit else name


def new_axes(ax: Axes | None, height: float = 3.9) -> Axes:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, height), layout="constrained")[1]
    return instance("ax", ax, Axes, "one matplotlib Axes")


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label the axes, and add a legend if anything is named."""
    ax.set(xlabel=plain(wrapped(xlabel, 70)), ylabel=plain(wrapped(ylabel, 42)))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        legend_below(ax)
    return ax


def legend_below(ax: Axes) -> None:
    """Put the legend under the axes and their labels, where it covers nothing. A figure of its own grows to hold it."""
    handles, labels = ax.get_legend_handles_labels()
    figure: Any = ax.figure
    room = 14.5 * figure.get_figwidth() * ax.get_position().width / 0.85  # in letters
    labels = [wrapped(label, int(room) - 8) for label in labels]
    columns = int(np.clip(room // (max(map(len, labels)) + 7), 1, len(labels)))
    ticks = max((len(tick.get_text()) for tick in ax.get_xticklabels() if tick.get_rotation()), default=0)
    drop = 0.45 + 0.06 * ticks + 0.17 * ax.get_xlabel().count("\n")
    below = ax.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans)
    if len(figure.axes) == 1 and ax.get_legend() is None and figure.get_layout_engine() is not None:
        lines = sum(label.count("\n") + 1 for label in labels)
        figure.set_figheight(figure.get_figheight() + 0.18 * -(-lines // columns))
    ax.legend(
        handles,
        labels,
        fontsize="small",
        frameon=False,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
    )


def log_scale(ax: Axes, which: str) -> None:
    """Make an axis logarithmic, with plain numbers at enough ticks to read it by."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < 5:
        axis.set_major_locator(
            LogLocator(subs=(1.0,) if decades > 2.5 else (1, 2, 5)) if decades > 0.9 else MaxNLocator(4)
        )
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))
        axis.set_minor_formatter(NullFormatter())


def mark_stress_changes(ax: Axes, data: LifeTest, age: float = 0.0) -> None:
    """Draw a line at each change of stress, on an axis that counts from some age."""
    for i, time in enumerate([time - age for time in (data.steps.times if data.steps else ()) if time > age]):
        ax.axvline(time, color=GREY, linestyle="--", linewidth=0.9, label=None if i else "stress changes")
