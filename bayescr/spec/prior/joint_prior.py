"""The prior of a whole model: which prior value governs which parameters."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.data.life_test import LifeTest
from bayescr.errors import InputError, NotAvailableError, listing, show, warn
from bayescr.families import GOMPERTZ, SPLINE
from bayescr.families.family import TIME_KINDS
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import as_prior
from bayescr.priors.on_covariates import OnAverage, OnShares
from bayescr.priors.on_life import OnLife
from bayescr.priors.values import Prior, support_of
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.parameters.selection import main_parameter, narrowed
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.default_priors import default_priors, effects_by_covariate
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class JointPrior:
    """Independent components that cover every estimated element once, but for the members of hierarchies."""

    structure: Structure
    components: tuple[PriorComponent, ...]

    @classmethod
    def resolve(cls, given: object, structure: Structure, data: LifeTest | None) -> Self:
        """Read a user's ``prior=``, and fill what it leaves open with defaults."""
        everything = np.flatnonzero(~structure.members).tolist()
        stated = _with_levels_together(narrowed(given, everything, structure, "prior"))
        components = [
            *dict.fromkeys(component for prior, index in stated for component in _assign(prior, index, structure))
        ]
        taken = Counter(element for component in components for element in component.elements)
        if twice := sorted(element for element, count in taken.items() if count > 1):
            raise InputError(f"{structure.names.element(twice[0])} is given two priors.")
        components += _defaults(
            [i for i in everything if i not in taken and structure.constraints.estimated[i]], structure, data
        )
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
        members = [hierarchy.log_density(theta) for hierarchy in self.structure.hierarchies]
        return np.sum([*members, *(component.logpdf(theta) for component in self.components)], axis=0)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors."""
        theta = np.full((size, len(self.structure.elements)), np.nan)
        for turn in sorted({component.turn for component in self.components}):
            theta = self.structure.constraints.impose(theta)
            for component in self.components:
                if component.turn == turn:
                    component.draw_into(theta, rng)
        theta = self.structure.constraints.impose(theta)
        for hierarchy in self.structure.hierarchies:
            hierarchy.draw_into(theta, rng)
        return theta

    def without(self, names: Collection[str]) -> Self:
        """Leave out the priors that govern none but some named elements."""
        kept = (f for f in self.components if any(self.structure.names.element(i) not in names for i in f.elements))
        return type(self)(self.structure, tuple(kept))

    def as_argument(self, with_defaults: bool = True) -> dict[str, Any]:
        """Write the prior as ``Model`` takes it, as briefly as it can be said."""
        argument = {}
        for name, variable in self.structure.variables.items():
            components = np.vectorize(self.of_element.get, otypes=[object])(
                self.structure.constraints.source[variable.elements]
            )
            if value := _nested(components, list(variable.coords.items())[::-1], with_defaults):
                argument[name] = value
        return argument

    def describe(self) -> list[str]:
        """State each prior on a line, naming together the parameters that share one."""
        lines: dict[tuple[Any, ...], list[str]] = {}
        for component in self.components:
            names = ", ".join(map(self.structure.names.element, component.elements))
            text = (
                f"{component.given}{' (default)' * component.by_default}{' (improper)' * (not component.given.proper)}"
            )
            key = (
                text,
                self.structure.elements[component.elements[0]].name,
                len(component.elements) > 1 and component.elements,
            )
            lines.setdefault(key, []).append(names)
        stated = [f"{', '.join(names)} {'each ' * (len(names) > 1)}~ {key[0]}" for key, names in lines.items()]
        return stated + [hierarchy.statement for hierarchy in self.structure.hierarchies]


def _nested(components: Array, dims: list[tuple[str, Sequence[Any]]], with_defaults: bool) -> Any:
    """Nest priors by the last dimension first, so that a `BetaGamma` is never split by cause."""
    if not dims:
        component = components.item()
        return component.given if component and (with_defaults or not component.by_default) else None
    (dim, labels), *rest = dims
    parts = [_nested(components[..., i], rest, with_defaults) for i in range(len(labels))]
    if all(part == parts[0] for part in parts):
        return parts[0]
    return parts if dim == "step" else {name: part for name, part in zip(labels, parts, strict=True) if part}


def _with_levels_together(stated: Iterable[tuple[object, list[int]]]) -> list[tuple[object, list[int]]]:
    """Join the terms that are given one `OnShares`, which is a joint law of a factor's levels however it is given."""
    others = []
    terms_of: dict[OnShares, list[int]] = {}
    for prior, index in stated:
        if isinstance(prior, OnShares):
            terms_of.setdefault(prior, []).extend(index)
        else:
            others.append((prior, index))
    return [*others, *terms_of.items()]


