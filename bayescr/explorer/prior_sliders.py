"""Sliders that state the prior of one element in an engineer's terms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import ipywidgets as widgets
import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError
from bayescr.explorer.inputs import LOOK, log_slider, rounded
from bayescr.families import EXPONENTIAL, LINDLEY, SPLINE
from bayescr.families.backend import NUMPY
from bayescr.families.family import Family
from bayescr.families.susceptible import law_of
from bayescr.priors.beta import Beta
from bayescr.priors.on_life import OnQuantile
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior
from bayescr.spec.parameters.elements import Element
from bayescr.spec.parameters.roles import FRACTION, RATE
from bayescr.spec.prior.time_scale import TimeScale, shapes_at
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

_STATED_BY_RATE = (EXPONENTIAL, LINDLEY, SPLINE)
"""The laws whose time parameter gets a gamma prior. That of any other is stated through the B10 life."""

_RANGE_LEVELS = [0.025, 0.975]
_SLIDER_REACH = 1000
"""A slider runs from its typical value divided by this, to its typical value times this."""
_FARTHEST_START = 1e9
"""A vague prior's range starts no farther than this factor from the typical value."""
_LEAST_WORTH = 0.1

# Where sliders start if the model's prior is improper, and so has no draws.
_WORTH_WITHOUT_DRAWS = 0.5
_REACH_WITHOUT_DRAWS = 30


class SpelledPrior(NamedTuple):
    """A prior, and Python that builds it from the numbers on screen."""

    prior: Prior
    code: str


class SlidersKey(NamedTuple):
    """What some sliders state. Those with an equal key serve another model too.

    Attributes
    ----------
    quantity : str
        A parameter's name, or ``"B10"``.
    sense : str or None
        What else the meaning of the quantity depends on, such as the law that a parameter is of.
    labels : tuple
        The element's cause, step or term.
    """

    quantity: str
    sense: str | None
    labels: tuple[object, ...]


@dataclass
class PriorSliders:
    """Two numbers that make the prior of one element.

    Attributes
    ----------
    title : str
        What the prior is of.
    inputs : pair of widgets
    make : callable
        Makes the prior from the two numbers.
    is_range : bool
        Whether the numbers are the ends of an interval.
    moved : bool
        Whether the user has moved either. Until then, the model's own prior holds.
    """

    title: str
    inputs: tuple[widgets.Widget, widgets.Widget]
    make: Callable[[float, float], SpelledPrior]
    is_range: bool = True
    moved: bool = False

    def prior(self) -> SpelledPrior:
        """Return the prior that the inputs now state."""
        first, second = (rounded(widget.value) for widget in self.inputs)
        if self.is_range and not first < second:
            raise InputError(f"In the range of {self.title}, {first:g} must lie below {second:g}.")
        return self.make(first, second)


def sliders_key(structure: Structure, index: int) -> SlidersKey:
    """Name an element's sliders by what they state, so that a range for a B10 life outlasts a change of family."""
    element = structure.elements[index]
    labels = tuple(structure.names.labels(index).values())
    if _is_stated_by_b10(element):
        is_of_all_units = element.law == structure.families[element.cause]
        return SlidersKey("B10", "all units" if is_of_all_units else "susceptible units", labels)
    return SlidersKey(element.name, None if element.law is None else element.law.name, labels)


def sliders_for(spec: Specification, index: int, prior_draws: Array | None) -> PriorSliders:
    """Return the sliders of one element, set to what the model's own prior implies.

    `prior_draws` are parameter vectors from that prior, over (draw, element); None if it is improper.
    """
    structure = spec.structure
    element = structure.elements[index]
    name = structure.names.element(index)
    time_per_failure = spec.data.total_time / max(spec.data.n_failures, 1)
    values = None if prior_draws is None else structure.transform.to_values(prior_draws)[:, index]

    if element.role == RATE and element.law in _STATED_BY_RATE:
        return _rate_sliders(name, spec.priors.of_element[index].prior, values, time_per_failure)
    if element.role == FRACTION:
        return _fraction_sliders(name, values)
    if _is_stated_by_b10(element):
        lives = None if prior_draws is None else _b10_lives(structure, index, prior_draws)
        title = f"the B10 life{name.removeprefix(element.name)}"
        return PriorSliders(title, _positive_range(lives, typical=time_per_failure / 10), _b10_prior)
    if element.positive:
        return PriorSliders(name, _positive_range(values, typical=1.0), _lognormal_prior)
    return PriorSliders(name, _real_range(values), _normal_prior)


def _is_stated_by_b10(element: Element) -> bool:
    return element.has_time_unit and element.law not in _STATED_BY_RATE and not element.spans_shapes


# Where the inputs start.


