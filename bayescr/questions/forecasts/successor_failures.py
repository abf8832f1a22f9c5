"""The expected failures among the successors of some running units.

If a running unit fails after the further time ``x``, which has the law ``G``, its place has ``M_k(w - x)`` more
failures from cause ``k`` by the horizon ``w``. Their expectation is the integral of that over ``dG(x)``.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from bayescr._numerics import Array, blocks, joined_ranges
from bayescr.questions.forecasts.renewal import OctaveGrid, renewal_function
from bayescr.questions.forecasts.running_units import RunningUnits

_FEWEST_CELLS = 8
_MOST_CELLS = 256
_LARGEST_CORRECTION = 1e-3
"""An octave's cells are doubled while extrapolation changes the result by more. What it leaves is about 1e-5."""

_OCTAVES = np.array([3, 6, 9, 12, 18, 24, 36, 64])
_HAZARD_BEFORE_THE_OCTAVES = 0.05
"""The grid has the fewest of those octaves that leave no more cumulative hazard to its uniform start."""

_PAIRS_FOR_A_VALUE = 10
"""A value of the renewal function takes about as much memory, in its temporaries, as so many pairs do."""

_GRIDS_KEPT = 4


class SuccessorFailures:
    """Integrates the renewal function over the times at which the units of some rows may fail.

    Parameters
    ----------
    horizons : (horizon,) array
    owner : (node,) array of int
        The row and the period of each quadrature node, counted in the order (row, period).
    times : (node,) array
        The further time at each.
    """

    def __init__(self, units: RunningUnits, horizons: Array, owner: Array, times: Array) -> None:
        self._new_units, kind_of_row = units.successors
        self._horizons = horizons
        self._n_rows = len(units.ages)

        # A node counts towards the horizon of its own period and towards each later one. Each such is a *pair*.
        row, period = np.divmod(owner, len(horizons))
        n_pairs = len(horizons) - period
        horizon = joined_ranges(period, n_pairs)
        self._node_of_pair = np.arange(len(owner)).repeat(n_pairs)
        self._time_left = np.maximum(horizons[horizon] - times[self._node_of_pair], 0)
        self._kind_of_pair = kind_of_row[row[self._node_of_pair]]

        total_of_pair = row[self._node_of_pair] * len(horizons) + horizon
        pairs = np.arange(len(horizon))
        shape = (self._n_rows * len(horizons), len(pairs))
        self._sum_of_pairs = sparse.csr_array((np.ones(len(pairs)), (total_of_pair, pairs)), shape)
        self._interpolation = lru_cache(_GRIDS_KEPT)(self._interpolation_from)

    def by_period(self, theta: Array, failing: Array) -> Array:
        """Return the failures over (vector, row, period, cause), from the chance of failing at each (vector, node)."""
        grid = OctaveGrid(self._horizons[-1], self._octaves_for(theta), _FEWEST_CELLS)
        cumulative = self._cumulative(theta, failing, grid)
        return np.maximum(np.diff(cumulative, axis=2, prepend=0), 0)

    def _octaves_for(self, theta: Array) -> int:
        """Count the octaves that reach down from the last horizon past the first, and to where few new units fail."""
        first_horizon = self._horizons[0]
        points = self._new_units.points_after(first_horizon / 2.0**_OCTAVES)
        hazard = self._new_units.hazards_ahead(theta, points).all_causes.max((0, 1))
        n_too_few = np.count_nonzero(hazard[:-1] > _HAZARD_BEFORE_THE_OCTAVES)
        return int(_OCTAVES[n_too_few] + np.ceil(np.log2(self._horizons[-1] / first_horizon)))

    def _cumulative(self, theta: Array, failing: Array, grid: OctaveGrid) -> Array:
        """Return the failures by each horizon, on a grid that is made finer for the vectors that need it."""
        n_causes = len(self._new_units.causes)
        n_values = len(self._new_units.ages) * len(grid.edges)
        results = []
        for block in blocks(len(theta), max(n_values, len(self._time_left) // _PAIRS_FOR_A_VALUE)):
            vectors = theta[block]
            renewals = renewal_function(self._new_units, vectors, grid)
            by_kind_and_edge = np.moveaxis(renewals.values, -1, 0).reshape(n_values, -1)
            at_pairs = (self._interpolation(grid) @ by_kind_and_edge).reshape(-1, len(vectors), n_causes)
            at_pairs *= failing[block].T[self._node_of_pair, :, None]
            totals = self._sum_of_pairs @ at_pairs.reshape(len(at_pairs), -1)
            result = np.moveaxis(totals.reshape(self._n_rows, -1, len(vectors), n_causes), 2, 0)

            is_coarse = renewals.correction > _LARGEST_CORRECTION
            if grid.cells < _MOST_CELLS and is_coarse.any():
                finer = OctaveGrid(grid.end, grid.octaves, 2 * grid.cells)
                result[is_coarse] = self._cumulative(vectors[is_coarse], failing[block][is_coarse], finer)
            results.append(result)
        return np.concatenate(results)

    def _interpolation_from(self, grid: OctaveGrid) -> sparse.csr_array:
        return grid.interpolation(self._time_left, self._kind_of_pair, len(self._new_units.ages))
