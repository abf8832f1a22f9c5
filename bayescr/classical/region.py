"""The likelihood region: the parameters whose log-likelihood is within some drop of the maximum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr._numerics import Array
from bayescr.classical.optimum import DEGENERATE, Optima
from bayescr.likelihood.terms import log_likelihood_of_draws
from bayescr.spec.observations import Observations, point_count

_REACH = 45.0
"""How far a search may go in the working coordinates."""
_WALKERS, _MOVES = 160, 80
_FEW = 10
_BUDGET = 100_000
"""Walkers times rows. Large data get fewer walkers, and have a rounder region."""


@dataclass(frozen=True, eq=False)
class Region:
    """One fit's region. A point of it counts standard errors along each axis, then each zero rate's expected failures.

    Attributes
    ----------
    drop : float
    irregular : bool
        Whether it may have arms, or several pieces.
    """

    optima: Optima
    observations: Observations
    drop: float
    irregular: bool

    @cached_property
    def axes(self) -> Array:
        """The free directions in the working coordinates, as columns."""
        root, flat = self.optima.root[0], self.optima.flat[0]
        return np.hstack([root[:, root.any(0)], flat[:, np.linalg.norm(flat, axis=0) > 0.1]])

    @cached_property
    def rises(self) -> Array:
        """A row for each rate of zero, which has no logarithm and so moves in a straight line."""
        return np.eye(len(self.axes))[self.optima.zero[0]]

    @cached_property
    def walls(self) -> Array:
        """How far a point may lie along each axis."""
        return _REACH / np.linalg.norm(self.axes, axis=0)

    def theta(self, u: Array) -> Array:
        """Return the parameter vector of each point."""
        free = len(self.walls)
        return self.optima.theta(u[:, :free] @ self.axes.T, np.abs(u[:, free:]) @ self.rises)

    def slack(self, u: Array) -> Array:
        """Return how far each point's log-likelihood is above the region's floor."""
        loglik = log_likelihood_of_draws(self.optima.structure, self.theta(u), self.observations)
        return np.maximum(loglik - self.optima.loglik[0] + self.drop, -1e12)

    @cached_property
    def survey(self) -> Array:
        """Points all over the region: the tracks of random walks within it, from each peak that it holds.

        A regular region needs none, unless one of several causes has so few failures that a hazard which is negligible
        at the estimate can be the greatest elsewhere.
        """
        optima, free = self.optima, len(self.walls)
        size = free + len(self.rises)
        failures = optima.life_table.possible[0].sum(0)
        sparse = (
            not optima.structure.facts.constant_hazards and np.count_nonzero(failures) > 1 and failures.min() < _FEW
        )
        if not (free and (self.irregular or sparse)):
            return np.zeros((0, size))
        peaks = np.zeros((1 + len(optima.peaks), size))
        peaks[1:, :free] = (np.reshape(optima.peaks, (-1, len(self.axes))) - optima.z) @ np.linalg.pinv(self.axes).T
        peaks = peaks[np.unique(peaks.round(1), axis=0, return_index=True)[1]]
        peaks = peaks[self._holds(peaks) | ~peaks.any(1)]
        walkers = max(min(_WALKERS, _BUDGET // point_count(self.observations)), 4 * len(peaks))
        u, stride, rng = np.resize(peaks, (walkers, size)), np.full((walkers, 1), 0.5), np.random.default_rng(0)
        track = [peaks]
        for _ in range(_MOVES):
            # The gap between two other walkers has the region's own shape, and can reach another piece of it.
            gaps = rng.permutation(u) - rng.permutation(u)
            step = np.where(rng.random((walkers, 1)) < 0.5, gaps, rng.standard_normal(u.shape))
            trial = u + stride * step
            trial[:, free:] = np.abs(trial[:, free:])
            inside = self._holds(trial)
            u[inside] = trial[inside]
            stride = np.minimum(stride * np.where(inside, 1.5, 0.8)[:, None], 3)
            track.append(trial[inside])
        return np.vstack(track)

    def _holds(self, u: Array) -> Array:
        """Whether points are in the region, and short of the spikes at which a masked likelihood is unbounded."""
        free, elements = u[:, : len(self.walls)], self.optima.structure.elements
        z = (self.optima.z + free @ self.axes.T)[:, [bool(s.parameter and s.parameter.spread) for s in elements]]
        return (np.abs(free) < self.walls).all(1) & (np.abs(z) < DEGENERATE).all(1) & (self.slack(u) >= 0)
