"""The product-limit calculation behind Kaplan-Meier and Aalen-Johansen."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.errors import NotAvailableError, warn

_ALMOST_CERTAIN = 1 - 1e-12
"""Where all that are left are censored, this keeps the cumulative hazard finite."""


@dataclass(frozen=True)
class ProductLimit:
    """The counts of one test, at each distinct time at which anything left it.

    Attributes
    ----------
    time : (time,) array
    at_risk : (time,) array
        How many units were on test just before.
    failures : (time, candidate set) array
    censored : (time,) array
    next_entry : (time,) array
        The earliest entry among the units that leave later. If that is after the time, nobody is at risk in between.
    """

    time: Array
    at_risk: Array
    failures: Array
    censored: Array
    next_entry: Array

    name: ClassVar[str] = "Kaplan-Meier"
    name_by_cause: ClassVar[str] = "Aalen-Johansen"

    @classmethod
    def of(cls, records: Records) -> Self:
        """Count one test. A unit censored at the time of a failure was still at risk of it."""
        records.require_risk_sets("A nonparametric estimate")
        if records.has_inspections:
            raise NotAvailableError(
                "Kaplan-Meier and Aalen-Johansen need exact failure times, and these data have inspection intervals. "
                "Use turnbull()."
            )
        if not records.facts.exact_times:
            raise records.refusal("A product-limit estimate")
        records = records.between_gaps()
        time, time_of_row = np.unique(records.time, return_inverse=True)
        leaving = np.bincount(time_of_row, records.count)
        set_count = len(records.sets)
        cell = time_of_row * set_count + records.pattern
        failures = np.bincount(cell, records.failed, len(time) * set_count).reshape(-1, set_count)

        at_risk = _sums_from_each_on(leaving)
        next_entry = np.append(np.zeros(len(time) - 1), np.inf)
        if records.has_late_entry:
            at_risk -= _yet_to_enter(records, time)
            next_entry = _next_entry(records, time, time_of_row)
        return cls(time, np.maximum(at_risk, 1), failures, leaving - failures.sum(1), next_entry)

    def warn_if_emptied(self, until: float = np.inf) -> None:
        """Warn if, by a given time, everybody at risk had left while other units had yet to enter."""
        all_failed = self.failures.sum(1) == self.at_risk
        gap_follows = (self.next_entry > self.time) & (self.time < until)
        others_enter_later = np.isfinite(self.next_entry)
        emptied = others_enter_later & (gap_follows | (all_failed & (self.time <= until)))
        if not emptied.any():
            return
        first = emptied.argmax()
        start = number(self.time[first])
        end = number(self.next_entry[first])
        where = f"from {start} to {end}" if start != end else f"through {start}"
        if all_failed[first]:
            effect = "falls to zero there, whatever the units that entered later show"
        else:
            effect = "counts no failure there, and is too high from then on"
        warn(
            f"Nobody was at risk {where}, so the nonparametric reliability {effect}. Fit a family, or keep "
            f"only the units that entered from {end} on, for the curve given survival to that age."
        )

    @property
    def survival(self) -> Array:
        """The Kaplan-Meier reliability just after each time."""
        return np.cumprod(1 - self.failures.sum(1) / self.at_risk)

    def incidence(self, failures: Array) -> tuple[Array, Array]:
        """Return the Aalen-Johansen incidence of each column of (time, any) failures, and its delta-method variance.

        At time ``i``, let ``n`` units be at risk, ``d`` fail in all and ``f`` in the column, and let ``S`` be the
        reliability just before. With sums over the times up to ``t``:

            F(t)     = sum of S f / n
            var F(t) = sum of [(F(t) - F_i)^2 d / (n (n - d)) + S^2 f (n - f) / n^3 - 2 (F(t) - F_i) S f / n^2]

        For all failures together these are one less Kaplan-Meier, and Greenwood's variance.
        """
        n = self.at_risk[:, None]
        all_failures = self.failures.sum(1, keepdims=True)
        survival_before = np.append(1, self.survival[:-1])[:, None]
        value = _so_far(survival_before * failures / n)

        # The powers of F(t) - F_i are multiplied out, so that each sum is one running total for every t.
        greenwood = np.divide(all_failures, n * (n - all_failures), out=np.zeros_like(n), where=n > all_failures)
        cross = survival_before * failures / n**2
        squares_at_t = value**2 * _so_far(greenwood)
        products = value * _so_far(value * greenwood)
        squares_at_i = _so_far(value**2 * greenwood)
        of_survival = squares_at_t - 2 * products + squares_at_i
        of_own_failures = _so_far(survival_before * cross * (n - failures) / n)
        covariance = value * _so_far(cross) - _so_far(value * cross)
        variance = of_survival + of_own_failures - 2 * covariance

        # Once all units have failed, and all in this column, rounding must not leave a doubt.
        certain = (self.survival == 0)[:, None] & (_so_far(failures) == _so_far(all_failures))
        return np.where(certain, 1, np.minimum(value, 1)), np.where(certain, 0, np.maximum(variance, 0))

    def at(self, values: Array, time: Array) -> Array:
        """Read, at some times, step functions that start from zero and take (time, any) values at the test's own."""
        return _from_zero(values)[np.searchsorted(self.time, time, side="right")]

    def plotting_positions(self, failures: Array) -> Array:
        """Return each cause's cdf with the others as censoring, from columns of failures: the middle of each step."""
        survival_after = np.cumprod(1 - failures / self.at_risk[:, None], axis=0)
        survival = np.vstack([np.ones(failures.shape[1]), survival_after])
        return 1 - (survival[:-1] + survival[1:]) / 2

    def outline(self, values: Array) -> tuple[Array, Array]:
        """Return the times and the heights of the corners of step functions that take (time, any) values."""
        corner_times = np.append(0, self.time.repeat(2))
        corner_heights = _from_zero(values).repeat(2, 0)[:-1]
        return corner_times, corner_heights

    def read(self, failures: Array, time: Array) -> tuple[Array, Array]:
        """Return the incidence of columns of failures at some times, and its variance."""
        value, variance = self.incidence(failures)
        return self.at(value, time), self.at(variance, time)

    def draw_censoring(self, least: Array, rng: np.random.Generator) -> Array:
        """Draw censoring times, given that they are at least so late, from the Kaplan-Meier estimate of their law.

        A unit is censored when the cumulative hazard of censoring has grown by a standard exponential draw. If it never
        grows so far, the time is infinite.
        """
        could_be_censored = np.maximum(self.at_risk - self.failures.sum(1), 1)
        chance = np.minimum(self.censored / could_be_censored, _ALMOST_CERTAIN)
        cumulative_hazard = np.append(0, np.cumsum(-np.log1p(-chance)))
        survived = cumulative_hazard[np.searchsorted(self.time, least)]
        target = survived + rng.standard_exponential(least.shape)
        return np.append(self.time, np.inf)[np.searchsorted(cumulative_hazard[1:], target)]


def _yet_to_enter(records: Records, time: Array) -> Array:
    """Count the units that are not yet under observation at each time. One that enters just then is not."""
    late = records.entry_ages > 0
    first_time_at_risk = np.searchsorted(time, records.entry_ages[late], "right")
    entering = np.bincount(first_time_at_risk, records.count[late], len(time) + 1)
    return _sums_from_each_on(entering)[1:]


def _next_entry(records: Records, time: Array, time_of_row: Array) -> Array:
    """Return, for each time, the earliest entry among the units that leave after it."""
    watched = records.time > records.entry_ages
    earliest_entry = np.full(len(time) + 1, np.inf)
    np.minimum.at(earliest_entry, time_of_row[watched], records.entry_ages[watched])
    next_entry = np.minimum.accumulate(earliest_entry[::-1])[::-1][1:]
    next_entry[time < records.time[watched].min()] = 0  # the curve starts at the first entry
    return next_entry


def _so_far(values: Array) -> Array:
    return np.cumsum(values, axis=0)


def _sums_from_each_on(counts: Array) -> Array:
    return np.cumsum(counts[::-1])[::-1]


def _from_zero(values: Array) -> Array:
    """Put a row of zeros before some (time, any) values."""
    return np.vstack([0 * values[:1], values])
