"""Notes on answers that rest on ages at which no unit was watched."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayescr._display import number, with_unit
from bayescr.data.labels import label
from bayescr.data.records import Records
from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.lifetimes import LifetimeQuestions
from bayescr.questions.note_sources.source import FittedModel, NoteSource
from bayescr.questions.notes import Note
from bayescr.questions.watched import MUCH_OF_THE_TIME, ORDINARY_REACH, Watch
from bayescr.spec.covariates import labels_of

_MANY_OF_THE_FAILURES = 0.2
"""An answer rests on the ages before the first entry, however few, if more than this share of its failures lie there.

That can be so under a falling hazard.
"""

_MANY_OF_THE_UNITS = 0.2
"""A forecast is about a level if more than this share of its units are of that level."""


@dataclass(frozen=True)
class _UnitGroup:
    """The units that have one level of a covariate."""

    variable: str
    level: str


class UnwatchedAges(NoteSource):
    """An answer reaches before the first entry, into a gap between the units watched, or far past the oldest."""

    is_about_extrapolation = True

    def __init__(self, fit: FittedModel) -> None:
        super().__init__(fit)
        self._watch_by_group: dict[_UnitGroup, Watch] = {}

    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield the notes on ages that all units missed; or else on those that each group asked about missed."""
        if ages is None or not self.spec.records.facts.times_are_ages:
            return
        missed_by_all = list(self._missed_by(self.fit.watch, "No unit", ground, ages))
        if missed_by_all:
            yield from missed_by_all
            return
        for group, ages_of_group in self._groups_asked_about(ground, ages):
            subject = f"No unit with {group.variable} = {group.level}"
            yield from self._missed_by(self._watch_of(group), subject, ground, ages_of_group)

    def _missed_by(self, watch: Watch, subject: str, ground: Ground, ages: Ages) -> Iterator[Note]:
        """Yield a note for each way in which some ages lie outside a watch. `subject` begins each sentence."""
        entry = watch.first_entry
        if ages.share_within(0, entry) > MUCH_OF_THE_TIME or self._many_fail_before(entry, ground, ages):
            yield Note(
                f"no unit was watched before {number(entry)}",
                f"{subject} was watched before {self._with_unit(entry)}, so ",
                f" rests on the model holding at earlier ages. aged({entry:.15g}) asks about a unit that has survived "
                "so far.",
            )

        share_in_gap = [ages.share_within(start, end) for start, end in watch.gaps]
        if sum(share_in_gap) > MUCH_OF_THE_TIME:
            start, end = watch.gaps[np.argmax(share_in_gap)]
            yield Note(
                f"no unit was watched from {number(start)} to {number(end)}",
                f"{subject} was watched from {number(start)} to {self._with_unit(end)}, so ",
                " rests on the model holding at those ages.",
            )

        acts_beyond = ground.ends_in_action and ages.last.max() > watch.oldest
        if acts_beyond or ages.share_within(ORDINARY_REACH * watch.oldest, np.inf) > MUCH_OF_THE_TIME:
            yield Note(
                f"no unit was watched beyond {number(watch.oldest)}",
                f"{subject} was watched beyond {self._with_unit(watch.oldest)}, so ",
                " rests on the model holding beyond that age.",
            )

    def _many_fail_before(self, entry: float, ground: Ground, ages: Ages) -> bool:
        """Whether the fit puts many of the failures that an answer about one life counts before an age at entry."""
        conditions = ground.conditions
        is_one_life = len(ages.first) == 1 and ages.first[0] == conditions.age
        has_all_covariates = conditions.population is not None or not conditions.open_variables(self.structure)
        if not (is_one_life and has_all_covariates and ages.first[0] < entry < ages.last[0]):
            return False
        times = [entry - conditions.age, ages.last[0] - conditions.age]
        cdf = LifetimeQuestions(self.structure, conditions).cdf(times)
        failed_by_entry, failed_in_all = np.median(cdf.flat(self.fit.few_typical), 0)
        return bool(failed_by_entry > _MANY_OF_THE_FAILURES * failed_in_all)

    def _with_unit(self, age: float) -> str:
        return with_unit(age, self.spec.data.unit)

    # Groups of units.

    def _groups_asked_about(self, ground: Ground, ages: Ages) -> Iterator[tuple[_UnitGroup, Ages]]:
        """Yield each group that has many of an answer's units, with the ages of those units."""
        for variable, values in ground.settings.items():
            levels = sorted(self._levels_by_variable.get(variable, set()) & set(map(label, values)))
            if not levels:
                continue
            if variable not in ages.columns:  # all the units have the same level
                for level in levels:
                    yield _UnitGroup(variable, level), ages
                continue
            level_of_row = labels_of(ages.columns[variable])
            for level in levels:
                in_group = level_of_row == level
                if ages.units[in_group].sum() > _MANY_OF_THE_UNITS * ages.units.sum():
                    yield _UnitGroup(variable, level), ages.rows(in_group)

    @cached_property
    def _levels_by_variable(self) -> dict[str, set[str]]:
        """The levels of each factor, and the values of each numeric covariate that has just two.

        Pooled levels borrow from one another, and so are not groups apart.
        """
        levels = {}
        for variable in self.structure.row_variables:
            covariate = self.structure.covariates[variable]
            has_levels = not covariate.is_numeric or len(pd.unique(self._spells.columns[variable])) == 2
            if has_levels and not (covariate.pooled or covariate.holds_dates):
                levels[variable] = set(map(label, covariate.tested))
        return levels

    def _watch_of(self, group: _UnitGroup) -> Watch:
        if group not in self._watch_by_group:
            in_group = labels_of(self._spells.columns[group.variable]) == group.level
            self._watch_by_group[group] = Watch.of(self._spells.rows(in_group))
        return self._watch_by_group[group]

    @cached_property
    def _spells(self) -> Records:
        """A row for each spell, since a unit may belong to a group for only a part of its life."""
        return self.spec.records.by_spell()
