"""Default priors: proper, weak, and placed where the data are. The manual gives the reason for each number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import LifeTable, Records, sole_causes
from bayescr.families.backend import NUMPY
from bayescr.families.family import Family, Parameter, log_cumulative_hazard, log_time_at
from bayescr.priors.beta import Beta
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.on_life import OnCumulativeHazard, OnQuantile
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior

JEFFREYS = 0.5
"""Jeffreys' prior for a count is worth half a failure, which keeps equal-tailed intervals near their coverage."""

_SHARE_OF_ONE_UNIT = 0.05
_STEEPER_IF_UNWATCHED = 3.0
_LOG_LIFE_SD = 2.5
_LOG_QUANTILE_SD = 4.0
_EVEN_OVER_DECADES = 0.1
"""A beta law with this first parameter, and 1 as its second, has nearly the same mass near 0.1%, 1% and 10%."""

_ALWAYS_ALLOWED = 5 * JEFFREYS
"""Up to five levels each keep half a failure, however few were seen."""

_LEAST_AT_A_LEVEL = 0.1
"""With less, the log hazard of a level that never failed has a tail too long to sample."""

_PLENTY = 50
"""So many failures measure a slope with no help."""

_HALF = 0.5
_EARLY = math.exp(-2)

_REAL_SD = 2.0

FOR_ACCELERATION = LogNormal(0, _LOG_LIFE_SD)
FOR_EFFECT_SD = Gamma(2, 2)
FOR_INCREMENT_SD = Gamma(2, 4)


def rate_exposure(life_table: LifeTable) -> Array:
    """Return the time on test that the default prior on a rate is worth in each step."""
    overall = life_table.time.sum(-1, keepdims=True) / life_table.units.max(-1, keepdims=True)
    return _SHARE_OF_ONE_UNIT * np.where(
        life_table.time > 0, life_table.time / np.maximum(life_table.units, 1), overall
    )


def least_exposure(life_table: LifeTable) -> float:
    """Return the time on test that a default prior credits to conditions under which no unit ran."""
    return float(_SHARE_OF_ONE_UNIT * life_table.time.sum() / life_table.units.max())


