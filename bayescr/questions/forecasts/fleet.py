"""The units that a prediction is about, and whether two predictions are about the same ones."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import NEW, label
from bayescr.data.records import Records
from bayescr.questions.forecasts.similar_units import with_similar_ages_merged
from bayescr.questions.grounds import FindAges, Ground, settings_at
from bayescr.spec.conditions import Conditions
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.profile import STEP
from bayescr.spec.structure import Structure


@dataclass(frozen=True, eq=False)
class Fleet:
    """Some running units under some conditions.

    Attributes
    ----------
    units : Records
        The distinct rows, with a column for each condition that `conditions` leaves to them.
    are_all_survivors : bool
        Whether they are just those that the test left running.
    """

    structure: Structure
    conditions: Conditions
    units: Records
    are_all_survivors: bool = False

    @property
    def size(self) -> int:
        """The number of units."""
        return int(self.units.count.sum())

    @property
    def causes(self) -> list[int]:
        """The causes that have not been designed out."""
        return self.conditions.cause_list(self.structure)

    def on_rows(self, units: Records) -> Self:
        """Put other rows under these conditions. They have at least this fleet's columns, and lose any others."""
        return replace(self, units=units.with_merged_spells(list(self.units.columns)))

    def condensed(self) -> Self:
        """Merge rows of nearly the same age, if there are very many. Under steps of stress, no two ages are alike."""
        if self.follows_steps:
            return self
        return replace(self, units=with_similar_ages_merged(self.units))

    def ground(self, ages: FindAges) -> Ground:
        """Return what a prediction of all causes among these units depends on, if it is about some `ages`."""
        settings = settings_at(self.structure, self.conditions)
        by_spell = self.units.by_spell()
        for name in self.covariate_columns:
            settings[name] = pd.unique(by_spell.columns[name]).tolist()
        return Ground(self.conditions, frozenset(self.causes), settings, ages=ages)

    # The conditions of the rows.

    @property
    def covariate_columns(self) -> dict[str, Array]:
        """The covariates that differ from row to row, a stress among them."""
        return {name: values for name, values in self.units.columns.items() if name in self.structure.covariates}

    @property
    def at_references(self) -> Conditions:
        """The conditions, with each variable that the units carry at its reference, to be applied row by row.

        A column with separate parameters is left open, since setting it would give all rows one level's.
        """
        structure = self.structure
        carried = [name for name in self.covariate_columns if name not in structure.groupings]
        references = {name: structure.covariates[name].reference for name in carried}
        return replace(self.conditions, values={**references, **self.conditions.values})

    @property
    def follows_steps(self) -> bool:
        """Whether the units go through the test's steps of stress, and are not held in one."""
        return not self._are_held_in_steps and len(self.at_references.step_list(self.structure)) > 1

    @property
    def present_steps(self) -> Array:
        """The step in which each row's units go on from their age; zero if they follow none."""
        if not self.follows_steps:
            return np.zeros(len(self.units.time), int)
        return np.searchsorted(self.structure.starts, self.units.time, "right") - 1

    def batch_keys(self) -> Array:
        """Return, over (row, key), what cannot be applied row by row: the step, and which pooled levels are new."""
        steps = self.units.columns[STEP].astype(int) if self._are_held_in_steps else self.present_steps
        return np.column_stack([steps, *self._is_new_by_covariate.values()])

    def batch(self, rows: Array) -> Self:
        """Pick rows that agree in their `batch_keys`, and put those among the conditions."""
        picked = replace(self, units=self.units.rows(rows))
        step = int(picked.units.columns[STEP][0]) - 1 if self._are_held_in_steps else self.conditions.step
        new_levels = {name: NEW for name, is_new in self._is_new_by_covariate.items() if is_new[rows[0]]}
        conditions = replace(self.conditions, step=step, values={**self.conditions.values, **new_levels})
        return replace(picked, conditions=conditions)

    @property
    def _are_held_in_steps(self) -> bool:
        return STEP in self.units.columns and STEP not in self.structure.covariates

    @cached_property
    def _is_new_by_covariate(self) -> dict[str, Array]:
        columns = self.units.columns
        pooled = self.structure.part(Pooling).covariates
        return {name: columns[name].astype(str) == NEW for name in pooled if name in columns}

    # Telling fleets apart.

    @cached_property
    def row_names(self) -> list[str]:
        """A name for each row, which is the same whether a column or `at` gave its conditions."""
        units = self.units
        columns: list[Array | Sequence[float | str]] = [units.time, units.count]
        held = settings_at(self.structure, self.conditions)
        if self.conditions.step is not None:
            held.setdefault(STEP, [self.conditions.step + 1])
        for variable in dict.fromkeys([*self.structure.row_variables, *self.structure.stresses, STEP]):
            if variable in units.columns:
                columns.append(units.columns[variable])
            elif variable in held:
                columns.append([held[variable][0]] * len(units.time))
        if units.spells is not None:
            columns.append([zlib.crc32(history) for history in units.spells.fingerprints()])
        return [repr([label(cell) for cell in row]) for row in zip(*columns, strict=True)]

    def runs_like(self, other: "Fleet") -> bool:
        """Whether both have the same rows under the same conditions, though perhaps with other causes."""
        return self is other or self.row_names == other.row_names

    def shares_rows_with(self, other: "Fleet") -> bool:
        """Whether some row is in both, under the same conditions."""
        return not set(self.row_names).isdisjoint(other.row_names)

    def has_units_of(self, other: "Fleet") -> bool:
        """Whether both have the same units, if what `at` has set is left aside. A pooled level picks other units."""
        for name in self.structure.part(Pooling).covariates:
            if self.levels_of(name) != other.levels_of(name):
                return False
        common = [name for name in self.units.columns if name in other.units.columns]
        return _are_equal(_told_apart_by(self.units, common), _told_apart_by(other.units, common))

    def levels_of(self, name: str) -> set[str]:
        """Return the levels of a covariate among the units."""
        if name in self.units.columns:
            return set(map(label, pd.unique(self.units.columns[name])))
        return {label(self.conditions.values[name])}

    def own_stream(self, rng: np.random.Generator) -> np.random.Generator:
        """Return the generator of these units' outcomes, which for any but the test's survivors their rows seed too.

        So the outcomes of separate fleets are independent, and those of the same fleet are the same.
        """
        if self.are_all_survivors:
            return rng
        checksum = zlib.crc32(repr(self.row_names).encode())
        return np.random.default_rng([int(rng.integers(2**32)), checksum])


def batches_of(fleets: Sequence[Fleet], most_rows: int) -> list[Array]:
    """Divide the rows that some fleets have in common into batches, each of which can be worked out together."""
    keys = np.hstack([fleet.batch_keys() for fleet in fleets])
    batches = []
    for key in np.unique(keys, axis=0):
        rows = np.flatnonzero((keys == key).all(1))
        batches += [rows[start : start + most_rows] for start in range(0, len(rows), most_rows)]
    return batches


def _told_apart_by(units: Records, columns: Sequence[str]) -> Records:
    """Merge the rows that agree in their age and in some columns."""
    return replace(units, entry=None, after=None).distinct(columns)


def _are_equal(first: Records, second: Records) -> bool:
    """Whether two sets of distinct rows, which have the same columns, agree in those, ages, counts and histories."""
    if not (np.array_equal(first.time, second.time) and np.array_equal(first.count, second.count)):
        return False
    for name, values in first.columns.items():
        if list(map(label, values)) != list(map(label, second.columns[name])):
            return False
    if first.spells is None or second.spells is None:
        return first.spells is second.spells
    return np.array_equal(first.spells.fingerprints(), second.spells.fingerprints())
