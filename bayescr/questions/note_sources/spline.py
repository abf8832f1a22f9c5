"""Notes on answers that lie outside a spline's knots, where its shape is assumed and not fitted."""

from collections.abc import Iterator

import numpy as np

from bayescr._display import with_unit
from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.note_sources.source import NoteSource
from bayescr.questions.notes import Note
from bayescr.questions.watched import MUCH_OF_THE_TIME, ORDINARY_REACH
from bayescr.spec.parts.spline import Spline


class OutsideTheKnots(NoteSource):
    """An answer about a cause with a spline lies wholly before the first knot, or much of it past the last."""

    is_about_extrapolation = True

    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield a note for each end of the spline that an answer rests on."""
        if ages is None or not self.spec.records.facts.times_are_ages:
            return
        if not self.structure.part(Spline).acts_on(sorted(ground.causes)):
            return
        first_knot = self.structure.knots[0]
        last_knot = self.structure.knots[-1]
        unit = self.spec.data.unit
        if ages.last.max() < first_knot / ORDINARY_REACH:
            yield Note(
                "before the spline's first knot",
                f"The spline is one smooth piece up to its first knot, at {with_unit(first_knot, unit)}, so ",
                " rests on that smoothing, which can miss a sharp change in the early hazard.",
            )
        if ages.share_within(last_knot, np.inf) > MUCH_OF_THE_TIME:
            yield Note(
                "past the spline's last knot",
                f"Past its last knot, at {with_unit(last_knot, unit)}, "
                "the spline takes the hazard to be constant, and ",
                " rests on that.",
            )
