"""From a row for each spell, as users give them, to a row for each unit with its `Spells`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.data.records import Records
from bayescr.data.spells import Spells
from bayescr.errors import RowError, listing, refuse_rows

_ROUNDING = 1e-9
"""A spell follows straight on from another if they are closer than this share of the age."""

_MOST_UNITS_NAMED = 5
"""A message names so many of the units whose rows are at fault, which is enough to find what they share."""

REPAIRS_AS_LIVES = (
    "Repeated failures of one unit are another kind of data. To treat each repair as a new life, give each row the "
    "time since the last repair, do not use id=, and let the lives of one unit resemble each other with "
    "covariates={'id': 'pooled'}"
)


def unit_ids(column: object) -> Array:
    """Write each row's identifier as a label, and refuse one that is missing."""
    cells = pd.Series(column).astype(object)
    codes, distinct = pd.factorize(cells)
    labels = np.array([*map(label, distinct), ""], dtype=object)[codes]  # a missing one has the code -1
    refuse_rows(labels == "", "Each row needs the id of its unit")
    return labels


def as_units(given: Records, ids: Array, has_starts: bool) -> Records:
    """Join the rows of each id into one, in the order in which the ids first appear.

    Unless the rows have their starts, as `entry`, each spell starts where the one before it ends. Rows with a count of
    zero are left out. A `RowError` has the positions of the rows as they were given.
    """
    table = _SpellTable(given, ids, has_starts)
    table.refuse_faults()
    return table.units()


class _SpellTable:
    """The given rows in order of unit and then of age. Its arrays run over those rows."""

    def __init__(self, given: Records, ids: Array, has_starts: bool) -> None:
        with_units = np.flatnonzero(given.count > 0)
        unit, self._ids = pd.factorize(ids[with_units])
        keys = [given.failed[with_units] > 0, given.time[with_units], given.entry_ages[with_units], unit]
        order = np.lexsort(keys)  # by the last key first

        self._position_with_units = order
        self._source = with_units[order]
        self._rows = given.rows(self._source)
        self._unit = unit[order]
        self._has_starts = has_starts
        self._is_first = np.diff(self._unit, prepend=-1) > 0
        self._is_last = np.roll(self._is_first, -1)
        self._previous_end = np.where(self._is_first, 0.0, np.roll(self._rows.time, 1))
        self._entry = self._rows.entry_ages if has_starts else self._previous_end

    def refuse_faults(self) -> None:
        """Refuse rows that cannot be the history of one unit."""
        rows = self._rows
        has_failed = rows.failed > 0
        fails_again = np.bincount(self._unit, has_failed)[self._unit] > 1
        self._refuse(has_failed & fails_again, f"fails more than once. {REPAIRS_AS_LIVES}")

        overlaps = self._entry < self._previous_end * (1 - _ROUNDING)
        if not self._has_starts:
            overlaps = ~self._is_first & (rows.time == self._previous_end)
        self._refuse_with_previous(overlaps, "has spells that overlap. Each must start where the last ended, or later")

        follows_failure = ~self._is_first & np.roll(has_failed, 1)
        self._refuse_with_previous(follows_failure, f"has a spell after its failure. {REPAIRS_AS_LIVES}")

        changes_count = ~self._is_first & (rows.count != np.roll(rows.count, 1))
        self._refuse_with_previous(changes_count, "has spells with different counts. Give units that part an id each")

        if rows.after is not None:
            contradicts = rows.after < self._previous_end * (1 - _ROUNDING)
            fault = "was seen working later than its inspection interval starts (after). Start the interval then"
            self._refuse_with_previous(contradicts, fault)

    def units(self) -> Records:
        """Return a row for each unit: its last spell's outcome and covariates, with the entry of its first."""
        last = self._rows.rows(self._is_last)
        entry = self._entry[self._is_first]
        after = None if last.after is None else np.maximum(last.after, self._previous_end[self._is_last])
        return replace(last, after=after, entry=entry if entry.any() else None, spells=self._spells())

    def _spells(self) -> Spells:
        """Return the spells, with one that is not watched before each that does not follow straight on."""
        follows_gap = ~self._is_first & (self._entry > self._previous_end * (1 + _ROUNDING))
        given_row = np.arange(len(self._unit)).repeat(1 + follows_gap)
        is_gap = np.diff(given_row, append=-1) == 0
        ends_gap = np.roll(is_gap, 1)
        return Spells(
            row=self._unit[given_row],
            start=np.where(ends_gap, self._entry[given_row], self._previous_end[given_row]),
            watched=~is_gap,
            columns={name: values[given_row] for name, values in self._rows.columns.items()},
            ids=self._ids,
            source=self._position_with_units[given_row],
        )

    def _refuse_with_previous(self, bad: Array, fault: str) -> None:
        """Refuse the rows that `bad` marks, each with the row before it."""
        self._refuse(bad | np.roll(bad, -1), fault)

    def _refuse(self, bad: Array, fault: str) -> None:
        """Name the first unit that has some `bad` rows, and those rows."""
        if not bad.any():
            return
        units = np.unique(self._unit[bad])
        rows_of_first = self._source[bad & (self._unit == units[0])]
        raise RowError(f"{name_units(self._ids[units[0]], len(units))} {fault}", np.sort(rows_of_first))


def ids_of(units: Records) -> Array | None:
    """Return a distinct name for each row that has spells: the user's own if there is one, or else its number."""
    if units.spells is None:
        return None
    ids = units.spells.ids
    if ids is not None and pd.Index(ids).is_unique:  # a row that was repeated has its id twice
        return ids
    return np.arange(1, len(units.time) + 1).astype(str).astype(object)


def ids_by_spell(units: Records) -> Array | None:
    """Return the id of each row of ``units.by_spell()``; None if the units have no spells."""
    ids = ids_of(units)
    if ids is None or units.spells is None:
        return None
    return ids[units.spells.row[units.spells.watched]]


def in_given_rows(error: RowError, spells: Spells) -> RowError:
    """Restate a fault in some watched spells by the rows that the user gave, and name their units if it does not."""
    assert spells.source is not None and spells.ids is not None
    at_fault = np.flatnonzero(spells.watched)[error.positions]
    ids = spells.ids[np.unique(spells.row[at_fault])]
    fault = error.fault
    if f"unit {ids[0]!r}" not in fault:
        noun = "unit" if len(ids) == 1 else "units"
        fault += f", in the {noun} {listing(ids, _MOST_UNITS_NAMED)}"

    rows = spells.source[at_fault]
    if not len(error.values):  # quoted values keep the order of the spells
        rows = np.sort(rows)
    return RowError(fault, rows, error.values)


def name_units(first_id: object, n_units: int) -> str:
    """Name the first of so many units that have one fault, as the subject of a sentence."""
    if n_units == 1:
        return f"The unit {first_id!r}"
    return f"The unit {first_id!r}, like {counted(n_units - 1, 'other')},"
