"""The expected failures in a place where a new unit is put now, and another whenever one fails.

With ``F_k`` the incidence of cause ``k``, ``F`` their sum and ``S = 1 - F``, the *renewal function* ``M_k`` solves

    M_k(t) = F_k(t) + integral of M_k(t - x) dF(x),    that is,    integral of S(t - u) dM_k(u) = F_k(t)

The second form is solved for an ``M_k`` that is straight within each cell of a grid, with the mean of ``S`` over each
cell. That has the right slope, one over the mean life, even where a cell is many lives long.

The grid is made of *octaves*, each twice as long as the last and with as many cells. So the steep start of a falling
hazard and a horizon of a million lives both cost only a few octaves more. Each octave is solved on a uniform grid from
zero, whose first half is known from the finer one before it. The error falls as the square of the cells' width, and
most of it is removed by solving again on every other edge (Richardson's extrapolation).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from bayescr._numerics import Array
from bayescr.questions.forecasts.running_units import RunningUnits

_STENCIL = 4
"""The function is read between the edges by a cubic through the four nearest."""

_TINY = 1e-300


@dataclass(frozen=True)
class OctaveGrid:
    """Times from zero to `end`: a uniform start of twice `cells` cells, and then `octaves` octaves of `cells` each."""

    end: float
    octaves: int
    cells: int

    @cached_property
    def edges(self) -> Array:
        """The edges of the cells, in rising order."""
        octave_starts = self.end / 2.0 ** np.arange(self.octaves, 0, -1)
        start = np.linspace(0, octave_starts[0], 2 * self.cells + 1)
        within = 1 + np.arange(1, self.cells + 1) / self.cells
        return np.concatenate([start, np.outer(octave_starts, within).ravel()])

    def interpolation(self, times: Array, kind: Array, n_kinds: int) -> sparse.csr_array:
        """Return the matrix that takes values over (kind, edge) to those at some times, each of a `kind` of its own."""
        edges = self.edges
        first = np.clip(np.searchsorted(edges, times) - _STENCIL // 2, 0, len(edges) - _STENCIL)
        stencil = first[:, None] + np.arange(_STENCIL)  # (time, point of the stencil)
        known = edges[stencil]
        weights = np.ones(stencil.shape)
        for shift in range(1, _STENCIL):  # Lagrange's formula
            other = np.roll(known, shift, axis=1)
            weights *= (times[:, None] - other) / (known - other)
        columns = kind[:, None] * len(edges) + stencil
        row_starts = _STENCIL * np.arange(len(times) + 1)
        return sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), (len(times), n_kinds * len(edges)))


class RenewalFunction(NamedTuple):
    """The values over (edge, vector, cause, kind of unit), and for each vector the share that extrapolation changed."""

    values: Array
    correction: Array


def renewal_function(new_units: RunningUnits, theta: Array, grid: OctaveGrid) -> RenewalFunction:
    """Solve the renewal equation of each row of some new units, at the edges of a grid."""
    ahead = new_units.hazards_ahead(theta, new_units.points_after(grid.edges))
    marginal = np.ascontiguousarray(np.moveaxis(ahead.marginal, -1, 0))  # (edge, vector, cause, kind)
    all_causes = np.ascontiguousarray(np.moveaxis(ahead.all_causes, -1, 0))[:, :, None]  # (edge, vector, 1, kind)

    fine = _solve(_life_on_grid(new_units, marginal, all_causes), grid.cells)
    coarse = _solve(_life_on_grid(new_units, marginal[::2], all_causes[::2]), grid.cells // 2)

    # The coarse error is four times the fine one. As a share it changes slowly, and so is averaged between its edges.
    share = np.empty_like(fine)
    share[::2] = (fine[::2] - coarse) / (3 * np.maximum(fine[::2], coarse) + _TINY)
    share[1::2] = (share[:-2:2] + share[2::2]) / 2
    change = share * fine
    last_octave = slice(-grid.cells, None)
    correction = np.abs(change[last_octave]).sum(2) / (fine[last_octave].sum(2) + _TINY)  # (edge, vector, kind)
    return RenewalFunction(fine + change, correction.max((0, 2)))


class _LifeOnGrid(NamedTuple):
    """The law of a new unit's life. Each array runs over (edge or cell, vector, cause or 1, kind)."""

    survival: Array
    mean_survival: Array
    incidence: Array


