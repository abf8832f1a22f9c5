"""Working coordinates in which a likelihood or posterior is close to a standard normal.

The sampler, the quadrature and the optimiser all move in them. They change no result, and they take the unit of
time out of every engine: zero is always a fair first guess, and one is a fair step.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.core.identification import tail_index
from bayescr.core.specification import Specification
from bayescr.core.structure import Structure
from bayescr.data.records import Records
from bayescr.data.steps import step_of
from bayescr.families.backend import NUMPY, Backend
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior

NUMBERS = ("centre", "scale", "left", "right", "anchor", "shear", "low", "high")


@dataclass(frozen=True)
class Chart:
    """The form of the map from coordinates to parameters. It holds no number that depends on the data.

    Attributes
    ----------
    ranges : tuple of str
        For each slot ``"real"``, ``"positive"``, ``"above"`` (`low`), ``"below"`` (`high`) or ``"between"``.
    shears : tuple of (slot, spread slot, sign)
        Few failures pin down the cumulative hazard at one time, which bends the ridge between log life and its
        spread. Measuring log life from that time, `anchor`, in units of the spread straightens it.
    pools : tuple of tuples of slots
        Rates whose sum is known far better than their shares. They become a log total and stick-breaking logits.
    stretched : tuple of slots
        Coordinates whose `left` or `right` tail is long, as it is under a small gamma shape, and is drawn in.
    """

    ranges: tuple[str, ...]
    shears: tuple[tuple[int, int, int], ...] = ()
    pools: tuple[tuple[int, ...], ...] = ()
    stretched: tuple[int, ...] = ()

    def parameters(self, xp: Backend, z: Sequence[Any], numbers: Mapping[str, Any]) -> tuple[list[Any], Any]:
        """Return the value of each slot, and the log Jacobian up to a constant."""
        y = [numbers["centre"][i] + numbers["scale"][i] * z[i] for i in range(len(self.ranges))]
        slopes: dict[int, Any] = dict.fromkeys(self.stretched, 1.0)
        log_jacobian: Any = 0.0
        for slot, spread, sign in self.shears:
            log_spread = sign * numbers["shear"][slot] * y[spread]
            y[slot] = numbers["anchor"][slot] + y[slot] * xp.exp(log_spread)
            if slot in slopes:
                slopes[slot] = xp.exp(log_spread)
            else:
                log_jacobian += log_spread
        for slot, slope in slopes.items():
            left, right, ramp = numbers["left"][slot], numbers["right"][slot], xp.softplus(z[slot])
            y[slot] += right * ramp - left * (ramp - z[slot])
            log_jacobian += xp.log(slope + left * xp.exp(-ramp) + right * xp.exp(z[slot] - ramp))
        for pool in self.pools:  # in logarithms of the rates, this map has a Jacobian of one
            remainder, logits = y[pool[0]], [y[slot] for slot in pool[1:]]
            for slot, logit in zip(pool, logits, strict=False):
                remainder -= xp.softplus(logit)
                y[slot] = remainder + logit
            y[pool[-1]] = remainder
        theta = []
        for i, form in enumerate(self.ranges):
            log_gap = y[i] - xp.softplus(y[i]) if form == "between" else y[i]
            low, high = numbers["low"][i], numbers["high"][i]
            if form == "between":
                theta.append(low + (high - low) * xp.exp(log_gap))
                log_jacobian += 2 * log_gap - y[i]
            elif form == "real":
                theta.append(y[i])
            else:
                gap = xp.exp(log_gap)
                theta.append(gap if form == "positive" else low + gap if form == "above" else high - gap)
                log_jacobian += log_gap
        return theta, log_jacobian


@dataclass(frozen=True)
class Coordinates:
    """A chart, and the numbers that fit it to one data set."""

    chart: Chart
    numbers: dict[str, Array]

    def parameters(self, z: Array) -> tuple[Array, Array]:
        """Map points that lie along the last axis to parameter vectors, and return the log Jacobian too."""
        with np.errstate(all="ignore"):
            theta, log_jacobian = self.chart.parameters(NUMPY, [z[..., i] for i in range(z.shape[-1])], self.numbers)
        return np.stack(theta, axis=-1), log_jacobian + np.zeros(z.shape[:-1])


def for_likelihood(structure: Structure, records: Records) -> Coordinates:
    """Fit coordinates to the data alone. For a batch of tests they suit the average one."""
    size, tests = len(structure.slots), records.failed.size // records.failed.shape[-1]
    numbers = {name: np.full(size, float(name in ("scale", "shear"))) for name in NUMBERS}
    tally = records.tally(structure.starts)
    spent, units = (part.reshape(tests, -1).mean(0) for part in (tally.time, tally.units))
    shares = tally.sets / np.maximum(tally.sets.sum(1, keepdims=True), 1)
    failures = tally.failures.reshape(tests, len(spent), -1).mean(0) @ shares
    spent, units = np.where(spent > 0, spent, spent.sum()), np.where(spent > 0, units, units.max())
    spreads = {s.cause: (i, s.parameter) for i, s in enumerate(structure.slots) if s.parameter and s.parameter.spread}
    shears = []
    for i, slot in enumerate(structure.slots):
        steps = slice(None) if slot.step is None else slice(slot.step, slot.step + 1)
        count = failures[steps, slot.cause].sum() + 0.5
        log_life = math.log(spent[steps].sum() / count)
        sign = -1 if slot.kind == "rate" else 1
        if slot.term is not None:
            numbers["scale"][i] = 2 / structure.terms[slot.term].span
        elif slot.parameter is None:
            numbers["centre"][i] = math.log(spent[0] / (failures[0, slot.cause] + 0.5)) - log_life
        elif slot.kind in ("shape", "real"):
            typical = slot.parameter.typical
            numbers["centre"][i] = 0 if slot.parameter.spread else math.log(typical) if slot.positive else typical
        elif slot.sets_time and slot.cause in spreads:
            anchor = (
                _anchor(structure, records, i) if count > 0.5 else math.log(spent[steps].sum() / units[steps].max())
            )
            numbers["anchor"][i], numbers["centre"][i] = sign * anchor, sign * (log_life - anchor)
            shears.append((i, spreads[slot.cause][0], spreads[slot.cause][1].spread))
        else:
            numbers["centre"][i] = sign * log_life
    ranges = tuple("positive" if slot.positive else "real" for slot in structure.slots)
    return Coordinates(Chart(ranges, tuple(shears)), numbers)


def for_posterior(model: Specification, straighten: bool = True) -> Coordinates:
    """Fit coordinates to the data and the prior. Without `straighten`, each moves one parameter only."""
    structure, priors = model._structure, model._priors
    plain = for_likelihood(structure, model._records)
    numbers, ranges = plain.numbers, list(plain.chart.ranges)
    bounded = [
        i for i, slot in enumerate(structure.slots) if priors.support(i) != (0 if slot.positive else -np.inf, np.inf)
    ]
    shears = tuple(shear for shear in plain.chart.shears if straighten and not set(shear[:2]) & set(bounded))
    for slot, _, _ in set(plain.chart.shears) - set(shears):
        numbers["centre"][slot] += numbers["anchor"][slot]
    for i in bounded:
        low, high = numbers["low"][i], numbers["high"][i] = priors.support(i)
        ranges[i] = "between" if np.isfinite([low, high]).all() else "above" if np.isfinite(low) else "below"
        numbers["centre"][i], numbers["scale"][i] = 0, 1
    if not straighten:
        return Coordinates(Chart(tuple(ranges)), numbers)
    for slot, _, _ in shears:
        _fit_shear(model, slot, numbers)
    sheared = [shear[0] for shear in shears]
    rates = [i for i, slot in enumerate(structure.slots) if slot.kind == "rate" and i not in bounded + sheared]
    pools = _pools(model, rates)
    for i in rates:
        numbers["left"][i] = _stretch(tail_index(model, [i]))
    for pool in pools:
        _fit_pool(model, pool, numbers)
    return Coordinates(Chart(tuple(ranges), shears, pools, (*rates, *sheared)), numbers)


def _anchor(structure: Structure, records: Records, index: int) -> float:
    """Return the log time, within the slot's step, at which its cause's cumulative hazard is best known.

    That is above the mean log time of its failures by about their standard deviation, or less if most units failed.
    """
    slot = structure.slots[index]
    time, weight = records.time, records.failed * records.sets[:, slot.cause][records.pattern]
    if slot.step is not None:
        time, weight = time - structure.starts[slot.step], weight * (step_of(time, structure.starts) == slot.step)
    log_time, failures = np.log(np.maximum(time, 1e-50)), weight.sum()
    mean = (weight * log_time).sum() / failures
    sd = math.sqrt((weight * (log_time - mean) ** 2).sum() / failures)
    return float(mean + sd * (1 - 0.6 * failures / records.count.sum()))


def _fit_shear(model: Specification, index: int, numbers: dict[str, Array]) -> None:
    """Shear as far as the data, and not the prior, decide the life."""
    slot = model._structure.slots[index]
    known = model.data._tally.known[:, slot.cause]
    failures = known.sum() if slot.step is None else known[slot.step]
    prior_sd = _log_sd(model._priors.of_slot[index].prior)
    if prior_sd < 0.7 or (slot.step is not None and model.data._tally.time[slot.step] == 0):
        numbers["shear"][index] = 0
    elif failures == 0:
        numbers["left" if slot.kind == "rate" else "right"][index] = min(prior_sd, 3) / 2


def _log_sd(prior: Prior) -> float:
    if isinstance(prior, Gamma) and prior.proper:
        return math.sqrt(special.polygamma(1, prior.shape))
    return prior.sigma if isinstance(prior, Normal | LogNormal) else math.inf


def _stretch(index: float) -> float:
    return max(1 / index - 1, 0)


def _pools(model: Specification, rates: list[int]) -> tuple[tuple[int, ...], ...]:
    """Group the rates of each step that a joint prior or masked failures bind together."""
    slots, tally = model._structure.slots, model.data._tally
    bonds = [set(factor.slots) & set(rates) for factor in model._priors.factors]
    for candidates in tally.sets[tally.masked.any(0)]:
        for step in {slots[i].step for i in rates}:
            bonds.append({i for i in rates if slots[i].step == step and candidates[slots[i].cause]})
    pools: list[set[int]] = []
    for bond in bonds:
        pools = [pool for pool in pools if not pool & bond] + [bond.union(*(pool for pool in pools if pool & bond))]
    return tuple(sorted(tuple(sorted(pool)) for pool in pools if len(pool) > 1))


def _fit_pool(model: Specification, pool: tuple[int, ...], numbers: dict[str, Array]) -> None:
    log_rates = numbers["centre"][list(pool)]
    numbers["centre"][pool[0]], numbers["left"][pool[0]] = (
        np.logaddexp.reduce(log_rates),
        _stretch(tail_index(model, pool)),
    )
    for position, slot in enumerate(pool[1:]):
        numbers["centre"][slot] = log_rates[position] - np.logaddexp.reduce(log_rates[position + 1 :])
        numbers["left"][slot] = _stretch(tail_index(model, [pool[position]]))
        numbers["right"][slot] = _stretch(tail_index(model, pool[position + 1 :]))
