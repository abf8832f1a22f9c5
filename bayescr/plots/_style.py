"""Colours, labels and axes that all figures share. Lengths are in inches."""

import math
import textwrap
from collections.abc import Sequence
from typing import Literal, TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec, GridSpecBase
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from bayescr.data.life_test import LifeTest
from bayescr.errors import abridged, instance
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
N_COLOURS = len(_PALETTE)
INK = "#222222"
"""The colour of what belongs to no single cause."""
GREY = "#777777"
"""The colour of reference lines, and of the data beneath a fit."""

type Dash = Literal["-", "--", ":", "-."]
DASHES: tuple[Dash, ...] = ("-", "--", ":", "-.")
_MARKERS = "osD^vP*X"

_FIGURE_WIDTH = 6.4
TALLEST_FIGURE = 14
"""The height at which a figure with a line for each row of a table stops growing."""

_LETTERS_IN_X_LABEL = 70
_LETTERS_IN_Y_LABEL = 42
_MOST_NAMES_IN_A_TITLE = 3

# A legend is laid out before anything is drawn, so the size of its text is estimated from counts of letters.
_LETTERS_PER_INCH = 14.5
_USUAL_AXES_SHARE = 0.85
"""Axes that take this share of a figure's width are allowed a legend as wide as the figure."""
_LETTERS_BESIDE_A_LABEL = 7
"""The room that an entry's symbol and the gap to the next column take."""
_LEGEND_LINE_HEIGHT = 0.18
_DROP_BELOW_AXES = 0.45
_DROP_PER_ROTATED_LETTER = 0.06
_DROP_PER_EXTRA_LABEL_LINE = 0.17

_DECADES_FOR_POWERS = 5
"""An axis that spans so many decades keeps matplotlib's labels, which are powers of ten."""
_DECADES_FOR_ONE_TICK_EACH = 2.5
DECADES_FOR_LOG_TICKS = 0.9
"""An axis that spans no more than this has too few of the ticks 1, 2 and 5, and gets evenly spaced numbers."""


class LineStyle(TypedDict):
    """The keywords of ``Axes.plot`` that tell one line from another."""

    color: str
    linestyle: Dash


def colour(position: int) -> str:
    """Return the colour of the cause at a position in ``data.causes``, or of any other series."""
    return _PALETTE[position % len(_PALETTE)]


def marker(position: int) -> str:
    """Return the marker of the cause at a position in ``data.causes``, or of any other series."""
    return _MARKERS[position % len(_MARKERS)]


def dash(position: int) -> Dash:
    """Return the dash pattern of the line at a position among those of one colour."""
    return DASHES[position % len(DASHES)]


def element_styles(question: Question, causes: Sequence[str]) -> list[LineStyle]:
    """Give each element its cause's colour, and a dash pattern that tells the elements of one cause apart."""
    element_causes = question.element_causes()
    styles = []
    for index, cause in enumerate(element_causes):
        shade = INK if cause is None else colour(causes.index(cause))
        earlier_of_same_cause = element_causes[:index].count(cause)
        styles.append(LineStyle(color=shade, linestyle=dash(earlier_of_same_cause)))
    return styles


def offset_in_group(position: int, n_series: int, spread: float) -> float:
    """Return how far to move one of several series from the tick that they share, so that they fill `spread`."""
    middle = (n_series - 1) / 2
    return (position - middle) * spread / n_series


def plain(text: object) -> str:
    """Keep a user's label as text: matplotlib reads mathematics between dollars, and hides a leading underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def wrapped(text: object, width: int) -> str:
    """Break a long label into lines of at most `width` letters."""
    lines = str(text).split("\n")
    return "\n".join(textwrap.fill(line, width) if len(line) > width else line for line in lines)


def named(covariates: Sequence[str]) -> str:
    """List the first few of some covariates, for a title."""
    return abridged(covariates, _MOST_NAMES_IN_A_TITLE)


def time_label(unit: str | None, name: str = "time") -> str:
    """Name an axis of time."""
    return f"{name} ({unit})" if unit else name


def new_axes(ax: Axes | None, height: float = 3.9) -> Axes:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(_FIGURE_WIDTH, height), layout="constrained")
    return instance("ax", ax, Axes, "one matplotlib Axes")


def grid_in_place_of(ax: Axes, n_columns: int, heights: Sequence[float]) -> GridSpecBase:
    """Divide the place of some axes into a grid whose rows have some relative heights, and move them to its corner."""
    figure = ax.figure.figure
    place = ax.get_subplotspec()
    if place is None:  # the axes were put at a position of the user's own
        left, bottom, right, top = ax.get_position().extents
        place = GridSpec(1, 1, figure=figure, left=left, bottom=bottom, right=right, top=top)[0]
    # A figure that lays itself out makes room for the labels, and any other needs it left.
    gaps = {} if figure.get_layout_engine() else {"hspace": 0.6, "wspace": 0.35}
    grid = place.subgridspec(len(heights), n_columns, height_ratios=heights, **gaps)
    ax.set_subplotspec(grid[0, 0])
    return grid


def set_note(ax: Axes, lines: Sequence[str]) -> None:
    """Write any remarks on a figure as its title, in small letters, and wrapped to the width of the axes."""
    if lines:
        ax.set_title(plain(wrapped("\n".join(lines), int(_letters_in_a_line(ax)))), fontsize="small")


def _letters_in_a_line(ax: Axes) -> float:
    """Estimate how many small letters fit in a line above or below some axes."""
    width_of_axes = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    return _LETTERS_PER_INCH * width_of_axes / _USUAL_AXES_SHARE


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label the axes, and add a legend if anything is named."""
    ax.set_xlabel(plain(wrapped(xlabel, _LETTERS_IN_X_LABEL)))
    ax.set_ylabel(plain(wrapped(ylabel, _LETTERS_IN_Y_LABEL)))
    ax.spines[["top", "right"]].set_visible(False)
    _add_legend_below(ax)
    return ax


