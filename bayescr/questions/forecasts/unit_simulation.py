"""The failures of the same units in several scenarios, or with replacement, found by following each unit.

Only units that fail in some scenario are followed. The first successor in a unit's place has the same thresholds in
every scenario, and so have the second and the later ones. Where there are too many failures to follow, a sample of the
units stands for them all.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescr._numerics import Array, blocks
from bayescr.questions.forecasts import latent_lives
from bayescr.questions.forecasts.enlargement import enlarged_sample
from bayescr.questions.forecasts.failure_chances import FailureChances
from bayescr.questions.forecasts.latent_lives import GainTable
from bayescr.questions.forecasts.running_units import RunningUnits

_MOST_FAILURES_FOLLOWED = 2000
_FAILURES_IN_A_SAMPLE = 500
"""If a level has more than the first number of failures under a vector, a sample with about the second is followed."""

_MOST_LIVES = 300
"""Nothing is followed in a level where one place may see more failures than this, as under a vague prior."""

_BLOCK_ENLARGEMENT = 4
"""Blocks are so many times the usual size, since each costs many calls for every generation of successors."""


class Scenario(NamedTuple):
    """A batch of rows under some conditions, and whether its failed units are replaced."""

    units: RunningUnits
    replace: bool


class _Tables(NamedTuple):
    """One scenario's gains under some vectors: of the running units, and of their successors if they have any."""

    running: GainTable
    successors: GainTable | None


