"""The joint law of the number of failures by the time limit and the time on test, from positive terms only.

With ``g_1 = n`` units at risk, then ``g_2, ...``, and total rate ``L``, the density of "``d`` failures by time ``T``"
and of the time on test ``w`` until then is

    g_1 ... g_d * (L T)^d / d! * exp(-L w) * M(w | g_(d+1) T, ..., g_1 T)

where ``M`` is the B-spline on those knots, scaled to integrate to one. The papers expand ``M`` into an alternating
sum, which cancels. Its recurrence does not, and being free of ``L`` it is run once for a whole range of rates.

Inside this module times are in units of ``T``, so that the knots are the numbers at risk. The factor
``g_1 ... g_d / d! * M(w)`` is called a *volume*.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescr._numerics import Array, gauss_legendre
from bayescr.data.stopping_rule import Rule
from bayescr.errors import NotAvailableError

MAX_FAILURES = 500
"""The most failures before the time limit that the law is worked out for."""

NEGLIGIBLE = 1e-14
"""A probability below this is left out of a sum."""

_NEGLIGIBLE_TAIL = 1e-17
"""The grid ends at a time on test that is exceeded with no more than this probability."""

# The failures by the limit are followed up to a bound on their mean, plus so many Poisson standard deviations, plus
# a margin for small means.
_STANDARD_DEVIATIONS = 8.5
_SPARE_FAILURES = 22

_SMALL_TEST = 50
"""The law of a test with no more failures than this is kept for later calls."""

_RANGE_BASE = 8.0
"""A law that is kept serves the rates between two whole powers of this."""

_NODES, _WEIGHTS = gauss_legendre(9)
_POWERS = np.arange(len(_NODES))
_TO_POLYNOMIAL = np.linalg.inv((2 * _NODES[:, None] - 1) ** _POWERS)
"""Turns the values at a panel's nodes into the coefficients of the polynomial through them, on -1 to 1."""

_NARROWEST_GRID = 1e-9
"""The grid is at least this wide, so that it always has a panel."""

_NODES_AT_ONCE = 400
"""The recurrence takes so many neighbouring nodes together. Few splines are non-zero over such a stretch."""

_HEADROOM = 1e280
"""Splines are at most one, so starting this high lets their far tails be held down to 1e-588."""


class OutcomeChances(NamedTuple):
    """The chances of the outcomes of a `TimeOnTest`.

    Attributes
    ----------
    total : array of shape (outcome,)
        The probability of each outcome.
    tails : array of shape (outcome, time)
        The probability of the outcome with at least so much time on test; or the density there, if that was asked for.
    """

    total: Array
    tails: Array


