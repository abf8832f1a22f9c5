"""Summaries of a monotone function of a known law."""

from dataclasses import dataclass, field

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.laws import Law
from bayescr.questions.labelled import MonotoneForm

_BISECTIONS = 52
"""So many halvings of (0, 1) reach the precision of a double."""

_SEARCH_GRID = np.linspace(0, 1, 33)
_SEARCH_ROUNDS = 3
"""The search for a shortest interval lays this grid over its bracket so many times. Each shrinks it sixteenfold."""

_LEVELS_THAT_SHOW_DIRECTION = np.array([0, 1e-6, 0.5, 1 - 1e-6, 1])
"""The ends alone do not suffice, since a function of infinity may be NaN; nor the middle, where it may underflow."""

_NEIGHBOURS = np.array([[-1], [0], [1]])


@dataclass(frozen=True)
class Marginal:
    """The law of ``Y = function(scale * X)``, where ``X`` has the law `law`.

    `scale` is a (test,) array, and every result runs over it, so that one law can serve many simulated tests.
    """

    law: Law
    function: MonotoneForm
    scale: Array = field(default_factory=lambda: np.ones(1))

    def at(self, p: Array) -> Array:
        """Return ``Y`` at the quantiles `p` of ``X``, as a (test, p) array. It may rise or fall with `p`."""
        return self.function(self.scale[:, None] * self.law.quantile(p))

    def mean(self) -> Array:
        """Return the mean, which must exist."""
        if self._is_power:
            return self.function(self.scale) * self.law.moment(self.function.power)
        return self._at_nodes() @ self.law.nodes.weights

    def sd(self) -> Array:
        """Return the standard deviation, which must exist."""
        if self._is_power:
            mean = self.law.moment(self.function.power)
            mean_square = self.law.moment(2 * self.function.power)
            return self.function(self.scale) * np.sqrt(np.maximum(mean_square - mean**2, 0))
        values = self._at_nodes()
        weights = self.law.nodes.weights
        deviations = values - (values @ weights)[:, None]
        return np.sqrt(deviations**2 @ weights)

    def log_mgf(self, s: float) -> Array:
        """Return ``log E exp(s Y)``."""
        if self._is_power and self.function.power == 1:
            return np.array([self.law.log_mgf(s * multiplier) for multiplier in self.function(self.scale)])
        return self.law.log_expectation(s * self._at_nodes())

    def quantile(self, p: float) -> Array:
        """Return the value that has the probability `p` below it, whichever way the function runs."""
        in_both_tails = self.at(np.array([p, 1 - p]))
        return in_both_tails.min(1) if p < 0.5 else in_both_tails.max(1)

    def cdf(self, y: float) -> Array:
        """Return the probability of at most `y`. The function's inverse is not known, so this is by bisection."""
        with np.errstate(all="ignore"):
            steps = np.diff(self.at(_LEVELS_THAT_SHOW_DIRECTION))
        increasing = ~(steps < 0).any(1)
        low = np.zeros(len(self.scale))
        high = np.ones(len(self.scale))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            level_of_x = np.where(increasing, middle, 1 - middle)
            is_too_low = self.at(level_of_x[:, None])[:, 0] <= y
            low = np.where(is_too_low, middle, low)
            high = np.where(is_too_low, high, middle)
        return low

    def shortest(self, prob: float) -> Array:
        """Return the limits of the shortest interval of mass `prob`, as a (test, 2) array."""
        if self._is_power and len(self.scale) > 1:  # the interval just scales
            at_unit_scale = Marginal(self.law, self.function).shortest(prob)
            return (self.scale**self.function.power)[:, None] * at_unit_scale
        start = self._start_of_shortest(prob)
        end = np.where(start >= 1 - prob, 1, start + prob)
        limits = self.at(np.array([start, end]).T)
        return np.sort(limits, axis=1)

    @property
    def _is_power(self) -> bool:
        """Whether ``Y = function(scale) * X ** power``, so that its moments are those of the law."""
        return self.function.transform is None

    def _at_nodes(self) -> Array:
        """Return ``Y`` at the law's nodes, as a (test, node) array."""
        return self.function(self.scale[:, None] * self.law.nodes.points)

    def _start_of_shortest(self, prob: float) -> Array:
        """Return, for each test, the mass of ``X`` to leave below the shortest interval: from 0 to ``1 - prob``.

        Each round lays a grid over a bracket, and keeps the neighbours of the best point as the next bracket. A
        parabola through the last three points then gives the minimum, unless that is at an end.
        """
        tests = np.arange(len(self.scale))
        # All tests begin with one bracket, so the first round needs the law's quantiles only once.
        low = np.zeros(1)
        high = np.full(1, 1 - prob)
        grid_of_test = np.zeros_like(tests)
        with np.errstate(all="ignore"):
            for _ in range(_SEARCH_ROUNDS):
                starts = low[:, None] + (high - low)[:, None] * _SEARCH_GRID
                widths = self._widths(starts, prob)
                around_best = widths.argmin(1) + _NEIGHBOURS  # (3, test)
                around_best = np.minimum(np.maximum(around_best, 0), len(_SEARCH_GRID) - 1)
                low, best, high = starts[grid_of_test, around_best]
                grid_of_test = tests
            at_low, at_best, at_high = widths[tests, around_best]
            # The lowest point of the parabola through three points that are equally far apart.
            half_spacing = (high - low) / 4
            second_difference = at_low - 2 * at_best + at_high
            vertex = best + half_spacing * (at_low - at_high) / second_difference
        best_is_inside = (low < best) & (best < high)
        vertex_is_inside = (low < vertex) & (vertex < high)
        return np.where(best_is_inside & vertex_is_inside, vertex, best)

    def _widths(self, starts: Array, prob: float) -> Array:
        """Return the widths of the intervals of mass `prob` that leave the masses `starts` of ``X`` below them."""
        n_starts = starts.shape[1]
        ends = np.minimum(starts + prob, 1)
        limits = self.at(np.concatenate([starts, ends], axis=1))
        widths = np.abs(limits[:, n_starts:] - limits[:, :n_starts])
        return np.fmin(widths, np.inf)  # the NaN between two infinite limits becomes infinite
