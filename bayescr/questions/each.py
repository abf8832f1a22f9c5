"""The lifetime questions for each row of a table. Each is the question of one unit, with the dimension ``row``."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from bayescr._numerics import Array, blocks, snap_to_limits
from bayescr.likelihood.aged import Aged
from bayescr.likelihood.many_units import PairedLives, ProportionalLives
from bayescr.questions.by_element import ByElement
from bayescr.questions.evaluation import Evaluate, OfLife, remembering
from bayescr.questions.labelled import Question
from bayescr.questions.lifetimes import LifetimeQuestions, checked_times
from bayescr.questions.table_rows import RowGroup, TableRows

type _Ask = Callable[[LifetimeQuestions], Question]
"""Puts a question about one unit."""

type _Shortcut = Callable[[ProportionalLives], Array]
"""Answers the same under proportional hazards, over (vector, unit, ...); NaN where it cannot."""

_ROWS_AT_ONCE = 1000
"""Enough rows that the work which they share is slight, and few enough that one vector's nodes stay in the cache."""

_CACHES_IN_A_BLOCK = 10
"""A block of vectors holds so many times the usual numbers, since a shortcut cuts it again for its inner loop."""


@dataclass(frozen=True)
class EachQuestions(LifetimeQuestions):
    """Builds the questions about each row of the table that the conditions hold."""

    def __post_init__(self) -> None:
        """Leave the check of the conditions to each row, whose columns may complete them."""

    def cdf(self, t: object) -> Question:
        """Ask for each row's probability of failing by `t`."""
        shortcut = _at_finite_times(t, lambda lives, times: -np.expm1(-lives.cumulative_hazard(times)))
        return self._by_row(lambda unit: unit.cdf(t), shortcut)

    def reliability(self, t: object) -> Question:
        """Ask for each row's probability of surviving `t`."""
        shortcut = _at_finite_times(t, lambda lives, times: np.exp(-lives.cumulative_hazard(times)))
        return self._by_row(lambda unit: unit.reliability(t), shortcut)

    def hazard(self, t: object) -> Question:
        """Ask for each row's all-cause hazard."""
        return self._by_row(lambda unit: unit.hazard(t))

    def pdf(self, t: object) -> Question:
        """Ask for the density of each row's time to failure."""
        return self._by_row(lambda unit: unit.pdf(t))

    def incidence(self, t: object) -> Question:
        """Ask for each row's probability of failing from each cause by `t`."""
        return self._by_row(lambda unit: unit.incidence(t), _at_finite_times(t, ProportionalLives.incidence))

    def time_lost(self, t: object) -> Question:
        """Ask for the mean time that each row loses to each cause before `t`."""
        return self._by_row(lambda unit: unit.time_lost(t))

    def life_quantile(self, fraction: object) -> Question:
        """Ask for the time by which a fraction of the units like each row fail."""
        return self._by_row(lambda unit: unit.life_quantile(fraction))

    def mttf(self) -> Question:
        """Ask for each row's mean time to failure."""
        return self._by_row(lambda unit: unit.mttf())

    @cached_property
    def _table(self) -> TableRows:
        return TableRows(self.structure, self.conditions)

    def _by_row(self, ask: _Ask, shortcut: _Shortcut | None = None) -> Question:
        """Give the question of one unit a first dimension for the rows. Each row has the grounds that `at` gives it."""
        table = self._table
        quantiles = _QuantilesOfRows(table)

        @lru_cache(maxsize=1)  # elements are gone through in order
        def of_row(row: int) -> Question:
            return ask(_RowQuestions(self.structure, table.conditions_of(row), quantiles, row))

        first = of_row(0)
        values = _ValuesOfRows(table, ask, shortcut, math.prod(first.shape))
        has_forms = self.structure.facts_for(self.conditions.acting_causes(self.structure)).plain_rates
        return replace(
            first,
            evaluate=ByElement((len(table.labels), *first.shape), values.at_positions),
            coords={"row": table.labels, **first.coords},
            form_at=(lambda index: of_row(index[0]).form_of(index[1:])) if has_forms else None,
            grounds_at=lambda index: of_row(index[0]).grounds_at(index[1:]),
        )


def _at_finite_times(t: object, function: Callable[[ProportionalLives, Array], Array]) -> _Shortcut | None:
    """Return a shortcut at some times; None if one is infinite, which shared nodes do not reach."""
    times = np.atleast_1d(checked_times(t))
    if np.isinf(times).any():
        return None
    return lambda lives: function(lives, times)