def _rate_sliders(name: str, prior: Prior, rates: Array | None, time_per_failure: float) -> PriorSliders:
    """State a rate as `worth` failures seen at one per `life`: ``Gamma(worth, worth * life)``.

    Any other prior is matched by its moments, since that law has ``mean = 1 / life`` and ``mean**2 / var = worth``.
    """
    if isinstance(prior, Gamma) and prior.proper:
        worth = prior.shape
        life = prior.rate / prior.shape
    elif rates is not None:
        worth = rates.mean() ** 2 / rates.var()
        life = 1 / rates.mean()
    else:
        worth = _WORTH_WITHOUT_DRAWS
        life = time_per_failure
    worth_slider = log_slider("worth, in failures", rounded(worth), low=_LEAST_WORTH, high=1000)
    life_slider = _slider_around("time per failure", life, time_per_failure)
    return PriorSliders(name, (worth_slider, life_slider), _gamma_prior, is_range=False)


def _fraction_sliders(name: str, fractions: Array | None) -> PriorSliders:
    """State a fraction as a guess that is worth so many units: ``Beta(worth * guess, worth * (1 - guess))``.

    That law has ``var = guess * (1 - guess) / (worth + 1)``. With no draws, the moments are the uniform law's.
    """
    mean = 0.5 if fractions is None else fractions.mean()
    variance = 1 / 12 if fractions is None else fractions.var()
    worth = max(mean * (1 - mean) / variance - 1, _LEAST_WORTH)
    worth_slider = log_slider("worth, in units", rounded(worth), low=1, high=10_000)
    guess_slider = log_slider("best guess", rounded(mean), low=1e-4, high=1)
    return PriorSliders(name, (worth_slider, guess_slider), _beta_prior, is_range=False)


def _b10_lives(structure: Structure, index: int, theta: Array) -> Array:
    """Return, for each parameter vector, the B10 life of the law whose time parameter is one element."""
    cause = structure.elements[index].cause
    law: Family = law_of(structure.families[cause])
    index_by_name = structure.elements.of_parameters(cause, law.arguments, structure.elements[index].levels)
    free = structure.transform.to_unconstrained(theta)
    cumulative_hazard = np.array(-np.log(0.9))  # at which nine units in ten survive
    with np.errstate(all="ignore"):  # a vague prior's lives can overflow
        shapes = shapes_at(NUMPY, law, free, index_by_name)
        log_lives, _ = TimeScale(law, on_quantile=True).log_quantity(NUMPY, free[:, index], shapes, cumulative_hazard)
        return np.exp(log_lives)


def _positive_range(values: Array | None, typical: float) -> tuple[widgets.Widget, widgets.Widget]:
    """Return sliders at the ends of the central 95% of some positive values."""
    if values is None:
        ends = np.array([typical / _REACH_WITHOUT_DRAWS, typical * _REACH_WITHOUT_DRAWS])
    else:
        ends = np.nanquantile(values, _RANGE_LEVELS, method="nearest")
    low, high = ends.clip(typical / _FARTHEST_START, typical * _FARTHEST_START)
    return _slider_around("95% from", low, typical), _slider_around("to", high, typical)


def _real_range(values: Array | None) -> tuple[widgets.Widget, widgets.Widget]:
    """Return boxes that hold the ends of the central 95% of some values of either sign."""
    low, high = (-1, 1) if values is None else np.quantile(values, _RANGE_LEVELS)
    low_box = widgets.FloatText(rounded(low), description="95% from", **LOOK)
    high_box = widgets.FloatText(rounded(high), description="to", **LOOK)
    return low_box, high_box


def _slider_around(description: str, value: float, typical: float) -> widgets.FloatLogSlider:
    return log_slider(description, rounded(value), low=typical / _SLIDER_REACH, high=typical * _SLIDER_REACH)


# The priors that the inputs make.


def _gamma_prior(worth: float, life: float) -> SpelledPrior:
    return SpelledPrior(Gamma(worth, worth * life), f"bcr.Gamma({worth:g}, {worth:g} * {life:g})")


def _beta_prior(worth: float, guess: float) -> SpelledPrior:
    if guess >= 1:
        raise InputError("The best guess of a fraction must lie below 1.")
    prior = Beta(worth * guess, worth * (1 - guess))
    return SpelledPrior(prior, f"bcr.Beta({worth:g} * {guess:g}, {worth:g} * (1 - {guess:g}))")


def _normal_prior(low: float, high: float) -> SpelledPrior:
    return SpelledPrior(Normal.from_interval(low, high), f"bcr.Normal.from_interval({low:g}, {high:g})")


def _lognormal_prior(low: float, high: float) -> SpelledPrior:
    return SpelledPrior(LogNormal.from_interval(low, high), f"bcr.LogNormal.from_interval({low:g}, {high:g})")


def _b10_prior(low: float, high: float) -> SpelledPrior:
    life = _lognormal_prior(low, high)
    return SpelledPrior(OnQuantile(0.1, life.prior), f"bcr.OnQuantile(0.1, {life.code})")
