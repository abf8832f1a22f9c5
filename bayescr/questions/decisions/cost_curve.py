"""The cost of a unit of time in service, against the age at which units are replaced.

Each unit serves until it fails or reaches the age ``a``, and a new one takes its place. By the renewal-reward theorem,
the cost rate in the long run is the expected cost of one such cycle over its expected length:

    C(a) = [planned S(a) exp(-d a) + sum of c_j int exp(-d t) dF_j(t)] / int S(t) exp(-d t) dt

with both integrals from 0 to ``a``. Under a discount ``d``, it is the steady payment that has the same present value.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayescr._display import number
from bayescr._numerics import Array, evenly_spaced_positions
from bayescr.errors import InputError, real, show
from bayescr.likelihood.series_system import NODES_PER_CAUSE, SeriesSystem
from bayescr.likelihood.service_cycles import DiscountedLife, LifeUntilReplaced, ServiceCycles, run_to_failure
from bayescr.questions.constants import entries_for
from bayescr.questions.evaluation import Evaluate, OfLife, evaluator
from bayescr.spec.conditions import Conditions
from bayescr.spec.structure import Structure

_N_LANDMARKS = 28

_SHARPEST_WEAR = 100
"""A Weibull unit is best replaced at ``H = planned / (failure * (shape - 1))`` or later. This shape sets the least."""

_LAST_LEVEL = 12.0
"""A cumulative hazard that six units in a million survive. To replace later saves next to nothing."""

_BEYOND_THE_LANDMARKS = 5
_SLIGHT_TAIL = 1e-12
"""The area beyond a late age ``a``, that multiple of the last landmark, is of the order of ``a S(a)``.

It is left out if that is below this share of the first landmark.
"""

_POINTS_PER_AGE = 5
"""Roughly how many times each cause's hazard is evaluated for an age or a landmark."""


@dataclass(frozen=True)
class Costs:
    """What a replacement costs.

    Attributes
    ----------
    planned : float
    failure : mapping of str to float
        The whole cost of a failure from each remaining cause, in their order.
    discount : float
        A continuous rate, per unit of the data's time.
    """

    planned: float
    failure: Mapping[str, float]
    discount: float

    @classmethod
    def checked(cls, planned: object, failure: object, discount: object, structure: Structure, kept: list[int]) -> Self:
        """Check a user's costs. A mapping may name causes that are not `kept`, since they have been designed out."""
        causes = [structure.causes[cause] for cause in kept]
        if isinstance(failure, Mapping | pd.Series):
            given = dict(failure.items())
            entries = entries_for("failure=", given, "cause", causes, structure.causes)
            for cause, entry in given.items():
                real(f"The cost of a failure from {cause}", entry, at_least=0)
        elif isinstance(failure, list | tuple | np.ndarray):
            example = dict.fromkeys(causes, 5)
            raise InputError(f"failure must be one cost, or a mapping by cause such as {example}, not {show(failure)}.")
        else:
            entries = [real("The cost of a failure", failure, at_least=0)] * len(causes)
        return cls(
            planned=real("The cost of a planned replacement", planned, above=0),
            failure=dict(zip(causes, map(float, entries), strict=True)),
            discount=real("discount", discount, at_least=0),
        )

    @property
    def differ_by_cause(self) -> bool:
        """Whether it matters which cause a unit fails from."""
        return len(set(self.failure.values())) > 1

    @property
    def least_ratio(self) -> float:
        """The planned cost over that of the dearest failure; at most 1."""
        return self.planned / max(self.planned, *self.failure.values())

    def rate_of(self, cycles: ServiceCycles) -> Array:
        """Return ``C(a)``, over (parameter vector, age)."""
        on_failure = np.array(list(self.failure.values())) @ cycles.failing
        return (self.planned * cycles.surviving + on_failure) / cycles.length

    def describe(self) -> str:
        """State the costs in a sentence."""
        if self.differ_by_cause:
            on_failure = ", ".join(f"{number(cost)} ({cause})" for cause, cost in self.failure.items())
        else:
            on_failure = number(max(self.failure.values()))
        discounted = f" Costs are discounted at the rate {number(self.discount)}." if self.discount else ""
        return f"A planned replacement costs {number(self.planned)}, and a failure {on_failure}.{discounted}"


