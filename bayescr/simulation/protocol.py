"""Running a test: its stopping rule, how its units are watched, and how their failures are reported."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, outcome_of
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.data.stopping_rule import Rule, censored_by
from bayescr.errors import NotAvailableError
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.simulation.follow_up import FollowUp
from bayescr.simulation.lives import draw_lives, system_of
from bayescr.simulation.masking import Masking
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.structure import Structure

MAX_SIMULATED_UNITS = 200_000
_FOREVER = 1e280


@dataclass(frozen=True)
class Protocol:
    """A test ends by its `rule` if it has one. It needs no `follow_up` if it has one and its units are all alike."""

    rule: Rule | None
    follow_up: FollowUp | None
    masking: Masking

    @classmethod
    def as_observed(cls, data: LifeTest, structure: Structure) -> Self:
        """Take an observed test's own scheme, units and masking rate."""
        data.records.require_units("Simulating the test again")
        rule = None if data.scheme is None else inner(data.scheme)
        alike = rule is not None and not structure.row_terms
        require_few_enough(rule.m if rule and alike else data.n_units)
        follow_up = None if alike else FollowUp.as_observed(data.records.distinct(structure.row_variables))
        return cls(rule, follow_up, Masking.as_observed(data.life_table, structure.part(MaskingWeights).by_cause))

    @property
    def units(self) -> int:
        """The number of units put on test."""
        return self.rule.n if self.rule else self._rows

    @property
    def batch_size(self) -> int:
        """How many tests to hold in memory at once."""
        return tests_per_batch(self._rows)

    @property
    def inspects(self) -> bool:
        """Whether failures are found at inspections."""
        return self.follow_up is not None and self.follow_up.visits is not None

    def run(self, structure: Structure, theta: Array, rng: np.random.Generator) -> Records:
        """Simulate one test for each row of `theta`."""
        if self.follow_up is None:
            assert self.rule is not None
            return _run_alike(structure, theta, self.rule, self.masking, rng)
        units, life = self.follow_up.units, system_of(structure, theta, self.follow_up.units.columns)
        lives = draw_lives(life, self.follow_up.entry, rng)
        with np.errstate(all="ignore"):
            pattern = self.masking.report(life, lives, rng)
        time, failed, after = (
            (*censored_by(self.rule, lives, rng), None) if self.rule else self.follow_up.seen_of(lives, rng)
        )
        end = _at_latest(time.max(1, keepdims=True), time)
        time, failed = np.minimum(time, end), failed & (time <= end)
        count, sets = np.ones(time.shape, np.int64), self.masking.sets
        test = Records(time, count, count * failed, pattern * failed, sets, after, units.entry)
        return replace(test, columns=units.columns, categories=units.categories)

    @property
    def _rows(self) -> int:
        return len(self.follow_up.units.time) if self.follow_up else self.rule.m if self.rule else 0


def require_few_enough(rows: int) -> None:
    """Refuse a test that would take too much memory."""
    if rows > MAX_SIMULATED_UNITS:
        raise NotAvailableError(f"Tests of up to {MAX_SIMULATED_UNITS:,} units can be simulated again, not {rows:,}.")


def _run_alike(structure: Structure, theta: Array, rule: Rule, masking: Masking, rng: np.random.Generator) -> Records:
    """Simulate tests of units that are all alike. The last row of each holds the units left when it stopped.

    The cumulative hazards at successive failures grow by exponential amounts over the number at risk, so no
    unit's life needs to be drawn beyond the stop.
    """
    life = SeriesSystem(structure, theta)
    with np.errstate(all="ignore"):
        spacings, at_risk = rng.standard_exponential((len(theta), rule.m)), rule.at_risk
        reached = np.cumsum(spacings / at_risk[:-1], axis=1)
        if rule.last_withdrawal < np.inf:  # the plan holds up to the first failure after that time
            at_risk = rule.at_risk_given((reached <= life.cumulative_hazard(np.array([rule.last_withdrawal]))).sum(1))
            reached = np.cumsum(spacings / at_risk[:, :-1], axis=1)
        in_time = (reached <= life.cumulative_hazard(np.array([rule.time]))).sum(1).max()
        time = life.time_at(reached[:, : max(rule.k, in_time, 1)])
        stop = _at_latest(rule.stop(time)[:, None], time)
        failed = time <= stop
        time = np.minimum(time, stop)
        pattern = masking.report(life, time, rng) * failed
    count = np.where(time < stop, -np.diff(at_risk)[..., : time.shape[1]], failed)
    none = np.zeros((len(theta), 1), dtype=np.int64)
    return Records(
        np.hstack([time, stop]),
        np.hstack([count, rule.n - count.sum(1, keepdims=True)]),
        np.hstack([failed, none]),
        np.hstack([pattern, none]),
        masking.sets,
    )


def _at_latest(stop: Array, time: Array) -> Array:
    """End at its last event a test that would wait for ever on units that cannot fail."""
    return np.where(stop < _FOREVER, stop, np.where(time < _FOREVER, time, 0).max(1, keepdims=True))


def tests_per_batch(rows: int) -> int:
    """Return how many tests of so many rows to hold in memory at once."""
    return max(1, min(2500, 250_000 // rows))


def as_life_data(test: Records, causes: tuple[str, ...], like: Any) -> LifeData:
    """Turn one simulated test into life data with the scheme, steps and unit of `like`."""
    outcomes = np.fromiter((outcome_of(candidates, causes) for candidates in test.sets), dtype=object)
    # A test that waited in vain for its failures, as under a defective cause, did not follow its scheme.
    scheme = like.scheme if like.scheme is not None and test.failed.sum() >= inner(like.scheme).k else None
    rows = test if scheme is None or test.columns else test.rows(test.failed > 0)  # a scheme adds the others
    time, outcome, count = rows.time, outcomes[rows.pattern], None
    if scheme is not like.scheme and not test.columns:
        count = np.concatenate([rows.failed, rows.count - rows.failed])
        time, outcome, count = (
            x[count > 0] for x in (np.tile(time, 2), np.append(outcome, [CENSORED] * len(time)), count)
        )
    return LifeData(
        time,
        outcome,
        count,
        causes=causes,
        scheme=scheme,
        steps=like.steps,
        after=rows.after,
        entry=rows.entry,
        covariates=rows.columns_as_given(),
        unit=like.unit,
    )
