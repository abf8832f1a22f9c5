"""Which elements are estimated, and which are fixed or are copies of a shared one.

A fixed or shared parameter keeps its place in the parameter vector. So the likelihood, and every question about
lifetimes, reads the vector without knowing of constraints.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayescr._numerics import Array
from bayescr.spec.declaration import Assumptions
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters.elements import Elements
from bayescr.spec.parameters.names import Names
from bayescr.spec.parameters.transform import Transform


@dataclass(frozen=True)
class Constraints:
    """The constraints that a model's `assumptions` put on its `elements`. The `members` of hierarchies take none."""

    assumptions: Assumptions
    elements: Elements
    names: Names
    transform: Transform
    members: Array

    facts: ClassVar[ModelFacts] = ModelFacts(
        constant_conditions=True,
        constant_hazards=True,
        independent_causes=True,
        has_maximum_likelihood=True,
        concave=True,
        follows_family=True,
        smooth_hazards=True,
        every_unit_fails=True,
    )
    """What stays true of causes that have a fixed or copied element."""

    @cached_property
    def fixed_values(self) -> Array:
        """The value of each fixed element, just as it was stated; NaN for the others."""
        values = np.full(len(self.elements), np.nan)
        by_name = dict(self.assumptions.fixed)
        if by_name:
            values[:] = [by_name.get(self.names.element(index), np.nan) for index in range(len(values))]
        return values

    @cached_property
    def fixed_entries(self) -> Array:
        """The entry of each fixed element in every parameter vector; NaN for the others."""
        return self.transform.from_values(self.fixed_values)

    @cached_property
    def fixed(self) -> Array:
        """Whether each element is fixed."""
        return ~np.isnan(self.fixed_values)

    @cached_property
    def source(self) -> Array:
        """For each element, the first of those that share its value; itself, if it is not shared."""
        source = np.arange(len(self.elements))
        for name, causes in self.assumptions.shared:
            # Each step or term of the parameter is shared on its own.
            first_in_place: dict[tuple[tuple[str, int], ...], int] = {}
            for index, element in enumerate(self.elements):
                if element.name != name or self.members[index]:
                    continue
                if self.names.labels(index)["cause"] in causes:
                    place = tuple(item for item in element.position.items() if item[0] != "cause")
                    source[index] = first_in_place.setdefault(place, index)
        return source

    @cached_property
    def estimated(self) -> Array:
        """Whether each element is neither fixed nor the copy of another."""
        return ~self.fixed & (self.source == np.arange(len(self.source)))

    @cached_property
    def estimated_elements(self) -> list[int]:
        """The indices of the elements that are estimated."""
        return np.flatnonzero(self.estimated).tolist()

    def impose(self, theta: Array) -> Array:
        """Set the fixed and the shared elements of parameter vectors that lie along the last axis."""
        return np.where(self.fixed, self.fixed_entries, theta[..., self.source])

    def causes_of(self, index: int) -> list[int]:
        """Return the causes that an element's value belongs to: more than one if it is shared or common."""
        if self.elements[index].is_common:
            return list(range(len(self.names.axes["cause"])))
        sharing = np.flatnonzero(self.source == self.source[index]).tolist()
        return [self.elements[other].cause for other in sharing]

    def tied_causes(self) -> list[list[int]]:
        """List the sets of causes that have a parameter in common."""
        elements = enumerate(self.elements)
        return [self.causes_of(i) for i, element in elements if element.is_common or self.source[i] != i]

    def estimated_for(self, causes: Sequence[int]) -> list[int]:
        """Return the estimated elements on which the likelihood of some causes depends."""
        sources = np.unique(self.source[self.elements.of_causes(causes)])
        return sources[(self.estimated & self.elements.in_likelihood)[sources]].tolist()

    def can_vanish(self, cause: int) -> bool:
        """Whether a cause has a time scale of its own to estimate, which can take its hazard to zero."""
        time_parameters = [i for i in self.elements.of_causes([cause]) if self.elements[i].has_time_unit]
        return all(self.estimated[i] and self.causes_of(i) == [cause] for i in time_parameters)

    def act_on(self, causes: Sequence[int]) -> bool:
        """Whether any element of some causes is fixed, or is the copy of another."""
        return not self.estimated[self.elements.of_causes(causes)].all()
