"""The public face of a policy of preventive replacement."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescr._display import Section, per_time, with_unit
from bayescr._facade import Facade, inner
from bayescr.questions.arithmetic import FittedAnswer
from bayescr.questions.decisions.decision import Decision, Figures
from bayescr.questions.decisions.replacement import COST_RATE, SAVING, Replacement
from bayescr.questions.labelled import Question
from bayescr.questions.posed import notes_on

_BY_ASSUMPTION = "The model's hazards are constant, so no age could pay whatever the data. Try the Weibull family."


class Policy[A: FittedAnswer[Any]](Facade[Replacement], Decision):
    """When to replace a unit that has not failed, as a result's ``replacement`` gives it.

    `bayescr.plots.replacement` draws its cost against the age.
    """

    def __init__(self, replacement: Replacement, answer: Callable[[Question], A]) -> None:
        self._wrap(replacement)
        self._answer = answer

    @cached_property
    def age(self) -> float:
        """The age that makes the posterior mean of the cost rate least; for an MLE, its estimate.

        It is infinite where no age saves as much as 0.01%, and NaN where an MLE has no estimate of the cost.
        """
        return np.nan if inner(self.cost_rate).lacks_an_estimate() else self._inner.age

    @cached_property
    def cost_rate(self) -> A:
        """The cost per unit of time in service, if units are replaced at `age`."""
        return self._answer(self._inner.cost_rate())

    @cached_property
    def saving(self) -> A:
        """The share of the cost of running to failure that replacing at `age` saves. It is negative for a loss."""
        return self._answer(self._inner.saving())

    @cached_property
    def chance(self) -> float:
        """The probability that preventive replacement pays at all, at one age or another. An MLE's is NaN."""
        return self._inner.chance_that_some_age_pays() if self._inner.view.has_prior else np.nan

    @property
    def notes(self) -> list[str]:
        """Sentences that say what the age rests on: the prior, or ages and conditions that no unit was watched at."""
        return inner(self.cost_rate).notes()

    def cost_rate_at(self, age: ArrayLike) -> A:
        """Return the cost rate at another age, or at each of a list. An infinite age stands for running to failure."""
        return self._answer(self._inner.cost_rate_at(age))

    def _figures(self) -> Figures:
        answers = [self.cost_rate, self._answer(self._inner.run_to_failure()), self.saving]
        cost = per_time("cost", self._inner.view.time_unit)
        meanings = (
            f"{COST_RATE} is the long-run {cost} of keeping one unit in service, and {SAVING} the share by which that "
            "is less than if units run to failure."
        )
        sections: list[Section] = [self._verdict(), *self._chances(), self._inner.costs.describe(), meanings]
        sections += self._inner.view.describe()
        return Figures({"replacement": {"age": self.age, "chance": self.chance}}, sections, answers)

    def _sections(self) -> list[Section]:
        figures = self._figures()
        table = pd.concat([answer.summary() for answer in figures.answers])
        notes = notes_on([inner(answer) for answer in figures.answers])
        return [*figures.sections, table, *notes]

    def _verdict(self) -> str:
        if np.isnan(self.age):
            return "The best age of replacement has no estimate"
        if self.age == np.inf:
            return "Never replace a unit before it fails"
        return f"Replace each unit at the age of {with_unit(self.age, self._inner.view.time_unit)}"

    def _chances(self) -> list[str]:
        """Say how sure the verdict is."""
        view = self._inner.view
        facts = view.structure.facts_for(view.conditions.cause_list(view.structure))
        if facts.constant_hazards and len(view.conditions.starts(view.structure)) == 1:
            return [_BY_ASSUMPTION]
        if not view.has_prior or np.isnan(self.age):
            return []
        if self.age == np.inf:
            return [f"No age lowers the expected cost, though some age pays with probability {self.chance:.3f}."]
        at_best_age = self._inner.chance_that_best_age_pays()
        return [f"That age pays with probability {at_best_age:.3f}, and some age with probability {self.chance:.3f}."]
