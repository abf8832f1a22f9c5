"""Newton's method on many small problems at once, which SciPy's optimisers do not offer.

Each problem has a search of its own, and one call expands the objective about the trial point of all that have not
ended. A step is worked out along the eigenvectors of the Hessian, so that it goes uphill whatever the signs of the
curvatures, and is then cut to a trust region: a box about the best point, which grows after a rise and shrinks after
a fall. The derivatives come from central differences, by `from_values` or `from_gradients`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from bayescr._numerics import Array

type Objective = Callable[[Array, Array], Array]
"""Takes points of shape (point, problem, coordinate) and the problems' indices; gives values, (point, problem)."""

type ObjectiveWithGradient = Callable[[Array, Array], tuple[Array, Array]]
"""Takes what an `Objective` does; gives the values, and gradients of the same shape as the points."""

type Expansion = Callable[[Array, Array], tuple[Array, Array, Array]]
"""Takes points of shape (problem, coordinate) and the problems' indices; gives each value, gradient and Hessian."""

_MAX_ITERATIONS = 120
"""The most calls of the expansion. Refused steps count too."""

_STEP_TOLERANCE = 2e-6
"""A search has converged once its full step changes no coordinate by this much."""

_FURTHEST = 60.0
"""A search is given up once a coordinate is this far from its start, as where the objective rises without end."""

_ROUNDING = 1e-13
"""A fall of this share of ``1 + |value|`` is put down to rounding, and does not refuse a step."""

_BACKTRACKING = 4
"""A step that is refused is divided by this."""

_FIRST_RADIUS = 1.5
"""The trust region's radius at the start. The radius is the most by which a step may change any coordinate."""

_RADIUS_GROWTH = 2
"""The radius is multiplied by this at each point accepted. After a refusal, it is this times the shortened step."""

_LARGEST_RADIUS = 6
"""The radius grows no further than this."""

_SMALLEST_RADIUS = 1e-7
"""A search whose radius falls below this is stuck, and ends."""

_ABSOLUTE_NOISE = 1e-5
"""A curvature below this is lost in the rounding and truncation of the differences, however small the objective."""

_RELATIVE_NOISE = 1e-7
"""The noise in a curvature grows by this share of the objective's size, and of its largest curvature."""

_ESCAPE_STEP = 0.3
"""The shortest step along an axis that curves upwards. At a saddle the slope is zero, and would give no step."""

_TINY = 1e-300
"""Added to the length of a step, so that a step of zero can be divided by."""

_VALUE_SPACING = 3e-4
"""The spacing ``h`` of differences of values. A second difference truncates at ``h**2`` and rounds at ``eps / h**2``.

Those errors are equal near ``eps ** (1 / 4)``, which is about 1e-4.
"""

_GRADIENT_SPACING = _VALUE_SPACING / 10
"""The spacing of differences of gradients. A first difference rounds only at ``eps / h``, so it can be finer."""


@dataclass(frozen=True)
class Peak:
    """Where each problem's search ended. Minus the Hessian there is ``axes @ diag(curvatures) @ axes.T``.

    Attributes
    ----------
    z : array of shape (problem, coordinate)
        The last point.
    value : array of shape (problem,)
        The objective at the last point accepted; minus infinity if none was.
    axes : array of shape (problem, coordinate, axis)
        The Hessian's eigenvectors, as columns.
    curvatures : array of shape (problem, axis)
        Positive where the objective curves downwards.
    flat : boolean array of shape (problem, axis)
        Along a flat axis the objective is level, or rises to a limit that it never reaches.
    converged : boolean array of shape (problem,)
        Whether the search came to rest, and was not given up.
    """

    z: Array
    value: Array
    axes: Array
    curvatures: Array
    flat: Array
    converged: Array


def maximise(expansion: Expansion, start: Array) -> Peak:
    """Climb from each row of `start`, in coordinates where a step of one is a fair size."""
    searches = _NewtonSearches(start)
    active = np.arange(len(start))
    for _ in range(_MAX_ITERATIONS):
        with np.errstate(invalid="ignore", over="ignore"):
            value, gradient, hessian = expansion(searches.trial[active], active)
        accepted = searches.accepts(active, value, hessian)
        searches.backtrack(active[~accepted])
        searches.advance(active[accepted], value[accepted], gradient[accepted], hessian[accepted])
        active = searches.settle()
        if not len(active):
            break
    return searches.peak()


