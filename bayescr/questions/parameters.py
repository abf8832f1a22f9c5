"""Questions about a model's parameters, and about the functions of them that have names."""

from dataclasses import replace

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.errors import InputError, choice
from bayescr.families import EXPONENTIAL
from bayescr.families.kinds import Support
from bayescr.questions.grounds import Ages, Ground, Grounds, known_ages
from bayescr.questions.labelled import Index, MonotoneForm, Question
from bayescr.questions.restatement import are_stated, restated
from bayescr.spec.conditions import Conditions
from bayescr.spec.parameters.elements import Element
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.structure import Structure

HAZARD_RATIO = "hazard_ratio"
TOTAL_RATE = "total_rate"
SHARE = "share"
MEAN_LIFE = "mean_life"

_NAMES_OF_EFFECTS = {"life": ("effect",), "hazard": (HAZARD_RATIO, "log_hazard_ratio")}


def parameter_names(structure: Structure, conditions: Conditions) -> list[str]:
    """List the parameters that the remaining causes have.

    Where one step's stress is held, a parameter that only compares the steps, as an acceleration does, is left out.
    """
    names = []
    for index in structure.elements.of_causes(conditions.cause_list(structure)):
        element = structure.elements[index]
        compares_steps = element.step is not None and not element.sets_time
        if conditions.step is None or not compares_steps:
            names.append(element.name)
    return list(dict.fromkeys(names))


def function_names(structure: Structure, conditions: Conditions) -> list[str]:
    """List the named functions of the parameters: hazard ratios, and what exponential causes offer beside rates."""
    names = [HAZARD_RATIO] if structure.on_hazard else []
    if conditions.population is not None:  # a mixture of units has no constant hazard
        return names
    if conditions.profile is not None:  # nor has a unit whose conditions change
        return names
    is_exponential = [structure.has_law(cause, EXPONENTIAL) for cause in conditions.cause_list(structure)]
    if all(is_exponential) and structure.facts.independent_causes:
        names += [TOTAL_RATE, SHARE]
    if any(is_exponential):
        names.append(MEAN_LIFE)
    return names


def parameter_question(structure: Structure, conditions: Conditions, name: str) -> Question:
    """Ask for a parameter, or for one of the named functions of the parameters."""
    functions = function_names(structure, conditions)
    _refuse_the_other_kind_of_effects(structure, name)
    if conditions.profile is not None and name in (TOTAL_RATE, SHARE, MEAN_LIFE):
        raise InputError(
            f"Under a profile the hazard changes, so there is no {name!r}. Ask for hazard(t), incidence(t) or mttf(), "
            "or ask at constant conditions, with .at(...)."
        )
    choice("quantity", name, parameter_names(structure, conditions) + functions)
    if name not in functions:
        return _parameter(structure, conditions, name)
    if name == HAZARD_RATIO:
        return _hazard_ratio(_parameter(structure, conditions, structure.effect_name))

    rate = _rate_of_exponential_causes(structure, conditions)
    if name == TOTAL_RATE:
        return _total_rate(rate)
    if name == MEAN_LIFE:
        return _mean_life(rate)
    return _share(structure, rate)


def _refuse_the_other_kind_of_effects(structure: Structure, name: str) -> None:
    """Refuse to give a hazard ratio for effects on life, or an effect on life for effects on the hazard."""
    kind = "hazard" if structure.on_hazard else "life"
    other_kind = "life" if structure.on_hazard else "hazard"
    if structure.terms and name in _NAMES_OF_EFFECTS[other_kind] and name not in structure.variables:
        raise InputError(
            f"There is no {name!r}, since this model has effects={kind!r}. "
            f"Ask for {structure.effect_name!r}, or fit with the other kind of effects."
        )


# The named functions.


def _hazard_ratio(log_ratio: Question) -> Question:
    """Ask for the exponential of the effects on the hazard."""

    def form_at(index: Index) -> MonotoneForm | None:
        form = log_ratio.form_of(index)
        return None if form is None else replace(form, transform=np.exp)

    return replace(
        log_ratio,
        name=HAZARD_RATIO,
        evaluate=lambda theta: np.exp(log_ratio.evaluate(theta)),
        support="positive",
        form_at=form_at,
    )


def _rate_of_exponential_causes(structure: Structure, conditions: Conditions) -> Question:
    rate = _parameter(structure, conditions, "rate")  # other families, such as the spline, have a rate too
    causes = [
        cause for cause in rate.coords["cause"] if structure.has_law(structure.cause_index(str(cause)), EXPONENTIAL)
    ]
    return rate.sel({"cause": causes})


def _total_rate(rate: Question) -> Question:
    return replace(rate.sum("cause"), name=TOTAL_RATE)


def _mean_life(rate: Question) -> Question:
    """Ask for the mean life of each cause on its own: ``1 / rate``."""

    def form_at(index: Index) -> MonotoneForm | None:
        form = rate.form_of(index)
        return None if form is None else replace(form, power=-1)

    return replace(
        rate, name=MEAN_LIFE, evaluate=lambda theta: 1 / rate.evaluate(theta), form_at=form_at, additive=False
    )


