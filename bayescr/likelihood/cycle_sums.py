"""Integrals of the causes' densities under steps that repeat, at a cost that hardly grows with the number of cycles.

With ``f(n)`` the integral over cycle ``n``, the sum of ``f`` is wanted. The first cycles are taken one by one. The rest
lie in *runs*, over each of which ``f`` is smooth in ``log n``. By the Euler-Maclaurin formula for midpoints,

    sum of f(n) over a <= n < b  =  integral of f from A to B - (f'(B) - f'(A)) / 24 + ...,    A = a - 1/2, B = b - 1/2

The integral has Gauss-Legendre nodes in ``log n``, and the slopes are those of the polynomial through the same nodes.
The probability of failing in a run is known exactly. A run that misses it is halved, if need be down to single cycles.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from bayescr._numerics import Array, gauss_legendre
from bayescr.likelihood.repeated_exposure import FIRST_CYCLES
from bayescr.likelihood.stretches import ExactProbability, StretchQuadrature
from bayescr.spec.points import Places

_SINGLE_CYCLES = FIRST_CYCLES + 1
"""So many cycles make a run each. The nodes of the next run, from half a cycle before it, are where all is smooth."""

_MANY_TIMES = 20
_NODES_FOR_MANY_TIMES = 3
_NODES_FOR_FEW_TIMES = 8
"""The nodes of a run. Each time that is asked about ends one, so many times make short runs."""

_SPAN_PER_NODE = 0.5
"""Before its nodes are tried, a run is halved until `_Runs.span` is less than this for each of them."""

_MOST_RUNS_TO_HALVE = 2000
"""Halving stops when so many runs need it at once, which bounds the time and the memory."""


@dataclass(frozen=True)
class _Runs:
    """Runs of consecutive cycles, which all parameter vectors share.

    Attributes
    ----------
    first, end : (run,) array
        The first cycle of each, and the one after its last. They are whole numbers, held as floats.
    before, after : (parameter vector, run) array
        The all-cause cumulative hazard at the starts of those two cycles.
    """

    first: Array
    end: Array
    before: Array
    after: Array

    def pick(self, chosen: Array) -> Self:
        """Keep some of the runs."""
        return type(self)(self.first[chosen], self.end[chosen], self.before[:, chosen], self.after[:, chosen])

    def middle(self) -> Array:
        """Return a cycle strictly within each run, which has at least two, at about the middle of its logarithm."""
        return np.ceil(np.sqrt(self.first) * np.sqrt(self.end - 1))

    def cut(self, middle: Array, cumulative_hazard_there: Array) -> Self:
        """Cut each run in two. All the lower halves come first, and then all the upper ones."""
        return type(self)(
            first=np.hstack([self.first, middle]),
            end=np.hstack([middle, self.end]),
            before=np.hstack([self.before, cumulative_hazard_there]),
            after=np.hstack([cumulative_hazard_there, self.after]),
        )

    def span(self) -> Array:
        """Return the most that ``log n``, ``log H`` or a weighted ``H`` grows by, over (parameter vector, run)."""
        # The fewer units enter a run, the less a steep fall in their number matters.
        growth = np.fmax(np.log(self.after / self.before), (self.after - self.before) / (1 + self.before))
        return np.fmax(growth, np.log(self.end / self.first))


class CycleQuadrature:
    """Adds up the integrals of a `StretchQuadrature` over cycles, from age zero to some `places`."""

    def __init__(self, stretches: StretchQuadrature, places: Places) -> None:
        assert stretches.life.period is not None
        self._stretches = stretches
        self._places = places
        self._life = stretches.life
        self._period = stretches.life.period
        self._order = _NODES_FOR_MANY_TIMES if len(places.cycle) > _MANY_TIMES else _NODES_FOR_FEW_TIMES

    def integrals(self) -> Array:
        """Return the integrals up to each place, which make the last axis."""
        asked = self._places.cycle
        in_own_cycle = self._stretches.integrals_up_to(self._places)
        if not asked.any():
            return in_own_cycle

        edges = np.union1d(np.arange(min(_SINGLE_CYCLES, asked.max()) + 1), asked)
        cumulative_hazard = self._cumulative_hazard(edges)
        runs = _Runs(edges[:-1], edges[1:], cumulative_hazard[:, :-1], cumulative_hazard[:, 1:])
        by_run = np.concatenate([self._stretches.zeros(1), self._over(runs)], -1)
        return np.cumsum(by_run, -1)[..., np.searchsorted(edges, asked)] + in_own_cycle

    def _over(self, runs: _Runs) -> Array:
        """Return the integrals over each run, after halving those that are too coarse."""
        tolerance = self._life.tolerance
        negligible = self._stretches.negligible_at(runs.end * self._period)
        exact = ExactProbability.between(self._life, runs.before, runs.after, negligible)
        matters = exact.value > exact.rounding + exact.negligible  # (parameter vector, run)
        can_be_halved = (runs.end - runs.first > self._order) & (len(runs.first) < _MOST_RUNS_TO_HALVE)
        is_coarse = can_be_halved & (matters & (runs.span() > _SPAN_PER_NODE * self._order)).any(0)

        integrals = self._stretches.zeros(len(runs.first))
        is_tried = matters.any(0) & ~is_coarse
        if is_tried.any():
            of_tried = exact.pick(is_tried)
            by_nodes = self._by_nodes(runs.pick(is_tried))
            integrals[..., is_tried] = of_tried.shared_as(by_nodes, tolerance)
            is_coarse[is_tried] = can_be_halved[is_tried] & of_tried.is_missed_by(by_nodes[0].sum(1), tolerance)

        if is_coarse.any():
            coarse = runs.pick(is_coarse)
            middle = coarse.middle()
            lower, upper = np.split(self._over(coarse.cut(middle, self._cumulative_hazard(middle))), 2, -1)
            integrals[..., is_coarse] = lower + upper
        return integrals

    def _by_nodes(self, runs: _Runs) -> Array:
        """Return the integrals over each run, as its nodes alone give them."""
        cycles, weights = nodes_for_sums(runs.first, runs.end, self._order)
        is_used = weights != 0
        by_node = self._stretches.zeros(*cycles.shape)
        by_node[..., is_used] = self._stretches.integrals_over(cycles[is_used])
        return (by_node * weights).sum(-1)

    def _cumulative_hazard(self, cycles: Array) -> Array:
        """Return the all-cause cumulative hazard at the starts of some cycles."""
        starts = Places(cycles, np.zeros(len(cycles), int), np.zeros(len(cycles)))
        return self._life.cumulative_hazard_at(starts.points())


def nodes_for_sums(first: Array, end: Array, order: int) -> tuple[Array, Array]:
    """Return nodes and weights, over (run, node), for the sums of a smooth function over ``first <= n < end``.

    A run of no more than `order` terms has those terms as its nodes, and any other weights are zero.
    """
    first = first[:, None]
    end = end[:, None]
    places, gauss_weights = gauss_legendre(order)
    low = first - 0.5
    high = end - 0.5
    width = np.log1p((end - first) / low)
    nodes = low * np.exp(width * places)

    # The polynomial is that of g = n * f(n) in log n. So the integral is that of g, and f' = (g' - g) / n ** 2.
    values, slopes = _polynomial_at_ends(order)
    slope_at_low = (slopes[0] / width - values[0]) / low**2
    slope_at_high = (slopes[1] / width - values[1]) / high**2
    weights = nodes * (width * gauss_weights - (slope_at_high - slope_at_low) / 24)

    is_short = end - first <= order
    terms = np.arange(order)
    return np.where(is_short, first + terms, nodes), np.where(is_short, terms < end - first, weights)


@cache
def _polynomial_at_ends(order: int) -> tuple[Array, Array]:
    """Return the (end, node) weights that give a polynomial's values, and its slopes, at 0 and 1 from Gauss nodes."""
    places, _ = gauss_legendre(order)
    coefficients = np.linalg.inv(np.vander(places, increasing=True))  # (power, node)
    ends = np.array([0.0, 1.0])
    polynomial = np.polynomial.polynomial
    return polynomial.polyval(ends, coefficients).T, polynomial.polyval(ends, polynomial.polyder(coefficients)).T
