"""The product and the conditions that a question is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.errors import InputError
from bayescr.spec.parts.steps import Steps
from bayescr.spec.profile import STEP, Profile
from bayescr.spec.structure import Structure

_SPARE_CYCLES = 3
"""Changes are listed for so many cycles more: the one that the unit is in, a part of one, and one to pass the limit."""


@dataclass(frozen=True, eq=False)
class Population:
    """Units whose covariates a question is averaged over, and the words that describe them in an answer.

    If their rows have `labels`, nothing is averaged, and a lifetime question has an answer for each row.
    """

    units: Records
    description: str
    labels: Sequence[str | int] | None = None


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
    profile : Profile or None
        The steps that the unit goes through from new, in the place of the test's. `values` prevail over its levels.
    """

    causes: tuple[int, ...] | None = None
    step: int | None = None
    values: Mapping[str, float | str] = field(default_factory=dict)
    population: Population | None = None
    age: float = 0.0
    survived: tuple[tuple[int, float], ...] = ()
    profile: Profile | None = None

    def __hash__(self) -> int:
        # A mapping has no hash. The fields that are left out here still count for equality.
        return hash((self.causes, self.step, tuple(self.values.items()), self.profile))

    @property
    def are_stated(self) -> bool:
        """Whether any stress or covariate has been set, for life or by a profile."""
        return bool(self.values) or self.step is not None or self.profile is not None

    @property
    def are_by_row(self) -> bool:
        """Whether they are those of each row of a table."""
        return self.population is not None and self.population.labels is not None

    @property
    def period(self) -> float | None:
        """The time after which the steps begin again; None if they never do."""
        return None if self.profile is None else self.profile.every

    @property
    def named_steps(self) -> list[int]:
        """The test's steps whose stress has been asked for, for life or in a profile, each once."""
        if self.step is not None:
            return [self.step]
        if self.profile is None or self.profile.test_steps is None:
            return []
        return sorted(set(self.profile.test_steps))

    def sets(self, variable: str) -> bool:
        """Whether a covariate has been given a value, for life or in each step of a profile."""
        return variable in self.values or (self.profile is not None and variable in self.profile.levels)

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
        """Return the test's step for each that a unit goes through: just one if the stress is held constant."""
        if self.profile is not None:
            in_one_step = [self.step or 0] * len(self.profile.starts)
            return list(self.profile.test_steps or in_one_step)
        if self.step is not None:
            return [self.step]
        if self.unset_stresses(structure):
            return list(range(len(structure.starts)))
        return [0]

    def unset_stresses(self, structure: Structure) -> list[str]:
        """Return what changes with the test's steps and has no value here: stress variables, or else `STEP` itself."""
        if self.named_steps:
            return []
        if structure.part(Steps).are_free:
            return [STEP]
        return [variable for variable in structure.stresses if not self.sets(variable)]

    def shared_levels(self, structure: Structure) -> dict[str, Array]:
        """Return the covariates that every unit has alike, each with its value in every step that a unit goes through.

        They are those that are set, for life or by a profile, and else those that follow the test's steps.
        """
        steps = self.step_list(structure)
        of_stress = {name: structure.covariates[name].by_step for name in structure.stresses}
        levels = {name: np.array(by_step, object)[steps] for name, by_step in of_stress.items()}
        if self.profile is not None:
            levels |= {name: np.array(values, object) for name, values in self.profile.levels.items()}
        return levels | {name: np.full(len(steps), value, object) for name, value in self.values.items()}

    def interacting_with_steps(self, structure: Structure, variables: Sequence[str]) -> list[str]:
        """Return those of some units' own covariates whose effect changes from step to step, by an interaction."""
        if not structure.interactions:
            return []
        shared = self.shared_levels(structure)
        changing = {name for name, levels in shared.items() if name not in variables and len(set(levels)) > 1}
        partners = {name for pair in structure.interactions if not changing.isdisjoint(pair) for name in pair}
        return [variable for variable in variables if variable in partners]

    def starts(self, structure: Structure) -> tuple[float, ...]:
        """Return the age at which a unit enters each step that it goes through, in the first cycle if they repeat."""
        if self.profile is not None:
            return self.profile.starts
        return structure.starts[: len(self.step_list(structure))]

    def changes_before(self, structure: Structure, last: float, most: int) -> Array:
        """Return the times, from the unit's age and before `last`, at which its stress changes; none if over `most`."""
        changes = np.array(self.starts(structure))
        if self.period is None:
            changes = changes - self.age
        else:
            cycle_starts = self.period * np.arange(most // len(changes) + _SPARE_CYCLES)
            changes = np.add.outer(cycle_starts, changes).ravel() - self.age % self.period
        changes = changes[(changes > 0) & (changes < last)]
        return changes if len(changes) <= most else changes[:0]

    def without_population(self) -> Self:
        """Return these conditions without the units that an answer is averaged over."""
        return replace(self, population=None)

    def open_variables(self, structure: Structure) -> list[str]:
        """Return the covariates that differ from unit to unit, and have no value here."""
        return [variable for variable in structure.row_variables if not self.sets(variable)]

    def give_a_life(self, structure: Structure) -> bool:
        """Whether they leave nothing open that one unit's life depends on."""
        leaves_stress_unsaid = self.profile is not None and self.unset_stresses(structure)
        return not (leaves_stress_unsaid or self.open_variables(structure))


AS_TESTED = Conditions()


def require_conditions(structure: Structure, conditions: Conditions) -> None:
    """Refuse a question whose answer depends on a covariate that has not been set."""
    if conditions.profile is not None:
        _require_stresses(structure, conditions)
    if conditions.population is not None:
        return
    unset = conditions.open_variables(structure)
    if unset:
        raise InputError(
            f"The answer depends on {', '.join(unset)}. Say where to answer, "
            f"as in .at({_example_of(unset, structure)}), or use .averaged()."
        )


def _example_of(variables: list[str], structure: Structure) -> str:
    """Write a tested value of each of some covariates, as the arguments of `at`."""
    settings = []
    for name in variables:
        covariate = structure.covariates[name]
        value = covariate.as_given(covariate.tested[0])
        settings.append(f"{name}={value!r}")
    return ", ".join(settings)


def _require_stresses(structure: Structure, conditions: Conditions) -> None:
    """Refuse a profile that takes the place of the test's steps, and leaves some of their stress unsaid."""
    unset = conditions.unset_stresses(structure)
    if not unset:
        return
    if structure.part(Steps).are_free:
        raise InputError(
            "Each step of the test has a life of its own, and the profile does not say which of them the unit is in. "
            f"Name them among its levels, as in {{{STEP!r}: [2, 1]}}, or hold one with .at(step=1)."
        )
    raise InputError(
        f"The profile takes the place of the test's steps, and leaves {', '.join(unset)} unset. "
        f"Add that to the profile's levels, or hold it constant, as in .at({_example_of(unset, structure)})."
    )
