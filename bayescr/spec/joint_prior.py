"""The prior of a whole model: which prior value governs which parameters."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.data.life_test import LifeTest
from bayescr.errors import InputError, NotAvailableError, choice, listing, show
from bayescr.families import EXPONENTIAL, SPLINE
from bayescr.families.family import TIME_KINDS
from bayescr.priors import defaults
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import as_prior
from bayescr.priors.on_life import OnLife
from bayescr.priors.values import Prior, support_of
from bayescr.spec.hierarchy import draw_members, log_density
from bayescr.spec.prior_factor import Factor
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class JointPrior:
    """Independent factors that cover every element once, but for the members of the structure's hierarchies."""

    structure: Structure
    factors: tuple[Factor, ...]

    @classmethod
    def resolve(cls, given: object, structure: Structure, data: LifeTest | None) -> Self:
        """Read a user's ``prior=``, and fill what it leaves open with defaults."""
        everything = np.flatnonzero(~structure.members).tolist()
        factors = [] if given is None else _assign(given, everything, structure)
        taken = Counter(element for factor in factors for element in factor.elements)
        if twice := sorted(element for element, count in taken.items() if count > 1):
            raise InputError(f"{structure.element_name(twice[0])} is given two priors.")
        factors += _defaults([i for i in everything if i not in taken], structure, data)
        return cls(structure, tuple(sorted(factors, key=lambda factor: factor.elements)))

    @cached_property
    def of_element(self) -> dict[int, Factor]:
        """The factor that governs each element."""
        return {element: factor for factor in self.factors for element in factor.elements}

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of parameter vectors that lie along the last axis."""
        members = [log_density(hierarchy, theta) for hierarchy in self.structure.hierarchies]
        return np.sum([*members, *(factor.logpdf(theta) for factor in self.factors)], axis=0)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors."""
        theta = np.full((size, len(self.structure.elements)), np.nan)
        for factor in sorted(self.factors, key=lambda factor: factor.time_scale is not None):  # shapes come first
            factor.draw_into(theta, rng)
        return draw_members(self.structure, theta, rng)

    def as_argument(self, with_defaults: bool = True) -> dict[str, Any]:
        """Write the prior as ``Model`` takes it, as briefly as it can be said."""
        argument = {}
        for name, variable in self.structure.variables.items():
            factors = np.vectorize(self.of_element.get, otypes=[object])(variable.elements)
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
    """Narrow the elements down by each mapping key and list position until a prior is reached."""
    if given is None:
        return []
    if prior := as_prior(given):
        if isinstance(prior, OnLife):
            return [Factor.of(prior, (i,), structure) for i in _time_scales(prior, index, structure)]
        return _apply(prior, _main_parameter(index, structure), structure)
    if isinstance(given, Mapping):
        choices: dict[str, list[int]] = {}
        for labels in (_name_of, _cause_of, _term_of):
            groups: dict[str, list[int]] = {}
            for i in index:
                groups.setdefault(labels(structure, i), []).append(i)
            # A name that was already chosen gives way to a cause or term that is spelt the same.
            choices = choices | groups if len(choices) == 1 else groups | choices
        choices.pop("", None)
        if "hazard_ratio" in given and "log_hazard_ratio" in choices:
            raise InputError("State the prior on 'log_hazard_ratio': a LogNormal on the ratio is a Normal on that.")
        parts = [(value, choices[choice("key in the prior", label(key), choices)]) for key, value in given.items()]
    elif isinstance(given, list | tuple) and not any(isinstance(value, int | float) for value in given):
        index = _main_parameter(index, structure)
        steps = sorted({step for i in index if (step := structure.elements[i].step) is not None})
        if len(given) != len(steps) or not steps:
            raise InputError(
                f"A list gives one prior for each stress step, and {structure.elements[index[0]].name!r} needs "
                f"{len(steps) or 'no list'}, not {len(given)}. For one prior a cause, use {{cause: prior}}."
            )
        parts = [
            (value, [i for i in index if structure.elements[i].step == s])
            for s, value in zip(steps, given, strict=True)
        ]
    else:
        raise InputError(
            f"A prior must be one such as bayescr.Gamma(1, 40), or a mapping or list of them, not {show(given)}."
        )
    return [factor for value, part in parts for factor in _assign(value, part, structure)]


def _name_of(structure: Structure, element: int) -> str:
    return structure.elements[element].name


def _cause_of(structure: Structure, element: int) -> str:
    return str(structure.labels(element)["cause"])


def _term_of(structure: Structure, element: int) -> str:
    labels = structure.labels(element)
    return str(labels.get("term", labels.get("covariate", "")))


def _main_parameter(index: list[int], structure: Structure) -> list[int]:
    """Return the elements that a prior means when it names no parameter: those of the family's only one."""
    own = [i for i in index if structure.elements[i].parameter is not None] or index
    names = list(dict.fromkeys(structure.elements[i].name for i in own))
    if len(names) > 1:
        raise InputError(f"Say which of {listing(names)} the prior is for, as in prior={{{names[0]!r}: ...}}.")
    return own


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
        elif element.sets_time and structure.families[element.cause] not in (EXPONENTIAL, SPLINE):
            constant_conditions = len(structure.starts) == 1 and not structure.terms
            priors[i,] = chooser.for_time_scale(element.cause, element.step, constant_conditions)
        else:
            priors[i,] = chooser.for_parameter(element.parameter, element.step)
    return [Factor.of(prior, elements, structure, by_default=True) for elements, prior in priors.items()]
