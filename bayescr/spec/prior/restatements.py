"""The maps between some elements of the parameter vector and the quantities that their prior is stated on.

A prior has a short chain of restatements, which leads from its elements to those quantities. For example, a Weibull
scale's default under covariates is first moved to the average conditions, and then turned into a cumulative hazard.
A prior on the parameter itself has an empty chain.

Each `PriorComponent` declares its chain. The order in which priors are drawn and declared, the names of the PyMC
variables, and the graph's maps in both directions all follow from that. A positive quantity is held as its logarithm.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import ClassVar, Self

from bayescr._numerics import Array
from bayescr.families.backend import Backend, Tensor
from bayescr.spec.prior.average import Average
from bayescr.spec.prior.time_scale import TimeScale, shapes_at

type LayOut = Callable[[Sequence[object]], Array]
"""Turns one number for each of several components into an array that matches all their elements together."""


class Turn(IntEnum):
    """The order in which priors are drawn from. Each may depend on parameters that had an earlier turn."""

    PLAIN = 0
    SCALED_EFFECTS = 1
    AVERAGED = 2
    ON_LIFE = 3


@dataclass(frozen=True)
class Restated:
    """How far a chain has come.

    Attributes
    ----------
    vector : (element,) tensor
        The unconstrained vector, from which a restatement reads the other parameters.
    elements : tensor of int
        The elements that the prior governs.
    entries : tensor
        What those elements have become, in the shape of `elements`.
    log_jacobian : scalar tensor
        That of the maps so far.
    """

    vector: Tensor
    elements: Tensor
    entries: Tensor
    log_jacobian: Tensor


class Restatement(ABC):
    """One link of a chain. A subclass is a frozen dataclass, whose arrays compiled code takes as arguments."""

    turn: ClassVar[Turn]
    """The first turn at which all the parameters that it reads are known."""

    @abstractmethod
    def apply(self, xp: Backend, before: Restated) -> Restated:
        """Go one link towards the stated quantities, and add that map's log Jacobian."""

    @abstractmethod
    def undo(self, xp: Backend, entries: Tensor, vector: Tensor, elements: Tensor) -> Tensor:
        """Go one link back towards the elements, given the `vector` that `apply` would have read."""

    def next_vector(self, xp: Backend, vector: Tensor) -> Tensor:
        """Return the vector from which the next link reads the other parameters."""
        return vector

    @abstractmethod
    def variable_names(self, name: str, parameter: str) -> list[str]:
        """Return names for a PyMC variable of a parameter, best first, that would be `name` but for this link."""

    @classmethod
    @abstractmethod
    def joined(cls, links: Sequence[Self], lay_out: LayOut) -> Self:
        """Return the one link that does the work of the links of several components."""


@dataclass(frozen=True)
class AtAverageConditions(Restatement):
    """Moves a time scale from the reference to the average conditions, for `OnAverage`. It comes first in a chain."""

    average: Average

    turn = Turn.AVERAGED

    def apply(self, xp: Backend, before: Restated) -> Restated:
        """Add the offsets. They depend on no element that they move, so the Jacobian is one."""
        vector = self.next_vector(xp, before.vector)
        return replace(before, vector=vector, entries=vector[before.elements])

    def undo(self, xp: Backend, entries: Tensor, vector: Tensor, elements: Tensor) -> Tensor:
        """Take the offsets away."""
        return entries - self.average.offsets(xp, vector)[elements]

    def next_vector(self, xp: Backend, vector: Tensor) -> Tensor:
        """Move the whole vector, since under effects on the hazard it is a Gompertz shape that moves."""
        return vector + self.average.offsets(xp, vector)

    def variable_names(self, name: str, parameter: str) -> list[str]:
        """Put ``average_`` before the name."""
        return [f"average_{name}", f"average_{parameter}_{name}"]

    @classmethod
    def joined(cls, links: Sequence[Self], lay_out: LayOut) -> Self:
        """Return the first of some links that average over the same conditions, since it serves every cause."""
        return links[0]


