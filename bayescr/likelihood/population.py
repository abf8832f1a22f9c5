"""The lifetime of a unit picked at random from a population: its units' probabilities are averaged."""

from dataclasses import replace

import numpy as np

from bayescr._numerics import Array, blocks
from bayescr.data.records import Records
from bayescr.families import EXPONENTIAL, WEIBULL
from bayescr.likelihood.hazards import Clock, Points
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.conditions import Conditions
from bayescr.spec.covariates import design_of
from bayescr.spec.structure import Structure

_SLIGHT, _DEEP = 1e-5, 600.0
"""Outside these cumulative hazards, the plain mean of the units' reliabilities has lost its digits."""
_HUGE, _AS_GOOD_AS_INFINITE = 1e150, 1e100
_LOG_LEVELS = (-14, -7, -3, -1, 3.5)


def distinct_units(structure: Structure, conditions: Conditions) -> Records:
    """Return the units of a population that differ in the covariates which are left to them."""
    assert conditions.population is not None
    units = conditions.population.units
    none = np.zeros(len(units.time), int)
    alike = Records(none.astype(float), units.count, none, none, units.sets, columns=units.columns)
    return alike.distinct(conditions.open_variables(structure))


class PopulationLife(SeriesSystem):
    """Takes the `design` and the `weights` of the units, and gives the functions of time of them all."""

    tolerance = 1e-5

    def __init__(
        self, structure: Structure, theta: Array, conditions: Conditions, design: Points, weights: Array
    ) -> None:
        super().__init__(structure, theta, conditions)
        causes, self._weights, self._ratios = self.causes, weights, None
        self._predictor, self.smooth = np.asarray(causes.predictor(design)), False
        if structure.on_hazard:
            self._ratios = np.exp(self._predictor)
        elif all(group.family in (EXPONENTIAL, WEIBULL) for group in causes.layout.families):
            # Stretching the time of these laws multiplies their hazards, which makes the sums over units far cheaper.
            start = Clock(np.zeros((*self._predictor.shape[:2], 1)), 0.0)
            self._ratios = np.exp(causes.log_hazard(causes.moved(start, self._predictor)) - causes.log_hazard(start))
        if self._ratios is not None and (
            causes.layout.clayton is not None or not ((self._ratios < _HUGE) & (self._ratios > 1 / _HUGE)).all()
        ):
            self._ratios = None

    @staticmethod
    def arguments(structure: Structure, conditions: Conditions) -> tuple[Points, Array]:
        """Return the design and the weights of the population in some conditions."""
        units = distinct_units(structure, conditions)
        return design_of(structure.terms, units.columns), units.count / units.count.sum()

    def cumulative_hazard_at(self, points: Points) -> Array:
        """Return minus the log of the mean reliability."""
        return self._averaged(points, False)[0]

    def rates_at(self, points: Points) -> tuple[Array, Array]:
        """Return the same, and the log of each cause's mean hazard among the units that are left."""
        return self._averaged(points, True)

    def _averaged(self, points: Points, with_hazards: bool) -> tuple[Array, Array]:
        causes, clock = self.causes, self.causes.clock(points)
        shape = clock.log_exposure.shape
        total, log_hazards = np.empty((shape[0], shape[2])), np.zeros(shape)
        if self._ratios is not None:
            reached = -np.fmin(causes.cumulative_hazard(clock), 1e300).mT
            weighted = (self._ratios * self._weights).mT
        for part in blocks(shape[2], 4 * self._predictor.size // (1 if self._ratios is None else shape[1])):
            if self._ratios is not None:
                total[:, part], survival, mean = self._mean_reliability(reached[:, part] @ self._ratios)
                if with_hazards:
                    log_hazards[..., part] = np.log(survival @ weighted / mean[..., None]).mT
                continue
            # The points go to a leading axis, and the units take their place.
            parts = {name: x for name, x in vars(clock).items() if x is not None}
            turned = {name: np.moveaxis(np.broadcast_to(x, shape)[..., part, None], 2, 0) for name, x in parts.items()}
            own = causes.moved(replace(clock, **turned), self._predictor)
            all_causes, gain = causes.joined(causes.cumulative_hazard(own))
            sums, survival, mean = self._mean_reliability(-np.fmin(all_causes, np.inf))
            total[:, part] = sums.T
            if with_hazards:
                densities = np.where(
                    survival[:, :, None] > 0, np.exp(causes.log_hazard(own) + gain) * survival[:, :, None], 0
                )
                log_hazards[..., part] = np.moveaxis(np.log(densities @ self._weights / mean[..., None]), 0, 2)
        if with_hazards and self._ratios is not None:
            log_hazards += causes.log_hazard(clock)
        return np.where(total < _AS_GOOD_AS_INFINITE, total, np.inf), log_hazards

    def _mean_reliability(self, logs: Array) -> tuple[Array, Array, Array]:
        """Take the units' log reliabilities. Return minus the log of their mean; and them and it, up to one factor."""
        survival = np.exp(logs)
        mean = survival @ self._weights
        total = -np.log(mean)
        if (early := total < _SLIGHT).any():
            total[early] = -np.log1p(np.expm1(logs[early]) @ self._weights)
        if (late := total > _DEEP).any():
            best = logs[late].max(-1)
            survival[late] = np.exp(logs[late] - best[:, None])
            mean[late] = survival[late] @ self._weights
            total[late] = -np.log(mean[late]) - best
        return total, survival, mean

    def order_for(self, times: int) -> int:
        """Return fewer nodes, since each costs a pass over the units."""
        return 3 if times > 20 else 5

    def _edges(self, step: int, length: float) -> Array:
        """Mark where the weakest unit starts to fail and where the strongest has. Halving finds what lies between."""
        extremes = np.concatenate([pick(self._predictor, -1, keepdims=True) for pick in (np.min, np.max)], -1)
        reached = np.stack([self._reaching(np.exp([level]), step, length, extremes) for level in _LOG_LEVELS], -1)
        return self._with_knots(np.hstack([reached[..., :-1].min((1, 2)), reached[..., -1:].max(2).min(1)]), length)
