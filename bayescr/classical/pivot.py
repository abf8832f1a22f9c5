"""The papers' "exact" intervals: the rates under which the estimate seen would not be in a tail of its own law."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.classical.estimator_law import EstimatorSetting
from bayescr.data.records import LifeTable
from bayescr.data.stopping_rule import Rule
from bayescr.errors import NotAvailableError
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.structure import Structure

_WIDENINGS = 6


def setting_for(structure: Structure, rule: Rule, rates: Array, elements: tuple[int, ...]) -> EstimatorSetting:
    """Describe the test as the sum of some rates sees it."""
    step = structure.elements[elements[0]].step
    same_step = np.array([element.step == step for element in structure.elements])
    rivals = rates[same_step & ~np.isin(np.arange(len(rates)), elements)]
    if step is None:
        return EstimatorSetting(rule, rivals)
    if len(structure.starts) > 2 or len(elements) > 1:
        raise _refusal("under step stress it covers one cause's rate or mean life, and one change of stress")
    if rule.last_withdrawal < structure.starts[1] and rule.withdraws_early:
        raise _refusal("under step stress it needs withdrawals that go on as planned until the change")
    return EstimatorSetting(rule, rivals, structure.starts[1], step, rates[~same_step])


def pivot_limits(
    structure: Structure,
    rule: Rule | None,
    life_table: LifeTable,
    forms: list[MonotoneForm | None],
    below: float,
    above: float,
) -> Array:
    """Return the limits of each element for one test. The other rates are held at their estimates."""
    known: dict[Any, Array] = {}
    limits = []
    for form in forms:
        design, failures, time = observed_setting(structure, rule, life_table, form)
        assert form is not None
        low, high = (below, above) if np.diff(form(np.array([0.0, 1e300])))[0] > 0 else (above, below)
        # With no failure there is no lower limit, and all of the error goes to the upper one.
        targets = (1 - low, high) if failures else (1, high and low + high)
        if (key := (form.elements, targets)) not in known:
            known[key] = np.array([solve(design, failures, time, target) for target in targets])
        limits.append(np.sort(form(known[key])))
    return np.array(limits)


def observed_setting(
    structure: Structure, rule: Rule | None, life_table: LifeTable, form: MonotoneForm | None
) -> tuple[EstimatorSetting, float, float]:
    """Return the design with the other rates at their estimates, and the failures and time on test of this one."""
    if not structure.facts.plain_rates:
        raise _refusal("it is for independent exponential causes without covariates, or for a fixed Weibull shape")
    if rule is None:
        raise _refusal("its law depends on how the test was stopped, and these censored data have no scheme")
    if form is None or form.part is not None:
        raise _refusal("it covers rates, mean lives and what depends on the total rate alone")
    failures, time, rates = _counts(structure, life_table, form.elements)
    return setting_for(structure, rule, rates, form.elements), failures, time


def solve(design: EstimatorSetting, failures: float, time: float, target: float) -> float:
    """Find the true rate at which the estimate is at most ``failures / time`` with probability `target`."""
    from scipy.optimize import brentq

    if target in (0, 1):
        return 0.0 if target else np.inf
    guess = special.gammainccinv(failures + (target <= 0.5), target) / time
    margin = np.exp(1.2 / np.sqrt(failures + 1))
    low, high = guess / margin, guess * margin
    for _ in range(_WIDENINGS):
        law = design.law(low, high)

        @cache
        def excess(log_rate: float, law: Any = law) -> float:
            below = law(float(np.exp(log_rate)), failures / time, False)
            return float(special.ndtri(np.clip(below, 1e-13, 1 - 1e-13)) - special.ndtri(target))

        ends = float(np.log(low)), float(np.log(high))
        too_high, too_low = excess(ends[0]) < 0, not excess(ends[1]) <= 0
        if not too_high and not too_low:
            return float(np.exp(brentq(excess, *ends, xtol=1e-10)))
        low, high = (low / 20, low) if too_high else (high, high * 3)
    return 0.0 if too_high else np.inf


def _counts(structure: Structure, life_table: LifeTable, elements: tuple[int, ...]) -> tuple[float, float, Array]:
    """Return the failures and the time on test of a sum of rates, and an estimate of every rate."""
    step = structure.elements[elements[0]].step or 0
    inside = np.isin(np.arange(len(structure.causes)), [structure.elements[element].cause for element in elements])
    straddles = life_table.sets[:, inside].any(1) & life_table.sets[:, ~inside].any(1)
    stepped = len(structure.starts) > 1
    if (life_table.masked[:, straddles | stepped]).any():
        raise _refusal("masking hides how many failures were this cause's")
    if stepped and not life_table.known.all():
        raise _refusal("under step stress it is conditional on every cause failing in every step, and one did not")
    # Masked failures lie wholly inside or outside the sum, so it does not matter how they are shared out.
    failures = life_table.failures @ (life_table.sets / np.maximum(life_table.sets.sum(1, keepdims=True), 1))
    return round(failures[step, inside].sum()), life_table.time[step], (failures / life_table.time[:, None]).T.ravel()


def _refusal(reason: str) -> NotAvailableError:
    return NotAvailableError(f"There is no pivot interval here: {reason}. Use kind='profile'.")
