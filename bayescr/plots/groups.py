"""Each cause's incidence in each of a few groups of units, such as the arms of a trial, with or without a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayescr._facade import inner
from bayescr._numerics import Array, evenly_spaced_positions
from bayescr.classical.delta import normal_limits
from bayescr.classical.turnbull import estimate_of
from bayescr.data.groups import units_by_level
from bayescr.data.life_table import sole_causes
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.errors import InputError
from bayescr.plots._style import N_COLOURS, colour, named, plain, time_label, wrapped
from bayescr.plots.bands import Result, band_of, fitted_view
from bayescr.plots.observed import incidence_curves
from bayescr.plots.risk_table import Panels, new_panels, write_numbers_at_risk
from bayescr.questions.intervals import tails
from bayescr.questions.lifetimes import checked_times
from bayescr.questions.result import under
from bayescr.spec.conditions import Population

TIMES_FOR_A_POPULATION = 41
"""A curve that is averaged over units costs an evaluation for each of them, and so is drawn through fewer times."""

_MOST_STEPS_OF_A_BAND = 500
_MANY_GROUPS = 4
"""So many bands are drawn fainter, since they overlap."""
_LETTERS_IN_A_TITLE = 34
_LETTERS_IN_A_REMARK = 58


def observed_incidence(
    data: LifeData, column: str | None, times: ArrayLike | None, *, prob: float, ax: Axes | None
) -> Axes:
    """Draw the nonparametric incidence of each group, with its band, in a panel for each cause."""
    test = inner(data)
    test.warn_if_labels_are_arbitrary("The Aalen-Johansen estimate")
    groups = _groups(test, column)
    last_time = _times(test, times).max()
    causes = range(len(test.causes))

    panels = new_panels(ax, len(causes), len(groups))
    names = _draw_observed(panels, groups, causes, last_time, prob)
    remarks = [f"{names} estimates."]
    if any(map(_has_band, groups.values())):
        remarks.append(f"Shaded: pointwise {100 * prob:g}% bands.")
    if not all(map(_has_band, groups.values())):
        remarks.append("Under inspections, a cause's curve has no band.")
    return _finish(panels, test, groups, column, causes, last_time, remarks)


def fitted_incidence(result: Result, column: str, times: ArrayLike | None, *, prob: float, ax: Axes | None) -> Axes:
    """Draw the fitted incidence of each group's own units, with its band, over their nonparametric one."""
    view = fitted_view(result)
    conditions = view.conditions
    test = view.fit.spec.data
    groups = _groups(test, column)
    if conditions.are_stated or conditions.age:
        raise InputError(
            "Each group is drawn as it was tested: give the fit without .at(...), .following(...) or .aged(...)."
        )
    times = _times(test, times)
    causes = conditions.cause_list(view.structure)

    panels = new_panels(ax, len(causes), len(groups))
    for group, (level, units) in enumerate(groups.items()):
        population = Population(units.at_first_spells(), f"{column} {level}")
        answer = under(result, replace(conditions, population=population)).incidence(times)
        band = band_of(answer, prob).reshape(-1, len(times))  # (cause, time)
        for row, panel in enumerate(panels.curves):
            _shade(panel, times, band.lower[row], band.upper[row], group, len(groups))
            panel.plot(times, band.centre[row], color=colour(group), linewidth=1.8, label=plain(level))
    remarks = [f"Thick: {band.meaning}."]

    # The data say nothing of a product with a cause removed, nor of units that keep their first conditions for life.
    changing = view.structure.changing
    if changing:
        remarks.append(f"Each unit keeps its first {named(changing)} for life, so the data are not drawn.")
    elif conditions.causes is None:
        remarks.append(f"Thin: {_draw_observed(panels, groups, causes, times.max(), prob=None)}.")
    return _finish(panels, test, groups, column, causes, times.max(), remarks)


def _groups(test: LifeTest, column: str | None) -> dict[str, Records]:
    test.records.require_risk_sets("A figure of the numbers at risk")
    if column is None:
        return {"all units": test.records}
    groups = units_by_level(test.records, column)
    if len(groups) > N_COLOURS:
        raise InputError(f"{column!r} has {len(groups):,} values, and this figure takes up to {N_COLOURS} groups.")
    return groups


