"""A fit, seen under some conditions: as tested, or after `at` and `without`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescr._display import brief, number
from bayescr.data.labels import NEW
from bayescr.data.life_test import LifeTest
from bayescr.errors import show, warn
from bayescr.questions.parameters import parameter_names
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.parts.steps import Steps
from bayescr.spec.structure import Structure

FAILURES_FOR_A_VARIANCE = 3


@dataclass(frozen=True, eq=False)
class View[F]:
    """An engine's fit and the conditions. All views of a fit share its work. A prior is not `informed` by the data."""

    fit: F
    structure: Structure
    data: LifeTest | None = None
    informed: bool = True
    conditions: Conditions = AS_TESTED
    has_prior: bool = True

    def parameter_names(self) -> list[str]:
        """List the parameters that the remaining causes have."""
        unused = [] if self.has_prior else ["increment_sd"]
        return [name for name in parameter_names(self.structure, self.conditions) if name not in unused]

    def reported_names(self) -> list[str]:
        """List those that a printed fit shows: hazard ratios as such, and a spline by its rate alone."""
        names = [name for name in self.parameter_names() if self.structure.first_of(name).role.printed]
        return ["hazard_ratio" if name == "log_hazard_ratio" and self.structure.on_hazard else name for name in names]

    def lacks_mean(self, upper_tail: bool) -> bool:
        """Whether a life's posterior mean may not exist: an uncertain shape, or a rate that may be near zero."""
        causes = self.conditions.cause_list(self.structure)
        has_shape = any(len(self.structure.families[cause].parameters) > 1 for cause in causes)
        if has_shape or not self.structure.facts_for(causes).family_sets_shape:
            return upper_tail
        return sum(self.last_failures()) < FAILURES_FOR_A_VARIANCE

    def last_failures(self) -> list[float]:
        """Count each remaining cause's failures at the stress under which a unit ends its life."""
        if not self.informed:
            return [0]
        if self.data is None:
            return [np.inf]
        known, structure = self.data.life_table.known, self.structure
        counts = known[self.conditions.step_list(structure)[-1]] if structure.part(Steps).are_free else known.sum(0)
        return [
            counts[j] if structure.constraints.can_vanish(j) else np.inf for j in self.conditions.cause_list(structure)
        ]

    def warn_if_extrapolating(self, name: str, value: object) -> None:
        """Warn if a covariate's value lies outside those tested."""
        if note := self._extrapolation(name, value):
            warn(note)

    def _extrapolation(self, name: str, value: Any) -> str | None:
        return next(term for term in self.structure.terms if term.variable == name).extrapolation(value)

    def brief(self) -> str:
        """Say the conditions in a few words, for a name that must tell two answers apart."""
        conditions, causes = self.conditions, self.structure.causes
        parts = ["averaged"] * bool(conditions.population) + [
            f"step={s + 1}" for s in [conditions.step] if s is not None
        ]
        parts += [f"{name}={brief(value)}" for name, value in conditions.values.items()]
        parts += [f"aged {brief(conditions.age)}"] * bool(conditions.age)
        since = {cause: f" from age {brief(age)}" for cause, age in conditions.survived}
        remaining = conditions.cause_list(self.structure)
        parts += [f"without {name}{since.get(j, '')}" for j, name in enumerate(causes) if j not in remaining]
        return f"{{{', '.join(parts)}}}" if parts else ""

    def describe(self) -> list[str]:
        """Say how the product or the conditions differ from the test's."""
        conditions, causes = self.conditions, self.structure.causes
        notes = [] if conditions.step is None else [f"At the constant stress of step {conditions.step + 1}."]
        if conditions.causes is not None:
            notes.append(f"Without {', '.join(name for i, name in enumerate(causes) if i not in conditions.causes)}.")
        for cause, age in conditions.survived:
            notes.append(f"The unit survived cause {causes[cause]} until that was removed, at age {number(age)}.")
        for name, value in conditions.values.items():
            place = f"For a level of {name} that has not been seen." if value == NEW else f"At {name} = {show(value)}."
            notes.append(self._extrapolation(name, value) or place)
        if conditions.age:
            notes.append(f"For a unit that has survived to {number(conditions.age)}, counting from then.")
        if conditions.population and (variables := conditions.open_variables(self.structure)):
            notes.append(f"Averaged over the {', '.join(variables)} of {conditions.population.description}.")
        return notes
