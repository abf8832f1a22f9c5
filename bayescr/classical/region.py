"""The likelihood region: the parameters whose log-likelihood is within some drop of the maximum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr._numerics import Array
from bayescr.classical.derivatives import central_differences, value_and_exact_gradient
from bayescr.classical.optima import DEGENERATE, Optima
from bayescr.likelihood.derivatives import takes_exact_gradient
from bayescr.likelihood.evaluation import log_likelihood_of_draws
from bayescr.spec.observation_blocks import Observations, point_count

SPACING = 1e-5
"""The spacing of central differences in a region's coordinates."""

_REACH = 45.0
"""How far a search may go in the working coordinates."""

_LEAST_SLACK = -1e12
"""Stands for a log-likelihood of minus infinity, so that an optimiser sees only finite numbers."""

_SHORTEST_FLAT_AXIS = 0.1
"""A flat axis is a unit vector, less what the elements on the boundary had of it. A shorter remnant is dropped."""

_FEW_FAILURES = 10
"""With fewer failures than this, a cause's hazard can be negligible at the estimate and the greatest elsewhere."""

_MOST_WALKERS = 160
_WALKERS_TIMES_ROWS = 100_000
"""Large data get fewer walkers, and have a rounder region."""

_WALKERS_PER_PEAK = 4
"""However large the data, each peak starts at least this many walks."""

_MOVES = 80
"""The number of moves that each walker tries."""

# A walker's stride multiplies its moves. It grows after a move that stays in the region, and shrinks after any other.
_FIRST_STRIDE = 0.5
_LONGEST_STRIDE = 3
_STRIDE_GROWTH = 1.5
_STRIDE_SHRINKAGE = 0.8


