"""Notes on the susceptible fractions of defective causes."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayescr._numerics import Array, blocks
from bayescr.data.labels import label
from bayescr.families.susceptible import SUSCEPTIBLE
from bayescr.likelihood.hazards import hazards_at
from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.note_sources.source import NoteSource
from bayescr.questions.notes import RESTS_ON_THE_PRIOR, Note
from bayescr.spec.conditions import Conditions
from bayescr.spec.observation_blocks import point_count
from bayescr.spec.observations import row_by_row
from bayescr.spec.parameters.roles import FRACTION
from bayescr.spec.parts.regression import EFFECT

_MANY_LEFT = 0.25
_NOT_UNLIKELY = 0.1
"""A test ended too soon if, with this probability, more than `_MANY_LEFT` of the susceptible units would outlast it."""


class SusceptibleFractions(NoteSource):
    """A fraction cannot be told from a longer life, or is assumed to be the same at all values of the covariates."""

    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield the notes on the fraction of each of an answer's causes."""
        for fraction in self._fractions_of(ground):
            name = self.structure.names.element(fraction)
            if self._needs_the_fraction(ground, ages) and fraction in self._ended_too_soon:
                yield self._too_soon_note(name)
            common_to = self._covariates_with_one_fraction(fraction, ground)
            if common_to:
                yield self._one_for_all_note(name, common_to)

    def _fractions_of(self, ground: Ground) -> list[int]:
        """List the elements that hold the fractions of a ground's causes, but for those fixed at one."""
        constraints = self.structure.constraints
        return [
            constraints.source[index]
            for index in self._fractions
            if self._bears_on(index, ground) and constraints.fixed_entries[index] != 1
        ]

    def _bears_on(self, fraction: int, ground: Ground) -> bool:
        """Whether a fraction is of one of a ground's causes, and of a level that the ground is about."""
        element = self.structure.elements[fraction]
        for column, level in self.structure.labels_at(element.levels).items():
            if column in ground.settings and level not in map(label, ground.settings[column]):
                return False
        return element.cause in ground.causes

    @cached_property
    def _fractions(self) -> list[int]:
        """The elements of the parameter vector that are susceptible fractions."""
        variable = self.structure.variables.get(SUSCEPTIBLE)
        return [] if variable is None else variable.elements.ravel().tolist()

    # A test that ended too soon.

    def _needs_the_fraction(self, ground: Ground, ages: Ages | None) -> bool:
        """Whether an answer is a fraction, the time scale that trades off with one, or about ages past the data."""
        elements = [self.structure.elements[index] for index in ground.elements]
        if any(element.role == FRACTION or element.sets_time for element in elements):
            return True
        return ages is not None and ages.last.max() > self.fit.watch.oldest

    @cached_property
    def _ended_too_soon(self) -> list[int]:
        """The fractions that the data cannot tell from a longer life, since many susceptible units may be left."""
        doubtful = []
        for fraction in self._fractions:
            if self.structure.constraints.estimated[fraction]:
                plausibly_left = np.quantile(self._susceptible_left(fraction), 1 - _NOT_UNLIKELY)
                if plausibly_left > _MANY_LEFT:
                    doubtful.append(fraction)
        return doubtful

    def _susceptible_left(self, fraction: int) -> Array:
        """Return, for each typical vector, the chance that a susceptible unit outlasts the most exposed row."""
        structure = self.structure
        theta = self.fit.typical.copy()
        theta[:, fraction] = 1  # which leaves the law of the susceptible units
        points = row_by_row(structure, self.spec.likelihood.records_behind(structure.elements[fraction]))["observed"]
        cause_alone = Conditions(causes=(structure.elements[fraction].cause,))
        by_block = []
        with np.errstate(all="ignore"):
            for block in blocks(len(theta), point_count({"observed": points})):
                hazards = hazards_at(structure, theta[block], cause_alone)
                cumulative = hazards.cumulative_hazard(hazards.clock(points))  # (vector, cause, row)
                by_block.append(np.exp(-cumulative.max((1, 2))))
        return np.concatenate(by_block)

    def _too_soon_note(self, name: str) -> Note:
        reliance = RESTS_ON_THE_PRIOR if self.fit.has_prior else "rests on the family's shape"
        return Note(
            f"the test ended too soon: {reliance}",
            f"The test ended too soon to tell {name} from a longer life: many susceptible units may not have "
            f"failed yet, so the fraction {reliance}.",
        )

    # One fraction for all units.

    def _covariates_with_one_fraction(self, fraction: int, ground: Ground) -> list[str]:
        """List the units' covariates that act on life alone, for an answer about a life, a fraction or an effect."""
        structure = self.structure
        roles = {structure.elements[index].role for index in ground.elements}
        if structure.on_hazard or (roles and roles.isdisjoint([FRACTION, EFFECT])):
            return []
        own_column = structure.elements[fraction].separate_by
        return [name for name in structure.row_variables if name in structure.regressed_on and name != own_column]

    def _one_for_all_note(self, name: str, covariates: list[str]) -> Note:
        return Note(
            "one susceptible fraction for all",
            f"The fraction {name} is common to all values of {', '.join(covariates)}: an effect "
            "on life changes when units fail, and not how many ever do. If that differs, use "
            "effects='hazard', or give each group its own with separate=.",
        )
