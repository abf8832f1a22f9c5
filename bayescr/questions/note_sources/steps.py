"""Which stress steps an answer rests on, and the note on those that the test never reached."""

from collections.abc import Iterator

import numpy as np

from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.note_sources.source import NoteSource
from bayescr.questions.notes import RESTS_ON_THE_PRIOR, Note
from bayescr.spec.conditions import Conditions
from bayescr.spec.parts.steps import Steps
from bayescr.spec.points import Places
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure


class UnreachedSteps(NoteSource):
    """The test ended before a step that has a time scale of its own."""

    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield a note for each such step that an answer needs."""
        for step in unreached_steps(self.spec, ground, ages):
            finding = f"The test never reached step {step + 1}"
            if self.fit.has_prior:
                yield Note(f"step never reached: {RESTS_ON_THE_PRIOR}", f"{finding}: there the posterior is the prior.")
            else:
                yield Note("step never reached", f"{finding}, so it has no estimate.")


def unreached_steps(spec: Specification, ground: Ground, ages: Ages | None) -> list[int]:
    """List the steps that an answer needs, and in which no unit spent any time."""
    if not spec.structure.part(Steps).are_free:
        return []
    steps = steps_behind(spec.structure, ground, ages)
    if ages is None and len(steps) != 1:  # a parameter of several steps, such as a shape, learns from any of them
        return []
    time_on_test = spec.life_table.time
    return [step for step in steps if not time_on_test[step]]


def steps_behind(structure: Structure, ground: Ground, ages: Ages | None) -> list[int]:
    """List the steps whose failures bear on an answer. Under a relation to the stress, all do."""
    every_step = list(range(len(structure.starts)))
    steps_of_elements = {structure.elements[index].step for index in ground.elements}
    if not structure.part(Steps).are_free or None in steps_of_elements:
        return every_step
    if steps_of_elements:
        return sorted(step for step in steps_of_elements if step is not None)
    if ages is None:
        return ground.conditions.named_steps or every_step
    return _steps_between(structure, ground.conditions, ages.first.min(), ages.last.max())


def _steps_between(structure: Structure, conditions: Conditions, first_age: float, last_age: float) -> list[int]:
    """List the test's steps that a unit is in between two ages. The moment of a change belongs to the earlier step."""
    steps = conditions.step_list(structure)
    period = conditions.period
    if period is not None and last_age - first_age >= period:
        return sorted(set(steps))
    places = Places.of(np.array([first_age, last_age]), conditions.starts(structure), period)
    first, last = places.step.tolist()
    if places.cycle[1] > places.cycle[0]:
        return sorted({*steps[first:], *steps[: last + 1]})
    return sorted(set(steps[first : last + 1]))
