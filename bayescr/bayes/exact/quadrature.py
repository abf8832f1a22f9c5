"""The posterior of any model with one or two parameters, integrated on a grid.

Each estimated element has a working coordinate ``z``, and an axis of the grid. The grid is uniform in ``u``, where::

    z = mode + width * sinh(u)

so that it is fine at the peak and wide in the tails. A point's mass is in proportion to the posterior density at its
``z``, times the product of ``cosh(u)`` over the axes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.grid_marginals import NEGLIGIBLE_MASS, across_axes, along_axis, cumulative
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.exact.tabulated import TabulatedLaw
from bayescr.bayes.sampling.density import Density
from bayescr.errors import NotAvailableError
from bayescr.likelihood.stages.time_scales import SpreadScaling, ToTimeParameter
from bayescr.optimisers.newton import from_values, maximise
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.observation_blocks import point_count
from bayescr.spec.specification import Specification

MAX_PARAMETERS = 2
MAX_ROWS = 20_000

_MAX_WORK = 1.5e9
"""The most grid points times rows of data."""

_LEAST_CURVATURE = 1e-3
"""A peak that is flatter than this along some direction is taken to have this curvature there."""

_SCOUTING_POINTS = 41
_SCOUTING_REACH = 600.0
"""A first, coarse grid finds where the mass is. It has so many points on an axis, and goes so far from the mode."""

_POINTS_BY_DIMENSION = {1: (385, 769, 2049), 2: (65, 97, 193, 385, 769, 2049)}
"""The points on an axis of each grid that is tried. They are odd, so that every other point spans the same range."""

_EMPTY_EDGE = 1e-9
_WIDENING = 0.3
"""An edge of the grid that has more than that mass is moved out by this share of its axis."""

_HALF_GRID_ERROR = 6e-5
"""How far the cdf on a grid half as fine may differ. The grid itself is then some sixty times as accurate."""


@dataclass(frozen=True)
class _WeighedGrid:
    """A grid in ``u``, with the posterior's mass at each point.

    Attributes
    ----------
    axes : list of (point,) arrays
        The evenly spaced values of ``u`` along each axis.
    mass : array
        Has a dimension for each axis, and adds up to one.
    """

    axes: list[Array]
    mass: Array

    def mass_along(self, axis: int) -> Array:
        """Return the marginal mass at each point of one axis."""
        other_axes = tuple(other for other in range(len(self.axes)) if other != axis)
        return self.mass.sum(other_axes)

    def occupied_range(self, axis: int) -> tuple[float, float]:
        """Return the ends of the stretch of an axis that has any mass, with a point to spare on each side."""
        u = self.axes[axis]
        occupied = np.flatnonzero(~(self.mass_along(axis) < NEGLIGIBLE_MASS))  # NaN counts as occupied
        first = max(occupied[0] - 1, 0)
        last = min(occupied[-1] + 1, len(u) - 1)
        return u[first], u[last]

    def widened_range(self, axis: int) -> tuple[float, float]:
        """Return the ends of an axis, each moved out if the mass reaches it."""
        low, high = self.axes[axis][[0, -1]]
        mass = self.mass_along(axis)
        margin = _WIDENING * (high - low)
        if mass[0] > _EMPTY_EDGE:
            low -= margin
        if mass[-1] > _EMPTY_EDGE:
            high += margin
        return low, high

    def is_resolved(self) -> bool:
        """Whether the edges are empty, and a grid half as fine gives nearly the same marginals."""
        every_other_point = (slice(None, None, 2),) * len(self.axes)
        half_grid = _WeighedGrid([u[::2] for u in self.axes], self.mass[every_other_point])
        for axis, u in enumerate(self.axes):
            mass = self.mass_along(axis)
            half_grid_cdf = cumulative(half_grid.axes[axis], half_grid.mass_along(axis))
            error = np.abs(cumulative(u, mass)[::2] - half_grid_cdf).max()
            edge_mass = mass[[0, -1]].max()
            if not (error < _HALF_GRID_ERROR and edge_mass <= _EMPTY_EDGE):
                return False
        return True

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw ``u`` as a (draw, axis) array: a cell by its mass, and then a point uniformly within it."""
        flat_cells = rng.choice(self.mass.size, size, p=self.mass.ravel())
        cells = np.unravel_index(flat_cells, self.mass.shape)
        by_axis = []
        for u, cell in zip(self.axes, cells, strict=True):
            spacing = u[1] - u[0]
            by_axis.append(u[cell] + spacing * rng.uniform(-0.5, 0.5, size))
        return np.stack(by_axis, -1)


