"""Each cause's incidence in each of a few groups of units, such as the arms of a trial."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayescr.data.labels import label, natural_order
from bayescr.data.records import Records
from bayescr.errors import InputError, choice
from bayescr.plots._style import DASHES, INK, colour, dash, finish, named, new_axes, plain, set_note, time_label
from bayescr.plots.bands import Result, band_of, fitted_view, question_of
from bayescr.plots.observed import changing_columns, draw_incidence_of_rows
from bayescr.questions.result import under
from bayescr.spec.conditions import Population

TIMES_FOR_A_POPULATION = 41
"""A curve that is averaged over units costs an evaluation for each of them, and so is drawn through fewer times."""


def incidence_by_group(result: Result, column: str, times: ArrayLike | None, *, prob: float, ax: Axes | None) -> Axes:
    """Draw the fitted incidence of each group over its nonparametric one. Colours are causes, and dashes groups."""
    view = fitted_view(result)
    conditions = view.conditions
    data = view.fit.spec.data
    groups = _units_by_level(data.records, column)
    if conditions.are_stated or conditions.age:
        raise InputError(
            "Each group is drawn as it was tested: give the fit without .at(...), .following(...) or .aged(...)."
        )
    if times is None:
        times = np.linspace(0, data.records.time.max(), TIMES_FOR_A_POPULATION)
    times = np.atleast_1d(times)

    # The data say nothing of a product with a cause removed, nor of units that keep their first conditions for life.
    changing = view.structure.changing
    shows_data = conditions.causes is None and not changing

    ax = new_axes(ax, 4.6)
    for group, (level, units) in enumerate(groups.items()):
        population = Population(units.at_first_spells(), f"{column} {level}")
        answer = under(result, replace(conditions, population=population)).incidence(times)
        band = band_of(answer, prob).reshape(-1, len(times))  # (cause, time)
        for row, cause in enumerate(question_of(answer).coords["cause"]):
            shade = colour(data.causes.index(cause))
            ax.fill_between(times, band.lower[row], band.upper[row], color=shade, alpha=0.12, linewidth=0)
            ax.plot(times, band.centre[row], color=shade, linestyle=dash(group), linewidth=1.8)
            if group == 0:
                ax.fill_between([], [], color=shade, label=plain(f"cause {cause}"))

        title = f"Thick: {band.meaning}."
        if shows_data:
            name_of_estimate = draw_incidence_of_rows(ax, units.distinct(), dash(group))
            title += f" Thin: {name_of_estimate}."

    for group, level in enumerate(groups):
        ax.plot([], [], color=INK, linestyle=dash(group), linewidth=1.8, label=plain(f"{column}: {level}"))
    if changing:
        set_note(ax, [title, f"Each unit keeps its first {named(changing)} for life, so the data are not drawn."])
    else:
        ax.set_title(title, fontsize="small")
    ax.set(xlim=(0, times.max()), ylim=(0, None))
    return finish(ax, time_label(data.unit), "cumulative incidence")


def _units_by_level(records: Records, column: str) -> dict[str, Records]:
    """Split the rows by their value in a column, leaving out those that have none."""
    values = records.columns[choice("column", column, records.columns)]
    if column in changing_columns(records):
        raise InputError(
            f"{column!r} changes within a unit, so it does not divide the units into groups: one that reached a later "
            "value had to survive until then, which would flatter that value. Group by a column that holds for life, "
            f"such as each unit's first {column!r}, or draw the fit under .at(...) for each value."
        )
    labels = np.array([label(value) for value in values], object)
    levels = natural_order(set(labels[pd.notna(values)]))
    if len(levels) > len(DASHES):
        raise InputError(f"{column!r} has {len(levels):,} values, and this figure takes up to {len(DASHES)} groups.")
    return {level: records.rows(labels == level) for level in levels}
