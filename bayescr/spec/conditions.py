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
    """Units whose covariates a question is averaged over."""

    units: Records
    description: str


@dataclass(frozen=True)
class Conditions:
    """The causes that are still there, a step whose stress is held, and covariates' values. By default, as tested.

    With a `population`, the covariates that have no value here take each of its units' own. Times count from `age`.
    Under dependence, `survived` has each cause that was removed from a unit in use, with the unit's age then.
    """

    causes: tuple[int, ...] | None = None
    step: int | None = None
    values: Mapping[str, float | str] = field(default_factory=dict)
    population: Population | None = None
    age: float = 0.0
    survived: tuple[tuple[int, float], ...] = ()

    def __hash__(self) -> int:
        return hash((self.causes, self.step, tuple(self.values.items())))

    def cause_list(self, structure: Structure) -> list[int]:
        """Return the causes that are still there."""
        return list(range(len(structure.causes)) if self.causes is None else self.causes)

    def acting_causes(self, structure: Structure) -> list[int]:
        """Return the causes that bear on a unit's life: those still there, and those that it has survived."""
        return [*self.cause_list(structure), *(cause for cause, _ in self.survived)]

    def step_list(self, structure: Structure) -> list[int]:
        """Return the steps that a unit goes through: just one if the stress is held constant."""
        if self.step is not None:
            return [self.step]
        varies = structure.part(Steps).are_free or any(
            t.by_step and t.variable not in self.values for t in structure.terms
        )
        return list(range(len(structure.starts))) if varies else [0]

    def starts(self, structure: Structure) -> tuple[float, ...]:
        """Return when each of those steps begins."""
        return structure.starts[: len(self.step_list(structure))]

    def without_population(self) -> Self:
        """Return the same conditions, less the units that an answer is averaged over."""
        return replace(self, population=None)

    def open_variables(self, structure: Structure) -> list[str]:
        """Return the covariates that differ from unit to unit, and have no value here."""
        return [variable for variable in structure.row_variables if variable not in self.values]


AS_TESTED = Conditions()


def require_conditions(structure: Structure, conditions: Conditions) -> None:
    """Refuse a question whose answer depends on a covariate that has not been set."""
    missing = {term.variable: term.tested[0] for term in structure.row_terms if term.variable not in conditions.values}
    if missing and conditions.population is None:
        example = ", ".join(f"{name}={value!r}" for name, value in missing.items())
        raise InputError(
            f"The answer depends on {', '.join(missing)}. Say where to answer, "
            f"as in .at({example}), or use .averaged()."
        )
