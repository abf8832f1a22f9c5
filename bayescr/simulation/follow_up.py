"""How each unit of a test is watched: from when, until when, and at which inspections."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records


@dataclass(frozen=True)
class SharedVisits:
    """Every unit is inspected at the same `times` after its own `origin`."""

    times: Array
    origin: Array | float = 0.0

    def around(self, lives: Array) -> tuple[Array, Array]:
        """Return the inspections before and after each life's end."""
        edges, position = np.concatenate([[0], self.times, [np.inf]]), np.searchsorted(self.times, lives - self.origin)
        return self.origin + edges[position], self.origin + edges[position + 1]


@dataclass(frozen=True)
class OwnVisits:
    """Each unit is inspected at its `anchor`, and at every `gap` before and after."""

    anchor: Array
    gap: Array

    def around(self, lives: Array) -> tuple[Array, Array]:
        """Return the inspections before and after each life's end."""
        gaps = np.ceil((lives - self.anchor) / self.gap)
        before = self.anchor + (gaps - 1) * self.gap
        return np.where(before < 1e-9 * self.gap, 0, before), self.anchor + gaps * self.gap


@dataclass(frozen=True)
class FollowUp:
    """Arrays run over units.

    Attributes
    ----------
    units : Records
        Their covariates and entry, and the `time` until which each is watched. One that has `failed` would have been
        watched for longer, until a time that is drawn from the `censoring`.
    inspected : array of bool
        Whether a unit's failure is found only at one of the `visits`, or at its end.
    """

    units: Records
    censoring: ProductLimit | None = None
    visits: SharedVisits | OwnVisits | None = None
    inspected: Array | bool = True

    @classmethod
    def as_observed(cls, rows: Records) -> Self:
        """Keep all that a record shows of how its units were watched, and fill in the rest."""
        units = rows.rows(np.repeat(np.arange(len(rows.time)), rows.count))
        units = replace(units, count=np.ones(len(units.time), np.int64), failed=np.minimum(units.failed, 1))
        censoring = ProductLimit.of(replace(rows, after=None))
        if units.after is None:
            return cls(units, censoring)
        found, watched = units.inspected, (units.failed > 0) & ~units.inspected
        # Survivors were inspected or watched in the same shares as the units that failed.
        inspected = found | (
            (units.failed == 0) & (np.arange(len(found)) * 0.618034 % 1 < found.sum() / units.failed.sum())
        )
        start, end, entry = units.after[found], units.time[found], units.entry_ages
        if not (units.after > entry).any() and not watched.any():  # each unit was looked at once
            return cls(replace(units, failed=0 * units.failed), None, SharedVisits(np.zeros(0)))
        times = np.union1d(units.after[units.after > entry], end)
        if (np.searchsorted(times, end) <= np.searchsorted(times, start, "right")).all():
            return cls(units, censoring, SharedVisits(times), inspected)
        gaps = np.where(found, units.time - units.after, np.median(end - start))
        return cls(units, censoring, OwnVisits(units.time, gaps), inspected)

    @property
    def entry(self) -> Array:
        """The age at which each unit comes under observation."""
        return self.units.entry_ages

    def seen_of(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array, Array | None]:
        """Return what is recorded of some lives: the time, whether it is a failure, and the inspection before."""
        end = np.broadcast_to(self.units.time, lives.shape)
        if self.censoring is not None:
            end = np.where(self.units.failed > 0, self.censoring.draw_censoring(end, rng), end)
        if self.visits is None:
            return np.minimum(lives, end), lives <= end, None
        end = np.minimum(end, self.units.time.max())
        failed, (before, following) = lives <= end, self.visits.around(np.minimum(lives, end))
        found = failed & self.inspected
        time = np.minimum(np.where(found, following, lives), end)
        return time, failed, np.where(found, np.minimum(np.maximum(before, self.entry), np.nextafter(time, 0)), np.nan)
