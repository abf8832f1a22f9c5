"""The posterior of any model with one or two parameters, integrated on a grid."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.laws import Axis, Table
from bayescr.bayes.exact.marginal import Marginal
from bayescr.core.coordinates import for_posterior
from bayescr.core.evidence import point_count
from bayescr.core.likelihood import log_likelihood_of_draws
from bayescr.core.newton import maximise
from bayescr.core.question import Reduction
from bayescr.core.specification import Specification
from bayescr.errors import NotAvailableError

MAX_ROWS = 20_000
_BUDGET = 1.5e9
"""The most grid points times rows."""
_NEGLIGIBLE = 1e-19
_EMPTY = 1e-9
_REACH = 600.0


class Quadrature:
    """A grid uniform in ``u``, for coordinates ``mode + width * sinh(u)``: fine at the peak, wide in the tails."""

    method = "quadrature"

    def __init__(self, model: Specification) -> None:
        self._model, self._coordinates = model, for_posterior(model, straighten=False)
        rows = point_count(model._evidence)
        if rows > MAX_ROWS:
            raise NotAvailableError(
                f"Quadrature takes up to {MAX_ROWS:,} distinct rows, not {rows:,}. Use fit() for NUTS."
            )
        size = len(model._structure.slots)
        peak = maximise(lambda z, _: self._log_density(z[:, 0])[:, None], np.zeros((1, size)))
        self._mode = peak.z[0]
        self._width = np.minimum(np.sqrt(peak.axes[0] ** 2 @ (1 / np.maximum(peak.curvatures[0], 1e-3))), 1)

        self._grid = [np.linspace(-reach, reach, 81) for reach in np.arcsinh(_REACH / self._width)]
        self._weigh()
        ends = [_occupied(grid, self._mass(slot)) for slot, grid in enumerate(self._grid)]
        for points in (257, 513, 1025, 2049):
            if points**size * rows > _BUDGET:
                break
            self._grid = [np.linspace(low, high, points) for low, high in ends]
            self._weigh()
            if self._resolved():
                return
            # The coarse grid can step over a thin ridge, and so end too soon.
            margins = [
                0.3 * (high - low) * (self._mass(slot)[[0, -1]] > _EMPTY) for slot, (low, high) in enumerate(ends)
            ]
            ends = [(low - margin[0], high + margin[1]) for (low, high), margin in zip(ends, margins, strict=True)]
        raise NotAvailableError("This posterior is too narrow or too long-tailed for quadrature. Use fit() for NUTS.")

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors independently: a cell by its mass, then a point in it."""
        cells = np.unravel_index(rng.choice(self._weights.size, size, p=self._weights.ravel()), self._weights.shape)
        u = [
            grid[cell] + (grid[1] - grid[0]) * rng.uniform(-0.5, 0.5, size)
            for grid, cell in zip(self._grid, cells, strict=True)
        ]
        return self._coordinates.parameters(self._mode + self._width * np.sinh(np.stack(u, -1)))[0]

    def marginal(self, reduction: Reduction) -> Marginal | None:
        """Return the law of a function of one parameter."""
        if len(reduction.slots) > 1 or reduction.part is not None:
            return None
        return Marginal(self._laws[reduction.slots[0]], reduction)

    def separates(self, slots: Sequence[int]) -> bool:
        """Deny that a total and its shares are known to be independent."""
        return False

    @cached_property
    def _laws(self) -> list[Table]:
        return [self._law(slot) for slot in range(len(self._grid))]

    def _law(self, slot: int) -> Table:
        grid, mass, value = self._grid[slot], self._mass(slot), partial(self._value, slot)
        # Marginal asks only for quantiles and expectations, so the way back to the axis need not be precise.
        law = Table(Axis(partial(np.interp, xp=value(grid), fp=grid), value), grid, _cumulative(grid, mass))
        law.nodes = value(grid), mass
        return law

    def _value(self, slot: int, u: Array) -> Array:
        z = self._mode + self._width * np.sinh(np.asarray(u)[..., None])
        return self._coordinates.parameters(z)[0][..., slot]

    def _log_density(self, z: Array) -> Array:
        model = self._model
        theta, log_jacobian = self._coordinates.parameters(z)
        with np.errstate(invalid="ignore"):
            density = log_likelihood_of_draws(model._structure, theta, model._evidence) + model._priors.logpdf(theta)
        return np.where(np.isfinite(density), density + log_jacobian, -np.inf)

    def _weigh(self) -> None:
        u = np.stack(np.meshgrid(*self._grid, indexing="ij"), -1)
        log_density = self._log_density((self._mode + self._width * np.sinh(u)).reshape(-1, u.shape[-1]))
        weights = np.exp(log_density - log_density.max()).reshape(u.shape[:-1]) * np.cosh(u).prod(-1)
        self._weights = weights / weights.sum()

    def _mass(self, slot: int, stride: int = 1) -> Array:
        weights = self._weights[(slice(None, None, stride),) * len(self._grid)]
        return weights.sum(tuple(axis for axis in range(weights.ndim) if axis != slot))

    def _resolved(self) -> bool:
        """Whether the edges are empty and a grid half as fine gives nearly the same marginals."""
        for slot, grid in enumerate(self._grid):
            mass = self._mass(slot)
            change = _cumulative(grid, mass)[::2] - _cumulative(grid[::2], self._mass(slot, 2))
            if not (np.abs(change).max() < 1e-5 and mass[[0, -1]].max() <= _EMPTY):
                return False
        return True


def _occupied(grid: Array, mass: Array) -> tuple[float, float]:
    inside = np.flatnonzero(~(mass < _NEGLIGIBLE))
    return grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, len(grid) - 1)]


def _cumulative(grid: Array, mass: Array) -> Array:
    from scipy.interpolate import make_interp_spline

    integral = make_interp_spline(grid, mass, k=5, check_finite=False).antiderivative()(grid)
    return (integral - integral[0]) / (integral[-1] - integral[0])
