"""The failures that each running unit is expected to bring, by period and by cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array, blocks
from bayescr.families.backend import NUMPY
from bayescr.questions.forecasts.running_units import RunningUnits
from bayescr.questions.forecasts.successor_failures import SuccessorFailures
from bayescr.spec.observation_blocks import Block

_TOLERANCE = 1e-7
"""Quadrature is refined for a parameter vector if it misses some unit's chance of failing by more than this."""

_REFINEMENT_FACTOR = 4
_FINEST_REFINEMENT = 256
"""Each refinement makes the panels `_REFINEMENT_FACTOR` times finer, until they are this much finer than at first."""

_FINEST_WITH_SUCCESSORS = 16
"""With replacement a node takes ten times the memory, and so the refinement ends sooner."""

_ENLARGEMENT_WITH_SUCCESSORS = 3
"""With replacement a block is so many times larger, since each one's renewal equation takes hundreds of calls."""

_TINY_MASS = 1e-300
"""Added to each cause's mass, so that where all are zero the causes share alike, and nothing is divided by zero."""


class _Rule(NamedTuple):
    """The quadrature nodes of all rows and periods, and with replacement what integrates the successors over them."""

    nodes: Block
    successors: SuccessorFailures | None


class FailureChances:
    """The chances that some units fail in each period up to some horizons, and the failures of any successors.

    A unit of age ``a`` fails between the ages ``b`` and ``c`` with the chance ``exp(H(a) - H(b)) - exp(H(a) - H(c))``,
    which is known exactly. That is shared among the causes in proportion to their masses: the integrals of
    ``h_j(t) exp(H(a) - H(t))`` from ``b`` to ``c``, which are found by quadrature.
    """

    def __init__(self, units: RunningUnits, horizons: Array, *, replace: bool = False) -> None:
        self._units = units
        self._horizons = horizons
        self._replace = replace
        self._n_causes = len(units.causes)
        self._ends = np.append(0.0, horizons)
        self._at_ends = units.points_after(self._ends)
        self._periods = np.zeros(len(units.ages) * len(horizons))  # one entry for each (row, period)
        self._rule_by_refinement: dict[int, _Rule] = {}

    def at(self, theta: Array) -> Array:
        """Return the expected failures over (vector, row, period, cause). Without replacement they are chances."""
        return np.concatenate(list(self.in_blocks(theta)))

    def in_blocks(self, theta: Array, refinement: int = 1) -> Iterator[Array]:
        """Yield what `at` returns, for a block of parameter vectors at a time."""
        rule = self._rule(refinement)
        if self._replace:
            can_refine = refinement < _FINEST_WITH_SUCCESSORS
        else:
            can_refine = refinement < _FINEST_REFINEMENT and self._n_causes > 1
        n_points = len(rule.nodes["owner"]) + self._units.extra_cost
        enlargement = _ENLARGEMENT_WITH_SUCCESSORS if self._replace else 1
        for block in blocks(len(theta), n_points * self._n_causes // enlargement):
            vectors = theta[block]
            failures, is_coarse = self._by_rule(vectors, rule)
            if can_refine and is_coarse.any():
                finer = self.in_blocks(vectors[is_coarse], _REFINEMENT_FACTOR * refinement)
                failures[is_coarse] = np.concatenate(list(finer))
            yield failures

    def _by_rule(self, theta: Array, rule: _Rule) -> tuple[Array, Array]:
        """Return the expected failures by one set of nodes, and whether it is too coarse for each vector."""
        life = self._units.life(theta)
        owner = rule.nodes["owner"]
        n_periods = len(self._horizons)
        at_ends = life.cumulative_hazard_at(self._at_ends).reshape(len(theta), -1, n_periods + 1)
        failing = _failing_in_periods(at_ends).reshape(len(theta), -1)  # (vector, row and period)

        at_nodes = life.node_masses(rule.nodes, at_ends[:, owner // n_periods, 0])
        # The causes that were designed out come last, and have no mass.
        at_nodes = at_nodes[:, : self._n_causes].swapaxes(0, 1)  # (cause, vector, node)
        masses = NUMPY.sum_runs(at_nodes, owner, self._periods)  # (cause, vector, row and period)
        masses = np.nan_to_num(masses) + _TINY_MASS
        total_mass = masses.sum(0)

        chances = np.moveaxis(masses / total_mass * failing, 0, -1)
        failures = chances.reshape(len(theta), -1, n_periods, self._n_causes)
        if rule.successors is not None:
            # A unit that fails too soon for any node to see it does so at the start of the period.
            mass_at_starts = np.full(failing.shape, self._n_causes * _TINY_MASS)
            shares = np.hstack([at_nodes.sum(0) / total_mass[:, owner], mass_at_starts / total_mass])
            weights = np.nan_to_num(shares, posinf=0) * np.hstack([failing[:, owner], failing])
            failures = failures + rule.successors.by_period(theta, weights)

        # The masses should add up to the chance of failing at all, which shows where the split needs finer panels.
        is_coarse = (np.abs(total_mass - failing) > _TOLERANCE).any(1)
        return failures, is_coarse

    def _rule(self, refinement: int) -> _Rule:
        if refinement not in self._rule_by_refinement:
            nodes = self._units.nodes(self._ends, refinement)
            successors = self._successors_at(nodes) if self._replace else None
            self._rule_by_refinement[refinement] = _Rule(nodes, successors)
        return self._rule_by_refinement[refinement]

    def _successors_at(self, nodes: Block) -> SuccessorFailures:
        """Prepare to integrate over some nodes, and after them over one at the start of each row's each period."""
        units = self._units
        times = units.age_at(nodes) - units.ages[nodes["owner"] // len(self._horizons)]
        starts = np.tile(self._ends[:-1], len(units.ages))
        owner = np.concatenate([nodes["owner"], np.arange(len(starts))])
        return SuccessorFailures(units, self._horizons, owner, np.concatenate([np.maximum(times, 0), starts]))


def _failing_in_periods(at_ends: Array) -> Array:
    """Turn cumulative hazards, now and at the end of each period, into the chances of failing in the periods."""
    # NaN is from hazards that are infinite at both ages, and such a unit fails at once.
    surviving = np.nan_to_num(np.exp(at_ends[..., :1] - at_ends[..., :-1]), nan=0.0)
    surviving[..., 0] = 1
    return surviving * np.nan_to_num(-np.expm1(-np.diff(at_ends)), nan=1.0)
