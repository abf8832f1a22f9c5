"""Running a test: its stopping rule, how its units are watched, and how their failures are reported."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.life_test import LifeTest
from bayescr.data.records import Records
from bayescr.data.stopping_rule import Rule, censored_by
from bayescr.errors import NotAvailableError
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.simulation.follow_up import FollowUp, RecordedLives
from bayescr.simulation.lives import UnitLives
from bayescr.simulation.masking import Masking
from bayescr.spec.structure import Structure

MAX_SIMULATED_UNITS = 200_000

# These bound the memory that a batch takes. They also decide which tests a seed gives.
_MOST_TESTS_PER_BATCH = 2500
_MOST_ROWS_PER_BATCH = 250_000

_FOREVER = 1e280
"""A unit whose life is at least so long is taken never to fail."""


@dataclass(frozen=True)
class Procedure:
    """How a test is run. It has a `rule`, a `follow_up`, or both.

    Attributes
    ----------
    rule : Rule or None
        What withdraws units and stops the test. Without one, each unit is watched for as long as `follow_up` says.
    follow_up : FollowUp or None
        The units, one by one. It may be None if there is a rule and the units are all alike.
    masking : Masking
    """

    rule: Rule | None
    follow_up: FollowUp | None
    masking: Masking

    @classmethod
    def as_observed(cls, data: LifeTest, structure: Structure) -> Self:
        """Take an observed test's scheme, units and masking rate."""
        data.records.require_units("Simulating the test again")
        rule = None if data.scheme is None else inner(data.scheme)
        if rule is not None and not structure.row_variables:
            require_few_enough(rule.m)
            follow_up = None
        else:
            require_few_enough(data.n_units)
            follow_up = FollowUp.as_observed(data.records.distinct(structure.row_variables))
        return cls(rule, follow_up, Masking.as_observed(data.life_table, structure))

    @property
    def units(self) -> int:
        """The number of units put on test."""
        return self._rows_per_test if self.rule is None else self.rule.n

    @property
    def batch_size(self) -> int:
        """How many tests to hold in memory at once."""
        return tests_per_batch(self._rows_per_test if self.follow_up is None else self.follow_up.units.n_spells)

    @property
    def inspects(self) -> bool:
        """Whether failures are found at inspections."""
        return self.follow_up is not None and self.follow_up.visits is not None

    def run(self, structure: Structure, theta: Array, rng: np.random.Generator) -> Records:
        """Simulate one test for each row of `theta`, and return them as a batch."""
        if self.follow_up is not None:
            return self._run_unit_by_unit(self.follow_up, structure, theta, rng)
        assert self.rule is not None
        return self._run_failure_by_failure(self.rule, SeriesSystem(structure, theta), rng)

    @property
    def _rows_per_test(self) -> int:
        """How many lives are drawn for one test: every unit's, or only those of the failures that the rule allows."""
        if self.follow_up is not None:
            return len(self.follow_up.units.time)
        assert self.rule is not None
        return self.rule.m

    def _run_unit_by_unit(
        self, follow_up: FollowUp, structure: Structure, theta: Array, rng: np.random.Generator
    ) -> Records:
        """Simulate tests by drawing the life of every unit. Each unit has a row."""
        units = follow_up.units
        life = UnitLives(structure, theta, units)
        lives = life.draw(rng)
        with np.errstate(all="ignore"):
            pattern = self.masking.report(life, lives, rng)

        if self.rule is None:
            recorded = follow_up.record(lives, rng)
        else:
            time, failed = censored_by(self.rule, lives, rng)
            recorded = RecordedLives(time, failed, after=None)

        stop = _finite_stop(recorded.time.max(1, keepdims=True), recorded.time)
        failed = recorded.failed & (recorded.time <= stop)
        count = np.ones(failed.shape, np.int64)
        return Records(
            time=np.minimum(recorded.time, stop),
            count=count,
            failed=count * failed,
            pattern=pattern * failed,
            sets=self.masking.sets,
            after=recorded.after,
            entry=units.entry,
            columns=units.columns,
            categories=units.categories,
            spells=units.spells,
        )

    def _run_failure_by_failure(self, rule: Rule, life: SeriesSystem, rng: np.random.Generator) -> Records:
        """Simulate tests of units that are all alike, drawing no life beyond the stop.

        Each failure has a row, which also counts the units withdrawn at it. A failure that would have come after the
        stop leaves a row of no units. The last row of each test holds the units that were left when it stopped.
        """
        with np.errstate(all="ignore"):
            time, at_risk = _failure_times(rule, life, rng)
            stop = _finite_stop(rule.stop(time)[:, None], time)
            failed = time <= stop
            time = np.minimum(time, stop)
            pattern = self.masking.report(life, time, rng) * failed

        leaving = -np.diff(at_risk)[..., : time.shape[1]]
        count = np.where(time < stop, leaving, failed)
        left_at_stop = rule.n - count.sum(1, keepdims=True)
        no_failure = np.zeros((len(time), 1), dtype=np.int64)
        return Records(
            time=np.hstack([time, stop]),
            count=np.hstack([count, left_at_stop]),
            failed=np.hstack([failed, no_failure]),
            pattern=np.hstack([pattern, no_failure]),
            sets=self.masking.sets,
        )


def require_few_enough(rows: int) -> None:
    """Refuse a test that would take too much memory."""
    if rows > MAX_SIMULATED_UNITS:
        raise NotAvailableError(f"Tests of up to {MAX_SIMULATED_UNITS:,} units can be simulated again, not {rows:,}.")


def tests_per_batch(rows: int) -> int:
    """Return how many tests of so many rows to hold in memory at once."""
    return max(1, min(_MOST_TESTS_PER_BATCH, _MOST_ROWS_PER_BATCH // rows))


def _failure_times(rule: Rule, life: SeriesSystem, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw the successive failures of tests of like units, until every test has enough of them to stop.

    With ``r_i`` units at risk before failure ``i``, the cumulative hazard grows from one failure to the next by
    ``H(X_i) - H(X_(i-1)) = E_i / r_i``, for independent standard exponential variables ``E_i``.

    Returns
    -------
    time : (test, failure) array
    at_risk : (m + 1,) or (test, m + 1) array
        The ``r_i``, and then zero.
    """

    def failures_by(age: float, hazard_at_failures: Array) -> Array:
        return (hazard_at_failures <= life.cumulative_hazard(np.array([age]))).sum(1)

    spacings = rng.standard_exponential((life.size, rule.m))
    at_risk = rule.at_risk
    hazard_at_failures = np.cumsum(spacings / at_risk[:-1], axis=1)
    if rule.last_withdrawal < np.inf:
        # The planned numbers at risk hold up to the first failure after that time, so they tell which one that is.
        at_risk = rule.at_risk_given(failures_by(rule.last_withdrawal, hazard_at_failures))
        hazard_at_failures = np.cumsum(spacings / at_risk[:, :-1], axis=1)

    most_within_time_limit = failures_by(rule.time, hazard_at_failures).max()
    needed = max(rule.k, most_within_time_limit, 1)
    return life.time_at(hazard_at_failures[:, :needed]), at_risk


def _finite_stop(stop: Array, time: Array) -> Array:
    """Return each test's `stop`; or its last finite `time`, if it would wait for ever on units that cannot fail.

    `stop` runs over (test, 1), and `time` over (test, row).
    """
    last_event = np.where(time < _FOREVER, time, 0).max(1, keepdims=True)
    return np.where(stop < _FOREVER, stop, last_event)
