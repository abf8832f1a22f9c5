"""Default priors: proper, weak, and placed where the data are.

A gamma prior is spoken of by what it is worth: ``Gamma(a, b)`` on a rate is worth `a` failures in a time on test of
`b`. The numbers were judged by their coverage on simulated tests, which docs/models.md reports.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr._numerics import Array
from bayescr.data.life_table import LifeTable, sole_causes
from bayescr.data.records import Records
from bayescr.families.backend import NUMPY
from bayescr.families.family import Family, Parameter, log_cumulative_hazard, log_time_at
from bayescr.priors.beta import Beta
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.on_life import OnCumulativeHazard, OnQuantile
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior

JEFFREYS = 0.5
"""Jeffreys' prior for a count is worth half a failure, which keeps equal-tailed intervals near their coverage."""

_SHARE_OF_ONE_UNIT = 0.05
"""A default is worth a twentieth of one unit's time on test: enough to be proper, and next to nothing beside data."""

_STEEPER_IF_UNWATCHED = 3.0
"""The typical shape is so many times as steep if nearly all of the units' lives passed before they were watched."""

_LOG_LIFE_SD = 2.5
"""Puts 95% of a life within a factor of about 130 of its centre."""

_LOG_QUANTILE_SD = 4.0
"""Puts 95% of a quantile within a factor of about 2,500 of the time that was observed."""

_REAL_SD = 2.0
"""Puts 95% of an unrestricted parameter without a unit within about 4 of its typical value."""

_EFFECT_OF_ONE_SD = 2.5
"""Puts 95% of the ratio that one standard deviation of a term makes within a factor of about 130."""

_EVEN_OVER_DECADES = 0.1
"""A beta law with this first parameter, and 1 as its second, has nearly the same mass near 0.1%, 1% and 10%."""

_ALWAYS_ALLOWED = 5 * JEFFREYS
"""Up to five levels each keep half a failure, however few were seen."""

_LEAST_AT_A_LEVEL = 0.1
"""With fewer failures than this, the log hazard of a level that never failed has a tail too long to sample."""

_ENOUGH_FOR_A_SLOPE = 50
"""So many failures measure a slope with no help."""

_MEDIAN = 0.5
"""The fraction that has failed by the median life."""

_EARLY = math.exp(-2)
"""The share of a cause's failures, 14%, by which its cumulative hazard is about e^2 times lower than at the last."""

_NEARLY_ZERO_TIME = 1e-50
"""Stands in for a time of zero, whose logarithm has no weight in a mean but must still be finite."""

FOR_ACCELERATION = LogNormal(0, _LOG_LIFE_SD)

FOR_EFFECT_SD = Gamma(2, 2)
"""Has 95% from 0.12 to 2.8, and does not pull the spread of a few lots to zero."""

FOR_INCREMENT_SD = Gamma(2, 4)
"""Has 95% from 0.06 to 1.4, for each increment of a spline."""


def rate_exposure(life_table: LifeTable) -> Array:
    """Return the time on test that the default prior on a rate is worth, over (..., step).

    It is a share of the mean time that a unit spent in the step; or in the whole test, if the step was never reached.
    """
    per_unit_in_test = life_table.time.sum(-1, keepdims=True) / life_table.units.max(-1, keepdims=True)
    per_unit_in_step = life_table.time / np.maximum(life_table.units, 1)
    was_reached = life_table.time > 0
    return _SHARE_OF_ONE_UNIT * np.where(was_reached, per_unit_in_step, per_unit_in_test)


def least_exposure(life_table: LifeTable) -> float:
    """Return the time on test that a default prior credits to conditions under which no unit ran."""
    return float(_SHARE_OF_ONE_UNIT * life_table.time.sum() / life_table.units.max())


def for_real(parameter: Parameter) -> Prior:
    """Return the default prior of an unrestricted parameter without a unit."""
    return Normal(parameter.typical, _REAL_SD)


def for_effect(unexplained_sd: float) -> Prior:
    """Return the prior of an effect of a smooth covariate, or of one that interacts.

    It is scaled by how far the term varies apart from the others. So it is as weak for collinear terms, whose effects
    may be large and opposed, as for any other, and the choice of reference hardly bears on any answer.
    """
    return Normal(0, float(f"{_EFFECT_OF_ONE_SD / unexplained_sd:.3g}"))