def _share(structure: Structure, rate: Question) -> Question:
    """Ask for each cause's share of the failures: ``rate / total rate``. The causes are the rate's first dimension."""
    total = _total_rate(rate)

    def form_at(index: Index) -> MonotoneForm | None:
        of_cause = rate.form_of(index)
        if of_cause is None or not structure.constraints.estimated.all():
            return None
        of_total = total.form_of(index[1:])
        return None if of_total is None else replace(of_total, part=of_cause.elements[0])

    return replace(
        rate,
        name=SHARE,
        evaluate=lambda theta: rate.evaluate(theta) / total.evaluate(theta)[:, None],
        form_at=form_at,
        support="unit",
        exclusive=True,
        additive=False,
    )


# The parameters themselves.


def _parameter(structure: Structure, conditions: Conditions, name: str) -> Question:
    """Ask for a parameter: of the causes that remain, in the step that is held, and at the covariates that are set."""
    question = _at_the_reference(structure, conditions, name)
    element = structure.first_of(name)
    column = element.separate_by
    if column is not None and column in conditions.values:
        level = label(conditions.values[column])
        question = replace(question.sel({column: level}), selected={})
    elif column is not None and conditions.population is None and are_stated(structure, conditions):
        return _level_by_level(structure, conditions, name, column)
    if conditions.causes is not None and not element.is_common:
        remaining = [structure.causes[cause] for cause in conditions.causes]
        question = question.sel({"cause": [cause for cause in question.coords["cause"] if cause in remaining]})
    if element.step is not None and conditions.step is not None:
        in_step = question.sel({"step": conditions.step + 1})
        question = replace(in_step, selected={})
    return restated(structure, conditions, question)


def _level_by_level(structure: Structure, conditions: Conditions, name: str, column: str) -> Question:
    """Ask for a separate parameter under some conditions, at each level of its column in turn."""
    levels = structure.groupings[column].tested
    by_level = [
        _parameter(structure, replace(conditions, values={**conditions.values, column: level}), name)
        for level in levels
    ]
    return replace(
        by_level[0],
        evaluate=lambda theta: np.stack([question.evaluate(theta) for question in by_level], axis=-1),
        coords={**by_level[0].coords, column: levels},
        form_at=lambda index: by_level[index[-1]].form_of(index[:-1]),
        grounds_at=lambda index: by_level[index[-1]].grounds_at(index[:-1]),
    )


def _at_the_reference(structure: Structure, conditions: Conditions, name: str) -> Question:
    """Ask for every element of a parameter, as the parameter vector holds it."""
    variable = structure.variables[name]
    constraints = structure.constraints
    first = structure.first_of(name)
    # A fixed value is given as it was stated, which the exponential of its logarithm need not equal. Others are NaN.
    stated = constraints.fixed_values[variable.elements]

    def evaluate(theta: Array) -> Array:
        values = structure.transform.to_values(theta)[:, variable.elements]
        return np.where(np.isnan(stated), values, stated)

    def form_at(index: Index) -> MonotoneForm | None:
        element = int(variable.elements[index])
        if _is_fixed(structure, element):
            return None
        return MonotoneForm((int(constraints.source[element]),))

    return Question(
        name,
        evaluate,
        coords=variable.coords,
        support=_support_of(first),
        form_at=form_at,
        grounds_at=lambda index: _grounds_of(structure, conditions, int(variable.elements[index])),
        additive=first.role == RATE,
    )


def _support_of(element: Element) -> str:
    if element.role.support == Support.UNIT_INTERVAL:
        return "unit"
    return "positive" if element.positive else "real"


def _is_fixed(structure: Structure, index: int) -> bool:
    return not np.isnan(structure.constraints.fixed_entries[index])


def _grounds_of(structure: Structure, conditions: Conditions, index: int) -> Grounds:
    """Return what one element of the parameter vector depends on, which is nothing if it is fixed."""
    if _is_fixed(structure, index):
        return ()
    element = structure.elements[index]
    causes = frozenset(structure.constraints.causes_of(index))
    ground = Ground(conditions, causes, elements=frozenset([index]))
    if element.sets_time:  # a time scale holds at the covariates' reference values
        references = {term.covariate.name: [term.covariate.reference] for term in structure.unpooled_terms}
        ground = replace(ground, settings=references, amount=(element.name, element.step))
    own_levels = {column: [level] for column, level in structure.labels_at(element.levels).items()}
    ground = replace(ground, settings={**ground.settings, **own_levels})
    if own_levels and ground.amount is not None:  # the levels' rates are not amounts of one thing
        ground = replace(ground, amount=(element.name, *element.place))
    ages = _ages_behind(structure, element)
    if ages is not None:
        ground = replace(ground, ages=known_ages(ages))
    return (ground,)


def _ages_behind(structure: Structure, element: Element) -> Ages | None:
    """Return the ages that an element is a summary of, if some part of the model makes it one."""
    for part in structure.parts:
        stretch = part.ages_behind(element)
        if stretch is not None:
            return Ages.between(*stretch)
    return None
