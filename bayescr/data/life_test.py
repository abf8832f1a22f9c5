"""What the package knows of one life test. `LifeData` is its public face."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Self

import numpy as np
import pandas as pd

from bayescr._display import Section, counted, number
from bayescr._facade import Facade, inner
from bayescr._numerics import Array
from bayescr.data.histories import in_given_rows
from bayescr.data.labels import describe_set, sets_among
from bayescr.data.left_out import LeftOut
from bayescr.data.life_table import LifeTable
from bayescr.data.records import Records
from bayescr.data.steps import StepStress, step_starts
from bayescr.data.stopping_rule import Ending, Rule, complete
from bayescr.errors import InputError, RowError, listing, warn

DOUBT_PREFIX = "Doubt: "
"""Marks those of an origin's notes that the reader warned of."""

_DESCRIBED_KINDS = ("after", "entry", "running_time", "spells", "gaps")
"""The kinds of row that printed data have words of their own for. Any other is named."""

ARBITRARY_LABELS = "The cause labels of single failures are arbitrary: the source gives only their counts in each step."

_AT_THE_END = 1e-9
"""A unit that left within this share of the time at which a scheme stopped was there at the stop."""


@dataclass(frozen=True)
class Origin:
    """What is known of where data came from. `columns` says what each of a table's was taken for, if anything."""

    source: str | None = None
    notes: tuple[str, ...] = ()
    arbitrary_labels: bool = False
    row_names: Sequence[object] | None = None
    columns: Mapping[str, str | None] | None = None

    @property
    def doubts(self) -> list[str]:
        """The reader's doubts among the notes."""
        return [note.removeprefix(DOUBT_PREFIX) for note in self.notes if note.startswith(DOUBT_PREFIX)]