class TimeOnTest:
    """The law on a grid of panels, for total rates from `slowest` to `fastest`.

    Outcome ``d`` is "``d`` failures by the limit"; the one for all of `at_risk` is "the test ends early". One more
    outcome, the last, is "the first `least` failures come before the limit", with the time on test until then.

    Attributes
    ----------
    depth : int
        The most failures by the limit that have a chance worth counting.
    failures : array of shape (outcome,)
        The number of failures in each outcome.
    """

    def __init__(self, at_risk: Array, limit: float, least: int, slowest: float, fastest: float) -> None:
        self.depth = _plausible_failures(at_risk, limit, fastest)
        self.failures = np.append(np.arange(self.depth + 1), least)
        self._limit = limit
        self._units = float(at_risk[0])

        knots = at_risk[: self.depth + 1].astype(float)
        may_reach_least = 0 < least <= self.depth
        shortest = 0.0 if may_reach_least else knots[-1]
        self._edges = _panel_edges(knots, shortest, slowest * limit, fastest * limit)
        self._widths = np.diff(self._edges)
        self._nodes = (self._edges[:-1, None] + self._widths[:, None] * _NODES).ravel()

        # With no failure the time on test is certain and has no density, so the first outcome has no volume.
        self._log_volumes = np.full((len(self.failures), len(self._nodes)), -np.inf)
        self._log_volumes[1:-1] = _log_volumes(knots, self._nodes)
        if may_reach_least:
            knots_if_cut = np.append(knots[:least], 0.0)  # nobody is on test after that failure
            self._log_volumes[-1] = _log_volumes(knots_if_cut, self._nodes)[-1]

    def beyond(self, rate: float, times: Array, density: bool = False) -> OutcomeChances:
        """Return each outcome's probability, and its probability with a time on test of at least each of `times`.

        With `density`, the tails are replaced by the density at those times.
        """
        scaled_rate = rate * self._limit
        log_powers = self.failures * np.log(scaled_rate)
        densities = np.exp(self._log_volumes + log_powers[:, None] - scaled_rate * self._nodes)
        densities = densities.reshape(len(densities), -1, len(_NODES))  # (outcome, panel, node)
        within_panel = densities @ _WEIGHTS * self._widths
        from_panel_on = np.cumsum(within_panel[:, ::-1], axis=1)[:, ::-1]
        total = from_panel_on[:, 0].copy()
        total[0] = np.exp(-scaled_rate * self._units)

        # Within a panel, the density is taken to be the polynomial through its values at the nodes.
        scaled_times = times / self._limit
        on_grid = np.clip(scaled_times, self._edges[0], self._edges[-1])
        panel = np.minimum(np.searchsorted(self._edges, on_grid, side="right"), len(self._widths)) - 1
        position = (2 * (on_grid - self._edges[panel]) / self._widths[panel] - 1)[:, None]  # from -1 to 1
        if density:
            is_on_grid = on_grid == scaled_times
            weights = position**_POWERS @ _TO_POLYNOMIAL * is_on_grid[:, None] / self._limit
            return OutcomeChances(total, np.einsum("dpn,pn->dp", densities[:, panel], weights))

        # The integral of u**k from -1 to the position is (position**(k + 1) + (-1)**k) / (k + 1).
        integrals = (position ** (_POWERS + 1) + (-1.0) ** _POWERS) / (_POWERS + 1)
        weights = integrals @ _TO_POLYNOMIAL * self._widths[panel, None] / 2
        earlier_in_panel = np.einsum("dpn,pn->dp", densities[:, panel], weights)
        tails = from_panel_on[:, panel] - earlier_in_panel
        tails[0] = total[0] * (scaled_times <= self._units)
        return OutcomeChances(total, tails)


def time_on_test(rule: Rule, limit: float, least: int, slowest: float, fastest: float) -> TimeOnTest:
    """Return the law for a range of rates. A small test's is kept, for a range wide enough to serve the next call."""
    if rule.m > _SMALL_TEST:
        return TimeOnTest(rule.at_risk, limit, least, slowest=slowest, fastest=fastest)
    slowest_power = math.floor(math.log(slowest, _RANGE_BASE))
    fastest_power = math.ceil(math.log(fastest, _RANGE_BASE))
    return _kept(rule, limit, least, slowest_power=slowest_power, fastest_power=fastest_power)


@lru_cache(maxsize=32)
def _kept(rule: Rule, limit: float, least: int, slowest_power: int, fastest_power: int) -> TimeOnTest:
    """Return the law for the rates between two powers of `_RANGE_BASE`, from the cache if it is there."""
    slowest = _RANGE_BASE**slowest_power
    fastest = _RANGE_BASE**fastest_power
    return TimeOnTest(rule.at_risk, limit, least, slowest=slowest, fastest=fastest)


def _plausible_failures(at_risk: Array, limit: float, fastest: float) -> int:
    """Return the most failures that could plausibly come before the limit, or refuse if they are too many."""
    bound_on_mean = fastest * limit * at_risk[0]
    plausible = bound_on_mean + _STANDARD_DEVIATIONS * np.sqrt(bound_on_mean) + _SPARE_FAILURES
    depth = int(min(len(at_risk) - 1, plausible))
    if depth > MAX_FAILURES:
        raise NotAvailableError(
            f"The exact law is worked out for up to {MAX_FAILURES} possible failures before the time limit, and "
            f"this test could have {depth:,}. Use kind='profile', which is as good at this size."
        )
    return depth


