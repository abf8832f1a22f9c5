"""Which predictions an answer is made from. Those of the same units are drawn together, as one history."""

import copy
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, product
from typing import Self

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.errors import NotAvailableError
from bayescr.questions.forecasts.fleet import Fleet

type Outcomes = Mapping[Prediction, Array]
"""What happened in each prediction, over the parameter vectors and its own dimensions."""


class Prediction(ABC):
    """Something that chance will decide among the units of a fleet, such as the number of their failures."""

    @property
    @abstractmethod
    def fleet(self) -> Fleet:
        """The units at risk."""

    @property
    @abstractmethod
    def is_bounded(self) -> bool:
        """Whether the outcome has a limit, so that no rare draw can decide its mean."""

    @property
    @abstractmethod
    def is_estimated_by_its_mean(self) -> bool:
        """Whether its question's values are means, which add up. Otherwise they are medians."""

    @property
    def running_total_along(self) -> str | None:
        """The dimension along which each element holds the one before it, if there is one."""
        return None

    @abstractmethod
    def describe(self, time_unit: str | None) -> str:
        """Say what is predicted, and of which units."""

    @classmethod
    @abstractmethod
    def draw_together(
        cls, predictions: Sequence[Self], fleet: Fleet, theta: Array, rng: np.random.Generator
    ) -> list[Array]:
        """Draw the outcomes of some predictions of the same units. The `fleet` has the columns of them all."""

    @cached_property
    def last_drawn(self) -> dict[Hashable, list[Array]]:
        """The last outcomes, by what they were drawn from, so that a total or a selection need not draw them again."""
        return {}

    def can_be_drawn_with(self, other: "Prediction") -> bool:
        """Whether one history can be drawn for this and for another prediction of the same units."""
        return type(other) is type(self)


@dataclass(frozen=True)
class ForecastScope:
    """A prediction, as a part of an answer.

    Attributes
    ----------
    is_fleet_apart : bool
        Whether its conditions tell its units from others of the same ages. No unit runs under two conditions at once,
        so that is the case once two such predictions have been added.
    horizon : float or None
        The one of its horizons that has been selected, if any has.
    """

    prediction: Prediction
    is_fleet_apart: bool = False
    horizon: float | None = None


def joined_scopes(by_answer: Sequence[Sequence[ForecastScope]]) -> tuple[ForecastScope, ...]:
    """Join the scopes of some answers that are combined, and refuse any whose outcomes cannot be drawn together."""
    scopes = tuple(dict.fromkeys(chain(*by_answer)))
    _groups_of_same_units(scopes)
    return scopes


def as_terms_of_a_sum(first: Sequence[ForecastScope], second: Sequence[ForecastScope]) -> tuple[ForecastScope, ...]:
    """Join the scopes of two answers that are added. If they differ in conditions, they are of separate fleets."""
    scopes = joined_scopes([first, second])
    compares_conditions = any(
        _differ_in_conditions(*pair) for term in (first, second) for pair in combinations(term, 2)
    )
    if compares_conditions or not any(_differ_in_conditions(*pair) for pair in product(first, second)):
        return scopes
    return joined_scopes([[replace(scope, is_fleet_apart=True) for scope in scopes]])


def _differ_in_conditions(first: ForecastScope, second: ForecastScope) -> bool:
    """Whether two predictions are taken to be of the same units, under other conditions."""
    if first.is_fleet_apart and second.is_fleet_apart:
        return False
    fleet = first.prediction.fleet
    return not fleet.runs_like(second.prediction.fleet) and fleet.has_units_of(second.prediction.fleet)


def _groups_of_same_units(scopes: Sequence[ForecastScope]) -> list[list[Prediction]]:
    """Group predictions by their units, and refuse any that share units and cannot be drawn together.

    In each group, the first has every column of the units that any other has.
    """
    apart = {scope.prediction for scope in scopes if scope.is_fleet_apart}
    predictions = list(dict.fromkeys(scope.prediction for scope in scopes))
    predictions.sort(key=lambda prediction: -len(prediction.fleet.units.columns))

    def are_of_same_units(first: Prediction, second: Prediction) -> bool:
        if first in apart or second in apart:
            return first.fleet.runs_like(second.fleet)
        return first.fleet.has_units_of(second.fleet)

    groups: list[list[Prediction]] = []
    for prediction in predictions:
        matching = [group for group in groups if are_of_same_units(group[0], prediction)]
        others = [member for group in groups if group not in matching for member in group]
        if len(matching) > 1 or any(prediction.fleet.shares_rows_with(other.fleet) for other in others):
            raise NotAvailableError(
                "These forecasts share units, but not all of them, and so do not combine. Select from one forecast, "
                "with by= and .sel(), or give both the same at_risk."
            )
        if matching:
            _refuse_to_draw_together(matching[0][0], prediction)
            matching[0].append(prediction)
        else:
            groups.append([prediction])
    return groups


def _refuse_to_draw_together(first: Prediction, other: Prediction) -> None:
    """Refuse two predictions of the same units, unless one history on the rows of the first can give both."""
    if not first.can_be_drawn_with(other):
        raise NotAvailableError(
            "A time to failures combines with no forecast of the same units, and with another such time only under the "
            "same conditions and causes. Ask for each on its own, and compare their summaries."
        )
    if not set(other.fleet.units.columns) <= set(first.fleet.units.columns):
        raise NotAvailableError(
            "These forecasts each keep a column of at_risk that .at(...) sets in the other, so their units cannot be "
            "matched. Set the same covariates in both, or subtract each from the forecast that sets none."
        )


def draw_outcomes(scopes: Sequence[ForecastScope], theta: Array, rng: np.random.Generator) -> Outcomes:
    """Draw what happens in some predictions under each parameter vector."""
    outcomes: dict[Prediction, Array] = {}
    for group in _groups_of_same_units(scopes):
        outcomes.update(zip(group, _outcomes_of_group(group, theta, rng), strict=True))
    return outcomes


def _outcomes_of_group(group: Sequence[Prediction], theta: Array, rng: np.random.Generator) -> list[Array]:
    """Draw predictions of the same units, unless that was the last thing drawn. The generator is left as it was.

    So every group starts from the same state, and has the outcomes that it has alone.
    """
    first = group[0]
    key = (*group, hashlib.blake2b(theta.tobytes()).digest(), repr(rng.bit_generator.state))
    drawn = first.last_drawn.get(key)
    if drawn is None:
        drawn = first.draw_together(group, first.fleet, theta, first.fleet.own_stream(copy.deepcopy(rng)))
        first.last_drawn.clear()
        first.last_drawn[key] = drawn
    return [outcomes.copy() for outcomes in drawn]


def describe_scopes(scopes: Sequence[ForecastScope], time_unit: str | None) -> list[str]:
    """Describe each prediction, and say whether several are of the same units."""
    sentences = list(dict.fromkeys(scope.prediction.describe(time_unit) for scope in scopes))
    selected = sorted({scope.horizon for scope in scopes if scope.horizon is not None})
    if selected:
        sentences.append(f"Selected from those: the horizon {' and '.join(map(number, selected))}.")
    groups = _groups_of_same_units(scopes)
    if len(groups) > 1:
        sentences.append(f"These are {len(groups)} separate fleets, whose units fail independently.")
    elif groups and len(groups[0]) > 1:
        sentences.append("These are the same units in each case, with the same luck.")
    return sentences
