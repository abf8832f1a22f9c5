"""The search for the best age of preventive replacement under one fit, and the questions that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayescr._display import number, with_unit
from bayescr._numerics import Array, evenly_spaced_positions
from bayescr.errors import InputError, NotAvailableError, warn
from bayescr.questions.decisions.best_age import LEAST_SAVING, best_age
from bayescr.questions.decisions.cost_curve import CostCurve, Costs
from bayescr.questions.evaluation import Evaluate, remembering
from bayescr.questions.grounds import Grounds
from bayescr.questions.labelled import Question
from bayescr.questions.lifetimes import along, checked_times
from bayescr.questions.view import View
from bayescr.spec.conditions import require_conditions

COST_RATE = "cost_rate"
SAVING = "saving"

_MOST_CORNERS = 120
"""More changes of stress than this are not tried as ages. Each step is then too short to make much of a dip."""

_MOST_DISCOUNT_IN_A_LIFE = 10
"""A discount whose product with the median life is larger leaves 5e-5 of a cost, and is likely in the wrong unit."""

_TYPICAL_VECTORS = 25
"""So many of the vectors show where the lives lie."""

_MOST_SHARE_OF_ONE_DRAW = 0.1
_FEWEST_DRAWS_TO_JUDGE = 100
"""A mean of at least so many draws is unsteady if one of them brings more than that share of it."""


@dataclass(frozen=True, eq=False)
class Replacement:
    """Some costs, put to a fit. Nothing is worked out until it is needed, so the questions can be had before the fit.

    Attributes
    ----------
    view : View
    costs : Costs
    vectors : callable
        Gives the draws, or the estimate, over (vector, element).
    """

    view: View[Any]
    costs: Costs
    vectors: Callable[[], Array]

    def __post_init__(self) -> None:
        conditions = self.view.conditions
        if conditions.are_by_row:
            raise NotAvailableError(
                "replacement gives one age, and does not follow each(...). Ask each unit's at(...)."
            )
        if conditions.age:
            raise NotAvailableError(
                "replacement counts ages from new, so ask it without .aged(...). A unit in service is due at the same "
                "age, or at once if it is older."
            )
        require_conditions(self.view.structure, conditions)

    def search(self) -> float:
        """Find the best age now, with a warning if the discount seems to be in the wrong unit, or the mean unsteady."""
        if self.costs.discount:
            self._warn_if_discount_is_steep()
        if any(self.costs.failure.values()):
            self._warn_if_few_draws_decide()
        return self.age

    @cached_property
    def age(self) -> float:
        """The age at which the mean cost rate over the vectors is least; infinite if no age saves anything."""
        theta = self.vectors()
        *on_grid, run_to_failure = self._on_grid(theta).mean(0)
        if np.isnan([*on_grid, run_to_failure]).any():
            return np.nan

        def mean_cost(ages: Array) -> Array:
            return self.curve.at(ages)(theta).mean(0)

        return best_age(mean_cost, self._grid, np.array(on_grid), run_to_failure, self._corners)

    def chance_that_some_age_pays(self) -> float:
        """Return the share of the vectors under which some age is cheaper than running to failure."""
        theta = self.vectors()
        on_grid = self._on_grid(theta)
        least = np.minimum(on_grid.min(1), self._at_best_age(theta))
        return float(np.mean(least < (1 - LEAST_SAVING) * on_grid[:, -1]))

    def chance_that_best_age_pays(self) -> float:
        """Return the share of the vectors under which the best age is cheaper than running to failure."""
        return float(np.mean(self.saving().flat(self.vectors()) > LEAST_SAVING))

    def typical_life(self, fraction: float) -> float:
        """Return the time by which a fraction of the units fail, as the median over a few of the vectors."""
        return float(np.median(self.view.lifetimes.life_quantile(fraction).flat(self._typical)))

    @cached_property
    def _typical(self) -> Array:
        theta = self.vectors()
        return theta[evenly_spaced_positions(len(theta), _TYPICAL_VECTORS)]

    def _warn_if_discount_is_steep(self) -> None:
        discount = self.costs.discount
        median_life = self.typical_life(0.5)
        if _MOST_DISCOUNT_IN_A_LIFE < discount * median_life < np.inf:
            warn(
                f"A discount of {number(discount)} leaves next to nothing of a cost after the median life of "
                f"{with_unit(median_life, self.view.time_unit)}. It is a rate per unit of the data's time: with times "
                "in hours, 4% a year is 0.04 / 8760."
            )

    def _warn_if_few_draws_decide(self) -> None:
        cost_rates = self._at_infinity(self.vectors())
        if len(cost_rates) >= _FEWEST_DRAWS_TO_JUDGE and cost_rates.max() > _MOST_SHARE_OF_ONE_DRAW * cost_rates.sum():
            warn(
                "A few draws with very short lives decide the expected cost, so the age of replacement would change "
                "with the seed. State a prior that rules such lives out."
            )

    # Questions.

    def cost_rate(self) -> Question:
        """Ask for the cost rate at the best age."""
        return Question(COST_RATE, self._at_best_age, support="positive", grounds_at=lambda index: self._grounds)

    def run_to_failure(self) -> Question:
        """Ask for the cost rate if no unit is replaced before it fails."""
        return Question(
            "run to failure", self._at_infinity, support="positive", grounds_at=lambda index: self._grounds_at(np.inf)
        )

    def saving(self) -> Question:
        """Ask for the share of the cost rate of running to failure that the best age saves."""

        def evaluate(theta: Array) -> Array:
            if self.age == np.inf:  # even where running to failure costs nothing
                return np.zeros(len(theta))
            return 1 - self._at_best_age(theta) / self._at_infinity(theta)

        def grounds_at(index: object) -> Grounds:
            return self._grounds + self._grounds_at(np.inf)

        return Question(SAVING, evaluate, support="real", grounds_at=grounds_at)

    def cost_rate_at(self, age: object) -> Question:
        """Ask for the cost rate at an age, or at each of a list of them."""
        axis = checked_times(age)
        if not axis.all():
            raise InputError("The age of replacement must be above 0.")
        ages = np.atleast_1d(axis)
        question = Question(
            COST_RATE,
            lambda theta: self.curve.at(ages)(theta),
            coords={"age": ages.tolist()},
            support="positive",
            grounds_at=lambda index: self._grounds_at(float(ages[index])),
        )
        return along(COST_RATE, "age", axis, question)

    # The curve.

    @cached_property
    def curve(self) -> CostCurve:
        """The cost rate as a function of the age."""
        return CostCurve(self.view.structure, self.view.conditions, self.costs, self._typical)

    @cached_property
    def _corners(self) -> Array:
        """The ages at which the stress changes while units still run, if they are few enough to try."""
        return self.view.conditions.changes_before(self.view.structure, self.curve.landmarks[-1], _MOST_CORNERS)

    @cached_property
    def _grid(self) -> Array:
        return np.union1d(self.curve.landmarks, self._corners)

    @cached_property
    def _on_grid(self) -> Evaluate:
        """Gives the cost rate at each age of the grid, and then that of running to failure."""
        return remembering(self.curve.at(np.append(self._grid, np.inf)))

    @cached_property
    def _on_best_age(self) -> Evaluate:
        return remembering(self.curve.at(np.array([self.age])))

    def _at_infinity(self, theta: Array) -> Array:
        return self._on_grid(theta)[:, -1]

    def _at_best_age(self, theta: Array) -> Array:
        if np.isnan(self.age):
            return np.full(len(theta), np.nan)
        return self._at_infinity(theta) if self.age == np.inf else self._on_best_age(theta)[:, 0]

    # Grounds.

    @property
    def _grounds(self) -> Grounds:
        return self._grounds_at(np.inf if np.isnan(self.age) else self.age)

    def _grounds_at(self, age: float) -> Grounds:
        """Return the grounds of the cost rate at an age: the life until then, by cause if their costs differ."""
        lifetimes = self.view.lifetimes
        if age == np.inf:
            grounds = lifetimes.mttf().grounds_at(())
        else:
            grounds = tuple(
                replace(ground, ends_in_action=True) for ground in lifetimes.reliability(age).grounds_at(())
            )
        if self.costs.differ_by_cause:
            grounds += tuple(ground for of_cause in lifetimes.incidence(age).grounds() for ground in of_cause)
        return grounds