def _panel_edges(knots: Array, shortest: float, slowest: float, fastest: float) -> Array:
    """Return the edges of panels from the `shortest` time on test, within each of which the density is smooth.

    The splines change their polynomial at each knot, so those are edges. The others grow geometrically: the time on
    test up to failure ``d`` has a gamma law, whose width is ``1 / sqrt(d)`` of its mean at any rate, and a panel spans
    less than that.
    """
    depth = len(knots) - 1
    longest = min(knots[0], special.gammainccinv(depth, _NEGLIGIBLE_TAIL) / slowest)
    first_edge = min(1 / fastest, longest)
    log_ratio = np.log1p(0.7 / np.sqrt(depth + 4))
    geometric = first_edge * np.exp(log_ratio * np.arange(np.log(longest / first_edge) / log_ratio))
    edges = [shortest, *knots, *geometric, longest]
    return np.unique(np.clip(edges, shortest, max(longest, shortest + _NARROWEST_GRID)))


def _log_volumes(knots: Array, nodes: Array) -> Array:
    """Return ``log(g_1 ... g_d / d! * M_d(node))`` with the shape (d from 1, node), given falling knots."""
    depth = len(knots) - 1
    interval = np.searchsorted(-knots, -nodes, side="left") - 1  # the last knot above each node
    is_between_knots = (interval >= 0) & (interval < depth)

    splines = np.zeros((depth, len(nodes)))
    for start in range(0, len(nodes), _NODES_AT_ONCE):
        block = start + np.flatnonzero(is_between_knots[start : start + _NODES_AT_ONCE])
        if len(block):
            splines[:, block] = _splines_from_first_knot(knots, nodes[block], interval[block])

    with np.errstate(divide="ignore"):
        log_factors = np.cumsum(np.log(knots[:-1] / np.arange(1, depth + 1))) - np.log(_HEADROOM)
        return np.log(splines) + log_factors[:, None]


def _splines_from_first_knot(knots: Array, nodes: Array, interval: Array) -> Array:
    """Return `_HEADROOM` times the spline of each order that starts at the first knot, with the shape (order, node).

    With ``M[i, k]`` the spline of order ``k`` on the falling knots ``t[i], ..., t[i + k]``, Cox and de Boor give

        M[i, k](x) = k / (k - 1) * ((t[i] - x) M[i, k - 1](x) + (x - t[i + k]) M[i + 1, k - 1](x)) / (t[i] - t[i + k])

    It is run in place, on just the splines that are not zero in the intervals between knots in which the nodes lie.
    """
    depth = len(knots) - 1
    first_interval = interval.min()
    last_interval = interval.max()
    knot_less_node = knots[:, None] - nodes

    splines = np.zeros((last_interval + 2, len(nodes)))  # of the current order, by the knot that each starts at
    splines[interval, np.arange(len(nodes))] = _HEADROOM / (knots[interval] - knots[interval + 1])
    from_first_knot = np.zeros((depth, len(nodes)))
    from_first_knot[0] = splines[0]
    for order in range(2, depth + 1):
        low = max(first_interval - order + 1, 0)
        high = min(last_interval, depth - order) + 1
        starts = slice(low, high)
        ends = slice(low + order, high + order)
        blend = knot_less_node[starts] * splines[starts]
        blend -= knot_less_node[ends] * splines[low + 1 : high + 1]
        normaliser = order / (order - 1) / (knots[starts] - knots[ends])
        np.multiply(blend, normaliser[:, None], out=splines[starts])
        from_first_knot[order - 1] = splines[0]
    return from_first_knot
