"""From the arguments of an `Experiment` to its design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayescr._facade import inner
from bayescr.bayes.results.distribution import Distribution
from bayescr.classical.mle import MaximumLikelihood
from bayescr.data.censoring import Scheme
from bayescr.data.labels import MAX_CAUSES, label
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, NotAvailableError, instance, listing, sequence, whole
from bayescr.simulation.masking import Masking
from bayescr.simulation.procedure import Procedure
from bayescr.spec.assumptions import assuming
from bayescr.spec.covariates import CovariateArguments
from bayescr.spec.covariates.groups import columns_named_by
from bayescr.spec.history_checks import refuse_unusable_histories
from bayescr.spec.parts.spline import Spline
from bayescr.spec.specification import structure_for
from bayescr.spec.structure import Structure, build_structure
from bayescr.workbench.agreement import agreed_unit, require_agreement, require_causes
from bayescr.workbench.carried_over import carried_over, warn_of_untested_conditions
from bayescr.workbench.cohort import planned_cohort
from bayescr.workbench.design import Design, ExperimentArguments, Truth
from bayescr.workbench.drawn_truth import DrawnTruth
from bayescr.workbench.implied_causes import implied_causes
from bayescr.workbench.truth import read_truth


def build_design(
    scheme: Scheme | LifeData,
    given: ExperimentArguments,
    *,
    steps: StepStress | None,
    causes: Sequence[object] | None,
    unit: str | None,
    like: Structure | None = None,
) -> Design:
    """Check the arguments of an `Experiment`, and return its design.

    Its parameters mean what they do in the fit that supplies them, or else in the structure `like`, if there is one.
    """
    if steps is not None:
        instance("steps", steps, StepStress, "a StepStress(times=[...])")
    drawn = _drawn_truth(given["parameters"])
    if drawn is not None:
        like = drawn.structure

    if isinstance(scheme, LifeData):
        has_other_steps = steps not in (None, scheme.steps)
        if has_other_steps or any(setting is not None for setting in (given["units"], given["inspections"], causes)):
            raise InputError("An observed test brings its own units, inspections, causes and steps.")
        design = _observed_design(scheme, given, drawn, like, unit=unit)
    else:
        design = _planned_design(scheme, given, drawn, like, steps=steps, causes=causes, unit=unit)
    if drawn is None:
        return design

    require_agreement(drawn, given, design.steps)
    follow_up = design.procedure.follow_up
    warn_of_untested_conditions(design.structure, None if follow_up is None else follow_up.units)
    return replace(design, unit=agreed_unit(drawn, design.unit))


def units_like(data: LifeData, structure: Structure) -> dict[str, object] | None:
    """Return the covariates of an observed test's units as the table ``units=``; None if the model has none."""
    if not structure.row_variables:
        return None
    if structure.changing:
        raise NotAvailableError(
            f"Under another scheme the units have no histories, and {listing(structure.changing)} changes within them. "
            "Plan the observed test as it is, or make an Experiment from a scheme with units=."
        )
    records = inner(data).records
    return {"count": records.count, **{name: np.asarray(records.columns[name]) for name in structure.row_variables}}


def _drawn_truth(parameters: object) -> DrawnTruth | None:
    """Return the law of the truth, if the argument ``parameters`` is a posterior or the draws of a prior."""
    if isinstance(parameters, MaximumLikelihood):
        raise InputError(
            "A maximum likelihood fit has no law to draw the truth from. Give a posterior, from fit() or exact(); or "
            "give the estimates as fixed values, as in {'shape': [...], 'scale': [...]}."
        )
    return DrawnTruth(inner(parameters)) if isinstance(parameters, Distribution) else None


