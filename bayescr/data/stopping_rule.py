"""The one stopping rule behind every censoring scheme."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.errors import InputError, abridged, show

_SAME_TIME = 1e-9
_MOST_LISTED = 6


@dataclass(frozen=True)
class Ending:
    """When a test stopped, which case of the rule stopped it, and how many units were still running."""

    time: float
    case: str
    running: int


@dataclass(frozen=True)
class Rule:
    """Put `n` units on test, withdraw ``removals[i]`` at failure ``i + 1``, and stop at ``max(X_k, min(X_m, T))``.

    ``X_i`` is the time of failure ``i``, and ``T`` is `time`. So `k` is the least number of failures, and `m` the
    planned number. `removals` may be shorter than `m`, and none is made after `last_withdrawal`. Whatever is left when
    the test stops is withdrawn then.
    """

    n: int
    k: int
    m: int
    time: float = math.inf
    removals: tuple[int, ...] = ()
    last_withdrawal: float = math.inf

    @cached_property
    def at_risk(self) -> Array:
        """The number on test just before each of the `m` failures, and then zero, if all withdrawals are made."""
        leaving = np.ones(self.m, dtype=np.int64)
        leaving[: len(self.removals)] += np.array(self.removals, dtype=np.int64)
        return np.concatenate([[self.n], self.n - np.cumsum(leaving[:-1]), [0]])

    def at_risk_given(self, withdrawals: Array) -> Array:
        """Return `at_risk` along a last axis, if withdrawals are made at only so many of the first failures."""
        made = np.minimum(withdrawals, self.m - 1)[..., None]
        failures = np.arange(self.m + 1)
        losing_only_failures = self.at_risk[made] - (failures - made)
        at_risk = np.where(failures <= made, self.at_risk, losing_only_failures)
        return at_risk * (failures < self.m)

    @property
    def fixes_failures(self) -> bool:
        """Whether the number of failures is known in advance."""
        return self.k == self.m

    @property
    def withdraws_early(self) -> bool:
        """Whether any unit leaves before the test stops."""
        return any(self.removals[: self.m - 1])

    def stop(self, failure_times: Array) -> Array:
        """Return the stopping time, given sorted failure times along the last axis; missing ones come late."""

        def order_statistic(i: int) -> Array:
            if 0 < i <= failure_times.shape[-1]:
                return failure_times[..., i - 1]
            return np.full(failure_times.shape[:-1], np.inf if i else 0.0)

        return np.maximum(order_statistic(self.k), np.minimum(order_statistic(self.m), self.time))

    def withdrawals(self, failure_times: Array) -> tuple[Array, Array, Ending]:
        """Check the sorted failure times of one test, and return when how many units were withdrawn."""
        seen = len(failure_times)
        if seen < self.k:
            raise InputError(f"it runs until at least {counted(self.k, 'failure')}, but the data hold {seen}")
        stop = float(self.stop(failure_times))
        case = self._case(stop, seen)
        late = int((failure_times > stop).sum())
        if late:
            raise InputError(
                f"it stops at {show(stop)}, {case}, but the data hold {counted(late, 'later failure')}. "
                "To cut a longer record, use scheme.censor(data)"
            )

        # Units are withdrawn at each of the failures before the stop, and all that still run at the stop itself.
        before = min(int((failure_times < stop).sum()), self.m - 1)
        at_risk = self.at_risk_given(np.array((failure_times <= self.last_withdrawal).sum()))
        early = -np.diff(at_risk[: before + 1]) - 1  # all that leave, less the failure
        running = int(at_risk[before]) - (seen - before)
        if running < 0:
            raise InputError(f"it has {counted(self.n, 'unit')}, too few for {seen} failures and its withdrawals")
        times = np.append(failure_times[:before], stop)
        counts = np.append(early, running)
        return times[counts > 0], counts[counts > 0], Ending(stop, case, running)

    def _case(self, stop: float, seen: int) -> str:
        """Say which case of the rule stopped a test at some time, after so many failures."""
        if seen >= self.m and (stop < self.time or self.fixes_failures):
            return "at the last failure" if self.m == self.n else f"at failure {self.m}, the planned number"
        if stop > self.time:
            return f"at failure {self.k}, the least number allowed, after the time limit"
        return "at the time limit"


def failure_times(records: Records) -> Array:
    """List the time of each failed unit, in order."""
    return np.sort(np.repeat(records.time, records.failed))


def complete(rule: Rule, records: Records) -> tuple[Records, Ending]:
    """Add the units that `rule` withdrew, or check the censored rows that are already there."""
    if not records.facts.watched_throughout:
        raise InputError("it sees every failure as it happens, from time zero. Give no scheme with these data")
    if records.failed.sum() > rule.n:
        raise InputError(f"it has {counted(rule.n, 'unit')}, but the data hold {records.failed.sum():,} failures")
    times, counts, ending = rule.withdrawals(failure_times(records))
    given = records.rows(records.failed == 0)
    if len(given.time):
        if not _same_units(given.time, given.count, times, counts):
            raise InputError(
                f"it withdraws {_describe(times, counts)}, but the censored rows have "
                f"{_describe(given.time, given.count)}. Correct them, or give the failures alone"
            )
        return records, ending
    if records.spells is not None and len(times):
        raise InputError(f"it withdraws {_describe(times, counts)}, and the data lack those units. Give their spells")
    none = np.zeros(len(times), dtype=np.int64)
    completed = replace(
        records,
        time=np.append(records.time, times),
        count=np.append(records.count, counts),
        failed=np.append(records.failed, none),
        pattern=np.append(records.pattern, none),
        columns={name: _padded(values, len(times)) for name, values in records.columns.items()},
    )
    return completed, ending


def cut(rule: Rule, records: Records, rng: np.random.Generator) -> Records:
    """Return the rows that a test under `rule` would have seen of a longer record."""
    units = int(records.count.sum())
    has_survivors = bool((records.failed == 0).any())
    if units > rule.n or (units < rule.n and has_survivors):
        raise InputError(f"it has {counted(rule.n, 'unit')}, but the record has {units:,}")
    records = records.rows(np.lexsort([records.pattern, records.failed == 0, records.time]))
    rows = records.rows(records.row_of_unit)
    time = rows.time.copy()
    failed = rows.failed > 0
    if units == rule.n and rule.withdraws_early and not _already_withdrawn(rule, time, failed):
        _withdraw_at_random(rule, time, failed, rng)
    stop = float(rule.stop(np.sort(time[failed])))
    failed &= time <= stop
    kept = replace(
        rows,
        time=np.minimum(time, stop),
        count=np.ones(units, dtype=np.int64),
        failed=failed.astype(np.int64),
        pattern=rows.pattern * failed,
    ).with_histories_ended()
    return kept if units == rule.n else kept.rows(failed)


def censored_by(rule: Rule, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return when each unit leaves a test under `rule`, and whether by failing, given rows of all the units' lives."""
    order = np.argsort(lives, axis=1)
    time = np.take_along_axis(lives, order, 1)
    failed = np.ones(lives.shape, bool)
    if rule.withdraws_early:
        for test_time, test_failed in zip(time, failed, strict=True):
            _withdraw_at_random(rule, test_time, test_failed, rng)

    stop = rule.stop(np.sort(np.where(failed, time, np.inf)))[:, None]
    failed &= time <= stop
    time = np.minimum(time, stop)
    as_given = np.argsort(order, axis=1)
    return np.take_along_axis(time, as_given, 1), np.take_along_axis(failed, as_given, 1)


