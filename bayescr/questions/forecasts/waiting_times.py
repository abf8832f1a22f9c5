"""How much longer it takes until so many more of the running units have failed. None is replaced."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.errors import InputError, whole
from bayescr.questions.at_risk import fleet_at_risk
from bayescr.questions.evaluation import remembering
from bayescr.questions.forecast_scope import ForecastScope, Prediction
from bayescr.questions.forecasts.arguments import one_or_rising
from bayescr.questions.forecasts.failure_times import FailuresAhead
from bayescr.questions.forecasts.fleet import Fleet
from bayescr.questions.grounds import Ages, Grounds
from bayescr.questions.labelled import Index, Question
from bayescr.questions.view import View


def waiting_time_question[F](view: View[F], failures: object, at_risk: object) -> Question:
    """Ask for the time until some more failures. The arguments are those of a result's ``time_to_failures``."""
    numbers = one_or_rising("number of failures", failures, lambda value: whole("The number of failures", value, 1))
    fleet = fleet_at_risk(view, at_risk)
    if numbers.max() > fleet.size:
        raise InputError(
            f"There cannot be {counted(int(numbers.max()), 'more failure')} among {counted(fleet.size, 'running unit')}"
            ", since failed units are not replaced. Ask for fewer, or give other units as at_risk=."
        )
    question = _WaitingTimes(fleet, np.atleast_1d(numbers), bool(numbers.ndim), is_estimate=not view.has_prior)
    reaches_the_upper_tail = bool(numbers.max() > fleet.size / 2)
    return view.as_duration(question.question(), heavy_tailed=view.lacks_mean(upper_tail=reaches_the_upper_tail))


@dataclass(frozen=True, eq=False)
class _WaitingTimes(Prediction):
    """The further times at which the failures among some units reach each of some rising `numbers`.

    The mean of such a time is often infinite, so the question's value under a parameter vector is its median.
    """

    running: Fleet
    numbers: Array
    is_by_number: bool
    is_estimate: bool

    @property
    def fleet(self) -> Fleet:
        """The units at risk."""
        return self.running

    @property
    def is_bounded(self) -> bool:
        """False, since a wait can be of any length."""
        return False

    @property
    def is_estimated_by_its_mean(self) -> bool:
        """False, since the mean of a wait is often infinite."""
        return False

    def question(self) -> Question:
        """Return the question, whose values are medians and whose outcomes are times."""
        return Question(
            "time_to_failures" if self.is_by_number else f"time_to_failures({self.numbers[0]})",
            remembering(lambda theta: self.laid_out(self._ahead.medians(theta, self.numbers))),
            coords={"failures": self.numbers.tolist()} if self.is_by_number else {},
            support="positive",
            realise=lambda theta, outcomes: outcomes[self],
            forecasts=(ForecastScope(self),),
            grounds_at=self._grounds_at,
        )

    def describe(self, time_unit: str | None) -> str:
        """Name the units at risk, and say what an estimate's value is."""
        sentence = f"Counted from now, among {counted(self.fleet.size, 'unit')} at risk. Failed units are not replaced."
        if not self.is_estimate:
            return sentence
        return (
            f"{sentence} The value is the median wait if the estimates are the truth, and se is that median's. The "
            "interval holds chance too."
        )

    def can_be_drawn_with(self, other: Prediction) -> bool:
        """Whether another prediction is of waiting times too, under the same conditions and causes."""
        is_same_product = self.fleet.causes == other.fleet.causes and self.fleet.runs_like(other.fleet)
        return super().can_be_drawn_with(other) and is_same_product

    @classmethod
    def draw_together(
        cls, predictions: Sequence[Self], fleet: Fleet, theta: Array, rng: np.random.Generator
    ) -> list[Array]:
        """Draw the times of all the failures that are asked about, in one history."""
        numbers = np.unique(np.concatenate([prediction.numbers for prediction in predictions]))
        times = FailuresAhead(fleet).draw(theta, numbers, rng)
        return [each.laid_out(times[:, np.searchsorted(numbers, each.numbers)]) for each in predictions]

    def laid_out(self, times: Array) -> Array:
        """Give times over (vector, number) the question's shape."""
        return times if self.is_by_number else times[:, 0]

    @cached_property
    def _ahead(self) -> FailuresAhead:
        return FailuresAhead(self.fleet)

    def _grounds_at(self, index: Index) -> Grounds:
        number = self.numbers[list(index)] if self.is_by_number else self.numbers
        units = self.fleet.units

        def ages(typical: Array) -> Ages:
            with np.errstate(all="ignore"):
                wait = np.median(self._ahead.medians(typical, number))
            return Ages(units.time, units.time + wait, units.count, self.fleet.covariate_columns)

        return (self.fleet.ground(ages),)
