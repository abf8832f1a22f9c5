"""Spells of constant conditions, as the arrays with which the likelihood adds up what happened before each.

A *history* is a run of spells from age zero, of which the last has no end. The steps of a test are one history that
all units share; units with spells of their own have one each. A *change* is the end of any other spell than the last.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bayescr._numerics import NEVER, Array, joined_ranges
from bayescr.families.backend import Tensor

_MOST_PADDING = 2
"""A table of changes has at most so many times as many places as changes, so that the cost is linear in the spells."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The spells of one or more histories, end to end.

    Running totals must start afresh in each history, and one total over all of them would lose the small ones to
    rounding. So the changes are laid out in `tables`, with a row for each history, and added up along the rows.

    Attributes
    ----------
    log_start : (spell,) array
        The log of the age at which each spell starts; ``NEVER`` for the first of a history.
    first : (spell,) array of int
        The first spell of the same history.
    ending : (change,) array of int
        The spell that each change ends. The next one starts there.
    log_lengths : (change,) array
        The log of that spell's length.
    tables : tuple of (history, place) arrays of int
        Changes, in order of age. A short row repeats its last. Histories of very different lengths go in different
        tables.
    slot : (spell,) array of int
        Where the change that starts each spell lies in the tables, flattened and put end to end, counted from 1. It is
        0 for the first of a history.
    at_changes : mapping
        The changes as points under constant stress, whose ``log_time`` is the log of the age.
    step : (spell,) array of int, or None
        The step of stress that each spell lies in. None if there is only one step, or if the spells are the steps.
    covariates : mapping
        The ``design``, ``level``, ``off_reference`` and ``group`` of each spell, as points have them.
    """

    log_start: Tensor
    first: Tensor
    ending: Tensor
    log_lengths: Tensor
    tables: tuple[Tensor, ...]
    slot: Tensor
    at_changes: dict[str, Tensor]
    step: Tensor | None = None
    covariates: dict[str, Tensor] = field(default_factory=dict)

    @classmethod
    def of(cls, start: Array, step: Array | None = None, covariates: Mapping[str, Array] | None = None) -> Self:
        """Lay out spells by the age at which each starts. An age of zero begins another history."""
        is_first = start == 0
        first = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
        ending = np.flatnonzero(~is_first) - 1
        log_start = np.log(start, where=~is_first, out=np.full(len(start), NEVER))
        tables, slot = _tables_of(is_first)
        return cls(
            log_start=log_start,
            first=first,
            ending=ending,
            log_lengths=np.log(np.diff(start)[ending]),
            tables=tables,
            slot=slot,
            at_changes={"log_time": log_start[ending + 1]},
            step=step,
            covariates=dict(covariates or {}),
        )

    @property
    def size(self) -> int:
        """The number of spells."""
        return len(self.slot)

    def cut_for(self, spells: Array) -> tuple[Self, int]:
        """Return the shortest run of this schedule that holds some spells and their past, and where it begins."""
        begin = int(self.first[spells.min()])
        end = int(spells.max()) + 1
        kept = slice(begin, end)
        changes = slice(*np.searchsorted(self.ending, [begin, end - 1]))
        tables, slot = _tables_of(self.slot[kept] == 0)
        part = replace(
            self,
            log_start=self.log_start[kept],
            first=self.first[kept] - begin,
            ending=self.ending[changes] - begin,
            log_lengths=self.log_lengths[changes],
            tables=tables,
            slot=slot,
            at_changes={key: values[..., changes] for key, values in self.at_changes.items()},
            step=None if self.step is None else self.step[kept],
            covariates={key: values[..., kept] for key, values in self.covariates.items()},
        )
        return part, begin


def _tables_of(is_first: Array) -> tuple[tuple[Array, ...], Array]:
    """Return the `Schedule.tables` and the `Schedule.slot` of spells that begin a history where `is_first`."""
    first_spell = np.flatnonzero(is_first)
    n_changes = np.diff(first_spell, append=len(is_first)) - 1  # (history,)
    first_change = np.cumsum(n_changes) - n_changes

    tables = []
    slot = np.zeros(len(is_first), int)
    next_slot = 1
    for histories in _of_like_length(n_changes):
        lengths = n_changes[histories]
        width = lengths.max()
        places = np.minimum(np.arange(width), lengths[:, None] - 1)
        tables.append(first_change[histories, None] + places)

        later_spells = joined_ranges(first_spell[histories] + 1, lengths)
        slot[later_spells] = joined_ranges(next_slot + width * np.arange(len(histories)), lengths)
        next_slot += width * len(histories)
    return tuple(tables), slot


def _of_like_length(lengths: Array) -> list[Array]:
    """Group the histories that have changes, longest first, into as few tables as the limit on padding allows."""
    left = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    groups = []
    while len(left):
        places = lengths[left[0]] * np.arange(1, len(left) + 1)
        fitting = np.count_nonzero(places <= _MOST_PADDING * np.cumsum(lengths[left]))
        groups.append(np.sort(left[:fitting]))
        left = left[fitting:]
    return groups
