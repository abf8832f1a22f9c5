"""A test that demonstrates a reliability: checking what is asked of it, and the result."""

from dataclasses import dataclass
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescr._display import Section, counted, number
from bayescr._facade import Facade
from bayescr._numerics import Array
from bayescr.errors import InputError, instance, probability, real, show, warn, whole
from bayescr.priors.beta import Beta
from bayescr.questions.decisions.decision import Decision, Figures
from bayescr.questions.decisions.demand import Demand

_PRINTED_IMPROVEMENTS = np.array([1, 2, 5, 10])
"""A printed test gives the chance of passing for products whose chance of failing is smaller by these factors."""

_MOST_FAILURES = 10**6


@dataclass(frozen=True)
class SizedTest:
    """A test that meets a `demand` on the reliability `at` some age, which is None for a trial that has no duration."""

    demand: Demand
    at: float | None
    shape: float | None
    units: int
    severity: float
    duration: float

    def chance(self, true_reliability: Array) -> Array:
        """Return the chance of passing."""
        return self.demand.chance_of_passing(self.units, self.severity, true_reliability)

    @property
    def is_needless(self) -> bool:
        """Whether the prior shows the requirement whatever happens."""
        return not (self.units and self.severity)

    @property
    def subject(self) -> str:
        """What the requirement is about, in words."""
        return "reliability" if self.at is None else f"reliability at {number(self.at)}"


class Demonstration(Facade[SizedTest], Decision):
    """A test that shows a reliability, as `demonstration` gives it. `bayescr.plots.demonstration` draws it."""

    def __init__(self, test: SizedTest) -> None:
        self._wrap(test)

    @property
    def units(self) -> int:
        """How many units to test."""
        return self._inner.units

    @property
    def duration(self) -> float:
        """How long each unit is to run; 1 if the requirement is about no particular age."""
        return self._inner.duration

    @overload
    def chance(self, reliability: float) -> float: ...
    @overload
    def chance(self, reliability: ArrayLike) -> float | Array: ...
    def chance(self, reliability: ArrayLike) -> float | Array:
        """Return the chance of passing, if this is the true reliability at the required age: a number or a list."""
        values = np.asarray(reliability)
        if values.dtype.kind not in "iuf" or not ((values >= 0) & (values <= 1)).all():
            raise InputError(f"A reliability must be a number from 0 to 1, or a list of them, not {show(reliability)}.")
        chances = self._inner.chance(values.astype(float))
        return chances if values.ndim else float(chances)

    def _operating_curve(self) -> pd.DataFrame:
        reliabilities = 1 - (1 - self._inner.demand.reliability) / _PRINTED_IMPROVEMENTS
        labels = pd.Index([f"{reliability:.10g}" for reliability in reliabilities], name=f"true {self._inner.subject}")
        return pd.DataFrame({"chance of passing": self._inner.chance(reliabilities)}, labels)

    def _figures(self) -> Figures:
        chances = self._operating_curve()["chance of passing"].to_dict()
        row = {"units": self.units, "duration": self.duration, "failures": self._inner.demand.failures}
        return Figures({"demonstration": row | {"chance": chances}}, self._sections())

    def _sections(self) -> list[Section]:
        test = self._inner
        demand = test.demand
        requirement = f"the {test.subject} is at least {demand.reliability:.10g}"
        if test.is_needless:
            return [
                "No test is needed",
                f"Whatever came of one, the prior {demand.prior} would show that {requirement}.",
            ]

        length = "" if test.at is None else f" for a time of {test.duration:,.6g} each"
        allowed = f"at most {demand.failures:,} may fail" if demand.failures else "none may fail"
        reached = demand.confidence_after(test.units, test.severity)
        if demand.prior is None:
            shown = f"A pass shows that {requirement}, with {100 * reached:.4g}% confidence."
        else:
            shown = (
                f"After a pass, {requirement} with probability {reached:.4g} or more, under the prior {demand.prior}."
            )
        sections: list[Section] = [f"Test {counted(test.units, 'unit')}{length}; {allowed}", shown]
        if test.severity != 1:
            sections.append(
                f"That holds only if the Weibull shape is {number(test.shape or 0)}, for all causes together."
            )
        return [*sections, self._operating_curve()]


def checked_demand(reliability: object, confidence: object, failures: object, prior: object) -> Demand:
    """Check what a test is asked to show."""
    for name, value in (("reliability", reliability), ("confidence", confidence)):
        if isinstance(value, int | float) and value == 1:
            raise InputError(f"No test can show a {name} of 1. Ask for less, such as 0.99.")
    return Demand(
        reliability=probability("The reliability to show", reliability),
        confidence=probability("confidence", confidence),
        failures=whole("failures", failures, 0, _MOST_FAILURES),
        prior=None if prior is None else instance("prior", prior, Beta, "a Beta(alpha, beta) on the reliability"),
    )


def sized_test(demand: Demand, *, at: object, duration: object, units: object, shape: object) -> SizedTest:
    """Find the units for a duration, or the duration for some units. The arguments are those of `demonstration`."""
    if duration is not None and units is not None:
        raise InputError("Give duration= to find the units, or units= to find the duration, but not both.")
    if at is None and (duration is not None or units is not None):
        raise InputError("Say with at= which age the reliability is to be shown at.")
    age = None if at is None else real("at", at, above=0)
    known_shape = None if shape is None else real("shape", shape, above=0)

    if units is None:
        test = _with_fewest_units(demand, age, duration, known_shape)
    else:
        test = _with_least_duration(demand, age, units, known_shape)
    if test.is_needless:
        warn(f"The prior {demand.prior} shows the requirement by itself, so no test is needed if you can defend it.")
    return test


def _with_fewest_units(demand: Demand, at: float | None, duration: object, shape: float | None) -> SizedTest:
    age = at or 1.0
    length = age if duration is None else real("duration", duration, above=0)
    with np.errstate(over="ignore"):
        severity = 1.0 if length == age else float(np.power(length / age, _required(shape)))
    if np.isinf(severity):
        raise InputError(f"No unit of that shape could last for a duration of {show(length)}.")
    return SizedTest(demand, at, shape, demand.fewest_units(severity), severity, length)


def _with_least_duration(demand: Demand, at: float | None, units: object, shape: float | None) -> SizedTest:
    assert at is not None
    n_units = whole("units", units, 1)
    if n_units <= demand.failures:
        raise InputError(
            f"No test can show anything if all of its {counted(n_units, 'unit')} may fail. Give more units."
        )
    severity = demand.least_severity(n_units)
    with np.errstate(over="ignore"):
        duration = at * float(np.power(severity, 1 / _required(shape)))
    if np.isinf(duration):
        raise InputError("No test can show that under so small a shape, however long. Give more units.")
    return SizedTest(demand, at, shape, n_units, severity, duration)


def _required(shape: float | None) -> float:
    if shape is None:
        raise InputError(
            "A duration other than at= needs shape=, the Weibull shape, which says how much harder a longer test is. "
            "A shape of 1 is a constant hazard."
        )
    return shape
