"""The product and the conditions that a question is about."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from bayescr.data.records import Records
from bayescr.errors import InputError
from bayescr.spec.parts.steps import Steps
from bayescr.spec.structure import Structure


@dataclass(frozen=True, eq=False)
class Population:
    """Units whose covariates a question is averaged over, and the words that describe them in an answer."""

    units: Records
    description: str


@dataclass(frozen=True)
class Conditions:
    """The unit that a question is about. By default, a new one with all its causes, under the stress of the test.

    Attributes
    ----------
    causes : tuple of int, or None for all
        The causes that have not been designed out.
    step : int or None
        A step whose stress is held throughout life.
    values : mapping
        The covariates that have been set, by name.
    population : Population or None
        The units that supply the covariates which have no value here. The answer is averaged over them.
    age : float
        The age that the unit has survived to. Times count from there.
    survived : tuple of (cause, age)
        Under dependence, each cause that was designed out of a unit in use, with the unit's age then.
    """

    causes: tuple[int, ...] | None = None
    step: int | None = None
    values: Mapping[str, float | str] = field(default_factory=dict)
    population: Population | None = None
    age: float = 0.0
    survived: tuple[tuple[int, float], ...] = ()

    def __hash__(self) -> int:
        # A mapping has no hash. The fields that are left out here still count for equality.
        return hash((self.causes, self.step, tuple(self.values.items())))

    def cause_list(self, structure: Structure) -> list[int]:
        """Return the causes that are still there."""
        if self.causes is None:
            return list(range(len(structure.causes)))
        return list(self.causes)

    def acting_causes(self, structure: Structure) -> list[int]:
        """Return the causes that bear on a unit's life: those still there, and those that it has survived."""
        survived = [cause for cause, _ in self.survived]
        return self.cause_list(structure) + survived

    def step_list(self, structure: Structure) -> list[int]:
        """Return the steps that a unit goes through: just one if the stress is held constant."""
        if self.step is not None:
            return [self.step]
        if self._hazards_change_by_step(structure):
            return list(range(len(structure.starts)))
        return [0]

    def _hazards_change_by_step(self, structure: Structure) -> bool:
        """Whether each step has parameters of its own, or some covariate that follows the steps has not been set."""
        if structure.part(Steps).are_free:
            return True
        return any(term.by_step and term.variable not in self.values for term in structure.terms)

    def starts(self, structure: Structure) -> tuple[float, ...]:
        """Return the age at which a unit enters each step that it goes through."""
        return structure.starts[: len(self.step_list(structure))]

    def without_population(self) -> Self:
        """Return these conditions without the units that an answer is averaged over."""
        return replace(self, population=None)

    def open_variables(self, structure: Structure) -> list[str]:
        """Return the covariates that differ from unit to unit, and have no value here."""
        return [variable for variable in structure.row_variables if variable not in self.values]


AS_TESTED = Conditions()


def require_conditions(structure: Structure, conditions: Conditions) -> None:
    """Refuse a question whose answer depends on a covariate that has not been set."""
    if conditions.population is not None:
        return
    unset_terms = [term for term in structure.row_terms if term.variable not in conditions.values]
    if not unset_terms:
        return
    example_values = {term.variable: term.tested[0] for term in unset_terms}
    example = ", ".join(f"{name}={value!r}" for name, value in example_values.items())
    raise InputError(
        f"The answer depends on {', '.join(example_values)}. Say where to answer, "
        f"as in .at({example}), or use .averaged()."
    )
