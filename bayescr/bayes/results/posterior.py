"""The posterior, whether sampled or exact."""

import importlib
import os
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescr._display import Section
from bayescr._numerics import Array
from bayescr.bayes.checking.prior_influence import normal_scores
from bayescr.bayes.results.credible_set import CredibleSet, pair_in_view
from bayescr.bayes.results.distribution import Distribution
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.results.quantity import Quantity
from bayescr.bayes.results.summaries import Summaries, summary_table
from bayescr.checks import Check
from bayescr.data.histories import ids_of
from bayescr.errors import InputError, NotAvailableError, probability, whole
from bayescr.likelihood.evaluation import candidate_probabilities
from bayescr.questions.catalogue import Needs, question
from bayescr.questions.labelled import Question
from bayescr.questions.posed import each_once, notes_on
from bayescr.questions.predictions import Predictor
from bayescr.questions.result import Wanted
from bayescr.spec.specification import ModelDefinition

if TYPE_CHECKING:
    import xarray as xr

    from bayescr.workbench.outlook import Outlook


class Posterior(Distribution[PosteriorDraws], Predictor[PosteriorDraws, Quantity]):
    """The result of `Model.fit` or `Model.exact`. Index it by parameter name, or ask it about lifetimes.

    Attributes
    ----------
    model : Model
    method : str
        ``"nuts"`` or ``"exact"``.
    seed : int
        Reproduces the draws.
    """

    def __init__(self, model: ModelDefinition, draws: PosteriorDraws) -> None:
        super().__init__(model, draws)
        self.method = draws.method

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The DataTree that ArviZ takes, built when first asked for.

        It holds the log prior and, for up to 2,500 units, a log-likelihood for each unit, labelled by its row.
        """
        from bayescr.bayes.results.inference_data import data_tree

        fit = self._fit
        statistics = fit.chains.statistics if fit.chains else {}
        return data_tree(fit.spec, fit.theta, statistics)

    def to_arviz(self, seed: int = 0, *, censored: bool = True) -> "xr.DataTree":
        """Return `idata` with the prior, and with prior and posterior predictive tests, as more of ArviZ's plots need.

        Parameters
        ----------
        seed : int
        censored : bool
            Each simulated unit is watched as its own row was, so that ``life`` can be set against the observed times.
            Without that, lives run to their end, as ``az.plot_ppc_censored`` needs.
        """
        from bayescr.bayes.results.inference_data import with_predictions

        rng = np.random.default_rng(whole("seed", seed))
        return with_predictions(self.idata, self._fit.spec, self._fit.theta, rng, censored=censored)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the findings in plain sentences, then data, figures and diagnostics."""
        if self._conditions.are_by_row:
            raise NotAvailableError(
                "A report does not follow each(...). Write it of the fit, or of one unit's at(...)."
            )
        # This goes up the layers: a report draws figures, and those know what a posterior is.
        importlib.import_module("bayescr.report.page").report_posterior(self, path)

    @question(
        keywords=("quantity", "at_least", "at_most", "prob", "masking", "replicates", "seed"),
        is_about_running_units=True,
        needs=Needs.A_POSTERIOR,
        decides=True,
    )
    def outlook(
        self,
        horizon: float,
        quantity: Wanted,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        prob: float = 0.95,
        masking: object = None,
        replicates: int = 1000,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "Outlook":
        """Return the chance that a test which is under way will pass, if its running units go on for longer.

        Each simulation draws its truth from this posterior, and runs every unit on from its own age and conditions. All
        the data are then analysed under this model and this prior, whose defaults stay as they are now.

        Parameters
        ----------
        horizon : float
            How much longer the test runs. A scheme keeps the withdrawals and the number of failures that it has left.
        quantity : str or callable
            One number, such as ``lambda fit: fit.reliability(2000)``.
        at_least, at_most : float
            The requirement; give either or both.
        prob : float
            The test passes if the requirement then has at least this posterior probability.
        masking : float or mapping, optional
            As in `Experiment`. By default, failures are masked as those so far were.
        replicates, seed, n_jobs, progress
            As in `study`.

        Returns
        -------
        Outlook
        """
        # This goes up the layers too: the workbench simulates and fits tests, and knows what a posterior is.
        return importlib.import_module("bayescr.workbench.outlook").outlook_of(
            self._inner,
            horizon,
            quantity,
            at_least=at_least,
            at_most=at_most,
            prob=prob,
            masking=masking,
            replicates=replicates,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )

    def check(self) -> Check:
        """Check R-hat, effective sample size and divergences, and set the draws against a second engine.

        That is the exact posterior where there is one, and otherwise importance sampling. The result's ``against``
        says which was used, and is None if neither could be trusted.
        """
        return self._fit.check()

    def credible_set(
        self, prob: float = 0.95, *, causes: object = None, step: int | None = None, split: str = "equal"
    ) -> CredibleSet:
        """Return the trapezoid that holds two causes' rates, or Lindley parameters, with joint probability `prob`.

        Parameters
        ----------
        prob : float
        causes : pair of labels, optional
            Needed if there are more than two.
        step : int, optional
            Needed under step stress; counted from 1.
        split : {"equal", "best"}
            Put the same mass on the total and on the share, or divide it so that the area is least.
        """
        prob = probability("prob", prob)
        pair = pair_in_view(self._inner, causes, step)
        return self._fit.credible_set(pair, prob, split)

    def masked_causes(self) -> pd.DataFrame:
        """Return the probability of each cause, in a row for each masked record; indexed by its row or id, and time."""
        records = self._fit.spec.data.records
        rows = np.flatnonzero(records.masked)
        probabilities = candidate_probabilities(self._structure, self._fit.flat, records.rows(rows))
        ids = ids_of(records)
        names = (
            pd.Index(self._fit.spec.data.row_numbers[rows], name="row")
            if ids is None
            else pd.Index(ids[rows], name="id")
        )
        index = pd.MultiIndex.from_arrays([names, pd.Index(records.time[rows], name="time")])
        columns = pd.Index(self._structure.causes, name="cause")
        return pd.DataFrame(probabilities, index=index, columns=columns)

    def sensitivity(self, quantity: Wanted = None) -> pd.DataFrame:
        """Return ArviZ's power-scaling diagnosis of how far each parameter, or `quantity`, rests on the prior.

        The columns ``prior`` and ``likelihood`` say how much the posterior moves when either is raised to a power
        near one. Both above 0.05 suggest a conflict between them; only the first, that the prior dominates.
        Quantities are judged by their ranks, so that neither a long tail nor a unit is taken for sensitivity.
        Earlier data count as part of the prior.
        """
        from bayescr.bayes.results.inference_data import power_scaling

        if not self._fit.spec.priors.has_density:
            raise NotAvailableError(
                "The prior's density is not known: it is of your own model, or was saved by name only."
            )
        scores_by_name = {}
        for answer in self._summaries_of(quantity):
            scores_by_element = normal_scores(answer.draws).T
            for name, scores in zip(answer.question.element_names(), scores_by_element, strict=True):
                if scores.any():  # what is fixed cannot move
                    scores_by_name[name] = scores
        if not scores_by_name:
            raise InputError("What was asked is fixed, and so does not depend on the prior.")
        return power_scaling(self._fit.spec, self._fit.theta, scores_by_name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data and model, to one netCDF file that `bayescr.load` and ArviZ open."""
        from bayescr.bayes.results.saved_fit import save

        save(self._fit, self.idata, path)

    @property
    def _fit(self) -> PosteriorDraws:
        return self._inner.fit

    def _point_estimates(self, question: Question) -> Array:
        return Summaries(question, self._inner).moments.mean()

    def _sections(self) -> list[Section]:
        """Print how the draws were made, the table of the parameters, and all that a reader of it must know."""
        spec = self._fit.spec
        shown = self._summaries_of(self._reported())
        on_omitted = [f"summary() also lists the effect of each {name}." for name in self._covariates_in_hierarchies()]
        remarks = [
            *self._inner.describe(),
            *on_omitted,
            *spec.on_earlier_data(),
            *spec.departures(),
            *spec.caveats(),
            *notes_on(shown),
            *spec.data.caveats(),
        ]
        title = f"Posterior, {self._structure.describe_families()}: {self._fit.origin()}"
        return [title, each_once(summary_table(shown), shown), *dict.fromkeys(remarks)]
