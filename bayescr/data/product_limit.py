"""The product-limit calculation behind Kaplan-Meier and Aalen-Johansen."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.errors import NotAvailableError, warn


@dataclass(frozen=True)
class ProductLimit:
    """The distinct times at which anything left a test, how many were at risk then, and the failures by set.

    `next_entry` is the earliest entry among the units that leave after each time.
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
        records.require_ages("A nonparametric estimate")
        if not records.facts.exact_times:
            raise NotAvailableError(
                "Kaplan-Meier and Aalen-Johansen need exact failure times, and these data have inspection intervals. "
                "Use turnbull()."
            )
        time, index = np.unique(records.time, return_inverse=True)
        leaving = np.bincount(index, records.count)
        sets = len(records.sets)
        failures = np.bincount(index * sets + records.pattern, records.failed, len(time) * sets).reshape(-1, sets)
        at_risk = np.cumsum(leaving[::-1])[::-1]
        next_entry = np.append(np.zeros(len(time) - 1), np.inf)
        if records.entry is not None:
            late = records.entry > 0
            waiting = np.bincount(
                np.searchsorted(time, records.entry[late], "right"), records.count[late], len(time) + 1
            )
            at_risk -= np.cumsum(waiting[::-1])[::-1][1:]
            watched, earliest = records.time > records.entry, np.full(len(time) + 1, np.inf)
            np.minimum.at(earliest, index[watched], records.entry[watched])
            next_entry = np.minimum.accumulate(earliest[::-1])[::-1][1:]
            next_entry[time < records.time[watched].min()] = 0  # the curve starts at the first entry
        return cls(time, np.maximum(at_risk, 1), failures, leaving - failures.sum(1), next_entry)

    def warn_if_emptied(self, until: float = np.inf) -> None:
        """Warn if, by a given time, everybody at risk had left while other units had yet to enter."""
        all_failed = self.failures.sum(1) == self.at_risk
        gap = (self.next_entry > self.time) & (self.time < until)
        emptied = np.isfinite(self.next_entry) & (gap | (all_failed & (self.time <= until)))
        if emptied.any():
            first = emptied.argmax()
            start, end = number(self.time[first]), number(self.next_entry[first])
            where = f"from {start} to {end}" if start != end else f"through {start}"
            effect = (
                "falls to zero there, whatever the units that entered later show"
                if all_failed[first]
                else "counts no failure there, and is too high from then on"
            )
            warn(
                f"Nobody was at risk {where}, so the nonparametric reliability {effect}. Fit a family, or keep "
                f"only the units that entered from {end} on, for the curve given survival to that age."
            )

    @property
    def survival(self) -> Array:
        """The Kaplan-Meier reliability just after each time."""
        return np.cumprod(1 - self.failures.sum(1) / self.at_risk)

    def incidence(self, failures: Array) -> tuple[Array, Array]:
        """Return the Aalen-Johansen incidence of columns of failures, and its delta-method variance.

        For all failures together these are one less Kaplan-Meier, and Greenwood's variance.
        """
        n, everyone = self.at_risk[:, None], self.failures.sum(1, keepdims=True)
        before = np.append(1, self.survival[:-1])[:, None]
        value = np.cumsum(before * failures / n, axis=0)
        greenwood = np.divide(everyone, n * (n - everyone), out=np.zeros_like(n), where=n > everyone)
        cross = before * failures / n**2

        def total(terms: Array) -> Array:
            return np.cumsum(terms, axis=0)

        variance = (
            value**2 * total(greenwood) - 2 * value * total(value * greenwood) + total(value**2 * greenwood)
            + total(before * cross * (n - failures) / n)
            - 2 * (value * total(cross) - total(value * cross))
        )  # fmt: skip
        certain = (self.survival == 0)[:, None] & (total(failures) == total(everyone))
        return np.where(certain, 1, np.minimum(value, 1)), np.where(certain, 0, np.maximum(variance, 0))

    def at(self, values: Array, time: Array) -> Array:
        """Read step functions that start from zero."""
        return np.vstack([0 * values[:1], values])[np.searchsorted(self.time, time, side="right")]

    def plotting_positions(self, failures: Array) -> Array:
        """Return each cause's cdf with the others as censoring, from columns of failures: the middle of each step."""
        survival = np.vstack([np.ones(failures.shape[1]), np.cumprod(1 - failures / self.at_risk[:, None], axis=0)])
        return 1 - (survival[:-1] + survival[1:]) / 2

    def outline(self, values: Array) -> tuple[Array, Array]:
        """Return the corners of the curves that take some values at each time."""
        return np.append(0, self.time.repeat(2)), np.vstack([0 * values[:1], values]).repeat(2, 0)[:-1]

    def read(self, failures: Array, time: Array) -> tuple[Array, Array]:
        """Return the incidence of columns of failures at some times, and its variance."""
        value, variance = self.incidence(failures)
        return self.at(value, time), self.at(variance, time)

    def draw_censoring(self, least: Array, rng: np.random.Generator) -> Array:
        """Draw censoring times, given that they are at least so late, from the Kaplan-Meier estimate of their law."""
        left = np.maximum(self.at_risk - self.failures.sum(1), 1)
        reached = np.append(0, np.cumsum(-np.log1p(-np.minimum(self.censored / left, 1 - 1e-12))))
        target = reached[np.searchsorted(self.time, least)] + rng.standard_exponential(least.shape)
        return np.append(self.time, np.inf)[np.searchsorted(reached[1:], target)]
