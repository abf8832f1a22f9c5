"""A prior or a posterior that can be asked questions."""

from functools import partial

import pandas as pd

from bayescr._display import Printable, Section
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.draws import Draws
from bayescr.bayes.results.quantity import Quantity
from bayescr.bayes.results.summaries import Summaries, summary_table
from bayescr.questions.labelled import Question
from bayescr.questions.notes import with_note_column
from bayescr.questions.paper_table import stacked
from bayescr.questions.posed import each_once
from bayescr.questions.result import Questions, Wanted, ask
from bayescr.spec.specification import ModelDefinition

_EFFECT_NAMES = ("effect", "hazard_ratio")
"""The names under which a printed result shows the effects of the terms."""

_PRINTED_LIFE_QUANTILES = [0.1, 0.5]
"""A printed prior shows what it implies for the B10 life and the median life."""


class Distribution[D: Draws](Questions[D, Quantity], Printable):
    """What a prior and a posterior have in common.

    Attributes
    ----------
    model : Model
    seed : int
        Reproduces the draws.
    """

    def __init__(self, model: ModelDefinition, draws: D) -> None:
        self.model = model
        self.seed = draws.seed
        self._wrap(draws.as_tested())

    def _answer(self, question: Question) -> Quantity:
        return Quantity(Summaries(question, self._inner))

    def _parameter_vectors(self) -> Array:
        return self._inner.fit.flat

    def summary(
        self, prob: float = 0.95, kind: str = "hdi", side: str | None = None, *, quantity: Wanted = None
    ) -> pd.DataFrame:
        """Return the mean, sd, median and interval of each parameter.

        Parameters
        ----------
        prob, kind, side
            As in `Quantity.interval`.
        quantity : str, callable or list, optional
            Summarise these in place of the parameters: names, or functions such as ``lambda post: post.mttf()``.

        Returns
        -------
        DataFrame
            A column ``note`` appears if some estimate has `Quantity.notes`.
        """
        quantities = self._summaries_of(quantity)
        notes_by_row = [notes for summaries in quantities for notes in summaries.notes_by_element]
        return with_note_column(summary_table(quantities, prob, kind, side), notes_by_row)

    def table(
        self, prob: float = 0.95, kind: str = "hdi", side: str | None = None, *, quantity: Wanted = None
    ) -> pd.DataFrame:
        """Return a table for a paper: the printed parameters, or else `quantity`, with the arguments of `summary`.

        Cause, term and level are columns of their own, and so are the interval's name and any notes. A shared parameter
        has one row. Its ``to_latex`` escapes special signs, and its ``to_excel`` keeps labels as text.
        """
        answers = ask(self, self._reported() if quantity is None else quantity)
        return stacked([answer.table(prob, kind, side) for answer in answers])

    def _summaries_of(self, quantity: Wanted) -> list[Summaries]:
        """Answer a `quantity` argument, in plain arrays."""
        return [inner(answer) for answer in ask(self, quantity)]

    def _reported(self) -> list[Wanted]:
        """Return what a printed result shows.

        Effects that are members of a hierarchy are left out: they may be hundreds, and its sd sums them up.
        """
        omitted = self._covariates_in_hierarchies()
        shown_terms = [term.name for term in self._structure.terms if term.variable not in omitted]
        reported: list[Wanted] = []
        for name in self._inner.reported_names():
            if not omitted or name not in _EFFECT_NAMES:
                reported.append(name)
            elif shown_terms:
                reported.append(partial(_effects_of_terms, name, shown_terms))
        return reported

    def _covariates_in_hierarchies(self) -> list[str]:
        """Name the covariates whose effects are the members of a hierarchy."""
        return [hierarchy.covariate for hierarchy in self._structure.hierarchies if hierarchy.covariate is not None]


def _effects_of_terms(name: str, terms: list[str], result: Questions[Draws, Quantity]) -> Quantity:
    return result[name].sel(term=terms)


class PriorDraws(Distribution[Draws]):
    """What a model's prior implies before any fit. It answers the same questions as a `Posterior`."""

    def _sections(self) -> list[Section]:
        """Print the priors, and the medians and intervals that they imply."""
        shown = self._reported()
        if self._conditions.give_a_life(self._structure):
            shown.append(lambda prior: prior.life_quantile(_PRINTED_LIFE_QUANTILES))
        answers = self._summaries_of(shown)
        table = each_once(summary_table(answers, kind="eti"), answers)[["median", "lower", "upper"]]
        spec = inner(self.model)
        title = (
            "What the prior implies"
            if spec.likelihood.borrowed is None
            else "What the prior and the earlier data imply"
        )
        return [title, *spec.priors.describe(), *spec.on_earlier_data(), table, *self._inner.describe()]
