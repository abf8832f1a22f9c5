"""Figures of plans and calibrations."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.errors import choice, instance
from bayescr.plots._style import GREY, INK, colour, dash, finish, marker, new_axes, plain, time_label
from bayescr.workbench.calibration import RANKS, Calibration

_ERRORS_IN_A_BAR = 2
"""An error bar reaches so many Monte Carlo standard errors to each side."""
_CALIBRATION_BAND = 0.999


def plan(table: pd.DataFrame, element: str | None = None, x: str = "duration", ax: Axes | None = None) -> Axes:
    """Draw what each design of `bayescr.plan` costs against the width of the interval that it would give.

    Parameters
    ----------
    table : DataFrame
    element : str, optional
        By default the first.
    x : {"duration", "failures", "units", "unseen"}
    ax : Axes, optional
    """
    instance("table", table, pd.DataFrame, "the table from bayescr.plan")
    elements = list(table.index.unique("element"))
    element = choice("element", element or elements[0], elements)
    cost_labels = {
        "duration": time_label(table.attrs.get("unit"), "expected duration"),
        "failures": "expected failures",
        "units": "units on test",
        "unseen": "chance that a cause is never seen",
    }
    choice("cost", x, cost_labels)

    ax = new_axes(ax, 4.4)
    designs = table.xs(element, level="element")
    for position, (design, row) in enumerate(designs.iterrows()):
        ax.errorbar(
            row[x],
            row["width"],
            yerr=_ERRORS_IN_A_BAR * row["width_mcse"],
            fmt=marker(position),
            color=colour(position),
            label=plain(f"{design} ({row['unseen']:.0%} miss a cause)"),
        )
    return finish(ax, cost_labels[x], f"expected width, {table.columns.name},\nof {element}")


def calibration(result: Calibration, ax: Axes | None = None) -> Axes:
    """Draw how far the distribution of each quantity's ranks is from uniform, within a pointwise 99.9% band."""
    from scipy import stats

    ranks = instance("result", result, Calibration, "the result of bayescr.calibrate").ranks
    n_replicates = len(ranks)
    ax = new_axes(ax)

    # If the ranks are uniform, the number of them below any one is binomial.
    uniform_cdf = np.arange(RANKS + 1) / RANKS
    counts = np.array(stats.binom.interval(_CALIBRATION_BAND, n_replicates, uniform_cdf))
    lower, upper = counts / n_replicates - uniform_cdf
    meaning = f"{_CALIBRATION_BAND:.1%} at each rank"
    ax.fill_between(uniform_cdf, lower, upper, color=GREY, alpha=0.18, linewidth=0, label=meaning)

    shades = [colour(ranks.attrs["cause_positions"][name]) for name in ranks.columns[:-1]]
    shades.append(INK)  # the last column is the log-likelihood, which belongs to no cause
    for position, (name, column) in enumerate(ranks.items()):
        rank_cdf = np.append(0, np.bincount(column, minlength=RANKS).cumsum()) / n_replicates
        shade = shades[position]
        pattern = dash(shades[:position].count(shade))
        ax.plot(uniform_cdf, rank_cdf - uniform_cdf, color=shade, linestyle=pattern, linewidth=1.1, label=plain(name))
    return finish(ax, "rank of the truth among the draws", "cdf of the ranks, less uniform")
