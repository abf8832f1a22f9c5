"""The maximum likelihood fit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescr._display import Printable, Section
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.classical.bootstrap import FEWEST_REPLICATES, MOST_REPLICATES
from bayescr.classical.estimate import Estimate
from bayescr.classical.fit import LikelihoodFit
from bayescr.classical.goodness import GoodnessOfFit, kolmogorov_smirnov
from bayescr.classical.inference import KINDS, Inference
from bayescr.errors import NotAvailableError, whole
from bayescr.questions.labelled import Question, plotting_hints
from bayescr.questions.notes import with_footnotes
from bayescr.questions.paper_table import stacked
from bayescr.questions.posed import each_once, notes_on
from bayescr.questions.predictions import Predictor
from bayescr.questions.result import Wanted, ask
from bayescr.spec.specification import ModelDefinition

if TYPE_CHECKING:
    from bayescr.bayes.results.posterior import Posterior

_ON_A_WEIGHTED_LIKELIHOOD = (
    "The log-likelihood and the AIC include the earlier data at that weight, so compare them only between fits that "
    "have the same."
)


class MaximumLikelihood(Predictor[LikelihoodFit, Estimate], Printable):
    """The result of `Model.mle`. It takes the same questions as a `Posterior`, and ignores the prior.

    Attributes
    ----------
    model : Model
    loglik : float
        Without the scheme's combinatorial constant; NaN if the likelihood has no maximum. That of any earlier
        data is in it, at their weight.
    aic : float
    """

    def __init__(self, model: ModelDefinition) -> None:
        fit = LikelihoodFit(inner(model))
        structure = fit.spec.structure
        n_estimated = len(structure.constraints.estimated_for(range(len(structure.causes))))
        self.model = model
        self.loglik = fit.loglik
        self.aic = 2 * n_estimated - 2 * fit.loglik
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
        notes_by_row = [notes for estimate in estimates for notes in inner(estimate).notes_by_element]
        return with_footnotes(table, notes_by_row)

    def table(
        self,
        prob: float = 0.95,
        kind: str = "log",
        side: str | None = None,
        *,
        quantity: Wanted = None,
        **bootstrap: int,
    ) -> pd.DataFrame:
        """Return a table for a paper: the printed parameters, or else `quantity`, with the arguments of `summary`.

        Cause, term and level are columns of their own, and so are the interval's name and any notes. A shared parameter
        has one row. Its ``to_latex`` escapes special signs, and its ``to_excel`` keeps labels as text.
        """
        estimates = ask(self, self._inner.reported_names() if quantity is None else quantity)
        return stacked([estimate.table(prob, kind, side, **bootstrap) for estimate in estimates])

    def intervals(
        self,
        quantity: Wanted = None,
        prob: float = 0.95,
        *,
        kinds: Sequence[str] | None = None,
        posterior: "Posterior | None" = None,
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
        summaries = {}
        for kind in KINDS if kinds is None else kinds:
            try:
                summary = self.summary(prob, kind, None, quantity=quantity, **bootstrap)
            except NotAvailableError:
                if kinds is not None:  # it was asked for by name
                    raise
            else:
                summaries[kind] = summary.rename(columns={"value": "estimate"})
        if posterior is not None:
            for kind in ("eti", "hdi"):
                summary = posterior.summary(prob, kind, quantity=quantity)
                summaries[kind] = summary.rename(columns={"median": "estimate"})

        table = _by_element_and_kind(summaries).rename_axis(columns=f"{100 * prob:.10g}%")
        questions = [inner(estimate).question for estimate in ask(self, quantity)]
        table.attrs.update(plotting_hints(questions, self._structure.causes, self.model.data.unit))
        return table

    def goodness_of_fit(self, replicates: int = 1000, seed: int = 0) -> GoodnessOfFit:
        """Test the all-cause fit: its distance to the nonparametric curve, with a bootstrap p-value."""
        rng = np.random.default_rng(whole("seed", seed))
        replicates = whole("replicates", replicates, FEWEST_REPLICATES, MOST_REPLICATES)
        return kolmogorov_smirnov(inner(self.model), self._inner.fit.optima, replicates, rng)

    def _answer(self, question: Question) -> Estimate:
        return Estimate(Inference(question, self._inner))

    def _point_estimates(self, question: Question) -> Array:
        return Inference(question, self._inner).values.value[0]

    def _parameter_vectors(self) -> Array:
        return self._inner.fit.optima.theta()

    def _sections(self) -> list[Section]:
        """Return a title, the table of parameters, and each remark on the fit, the model and the data once."""
        spec = inner(self.model)
        view = self._inner
        reported = ask(self, view.reported_names())
        remarks = [
            *self._remarks_on_the_boundary(),
            *spec.on_earlier_data(),
            *([] if spec.likelihood.borrowed is None else [_ON_A_WEIGHTED_LIKELIHOOD]),
            *spec.departures(),
            *view.fit.faults,
            *view.describe(),
            *notes_on([inner(estimate) for estimate in reported]),
            *spec.description(),
            *spec.caveats(),
            *spec.data.caveats(),
        ]
        families = self._structure.describe_families()
        title = f"Maximum likelihood, {families}: log-likelihood {self.loglik:.7g}, AIC {self.aic:.7g}"
        table = pd.concat([estimate.summary() for estimate in reported])
        return [title, each_once(table, [inner(estimate) for estimate in reported]), *dict.fromkeys(remarks)]

    def _remarks_on_the_boundary(self) -> list[str]:
        """Name the rates whose estimate is zero, and the scales whose estimate is infinite."""
        structure = self._structure
        rates = []
        scales = []
        for index in np.flatnonzero(self._inner.fit.optima.zero[0]).tolist():
            if structure.transform.logged[index]:
                scales.append(structure.names.element(index))
            else:
                rates.append(structure.names.element(index))

        remarks = []
        if rates:
            remarks.append(f"The estimate of {', '.join(rates)} is zero, so its interval is an upper bound.")
        if scales:
            remarks.append(f"The estimate of {', '.join(scales)} is infinite, so its interval is a lower bound.")
        return remarks


def _by_element_and_kind(summaries: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack a summary for each kind of interval, and bring each element's rows together in their first order."""
    by_kind = pd.concat(summaries, names=["kind", "element"])
    table = by_kind[["estimate", "lower", "upper"]].swaplevel()
    elements = list(table.index.unique("element"))
    return table.loc[elements]
