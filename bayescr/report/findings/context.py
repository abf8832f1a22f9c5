"""What all findings are made from."""

from dataclasses import dataclass
from functools import cached_property

from bayescr._display import with_unit
from bayescr._facade import inner
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.results.quantity import Quantity
from bayescr.classical.estimate import Estimate
from bayescr.classical.fit import LikelihoodFit
from bayescr.plots.bands import FittedResult
from bayescr.questions.arithmetic import FittedAnswer
from bayescr.questions.notes import sentences
from bayescr.questions.result import Questions
from bayescr.questions.view import View
from bayescr.spec.specification import Specification


@dataclass(frozen=True)
class FindingContext:
    """A result, with the answers and the wording that several findings share.

    Attributes
    ----------
    result : Posterior or MaximumLikelihood
        Under the conditions that the findings are about, with no covariate left open.
    prob : float
        Of every interval and bound.
    doubts : list of str
        Sentences that say where the data contradict a constant hazard.
    """

    result: FittedResult
    prob: float
    doubts: list[str]

    @property
    def view(self) -> View[PosteriorDraws | LikelihoodFit]:
        """The engine's fit, and the conditions."""
        result: Questions = self.result
        return inner(result)

    @property
    def spec(self) -> Specification:
        """The model and its data."""
        return self.view.fit.spec

    @cached_property
    def b10(self) -> Quantity | Estimate:
        """The time by which one unit in ten fails."""
        return self.result.life_quantile(0.1)

    def format_time(self, time: float) -> str:
        """Write a time with the data's unit."""
        return with_unit(time, self.spec.data.unit)

    def span_after(self, age: float) -> float:
        """Return the time from an age to the end of the data; for an age beyond them, their whole length."""
        end = float(self.spec.data.records.time.max())
        return end - age if age < end else end


def notes_in_words(answer: FittedAnswer, name: str | None = None, on_prior: bool | None = None) -> list[str]:
    """Put an answer's notes into sentences.

    Parameters
    ----------
    answer : Quantity or Estimate
    name : str, optional
        What to call an answer of one element, in place of its name in tables.
    on_prior : bool, optional
        Keep only the notes that are about the prior, or only those that are not. By default, all.
    """
    asked = inner(answer)
    notes_by_element = asked.notes_by_element
    if on_prior is not None:
        notes_by_element = [[note for note in notes if note.rests_on_prior == on_prior] for notes in notes_by_element]
    names = [name] if name else asked.question.element_names()
    return sentences(names, notes_by_element)
