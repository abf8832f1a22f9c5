"""The hazards that lie ahead of some running units."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayescr._numerics import FOREVER, Array
from bayescr.likelihood.designed_out import REMOVED_AT
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.questions.forecasts.fleet import Fleet
from bayescr.questions.forecasts.similar_units import kinds_of
from bayescr.spec.courses import courses_of
from bayescr.spec.observation_blocks import Block
from bayescr.spec.parts.dependence import Dependence

_CERTAIN_FAILURE = 1e100
"""Stands in for a cumulative hazard that has overflowed, so that two of them can be subtracted."""


class HazardsAhead(NamedTuple):
    """Cumulative hazards from age zero: each remaining cause's marginal one, and that of all causes.

    Attributes
    ----------
    marginal : (vector, cause, row, time) array
    all_causes : (vector, row, time) array
    """

    marginal: Array
    all_causes: Array


class Successors(NamedTuple):
    """The new units that take the place of failed ones, with a row for each kind; and the kind of each failed row's."""

    units: "RunningUnits"
    kind_of_row: Array


class RunningUnits:
    """A batch of a fleet's rows, which are under the same conditions apart from their own covariates.

    A unit with a history has the exposure that its spells gave it, and goes on at the conditions of the last.

    Attributes
    ----------
    ages, counts : (row,) array
    causes : list of int
        Those that remain.
    clayton : float
        The parameter of the causes' copula, which is zero if they are independent.
    """

    def __init__(self, batch: Fleet) -> None:
        structure = batch.structure
        self._batch = batch
        self.ages = batch.units.time
        self.counts = batch.units.count
        self.causes = batch.causes
        self.clayton = structure.part(Dependence).theta

        self._conditions = batch.at_references
        carried = [name for name in structure.covariates if name in batch.units.columns]
        self._carried = [name for name in carried if name not in batch.conditions.values]
        self._courses = courses_of(structure, batch.units, self._conditions, self._carried)

        # Under dependence, each unit survived the causes that are designed out until its present age.
        removed = [cause for cause in range(len(structure.causes)) if cause not in self.causes]
        if self.clayton and removed:
            # The ages differ from row to row, so the points hold them in the place of these zeros.
            self._conditions = replace(self._conditions, survived=tuple((cause, 0.0) for cause in removed))

    @property
    def extra_cost(self) -> int:
        """How many points' worth of work it takes to read the clocks at all."""
        return self._courses.extra_cost

    @cached_property
    def successors(self) -> Successors:
        """New units with the covariates that these have now, held at the stress that these are under now."""
        batch = self._batch
        units = replace(batch.units, time=np.zeros(len(self.ages)), entry=None, after=None, spells=None)
        first_rows, kind_of_row = kinds_of([units.columns[name] for name in self._carried], len(self.ages))
        conditions = batch.conditions
        if batch.follows_steps:
            conditions = replace(conditions, step=int(batch.present_steps[0]))
        return Successors(RunningUnits(Fleet(batch.structure, conditions, units.rows(first_rows))), kind_of_row)

    def life(self, theta: Array) -> SeriesSystem:
        """Return what reads the hazards at these units' points."""
        return SeriesSystem(self._batch.structure, theta, self._conditions)

    def points_after(self, times: Array) -> Block:
        """Return the points at which every row has run for some further times, in the order (row, time).

        The times run over (time,), or over (vector, time) if each parameter vector has its own.
        """
        rows = np.arange(len(self.ages)).repeat(times.shape[-1])
        ages = self.ages[rows] + np.tile(times, len(self.ages))
        return self._with_removal(self._courses.points_at(np.minimum(ages, FOREVER), rows), rows)

    def nodes(self, ends: Array, refinement: int) -> Block:
        """Return quadrature nodes for the periods between some further times. The ``owner`` counts (row, period)."""
        rows = np.arange(len(self.ages)).repeat(len(ends) - 1)
        ages = self.ages[:, None] + ends
        nodes = self._courses.nodes(ages[:, :-1].ravel(), ages[:, 1:].ravel(), rows, refinement)
        return self._with_removal(nodes, rows[nodes["owner"]])

    def age_at(self, points: Block) -> Array:
        """Return the age at some of these units' points."""
        return np.exp(self._courses.log_age(points))

    def hazards_ahead(self, theta: Array, points: Block) -> HazardsAhead:
        """Return the cumulative hazards at some points from `points_after`."""
        hazards = self.life(theta).causes
        marginal = hazards.cumulative_hazard(hazards.clock(points))
        marginal = np.fmin(marginal, _CERTAIN_FAILURE)  # also where it is not a number
        all_causes = hazards.copula.all_causes(marginal)
        remaining = marginal[:, : len(self.causes)]  # the causes that were designed out come last
        return HazardsAhead(
            marginal=remaining.reshape(len(theta), len(self.causes), len(self.ages), -1),
            all_causes=all_causes.reshape(len(theta), len(self.ages), -1),
        )

    def log_gains(self, before: Array, after: Array, all_causes_before: Array) -> Array:
        """Return the log of each cause's *gain* between two ages, from its marginal cumulative hazards at them.

        For independent causes the gain is ``g_j = H_j(t) - H_j(a)``, and the chance of surviving is ``exp(-sum g_j)``.
        Under the Clayton copula with the parameter ``c`` that chance is ``(1 + sum g_j) ** (-1 / c)``, where

            g_j = (exp(c H_j(t)) - exp(c H_j(a))) / exp(c H(a))
        """
        gained = np.where(after < _CERTAIN_FAILURE, np.maximum(after - before, 0), _CERTAIN_FAILURE)
        if not self.clayton:
            return np.log(gained)
        return self.clayton * (after - all_causes_before) + np.log(-np.expm1(-self.clayton * gained))

    def _with_removal(self, points: Block, rows: Array) -> Block:
        """Add to the points of some rows the moment at which any causes that they survived were removed: now."""
        if not self._conditions.survived:
            return points
        return points | {REMOVED_AT: self._courses.points_at(self.ages[rows], rows)}
