"""The entries of a model's parameter vector, the roles that they play, and the arrays that they make up."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError, real, show
from bayescr.families.family import Family, Parameter
from bayescr.families.kinds import Support
from bayescr.families.susceptible import law_of
from bayescr.priors.values import Prior
from bayescr.spec.parameters.starts import CrudeEstimates, Start
from bayescr.spec.prior.default_inputs import DefaultInputs

type Coords = dict[str, Sequence[str | float]]
"""The labels along each dimension of an array, in the order of its axes."""


@dataclass(frozen=True)
class Role:
    """What a parameter is for, with all that the priors and the engines need to know of it. Roles compare by name.

    Attributes
    ----------
    name : str
    support : Support
        The values that it can take.
    dimensions : tuple of str
        What it may run over, in the order of its axes. Without ``"cause"``, it is common to all causes.
    default_prior : callable or None
        Gives an element's prior, where the user states none. None for the members of a `Hierarchy`, which is their law.
    start : callable
        Gives the first guess at an element, about which the engines lay their working coordinates.
    clock_direction : {0, 1, -1}
        For a parameter that makes a cause's clock run faster (1) or slower (-1) as it grows.
    in_likelihood : bool
        False for a parameter that only the priors of others depend on.
    vanishing_value : float
        The value that takes a cause's hazard to zero, if there is one.
    scatter : float
        How far apart the starts of a search for several peaks lie, in working coordinates.
    printed : bool
        Whether a printed fit shows it. A summary shows every parameter.
    """

    name: str
    support: Support = field(compare=False)
    dimensions: tuple[str, ...] = field(compare=False)
    default_prior: Callable[["Element", DefaultInputs], Prior] | None = field(compare=False, repr=False)
    start: Callable[["Element", CrudeEstimates], Start] = field(compare=False, repr=False)
    clock_direction: int = field(default=0, compare=False)
    in_likelihood: bool = field(default=True, compare=False)
    vanishing_value: float = field(default=math.nan, compare=False)
    scatter: float = field(default=1.0, compare=False)
    printed: bool = field(default=True, compare=False)

    def checked(self, what: str, value: object) -> float:
        """Return a value that a user gives for such a parameter, or refuse it in a sentence about `what`."""
        number = real(what, value, above=self.support.low)
        if number > self.support.high:
            raise InputError(f"{what} is a {self.name}, and must be at most {self.support.high:g}, not {show(value)}.")
        return number


@dataclass(frozen=True)
class Element:
    """One entry of the parameter vector.

    Attributes
    ----------
    name : str
        That of the parameter, such as ``"scale"``.
    role : Role
    position : mapping of str to int
        Where it lies along each of its dimensions, counted from 0, as in ``{"cause": 1, "step": 0}``.
    declared : (Family, Parameter) or None
        For one of a family's own parameters, that family and the parameter's declaration.
    sets_time : bool
        Whether it does nothing but stretch its cause's time.
    logged : bool
        Whether the entry is the parameter's logarithm. Under a small shape, a scale can lie beyond any double.
    separate_by : str or None
        The column for each of whose levels the parameter has a value. It is one of the element's dimensions.
    spans_shapes : bool
        Whether the units that it holds for differ in another parameter of their law, and so have no one life.
    """

    name: str
    role: Role
    position: Mapping[str, int]
    declared: tuple[Family, Parameter] | None = None
    sets_time: bool = False
    logged: bool = False
    separate_by: str | None = None
    spans_shapes: bool = False

    def __post_init__(self) -> None:
        if not self.position.keys() <= set(self.role.dimensions):
            raise ValueError(f"A {self.role.name} runs over {self.role.dimensions}, not {tuple(self.position)}.")

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.position.items())))

    @property
    def is_common(self) -> bool:
        """Whether it is common to all causes, and so belongs to none."""
        return "cause" not in self.position

    @property
    def cause(self) -> int:
        """The cause that it belongs to. For an element that may be common, ask `Constraints.causes_of`."""
        if self.is_common:
            raise ValueError(f"{self.name!r} is common to all causes.")
        return self.position["cause"]

    @property
    def step(self) -> int | None:
        """The stress step in which it holds; None if it holds in all."""
        return self.position.get("step")

    @property
    def levels(self) -> dict[str, int]:
        """The column and the level of the units that it holds for; empty if it holds for all."""
        return {} if self.separate_by is None else {self.separate_by: self.position[self.separate_by]}

    @property
    def place(self) -> tuple[int | None, ...]:
        """Its step and its level, which the elements of other causes that compete with it have too."""
        return (self.step, *self.levels.values())

    def holds_at(self, levels: Mapping[str, int]) -> bool:
        """Whether it holds for all the units that are at some levels."""
        return self.levels.items() <= levels.items()

    @property
    def term(self) -> int | None:
        """For an effect, the term that it multiplies."""
        return self.position.get("term")

    @property
    def positive(self) -> bool:
        """Whether the parameter must be above zero."""
        return self.role.support.positive

    @property
    def parameter(self) -> Parameter | None:
        """The family's declaration of it; None if a part of the model, and not a family, brings it."""
        return None if self.declared is None else self.declared[1]

    @property
    def has_time_unit(self) -> bool:
        """Whether it is a family's scale, log scale or rate."""
        return self.declared is not None and self.role.clock_direction != 0

    @property
    def sets_speed(self) -> bool:
        """Whether its unconstrained value, times its role's `clock_direction`, is the log speed of a cause's clock."""
        return self.sets_time or (self.declared is None and self.role.clock_direction != 0)

    @property
    def spread(self) -> int:
        """Whether the spread of log life is proportional (1) or inversely proportional (-1) to it; else 0."""
        return 0 if self.declared is None else self.declared[1].spread

    @property
    def law(self) -> Family | None:
        """For one of a family's own parameters, the lifetime law of the units that can fail."""
        return None if self.declared is None else law_of(self.declared[0])

    def of_cause(self, cause: int) -> Self:
        """Return the element that another cause has in the same place."""
        return replace(self, position={**self.position, "cause": cause})


