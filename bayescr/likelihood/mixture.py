"""The lifetime of a unit picked at random from several parts of a population, each with a law of its own.

With the parts' shares ``w_g``, which add up to one,

    S(t) = sum of w_g S_g(t)
    h_j(t) = sum of w_g S_g(t) h_gj(t) / S(t)
"""

from collections.abc import Sequence

import numpy as np

from bayescr._numerics import Array, evenly_spaced_positions
from bayescr.likelihood.copulas import JointHazards
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.points import Points

_MOST_EDGES = 64
"""So many of the parts' edges are kept, from the first to the last. Halving finds what lies between."""


class MixedLife(SeriesSystem):
    """A mixture of some `lives`, with the (life,) `shares`. They have the same parameter vectors, causes and steps."""

    def __init__(self, lives: Sequence[SeriesSystem], shares: Array) -> None:
        first = lives[0]
        super().__init__(first.structure, first.theta, first.conditions)
        self._lives = lives
        self._shares = shares[:, None, None]  # (life, 1, 1)
        self.causes = first.causes
        self.tolerance = first.tolerance
        self.smooth = False

    def cumulative_hazard_at(self, points: Points) -> Array:
        """Return minus the log of the mean reliability."""
        return self._mixed(np.stack([life.cumulative_hazard_at(points) for life in self._lives]))

    def rates_at(self, points: Points) -> JointHazards:
        """Return minus the log of the mean reliability, and the log of each cause's mean hazard among the survivors."""
        by_life = [life.rates_at(points) for life in self._lives]
        cumulative_hazards = np.stack([rates.cumulative_hazard for rates in by_life])  # (life, vector, point)
        log_hazards = np.stack([rates.log_hazards for rates in by_life])  # (life, vector, cause, point)

        _, excess = _least_and_excess(cumulative_hazards)
        survivors = self._shares * np.exp(-excess)
        share_of_survivors = (survivors / survivors.sum(0))[:, :, None]
        # A part that has died out may have an infinite hazard.
        log_terms = np.where(share_of_survivors > 0, np.log(share_of_survivors) + log_hazards, -np.inf)
        return JointHazards(self._mixed(cumulative_hazards), np.logaddexp.reduce(log_terms, axis=0))

    def order_for(self, time_count: int) -> int:
        """Return as many nodes for a panel as each part would use."""
        return self._lives[0].order_for(time_count)

    def _mixed(self, cumulative_hazards: Array) -> Array:
        """Turn the parts' cumulative hazards into the mixture's, without losing digits in either tail."""
        least, excess = _least_and_excess(cumulative_hazards)
        return least - np.log1p((self._shares * np.expm1(-excess)).sum(0))

    def _edges(self, step: int, length: float) -> Array:
        """Return an even selection of all the parts' edges."""
        edges = np.sort(np.hstack([life._edges(step, length) for life in self._lives]), axis=1)  # noqa: SLF001
        kept = evenly_spaced_positions(edges.shape[1], _MOST_EDGES)
        return self._with_breaks(edges[:, kept], step, length)


def _least_and_excess(cumulative_hazards: Array) -> tuple[Array, Array]:
    """Return the least cumulative hazard along the first axis, and how far each lies above it. NaN has overflowed."""
    cumulative_hazards = np.fmin(cumulative_hazards, np.inf)
    least = cumulative_hazards.min(0)
    return least, np.where(cumulative_hazards > least, cumulative_hazards - least, 0.0)
