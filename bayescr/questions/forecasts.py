"""How many of the units still running will fail."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import NEW, label, natural_order
from bayescr.data.records import Records
from bayescr.errors import NotAvailableError, choice, real, warn
from bayescr.questions.at_risk import units_at_risk
from bayescr.questions.failure_chances import FailureChances
from bayescr.questions.forecast_scope import ForecastScope
from bayescr.questions.grounds import Ages, Ground, Grounds, known_ages, settings_at
from bayescr.questions.labelled import Index, Question
from bayescr.questions.view import View
from bayescr.spec.conditions import Conditions
from bayescr.spec.parameters.elements import Coords
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.profile import STEP
from bayescr.spec.structure import Structure

type CountFailures = Callable[[Array, Array], Array]
"""Takes the units in each row and their chances over (vector, row, cause), and gives failures over the same axes."""

_ROOM_FOR_ROUNDING = 1e-12
"""Chances are shrunk by this share before outcomes are drawn, so that rounding cannot take their sum above one."""


def forecast_question[F](view: View[F], horizon: float, at_risk: object, by: str | None) -> Question:
    """Ask for the failures by cause among some running units. The arguments are those of a result's ``forecast``."""
    horizon = real("horizon", horizon, above=0)
    if view.conditions.age:
        raise NotAvailableError("A forecast takes each unit's own age from at_risk=, so ask it without .aged(...).")
    if view.conditions.profile is not None:
        raise NotAvailableError(
            "A forecast takes each running unit's conditions from its own record, so ask it without .following(...). "
            "For a unit that follows the profile, ask .aged(age).incidence(horizon)."
        )
    units = units_at_risk(view.structure, view.conditions, view.data, at_risk)
    _warn_of_untested_values(view, units)
    are_all_survivors = at_risk is None and not view.conditions.values
    forecast = _FleetForecast(
        view.structure, view.conditions, units, horizon=horizon, by=by, are_all_survivors=are_all_survivors
    )
    return forecast.question()


def _warn_of_untested_values[F](view: View[F], units: Records) -> None:
    """Warn if the least or the greatest value of a numeric covariate among the units lies outside those tested."""
    columns = units.by_spell().columns
    for name, covariate in view.structure.covariates.items():
        if name in columns:
            for sentence in covariate.extrapolations(columns[name]):
                warn(sentence)


@dataclass(frozen=True)
class _RowGroup:
    """Rows of units whose chances are worked out together.

    Attributes
    ----------
    counts : (row,) array
        The number of units in each row.
    in_level : (level, row) array
        One where a row is of a level that the forecast is split by, and zero elsewhere.
    """

    counts: Array
    in_level: Array
    chances: FailureChances

    def failures(self, theta: Array, count_failures: CountFailures) -> Array:
        """Return the failures among these rows, over (vector, level, cause)."""
        by_block = [self.in_level @ count_failures(self.counts, chances) for chances in self.chances.in_blocks(theta)]
        return np.concatenate(by_block)


