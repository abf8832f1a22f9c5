"""Probability plots: the cdf against log time, on a scale on which one family is a straight line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.classical.turnbull import estimate_of
from bayescr.data.life_table import sole_causes
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.product_limit import ProductLimit
from bayescr.errors import InputError, choice
from bayescr.plots._style import (
    GREY,
    INK,
    colour,
    finish,
    log_scale,
    mark_stress_changes,
    marker,
    named,
    new_axes,
    plain,
    set_note,
    time_label,
)
from bayescr.plots.bands import Band, FittedResult, answerable, band_of, fitted_view, open_and_changing

_PAPERS: dict[str, Callable[[Array], Array]] = {
    "weibull": lambda cdf: np.log(-np.log1p(-cdf)),  # shape * (log t - log scale)
    "lognormal": special.ndtri,  # (log t - mu) / sigma
}
"""The height at which each paper draws a value of the cdf."""

_TICK_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 40, 60, 80, 95, 99.9])
_CDF_MARGIN = 1e-12
"""A fitted cdf is kept so far from 0 and 1, whose heights are infinite."""
_FEWEST_FAILURES_FOR_A_POINT = 0.1
"""Turnbull's estimate shares failures out among times, and a sliver of one is no point."""
_MOST_BANDS = 5
"""Among more series than this, only that of all causes has a band."""
_N_TIMES = 40
_TIME_MARGIN = 1.3
_HEIGHT_MARGIN = 0.6


@dataclass(frozen=True)
class _PaperSeries:
    """The points and the fitted curve of one cause, or of all causes together."""

    name: str
    marker: str
    colour: str
    causes: list[int]


def probability(
    result: LifeData | FittedResult, paper: str = "weibull", ax: Axes | None = None, *, prob: float = 0.95
) -> Axes:
    """Draw a probability plot for each cause, with the other causes taken as censoring, and for all causes together.

    The points are Kaplan-Meier's, or under inspections Turnbull's.

    Parameters
    ----------
    result : LifeData, Posterior or MaximumLikelihood
        A fit adds its curves, with pointwise bands. A covariate that changes within units must first be set, with
        ``at`` or ``following``, since no one curve describes units that each had a history of their own.
    paper : {"weibull", "lognormal"}
        The family that plots straight.
    ax : Axes, optional
    prob : float
    """
    fit = None if isinstance(result, LifeData) else result
    data = inner(result) if isinstance(result, LifeData) else fitted_view(result).fit.spec.data
    height_of = _PAPERS[choice("paper", paper, _PAPERS)]

    estimate = estimate_of(data.distinct)
    positions, is_point = _plotting_positions(estimate, data)
    if not is_point.any():
        raise InputError("A probability plot needs a failure, and units that outlasted the first inspection.")
    times_of_points = estimate.time[is_point.any(1)]
    data.warn_if_labels_are_arbitrary("A probability plot")
    estimate.warn_if_emptied(times_of_points[-1])
    times = np.geomspace(times_of_points[0] / _TIME_MARGIN, estimate.time[-1] * _TIME_MARGIN, _N_TIMES)

    ax = new_axes(ax, 4.2)
    all_series = _series_of(data)
    with_lines = fit is not None and not open_and_changing(fit)
    meaning = None
    for column, series in enumerate(all_series):
        rows = is_point[:, column]
        heights = height_of(positions[rows, column])
        ax.plot(
            estimate.time[rows], heights, series.marker, color=series.colour, markersize=5, label=plain(series.name)
        )
        if fit is not None and with_lines and _has_causes(fit, series.causes):
            band = _fitted_cdf(fit, series.causes, times, prob).transformed(height_of)
            meaning = band.meaning
            ax.plot(times, band.centre, color=series.colour, linewidth=1.2)
            if len(all_series) <= _MOST_BANDS or len(series.causes) > 1:
                ax.fill_between(times, band.lower, band.upper, color=series.colour, alpha=0.11, linewidth=0)
    if meaning is not None:
        ax.plot([], [], color=GREY, linewidth=1.2, label=meaning)

    _rule_paper(ax, height_of, positions[is_point], times)
    mark_stress_changes(ax, data)
    set_note(ax, [*_note_on_conditions(data, fit), *_note_on_causes(data, fit)])
    return finish(ax, time_label(data.unit), f"percent failed ({paper.capitalize()} scale)")


def _note_on_conditions(data: LifeTest, fit: FittedResult | None) -> list[str]:
    """Say if the conditions behind the points changed within units, or differ from those of the lines."""
    changing = data.records.changing_columns() if fit is None else open_and_changing(fit)
    if changing:
        bend = f"Changes in {named(changing)} within units may bend the points"
        return [bend] if fit is None else [bend, "No one fitted line describes units with different histories"]
    if fit is not None and fitted_view(fit).conditions.are_stated:
        return ["Points: the units as tested. Lines: the conditions asked for."]
    return []


def _note_on_causes(data: LifeTest, fit: FittedResult | None) -> list[str]:
    """Say what the points take for granted about the causes."""
    if fit is not None and not fitted_view(fit).structure.facts.independent_causes:
        return ["The points take the causes as independent, and the lines do not"]
    if data.distinct.masked.any():
        return ["Masked failures count as censored, so each cause's points lie too low"]
    return []


def _plotting_positions(estimate: ProductLimit, data: LifeTest) -> tuple[Array, Array]:
    """Return the estimated cdf, and whether to draw it, over (time, series). The last series is of all causes."""
    after_zero = (estimate.time > 0)[:, None]  # time zero has no logarithm
    by_cause = (estimate.failures @ sole_causes(data.distinct.sets)) * after_zero
    of_all_causes = estimate.failures.sum(1, keepdims=True) * after_zero
    failures = np.column_stack([by_cause, of_all_causes])
    positions = np.column_stack([estimate.plotting_positions(by_cause), estimate.plotting_positions(of_all_causes)])
    on_paper = positions < 1
    return positions, (failures > _FEWEST_FAILURES_FOR_A_POINT) & on_paper


def _series_of(data: LifeTest) -> list[_PaperSeries]:
    series = [
        _PaperSeries(f"cause {name}", marker(cause), colour(cause), [cause]) for cause, name in enumerate(data.causes)
    ]
    if len(data.causes) > 1:
        series.append(_PaperSeries("all causes", ".", INK, list(range(len(data.causes)))))
    return series


def _has_causes(result: FittedResult, causes: list[int]) -> bool:
    """Whether none of some causes has been removed from a result."""
    view = fitted_view(result)
    return set(causes) <= set(view.conditions.cause_list(view.structure))


def _fitted_cdf(result: FittedResult, causes: list[int], times: Array, prob: float) -> Band:
    """Return the cdf of a unit that can fail from just some causes."""
    names = fitted_view(result).structure.causes
    others = [name for cause, name in enumerate(names) if cause not in causes]
    band = band_of(answerable(result).without(*others).cdf(times), prob)
    return band.transformed(lambda cdf: np.clip(cdf, _CDF_MARGIN, 1 - _CDF_MARGIN))


def _rule_paper(ax: Axes, height_of: Callable[[Array], Array], positions: Array, times: Array) -> None:
    """Label the heights in percent, make time logarithmic, and fit the axes around the points."""
    ax.set_yticks(height_of(_TICK_PERCENTS / 100), [f"{percent:g}" for percent in _TICK_PERCENTS])
    heights = height_of(positions)
    ax.set_ylim(heights.min() - _HEIGHT_MARGIN, heights.max() + _HEIGHT_MARGIN)
    ax.set_xlim(times[0], times[-1])
    log_scale(ax, "x")
    ax.grid(color="#EEEEEE")
