"""Profile-likelihood limits: the extremes of a quantity over the parameters that the data do not reject.

A limit is the maximum of a *height* over a likelihood region. The height is the quantity on its log, logit or plain
scale, with the sign turned for a lower limit. One local search goes up the slope from the estimate. Where the region
or the quantity may have other extremes, further searches start from the most promising points.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayescr._numerics import Array
from bayescr.classical.delta import LINKS
from bayescr.classical.region import SPACING, Region, gradient_by_differences
from bayescr.questions.labelled import Question

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_UNBOUNDED = 25.0
"""A limit this far from the estimate, on a log or logit scale, is taken not to exist."""

# Heights are capped, to keep them and their differences finite. The exponential of 700 is near the largest double.
_LARGEST_VALUE = 1e300
_LARGEST_LOGARITHM = 700

# A rate of zero is at the edge of its range, where differences cannot be taken. These are its expected failures at
# the point from which slopes are measured, and the fewest from which a search starts.
_FAILURES_AT_ORIGIN = 0.1
_FEWEST_FAILURES_AT_START = 1e-3

# The first search starts at this share of the region's radius; and if it fails, again closer in.
_FIRST_START = 0.7
_CAUTIOUS_START = 0.2

_FURTHER_SEARCHES = 6
_PROMISING = 0.8
_NEARBY = 0.65
"""A point starts a further search if it has the share `_PROMISING` of the best gain, and is this share of the region's
radius from every earlier search. On a ball, a linear function has no such point."""

_CONVERGED = (0, 8)
"""SLSQP's statuses for success, and for a line search that can gain no more."""

_SLACK_TOLERANCE = 1e-6
"""A search that ends further than this below the region's floor has failed."""

_ROUGH_SLACK_TOLERANCE = 1e-4
"""The tolerance that takes its place in judging whether a limit exists at all."""

_AT_THE_WALL = 0.999
"""A search that has gone this share of the way to a wall was stopped by it."""

_SHORTFALL = 1e-3
"""A limit that falls short of a surveyed point by more than this many standard errors is known to be wrong."""


def profile_limit(region: Region, question: Question, element: int, support: str, sign: int) -> float:
    """Return the least (`sign` -1) or greatest value of one element over the whole of a likelihood region.

    The result is NaN if the search fails.
    """
    height = _LimitSearch(region, question, element, support, sign).greatest_height()
    return float(LINKS[support].backward(np.array(sign * height)))


