"""The ages and conditions at which units were watched, and the notes on answers that reach outside them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayescr._display import number, with_unit
from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.data.records import Records
from bayescr.families import SPLINE
from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.lifetimes import LifetimeQuestions
from bayescr.questions.notes import Note
from bayescr.spec.covariates import labels_of
from bayescr.spec.specification import Specification

_A_LITTLE = 1.5
"""An age within this factor of the oldest unit, or of a spline's first knot, is ordinary work."""

_MUCH_OF_THE_TIME = 0.05
"""An answer rests on some ages if they make up more than this share of the time that it is about."""

_MANY_OF_THE_FAILURES = 0.2
"""Or if the model puts more than this share of its failures there, as it can early on under a falling hazard."""

_MANY_OF_THE_UNITS = 0.2
"""A forecast is about a level if more than this share of its units are of that level."""


@dataclass(frozen=True)
class Watch:
    """When some units were under observation: from `first_entry` to `oldest`, but for the `gaps`, a row each."""

    first_entry: float
    oldest: float
    gaps: Array

    @classmethod
    def of(cls, records: Records) -> "Watch":
        """Join the stretches in which each row's units were watched."""
        entry = records.entry_ages
        watched = records.time > entry
        if not records.has_late_entry or not watched.any():
            return cls(float(entry.min()), float(records.time.max()), np.zeros((0, 2)))
        order = np.argsort(entry[watched])
        entries = entry[watched][order]
        covered_until = np.maximum.accumulate(records.time[watched][order])
        breaks = np.column_stack([covered_until[:-1], entries[1:]])
        return cls(float(entries[0]), float(covered_until[-1]), breaks[breaks[:, 0] < breaks[:, 1]])


