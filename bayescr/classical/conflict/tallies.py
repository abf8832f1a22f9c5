"""Each row's failures from a cause within a band of ages, and the hazard that its units ran there.

The hazard run is the integral of the cause's competing hazard over the ages at which a unit was watched. Under the
true parameters, its expectation is that of the failures, whatever the scheme.
"""

from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.likelihood.evaluation import candidate_probabilities
from bayescr.likelihood.exposure import Clock
from bayescr.likelihood.hazards import hazards_at
from bayescr.spec.courses import courses_of
from bayescr.spec.structure import Structure

_EARLIEST = 1e-150
"""Stands in for an age of zero, which has no logarithm."""

_PIECES = 8
"""Under dependence a competing hazard has no closed integral, and is summed over so many pieces of a stretch."""


class AgeBand(NamedTuple):
    """The ages above `low`, up to and including `high`."""

    low: float = -np.inf
    high: float = np.inf


class RowTally(NamedTuple):
    """The `failures` and the `hazard` run, each over (cause, row), for all the units of a row together."""

    failures: Array
    hazard: Array


class Tallies:
    """Tallies some rows under one parameter vector. A masked failure counts for each cause by its probability."""

    def __init__(self, structure: Structure, theta: Array, records: Records) -> None:
        self._structure = structure
        self._records = records
        self._hazards = hazards_at(structure, theta)
        self._courses = courses_of(structure, records)
        self._inspected = np.flatnonzero(records.inspected)
        self._last_working = records.time if records.after is None else np.fmin(records.after, records.time)

        shares = records.sets[records.pattern].astype(float)  # (row, cause)
        if records.masked.any():
            shares[records.masked] = candidate_probabilities(structure, theta[None], records.rows(records.masked))
        self.failures: Array = shares.T * records.failed

    @np.errstate(all="ignore")  # a band may hold none of an interval, and a cause that never failed has no hazard
    def within(self, band: AgeBand) -> RowTally:
        """Return the tally of a band of ages."""
        records = self._records
        failures = self.failures * ((band.low < records.time) & (records.time <= band.high))
        every_row = np.arange(len(records.time))
        hazard = self._hazard_within(band, every_row, records.entry_ages, self._last_working)
        if records.gaps is not None:
            gaps = records.gaps.until(self._last_working)
            np.subtract.at(hazard.T, gaps.row, self._hazard_within(band, gaps.row, gaps.start, gaps.end).T)
        if len(self._inspected):
            of_one_unit = self._of_failures_in_intervals(band)
            failures[:, self._inspected] = self.failures[:, self._inspected] * of_one_unit.failures
            hazard[:, self._inspected] += of_one_unit.hazard
        return RowTally(failures, hazard * records.count)

    def _of_failures_in_intervals(self, band: AgeBand) -> RowTally:
        """Return the chance that a failure found at an inspection came in a band, and the hazard expected to be run.

        The all-cause hazard run from the start of the interval is a unit exponential, cut off at the interval's
        ``whole``. If the band takes up ``inside`` of that, after ``before``, the failure is in the band with the
        chance ``exp(-before) (1 - exp(-inside)) / (1 - exp(-whole))``. The hazard expected to be run in the band is
        that chance, less ``inside exp(-whole) / (1 - exp(-whole))``. Each cause has its share of both.
        """
        rows = self._inspected
        start = self._last_working[rows]
        end = self._records.time[rows]
        bands = (AgeBand(high=band.low), band, AgeBand(low=band.high))
        by_cause = np.stack([self._hazard_within(part, rows, start, end) for part in bands])  # (part, cause, row)
        in_all = by_cause.sum(1, keepdims=True)  # (part, 1, row)
        shares = np.nan_to_num(by_cause / in_all)

        before = np.cumsum(in_all, axis=0) - in_all
        whole = in_all.sum(0)
        chances = np.exp(-before) * np.expm1(-in_all) / np.expm1(-whole)
        hazard = shares[1] * (chances[1] - in_all[1] / np.expm1(whole))
        with_cause = chances * shares
        return RowTally(np.nan_to_num(with_cause[1] / with_cause.sum(0)), np.nan_to_num(hazard))

    def _hazard_within(self, band: AgeBand, rows: Array, start: Array, end: Array) -> Array:
        """Return the hazard that a unit of each of some rows runs between two ages and in a band, over (cause, row)."""
        start_in_band = np.clip(band.low, start, end)
        end_in_band = np.clip(band.high, start, end)
        if self._structure.facts.independent_causes:
            return self._marginal_hazard_by(end_in_band, rows) - self._marginal_hazard_by(start_in_band, rows)

        cuts = np.linspace(start_in_band, end_in_band, _PIECES + 1)  # (cut, row)
        marginal = np.diff([self._marginal_hazard_by(ages, rows) for ages in cuts], axis=0)  # (piece, cause, row)
        clocks = [self._clock(ages, rows) for ages in (cuts[1:] + cuts[:-1]) / 2]
        log_ratios = [self._hazards.competing_log_hazard(clock) - self._hazards.log_hazard(clock) for clock in clocks]
        return np.nansum(marginal * np.exp(log_ratios), axis=0)

    def _marginal_hazard_by(self, ages: Array, rows: Array) -> Array:
        return np.where(ages > 0, self._hazards.cumulative_hazard(self._clock(ages, rows)), 0.0)

    def _clock(self, ages: Array, rows: Array) -> Clock:
        return self._hazards.clock(self._courses.points_at(np.maximum(ages, _EARLIEST), rows))
