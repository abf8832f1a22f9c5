"""BFGS from many starts at once.

SciPy's optimisers take one start at a time, and a call of the density costs more than one more row in it. Here each
start has a search of its own, and one call evaluates the next point of all that have not ended.

A search keeps ``H``, an estimate of the inverse of minus the Hessian, and proposes the step ``H g`` from the gradient
``g``. Its line search is spread over the iterations: a step that is refused is proposed again, shorter, in the next.
"""

from collections.abc import Callable

import numpy as np

from bayescr._numerics import Array

type WithGradient = Callable[[Array], tuple[Array, Array]]
"""Takes points of shape (row, coordinate); gives the log density, (row,), and its gradient, (row, coordinate)."""

_MAX_ITERATIONS = 150
"""The most calls of the density after the one at the starts. Refused steps count too."""

_DECREMENT_TOLERANCE = 1e-5
"""A search ends once ``g' H g`` is this small. That is twice the rise that is left, if the density is quadratic."""

_LONGEST_STEP = 2
"""The most by which a step may change any coordinate."""

_SUFFICIENT_RISE = 1e-4
"""Armijo's constant: a step ``s`` is accepted if it gains this share of ``g' s``, the rise that the slope promises."""

_BACKTRACKING = 4
"""A step that is refused is divided by this."""

_SMALLEST_FRACTION = 1e-4
"""A search gives up once its step is cut to this fraction, which takes seven refusals in a row."""

_CONVEX_GROWTH = 2
"""``H`` is multiplied by this after a step along which the density curves upwards, so that the next is longer."""


def climb(density: WithGradient, z: Array) -> tuple[Array, Array]:
    """Run BFGS uphill from each row of `z`, and return where each search ended and the log density there.

    A start at which the density or its gradient is not finite stays where it is.
    """
    searches = _BfgsSearches(density, z)
    active = np.flatnonzero(np.isfinite(searches.value) & np.isfinite(searches.gradient).all(axis=1))
    for _ in range(_MAX_ITERATIONS):
        active, steps = searches.propose(active)
        if not len(active):
            break
        searches.try_steps(active, steps)
    return searches.z, searches.value


class _BfgsSearches:
    """The state of every search. Each method takes `rows`, the indices of those that it works on.

    Attributes
    ----------
    z, gradient : arrays of shape (search, coordinate)
        The best point so far, and the gradient there.
    value : array of shape (search,)
        The log density at `z`.
    inverse_curvature : array of shape (search, coordinate, coordinate)
        The matrix ``H``.
    step_fraction : array of shape (search,)
        How much of its full step the line search tries next.
    updated : boolean array of shape (search,)
        Whether ``H`` has had a BFGS update.
    """

    def __init__(self, density: WithGradient, starts: Array) -> None:
        n_searches, size = starts.shape
        self._density = density
        self._identity = np.eye(size)
        self.z = starts.copy()
        self.value, self.gradient = density(self.z)

        # The first step follows the gradient, and changes no coordinate by more than one.
        steepest = np.fmax(np.abs(self.gradient).max(axis=1), 1)
        self.inverse_curvature = self._identity / steepest[:, None, None]
        self.step_fraction = np.ones(n_searches)
        self.updated = np.zeros(n_searches, bool)

    def propose(self, rows: Array) -> tuple[Array, Array]:
        """Return the rows whose searches go on, and the step that each of them tries next."""
        gradient = self.gradient[rows]
        full_steps = _matrix_times_vector(self.inverse_curvature[rows], gradient)
        decrement = _dot(full_steps, gradient)
        going_on = (decrement > _DECREMENT_TOLERANCE) & (self.step_fraction[rows] > _SMALLEST_FRACTION)
        rows = rows[going_on]
        full_steps = full_steps[going_on]

        overshoot = np.maximum(np.abs(full_steps).max(axis=1) / _LONGEST_STEP, 1)
        shortening = self.step_fraction[rows] / overshoot
        return rows, full_steps * shortening[:, None]

    def try_steps(self, rows: Array, steps: Array) -> None:
        """Take each step ``s`` that meets Armijo's condition, ``f(z + s) >= f(z) + c g' s``, and shorten the rest."""
        gradient = self.gradient[rows]
        trial = self.z[rows] + steps
        trial_value, trial_gradient = self._density(trial)

        required_value = self.value[rows] + _SUFFICIENT_RISE * _dot(steps, gradient)
        accepted = (trial_value >= required_value) & np.isfinite(trial_gradient).all(axis=1)
        self.step_fraction[rows] = np.where(accepted, 1, self.step_fraction[rows] / _BACKTRACKING)

        moved = rows[accepted]
        gradient_drops = gradient - trial_gradient
        self.z[moved] = trial[accepted]
        self.value[moved] = trial_value[accepted]
        self.gradient[moved] = trial_gradient[accepted]
        self._learn_curvature(moved, steps[accepted], gradient_drops[accepted])

    def _learn_curvature(self, rows: Array, steps: Array, gradient_drops: Array) -> None:
        """Revise ``H`` after steps ``s``, along which the gradient dropped by ``y``."""
        curvature = _dot(steps, gradient_drops)

        # Unless s' y is positive, the update would not keep H positive definite.
        self.inverse_curvature[rows[curvature <= 0]] *= _CONVEX_GROWTH
        concave = curvature > 0
        rows = rows[concave]
        steps = steps[concave]
        gradient_drops = gradient_drops[concave]
        curvature = curvature[concave]

        # Before its first update, H starts again from (s' y / y' y) I, which has the scale of the curvature just met.
        first = ~self.updated[rows]
        scale = curvature / (gradient_drops**2).sum(axis=1)
        self.inverse_curvature[rows[first]] = self._identity * scale[first, None, None]
        self.updated[rows] = True

        self.inverse_curvature[rows] += _bfgs_update(self.inverse_curvature[rows], steps, gradient_drops, curvature)


def _bfgs_update(inverse_curvature: Array, steps: Array, gradient_drops: Array, curvature: Array) -> Array:
    """Return what BFGS adds to each ``H``, so that the sum takes the drop in the gradient ``y`` to the step ``s``.

    With the `curvature` ``c = s' y``, that is::

        (1 + y' H y / c) s s' / c - (s y' H + H y s') / c

    It is worked out as ``s v' + v s'``, with ``v = (1 + y' H y / c) s / (2 c) - H y / c``, which takes one outer
    product and is exactly symmetric.
    """
    predicted_steps = _matrix_times_vector(inverse_curvature, gradient_drops) / curvature[:, None]  # H y / c
    step_weight = (1 + _dot(predicted_steps, gradient_drops)) / curvature
    v = steps * step_weight[:, None] / 2 - predicted_steps
    outer_product = steps[:, :, None] * v[:, None, :]
    return outer_product + outer_product.mT


def _dot(left: Array, right: Array) -> Array:
    """Return the dot product of each row of `left` with the same row of `right`."""
    return (left * right).sum(axis=1)


def _matrix_times_vector(matrices: Array, vectors: Array) -> Array:
    """Multiply each of a stack of matrices by its own row of `vectors`."""
    return np.einsum("bij,bj->bi", matrices, vectors)
