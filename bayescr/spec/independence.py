"""Splitting a model into groups of causes, and of units, whose posteriors are independent."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bayescr.data.life_test import LifeTest
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import Likelihood, Specification
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Submodel:
    """The model of some causes or of one level, and its elements in the whole model. Other causes censor it."""

    spec: Specification
    elements: list[int]


def connected(sets: Iterable[Iterable[int]]) -> list[list[int]]:
    """Merge the sets that overlap, and return the groups that result, in order."""
    groups: list[set[int]] = []
    for members in map(set, sets):
        overlapping = [group for group in groups if group & members]
        separate = [group for group in groups if not group & members]
        groups = [*separate, members.union(*overlapping)]
    return sorted(sorted(group) for group in groups if group)


def tied_by_assumptions(structure: Structure) -> list[list[int]]:
    """Divide the causes into the groups that dependence, or a parameter in common, ties together."""
    causes = list(range(len(structure.causes)))
    if not structure.facts.independent_causes:
        return [causes]
    each_alone = [[cause] for cause in causes]
    return connected([*structure.constraints.tied_causes(), *each_alone])


def independent_submodels(spec: Specification) -> list[Submodel]:
    """Split a model by cause as far as it can be, and then each piece by the levels of its separate parameters."""
    return [
        Submodel(of_level.spec, [of_causes.elements[index] for index in of_level.elements])
        for of_causes in _split_by_cause(spec)
        for of_level in _split_by_level(of_causes.spec)
    ]


def _split_by_level(spec: Specification) -> list[Submodel]:
    """Split a model whose estimated parameters are all separate by one column. Any other stays whole."""
    structure = spec.structure
    columns = {structure.elements[index].separate_by for index in structure.constraints.estimated_elements}
    whole = [Submodel(spec, list(range(len(structure.elements))))]
    if structure.terms or len(structure.groupings) != 1 or columns != set(structure.groupings):
        return whole
    groups = structure.combinations_of_levels({})
    if not all(structure.rows_at(spec.records, levels).time.size for levels in groups):  # as earlier data alone may not
        return whole
    return [_model_of_level(spec, levels) for levels in groups]


def _model_of_level(spec: Specification, levels: dict[str, int]) -> Submodel:
    """Return the model of the units at one level, in which nothing is separate."""
    whole = spec.structure
    elements = [index for index, element in enumerate(whole.elements) if element.holds_at(levels)]
    structure = replace(whole, separate=())
    values = whole.constraints.fixed_values[elements].tolist()
    fixed = tuple((structure.names.element(i), value) for i, value in enumerate(values) if not math.isnan(value))
    structure = replace(structure, assumptions=replace(whole.assumptions, fixed=fixed))
    data = spec.likelihood.all_data.with_records(whole.rows_at(spec.records, levels))
    return _with_own_priors(spec, data, structure, elements)


def _split_by_cause(spec: Specification) -> list[Submodel]:
    """Split a model wherever no masked failure, kind of row, joint prior or assumption ties causes together."""
    structure = spec.structure
    tied_by_priors = [
        [structure.elements[index].cause for index in component.elements]
        for component in spec.priors.components
        if len(component.elements) > 1
    ]
    tied_by_masking = [np.flatnonzero(candidates).tolist() for candidates in spec.life_table.masked_sets]
    groups = connected([*tied_by_priors, *tied_by_masking, *tied_by_assumptions(structure)])
    if len(groups) == 1 or not spec.records.facts.causes_factorise:
        return [Submodel(spec, list(range(len(structure.elements))))]
    return [_submodel(spec, causes) for causes in groups]


def _submodel(spec: Specification, causes: list[int]) -> Submodel:
    """Return the model of a group of causes that nothing ties to the others."""
    whole = spec.structure
    data = _with_other_causes_censored(spec, causes)
    structure = replace(whole, causes=data.causes, families=tuple(whole.families[cause] for cause in causes))
    if len(causes) == 1:  # with no other candidate, a weight is a constant factor
        structure = replace(structure, assumptions=structure.assumptions.without(MaskingWeights.argument))

    index_in_whole = {element: index for index, element in enumerate(whole.elements)}
    elements = [index_in_whole[element.of_cause(causes[element.cause])] for element in structure.elements]
    return _with_own_priors(spec, data, structure, elements)


def _with_own_priors(spec: Specification, data: LifeTest, structure: Structure, elements: list[int]) -> Submodel:
    """Return a submodel, with the priors that its `elements` have in the whole model."""
    components = tuple(
        PriorComponent.of(old.given, tuple(map(elements.index, old.elements)), structure, old.by_default)
        for old in spec.priors.components
        if old.elements[0] in elements
    )
    return Submodel(Specification(Likelihood(data, structure), JointPrior(structure, components)), elements)


def _with_other_causes_censored(spec: Specification, causes: list[int]) -> LifeTest:
    """Return the data of some causes, in which a failure from any other cause is a survivor."""
    records = spec.records
    sets, new_pattern = np.unique(records.sets[:, causes], axis=0, return_inverse=True)
    pattern = new_pattern[records.pattern]
    censored = replace(records, failed=records.failed * (pattern > 0), pattern=pattern, sets=sets)
    names = tuple(spec.structure.causes[cause] for cause in causes)
    return replace(spec.likelihood.all_data, causes=names).with_records(censored)
