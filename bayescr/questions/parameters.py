"""Questions about a model's parameters, and about functions of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError, choice
from bayescr.families import EXPONENTIAL, SPLINE, WEIBULL
from bayescr.likelihood.hazards import Clock, hazards_at
from bayescr.questions.labelled import MonotoneForm, Question
from bayescr.spec.conditions import Conditions
from bayescr.spec.structure import Structure

_OTHER_EFFECTS = {True: ("effect",), False: ("hazard_ratio", "log_hazard_ratio")}


def parameter_names(structure: Structure, conditions: Conditions) -> list[str]:
    """List the parameters that the remaining causes have."""
    elements = [structure.elements[i] for i in structure.elements_of(conditions.cause_list(structure))]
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
        if all(exponential) and not structure.assumptions.tau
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
    rate = rate.sel({"cause": [c for c in rate.coords["cause"] if structure.family_argument()[c] == EXPONENTIAL]})
    total = replace(rate.sum("cause"), name="total_rate")
    if name == "total_rate":
        return total

    def form_at(index: tuple[int, ...]) -> MonotoneForm | None:
        own = rate.form_at and rate.form_at(index)
        if not own or name == "mean_life":
            return own and replace(own, power=-1)
        whole = total.form_at(index[1:]) if total.form_at and structure.estimated.all() else None
        return whole and replace(whole, part=own.elements[0])

    if name == "mean_life":
        return replace(rate, name=name, evaluate=lambda theta: 1 / rate.evaluate(theta), form_at=form_at)
    return replace(
        rate,
        name=name,
        evaluate=lambda theta: rate.evaluate(theta) / total.evaluate(theta)[:, None],
        form_at=form_at,
        support="unit",
        exclusive=True,
    )


def _exponential_of(logs: Question, name: str) -> Question:
    def form_at(index: tuple[int, ...]) -> MonotoneForm | None:
        form = logs.form_at and logs.form_at(index)
        return form and replace(form, transform=np.exp)

    return replace(logs, name=name, evaluate=lambda t: np.exp(logs.evaluate(t)), support="positive", form_at=form_at)


def derived(structure: Structure, conditions: Conditions, function: Callable[[Any], Any], name: str) -> Question:
    """Ask for a user's function of the labelled parameters."""
    import xarray as xr

    def labelled(theta: Array) -> xr.DataArray:
        result = function(_Parameters(structure, conditions, theta))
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
    return Question(name, lambda theta: labelled(theta).values.astype(float), coords)


class _Parameters(Mapping[str, Any]):
    """The parameters by name, each a DataArray over ``draw`` and its own dimensions."""

    def __init__(self, structure: Structure, conditions: Conditions, theta: Array) -> None:
        self._structure, self._conditions, self._theta = structure, conditions, theta
        self._names = parameter_names(structure, conditions) + extra_names(structure, conditions)

    def __getitem__(self, name: str) -> Any:
        question = named(self._structure, self._conditions, name)
        return question.labelled(question.flat(self._theta), before={"draw": range(len(self._theta))})

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _parameter(structure: Structure, conditions: Conditions, name: str) -> Question:
    variable = structure.variables[name]
    elements, first = variable.elements, structure.elements[variable.elements.flat[0]]
    fixed = dict(structure.assumptions.fixed)  # as they were stated, and not back from their logarithms
    stated = np.reshape(
        [fixed.get(structure.element_name(i), np.nan) if fixed else np.nan for i in elements.flat], elements.shape
    )
    question = Question(
        name,
        lambda theta: np.where(np.isnan(stated), structure.values(theta)[:, elements], stated),
        variable.coords,
        "unit" if first.kind == "fraction" else "positive" if first.positive else "real",
        lambda index: (
            MonotoneForm((int(structure.source[elements[index]]),))
            if np.isnan(structure.fixed_entries[elements[index]])
            else None
        ),
    )
    if conditions.causes is not None:
        kept = [structure.causes[cause] for cause in conditions.causes]
        question = question.sel({"cause": [cause for cause in variable.coords["cause"] if cause in kept]})
    if first.step is not None and conditions.step is not None:
        question = replace(question.sel({"step": conditions.step + 1}), selected={})
    if (
        first.sets_time
        and structure.terms
        and (conditions.values or conditions.step is not None or conditions.population)
    ):
        return _at_conditions(structure, conditions, question, first.kind)
    return question


def _at_conditions(structure: Structure, conditions: Conditions, at_reference: Question, kind: str) -> Question:
    """Restate the parameter that sets the time scale for the conditions asked about."""
    require_conditions(structure, conditions)
    causes = tuple(structure.causes.index(cause) for cause in at_reference.coords["cause"])
    steps = conditions.step_list(structure)
    # A multiple of a hazard is a law of the same family only if that hazard is a power of time, or a spline.
    closed = (EXPONENTIAL, SPLINE, *[WEIBULL] * (len(steps) == 1))
    if conditions.open_variables(structure) or (
        structure.on_hazard and any(structure.families[j] not in closed for j in causes)
    ):
        return replace(at_reference, name=f"baseline {at_reference.name}")
    coords = {"cause": at_reference.coords["cause"]} | ({"step": [s + 1 for s in steps]} if len(steps) > 1 else {})

    def evaluate(theta: Array) -> Array:
        hazards = hazards_at(structure, theta, replace(conditions, causes=causes))
        log_speed = hazards.log_speeds
        if hazards.log_ratios is not None:
            unit_exposure = Clock(np.zeros(log_speed.shape), 0.0)
            log_speed = log_speed + hazards.log_ratios / np.exp(hazards.log_slope(unit_exposure))  # over the shape
        values = -log_speed if kind == "log_scale" else np.exp(-log_speed if kind == "scale" else log_speed)
        return values if len(steps) > 1 else values[..., 0]

    return replace(at_reference, evaluate=evaluate, coords=coords, form_at=None)


def require_conditions(structure: Structure, conditions: Conditions) -> None:
    """Refuse a question whose answer depends on a covariate that has not been set."""
    missing = {term.variable: term.tested[0] for term in structure.row_terms if term.variable not in conditions.values}
    if missing and conditions.population is None:
        example = ", ".join(f"{name}={value!r}" for name, value in missing.items())
        raise InputError(
            f"The answer depends on {', '.join(missing)}. Say where to answer, "
            f"as in .at({example}), or use .averaged()."
        )
