"""Refusing arguments of an `Experiment` that contradict the fit which supplies its truth."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from bayescr.data.labels import label
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, instance, listing, sequence, show
from bayescr.spec.assumptions import as_arguments, assuming
from bayescr.spec.covariates.building import spelt_as_known
from bayescr.spec.declaration import Assumptions
from bayescr.spec.parts.steps import Steps
from bayescr.spec.specification import NO_COVARIATES
from bayescr.spec.structure import FamilyArgument, Structure, build_structure
from bayescr.workbench.design import ExperimentArguments
from bayescr.workbench.drawn_truth import DrawnTruth


def require_agreement(truth: DrawnTruth, given: ExperimentArguments, steps: StepStress | None) -> None:
    """Refuse a family, covariates, assumptions or stresses other than the fit's. What is left out is the fit's."""
    structure = truth.structure
    _require_families(truth, given["family"])
    _require_covariates(structure, given)
    _require_assumptions(structure, given)

    if structure.part(Steps).are_free and steps is not None and truth.steps is not None:
        fitted_levels = truth.steps.levels
        if any(fitted_levels.get(name, levels) != levels for name, levels in steps.levels.items()):
            raise InputError(
                f"The truth has parameters only for the stresses {dict(fitted_levels)}, not for {dict(steps.levels)}. "
                "To go to others, fit a model with the stress among its covariates."
            )


def require_causes(structure: Structure, causes: Sequence[object] | None) -> None:
    """Refuse causes that are not those of a structure, in its order."""
    if causes is None:
        return
    names = tuple(map(label, sequence("causes", causes)))
    if names != structure.causes:
        raise InputError(
            f"The truth has the causes {listing(structure.causes)}, and the test must have the same in that order, "
            f"not {listing(names)}. To design one out, give post.without(...)."
        )


def agreed_unit(truth: DrawnTruth, unit: str | None) -> str | None:
    """Return the unit of time of a test, which must be the fit's if both are known."""
    fitted = truth.view.time_unit
    if unit and fitted and unit != fitted:
        raise InputError(
            f"The truth counts time in {fitted!r}, and this test in {unit!r}. Give the test's times in {fitted!r}."
        )
    return unit or fitted


def _require_families(truth: DrawnTruth, family: FamilyArgument) -> None:
    structure = truth.structure
    if isinstance(family, Mapping):
        removed = set(truth.view.structure.causes) - set(structure.causes)
        family = {cause: value for cause, value in family.items() if label(cause) not in removed}
    named = build_structure(structure.causes, family, None, NO_COVARIATES, None)
    if named.families != structure.families:
        raise InputError(
            f"The truth is of the family {structure.describe_families()}, not {named.describe_families()}. Name that "
            "family, or fit the other to the same data."
        )


def _require_covariates(structure: Structure, given: ExperimentArguments) -> None:
    """Refuse any argument about covariates that is given, and differs from the fit's."""
    covariates = structure.covariate_argument()
    if given["covariates"] is not None and _in_any_case("covariates", given["covariates"]) != _pairs(covariates):
        raise _contradiction("covariates", given["covariates"], covariates)

    separate = structure.separate_argument()
    if given["separate"] is not None and _in_any_case("separate", given["separate"]) != _pairs(separate):
        raise _contradiction("separate", given["separate"], separate)

    if given["interactions"] is not None:
        stated = [sequence("An interaction", pair) for pair in sequence("interactions", given["interactions"])]
        if _unordered(stated) != _unordered(structure.interactions):
            raise _contradiction("interactions", given["interactions"], structure.interactions)

    effects = "hazard" if structure.on_hazard else "life"
    if structure.terms and given["effects"] not in (None, effects):
        raise _contradiction("effects", given["effects"], effects)

    if given["reference"] is not None:
        for name, value in _mapping("reference", given["reference"]).items():
            covariate = structure.covariates[spelt_as_known(name, list(structure.covariates), "covariate in reference")]
            if covariate.checked(value) != covariate.reference:
                raise _contradiction("reference", {name: value}, {covariate.name: covariate.reference})


def _require_assumptions(structure: Structure, given: ExperimentArguments) -> None:
    """Refuse any assumption that, put in the place of the fit's own, would change the model."""
    fitted = as_arguments(structure)
    stated = {
        "fixed": given["fixed"],
        "shared": given["shared"],
        "dependence": given["dependence"] or None,  # zero is the default, and so says nothing
        "masking_weights": given["masking_weights"],
    }
    unconstrained = replace(structure, assumptions=Assumptions())
    for argument, value in stated.items():
        if value is not None and as_arguments(assuming(unconstrained, **fitted | {argument: value})) != fitted:
            raise _contradiction(argument, value, fitted[argument])


def _contradiction(argument: str, given: object, fitted: object) -> InputError:
    has = f"{argument}={show(fitted)}" if fitted else "none"
    return InputError(
        f"{argument}={show(given)} contradicts the fit that supplies the truth, which has {has}. Leave the argument "
        "out, since the experiment takes it from the fit; or fit again with it."
    )


def _mapping(argument: str, value: object) -> Mapping[str, object]:
    return instance(argument, value, Mapping, "a mapping, as in Model")  # type: ignore[type-abstract]


def _in_any_case(argument: str, value: object) -> set[tuple[str, str]]:
    return _pairs(_mapping(argument, value))


def _pairs(mapping: Mapping[str, object]) -> set[tuple[str, str]]:
    """Return a mapping's entries in lower case, since a column may be named in any."""
    return {(str(key).casefold(), str(value).casefold()) for key, value in mapping.items()}


def _unordered(pairs: Iterable[Iterable[object]]) -> set[frozenset[str]]:
    return {frozenset(str(name).casefold() for name in pair) for pair in pairs}
