"""The record of a maximum of the likelihood, for one test or for each of a batch."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.life_table import LifeTable
from bayescr.likelihood.coordinates import Coordinates
from bayescr.likelihood.hazards import hazards_at
from bayescr.spec.conditions import Conditions
from bayescr.spec.observation_blocks import Observations
from bayescr.spec.structure import Structure

DEGENERATE = 12.0
"""A log spread beyond this means that the likelihood grows without bound."""

_LEAST_EXPOSURE = 1e-300
"""Stands for a time on test of zero, so that it can be divided by."""


@dataclass(frozen=True)
class Optima:
    """The maximum of each test's likelihood. A single test is a batch of one.

    `bayescr.classical.maximise.optimise` starts from a `blank` record, and fills in its arrays.

    Attributes
    ----------
    z : array of shape (test, element)
        The maximum, in `coordinates`.
    root : array of shape (test, element, axis)
        Its columns are steps of one standard error, so the covariance of `z` is ``root @ root.T``.
    flat : array of shape (test, element, axis)
        Its non-zero columns are unit vectors along which the data say nothing.
    zero : boolean array of shape (test, element)
        The rates whose estimate is zero, and the Weibull scales, under a known shape, whose estimate is infinite.
    absent : boolean array of shape (test, element)
        The elements of other causes that never failed. Their hazard is taken to be zero, and they have no estimate.
    loglik : array of shape (test,)
        NaN where the likelihood has no maximum.
    observations : Observations
        Empty if the maximum has a closed form.
    peaks : list of array
        Where each search ended, in `coordinates`, if a single test was searched from several starts.
    """

    structure: Structure
    life_table: LifeTable
    coordinates: Coordinates
    z: Array
    root: Array
    flat: Array
    zero: Array
    absent: Array
    loglik: Array
    observations: Observations
    peaks: list[Array] = field(default_factory=list)

    @classmethod
    def blank(
        cls, structure: Structure, life_table: LifeTable, coordinates: Coordinates, observations: Observations
    ) -> Self:
        """Return a record that is all zeros, for the batch of tests in `life_table`."""
        n_tests = len(life_table.time)
        size = len(structure.elements)
        return cls(
            structure=structure,
            life_table=life_table,
            coordinates=coordinates,
            z=np.zeros((n_tests, size)),
            root=np.zeros((n_tests, size, size)),
            flat=np.zeros((n_tests, size, size)),
            zero=np.zeros((n_tests, size), bool),
            absent=np.zeros((n_tests, size), bool),
            loglik=np.zeros(n_tests),
            observations=observations,
        )

    @property
    def is_single(self) -> bool:
        """Whether it holds just one test."""
        return len(self.z) == 1

    @cached_property
    def exposure(self) -> Array:
        """The time on test that bears on each element, with the shape (test, element)."""
        time = self.life_table.time  # (test, step)
        columns = [
            time.sum(1) if element.step is None else time[:, element.step] for element in self.structure.elements
        ]
        return np.stack(columns, axis=1)

    def theta(self, shift: Array | float = 0.0, expected: Array | float = 0.0) -> Array:
        """Return the parameter vectors at the maximum, or near it, with the shape (..., test, element).

        Parameters
        ----------
        shift : array or float
            A move from the maximum, in the working coordinates.
        expected : array or float
            Each element that is `zero` takes the value at which the test would expect so many failures of its cause.
        """
        theta = self.coordinates.parameters(self.z + shift)[0]
        if self.absent.any():
            theta = self._with_absent_causes_vanished(theta)

        expected = np.broadcast_to(expected, np.broadcast_shapes(np.shape(expected), theta.shape))
        # A rate is the expected failures over the time on test. The elements held as logarithms are Weibull scales.
        on_boundary = expected / np.maximum(self.exposure, _LEAST_EXPOSURE)
        infinite_scales = np.flatnonzero(self.zero.any(0) & self.structure.transform.logged)
        for scale in infinite_scales.tolist():
            on_boundary[..., scale] = self.with_expected(theta, scale, expected[..., scale])[..., scale]
        return np.where(self.zero, on_boundary, theta)

    def theta_along_axes(self, standard_errors: float) -> Array:
        """Return the parameter vectors so far either way along each axis, with the shape (point, test, element)."""
        steps = standard_errors * np.moveaxis(self.root, -1, 0)
        return self.theta(np.concatenate([steps, -steps]))

    def with_expected(self, theta: Array, element: int, expected: Array | float) -> Array:
        """Set a Weibull scale so that the test would be expected to see so many failures from its cause.

        The expected failures are the sum of the units' cumulative hazards, which is proportional to
        ``scale ** -shape``. So the log scale must grow by ``log(expected now / expected) / shape``.
        """
        structure = self.structure
        cause = structure.elements[element].cause
        shapes = structure.variables["shape"]
        position = list(shapes.coords["cause"]).index(structure.causes[cause])
        shape = theta[..., shapes.elements[position]]

        observed = self.observations["observed"]
        with np.errstate(all="ignore"):
            hazards = hazards_at(structure, theta, Conditions((cause,)))
            cumulative_hazards = hazards.cumulative_hazard(hazards.clock(observed))[..., 0, :]  # (..., row)
            expected_now = (observed["count"] * cumulative_hazards).sum(-1)
            log_scale = theta[..., element] + np.log(expected_now / expected) / shape
        is_the_scale = np.arange(theta.shape[-1]) == element
        return np.where(is_the_scale, log_scale[..., None], theta)

    def _with_absent_causes_vanished(self, theta: Array) -> Array:
        """Give each absent element the value that takes its cause's hazard to zero, if its role has one."""
        values = np.array([element.role.vanishing_value for element in self.structure.elements])
        vanishing = self.structure.transform.from_values(values)
        return np.where(self.absent & ~np.isnan(vanishing), vanishing, theta)
