"""The conditions that each row's units go through, and so the points that describe any moment of their lives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.data.spells import Spells
from bayescr.data.steps import step_of
from bayescr.families.backend import Tensor
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.covariates import design_of
from bayescr.spec.covariates.groups import group_indices
from bayescr.spec.interval_quadrature import interval_nodes
from bayescr.spec.points import GROUP, SCHEDULE, points_at
from bayescr.spec.schedule import Schedule
from bayescr.spec.structure import Structure


class Courses(ABC):
    """The course of the conditions of some rows of units. In each method, `rows` says whose each age is."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    @property
    @abstractmethod
    def extra_cost(self) -> int:
        """How many points' worth of work it takes to read the clocks at all, whatever the number of points."""

    @abstractmethod
    def points_at(self, age: Array, rows: Array) -> dict[str, Tensor]:
        """Return the points at which the units of some rows reach some ages, which run over (..., given row)."""

    @abstractmethod
    def nodes(self, lower: Array, upper: Array, rows: Array, refinement: int = 1) -> dict[str, Tensor]:
        """Return quadrature nodes for an interval of age of each of some rows, as `interval_nodes` describes them."""

    @abstractmethod
    def log_age(self, points: Mapping[str, Tensor]) -> Array:
        """Return the log of the age at some of these units' points."""

    def with_arrays_of_parts(self, points: dict[str, Tensor]) -> dict[str, Tensor]:
        """Add to points that will be read many times what the model's parts can work out from their ages alone."""
        return points | _arrays_of_parts(self.structure, self.log_age(points))


class SharedSteps(Courses):
    """Units whose covariates never change. Only the steps of stress do, which they share."""

    def __init__(
        self, structure: Structure, columns: Mapping[str, Array], starts: Sequence[float], shared: Mapping[str, Array]
    ) -> None:
        super().__init__(structure)
        self._starts = np.array(starts)
        self._design = design_of(structure.terms, columns, {name: levels[:1] for name, levels in shared.items()})
        if _differ_in_group(structure, columns):
            self._design[GROUP] = group_indices(structure.groupings.values(), columns)

    @property
    def extra_cost(self) -> int:
        """None, since the steps are few."""
        return 0

    def points_at(self, age: Array, rows: Array) -> dict[str, Tensor]:
        """Return points that carry their units' covariates."""
        return points_at(age, self._starts.tolist()) | self._covariates_of(rows)

    def nodes(self, lower: Array, upper: Array, rows: Array, refinement: int = 1) -> dict[str, Tensor]:
        """Return nodes that carry their units' covariates."""
        first = np.searchsorted(self._starts, lower, "right") - 1
        last = step_of(upper, self._starts.tolist())
        nodes = interval_nodes(lower, upper, self._starts, (first, last), refinement)
        return nodes | self._covariates_of(rows[nodes["owner"]])

    def log_age(self, points: Mapping[str, Tensor]) -> Array:
        """Return the log of the age: the time in the step, after its start."""
        if "step" not in points:
            return points["log_time"]
        with np.errstate(divide="ignore"):
            return np.logaddexp(np.log(self._starts)[points["step"]], points["log_time"])

    def _covariates_of(self, rows: Array) -> dict[str, Array]:
        return {key: values[..., rows] for key, values in self._design.items()}


class OwnSpells(Courses):
    """Units with spells of their own. Those are cut wherever the stress changes, so that each lies in one step."""

    def __init__(
        self, structure: Structure, spells: Spells, starts: Sequence[float], shared: Mapping[str, Array]
    ) -> None:
        super().__init__(structure)
        step = None
        if len(starts) > 1:
            spells = spells.cut_at(starts[1:])
            step = np.searchsorted(starts, spells.start, "right") - 1
        shared_by_spell = {name: levels if step is None else levels[step] for name, levels in shared.items()}
        covariates = design_of(structure.terms, spells.columns, shared_by_spell)
        if _differ_in_group(structure, spells.columns):
            group = group_indices(structure.groupings.values(), spells.columns)
            covariates[GROUP] = group if step is None else group * len(starts) + step
        schedule = Schedule.of(spells.start, step, covariates)
        at_changes = schedule.at_changes | _arrays_of_parts(structure, schedule.at_changes["log_time"])
        if GROUP in covariates:
            at_changes[GROUP] = covariates[GROUP][schedule.ending]
        self._spells = spells
        self._schedule = replace(schedule, at_changes=at_changes)

    @property
    def extra_cost(self) -> int:
        """One point for each spell."""
        return self._schedule.size

    def points_at(self, age: Array, rows: Array) -> dict[str, Tensor]:
        """Return points in the spells of a schedule, which holds the covariates."""
        spell = self._spells.at(age, rows)
        with np.errstate(divide="ignore"):
            log_time = np.log(age - self._spells.start[spell])
        return {"log_time": log_time, "step": spell, SCHEDULE: self._schedule}

    def nodes(self, lower: Array, upper: Array, rows: Array, refinement: int = 1) -> dict[str, Tensor]:
        """Return nodes in the spells of a schedule, which holds the covariates."""
        spells = self._spells
        crossed = (spells.just_after(lower, rows), spells.at(upper, rows))
        return interval_nodes(lower, upper, spells.start, crossed, refinement) | {SCHEDULE: self._schedule}

    def log_age(self, points: Mapping[str, Tensor]) -> Array:
        """Return the log of the age: the time in the spell, after its start."""
        return np.logaddexp(self._schedule.log_start[points["step"]], points["log_time"])


def courses_of(
    structure: Structure, units: Records, conditions: Conditions = AS_TESTED, variables: Sequence[str] | None = None
) -> Courses:
    """Return what some units go through, in some `variables` of their own and otherwise under some conditions.

    By default those are the model's covariates of the rows, and the test's steps.
    """
    variables = structure.row_variables if variables is None else variables
    starts = conditions.starts(structure)
    shared = {name: levels for name, levels in conditions.shared_levels(structure).items() if name not in variables}
    columns = {variable: units.columns[variable] for variable in variables}

    spells = None if units.spells is None else units.spells.merged(variables, with_gaps=False)
    steps_differ_by_group = len(starts) > 1 and _differ_in_group(structure, columns)
    if spells is None and (steps_differ_by_group or conditions.interacting_with_steps(structure, variables)):
        n_rows = units.time.shape[-1]
        spells = Spells(np.arange(n_rows), start=np.zeros(n_rows), watched=np.ones(n_rows, bool), columns=columns)
    if spells is not None:
        return OwnSpells(structure, spells, starts, shared)
    return SharedSteps(structure, columns, starts, shared)


def _differ_in_group(structure: Structure, columns: Mapping[str, Array]) -> bool:
    return any(name in columns for name in structure.groupings)


def _arrays_of_parts(structure: Structure, log_age: Array) -> dict[str, Array]:
    return {key: values for part in structure.parts for key, values in part.point_arrays(log_age).items()}