@dataclass(frozen=True)
class _ValuesOfRows:
    """Works out one question, which has `width` elements for a unit, for any of a table's rows."""

    table: TableRows
    ask: _Ask
    shortcut: _Shortcut | None
    width: int

    def at_positions(self, theta: Array, positions: Array) -> Array:
        """Return the elements at some positions in flat order, over (vector, position)."""
        row_of_position, place_in_row = np.divmod(positions, self.width)
        rows, place_of_row = np.unique(row_of_position, return_inverse=True)
        values = self.of_rows(theta, rows).reshape(len(theta), -1)
        wanted = place_of_row * self.width + place_in_row
        is_whole = np.array_equal(wanted, np.arange(values.shape[1]))
        return values if is_whole else values[:, wanted]

    def of_rows(self, theta: Array, rows: Array) -> Array:
        """Return the values over (vector, row, element)."""
        result = np.empty((len(theta), len(rows), self.width))
        for group in self.table.groups(rows, _ROWS_AT_ONCE):
            numbers_per_vector = len(group.places) * self.width + theta.shape[1] * _CACHES_IN_A_BLOCK
            for block in blocks(len(theta), numbers_per_vector // _CACHES_IN_A_BLOCK):
                result[block, group.places] = self._of_group(theta[block], group)
        return result

    def _of_group(self, theta: Array, group: RowGroup) -> Array:
        """Take the shortcut as far as it goes, and work out the other pairs of a vector and a unit one by one."""
        structure = self.table.structure
        shape = (len(theta), len(group.own_terms), self.width)
        lives = ProportionalLives(structure, theta, group.conditions, group.own_terms)
        if self.shortcut is not None and lives.apply:
            values = self.shortcut(lives).reshape(shape)
        else:
            values = np.full(shape, np.nan)

        if np.isnan(values.sum()):
            vectors, units = np.nonzero(np.isnan(values).any(-1))
            numbers_per_pair = theta.shape[1] + group.own_terms[0].size
            for pairs in blocks(len(vectors), numbers_per_pair):
                questions = _PairQuestions(structure, group.conditions, group.own_terms[units[pairs]])
                values[vectors[pairs], units[pairs]] = self.ask(questions).flat(theta[vectors[pairs]])
        return values if len(group.own_terms) == len(group.places) else values[:, group.unit_of_row]


@dataclass(frozen=True)
class _PairQuestions(LifetimeQuestions):
    """Builds questions in which each parameter vector goes with a unit of its own. See `PairedLives`."""

    own_terms: Array

    def _evaluator(self, of_life: OfLife, points: int) -> Evaluate:
        """Return the function that applies `of_life` to the pairs, a block of them at a time."""
        structure = self.structure
        conditions = self.conditions
        numbers_per_point = 1 + sum(part.extra_cost for part in structure.parts)
        numbers_per_cause = (points + self.own_terms.shape[-1]) * numbers_per_point + self.own_terms[0].size

        def evaluate(theta: Array) -> Array:
            by_block = []
            for block in blocks(len(theta), len(structure.causes) * numbers_per_cause):
                life = PairedLives(structure, theta[block], conditions, self.own_terms[block])
                by_block.append(of_life(Aged(life, conditions.age) if conditions.age else life))
            return snap_to_limits(np.concatenate(by_block))

        return evaluate


class _QuantilesOfRows:
    """The quantiles of life that notes rest on, found for many rows at once, since a search for each is slow."""

    def __init__(self, table: TableRows) -> None:
        self._table = table
        self._first_row = 0
        self._by_fraction: dict[float, Evaluate] = {}

    def of(self, row: int, fraction: float, theta: Array) -> Array:
        """Return one row's quantile under each parameter vector."""
        place = row % _ROWS_AT_ONCE
        if row - place != self._first_row:
            self._first_row = row - place
            self._by_fraction.clear()
        if fraction not in self._by_fraction:
            rows = np.arange(self._first_row, min(self._first_row + _ROWS_AT_ONCE, len(self._table.labels)))
            values = _ValuesOfRows(self._table, lambda unit: unit.life_quantile(fraction), None, width=1)
            self._by_fraction[fraction] = remembering(lambda vectors: values.of_rows(vectors, rows))
        return self._by_fraction[fraction](theta)[:, place, 0]


@dataclass(frozen=True)
class _RowQuestions(LifetimeQuestions):
    """Builds the questions about one row, which give its labels, its forms and its grounds."""

    quantiles: _QuantilesOfRows
    row: int

    def life_quantile(self, fraction: object) -> Question:
        """Ask for a quantile of life. A single one, which is what grounds ask for, is shared with other rows."""
        question = super().life_quantile(fraction)
        if not isinstance(fraction, float):
            return question
        return replace(question, evaluate=lambda theta: self.quantiles.of(self.row, fraction, theta))