@dataclass(frozen=True, eq=False)
class Region:
    """The likelihood region of a single test, in coordinates in which a regular one is a ball about the origin.

    A point first counts standard errors along each of the `axes`, and then the expected failures of each rate whose
    estimate is zero. Methods take points as the rows of an array.

    Attributes
    ----------
    drop : float
        How far below its maximum the log-likelihood may be.
    irregular : bool
        Whether the region may have arms, or several pieces.
    """

    optima: Optima
    observations: Observations
    drop: float
    irregular: bool

    @cached_property
    def axes(self) -> Array:
        """The free directions in the working coordinates, with the shape (element, axis)."""
        root = self.optima.root[0]
        flat = self.optima.flat[0]
        curved_axes = root[:, root.any(0)]
        flat_axes = flat[:, np.linalg.norm(flat, axis=0) > _SHORTEST_FLAT_AXIS]
        return np.hstack([curved_axes, flat_axes])

    @cached_property
    def zero_rates(self) -> Array:
        """A unit row for the element of each rate of zero, which has no logarithm and so moves in a straight line."""
        return np.eye(len(self.axes))[self.optima.zero[0]]

    @property
    def n_axes(self) -> int:
        """The number of a point's coordinates that run along the `axes`."""
        return self.axes.shape[1]

    @property
    def n_zero_rates(self) -> int:
        """The number of a point's coordinates that are expected failures."""
        return len(self.zero_rates)

    @property
    def radius(self) -> float:
        """The radius of the region if the log-likelihood is quadratic, and so falls by ``radius**2 / 2``."""
        return np.sqrt(2 * self.drop)

    @cached_property
    def walls(self) -> Array:
        """How far a point may lie along each axis."""
        return _REACH / np.linalg.norm(self.axes, axis=0)

    def theta(self, points: Array) -> Array:
        """Return the parameter vector of each point."""
        expected_failures = np.abs(points[:, self.n_axes :]) @ self.zero_rates
        return self.optima.theta(self._shifts(points), expected_failures)

    def slack(self, points: Array) -> Array:
        """Return how far each point's log-likelihood is above the region's floor. It is negative outside."""
        loglik = log_likelihood_of_draws(self.optima.structure, self.theta(points), self.observations)
        return np.maximum(loglik - self.optima.loglik[0] + self.drop, _LEAST_SLACK)

    def slack_gradient(self, point: Array) -> Array:
        """Return the gradient of the slack at one point."""
        optima = self.optima
        # The exact gradient is in the working coordinates, which do not reach a hazard of zero.
        on_boundary = optima.zero.any() or optima.absent.any()
        if on_boundary or not takes_exact_gradient(self.n_axes):
            return gradient_by_differences(self.slack, point)

        z = optima.z + self._shifts(point[None])
        loglik, gradient = value_and_exact_gradient(optima.coordinates, z, self.observations)
        if loglik[0] < _LEAST_SLACK or not np.isfinite(gradient).all():
            return np.zeros(len(point))  # so far out, the slack is held level
        return gradient[0] @ self.axes

    @cached_property
    def survey(self) -> Array:
        """Points all over the region: the tracks of random walks within it, from each peak that it holds.

        A regular region needs none, unless one of several causes has so few failures that a hazard which is negligible
        at the estimate can be the greatest elsewhere.
        """
        if self.n_axes and (self.irregular or self._has_a_rare_cause()):
            return self._walk_from(self._peaks())
        return np.zeros((0, self.n_axes + self.n_zero_rates))

    def _shifts(self, points: Array) -> Array:
        """Return each point's move from the maximum, in the working coordinates."""
        return points[:, : self.n_axes] @ self.axes.T

    def _has_a_rare_cause(self) -> bool:
        if self.optima.structure.facts.constant_hazards:
            return False
        failures = self.optima.life_table.possible[0].sum(0)  # (cause,)
        return bool(np.count_nonzero(failures) > 1 and failures.min() < _FEW_FAILURES)

    def _peaks(self) -> Array:
        """Return the origin, and the other points of the region at which a search for the maximum ended."""
        optima = self.optima
        shifts = np.reshape(optima.peaks, (-1, len(self.axes))) - optima.z
        peaks = np.zeros((1 + len(shifts), self.n_axes + self.n_zero_rates))
        peaks[1:, : self.n_axes] = shifts @ np.linalg.pinv(self.axes).T

        # Ends that agree to a tenth of a standard error start the same walks.
        _, distinct = np.unique(peaks.round(1), axis=0, return_index=True)
        peaks = peaks[distinct]
        is_origin = ~peaks.any(1)
        return peaks[self._holds(peaks) | is_origin]

    def _walk_from(self, peaks: Array) -> Array:
        """Return the peaks, and every point that random walks from them reach without leaving the region."""
        affordable = min(_MOST_WALKERS, _WALKERS_TIMES_ROWS // point_count(self.observations))
        n_walkers = max(affordable, _WALKERS_PER_PEAK * len(peaks))
        walkers = np.resize(peaks, (n_walkers, peaks.shape[1]))
        strides = np.full((n_walkers, 1), _FIRST_STRIDE)
        rng = np.random.default_rng(0)

        visited = [peaks]
        for _ in range(_MOVES):
            # The gap between two other walkers has the region's own shape, and can reach another piece of it.
            gaps = rng.permutation(walkers) - rng.permutation(walkers)
            follows_gap = rng.random((n_walkers, 1)) < 0.5
            moves = np.where(follows_gap, gaps, rng.standard_normal(walkers.shape))
            trials = walkers + strides * moves
            trials[:, self.n_axes :] = np.abs(trials[:, self.n_axes :])  # expected failures are reflected at zero

            inside = self._holds(trials)
            walkers[inside] = trials[inside]
            visited.append(trials[inside])
            change = np.where(inside, _STRIDE_GROWTH, _STRIDE_SHRINKAGE)
            strides = np.minimum(strides * change[:, None], _LONGEST_STRIDE)
        return np.vstack(visited)

    def _holds(self, points: Array) -> Array:
        """Whether points are in the region, and short of the spikes at which a masked likelihood is unbounded."""
        within_walls = (np.abs(points[:, : self.n_axes]) < self.walls).all(1)
        is_spread = [bool(element.spread) for element in self.optima.structure.elements]
        log_spreads = (self.optima.z + self._shifts(points))[:, is_spread]
        short_of_spikes = (np.abs(log_spreads) < DEGENERATE).all(1)
        return within_walls & short_of_spikes & (self.slack(points) >= 0)


def gradient_by_differences(function: Callable[[Array], Array], point: Array) -> Array:
    """Return the gradient, at one point of a region, of a function that gives a number for each row of points."""
    return central_differences(function, point, SPACING * np.eye(len(point))) / (2 * SPACING)
