"""The exact sampling law of an exponential rate's estimate: failures over time on test."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayescr._display import Printable, Section, number
from bayescr._numerics import Array
from bayescr.classical.time_on_test import NEGLIGIBLE, time_on_test
from bayescr.data.stopping_rule import Rule
from bayescr.errors import InputError, NotAvailableError

type Law = Callable[[float, float, bool], float]
"""Takes the true rate, a value of its estimate, and whether to give the density there in place of the cdf."""

MAX_FIXED_FAILURES = 1_000_000
MAX_STEP_FAILURES = 1000


@dataclass(frozen=True)
class EstimatorSetting:
    """A test, and every rate in it but the one whose estimate is wanted.

    Attributes
    ----------
    rivals : array
        The other causes' rates, in the same step.
    change, step, other_step
        Under a simple step stress: when it changes, the estimate's step from 0, and all rates in the other step.
    """

    rule: Rule
    rivals: Array
    change: float | None = None
    step: int = 0
    other_step: Array = field(default_factory=lambda: np.zeros(0))

    def law(self, slowest: float, fastest: float) -> Law:
        """Prepare the law for true rates in a range."""
        rule, rivals = self.rule, float(self.rivals.sum())
        if self.change is not None:
            return self._law_under_step_stress(self.change, slowest + rivals, fastest + rivals)
        if rule.fixes_failures:
            if rule.m > MAX_FIXED_FAILURES:
                raise NotAvailableError(
                    f"The exact law takes up to {MAX_FIXED_FAILURES:,} failures. Use kind='profile'."
                )
            return lambda rate, x, density: _at_fixed_count(rule.m, rate, rate + rivals, x, density)
        on_test = time_on_test(rule, rule.time, rule.k, slowest + rivals, fastest + rivals)
        own = np.arange(on_test.depth + 1)
        # A test with fewer than k failures at the limit runs on to the k-th. Those tests are all tests cut at the
        # k-th failure, less the ones in which it came before the limit.
        signs = np.append(own >= rule.k, -1.0)
        binomial = _Binomial(np.minimum(on_test.failures, on_test.depth))

        def law(rate: float, x: float, density: bool) -> float:
            total = rate + rivals
            whole, tails = on_test.beyond(total, _time_for(own, x), density)
            if on_test.depth == rule.m and whole[: rule.m].sum() < NEGLIGIBLE:
                return _at_fixed_count(rule.m, rate, total, x, density)
            by_row = (binomial(rate / total) * tails) @ _jacobian(own, x, density)
            if whole[: rule.k].sum() < NEGLIGIBLE:
                return float(signs[:-1] @ by_row[:-1])
            return float(signs @ by_row) + _at_fixed_count(rule.k, rate, total, x, density)

        return law

    def _law_under_step_stress(self, change: float, slowest: float, fastest: float) -> Law:
        """Condition on every cause failing in both steps, as Koley and Kundu do."""
        rule, rivals = self.rule, float(self.rivals.sum())
        if not rule.fixes_failures:
            raise NotAvailableError(
                "Under step stress the exact law needs a fixed number of failures (Complete, TypeII or Progressive). "
                "Use kind='profile'."
            )
        first_rate = float(self.other_step.sum())
        limits = (first_rate, first_rate) if self.step else (slowest, fastest)
        if rule.m > MAX_STEP_FAILURES:
            raise NotAvailableError(
                f"Under step stress the exact law takes up to {MAX_STEP_FAILURES:,} failures. Use kind='profile'."
            )
        on_test = time_on_test(rule, change, 0, *limits)
        early = np.arange(on_test.depth + 1)
        failures = rule.m - early if self.step else early
        own, binomial = np.arange(failures.max() + 1), _Binomial(failures)
        allowed = (own > 0) * _all_fail(self.rivals, rule.m)[np.maximum(failures[:, None] - own, 0)]
        allowed *= _all_fail(self.other_step, rule.m)[rule.m - failures, None]

        def law(rate: float, x: float, density: bool) -> float:
            total = rate + rivals
            whole, tails = (
                part[:-1] for part in on_test.beyond(first_rate if self.step else total, _time_for(own, x), density)
            )
            if self.step:
                tails = whole[:, None] * _gamma_tail(
                    np.maximum(failures, 1)[:, None], total, _time_for(own, x), density
                )
            chances = binomial(rate / total) * allowed
            with np.errstate(invalid="ignore"):
                return float(((chances * tails) @ _jacobian(own, x, density)).sum() / (whole @ chances.sum(1)))

        return law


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

    def __init__(self, design: EstimatorSetting, rate: float, name: str) -> None:
        self.rate, self.name = rate, name
        self._law = design.law(rate, rate)

    @cached_property
    def mass_at_zero(self) -> float:
        """The probability that the cause never fails."""
        return float(self.cdf(0.0))

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability that the estimate is at most `x`."""
        return np.clip(self._each(x, density=False), 0, 1)

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density of the continuous part, which integrates to one less `mass_at_zero`."""
        return np.maximum(self._each(x, density=True), 0)

    def _each(self, x: ArrayLike, density: bool) -> Array:
        points = np.asarray(x, dtype=float)
        if np.isnan(points).any():
            raise InputError("x must not be NaN.")
        values = [0.0 if at < 0 or (density and at == 0) else self._law(self.rate, at, density) for at in points.flat]
        return np.reshape(values, points.shape)

    def _sections(self) -> list[Section]:
        return [
            f"Exact law of the estimate of {self.name}, whose true value is {number(self.rate)}",
            f"The chance of no failure, and so of the estimate 0, is {number(self.mass_at_zero)}.",
        ]


class _Binomial:
    """The chance that each number of failures is the cause's own, for several totals."""

    def __init__(self, totals: Array) -> None:
        self.own = np.arange(totals.max() + 1)
        self.rest = np.maximum(totals[:, None] - self.own, 0)
        ways = special.gammaln(totals + 1)[:, None] - special.gammaln(self.own + 1) - special.gammaln(self.rest + 1)
        self.log_ways = np.where(self.own <= totals[:, None], ways, -np.inf)

    def __call__(self, share: float) -> Array:
        log_rest = math.log1p(-share) if share < 1 else -1e6
        return np.exp(self.log_ways + self.own * math.log(share) + self.rest * log_rest)


def _all_fail(rates: Array, most: int) -> Array:
    """Return, for each number of failures among some causes, the chance that every one of them has at least one."""
    counts = np.arange(most + 1)
    chance, binomial = (counts == 0).astype(float), _Binomial(counts)
    for share in rates / np.cumsum(rates):
        chance = (binomial(share) * chance[binomial.rest])[:, 1:].sum(1)
    return chance


def _time_for(own: Array, x: float) -> Array:
    """Return the time on test at which each number of failures gives the estimate `x`."""
    return own / max(x, 1e-250)


def _jacobian(own: Array, x: float, density: bool) -> Array:
    return own / x**2 if density else np.ones(len(own))


def _gamma_tail(count: Array | int, rate: float, times: Array, density: bool) -> Array:
    if density:
        return rate * np.exp(special.xlogy(count - 1, rate * times) - rate * times - special.gammaln(count))
    return special.gammaincc(count, rate * times)


@lru_cache(maxsize=4)
def _binomial_of(count: int) -> _Binomial:
    return _Binomial(np.array([count]))


def _at_fixed_count(count: int, rate: float, total: float, x: float, density: bool) -> float:
    chances = _binomial_of(count)(rate / total)[0]
    own = np.flatnonzero(chances > 1e-30)
    return float(chances[own] * _gamma_tail(count, total, _time_for(own, x), density) @ _jacobian(own, x, density))
