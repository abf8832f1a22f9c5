"""The posterior of any model with one or two parameters, integrated on a grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.grid_marginals import across_axes, along_axis, cumulative
from bayescr.bayes.exact.laws import TabulatedLaw
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.sampling.density import Density
from bayescr.errors import NotAvailableError
from bayescr.likelihood.transforms import Restate, Shear
from bayescr.optimisers.newton import from_values, maximise
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.observations import point_count
from bayescr.spec.specification import Specification

MAX_PARAMETERS = 2
MAX_ROWS = 20_000
_BUDGET = 1.5e9
"""The most grid points times rows."""

_NEGLIGIBLE = 1e-19
_EMPTY = 1e-9
_REACH = 600.0
_HALF_GRID_ERROR = 6e-5
"""The grid itself is then some sixty times as accurate."""


class Quadrature:
    """A grid uniform in ``u``, for coordinates ``mode + width * sinh(u)``: fine at the peak, wide in the tails."""

    method = "quadrature"

    def __init__(self, spec: Specification) -> None:
        self._structure, self._density, self._laws = (
            spec.structure,
            Density(spec, mixed=False),
            dict[int, TabulatedLaw](),
        )
        rows = point_count(spec.observations)
        if rows > MAX_ROWS:
            raise NotAvailableError(
                f"Quadrature takes up to {MAX_ROWS:,} distinct rows, not {rows:,}. Use fit() for NUTS."
            )
        self._elements = spec.structure.constraints.estimated_elements
        size = len(self._elements)
        peak = maximise(from_values(lambda z, _: self._density(self._padded(z[:, 0]))[:, None]), np.zeros((1, size)))
        self._mode = peak.z[0]
        self._width = np.minimum(np.sqrt(peak.axes[0] ** 2 @ (1 / np.maximum(peak.curvatures[0], 1e-3))), 1)
        self._grid = [np.linspace(-reach, reach, 41) for reach in np.arcsinh(_REACH / self._width)]
        self._weigh()
        ends = [_occupied(grid, self._mass(element)) for element, grid in enumerate(self._grid)]
        for points in (65, 97, 193, 385, 769, 2049)[3 * (size == 1) :]:
            if points**size * rows > _BUDGET:
                break
            self._grid = [np.linspace(low, high, points) for low, high in ends]
            self._weigh()
            if self._resolved():
                return
            # The coarse grid can step over a thin ridge, and so end too soon.
            margins = [
                0.3 * (high - low) * (self._mass(element)[[0, -1]] > _EMPTY) for element, (low, high) in enumerate(ends)
            ]
            ends = [(low - margin[0], high + margin[1]) for (low, high), margin in zip(ends, margins, strict=True)]
        raise NotAvailableError("This posterior is too narrow or too long-tailed for quadrature. Use fit() for NUTS.")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_laws": {}}  # the tables hold local functions, and are soon made again

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors independently: a cell by its mass, then a point in it."""
        cells = np.unravel_index(rng.choice(self._weights.size, size, p=self._weights.ravel()), self._weights.shape)
        u = [
            grid[cell] + (grid[1] - grid[0]) * rng.uniform(-0.5, 0.5, size)
            for grid, cell in zip(self._grid, cells, strict=True)
        ]
        return self._parameters(np.stack(u, -1))

    def marginal(self, form: MonotoneForm) -> Marginal | None:
        """Return the law of a function of one parameter."""
        if len(form.elements) > 1 or form.part is not None or form.elements[0] not in self._elements:
            return None
        if (element := form.elements[0]) not in self._laws:
            self._laws[element] = self._law(element)
        return Marginal(self._laws[element], form)

    def separates(self, elements: Sequence[int]) -> bool:
        """Deny that a total and its shares are known to be independent."""
        return False

    def _law(self, element: int) -> TabulatedLaw:
        stages, logged = self._density.coordinates.stages, bool(self._structure.transform.logged[element])
        moves_with_shape = [i for stage in stages if isinstance(stage, Shear | Restate) for i in stage.elements]
        axis = self._elements.index(element)
        if element not in moves_with_shape or len(self._grid) == 1:
            return along_axis(
                self._grid[axis],
                self._mass(axis),
                lambda u: self._structure.transform.to_values(self._parameters(np.asarray(u)[..., None]))[..., element],
            )

        def entry(other: Array, own: Array) -> Array:
            return self._parameters(np.stack(np.broadcast_arrays(other, own)[:: 1 if axis else -1], -1))[..., element]

        weights = self._weights if axis else self._weights.T
        return across_axes(self._grid[1 - axis], self._grid[axis], weights, entry, np.exp if logged else np.positive)

    def _padded(self, z: Array) -> Array:
        """Add the idle coordinates of the elements that are not estimated."""
        whole = np.zeros((*z.shape[:-1], len(self._structure.elements)))
        whole[..., self._elements] = z
        return whole

    def _parameters(self, u: Array) -> Array:
        return self._density.coordinates.parameters(self._padded(self._mode + self._width * np.sinh(u)))[0]

    def _weigh(self) -> None:
        u = np.stack(np.meshgrid(*self._grid, indexing="ij"), -1)
        log_density = self._density(
            self._padded(self._mode + self._width * np.sinh(u)).reshape(-1, len(self._structure.elements))
        )
        with np.errstate(invalid="ignore"):
            weights = np.exp(log_density - log_density.max()).reshape(u.shape[:-1]) * np.cosh(u).prod(-1)
        self._weights = weights / weights.sum()

    def _mass(self, element: int, stride: int = 1) -> Array:
        weights = self._weights[(slice(None, None, stride),) * len(self._grid)]
        return weights.sum(tuple(axis for axis in range(weights.ndim) if axis != element))

    def _resolved(self) -> bool:
        """Whether the edges are empty and a grid half as fine gives nearly the same marginals."""
        for element, grid in enumerate(self._grid):
            mass = self._mass(element)
            change = cumulative(grid, mass)[::2] - cumulative(grid[::2], self._mass(element, 2))
            if not (np.abs(change).max() < _HALF_GRID_ERROR and mass[[0, -1]].max() <= _EMPTY):
                return False
        return True


def _occupied(grid: Array, mass: Array) -> tuple[float, float]:
    inside = np.flatnonzero(~(mass < _NEGLIGIBLE))
    return grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, len(grid) - 1)]
