"""The prior of a whole model: which prior value governs which parameters."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np

from bayescr._numerics import Array
from bayescr.data.life_test import LifeTest
from bayescr.errors import InputError
from bayescr.priors.values import Prior
from bayescr.spec.parameters.selection import keyed_by
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.default_priors import default_priors
from bayescr.spec.prior.stated_priors import require_within_support, stated_components
from bayescr.spec.structure import Structure

type NestedPriors = Prior | list[NestedPriors] | dict[str | float, NestedPriors] | None
"""One parameter's priors as ``Model`` takes them: one for all, a list by step, or a mapping by cause or term."""

type _Axis = tuple[str, Sequence[str | float]]
"""A dimension's name, and its labels."""


class _Statement(NamedTuple):
    """What components must have in common to be stated on one line. A joint prior has a line to itself."""

    law: str
    parameter: str
    joint_elements: tuple[int, ...]


@dataclass(frozen=True)
class JointPrior:
    """Independent components that cover every estimated element once, but for the members of hierarchies."""

    structure: Structure
    components: tuple[PriorComponent, ...]

    @classmethod
    def resolve(cls, given: object, structure: Structure, data: LifeTest | None) -> Self:
        """Read a user's ``prior=``, and fill what it leaves open with defaults."""
        can_take_a_prior = np.flatnonzero(~structure.members).tolist()
        stated = stated_components(given, can_take_a_prior, structure)

        n_priors = Counter(element for component in stated for element in component.elements)
        given_twice = [element for element, count in n_priors.items() if count > 1]
        if given_twice:
            raise InputError(f"{structure.names.element(min(given_twice))} is given two priors.")

        estimated = structure.constraints.estimated
        left_open = [index for index in can_take_a_prior if estimated[index] and index not in n_priors]
        components = stated + _default_components(left_open, structure, data)
        return cls(structure, tuple(sorted(components, key=lambda component: component.elements)))

    @cached_property
    def of_element(self) -> dict[int, PriorComponent]:
        """The component that governs each element."""
        return {element: component for component in self.components for element in component.elements}

    @property
    def has_density(self) -> bool:
        """Whether the density is known, which it is not for a user's own model, or a prior that was saved by name."""
        return all(component.has_density for component in self.components)

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of parameter vectors that lie along the last axis."""
        of_members = [hierarchy.log_density(theta) for hierarchy in self.structure.hierarchies]
        of_components = [component.logpdf(theta) for component in self.components]
        return np.sum(of_members + of_components, axis=0)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors, over (draw, element)."""
        constraints = self.structure.constraints
        theta = np.full((size, len(self.structure.elements)), np.nan)
        for turn in sorted({component.turn for component in self.components}):
            theta = constraints.impose(theta)  # this turn may read a fixed or a shared value
            for component in self.components:
                if component.turn == turn:
                    component.draw_into(theta, rng)
        theta = constraints.impose(theta)
        for hierarchy in self.structure.hierarchies:
            hierarchy.draw_into(theta, rng)
        return theta

    def without(self, names: Collection[str]) -> Self:
        """Leave out the components whose elements are all among some named ones, such as ``"shape[seal]"``."""
        kept = [component for component in self.components if not set(self._names_of(component)).issubset(names)]
        return type(self)(self.structure, tuple(kept))

    def as_argument(self, with_defaults: bool = True) -> dict[str, NestedPriors]:
        """Write the prior as ``Model`` takes it, as briefly as it can be said."""
        given = np.full(len(self.structure.elements), None, dtype=object)
        for element, component in self.of_element.items():
            if with_defaults or not component.by_default:
                given[element] = component.given

        argument: dict[str, NestedPriors] = {}
        for name, variable in self.structure.variables.items():
            sources = self.structure.constraints.source[variable.elements]  # a shared element has its source's prior
            priors = given[sources.ravel()].reshape(sources.shape)
            nested = _nested(priors, list(variable.coords.items()), self.structure)
            if nested:
                argument[name] = nested
        return argument

    def describe(self) -> list[str]:
        """State each prior on a line, naming together the parameters that share one."""
        subjects: dict[_Statement, list[str]] = {}
        for component in self.components:
            is_joint = len(component.elements) > 1
            statement = _Statement(
                law=_law_in_words(component),
                parameter=self.structure.elements[component.elements[0]].name,
                joint_elements=component.elements if is_joint else (),
            )
            subjects.setdefault(statement, []).append(", ".join(self._names_of(component)))

        lines = []
        for statement, names in subjects.items():
            verb = "each ~" if len(names) > 1 else "~"
            lines.append(f"{', '.join(names)} {verb} {statement.law}")
        return lines + [hierarchy.statement for hierarchy in self.structure.hierarchies]

    def _names_of(self, component: PriorComponent) -> list[str]:
        return [self.structure.names.element(index) for index in component.elements]


def _default_components(elements: list[int], structure: Structure, data: LifeTest | None) -> list[PriorComponent]:
    if not elements:
        return []
    if data is None:
        raise InputError(f"{structure.names.element(elements[0])} needs a prior: with no data there is no default.")
    priors = default_priors(elements, structure, data)
    components = [PriorComponent.of(prior, group, structure, by_default=True) for group, prior in priors.items()]
    for component in components:
        element = structure.elements[component.elements[0]]
        if component.time_scale is None and element.term is None:  # the others are laws of a life, or of shares
            require_within_support(component.prior, element)
    return components


def _law_in_words(component: PriorComponent) -> str:
    words = str(component.given)
    if component.by_default:
        words += " (default)"
    if not component.given.proper:
        words += " (improper)"
    return words


def _nested(priors: Array, axes: list[_Axis], structure: Structure) -> NestedPriors:
    """Nest an array of priors and Nones, and leave out each dimension along which they are all the same.

    The last dimension is the outermost, so that a `BetaGamma` is never split by cause.
    """
    if not axes:
        return priors.item()
    dimension, labels = axes[-1]
    branches = [_nested(priors[..., position], axes[:-1], structure) for position in range(len(labels))]
    if all(branch == branches[0] for branch in branches):
        return branches[0]
    if dimension == "step":
        return branches
    by_label: NestedPriors = {label: branch for label, branch in zip(labels, branches, strict=True) if branch}
    return cast(NestedPriors, keyed_by(dimension, by_label, structure))
