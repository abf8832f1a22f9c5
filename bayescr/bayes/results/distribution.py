"""A prior or a posterior that can be asked questions."""

import pandas as pd

from bayescr._display import Printable, Section
from bayescr._facade import inner
from bayescr.bayes.results.draws import Draws
from bayescr.bayes.results.quantity import Quantity
from bayescr.bayes.results.summaries import Summaries, summary_table
from bayescr.questions.labelled import Question
from bayescr.questions.notes import with_note_column
from bayescr.questions.result import Questions, Wanted, ask
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.specification import ModelDefinition


class Distribution[D: Draws](Questions[D, Quantity], Printable):
    """What a prior and a posterior have in common.

    Attributes
    ----------
    model : Model
    seed : int
        Reproduces the draws.
    """

    def __init__(self, model: ModelDefinition, draws: D) -> None:
        self.model, self.seed = model, draws.seed
        self._wrap(draws.as_tested())

    def _answer(self, question: Question) -> Quantity:
        return Quantity(Summaries(question, self._inner))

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
        quantities = [*map(inner, ask(self, quantity))]
        notes = [own for part in quantities for own in part.notes_by_element]
        return with_note_column(summary_table(quantities, prob, kind, side), notes)

    def _reported(self) -> list[Wanted]:
        """Return what a printed result shows. Pooled levels may be hundreds, and are summed up by their sd."""
        structure, names = self._structure, self._inner.reported_names()
        if not structure.part(Pooling).covariates:
            return [*names]
        plain = [term.name for term in structure.terms if not term.pooled]
        effects = ("effect", "hazard_ratio")
        return [
            (lambda result, name=name: result[name].sel(term=plain)) if name in effects else name  # type: ignore[misc]
            for name in names
            if plain or name not in effects
        ]


class PriorDraws(Distribution[Draws]):
    """What a model's prior implies before any fit. It answers the same questions as a `Posterior`."""

    def _sections(self) -> list[Section]:
        lives = [] if self._conditions.open_variables(self._structure) else [lambda p: p.life_quantile([0.1, 0.5])]
        table = self.summary(kind="eti", quantity=[*self._reported(), *lives])[["median", "lower", "upper"]]
        return ["What the prior implies", *inner(self.model).priors.describe(), table, *self._inner.describe()]
