"""Each running unit's chance of failing from each cause within some further time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayescr._numerics import Array, blocks
from bayescr.data.records import Records
from bayescr.families.backend import NUMPY
from bayescr.likelihood.designed_out import REMOVED_AT
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.conditions import Conditions
from bayescr.spec.courses import courses_of
from bayescr.spec.observation_blocks import Block
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.structure import Structure

_TOLERANCE = 1e-7
"""Quadrature is refined for a parameter vector if it misses some unit's chance of failing by more than this."""

_REFINEMENT_FACTOR = 4
_FINEST_REFINEMENT = 256
"""Each refinement makes the panels `_REFINEMENT_FACTOR` times finer, until they are this much finer than at first."""

_TINY_MASS = 1e-300
"""Added to each cause's mass, so that where all are zero the causes share alike, and nothing is divided by zero."""


class FailureChances:
    """The chances for some rows of units that are under the same conditions, apart from their own covariates.

    A unit of age ``a`` fails within the horizon ``w`` with the chance ``1 - exp(H(a) - H(a + w))``, which is known
    exactly. That is shared among the causes in proportion to their masses: the integrals of
    ``h_j(t) exp(H(a) - H(t))`` from ``a`` to ``a + w``, which are found by quadrature. A unit with a history
    has the exposure that its spells gave it, and goes on at the conditions of the last.
    """

    def __init__(self, structure: Structure, conditions: Conditions, units: Records, horizon: float) -> None:
        self._structure = structure
        self._ages = units.time
        self._later_ages = units.time + horizon
        self._n_causes = len(conditions.cause_list(structure))

        # Each variable that the units carry, a stress too, is set to its reference and then applied row by row.
        # A column with separate parameters is left open, since setting it would give all rows one level's.
        carried = [name for name in structure.covariates if name in units.columns and name not in conditions.values]
        references = {name: structure.covariates[name].reference for name in carried if name not in structure.groupings}
        self._conditions = replace(conditions, values={**conditions.values, **references})
        self._courses = courses_of(structure, units, self._conditions, carried)
        self._rows = np.arange(len(self._ages))
        self._record_survival_of_removed_causes()

        self._now = self._with_removal(self._courses.points_at(self._ages, self._rows), self._rows)
        self._later = self._with_removal(self._courses.points_at(self._later_ages, self._rows), self._rows)
        self._nodes_by_refinement: dict[int, Block] = {}

    def _record_survival_of_removed_causes(self) -> None:
        """Under dependence, note that each unit survived the causes that are designed out, until its present age."""
        remaining = self._conditions.cause_list(self._structure)
        removed = [cause for cause in range(len(self._structure.causes)) if cause not in remaining]
        if self._structure.part(Dependence).tau and removed:
            # The ages differ from row to row, so the points hold them in the place of these zeros.
            self._conditions = replace(self._conditions, survived=tuple((cause, 0.0) for cause in removed))

    def _with_removal(self, points: Block, rows: Array) -> Block:
        """Add to the points of some rows the moment at which any causes that they survived were removed: now."""
        if not self._conditions.survived:
            return points
        return points | {REMOVED_AT: self._courses.points_at(self._ages[rows], rows)}

    def in_blocks(self, theta: Array, refinement: int = 1) -> Iterator[Array]:
        """Yield the chances over (vector, row, cause), for a block of parameter vectors at a time."""
        nodes = self._nodes(refinement)
        can_refine = refinement < _FINEST_REFINEMENT and self._n_causes > 1
        n_points = len(nodes["owner"]) + self._courses.extra_cost
        for block in blocks(len(theta), n_points * self._n_causes):
            vectors = theta[block]
            chances, is_coarse = self._at_nodes(vectors, nodes)
            if can_refine and is_coarse.any():
                finer = self.in_blocks(vectors[is_coarse], _REFINEMENT_FACTOR * refinement)
                chances[is_coarse] = np.concatenate(list(finer))
            yield chances

    def _at_nodes(self, theta: Array, nodes: Block) -> tuple[Array, Array]:
        """Return the (vector, row, cause) chances by one set of nodes, and whether it is too coarse for each vector."""
        life = SeriesSystem(self._structure, theta, self._conditions)
        row_of_node = nodes["owner"]
        hazard_so_far = life.cumulative_hazard_at(self._now)  # (vector, row)

        at_nodes = life.node_masses(nodes, hazard_so_far[:, row_of_node])
        # The causes that were designed out come last, and have no mass.
        at_nodes = at_nodes[:, : self._n_causes].swapaxes(0, 1)  # (cause, vector, node)
        masses = NUMPY.sum_runs(at_nodes, row_of_node, self._ages)  # (cause, vector, row)
        masses = np.nan_to_num(masses) + _TINY_MASS
        total_mass = masses.sum(0)

        log_surviving = hazard_so_far - life.cumulative_hazard_at(self._later)
        failing = np.nan_to_num(-np.expm1(log_surviving), nan=1.0)  # NaN is from infinite hazards at both ages

        chances = np.moveaxis(masses / total_mass * failing, 0, -1)
        # The masses should add up to the chance of failing at all, which shows where the split needs finer panels.
        is_coarse = (np.abs(total_mass - failing) > _TOLERANCE).any(1)
        return chances, is_coarse

    def _nodes(self, refinement: int) -> Block:
        """Return the quadrature nodes of all rows, each with its row's covariates."""
        if refinement not in self._nodes_by_refinement:
            nodes = self._courses.nodes(self._ages, self._later_ages, self._rows, refinement)
            self._nodes_by_refinement[refinement] = self._with_removal(nodes, nodes["owner"])
        return self._nodes_by_refinement[refinement]
