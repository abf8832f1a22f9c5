"""What the package knows of a planned test. `Experiment` is its public face."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from bayescr._numerics import Array
from bayescr.data.censoring import Scheme
from bayescr.data.records import Records
from bayescr.data.steps import StepStress
from bayescr.simulation.procedure import Procedure
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.structure import FamilyArgument, Structure
from bayescr.workbench.drawn_truth import DrawnTruth

type Truth = Array | JointPrior | DrawnTruth
type WeightsByCause = Mapping[str, float] | Mapping[int, float] | Mapping[str | int, float]


class ExperimentArguments(TypedDict):
    """Those arguments of `Experiment` that stay the same when a plan tries other schemes and steps, as given."""

    family: FamilyArgument
    parameters: object
    masking: object
    covariates: Mapping[str, str] | None
    interactions: Sequence[Sequence[str]] | None
    reference: Mapping[str, object] | None
    effects: str | None
    units: object
    inspections: Sequence[float] | None
    fixed: Mapping[str, object] | None
    shared: object
    separate: Mapping[str, str] | None
    dependence: float
    masking_weights: WeightsByCause | None


@dataclass(frozen=True, eq=False)
class Design:
    """A way to run a test, and the truth to simulate it under.

    Attributes
    ----------
    scheme, steps, unit
        Those that the simulated data carry. Data with inspections or late entry carry no scheme.
    structure : Structure
    procedure : Procedure
    truth : array, JointPrior or DrawnTruth
        The true parameter vector, or a prior or a posterior from which each test draws one. In a vector, NaN marks the
        members of a hierarchy, such as pooled effects, that each test draws afresh.
    given : ExperimentArguments
    """

    scheme: Scheme | None
    steps: StepStress | None
    unit: str | None
    structure: Structure
    procedure: Procedure
    truth: Truth
    given: ExperimentArguments

    @property
    def fixed_truth(self) -> bool:
        """Whether all tests have the same parameters."""
        return isinstance(self.truth, np.ndarray) and not np.isnan(self.truth).any()

    @property
    def prior(self) -> JointPrior | None:
        """The prior that each test draws its parameters from, if there is one."""
        return self.truth if isinstance(self.truth, JointPrior) else None

    def run(self, size: int, rng: np.random.Generator) -> tuple[Array, Records]:
        """Simulate a batch of tests, and return their true parameters, over (test, element), and their records."""
        theta = self._draw_truth(size, rng)
        return theta, self.procedure.run(self.structure, theta, rng)

    def run_once(self, rng: np.random.Generator) -> Records:
        """Simulate a single test, and return its records with no batch axis."""
        _, tests = self.run(1, rng)
        return tests.take(0)

    def _draw_truth(self, size: int, rng: np.random.Generator) -> Array:
        if isinstance(self.truth, JointPrior | DrawnTruth):
            return self.truth.sample(size, rng)
        theta = np.tile(self.truth, (size, 1))
        if not self.fixed_truth:
            for hierarchy in self.structure.hierarchies:
                hierarchy.draw_into(theta, rng)
        return theta
