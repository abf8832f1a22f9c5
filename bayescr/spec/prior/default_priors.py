"""Giving each parameter the default prior of its role. The numbers are in `bayescr.priors.defaults`."""

from collections.abc import Sequence
from dataclasses import replace

from bayescr.data.life_test import LifeTest
from bayescr.priors.defaults import Defaults
from bayescr.priors.on_covariates import OnAverage
from bayescr.priors.values import Prior
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.parts.defective import DefectiveCauses
from bayescr.spec.prior.default_inputs import DefaultInputs
from bayescr.spec.prior.effect_laws import hazard_direction
from bayescr.spec.prior.exposure import TestedCovariate, covariates_as_tested, unexplained_sds
from bayescr.spec.structure import Structure

type Group = tuple[int, ...]
"""The elements that one prior governs."""

_FEW_FAILING = 0.25
"""If no more than this share of the units failed, covariates seldom set apart many that were all gone early."""

_NEARLY = 0.8
"""A level that has a unit of this share of some age is taken to have been watched until then."""


def default_priors(open_elements: Sequence[int], structure: Structure, data: LifeTest) -> dict[Group, Prior]:
    """Return priors for the elements that a user left open, each under the elements that it governs."""
    inputs = _inputs(structure, data)
    inputs_by_levels = {(): inputs} | _inputs_of_each_level(inputs, structure, data)

    def inputs_for(index: int) -> DefaultInputs:
        return inputs_by_levels[tuple(structure.elements[index].levels.items())]

    priors: dict[Group, Prior] = {}
    for rates in _rates_of_all_causes(open_elements, structure):
        priors[rates] = inputs_for(rates[0]).defaults.for_all_rates(structure.elements[rates[0]].step)

    governed = {index for group in priors for index in group}
    for group in _groups([index for index in open_elements if index not in governed], structure):
        element = structure.elements[group[0]]
        if element.role.default_prior is None:
            raise ValueError(f"A {element.role.name} has no default prior, so it must be a member of a hierarchy.")
        causes = tuple(structure.constraints.causes_of(group[0]))
        priors[group] = element.role.default_prior(element, replace(inputs_for(group[0]), causes=causes))

    # A prior on a time scale holds for the average conditions, so that the choice of reference changes nothing.
    averaged_over = {variable: covariate.exposure for variable, covariate in inputs.covariates.items()}
    for group, prior in priors.items():
        if averaged_over and _changes_with_covariates(structure, group[0]):
            priors[group] = OnAverage(prior, averaged_over)
    return priors


def effects_by_covariate(elements: Sequence[int], structure: Structure) -> list[tuple[Group, str]]:
    """Group the effects among some elements by cause and covariate, and name each group's covariate."""
    groups: dict[tuple[int, str], list[int]] = {}
    for index in sorted(elements):
        element = structure.elements[index]
        if element.term is not None:
            groups.setdefault((element.cause, structure.terms[element.term].variable), []).append(index)
    return [(tuple(group), variable) for (_, variable), group in groups.items()]


def _groups(elements: Sequence[int], structure: Structure) -> list[Group]:
    """Put each element in a group of its own, but for a cause's effects of one covariate, which have a joint prior."""
    effects = [group for group, name in effects_by_covariate(elements, structure) if structure.acts_alone(name)]
    grouped = {index for group in effects for index in group}
    others = [(index,) for index in elements if index not in grouped]
    return [*effects, *others]


def _rates_of_all_causes(elements: Sequence[int], structure: Structure) -> list[Group]:
    """Group by step and level the constant rates that take one joint default, among `elements` with no prior yet.

    They do if there are three or more causes, and none has a stated prior in that step. Half a failure for each of
    many causes would add up to more than a weak prior should be worth.
    """
    if not structure.facts.constant_hazards or len(structure.causes) <= 2:
        return []
    by_place: dict[tuple[int | None, ...], list[int]] = {}
    for index in elements:
        if structure.elements[index].role == RATE:
            by_place.setdefault(structure.elements[index].place, []).append(index)
    return [tuple(rates) for rates in by_place.values() if len(rates) == len(structure.causes)]


def _inputs(structure: Structure, data: LifeTest) -> DefaultInputs:
    """Gather what the roles choose their defaults from."""
    constraints = structure.constraints
    covariates = covariates_as_tested(structure, data)
    defaults = Defaults(data.distinct, data.life_table, covariates=len(covariates))
    fractions = structure.part(DefectiveCauses).fractions(structure.variables)
    spreads = structure.elements.spreads
    return DefaultInputs(
        model=structure,
        defaults=defaults,
        covariates=covariates,
        unexplained_sds=unexplained_sds(structure, data),
        hazard_was_observed=_hazard_was_observed(structure, data, covariates, defaults.observed_time),
        defective_causes=frozenset(
            cause for cause, own in fractions.items() if (constraints.fixed_values[own] != 1).any()
        ),
        fixed_spreads=frozenset(cause for cause, own in spreads.items() if constraints.fixed[own].all()),
    )


def _inputs_of_each_level(
    inputs: DefaultInputs, structure: Structure, data: LifeTest
) -> dict[tuple[tuple[str, int], ...], DefaultInputs]:
    """Return, by column and level, the inputs of separate parameters. Each level's defaults come from its own rows."""
    by_levels: dict[tuple[tuple[str, int], ...], DefaultInputs] = {}
    for column, factor in structure.groupings.items():
        for level in range(len(factor.tested)):
            rows = structure.rows_at(data.records, {column: level}).distinct()
            defaults = replace(inputs.defaults, records=rows, life_table=structure.life_table_of(rows))
            by_levels[((column, level),)] = replace(inputs, defaults=defaults)
    return by_levels


def _hazard_was_observed(
    structure: Structure, data: LifeTest, covariates: dict[str, TestedCovariate], time: float
) -> bool:
    """Whether the data bound the cumulative hazard at some time, under the conditions that a default holds at.

    It can be huge if the stress rose, or if covariates set apart units that were all gone long before that time. A
    prior that expects it to be moderate would then flatten the shape.
    """
    if not structure.facts.constant_conditions:
        return False
    if not structure.terms:
        return True
    if structure.unpooled_terms != structure.terms:  # no unit need be of a typical pooled level
        return False
    if data.records.failed.sum() > _FEW_FAILING * data.records.count.sum():
        return False
    return all(covariate.oldest_where_failing(data.records) >= _NEARLY * time for covariate in covariates.values())


def _changes_with_covariates(structure: Structure, index: int) -> bool:
    """Whether what an element's default is stated on would be another thing at another reference."""
    if len(structure.constraints.causes_of(index)) > 1:
        return False  # a shared value holds at the reference, by the model's own assumption
    return structure.elements[index].sets_time or hazard_direction(structure, index) != 0
