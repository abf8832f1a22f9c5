"""Figures of the data themselves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayescr._facade import inner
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
from bayescr.plots.bands import answerable, band_of
from bayescr.spec.parts.dependence import Dependence

_PAPERS = {"weibull": lambda p: np.log(-np.log1p(-p)), "lognormal": special.ndtri}
_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 40, 60, 80, 95, 99.9])
_MAX_LINES = 150
_MOST_BANDS = 5


def timeline(data: LifeData, ax: Axes | None = None) -> Axes:
    """Draw each row from its entry to its failure or withdrawal. Of more than 150 rows, an even selection is shown."""
    test = inner(instance("data", data, LifeData, "a LifeData"))
    records = test.distinct
    records.require_units("A timeline")
    thinned = len(records.time) > _MAX_LINES
    records = records.rows(np.unique(np.linspace(0, len(records.time) - 1, _MAX_LINES).round().astype(int)))
    ax, height = new_axes(ax, 4.4), np.arange(1, len(records.time) + 1)
    ax.hlines(height, records.entry_ages, records.time, color="#CCCCCC", linewidth=0.8)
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
    return finish(ax, time_label(data.unit), f"{'a selection of ' * thinned}units, in order of leaving the test")


def probability(result: Any, paper: str = "weibull", ax: Axes | None = None, *, prob: float = 0.95) -> Axes:
    """Draw a probability plot for each cause, with the other causes taken as censoring, and for all causes together.

    The points are Kaplan-Meier's, or under inspections Turnbull's.

    Parameters
    ----------
    result : LifeData, Posterior or MaximumLikelihood
        A fit adds its curves, with pointwise bands.
    paper : {"weibull", "lognormal"}
        The family that plots straight.
    ax : Axes, optional
    prob : float
    """
    data = result if isinstance(result, LifeData) else result.model.data
    test = inner(data)
    scale, records = _PAPERS[choice("paper", paper, _PAPERS)], test.distinct
    steps = estimate_of(records)
    columns = (
        np.column_stack([steps.failures @ sole_causes(records.sets), steps.failures.sum(1)]) * (steps.time > 0)[:, None]
    )
    positions = np.column_stack([steps.plotting_positions(columns[:, :-1]), steps.plotting_positions(columns[:, -1:])])
    # A curve that has reached zero has left the paper, and a sliver of an inspection's failures is no point.
    drawn = (columns > 0.1) & (positions < 1)
    if not drawn.any():
        raise InputError("A probability plot needs a failure, and units that outlasted the first inspection.")
    test.warn_if_labels_are_arbitrary("A probability plot")
    steps.warn_if_emptied(steps.time[drawn.any(1)][-1])
    times, ax = np.geomspace(steps.time[drawn.any(1)][0] / 1.3, steps.time[-1] * 1.3, 40), new_axes(ax, 4.2)
    series = [(f"cause {name}", MARKERS[j % len(MARKERS)], colour(j), [j]) for j, name in enumerate(data.causes)]
    series += [("all causes", ".", INK, list(range(len(series))))] * (len(series) > 1)
    for j, (name, marker, shade, causes) in enumerate(series):
        rows = drawn[:, j]
        ax.plot(steps.time[rows], scale(positions[rows, j]), marker, color=shade, markersize=5, label=plain(name))
        if result is not data and set(causes) <= set(inner(result).conditions.cause_list(inner(result).structure)):
            alone = answerable(result).without([other for i, other in enumerate(data.causes) if i not in causes])
            band, meaning = band_of(alone.cdf(times), prob)
            centre, lower, upper = scale(np.clip(band, 1e-12, 1 - 1e-12))
            ax.plot(times, centre, color=shade, linewidth=1.2)
            if len(series) <= _MOST_BANDS or len(causes) > 1:
                ax.fill_between(times, lower, upper, color=shade, alpha=0.11, linewidth=0)
    if result is not data:
        ax.plot([], [], color=GREY, linewidth=1.2, label=meaning)
    shown = scale(positions[drawn])
    ax.set_yticks(scale(_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
    ax.set(ylim=(shown.min() - 0.6, shown.max() + 0.6), xlim=(times[0], times[-1]))
    log_scale(ax, "x")
    ax.grid(color="#EEEEEE")
    mark_stress_changes(ax, test)
    if records.masked.any():
        ax.set_title("Masked failures count as censored, so each cause's points lie too low", fontsize="small")
    if result is not data and inner(result).structure.part(Dependence).tau:
        ax.set_title("The points take the causes as independent, and the lines do not", fontsize="small")
    return finish(ax, time_label(data.unit), f"percent failed ({paper.capitalize()} scale)")
