"""Histories that are sound data, but that some model cannot take."""

from collections.abc import Callable

import numpy as np

from bayescr._numerics import Array
from bayescr.data.histories import ids_of, name_units
from bayescr.data.records import Records
from bayescr.errors import InputError, RowError
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.structure import Structure


def refuse_unusable_histories(structure: Structure, units: Records, name_rows: Callable[[RowError], str]) -> None:
    """Refuse a pooled level or a group that changes, and a gap if what happened in it matters later.

    `name_rows` words a fault in some rows of ``units.by_spell()``.
    """
    try:
        _refuse_changing_levels(structure, units)
        _refuse_gaps(structure, units)
    except RowError as error:
        raise InputError(name_rows(error)) from None


def _refuse_changing_levels(structure: Structure, units: Records) -> None:
    if units.spells is None:
        return
    for variable in structure.groupings:
        if variable in units.spells.columns:
            fault = (
                f"changes its {variable!r}, which has separate parameters and so must hold for life. Make "
                f"{variable!r} a 'factor' among the covariates instead, or give each unit one level"
            )
            _refuse_at(units, units.spells.differs_from_previous(variable), fault)
    for variable in structure.part(Pooling).covariates:
        if variable in units.spells.columns:
            fault = (
                f"changes its {variable!r}, which is pooled and so must hold for life. Make {variable!r} a 'factor', "
                "or give each unit one level"
            )
            _refuse_at(units, units.spells.differs_from_previous(variable), fault)


def _refuse_gaps(structure: Structure, units: Records) -> None:
    if units.spells is None or not structure.row_terms:
        return
    is_gap = ~units.spells.watched
    if not structure.on_hazard:
        fault = (
            "has a gap between two spells. Effects on life add up exposure, which is not known there. Fill the gap "
            "with a spell, or use effects='hazard'"
        )
        _refuse_at(units, is_gap, fault)
    if structure.changing and not structure.facts.independent_causes:
        fault = (
            "has a gap between two spells. Under dependence the hazards depend on the conditions there, which are not "
            "known. Fill the gap with a spell, or take the causes as independent"
        )
        _refuse_at(units, is_gap, fault)


def _refuse_at(units: Records, is_bad: Array, fault: str) -> None:
    """Name the first unit that has a bad spell, and its rows on either side of where each such spell starts."""
    if not is_bad.any():
        return
    spells = units.spells
    ids = ids_of(units)
    assert spells is not None and ids is not None
    rows = np.unique(spells.row[is_bad])
    watched_before = np.cumsum(spells.watched) - spells.watched
    later = watched_before[is_bad & (spells.row == rows[0])]
    raise RowError(f"{name_units(ids[rows[0]], len(rows))} {fault}", np.union1d(later - 1, later))
