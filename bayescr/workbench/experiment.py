"""A life test that has not been run: a design, and the truth to simulate it under."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np

from bayescr._display import Printable, Section, number
from bayescr._facade import Facade, inner
from bayescr._numerics import Array
from bayescr.classical.estimator_law import EstimatorDistribution
from bayescr.classical.pivot import setting_for
from bayescr.data.censoring import Scheme
from bayescr.data.labels import MAX_CAUSES, Label, label, natural_order
from bayescr.data.lifedata import LifeData
from bayescr.data.steps import StepStress
from bayescr.errors import (
    InputError,
    NotAvailableError,
    checked_seed,
    choice,
    instance,
    listing,
    real,
    sequence,
    show,
    whole,
)
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import as_prior
from bayescr.simulation.masking import Masking
from bayescr.simulation.life_data import as_life_data
from bayescr.simulation.protocol import Protocol
from bayescr.spec.assumptions import assuming, statements
from bayescr.spec.declaration import Assumptions
from bayescr.spec.parameters.elements import Variable
from bayescr.spec.parameters.roles import FRACTION
from bayescr.spec.parts.spline import Spline
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import structure_for
from bayescr.spec.structure import FamilyArgument, Structure, build_structure
from bayescr.workbench.cohort import planned_follow_up
from bayescr.workbench.design import Design


class Experiment(Facade[Design], Printable):
    """A test design with true parameters, or with a prior that each simulated test draws its own from.

    Parameters
    ----------
    scheme : a scheme from `bayescr.schemes`, or LifeData
        An observed test is run again, and each unit keeps its own covariates, entry, inspections and follow-up.
    family : str, Family or mapping
        As in `Model`.
    parameters : mapping or prior
        For each parameter a list over causes, or ``{cause: value}``, or one value for all. Under step stress a
        cause's entry is a list over steps: ``{"rate": [[1, 2], [3, 4]]}`` raises the first cause's rate from 1 to 2.
        Pooled effects that are left out are drawn afresh for each test, with the ``effect_sd`` that is given.
        Or else a proper prior for every parameter, as `Model` takes it.
    masking : float or mapping
        The probability that a failure's cause is wholly masked, or ``{("1", "2"): 0.2, ...}`` by candidate set.
    steps : StepStress, optional
    covariates, effects : optional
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
        effects: str | None = None,
        units: object = None,
        inspections: Sequence[float] | None = None,
        fixed: Mapping[str, object] | None = None,
        shared: object = None,
        dependence: float = 0.0,
        masking_weights: Mapping[Any, float] | None = None,
    ) -> None:
        given = {"family": family, "parameters": parameters, "masking": masking, "covariates": covariates}
        given |= {"effects": effects, "units": units, "inspections": inspections}
        assumptions = {"fixed": fixed, "shared": shared, "dependence": dependence, "masking_weights": masking_weights}
        self.scheme, given = scheme, given | assumptions
        if isinstance(scheme, LifeData):
            if any(setting is not None for setting in (units, inspections, causes)) or steps not in (
                None,
                scheme.steps,
            ):
                raise InputError("An observed test brings its own units, inspections, causes and steps.")
            structure = assuming(structure_for(inner(scheme), family, covariates, effects), **assumptions)
            protocol = Protocol.as_observed(inner(scheme), structure)
            steps, unit, carried = scheme.steps, unit or scheme.unit, scheme.scheme
            protocol = replace(protocol, masking=Masking.from_argument(masking, structure))
        else:
            instance("scheme", scheme, Scheme, "one of bayescr.schemes, or a LifeData")
            steps = None if steps is None else instance("steps", steps, StepStress, "a StepStress(times=[...])")
            names = (
                tuple(map(label, sequence("causes", causes)))
                if causes is not None
                else _causes_in(family, parameters, covariates)
            )
            whole("The number of different causes", len(set(names)), max(len(names), 1), MAX_CAUSES)
            follow_up, ruled = planned_follow_up(scheme, units, inspections)
            structure = build_structure(
                names, family, steps, covariates, effects, follow_up.units if follow_up else None
            )
            if structure.part(Spline).is_used:
                raise NotAvailableError(
                    "A spline takes its knots from data. To simulate one, give a LifeData as the scheme."
                )
            structure, carried = assuming(structure, **assumptions), scheme if ruled else None
            protocol = Protocol(inner(scheme) if ruled else None, follow_up, Masking.from_argument(masking, structure))
        self.steps, self.causes, self.unit = steps, structure.causes, unit
        truth = (
            JointPrior.resolve(parameters, structure, None)
            if _holds_priors(parameters)
            else _vector(parameters, structure)
        )
        if isinstance(truth, JointPrior):
            truth.sample(1, np.random.default_rng(0))  # an improper prior is refused here
        self._wrap(Design(carried, steps, unit, structure, protocol, truth, given))

    def simulate(self, seed: int | None = None) -> LifeData:
        """Run the test once, and return the simulated data."""
        test = self._inner.run(1, np.random.default_rng(checked_seed(seed)))[1].take(0)
        return as_life_data(test, self.causes, replace(self._inner, unit=self.unit))

    def estimator_distribution(self, cause: Label, step: int | None = None) -> EstimatorDistribution:
        """Return the exact law of the maximum likelihood estimate of an exponential cause's rate.

        Parameters
        ----------
        cause : label
        step : int, optional
            Needed under step stress; counted from 1.
        """
        structure, truth, protocol = self._inner.structure, self._inner.truth, self._inner.protocol
        plain = structure.facts.plain_rates and not protocol.masking.hides
        if isinstance(truth, JointPrior) or not plain or protocol.rule is None:
            raise NotAvailableError(
                "The exact law is for exponential causes with known rates, a scheme, no masking and no covariates."
            )
        elements = structure.elements.of_causes([structure.cause_index(cause)])
        element = elements[whole("step", 1 if step is None and len(elements) == 1 else step, 1, len(elements)) - 1]
        design = setting_for(structure, protocol.rule, truth, (element,))
        return EstimatorDistribution(design, float(truth[element]), structure.names.element(element))

    def _sections(self) -> list[Section]:
        structure, truth, masking = self._inner.structure, self._inner.truth, self._inner.given["masking"]
        plan = (
            f"the observed follow-up of {self.scheme.n_units:,} units"
            if isinstance(self.scheme, LifeData)
            else self.scheme
        )
        sections: list[Section] = [f"Experiment, {structure.describe_families()}, under {plan}"]
        if isinstance(truth, JointPrior):
            sections += truth.describe()
        else:
            values = [(i, value) for i, value in enumerate(structure.transform.to_values(truth)) if not np.isnan(value)]
            sections.append(", ".join(f"{structure.names.element(i)} = {number(value)}" for i, value in values))
        if self.steps:
            sections.append(f"Stress changes at {', '.join(map(number, self.steps.times))}.")
        if inspections := self._inner.given["inspections"] is not None and list(self._inner.given["inspections"]):
            sections.append(f"Inspections at {', '.join(map(number, inspections))}.")
        assumed = statements(structure, bool(masking)) if structure.assumptions != Assumptions() else []
        return sections + [f"Masking: {masking}."] * bool(masking) + assumed


