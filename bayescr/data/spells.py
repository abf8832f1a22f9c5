"""The history of each unit: the spells of age over which its covariates were constant, and any gaps in its watch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayescr._numerics import Array, joined_ranges


class Gaps(NamedTuple):
    """The stretches of age in which units were not watched, in order of row and then of age.

    Attributes
    ----------
    row, start, end : (gap,) array
    """

    row: Array
    start: Array
    end: Array

    def until(self, time: Array) -> Self:
        """Cut the gaps short at the age, over (..., row), at which each row's units left. One after that is empty."""
        left_at = time[..., self.row]
        return self._replace(start=np.minimum(self.start, left_at), end=np.minimum(self.end, left_at))


@dataclass(frozen=True, eq=False)
class Spells:
    """The spells of every row's units, in order of row and then of age.

    A row's spells cover all ages. The first starts at zero, even if its units entered late, and the last has no end.
    So they do not depend on when the units left, and the simulated tests of a batch can share them. A moment at which
    one spell gives way to another belongs to the earlier.

    Attributes
    ----------
    row : (spell,) array of int
        The row that each spell belongs to. Every row has at least one.
    start : (spell,) array
        The age at which it starts.
    watched : (spell,) array of bool
        False for a gap, which has the covariates of the spell after it.
    columns : mapping of str to (spell,) array
        The covariates.
    ids : (row,) array or None
        What the user calls each row's units. Like `source`, it is dropped when spells are merged.
    source : (spell,) array of int, or None
        The position of each spell among the rows with units that the user gave, which `Origin.row_names` names.
    """

    row: Array
    start: Array
    watched: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    ids: Array | None = None
    source: Array | None = None

    @cached_property
    def is_first(self) -> Array:
        """Whether each spell is the first of its row."""
        return np.diff(self.row, prepend=-1) > 0

    @cached_property
    def first(self) -> Array:
        """The index of each row's first spell."""
        return np.flatnonzero(self.is_first)

    @cached_property
    def counts(self) -> Array:
        """The number of each row's spells."""
        return np.diff(self.first, append=len(self.row))

    @cached_property
    def end(self) -> Array:
        """The age at which each spell ends; infinite for the last of a row."""
        next_start = np.where(self.is_first, np.inf, self.start)
        return np.roll(next_start, -1)

    @cached_property
    def gaps(self) -> Gaps | None:
        """The gaps, if there are any."""
        if self.watched.all():
            return None
        is_gap = ~self.watched
        return Gaps(self.row[is_gap], self.start[is_gap], self.end[is_gap])

    def at(self, age: Array, rows: Array) -> Array:
        """Return the index of the spell that some rows' units are in at an age. `age` runs over (..., given row)."""
        begun_before = np.searchsorted(self._row_and_start, _paired(rows, age), "left")
        return np.maximum(begun_before - 1, self.first[rows])

    def just_after(self, age: Array, rows: Array) -> Array:
        """Return the index of the spell in which some rows' units go on from an age."""
        return np.searchsorted(self._row_and_start, _paired(rows, age), "right") - 1

    def differs_from_previous(self, name: str) -> Array:
        """Return whether a covariate changes at the start of each spell."""
        codes, _ = pd.factorize(self.columns[name])  # missing values all have one code
        return (np.diff(codes, prepend=0) != 0) & ~self.is_first

    def picked(self, index: Array) -> Self:
        """Pick spells, which keep their rows."""
        return replace(
            self,
            row=self.row[index],
            start=self.start[index],
            watched=self.watched[index],
            columns={name: values[index] for name, values in self.columns.items()},
            source=None if self.source is None else self.source[index],
        )

    def of_rows(self, index: Array | slice) -> Self:
        """Pick rows."""
        counts = self.counts[index]
        picked = self.picked(joined_ranges(self.first[index], counts))
        ids = None if self.ids is None else self.ids[index]
        return replace(picked, row=np.arange(len(counts)).repeat(counts), ids=ids)

    def until(self, time: Array) -> Self:
        """Leave out the spells that start no earlier than each row's `time`."""
        return self.picked(self.is_first | (self.start < time[self.row]))

    def cut_at(self, ages: Sequence[float]) -> Self:
        """Cut every row's spells at some ages."""
        rows = np.arange(len(self.first)).repeat(len(ages))
        cuts = _paired(rows, np.tile(ages, len(self.first)))
        row_and_start = np.union1d(self._row_and_start, cuts)
        start = row_and_start.imag
        return replace(self.picked(self.just_after(start, row_and_start.real)), start=start)

    def merged(self, names: Sequence[str], *, with_gaps: bool = True) -> Self | None:
        """Keep only some covariates, and join the spells that are then alike. None if that leaves each row one spell.

        Without the gaps, each counts as a part of the spell after it.
        """
        watched = self.watched if with_gaps else np.ones_like(self.watched)
        columns = {name: self.columns[name] for name in names}
        anonymous = replace(self, watched=watched, columns=columns, ids=None, source=None)
        lasting = anonymous.picked(self.end > self.start)

        is_new = lasting.is_first | (lasting.watched != np.roll(lasting.watched, 1))
        for name in names:
            is_new = is_new | lasting.differs_from_previous(name)
        return lasting.picked(is_new) if is_new.sum() > len(self.first) else None

    def fingerprints(self) -> Array:
        """Return some bytes for each row, which are the same just for rows with the same spells, in any data."""
        fields = [self.start, self.watched.astype(float), *self.columns.values()]
        words = [pd.util.hash_array(values) if values.dtype == object else values.view(np.uint64) for values in fields]
        by_spell = np.column_stack(words)
        bounds = pairwise([*self.first.tolist(), len(self.row)])
        return np.fromiter((by_spell[first:end].tobytes() for first, end in bounds), object)

    @cached_property
    def _row_and_start(self) -> Array:
        return _paired(self.row, self.start)


def _paired(rows: Array, ages: Array) -> Array:
    """Pair rows with ages as complex numbers, which NumPy sorts and searches by the first and then by the second."""
    pairs = np.empty(np.broadcast_shapes(np.shape(rows), np.shape(ages)), complex)
    pairs.real = rows
    pairs.imag = np.nan_to_num(ages, nan=0.0, posinf=np.inf)  # NaN would sort after every row
    return pairs
