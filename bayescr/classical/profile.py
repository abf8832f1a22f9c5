"""Profile-likelihood limits: the extremes of a quantity over the parameters that the data do not reject."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayescr._numerics import Array
from bayescr.classical.delta import LINKS
from bayescr.classical.region import Region
from bayescr.questions.labelled import Question

_STEP = 1e-5
_UNBOUNDED = 25.0
"""A limit this far from the estimate, on a log or logit scale, is taken not to exist."""
_CONVERGED = 0, 8
"""SLSQP's statuses for success, and for a line search that can gain no more."""
_SEARCHES = 6
_PROMISING, _NEARBY = 0.8, 0.65
"""A point starts another search if it has this share of the best gain, and is this share of the region's radius from
every earlier search. On a ball, a linear function has no such point."""


def profile_limit(region: Region, question: Question, element: int, support: str, sign: int) -> float:
    """Return the least (`sign` -1) or greatest value of one element over the whole of a likelihood region.

    The result is NaN if the search fails.
    """
    link, cap = LINKS[support], 1e300 if support == "real" else 700

    def height(u: Array) -> Array:
        with np.errstate(all="ignore"):
            return sign * np.clip(link.forward(question.flat(region.theta(u))[:, element]), -cap, cap)

    origin = np.append(np.zeros(len(region.walls)), np.full(len(region.rises), 0.1))
    base, slope = float(height(origin[None])[0]), _gradient(height, origin)
    scale, radius = float(np.linalg.norm(slope)), np.sqrt(2 * region.drop)
    if not scale > 0:
        return float(link.backward(np.array(sign * base)))

    # A probability has no unit, so however small its estimate, a limit is 1 only if it comes close to 1.
    horizon = np.inf if support == "real" else _UNBOUNDED + (max(base, 0) if support == "unit" else base)

    def search(start: Array) -> tuple[Array, float]:
        """Return where a local search ends, and the height there: infinite if it has no end, and NaN if it fails."""
        end, converged = _climb(region, lambda u: (height(u) - base) / scale, start)
        reached, spare = float(height(end[None])[0]), region.slack(end[None])[0]
        at_the_wall = (np.abs(end[: len(region.walls)]) > 0.999 * region.walls).any()
        if spare > -1e-4 and (reached > horizon if support != "real" else at_the_wall and spare > 1e-4):
            return end, np.inf
        return end, reached if spare > -1e-6 and converged else np.nan

    end, best = search(origin + 0.7 * radius * slope / scale)
    if np.isnan(best):
        end, best = search(origin + 0.2 * radius * slope / scale)

    starts = np.vstack([region.survey, origin + radius * _slopes_by_cause(region, slope)])
    heights = np.nan_to_num(height(starts), nan=-np.inf) if len(starts) else np.zeros(0)
    surveyed = len(region.survey)
    attained = heights[:surveyed].max(initial=base)
    if attained > horizon:
        best = np.inf
    tried = np.linalg.norm(starts - end, axis=1) < _NEARBY * radius
    tried[:surveyed] |= not region.irregular
    for _ in range(_SEARCHES):
        found = np.fmax(best, base)
        worth = ~tried & (heights - base > _PROMISING * (found - base))
        worth[:surveyed] |= heights[:surveyed] > found  # a point of the region itself disproves the limit
        if not worth.any():
            break
        chosen = np.where(worth, heights, -np.inf).argmax()
        end, reached = search(starts[chosen])
        best, heights[chosen] = np.fmax(best, reached), -np.inf
        for point in (starts[chosen], end):
            tried |= np.linalg.norm(starts - point, axis=1) < _NEARBY * radius
    return float(link.backward(np.array(sign * best))) if best >= attained - 1e-3 * scale else np.nan


def _slopes_by_cause(region: Region, slope: Array) -> Array:
    """Return the steepest direction for each cause alone. A sum of hazards can be extreme where any one of them is."""
    structure, rows = region.optima.structure, []
    moves = np.hstack([region.axes, region.rises.T]) != 0
    for cause in range(len(structure.causes)):
        own = slope * moves[structure.elements.of_causes([cause])].any(0)
        if own.any() and (own != slope).any():
            rows.append(own / np.linalg.norm(own))
    return np.reshape(rows, (-1, len(slope)))


def _climb(region: Region, height: Callable[[Array], Array], start: Array) -> tuple[Array, bool]:
    from scipy.optimize import minimize

    climb = partial(
        minimize,
        lambda u: -height(u[None])[0],
        jac=lambda u: -_gradient(height, u),
        bounds=[(-wall, wall) for wall in region.walls] + [(2 * _STEP, None)] * len(region.rises),
        constraints={
            "type": "ineq",
            "fun": lambda u: region.slack(u[None])[0],
            "jac": lambda u: _gradient(region.slack, u),
        },
        method="SLSQP",
        options={"maxiter": 300, "ftol": 1e-9},
    )
    result = climb(np.maximum(start, [-np.inf] * len(region.walls) + [1e-3] * len(region.rises)))
    if region.irregular:  # in a narrow arm SLSQP can stall on stale curvature, which a fresh start forgets
        again = climb(result.x)
        if again.status in _CONVERGED and again.fun < result.fun and region.slack(again.x[None])[0] > -1e-6:
            result = again
    return result.x, result.status in _CONVERGED


def _gradient(function: Callable[[Array], Array], u: Array) -> Array:
    steps = _STEP * np.eye(len(u))
    ahead, behind = function(np.vstack([u + steps, u - steps])).reshape(2, -1)
    return (ahead - behind) / (2 * _STEP)
