"""Working coordinates in which a likelihood is close to a standard normal.

The sampler, the quadrature and the optimiser all move in such coordinates. They change no result, and they take the
unit of time out of every engine: zero is always a fair first guess, and one is a fair step.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayescr._numerics import Array, blocks
from bayescr.data.records import Records
from bayescr.data.steps import step_of
from bayescr.families import GOMPERTZ
from bayescr.families.backend import NUMPY
from bayescr.families.family import TIME_KINDS, Family
from bayescr.families.susceptible import law_of
from bayescr.likelihood.transforms import Bound, Idle, Mix, Pin, Restate, Shear, Shift, Stage, Stretch, unconstrained
from bayescr.spec.prior.time_scale import TimeScale
from bayescr.spec.structure import Structure

_EARLIEST_SHARE = 1e-3
"""In an anchor, a failure counts as no earlier than this share of the last one's time."""


@dataclass(frozen=True)
class Coordinates:
    """The stages that lead from working coordinates to a model's parameters."""

    structure: Structure
    stages: tuple[Stage, ...]

    @classmethod
    def of(cls, structure: Structure, stages: Sequence[Stage]) -> Self:
        """Add what holds the fixed and the shared elements, which no other stage may take as its own."""
        if structure.estimated.all():
            return cls(structure, tuple(stages))
        fixed = ~np.isnan(structure.fixed_entries)
        pin = Pin(structure.source, 1.0 * fixed, np.nan_to_num(structure.unconstrained(structure.fixed_entries)))
        # Later stages read the shapes and effects that these ones set.
        held = [
            [stage, pin] if isinstance(stage, Shift | Stretch | Mix | Bound) or stage is stages[-1] else [stage]
            for stage in stages
        ]
        return cls(structure, (Idle(1.0 * ~structure.estimated), *itertools.chain(*held)))

    def unconstrained(self, z: Array) -> tuple[Array, Array]:
        """Map points that lie along the last axis to unconstrained vectors, and return the log Jacobian too."""
        rows = z.reshape(-1, size := z.shape[-1])
        free, log_jacobian = np.empty(rows.shape), np.empty(len(rows))
        with np.errstate(all="ignore"):
            for part in blocks(len(rows), size**2 // 10):  # a stage may mix every pair of coordinates
                free[part], log_jacobian[part] = unconstrained(NUMPY, self.stages, rows[part])
        return free.reshape(z.shape), log_jacobian.reshape(z.shape[:-1])

    def parameters(self, z: Array) -> tuple[Array, Array]:
        """Map them to parameter vectors, likewise."""
        (free, log_jacobian), structure = self.unconstrained(z), self.structure
        with np.errstate(all="ignore"):
            log_jacobian = log_jacobian + free[..., structure.positive & structure.estimated].sum(-1)
        theta = structure.constrained(free)
        return theta if structure.estimated.all() else structure.pinned(theta), log_jacobian


@dataclass(frozen=True)
class Guess:
    """A first guess at each element, in arrays that may still change.

    A `sign` other than zero marks a sheared one. The coordinate of a `restated` one is its cause's log cumulative
    hazard at the log time `anchor`.
    """

    centre: Array
    scale: Array
    anchor: Array
    spread: Array
    sign: Array
    restated: Array

    def restate(self, structure: Structure) -> list[Restate]:
        """Return a stage for each family that has such elements."""
        groups: dict[Family, list[int]] = {}
        for i in np.flatnonzero(self.restated).tolist():
            groups.setdefault(law_of(structure.families[structure.elements[i].cause]), []).append(i)

        def shapes(law: Family, elements: list[int]) -> dict[str, Array]:
            causes = [structure.elements_of([structure.elements[i].cause]) for i in elements]
            return {
                p.name: np.array([j for own in causes for j in own if structure.elements[j].parameter == p])
                for p in law.arguments
            }

        return [
            Restate(TimeScale(law, False), np.array(own), shapes(law, own), self.anchor[own])
            for law, own in groups.items()
        ]

    def shear(self, strength: Array | float = 1.0, level: Array | float = 0.0) -> tuple[Shear, ...]:
        """Return the stage that shears them, if any is."""
        elements, ones = np.flatnonzero(self.sign), np.ones(len(self.sign))
        parts = (part[elements] for part in (self.spread, self.sign, self.anchor, strength * ones, level * ones))
        return (Shear(elements, *parts),) if len(elements) else ()


def for_likelihood(structure: Structure, records: Records) -> Coordinates:
    """Fit coordinates to the data alone. For a batch of tests they suit the average one."""
    guess = first_guess(structure, records)
    fractions = np.flatnonzero(structure.estimated & [element.kind == "fraction" for element in structure.elements])
    bounds = [Bound(fractions, np.zeros(len(fractions)), *np.ones((3, len(fractions))))] if len(fractions) else []
    return Coordinates.of(
        structure, [Shift(guess.centre, guess.scale), *guess.shear(), *bounds, *guess.restate(structure)]
    )


def first_guess(structure: Structure, records: Records) -> Guess:
    """Guess from each cause's failures and time on test."""
    size, tests = len(structure.elements), records.failed.size // records.failed.shape[-1]
    guess = Guess(
        np.zeros(size), np.ones(size), np.zeros(size), np.zeros(size, int), np.zeros(size), np.zeros(size, bool)
    )
    life_table = records.life_table(structure.starts)
    spent, units = (part.reshape(tests, -1).mean(0) for part in (life_table.time, life_table.units))
    shares = life_table.sets / np.maximum(life_table.sets.sum(1, keepdims=True), 1)
    failures = life_table.failures.reshape(tests, len(spent), -1).mean(0) @ shares
    spent, units = np.where(spent > 0, spent, spent.sum()), np.where(spent > 0, units, units.max())
    spreads = {
        s.cause: (structure.source[i], s.parameter)
        for i, s in enumerate(structure.elements)
        if s.parameter and s.parameter.spread
    }
    spans = [term.span for term in structure.terms]
    for i, element in enumerate(structure.elements):
        if element.term is not None:
            guess.scale[i] = 2 / spans[element.term]
            continue
        if not structure.estimated[i]:
            continue
        if element.kind in ("increment", "sd"):
            guess.centre[i] = -1.0 * element.positive
            continue
        steps = slice(None) if element.step is None else slice(element.step, element.step + 1)
        count = failures[steps, element.cause].sum() + 0.5
        log_life, sign = math.log(spent[steps].sum() / count), -1 if element.kind == "rate" else 1
        family = structure.families[element.cause]
        law, failed = law_of(family), min(count / (units[steps].max() + 1), 0.9)
        anchored = element.kind in TIME_KINDS and count > 0.5 and len(family.parameters) > 1
        anchor = _anchor(structure, records, i) if anchored else math.log(spent[steps].sum() / units[steps].max())
        if element.kind == "fraction":
            guess.centre[i] = special.logit(min(1.5 * failed, 0.7))
        elif element.sets_time and law == GOMPERTZ:
            # With no spread to shear by, the ridge between its shape and its scale is far from straight.
            guess.restated[i], guess.anchor[i] = True, anchor
            guess.centre[i] = 0 if law != family else guess.anchor[i] - log_life
        elif element.parameter is None:
            guess.centre[i] = math.log(spent[0] / (failures[0, element.cause] + 0.5)) - log_life
        elif element.kind in ("shape", "real"):
            typical = element.parameter.typical
            guess.centre[i] = 0 if element.parameter.spread else math.log(typical) if element.positive else typical
        elif element.sets_time and element.cause in spreads:
            guess.anchor[i], guess.centre[i] = sign * anchor, sign * (log_life - anchor) * (law == family)
            guess.spread[i], guess.sign[i] = spreads[element.cause][0], spreads[element.cause][1].spread
        else:
            guess.centre[i] = sign * (log_life if law == family else anchor)
    return guess


def _anchor(structure: Structure, records: Records, index: int) -> float:
    """Return the log time, within the element's step, at which its cause's cumulative hazard is best known.

    That is above the mean log time of its failures by about their standard deviation, or less if most units failed.
    """
    element = structure.elements[index]
    time, weight = records.time, records.failed * records.sets[:, element.cause][records.pattern]
    if element.step is not None:
        time, weight = time - structure.starts[element.step], weight * (step_of(time, structure.starts) == element.step)
    if structure.families[element.cause].dense_at_zero:
        # Such a law allows failures at time zero, or a moment after, whose logarithms would swamp the others'.
        last_failure = np.where(weight > 0, time, 0).max() or records.time.max()
        time = np.maximum(time, _EARLIEST_SHARE * last_failure)
    log_time, failures = np.log(np.maximum(time, 1e-50)), weight.sum()
    mean = (weight * log_time).sum() / failures
    sd = math.sqrt((weight * (log_time - mean) ** 2).sum() / failures)
    return float(mean + sd * (1 - 0.6 * failures / records.count.sum()))
