"""Questions about a model's parameters, and about functions of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError, choice
from bayescr.families import EXPONENTIAL
from bayescr.families.kinds import UNIT_INTERVAL
from bayescr.questions.grounds import Ages, Ground, Grounds
from bayescr.questions.labelled import MonotoneForm, Question
from bayescr.questions.restatement import restated
from bayescr.spec.conditions import Conditions
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.structure import Structure

_OTHER_EFFECTS = {True: ("effect",), False: ("hazard_ratio", "log_hazard_ratio")}


def parameter_names(structure: Structure, conditions: Conditions) -> list[str]:
    """List the parameters that the remaining causes have."""
    elements = [structure.elements[i] for i in structure.elements.of_causes(conditions.cause_list(structure))]
    return list(
        dict.fromkeys(
            element.name for element in elements if element.sets_time or conditions.step is None or element.step is None
        )
    )


def extra_names(structure: Structure, conditions: Conditions) -> list[str]:
    """List the hazard ratios, and what the exponential family offers beside its rates."""
    exponential = [structure.families[cause] == EXPONENTIAL for cause in conditions.cause_list(structure)]
    of_rates = (
        ["total_rate", "share", "mean_life"]
        if all(exponential) and structure.facts.independent_causes
        else ["mean_life"]
        if any(exponential)
        else []
    )
    return ["hazard_ratio"] * structure.on_hazard + of_rates * (conditions.population is None)


def named(structure: Structure, conditions: Conditions, name: str) -> Question:
    """Ask for a parameter, or for one of the extras."""
    extras = extra_names(structure, conditions)
    if structure.terms and name in _OTHER_EFFECTS[structure.on_hazard] and name not in structure.variables:
        raise InputError(
            f"There is no {name!r}, since this model has effects={'hazard' if structure.on_hazard else 'life'!r}. "
            f"Ask for {structure.effect_name!r}, or fit with the other kind of effects."
        )
    choice("quantity", name, parameter_names(structure, conditions) + extras)
    if name not in extras:
        return _parameter(structure, conditions, name)
    if name == "hazard_ratio":
        return _exponential_of(_parameter(structure, conditions, "log_hazard_ratio"), name)
    rate = _parameter(structure, conditions, "rate")
    rate = rate.sel({"cause": [c for c in rate.coords["cause"] if structure.family_argument()[str(c)] == EXPONENTIAL]})
    total = replace(rate.sum("cause"), name="total_rate")
    if name == "total_rate":
        return total

    def form_at(index: tuple[int, ...]) -> MonotoneForm | None:
        own = rate.form_at and rate.form_at(index)
        if not own or name == "mean_life":
            return own and replace(own, power=-1)
        whole = total.form_at(index[1:]) if total.form_at and structure.constraints.estimated.all() else None
        return whole and replace(whole, part=own.elements[0])

    if name == "mean_life":
        return replace(
            rate, name=name, evaluate=lambda theta: 1 / rate.evaluate(theta), form_at=form_at, additive=False
        )
    return replace(
        rate,
        name=name,
        evaluate=lambda theta: rate.evaluate(theta) / total.evaluate(theta)[:, None],
        form_at=form_at,
        support="unit",
        exclusive=True,
        additive=False,
    )


def _exponential_of(logs: Question, name: str) -> Question:
    def form_at(index: tuple[int, ...]) -> MonotoneForm | None:
        form = logs.form_at and logs.form_at(index)
        return form and replace(form, transform=np.exp)

    return replace(logs, name=name, evaluate=lambda t: np.exp(logs.evaluate(t)), support="positive", form_at=form_at)


def derived(structure: Structure, conditions: Conditions, function: Callable[[Any], Any], name: str) -> Question:
    """Ask for a user's function of the labelled parameters."""
    import xarray as xr

    used: dict[str, Question] = {}

    def labelled(theta: Array) -> xr.DataArray:
        result = function(_Parameters(structure, conditions, theta, used))
        if isinstance(result, np.ndarray) and result.shape == (len(theta),):
            result = xr.DataArray(result, dims="draw")
        if not isinstance(result, xr.DataArray) or result.sizes.get("draw") != len(theta):
            raise InputError(
                "The function given to derive must return a DataArray with a value for each draw, as "
                "lambda p: p['rate'].sum('cause') does."
            )
        return result.transpose("draw", ...)

    if not callable(function):
        raise InputError("derive takes a function of the parameters, such as lambda p: p['rate'].sum('cause').")
    try:
        with np.errstate(all="ignore"):
            trial = labelled(np.ones((3, len(structure.elements))))
    except KeyError as error:
        raise InputError(f"derive found no such label: {error}. Causes are text: {list(structure.causes)}.") from error
    coords = {str(dim): trial[dim].values.tolist() for dim in trial.dims[1:]}
    # Which causes the function keeps cannot be known, but the conditions of the parameters that it reads can.
    of_parameters = [ground for question in used.values() for grounds in question.grounds() for ground in grounds]
    ground = Ground(
        conditions,
        frozenset(conditions.cause_list(structure)),
        settings={name: values for ground in of_parameters for name, values in ground.settings.items()},
        at_reference=any(ground.at_reference for ground in of_parameters),
    )
    return Question(name, lambda theta: labelled(theta).values.astype(float), coords, grounds_at=lambda _: (ground,))