def _already_withdrawn(rule: Rule, time: Array, failed: Array) -> bool:
    """Whether the record was itself progressively censored, with units leaving before this rule's stop."""
    return bool((time[~failed] < rule.stop(time[failed])).any())


def _withdraw_at_random(rule: Rule, time: Array, failed: Array, rng: np.random.Generator) -> None:
    """Censor units, chosen at random, at each failure. One test's sorted `time` and `failed` change in place."""
    on_test = np.ones(len(time), bool)
    for removal in rule.removals[: rule.m - 1]:
        unit = int(np.argmax(on_test))
        if not failed[unit] or time[unit] > rule.last_withdrawal:
            return
        on_test[unit] = False
        leaving = rng.choice(np.flatnonzero(on_test), removal, replace=False)
        time[leaving] = time[unit]
        failed[leaving] = False
        on_test[leaving] = False


def _merged(times: Array, counts: Array) -> tuple[Array, Array]:
    distinct, index = np.unique(times, return_inverse=True)
    return distinct, np.bincount(index, counts).astype(np.int64)


def _same_units(times: Array, counts: Array, other_times: Array, other_counts: Array) -> bool:
    times, counts = _merged(times, counts)
    other_times, other_counts = _merged(other_times, other_counts)
    return np.array_equal(counts, other_counts) and np.allclose(times, other_times, rtol=_SAME_TIME, atol=0)


def _describe(times: Array, counts: Array) -> str:
    """List how many units leave at each time, for a message."""
    phrases = [f"{count:,} at {show(time)}" for time, count in zip(*_merged(times, counts), strict=True)]
    return abridged(phrases, _MOST_LISTED) or "none"


def _padded(values: Array, extra: int) -> Array:
    """Add so many missing values to a covariate, for withdrawn units that had no row of their own."""
    filler = np.full(extra, np.nan) if values.dtype.kind == "f" else np.full(extra, None)
    return np.append(values, filler) if extra else values
