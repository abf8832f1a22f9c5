"""Integrals of the causes' densities within one step of stress, by Gauss-Legendre panels that check themselves.

The panels lie in the log of the time since the step began, and each parameter vector has its own. The probability of
failing in a panel is known exactly, as ``S(low) - S(high)``. Quadrature only shares it among the causes, so that their
incidences add up to the cdf; and a panel is halved if the quadrature's own total disagrees with it.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from bayescr._numerics import LOG_LIMIT, Array, gauss_legendre
from bayescr.spec.points import CYCLE, Points, points_within

_FIRST_PANEL_WIDTH = 5
"""The width, in log time, of a panel that is put before all the others and answers for all earlier time."""

_SHARE_OF_TOLERANCE = 0.1
"""Any panel may miss this part of a life's tolerance, as a share of its own probability, however late it lies."""

_ROUNDING = 1e-14
"""An error below this share of the units that enter a panel is put down to rounding, which halving cannot mend."""

_UNDERFLOW = 1e-300
"""An error below this is put down to underflow."""

_MOST_HALVINGS = 14
_MOST_PANELS_TO_HALVE = 5000
"""Halving stops at this depth, or when so many panels need it at once, which bounds the time and the memory."""


class Integrable(Protocol):
    """What quadrature needs of a lifetime law. `SeriesSystem` describes each member."""

    size: int
    starts: tuple[float, ...]
    period: float | None
    survived: Array | float
    tolerance: float
    least_cdf: float

    def cumulative_hazard_at(self, points: Points) -> Array:
        """Return the all-cause cumulative hazard, over (parameter vector, point)."""

    def node_masses(self, nodes: Points) -> Array:
        """Return each cause's density times the nodes' weights, over (parameter vector, cause, node)."""


@dataclass(frozen=True)
class _Panels:
    """Stretches of one step. Each array runs over (parameter vector, panel).

    Attributes
    ----------
    low, high : array
        Their ends, in log time since the step began.
    before, after : array
        The all-cause cumulative hazard at those ends.
    tolerance : array
        The probability that quadrature may miss in each.
    """

    low: Array
    high: Array
    before: Array
    after: Array
    tolerance: Array

    def probability(self) -> Array:
        """Return the exact probability of failing in each panel; zero where no unit is left to fail."""
        return np.nan_to_num(np.exp(-self.before) * -np.expm1(self.before - self.after))

    def pick(self, chosen: Array) -> Self:
        """Keep some of the panels, for every parameter vector."""
        return type(self)(
            low=self.low[:, chosen],
            high=self.high[:, chosen],
            before=self.before[:, chosen],
            after=self.after[:, chosen],
            tolerance=self.tolerance[:, chosen],
        )

    def cut(self, middle: Array, cumulative_hazard_there: Array) -> Self:
        """Cut each panel in two. All the lower halves come first, and then all the upper ones."""
        return type(self)(
            low=np.hstack([self.low, middle]),
            high=np.hstack([middle, self.high]),
            before=np.hstack([self.before, cumulative_hazard_there]),
            after=np.hstack([cumulative_hazard_there, self.after]),
            tolerance=np.hstack([self.tolerance, self.tolerance]),
        )


