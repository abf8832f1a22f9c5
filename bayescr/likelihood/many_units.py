"""The lives of many units that differ only in the values of some terms.

In the shapes here, *vector* stands for a parameter vector.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayescr._numerics import Array, blocks, gauss_legendre
from bayescr.families import EXPONENTIAL, WEIBULL
from bayescr.families.backend import NUMPY
from bayescr.likelihood.designed_out import HazardsWithHistory, hazards_with_history
from bayescr.likelihood.exposure import Clock
from bayescr.likelihood.hazards import Hazards, hazards_at
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.conditions import Conditions
from bayescr.spec.points import points_at
from bayescr.spec.structure import Structure

_ORDERS = (4, 8, 24)
"""The nodes of a panel. The first serves most units, and each of the others those that the one before did not."""

_STRETCH = 3
"""The first panel's nodes lie at this power of the usual places, since a hazard may be steep near age zero."""

_MORE_AT_FIRST = 3
"""The first panel has so many times the nodes of another, for it spans all the early decades of age."""

_LEAST_SHARE_GAINED = 1e-6
"""A cumulative hazard that has gained a smaller share since a unit's age loses too many digits in the difference."""

_LEAST_LOG_WIDTH = 1e-12
"""The narrowest panel, in log time."""

_TINY = 1e-300
"""Keeps a ratio defined where a cause has no hazard at all."""


class PairedLives(SeriesSystem):
    """The lives of some units, each under a parameter vector of its own.

    Parameters
    ----------
    structure, theta, conditions
        As for `SeriesSystem`.
    own_terms : (vector, term, step) array
        What the unit of each vector adds to the values that the conditions give the terms.
    """

    def __init__(self, structure: Structure, theta: Array, conditions: Conditions, own_terms: Array) -> None:
        super().__init__(structure, theta, conditions)
        self._own_terms = own_terms

    @cached_property
    def causes(self) -> Hazards:
        """The hazards of the causes, with each vector's effects applied to its own unit's terms."""
        shared = hazards_with_history(self.structure, self.theta, self.conditions)
        if shared.layout.step_terms is None:  # the model has no terms
            return shared
        step_terms = shared.layout.step_terms + self._own_terms[:, None]  # (vector, 1, term, step)
        own = Hazards(NUMPY, replace(shared.layout, step_terms=step_terms), shared.free)
        if not self.conditions.survived:
            return own
        first_removed = len(self.conditions.cause_list(self.structure))
        removal_ages = {first_removed + place: age for place, (_, age) in enumerate(self.conditions.survived)}
        return HazardsWithHistory(own, self.starts, removal_ages)


