"""The papers' "exact" intervals: the rates under which the estimate seen would not be in a tail of its own law."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.classical.estimator_law import EstimatorSetting, Law
from bayescr.data.life_table import LifeTable
from bayescr.data.stopping_rule import Rule
from bayescr.errors import NotAvailableError
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

_FIRST_HALF_WIDTH = 1.2
"""The first bracket for a limit reaches this many times ``1 / sqrt(failures + 1)`` either way, in the log rate."""

# A bracket that misses the limit is replaced by the one next to it, whose ends are in one of these ratios.
_RATIO_DOWNWARDS = 20
_RATIO_UPWARDS = 3

_MOST_BRACKETS = 6
"""A limit that so many brackets miss is taken not to exist."""

_LEAST_PROBABILITY = 1e-13
"""Probabilities are kept this far from 0 and 1, so that their normal quantiles are finite."""

_HUGE_RATE = 1e300


class ObservedRate(NamedTuple):
    """What a test shows of a sum of rates, whose estimate is ``failures / time``.

    Attributes
    ----------
    setting : EstimatorSetting
        The test, with the other rates at their estimates.
    failures, time : float
        The failures and the time on test.
    """

    setting: EstimatorSetting
    failures: float
    time: float


def setting_for(structure: Structure, rule: Rule, rates: Array, elements: tuple[int, ...]) -> EstimatorSetting:
    """Describe the test as the sum of some `elements` sees it, given the value of every rate."""
    step = structure.elements[elements[0]].step
    in_same_step = np.array([element.step == step for element in structure.elements])
    in_sum = np.isin(np.arange(len(rates)), elements)
    rivals = rates[in_same_step & ~in_sum]
    if step is None:
        return EstimatorSetting(rule, rivals)

    if len(structure.starts) > 2 or len(elements) > 1:
        raise _refusal("under step stress it covers one cause's rate or mean life, and one change of stress")
    change = structure.starts[1]
    if rule.last_withdrawal < change and rule.withdraws_early:
        raise _refusal("under step stress it needs withdrawals that go on as planned until the change")
    return EstimatorSetting(rule, rivals, change=change, step=step, other_step=rates[~in_same_step])


def pivot_limits(spec: Specification, forms: list[MonotoneForm | None], below: float, above: float) -> Array:
    """Return the limits of the elements that have these forms. The other rates are held at their estimates."""
    # Many elements can be functions of the same sum of rates, as a reliability is at several times.
    solved: dict[tuple[tuple[int, ...], tuple[float, float]], Array] = {}
    limits = []
    for form in forms:
        setting, failures, time = observed_setting(spec.structure, spec.data.rule, spec.data.life_table, form)
        assert form is not None
        targets = _targets(form, failures, below, above)
        key = (form.elements, targets)
        if key not in solved:
            solved[key] = np.array([solve(setting, failures, time, target) for target in targets])
        limits.append(np.sort(form(solved[key])))
    return np.array(limits)


def _targets(form: MonotoneForm, failures: float, below: float, above: float) -> tuple[float, float]:
    """Return the probability of an estimate no higher than the one seen, at the rate's lower and upper limit."""
    at_zero, at_huge_rate = form(np.array([0.0, _HUGE_RATE]))
    rises_with_rate = at_huge_rate > at_zero
    below_rate = below if rises_with_rate else above
    above_rate = above if rises_with_rate else below
    if failures:
        return 1 - below_rate, above_rate
    # With no failure there is no lower limit, and all of the error goes to the upper one, if that is wanted.
    if above_rate == 0:
        return 1, 0
    return 1, below_rate + above_rate


def observed_setting(
    structure: Structure, rule: Rule | None, life_table: LifeTable, form: MonotoneForm | None
) -> ObservedRate:
    """Return what one test shows of the sum of rates that `form` is a function of, or refuse if it has no pivot."""
    if not structure.facts.plain_rates:
        raise _refusal("it is for independent exponential causes without covariates, or for a fixed Weibull shape")
    if rule is None:
        raise _refusal("its law depends on how the test was stopped, and these censored data have no scheme")
    if form is None or form.part is not None:
        raise _refusal("it covers rates, mean lives and what depends on the total rate alone")

    causes = [structure.elements[element].cause for element in form.elements]
    in_sum = np.isin(np.arange(len(structure.causes)), causes)
    _require_countable_failures(life_table, in_sum)

    # Masked failures lie wholly inside or outside the sum, so it does not matter how they are shared out.
    even_shares = life_table.sets / np.maximum(life_table.sets.sum(1, keepdims=True), 1)
    failures = life_table.failures @ even_shares  # (step, cause)
    rates = (failures / life_table.time[:, None]).T.ravel()  # in the order of the elements: by cause, then by step
    step = structure.elements[form.elements[0]].step or 0
    return ObservedRate(
        setting=setting_for(structure, rule, rates, form.elements),
        failures=round(failures[step, in_sum].sum()),
        time=life_table.time[step],
    )


def _require_countable_failures(life_table: LifeTable, in_sum: Array) -> None:
    """Refuse a test whose failures from the causes `in_sum` cannot be counted, or are not those that the law is for."""
    has_steps = len(life_table.time) > 1
    straddles_sum = life_table.sets[:, in_sum].any(1) & life_table.sets[:, ~in_sum].any(1)  # (set,)
    if life_table.masked[:, straddles_sum | has_steps].any():
        raise _refusal("masking hides how many failures were this cause's")
    if has_steps and not life_table.known.all():
        raise _refusal("under step stress it is conditional on every cause failing in every step, and one did not")


def solve(setting: EstimatorSetting, failures: float, time: float, target: float) -> float:
    """Find the true rate at which the estimate is at most ``failures / time`` with probability `target`.

    That probability falls as the rate rises. If no rate gives it, the result is zero or infinity.
    """
    from scipy.optimize import brentq

    if target == 1:
        return 0.0
    if target == 0:
        return np.inf

    # The first guess is the limit for a Poisson count, from a gamma law with one more failure for an upper limit.
    gamma_shape = failures + 1 if target <= 0.5 else failures
    guess = special.gammainccinv(gamma_shape, target) / time
    margin = np.exp(_FIRST_HALF_WIDTH / np.sqrt(failures + 1))
    low = guess / margin
    high = guess * margin

    for _ in range(_MOST_BRACKETS):
        # The cache saves Brent's method from evaluating the ends again.
        excess = cache(partial(_excess, setting.law(low, high), failures / time, target))
        log_low = float(np.log(low))
        log_high = float(np.log(high))
        limit_is_lower = excess(log_low) < 0
        if limit_is_lower:
            high = low
            low = low / _RATIO_DOWNWARDS
        elif excess(log_high) <= 0:
            return float(np.exp(brentq(excess, log_low, log_high, xtol=1e-10)))
        else:
            low = high
            high = high * _RATIO_UPWARDS
    return 0.0 if limit_is_lower else np.inf


def _excess(law: Law, estimate: float, target: float, log_rate: float) -> float:
    """Return by how much the probability of at most `estimate` exceeds `target`, in normal quantiles."""
    probability = law(float(np.exp(log_rate)), estimate, False)
    probability = np.clip(probability, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    return float(special.ndtri(probability) - special.ndtri(target))


def _refusal(reason: str) -> NotAvailableError:
    return NotAvailableError(f"There is no pivot interval here: {reason}. Use kind='profile'.")
