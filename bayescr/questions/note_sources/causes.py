"""Notes on causes that the data cannot tell apart."""

from collections.abc import Iterator
from functools import cached_property

from bayescr.data.life_test import ARBITRARY_LABELS
from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.note_sources.source import NoteSource
from bayescr.questions.notes import Note
from bayescr.spec.identification import interchangeable


class InterchangeableCauses(NoteSource):
    """Two causes of one family are such that every failure that could be of one could be of the other."""

    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield a note for each such pair of which an answer has just one cause. Their total is not in doubt."""
        for first, second in self._pairs:
            if len(ground.causes & {first, second}) == 1:
                yield self._note(self.structure.causes[first], self.structure.causes[second])

    @cached_property
    def _pairs(self) -> list[tuple[int, int]]:
        return [(first, second) for first, second, _ in interchangeable(self.structure, self.spec.life_table)]

    def _note(self, first: str, second: str) -> Note:
        finding = (
            f"The data cannot tell cause {first} from cause {second}: every "
            "failure that could be one could be the other."
        )
        if not self.fit.has_prior:
            return Note("the split is not identified", finding)
        consequence = "The split between them comes from the prior alone"
        if not self.structure.facts.constant_hazards:
            consequence += ", and they can swap roles; all-cause answers are not affected"
        return Note("the split comes from the prior alone", f"{finding} {consequence}.")


class ArbitraryLabels(NoteSource):
    """The data come with a caveat that their causes were assigned to the failure times arbitrarily."""

    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield that caveat, unless the hazards are constant and so need only the counts in each step."""
        if self.spec.likelihood.all_data.origin.arbitrary_labels and not self.structure.facts.constant_hazards:
            yield Note("the cause labels are arbitrary", ARBITRARY_LABELS)
