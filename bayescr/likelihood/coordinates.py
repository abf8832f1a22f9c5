"""Working coordinates in which a likelihood is close to a standard normal.

The sampler, the quadrature and the optimiser all move in such coordinates. They change no result, and they take the
unit of time out of every engine: zero is always a fair first guess, and one is a fair step.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array, blocks
from bayescr.data.records import Records
from bayescr.families.backend import NUMPY
from bayescr.families.family import Family
from bayescr.families.susceptible import law_of
from bayescr.likelihood.transforms import Bound, Idle, Mix, Pin, Restate, Shear, Shift, Stage, Stretch, unconstrained
from bayescr.spec.parameters.starts import CrudeEstimates, Measure
from bayescr.spec.prior.time_scale import TimeScale
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Coordinates:
    """The stages that lead from working coordinates to a model's parameters."""

    structure: Structure
    stages: tuple[Stage, ...]

    @classmethod
    def of(cls, structure: Structure, stages: Sequence[Stage]) -> Self:
        """Add what holds the fixed and the shared elements, which no other stage may take as its own."""
        if structure.constraints.estimated.all():
            return cls(structure, tuple(stages))
        fixed = structure.constraints.fixed
        pin = Pin(
            structure.constraints.source,
            1.0 * fixed,
            np.nan_to_num(structure.transform.to_unconstrained(structure.constraints.fixed_entries)),
        )
        # Later stages read the shapes and effects that these ones set.
        held = [
            [stage, pin] if isinstance(stage, Shift | Stretch | Mix | Bound) or stage is stages[-1] else [stage]
            for stage in stages
        ]
        return cls(structure, (Idle(1.0 * ~structure.constraints.estimated), *itertools.chain(*held)))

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
            log_jacobian = log_jacobian + free[..., structure.transform.positive & structure.constraints.estimated].sum(
                -1
            )
        theta = structure.transform.from_unconstrained(free)
        return theta if structure.constraints.estimated.all() else structure.constraints.impose(theta), log_jacobian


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
            causes = [structure.elements.of_causes([structure.elements[i].cause]) for i in elements]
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
    stages: list[Stage] = [Shift(guess.centre, guess.scale), *guess.shear()]
    stages += _within_supports(structure)
    stages += guess.restate(structure)
    return Coordinates.of(structure, stages)


def _within_supports(structure: Structure) -> list[Bound]:
    """Return the stage that keeps the estimated elements whose support has two ends between those, if any has."""
    supports = {index: structure.elements[index].role.support for index in structure.constraints.estimated_elements}
    bounded = {index: support for index, support in supports.items() if support.has_two_ends}
    if not bounded:
        return []
    stage = Bound(
        elements=np.array(list(bounded)),
        origin=np.array([support.low for support in bounded.values()], float),
        width=np.array([support.high - support.low for support in bounded.values()], float),
        two_ends=np.ones(len(bounded)),
        positive=np.array([support.positive for support in bounded.values()], float),
    )
    return [stage]


def first_guess(structure: Structure, records: Records) -> Guess:
    """Ask each estimated element's role where to start, from each cause's failures and time on test."""
    size = len(structure.elements)
    guess = Guess(
        centre=np.zeros(size),
        scale=np.ones(size),
        anchor=np.zeros(size),
        spread=np.zeros(size, int),
        sign=np.zeros(size),
        restated=np.zeros(size, bool),
    )
    crude = CrudeEstimates(structure, records)
    for index in structure.constraints.estimated_elements:
        element = structure.elements[index]
        start = element.role.start(element, crude)
        guess.centre[index] = start.centre
        guess.scale[index] = start.scale
        guess.anchor[index] = start.anchor
        guess.restated[index] = start.measure == Measure.CUMULATIVE_HAZARD
        if start.measure == Measure.SPREADS:
            spread = structure.elements.spreads[element.cause]
            guess.spread[index] = structure.constraints.source[spread]
            guess.sign[index] = structure.elements[spread].spread
    return guess
