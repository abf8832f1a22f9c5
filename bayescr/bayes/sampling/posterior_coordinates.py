"""Working coordinates in which a posterior is close to a standard normal."""

import math
from dataclasses import dataclass

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.sampling.regression_coordinates import for_effects, for_increments, log_sd
from bayescr.families.backend import NUMPY
from bayescr.families.family import log_time_at
from bayescr.families.susceptible import law_of
from bayescr.likelihood.coordinates import Coordinates, Guess, first_guess
from bayescr.likelihood.transforms import Bound, Drift, Ladder, Pool, Restate, Stage, Stretch
from bayescr.spec.identification import failures_within, tail_index
from bayescr.spec.independence import connected
from bayescr.spec.layout import earlier
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.parts.steps import Steps
from bayescr.spec.specification import Specification

_TIGHT = 0.7
"""A prior whose logarithm has a smaller standard deviation decides more than a few failures do."""

_FEW_FAILURES = 3


@dataclass(frozen=True)
class _Tails:
    """What the prior adds to a `Guess`, by element: the numbers of `Stretch`, `Drift` and `Shear`."""

    left: Array
    right: Array
    drift: Array
    level: Array
    shear: Array


def for_posterior(spec: Specification, mixed: bool = True) -> Coordinates:
    """Fit coordinates to the data and the prior. Unless `mixed`, rates and effects keep coordinates of their own."""
    structure, components = spec.structure, spec.priors.of_element
    guess, size = first_guess(structure, spec.records), len(structure.elements)
    tails = _Tails(np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size), np.ones(size))
    bounded = np.array(
        [
            i in components
            and components[i].support != (0 if element.positive or components[i].time_scale else -np.inf, np.inf)
            for i, element in enumerate(structure.elements)
        ]
    )
    unsheared = (guess.sign != 0) & (bounded | bounded[guess.spread])
    guess.centre[unsheared] += guess.anchor[unsheared]
    starts_at_logit = np.array([element.role.support.has_two_ends for element in structure.elements])
    guess.sign[unsheared], guess.centre[bounded & ~starts_at_logit], guess.scale[bounded] = 0, 0, 1
    for element in np.flatnonzero(guess.restated).tolist():
        _restate_under_the_prior(spec, element, bounded, guess, tails)
    for element in np.flatnonzero(guess.sign).tolist():
        on_hazard = (time_scale := components[element].time_scale) and not time_scale.on_quantile
        (_shear_under_a_hazard if on_hazard else _shear_under_a_life)(spec, element, guess, tails)
    rates = [
        i
        for i, element in enumerate(structure.elements)
        if element.role == RATE and structure.constraints.estimated[i] and not (bounded[i] or guess.sign[i])
    ]
    tails.left[rates] = [_stretch(tail_index(spec, [i])) for i in rates]
    ladder, earlier_stages, later_stages = _ladder(spec, guess, tails), list[Stage](), list[Stage]()
    if mixed:
        earlier_stages += [*_pool(spec, rates, guess, tails), *for_increments(spec, guess)]
    if mixed and structure.terms and not bounded[structure.effects].any():
        *mixing, follow = for_effects(spec, guess, _followers(spec, bounded, guess, tails))
        earlier_stages += mixing
        # A log hazard ratio moves a sheared coordinate, a log cumulative hazard; an effect on life moves a log time.
        (earlier_stages if structure.on_hazard else later_stages).append(follow)
    stages = (
        Stretch(guess.centre, guess.scale, tails.left, tails.right),
        *_drift(spec, guess, tails),
        *earlier_stages,
        *guess.shear(tails.shear, tails.level),
        *ladder,
        *_bound(spec, bounded),
        *guess.restate(structure),
        *later_stages,
    )
    return Coordinates.of(structure, stages)


def _restate_under_the_prior(spec: Specification, index: int, bounded: Array, guess: Guess, tails: _Tails) -> None:
    """Keep to the cumulative hazard, unless the prior bounds or decides the time scale itself."""
    component = spec.priors.of_element[index]
    on_hazard = component.time_scale is not None and not component.time_scale.on_quantile
    if bounded[index] or (log_sd(component.prior) < _TIGHT and not on_hazard):
        guess.restated[index], guess.centre[index] = False, 0 if bounded[index] else guess.anchor[index]
    elif on_hazard and (log_sd(component.prior) < _TIGHT or failures_within(spec, [index]) < _FEW_FAILURES):
        guess.anchor[index], tails.left[index] = component.point, _stretch(tail_index(spec, [index]))