class Watched:
    """What one model's data saw. `typical` is a few parameter vectors that stand for its fit."""

    def __init__(self, spec: Specification, typical: Array) -> None:
        self._spec = spec
        self._typical = typical
        self.overall = Watch.of(spec.records)
        self._by_level: dict[tuple[str, str], Watch] = {}

    def notes_on(self, ground: Ground, ages: Ages | None) -> list[Note]:
        """Say where an answer reaches outside the conditions, the ages or the spline's knots."""
        notes = list(self._outside_the_range_tested(ground))
        if ages is None or not self._spec.records.facts.times_are_ages:
            return notes
        return [*notes, *self._at_unwatched_ages(ground, ages), *self._outside_the_knots(ground, ages)]

    def misses_the_start_of(self, life: float) -> bool:
        """Whether much of a life of some length lies before the first entry."""
        return self.overall.first_entry > _MUCH_OF_THE_TIME * life

    def _outside_the_range_tested(self, ground: Ground) -> Iterator[Note]:
        for term in self._spec.structure.terms:
            if term.level is None and term.variable in ground.settings:
                values = np.asarray(ground.settings[term.variable], dtype=float)
                for value in sorted({values.min(), values.max()}):
                    if sentence := term.extrapolation(value):
                        yield Note("outside the conditions tested", sentence)

    def _at_unwatched_ages(self, ground: Ground, ages: Ages) -> list[Note]:
        """Look at all units first, and then at those of each group that is asked about. Pooled levels borrow."""
        notes = list(self._missed_by(self.overall, "No unit", ground, ages))
        if notes:
            return notes
        for variable, level, own_ages in self._groups_asked_about(ground, ages):
            nobody = f"No unit with {variable} = {level}"
            notes += self._missed_by(self._watch_of(variable, level), nobody, ground, own_ages)
        return notes

    def _groups_asked_about(self, ground: Ground, ages: Ages) -> Iterator[tuple[str, str, Ages]]:
        """Yield each level that has many of an answer's units, with its covariate and those units' ages."""
        for variable, values in ground.settings.items():
            levels = self._groups.get(variable, set()) & set(map(label, values))
            if variable not in ages.columns:
                yield from ((variable, level, ages) for level in levels)
            elif levels:
                by_row = labels_of(ages.columns[variable])
                for level in sorted(levels):
                    if ages.units[by_row == level].sum() > _MANY_OF_THE_UNITS * ages.units.sum():
                        yield variable, level, ages.rows(by_row == level)

    @cached_property
    def _groups(self) -> dict[str, set[str]]:
        """The levels of each factor, and the values of each numeric covariate that has just two."""
        groups = {}
        for term in {term.variable: term for term in self._spec.structure.row_terms if not term.pooled}.values():
            if term.level is not None or len(pd.unique(self._spec.records.columns[term.variable])) == 2:
                groups[term.variable] = set(map(label, term.tested))
        return groups

    def _watch_of(self, variable: str, level: str) -> Watch:
        if (variable, level) not in self._by_level:
            records = self._spec.records
            self._by_level[variable, level] = Watch.of(records.rows(labels_of(records.columns[variable]) == level))
        return self._by_level[variable, level]

    def _missed_by(self, watch: Watch, nobody: str, ground: Ground, ages: Ages) -> Iterator[Note]:
        entry = watch.first_entry
        if ages.share_within(0, entry) > _MUCH_OF_THE_TIME or self._many_fail_before(entry, ground, ages):
            yield Note(
                f"no unit was watched before {number(entry)}",
                f"{nobody} was watched before {self._age(entry)}, so ",
                f" rests on the model holding at earlier ages. aged({entry:.15g}) asks about a unit that has survived "
                "so far.",
            )
        shares = [ages.share_within(low, high) for low, high in watch.gaps]
        if sum(shares) > _MUCH_OF_THE_TIME:
            low, high = watch.gaps[np.argmax(shares)]
            yield Note(
                f"no unit was watched from {number(low)} to {number(high)}",
                f"{nobody} was watched from {number(low)} to {self._age(high)}, so ",
                " rests on the model holding at those ages.",
            )
        if ages.share_within(_A_LITTLE * watch.oldest, np.inf) > _MUCH_OF_THE_TIME:
            yield Note(
                f"no unit was watched beyond {number(watch.oldest)}",
                f"{nobody} was watched beyond {self._age(watch.oldest)}, so ",
                " rests on the model holding beyond that age.",
            )

    def _many_fail_before(self, entry: float, ground: Ground, ages: Ages) -> bool:
        conditions, structure = ground.conditions, self._spec.structure
        is_one_life = len(ages.first) == 1 and ages.first[0] == conditions.age
        is_answerable = conditions.population is not None or not conditions.open_variables(structure)
        if not (is_one_life and is_answerable and ages.first[0] < entry < ages.last[0]):
            return False
        times = [entry - conditions.age, ages.last[0] - conditions.age]
        failed_early, failed = np.median(LifetimeQuestions(structure, conditions).cdf(times).flat(self._typical), 0)
        return bool(failed_early > _MANY_OF_THE_FAILURES * failed)

    def _outside_the_knots(self, ground: Ground, ages: Ages) -> Iterator[Note]:
        structure = self._spec.structure
        if all(structure.families[cause] != SPLINE for cause in ground.causes):
            return
        first_knot, last_knot = structure.knots[0], structure.knots[-1]
        if ages.last.max() < first_knot / _A_LITTLE:
            yield Note(
                "before the spline's first knot",
                f"The spline is one smooth piece up to its first knot, at {self._age(first_knot)}, so ",
                " rests on that smoothing, which can miss a sharp change in the early hazard.",
            )
        if ages.share_within(last_knot, np.inf) > _MUCH_OF_THE_TIME:
            yield Note(
                "past the spline's last knot",
                f"Past its last knot, at {self._age(last_knot)}, the spline takes the hazard to be constant, and ",
                " rests on that.",
            )

    def _age(self, age: float) -> str:
        return with_unit(age, self._spec.data.unit)
