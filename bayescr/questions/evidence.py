"""All that is known of a fit and may touch an answer. Every note but those of one engine alone is made here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array, blocks
from bayescr.data.labels import label
from bayescr.families.susceptible import SUSCEPTIBLE
from bayescr.likelihood.hazards import hazards_at
from bayescr.questions.grounds import Ages, Ground, Grounds
from bayescr.questions.notes import Note
from bayescr.questions.watched import Watched
from bayescr.spec.conditions import Conditions
from bayescr.spec.identification import interchangeable
from bayescr.spec.observations import row_by_row
from bayescr.spec.parameters.roles import FRACTION
from bayescr.spec.parts.regression import EFFECT
from bayescr.spec.parts.steps import Steps
from bayescr.spec.regressors import Separation, separations
from bayescr.spec.specification import Specification

RESTS_ON_THE_PRIOR = "rests on the prior"

_MANY_LEFT = 0.25
_NOT_UNLIKELY = 0.1
"""A test ended too soon if, with this probability, more than `_MANY_LEFT` of the susceptible units would outlast it."""

_DRAWS_FOR_AN_AGE = 64
"""The age of a quantile need only be roughly known, and is costly for a population."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The evidence behind one fit.

    Attributes
    ----------
    typical : (draw, element) array
        Some draws from the posterior, or the maximum likelihood estimate alone.
    has_prior : bool
    """

    spec: Specification
    typical: Array
    has_prior: bool

    def notes_on(self, grounds: Grounds) -> list[Note]:
        """Return the notes on an answer that depends on `grounds`, each once."""
        notes = [note for ground in grounds for note in self._notes_on_one(ground)]
        return list(dict.fromkeys(notes))

    def _notes_on_one(self, ground: Ground) -> list[Note]:
        ages = ground.ages(self._few_typical) if ground.ages else None
        return [
            *self._causes_alike(ground),
            *self._without_failures(ground, ages),
            *self._fractions(ground, ages),
            *self.watched.notes_on(ground, ages),
            *self._not_restated(ground),
            *self._arbitrary_labels(),
        ]

    @cached_property
    def watched(self) -> Watched:
        """The ages and conditions that the data saw."""
        return Watched(self.spec, self._few_typical)

    @cached_property
    def _few_typical(self) -> Array:
        return self.typical[:: max(len(self.typical) // _DRAWS_FOR_AN_AGE, 1)]

    def _causes_alike(self, ground: Ground) -> Iterator[Note]:
        structure = self.spec.structure
        for first, second, _ in self._interchangeable:
            if len(ground.causes & {first, second}) != 1:
                continue
            sentence = (
                f"The data cannot tell cause {structure.causes[first]} from cause {structure.causes[second]}: every "
                "failure that could be one could be the other."
            )
            if not self.has_prior:
                yield Note("the split is not identified", sentence)
                continue
            swapping = (
                ""
                if structure.facts.constant_hazards
                else ", and they can swap roles; all-cause answers are not affected"
            )
            sentence += f" The split between them comes from the prior alone{swapping}."
            yield Note("the split comes from the prior alone", sentence)

    @cached_property
    def _interchangeable(self) -> list[tuple[int, int, Array]]:
        return interchangeable(self.spec.structure, self.spec.data.life_table)

    def _without_failures(self, ground: Ground, ages: Ages | None) -> list[Note]:
        """Say so if the steps were not reached; or if no cause of an answer failed where that answer is asked."""
        structure, life_table = self.spec.structure, self.spec.data.life_table
        steps = self._steps_of(ground, ages)
        unreached = [step for step in steps if not life_table.time[step]] if structure.part(Steps).are_free else []
        if unreached and (ages is not None or len(steps) == 1):
            return [self._unreached(step) for step in unreached]
        by_cause = [self._silent(cause, steps) or self._separated(cause, ground) for cause in sorted(ground.causes)]
        return [note for notes in by_cause for note in notes] if all(by_cause) else []

    def _steps_of(self, ground: Ground, ages: Ages | None) -> list[int]:
        """List the steps whose failures bear on an answer. Under a relation to the stress, all do."""
        structure = self.spec.structure
        every_step = list(range(len(structure.starts)))
        own_steps = {structure.elements[index].step for index in ground.elements}
        if not structure.part(Steps).are_free or None in own_steps:
            return every_step
        if own_steps:
            return sorted(step for step in own_steps if step is not None)
        if ground.conditions.step is not None:
            return [ground.conditions.step]
        if ages is None:
            return every_step
        ends = [*structure.starts[1:], np.inf]
        first, last = ages.first.min(), ages.last.max()
        return [step for step in every_step if first <= ends[step] and (not step or last > structure.starts[step])]

    def _unreached(self, step: int) -> Note:
        if self.has_prior:
            sentence = f"The test never reached step {step + 1}: there the posterior is the prior."
            return Note(f"step never reached: {RESTS_ON_THE_PRIOR}", sentence)
        return Note("step never reached", f"The test never reached step {step + 1}, so it has no estimate.")

    def _silent(self, cause: int, steps: Sequence[int]) -> list[Note]:
        structure, failures = self.spec.structure, self.spec.data.life_table.possible[:, cause]
        if failures[list(steps)].any() or not structure.constraints.can_vanish(cause):
            return []
        where = f" in step {', '.join(str(step + 1) for step in steps)}" if failures.any() else ""
        finding = f"No failure from cause {structure.causes[cause]}{where}: the data bound its hazard from above only."
        return [self._bounded_from_above(finding, cause)]

    def _bounded_from_above(self, finding: str, cause: int) -> Note:
        if not self.has_prior:
            return Note("no failures", finding)
        advice = "Quote a one-sided bound, interval(side=...)."
        reliance = "Even that bound, and so the lower bound of a life or a reliability, rests on the prior too"
        own_components = [self.spec.priors.of_element.get(i) for i in self.spec.structure.elements.of_causes([cause])]
        if all(component.by_default for component in own_components if component):
            reliance += ": the classical bound is more cautious than the default prior's"
        return Note(f"no failures: {RESTS_ON_THE_PRIOR}", f"{finding} {reliance}. {advice}")

    def _separated(self, cause: int, ground: Ground) -> list[Note]:
        """Say so if an answer is a separating covariate's effect, or is asked where that kept the failures away."""
        notes = []
        for separation in self.separations:
            if separation.cause == cause:
                notes += [*self._on_the_effects(separation, ground), *self._where_asked(separation, ground)]
        return notes

    def _on_the_effects(self, separation: Separation, ground: Ground) -> Iterator[Note]:
        for index in sorted(ground.elements):
            if bound := separation.bound_on(self.spec.structure, index):
                yield Note(self._one_sided_mark, f"{self._finding(separation)} {bound}")

    def _where_asked(self, separation: Separation, ground: Ground) -> Iterator[Note]:
        asked = ground.settings.get(separation.variable)
        if not asked:
            return
        if separation.end is None:
            if set(map(label, asked)) <= set(separation.empty_levels):
                finding = f"{self._finding(separation)} The data bound its hazard there from above only."
                yield self._bounded_from_above(finding, separation.cause)
        elif separation.end not in asked:
            reach = f"Away from {number(separation.end)}, the data bound its hazard on one side only"
            reliance = f", and the rest of the answer {RESTS_ON_THE_PRIOR}" if self.has_prior else ""
            yield Note(self._one_sided_mark, f"{self._finding(separation)} {reach}{reliance}.")

    def _finding(self, separation: Separation) -> str:
        return f"A covariate separates the failures: {separation.describe(self.spec.structure)}."

    @property
    def _one_sided_mark(self) -> str:
        return RESTS_ON_THE_PRIOR if self.has_prior else "separated failures"

    @cached_property
    def separations(self) -> list[Separation]:
        """The covariates that have all of a cause's failures at one end, or in only some of their levels."""
        return separations(self.spec.structure, self.spec.records) if self.spec.structure.terms else []

    def _fractions(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Say what the susceptible fractions of an answer's causes rest on."""
        structure = self.spec.structure
        roles = {structure.elements[index].role for index in ground.elements}
        past_the_data = ages is not None and ages.last.max() > self.watched.overall.oldest
        for index in structure.elements.of_causes(sorted(ground.causes)):
            if structure.elements[index].name != SUSCEPTIBLE or structure.constraints.fixed_entries[index] == 1:
                continue
            name = structure.names.element(structure.constraints.source[index])
            is_life = any(structure.elements[i].sets_time for i in ground.elements)
            if (FRACTION in roles or is_life or past_the_data) and structure.constraints.source[
                index
            ] in self._ended_too_soon:
                reliance = RESTS_ON_THE_PRIOR if self.has_prior else "rests on the family's shape"
                yield Note(
                    f"the test ended too soon: {reliance}",
                    f"The test ended too soon to tell {name} from a longer life: many susceptible units may not have "
                    f"failed yet, so the fraction {reliance}.",
                )
            if structure.row_terms and not structure.on_hazard and (not roles or roles & {FRACTION, EFFECT}):
                yield Note(
                    "one susceptible fraction for all",
                    f"The fraction {name} is common to all values of {', '.join(structure.row_variables)}: an effect "
                    "on life changes when units fail, and not how many ever do. If that differs, use "
                    "effects='hazard', or fit each group on its own.",
                )

    @cached_property
    def _ended_too_soon(self) -> list[int]:
        """The susceptible fractions that the data cannot tell from a longer life, since many such units may be left."""
        structure = self.spec.structure
        fractions = [
            i for i in structure.variables[SUSCEPTIBLE].elements.tolist() if structure.constraints.estimated[i]
        ]
        return [i for i in fractions if np.quantile(self._susceptible_left(i), 1 - _NOT_UNLIKELY) > _MANY_LEFT]

    def _susceptible_left(self, fraction: int) -> Array:
        """Return, for each typical vector, the chance that a susceptible unit outlasts the most exposed row."""
        structure = self.spec.structure
        theta = self.typical.copy()
        theta[:, fraction] = 1
        points = row_by_row(structure, self.spec.records)["observed"]
        alone = Conditions((structure.elements[fraction].cause,))
        left = []
        with np.errstate(all="ignore"):
            for part in blocks(len(theta), len(points["count"])):
                hazards = hazards_at(structure, theta[part], alone)
                left.append(np.exp(-hazards.cumulative_hazard(hazards.clock(points)).max((1, 2))))
        return np.concatenate(left)

    def _not_restated(self, ground: Ground) -> Iterator[Note]:
        if ground.at_reference:
            yield Note(
                "at the reference conditions",
                "Under these conditions some cause's life is not of its own family, so ",
                " holds at the reference conditions only. Ask for a lifetime instead.",
            )

    def _arbitrary_labels(self) -> Iterator[Note]:
        if not self.spec.structure.facts.constant_hazards:  # constant hazards need only the counts in each step
            for caveat in self.spec.data.caveats():
                yield Note("the cause labels are arbitrary", caveat)
