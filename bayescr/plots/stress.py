"""Life against a numeric covariate, as in an accelerated test."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from bayescr._numerics import Array
from bayescr.data.life_test import LifeTest
from bayescr.errors import InputError, choice
from bayescr.plots._style import GREY, INK, colour, finish, log_scale, new_axes, plain, set_note, time_label
from bayescr.plots.bands import Band, FittedResult, ResultView, band_of, fitted_view
from bayescr.plots.observed import MarkedRows, failed_from_each_cause
from bayescr.questions.result import under
from bayescr.spec.covariates import Covariate

_N_LEVELS = 15
_FRACTIONS = [0.1, 0.5]
_NAMES_AND_DASHES = [("B10 life", "--"), ("median life", "-")]
"""The line of each of `_FRACTIONS`."""


def life_stress(
    result: FittedResult,
    variable: str | None = None,
    use: float | None = None,
    prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the B10 and the median life against a covariate, with bands, over the data.

    Where the covariate changed during a life, by steps or from spell to spell, only the values that it took are marked.

    Parameters
    ----------
    result : Posterior or MaximumLikelihood
        Set any other covariates first, with ``at`` or ``averaged``.
    variable : str, optional
        Needed if several numeric covariates are open.
    use : float, optional
        The condition in service, to which the curves are extended.
    prob : float
    ax : Axes, optional
    """
    view = fitted_view(result)
    data = view.fit.spec.data
    covariate = _open_numeric_covariate(view, variable)
    covered = list(covariate.tested)
    if use is not None:
        covered.append(covariate.checked(use))
    levels = np.linspace(min(covered), max(covered), _N_LEVELS)
    lives = [_lives_at(result, covariate, level, prob) for level in levels]

    ax = new_axes(ax)
    for fraction, (name, dash) in enumerate(_NAMES_AND_DASHES):
        lower = [life.lower[fraction] for life in lives]
        upper = [life.upper[fraction] for life in lives]
        centre = [life.centre[fraction] for life in lives]
        ax.fill_between(levels, lower, upper, color=GREY, alpha=0.2, linewidth=0)
        ax.plot(levels, centre, dash, color=INK, label=f"{name}, {prob:.0%} band")
    _draw_data(ax, view, covariate)
    if use is not None:
        ax.axvline(use, color=GREY, linestyle=":", label="in service")
    log_scale(ax, "y")
    return finish(ax, covariate.name, time_label(data.unit, "life"))


def _open_numeric_covariate(view: ResultView, variable: str | None) -> Covariate:
    """Return a numeric covariate that has not been given a value. If there are several, it is named."""
    numeric = {name: covariate for name, covariate in view.structure.covariates.items() if covariate.is_numeric}
    unset = {name: covariate for name, covariate in numeric.items() if not view.conditions.sets(name)}
    if variable is None and not unset:
        raise InputError("This figure needs a model with a numeric covariate that .at() or .following() has not set.")
    if variable is None and len(unset) > 1:
        raise InputError(f"Name the covariate to draw with variable=, one of {list(unset)}.")
    return unset[choice("covariate", variable or next(iter(unset)), unset)]


def _lives_at(result: FittedResult, covariate: Covariate, level: float, prob: float) -> Band:
    """Return the life quantiles at one level of a covariate, with no warning if it lies outside those tested."""
    conditions = fitted_view(result).conditions
    at_level = replace(conditions, values={**conditions.values, covariate.name: level})
    return band_of(under(result, at_level).life_quantile(_FRACTIONS), prob)


def _draw_data(ax: Axes, view: ResultView, covariate: Covariate) -> None:
    """Draw the lives against a covariate; or only its values, if it changed, since a life then belongs to none."""
    data = view.fit.spec.data
    variable = covariate.name
    if covariate.by_step is not None:
        _mark_levels(ax, np.array(covariate.by_step), "^", "step levels")
    elif variable in view.structure.changing:
        levels = np.unique(covariate.numbers(data.records.by_spell().columns[variable]))
        _mark_levels(ax, levels, "|", "values in the units' spells")
        set_note(ax, [f"Lines: constant {variable}. It changed within units, so no life is drawn."])
    else:
        _scatter_lives(ax, data, covariate)


def _scatter_lives(ax: Axes, data: LifeTest, covariate: Covariate) -> None:
    """Draw each row's time against its value of a covariate."""
    records = data.records
    levels = covariate.numbers(records.columns[covariate.name])
    failed_from = failed_from_each_cause(records)
    groups = [
        MarkedRows(f"cause {name}", failed_from[:, cause], "o", colour(cause)) for cause, name in enumerate(data.causes)
    ]
    groups.append(MarkedRows("masked", records.masked, "x", GREY))
    groups.append(MarkedRows("still running", records.failed == 0, "^", GREY))
    for group in groups:
        if group.rows.any():
            ax.plot(
                levels[group.rows],
                records.time[group.rows],
                group.marker,
                color=group.colour,
                markersize=4,
                alpha=0.7,
                label=plain(group.name),
            )


def _mark_levels(ax: Axes, levels: Array, marker: str, label: str) -> None:
    """Mark some values of the covariate along the foot of the axes."""
    just_above_axis = np.full(len(levels), 0.02)
    ax.plot(levels, just_above_axis, marker, color=GREY, transform=ax.get_xaxis_transform(), label=label)
