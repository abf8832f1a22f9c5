"""The arrays behind life data, for one test or for a batch of simulated ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.life_table import LifeTable
from bayescr.data.row_facts import RowFacts, facts_of
from bayescr.data.spells import Gaps, Spells
from bayescr.data.steps import step_of, time_in_steps
from bayescr.errors import NotAvailableError, listing

_PLAIN_ARRAYS = ("time", "count", "failed", "pattern")
_PLAIN_FIELDS = (*_PLAIN_ARRAYS, "sets", "columns", "categories")
"""The fields of `Records` that plain rows have. Any other field, once it is set, marks another kind of row."""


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
        Candidate covariates. For units with `spells`, those of the last spell.
    running_time : bool
        Whether the rows only share out a total running time among the failures, and are no units' lives.
    categories : mapping of str to tuple of str
        For each of `columns` that was given as a Categorical, its levels in their stated order, written as by
        `label`. Every value of the column is among them; once rows are picked, a level may have no row left.
    spells : Spells or None
        Each row's history, if its covariates may change with age or its watch may have gaps. A row is still the whole
        record of its units, so whatever counts rows counts units; `by_spell` gives a row for each spell.
    weighted : bool
        Whether some rows are earlier data, whose `count` and `failed` are multiplied by a weight, and need not be
        whole. Only a likelihood has such rows.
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
    spells: Spells | None = None
    weighted: bool = False

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of row that are here beside plain ones, each by the name of the attribute that holds it."""
        optional = (field for field in fields(self) if field.name not in _PLAIN_FIELDS)
        kinds = tuple(field.name for field in optional if getattr(self, field.name) is not field.default)
        return kinds if self.gaps is None else (*kinds, "gaps")

    @property
    def facts(self) -> RowFacts:
        """What is true of these rows, and so which shortcuts they allow."""
        return facts_of(self.kinds)

    def require_ages(self, use: str) -> None:
        """Refuse a `use` that needs the age of each unit, unless the rows give it."""
        if not self.facts.times_are_ages:
            raise self.refusal(use)

    def require_risk_sets(self, use: str) -> None:
        """Refuse a `use` that counts the units at risk at each age, unless the rows' counts give those."""
        if not self.facts.counts_are_at_risk:
            raise self.refusal(use)

    def require_units(self, use: str) -> None:
        """Refuse a `use` that takes each row for the whole record of some units, unless it is."""
        if not self.facts.rows_are_units:
            raise self.refusal(use)

    def refusal(self, use: str) -> NotAvailableError:
        """Return the error for a `use` that these kinds of row do not allow."""
        if self.running_time:
            return NotAvailableError(
                f"{use} needs the lives of single units. Failures in so much running time tell only of constant rates."
            )
        if self.weighted:
            return NotAvailableError(
                f"{use} is not available with earlier data, whose units count only by their weight. "
                "replace(earlier=None) gives the model without them."
            )
        return NotAvailableError(f"{use} is not available for rows that have {listing(self.kinds)}.")

    @property
    def has_inspections(self) -> bool:
        """Whether failures may have been found at inspections."""
        return self.after is not None

    @property
    def has_late_entry(self) -> bool:
        """Whether units may have come under observation when they were no longer new."""
        return self.entry is not None

    @property
    def n_spells(self) -> int:
        """The number of the rows' spells and gaps, which sets the cost of working with them. A plain row has one."""
        return self.time.shape[-1] if self.spells is None else len(self.spells.row)

    @property
    def gaps(self) -> Gaps | None:
        """The stretches between spells in which units were not watched, if there are any."""
        return None if self.spells is None else self.spells.gaps

    @property
    def entry_ages(self) -> Array:
        """The age at which each row's units came under observation: zero, unless they entered late."""
        return np.zeros(self.time.shape[-1]) if self.entry is None else self.entry

    @property
    def time_watched(self) -> Array:
        """For how long each of a row's units was under observation."""
        since_entry = self.time if self.entry is None else self.time - self.entry
        if self.gaps is None:
            return since_entry
        gaps = self.gaps.until(self.time)
        in_gaps = np.zeros(self.time.shape)
        np.add.at(in_gaps.T, gaps.row, (gaps.end - gaps.start).T)  # the rows are the last axis of a batch
        return since_entry - in_gaps

    @property
    def middle_time(self) -> Array:
        """Each row's time, with a failure that was found at an inspection put at the middle of its interval."""
        if self.after is None:
            return self.time
        return np.where(self.inspected, (self.after + self.time) / 2, self.time)

    @property
    def row_of_unit(self) -> Array:
        """For each unit of a single test, the index of its row."""
        return np.arange(len(self.time)).repeat(self.count)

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

    def may_be_failures_of(self, cause: int) -> Array:
        """Return whether each row holds failures that have a cause among their candidates."""
        return self.sets[self.pattern, cause]

    def changing_columns(self, among: Iterable[str] | None = None) -> list[str]:
        """Return the columns that change within some unit, out of all of them or of those named."""
        spells = self.spells
        if spells is None:
            return []
        names = spells.columns if among is None else among
        return [name for name in names if spells.differs_from_previous(name).any()]

    def columns_as_given(self) -> dict[str, Array | pd.Categorical]:
        """Return the covariates, with a Categorical for each whose levels have a stated order."""
        given = dict(self.columns)
        for name, values in self.columns.items():
            if name in self.categories:
                levels = np.array(self.categories[name], dtype=values.dtype)
                given[name] = pd.Categorical(values, categories=levels)
        return given

    def optional_arrays(self) -> dict[str, Array]:
        """Return, by field, the arrays with a value for each row that only some kinds of row have."""
        values = {kind: getattr(self, kind) for kind in self.kinds}
        return {kind: value for kind, value in values.items() if isinstance(value, np.ndarray)}

    def rows(self, index: Array | slice) -> Self:
        """Pick rows."""
        picked = {name: values[..., index] for name, values in self._arrays().items()}
        columns = {name: values[index] for name, values in self.columns.items()}
        spells = None if self.spells is None else self.spells.of_rows(index)
        return replace(self._with_arrays(picked), columns=columns, spells=spells)

    def with_columns(self, headers: Mapping[str, str]) -> Self:
        """Keep only some covariates. `headers` gives the present name of each under the name that it is to have."""

        def renamed(columns: Mapping[str, Array]) -> dict[str, Array]:
            return {name: columns[header] for name, header in headers.items()}

        spells = None if self.spells is None else replace(self.spells, columns=renamed(self.spells.columns))
        return replace(self, columns=renamed(self.columns), spells=spells)

    def at_first_spells(self) -> Self:
        """Return the rows without their histories, each with the covariates that its units had when new."""
        if self.spells is None:
            return self
        n_rows = self.time.shape[-1]
        first = self.spells.just_after(np.zeros(n_rows), np.arange(n_rows))
        columns = {name: values[first] for name, values in self.spells.columns.items()}
        return replace(self, columns=columns, spells=None)

    def with_histories_ended(self) -> Self:
        """Leave out the spells that the units of a single test did not reach, as when it is cut short."""
        if self.spells is None:
            return self
        spells = self.spells.until(self.time)
        last = spells.first + spells.counts - 1
        return replace(self, columns={name: values[last] for name, values in spells.columns.items()}, spells=spells)

    def by_spell(self) -> Self:
        """Return a row for each watched spell of a single test, which enters at its start. These rows are no units.

        They put the right units at risk at each age, with the right covariates. Without spells, nothing changes.
        """
        if self.spells is None:
            return self
        spells = self.spells
        watched = np.flatnonzero(spells.watched)
        rows = replace(self, columns={}, spells=None).rows(spells.row[watched])
        is_last = np.diff(spells.row[watched], append=-1) != 0
        entry = np.maximum(spells.start[watched], rows.entry_ages)
        return replace(
            rows,
            time=np.minimum(spells.end[watched], rows.time),
            failed=rows.failed * is_last,
            pattern=rows.pattern * is_last,
            after=None if rows.after is None else np.where(is_last, rows.after, np.nan),
            entry=entry if entry.any() else None,
            columns={name: values[watched] for name, values in spells.columns.items()},
        )

    def units_by_spell(self) -> Array:
        """Share out each row's count among its rows of `by_spell`, in proportion to their lengths."""
        if self.spells is None:
            return self.count
        row = self.spells.row[self.spells.watched]
        lengths = self.by_spell().time_watched
        has_no_length = np.bincount(row, lengths)[row] == 0
        lengths = np.where(has_no_length, 1.0, lengths)
        return self.count[row] * (lengths / np.bincount(row, lengths)[row])

    def between_gaps(self) -> Self:
        """Return a row for each unbroken watch of a single test's units. Without gaps, those are the rows."""
        if self.spells is None or self.gaps is None:
            return self
        return replace(self, spells=self.spells.merged([])).with_histories_ended().by_spell()

    def with_merged_spells(self, columns: Sequence[str]) -> Self:
        """Keep only some covariates, and only the spells that these or gaps set apart, which may be none."""
        spells = None if self.spells is None else self.spells.merged(columns)
        return replace(self, columns={name: self.columns[name] for name in columns}, spells=spells)

    def take(self, index: int | slice | Array) -> Self:
        """Pick tests from a batch. An array that all its tests share stays as it is."""
        return self._with_arrays({name: values[index] for name, values in self._arrays().items() if values.ndim > 1})

    def distinct(self, columns: Sequence[str] = ()) -> Self:
        """Merge the rows that agree, `columns` included, and sort them; the order they came in leaves no trace."""
        kept = self.with_merged_spells(columns)
        by_time = np.argsort(self.time)
        sorted_time = self.time[by_time]
        if (sorted_time[1:] != sorted_time[:-1]).all():
            return kept.rows(by_time)

        # np.lexsort sorts by the last key first. Failures come before the survivors that they tie with.
        keys = [pd.factorize(values, sort=True)[0] for values in kept.columns.values()]
        if kept.spells is not None:
            keys.append(pd.factorize(kept.spells.fingerprints(), sort=True)[0])
        keys += [np.nan_to_num(values, nan=-1) for values in reversed(self.optional_arrays().values())]
        is_survivor = self.pattern == 0
        keys += [self.pattern, is_survivor, self.time]
        order = np.lexsort(keys)

        differs_from_previous = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
        group_starts = np.flatnonzero(np.append(True, differs_from_previous))
        return replace(
            kept.rows(order[group_starts]),
            count=np.add.reduceat(self.count[order], group_starts),
            failed=np.add.reduceat(self.failed[order], group_starts),
        )

    def life_table(self, starts: Sequence[float]) -> LifeTable:
        """Count failures and time on test in each step. A failure at an inspection counts at its interval's middle."""
        time = self.middle_time
        spent = time_in_steps(time, starts)  # (step, ..., row)
        if self.entry is not None:
            spent = spent - time_in_steps(np.broadcast_to(self.entry, time.shape), starts)

        # Number the cells of the (test, step, set) table, so that one call counts the failures of a whole batch.
        batch_shape = self.failed.shape[:-1]
        tests = int(np.prod(batch_shape))
        cells_per_test = len(starts) * len(self.sets)
        first_cell = cells_per_test * np.arange(tests).reshape(*batch_shape, 1)
        cell = first_cell + step_of(time, starts) * len(self.sets) + self.pattern
        failures = np.bincount(cell.ravel(), self.failed.ravel(), minlength=cells_per_test * tests)

        time_on_test = np.stack([(in_step * self.count).sum(-1) for in_step in spent], -1)
        if self.gaps is not None:
            gaps = self.gaps.until(time)
            unwatched = time_in_steps(gaps.end, starts) - time_in_steps(gaps.start, starts)  # (step, ..., gap)
            time_on_test -= np.stack([(in_step * self.count[..., gaps.row]).sum(-1) for in_step in unwatched], -1)

        return LifeTable(
            sets=self.sets,
            failures=failures.reshape(*batch_shape, len(starts), len(self.sets)),
            time=time_on_test,
            units=np.stack([((in_step > 0) * self.count).sum(-1) for in_step in spent], -1),
        )

    def _arrays(self) -> dict[str, Array]:
        """Return, by field, every array that has a value for each row."""
        return {name: getattr(self, name) for name in _PLAIN_ARRAYS} | self.optional_arrays()

    def _with_arrays(self, arrays: Mapping[str, Any]) -> Self:
        return replace(self, **arrays)
