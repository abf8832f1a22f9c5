"""The finding on whether each cause's hazard rises or falls with age.

The hazard is compared at three ages: early, middle and late. A change counts only if its interval excludes zero.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.families import EXPONENTIAL, GOMPERTZ, LINDLEY, WEIBULL
from bayescr.likelihood.hazards import hazards_at
from bayescr.plots.bands import band_of
from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.labelled import Question
from bayescr.questions.notes import sentences
from bayescr.questions.result import Questions, put
from bayescr.report.findings.context import FindingContext
from bayescr.spec.conditions import Conditions
from bayescr.spec.parameters.elements import Coords
from bayescr.spec.points import points_at
from bayescr.spec.structure import Structure

_VERBS = {1: "rises", 0: "is constant", -1: "falls"}
_USUAL_NAMES = {1: "wear-out", -1: "early failure"}
_SIGN_BY_FAMILY = {EXPONENTIAL: 0, LINDLEY: 1, GOMPERTZ: 1}
"""The families whose hazard goes one way whatever their parameters are."""

_MOST_GROUPS = 12
"""A sentence for each of more groups than this would bury the other findings."""

# Positions among the three ages, for each of the `_Changes`.
_EARLIER_AGES = [0, 1, 0]
_LATER_AGES = [1, 2, 2]


class _Changes(NamedTuple):
    """How a hazard changes over stretches of age: 1 if it rises, -1 if it falls, and 0 if that is in doubt."""

    early_to_middle: int
    middle_to_late: int
    early_to_late: int


def hazard_trends(context: FindingContext) -> str:
    """Say of each remaining cause how its hazard changes with age, and which ages were compared."""
    structure = context.spec.structure
    conditions = context.view.conditions
    causes = conditions.cause_list(structure)
    ages = _ages_to_compare(context)
    # A change of stress would pass for a trend, so the stress is held at one step's.
    held = Conditions(step=conditions.step or 0, values=conditions.values)
    statements = _trends_in_groups(context, held, ages)
    if any(_assumed_sign(structure, cause) is None for cause in causes):
        statements.append(_comparison_in_words(context, held, ages))
        watched = context.view.fit.evidence.watched
        notes = watched.notes_on(Ground(held, frozenset(causes)), Ages.between(ages[0], ages[-1]))
        statements += sentences(["that comparison"], [notes])
    return " ".join(statements)


def _trends_in_groups(context: FindingContext, held: Conditions, ages: Array) -> list[str]:
    """Describe each remaining cause's hazard: once if it goes one way in every group, and else group by group."""
    structure = context.spec.structure
    combinations = structure.combinations_of_levels(held.values)
    if len(combinations) > _MOST_GROUPS:
        return ["Each group's hazard may go its own way. To see one group's, report on it with .at(...)."]

    changes_by_group = {}
    for levels in combinations:
        labels = structure.labels_at(levels)
        name = " and ".join(f"{column} = {level}" for column, level in labels.items())
        changes_by_group[name] = _changes_by_cause(context, replace(held, values={**labels, **held.values}), ages)

    statements = []
    for cause in context.view.conditions.cause_list(structure):
        trends = {name: _trend_in_words(structure, cause, changes[cause]) for name, changes in changes_by_group.items()}
        if len(set(trends.values())) == 1:
            statements.append(next(iter(trends.values())))
        else:
            statements += [f"At {name}, {trend[0].lower()}{trend[1:]}" for name, trend in trends.items()]
    return statements


def _ages_to_compare(context: FindingContext) -> Array:
    """Return an early failure's age, the median one's and the end of the data, all after the view's own age."""
    records = context.spec.data.records
    first_entry = context.view.fit.evidence.watched.overall.first_entry
    start = max(context.view.conditions.age, first_entry)
    span = context.span_after(start)

    fails_later = (records.failed > 0) & (records.time > start)
    times_to_failure = records.time[fails_later] - start
    early, middle = np.quantile(times_to_failure, [0.1, 0.5]) if fails_later.any() else (span, span)
    # The three stay apart even if all failures come at the very end.
    early = min(early, 0.5 * span)
    middle = min(middle, 0.75 * span)
    return start + np.array([early, middle, span])


def _changes_by_cause(context: FindingContext, held: Conditions, ages: Array) -> list[_Changes]:
    """Ask the result for the log ratios of each cause's hazard at three ages, and keep the signs that are sure."""
    structure = context.spec.structure

    def log_ratios(theta: Array) -> Array:
        hazards = hazards_at(structure, theta, held)
        clock = hazards.clock(points_at(ages, (0.0,)))
        log_hazard = np.broadcast_to(hazards.log_hazard(clock), clock.log_exposure.shape)  # (..., cause, age)
        return log_hazard[..., _LATER_AGES] - log_hazard[..., _EARLIER_AGES]

    coords: Coords = {"cause": structure.causes, "stretch": _Changes._fields}
    result: Questions = context.result
    answer = put(result, Question("trend", log_ratios, coords, "real"))
    band = band_of(answer, context.prob).reshape(len(structure.causes), -1)
    signs = (band.lower > 0).astype(int) - (band.upper < 0)
    return [_Changes(*signs_of_cause) for signs_of_cause in signs]


def _assumed_sign(structure: Structure, cause: int) -> int | None:
    """Return the way in which a hazard must go under the model; None if the data decide."""
    if not structure.facts_for([cause]).follows_family:
        return None
    family = structure.families[cause]
    if family == WEIBULL:
        fixed_shape = dict(structure.assumptions.fixed).get(f"shape[{structure.causes[cause]}]")
        return None if fixed_shape is None else int(np.sign(fixed_shape - 1))
    return _SIGN_BY_FAMILY.get(family)


def _trend_in_words(structure: Structure, cause: int, changes: _Changes) -> str:
    """Describe one cause's hazard."""
    subject = f"hazard of cause {structure.causes[cause]}"
    assumed = _assumed_sign(structure, cause)
    if assumed is not None:
        return f"The {subject} {_VERBS[assumed]} by assumption."
    turns = changes.early_to_middle * changes.middle_to_late < 0
    if turns:
        return f"The {subject} {_VERBS[changes.early_to_middle]} and then {_VERBS[changes.middle_to_late]}."
    overall = changes.early_to_late
    if overall == 0:
        return f"The data do not say whether the {subject} rises or falls."
    if structure.has_law(cause, WEIBULL):  # the other families' hazards can turn
        return f"The {subject} {_VERBS[overall]} with age, as in {_USUAL_NAMES[overall]}."
    return f"The {subject} {_VERBS[overall]} on the whole."


def _comparison_in_words(context: FindingContext, held: Conditions, ages: Array) -> str:
    """Say at which ages and conditions the hazards were compared."""
    structure = context.spec.structure
    text = f"Ages from {number(ages[0])} to {context.format_time(ages[-1])} are compared"
    if not structure.facts.constant_conditions or context.view.conditions.profile is not None:
        text += ", at constant stress"
    left_open = [name for name in held.open_variables(structure) if name not in structure.groupings]
    if left_open:
        text += f", for a unit with the reference {', '.join(left_open)}"
    return f"{text}."