class _FleetForecast:
    """The failures among some units, from `units_at_risk`, that each run for a `horizon` longer.

    `by` is the covariate that they are split by, if any. `are_all_survivors` says that the units are just those that
    the test left running.
    """

    def __init__(
        self,
        structure: Structure,
        conditions: Conditions,
        units: Records,
        *,
        horizon: float,
        by: str | None,
        are_all_survivors: bool,
    ) -> None:
        self._structure = structure
        self._conditions = conditions
        self._units = units
        self._horizon = horizon
        self._by = by
        self._are_all_survivors = are_all_survivors
        self._causes = conditions.cause_list(structure)
        self._levels, self._level_of_row = _levels(structure, units, by)
        self._groups = [self._group(held, rows) for held, rows in _rows_by_conditions(structure, conditions, units)]
        self._ground_by_level: dict[int, Ground] = {}
        self._identity = object()  # what its grounds are amounts of, which no other forecast's are

    def question(self) -> Question:
        """Return the question, whose values are the expected failures and whose outcomes are whole numbers."""
        scope = ForecastScope(
            row_names=lambda: self._row_names,
            count=int(self._units.count.sum()),
            horizon=self._horizon,
            scenario=self._scenario(),
        )
        return Question(
            "failures",
            partial(self._failures, count_failures=_expected_failures),
            coords=self._coords,
            support="positive",
            realise=self._draw,
            forecasts=(scope,),
            grounds_at=self._grounds_at,
            additive=True,
        )

    @cached_property
    def _coords(self) -> Coords:
        coords: Coords = {} if self._by is None else {self._by: self._levels}
        coords["cause"] = [self._structure.causes[cause] for cause in self._causes]
        return coords

    # Counting failures.

    def _group(self, conditions: Conditions, rows: Array) -> _RowGroup:
        in_level = np.eye(len(self._levels))[:, self._level_of_row[rows]]
        chances = FailureChances(self._structure, conditions, self._units.rows(rows), self._horizon)
        return _RowGroup(self._units.count[rows], in_level, chances)

    def _failures(self, theta: Array, count_failures: CountFailures) -> Array:
        """Return the failures among all the units, over the vectors and the forecast's dimensions."""
        total = sum(group.failures(theta, count_failures) for group in self._groups)
        shape = [len(labels) for labels in self._coords.values()]
        return np.reshape(total, (len(theta), *shape))

    def _draw(self, theta: Array, rng: np.random.Generator) -> Array:
        """Draw the failures under each parameter vector.

        Any units but the test's own survivors draw from a stream that is seeded by their rows too. So the outcomes of
        separate fleets are independent, and those of the same fleet are the same.
        """
        if not self._are_all_survivors:
            rng = np.random.default_rng([int(rng.integers(2**32)), self._checksum_of_rows])
        return self._failures(theta, partial(_drawn_failures, rng))

    # Telling forecasts apart.

    @cached_property
    def _row_names(self) -> list[str]:
        """A name for each row of units, which is the same whether a column or `at` gave its covariates."""
        units = self._units
        columns: list[Array | list[float | str]] = [units.time, units.count]
        for variable in self._structure.row_variables:
            if variable in units.columns:
                columns.append(units.columns[variable])
            else:
                columns.append([self._conditions.values[variable]] * len(units.time))
        if units.spells is not None:
            columns.append([zlib.crc32(history) for history in units.spells.fingerprints()])
        return [repr([label(cell) for cell in row]) for row in zip(*columns, strict=True)]

    @cached_property
    def _checksum_of_rows(self) -> int:
        return zlib.crc32(repr(self._row_names).encode())

    def _scenario(self) -> tuple[object, ...]:
        """Return all that bears on the outcomes, beside the rows and the horizon."""
        conditions = self._conditions
        stresses = [conditions.values.get(variable) for variable in self._structure.stresses]
        return (self._are_all_survivors, *self._coords["cause"], conditions.step, *stresses)

    # Grounds.

    def _grounds_at(self, index: Index) -> Grounds:
        level = 0 if self._by is None else index[0]
        if level not in self._ground_by_level:
            self._ground_by_level[level] = self._ground_of_level(level)
        cause = self._causes[index[-1]]
        return (replace(self._ground_by_level[level], causes=frozenset([cause])),)

    def _ground_of_level(self, level: int) -> Ground:
        """Return what the failures of all causes among the units of one level depend on."""
        units = self._units.rows(self._level_of_row == level)
        columns = {name: values for name, values in units.columns.items() if name in self._structure.covariates}
        settings = settings_at(self._structure, self._conditions)
        by_spell = units.by_spell()
        for name in columns:
            settings[name] = pd.unique(by_spell.columns[name]).tolist()
        ages = Ages(units.time, units.time + self._horizon, units.count, columns)
        return Ground(
            self._conditions, frozenset(self._causes), settings, ages=known_ages(ages), amount=(self._identity, level)
        )


def _expected_failures(counts: Array, chances: Array) -> Array:
    return counts[:, None] * chances


def _drawn_failures(rng: np.random.Generator, counts: Array, chances: Array) -> Array:
    """Draw each row's failures by cause from a multinomial law, whose last outcome is to survive."""
    failing = chances * (1 - _ROOM_FOR_ROUNDING)
    surviving = 0 * chances[..., :1]  # NumPy gives the last outcome whatever chance is left
    outcomes = rng.multinomial(counts, np.concatenate([failing, surviving], -1))
    return outcomes[..., :-1]


def _levels(structure: Structure, units: Records, by: str | None) -> tuple[list[str], Array]:
    """Return the levels that a forecast is split by, and the index of each row's. One that is not split has one."""
    if by is None:
        return [""], np.zeros(len(units.time), int)
    allowed = [name for name in structure.row_variables if name in units.columns and name != "cause"]
    column = units.columns[choice("covariate to forecast by", by, allowed)]
    labels = [label(value) for value in column]
    levels = natural_order(set(labels))
    return levels, pd.Index(levels).get_indexer(labels)


def _rows_by_conditions(
    structure: Structure, conditions: Conditions, units: Records
) -> Iterator[tuple[Conditions, Array]]:
    """Group the rows by the step that they are held in, and by which of their pooled levels are new.

    Those two cannot be applied row by row, as other covariates are. Yield each group's conditions and its row mask.
    """
    step_is_a_covariate = STEP in structure.covariates
    are_held_in_steps = STEP in units.columns and not step_is_a_covariate
    step_numbers = units.columns[STEP].astype(int) if are_held_in_steps else np.zeros(len(units.time), int)
    pooled = [name for name in structure.part(Pooling).covariates if name in units.columns]
    is_new_by_covariate = [units.columns[name].astype(str) == NEW for name in pooled]

    keys = np.column_stack([step_numbers, *is_new_by_covariate])  # (row, 1 + pooled covariate)
    for key in np.unique(keys, axis=0):
        step_number, *are_new = key
        step = int(step_number) - 1 if are_held_in_steps else conditions.step
        new_levels = {name: NEW for name, is_new in zip(pooled, are_new, strict=True) if is_new}
        rows = (keys == key).all(1)
        yield replace(conditions, step=step, values={**conditions.values, **new_levels}), rows
