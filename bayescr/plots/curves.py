"""Lifetime curves with bands, over what the data say without a model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayescr._display import per_time
from bayescr._numerics import Array
from bayescr.bayes.results.quantity import Quantity
from bayescr.classical.estimate import Estimate
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.plots._style import (
    GREY,
    INK,
    colour,
    finish,
    mark_stress_changes,
    new_axes,
    plain,
    time_label,
)
from bayescr.plots.bands import Band, Result, ResultView, answerable, band_of, fitted_view, question_of
from bayescr.plots.groups import TIMES_FOR_A_POPULATION, fitted_incidence, observed_incidence
from bayescr.plots.observed import draw_cdf, draw_density, draw_hazard, draw_incidence, draw_reliability
from bayescr.spec.conditions import AS_TESTED

_TIMES_FOR_A_UNIT = 121
_REACH_PAST_DATA = 1.15
_REACH_PAST_MEDIAN = 1.5
"""By default the axis ends at these multiples of the end of the data or of the median life, whichever is later."""
_JUST_AFTER = 1 + 1e-9
_MOST_CHANGES = 40
"""More changes of stress than this are neither marked nor drawn upright."""
_MOST_CYCLES = 10
"""A hazard or a density goes up and down in each cycle of a profile, so by default its axis ends after so many."""
_TIMES_FOR_CYCLES = 241
_MANY_BANDS = 5
"""So many bands are drawn fainter, since they overlap."""


@dataclass(frozen=True)
class _Curve:
    """A function of time that can be drawn.

    Attributes
    ----------
    name : str
        The label of its axis.
    ask : callable
        Asks a result for it at some times.
    draw_observed : callable
        Draws its nonparametric estimate.
    is_per_time : bool
        Whether it is a density or a hazard. Those may be infinite at time zero.
    top : float or None
        The end of its axis, if that is fixed.
    """

    name: str
    ask: Callable[[Result, Array], Quantity | Estimate]
    draw_observed: Callable[[Axes, LifeTest], None]
    is_per_time: bool = False
    top: float | None = None


_CDF = _Curve("probability of failure", lambda result, times: result.cdf(times), draw_cdf)
_RELIABILITY = _Curve("reliability", lambda result, times: result.reliability(times), draw_reliability, top=1.02)
_DENSITY = _Curve("density", lambda result, times: result.pdf(times), draw_density, is_per_time=True)
_HAZARD = _Curve("hazard", lambda result, times: result.hazard(times), draw_hazard, is_per_time=True)
_INCIDENCE = _Curve("cumulative incidence", lambda result, times: result.incidence(times), draw_incidence)


def cdf(result: Result, times: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the probability of failure, with a pointwise band, over the Kaplan-Meier curve.

    Parameters
    ----------
    result : Posterior, MaximumLikelihood or PriorDraws
        Or a view of one from ``at``, ``following`` or ``without``, which the data are then not drawn under.
        Covariates that are left open are averaged over.
    times : list of float, optional
        By default, to a little past the end of the data. Under a profile that repeats, a hazard or a density is
        drawn for at most ten cycles.
    prob : float
    ax : Axes, optional
    """
    return _draw(_CDF, result, times, prob=prob, ax=ax)