@dataclass(frozen=True, eq=False)
class _LimitSearch:
    """The search of a region for one limit of one element of a question."""

    region: Region
    question: Question
    element: int
    support: str
    sign: int

    def height(self, points: Array) -> Array:
        """Return the height at each row of points."""
        cap = _LARGEST_VALUE if self.support == "real" else _LARGEST_LOGARITHM
        with np.errstate(all="ignore"):
            values = self.question.flat(self.region.theta(points))[:, self.element]
            return self.sign * np.clip(LINKS[self.support].forward(values), -cap, cap)

    @cached_property
    def origin(self) -> Array:
        """The estimate, with each rate of zero raised a little."""
        return np.append(np.zeros(self.region.n_axes), np.full(self.region.n_zero_rates, _FAILURES_AT_ORIGIN))

    @cached_property
    def base(self) -> float:
        """The height at the origin."""
        return float(self.height(self.origin[None])[0])

    @cached_property
    def slope(self) -> Array:
        """The gradient of the height at the origin."""
        return gradient_by_differences(self.height, self.origin)

    @cached_property
    def steepness(self) -> float:
        """The length of that gradient. At a regular maximum, it is the height's standard error."""
        return float(np.linalg.norm(self.slope))

    @property
    def horizon(self) -> float:
        """The height beyond which a limit is taken not to exist."""
        if self.support == "real":
            return np.inf
        if self.support == "unit":
            # A probability has no unit, so however small its estimate, a limit is 1 only if it comes close to 1.
            return _UNBOUNDED + max(self.base, 0)
        return _UNBOUNDED + self.base

    def greatest_height(self) -> float:
        """Return the greatest height in the region: infinite if there is no limit, and NaN if the search fails."""
        if not self.steepness > 0:
            return self.base
        end, best = self._search_from(self._up_the_slope(_FIRST_START))
        if np.isnan(best):
            end, best = self._search_from(self._up_the_slope(_CAUTIOUS_START))
        return self._search_elsewhere(end, best)

    def _up_the_slope(self, share_of_radius: float) -> Array:
        return self.origin + share_of_radius * self.region.radius * self.slope / self.steepness

    def _search_elsewhere(self, first_end: Array, best: float) -> float:
        """Search from the promising points away from where the first search ended, and return the best height of all.

        The candidates are the region's survey, and a point towards which each cause alone would take the height.
        """
        region = self.region
        starts = np.vstack([region.survey, self.origin + region.radius * self._directions_by_cause()])
        heights = np.nan_to_num(self.height(starts), nan=-np.inf) if len(starts) else np.zeros(0)
        surveyed = slice(len(region.survey))
        attained = heights[surveyed].max(initial=self.base)
        if attained > self.horizon:
            best = np.inf

        def is_near(point: Array) -> Array:
            return np.linalg.norm(starts - point, axis=1) < _NEARBY * region.radius

        tried = is_near(first_end)
        if not region.irregular:
            tried[surveyed] = True
        for _ in range(_FURTHER_SEARCHES):
            found = np.fmax(best, self.base)
            promising = ~tried & (heights - self.base > _PROMISING * (found - self.base))
            promising[surveyed] |= heights[surveyed] > found  # a point of the region itself disproves the limit
            if not promising.any():
                break
            chosen = np.where(promising, heights, -np.inf).argmax()
            end, reached = self._search_from(starts[chosen])
            best = np.fmax(best, reached)
            heights[chosen] = -np.inf
            tried |= is_near(starts[chosen]) | is_near(end)
        return best if best >= attained - _SHORTFALL * self.steepness else np.nan

    def _directions_by_cause(self) -> Array:
        """Return the steepest direction for each cause alone. A sum of hazards can be extreme where any of them is."""
        region = self.region
        structure = region.optima.structure
        moves_element = np.hstack([region.axes, region.zero_rates.T]) != 0  # (element, coordinate)
        directions = []
        for cause in range(len(structure.causes)):
            moves_cause = moves_element[structure.elements.of_causes([cause])].any(0)
            slope = self.slope * moves_cause
            if slope.any() and (slope != self.slope).any():
                directions.append(slope / np.linalg.norm(slope))
        return np.reshape(directions, (-1, len(self.slope)))

    def _search_from(self, start: Array) -> tuple[Array, float]:
        """Return where a local search ends, and the height there: infinite if it has no end, and NaN if it fails."""
        region = self.region
        least = np.append(np.full(region.n_axes, -np.inf), np.full(region.n_zero_rates, _FEWEST_FAILURES_AT_START))
        result = self._run_slsqp(np.maximum(start, least))
        if region.irregular:  # in a narrow arm SLSQP can stall on stale curvature, which a fresh start forgets
            again = self._run_slsqp(result.x)
            is_higher = again.status in _CONVERGED and again.fun < result.fun
            if is_higher and region.slack(again.x[None])[0] > -_SLACK_TOLERANCE:
                result = again

        end = result.x
        height = float(self.height(end[None])[0])
        slack = region.slack(end[None])[0]
        if self._has_no_limit(end, height, slack):
            return end, np.inf
        if slack > -_SLACK_TOLERANCE and result.status in _CONVERGED:
            return end, height
        return end, np.nan

    def _has_no_limit(self, end: Array, height: float, slack: float) -> bool:
        """Whether a search is still in the region beyond the horizon; or, on the plain scale, well inside at a wall."""
        if self.support != "real":
            return slack > -_ROUGH_SLACK_TOLERANCE and height > self.horizon
        at_a_wall = (np.abs(end[: self.region.n_axes]) > _AT_THE_WALL * self.region.walls).any()
        return bool(at_a_wall) and slack > _ROUGH_SLACK_TOLERANCE

    def _run_slsqp(self, start: Array) -> "OptimizeResult":
        """Maximise the gain in height, in units of the steepness, while the slack is not negative."""
        from scipy.optimize import minimize

        region = self.region

        def gain(points: Array) -> Array:
            return (self.height(points) - self.base) / self.steepness

        bounds: list[tuple[float, float | None]] = [(-wall, wall) for wall in region.walls]
        bounds += [(2 * SPACING, None) for _ in region.zero_rates]  # so that differences do not cross zero
        return minimize(
            lambda point: -gain(point[None])[0],
            start,
            jac=lambda point: -gradient_by_differences(gain, point),
            bounds=bounds,
            constraints={
                "type": "ineq",
                "fun": lambda point: region.slack(point[None])[0],
                "jac": region.slack_gradient,
            },
            method="SLSQP",
            options={"maxiter": 300, "ftol": 1e-9},
        )
