"""All that is known of a fit and may touch an answer. Every note but those of one engine alone comes through here."""

from functools import cached_property

from bayescr._numerics import Array
from bayescr.questions.grounds import Ages, Ground, Grounds
from bayescr.questions.note_sources import SOURCES
from bayescr.questions.note_sources.source import FittedModel, NoteSource
from bayescr.questions.notes import Note
from bayescr.questions.watched import Watch
from bayescr.spec.regressors import Separation
from bayescr.spec.specification import Specification


class Evidence:
    """The evidence behind one fit, which turns an answer's grounds into notes. `FittedModel` has the arguments."""

    def __init__(self, spec: Specification, typical: Array, has_prior: bool) -> None:
        self._fit = FittedModel(spec, typical, has_prior)
        self._sources = [source(self._fit) for source in SOURCES]

    def notes_on(self, grounds: Grounds) -> list[Note]:
        """Return the notes on an answer that depends on `grounds`, each once."""
        notes: list[Note] = []
        for ground in grounds:
            ages = ground.ages(self._fit.few_typical) if ground.ages else None
            for source in self._sources:
                notes.extend(source.notes_on(ground, ages))
        return list(dict.fromkeys(notes))

    @cached_property
    def watched(self) -> "Watched":
        """The ages and conditions that the data saw."""
        return Watched(self._fit.watch, [source for source in self._sources if source.is_about_extrapolation])

    @property
    def separations(self) -> list[Separation]:
        """The covariates that have all of a cause's failures at one end, or in only some of their levels."""
        return self._fit.separations


class Watched:
    """What one model's data saw. `overall` says when any unit at all was under observation."""

    def __init__(self, overall: Watch, sources: list[NoteSource]) -> None:
        self.overall = overall
        self._sources = sources

    def notes_on(self, ground: Ground, ages: Ages | None) -> list[Note]:
        """Return only those notes which say that an answer reaches beyond what the data saw."""
        return [note for source in self._sources for note in source.notes_on(ground, ages)]

    def misses_the_start_of(self, life: float) -> bool:
        """Whether much of a life of some length lies before the first entry."""
        return self.overall.misses_the_start_of(life)