class CostCurve:
    """``C(a)`` for a unit under some conditions. Its quadrature is to suit a few `typical` parameter vectors.

    Attributes
    ----------
    landmarks : array
        Rising ages, from the earliest at which replacement could pay to those that hardly any unit reaches.
    """

    def __init__(self, structure: Structure, conditions: Conditions, costs: Costs, typical: Array) -> None:
        self._structure = structure
        self._conditions = conditions
        self._costs = costs
        self.landmarks = self._landmarks_for(typical)

    def at(self, ages: Array) -> Evaluate:
        """Return the function that gives the cost rate at some ages, over (parameter vector, age).

        Under most vectors no unit outlives a late age, and the cost there is that of an infinite one. The others have
        long tails, which only their own panels can follow.
        """
        late_age = _BEYOND_THE_LANDMARKS * self.landmarks[-1]
        is_late = ages > late_age
        until_replaced = self._evaluator(self._until_replaced(np.minimum(ages, late_age)), len(ages))
        surviving = self._evaluator(lambda life: self._surviving(life, late_age), 1)

        def evaluate(theta: Array) -> Array:
            with np.errstate(all="ignore"):
                cost_rates = until_replaced(theta)
                if not is_late.any():
                    return cost_rates
                has_long_tail = late_age * surviving(theta) > _SLIGHT_TAIL * self.landmarks[0]
                if has_long_tail.any():
                    cost_rates[np.ix_(has_long_tail, is_late)] = self._in_the_tail(ages[is_late], theta[has_long_tail])
            return cost_rates

        return evaluate

    def _in_the_tail(self, ages: Array, theta: Array) -> Array:
        """Return the cost rate at some late ages, which may be infinite, over (parameter vector, age)."""
        cost_rates = np.empty((len(theta), len(ages)))
        is_finite = np.isfinite(ages)
        if is_finite.any():
            cost_rates[:, is_finite] = self._evaluator(self._until_replaced(ages[is_finite]), len(ages))(theta)
        if not is_finite.all():
            n_edges = NODES_PER_CAUSE * len(self._costs.failure) // _POINTS_PER_AGE
            cost_rates[:, ~is_finite] = self._evaluator(self._until_failed, n_edges)(theta)
        return cost_rates

    def _until_replaced(self, ages: Array) -> OfLife:
        costs = self._costs

        def cost_rate(life: SeriesSystem) -> Array:
            # While failures are rarer than planned / failure, the planned cost outweighs theirs, and so their error.
            served = LifeUntilReplaced(
                life, costs.discount, ages, landmarks=self.landmarks, least_cdf=costs.least_ratio
            )
            return costs.rate_of(served.service_cycles())

        return cost_rate

    def _until_failed(self, life: SeriesSystem) -> Array:
        return self._costs.rate_of(run_to_failure(life, self._costs.discount))

    def _surviving(self, life: SeriesSystem, age: float) -> Array:
        return np.exp(-DiscountedLife(life, self._costs.discount).cumulative_hazard(np.array([age]))[:, 0])

    def _evaluator(self, of_life: OfLife, n_ages: int) -> Evaluate:
        return evaluator(self._structure, self._conditions, of_life, _POINTS_PER_AGE * max(n_ages, _N_LANDMARKS))

    def _landmarks_for(self, theta: Array) -> Array:
        """Pool the ages at which some vectors' cumulative hazards reach levels that are evenly spaced in logarithm."""
        costs = self._costs
        levels = np.geomspace(costs.least_ratio / _SHARPEST_WEAR, _LAST_LEVEL, _N_LANDMARKS)

        def ages_at_levels(life: SeriesSystem) -> Array:
            return DiscountedLife(life, costs.discount).time_at(levels)

        with np.errstate(all="ignore"):
            ages = self._evaluator(ages_at_levels, _N_LANDMARKS)(theta)
        reached = np.unique(ages[(ages > 0) & (ages < np.inf)])
        if not len(reached):  # no unit ever fails, so any age serves
            return np.ones(1)
        return reached[evenly_spaced_positions(len(reached), _N_LANDMARKS)]