class UnitSimulation:
    """Draws the failures of some scenarios, which have the same rows. Causes are counted as the model's are.

    Parameters
    ----------
    in_level : (level, row) array
        One where a row is of a level that the failures are split by, and zero elsewhere.
    """

    def __init__(self, scenarios: Sequence[Scenario], horizons: Array, in_level: Array, n_causes: int) -> None:
        self._scenarios = scenarios
        self._horizons = horizons
        self._in_level = in_level
        self._level_of_row = in_level.argmax(0)
        self._n_causes = n_causes
        self._counts = scenarios[0].units.counts
        self._clayton = scenarios[0].units.clayton
        self._expected = [FailureChances(units, horizons, replace=replace) for units, replace in scenarios]

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        """Return the failures over (vector, scenario, level, period, cause)."""
        in_tables = len(self._counts) * latent_lives.USUAL_TABLE_LENGTH + self._scenarios[0].units.extra_cost
        followed = np.minimum(self._in_level @ self._counts, _MOST_FAILURES_FOLLOWED).sum()
        cost = int(in_tables + followed) * self._n_causes // _BLOCK_ENLARGEMENT
        return np.concatenate([self._draw_block(theta[block], rng) for block in blocks(len(theta), cost)])

    def _draw_block(self, theta: Array, rng: np.random.Generator) -> Array:
        """Find the units that fail in any scenario, draw their thresholds given that, and follow them."""
        tables = [self._tables_of(scenario, theta) for scenario in self._scenarios]
        log_gains = self._greatest_gains(tables)
        hazard = latent_lives.hazard_of_gains(log_gains, self._clayton)
        chance = -np.expm1(-hazard)  # (vector, row), of failing in some scenario

        share = self._share_to_follow(chance, tables)
        sampled = self._sample(share, rng)
        n_struck = rng.binomial(sampled, chance)
        vector, row = np.divmod(np.arange(n_struck.size).repeat(n_struck.ravel()), len(self._counts))
        log_shares = special.log_softmax(log_gains, axis=0)[:, vector, row]
        thresholds = latent_lives.thresholds_within(rng, log_shares, chance[vector, row], self._clayton)

        failures = np.zeros((len(theta), len(tables), len(self._in_level), len(self._horizons), self._n_causes))
        for cells in self._generations(tables, vector, row, thresholds, rng):
            flat_cells = np.ravel_multi_index(cells, failures.shape)
            failures += np.bincount(flat_cells, minlength=failures.size).reshape(failures.shape)

        is_sample = (share < 1).any(1)
        if is_sample.any():
            failures[is_sample] = self._enlarged(
                theta[is_sample], failures[is_sample], share[is_sample], sampled[is_sample], rng
            )
        return failures

    def _tables_of(self, scenario: Scenario, theta: Array) -> _Tables:
        running = GainTable(scenario.units, theta, self._horizons)
        if not scenario.replace:
            return _Tables(running, None)
        return _Tables(running, GainTable(scenario.units.successors.units, theta, self._horizons))

    def _greatest_gains(self, tables: Sequence[_Tables]) -> Array:
        """Return the greatest log gain by the last horizon in any scenario, over (cause, vector, row)."""
        n_vectors = len(tables[0].running.log_gains)
        greatest = np.full((self._n_causes, n_vectors, len(self._counts)), latent_lives.NO_GAIN)
        for scenario, table in zip(self._scenarios, tables, strict=True):
            causes = scenario.units.causes
            greatest[causes] = np.maximum(greatest[causes], table.running.log_gains[..., -1].swapaxes(0, 1))
        return greatest

    def _generations(
        self, tables: Sequence[_Tables], vector: Array, row: Array, thresholds: Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, ...]]:
        """Follow some units and then their successors. Yield failures as (vector, scenario, level, period, cause)."""
        elapsed = np.zeros((len(tables), len(vector)))  # infinite once a place has no more failures to come
        are_successors = False
        while len(vector):
            for position, (scenario, table) in enumerate(zip(self._scenarios, tables, strict=True)):
                if not are_successors:
                    life = table.running.failures(vector, row, thresholds)
                elif table.successors is not None:
                    life = table.successors.failures(vector, scenario.units.successors.kind_of_row[row], thresholds)
                else:
                    continue
                elapsed[position] += life.time
                failed = np.flatnonzero(elapsed[position] <= self._horizons[-1])
                period = np.searchsorted(self._horizons, elapsed[position, failed])
                level = self._level_of_row[row[failed]]
                yield vector[failed], np.array(position), level, period, life.cause[failed]
                if table.successors is None:
                    elapsed[position] = np.inf

            goes_on = (elapsed <= self._horizons[-1]).any(0)
            vector = vector[goes_on]
            row = row[goes_on]
            elapsed = elapsed[:, goes_on]
            thresholds = latent_lives.new_thresholds(rng, self._n_causes, len(vector), self._clayton)
            are_successors = True

    # Too many failures to follow.

    def _share_to_follow(self, chance: Array, tables: Sequence[_Tables]) -> Array:
        """Return the share of the units to follow, over (vector, level)."""
        lives = np.ones(chance.shape)
        for scenario, table in zip(self._scenarios, tables, strict=True):
            if table.successors is not None:
                lives = np.maximum(lives, table.successors.lives[:, scenario.units.successors.kind_of_row])
        failures = (self._counts * chance * lives) @ self._in_level.T
        share = np.where(failures > _MOST_FAILURES_FOLLOWED, _FAILURES_IN_A_SAMPLE / failures, 1.0)
        has_too_many_lives = (lives > _MOST_LIVES) @ self._in_level.T > 0
        return np.where(has_too_many_lives, 0.0, share)

    def _sample(self, share: Array, rng: np.random.Generator) -> Array:
        """Take units at even steps through the rows, from a random start. Return their number over (vector, row)."""
        share_of_row = share[:, self._level_of_row]
        is_whole = share_of_row == 1
        wanted = np.where(is_whole, 0, share_of_row * self._counts)
        taken_so_far = np.floor(wanted.cumsum(1) + rng.random((len(share), 1)))
        return np.where(is_whole, self._counts, np.diff(taken_so_far, axis=1, prepend=0)).astype(int)

    def _enlarged(self, theta: Array, failures: Array, share: Array, sampled: Array, rng: np.random.Generator) -> Array:
        """Turn the failures in a sample into those of all the units."""
        among_all = np.zeros(failures.shape)
        in_sample = np.zeros(failures.shape)
        for position, scenario in enumerate(self._scenarios):
            by_row = self._expected[position].at(theta)
            causes = scenario.units.causes
            among_all[:, position][..., causes] = sum_by_level(self._in_level, self._counts[:, None, None] * by_row)
            in_sample[:, position][..., causes] = sum_by_level(self._in_level, sampled[..., None, None] * by_row)

        share = share[:, None, :, None, None]
        keep_totals = not any(scenario.replace for scenario in self._scenarios)
        of_all_units = enlarged_sample(failures - in_sample, among_all, share, rng, keep_totals=keep_totals)
        return np.where(share == 1, failures, of_all_units)


def sum_by_level(in_level: Array, by_row: Array) -> Array:
    """Add up an array over (vector, row, ...) into one over (vector, level, ...)."""
    n_vectors, n_rows, *rest = by_row.shape
    return (in_level @ by_row.reshape(n_vectors, n_rows, -1)).reshape(n_vectors, len(in_level), *rest)