@dataclass(frozen=True)
class Defaults:
    """The defaults for one test, from its distinct rows in order of time, under so many covariates."""

    records: Records
    life_table: LifeTable
    covariates: int = 0

    def _worth(self, cause: int) -> float:
        """Return the failures that a cause's prior is worth. Without covariates, all are together worth one at most."""
        alone = min(JEFFREYS, 1 / self.life_table.sets.shape[1])
        return alone * (1 + self._for_many_covariates / JEFFREYS) if self._failures([cause]) else alone

    @property
    def _for_many_covariates(self) -> float:
        """The failures that are added to a cause's total and to each covariate's shares: from none up to one.

        An answer adds up the logs of the total and of a share for each covariate. Under Jeffreys' prior each log is
        still estimated a little too low, and many together would put the interval below the truth.
        """
        return 1 - 1 / max(self.covariates, 1)

    def _failures(self, causes: Sequence[int]) -> float:
        return float(self.life_table.possible[:, list(causes)].sum())

    def for_shape(self, parameter: Parameter) -> Prior:
        """Return the prior of a shape, about its typical value.

        Under late entry, a small shape puts much of the hazard before entry, where a prior on the cumulative hazard
        rewards it. So the centre moves towards a narrower spread of life, by the share of time that went unwatched.
        """
        unwatched = self.records.count @ self.records.entry_ages
        all_time = unwatched + self.life_table.time.sum()
        shift = parameter.spread * math.log(_STEEPER_IF_UNWATCHED) * unwatched / all_time
        return LogNormal(math.log(parameter.typical) - shift, parameter.log_sd)

    def for_rate(self, cause: int, step: int | None) -> Prior:
        """Return the prior of a constant rate, or of a rate that does more than stretch time."""
        return Gamma(self._worth(cause), rate_exposure(self.life_table)[step or 0])

    def log_life_mean_and_sd(self) -> tuple[float, float]:
        """Return the normal prior of the logarithm of a scale that does more than stretch time.

        Under heavy censoring, life lies somewhere between the time that a unit was watched and the time on test per
        failure. The prior centres between the two, and widens with the gap.
        """
        units = self.life_table.units.max()
        log_time_watched = math.log(self.life_table.time.sum() / units)
        gap = math.log(max(units / max(self.life_table.failures.sum(), 1), 1))
        return log_time_watched + gap / 2, _LOG_LIFE_SD + gap / 4

    def for_fraction(self, cause: int) -> Prior:
        """Return the prior of a susceptible fraction. With no failure, it takes half a one to bound it honestly."""
        return Beta(_EVEN_OVER_DECADES if self._failures([cause]) else JEFFREYS, 1)

    def shape_power(self, cause: int) -> float:
        """Return the power of the shape that turns an effect on life into the log hazard ratio that its prior is on.

        A prior biases the shape least if it is on what the data measure apart from the shape. Where few units fail,
        that is the hazard ratio, which takes the power 1. Where all do, it is the ratio of lives, which takes 0.
        """
        return 1 - self._failures([cause]) / float(self.records.count.sum())

    def steepness(self, cause: int, law: Family, is_defective: bool) -> float:
        """Return the slope of the log cumulative hazard in log time, at a shape of 1 and the fraction that failed.

        It is 1 for a Weibull. A lognormal's is 2.3 where 3% have failed, so a longer life lowers its hazard far more.
        """
        failing = (self._failures([cause]) + JEFFREYS) / (self.records.count.sum() + 1)
        # Of a defective cause's susceptible units, it is not known how many failed.
        cumulative_hazard = -np.log1p(-(_HALF if is_defective else min(failing, _HALF)))
        unit_shape = {p.name: 1.0 if p.spread else p.typical for p in law.arguments}
        log_time = log_time_at(NUMPY, law, np.array(cumulative_hazard), unit_shape)
        return round(float(log_cumulative_hazard(NUMPY, law, log_time, unit_shape)[1]), 2)

    def failures_at_each_value(self, causes: Sequence[int], values: int) -> float:
        """Return how many failures the prior of a covariate's effects on some causes is worth at each of its values.

        That is Jeffreys' half a failure, or less if so many would outweigh the failures that were seen.
        """
        allowed_in_all = max(self._failures(causes) / 2, _ALWAYS_ALLOWED)
        alone = min(JEFFREYS, max(allowed_in_all / values, _LEAST_AT_A_LEVEL))
        return alone + self._for_many_covariates / values

    def failures_for_a_slope(self, causes: Sequence[int]) -> float:
        """Return the same for the two values that stand for a covariate with many.

        A slope is measured by all the failures together. With plenty it needs no help, and should agree with its MLE.
        """
        return _LEAST_AT_A_LEVEL if self._failures(causes) >= _PLENTY else self.failures_at_each_value(causes, 2)

    def for_all_rates(self, step: int | None) -> Prior:
        """Return the prior of three or more constant rates: one failure in all, and Jeffreys' prior on the shares."""
        return BetaGamma(
            2 * JEFFREYS, rate_exposure(self.life_table)[step or 0], [JEFFREYS] * self.life_table.sets.shape[1]
        )

    def for_time_scale(self, cause: int, step: int | None, hazard_was_observed: bool) -> Prior:
        """Return the prior of the parameter that stretches a cause's time."""
        failures = self.life_table.possible[:, cause].sum()
        time = self.observed_time if step is None else rate_exposure(self.life_table)[step] / _SHARE_OF_ONE_UNIT
        if failures and not hazard_was_observed:
            fraction = failures / (self.records.count.sum() + 1)
            return OnQuantile(fraction, LogNormal(math.log(time), _LOG_QUANTILE_SD))
        time = self._before_the_stop(cause) or time
        # Under late entry the hazard before entry counts too, and can be far above one.
        crude_hazard = time * max(failures, 1) / self.life_table.time.sum()
        return OnCumulativeHazard(time, Gamma(self._worth(cause), _SHARE_OF_ONE_UNIT / max(crude_hazard, 1)))

    def for_susceptible_life(self, cause: int) -> Prior:
        """Return the prior of the time scale of the units that a defective cause can strike, however few they are."""
        records = self.records
        failures = records.failed * records.sets[records.pattern, cause] * (records.time > 0)
        middle = (
            np.exp(np.average(np.log(records.time.clip(1e-50)), weights=failures))
            if failures.any()
            else self.observed_time
        )
        return OnQuantile(0.5, LogNormal(math.log(middle), _LOG_LIFE_SD))

    @cached_property
    def observed_time(self) -> float:
        """The last failure; or, if that is later, the age of the units that make up the middle of the time on test."""
        records, age = self.records, self.records.last_seen
        order = np.argsort(age, kind="stable")
        on_test = np.cumsum((records.count * records.time_watched)[order])
        middle = age[order[np.searchsorted(on_test, on_test[-1] / 2)]]
        return float(max(middle, age[records.failed > 0].max(initial=0)))

    def _before_the_stop(self, cause: int) -> float | None:
        """Return an early failure of the cause whose own failure ended the test.

        The last failure of such a test is at the end by design, and says nothing of the shape, but a prior at that
        time would take it for wear-out. Half a failure where the cumulative hazard is e^2 times lower cancels that.
        """
        records = self.records
        own = sole_causes(records.sets)[records.pattern, cause]
        if not records.facts.watched_throughout or not own[records.time == records.time[-1]].any():
            return None
        reached = np.cumsum(records.failed[own])
        return float(records.time[own][np.searchsorted(reached, _EARLY * reached[-1])])


def for_real(parameter: Parameter) -> Prior:
    """Return the default prior of an unrestricted parameter without a unit."""
    return Normal(parameter.typical, _REAL_SD)
