"""The course of a test, row by row."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from bayescr._facade import inner
from bayescr._numerics import Array, evenly_spaced_positions
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.errors import choice, instance
from bayescr.plots._style import (
    GREY,
    INK,
    colour,
    finish,
    mark_stress_changes,
    marker,
    named,
    new_axes,
    plain,
    set_note,
    time_label,
)
from bayescr.plots.observed import MarkedRows, failed_from_each_cause
from bayescr.plots.spell_colours import THIN_LINE, UNCOLOURED, Spans, covariate_to_show, draw_coloured

_MOST_ROWS = 150
_MOST_ROWS_WITH_COUNTS = 60
"""Among more rows than this, none is labelled with its number of units."""
_JUST_BEFORE = 1 - 1e-9
"""A time that falls short of the end of the test by rounding alone is no withdrawal."""
_WITHDRAWAL_MARKER = "|"
_TIME_LIMITS = np.array([-0.015, 1.13])
"""The ends of the axis, in multiples of the last time. The right leaves room for a row's number of units."""

_MOST_NAMED_ROWS = 40
_LETTERS_IN_AN_ID = 20

# In inches. A new figure grows where its ids need that.
_USUAL_HEIGHT = 4.4
_HEIGHT_OF_AN_ID = 0.13
_HEIGHT_AROUND_ROWS = 1.2

# In points.
_POINTS_PER_INCH = 72
_WIDEST_LINE = 7
_LARGEST_ID = 9
_SHARE_OF_ROOM = 0.75
"""A coloured line, or an id, takes this share of the distance from its row to the next."""
_OVER_ANY_COLOUR = "#E0202A"
"""A red that shows on both ends of the covariates' ramp, and that no cause has."""


def timeline(data: LifeData, ax: Axes | None = None, *, by: str | None = None) -> Axes:
    """Draw each row from its entry to its failure or withdrawal. Of more than 150 rows, an even selection is shown.

    Units with histories are drawn spell by spell, with their gaps left open. Up to 40 are named by their ids.

    Parameters
    ----------
    data : LifeData
    ax : Axes, optional
    by : str, optional
        The covariate that colours the lines. By default, the first that changes within a unit, if any does.
    """
    test = inner(instance("data", data, LifeData, "a LifeData"))
    test.distinct.require_units("A timeline")
    by = covariate_to_show(test.records) if by is None else choice("column", by, test.records.columns)
    every_row = _in_order_of_leaving(test, by)
    n_rows = len(every_row.time)
    selection = evenly_spaced_positions(n_rows, _MOST_ROWS)
    records = every_row.rows(selection)
    heights = np.arange(1, len(selection) + 1)
    ids = _ids_to_write(records)

    height_for_ids = 0 if ids is None else _HEIGHT_AROUND_ROWS + _HEIGHT_OF_AN_ID * len(ids)
    ax = new_axes(ax, max(_USUAL_HEIGHT, height_for_ids))
    _draw_spells(ax, records, heights, by)
    _draw_inspection_intervals(ax, records, heights, over_colours=by is not None)
    _mark_outcomes(ax, test, records, heights, over_colours=by is not None)
    if len(selection) <= _MOST_ROWS_WITH_COUNTS:
        _write_counts(ax, records, heights)
    mark_stress_changes(ax, test)

    set_note(ax, _reservations(test, by))
    ax.set(xlim=_TIME_LIMITS * records.time.max(), yticks=[])
    if ids is not None:
        _write_ids(ax, ids, heights)
    shown = "a selection of units" if n_rows > _MOST_ROWS else "units"
    return finish(ax, time_label(data.unit), f"{shown}, in order of leaving the test")


def _in_order_of_leaving(test: LifeTest, by: str | None) -> Records:
    """Return the rows to draw, with failures before the survivors that they tie with. Only rows with no id merge."""
    records = test.records
    if records.spells is None:
        return records.distinct([] if by is None else [by])
    is_survivor = records.failed == 0
    return records.rows(np.lexsort([records.entry_ages, records.pattern, is_survivor, records.time]))


def _ids_to_write(records: Records) -> Array | None:
    """Return the rows' ids, if they have any and are few enough to be named."""
    if records.spells is None or len(records.time) > _MOST_NAMED_ROWS:
        return None
    return records.spells.ids


def _room_for_a_row(ax: Axes, n_rows: int) -> float:
    """Estimate the distance from one row to the next, in points."""
    return ax.bbox.height / ax.figure.dpi * _POINTS_PER_INCH / (n_rows + 1)


def _draw_spells(ax: Axes, records: Records, heights: Array, by: str | None) -> None:
    """Draw the times for which each row was watched, in the colours of a covariate if one is named."""
    merged = records.with_merged_spells([] if by is None else [by])
    spells = merged.by_spell()
    if merged.spells is not None:
        heights = heights[merged.spells.row[merged.spells.watched]]
    spans = Spans(heights, spells.entry_ages, spells.time)
    if by is None:
        ax.hlines(*spans, color=UNCOLOURED, linewidth=THIN_LINE)
        return
    width = min(_SHARE_OF_ROOM * _room_for_a_row(ax, len(records.time)), _WIDEST_LINE)
    draw_coloured(ax, spans, spells, by, width)


def _draw_inspection_intervals(ax: Axes, records: Records, heights: Array, *, over_colours: bool) -> None:
    """Draw any interval within which a row is known to have failed. It must not hide a colour, or pass for one."""
    if records.after is None:
        return
    rows = records.inspected
    ax.hlines(
        heights[rows],
        records.after[rows],
        records.time[rows],
        color=_OVER_ANY_COLOUR if over_colours else GREY,
        linewidth=THIN_LINE if over_colours else 2.2,
        label="failed within",
    )


def _mark_outcomes(ax: Axes, test: LifeTest, records: Records, heights: Array, *, over_colours: bool) -> None:
    """Mark how each row left the test. Among coloured lines, a white rim sets the markers apart."""
    for group in _outcomes(test, records):
        if not group.rows.any():
            continue
        (markers,) = ax.plot(
            records.time[group.rows],
            heights[group.rows],
            group.marker,
            color=group.colour,
            markersize=8 if group.marker == _WITHDRAWAL_MARKER else 5,
            label=plain(group.name),
        )
        has_room_for_rims = _room_for_a_row(ax, len(heights)) > markers.get_markersize()
        if over_colours and has_room_for_rims:
            markers.set(markersize=_WIDEST_LINE, path_effects=[withStroke(linewidth=3, foreground="white")])


def _reservations(test: LifeTest, by: str | None) -> list[str]:
    """Say what the figure cannot be trusted for, and what it leaves out."""
    lines = []
    if test.origin.arbitrary_labels:
        lines.append("The cause of any single failure is arbitrary")
    not_shown = [name for name in test.records.changing_columns() if name != by]
    if not_shown:
        lines.append(f"Changing within a unit, but not shown: {named(not_shown)}")
    return lines


def _write_ids(ax: Axes, ids: Array, heights: Array) -> None:
    """Name each row on the axis, in letters that are small enough not to touch."""
    size = min(_SHARE_OF_ROOM * _room_for_a_row(ax, len(ids)), _LARGEST_ID)
    ax.set_yticks(heights, [plain(_shortened(name)) for name in ids], fontsize=size)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(0, len(ids) + 1)


def _shortened(name: str) -> str:
    """Cut the middle out of a long id, since serial numbers differ at their ends."""
    if len(name) <= _LETTERS_IN_AN_ID:
        return name
    half = _LETTERS_IN_AN_ID // 2
    return f"{name[: half - 1]}…{name[-half:]}"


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