def _shear_under_a_life(spec: Specification, index: int, guess: Guess, tails: _Tails) -> None:
    """Shear as far as the data, and not the prior on a scale or a quantile, decide the life."""
    element, component = spec.structure.elements[index], spec.priors.of_element[index]
    prior_sd = log_sd(component.prior)
    if prior_sd < _TIGHT or (element.step is not None and spec.life_table.time[element.step] == 0):
        tails.shear[index] = 0
        tails.level[index] = _in_spreads(spec, index, component.point) if component.time_scale else 0
    elif failures_within(spec, [index]) == 0:
        tails.drift[index] = min(prior_sd, 3) / 2


def _shear_under_a_hazard(spec: Specification, index: int, guess: Guess, tails: _Tails) -> None:
    """Measure from where the prior or the oldest survivor pins the cumulative hazard, if few failures do."""
    structure, component, records = spec.structure, spec.priors.of_element[index], spec.records
    element, failures = structure.elements[index], failures_within(spec, [index])
    direction, steps = -1 if element.role == RATE else 1, slice(None) if element.step is None else [element.step]
    if log_sd(component.prior) < min(_TIGHT, 1 / math.sqrt(failures + 1)) or not spec.life_table.time[steps].any():
        guess.anchor[index] = direction * component.point
    elif failures < _FEW_FAILURES and len(structure.starts) == 1:
        # However large the shape, the oldest survivor bounds the cumulative hazard at its own age.
        guess.anchor[index] = direction * math.log(records.last_seen.max())
    else:
        return
    typical, power = min((failures + 0.5) / records.count.sum(), 1), np.clip(tail_index(spec, [index]), 0.01, 1)
    middle, near, far = (_in_spreads(spec, index, typical * math.exp(-drop)) for drop in (0, 2, 2 / power))
    guess.centre[index] = middle
    (tails.right if direction > 0 else tails.left)[index] = (far - near) / (near - middle)


def _in_spreads(spec: Specification, index: int, cumulative_hazard: float) -> float:
    """Return how many spreads a time parameter lies from the time at which a cumulative hazard is reached."""
    element = spec.structure.elements[index]
    family = law_of(spec.structure.families[element.cause])
    unit_spread = {p.name: 1.0 if p.spread else p.typical for p in family.arguments}
    with np.errstate(all="ignore"):
        spreads = float(log_time_at(NUMPY, family, np.array(cumulative_hazard), unit_spread))
    return spreads if element.role == RATE else -spreads


def _stretch(index: float) -> float:
    return max(1 / index - 1, 0)


def _directions(spec: Specification, elements: Array) -> Array:
    """Return 1 for a rate, and -1 for a time parameter that slows the clock."""
    return np.array([1.0 if element.role == RATE else -1.0 for element in spec.structure.elements])[elements]


def _drift(spec: Specification, guess: Guess, tails: _Tails) -> tuple[Drift, ...]:
    """The stage is there whenever the prior could need it, so that the failures seen do not decide what is compiled."""
    components = spec.priors.of_element
    on_life = [
        i for i in np.flatnonzero(guess.sign).tolist() if not (scale := components[i].time_scale) or scale.on_quantile
    ]
    if not len(elements := np.array(on_life)):
        return ()
    spread, sign, start = (part[elements] for part in (guess.spread, guess.sign, guess.centre))
    return (Drift(elements, spread, sign, start, -_directions(spec, elements), tails.drift[elements]),)


