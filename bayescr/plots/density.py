"""Smooth densities of draws, and the ranges to draw them over."""

import warnings
from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array
from bayescr.questions.labelled import Question

_HUGE = 1e300
_TINY = 1e-300
"""Draws of a life may be infinite or zero. These stand in for them, so that differences and logarithms are finite."""

_TAIL = 0.001
"""The share of the draws that a window leaves out at each end, at the least."""
_MOST_QUARTILE_SPANS = 6
"""A long tail is cut off at so many times the distance from the window's start to the upper quartile."""
_WIDTH_OF_A_SPIKE = 5
"""The most width for draws of which three quarters are equal, as the counts of a rare failure are."""
_MOST_TYPICAL_WIDTHS = 3
"""No column widens the window beyond so many typical widths from its own median."""
_LEAST_RELATIVE_WIDTH = 1e-12

_FEWEST_DRAWS = 10
_GRID_POINTS = 256
_SMOOTHING = 1.3
"""The kernel's bandwidth, in multiples of that from Silverman's rule."""


class Window(NamedTuple):
    """The range of values that a figure shows."""

    low: float
    high: float

    @property
    def width(self) -> float:
        """The distance between its ends."""
        return self.high - self.low

    def widened(self, margin: float) -> "Window":
        """Return the window with a margin added at each end."""
        return Window(self.low - margin, self.high + margin)


class DensityCurve(NamedTuple):
    """A density, at some values."""

    values: Array
    density: Array


def window_of(draws: Array) -> Window:
    """Return a range that shows the bulk of every column of draws, and of a far wider one at least its median."""
    finite = np.clip(draws, -_HUGE, _HUGE)
    low, median, quartile, high = np.quantile(finite, [_TAIL, 0.5, 0.75, 1 - _TAIL], axis=0, method="nearest")

    end_of_bulk = np.where(quartile == low, low + _WIDTH_OF_A_SPIKE, low + _MOST_QUARTILE_SPANS * (quartile - low))
    high = np.minimum(high, end_of_bulk)

    typical_width = np.quantile(high - low, 0.5, method="lower")
    reach = _MOST_TYPICAL_WIDTHS * typical_width if typical_width else np.inf
    start = np.maximum(low, median - reach).min()
    end = np.minimum(high, median + reach).max()

    earliest_end = start + _LEAST_RELATIVE_WIDTH * abs(start) + _TINY
    return Window(start, max(end, earliest_end))


def smooth_density(draws: Array, window: Window) -> DensityCurve:
    """Return ArviZ's kernel estimate within a window. Its area is the share of the draws that lie there."""
    from arviz_stats.base import array_stats

    inside = draws[(draws >= window.low) & (draws <= window.high)]
    scaled = (inside - window.low) / window.width  # between 0 and 1, whatever the unit
    if len(scaled) < _FEWEST_DRAWS or not np.ptp(scaled):
        return DensityCurve(np.array(window), np.zeros(2))
    with warnings.catch_warnings(action="ignore"):
        grid, density, _ = array_stats.kde(scaled, grid_len=_GRID_POINTS, bw="silverman", bw_fct=_SMOOTHING)
    values = window.low + grid * window.width
    among_all_draws = density * len(inside) / len(draws)
    return DensityCurve(values, among_all_draws / window.width)


def suits_log_scale(question: Question) -> bool:
    """Whether a quantity is positive. A forecast is not, since its count may be zero."""
    return question.support == "positive" and not question.realise


def on_its_scale(draws: Array, logarithmic: bool) -> Array:
    """Take logarithms if asked, of draws that may be zero or infinite."""
    return np.log(np.clip(draws, _TINY, _HUGE)) if logarithmic else draws
