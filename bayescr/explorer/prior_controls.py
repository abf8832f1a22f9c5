"""Sliders that state the prior of one parameter in an engineer's terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets
import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError
from bayescr.families import EXPONENTIAL, LINDLEY, SPLINE
from bayescr.families.backend import NUMPY
from bayescr.families.susceptible import law_of
from bayescr.priors.beta import Beta
from bayescr.priors.on_life import OnQuantile
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior
from bayescr.spec.parameters.roles import FRACTION, RATE
from bayescr.spec.prior.time_scale import TimeScale, shapes_at
from bayescr.spec.specification import Specification

LOOK = {"style": {"description_width": "10.5em"}, "layout": {"width": "27em"}}
_DECADES = 3


def rounded(value: float) -> float:
    """Keep the three digits that a slider shows."""
    return float(f"{value:.3g}")


def log_slider(description: str, value: float, low: float, high: float) -> widgets.FloatLogSlider:
    """Return a slider that reports when it is let go, and whose range takes in its value."""
    ends = math.floor(math.log10(min(low, value))), math.ceil(math.log10(max(high, value)))
    return widgets.FloatLogSlider(
        value,
        min=ends[0],
        max=ends[1],
        step=0.02,
        description=description,
        readout_format=".3g",
        continuous_update=False,
        **LOOK,
    )


@dataclass
class PriorControl:
    """Two numbers that make a prior, and its source code. The model's own prior holds until one is `moved`."""

    title: str
    inputs: tuple[widgets.Widget, widgets.Widget]
    make: Callable[[float, float], tuple[Prior, str]]
    is_range: bool = True
    moved: bool = False

    def prior(self) -> tuple[Prior, str]:
        """Return what the inputs now say."""
        first, second = (rounded(part.value) for part in self.inputs)
        if self.is_range and not first < second:
            raise InputError(f"In the range of {self.title}, {first:g} must lie below {second:g}.")
        return self.make(first, second)


def control_key(spec: Specification, index: int) -> tuple[object, ...]:
    """Name a control by what it states, so that a range for a B10 life outlasts a change of family."""
    element = spec.structure.elements[index]
    law, place = law_of(spec.structure.families[element.cause]), tuple(spec.structure.names.labels(index).values())
    if element.has_time_unit and law not in (EXPONENTIAL, LINDLEY, SPLINE):
        return "B10", law == spec.structure.families[element.cause], *place
    return element.name, element.parameter and law.name, *place


def control_for(spec: Specification, index: int, draws: Array | None) -> PriorControl:
    """Return the control of one element, set to what some draws from the model's own prior imply."""
    structure, life = spec.structure, spec.data.total_time / max(spec.data.n_failures, 1)
    element, name = structure.elements[index], structure.names.element(index)
    law, place = law_of(structure.families[element.cause]), name[name.index("[") :]
    values = None if draws is None else structure.transform.to_values(draws)[:, index]
    if element.role == RATE and law in (EXPONENTIAL, LINDLEY, SPLINE):
        own = spec.priors.of_element[index].prior
        worth, mean = (
            (own.shape, own.rate / own.shape) if isinstance(own, Gamma) and own.proper else _moments(values, life)
        )
        sliders = log_slider("worth, in failures", rounded(worth), 0.1, 1000), _around("time per failure", mean, life)
        return PriorControl(name, sliders, _gamma, is_range=False)
    if element.role == FRACTION:
        mean, variance = (0.5, 1 / 12) if values is None else (values.mean(), values.var())
        worth = max(mean * (1 - mean) / variance - 1, 0.1)
        sliders = (
            log_slider("worth, in units", rounded(worth), 1, 10_000),
            log_slider("best guess", rounded(mean), 1e-4, 1),
        )
        return PriorControl(name, sliders, _beta, is_range=False)
    if control_key(spec, index)[0] == "B10":
        if draws is not None:
            shapes = {
                structure.elements[i].name: i
                for i in structure.elements.of_causes([element.cause])
                if structure.elements[i].parameter in law.arguments
            }
            free = structure.transform.to_unconstrained(draws)
            with np.errstate(all="ignore"):
                values = np.exp(
                    TimeScale(law, True).log_quantity(
                        NUMPY, free[:, index], shapes_at(NUMPY, law, free, shapes), np.array(-np.log(0.9))
                    )[0]
                )
        return PriorControl(f"the B10 life{place}", _range(values, life / 10), _b10)
    if element.positive:
        return PriorControl(name, _range(values, 1.0), _interval_of(LogNormal))
    ends = (-1, 1) if values is None else np.quantile(values, [0.025, 0.975])
    low, high = (
        widgets.FloatText(rounded(x), description=word, **LOOK)
        for x, word in zip(ends, ("95% from", "to"), strict=True)
    )
    return PriorControl(name, (low, high), _interval_of(Normal))


def _moments(rates: Array | None, life: float) -> tuple[float, float]:
    return (0.5, life) if rates is None else (rates.mean() ** 2 / rates.var(), 1 / rates.mean())


def _around(description: str, value: float, typical: float) -> widgets.FloatLogSlider:
    return log_slider(description, rounded(value), typical / 10**_DECADES, typical * 10**_DECADES)


def _range(values: Array | None, typical: float) -> tuple[widgets.Widget, widgets.Widget]:
    ends = (
        np.array([typical / 30, typical * 30])
        if values is None
        else np.nanquantile(values, [0.025, 0.975], method="nearest")
    )
    low, high = ends.clip(typical * 1e-9, typical * 1e9)
    return _around("95% from", low, typical), _around("to", high, typical)


def _gamma(worth: float, life: float) -> tuple[Prior, str]:
    return Gamma(worth, worth * life), f"bcr.Gamma({worth:g}, {worth:g} * {life:g})"


def _beta(worth: float, guess: float) -> tuple[Prior, str]:
    if guess >= 1:
        raise InputError("The best guess of a fraction must lie below 1.")
    return Beta(worth * guess, worth * (1 - guess)), f"bcr.Beta({worth:g} * {guess:g}, {worth:g} * (1 - {guess:g}))"


def _b10(low: float, high: float) -> tuple[Prior, str]:
    prior, code = _interval_of(LogNormal)(low, high)
    return OnQuantile(0.1, prior), f"bcr.OnQuantile(0.1, {code})"


def _interval_of(kind: Any) -> Callable[[float, float], tuple[Prior, str]]:
    return lambda low, high: (kind.from_interval(low, high), f"bcr.{kind.__name__}.from_interval({low:g}, {high:g})")
