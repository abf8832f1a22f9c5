"""Stress steps: each cause's clock runs at another speed in each step, and its exposure carries over."""

from collections.abc import Sequence
from functools import cached_property

from bayescr._numerics import Array
from bayescr.families.kinds import Support
from bayescr.priors import defaults
from bayescr.priors.values import Prior
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters.elements import Coords, Element, Role
from bayescr.spec.parameters.starts import CrudeEstimates, Start
from bayescr.spec.parts.part import Part
from bayescr.spec.prior.default_inputs import DefaultInputs


def _prior_of_acceleration(element: Element, inputs: DefaultInputs) -> Prior:
    return defaults.FOR_ACCELERATION


def _start_of_acceleration(element: Element, crude: CrudeEstimates) -> Start:
    """Start at the ratio of the crude rates in this step and in the first."""
    return Start(crude.log_life(element.cause, 0) - crude.log_life(element.cause, element.step))


ACCELERATION = Role(
    "acceleration",
    Support.POSITIVE,
    dimensions=("cause", "step"),
    default_prior=_prior_of_acceleration,
    start=_start_of_acceleration,
    clock_direction=1,
)
"""How much faster than the first a step runs, for a family that has no time scale to take a value in each step."""


class Steps(Part):
    """The steps of a test. They are *free*, unless a relation to the stress ties them together."""

    facts = ModelFacts(
        constant_hazards=True,
        plain_rates=True,
        conjugate=True,
        independent_causes=True,
        has_maximum_likelihood=True,
        follows_family=True,
        smooth_hazards=True,
        every_unit_fails=True,
    )

    @property
    def count(self) -> int:
        """The number of steps, which is one at constant stress."""
        return len(self.model.starts)

    @cached_property
    def are_free(self) -> bool:
        """Whether each of several steps has a time scale of its own."""
        return self.count > 1 and not self.model.stresses

    @property
    def time_scales(self) -> int:
        """How many time scales each cause has: one for each free step, or else one in all."""
        return self.count if self.are_free else 1

    def by_time_scale(self, by_step: Array) -> Array:
        """Add up counts over (..., step, any) across the steps that have one time scale in common."""
        return by_step if self.are_free else by_step.sum(-2, keepdims=True)

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether the stress changes. If it does, it changes for every cause."""
        return self.count > 1

    def elements_of(self, cause: int) -> list[Element]:
        """Return the accelerations of the free steps after the first, if the cause's family has no time scale."""
        if not self.are_free or self.model.families[cause].scale_family:
            return []
        return [Element("acceleration", ACCELERATION, {"cause": cause, "step": step}) for step in range(1, self.count)]

    def axes(self) -> Coords:
        """Number the steps from 1."""
        return {"step": range(1, self.count + 1)}
