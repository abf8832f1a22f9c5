"""Splitting a model into groups of causes whose posteriors are independent."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bayescr.families import SPLINE
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Part:
    """The model of some causes, to which the others' failures are censoring, and its elements in the whole model."""

    spec: Specification
    elements: list[int]


def connected(bonds: Iterable[Iterable[int]]) -> list[list[int]]:
    """Merge sets that overlap, and return them in order."""
    groups: list[set[int]] = []
    for bond in map(set, bonds):
        groups = [group for group in groups if not group & bond] + [bond.union(*(g for g in groups if g & bond))]
    return sorted(sorted(group) for group in groups if group)


def assumed_bonds(structure: Structure) -> list[list[int]]:
    """List the sets of causes that a model's assumptions tie together, and each cause alone."""
    causes = list(range(len(structure.causes)))
    shared = [
        structure.causes_of(i) for i in np.flatnonzero(structure.source != np.arange(len(structure.source))).tolist()
    ]
    return [causes] if structure.assumptions.tau else [*shared, *([cause] for cause in causes)]


def independent_parts(spec: Specification) -> list[Part]:
    """Split a model wherever no masked failure, inspection, joint prior or assumption ties causes together."""
    structure, life_table = spec.structure, spec.data.life_table
    bonds = [
        [structure.elements[element].cause for element in component.elements] for component in spec.priors.components
    ]
    bonds += [np.flatnonzero(candidates).tolist() for candidates in life_table.sets[life_table.masked.any(0)]]
    groups = connected(bonds + assumed_bonds(structure))
    if len(groups) == 1 or not spec.records.facts.causes_factorise:
        return [Part(spec, list(range(len(structure.elements))))]
    return [_part(spec, causes) for causes in groups]


def _part(spec: Specification, causes: list[int]) -> Part:
    whole, records = spec.structure, spec.records
    sets, which = np.unique(records.sets[:, causes], axis=0, return_inverse=True)
    pattern = which[records.pattern]
    own = replace(records, failed=records.failed * (pattern > 0), pattern=pattern, sets=sets)
    data = replace(spec.data, causes=tuple(whole.causes[cause] for cause in causes)).with_records(own)
    families = tuple(whole.families[cause] for cause in causes)
    structure = replace(whole, causes=data.causes, families=families, knots=whole.knots * (SPLINE in families))
    if len(causes) == 1:  # with no other candidate, a weight is a constant factor
        structure = replace(structure, assumptions=replace(structure.assumptions, masking_weights=()))
    position = {element: i for i, element in enumerate(whole.elements)}
    elements = [position[replace(element, cause=causes[element.cause])] for element in structure.elements]
    components = [
        PriorComponent.of(
            component.given, tuple(map(elements.index, component.elements)), structure, component.by_default
        )
        for component in spec.priors.components
        if component.elements[0] in elements
    ]
    return Part(Specification(data, structure, JointPrior(structure, tuple(components))), elements)
