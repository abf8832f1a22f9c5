"""How each unit of a test is watched: from when, until when, and at which inspections."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records

_ROUNDING = 1e-9
"""An inspection within this fraction of a gap of age zero is one at age zero, but for rounding."""

_GOLDEN_SECTION = 0.618034
"""The fractional parts of its multiples spread evenly over (0, 1), in any run of them, and take no random draws."""


class RecordedLives(NamedTuple):
    """What a test records of its units' lives. Each array runs over (test, unit).

    Attributes
    ----------
    time : array
        The age at which the unit left the test.
    failed : array of bool
    after : array or None
        For a failure found at an inspection, when the unit was last seen working; NaN for the other units. None if
        the test has no inspections.
    """

    time: Array
    failed: Array
    after: Array | None


@dataclass(frozen=True)
class SharedVisits:
    """Every unit is inspected at the same `times`, counted from its `origin`: one age for all, or one for each."""

    times: Array
    origin: Array | float = 0.0

    def around(self, lives: Array) -> tuple[Array, Array]:
        """Return the ages at the inspections before and after the end of each life. After the last comes infinity."""
        edges = np.concatenate([[0], self.times, [np.inf]])
        visits_survived = np.searchsorted(self.times, lives - self.origin)
        return self.origin + edges[visits_survived], self.origin + edges[visits_survived + 1]


@dataclass(frozen=True)
class PeriodicVisits:
    """Each unit is inspected at the ages ``anchor + i * gap``, for all integers ``i``. The arrays run over units."""

    anchor: Array
    gap: Array

    def around(self, lives: Array) -> tuple[Array, Array]:
        """Return the ages at the inspections before and after the end of each life. Before the first comes zero."""
        gaps_from_anchor = np.ceil((lives - self.anchor) / self.gap)
        previous = self.anchor + (gaps_from_anchor - 1) * self.gap
        following = self.anchor + gaps_from_anchor * self.gap
        return np.where(previous < _ROUNDING * self.gap, 0, previous), following


@dataclass(frozen=True)
class FollowUp:
    """How the units of a test are watched. Its arrays run over units.

    Attributes
    ----------
    units : Records
        A row for each unit, with its covariates, its spells, its entry, and the `time` until which it is watched.
    censoring : ProductLimit, optional
        A unit that is marked as `failed` would have been watched for longer, until a time that is drawn from this.
    visits : SharedVisits or PeriodicVisits, optional
        The inspections, if there are any.
    inspected : array of bool
        Whether a unit's failure is found only at one of the `visits` or at the end, and not seen as it happens.
    """

    units: Records
    censoring: ProductLimit | None = None
    visits: SharedVisits | PeriodicVisits | None = None
    inspected: Array | bool = True

    @classmethod
    def as_observed(cls, rows: Records) -> Self:
        """Keep all that a record shows of how its units were watched, and fill in the rest.

        A record shows only the two inspections around each failure. The others are filled in thus:

        ========================================  =================================================================
        the record's intervals                    each unit is inspected
        ========================================  =================================================================
        all start at entry, and no time is exact  once, at its recorded time
        do not overlap                            at the ends of all of them
        overlap                                   regularly, at the width of its interval, or else the median width
        ========================================  =================================================================
        """
        units = _one_row_per_unit(rows)
        censoring = ProductLimit.of(replace(rows, after=None, spells=None))  # a gap does not end a unit's follow-up
        if units.after is None:
            return cls(units, censoring)

        found = units.inspected
        seen_failing = (units.failed > 0) & ~found
        passed_an_inspection = units.after > units.entry_ages
        if not passed_an_inspection.any() and not seen_failing.any():
            # A unit's time is that of its one inspection, whether it had failed or not.
            watched_until_time = replace(units, failed=np.zeros_like(units.failed))
            return cls(watched_until_time, visits=SharedVisits(np.zeros(0)))

        inspected = found | _survivors_to_inspect(units)
        starts = units.after[found]
        ends = units.time[found]
        visit_times = np.union1d(units.after[passed_an_inspection], ends)
        holds_a_visit = np.searchsorted(visit_times, ends) > np.searchsorted(visit_times, starts, "right")
        if not holds_a_visit.any():
            return cls(units, censoring, SharedVisits(visit_times), inspected)

        gaps = np.where(found, units.time - units.after, np.median(ends - starts))
        return cls(units, censoring, PeriodicVisits(units.time, gaps), inspected)

    @classmethod
    def onwards(cls, running: Records, horizon: float, so_far: Records) -> Self:
        """Watch some `running` units, which have a row each, from their present ages for a `horizon` longer.

        If the record `so_far` has inspections, so has the rest: at the median width of its intervals, and at the end.
        If each of its units was inspected just once, there is only the one at the end.
        """
        ages = running.time
        spells = running.spells
        if spells is not None:  # the gaps are past, and what matters of them is in the units' exposure
            spells = replace(spells, watched=np.ones_like(spells.watched))
        units = replace(running, entry=ages, time=ages + horizon, spells=spells)
        found = so_far.inspected
        if so_far.after is None or not found.any():
            return cls(units)

        share_found = so_far.failed[found].sum() / so_far.failed.sum()
        inspected_once = share_found == 1 and not (so_far.after > so_far.entry_ages).any()
        widths = (so_far.time - so_far.after)[found].repeat(so_far.failed[found])
        gap = horizon if inspected_once else np.median(widths)
        visits = PeriodicVisits(anchor=ages, gap=np.full(len(ages), gap))
        return cls(units, visits=visits, inspected=_evenly_spread(share_found, len(ages)))

    @property
    def entry(self) -> Array:
        """The age at which each unit comes under observation."""
        return self.units.entry_ages

    def record(self, lives: Array, rng: np.random.Generator) -> RecordedLives:
        """Return what is recorded of lives over (test, unit)."""
        end = np.broadcast_to(self.units.time, lives.shape)
        if self.censoring is not None:
            end = np.where(self.units.failed > 0, self.censoring.draw_censoring(end, rng), end)
        end = self._not_in_a_gap(end)
        if self.visits is None:
            return RecordedLives(np.minimum(lives, end), lives <= end, after=None)

        # A drawn end may be infinite, but no inspection comes after the latest time on record.
        end = np.minimum(end, self.units.time.max())
        failed = lives <= end
        found = failed & self.inspected
        previous_visit, next_visit = self._visits_around(np.minimum(lives, end))
        time = np.minimum(np.where(found, next_visit, lives), end)

        last_seen_working = np.maximum(previous_visit, self.entry)
        last_seen_working = np.minimum(last_seen_working, np.nextafter(time, 0))  # no interval may be empty
        return RecordedLives(time, failed, after=np.where(found, last_seen_working, np.nan))

    def _visits_around(self, lives: Array) -> tuple[Array, Array]:
        """Return the ages at the inspections on either side of some lives. A unit is also seen as each spell ends."""
        assert self.visits is not None
        previous_visit, next_visit = self.visits.around(lives)
        spells = self.units.spells
        if spells is None:
            return previous_visit, next_visit
        spell = spells.at(lives, np.arange(len(self.units.time)))
        return np.maximum(previous_visit, spells.start[spell]), np.minimum(next_visit, spells.end[spell])

    def _not_in_a_gap(self, end: Array) -> Array:
        """Move the end of a unit's follow-up back to the start of any gap that it falls in."""
        spells = self.units.spells
        if spells is None or spells.gaps is None:
            return end
        spell = spells.at(end, np.arange(len(self.units.time)))
        return np.where(spells.watched[spell], end, spells.start[spell])


def _one_row_per_unit(rows: Records) -> Records:
    """Repeat each row as many times as it has units."""
    units = rows.rows(rows.row_of_unit)
    return replace(units, count=np.ones(len(units.time), np.int64), failed=np.minimum(units.failed, 1))


def _survivors_to_inspect(units: Records) -> Array:
    """Mark as large a share of the survivors as that of the failures which were found at inspections."""
    share_found = units.inspected.sum() / units.failed.sum()
    return (units.failed == 0) & _evenly_spread(share_found, len(units.time))


def _evenly_spread(share: float, n_units: int) -> Array:
    """Mark a share of some units, evenly among them."""
    return np.arange(n_units) * _GOLDEN_SECTION % 1 < share