def reliability(result: Result, times: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the reliability over the Kaplan-Meier curve. The arguments are those of `cdf`."""
    return _draw(_RELIABILITY, result, times, prob=prob, ax=ax)


def pdf(result: Result, times: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the density over a histogram of the Kaplan-Meier mass. The arguments are those of `cdf`."""
    return _draw(_DENSITY, result, times, prob=prob, ax=ax)


def hazard(result: Result, times: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the all-cause hazard over failures per time on test, in bins. The arguments are those of `cdf`."""
    return _draw(_HAZARD, result, times, prob=prob, ax=ax)


def incidence(
    result: Result | LifeData,
    times: ArrayLike | None = None,
    prob: float = 0.95,
    ax: Axes | None = None,
    *,
    by: str | None = None,
) -> Axes:
    """Draw each cause's incidence over the Aalen-Johansen curves; or, given data in place of a fit, those alone.

    With `by`, or with no fit, each cause has a panel and each group a colour, and the numbers at risk stand beneath.

    Parameters
    ----------
    result : Posterior, MaximumLikelihood, PriorDraws or LifeData
    times, prob
        As in `cdf`.
    ax : Axes, optional
        If there are several panels, they share its place, and it becomes the first.
    by : str, optional
        A column of the data, such as ``"arm"``. Each of its groups gets curves, averaged over its own units.

    Returns
    -------
    Axes
        The first panel. The others are in its ``figure.axes``.
    """
    if isinstance(result, LifeData):
        return observed_incidence(result, by, times, prob=prob, ax=ax)
    if by is None:
        return _draw(_INCIDENCE, result, times, prob=prob, ax=ax)
    return fitted_incidence(result, by, times, prob=prob, ax=ax)


def _draw(curve: _Curve, result: Result, times: ArrayLike | None, *, prob: float, ax: Axes | None) -> Axes:
    """Draw a curve with its band, over the data if it is asked for under the test's own conditions."""
    data = fitted_view(result).fit.spec.data
    result = answerable(result)
    view = fitted_view(result)
    if times is None:
        times = _default_times(curve, result, prob)
    times = np.atleast_1d(np.asarray(times, dtype=float))
    answer = curve.ask(result, times)
    band = band_of(answer, prob).reshape(-1, len(times))  # (cause, time), with one row if it is of all causes

    ax = new_axes(ax)
    coords = question_of(answer).coords
    if "cause" in coords:
        for row, cause in enumerate(coords["cause"]):
            shade = colour(data.causes.index(cause))
            _draw_band(ax, times, band, row, shade=shade, label=plain(f"cause {cause}"))
        ax.plot([], [], color=INK, label=band.meaning)
    else:
        _draw_band(ax, times, band, 0, shade=INK, label=band.meaning)

    # A population is held at its units' first spells, which is not how they were tested if those changed.
    is_as_tested = view.conditions.without_population() == AS_TESTED and not view.structure.changing
    if is_as_tested and data.records.facts.counts_are_at_risk:
        curve.draw_observed(ax, data)
    _mark_conditions(ax, view, times.max())

    ax.set(xlim=(0, times.max()), ylim=(0, curve.top))
    ylabel = curve.name
    if curve.is_per_time:
        _cut_off_spikes(ax, band)
        ylabel = per_time(ylabel, data.unit)
    return finish(ax, time_label(data.unit), ylabel)


def _default_times(curve: _Curve, result: Result, prob: float) -> Array:
    """Return evenly spaced times, and a pair around each change of stress, so that a jump is drawn upright."""
    view = fitted_view(result)
    data = view.fit.spec.data
    last = _REACH_PAST_DATA * data.records.time.max()
    if view.conditions.are_stated:
        # Under other conditions than those tested, lives may be far longer than the test.
        median_life = band_of(result.life_quantile(0.5), prob).centre[0]
        last = max(last, _REACH_PAST_MEDIAN * np.nan_to_num(median_life, posinf=0))

    n_times = TIMES_FOR_A_POPULATION if view.conditions.population else _TIMES_FOR_A_UNIT
    if curve.is_per_time and view.conditions.period is not None:
        last = min(last, _MOST_CYCLES * view.conditions.period)
        n_times = _TIMES_FOR_CYCLES
    times = np.linspace(0, last, n_times)
    if curve.is_per_time:
        times = times[1:]
    around_changes = np.outer(_changes_before(last, view), [1 / _JUST_AFTER, _JUST_AFTER]).ravel()
    return np.union1d(times, around_changes[around_changes < last])


def _changes_before(last: float, view: ResultView) -> Array:
    """Return the times from the unit's age at which its stress changes, or none if they are too many to show."""
    return view.conditions.changes_before(view.structure, last, _MOST_CHANGES)


def _draw_band(ax: Axes, times: Array, band: Band, row: int, *, shade: str, label: str) -> None:
    """Draw one row of a band over (cause, time)."""
    alpha = 0.15 if len(band.centre) < _MANY_BANDS else 0.05
    ax.fill_between(times, band.lower[row], band.upper[row], color=shade, alpha=alpha, linewidth=0)
    ax.plot(times, band.centre[row], color=shade, label=label)


def _mark_conditions(ax: Axes, view: ResultView, last_time: float) -> None:
    """Mark the changes of stress and the end of the data, and say in the title how the conditions differ."""
    data = view.fit.spec.data
    age = view.conditions.age
    if view.conditions.profile is not None:
        for index, time in enumerate(_changes_before(last_time, view)):
            label = "profile changes" if index == 0 else None
            ax.axvline(time, color=GREY, linestyle="--", linewidth=0.9, label=label)
    elif len(view.conditions.step_list(view.structure)) > 1:
        mark_stress_changes(ax, data, age)
    end_of_data = data.records.time.max() - age
    if 0 < end_of_data < last_time and data.records.facts.times_are_ages:
        ax.axvline(end_of_data, color=GREY, linestyle=":", linewidth=0.9, label="end of the data")
    description = view.describe()
    if description:
        ax.set_title(plain(" ".join(description)), fontsize="small", wrap=True)


def _cut_off_spikes(ax: Axes, band: Band) -> None:
    """End the axis by twice the highest estimate, since a band may shoot up at time zero or at a change of stress."""
    finite = band.centre[np.isfinite(band.centre)]
    highest = finite.max(initial=1e-300)  # an axis cannot end where it begins
    _, top = ax.get_ylim()
    ax.set_ylim(0, min(top, 2 * highest))
