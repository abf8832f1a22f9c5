"""Estimates that assume no family."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescr._display import Printable, Section, number
from bayescr._facade import inner
from bayescr._numerics import Array, evenly_spaced_positions
from bayescr.classical.delta import normal_limits
from bayescr.classical.turnbull import estimate_of
from bayescr.data.groups import units_by_level
from bayescr.data.labels import describe_set
from bayescr.data.life_table import sole_causes
from bayescr.data.lifedata import LifeData
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records
from bayescr.errors import InputError, NotAvailableError, choice, instance, warn
from bayescr.questions.answer import Answer, Asked
from bayescr.questions.intervals import interval_title, tails
from bayescr.questions.labelled import Question
from bayescr.questions.lifetimes import along, checked_times
from bayescr.questions.paper_table import paper_rows
from bayescr.questions.shared_elements import shown_elements
from bayescr.spec.parameters.elements import Coords

if TYPE_CHECKING:
    import xarray as xr

_TIMES_SHOWN = 8
"""A printed curve is read at up to so many of the times at which it steps."""

_DIMENSIONS = ("cause", "time", "ci_bound")


@dataclass(frozen=True, eq=False)
class _Readings(Asked):
    """A nonparametric curve at some times. The question only labels and selects the readings.

    Attributes
    ----------
    title : str
    values, standard_errors : array
        Flat, over every element that was read, whether or not the question still selects it.
    all_causes : CurveEstimate or None
        For an incidence, the cdf that its causes add up to.
    """

    title: str
    values: Array
    standard_errors: Array
    all_causes: "CurveEstimate | None" = None


class CurveEstimate(Answer[_Readings]):
    """A nonparametric curve read at some times, with pointwise intervals."""

    @property
    def value(self) -> "xr.DataArray":
        """The estimate."""
        return self._question.labelled(self._values)

    @property
    def se(self) -> "xr.DataArray":
        """The standard error, by Greenwood's formula, or its extension to competing causes or to inspections."""
        return self._question.labelled(self._standard_errors)

    def interval(self, prob: float = 0.95, kind: str = "log", side: str | None = None) -> "xr.DataArray":
        """Return an interval that is normal on the logit scale (``"log"``) or the plain one (``"wald"``).

        Where the estimate is 0 or 1 it has no standard error to speak of, and the interval is that one point.
        """
        return self._bounds(self._interval(prob, kind, side), prob, kind, side)

    def summary(self, prob: float = 0.95, kind: str = "log", side: str | None = None) -> pd.DataFrame:
        """Return a row for each element: value, se, lower and upper."""
        title = self._interval_title(prob, kind, side)
        return pd.DataFrame(
            np.column_stack([self._values, self._standard_errors, self._interval(prob, kind, side)]),
            index=self._question.element_names(),
            columns=pd.Index(["value", "se", "lower", "upper"], name=title),
        )

    def table(self, prob: float = 0.95, kind: str = "log", side: str | None = None) -> pd.DataFrame:
        """Return the summary laid out for a paper, with a column for each label and for the interval's name."""
        shown = shown_elements(self._question, has_shared=False)
        return paper_rows(self._question.name, self.summary(prob, kind, side), shown)

    def sum(self, dim: str | None = None) -> "CurveEstimate":
        """Add the incidences of all causes up to the Kaplan-Meier cdf."""
        all_causes = self._inner.all_causes
        is_whole = self._values.size == self._inner.values.size
        if dim != "cause" or all_causes is None or not is_whole:
            raise NotAvailableError("Only a whole incidence can be summed, and only over 'cause'.")
        return all_causes

    def _interval_title(self, prob: float, kind: str, side: str | None) -> str:
        return interval_title(prob, kind.replace("log", "logit"), side)

    @property
    def _values(self) -> Array:
        return self._question.flat(self._inner.values)

    @property
    def _standard_errors(self) -> Array:
        # The question only selects, so it picks standard errors as it does values.
        return self._question.flat(self._inner.standard_errors)

    def _interval(self, prob: float, kind: str, side: str | None) -> Array:
        choice("kind of interval", kind, ("log", "logit", "wald"))
        support = "real" if kind == "wald" else "unit"
        below, above = tails(prob, side)
        return normal_limits(self._values, self._standard_errors, support, below=below, above=above)

    def _sections(self) -> list[Section]:
        return [self._inner.title, self.summary()]