def _assign(given: object, index: list[int], structure: Structure) -> list[PriorComponent]:
    """Turn one of the priors that a user's ``prior=`` holds into components on those of its elements that take one."""
    if not (prior := as_prior(given)):
        raise InputError(
            f"A prior must be one such as bayescr.Gamma(1, 40), or a mapping or list of them, not {show(given)}."
        )
    if isinstance(prior, OnAverage):
        return [_averaged(component, prior, structure) for component in _assign(prior.prior, index, structure)]
    index = _time_scales(prior, index, structure) if isinstance(prior, OnLife) else main_parameter(index, structure)
    if not (
        sources := [
            i for i in dict.fromkeys(structure.constraints.source[index].tolist()) if structure.constraints.estimated[i]
        ]
    ):
        raise InputError(f"{structure.names.element(index[0])} is fixed, so it takes no prior.")
    if isinstance(prior, OnLife):
        return [PriorComponent.of(prior, (i,), structure) for i in sources]
    if isinstance(prior, OnShares):
        return _on_effects(prior, sources, structure)
    return _apply(prior, sources, structure)


def _averaged(at_reference: PriorComponent, prior: OnAverage, structure: Structure) -> PriorComponent:
    index = at_reference.elements[0]
    element = structure.elements[index]
    # A Gompertz shape is averaged only under effects on the hazard, but its prior may come from such a model.
    if not (element.sets_time or (element.declared is not None and element.declared[0] == GOMPERTZ)):
        raise InputError(f"OnAverage is a prior for a time scale, such as 'rate' or 'scale', not for {element.name!r}.")
    return PriorComponent.of(prior, at_reference.elements, structure)


def _on_effects(prior: OnShares, index: list[int], structure: Structure) -> list[PriorComponent]:
    first = structure.elements[index[0]]
    if first.term is None:
        raise InputError(f"OnShares is a prior for a covariate's effects, not for {first.name!r}.")
    own = [elements for elements, variable in effects_by_covariate(index, structure) if variable == prior.covariate]
    if not own:
        warn(f"{prior} is a prior for {prior.covariate!r}, but is given for other effects, and so is not used.")
    return [PriorComponent.of(prior, elements, structure) for elements in own]


def _time_scales(prior: OnLife, index: list[int], structure: Structure) -> list[int]:
    """Return those of some elements that alone set their cause's time scale."""
    elements = structure.elements
    chosen = [i for i in index if elements[i].has_time_unit]
    families = {structure.families[elements[i].cause] for i in chosen}
    if SPLINE in families:
        raise NotAvailableError(
            f"A spline takes no {type(prior).__name__}. Its rate is the mean hazard up to the last knot, "
            f"{number(structure.knots[-1])}: state the prior on that."
        )
    if not chosen or any(sum(p.kind in TIME_KINDS for p in family.parameters) > 1 for family in families):
        raise InputError(
            f"{type(prior).__name__} is a prior for the one parameter that sets a family's time scale, such as "
            f"'scale', 'mu' or 'rate', not for {elements[index[0]].name!r}."
        )
    return chosen


def _apply(prior: Prior, index: list[int], structure: Structure) -> list[PriorComponent]:
    first = structure.elements[index[0]]
    if first.positive and support_of(prior)[0] < 0:
        raise InputError(f"{first.name!r} is positive, but {prior} allows negative values. Use LogNormal or Gamma.")
    support = first.role.support
    if support_of(prior)[0] < support.low:
        raise InputError(f"{first.name!r} is a {first.role.name}, but {prior} allows values below {support.low:g}.")
    if support_of(prior)[1] > support.high:
        raise InputError(
            f"{first.name!r} is a {first.role.name}, but {prior} allows values above {support.high:g}. Use Beta."
        )
    if not isinstance(prior, BetaGamma):
        return [PriorComponent.of(prior, (i,), structure) for i in index]
    if first.role != RATE:
        raise InputError(f"BetaGamma is a prior for rates and Lindley parameters, not for {first.name!r}.")
    steps = dict.fromkeys(structure.elements[i].step for i in index)
    components = [
        PriorComponent.of(prior, tuple(i for i in index if structure.elements[i].step == s), structure) for s in steps
    ]
    if len(components[0].elements) != len(prior.shares):
        causes = [structure.names.labels(i)["cause"] for i in components[0].elements]
        raise InputError(
            f"{prior} has {len(prior.shares)} shares, but needs one for each of the causes {listing(causes)}."
        )
    return components


def _defaults(index: list[int], structure: Structure, data: LifeTest | None) -> list[PriorComponent]:
    if not index:
        return []
    if data is None:
        raise InputError(f"{structure.names.element(index[0])} needs a prior: with no data there is no default.")
    priors = default_priors(index, structure, data)
    return [PriorComponent.of(prior, elements, structure, by_default=True) for elements, prior in priors.items()]
