"""Notes on answers whose causes never failed where the answer is asked, so that the data bound them on one side."""

from collections.abc import Iterator

from bayescr._display import number
from bayescr.data.labels import label
from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.note_sources.source import NoteSource
from bayescr.questions.note_sources.steps import steps_behind, unreached_steps
from bayescr.questions.notes import RESTS_ON_THE_PRIOR, Note
from bayescr.spec.regressors import Separation

_ROUNDING = 1e-9
_ONE_FAILURE = 1 - _ROUNDING
"""Earlier failures that count as less than one leave a hazard with next to no lower bound."""


class NoFailures(NoteSource):
    """A cause had no failure: at all, in the steps that an answer is about, or at its covariates' values."""

    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield the notes on an answer's causes, if each has one. Where some cause did fail, the total is known."""
        if unreached_steps(self.spec, ground, ages):  # which has a note of its own, and explains the lack of failures
            return
        steps = steps_behind(self.structure, ground, ages)
        by_cause = [self._on_cause(cause, steps, ground) for cause in sorted(ground.causes)]
        if all(by_cause):
            for notes in by_cause:
                yield from notes

    def _on_cause(self, cause: int, steps: list[int], ground: Ground) -> list[Note]:
        """Return the note that a cause never failed in some steps, or else those on covariates that separate it."""
        failures_by_step = self.spec.life_table.possible[:, cause]
        failures = failures_by_step[steps].sum()
        if failures < _ONE_FAILURE and self.structure.constraints.can_vanish(cause):
            failed_in_other_steps = failures_by_step.sum() - failures > _ROUNDING
            return [self._never_failed(cause, steps if failed_in_other_steps else None, failures)]
        notes: list[Note] = []
        for separation in self.fit.separations:
            if separation.cause == cause:
                notes.extend(self._on_effects(separation, ground))
                notes.extend(self._on_values_asked_at(separation, ground))
        return notes

    def _never_failed(self, cause: int, steps: list[int] | None, borrowed: float) -> Note:
        """Return the note on a cause that had no failure in some steps; or, for None, in the whole test.

        `borrowed` is the fraction of a failure, if any, that earlier data add at their weight.
        """
        where = "" if steps is None else f" in step {', '.join(str(step + 1) for step in steps)}"
        name = self.structure.causes[cause]
        if borrowed:
            where += f", but for earlier ones that count as {number(borrowed)}"
        finding = f"No failure from cause {name}{where}: the data bound its hazard from above only."
        return self._bounded_from_above(finding, cause)

    def _bounded_from_above(self, finding: str, cause: int) -> Note:
        """Add to the finding that a hazard has only an upper bound what that means for a posterior."""
        if not self.fit.has_prior:
            return Note("no failures", finding)
        reliance = "Even that bound, and so the lower bound of a life or a reliability, rests on the prior too"
        if self._has_default_priors(cause):
            reliance += ": the classical bound is more cautious than the default prior's"
        advice = "Quote a one-sided bound, interval(side=...)."
        return Note(f"no failures: {RESTS_ON_THE_PRIOR}", f"{finding} {reliance}. {advice}")

    def _has_default_priors(self, cause: int) -> bool:
        components = [self.spec.priors.of_element.get(index) for index in self.structure.elements.of_causes([cause])]
        return all(component.by_default for component in components if component)

    # Covariates that separate a cause's failures.

    def _on_effects(self, separation: Separation, ground: Ground) -> Iterator[Note]:
        """Yield a note for each of an answer's elements that is an effect which the separation lets run off."""
        for index in sorted(ground.elements):
            bound = separation.note_on_bounds(self.structure, index)
            if bound:
                yield Note(self._one_sided_mark, f"{self._finding(separation)} {bound}")

    def _on_values_asked_at(self, separation: Separation, ground: Ground) -> Iterator[Note]:
        """Yield a note if an answer is asked only at values of the covariate at which the cause never failed."""
        values = ground.settings.get(separation.variable)
        if not values:
            return
        if separation.end is None:  # a factor
            if set(map(label, values)) <= set(separation.empty_levels):
                finding = f"{self._finding(separation)} The data bound its hazard there from above only."
                yield self._bounded_from_above(finding, separation.cause)
        elif separation.end not in values:
            reach = f"Away from {number(separation.end)}, the data bound its hazard on one side only"
            reliance = f", and the rest of the answer {RESTS_ON_THE_PRIOR}" if self.fit.has_prior else ""
            yield Note(self._one_sided_mark, f"{self._finding(separation)} {reach}{reliance}.")

    def _finding(self, separation: Separation) -> str:
        if separation.variable in self.structure.groupings:
            return f"A group has no failure: {separation.describe(self.structure)}."
        return f"A covariate separates the failures: {separation.describe(self.structure)}."

    @property
    def _one_sided_mark(self) -> str:
        return RESTS_ON_THE_PRIOR if self.fit.has_prior else "separated failures"