class _NewtonSearches:
    """The state of every search. Methods take `problems`, the indices of those that they work on.

    `z` is the best point so far, `trial` the point to evaluate next, and `radius` that of the trust region. The
    other attributes describe the objective at `z`, as those of `Peak` do.
    """

    def __init__(self, start: Array) -> None:
        n_problems, size = start.shape
        self._start = start
        self.z = start.copy()
        self.trial = start.copy()
        self.radius = np.full(n_problems, _FIRST_RADIUS)
        self.value = np.full(n_problems, -np.inf)  # so that any finite start is accepted
        self.axes = np.tile(np.eye(size), (n_problems, 1, 1))
        self.curvatures = np.zeros((n_problems, size))
        self.flat = np.ones((n_problems, size), bool)
        self.converged = np.zeros(n_problems, bool)

    def accepts(self, problems: Array, trial_value: Array, trial_hessian: Array) -> Array:
        """Return whether each trial point has a finite expansion, and is no lower than the best so far."""
        finite = np.isfinite(trial_value) & np.isfinite(trial_hessian).all(axis=(1, 2))
        rounding = _ROUNDING * (1 + np.abs(trial_value))
        return finite & (trial_value >= self.value[problems] - rounding)

    def backtrack(self, problems: Array) -> None:
        """Draw refused trial points back towards the best points, and shrink the trust regions to match."""
        best = self.z[problems]
        refused_step = self.trial[problems] - best
        trial = best + refused_step / _BACKTRACKING
        self.trial[problems] = trial
        self.radius[problems] = _largest_magnitude(trial - best) * _RADIUS_GROWTH

    def advance(self, problems: Array, value: Array, gradient: Array, hessian: Array) -> None:
        """Move to accepted trial points, and choose the next ones from the expansions there."""
        self.z[problems] = self.trial[problems]
        self.value[problems] = value

        curvatures, axes = np.linalg.eigh(-hessian)
        noise = _curvature_noise(value, curvatures)
        flat = np.abs(curvatures) < noise
        self.axes[problems] = axes
        self.curvatures[problems] = curvatures
        self.flat[problems] = flat

        slopes = np.einsum("bi,bij->bj", gradient, axes)
        step = np.einsum("bij,bj->bi", axes, _steps_along_axes(slopes, curvatures, flat, noise))
        length = _largest_magnitude(step)
        self.converged[problems] = length < _STEP_TOLERANCE

        radius = self.radius[problems]
        trusted_fraction = np.minimum(1, radius / (length + _TINY))
        self.trial[problems] += step * trusted_fraction[:, None]
        self.radius[problems] = np.minimum(radius * _RADIUS_GROWTH, _LARGEST_RADIUS)

    def settle(self) -> Array:
        """End the searches that have converged, are stuck or have run away, and return the indices of the others."""
        stuck = self.radius < _SMALLEST_RADIUS

        # If even the shortest step falls, and every axis curves downwards, that is a maximum too.
        concave = np.isfinite(self.value) & (self.curvatures > 0).all(axis=1)
        self.converged |= stuck & concave

        near_start = _largest_magnitude(self.z - self._start) < _FURTHEST
        return np.flatnonzero(~self.converged & ~stuck & near_start)

    def peak(self) -> Peak:
        """Return the outcome. A search that has converged takes its last small step without evaluating it."""
        return Peak(
            z=np.where(self.converged[:, None], self.trial, self.z),
            value=self.value,
            axes=self.axes,
            curvatures=self.curvatures,
            flat=self.flat,
            converged=self.converged,
        )


def _curvature_noise(value: Array, curvatures: Array) -> Array:
    """Return the curvature that differences cannot tell from zero, with the shape (problem, 1)."""
    magnitude = np.abs(value) + _largest_magnitude(curvatures)
    return _ABSOLUTE_NOISE + _RELATIVE_NOISE * magnitude[:, None]


def _steps_along_axes(slopes: Array, curvatures: Array, flat: Array, noise: Array) -> Array:
    """Return how far to go along each eigenvector of the Hessian, with the shape (problem, axis).

    Newton's step is ``slope / curvature``. Dividing by ``max(|curvature|, noise)`` instead keeps it uphill and finite.
    """
    uphill = slopes / np.maximum(np.abs(curvatures), noise)

    # Where the slope is noise too, a step would only wander, and the search would never converge.
    level = flat & (np.abs(slopes) < noise)
    steps = np.where(level, 0, uphill)

    convex = curvatures < -noise
    escapes = np.copysign(np.maximum(np.abs(steps), _ESCAPE_STEP), steps)
    return np.where(convex, escapes, steps)