def _holds_priors(value: object) -> bool:
    parts = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ()
    return as_prior(value) is not None or any(map(_holds_priors, parts))


def _causes_in(family: FamilyArgument, parameters: object, covariates: object) -> tuple[str, ...]:
    """Take the causes from the first place that shows them."""
    values = list(parameters.values()) if isinstance(parameters, Mapping) else [parameters]
    if keyed := [value for value in (family, *values) if _is_by_cause(value, covariates)]:
        return tuple(natural_order(map(label, keyed[0])))
    priors = [
        part
        for value in values
        for part in (value if isinstance(value, list) else [value])
        if isinstance(part, BetaGamma)
    ]
    lengths = [len(prior.shares) for prior in priors] or [
        len(list(v)) for v in values if np.iterable(v) and not _holds_priors(v)
    ]
    if not lengths and _holds_priors(parameters):
        raise InputError("The prior does not show how many causes there are: name them, as in causes=['1', '2'].")
    return tuple(str(i + 1) for i in range(max(lengths, default=1)))


def _is_by_cause(value: object, covariates: object) -> TypeGuard[Mapping[Any, Any]]:
    """Whether a value is a mapping whose keys are causes, and not terms such as ``lot[B]``."""
    if not isinstance(value, Mapping):
        return False
    variables = {str(name).casefold() for name in covariates} if isinstance(covariates, Mapping) else set()
    return not any(str(key).partition("[")[0].casefold() in variables for key in value)


def _vector(parameters: Any, structure: Structure) -> Array:
    for name in instance("parameters", parameters, Mapping, "a mapping such as {'rate': [1.0, 1.3]}"):  # type: ignore[type-abstract]
        choice("parameter", name, structure.variables)
    theta = np.full(len(structure.elements), np.nan)
    for name, variable in structure.variables.items():
        drawn = structure.members[variable.elements[0]]
        if name not in parameters:
            if drawn.all() or not np.isnan(structure.constraints.fixed_entries[variable.elements]).any():
                continue
            raise InputError(f"parameters needs {listing(structure.variables)}, and has no {name!r}.")
        if drawn.any() and not drawn.all() and _count(parameters[name]) != variable.elements.size:
            terms = [term for term, pooled in zip(variable.coords["term"], drawn, strict=True) if not pooled]
            variable = Variable({**variable.coords, "term": terms}, variable.elements[:, ~drawn])
        for element, value in zip(variable.elements.flat, _values(name, parameters[name], variable).flat, strict=True):
            if value is None and not structure.constraints.estimated[element]:
                continue
            theta[element] = real(
                structure.names.element(element), value, above=0 if structure.elements[element].positive else -np.inf
            )
    theta, fractions = (
        structure.transform.from_values(theta),
        [element.role == FRACTION for element in structure.elements],
    )
    if (theta[fractions] > 1).any():
        raise InputError(f"A fraction must be at most 1, not {show(theta[fractions].max())}.")
    if (differing := np.flatnonzero(np.abs(theta - structure.constraints.impose(theta)) > 0)).size:
        raise InputError(f"The value of {structure.names.element(differing[0])} contradicts fixed= or shared=.")
    return structure.constraints.impose(theta)


def _count(given: object) -> int:
    return np.array(list(given.values()) if isinstance(given, Mapping) else given, dtype=object).size


def _values(name: str, given: object, variable: Variable) -> Array:
    shape = variable.elements.shape
    if isinstance(given, Mapping):
        by_cause = {
            choice(f"cause with a {name}", label(cause), variable.coords["cause"]): x for cause, x in given.items()
        }
        given = [by_cause.get(cause) for cause in variable.coords["cause"]]
    values = np.array(given, dtype=object)
    if values.ndim and values.shape != shape and (values.shape, 1) != (shape[:1], variable.elements[0].size):
        layout = " and then ".join(f"{len(labels)} {dim}(s)" for dim, labels in variable.coords.items())
        raise InputError(f"{name} must run over {layout}, not be {show(given)}.")
    return values.reshape(shape) if values.ndim else np.full(shape, values)
