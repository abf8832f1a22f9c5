"""The spline: a constant rate, multiplied by a smooth function of age whose mean up to the last knot is one.

    m(t) = sum over k of c_k B_k(t),    c_k proportional to exp(sum of the increments before k)

The basis functions ``B_k`` are in `bayescr.families.spline`. The increments are normal about zero, which makes the
log coefficients a random walk, and draws the hazard towards a constant.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.errors import NotAvailableError
from bayescr.families.backend import Backend, Tensor, log_sum
from bayescr.families.kinds import Support
from bayescr.families.spline import SPLINE, basis_at, basis_shares
from bayescr.priors import defaults
from bayescr.priors.values import Prior
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters.elements import Coords, Element, Role
from bayescr.spec.parameters.hierarchy import Hierarchy
from bayescr.spec.parameters.starts import CrudeEstimates, Start
from bayescr.spec.parts.part import HazardMultiplier, Part, Variables
from bayescr.spec.prior.default_inputs import DefaultInputs


def _prior_of_sd(element: Element, inputs: DefaultInputs) -> Prior:
    return defaults.FOR_INCREMENT_SD


def _start_of_increment(element: Element, crude: CrudeEstimates) -> Start:
    return Start()  # a constant hazard


def _start_of_sd(element: Element, crude: CrudeEstimates) -> Start:
    return Start(centre=-1.0)  # neighbouring coefficients that differ by about a third


INCREMENT = Role(
    "increment",
    Support.REAL_LINE,
    dimensions=("cause", "knot"),
    default_prior=None,
    start=_start_of_increment,
    scatter=0.25,
    printed=False,
)
"""The step in a spline's log coefficients at one knot."""

INCREMENT_SD = Role(
    "increment_sd",
    Support.POSITIVE,
    dimensions=("cause",),
    default_prior=_prior_of_sd,
    start=_start_of_sd,
    in_likelihood=False,
)
"""The standard deviation of a cause's increments: the smaller, the smoother its hazard."""


@dataclass(frozen=True)
class SplineMultiplier(HazardMultiplier):
    """The function ``m`` of some causes. For a cause of another family it is one, since its `walk` is zero.

    Attributes
    ----------
    knots : (knot,) array
    increments : (cause, knot) array of int
        Their elements.
    walk : (cause, knot, basis function) array
        1 where an increment adds to a log coefficient, and 0 elsewhere.
    log_shares : (basis function,) array
        The logarithm of each basis function's mean up to the last knot.
    """

    knots: Tensor
    increments: Tensor
    walk: Tensor
    log_shares: Tensor

    def coefficients(self, xp: Backend, free: Tensor) -> Tensor:
        """Return the coefficients, over (..., cause, basis function), scaled so that the mean of ``m`` is one."""
        log_unscaled = (free[..., self.increments][..., None] * self.walk).sum(-2)
        log_mean = log_sum(xp, log_unscaled + self.log_shares, -1)
        return xp.exp(log_unscaled - log_mean[..., None])

    def at(self, xp: Backend, coefficients: Tensor, points: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return ``log m`` at some points, and the mean of ``m`` up to them. Observations bring their own basis."""
        basis = points if "basis" in points else basis_at(tuple(self.knots), points["log_time"])
        return xp.log(coefficients @ basis["basis"]), coefficients @ basis["mean_basis"]

    def breaks(self) -> Sequence[float]:
        """Return the knots."""
        return tuple(self.knots)


class Spline(Part):
    """The causes whose family is the spline. They share their knots."""

    facts = ModelFacts(
        constant_conditions=True,
        independent_causes=True,
        has_maximum_likelihood=True,
        concave=True,
        every_unit_fails=True,
    )
    point_axes: ClassVar[Mapping[str, str]] = {"basis": "spline_term", "mean_basis": "spline_term"}

    @cached_property
    def causes(self) -> list[int]:
        """The causes that have a spline."""
        return [cause for cause, family in enumerate(self.model.families) if family == SPLINE]

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether any of the causes has a spline."""
        return any(cause in self.causes for cause in causes)

    def refuse_what_it_cannot_take(self, effects_on_hazard: bool) -> None:
        """Refuse effects on life, and stress steps, in a model with a spline."""
        if not self.is_used:
            return
        if not effects_on_hazard:
            raise NotAvailableError("A spline has no time scale to stretch, so its effects are on the 'hazard'.")
        if len(self.model.starts) > 1:
            raise NotAvailableError(
                "A spline cannot be told from the effect of stress steps that all units share. Use another family."
            )

    def elements_of(self, cause: int) -> list[Element]:
        """Return the cause's increment at each knot, and their standard deviation."""
        if cause not in self.causes:
            return []
        knots = range(len(self.model.knots))
        increments = [Element("increment", INCREMENT, {"cause": cause, "knot": knot}) for knot in knots]
        return [*increments, Element("increment_sd", INCREMENT_SD, {"cause": cause})]

    def axes(self) -> Coords:
        """Number the knots from 1."""
        return {"knot": range(1, len(self.model.knots) + 1)}

    def hierarchies(self, variables: Variables) -> list[Hierarchy]:
        """Return the hierarchy of the increments, if there are any."""
        return [self.hierarchy(variables)] if self.is_used else []

    def hierarchy(self, variables: Variables) -> Hierarchy:
        """Return the hierarchy of the increments, with a row for each cause that has a spline."""
        return Hierarchy(
            elements=variables["increment"].elements,
            sd=variables["increment_sd"].elements,
            statement="Each increment ~ Normal(0, increment_sd)",
        )

    def ages_behind(self, element: Element) -> tuple[float, float] | None:
        """Return the ages up to the last knot for a spline's rate, which is the mean hazard over them."""
        if element.sets_time and element.cause in self.causes:
            return 0.0, self.model.knots[-1]
        return None

    def multiplier(self, variables: Variables, causes: Sequence[int]) -> SplineMultiplier | None:
        """Return the function ``m`` of some causes; None if none of them has a spline."""
        if not self.acts_on(causes):
            return None
        knots = self.model.knots
        increments_of = dict(zip(self.causes, variables["increment"].elements, strict=True))
        stand_in = increments_of[self.causes[0]]  # any elements will do where the walk is zero
        adds_to_later_coefficients = np.tri(len(knots) + 1, len(knots), -1).T
        return SplineMultiplier(
            knots=np.array(knots),
            increments=np.array([increments_of.get(cause, stand_in) for cause in causes]),
            walk=np.array([(cause in increments_of) * adds_to_later_coefficients for cause in causes]),
            log_shares=np.log(basis_shares(knots)),
        )

    def point_arrays(self, log_time: Array) -> dict[str, Array]:
        """Return the basis functions at some ages, and their means up to those ages."""
        return basis_at(self.model.knots, log_time) if self.is_used else {}

    @property
    def extra_cost(self) -> int:
        """One number for each knot."""
        return len(self.model.knots) if self.is_used else 0

    def caveats(self) -> list[str]:
        """Say where the spline bends, and what it assumes beyond."""
        if not self.is_used:
            return []
        return [
            f"The spline has knots at {', '.join(map(number, self.model.knots))}. Its rate is the mean hazard up to "
            "the last of them, and from there on the hazard is taken to be constant."
        ]
