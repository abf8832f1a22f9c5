"""Notes on the conditions that an answer is asked at."""

from collections.abc import Iterator

import numpy as np

from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.note_sources.source import NoteSource
from bayescr.questions.notes import Note


class UntestedConditions(NoteSource):
    """A numeric covariate is set outside the range that was tested."""

    is_about_extrapolation = True

    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield a note for the least and for the greatest value of each covariate, if it lies outside that range."""
        for name, covariate in self.structure.covariates.items():
            if name in ground.settings:
                for sentence in covariate.extrapolations(np.array(ground.settings[name], object)):
                    yield Note("outside the conditions tested", sentence)


class NotRestated(NoteSource):
    """A parameter was asked at conditions under which its cause's life is not of its family."""

    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield a note if the answer is the parameter's value at the reference, in place of the one asked for."""
        if ground.at_reference:
            yield Note(
                "at the reference conditions",
                "Under these conditions some cause's life is not of its own family, so ",
                " holds at the reference conditions only. Ask for a lifetime instead.",
            )
