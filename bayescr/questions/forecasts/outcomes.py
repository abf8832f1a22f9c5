"""The failures of a whole fleet in one or more scenarios, worked out for a batch of rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from bayescr._display import with_progress
from bayescr._numerics import Array
from bayescr.questions.forecasts.count_laws import drawn_failures, failures_after_a_fix
from bayescr.questions.forecasts.failure_chances import FailureChances
from bayescr.questions.forecasts.fleet import Fleet, batches_of
from bayescr.questions.forecasts.running_units import RunningUnits
from bayescr.questions.forecasts.unit_simulation import Scenario, UnitSimulation, sum_by_level

_ROWS_IN_A_BATCH = 1000
_BATCHES_KEPT = 4
"""Together these bound the memory that quadrature nodes take, however many rows a fleet has."""

_ROWS_TIMES_SQUARED_HORIZONS = 40_000
"""With replacement each period's nodes count towards every later horizon, so many horizons need smaller batches."""

_VECTORS_IN_A_STEP = 200
"""The progress bar moves after so many parameter vectors."""


class Regime(NamedTuple):
    """A fleet under its conditions, and whether its failed units are replaced."""

    fleet: Fleet
    replace: bool

    def is_same_as(self, other: "Regime") -> bool:
        """Whether the units have the same fate under both."""
        same_causes = self.fleet.causes == other.fleet.causes
        return self.replace == other.replace and same_causes and self.fleet.runs_like(other.fleet)


class FleetFailures:
    """The failures under some regimes, whose fleets have the same rows.

    Results run over (vector, regime, level, period, cause), and have all the model's causes.

    Parameters
    ----------
    level_of_row : (row,) array of int
        The level that each row's failures count towards, from zero up.
    """

    def __init__(self, regimes: Sequence[Regime], horizons: Array, level_of_row: Array) -> None:
        self._regimes = regimes
        self._horizons = horizons
        self._level_of_row = level_of_row
        most_rows = _ROWS_IN_A_BATCH
        if any(regime.replace for regime in regimes):
            most_rows = min(most_rows, max(1, _ROWS_TIMES_SQUARED_HORIZONS // len(horizons) ** 2))
        self._rows_by_batch = batches_of([regime.fleet for regime in regimes], most_rows)
        self._batch = lru_cache(_BATCHES_KEPT)(self._new_batch)

    def expected(self, theta: Array) -> Array:
        """Return the expected failures."""
        return self._total(theta, lambda batch, vectors: batch.expected(vectors))

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        """Draw one history of the units under each parameter vector, and return its failures."""
        if self._are_drawn_as_counts:
            return self._total(theta, lambda batch, vectors: batch.draw_counts(vectors, rng))
        return self._total(theta, lambda batch, vectors: batch.simulation.draw(vectors, rng))

    @property
    def _are_drawn_as_counts(self) -> bool:
        """Whether nothing is replaced, and there is one regime, or else one and the same with some causes removed."""
        if any(regime.replace for regime in self._regimes):
            return False
        first, *others = (regime.fleet for regime in self._regimes)
        if len(others) != 1:
            return not others
        is_a_fix = set(others[0].causes) < set(first.causes) and first.runs_like(others[0])
        return is_a_fix and (first.structure.facts.independent_causes or len(self._horizons) == 1)

    def _total(self, theta: Array, of_batch: Callable[["_Batch", Array], Array]) -> Array:
        n_causes = len(self._regimes[0].fleet.structure.causes)
        n_levels = self._level_of_row.max() + 1
        total = np.zeros((len(theta), len(self._regimes), n_levels, len(self._horizons), n_causes))
        steps = list(product(range(len(self._rows_by_batch)), range(0, len(theta), _VECTORS_IN_A_STEP)))
        for position, start in with_progress(steps, len(steps), "forecast", None):
            batch = self._batch(position)
            vectors = slice(start, start + _VECTORS_IN_A_STEP)
            total[vectors, :, batch.levels] += of_batch(batch, theta[vectors])
        return total

    def _new_batch(self, position: int) -> "_Batch":
        rows = self._rows_by_batch[position]
        scenarios = [Scenario(RunningUnits(fleet.batch(rows)), replace) for fleet, replace in self._regimes]
        n_causes = len(self._regimes[0].fleet.structure.causes)
        return _Batch(scenarios, self._horizons, self._level_of_row[rows], n_causes)


class _Batch:
    """Rows that are worked out together. Results are as those of `FleetFailures`, but have only these rows' levels."""

    def __init__(self, scenarios: Sequence[Scenario], horizons: Array, level_of_row: Array, n_causes: int) -> None:
        self.levels = np.unique(level_of_row)
        self._scenarios = scenarios
        self._horizons = horizons
        self._n_causes = n_causes
        self._in_level = (self.levels[:, None] == level_of_row).astype(float)
        self._counts = scenarios[0].units.counts
        self._chances = [FailureChances(units, horizons, replace=replace) for units, replace in scenarios]

    @cached_property
    def simulation(self) -> UnitSimulation:
        """What follows these units one by one."""
        return UnitSimulation(self._scenarios, self._horizons, self._in_level, self._n_causes)

    def expected(self, theta: Array) -> Array:
        """Return the expected failures."""
        return self._gathered(self._counts[:, None, None] * chances.at(theta) for chances in self._chances)

    def draw_counts(self, theta: Array, rng: np.random.Generator) -> Array:
        """Draw the failures of the first scenario, and from them those of any second, which has fewer causes."""
        chances, *chances_after_fix = (of_scenario.at(theta) for of_scenario in self._chances)
        by_scenario = [drawn_failures(rng, self._counts, chances)]
        if chances_after_fix:
            before, after = self._scenarios
            is_kept = np.isin(before.units.causes, after.units.causes)
            by_scenario.append(failures_after_a_fix(rng, by_scenario[0], chances, chances_after_fix[0], is_kept))
        return self._gathered(iter(by_scenario))

    def _gathered(self, by_scenario: Iterator[Array]) -> Array:
        """Add up each scenario's failures, over (vector, row, period, remaining cause), by level."""
        gathered = []
        for scenario, by_row in zip(self._scenarios, by_scenario, strict=True):
            by_level = sum_by_level(self._in_level, by_row)
            of_all_causes = np.zeros((*by_level.shape[:-1], self._n_causes))
            of_all_causes[..., scenario.units.causes] = by_level
            gathered.append(of_all_causes)
        return np.stack(gathered, axis=1)
