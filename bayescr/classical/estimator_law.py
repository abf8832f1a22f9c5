"""The exact sampling law of an exponential rate's estimate: failures over time on test.

The estimate ``c / w`` is at most ``x`` when the time on test ``w`` is at least ``c / x``. Given ``d`` failures from all
causes, the cause's own count ``c`` is binomial and independent of ``w``. So

    P(estimate <= x) = sum over d and c of  P(c | d) * P(d failures, and w >= c / x)

For the density, the last factor is the density of ``w`` at ``c / x``, times the Jacobian ``c / x**2``.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayescr._display import Printable, Section, number
from bayescr._numerics import Array
from bayescr.classical.failure_counts import CauseCounts, chance_that_all_fail
from bayescr.classical.time_on_test import NEGLIGIBLE, time_on_test
from bayescr.data.stopping_rule import Rule
from bayescr.errors import InputError, NotAvailableError

type Law = Callable[[float, float, bool], float]
"""Takes the true rate, a value of its estimate, and whether to give the density there in place of the cdf."""

# The most failures that the law is worked out for: if their number is fixed, and under step stress.
MAX_FIXED_FAILURES = 1_000_000
MAX_STEP_FAILURES = 1000

_LEAST_ESTIMATE = 1e-250
"""Stands for an estimate of zero, so that it can be divided by."""

_NEGLIGIBLE_COUNT = 1e-30
"""A count of failures that is less likely than this is left out, which saves most of the work in a large test."""


@dataclass(frozen=True)
class EstimatorSetting:
    """A test, and every rate in it but the one whose estimate is wanted.

    Attributes
    ----------
    rule : Rule
    rivals : array
        The other causes' rates, in the same step.
    change : float or None
        Under a simple step stress, when the stress changes.
    step : int
        The step of the rate that is estimated, counted from 0.
    other_step : array
        All rates in the other step.
    """

    rule: Rule
    rivals: Array
    change: float | None = None
    step: int = 0
    other_step: Array = field(default_factory=lambda: np.zeros(0))

    def law(self, slowest: float, fastest: float) -> Law:
        """Prepare the law for true rates in a range."""
        if self.change is not None:
            return _LawUnderStepStress(self, slowest, fastest)
        if self.rule.fixes_failures:
            return _LawAtFixedCount(self)
        return _LawWithTimeLimit(self, slowest, fastest)

    @cached_property
    def rival_rate(self) -> float:
        """The sum of the other causes' rates."""
        return float(self.rivals.sum())


class _LawAtFixedCount:
    """The `Law` for a test that ends at a planned number of failures."""

    def __init__(self, setting: EstimatorSetting) -> None:
        if setting.rule.m > MAX_FIXED_FAILURES:
            raise NotAvailableError(f"The exact law takes up to {MAX_FIXED_FAILURES:,} failures. Use kind='profile'.")
        self._setting = setting

    def __call__(self, rate: float, estimate: float, density: bool) -> float:
        return _at_fixed_count(self._setting, self._setting.rule.m, rate, estimate, density=density)


class _LawWithTimeLimit:
    """The `Law` for a test that ends at its time limit, but at no fewer than `k` failures and no more than `m`.

    A test with fewer than `k` failures at the limit runs on to failure `k`. Those tests are all tests cut at failure
    `k`, less the ones in which it came before the limit, which are the last outcome of `TimeOnTest`.
    """

    def __init__(self, setting: EstimatorSetting, slowest: float, fastest: float) -> None:
        rule = setting.rule
        rivals = setting.rival_rate
        self._setting = setting
        self._on_test = time_on_test(rule, rule.time, rule.k, slowest=slowest + rivals, fastest=fastest + rivals)
        depth = self._on_test.depth
        self._counts = CauseCounts(np.minimum(self._on_test.failures, depth))
        has_ended_by_limit = np.arange(depth + 1) >= rule.k
        self._signs = np.append(has_ended_by_limit, -1.0)  # (outcome,)

    def __call__(self, rate: float, estimate: float, density: bool) -> float:
        setting = self._setting
        rule = setting.rule
        total_rate = rate + setting.rival_rate
        counts = self._counts.of_cause
        outcomes = self._on_test.beyond(total_rate, _time_for(counts, estimate), density)

        always_ends_early = self._on_test.depth == rule.m and outcomes.total[: rule.m].sum() < NEGLIGIBLE
        if always_ends_early:
            return _at_fixed_count(setting, rule.m, rate, estimate, density=density)

        joint = self._counts.chances(rate / total_rate) * outcomes.tails  # (outcome, count)
        by_outcome = joint @ _jacobian(counts, estimate, density)
        never_runs_on = outcomes.total[: rule.k].sum() < NEGLIGIBLE
        if never_runs_on:
            return float(self._signs[:-1] @ by_outcome[:-1])
        if_cut_at_least = _at_fixed_count(setting, rule.k, rate, estimate, density=density)
        return float(self._signs @ by_outcome) + if_cut_at_least