class KaplanMeier(Printable):
    """The nonparametric estimate of the all-cause life, from `kaplan_meier` or `turnbull`."""

    def __init__(
        self, data: LifeData, estimate: Callable[[Records], ProductLimit] = ProductLimit.of, by: str | None = None
    ) -> None:
        self.data = instance("data", data, LifeData, "a LifeData")
        if by in _DIMENSIONS:
            raise InputError(f"Answers have a dimension {by!r} already. Give the column another name.")
        self._by = by
        groups = {"": inner(data).records} if by is None else units_by_level(inner(data).records, by)
        self._curves = {level: estimate(units.distinct()) for level, units in groups.items()}

    @property
    def _title(self) -> str:
        names = sorted({curve.name for curve in self._curves.values()})
        return f"{' or '.join(names)} estimate"

    @property
    def times(self) -> Array:
        """The times at which the curve steps, or any group's does."""
        return np.unique(np.concatenate([curve.time[curve.failures.any(1)] for curve in self._curves.values()]))

    def cdf(self, t: ArrayLike) -> CurveEstimate:
        """Return the probability of failing by `t`: a number or a list."""
        return CurveEstimate(self._read_cdf("cdf", self._checked(t)))

    def reliability(self, t: ArrayLike) -> CurveEstimate:
        """Return the probability of surviving `t`: a number or a list."""
        cdf = self._read_cdf("reliability", self._checked(t))
        return CurveEstimate(replace(cdf, values=1 - cdf.values))

    def _checked(self, t: ArrayLike) -> Array:
        """Return the times that a user asks for, with a warning if the data do not reach them."""
        times = checked_times(t)
        for level, curve in self._curves.items():
            end = curve.time[-1]
            if times.max() > end and curve.survival[-1] > 0:
                subject = "The data" if self._by is None else f"The data of {self._by} = {level}"
                warn(f"{subject} end at {number(end)}. Beyond it the curve is only carried forward, not estimated.")
            curve.warn_if_emptied(times.max())
        return times

    def _read_cdf(self, name: str, times: Array) -> _Readings:
        """Read the probability of failing from any cause, under the given name."""
        n_sets = len(inner(self.data).records.sets)
        return self._read(name, times, in_outcome=np.ones((n_sets, 1)))

    def _read(self, name: str, times: Array, in_outcome: Array, outcomes: list[str] | None = None) -> _Readings:
        """Read the incidence of some outcomes at one time or a list. `in_outcome` says which sets each one holds."""
        listed_times = np.atleast_1d(times)
        by_group = [curve.read(curve.failures @ in_outcome, listed_times) for curve in self._curves.values()]
        values, variances = np.transpose(by_group, (1, 3, 0, 2))  # each over (outcome, group, time)

        coords: Coords = {"cause": outcomes} if outcomes else {}
        if self._by is not None:
            coords[self._by] = list(self._curves)
        coords["time"] = listed_times.tolist()
        shape = [len(labels) for labels in coords.values()]
        labelling = Question(name, lambda flat: flat.reshape(-1, *shape), coords, support="unit")
        return _Readings(
            question=along(name, "time", times, labelling),
            title=self._title,
            values=values.ravel(),
            standard_errors=np.sqrt(variances.ravel()),
        )

    def _shown_times(self) -> Array:
        """Return a few of the times at which the curves step, evenly spread up to the end of the shortest."""
        end = min(curve.time[-1] for curve in self._curves.values())
        times = self.times[self.times <= end]
        if not len(times):
            return np.array([end])
        return times[evenly_spaced_positions(len(times), _TIMES_SHOWN)]

    def _sections(self) -> list[Section]:
        table = self.reliability(self._shown_times()).summary()
        return [self._title, f"Data: {inner(self.data).headline()}.", table]


class AalenJohansen(KaplanMeier):
    """The Aalen-Johansen estimate of each cause's incidence, from `aalen_johansen`."""

    _title = "Aalen-Johansen estimate"

    def incidence(self, t: ArrayLike) -> CurveEstimate:
        """Return the probability of failing from each cause by `t`: a number or a list.

        No cause is guessed for a masked failure. Each masked set is an outcome of its own, listed after the causes,
        so a cause's incidence is a lower bound to which those of the sets that hold it may add.
        """
        sets = inner(self.data).records.sets
        causes = self.data.causes
        has_failures = np.any([curve.failures.any(0) for curve in self._curves.values()], axis=0)  # (set,)
        is_masked_outcome = (sets.sum(1) > 1) & has_failures
        in_outcome = np.hstack([sole_causes(sets), np.eye(len(sets))[:, is_masked_outcome]])
        masked_names = [describe_set(candidates, causes) for candidates in sets[is_masked_outcome]]

        times = self._checked(t)
        incidences = self._read("incidence", times, in_outcome, [*causes, *masked_names])
        return CurveEstimate(replace(incidences, all_causes=CurveEstimate(self._read_cdf("cdf", times))))

    def _sections(self) -> list[Section]:
        by_element = self.incidence(self._shown_times()).value.to_series()
        table = by_element.unstack("cause", sort=False)
        return [self._title, f"Data: {inner(self.data).headline()}.", table, *inner(self.data).caveats()]


def kaplan_meier(data: LifeData, by: str | None = None) -> KaplanMeier:
    """Estimate the all-cause life without a family.

    Parameters
    ----------
    data : LifeData
        Ties, counts, masking and late entry are all allowed. For inspection intervals, use `turnbull`.
    by : str, optional
        A column of the data, such as ``"arm"``. Each of its groups has its own curve, along a dimension of that name.

    Returns
    -------
    KaplanMeier
        With ``cdf(t)`` and ``reliability(t)``.
    """
    return KaplanMeier(data, by=by)


def turnbull(data: LifeData, by: str | None = None) -> KaplanMeier:
    """Estimate the all-cause life without a family, from failures that were found at inspections.

    Parameters
    ----------
    data : LifeData
        Intervals may overlap, and be mixed with exact times and late entry. With none, this is Kaplan-Meier's estimate.
    by : str, optional
        A column of the data, such as ``"arm"``. Each of its groups has its own curve, along a dimension of that name.

    Returns
    -------
    KaplanMeier
        With ``cdf(t)`` and ``reliability(t)``. Where the data do not say when within an interval the curve rises, it is
        taken to rise evenly.
    """
    return KaplanMeier(data, estimate_of, by)


def aalen_johansen(data: LifeData, by: str | None = None) -> AalenJohansen:
    """Estimate each cause's cumulative incidence without a family, and without assuming independent causes.

    Parameters
    ----------
    data : LifeData
    by : str, optional
        A column of the data, such as ``"arm"``. Each of its groups has its own curve, along a dimension of that name.

    Returns
    -------
    AalenJohansen
        With ``incidence(t)``, as well as ``cdf(t)`` and ``reliability(t)``.
    """
    estimate = AalenJohansen(data, by=by)
    inner(data).warn_if_labels_are_arbitrary("The Aalen-Johansen estimate")
    return estimate
