"""The front door to the three engines."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from bayescr._display import wants_progress
from bayescr._facade import inner, rewrapped
from bayescr.bayes.results.distribution import PriorDraws
from bayescr.bayes.results.draws import Draws, PosteriorDraws
from bayescr.bayes.results.own_model import add_likelihood, draws_from
from bayescr.bayes.results.posterior import Posterior
from bayescr.classical.conflict.verdict import warn_of_conflict
from bayescr.classical.mle import MaximumLikelihood
from bayescr.data.labels import Label
from bayescr.data.lifedata import LifeData
from bayescr.errors import choice, instance, whole
from bayescr.families.family import Family
from bayescr.spec.changes import about_only, for_other_earlier_data
from bayescr.spec.covariates import CovariateArguments
from bayescr.spec.covariates.groups import columns_named_by
from bayescr.spec.identification import require_proper_posterior
from bayescr.spec.matching import units_to_fit
from bayescr.spec.observations import row_by_row
from bayescr.spec.specification import ModelDefinition, Specification, model_of
from bayescr.spec.structure import FamilyArgument, separate_under

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_FEWEST_DRAWS = 10
_MOST_DRAWS = 10**7
"""The limits on the independent draws that can be asked of a prior or of an exact posterior."""


class Model(ModelDefinition):
    """Competing causes of failure, with a prior and some assumptions.

    Parameters
    ----------
    data : LifeData
    family : str, Family or mapping
        ``"exponential"``, ``"lindley"``, ``"weibull"``, ``"lognormal"``, ``"loglogistic"``, ``"gompertz"``,
        ``"spline"``, a `defective` one or a `Family`; or one for each cause.
    prior : optional
        One prior, if the family has one parameter. Otherwise a mapping from parameter names to priors, which may in
        turn be given by cause or term in a mapping, or by step in a list. What is left out gets a weak default.
    covariates : mapping of str to str, optional
        For each column or step level, its relation: ``"linear"``, ``"smooth"``, ``"factor"``, ``"power"``,
        ``"arrhenius"`` (in kelvin) or ``"arrhenius_celsius"``; or ``"pooled"``, for many lots or sites whose effects
        come from one law. Dates count in years.
    interactions : list of pairs, optional
        Covariates of which each changes the other's effect, as in ``[("arm", "age")]``. Neither may be pooled.
    reference : mapping, optional
        The level or the value of some covariates that the others are compared with, and at which the family's
        parameters hold. By default it is a factor's first level, and a number's mean.
    missing : {"refuse", "drop"}
        Whether a unit that lacks one of the covariates, or a column of `separate`, is an error, or is left out.
    effects : {"life", "hazard"}, optional
        Whether covariates stretch each cause's life, as they do by default, or multiply its hazard, as they always do
        with a spline.
    fixed : mapping, optional
        Known values, nested as priors are: ``{"shape": 2}``, or ``{"shape": {"seal": 2}}``.
    shared : str, list or mapping, optional
        Parameters that have one value for all causes; or ``{"shape": ["seal", "motor"]}``, for some.
    separate : mapping of str to str, optional
        Parameters of the family that have a value for each level of a column, as in ``{"shape": "site"}``. Each level
        has its own prior. The column need not be among the covariates.
    dependence : float
        Kendall's tau of a Clayton survival copula, from 0, which is independence, to below 1.
    masking_weights : mapping, optional
        How much likelier a cause's failure is to be masked than that of a cause of weight 1, the default.
    earlier : LifeData, optional
        Other units of the same kind, such as those of the last design. Their likelihood, to the power
        `earlier_weight`, multiplies the prior. They are not at risk in forecasts, and are not scored. Causes are
        matched by label, and a fit warns if the two data sets conflict.
    earlier_weight : float
        Needed with `earlier`: from 0, which ignores those data, to 1, which pools them with `data`.
    """

    def __init__(
        self,
        data: LifeData,
        family: FamilyArgument = "exponential",
        prior: object = None,
        covariates: Mapping[str, str] | None = None,
        *,
        interactions: Sequence[Sequence[str]] | None = None,
        reference: Mapping[str, object] | None = None,
        missing: str = "refuse",
        effects: str | None = None,
        fixed: Mapping[str, object] | None = None,
        shared: str | Sequence[str] | Mapping[str, Sequence[Label]] | None = None,
        separate: Mapping[str, str] | None = None,
        dependence: float = 0.0,
        masking_weights: Mapping[Any, float] | None = None,
        earlier: LifeData | None = None,
        earlier_weight: float | None = None,
    ) -> None:
        given = inner(instance("data", data, LifeData, "a LifeData, as bayescr.read(...) gives"))
        regressed_on = covariates if isinstance(covariates, Mapping) else ()
        named = [*regressed_on, *columns_named_by(separate)]
        test, earlier_data = units_to_fit(given, missing, named, earlier, earlier_weight)
        self._data = data if test is given else rewrapped(data, test)
        spec = Specification.build(
            test,
            family,
            prior=prior,
            covariates=CovariateArguments(covariates, interactions, reference, effects, separate),
            earlier=earlier_data,
            fixed=fixed,
            shared=shared,
            dependence=dependence,
            masking_weights=masking_weights,
        )
        self._wrap(spec)

    def fit(
        self,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        *,
        tune: int = 500,
        target_accept: float | None = None,
        progress: bool | None = None,
    ) -> Posterior:
        """Sample the posterior with NUTS, and warn if R-hat, effective sample size or divergences give cause.

        Parameters
        ----------
        draws, chains : int
            The number of draws kept from each chain, and of chains.
        seed : int, optional
            Without one a fresh seed is drawn, and kept as the result's ``seed``.
        tune : int
            The number of warm-up draws in each chain.
        target_accept : float, optional
            By default 0.9, and then a run that diverges is made again at 0.99 and at 0.997, and one that mixes slowly
            is made four times as long and thinned. With a value given, there is one run.
        progress : bool, optional
            Show a progress bar. By default, in terminals and notebooks.

        Returns
        -------
        Posterior
        """
        from bayescr.bayes.sampling import nuts

        run = nuts.sample(
            self._inner,
            draws=draws,
            chains=chains,
            seed=seed,
            tune=tune,
            target_accept=target_accept,
            progress=wants_progress(progress),
            announce=progress is not False,
        )
        return self._posterior(PosteriorDraws.from_chains(self._inner, run))

    def exact(self, draws: int = 2500, seed: int = 0) -> Posterior:
        """Return the posterior without a Markov chain: conjugate, or by quadrature one cause at a time.

        Parameters
        ----------
        draws, seed : int
            Quantities with no closed form use four series of so many independent draws.

        Returns
        -------
        Posterior

        Raises
        ------
        NotAvailableError
            If a cause, or a group of causes that masking, inspections or a joint prior tie together, is not conjugate
            and has more than two parameters; or if the model is too large.
        """
        draws = whole("draws", draws, _FEWEST_DRAWS, _MOST_DRAWS)
        seed = whole("seed", seed)
        return self._posterior(PosteriorDraws.from_exact(self._inner, draws, seed))

    def mle(self) -> MaximumLikelihood:
        """Return the maximum likelihood fit, with a warning if an estimate does not exist or is not identified."""
        fit = MaximumLikelihood(self)
        inner(fit).fit.warn_if_doubtful()
        return fit

    def sample_prior(self, draws: int = 4000, seed: int = 0) -> PriorDraws:
        """Draw from the prior, to see what it implies for lifetimes before fitting.

        Earlier data are part of the prior, so the draws are then those of a fit to them alone, at their weight.
        """
        draws = whole("draws", draws, _FEWEST_DRAWS, _MOST_DRAWS)
        seed = whole("seed", seed)
        return PriorDraws(self, Draws.of_prior(self._inner, draws, seed))

    def to_pymc(self, *, pointwise: bool = False) -> "pm.Model":
        """Return the PyMC model that `fit` samples, with named dimensions and the likelihood as named potentials.

        Parameters
        ----------
        pointwise : bool
            Gather the same likelihood into an observed variable ``life``, with an entry for each unit, as
            ``pm.compute_log_likelihood`` needs. Its predictive draws are lives without censoring. Earlier data are
            no part of it, and stay a potential, ``earlier_data``.
        """
        from bayescr.bayes.pymc_model.graph import build_graph
        from bayescr.bayes.pymc_model.inputs import graph_inputs

        spec = self._inner
        require_proper_posterior(spec)
        if not pointwise:
            return build_graph(spec.structure, graph_inputs(spec)).model
        units = spec.without_earlier.records
        units.require_units("A likelihood for each unit")
        earlier = spec.likelihood.borrowed
        rows = units if earlier is None else earlier.after(units, spec.structure.causes)
        inputs = dataclasses.replace(graph_inputs(spec), observations=row_by_row(spec.structure, rows))
        return build_graph(spec.structure, inputs, units).model

    def likelihood(self, **parameters: object) -> None:
        """Add this model's likelihood, and none of its priors, to the PyMC model that you are building.

        That of any earlier data is in it, at their weight.

        Parameters
        ----------
        **parameters
            A tensor or a number for each of the model's parameters, by cause in the data's order and then by step or
            term. A single number serves all causes. One that the model has fixed may be left out; what you give is
            used as it is, whatever the model fixes or shares.
        """
        add_likelihood(self._inner, parameters)

    def posterior_from(self, idata: "xr.DataTree") -> Posterior:
        """Return a posterior with the draws of your own PyMC model, which takes every question and plot.

        Parameters
        ----------
        idata : DataTree
            What ``pm.sample`` returned, for a model that called `likelihood`; or any draws of the parameters by name.

        Returns
        -------
        Posterior
            Its prior is not known, so it has no ``sensitivity()``, and its ``check()`` no second engine.
        """
        draws = draws_from(self._inner, idata)
        draws.warn_if_doubtful()
        warn_of_conflict(self._inner.likelihood)
        model_with_unknown_prior = rewrapped(self, draws.spec)
        return Posterior(model_with_unknown_prior, draws)

    def with_prior(self, prior: object) -> "Model":
        """Return the same model under another prior; what `prior` leaves out gets the default."""
        return rewrapped(self, self._inner.with_prior(prior))

    def replace(self, **changes: object) -> "Model":
        """Return the same model with other values for some arguments of `Model`, as in ``replace(dependence=0.25)``.

        Priors that you stated are kept, but for those of parameters that become fixed. Defaults are chosen afresh.
        A covariate that is taken out takes its interactions and its reference with it. Under another family, a
        separate time scale or spread passes to the parameter that does its job, such as ``mu`` or ``sigma``.
        ``earlier=None`` takes out the earlier data with their weight, and any cause that only they have.
        """
        as_given = self._inner.data.as_given
        data = self.data if as_given is None else rewrapped(self.data, as_given)
        arguments = {"data": data, **self._inner.arguments()}
        if "covariates" in changes:
            arguments |= about_only(changes["covariates"], arguments)
        if "family" in changes:
            arguments["separate"] = separate_under(self._inner.structure, cast(FamilyArgument, changes["family"]))
        if "earlier" in changes and changes["earlier"] is None:
            arguments["earlier_weight"] = None
        if "earlier" in changes or "earlier_weight" in changes:
            arguments = for_other_earlier_data(arguments, self._inner.structure, changes)
        for name, value in changes.items():
            arguments[choice("argument of Model", name, arguments)] = value
        keeps_stated_priors = "prior" not in changes and arguments["prior"]
        if keeps_stated_priors and changes.get("fixed"):
            # Only a model can tell which elements `fixed` reaches, so one is built with the default priors.
            with_defaults = self.replace(**changes, prior=None)
            fixed = dict(inner(with_defaults).structure.assumptions.fixed)
            arguments["prior"] = self._inner.priors.without(fixed).as_argument(with_defaults=False)
        return Model(**arguments)

    def _posterior(self, draws: PosteriorDraws) -> Posterior:
        """Put the public face on an engine's draws, with a warning if there is reason to doubt them."""
        draws.warn_if_doubtful()
        warn_of_conflict(self._inner.likelihood)
        return Posterior(self, draws)


def load(path: str | os.PathLike[str], families: Sequence[Family] = ()) -> Posterior:
    """Open a fit that `Posterior.save` wrote.

    Parameters
    ----------
    path : path
    families : sequence of Family, optional
        Families of your own that the model used. No code is ever stored in a file.

    Returns
    -------
    Posterior
        It answers every question as the saved one did.
    """
    from bayescr.bayes.results import saved_fit

    data, draws = saved_fit.read(path, families)
    fitted = rewrapped(data, draws.spec.data)
    model = model_of(Model, fitted, draws.spec)  # the saved priors stand, whatever today's defaults are
    return Posterior(model, draws)
