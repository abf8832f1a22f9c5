"""Letting a test that is under way run on for some time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.life_test import LifeTest
from bayescr.data.records import Records
from bayescr.data.stopping_rule import Rule
from bayescr.errors import InputError
from bayescr.simulation.follow_up import FollowUp
from bayescr.simulation.masking import Masking
from bayescr.simulation.procedure import Procedure, require_few_enough
from bayescr.spec.structure import Structure


@dataclass(frozen=True, eq=False)
class Continuation:
    """A test whose running units each go on from their own age, at their own conditions.

    Attributes
    ----------
    data : LifeTest
        The test so far.
    is_running : (row,) array of bool
        Which of its rows hold units that are still on test.
    horizon : float
        For how much longer they run, unless the scheme stops or withdraws them.
    masking : Masking
        How their failures are reported.
    """

    data: LifeTest
    is_running: Array
    horizon: float
    masking: Masking

    @classmethod
    def of(cls, data: LifeTest, horizon: float, masking: Masking) -> Self:
        """Find the units that can go on, and refuse a test that has none."""
        records = data.records
        records.require_units("Running a test on")
        is_running = data.still_running()
        if not is_running.any():
            raise InputError("No unit is still running, so the test cannot go on. To plan another, use bayescr.plan.")
        require_few_enough(int(records.count[is_running].sum()))
        return cls(data, is_running, horizon, masking)

    @cached_property
    def running(self) -> Records:
        """A row for each running unit, as it is now. Its `sets` are those of `masking`."""
        units = self.data.records.rows(self._row_of_unit)
        return replace(units, count=np.ones(len(units.time), np.int64), sets=self.masking.sets)

    @cached_property
    def procedure(self) -> Procedure:
        """How the rest of the test is run."""
        return Procedure(
            self._rest_of_rule(), FollowUp.onwards(self.running, self.horizon, self.data.records), self.masking
        )

    def run(self, structure: Structure, theta: Array, rng: np.random.Generator) -> Records:
        """Run on once for each row of `theta`, and return a batch of the whole records of the `running` units."""
        rest = self.procedure.run(structure, theta, rng)
        return replace(rest, entry=self.running.entry, spells=self.running.spells)

    def whole_test(self, continued: Records) -> LifeTest:
        """Return all the data, once the running units have the records of one test from `run`."""
        records = self.data.records
        ended = np.flatnonzero(~self.is_running)
        rows = records.rows(np.concatenate([ended, self._row_of_unit]))

        def joined(so_far: Array, of_running: Array) -> Array:
            return np.concatenate([so_far[ended], of_running])

        sets, set_index = np.unique(np.vstack([records.sets, continued.sets]), axis=0, return_inverse=True)
        after = rows.after
        if records.after is not None and continued.after is not None:
            after = joined(records.after, continued.after)
        whole = replace(
            rows,
            time=joined(records.time, continued.time),
            count=joined(records.count, continued.count),
            failed=joined(records.failed, continued.failed),
            pattern=set_index[joined(records.pattern, continued.pattern + len(records.sets))],
            sets=sets,
            after=after,
        )
        return self.data.with_records(whole)

    @cached_property
    def _row_of_unit(self) -> Array:
        """For each running unit, the index of its row in the data."""
        rows = np.flatnonzero(self.is_running)
        return rows.repeat(self.data.records.count[rows])

    def _rest_of_rule(self) -> Rule | None:
        """Return what is left of the scheme, with its time limit put off by the horizon.

        Its later withdrawals are made, and it still stops at its planned number of failures. If it has had those, or
        there is no scheme, only the horizon is left, and this is None.
        """
        if self.data.scheme is None or self.data.ending is None:
            return None
        rule = inner(self.data.scheme)
        seen = self.data.n_failures
        if seen >= rule.m:
            return None
        return Rule(
            n=len(self._row_of_unit),
            k=0,
            m=rule.m - seen,
            time=self.data.ending.time + self.horizon,
            removals=rule.removals[seen:],
            last_withdrawal=rule.last_withdrawal,
        )
