"""Working coordinates in which a likelihood is close to a standard normal.

The sampler, the quadrature and the optimiser all move in such coordinates. They change no result, and they take the
unit of time out of every engine: zero is always a fair first guess, and one is a fair step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array, blocks
from bayescr.data.records import Records
from bayescr.families.backend import NUMPY
from bayescr.families.family import Family
from bayescr.families.susceptible import law_of
from bayescr.likelihood.stages.constraints import FixedAndShared, UnusedCoordinates, WithinBounds
from bayescr.likelihood.stages.standardising import Decorrelation, LocationScale, LocationScaleWithTails
from bayescr.likelihood.stages.time_scales import SpreadScaling, ToTimeParameter
from bayescr.likelihood.transforms import Stage, unconstrained
from bayescr.spec.parameters.starts import CrudeEstimates, Measure
from bayescr.spec.prior.time_scale import TimeScale
from bayescr.spec.structure import Structure

_SET_SHAPES_OR_EFFECTS = (LocationScale, LocationScaleWithTails, Decorrelation, WithinBounds)
"""Later stages read the shapes and effects that these set, so the fixed and shared ones are put right after each."""


@dataclass(frozen=True)
class Coordinates:
    """The stages that lead from working coordinates to a model's parameters."""

    structure: Structure
    stages: tuple[Stage, ...]

    @classmethod
    def of(cls, structure: Structure, stages: Sequence[Stage]) -> Self:
        """Take stages that pay no heed to constraints, and add those that hold the fixed and the shared elements."""
        constraints = structure.constraints
        if constraints.estimated.all():
            return cls(structure, tuple(stages))

        fixed_and_shared = FixedAndShared(
            source=constraints.source,
            fixed=constraints.fixed.astype(float),
            value=np.nan_to_num(structure.transform.to_unconstrained(constraints.fixed_entries)),
        )
        constrained: list[Stage] = [UnusedCoordinates((~constraints.estimated).astype(float))]
        for stage in stages:
            constrained.append(stage)
            if isinstance(stage, _SET_SHAPES_OR_EFFECTS) or stage is stages[-1]:
                constrained.append(fixed_and_shared)
        return cls(structure, tuple(constrained))

    def unconstrained(self, z: Array) -> tuple[Array, Array]:
        """Map points over (..., element) to unconstrained vectors, and return the log Jacobian too."""
        size = z.shape[-1]
        points = z.reshape(-1, size)
        free = np.empty(points.shape)
        log_jacobian = np.empty(len(points))
        cost_of_a_point = size**2 // 10  # a stage may combine every pair of some of the coordinates
        with np.errstate(all="ignore"):
            for block in blocks(len(points), cost_of_a_point):
                free[block], log_jacobian[block] = unconstrained(NUMPY, self.stages, points[block])
        return free.reshape(z.shape), log_jacobian.reshape(z.shape[:-1])

    def parameters(self, z: Array) -> tuple[Array, Array]:
        """Map points over (..., element) to parameter vectors, and return the log Jacobian too."""
        transform = self.structure.transform
        constraints = self.structure.constraints
        free, log_jacobian = self.unconstrained(z)

        # A positive element is exp(free), whose log slope is free itself.
        with np.errstate(all="ignore"):
            log_jacobian = log_jacobian + free[..., transform.positive & constraints.estimated].sum(-1)
        theta = transform.from_unconstrained(free)
        if not constraints.estimated.all():
            theta = constraints.impose(theta)  # a fixed value must not be rounded on its way through a logarithm
        return theta, log_jacobian


