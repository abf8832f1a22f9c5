"""Working coordinates in which a likelihood is close to a standard normal.

The sampler, the quadrature and the optimiser all move in such coordinates. They change no result, and they take the
unit of time out of every engine: zero is always a fair first guess, and one is a fair step.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayescr._numerics import Array, blocks
from bayescr.data.records import Records
from bayescr.data.steps import step_of
from bayescr.families.backend import NUMPY
from bayescr.likelihood.transforms import Shear, Shift, Stage, unconstrained
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Coordinates:
    """The stages that lead from working coordinates to a model's parameters."""

    structure: Structure
    stages: tuple[Stage, ...]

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
        free, log_jacobian = self.unconstrained(z)
        with np.errstate(all="ignore"):
            return self.structure.constrained(free), log_jacobian + free[..., self.structure.positive].sum(-1)


@dataclass(frozen=True)
class Guess:
    """A first guess at each element, in arrays that may still change. A `sign` other than zero marks a sheared one."""

    centre: Array
    scale: Array
    anchor: Array
    spread: Array
    sign: Array

    def shear(self, strength: Array | float = 1.0, level: Array | float = 0.0) -> tuple[Shear, ...]:
        """Return the stage that shears them, if any is."""
        elements, ones = np.flatnonzero(self.sign), np.ones(len(self.sign))
        parts = (part[elements] for part in (self.spread, self.sign, self.anchor, strength * ones, level * ones))
        return (Shear(elements, *parts),) if len(elements) else ()


def for_likelihood(structure: Structure, records: Records) -> Coordinates:
    """Fit coordinates to the data alone. For a batch of tests they suit the average one."""
    guess = first_guess(structure, records)
    return Coordinates(structure, (Shift(guess.centre, guess.scale), *guess.shear()))


def first_guess(structure: Structure, records: Records) -> Guess:
    """Guess from each cause's failures and time on test."""
    size, tests = len(structure.elements), records.failed.size // records.failed.shape[-1]
    guess = Guess(np.zeros(size), np.ones(size), np.zeros(size), np.zeros(size, int), np.zeros(size))
    life_table = records.life_table(structure.starts)
    spent, units = (part.reshape(tests, -1).mean(0) for part in (life_table.time, life_table.units))
    shares = life_table.sets / np.maximum(life_table.sets.sum(1, keepdims=True), 1)
    failures = life_table.failures.reshape(tests, len(spent), -1).mean(0) @ shares
    spent, units = np.where(spent > 0, spent, spent.sum()), np.where(spent > 0, units, units.max())
    spreads = {
        s.cause: (i, s.parameter) for i, s in enumerate(structure.elements) if s.parameter and s.parameter.spread
    }
    spans = [term.span for term in structure.terms]
    for i, element in enumerate(structure.elements):
        if element.term is not None:
            guess.scale[i] = 2 / spans[element.term]
            continue
        if element.kind in ("increment", "sd"):
            guess.centre[i] = -1.0 * element.positive
            continue
        steps = slice(None) if element.step is None else slice(element.step, element.step + 1)
        count = failures[steps, element.cause].sum() + 0.5
        log_life, sign = math.log(spent[steps].sum() / count), -1 if element.kind == "rate" else 1
        if element.parameter is None:
            guess.centre[i] = math.log(spent[0] / (failures[0, element.cause] + 0.5)) - log_life
        elif element.kind in ("shape", "real"):
            typical = element.parameter.typical
            guess.centre[i] = 0 if element.parameter.spread else math.log(typical) if element.positive else typical
        elif element.sets_time and element.cause in spreads:
            anchor = (
                _anchor(structure, records, i) if count > 0.5 else math.log(spent[steps].sum() / units[steps].max())
            )
            guess.anchor[i], guess.centre[i] = sign * anchor, sign * (log_life - anchor)
            guess.spread[i], guess.sign[i] = spreads[element.cause][0], spreads[element.cause][1].spread
        else:
            guess.centre[i] = sign * log_life
    return guess


def _anchor(structure: Structure, records: Records, index: int) -> float:
    """Return the log time, within the element's step, at which its cause's cumulative hazard is best known.

    That is above the mean log time of its failures by about their standard deviation, or less if most units failed.
    """
    element = structure.elements[index]
    time, weight = records.time, records.failed * records.sets[:, element.cause][records.pattern]
    if element.step is not None:
        time, weight = time - structure.starts[element.step], weight * (step_of(time, structure.starts) == element.step)
    log_time, failures = np.log(np.maximum(time, 1e-50)), weight.sum()
    mean = (weight * log_time).sum() / failures
    sd = math.sqrt((weight * (log_time - mean) ** 2).sum() / failures)
    return float(mean + sd * (1 - 0.6 * failures / records.count.sum()))
