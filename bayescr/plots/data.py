"""Figures of the data themselves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayescr._facade import inner
from bayescr.bayes.summaries import Summaries
from bayescr.classical.turnbull import estimate_of
from bayescr.data.lifedata import LifeData
from bayescr.data.records import sole_causes
from bayescr.errors import InputError, choice, instance
from bayescr.plots._style import (
    GREY,
    INK,
    MARKERS,
    colour,
    finish,
    log_scale,
    mark_stress_changes,
    new_axes,
    plain,
    time_label,
)
from bayescr.plots.bands import answerable

_PAPERS = {"weibull": lambda p: np.log(-np.log1p(-p)), "lognormal": special.ndtri}
_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 40, 60, 80, 95, 99.9])
_MAX_LINES = 150


def timeline(data: LifeData, ax: Axes | None = None) -> Axes:
    """Draw each row from its entry to its failure or withdrawal. Of more than 150 rows, an even selection is shown."""
    test = inner(instance("data", data, LifeData, "a LifeData"))
    records = test.distinct
    records.require_lives("A timeline")
    thinned = len(records.time) > _MAX_LINES
    records = records.rows(np.unique(np.linspace(0, len(records.time) - 1, _MAX_LINES).round().astype(int)))
    ax, height = new_axes(ax, 4.4), np.arange(1, len(records.time) + 1)
    ax.hlines(height, 0 if records.entry is None else records.entry, records.time, color="#CCCCCC", linewidth=0.8)
    if records.after is not None:
        rows = records.inspected
        ax.hlines(
            height[rows], records.after[rows], records.time[rows], color=GREY, linewidth=2.2, label="failed within"
        )
    known = sole_causes(records.sets)[records.pattern]
    early = records.time < (test.ending.time * (1 - 1e-9) if test.ending else 0)
    groups = [
        (f"cause {name}", known[:, j], MARKERS[j % len(MARKERS)], colour(j)) for j, name in enumerate(data.causes)
    ]
    groups += [("masked", records.masked, "x", INK), ("withdrawn", (records.failed == 0) & early, "|", INK)]
    for name, rows, marker, shade in [*groups, ("still running", (records.failed == 0) & ~early, ">", GREY)]:
        if rows.any():
            ax.plot(
                records.time[rows],
                height[rows],
                marker,
                color=shade,
                markersize=8 if marker == "|" else 5,
                label=plain(name),
            )
    for row in np.flatnonzero((records.count > 1) & (len(height) <= 60)):
        ax.annotate(
            f"{records.count[row]:,} units",
            (records.time[row], height[row]),
            (7, 0),
            textcoords="offset points",
            va="center",
            fontsize="x-small",
        )
    mark_stress_changes(ax, test)
    if test.caveats():
        ax.set_title("The cause of any single failure is arbitrary", fontsize="small")
    ax.set(xlim=np.array([-0.015, 1.13]) * records.time.max(), yticks=[])
    ax.legend(fontsize="small", frameon=False, loc="lower right")
    return finish(
        ax, time_label(data.unit), f"{'a selection of ' * thinned}units, in order of leaving the test", legend=False
    )


def probability(result: Any, paper: str = "weibull", ax: Axes | None = None) -> Axes:
    """Draw a probability plot for each cause, with the other causes taken as censoring.

    The points are Kaplan-Meier's, or under inspections Turnbull's.

    Parameters
    ----------
    result : LifeData, Posterior or MaximumLikelihood
        A fit adds each cause's fitted line.
    paper : {"weibull", "lognormal"}
        The family that plots straight.
    ax : Axes, optional
    """
    data = result if isinstance(result, LifeData) else result.model.data
    test = inner(data)
    scale, records = _PAPERS[choice("paper", paper, _PAPERS)], test.distinct
    steps = estimate_of(records)
    known = steps.failures @ sole_causes(records.sets) * (steps.time > 0)[:, None]
    if not known.any():
        raise InputError("A probability plot needs at least one failure of known cause.")
    test.warn_if_labels_are_arbitrary("A probability plot")
    steps.warn_if_emptied(steps.time[known.any(1)][-1])
    positions = steps.plotting_positions(known)
    # A curve that has reached zero has left the paper, and a sliver of an inspection's failures is no point.
    known = known * (positions < 1) * (known > 0.1)
    if not known.any():
        raise InputError("All units had failed by the first inspection, which leaves no point to draw.")
    times = np.geomspace(steps.time[known.any(1)][0] / 1.3, steps.time[-1] * 1.3, 60)
    ax = new_axes(ax)
    for j, name in enumerate(data.causes):
        rows = known[:, j] > 0
        ax.plot(
            steps.time[rows],
            scale(positions[rows, j]),
            MARKERS[j % len(MARKERS)],
            color=colour(j),
            markersize=5,
            label=plain(f"cause {name}"),
        )
        if result is not data and j in inner(result).conditions.cause_list(inner(result).structure):
            fitted = inner(answerable(result).without([other for other in data.causes if other != name]).cdf(times))
            middle = fitted.quantile(0.5) if isinstance(fitted, Summaries) else fitted.values.value[0]
            ax.plot(times, scale(np.clip(middle, 1e-12, 1 - 1e-12)), color=colour(j), linewidth=1.2)
    shown = scale(positions[known > 0])
    ax.set_yticks(scale(_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
    ax.set(ylim=(shown.min() - 0.6, shown.max() + 0.6), xlim=(times[0], times[-1]))
    log_scale(ax, "x")
    ax.grid(color="#EEEEEE")
    mark_stress_changes(ax, test)
    if records.masked.any():
        ax.set_title("Masked failures count as censored, so the points lie too low", fontsize="small")
    if result is not data and inner(result).structure.assumptions.tau:
        ax.set_title("The points take the causes as independent, and the lines do not", fontsize="small")
    return finish(ax, time_label(data.unit), f"percent failed from the cause alone ({paper.capitalize()} scale)")
