"""The prior of a whole model: which prior value governs which parameters."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.data.life_test import LifeTest
from bayescr.errors import InputError, NotAvailableError, listing, show
from bayescr.families import EXPONENTIAL, SPLINE
from bayescr.families.family import TIME_KINDS
from bayescr.families.susceptible import SUSCEPTIBLE, Defective, law_of
from bayescr.priors import defaults
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import as_prior
from bayescr.priors.on_life import OnLife
from bayescr.priors.values import Prior, support_of
from bayescr.spec.hierarchy import draw_members, log_density
from bayescr.spec.prior_factor import Factor
from bayescr.spec.selection import main_parameter, narrowed
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class JointPrior:
    """Independent factors that cover every estimated element once, but for the members of hierarchies."""

    structure: Structure
    factors: tuple[Factor, ...]

    @classmethod
    def resolve(cls, given: object, structure: Structure, data: LifeTest | None) -> Self:
        """Read a user's ``prior=``, and fill what it leaves open with defaults."""
        everything = np.flatnonzero(~structure.members).tolist()
        stated = narrowed(given, everything, structure, "prior")
        factors = [*dict.fromkeys(factor for prior, index in stated for factor in _assign(prior, index, structure))]
        taken = Counter(element for factor in factors for element in factor.elements)
        if twice := sorted(element for element, count in taken.items() if count > 1):
            raise InputError(f"{structure.element_name(twice[0])} is given two priors.")
        factors += _defaults([i for i in everything if i not in taken and structure.estimated[i]], structure, data)
        return cls(structure, tuple(sorted(factors, key=lambda factor: factor.elements)))

    @cached_property
    def of_element(self) -> dict[int, Factor]:
        """The factor that governs each element."""
        return {element: factor for factor in self.factors for element in factor.elements}

    @property
    def has_density(self) -> bool:
        """Whether the density is known, which it is not for a user's own model, or a prior that was saved by name."""
        return all(factor.has_density for factor in self.factors)

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of parameter vectors that lie along the last axis."""
        members = [log_density(hierarchy, theta) for hierarchy in self.structure.hierarchies]
        return np.sum([*members, *(factor.logpdf(theta) for factor in self.factors)], axis=0)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors."""
        theta = np.full((size, len(self.structure.elements)), np.nan)
        for on_life in (False, True):  # shapes come first
            for factor in (factor for factor in self.factors if (factor.time_scale is not None) == on_life):
                factor.draw_into(theta, rng)
            theta = self.structure.pinned(theta)
        return draw_members(self.structure, theta, rng)

    def without(self, names: Collection[str]) -> Self:
        """Leave out the priors that govern none but some named elements."""
        kept = (f for f in self.factors if any(self.structure.element_name(i) not in names for i in f.elements))
        return type(self)(self.structure, tuple(kept))

    def as_argument(self, with_defaults: bool = True) -> dict[str, Any]:
        """Write the prior as ``Model`` takes it, as briefly as it can be said."""
        argument = {}
        for name, variable in self.structure.variables.items():
            factors = np.vectorize(self.of_element.get, otypes=[object])(self.structure.source[variable.elements])
            if value := _nested(factors, list(variable.coords.items())[::-1], with_defaults):
                argument[name] = value
        return argument

    def describe(self) -> list[str]:
        """State each prior on a line, naming together the parameters that share one."""
        lines: dict[tuple[Any, ...], list[str]] = {}
        for factor in self.factors:
            names = ", ".join(map(self.structure.element_name, factor.elements))
            text = f"{factor.given}{' (default)' * factor.by_default}{' (improper)' * (not factor.given.proper)}"
            key = text, self.structure.elements[factor.elements[0]].name, len(factor.elements) > 1 and factor.elements
            lines.setdefault(key, []).append(names)
        stated = [f"{', '.join(names)} {'each ' * (len(names) > 1)}~ {key[0]}" for key, names in lines.items()]
        return stated + [
            f"{self.structure.effect_name} of each {one.covariate} ~ Normal(0, effect_sd)"
            if one.covariate
            else "Each increment ~ Normal(0, increment_sd)"
            for one in self.structure.hierarchies
        ]


def _nested(factors: Array, dims: list[tuple[str, Sequence[Any]]], with_defaults: bool) -> Any:
    """Nest priors by the last dimension first, so that a `BetaGamma` is never split by cause."""
    if not dims:
        factor = factors.item()
        return factor.given if factor and (with_defaults or not factor.by_default) else None
    (dim, labels), *rest = dims
    parts = [_nested(factors[..., i], rest, with_defaults) for i in range(len(labels))]
    if all(part == parts[0] for part in parts):
        return parts[0]
    return parts if dim == "step" else {name: part for name, part in zip(labels, parts, strict=True) if part}