def _life_on_grid(new_units: RunningUnits, marginal: Array, all_causes: Array) -> _LifeOnGrid:
    """Take the hazard for constant within each cell, and share its failures among the causes by their gains."""
    survival = np.exp(-all_causes)
    gained = np.maximum(np.diff(all_causes, axis=0), _TINY)
    failing = survival[:-1] * -np.expm1(-gained)
    mean_survival = survival[:-1] * special.exprel(-gained)

    log_gains = new_units.log_gains(marginal[:-1], marginal[1:], all_causes[:-1])
    shares = special.softmax(np.maximum(log_gains, np.log(_TINY)), axis=2)
    incidence = np.zeros(marginal.shape)
    np.cumsum(shares * failing, axis=0, out=incidence[1:])
    return _LifeOnGrid(survival, mean_survival, incidence)


def _solve(life: _LifeOnGrid, cells: int) -> Array:
    """Return the renewal function at the edges of an `OctaveGrid` that has so many cells in an octave."""
    done = 2 * cells  # the number of cells solved so far
    survival = life.survival[: done + 1]
    mean_survival = life.mean_survival[:done]
    renewals = _continued(np.zeros_like(life.incidence[:1]), life.incidence[1 : done + 1], mean_survival)
    mean_renewals = _midpoints(renewals)
    solved = [renewals]

    while done < len(life.mean_survival):
        new_cells = slice(done, done + cells)
        new_edges = slice(done + 1, done + cells + 1)
        survival = np.concatenate([survival[::2], life.survival[new_edges]])
        mean_survival = np.concatenate([_in_pairs(mean_survival), life.mean_survival[new_cells]])
        known = renewals[::2]
        mean_known = _in_pairs(mean_renewals)

        # The known part is not straight within the wider cells, and what it has above that adds to the right side.
        excess = mean_known - _midpoints(known)
        failing = survival[:-1] - survival[1:]
        from_excess = [_convolved(excess, failing[first : first + cells]) for first in range(1, cells + 1)]

        renewals = _continued(known, life.incidence[new_edges] + np.array(from_excess), mean_survival)
        mean_renewals = np.concatenate([mean_known, _midpoints(renewals[cells:])])
        solved.append(renewals[cells + 1 :])
        done += cells
    return np.concatenate(solved)


def _continued(known: Array, right_side: Array, mean_survival: Array) -> Array:
    """Extend ``M`` on a uniform grid, so that ``sum over j <= i of dM[j] * mean_survival[i - j]`` is the right side."""
    increments = np.concatenate([np.diff(known, axis=0), np.zeros_like(right_side)])
    for cell, wanted in enumerate(right_side, start=len(known) - 1):
        from_earlier = _convolved(increments[:cell], mean_survival[1 : cell + 1])
        increments[cell] = (wanted - from_earlier) / mean_survival[0]
    return np.concatenate([known[:1], increments.cumsum(0)])


def _convolved(first: Array, second: Array) -> Array:
    """Return the sum of the products of two arrays along the first axis, of which the second is taken backwards."""
    return np.einsum("i...,i...->...", first, second[::-1])


def _midpoints(at_edges: Array) -> Array:
    return (at_edges[:-1] + at_edges[1:]) / 2


def _in_pairs(by_cell: Array) -> Array:
    """Return the means over cells that are twice as wide."""
    return (by_cell[::2] + by_cell[1::2]) / 2
