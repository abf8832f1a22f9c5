"""A life test that has not been run: a design, and the truth to simulate it under."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayescr._display import Printable, Section, number
from bayescr._facade import Facade
from bayescr.classical.estimator_law import EstimatorDistribution
from bayescr.classical.pivot import setting_for
from bayescr.data.censoring import Scheme
from bayescr.data.labels import Label
from bayescr.data.lifedata import LifeData
from bayescr.data.steps import StepStress
from bayescr.errors import NotAvailableError, checked_seed, whole
from bayescr.simulation.life_data import as_life_data
from bayescr.spec.assumptions import statements
from bayescr.spec.declaration import Assumptions
from bayescr.spec.structure import FamilyArgument
from bayescr.workbench.design import Design, ExperimentArguments, WeightsByCause
from bayescr.workbench.design_building import build_design


class Experiment(Facade[Design], Printable):
    """A test design with true parameters, or with a prior or a posterior that each simulated test draws its own from.

    Parameters
    ----------
    scheme : a scheme from `bayescr.schemes`, or LifeData
        An observed test is run again, and each unit keeps its own covariates, entry, inspections and follow-up.
    family : str, Family or mapping
        As in `Model`.
    parameters : mapping, prior, Posterior or PriorDraws
        For each parameter a list over causes, or ``{cause: value}``, or one value for all. Under step stress a
        cause's entry is a list over steps: ``{"rate": [[1, 2], [3, 4]]}`` raises the first cause's rate from 1 to 2.
        A separate parameter takes a mapping by level, or by cause and then level, as in ``{"A": 1, "B": 3}``.
        Pooled effects that are left out are drawn afresh for each test, with the ``effect_sd`` that is given.
        Or else a proper prior for every parameter, as `Model` takes it.

        Or else a fit, which also brings its causes, unit, steps, covariates, knots and assumptions, but not its
        masking. After ``without(...)`` the product lacks those causes. After ``at(...)`` all units are tested at those
        conditions, and the model has no covariates. The fit is never the prior of the analysis.
    masking : float or mapping
        The probability that a failure's cause is wholly masked, or ``{("1", "2"): 0.2, ...}`` by candidate set.
    steps : StepStress, optional
    covariates, interactions, reference, effects, separate : optional
        As in `Model`, for the levels of `steps` and the columns of `units`.
    units : table, optional
        Covariates, and perhaps ``entry`` and ``count``, such as ``{"arm": ["A", "B"]}``. The scheme's units are shared
        among the rows in proportion. A time limit counts from each unit's entry.
    inspections : list of float, optional
        Failures are found only at these times from the start, and at the time limit.
    fixed, shared, dependence, masking_weights : optional
        As in `Model`; the simulation and the analysis both assume them. `masking` is that of a cause of weight 1, and
        `parameters` may leave out what is fixed.
    causes : sequence, optional
        By default ``"1"``, ``"2"``, and so on.
    unit : str, optional
    """

    def __init__(
        self,
        scheme: Scheme | LifeData,
        family: FamilyArgument,
        parameters: object,
        masking: object = 0.0,
        *,
        steps: StepStress | None = None,
        covariates: Mapping[str, str] | None = None,
        causes: Sequence[object] | None = None,
        unit: str | None = None,
        interactions: Sequence[Sequence[str]] | None = None,
        reference: Mapping[str, object] | None = None,
        effects: str | None = None,
        units: object = None,
        inspections: Sequence[float] | None = None,
        fixed: Mapping[str, object] | None = None,
        shared: object = None,
        separate: Mapping[str, str] | None = None,
        dependence: float = 0.0,
        masking_weights: WeightsByCause | None = None,
    ) -> None:
        given = ExperimentArguments(
            family=family,
            parameters=parameters,
            masking=masking,
            covariates=covariates,
            interactions=interactions,
            reference=reference,
            effects=effects,
            units=units,
            inspections=inspections,
            fixed=fixed,
            shared=shared,
            separate=separate,
            dependence=dependence,
            masking_weights=masking_weights,
        )
        design = build_design(scheme, given, steps=steps, causes=causes, unit=unit)
        self.scheme = scheme
        self.steps = design.steps
        self.causes = design.structure.causes
        self.unit = design.unit
        self._wrap(design)

    def simulate(self, seed: int | None = None) -> LifeData:
        """Run the test once, and return the simulated data."""
        design = replace(self._inner, unit=self.unit)
        test = design.run_once(np.random.default_rng(checked_seed(seed)))
        return as_life_data(test, self.causes, design)

    def estimator_distribution(self, cause: Label, step: int | None = None) -> EstimatorDistribution:
        """Return the exact law of the maximum likelihood estimate of an exponential cause's rate.

        Parameters
        ----------
        cause : label
        step : int, optional
            Needed under step stress; counted from 1.
        """
        structure = self._inner.structure
        truth = self._inner.truth
        procedure = self._inner.procedure
        rates_are_seen_plainly = structure.facts.plain_rates and not procedure.masking.hides
        if not isinstance(truth, np.ndarray) or not rates_are_seen_plainly or procedure.rule is None:
            raise NotAvailableError(
                "The exact law is for exponential causes with known rates, a scheme, no masking and no covariates."
            )

        rate_by_step = structure.elements.of_causes([structure.cause_index(cause)])
        if step is None and len(rate_by_step) == 1:
            step = 1
        element = rate_by_step[whole("step", step, 1, len(rate_by_step)) - 1]
        setting = setting_for(structure, procedure.rule, truth, (element,))
        return EstimatorDistribution(setting, float(truth[element]), structure.names.element(element))

    def _sections(self) -> list[Section]:
        structure = self._inner.structure
        inspections = self._inner.given["inspections"]
        masking = self._inner.given["masking"]

        if isinstance(self.scheme, LifeData):
            plan = f"the observed follow-up of {self.scheme.n_units:,} units"
        else:
            plan = str(self.scheme)
        sections: list[Section] = [f"Experiment, {structure.describe_families()}, under {plan}"]
        sections += _describe_truth(self._inner)
        if self.steps:
            sections.append(f"Stress changes at {', '.join(map(number, self.steps.times))}.")
        if inspections is not None:
            sections.append(f"Inspections at {', '.join(map(number, inspections))}.")
        if masking:
            sections.append(f"Masking: {masking}.")
        if structure.assumptions != Assumptions():
            sections += statements(structure, bool(masking))
        return sections


def _describe_truth(design: Design) -> list[Section]:
    """State the prior or the posterior; or the true values, without those that each test draws afresh."""
    if not isinstance(design.truth, np.ndarray):
        return list(design.truth.describe())
    names = design.structure.names
    values = design.structure.transform.to_values(design.truth)
    stated = [f"{names.element(index)} = {number(value)}" for index, value in enumerate(values) if not np.isnan(value)]
    return [", ".join(stated)]