def _largest_magnitude(rows: Array) -> Array:
    """Return the largest absolute value in each row: the norm in which steps and trust regions are measured."""
    return np.abs(rows).max(axis=1)


def from_values(objective: Objective) -> Expansion:
    """Expand an objective by central differences of its values.

    With ``n`` coordinates that takes ``n**2 + n + 1`` points, so it suits problems with few.
    """

    def expansion(z: Array, problems: Array) -> tuple[Array, Array, Array]:
        size = z.shape[1]
        stencil = _stencil(size)
        values = objective(z + stencil.offsets, problems)
        at_centre = values[0]
        rises = (values - at_centre).T  # (problem, point)
        gradient = rises @ stencil.gradient_weights
        hessian = (rises @ stencil.hessian_weights).reshape(-1, size, size)
        return at_centre, gradient, hessian

    return expansion


def from_gradients(objective: ObjectiveWithGradient) -> Expansion:
    """Expand an objective by central differences of its exact gradient ``g``, at ``2 n + 1`` points.

    Row ``i`` of the Hessian is ``(g(z + h e_i) - g(z - h e_i)) / (2 h)``, where ``e_i`` is a unit vector.
    """

    def expansion(z: Array, problems: Array) -> tuple[Array, Array, Array]:
        size = z.shape[1]
        forwards = _GRADIENT_SPACING * np.eye(size)
        offsets = np.vstack([np.zeros(size), forwards, -forwards])
        values, gradients = objective(z + offsets[:, None], problems)

        ahead = gradients[1 : size + 1]  # (coordinate moved, problem, coordinate)
        behind = gradients[size + 1 :]
        hessian = np.moveaxis(ahead - behind, 0, 1) / (2 * _GRADIENT_SPACING)
        symmetric_hessian = (hessian + hessian.mT) / 2
        return values[0], gradients[0], symmetric_hessian

    return expansion


@dataclass(frozen=True)
class _Stencil:
    """Points about a centre, and the weights that turn the objective's rises from the centre into derivatives.

    Attributes
    ----------
    offsets : array of shape (point, 1, coordinate)
        The first point is the centre. The middle axis broadcasts over the problems.
    gradient_weights : array of shape (point, coordinate)
    hessian_weights : array of shape (point, coordinate * coordinate)
    """

    offsets: Array
    gradient_weights: Array
    hessian_weights: Array


@cache
def _stencil(size: int) -> _Stencil:
    """Return the stencil of central differences in `size` coordinates.

    It goes both ways along each unit vector ``e_i``, and along each sum of two. With the rise
    ``r(d) = f(z + h d) - f(z)``, and ``S(d) = (r(d) + r(-d)) / h**2``, which is ``d' H d`` to second order::

        g_i  = (r(e_i) - r(-e_i)) / (2 h)
        H_ii = S(e_i)
        H_ij = (S(e_i + e_j) - S(e_i) - S(e_j)) / 2
    """
    identity = np.eye(size)
    pairs = [(i, j) for i in range(size) for j in range(i)]
    diagonals = [identity[i] + identity[j] for i, j in pairs]
    directions = np.vstack([identity, *diagonals])

    first_order = np.zeros((len(directions), size))
    first_order[:size] = identity
    first_order /= 2 * _VALUE_SPACING

    second_order = np.zeros((len(directions), size, size))
    for i in range(size):
        second_order[i, i, i] = 1
    for diagonal, (i, j) in enumerate(pairs, start=size):
        for direction, weight in ((diagonal, 0.5), (i, -0.5), (j, -0.5)):
            second_order[direction, i, j] = weight
            second_order[direction, j, i] = weight
    flattened = second_order.reshape(len(directions), -1) / _VALUE_SPACING**2

    # The points are the centre, then each direction forwards, then each backwards.
    return _Stencil(
        offsets=np.vstack([np.zeros(size), directions, -directions])[:, None] * _VALUE_SPACING,
        gradient_weights=np.vstack([np.zeros(size), first_order, -first_order]),
        hessian_weights=np.vstack([np.zeros(size**2), flattened, flattened]),
    )
