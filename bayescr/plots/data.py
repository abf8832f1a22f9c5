"""The course of a test, row by row."""

import numpy as np
from matplotlib.axes import Axes

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.errors import instance
from bayescr.plots._style import GREY, INK, colour, finish, mark_stress_changes, marker, new_axes, plain, time_label
from bayescr.plots.observed import MarkedRows, failed_from_each_cause

_MOST_ROWS = 150
_MOST_ROWS_WITH_COUNTS = 60
"""Among more rows than this, none is labelled with its number of units."""
_JUST_BEFORE = 1 - 1e-9
"""A time that falls short of the end of the test by rounding alone is no withdrawal."""
_WITHDRAWAL_MARKER = "|"
_TIME_LIMITS = np.array([-0.015, 1.13])
"""The ends of the axis, in multiples of the last time. The right leaves room for a row's number of units."""


def timeline(data: LifeData, ax: Axes | None = None) -> Axes:
    """Draw each row from its entry to its failure or withdrawal. Of more than 150 rows, an even selection is shown."""
    test = inner(instance("data", data, LifeData, "a LifeData"))
    test.distinct.require_units("A timeline")
    n_rows = len(test.distinct.time)
    selection = np.unique(np.linspace(0, n_rows - 1, _MOST_ROWS).round().astype(int))
    records = test.distinct.rows(selection)
    heights = np.arange(1, len(selection) + 1)

    ax = new_axes(ax, 4.4)
    _draw_spans(ax, records, heights)
    for group in _outcomes(test, records):
        if group.rows.any():
            ax.plot(
                records.time[group.rows],
                heights[group.rows],
                group.marker,
                color=group.colour,
                markersize=8 if group.marker == _WITHDRAWAL_MARKER else 5,
                label=plain(group.name),
            )
    if len(selection) <= _MOST_ROWS_WITH_COUNTS:
        _write_counts(ax, records, heights)
    mark_stress_changes(ax, test)
    if test.caveats():
        ax.set_title("The cause of any single failure is arbitrary", fontsize="small")
    ax.set(xlim=_TIME_LIMITS * records.time.max(), yticks=[])
    shown = "a selection of units" if n_rows > _MOST_ROWS else "units"
    return finish(ax, time_label(data.unit), f"{shown}, in order of leaving the test")


def _draw_spans(ax: Axes, records: Records, heights: Array) -> None:
    """Draw the time for which each row was watched, and any interval within which it is known to have failed."""
    ax.hlines(heights, records.entry_ages, records.time, color="#CCCCCC", linewidth=0.8)
    if records.after is not None:
        rows = records.inspected
        ax.hlines(
            heights[rows], records.after[rows], records.time[rows], color=GREY, linewidth=2.2, label="failed within"
        )


def _outcomes(test: LifeTest, records: Records) -> list[MarkedRows]:
    """Group some rows of a test by how they left it."""
    failed_from = failed_from_each_cause(records)
    survived = records.failed == 0
    end_of_test = test.ending.time * _JUST_BEFORE if test.ending else 0
    left_early = records.time < end_of_test
    failures = [
        MarkedRows(f"cause {name}", failed_from[:, cause], marker(cause), colour(cause))
        for cause, name in enumerate(test.causes)
    ]
    return [
        *failures,
        MarkedRows("masked", records.masked, "x", INK),
        MarkedRows("withdrawn", survived & left_early, _WITHDRAWAL_MARKER, INK),
        MarkedRows("still running", survived & ~left_early, ">", GREY),
    ]


def _write_counts(ax: Axes, records: Records, heights: Array) -> None:
    """Write its number of units beside each row that has several."""
    for row in np.flatnonzero(records.count > 1):
        ax.annotate(
            f"{records.count[row]:,} units",
            xy=(records.time[row], heights[row]),
            xytext=(7, 0),
            textcoords="offset points",
            va="center",
            fontsize="x-small",
        )