class Quadrature:
    """A posterior held as masses on a grid, which is made finer until its marginals no longer change."""

    method = "quadrature"

    def __init__(self, spec: Specification) -> None:
        self._structure = spec.structure
        self._estimated = spec.structure.constraints.estimated_elements
        self._density = Density(spec, mixed=False)
        self._known_laws: dict[int, TabulatedLaw] = {}
        n_rows = point_count(spec.observations)
        if n_rows > MAX_ROWS:
            raise NotAvailableError(
                f"Quadrature takes up to {MAX_ROWS:,} distinct rows, not {n_rows:,}. Use fit() for NUTS."
            )
        self._mode, self._width = self._mode_and_width()
        self._grid = self._resolved_grid(n_rows)

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_known_laws": {}}  # the tables hold local functions, and are soon made again

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors independently, as rows."""
        return self._theta_at(self._grid.sample(size, rng))

    def marginal(self, form: MonotoneForm) -> Marginal | None:
        """Return the law of a monotone form, if it is a function of one estimated element."""
        element = form.elements[0]
        if len(form.elements) > 1 or form.part is not None or element not in self._estimated:
            return None
        if element not in self._known_laws:
            depends_on_both_axes = len(self._estimated) > 1 and self._moves_with_shape(element)
            make_law = self._law_across_axes if depends_on_both_axes else self._law_along_axis
            self._known_laws[element] = make_law(element)
        return Marginal(self._known_laws[element], form)

    def separates(self, elements: Sequence[int]) -> bool:
        """Return False: on a grid, a total of rates is never known to be independent of their shares."""
        return False

    # Laying the grid.

    def _mode_and_width(self) -> tuple[Array, Array]:
        """Return each coordinate's mode, and its standard deviation in the normal approximation there, up to 1."""

        def log_density(z: Array, problems: Array) -> Array:
            return self._density(self._padded(z[:, 0]))[:, None]  # the optimiser takes a batch, here of one problem

        peak = maximise(from_values(log_density), np.zeros((1, len(self._estimated))))
        principal_variances = 1 / np.maximum(peak.curvatures[0], _LEAST_CURVATURE)
        variances = peak.axes[0] ** 2 @ principal_variances
        return peak.z[0], np.minimum(np.sqrt(variances), 1)

    def _resolved_grid(self, n_rows: int) -> _WeighedGrid:
        """Find where the mass is, and lay ever finer grids over that region until one resolves it."""
        dimension = len(self._estimated)
        scouting_ranges = [(-reach, reach) for reach in np.arcsinh(_SCOUTING_REACH / self._width)]
        scouting_grid = self._weighed(scouting_ranges, _SCOUTING_POINTS)
        ranges = [scouting_grid.occupied_range(axis) for axis in range(dimension)]
        for n_points in _POINTS_BY_DIMENSION[dimension]:
            if n_points**dimension * n_rows > _MAX_WORK:
                break
            grid = self._weighed(ranges, n_points)
            if grid.is_resolved():
                return grid
            # The coarse grid can step over a thin ridge, and so end too soon.
            ranges = [grid.widened_range(axis) for axis in range(dimension)]
        raise NotAvailableError("This posterior is too narrow or too long-tailed for quadrature. Use fit() for NUTS.")

    def _weighed(self, ranges: Sequence[tuple[float, float]], n_points: int) -> _WeighedGrid:
        """Return the grid with so many points over each range of ``u``, and the posterior's mass at each."""
        axes = [np.linspace(low, high, n_points) for low, high in ranges]
        u = np.stack(np.meshgrid(*axes, indexing="ij"), -1)  # (point, ..., axis)
        z = self._z_at(u)
        log_density = self._density(z.reshape(-1, z.shape[-1]))
        with np.errstate(invalid="ignore"):
            density = np.exp(log_density - log_density.max()).reshape(u.shape[:-1])
            mass = density * np.cosh(u).prod(-1)
        return _WeighedGrid(axes, mass / mass.sum())

    # From the grid to the parameters. Each function works along the last axis of an array.

    def _padded(self, z: Array) -> Array:
        """Add the idle coordinates of the elements that are not estimated."""
        padded = np.zeros((*z.shape[:-1], len(self._structure.elements)))
        padded[..., self._estimated] = z
        return padded

    def _z_at(self, u: Array) -> Array:
        return self._padded(self._mode + self._width * np.sinh(u))

    def _theta_at(self, u: Array) -> Array:
        theta, _ = self._density.coordinates.parameters(self._z_at(u))
        return theta

    # The law of one element.

    def _moves_with_shape(self, element: int) -> bool:
        """Whether an element is a time parameter that the working coordinates measure in terms of a shape."""
        stages = self._density.coordinates.stages
        return any(element in stage.elements for stage in stages if isinstance(stage, SpreadScaling | ToTimeParameter))

    def _law_along_axis(self, element: int) -> TabulatedLaw:
        """Return the law of an element that is a function of its own coordinate alone."""
        axis = self._estimated.index(element)

        def value_at(u: Array) -> Array:
            theta = self._theta_at(np.asarray(u)[..., None])  # broadcast to any other axis, which has no effect
            return self._structure.transform.to_values(theta)[..., element]

        return along_axis(self._grid.axes[axis], self._grid.mass_along(axis), value_at)

    def _law_across_axes(self, element: int) -> TabulatedLaw:
        """Return the law of an element that is a function of both coordinates. Its own axis gives the columns."""
        axis = self._estimated.index(element)
        axes_are_in_order = axis == 1

        def entry_at(row_u: Array, column_u: Array) -> Array:
            by_axis = (row_u, column_u) if axes_are_in_order else (column_u, row_u)
            u = np.stack(np.broadcast_arrays(*by_axis), -1)
            return self._theta_at(u)[..., element]

        return across_axes(
            rows=self._grid.axes[1 - axis],
            columns=self._grid.axes[axis],
            mass=self._grid.mass if axes_are_in_order else self._grid.mass.T,
            entry_at=entry_at,
            value_of=np.exp if self._structure.transform.logged[element] else np.positive,
        )
