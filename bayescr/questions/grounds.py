"""What one element of an answer depends on: which causes and parameters, under which conditions, at which ages."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.spec.conditions import Conditions
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Ages:
    """The stretches of life that an answer is about: one for each row of units.

    Attributes
    ----------
    first, last : (row,) array
        The ages at which each stretch begins and ends.
    units : (row,) array
        The number of units in each row.
    columns : mapping of str to (row,) array
        The covariates that differ from row to row.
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
        """Pick some rows, and leave out the covariates."""
        return Ages(self.first[index], self.last[index], self.units[index])

    def share_within(self, low: float, high: float) -> float:
        """Return the share of the units' time in these stretches that lies between two ages."""
        if np.isinf(self.last).any():  # all of an endless stretch lies beyond any finite age
            return float(np.isinf(high))
        total_time = self.units @ (self.last - self.first)
        if total_time == 0:  # a single moment
            return float(low <= self.first[0] < high)
        time_within = self.last.clip(low, high) - self.first.clip(low, high)
        return float(self.units @ time_within / total_time)


type FindAges = Callable[[Array], Ages | None]
"""Takes some typical parameter vectors, on which the age of a quantile depends, and gives the ages, if any."""


def known_ages(ages: Ages | None) -> FindAges:
    """Return what a `Ground` holds for ages that do not depend on the parameters."""
    return lambda typical: ages


@dataclass(frozen=True, eq=False)
class Ground:
    """A record of what one number in an answer depends on: which causes, parameters, conditions and ages.

    The ground of ``cdf(1000)`` at 350 kelvin is: all causes, kelvin = 350, the ages from 0 to 1000. It holds no value
    and no judgement. `Evidence` sets it against what the data saw, and writes a note where they do not cover it. A
    number that is made from others, as a sum or a ratio is, has all their grounds.

    Attributes
    ----------
    conditions : Conditions
        Those that the number is asked at.
    causes : frozenset of int
        The causes that it is about.
    settings : mapping of str to sequence
        For each covariate that it is asked at, the values: one, or those of a profile or of a forecast's units.
    elements : frozenset of int
        For a parameter, its place in the parameter vector.
    ages : callable or None
        Finds the ages that it is about.
    at_reference : bool
        Whether it is a parameter that was asked at other conditions, and cannot be restated for them.
    amount : hashable or None
        For a number that adds up over causes, what it is an amount of, such as ``"incidence"``. Arithmetic tells from
        this that a ratio is a share, and so lies between 0 and 1.
    until : float
        The time up to which that amount is counted.
    ends_in_action : bool
        Whether something is to be done at the last of its ages, which then matters however near it is to the data.
    """

    conditions: Conditions
    causes: frozenset[int]
    settings: Mapping[str, Sequence[float | str]] = field(default_factory=dict)
    elements: frozenset[int] = frozenset()
    ages: FindAges | None = None
    at_reference: bool = False
    amount: Hashable = None
    until: float = 0.0
    ends_in_action: bool = False

    def is_contained_in(self, whole: "Ground") -> bool:
        """Whether both are amounts of one thing, and this one can never exceed the other."""
        return self.has_amount_of(whole) and self.causes <= whole.causes and self.until <= whole.until

    def has_amount_of(self, other: "Ground") -> bool:
        """Whether both are amounts of one thing, under the same conditions, though perhaps of other causes or times."""
        if self.amount is None or self.amount != other.amount:
            return False
        same_conditions = self.conditions.without_population() == other.conditions.without_population()
        both_or_neither_averaged = (self.conditions.population is None) == (other.conditions.population is None)
        return same_conditions and both_or_neither_averaged


type Grounds = tuple[Ground, ...]
"""All the grounds of one number. A number that no parameter can change, such as a fixed one, has none."""


def settings_at(structure: Structure, conditions: Conditions) -> dict[str, Sequence[float | str]]:
    """Return the covariates' values that some conditions set, by name, by a profile or by naming the test's steps."""
    settings: dict[str, Sequence[float | str]] = {}
    for name, covariate in structure.covariates.items():
        if covariate.by_step is not None and conditions.named_steps:
            settings[name] = [covariate.by_step[step] for step in conditions.named_steps]
    if conditions.profile is not None:
        settings |= conditions.profile.distinct_levels
    for variable, value in conditions.values.items():
        settings[variable] = [value]
    return settings


def over_all_causes(by_cause: Sequence[Grounds]) -> Grounds:
    """Return the grounds of a sum over causes, with the matching grounds of the causes merged into one.

    They are merged because what the data cannot tell of one cause, they may tell of the total.
    """
    lengths = {len(grounds) for grounds in by_cause}
    if len(lengths) > 1:  # some causes' parameters are fixed, so the grounds cannot be matched
        return tuple(ground for grounds in by_cause for ground in grounds)
    merged = []
    for matching in zip(*by_cause, strict=True):
        causes = frozenset().union(*(ground.causes for ground in matching))
        elements = frozenset().union(*(ground.elements for ground in matching))
        merged.append(replace(matching[0], causes=causes, elements=elements))
    return tuple(merged)


def added(first: Grounds, second: Grounds) -> Grounds:
    """Return the grounds of a sum of two amounts. The same amount of other causes makes a sum over causes."""
    if len(first) == len(second) == 1 and _differ_only_in_causes(first[0], second[0]):
        return over_all_causes([first, second])
    return first + second


def _differ_only_in_causes(first: Ground, second: Ground) -> bool:
    return first.has_amount_of(second) and first.until == second.until and first.causes.isdisjoint(second.causes)


def is_share_of(numerator: Grounds, denominator: Grounds) -> bool:
    """Whether the sum of some amounts can never exceed the sum of some others.

    Each amount of the numerator must be contained in one of the denominator, whose causes it then uses up.
    """
    unclaimed = list(denominator)
    for ground in numerator:
        whole = next((whole for whole in unclaimed if ground.is_contained_in(whole)), None)
        if whole is None:
            return False
        unclaimed[unclaimed.index(whole)] = replace(whole, causes=whole.causes - ground.causes)
    return bool(numerator)
