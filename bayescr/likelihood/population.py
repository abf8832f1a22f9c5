"""The lifetime of a unit picked at random from a population: its units' probabilities are averaged.

With weights ``w_u`` that add up to one over the units,

    S(t) = sum of w_u S_u(t)
    h_j(t) = sum of w_u S_u(t) h_uj(t) / S(t)

so a hazard is the mean among the units that are left. In the shapes here, *vector* stands for a parameter vector.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bayescr._numerics import Array, blocks
from bayescr.data.records import Records
from bayescr.families import EXPONENTIAL, WEIBULL
from bayescr.likelihood.copulas import JointHazards
from bayescr.likelihood.exposure import Clock
from bayescr.likelihood.mixture import MixedLife
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.conditions import Conditions
from bayescr.spec.covariates import design_of
from bayescr.spec.points import Points
from bayescr.spec.structure import Structure

_SLIGHT_CUMULATIVE_HAZARD = 1e-5
"""Below this the mean reliability is so near one that its logarithm has lost digits."""

_DEEP_CUMULATIVE_HAZARD = 600.0
"""Above this the mean reliability is near underflow."""

_LARGEST_RATIO = 1e150
"""Hazard ratios are used as plain numbers only if they lie between this and its inverse."""

_LARGEST_CUMULATIVE_HAZARD = 1e300
"""Stands in for one that has overflowed, in the product with the hazard ratios."""

_AS_GOOD_AS_INFINITE = 1e100
"""A result above this is infinite. It lies below the stand-in for overflow times the smallest ratio."""

_TEMPORARIES = 4
"""The number of arrays over the units that are reckoned to be in use at once."""

_LOG_EARLY_LEVELS = (-14, -7, -3, -1)
_LOG_LAST_LEVEL = 3.5
"""The log cumulative hazards at which panels end. The last is survived with probability 4e-15."""

_MANY_TIMES = 20
_NODES_FOR_MANY_TIMES = 3
_NODES_FOR_FEW_TIMES = 5
"""The nodes of a panel. Each time that is asked about adds an edge, so many times make narrow panels."""


def distinct_units(structure: Structure, conditions: Conditions) -> Records:
    """Return the units of the conditions' population, merged where they agree in the covariates that are not set.

    A unit whose covariates change is held at those of its first spell.
    """
    assert conditions.population is not None
    units = conditions.population.units.at_first_spells()
    zeros = np.zeros(len(units.time), int)
    without_outcomes = Records(
        time=zeros.astype(float),
        count=units.count,
        failed=zeros,
        pattern=zeros,
        sets=units.sets,
        columns=units.columns,
    )
    return without_outcomes.distinct(conditions.open_variables(structure))


@dataclass(frozen=True)
class Stratum:
    """Units of a population whose lives differ only by effects that hold throughout life.

    Attributes
    ----------
    conditions : Conditions
        The population's, with the covariates set that these units have in common.
    design : Points
        The other covariates of the distinct units. It is empty if they have none.
    counts : (unit,) array
    """

    conditions: Conditions
    design: Points
    counts: Array

    def life(self, structure: Structure, theta: Array) -> SeriesSystem:
        """Return the life of one of these units, picked at random."""
        if not self.design:
            return SeriesSystem(structure, theta, self.conditions)
        return PopulationLife(structure, theta, self.conditions, self.design, self.counts / self.counts.sum())


def strata_of(structure: Structure, conditions: Conditions) -> list[Stratum]:
    """Split a population by its groups, and by the covariates whose effects change from step to step."""
    units = distinct_units(structure, conditions)
    variables = conditions.open_variables(structure)
    interacting = conditions.interacting_with_steps(structure, variables)
    splitting = [name for name in variables if name in structure.groupings or name in interacting]
    rows_by_stratum = [np.arange(len(units.count))]
    if splitting:
        table = pd.DataFrame({name: units.columns[name] for name in splitting})
        rows_by_stratum = list(table.groupby(splitting, sort=False).indices.values())

    strata = []
    for rows in rows_by_stratum:
        values = {name: structure.covariates[name].checked(units.columns[name][rows[0]]) for name in splitting}
        own = replace(conditions, values={**conditions.values, **values})
        columns = {name: units.columns[name][rows] for name in variables if name not in splitting}
        shared = {name: levels[:1] for name, levels in own.shared_levels(structure).items()}
        strata.append(Stratum(own, design_of(structure.terms, columns, shared), units.count[rows]))
    return strata


def life_in(strata: list[Stratum], structure: Structure, theta: Array) -> SeriesSystem:
    """Return the life of a unit that is picked at random from all the strata of a population."""
    lives = [stratum.life(structure, theta) for stratum in strata]
    if len(lives) == 1:
        return lives[0]
    sizes = np.array([stratum.counts.sum() for stratum in strata])
    return MixedLife(lives, sizes / sizes.sum())


@dataclass(frozen=True)
class _MeanReliability:
    """The units' reliabilities at some points, and their weighted mean.

    Attributes
    ----------
    cumulative_hazard : (...) array
        Minus the log of the mean.
    by_unit : (..., unit) array
    mean : (...) array
        These two may share a factor at each point, which keeps them from underflowing. Only their ratio has meaning.
    """

    cumulative_hazard: Array
    by_unit: Array
    mean: Array


class PopulationLife(SeriesSystem):
    """The life of a unit that is picked at random.

    Parameters
    ----------
    structure, theta, conditions
        As for `SeriesSystem`.
    design : Points
        The covariates of the distinct units.
    weights : (unit,) array
        Each one's share of the population.
    """

    tolerance = 1e-5

    def __init__(
        self, structure: Structure, theta: Array, conditions: Conditions, design: Points, weights: Array
    ) -> None:
        super().__init__(structure, theta, conditions)
        self.smooth = False
        self._weights = weights
        self._predictor = np.asarray(self.causes.predictor(design))  # (vector, cause, unit)
        self._ratios = self._hazard_ratios()

    def cumulative_hazard_at(self, points: Points) -> Array:
        """Return minus the log of the mean reliability."""
        return self._averaged(points, with_hazards=False).cumulative_hazard

    def rates_at(self, points: Points) -> JointHazards:
        """Return minus the log of the mean reliability, and the log of each cause's mean hazard among the survivors."""
        return self._averaged(points, with_hazards=True)

    def order_for(self, time_count: int) -> int:
        """Return fewer nodes for a panel than a single unit gets, since each node costs a pass over the units."""
        return _NODES_FOR_MANY_TIMES if time_count > _MANY_TIMES else _NODES_FOR_FEW_TIMES

    def _hazard_ratios(self) -> Array | None:
        """Return the constant factors, over (vector, cause, unit), by which the units' competing hazards differ.

        They make the sums over units far cheaper. The result is None if there are none, or if they are too extreme.
        """
        causes = self.causes
        if not causes.copula.is_independent:
            return None
        if self.structure.on_hazard:
            ratios = np.exp(self._predictor)
        elif all(group.family in (EXPONENTIAL, WEIBULL) for group in causes.layout.families):
            # Stretching the time of these laws multiplies their hazards, so any one reading gives the ratio.
            reference = Clock(log_exposure=np.zeros((*self._predictor.shape[:2], 1)), log_speed=0.0)
            of_units = causes.with_effects(reference, self._predictor)
            ratios = np.exp(causes.log_hazard(of_units) - causes.log_hazard(reference))
        else:
            return None
        is_moderate = (ratios < _LARGEST_RATIO) & (ratios > 1 / _LARGEST_RATIO)
        return ratios if is_moderate.all() else None

    def _averaged(self, points: Points, with_hazards: bool) -> JointHazards:
        """Average over the units at some points. The log hazards are left at zero unless they are asked for."""
        clock = self.causes.clock(points)
        if self._ratios is None:
            total, log_hazards = self._averaged_unit_by_unit(clock, with_hazards)
        else:
            total, log_hazards = self._averaged_by_ratios(clock, self._ratios, with_hazards)
        return JointHazards(np.where(total < _AS_GOOD_AS_INFINITE, total, np.inf), log_hazards)

    def _averaged_by_ratios(self, clock: Clock, ratios: Array, with_hazards: bool) -> JointHazards:
        """Average under proportional hazards, where ``log S_u = -sum of ratio_uj * H_j`` is a matrix product."""
        vector_count, cause_count, point_count = clock.log_exposure.shape
        total = np.empty((vector_count, point_count))
        log_hazards = np.zeros(clock.log_exposure.shape)

        cumulative_hazards = np.fmin(self.causes.cumulative_hazard(clock), _LARGEST_CUMULATIVE_HAZARD)
        log_reliabilities = -cumulative_hazards.mT  # (vector, point, cause)
        weighted_ratios = (ratios * self._weights).mT  # (vector, unit, cause)
        for chosen in blocks(point_count, _TEMPORARIES * self._predictor.size // cause_count):
            reliability = self._mean_reliability(log_reliabilities[:, chosen] @ ratios)
            total[:, chosen] = reliability.cumulative_hazard
            if with_hazards:
                mean_ratios = reliability.by_unit @ weighted_ratios / reliability.mean[..., None]
                log_hazards[..., chosen] = np.log(mean_ratios).mT
        if with_hazards:
            log_hazards += self.causes.log_hazard(clock)
        return JointHazards(total, log_hazards)

    def _averaged_unit_by_unit(self, clock: Clock, with_hazards: bool) -> JointHazards:
        """Average by working out every unit's hazards, over (point, vector, cause, unit)."""
        causes = self.causes
        shape = clock.log_exposure.shape
        vector_count, _, point_count = shape
        total = np.empty((vector_count, point_count))
        log_hazards = np.zeros(shape)

        def with_points_leading(chosen: slice, values: Array) -> Array:
            """Move some points to the first axis, and leave the last one for the units."""
            return np.moveaxis(np.broadcast_to(values, shape)[..., chosen, None], 2, 0)

        for chosen in blocks(point_count, _TEMPORARIES * self._predictor.size):
            at_points = clock.map(partial(with_points_leading, chosen))
            of_units = causes.with_effects(at_points, self._predictor)
            if with_hazards:
                rates = causes.rates(of_units)
                reliability = self._mean_reliability_under(rates.cumulative_hazard)
                mean_hazards = self._mean_hazards(rates.log_hazards, reliability)
                log_hazards[..., chosen] = np.moveaxis(np.log(mean_hazards), 0, 2)
            else:
                reliability = self._mean_reliability_under(causes.all_cause_cumulative_hazard(of_units))
            total[:, chosen] = reliability.cumulative_hazard.T
        return JointHazards(total, log_hazards)

    def _mean_hazards(self, log_hazards: Array, reliability: _MeanReliability) -> Array:
        """Average hazards over (point, vector, cause, unit) among the units that are left."""
        survival = reliability.by_unit[:, :, None]
        densities = np.where(survival > 0, np.exp(log_hazards) * survival, 0)  # a hazard may be infinite
        return densities @ self._weights / reliability.mean[..., None]

    def _mean_reliability_under(self, cumulative_hazards: Array) -> _MeanReliability:
        """Average reliabilities from the units' cumulative hazards. One that is not a number has overflowed."""
        return self._mean_reliability(-np.fmin(cumulative_hazards, np.inf))

    def _mean_reliability(self, log_reliabilities: Array) -> _MeanReliability:
        """Average the units' reliabilities, whose logs run over (..., unit), without losing digits in either tail."""
        by_unit = np.exp(log_reliabilities)
        mean = by_unit @ self._weights
        cumulative_hazard = -np.log(mean)

        is_early = cumulative_hazard < _SLIGHT_CUMULATIVE_HAZARD
        if is_early.any():
            minus_cdf = np.expm1(log_reliabilities[is_early]) @ self._weights
            cumulative_hazard[is_early] = -np.log1p(minus_cdf)

        is_late = cumulative_hazard > _DEEP_CUMULATIVE_HAZARD
        if is_late.any():
            log_strongest = log_reliabilities[is_late].max(-1)
            by_unit[is_late] = np.exp(log_reliabilities[is_late] - log_strongest[:, None])
            mean[is_late] = by_unit[is_late] @ self._weights
            cumulative_hazard[is_late] = -np.log(mean[is_late]) - log_strongest
        return _MeanReliability(cumulative_hazard, by_unit, mean)

    def _edges(self, step: int, length: float) -> Array:
        """Mark where the weakest unit starts to fail and where the strongest has. Halving finds what lies between."""
        lowest = self._predictor.min(-1, keepdims=True)
        highest = self._predictor.max(-1, keepdims=True)
        extremes = np.concatenate([lowest, highest], -1)

        def log_time_to(log_level: float) -> Array:
            """Return when the cumulative hazards gain a level, over (vector, cause, extreme unit)."""
            return self._log_time_to_gain(np.exp([log_level]), step, length, extremes)

        early_edges = [log_time_to(log_level).min((1, 2)) for log_level in _LOG_EARLY_LEVELS]
        # Every unit has failed once any one cause has reached the last level in its strongest unit.
        last_edge = log_time_to(_LOG_LAST_LEVEL).max(2).min(1)
        return self._with_breaks(np.stack([*early_edges, last_edge], -1), step, length)
