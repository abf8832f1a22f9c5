"""What one element of an answer depends on: which causes and parameters, under which conditions, at which ages."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.spec.conditions import Conditions
from bayescr.spec.covariates import value_in_step
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Ages:
    """The stretches of life that an answer is about: one for each row of units, with the number of those units.

    `columns` are the covariates that differ from row to row.
    """

    first: Array
    last: Array
    units: Array
    columns: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def between(cls, first: float, last: float) -> Self:
        """Return the stretch of one unit. For a hazard it is a single moment."""
        return cls(np.array([first]), np.array([last]), np.ones(1))

    def rows(self, index: Array) -> "Ages":
        """Pick rows."""
        return Ages(self.first[index], self.last[index], self.units[index])

    def share_within(self, low: float, high: float) -> float:
        """Return the share of all that time which lies between two ages."""
        if np.isinf(self.last).any():
            return float(np.isinf(high))
        total = self.units @ (self.last - self.first)
        if total == 0:
            return float(low <= self.first[0] < high)
        within = self.last.clip(low, high) - self.first.clip(low, high)
        return float(self.units @ within / total)


@dataclass(frozen=True, eq=False)
class Ground:
    """What a parameter, a lifetime question or a forecast depends on. A sum or a ratio has its parts' grounds.

    Attributes
    ----------
    causes : frozenset of int
        The causes that it is about.
    settings : mapping of str to sequence
        For each covariate that it is asked at, the values: one, or those of a forecast's units.
    elements : frozenset of int
        For a parameter, its place in the parameter vector.
    ages : callable or None
        Takes some typical parameter vectors, on which the age of a quantile depends, and gives the `Ages`.
    at_reference : bool
        Whether it is a parameter that was asked at other conditions, and cannot be restated for them.
    amount, until
        For something that adds up over causes, what it is and the time up to which it is counted.
    """

    conditions: Conditions
    causes: frozenset[int]
    settings: Mapping[str, Sequence[float | str]] = field(default_factory=dict)
    elements: frozenset[int] = frozenset()
    ages: Callable[[Array], Ages | None] | None = None
    at_reference: bool = False
    amount: Hashable = None
    until: float = 0.0

    def is_part_of(self, whole: "Ground") -> bool:
        """Whether both are amounts of one thing, and this one can never exceed the other."""
        return self.has_amount_of(whole) and self.causes <= whole.causes and self.until <= whole.until

    def has_amount_of(self, other: "Ground") -> bool:
        """Whether both are amounts of one thing, under the same conditions, though perhaps of other causes or times."""
        same_product = self.conditions.without_population() == other.conditions.without_population()
        same_units = (self.conditions.population is None) == (other.conditions.population is None)
        return self.amount is not None and self.amount == other.amount and same_product and same_units


type Grounds = tuple[Ground, ...]


def settings_at(structure: Structure, conditions: Conditions) -> dict[str, Sequence[float | str]]:
    """Return the covariates' values that some conditions set, by name or by holding one step's stress."""
    settings: dict[str, Sequence[float | str]] = {}
    if conditions.step is not None:
        for variable in dict.fromkeys(term.variable for term in structure.terms if term.by_step):
            settings[variable] = [value_in_step(structure.terms, variable, conditions.step)]
    return settings | {name: [value] for name, value in conditions.values.items()}


def over_all_causes(by_cause: Sequence[Grounds]) -> Grounds:
    """Return the grounds of a sum over causes. What the data cannot tell of one cause, they may tell of the total."""
    if len(set(map(len, by_cause))) > 1:  # some are fixed
        return tuple(ground for grounds in by_cause for ground in grounds)
    merged = []
    for alike in zip(*by_cause, strict=True):
        causes = frozenset().union(*(ground.causes for ground in alike))
        elements = frozenset().union(*(ground.elements for ground in alike))
        merged.append(replace(alike[0], causes=causes, elements=elements))
    return tuple(merged)


def added(first: Grounds, second: Grounds) -> Grounds:
    """Return the grounds of a sum of two amounts. The same amount of other causes makes a sum over causes."""
    if len(first) == len(second) == 1:
        one, other = first[0], second[0]
        if one.has_amount_of(other) and one.until == other.until and one.causes.isdisjoint(other.causes):
            return over_all_causes([first, second])
    return first + second


def is_share_of(parts: Grounds, wholes: Grounds) -> bool:
    """Whether the sum of some amounts can never exceed the sum of some others."""
    unclaimed = list(wholes)
    for part in parts:
        whole = next((whole for whole in unclaimed if part.is_part_of(whole)), None)
        if whole is None:
            return False
        unclaimed[unclaimed.index(whole)] = replace(whole, causes=whole.causes - part.causes)
    return bool(parts)
