"""What the package knows of a planned test. `Experiment` is its public face."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescr._numerics import Array
from bayescr.data.censoring import Scheme
from bayescr.data.records import Records
from bayescr.data.steps import StepStress
from bayescr.simulation.protocol import Protocol
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.structure import Structure


@dataclass(frozen=True, eq=False)
class Design:
    """A protocol, and either true parameters or a prior to draw them from. `given` holds the user's own arguments.

    True parameters that are NaN are pooled effects or increments, which each test draws afresh. `scheme` is the one
    that the simulated data carry.
    """

    scheme: Scheme | None
    steps: StepStress | None
    unit: str | None
    structure: Structure
    protocol: Protocol
    truth: Array | JointPrior
    given: Mapping[str, Any]

    @property
    def fixed_truth(self) -> bool:
        """Whether all tests have the same parameters."""
        return not isinstance(self.truth, JointPrior) and not np.isnan(self.truth).any()

    @property
    def prior(self) -> JointPrior | None:
        """The prior that each test draws its parameters from, if there is one."""
        return self.truth if isinstance(self.truth, JointPrior) else None

    def run(self, size: int, rng: np.random.Generator) -> tuple[Array, Records]:
        """Return the true parameters and the records of a batch of tests."""
        if isinstance(self.truth, JointPrior):
            theta = self.truth.sample(size, rng)
        else:
            theta = np.tile(self.truth, (size, 1))
            if not self.fixed_truth:
                for hierarchy in self.structure.hierarchies:
                    hierarchy.draw_into(theta, rng)
        return theta, self.protocol.run(self.structure, theta, rng)
