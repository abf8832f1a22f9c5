"""Estimates that assume no family."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescr._display import Printable, Section, number
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.classical.delta import normal_limits
from bayescr.classical.turnbull import estimate_of
from bayescr.data.labels import describe_set
from bayescr.data.lifedata import LifeData
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records, sole_causes
from bayescr.errors import NotAvailableError, choice, instance, warn
from bayescr.questions.answer import Answer, Asked
from bayescr.questions.labelled import Question, interval_title, tails
from bayescr.questions.lifetimes import along, checked_axis

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class _Readings(Asked):
    """A curve's values and standard errors, flat, and the all-cause curve that its causes add up to."""

    title: str
    values: Array
    all_causes: "CurveEstimate | None" = None


class CurveEstimate(Answer[_Readings]):
    """A nonparametric curve read at some times, with pointwise intervals."""

    @property
    def value(self) -> "xr.DataArray":
        """The estimate."""
        return self._question.labelled(self._pair[0])

    @property
    def se(self) -> "xr.DataArray":
        """Its standard error, by Greenwood's formula, or its extension to competing causes or to inspections."""
        return self._question.labelled(self._pair[1])

    def interval(self, prob: float = 0.95, kind: str = "log", side: str | None = None) -> "xr.DataArray":
        """Return an interval that is normal on the logit scale (``"log"``) or the plain one (``"wald"``).

        Where the estimate is 0 or 1 it has no standard error to speak of, and the interval is that one point.
        """
        return self._bounds(self._interval(prob, kind, side), kind, prob)

    def summary(self, prob: float = 0.95, kind: str = "log", side: str | None = None) -> pd.DataFrame:
        """Return a row for each element: value, se, lower and upper."""
        columns = pd.Index(
            ["value", "se", "lower", "upper"], name=interval_title(prob, kind.replace("log", "logit"), side)
        )
        return pd.DataFrame(
            np.column_stack([*self._pair, self._interval(prob, kind, side)]), self._question.element_names(), columns
        )

    def sum(self, dim: str) -> "CurveEstimate":
        """Add the incidences of all causes up to the Kaplan-Meier cdf."""
        whole = self._inner.all_causes
        if dim != "cause" or whole is None or self._pair.size != self._inner.values.size:
            raise NotAvailableError("Only a whole incidence can be summed, and only over 'cause'.")
        return whole

    @property
    def _pair(self) -> Array:
        # The question only selects, so it picks values and standard errors alike.
        return self._question.flat(self._inner.values)

    def _interval(self, prob: float, kind: str, side: str | None) -> Array:
        support = "real" if choice("kind of interval", kind, ("log", "logit", "wald")) == "wald" else "unit"
        return normal_limits(self._pair[0], self._pair[1], support, *tails(prob, side))

    def _sections(self) -> list[Section]:
        return [self._inner.title, self.summary()]


