"""What figures draw of a fit, whichever engine made it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.distribution import PriorDraws
from bayescr.bayes.results.draws import Draws
from bayescr.bayes.results.posterior import Posterior
from bayescr.bayes.results.quantity import Quantity
from bayescr.classical.estimate import Estimate
from bayescr.classical.fit import LikelihoodFit
from bayescr.classical.mle import MaximumLikelihood
from bayescr.errors import InputError
from bayescr.questions.answer import Answer
from bayescr.questions.intervals import interval_title
from bayescr.questions.labelled import Question
from bayescr.questions.result import Questions
from bayescr.questions.view import View

type FittedResult = Posterior | MaximumLikelihood
"""What an engine makes of a model and its data."""

type Result = FittedResult | PriorDraws
"""Anything that answers questions about lifetimes."""

type ResultView = View[Draws | LikelihoodFit]
"""What lies behind a `Result`."""


@dataclass(frozen=True)
class Band:
    """Estimates with their intervals.

    Attributes
    ----------
    centre, lower, upper : array
        All of one shape. The centre is a median, or a maximum likelihood estimate.
    meaning : str
        Says what they are, for a legend.
    """

    centre: Array
    lower: Array
    upper: Array
    meaning: str = ""

    def __getitem__(self, index: int | Array) -> Self:
        """Select along the first axis."""
        return self.transformed(lambda values: values[index])

    def reshape(self, *shape: int) -> Self:
        """Return the band with its arrays in another shape."""
        return self.transformed(lambda values: values.reshape(shape))

    def transformed(self, function: Callable[[Array], Array]) -> Self:
        """Apply a function to the centre and to each limit."""
        return type(self)(function(self.centre), function(self.lower), function(self.upper), self.meaning)


def fitted_view(result: Questions) -> ResultView:
    """Return what lies behind a fit, and refuse anything else."""
    if not isinstance(result, Questions):
        raise InputError(f"This figure needs a fit, as from model.fit() or model.mle(), not a {type(result).__name__}.")
    if inner(result).conditions.are_by_row:
        raise InputError("This figure does not follow each(...). Draw the fit itself, or one unit's at(...).")
    return inner(result)


def answerable[R: Questions](result: R) -> R:
    """Average over the data's units if some covariate has been left open."""
    view = inner(result)
    if view.conditions.open_variables(view.structure) and not view.conditions.population:
        return result.averaged()
    return result


def open_and_changing(result: Questions) -> list[str]:
    """Return the covariates that change within the data's units, and that a result has not set."""
    view = fitted_view(result)
    return [variable for variable in view.structure.changing if not view.conditions.sets(variable)]


def question_of(answer: Answer) -> Question:
    """Return the question that an answer is to."""
    return inner(answer).question


def band_of(answer: Quantity | Estimate, prob: float, noun: str = "band") -> Band:
    """Return the centre and the limits of each element of an answer, in flat order.

    Draws give their median and equal-tailed interval, and an MLE its default interval. `noun` is what the band's
    meaning calls the limits.
    """
    if isinstance(answer, Quantity):
        summaries = inner(answer)
        median = summaries.quantile(0.5)
        lower, upper = summaries.interval(prob, "eti").T
        meaning = f"{summaries.view.fit.noun.lower()} median, {interval_title(prob, 'eti')} {noun}"
        return Band(median, lower, upper, meaning)
    inference = inner(answer)
    estimate = inference.values.value[0]  # the first axis is over tests, and there is one
    limits, _ = inference.interval(prob, "log")
    lower, upper = limits.T
    return Band(estimate, lower, upper, f"estimate, {prob:.0%} {noun}")
