"""Figures of plans and calibrations."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.errors import choice, instance
from bayescr.plots._style import (
    GREY,
    INK,
    colour,
    dash,
    finish,
    grid_in_place_of,
    marker,
    new_axes,
    plain,
    set_note,
    time_label,
)
from bayescr.workbench.calibration import RANKS, Calibration

_ERRORS_IN_A_BAR = 2
"""An error bar reaches so many Monte Carlo standard errors to each side."""
_CALIBRATION_BAND = 0.999

_LABELS_OF_MEASURES = {
    "assurance": "chance of passing",
    "consumer_risk": "consumer's\nrisk",
    "producer_risk": "producer's\nrisk",
}
_HEIGHTS_OF_PANELS = (2, 1, 1)


def plan(table: pd.DataFrame, element: str | None = None, x: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw what each design of `bayescr.plan` costs against the width of the interval that it would give.

    If the plan has a requirement, its assurance is drawn instead, with the two risks in panels beneath.

    Parameters
    ----------
    table : DataFrame
    element : str, optional
        By default the first.
    x : {"duration", "failures", "units", "unseen"}, optional
        By default the duration; or the units, if only those differ.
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
    designs = table.xs(element, level="element")
    x = choice("cost", _usual_cost(designs) if x is None else x, cost_labels)
    if "assurance" in designs:
        return _assurance(designs, element, x, cost_labels[x], new_axes(ax, 5.6))

    ax = new_axes(ax, 4.4)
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


def _usual_cost(designs: pd.DataFrame) -> str:
    """Choose the column that sets some designs apart."""
    last_alike = np.allclose(designs["duration"], designs["duration"].iloc[0])
    return "units" if last_alike and designs["units"].nunique() > 1 else "duration"


def _assurance(designs: pd.DataFrame, element: str, cost: str, cost_label: str, ax: Axes) -> Axes:
    """Draw each design's chance of passing on some axes, and its risks on two more beneath them."""
    grid = grid_in_place_of(ax, 1, _HEIGHTS_OF_PANELS)
    panels = [ax, *(ax.figure.add_subplot(grid[row, 0], sharex=ax) for row in (1, 2))]
    for panel, (measure, words) in zip(panels, _LABELS_OF_MEASURES.items(), strict=True):
        is_lowest = panel is panels[-1]
        for position, (design, row) in enumerate(designs.iterrows()):
            reach = _ERRORS_IN_A_BAR * np.nan_to_num(row[f"{measure}_mcse"])
            panel.errorbar(
                row[cost],
                row[measure],
                yerr=[[min(reach, row[measure])], [min(reach, 1 - row[measure])]],
                fmt=marker(position),
                color=colour(position),
                clip_on=False,
                label=plain(design) if is_lowest else None,
            )
        panel.set_ylim(0, 1 if panel is ax else min(panel.get_ylim()[1], 1))
        panel.tick_params(labelbottom=is_lowest)
        finish(panel, cost_label if is_lowest else "", words)

    attrs = designs.attrs
    if "requirement" in attrs:
        rule = f"A pass: {element} is {attrs['requirement']} with probability {attrs['prob']:g}"
        set_note(ax, [f"{rule}.", f"Each test is analysed under the {attrs['prior']}."])
    return ax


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