def _add_legend_below(ax: Axes) -> None:
    """Put the legend under the axes and their labels, where it covers nothing. A figure of its own grows to hold it."""
    handles, labels = ax.get_legend_handles_labels()
    if not handles:
        return
    figure = ax.figure.figure  # the whole figure, since the axes may be in a subfigure

    letters_in_a_line = _letters_in_a_line(ax)
    labels = [wrapped(label, int(letters_in_a_line) - _LETTERS_BESIDE_A_LABEL - 1) for label in labels]
    letters_in_a_column = max(len(label) for label in labels) + _LETTERS_BESIDE_A_LABEL
    n_columns = int(np.clip(letters_in_a_line // letters_in_a_column, 1, len(labels)))

    below_labels = ax.transAxes + ScaledTranslation(0, -_depth_of_x_labels(ax), figure.dpi_scale_trans)
    if _may_grow(figure, ax):
        n_lines = sum(label.count("\n") + 1 for label in labels)
        figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_HEIGHT * math.ceil(n_lines / n_columns))
    ax.legend(
        handles,
        labels,
        fontsize="small",
        frameon=False,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below_labels,
        ncols=n_columns,
    )


def _depth_of_x_labels(ax: Axes) -> float:
    """Estimate how far the tick labels and the label of the x axis reach below the axes."""
    rotated_lengths = [len(tick.get_text()) for tick in ax.get_xticklabels() if tick.get_rotation()]
    for_ticks = _DROP_PER_ROTATED_LETTER * max(rotated_lengths, default=0)
    for_label = _DROP_PER_EXTRA_LABEL_LINE * ax.get_xlabel().count("\n")
    return _DROP_BELOW_AXES + for_ticks + for_label


def _may_grow(figure: Figure, ax: Axes) -> bool:
    """Whether a figure holds just these axes, lays itself out, and has not yet grown for a legend."""
    return len(figure.axes) == 1 and ax.get_legend() is None and figure.get_layout_engine() is not None


def log_scale(ax: Axes, which: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, with plain numbers at enough ticks to read it by."""
    set_scale = ax.set_xscale if which == "x" else ax.set_yscale
    set_scale("log")
    plain_log_ticks(ax.xaxis if which == "x" else ax.yaxis)


def plain_log_ticks(axis: Axis) -> None:
    """Put plain numbers on a logarithmic axis, at enough ticks to read it by."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < _DECADES_FOR_POWERS:
        axis.set_major_locator(_ticks_over(decades))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))
        axis.set_minor_formatter(NullFormatter())


def _ticks_over(decades: float) -> Locator:
    if decades > _DECADES_FOR_ONE_TICK_EACH:
        return LogLocator(subs=(1.0,))
    if decades > DECADES_FOR_LOG_TICKS:
        return LogLocator(subs=(1, 2, 5))
    return MaxNLocator(4)


def stress_changes(data: LifeTest) -> Sequence[float]:
    """Return the times at which the stress of a test changed."""
    return data.steps.times if data.steps else ()


def mark_stress_changes(ax: Axes, data: LifeTest, age: float = 0.0) -> None:
    """Draw a line at each change of stress, on an axis that counts from some age."""
    later_changes = [time - age for time in stress_changes(data) if time > age]
    for index, time in enumerate(later_changes):
        label = "stress changes" if index == 0 else None
        ax.axvline(time, color=GREY, linestyle="--", linewidth=0.9, label=label)
