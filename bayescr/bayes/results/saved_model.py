"""The model in a saved fit, as a description that goes into JSON. `bayescr.bayes.results.saved_fit` lists the formats.

No code is stored: a family is saved by its name. Every prior is saved, defaults too, so that a fit keeps its meaning
when the defaults change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NotRequired, TypedDict

from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.errors import InputError
from bayescr.families import BUILT_IN, defective, is_built_in
from bayescr.families.family import Family
from bayescr.families.susceptible import law_of
from bayescr.priors.serial import from_saved_table, to_table
from bayescr.spec.assumptions import as_arguments, assuming
from bayescr.spec.covariates import CovariateArguments
from bayescr.spec.matching import units_to_fit
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import Likelihood, Specification, structure_for
from bayescr.spec.structure import Structure


class SavedFamily(TypedDict):
    """One cause's family: the name of its lifetime law, whether that is bayescr's, and whether some never fail."""

    name: str
    built_in: bool
    defective: NotRequired[bool]


SavedPrior = TypedDict("SavedPrior", {"for": list[str], "prior": Mapping[str, object], "default": bool})
"""One component of the prior: the names of its elements, its table, and whether it was chosen by default."""


class SavedModel(TypedDict):
    """A model, mostly as the arguments of `Model`. `assumptions` holds ``fixed``, ``shared`` and the like."""

    families: list[SavedFamily]
    covariates: dict[str, str]
    interactions: NotRequired[Sequence[Sequence[str]]]
    reference: NotRequired[Mapping[str, float | str]]
    separate: NotRequired[Mapping[str, str]]
    missing: NotRequired[str]
    effects: NotRequired[str | None]
    knots: NotRequired[Sequence[float]]
    assumptions: NotRequired[Mapping[str, object]]
    earlier_weight: NotRequired[float | None]
    prior: list[SavedPrior]


def encode_model(spec: Specification) -> SavedModel:
    """Describe a model, all but its data."""
    structure = spec.structure
    arguments = spec.arguments()
    return SavedModel(
        families=[_encode_family(family) for family in structure.families],
        covariates=structure.covariate_argument(),
        interactions=structure.interactions,
        reference=structure.reference_argument(),
        separate=structure.separate_argument(),
        missing=arguments["missing"],
        effects="hazard" if structure.on_hazard else None,
        knots=structure.knots,
        assumptions=as_arguments(structure),
        earlier_weight=arguments["earlier_weight"],
        prior=[_encode_prior(component, structure) for component in spec.priors.components],
    )


def decode_model(
    saved: SavedModel, data: LifeTest, earlier: LifeData | None, users_families: Sequence[Family]
) -> Specification:
    """Rebuild a model of some data. Families that are not built in are looked up by name in `users_families`."""
    families = _decode_families(saved["families"], users_families)
    # Since format 3.
    effects = saved.get("effects")
    knots = tuple(saved.get("knots", ()))
    assumptions = saved.get("assumptions", {})

    # Since format 5.
    separate = saved.get("separate", {})
    covariates = CovariateArguments(
        saved["covariates"], saved.get("interactions"), saved.get("reference"), effects, separate
    )
    missing = saved.get("missing", "refuse")

    # Since format 6.
    earlier_weight = saved.get("earlier_weight")

    named = [*saved["covariates"], *separate.values()]
    data, earlier_data = units_to_fit(data, missing, named, earlier, earlier_weight)
    family_by_cause = dict(zip(data.causes, families, strict=True))
    structure = structure_for(data, family_by_cause, covariates, earlier_data)
    structure = assuming(replace(structure, knots=knots), **assumptions)
    return Specification(Likelihood(data, structure, earlier_data), _decode_priors(saved["prior"], structure))


def _encode_family(family: Family) -> SavedFamily:
    law = law_of(family)
    return SavedFamily(name=law.name, built_in=is_built_in(family), defective=law != family)


def _decode_families(saved: Sequence[SavedFamily], users_families: Sequence[Family]) -> list[Family]:
    """Look up each cause's family, and refuse a fit that needs one which the user has not passed."""
    users_laws = {law.name: law for law in map(law_of, users_families)}
    missing = [entry["name"] for entry in saved if not entry["built_in"] and entry["name"] not in users_laws]
    if missing:
        raise InputError(
            f"The fit uses your own family {min(missing)!r}, whose code is not saved: pass it in families=[...]."
        )
    families = []
    for entry in saved:
        known_laws = BUILT_IN if entry["built_in"] else users_laws
        law = known_laws[entry["name"]]
        families.append(defective(law) if entry.get("defective") else law)  # Since format 3.
    return families


def _encode_prior(component: PriorComponent, structure: Structure) -> SavedPrior:
    names = [structure.names.element(index) for index in component.elements]
    return {"for": names, "prior": to_table(component.given), "default": component.by_default}


def _decode_priors(saved: Sequence[SavedPrior], structure: Structure) -> JointPrior:
    """Put each saved prior on the elements that it names."""
    index_of_name = {structure.names.element(index): index for index in range(len(structure.elements))}
    components = []
    for entry in saved:
        prior = from_saved_table(entry["prior"])
        elements = tuple(index_of_name[name] for name in entry["for"])
        components.append(PriorComponent.of(prior, elements, structure, by_default=entry["default"]))
    return JointPrior(structure, tuple(components))