def _observed_design(
    data: LifeData, given: ExperimentArguments, drawn: DrawnTruth | None, like: Structure | None, *, unit: str | None
) -> Design:
    """Return the design that runs an observed test again, with the masking that is given in place of its own."""
    test = inner(data)
    if drawn is not None:
        agreed_unit(drawn, data.unit)
    if like is None:
        structure = _with_assumptions(structure_for(test, given["family"], _covariate_arguments(given)), given)
    else:
        require_causes(like, data.causes)
        structure = carried_over(like, data.steps, test.records)
    refuse_unusable_histories(structure, test.records, test.name_rows)
    observed = Procedure.as_observed(test, structure)
    return Design(
        scheme=data.scheme,
        steps=data.steps,
        unit=unit or data.unit,
        structure=structure,
        procedure=replace(observed, masking=Masking.from_argument(given["masking"], structure)),
        truth=_truth(given, drawn, structure),
        given=given,
    )


def _planned_design(
    scheme: Scheme,
    given: ExperimentArguments,
    drawn: DrawnTruth | None,
    like: Structure | None,
    *,
    steps: StepStress | None,
    causes: Sequence[object] | None,
    unit: str | None,
) -> Design:
    """Return the design of a test under a scheme."""
    instance("scheme", scheme, Scheme, "one of bayescr.schemes, or a LifeData")
    cohort = planned_cohort(scheme, given["units"], given["inspections"])
    units = None if cohort.follow_up is None else cohort.follow_up.units
    if steps is None and drawn is not None:
        steps = _steps_of_fit(drawn, units)

    if like is None:
        structure = _new_structure(given, _cause_names(causes, given, units), steps, units)
    else:
        require_causes(like, causes)
        structure = carried_over(like, steps, units)

    rule = None if cohort.scheme is None else inner(cohort.scheme)
    return Design(
        scheme=cohort.scheme,
        steps=steps,
        unit=unit,
        structure=structure,
        procedure=Procedure(rule, cohort.follow_up, Masking.from_argument(given["masking"], structure)),
        truth=_truth(given, drawn, structure),
        given=given,
    )


def _new_structure(
    given: ExperimentArguments, causes: tuple[str, ...], steps: StepStress | None, units: Records | None
) -> Structure:
    structure = build_structure(causes, given["family"], steps, _covariate_arguments(given), units)
    if structure.part(Spline).is_used:
        raise NotAvailableError(
            "A spline takes its knots from data. To simulate one, give a LifeData as the scheme, or a posterior as the "
            "parameters."
        )
    return _with_assumptions(structure, given)


def _steps_of_fit(drawn: DrawnTruth, units: Records | None) -> StepStress | None:
    """Return the steps of the fit's own test, unless the new units are each held at a stress of their own."""
    columns = {} if units is None else units.columns
    are_held = any(stress in columns for stress in drawn.structure.stresses)
    return None if are_held else drawn.steps


def _truth(given: ExperimentArguments, drawn: DrawnTruth | None, structure: Structure) -> Truth:
    return read_truth(given["parameters"], structure) if drawn is None else drawn


def _covariate_arguments(given: ExperimentArguments) -> CovariateArguments:
    return CovariateArguments(
        given["covariates"], given["interactions"], given["reference"], given["effects"], given["separate"]
    )


def _cause_names(causes: Sequence[object] | None, given: ExperimentArguments, units: Records | None) -> tuple[str, ...]:
    """Return the causes that are named, or else implied. There must be at least one, and none twice."""
    if causes is None:
        names = implied_causes(given["family"], given["parameters"], given["covariates"], _group_keys(given, units))
    else:
        names = tuple(map(label, sequence("causes", causes)))
    whole("The number of different causes", len(set(names)), least=max(len(names), 1), most=MAX_CAUSES)
    return names


def _group_keys(given: ExperimentArguments, units: Records | None) -> set[str]:
    """Return the names and the levels of the columns that parameters are separate by."""
    named = {column.casefold() for column in columns_named_by(given["separate"])}
    keys: set[str] = set()
    for name, values in ({} if units is None else units.columns).items():
        if name.casefold() in named:
            keys |= {name, *map(label, values)}
    return keys


def _with_assumptions(structure: Structure, given: ExperimentArguments) -> Structure:
    """Check the assumptions among the arguments, and add them to a structure."""
    return assuming(
        structure,
        fixed=given["fixed"],
        shared=given["shared"],
        dependence=given["dependence"],
        masking_weights=given["masking_weights"],
    )