def _times(test: LifeTest, given: ArrayLike | None) -> Array:
    if given is None:
        return np.linspace(0, test.records.time.max(), TIMES_FOR_A_POPULATION)
    times = np.atleast_1d(checked_times(given))
    if not 0 < times.max() < np.inf:
        raise InputError("The last of the times to draw must be finite, and above zero.")
    return times


def _draw_observed(
    panels: Panels, groups: Mapping[str, Records], causes: Sequence[int], last_time: float, prob: float | None
) -> str:
    """Draw each group's nonparametric curves, and return what they are called. Without `prob` they are thin."""
    names = set()
    for group, (level, units) in enumerate(groups.items()):
        rows = units.distinct()
        estimate = estimate_of(rows)
        estimate.warn_if_emptied(last_time)
        names.add(estimate.name_by_cause)
        curves = incidence_curves(estimate, rows)
        shown = slice(np.searchsorted(curves.times, last_time, "right") + 1)
        corners = curves.times[shown].clip(max=last_time)
        linewidth = 0.9 if prob is None else 1.6
        label = None if prob is None else plain(level)
        for cause, panel in zip(causes, panels.curves, strict=True):
            panel.plot(corners, curves.heights[shown, cause], color=colour(group), linewidth=linewidth, label=label)
        if prob is None or not _has_band(units):
            continue

        places = evenly_spaced_positions(len(estimate.time), _MOST_STEPS_OF_A_BAND)
        times = np.unique(estimate.time[places].clip(max=last_time))
        values, variances = estimate.read(estimate.failures @ sole_causes(rows.sets), times)  # (time, cause)
        for cause, panel in zip(causes, panels.curves, strict=True):
            limits = normal_limits(values[:, cause], np.sqrt(variances[:, cause]), "unit", *tails(prob, None))
            _shade(panel, times, limits[:, 0], limits[:, 1], group, len(groups), in_steps=True)
    has_masked = any(units.masked.any() for units in groups.values())
    return " or ".join(sorted(names)) + (" (known causes only)" if has_masked else "")


def _has_band(units: Records) -> bool:
    """Whether each cause's estimate has a standard error. Under inspections only that of all causes together has."""
    return units.sets.shape[1] == 1 or not units.inspected.any()


def _shade(
    panel: Axes, times: Array, lower: Array, upper: Array, group: int, n_groups: int, *, in_steps: bool = False
) -> None:
    alpha = 0.16 if n_groups < _MANY_GROUPS else 0.07
    panel.fill_between(
        times, lower, upper, color=colour(group), alpha=alpha, linewidth=0, step="post" if in_steps else None
    )


def _finish(
    panels: Panels,
    test: LifeTest,
    groups: Mapping[str, Records],
    column: str | None,
    causes: Sequence[int],
    last_time: float,
    remarks: list[str],
) -> Axes:
    """Label the panels, write the numbers at risk and the remarks, and return the first panel."""
    n_columns = len(panels.tables)
    for place, (cause, panel) in enumerate(zip(causes, panels.curves, strict=True)):
        name = test.causes[cause]
        title = f"cause {name}" if name.isdigit() else name
        panel.set_title(plain(wrapped(title, _LETTERS_IN_A_TITLE)), loc="left", fontsize="medium")
        panel.set_ylim(0, None)
        panel.spines[["top", "right"]].set_visible(False)
        if place % n_columns == 0:
            panel.set_ylabel("cumulative incidence")
        if place + n_columns >= len(causes):
            panel.set_xlabel(plain(time_label(test.unit)))

    first = panels.curves[0]
    if column is not None:
        first.legend(title=plain(column), fontsize="small", title_fontsize="small", frameon=False, loc="upper left")
    write_numbers_at_risk(panels, groups, last_time)
    panels.tables[0].set_xlabel(plain(wrapped(" ".join(remarks), _LETTERS_IN_A_REMARK)), loc="left", fontsize="x-small")
    return first
