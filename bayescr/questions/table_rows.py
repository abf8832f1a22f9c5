"""The conditions of each row of a table, and the groups of rows that can be worked out together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.errors import InputError, listing
from bayescr.spec.conditions import Conditions
from bayescr.spec.profile import STEP
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class RowGroup:
    """Rows that differ only in numeric covariates.

    Attributes
    ----------
    places : (row,) array of int
        Where they are among the rows that were asked for.
    conditions : Conditions
        Their levels, with those covariates at their references.
    own_terms : (unit, term, step) array
        What each distinct unit adds to the values that the conditions give the terms.
    unit_of_row : (row,) array of int
        Which of those units each row is. If no two rows are alike, the units are in the rows' order.
    """

    places: Array
    conditions: Conditions
    own_terms: Array
    unit_of_row: Array


class TableRows:
    """The rows of the table that some conditions hold. What the conditions set prevails over its columns.

    A level is set as `at` sets it, since it may choose parameters of its own or stand for a new pooled level.
    """

    def __init__(self, structure: Structure, conditions: Conditions) -> None:
        population = conditions.population
        assert population is not None
        assert population.labels is not None
        self.structure = structure
        self.labels: Sequence[str | int] = population.labels
        self._shared = conditions.without_population()

        columns = {name: values for name, values in population.units.columns.items() if not conditions.sets(name)}
        self._has_steps = STEP in columns and STEP not in structure.covariates
        if self._has_steps and conditions.named_steps:
            del columns[STEP]
            self._has_steps = False
        if conditions.named_steps:  # which set the stress
            columns = {name: values for name, values in columns.items() if name not in structure.stresses}
        _require_columns([name for name in conditions.open_variables(structure) if name not in columns])

        self._columns = columns
        numeric = [name for name, values in columns.items() if values.dtype.kind == "f"]
        self._numeric = [name for name in numeric if name not in structure.groupings]
        levels = [values for name, values in columns.items() if name not in self._numeric]
        self._group_of_row = numbered_alike(levels, len(self.labels))

    def conditions_of(self, row: int) -> Conditions:
        """Return the conditions that `at` would make of one row."""
        values = {name: column.item(row) for name, column in self._columns.items()}
        step = values.pop(STEP) if self._has_steps else self._shared.step
        return replace(self._shared, step=step, values={**self._shared.values, **values})

    def groups(self, rows: Array, most: int) -> Iterator[RowGroup]:
        """Divide some rows into groups of at most so many."""
        group_of_row = self._group_of_row[rows]
        by_group = np.argsort(group_of_row, kind="stable")
        for places in np.split(by_group, np.flatnonzero(np.diff(group_of_row[by_group])) + 1):
            of_first = self.conditions_of(rows[places[0]])
            references = {name: self.structure.covariates[name].reference for name in self._numeric}
            conditions = replace(of_first, values={**of_first.values, **references})
            for start in range(0, len(places), most):
                chosen = places[start : start + most]
                unit_of_row = numbered_alike([self._columns[name][rows[chosen]] for name in self._numeric], len(chosen))
                _, first_of_unit = np.unique(unit_of_row, return_index=True)
                own_terms = self._own_terms(rows[chosen[first_of_unit]], conditions)
                yield RowGroup(chosen, conditions, own_terms, unit_of_row)

    def _own_terms(self, rows: Array, conditions: Conditions) -> Array:
        """Return the terms that the numeric columns bear on, over (row, term, step). At the references they are 0."""
        terms = self.structure.terms
        n_steps = len(conditions.step_list(self.structure))
        shared = {name: np.tile(levels, len(rows)) for name, levels in conditions.shared_levels(self.structure).items()}
        own = {name: self._columns[name][rows].repeat(n_steps) for name in self._numeric}
        values = np.zeros((len(rows), len(terms), n_steps))
        for index, term in enumerate(terms):
            if any(variable in own for variable in term.variables):
                values[:, index] = term.values_in(shared | own).reshape(len(rows), n_steps)
        return values


def numbered_alike(columns: Iterable[Array], n_rows: int) -> Array:
    """Number some rows from 0, in order of first appearance, so that those alike in every column have one number."""
    numbers = np.zeros(n_rows, int)
    for values in columns:
        codes, distinct = pd.factorize(values)
        numbers, _ = pd.factorize(numbers * len(distinct) + codes)
    return numbers


def _require_columns(lacking: list[str]) -> None:
    if lacking:
        raise InputError(
            f"The answer depends on {listing(lacking)}, and the table has no such column. Add it, or set one value "
            f"for all rows, as in .at({lacking[0]}=...)."
        )