def _ladder(spec: Specification, guess: Guess, tails: _Tails) -> tuple[Ladder, ...]:
    structure, steps = spec.structure, len(spec.structure.starts)
    by_cause = [
        [i for i in structure.elements.of_causes([cause]) if guess.sign[i]] for cause in range(len(structure.causes))
    ]
    if not structure.part(Steps).are_free or not len(
        elements := np.array([own for own in by_cause if len(own) == steps])
    ):
        return ()
    direction, reached = _directions(spec, elements), spec.life_table.time[1:] > 0
    # What a step that was run to its end hands on is its whole exposure.
    shift = (-direction[:, :-1] * np.log(np.diff(structure.starts)) - guess.anchor[elements[:, :-1]]) * reached
    guess.anchor[elements[:, :-1]] += shift
    guess.centre[elements[:, :-1]] -= shift
    link = tails.shear[elements] * np.append(0, reached)
    linked = elements[link > 0]  # their tails are in spreads already
    tails.right[linked] += tails.drift[linked] * (direction[link > 0] < 0)
    tails.left[linked] += tails.drift[linked] * (direction[link > 0] > 0)
    tails.drift[linked] = 0
    own = guess.spread[elements], guess.sign[elements], direction, guess.anchor[elements]
    return (Ladder(elements, *own, link, earlier(np.zeros(steps - 1))),)


def _pool(spec: Specification, rates: list[int], guess: Guess, tails: _Tails) -> tuple[Pool, ...]:
    """Pool the rates of each step that a joint prior or masked failures bind together."""
    elements, life_table = spec.structure.elements, spec.life_table
    bonds = [set(component.elements) & set(rates) for component in spec.priors.components]
    for candidates in life_table.sets[life_table.masked.any(0)]:
        for step in {elements[i].step for i in rates}:
            bonds.append({i for i in rates if elements[i].step == step and candidates[elements[i].cause]})
    pools = [pool for pool in connected(bonds) if len(pool) > 1]
    if not pools:
        return ()
    size = sum(map(len, pools))
    linear, broken, first = np.zeros((size, size)), np.zeros((size, size)), 0
    for pool in pools:
        own, log_rates = slice(first, first := first + len(pool)), guess.centre[pool]
        linear[own, own] = np.eye(len(pool), k=1) + (np.arange(len(pool)) == 0)
        broken[own, own] = np.tri(len(pool), k=1) * (np.arange(len(pool)) > 0)
        guess.centre[pool[0]], tails.left[pool[0]] = np.logaddexp.reduce(log_rates), _stretch(tail_index(spec, pool))
        for position, element in enumerate(pool[1:]):
            guess.centre[element] = log_rates[position] - np.logaddexp.reduce(log_rates[position + 1 :])
            tails.left[element] = _stretch(tail_index(spec, [pool[position]]))
            tails.right[element] = _stretch(tail_index(spec, pool[position + 1 :]))
    return (Pool(np.concatenate(pools), linear, broken),)


def _followers(spec: Specification, bounded: Array, guess: Guess, tails: _Tails) -> dict[int, float]:
    """Return which way each time scale moves with its cause's effects; not at all, if its prior holds it."""
    structure, signs = spec.structure, {}
    for i, element in enumerate(structure.elements):
        if element.sets_time or element.role == RATE:
            free = (
                structure.constraints.estimated[i]
                and not bounded[i]
                and tails.shear[i]
                and log_sd(spec.priors.of_element[i].prior) >= _TIGHT
            )
            direction = (1.0 if element.role == RATE or (guess.restated[i] and structure.on_hazard) else -1.0) * (
                -1 if structure.on_hazard else 1
            )
            signs[i] = direction * bool(free and (element.sets_time or structure.on_hazard))
    return signs


def _bound(spec: Specification, bounded: Array) -> tuple[Bound | Restate, ...]:
    if not len(elements := np.flatnonzero(bounded)):
        return ()
    components = [spec.priors.of_element[element] for element in elements.tolist()]
    low, high = np.transpose([component.support for component in components])
    two_ends, from_below = np.isfinite(high - low), np.isfinite(low)
    positive = [spec.structure.elements[f.elements[0]].positive or f.time_scale is not None for f in components]
    width = np.where(two_ends, high - low, np.where(from_below, 1.0, -1.0))
    bound = Bound(elements, np.where(from_below, low, high), width, two_ends.astype(float), np.array(positive, float))
    restated = [
        Restate(f.time_scale, np.array(f.elements), {name: np.array([i]) for name, i in f.others}, np.array([f.point]))
        for f in components
        if f.time_scale is not None
    ]
    return bound, *restated