class _Parameters(Mapping[str, Any]):
    """The parameters by name, each a DataArray over ``draw`` and its own dimensions. `used` gets those read."""

    def __init__(self, structure: Structure, conditions: Conditions, theta: Array, used: dict[str, Question]) -> None:
        self._used = used
        self._structure, self._conditions, self._theta = structure, conditions, theta
        self._names = parameter_names(structure, conditions) + extra_names(structure, conditions)

    def __getitem__(self, name: str) -> Any:
        question = named(self._structure, self._conditions, name)
        self._used[name] = question
        return question.labelled(question.flat(self._theta), before={"draw": range(len(self._theta))})

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _parameter(structure: Structure, conditions: Conditions, name: str) -> Question:
    variable = structure.variables[name]
    elements, first = variable.elements, structure.elements[variable.elements.flat[0]]
    stated = structure.constraints.fixed_values[elements]  # and not back from their logarithms
    question = Question(
        name,
        lambda theta: np.where(np.isnan(stated), structure.transform.to_values(theta)[:, elements], stated),
        variable.coords,
        "unit" if first.role.support == UNIT_INTERVAL else "positive" if first.positive else "real",
        lambda index: (
            MonotoneForm((int(structure.constraints.source[elements[index]]),))
            if np.isnan(structure.constraints.fixed_entries[elements[index]])
            else None
        ),
        grounds_at=lambda index: _grounds_of(structure, conditions, int(elements[index])),
        additive=first.role == RATE,
    )
    if conditions.causes is not None and not first.is_common:
        kept = [structure.causes[cause] for cause in conditions.causes]
        question = question.sel({"cause": [cause for cause in variable.coords["cause"] if cause in kept]})
    if first.step is not None and conditions.step is not None:
        question = replace(question.sel({"step": conditions.step + 1}), selected={})
    return restated(structure, conditions, question)


def _grounds_of(structure: Structure, conditions: Conditions, index: int) -> Grounds:
    element = structure.elements[index]
    if not np.isnan(structure.constraints.fixed_entries[index]):
        return ()
    ground = Ground(conditions, frozenset(structure.constraints.causes_of(index)), elements=frozenset([index]))
    if element.sets_time:
        references = {term.variable: [term.reference] for term in structure.terms if not term.pooled}
        ground = replace(ground, settings=references, amount=(element.name, element.step))
    for part in structure.parts:
        stretch = part.ages_behind(element)
        if stretch is not None:
            return (replace(ground, ages=partial(_fixed_ages, Ages.between(*stretch))),)
    return (ground,)


def _fixed_ages(ages: Ages, typical: Array) -> Ages:
    return ages
