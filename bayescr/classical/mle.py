"""The maximum likelihood fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescr._display import Printable, Section
from bayescr._facade import inner
from bayescr.classical.estimate import Estimate
from bayescr.classical.fit import LikelihoodFit
from bayescr.classical.goodness import GoodnessOfFit, kolmogorov_smirnov
from bayescr.classical.inference import KINDS, Inference
from bayescr.errors import NotAvailableError, whole
from bayescr.questions.arithmetic import notes_on
from bayescr.questions.labelled import Question, plotting_hints
from bayescr.questions.notes import with_footnotes
from bayescr.questions.result import Questions, Wanted, ask
from bayescr.spec.specification import ModelDefinition


class MaximumLikelihood(Questions[LikelihoodFit, Estimate], Printable):
    """The result of `Model.mle`. It takes the same questions as a `Posterior`, and ignores the prior.

    Attributes
    ----------
    model : Model
    loglik : float
        Without the scheme's combinatorial constant; NaN if the likelihood has no maximum.
    aic : float
    """

    def __init__(self, model: ModelDefinition) -> None:
        fit = LikelihoodFit(inner(model))
        self.model, self.loglik = model, fit.loglik
        self.aic = (
            2 * len(fit.spec.structure.constraints.estimated_for(range(len(fit.spec.structure.causes))))
            - 2 * self.loglik
        )
        self._wrap(fit.as_tested())

    def summary(
        self,
        prob: float = 0.95,
        kind: str = "log",
        side: str | None = None,
        *,
        quantity: Wanted = None,
        **bootstrap: int,
    ) -> pd.DataFrame:
        """Return the value, standard error and interval of each parameter.

        Parameters
        ----------
        prob, kind, side, **bootstrap
            As in `Estimate.interval`.
        quantity : str, callable or list, optional
            Summarise these in place of the parameters: names, or functions such as ``lambda fit: fit.mttf()``.

        Returns
        -------
        DataFrame
            Rows that have `Estimate.notes` are marked beneath the printed table.
        """
        estimates = ask(self, quantity)
        table = pd.concat([estimate.summary(prob, kind, side, **bootstrap) for estimate in estimates])
        return with_footnotes(table, [notes for estimate in estimates for notes in inner(estimate).notes_by_element])

    def intervals(
        self,
        quantity: Any = None,
        prob: float = 0.95,
        *,
        kinds: Sequence[str] | None = None,
        posterior: Any = None,
        **bootstrap: int,
    ) -> pd.DataFrame:
        """Set every method's interval side by side, as the papers do.

        Parameters
        ----------
        quantity : str, callable or list, optional
            By default, the parameters.
        prob : float
        kinds : sequence of str, optional
            By default, every classical kind that applies.
        posterior : Posterior, optional
            Adds its equal-tailed and HPD intervals, with the posterior median as their estimate.
        **bootstrap
            ``replicates`` and ``seed``.

        Returns
        -------
        DataFrame
            Indexed by element and kind, with the columns estimate, lower and upper.
        """
        tables = {}
        for kind in KINDS if kinds is None else kinds:
            try:
                tables[kind] = self.summary(prob, kind, None, quantity=quantity, **bootstrap).rename(
                    columns={"value": "estimate"}
                )
            except NotAvailableError:
                if kinds is not None:
                    raise
        for kind in () if posterior is None else ("eti", "hdi"):
            tables[kind] = posterior.summary(prob, kind, quantity=quantity).rename(columns={"median": "estimate"})
        table = pd.concat(tables, names=["kind", "element"])[["estimate", "lower", "upper"]].swaplevel()
        table = table.loc[list(table.index.unique("element"))].rename_axis(columns=f"{100 * prob:.10g}%")
        questions = [inner(estimate).question for estimate in ask(self, quantity)]
        table.attrs.update(plotting_hints(questions, self._structure.causes, self.model.data.unit))
        return table

    def goodness_of_fit(self, replicates: int = 1000, seed: int = 0) -> GoodnessOfFit:
        """Test the all-cause fit: its distance to the nonparametric curve, with a bootstrap p-value."""
        rng = np.random.default_rng(whole("seed", seed))
        return kolmogorov_smirnov(
            inner(self.model), self._inner.fit.optima, whole("replicates", replicates, 10, 10**7), rng
        )

    def _answer(self, question: Question) -> Estimate:
        return Estimate(Inference(question, self._inner))

    def _sections(self) -> list[Section]:
        at_edge, logged = self._inner.fit.optima.zero[0], self._structure.transform.logged
        names = np.array([self._structure.names.element(i) for i in range(len(logged))])
        edges = {
            "zero, so its interval is an upper": at_edge & ~logged,
            "infinite, so its interval is a lower": at_edge & logged,
        }
        reported = ask(self, self._inner.reported_names())
        remarks = [
            *(
                f"The estimate of {', '.join(names[which])} is {what} bound."
                for what, which in edges.items()
                if which.any()
            ),
            *inner(self.model).departures(),
            *self._inner.fit.faults,
            *self._inner.describe(),
            *notes_on([inner(estimate) for estimate in reported]),
            *inner(self.model).description(),
            *inner(self.model).caveats(),
            *inner(self.model).data.caveats(),
        ]
        return [
            f"Maximum likelihood, {self._structure.describe_families()}: log-likelihood {self.loglik:.7g}, "
            f"AIC {self.aic:.7g}",
            pd.concat([estimate.summary() for estimate in reported]),
            *dict.fromkeys(remarks),
        ]