@dataclass(frozen=True)
class FirstGuess:
    """The `Start` of every element, as arrays over the elements. Those who build stages from it may revise the arrays.

    Attributes
    ----------
    centre, scale : array
        A fair value and a fair step, in what the element's coordinate measures.
    anchor : array
        The log time that a measure in spreads, or a cumulative hazard, refers to. For a rate in spreads, its negative.
    spread_element : array of int
    spread_sign : array
        For an element that is measured in spreads, the log spread is this sign times the unconstrained value of
        `spread_element`. For the others, the sign is zero.
    as_cumulative_hazard : array of bool
        Whether the coordinate measures the cause's log cumulative hazard at the anchor.
    """

    centre: Array
    scale: Array
    anchor: Array
    spread_element: Array
    spread_sign: Array
    as_cumulative_hazard: Array

    @classmethod
    def of(cls, structure: Structure, records: Records) -> Self:
        """Ask each estimated element's role where to start, from each cause's failures and time on test."""
        size = len(structure.elements)
        guess = cls(
            centre=np.zeros(size),
            scale=np.ones(size),
            anchor=np.zeros(size),
            spread_element=np.zeros(size, int),
            spread_sign=np.zeros(size),
            as_cumulative_hazard=np.zeros(size, bool),
        )
        crude_by_levels: dict[tuple[tuple[str, int], ...], CrudeEstimates] = {}
        for index in structure.constraints.estimated_elements:
            element = structure.elements[index]
            levels = tuple(element.levels.items())
            if levels not in crude_by_levels:
                rows = structure.rows_to_start_from(records, element.levels)
                crude_by_levels[levels] = CrudeEstimates(structure, rows)
            start = element.role.start(element, crude_by_levels[levels])
            guess.centre[index] = start.centre
            guess.scale[index] = start.scale
            guess.anchor[index] = start.anchor
            guess.as_cumulative_hazard[index] = start.measure == Measure.CUMULATIVE_HAZARD
            if start.measure == Measure.SPREADS:
                spread = structure.elements.spread_at(element.cause, element.levels)
                assert spread is not None
                guess.spread_element[index] = structure.constraints.source[spread]
                guess.spread_sign[index] = structure.elements[spread].spread
        return guess

    @property
    def in_spreads(self) -> Array:
        """Whether each element is measured in spreads from its anchor."""
        return self.spread_sign != 0

    def spread_stages(self, spread_power: Array, offset: Array) -> list[Stage]:
        """Return the `SpreadScaling` of the elements in spreads, if there are any. Arguments run over all elements."""
        elements = np.flatnonzero(self.in_spreads)
        if not len(elements):
            return []
        stage = SpreadScaling(
            elements=elements,
            spread_element=self.spread_element[elements],
            spread_sign=self.spread_sign[elements],
            anchor=self.anchor[elements],
            spread_power=spread_power[elements],
            offset=offset[elements],
        )
        return [stage]

    def cumulative_hazard_stages(self, structure: Structure) -> list[Stage]:
        """Return a `ToTimeParameter` for each law that has elements measured as cumulative hazards."""
        elements_by_law: dict[Family, list[int]] = {}
        for index in np.flatnonzero(self.as_cumulative_hazard).tolist():
            law = law_of(structure.families[structure.elements[index].cause])
            elements_by_law.setdefault(law, []).append(index)
        return [
            ToTimeParameter(
                time_scale=TimeScale(law, on_quantile=False),
                elements=np.array(elements),
                shape_elements=_shape_elements(structure, law, elements),
                stated_at=self.anchor[elements],
            )
            for law, elements in elements_by_law.items()
        ]


def for_likelihood(structure: Structure, records: Records) -> Coordinates:
    """Fit coordinates to the data alone. For a batch of tests they suit the average one."""
    guess = FirstGuess.of(structure, records)
    size = len(structure.elements)
    stages = [
        LocationScale(guess.centre, guess.scale),
        *guess.spread_stages(spread_power=np.ones(size), offset=np.zeros(size)),
        *_within_supports(structure),
        *guess.cumulative_hazard_stages(structure),
    ]
    return Coordinates.of(structure, stages)


def _shape_elements(structure: Structure, law: Family, time_scales: list[int]) -> dict[str, Array]:
    """Return, for each parameter of a law besides its time scale, the element that goes with each of `time_scales`."""
    elements = structure.elements
    by_cause = [
        elements.of_parameters(elements[index].cause, law.arguments, elements[index].levels) for index in time_scales
    ]
    names = [parameter.name for parameter in law.arguments]
    return {name: np.array([of_cause[name] for of_cause in by_cause]) for name in names}


def _within_supports(structure: Structure) -> list[Stage]:
    """Return the stage that keeps the estimated elements whose support has two ends between those, if any has."""
    supports = {index: structure.elements[index].role.support for index in structure.constraints.estimated_elements}
    bounded = {index: support for index, support in supports.items() if support.has_two_ends}
    if not bounded:
        return []
    stage = WithinBounds(
        elements=np.array(list(bounded)),
        origin=np.array([support.low for support in bounded.values()], float),
        width=np.array([support.high - support.low for support in bounded.values()], float),
        two_ends=np.ones(len(bounded)),
        positive=np.array([support.positive for support in bounded.values()], float),
    )
    return [stage]