def _assign(given: object, index: list[int], structure: Structure) -> list[Factor]:
    """Turn one of the priors that a user's ``prior=`` holds into factors on those of its elements that take one."""
    if not (prior := as_prior(given)):
        raise InputError(
            f"A prior must be one such as bayescr.Gamma(1, 40), or a mapping or list of them, not {show(given)}."
        )
    index = _time_scales(prior, index, structure) if isinstance(prior, OnLife) else main_parameter(index, structure)
    if not (sources := [i for i in dict.fromkeys(structure.source[index].tolist()) if structure.estimated[i]]):
        raise InputError(f"{structure.element_name(index[0])} is fixed, so it takes no prior.")
    if isinstance(prior, OnLife):
        return [Factor.of(prior, (i,), structure) for i in sources]
    return _apply(prior, sources, structure)


def _time_scales(prior: OnLife, index: list[int], structure: Structure) -> list[int]:
    """Return those of some elements that alone set their cause's time scale."""
    elements = structure.elements
    chosen = [i for i in index if elements[i].kind in TIME_KINDS]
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


def _apply(prior: Prior, index: list[int], structure: Structure) -> list[Factor]:
    first = structure.elements[index[0]]
    if first.positive and support_of(prior)[0] < 0:
        raise InputError(f"{first.name!r} is positive, but {prior} allows negative values. Use LogNormal or Gamma.")
    if first.kind == "fraction" and support_of(prior)[1] > 1:
        raise InputError(f"{first.name!r} is a fraction, but {prior} allows values above 1. Use Beta.")
    if not isinstance(prior, BetaGamma):
        return [Factor.of(prior, (i,), structure) for i in index]
    if first.kind != "rate":
        raise InputError(f"BetaGamma is a prior for rates and Lindley parameters, not for {first.name!r}.")
    steps = dict.fromkeys(structure.elements[i].step for i in index)
    factors = [Factor.of(prior, tuple(i for i in index if structure.elements[i].step == s), structure) for s in steps]
    if len(factors[0].elements) != len(prior.shares):
        causes = [structure.labels(i)["cause"] for i in factors[0].elements]
        raise InputError(
            f"{prior} has {len(prior.shares)} shares, but needs one for each of the causes {listing(causes)}."
        )
    return factors


def _defaults(index: list[int], structure: Structure, data: LifeTest | None) -> list[Factor]:
    if not index:
        return []
    if data is None:
        raise InputError(f"{structure.element_name(index[0])} needs a prior: with no data there is no default.")
    chooser = defaults.Defaults(data.distinct, data.life_table)
    priors: dict[tuple[int, ...], Prior] = {}
    rates = [i for i in index if structure.elements[i].kind == "rate"]
    for i in index:
        element = structure.elements[i]
        alike = tuple(j for j in rates if structure.elements[j].step == element.step)
        if element.term is not None:
            priors[i,] = defaults.for_effect(structure.terms[element.term].span, structure.on_hazard)
        elif element.kind == "sd":
            priors[i,] = defaults.FOR_EFFECT_SD if element.covariate else defaults.FOR_INCREMENT_SD
        elif element.parameter is None:
            priors[i,] = defaults.for_acceleration()
        elif structure.exponential and len(alike) == len(structure.causes) > 2:
            priors[alike] = chooser.for_all_rates(element.step)
        elif element.kind in TIME_KINDS and _is_defective(structure, element.cause):
            priors[i,] = chooser.for_susceptible_life(element.cause)
        elif element.sets_time and law_of(structure.families[element.cause]) not in (EXPONENTIAL, SPLINE):
            constant_conditions = len(structure.starts) == 1 and not structure.terms
            priors[i,] = chooser.for_time_scale(element.cause, element.step, constant_conditions)
        else:
            priors[i,] = chooser.for_parameter(element.parameter, element.step)
    return [Factor.of(prior, elements, structure, by_default=True) for elements, prior in priors.items()]


def _is_defective(structure: Structure, cause: int) -> bool:
    """Whether some units cannot fail from a cause. With its fraction fixed at 1, it gets its own law's defaults."""
    own = [i for i in structure.elements_of([cause]) if structure.elements[i].name == SUSCEPTIBLE]
    return isinstance(structure.families[cause], Defective) and bool(structure.fixed_entries[own] != 1)