@dataclass(frozen=True)
class StepQuadrature:
    """Integrates the densities of a `life` within one `step` of one `cycle`, with `order` nodes to a panel.

    Its integrals run over (2, parameter vector, cause, ...). The first is the probability of failing from the
    cause, and the second is the first moment of those failures: the integral of age times density.
    """

    life: Integrable
    step: int
    order: int
    cycle: float = 0.0

    def integrals_up_to(self, offsets: Array, law_edges: Array, error_growth: Array | float) -> Array:
        """Return the integrals from the step's start to some times, which make the last axis.

        Parameters
        ----------
        offsets : (time,) array
            How long after the step's start each integral ends. At least one is positive.
        law_edges : (parameter vector, edge) array
            The edges that suit the law, in log time since the step began and in any order.
        error_growth : float or (parameter vector, 1) array
            An error in probability at a time ``t`` into the step counts ``1 + error_growth * t`` times.
        """
        edges, edge_of_offset = self._sorted_edges(offsets, law_edges)
        has_begun = offsets > 0
        earliest_asked = edge_of_offset[:, has_begun].min(1, keepdims=True)
        panels = self._panels_between(edges, earliest_asked, error_growth)

        running_totals = np.cumsum(self._integrals(panels, _MOST_HALVINGS), -1)
        last_panel = edge_of_offset[None, :, None] - 1
        return np.take_along_axis(running_totals, last_panel, -1) * has_begun

    def _sorted_edges(self, offsets: Array, law_edges: Array) -> tuple[Array, Array]:
        """Merge the times asked about with a law's edges. Return the edges, and the index of each time among them."""
        log_offsets = np.maximum(np.log(offsets), -LOG_LIMIT)
        asked = np.broadcast_to(log_offsets, (self.life.size, len(offsets)))

        is_needed = (law_edges < asked.max()).any(0)
        is_needed[0] = True  # so that there is one to take the minimum of
        law_edges = law_edges[:, is_needed]

        lowest = np.minimum(asked.min(1, keepdims=True), law_edges.min(1, keepdims=True))
        edges = np.concatenate([asked, law_edges, lowest - _FIRST_PANEL_WIDTH], axis=1)
        rising = np.argsort(edges, axis=1, kind="stable")
        ranks = np.argsort(rising, axis=1)
        return np.take_along_axis(edges, rising, 1), ranks[:, : len(offsets)]

    def _panels_between(self, edges: Array, earliest_asked: Array, error_growth: Array | float) -> _Panels:
        """Return the panels between sorted edges, of which `earliest_asked` indexes the first that is asked about."""
        # The first panel answers for all earlier time, so its cumulative hazard begins at the step's start.
        is_first = np.arange(edges.shape[1]) == 0
        cumulative_hazard = self._cumulative_hazard(np.where(is_first, -np.inf, edges))

        # A panel's error matters in proportion to the smallest cdf that it can be a part of.
        at_earliest_asked = np.take_along_axis(cumulative_hazard, earliest_asked, 1)
        smallest_cdf = -np.expm1(-np.maximum(cumulative_hazard[:, 1:], at_earliest_asked))
        smallest_cdf = np.maximum(smallest_cdf, self.life.least_cdf)
        tolerance = self.life.tolerance * smallest_cdf / (1 + error_growth * np.exp(edges[:, 1:]))
        tolerance[:, 0] = np.inf  # the first panel's nodes do not reach all of its probability

        return _Panels(
            low=edges[:, :-1],
            high=edges[:, 1:],
            before=cumulative_hazard[:, :-1],
            after=cumulative_hazard[:, 1:],
            tolerance=tolerance,
        )

    def _integrals(self, panels: _Panels, halvings_left: int) -> Array:
        """Return the integrals over each panel, scaled to its exact probability, after halving the coarse ones."""
        integrals = self._by_gauss_legendre(panels)
        found = integrals[0].sum(1)  # (parameter vector, panel)
        exact = panels.probability()
        integrals = np.nan_to_num(integrals / found[:, None] * exact[:, None])

        slight_share = _SHARE_OF_TOLERANCE * self.life.tolerance * exact
        allowed_error = panels.tolerance + slight_share + _ROUNDING * np.exp(-panels.before) + _UNDERFLOW
        is_coarse = (np.abs(found - exact) > allowed_error).any(0)
        if halvings_left and 0 < is_coarse.sum() < _MOST_PANELS_TO_HALVE:
            coarse = panels.pick(is_coarse)
            middle = (coarse.low + coarse.high) / 2
            halves = coarse.cut(middle, self._cumulative_hazard(middle))
            lower, upper = np.split(self._integrals(halves, halvings_left - 1), 2, -1)
            integrals[..., is_coarse] = lower + upper
        return integrals

    def _by_gauss_legendre(self, panels: _Panels) -> Array:
        """Return the integrals over each panel, as its nodes alone give them."""
        nodes = panel_nodes(self.step, panels.low, panels.high, self.order)
        masses = self.life.node_masses(self._in_cycle(nodes))  # (parameter vector, cause, node)
        masses[~np.isfinite(masses)] = 0
        step_start = self.cycle * (self.life.period or 0.0) + self.life.starts[self.step]
        ages = step_start + np.exp(nodes["log_time"])[:, None]

        def by_panel(values: Array) -> Array:
            # A product is several times as quick as a sum along so short an axis.
            return (values.reshape(-1, self.order) @ np.ones(self.order)).reshape(*masses.shape[:2], -1)

        probability = by_panel(masses)
        moment = by_panel(masses * ages)
        return np.stack([probability, moment])

    def _cumulative_hazard(self, log_time: Array) -> Array:
        return self.life.cumulative_hazard_at(self._in_cycle(points_within(self.step, log_time)))

    def _in_cycle(self, points: Points) -> Points:
        return {**points, CYCLE: np.array([self.cycle])}


def panel_nodes(step: int, low: Array, high: Array, order: int) -> Points:
    """Return `order` nodes for each panel of a step, with their ``log_weight`` in an integral over time.

    The ends `low` and `high` are log times since the step began, over (parameter vector, panel). The nodes run over
    (parameter vector, node), a panel at a time.
    """
    places, weights = gauss_legendre(order)
    widths = (high - low)[..., None]
    log_time = (low[..., None] + widths * places).reshape(len(low), -1)
    log_weight_in_log_time = np.log(widths * weights).reshape(len(low), -1)
    return points_within(step, log_time) | {"log_weight": log_time + log_weight_in_log_time}  # dt = t * d(log t)