class KaplanMeier(Printable):
    """The nonparametric estimate of the all-cause life, from `kaplan_meier` or `turnbull`."""

    def __init__(self, data: LifeData, estimate: Callable[[Records], ProductLimit] = ProductLimit.of) -> None:
        self.data = instance("data", data, LifeData, "a LifeData")
        self._steps = estimate(inner(data).distinct)

    @property
    def _title(self) -> str:
        return f"{self._steps.name} estimate"

    @property
    def times(self) -> Array:
        """The times at which the curve steps."""
        return self._steps.time[self._steps.failures.any(1)]

    def cdf(self, t: ArrayLike) -> CurveEstimate:
        """Return the probability of failing by `t`: a number or a list."""
        return self._read("cdf", self._checked(t), self._steps.failures.sum(1, keepdims=True))

    def reliability(self, t: ArrayLike) -> CurveEstimate:
        """Return the probability of surviving `t`: a number or a list."""
        cdf = self._read("reliability", self._checked(t), self._steps.failures.sum(1, keepdims=True))
        value, se = inner(cdf).values
        return CurveEstimate(replace(inner(cdf), values=np.stack([1 - value, se])))

    def _checked(self, t: ArrayLike) -> Array:
        axis, steps = checked_axis("The time", t, 0, np.inf, closed=True), self._steps
        if axis.max() > steps.time[-1] and steps.survival[-1] > 0:
            warn(
                f"The data end at {number(steps.time[-1])}. Beyond it the curve is only carried forward, not estimated."
            )
        steps.warn_if_emptied(axis.max())
        return axis

    def _read(self, name: str, axis: Array, failures: Array, causes: list[str] | None = None) -> CurveEstimate:
        times = np.atleast_1d(axis)
        value, variance = (part.T.ravel() for part in self._steps.read(failures, times))
        coords: dict[str, Any] = ({"cause": causes} if causes else {}) | {"time": times.tolist()}
        shape = [len(labels) for labels in coords.values()]
        question = along(name, "time", axis, Question(name, lambda flat: flat.reshape(-1, *shape), coords, "unit"))
        whole = self._read("cdf", axis, failures.sum(1, keepdims=True)) if causes else None
        return CurveEstimate(_Readings(question, self._title, np.stack([value, np.sqrt(variance)]), whole))

    def _shown_times(self) -> Array:
        times = self.times if len(self.times) else self._steps.time[-1:]
        return times[np.unique(np.linspace(0, len(times) - 1, 8).round().astype(int))]

    def _sections(self) -> list[Section]:
        return [self._title, f"Data: {inner(self.data).headline()}.", self.reliability(self._shown_times()).summary()]


class AalenJohansen(KaplanMeier):
    """The Aalen-Johansen estimate of each cause's incidence, from `aalen_johansen`."""

    _title = "Aalen-Johansen estimate"

    def incidence(self, t: ArrayLike) -> CurveEstimate:
        """Return the probability of failing from each cause by `t`: a number or a list.

        No cause is guessed for a masked failure. Each masked set is an outcome of its own, listed after the causes,
        so a cause's incidence is a lower bound to which those of the sets that hold it may add.
        """
        sets, causes, failures = inner(self.data).records.sets, self.data.causes, self._steps.failures
        masked = (sets.sum(1) > 1) & failures.any(0)
        columns = np.hstack([failures @ sole_causes(sets), failures[:, masked]])
        names = [*causes, *(describe_set(candidates, causes) for candidates in sets[masked])]
        return self._read("incidence", self._checked(t), columns, names)

    def _sections(self) -> list[Section]:
        table = pd.DataFrame(self.incidence(self._shown_times()).value.T.to_pandas())
        return [self._title, f"Data: {inner(self.data).headline()}.", table, *inner(self.data).caveats()]


def kaplan_meier(data: LifeData) -> KaplanMeier:
    """Estimate the all-cause life without a family.

    Parameters
    ----------
    data : LifeData
        Ties, counts, masking and late entry are all allowed. For inspection intervals, use `turnbull`.

    Returns
    -------
    KaplanMeier
        With ``cdf(t)`` and ``reliability(t)``.
    """
    return KaplanMeier(data)


def turnbull(data: LifeData) -> KaplanMeier:
    """Estimate the all-cause life without a family, from failures that were found at inspections.

    Parameters
    ----------
    data : LifeData
        Intervals may overlap, and be mixed with exact times and late entry. With none, this is Kaplan-Meier's estimate.

    Returns
    -------
    KaplanMeier
        With ``cdf(t)`` and ``reliability(t)``. Where the data do not say when within an interval the curve rises, it is
        taken to rise evenly.
    """
    return KaplanMeier(data, estimate_of)


def aalen_johansen(data: LifeData) -> AalenJohansen:
    """Estimate each cause's cumulative incidence without a family, and without assuming independent causes.

    Parameters
    ----------
    data : LifeData

    Returns
    -------
    AalenJohansen
        With ``incidence(t)``, as well as ``cdf(t)`` and ``reliability(t)``.
    """
    estimate = AalenJohansen(data)
    inner(data).warn_if_labels_are_arbitrary("The Aalen-Johansen estimate")
    return estimate
