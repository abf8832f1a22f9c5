"""A fit, seen under some conditions: as tested, or after `at`, `following`, `averaged`, `aged` and `without`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayescr._display import brief, counted, number
from bayescr._numerics import Array
from bayescr.data.labels import NEW, Label
from bayescr.data.life_test import LifeTest
from bayescr.errors import InputError, NotAvailableError, real, show, warn, whole
from bayescr.questions.contrasts import extrapolations_in, ratio_question
from bayescr.questions.each import EachQuestions
from bayescr.questions.labelled import Question
from bayescr.questions.lifetimes import LifetimeQuestions
from bayescr.questions.parameters import HAZARD_RATIO, MEAN_LIFE, parameter_names, parameter_question
from bayescr.questions.profiles import refuse_clashes, with_profile
from bayescr.spec.conditions import AS_TESTED, Conditions, Population
from bayescr.spec.covariates.building import spelt_as_known
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.parts.steps import Steps
from bayescr.spec.structure import Structure

type Causes = Label | list[Label] | tuple[Label, ...] | set[Label]
"""One cause's label, or several."""

FAILURES_FOR_A_VARIANCE = 3
"""After d failures a rate's posterior is about Gamma(d), whose reciprocal, a life, has a variance only if d > 2."""


@dataclass(frozen=True, eq=False)
class View[F]:
    """An engine's fit, and the conditions that it is asked at. All views of a fit share its work.

    Attributes
    ----------
    fit
        Whatever the engine answers from, such as its draws.
    informed : bool
        Whether the fit has learnt from the data. Draws from a prior have not.
    has_prior : bool
        False for maximum likelihood.
    all_data : LifeTest or None
        All that the fit has learnt from: the data, and any earlier data at their weight. By default, the data.
    """

    fit: F
    structure: Structure
    data: LifeTest | None = None
    informed: bool = True
    conditions: Conditions = AS_TESTED
    has_prior: bool = True
    all_data: LifeTest | None = None

    # Other views of the same fit.

    def at(self, step: int | None, values: Mapping[str, object]) -> Self:
        """Hold the stress of a step, counted from 1, and set some covariates, which may be named in any letter case."""
        conditions = self.conditions
        if step is not None:
            conditions = replace(conditions, step=whole("step", step, 1, len(self.structure.starts)) - 1)
        checked = self._checked_covariates(values)
        conditions = replace(conditions, values={**conditions.values, **checked})
        refuse_clashes(self.structure, conditions)
        self.structure.levels_in(checked)  # which refuses a value that no group has
        for name, value in checked.items():
            self.warn_if_extrapolating(name, value)
        return self._under(conditions)

    def following(self, steps: object, every: object) -> Self:
        """Put the unit through some steps from new, in the place of the test's, and again after each time `every`."""
        view = self._under(with_profile(self.structure, self.conditions, steps, every))
        for sentence in view.extrapolations_of_profile():
            warn(sentence)
        return view

    def averaged(self) -> Self:
        """Let the covariates that have no value take those of each of the data's units."""
        if self.data is None or not self.structure.row_variables:
            return self
        population = Population(self.data.records, f"the data's {counted(self.data.n_units, 'unit')}")
        return self._under(replace(self.conditions, population=population))

    def aged(self, further_age: float) -> Self:
        """Let the unit survive for some time beyond the age that it has."""
        age = self.conditions.age + real("age", further_age, at_least=0)
        return self._under(replace(self.conditions, age=age))

    def without(self, causes: Iterable[Causes]) -> Self:
        """Design out some causes."""
        conditions = self.conditions
        removed = {self.structure.cause_index(name) for name in _flattened(causes)}
        present = conditions.cause_list(self.structure)
        kept = tuple(cause for cause in present if cause not in removed)
        if not kept:
            raise InputError("At least one cause must remain.")

        # Under dependence, having survived a cause tells of the others, even after that cause is removed.
        survived = conditions.survived
        if self.structure.part(Dependence).tau and conditions.age:
            survived += tuple((cause, conditions.age) for cause in present if cause in removed)
        return self._under(replace(conditions, causes=kept, survived=survived))

    def _under(self, conditions: Conditions) -> Self:
        return replace(self, conditions=conditions)

    def _checked_covariates(self, values: Mapping[str, object]) -> dict[str, float | str]:
        """Check the covariates' values that a user gives, and spell their names as the model does."""
        covariates = self.structure.covariates
        respelt = {spelt_as_known(name, list(covariates)): value for name, value in values.items()}
        return {name: covariates[name].checked(value) for name, value in respelt.items()}

    # Questions.

    @property
    def lifetimes(self) -> LifetimeQuestions:
        """The builder of questions about a unit's life under these conditions."""
        if self.conditions.are_by_row:
            return EachQuestions(self.structure, self.conditions)
        return LifetimeQuestions(self.structure, self.conditions)

    def parameter(self, name: str) -> Question:
        """Ask for a parameter, or for one of the named functions of the parameters."""
        question = parameter_question(self.structure, self.conditions, name)
        if name != MEAN_LIFE:
            return question
        return self.as_duration(question, heavy_tailed=min(self.last_failures()) < FAILURES_FOR_A_VARIANCE)

    def hazard_ratio(self, of: object, against: object) -> Question:
        """Ask for the hazard ratio between two units, with a warning if either lies outside the conditions tested."""
        if not self.structure.on_hazard:
            raise NotAvailableError(
                "A hazard ratio needs a model with covariates and effects='hazard'. With effects on life, divide two "
                "lives, as in at(...).life_quantile(0.5) / at(...).life_quantile(0.5)."
            )
        question = ratio_question(self.structure, self.conditions, of, against)
        for sentence in extrapolations_in(self.structure, of, against):
            warn(sentence)
        return question

    def as_duration(self, question: Question, heavy_tailed: bool) -> Question:
        """Give a question whose answer is a time the data's unit, and record whether its mean may fail to exist."""
        return replace(question, heavy_tailed=heavy_tailed, unit=self.time_unit)

    @property
    def time_unit(self) -> str | None:
        """The data's unit of time, if that is known."""
        return self.data.unit if self.data else None

    def parameter_names(self) -> list[str]:
        """List the parameters that the remaining causes have. Without a prior, only those of the likelihood count."""
        names = parameter_names(self.structure, self.conditions)
        if self.has_prior:
            return names
        return [name for name in names if self.structure.first_of(name).role.in_likelihood]

    def reported_names(self) -> list[str]:
        """List the parameters that a printed fit shows, with hazard ratios in the place of their logarithms."""
        structure = self.structure
        names = [name for name in self.parameter_names() if structure.first_of(name).role.printed]
        if not structure.on_hazard:
            return names
        return [HAZARD_RATIO if name == structure.effect_name else name for name in names]

    # Whether a life has a posterior mean.

    def lacks_mean(self, upper_tail: bool) -> bool:
        """Whether a life's posterior mean may not exist, or may have no variance for the draws to settle by.

        If a family has a shape, fixed or not, that is taken to be so of any life which depends on the `upper_tail` of
        the lifetime law. If each has only a rate, it is so when too few failures keep the total rate from zero.
        """
        causes = self.conditions.cause_list(self.structure)
        has_shape_parameter = any(len(self.structure.families[cause].parameters) > 1 for cause in causes)
        if has_shape_parameter or not self.structure.facts_for(causes).follows_family:
            return upper_tail
        return sum(self.last_failures()) < FAILURES_FOR_A_VARIANCE

    def quantile_lacks_mean(self, fraction: ArrayLike) -> bool:
        """Whether the posterior mean may not exist for any of the lives by which some fractions have failed."""
        above_the_median = np.asarray(fraction, float) > 0.5
        return self.lacks_mean(upper_tail=bool(above_the_median.any()))

    def last_failures(self) -> list[float]:
        """Count each remaining cause's failures at the stress under which a unit ends its life: in a cycle, at any.

        The count is infinite for a cause whose hazard cannot come near zero.
        """
        if not self.informed:
            return [0]
        if self.data is None:
            return [np.inf]
        structure = self.structure
        by_step = self._known_failures(self.all_data or self.data)
        if structure.part(Steps).are_free:
            steps = self.conditions.step_list(structure)
            last_steps = steps[-1:] if self.conditions.period is None else sorted(set(steps))
            failures = by_step[last_steps].sum(0)
        else:
            failures = by_step.sum(0)
        causes = self.conditions.cause_list(structure)
        return [failures[cause] if structure.constraints.can_vanish(cause) else np.inf for cause in causes]

    def _known_failures(self, data: LifeTest) -> Array:
        """Count the failures by step and cause: in the level that is held, or else in the one with the fewest."""
        structure = self.structure
        held = structure.levels_in(self.conditions.values)
        counts = [data.life_table.known]
        for column, factor in structure.groupings.items():
            for level in [held[column]] if column in held else range(len(factor.tested)):
                counts.append(structure.life_table_of(structure.rows_at(data.records, {column: level})).known)
        return np.min(counts, axis=0)

    # Words.

    def warn_if_extrapolating(self, name: str, value: float | str) -> None:
        """Warn if a covariate's value lies outside those tested."""
        sentence = self._extrapolation(name, value)
        if sentence:
            warn(sentence)

    def extrapolations_of_profile(self) -> list[str]:
        """Return a sentence for each variable's least and greatest level in the profile, if it was not tested."""
        if self.conditions.profile is None:
            return []
        sentences = []
        for name, levels in self.conditions.profile.distinct_levels.items():
            sentences += self.structure.covariates[name].extrapolations(np.array(levels))
        return sentences

    def _extrapolation(self, name: str, value: float | str) -> str | None:
        return self.structure.covariates[name].extrapolation(value)

    def brief(self) -> str:
        """Say the conditions in a few words, as ``{step=2, aged 8}``, for a name that must tell two answers apart."""
        conditions = self.conditions
        phrases = []
        if conditions.population:
            phrases.append("each" if conditions.are_by_row else "averaged")
        if conditions.step is not None:
            phrases.append(f"step={conditions.step + 1}")
        for name, value in conditions.values.items():
            phrases.append(f"{name}={brief(self.structure.covariates[name].as_given(value))}")
        if conditions.profile is not None:
            phrases.append(conditions.profile.brief())
        if conditions.age:
            phrases.append(f"aged {brief(conditions.age)}")
        age_at_removal = dict(conditions.survived)
        for cause, name in self.removed_causes().items():
            since = f" from age {brief(age_at_removal[cause])}" if cause in age_at_removal else ""
            phrases.append(f"without {name}{since}")
        if not phrases:
            return ""
        return "{" + ", ".join(phrases) + "}"

    def describe(self) -> list[str]:
        """Say, in sentences, how the product or the conditions differ from the test's."""
        conditions = self.conditions
        sentences = []
        if conditions.step is not None:
            sentences.append(f"At the constant stress of step {conditions.step + 1}.")
        if conditions.causes is not None:
            sentences.append(f"Without {', '.join(self.removed_causes().values())}.")
        for cause, age in conditions.survived:
            name = self.structure.causes[cause]
            sentences.append(f"The unit survived cause {name} until that was removed, at age {number(age)}.")
        for name, value in conditions.values.items():
            sentences.append(self._describe_covariate(name, value))
        if conditions.profile is not None:
            sentences += [conditions.profile.describe(), *self.extrapolations_of_profile()]
        if conditions.age:
            sentences.append(f"For a unit that has survived to {number(conditions.age)}, counting from then.")
        averaged_over = conditions.open_variables(self.structure)
        if conditions.population and conditions.are_by_row:
            sentences.append(f"For each of {conditions.population.description}.")
        elif conditions.population and averaged_over:
            sentences.append(f"Averaged over the {', '.join(averaged_over)} of {conditions.population.description}.")
            changing = [name for name in averaged_over if name in self.structure.changing]
            if changing:
                sentences.append(f"Each unit is held at the {', '.join(changing)} of its first spell.")
        return sentences

    def _describe_covariate(self, name: str, value: float | str) -> str:
        extrapolation = self._extrapolation(name, value)
        if extrapolation:
            return extrapolation
        if value == NEW:
            return f"For a level of {name} that has not been seen."
        return f"At {name} = {show(self.structure.covariates[name].as_given(value))}."

    def removed_causes(self) -> dict[int, str]:
        """Return the index and the label of each cause that has been designed out."""
        remaining = self.conditions.cause_list(self.structure)
        return {cause: name for cause, name in enumerate(self.structure.causes) if cause not in remaining}


def _flattened(items: Iterable[Causes]) -> list[Label]:
    """Replace each list, tuple or set among some items by its contents."""
    flat: list[Label] = []
    for item in items:
        if isinstance(item, list | tuple | set):
            flat.extend(item)
        else:
            flat.append(item)
    return flat
