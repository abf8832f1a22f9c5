"""Fitting the priors or the models of a sweep, one by one, and answering its questions under each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.posterior import Posterior
from bayescr.bayes.results.requirement import Requirement
from bayescr.bayes.results.summaries import COLUMNS, Summaries
from bayescr.errors import InputError
from bayescr.model import Model
from bayescr.questions.result import Wanted, ask
from bayescr.workbench.fitting import QuietFitter


class SweptFit(NamedTuple):
    """What one prior, or model, of a sweep gave.

    Attributes
    ----------
    summary : (row, column) array
        The columns are the `SweepFitter.columns`. All are NaN if there was no fit.
    engine : str
        ``"none"`` if there was no fit.
    note : str
        What went wrong; empty if nothing did.
    """

    summary: Array
    engine: str
    note: str


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepFitter:
    """What stays the same over a sweep. `row_names` are those of `quantity`; `prob` and `kind` are the intervals'."""

    model: Model
    quantity: Wanted
    row_names: list[str]
    prob: float
    kind: str
    requirement: Requirement | None
    fitter: QuietFitter

    @property
    def columns(self) -> list[str]:
        """The columns of a summary, and then the probability of meeting the requirement, if there is one."""
        return list(COLUMNS) if self.requirement is None else [*COLUMNS, "probability"]

    def __call__(self, alternatives: Sequence[object]) -> list[SweptFit]:
        """Fit each of some priors or models, as one task for a worker."""
        return [self.fit(alternative) for alternative in alternatives]

    def fit(self, alternative: object) -> SweptFit:
        """Fit another model, or `model` under another prior. A refusal becomes a note, and is not raised."""
        try:
            model = alternative if isinstance(alternative, Model) else self.model.with_prior(alternative)
            draws, doubt = self.fitter.fit(inner(model))
        except InputError as error:
            missing = np.full((len(self.row_names), len(self.columns)), np.nan)
            return SweptFit(missing, engine="none", note=str(error))

        answers = ask(Posterior(model, draws), self.quantity)
        summary = np.vstack([self._summarise(inner(answer)) for answer in answers])
        return SweptFit(summary, engine=draws.method, note=doubt or "")

    def _summarise(self, answer: Summaries) -> Array:
        summary = answer.rows(self.prob, self.kind, None)
        if self.requirement is None:
            return summary
        return np.column_stack([summary, answer.probability(self.requirement.at_least, self.requirement.at_most)])