class Elements(tuple[Element, ...]):
    """The entries of the parameter vector, in order."""

    @classmethod
    def in_order(cls, elements: Sequence[Element]) -> Self:
        """Bring together the elements of each name, with the families' own parameters first."""
        families_first = sorted(elements, key=lambda element: element.declared is None)
        names = list(dict.fromkeys(element.name for element in families_first))
        meanings = {(element.name, element.role, element.sets_time) for element in elements}
        if len(meanings) > len(names):
            raise InputError("Two families use one name for parameters of different kinds; rename one of them.")
        return cls(sorted(elements, key=lambda element: names.index(element.name)))

    def of_causes(self, causes: Sequence[int]) -> list[int]:
        """Return the indices of the elements that belong to some causes, with those that are common to all."""
        return sorted(index for owner in (*causes, None) for index in self._by_cause.get(owner, ()))

    def of_parameters(self, cause: int, parameters: Sequence[Parameter], levels: Mapping[str, int]) -> dict[str, int]:
        """Return, by name, the index of a cause's element at some levels, for some of its family's parameters."""
        at_levels = (index for index in self.of_causes([cause]) if self[index].holds_at(levels))
        return {self[index].name: index for index in at_levels if self[index].parameter in parameters}

    def spread_at(self, cause: int, levels: Mapping[str, int]) -> int | None:
        """Return the element that sets the spread of a cause's log life at some levels; None if no one element does."""
        return next((index for index in self.spreads.get(cause, ()) if self[index].holds_at(levels)), None)

    @cached_property
    def spreads(self) -> dict[int, list[int]]:
        """For each cause whose family has one, the elements of the parameter that sets the spread of its log life."""
        spreads: dict[int, list[int]] = {}
        for index, element in enumerate(self):
            if element.spread:
                spreads.setdefault(element.cause, []).append(index)
        return spreads

    @cached_property
    def in_likelihood(self) -> Array:
        """Whether each element bears on the likelihood."""
        return np.array([element.role.in_likelihood for element in self])

    @cached_property
    def _by_cause(self) -> dict[int | None, list[int]]:
        by_cause: dict[int | None, list[int]] = {}
        for index, element in enumerate(self):
            by_cause.setdefault(element.position.get("cause"), []).append(index)
        return by_cause


@dataclass(frozen=True)
class Variable:
    """All the elements of one name.

    Attributes
    ----------
    coords : mapping of str to sequence
        The labels along each dimension.
    elements : array of int
        Over those dimensions, the index of each element in the parameter vector.
    """

    coords: Coords
    elements: Array
