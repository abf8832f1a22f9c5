"""Splitting a model into groups of causes whose posteriors are independent."""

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
    """The model of some causes, to which the others' failures are censoring, and its elements in the whole model."""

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
    return replace(spec.data, causes=names).with_records(censored)