@dataclass(frozen=True)
class AsLifeQuantity(Restatement):
    """Turns a time parameter into the log of a quantile or of a cumulative hazard, for a prior on a life.

    Attributes
    ----------
    time_scale : TimeScale
    stated_at : tensor
        Where on the curve the prior is stated, as `TimeScale` takes it.
    others : dict
        The elements of the family's other parameters, by name.
    """

    time_scale: TimeScale
    stated_at: Tensor
    others: dict[str, Tensor]

    turn = Turn.ON_LIFE

    def apply(self, xp: Backend, before: Restated) -> Restated:
        """Go from the time parameter to the log of the quantity."""
        others = shapes_at(xp, self.time_scale.family, before.vector, self.others)
        log_quantity, log_slope = self.time_scale.log_quantity(xp, before.entries, others, self.stated_at)
        return replace(before, entries=log_quantity, log_jacobian=before.log_jacobian + log_slope.sum())

    def undo(self, xp: Backend, entries: Tensor, vector: Tensor, elements: Tensor) -> Tensor:
        """Go from the log of the quantity to the time parameter."""
        others = shapes_at(xp, self.time_scale.family, vector, self.others)
        return self.time_scale.parameter(xp, entries, others, self.stated_at)

    def variable_names(self, name: str, parameter: str) -> list[str]:
        """Name the quantity. A variable that stands for a whole parameter need not name the parameter too."""
        quantity = "life_quantile" if self.time_scale.on_quantile else "cumulative_hazard"
        in_full = f"{name}_{quantity}"
        return [quantity, in_full] if name == parameter else [in_full]

    @classmethod
    def joined(cls, links: Sequence[Self], lay_out: LayOut) -> Self:
        """Gather the points and the other elements of links that have one `time_scale`."""
        first = links[0]
        stated_at = lay_out([link.stated_at for link in links])
        others = {name: lay_out([link.others[name] for link in links]) for name in first.others}
        return cls(first.time_scale, stated_at, others)


class InUnits(Restatement):
    """Divides the entries by a unit that depends on other parameters."""

    turn = Turn.SCALED_EFFECTS

    @abstractmethod
    def log_unit(self, vector: Tensor) -> Tensor:
        """Return the log of each entry's unit."""

    def apply(self, xp: Backend, before: Restated) -> Restated:
        """Divide by the unit."""
        log_unit = self.log_unit(before.vector)
        standardised = before.entries * xp.exp(-log_unit)
        return replace(before, entries=standardised, log_jacobian=before.log_jacobian - log_unit.sum())

    def undo(self, xp: Backend, entries: Tensor, vector: Tensor, elements: Tensor) -> Tensor:
        """Multiply by the unit."""
        return entries * xp.exp(self.log_unit(vector))


@dataclass(frozen=True)
class InSpreads(InUnits):
    """Measures effects under `OnShares` in a `power` of the element `spread`, which is their cause's shape or sigma."""

    spread: Tensor
    power: Tensor

    def log_unit(self, vector: Tensor) -> Tensor:
        """Return the log of the spread's power."""
        return self.power * vector[self.spread]

    def variable_names(self, name: str, parameter: str) -> list[str]:
        """Put ``standardised_`` before the name."""
        return [f"standardised_{name}"]

    @classmethod
    def joined(cls, links: Sequence[Self], lay_out: LayOut) -> Self:
        """Gather the links' spreads and powers."""
        return cls(spread=lay_out([link.spread for link in links]), power=lay_out([link.power for link in links]))


@dataclass(frozen=True)
class InStandardDeviations(InUnits):
    """Measures each member of a hierarchy in its standard deviation, which is the element `sd`."""

    sd: Tensor

    def log_unit(self, vector: Tensor) -> Tensor:
        """Return the log of the standard deviation."""
        return vector[self.sd]

    def variable_names(self, name: str, parameter: str) -> list[str]:
        """Put ``standardised_`` before the parameter's name, since all its members make one variable."""
        return [f"standardised_{parameter}"]

    @classmethod
    def joined(cls, links: Sequence[Self], lay_out: LayOut) -> Self:
        """Gather the links' standard deviations."""
        return cls(lay_out([link.sd for link in links]))


def turn_of(links: Iterable[Restatement]) -> Turn:
    """Return the first turn at which all that some restatements read is known."""
    return max((link.turn for link in links), default=Turn.PLAIN)


def apply_chain(xp: Backend, chain: Sequence[Restatement], start: Restated) -> Restated:
    """Go from a prior's elements to the quantities that it is stated on."""
    restated = start
    for link in chain:
        restated = link.apply(xp, restated)
    return restated


def undo_chain(xp: Backend, chain: Sequence[Restatement], stated: Tensor, vector: Tensor, elements: Tensor) -> Tensor:
    """Go from the quantities that a prior is stated on to its elements, unconstrained.

    Of the unconstrained `vector`, only the parameters of earlier turns are read.
    """
    if not chain:
        return stated
    first, *rest = chain
    entries = undo_chain(xp, rest, stated, first.next_vector(xp, vector), elements)
    return first.undo(xp, entries, vector, elements)