@dataclass(frozen=True, eq=False)
class LifeTest:
    """The records, with the scheme and the stress under which they were made.

    A model with ``missing="drop"`` has a test without the units that are `left_out`, and keeps it `as_given` too.
    So does one whose earlier data add to the causes.
    """

    causes: tuple[str, ...]
    records: Records
    steps: StepStress | None
    unit: str | None
    origin: Origin
    scheme: Facade[Rule] | None = None
    ending: Ending | None = None
    left_out: LeftOut | None = None
    as_given: "LifeTest | None" = None

    def under(self, scheme: Facade[Rule] | None) -> Self:
        """Add the units that a scheme withdrew, and refuse a record that it could not have made."""
        records = self.records
        ending = None
        if scheme is not None:
            with blaming(scheme):
                records, ending = complete(inner(scheme), records)
        test = replace(self, records=records, scheme=scheme, ending=ending)
        if not test.total_time > 0:
            raise InputError("The data hold no time on test: give at least one unit with a time above zero.")
        return test

    def with_records(self, records: Records, scheme: Facade[Rule] | None = None) -> Self:
        """Return other rows of the same causes, steps and unit."""
        origin = replace(self.origin, row_names=None)
        return replace(self, records=records, origin=origin, left_out=None, as_given=None).under(scheme)

    def complete_in(self, names: Sequence[str]) -> Self:
        """Leave out the units that lack any of some covariates. What remains did not follow the scheme."""
        left_out = LeftOut.of(self.records, names)
        if not left_out.by_column:
            return replace(self, left_out=left_out, as_given=self)
        kept = np.flatnonzero(~left_out.rows)
        if not len(kept):
            raise InputError(f"No unit has all of {listing(left_out.by_column)}, so none is left to fit.")

        row_names = self.origin.row_names
        if self.records.spells is None:  # spells remember their own rows
            as_given = range(1, len(self.records.time) + 1) if row_names is None else row_names
            row_names = [as_given[row] for row in kept.tolist()]
        origin = replace(self.origin, row_names=row_names)
        complete = replace(self, records=self.records.rows(kept), origin=origin, left_out=left_out, as_given=self)
        return complete.under(None)

    def with_causes(self, causes: Sequence[str]) -> Self:
        """Return the test as one of some causes, which include all that it has failures from."""
        if tuple(causes) == self.causes:
            return self
        records = replace(self.records, sets=sets_among(self.records.sets, self.causes, causes))
        return replace(self, causes=tuple(causes), records=records, as_given=self.as_given or self)

    def on_its_own(self) -> Self:
        """Forget any data that these were made from, so that a model of them never goes back to those."""
        if self.left_out is None:
            return self if self.as_given is None else replace(self, as_given=None)
        said = (self.left_out.describe(),) if self.left_out.by_column else ()
        origin = replace(self.origin, notes=(*self.origin.notes, *said))
        return replace(self, origin=origin, left_out=None, as_given=None)

    @property
    def row_numbers(self) -> Array:
        """The number of each row, counted from 1, before any was left out."""
        if self.left_out is None:
            return np.arange(1, len(self.records.time) + 1)
        return np.flatnonzero(~self.left_out.rows) + 1

    @cached_property
    def distinct(self) -> Records:
        """The records, with equal rows merged."""
        return self.records.distinct()

    @cached_property
    def life_table(self) -> LifeTable:
        """Failures and time on test, by step."""
        return self.distinct.life_table(step_starts(self.steps))

    @property
    def rule(self) -> Rule | None:
        """How the test was stopped, if that is known. One in which every unit was seen to fail was complete."""
        if self.scheme is not None:
            return inner(self.scheme)
        facts = self.records.facts
        n = self.n_units
        is_complete = self.n_failures == n and facts.watched_throughout and facts.rows_are_units
        return Rule(n, k=n, m=n) if is_complete else None

    @property
    def n_units(self) -> int:
        """The number of units, failed or not."""
        return int(self.records.count.sum())

    @property
    def n_failures(self) -> int:
        """The number of failures, masked ones included."""
        return int(self.records.failed.sum())

    @property
    def total_time(self) -> float:
        """The total time on test. A failure found at an inspection counts to the middle of its interval."""
        return float(self.life_table.time.sum())

    @property
    def stopped(self) -> str | None:
        """When the scheme ended the test, and by which case of its rule."""
        return None if self.ending is None else f"at {self.ending.time:.10g}, {self.ending.case}"

    def name_rows(self, error: RowError) -> str:
        """State a fault in some rows of ``records.by_spell()``, with the numbers that the user's rows had."""
        given = self.origin.row_names
        spells = self.records.spells
        if spells is not None and spells.source is not None:
            return in_given_rows(error, spells).describe(given)
        if given is None:
            return error.describe()
        added_rows = len(self.records.time) - len(given)
        return error.describe([*given, *repeat("added by the scheme", added_rows)])

    def warn_if_labels_are_arbitrary(self, use: str) -> None:
        """Warn that some use of the data rests on labels that their source does not give."""
        if self.origin.arbitrary_labels:
            warn(f"{ARBITRARY_LABELS} {use} depends on them, so treat it as an illustration only.")

    def caveats(self) -> list[str]:
        """Return what every result from these data must say."""
        caveats = [ARBITRARY_LABELS] if self.origin.arbitrary_labels else []
        if self.left_out is not None and self.left_out.by_column:
            caveats.append(self.left_out.describe())
        return caveats

    def still_running(self) -> Array:
        """Mark the rows whose units could go on: the survivors, but for those that a scheme withdrew before its end."""
        is_running = self.records.failed == 0
        if self.ending is not None:
            is_running &= np.isclose(self.records.time, self.ending.time, rtol=_AT_THE_END, atol=0)
        return is_running

    def headline(self) -> str:
        """Describe the data in a line."""
        unit = f" {self.unit}" if self.unit else ""
        if self.records.running_time:
            return f"{counted(self.n_failures, 'failure')} in a running time of {self.total_time:,.7g}{unit}"
        return (
            f"{counted(self.n_units, 'unit')}: {self.n_failures:,} failed, {self.n_units - self.n_failures:,} "
            f"censored; time on test {self.total_time:,.7g}{unit}"
        )

    def _failure_table(self) -> pd.DataFrame:
        """Count the failures of each cause, and of each masked set, by step."""
        life_table = self.life_table
        table = dict(zip(self.causes, life_table.known.T, strict=True))
        for candidates, failures in zip(life_table.sets, life_table.masked.T, strict=True):
            if failures.any():
                name = "any cause" if candidates.all() else describe_set(candidates, self.causes)
                table[f"masked ({name})"] = failures
        steps = ["failures"] if self.steps is None else [f"step {s + 1}" for s in range(len(life_table.time))]
        return pd.DataFrame(table, index=steps, dtype="int64").T.rename_axis(columns="cause")

    def describe(self) -> list[Section]:
        """Describe the data in full."""
        records = self.records
        sections: list[Section] = [f"Life data, {self.headline()}"]
        if self.origin.source:
            sections.append(f"Source: {self.origin.source}")
        sections += self.origin.notes
        if self.scheme is not None:
            sections.append(f"Scheme: {self.scheme}, stopped {self.stopped}.")
        if self.steps is not None:
            levels = "".join(f"; {name} {list(values)}" for name, values in self.steps.levels.items())
            sections.append(f"Stress changes at {', '.join(map(number, self.steps.times))}{levels}.")
        if records.has_inspections:
            sections.append(
                f"Found at inspections: {counted(int(records.failed[records.inspected].sum()), 'failure')}."
            )
        if records.entry is not None:
            sections.append(f"Entered late: {counted(int(records.count[records.entry > 0].sum()), 'unit')}.")
        sections += _describe_histories(records)
        undescribed = [kind for kind in records.kinds if kind not in _DESCRIBED_KINDS]
        if undescribed:
            sections.append(f"The rows also have: {listing(undescribed)}.")
        column_roles = self.origin.columns or {}
        spare = [name for name in records.columns if not column_roles.get(name)]
        if spare:
            sections.append(f"Left alone, for use as covariates: {', '.join(map(repr, spare))}.")
        return [*sections, self._failure_table(), *self.caveats()]


def _describe_histories(records: Records) -> list[str]:
    """Say how many spells the units have, which covariates change from one to the next, and if there are gaps."""
    spells = records.spells
    if spells is None:
        return []
    n_spells = int(records.count[spells.row] @ spells.watched)
    changing = records.changing_columns()
    sentences = [f"Histories: {counted(n_spells, 'spell')}."]
    if changing:
        sentences.append(f"Changing within a unit: {listing(changing)}.")
    if spells.gaps is not None:
        n_gaps = int(records.count[spells.gaps.row].sum())
        sentences.append(f"Between spells: {counted(n_gaps, 'gap')}, in which a unit is not at risk.")
    return [" ".join(sentences)]


@contextmanager
def blaming(scheme: object) -> Iterator[None]:
    """Say which scheme a complaint of the stopping rule is about."""
    try:
        yield
    except InputError as reason:
        raise InputError(f"{scheme} could not have produced these data: {reason}.") from None