class ProportionalLives:
    """The lives of units whose hazards are constant multiples ``r_j`` of those of one baseline unit.

    With the baseline's hazards ``h_j``, and its cumulative hazards ``H_j`` since the conditions' age,

        H(t)   = sum over k of r_k H_k(t)
        F_j(t) = r_j * integral up to t of h_j exp(-H)

    The units share the nodes of that integral, so both are matrix products. A result is NaN where it cannot be had
    accurately in this way, and `PairedLives` must then give it.

    Parameters
    ----------
    structure, theta, conditions
        As for `SeriesSystem`. The conditions are the baseline's.
    own_terms : (unit, term, step) array
        What each unit adds to the values that the conditions give the terms.
    """

    def __init__(self, structure: Structure, theta: Array, conditions: Conditions, own_terms: Array) -> None:
        self._structure = structure
        self._theta = theta
        self._conditions = conditions
        self._own_terms = own_terms
        self._baseline = hazards_at(structure, theta, conditions)

    @property
    def apply(self) -> bool:
        """Whether the units' competing hazards are indeed constant multiples of the baseline's."""
        if self._conditions.survived or self._conditions.period is not None:
            return False
        families = [group.family for group in self._baseline.layout.families]
        # Stretching the time of these laws multiplies their hazards.
        multiplies_hazards = self._structure.on_hazard or all(family in (EXPONENTIAL, WEIBULL) for family in families)
        is_constant = bool((self._own_terms == self._own_terms[..., :1]).all())
        return self._baseline.copula.is_independent and multiplies_hazards and is_constant

    def cumulative_hazard(self, time: Array) -> Array:
        """Return the all-cause cumulative hazard at some finite times, over (vector, unit, time)."""
        return self._ratios.mT @ self._gained_by(time)

    def incidence(self, time: Array) -> Array:
        """Return each cause's incidence at some finite times, over (vector, unit, cause, time)."""
        n_vectors, n_causes, n_units = self._ratios.shape
        if not time.any():
            return np.zeros((n_vectors, n_units, n_causes, len(time)))
        first_order, *higher_orders = _ORDERS
        result, is_coarse = self._incidence_by_rule(time, first_order, self._ratios)
        pending = np.flatnonzero(is_coarse)
        for order in higher_orders:
            if len(pending):
                result[..., pending], is_coarse = self._incidence_by_rule(time, order, self._ratios[..., pending])
                pending = pending[is_coarse]
        return np.moveaxis(result, -1, 1)

    @cached_property
    def _ratios(self) -> Array:
        """The hazard ratios, over (vector, cause, unit)."""
        baseline = self._baseline
        if baseline.layout.effects is None:
            return np.ones((len(self._theta), len(baseline.layout.speed), len(self._own_terms)))
        predictor = baseline.free[..., baseline.layout.effects] @ self._own_terms[..., 0].T
        if self._structure.on_hazard:
            return np.exp(predictor)
        # The log ratio is linear in the predictor, so any one reading gives its slope.
        reading = Clock(log_exposure=np.zeros((*predictor.shape[:2], 1)), log_speed=0.0)
        slope = baseline.log_hazard(baseline.with_effects(reading, np.ones(1))) - baseline.log_hazard(reading)
        return np.exp(slope * predictor)

    def _clock(self, time: Array) -> Clock:
        """Read the baseline's clocks at some times since the conditions' age."""
        starts = self._conditions.starts(self._structure)
        return self._baseline.clock(points_at(self._conditions.age + time, starts))

    def _gained_by(self, time: Array) -> Array:
        """Return the baseline's cumulative hazards since the conditions' age, over (vector, cause, time)."""
        since_new = self._baseline.cumulative_hazard(self._clock(time))
        if not self._conditions.age:
            return since_new
        gained = since_new - self._baseline.cumulative_hazard(self._clock(np.zeros(1)))
        is_blurred = (gained < _LEAST_SHARE_GAINED * since_new) & (time > 0)
        return np.where(is_blurred, np.nan, gained)

    def _incidence_by_rule(self, time: Array, order: int, ratios: Array) -> tuple[Array, Array]:
        """Return incidences over (vector, cause, time, unit), and for each unit whether any of them is NaN."""
        n_vectors, n_causes, n_units = ratios.shape
        nodes, masses = self._nodes_and_masses(time, order)
        log_survival = -self._gained_by(np.append(nodes, time)).mT  # (vector, node and then time, cause)

        # Each time takes the masses of the nodes before it: (vector, cause and time, node).
        masses_by_time = (masses[:, :, None] * (nodes < time[:, None])).reshape(n_vectors, -1, len(nodes))
        result = np.empty((n_vectors, n_causes, len(time), n_units))
        is_coarse = np.zeros(n_units, bool)
        for block in blocks(n_vectors, 2 * len(nodes) * n_units):
            exponents = log_survival[block] @ ratios[block]  # (vector, node and then time, unit)
            at_nodes = exponents[:, : len(nodes)]
            integrals = masses_by_time[block] @ np.exp(at_nodes, out=at_nodes)
            incidence = integrals.reshape(-1, n_causes, len(time), n_units) * ratios[block, :, None]

            # The incidences should add up to the cdf, which is known exactly.
            cdf = -np.expm1(exponents[:, len(nodes) :])
            correction = (cdf + _TINY) / (incidence.sum(1) + _TINY)
            is_inaccurate = ~(np.abs(correction - 1) <= SeriesSystem.tolerance)
            correction[is_inaccurate] = np.nan
            is_coarse |= is_inaccurate.any((0, 1))
            np.multiply(incidence, correction[:, None], out=result[block])
        return np.minimum(result, 1.0, out=result), is_coarse

    def _nodes_and_masses(self, time: Array, order: int) -> tuple[Array, Array]:
        """Return nodes up to the last time, and the baseline's hazards times their weights: (vector, cause, node)."""
        edges = self._edges(time)
        places, weights = gauss_legendre(_MORE_AT_FIRST * order)
        first_nodes = edges[0] * places**_STRETCH
        first_weights = _STRETCH * weights * first_nodes / places

        places, weights = gauss_legendre(order)
        log_widths = np.diff(np.log(edges))[:, None]  # the later panels are even in log time
        later_nodes = edges[:-1, None] * np.exp(log_widths * places)
        nodes = np.append(first_nodes, later_nodes)
        node_weights = np.append(first_weights, log_widths * weights * later_nodes)

        at_edges = self._gained_by(edges)
        hazards = np.exp(self._baseline.log_hazard(self._clock(nodes)))
        masses = np.broadcast_to(hazards * node_weights, (*at_edges.shape[:2], len(nodes)))

        # Each panel's masses are scaled to what the baseline gains in it, which is known exactly.
        panel_of_node = np.searchsorted(edges, nodes)
        first_of_panel = np.searchsorted(panel_of_node, np.arange(len(edges)))
        found = np.add.reduceat(masses, first_of_panel, axis=-1)
        scale = np.diff(at_edges, prepend=0) / (found + _TINY)
        return nodes, masses * scale[..., panel_of_node]

    def _edges(self, time: Array) -> Array:
        """Return the panels' upper ends: the times asked about, and those at which a hazard is not smooth."""
        breaks = [age for multiplier in self._baseline.layout.multipliers for age in multiplier.breaks()]
        ages = np.array([*breaks, *self._conditions.starts(self._structure)])
        edges = np.unique(np.append(time, ages - self._conditions.age))
        edges = edges[(edges > 0) & (edges <= time.max())]
        # Edges that differ only by rounding would leave a panel with no room for nodes.
        is_apart = np.append(np.diff(np.log(edges)) > _LEAST_LOG_WIDTH, True)
        return edges[is_apart]