class _LawUnderStepStress:
    """The `Law` under one change of stress, given that every cause fails in both steps, as in Koley and Kundu.

    An outcome is the number of failures before the change. The rest of the planned failures come after it.
    """

    def __init__(self, setting: EstimatorSetting, slowest: float, fastest: float) -> None:
        assert setting.change is not None
        rule = setting.rule
        if not rule.fixes_failures:
            raise NotAvailableError(
                "Under step stress the exact law needs a fixed number of failures (Complete, TypeII or Progressive). "
                "Use kind='profile'."
            )
        if rule.m > MAX_STEP_FAILURES:
            raise NotAvailableError(
                f"Under step stress the exact law takes up to {MAX_STEP_FAILURES:,} failures. Use kind='profile'."
            )
        self._rival_rate = setting.rival_rate
        self._other_step_rate = float(setting.other_step.sum())
        self._in_first_step = setting.step == 0

        if self._in_first_step:
            slowest_total = slowest + self._rival_rate
            fastest_total = fastest + self._rival_rate
        else:
            slowest_total = fastest_total = self._other_step_rate
        self._first_step = time_on_test(rule, setting.change, least=0, slowest=slowest_total, fastest=fastest_total)

        before_change = np.arange(self._first_step.depth + 1)
        self._failures_in_step = before_change if self._in_first_step else rule.m - before_change  # (outcome,)
        self._counts = CauseCounts(self._failures_in_step)

        cause_fails = self._counts.of_cause > 0
        rivals_fail = chance_that_all_fail(setting.rivals, rule.m)[self._counts.of_rivals]
        all_fail_in_other_step = chance_that_all_fail(setting.other_step, rule.m)[rule.m - self._failures_in_step]
        self._chance_of_condition = cause_fails * rivals_fail * all_fail_in_other_step[:, None]  # (outcome, count)

    def __call__(self, rate: float, estimate: float, density: bool) -> float:
        total_rate = rate + self._rival_rate
        counts = self._counts.of_cause
        times = _time_for(counts, estimate)

        # The last outcome of a TimeOnTest is for a least number of failures, which the first step does not have.
        first_step_rate = total_rate if self._in_first_step else self._other_step_rate
        outcomes = self._first_step.beyond(first_step_rate, times, density)
        chance_of_outcome = outcomes.total[:-1]
        if self._in_first_step:
            tails = outcomes.tails[:-1]
        else:
            # The second step runs for a fixed number of failures, so its time on test has a gamma law.
            failures = np.maximum(self._failures_in_step, 1)[:, None]
            tails = chance_of_outcome[:, None] * _gamma_tail(failures, total_rate, times, density)

        chances = self._counts.chances(rate / total_rate) * self._chance_of_condition
        with np.errstate(invalid="ignore"):
            joint = ((chances * tails) @ _jacobian(counts, estimate, density)).sum()
            chance_of_condition = chance_of_outcome @ chances.sum(1)
            return float(joint / chance_of_condition)


class EstimatorDistribution(Printable):
    """The exact law of an estimated exponential rate: a mass at zero, for no failure, and a density above it.

    Under step stress it is conditional on every cause failing in every step.

    Attributes
    ----------
    name : str
        The parameter.
    rate : float
        Its true value.
    """

    def __init__(self, setting: EstimatorSetting, rate: float, name: str) -> None:
        self.rate = rate
        self.name = name
        self._law = setting.law(rate, rate)

    @cached_property
    def mass_at_zero(self) -> float:
        """The probability that the cause never fails."""
        return float(self.cdf(0.0))

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability that the estimate is at most `x`."""
        return np.clip(self._evaluate(x, density=False), 0, 1)

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density of the continuous part, which integrates to one less `mass_at_zero`."""
        return np.maximum(self._evaluate(x, density=True), 0)

    def _evaluate(self, x: ArrayLike, density: bool) -> Array:
        """Return the cdf, or the density, at each of some estimates."""
        estimates = np.asarray(x, dtype=float)
        if np.isnan(estimates).any():
            raise InputError("x must not be NaN.")
        in_support = estimates > 0 if density else estimates >= 0
        values = np.zeros(estimates.shape)
        values[in_support] = [self._law(self.rate, estimate, density) for estimate in estimates[in_support]]
        return values

    def _sections(self) -> list[Section]:
        return [
            f"Exact law of the estimate of {self.name}, whose true value is {number(self.rate)}",
            f"The chance of no failure, and so of the estimate 0, is {number(self.mass_at_zero)}.",
        ]


def _at_fixed_count(setting: EstimatorSetting, failures: int, rate: float, estimate: float, density: bool) -> float:
    """Return the estimate's cdf, or its density, in a test that is cut at a number of failures from all causes."""
    total_rate = rate + setting.rival_rate
    chances = _counts_among(failures).chances(rate / total_rate)[0]
    counts = np.flatnonzero(chances > _NEGLIGIBLE_COUNT)
    tails = _gamma_tail(failures, total_rate, _time_for(counts, estimate), density)
    return float(chances[counts] * tails @ _jacobian(counts, estimate, density))


@lru_cache(maxsize=4)
def _counts_among(failures: int) -> CauseCounts:
    return CauseCounts(np.array([failures]))


def _time_for(counts: Array, estimate: float) -> Array:
    """Return the time on test at which each count of failures gives an estimate."""
    return counts / max(estimate, _LEAST_ESTIMATE)


def _jacobian(counts: Array, estimate: float, density: bool) -> Array:
    """Return what turns a density of the time on test into one of the estimate; for a cdf, ones."""
    return counts / estimate**2 if density else np.ones(len(counts))


def _gamma_tail(failures: Array | int, rate: float, times: Array, density: bool) -> Array:
    """Return the chance that so many failures take at least each time on test, or else the density there."""
    expected = rate * times
    if density:
        # The last failure comes just then: the rate, times the Poisson chance of all the others before it.
        log_chance_of_others = special.xlogy(failures - 1, expected) - expected - special.gammaln(failures)
        return rate * np.exp(log_chance_of_others)
    return special.gammaincc(failures, expected)