@dataclass(frozen=True)
class Defaults:
    """The defaults for one test.

    Attributes
    ----------
    records : Records
        Its distinct rows, in order of time.
    life_table : LifeTable
    covariates : int
        How many covariates the model has that are not pooled.
    """

    records: Records
    life_table: LifeTable
    covariates: int = 0

    # Shapes and fractions.

    def for_shape(self, parameter: Parameter) -> Prior:
        """Return the prior of a shape, about its typical value.

        Under late entry, a small shape puts much of the hazard before entry, where a prior on the cumulative hazard
        rewards it. So the centre moves towards a narrower spread of life, by the share of time that went unwatched.
        """
        unwatched = self.records.count @ self.records.entry_ages
        all_time = unwatched + self.life_table.time.sum()
        shift = parameter.spread * math.log(_STEEPER_IF_UNWATCHED) * unwatched / all_time
        return LogNormal(math.log(parameter.typical) - shift, parameter.log_sd)

    def for_fraction(self, cause: int) -> Prior:
        """Return the prior of a susceptible fraction. With no failure, it takes half a one to bound it honestly."""
        has_failed = self._failures([cause]) >= 1  # earlier data at a slight weight bring less than a whole failure
        return Beta(_EVEN_OVER_DECADES if has_failed else JEFFREYS, 1)

    # Rates and time scales.

    def for_rate(self, cause: int, step: int | None) -> Prior:
        """Return the prior of a constant rate, or of a rate that does more than stretch time."""
        return Gamma(self._worth(cause), self._exposure_in(step))

    def for_all_rates(self, step: int | None) -> Prior:
        """Return the prior of three or more constant rates: one failure in all, and Jeffreys' prior on the shares."""
        return BetaGamma(shape=2 * JEFFREYS, rate=self._exposure_in(step), shares=[JEFFREYS] * self._n_causes)

    def for_time_scale(self, cause: int, step: int | None, hazard_was_observed: bool) -> Prior:
        """Return the prior of the parameter that stretches a cause's time.

        It is on the cumulative hazard at a time that was observed, since the scale itself may lie far beyond the data.
        If that hazard was not observed, and so may be huge, it is on the time by which the cause's failures had come.
        """
        failures = self._failures([cause])
        mean_time_in_step = self._exposure_in(step) / _SHARE_OF_ONE_UNIT
        time = self.observed_time if step is None else mean_time_in_step
        if failures >= 1 and not hazard_was_observed:
            fraction_failed = failures / (self._n_units + 1)
            return OnQuantile(fraction_failed, LogNormal(math.log(time), _LOG_QUANTILE_SD))

        time = self._early_failure_if_it_ended_the_test(cause) or time
        # Under late entry the hazard before entry counts too, and can be far above one.
        crude_cumulative_hazard = time * max(failures, 1) / self.life_table.time.sum()
        worth_in_units = _SHARE_OF_ONE_UNIT / max(crude_cumulative_hazard, 1)
        return OnCumulativeHazard(time, Gamma(self._worth(cause), worth_in_units))

    def for_susceptible_life(self, cause: int) -> Prior:
        """Return the prior of the time scale of the units that a defective cause can strike, however few they are.

        Their median life is centred on the geometric mean of the times of the cause's failures.
        """
        records = self.records
        is_counted = records.may_be_failures_of(cause) & (records.time > 0)
        failures = np.where(is_counted, records.failed, 0)
        if failures.any():
            log_times = np.log(records.time.clip(_NEARLY_ZERO_TIME))
            centre = np.exp(np.average(log_times, weights=failures))
        else:
            centre = self.observed_time
        return OnQuantile(_MEDIAN, LogNormal(math.log(centre), _LOG_LIFE_SD))

    def log_life_mean_and_sd(self) -> tuple[float, float]:
        """Return the normal prior of the logarithm of a scale that does more than stretch time.

        Under heavy censoring, life lies somewhere between the time that a unit was watched and the time on test per
        failure. The prior centres between the two, and its sd grows by a quarter of the gap.
        """
        units = self.life_table.units.max()
        log_time_watched = math.log(self.life_table.time.sum() / units)
        units_per_failure = units / max(self.life_table.failures.sum(), 1)
        gap = math.log(max(units_per_failure, 1))
        return log_time_watched + gap / 2, _LOG_LIFE_SD + gap / 4

    @cached_property
    def observed_time(self) -> float:
        """The last failure; or, if that is later, the age of the units that make up the middle of the time on test.

        The oldest age would not do, since a single old survivor says little about all the younger units.
        """
        records = self.records
        age = records.last_seen
        youngest_first = np.argsort(age, kind="stable")
        time_on_test = records.count * records.time_watched
        accumulated = np.cumsum(time_on_test[youngest_first])
        middle_row = youngest_first[np.searchsorted(accumulated, accumulated[-1] / 2)]
        last_failure = age[records.failed > 0].max(initial=0)
        return float(max(age[middle_row], last_failure))

    def _early_failure_if_it_ended_the_test(self, cause: int) -> float | None:
        """Return the time of an early failure of a cause whose own failure ended the test; None for any other cause.

        The last failure of such a test is at the end by design, and says nothing of the shape, but a prior at that
        time would take it for wear-out. Half a failure where the cumulative hazard is e^2 times lower cancels that.
        """
        records = self.records
        is_of_cause = sole_causes(records.sets)[records.pattern, cause]
        is_last = records.time == records.time[-1]
        if not records.facts.watched_throughout or not is_of_cause[is_last].any():
            return None
        accumulated = np.cumsum(records.failed[is_of_cause])
        early = np.searchsorted(accumulated, _EARLY * accumulated[-1])
        return float(records.time[is_of_cause][early])

    # The arguments of `OnShares`, for effects.

    def failures_at_each_value(self, causes: Sequence[int], values: int) -> float:
        """Return how many failures the prior of a covariate's effects on some causes is worth at each of its values.

        That is Jeffreys' half a failure, or less if all the values together would outweigh half the failures seen.
        """
        allowed_in_all = max(self._failures(causes) / 2, _ALWAYS_ALLOWED)
        allowed_at_each = max(allowed_in_all / values, _LEAST_AT_A_LEVEL)
        if_only_covariate = min(JEFFREYS, allowed_at_each)
        return if_only_covariate + self._extra_for_many_covariates / values

    def failures_for_a_slope(self, causes: Sequence[int]) -> float:
        """Return how many failures the prior is worth at each of the two values that stand for a continuous covariate.

        A slope is measured by all the failures together. With plenty it needs no help, and should agree with its MLE.
        """
        if self._failures(causes) >= _ENOUGH_FOR_A_SLOPE:
            return _LEAST_AT_A_LEVEL
        return self.failures_at_each_value(causes, values=2)

    def shape_power(self, cause: int) -> float:
        """Return the power of the shape that turns an effect on life into the log hazard ratio that its prior is on.

        A prior biases the shape least if it is on what the data measure apart from the shape. Where few units fail,
        that is the hazard ratio, which takes the power 1. Where all do, it is the ratio of lives, which takes 0.
        """
        return 1 - self._failures([cause]) / self._n_units

    def steepness(self, cause: int, law: Family, is_defective: bool) -> float:
        """Return the slope of the log cumulative hazard in log time, at a shape of 1 and the fraction that failed.

        It is 1 for a Weibull. A lognormal's is 2.3 where 3% have failed, so a longer life lowers its hazard far more.
        It is taken at the median at the latest, and rounded to two decimals.
        """
        if is_defective:  # it is not known how many of the susceptible units failed
            fraction_failed = _MEDIAN
        else:
            fraction_failed = min((self._failures([cause]) + JEFFREYS) / (self._n_units + 1), _MEDIAN)
        cumulative_hazard = -np.log1p(-fraction_failed)
        arguments = {parameter.name: 1.0 if parameter.spread else parameter.typical for parameter in law.arguments}
        log_time = log_time_at(NUMPY, law, np.array(cumulative_hazard), arguments)
        _, slope = log_cumulative_hazard(NUMPY, law, log_time, arguments)
        return round(float(slope), 2)

    # Counts.

    @property
    def _n_causes(self) -> int:
        return self.life_table.sets.shape[1]

    @property
    def _n_units(self) -> float:
        return float(self.records.count.sum())

    def _failures(self, causes: Sequence[int]) -> float:
        """Add up, over some causes, the failures that each may have caused."""
        return float(self.life_table.possible[:, list(causes)].sum())

    def _exposure_in(self, step: int | None) -> float:
        """Return the time on test that a rate's prior is worth in a step. One for all steps takes the first's."""
        return rate_exposure(self.life_table)[step or 0]

    def _worth(self, cause: int) -> float:
        """Return the failures that a cause's prior is worth. Without covariates, all are together worth one at most."""
        without_covariates = min(JEFFREYS, 1 / self._n_causes)
        if not self._failures([cause]):
            return without_covariates
        return without_covariates * (1 + self._extra_for_many_covariates / JEFFREYS)

    @property
    def _extra_for_many_covariates(self) -> float:
        """The failures that are added to a cause's total and to each covariate's shares: from none up to one.

        An answer adds up the logs of the total and of a share for each covariate. Under Jeffreys' prior each log is
        still estimated a little too low, and many together would put the interval below the truth.
        """
        return 1 - 1 / max(self.covariates, 1)
