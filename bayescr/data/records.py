"""The arrays behind life data, for one test or for a batch of simulated ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.steps import step_of, time_in_steps
from bayescr.errors import NotAvailableError


def sole_causes(sets: Array) -> Array:
    """Return a table of candidate sets in which only those that name a single cause are left."""
    return sets & (sets.sum(1) == 1)[:, None]


@dataclass(frozen=True)
class LifeTable:
    """Failures and time on test by step: all that exponential causes can learn from a test.

    Attributes
    ----------
    sets : (set, cause) array of bool
    failures : (..., step, set) array
    time : (..., step) array
        Total time on test.
    units : (..., step) array
        How many units spent any time in the step.
    """

    sets: Array
    failures: Array
    time: Array
    units: Array

    @property
    def known(self) -> Array:
        """Failures of known cause, by step and cause."""
        return self.failures @ sole_causes(self.sets)

    @property
    def possible(self) -> Array:
        """Failures for which a cause is a candidate, by step and cause."""
        return self.failures @ self.sets

    @property
    def masked(self) -> Array:
        """The failures table with only its masked sets left."""
        return self.failures * (self.sets.sum(1) > 1)

    def take(self, index: int | Array) -> Self:
        """Pick tests from a batch."""
        return replace(self, failures=self.failures[index], time=self.time[index], units=self.units[index])


@dataclass(frozen=True)
class Records:
    """Rows of a life test. `time`, `count`, `failed`, `pattern` and `after` may have a leading batch axis.

    Attributes
    ----------
    time : array
        When the row's units left the test.
    count : array
        How many left.
    failed : array
        How many of them had failed.
    pattern : array of int
        The row of `sets` that holds their candidate causes.
    sets : (set, cause) array of bool
        The distinct candidate sets. The first is empty.
    after : array or None
        For a failure found at an inspection, when it was last seen working; otherwise NaN.
    entry : array or None
        The age at which observation began.
    columns : mapping of str to array
        Candidate covariates.
    running_time : bool
        Whether the rows only share out a total running time among the failures, and are no units' lives.
    categories : mapping of str to tuple of str
        For each of `columns` that was given as a Categorical, its levels in their stated order, written as by
        `label`. Every value of the column is among them; once rows are picked, a level may have no row left.
    """

    time: Array
    count: Array
    failed: Array
    pattern: Array
    sets: Array
    after: Array | None = None
    entry: Array | None = None
    columns: Mapping[str, Array] = field(default_factory=dict)
    running_time: bool = False
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def require_lives(self, use: str) -> None:
        """Refuse what needs each unit's own time, if only running time is known."""
        if self.running_time:
            raise NotAvailableError(
                f"{use} needs the lives of single units. Failures in so much running time tell only of constant rates."
            )

    @property
    def inspected(self) -> Array:
        """Whether each row is a failure known only to lie in an interval."""
        return np.zeros(self.time.shape[-1], bool) if self.after is None else ~np.isnan(self.after)

    @property
    def last_seen(self) -> Array:
        """When each row's units were last known to work; for those that failed before any inspection, that one."""
        return self.time if self.after is None else np.where(self.after > 0, self.after, self.time)

    @property
    def masked(self) -> Array:
        """Whether each row has more than one candidate cause."""
        return (self.sets.sum(1) > 1)[self.pattern]

    def columns_as_given(self) -> dict[str, Array | pd.Categorical]:
        """Return the covariates, with a Categorical for each whose levels have a stated order."""
        given = dict(self.columns)
        for name, values in self.columns.items():
            if name in self.categories:
                levels = np.array(self.categories[name], dtype=values.dtype)
                given[name] = pd.Categorical(values, categories=levels)
        return given

    def rows(self, index: Array | slice) -> Self:
        """Pick rows."""
        return replace(
            self,
            time=self.time[..., index],
            count=self.count[..., index],
            failed=self.failed[..., index],
            pattern=self.pattern[..., index],
            after=None if self.after is None else self.after[..., index],
            entry=None if self.entry is None else self.entry[index],
            columns={name: values[index] for name, values in self.columns.items()},
        )

    def take(self, index: int | slice | Array) -> Self:
        """Pick tests from a batch."""
        parts = {name: getattr(self, name) for name in ("time", "count", "failed", "pattern", "after")}
        return replace(self, **{name: part[index] for name, part in parts.items() if np.ndim(part) > 1})

    def distinct(self, columns: Sequence[str] = ()) -> Self:
        """Merge the rows that agree, `columns` included, and sort them; the order they came in leaves no trace."""
        kept = replace(self, columns={name: self.columns[name] for name in columns})
        order = np.argsort(self.time)
        time = self.time[order]
        if (time[1:] != time[:-1]).all():
            return kept.rows(order)
        keys = [pd.factorize(values, sort=True)[0] for values in kept.columns.values()]
        keys += [np.nan_to_num(part, nan=-1) for part in (self.entry, self.after) if part is not None]
        keys += [self.pattern, self.pattern == 0, self.time]  # failures come before the survivors they tie with
        order = np.lexsort(keys)
        changes = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
        first = np.flatnonzero(np.append(True, changes))
        totals = {name: np.add.reduceat(getattr(self, name)[order], first) for name in ("count", "failed")}
        return replace(kept.rows(order[first]), **totals)  # type: ignore[arg-type]

    def life_table(self, starts: Sequence[float]) -> LifeTable:
        """Count failures and time on test in each step. A failure at an inspection counts at its interval's middle."""
        time = self.time if self.after is None else np.where(self.inspected, (self.after + self.time) / 2, self.time)
        spent = time_in_steps(time, starts)
        if self.entry is not None:
            spent = spent - time_in_steps(np.broadcast_to(self.entry, time.shape), starts)
        cells = len(starts) * len(self.sets)
        batch = self.failed.shape[:-1]
        offsets = cells * np.arange(int(np.prod(batch))).reshape(*batch, 1)
        cell = offsets + step_of(time, starts) * len(self.sets) + self.pattern
        failures = np.bincount(cell.ravel(), self.failed.ravel(), minlength=cells * offsets.size)
        return LifeTable(
            self.sets,
            failures.reshape(*batch, len(starts), len(self.sets)),
            np.stack([(part * self.count).sum(-1) for part in spent], -1),
            np.stack([((part > 0) * self.count).sum(-1) for part in spent], -1),
        )
