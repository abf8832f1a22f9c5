"""Finding the peaks of a posterior. Masked failures can be shared among the causes in several ways, a peak for each."""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.data.life_table import LifeTable
from bayescr.optimisers.bfgs import WithGradient, climb
from bayescr.optimisers.peaks import distinct_peaks
from bayescr.spec.structure import Structure

type _Swap = tuple[list[int], list[int]]
"""The elements of two causes that might trade places."""

MAX_MODES = 8
"""The most modes that chains are started in."""

_MAX_PEAKS = 3 * MAX_MODES
"""The most peaks whose mass is estimated. A low peak can be a wide one, so there are more than `MAX_MODES`."""

_BASE_STARTS = 2
_STARTS_PER_MASKED_CAUSE = 4
_MAX_STARTS = 24
"""The most starts of one round of climbing."""

_SCATTER_OF_SPREADS = 2
"""How far from zero a start may put the coordinate of a spread. For other elements, their role says."""

_FIRST_START_SHRINKAGE = 10
"""The first start is this many times nearer to the first guess than the others."""

_SWAPPED_PER_ROUND = 2
_DEPTH_WORTH_SWAPPING = 5
"""Causes are swapped at the peaks whose log density is within this of the highest, `_SWAPPED_PER_ROUND` at a time."""

_SAME_HEIGHT = 1e-12
"""A peak is recognised in a later round by its height, to within this."""

_DEPTH_OF_NO_MASS = 16
"""A peak this far below the highest, in log density, has 1e-7 of its height and is dropped."""

_LEAST_SHARE = 1e-4
"""Laplace's approximation can be out by a large factor, so a mode is kept well below the mass at which it matters."""

_DIFFERENCE = 1e-3
"""The step of the central differences that turn gradients into a Hessian."""

_WIDEST = 4.0
"""The largest standard deviation that a mode is given along any axis, in working coordinates."""


@dataclass(frozen=True)
class Modes:
    """The modes of a posterior in working coordinates, greatest mass first.

    Attributes
    ----------
    centres : (mode, element) array
    covariances : (mode, element, element) array
    shares : (mode,) array
        Of the posterior's mass.
    weighed : bool
        Whether the shares come from importance sampling, and not from Laplace's approximation.
    """

    centres: Array
    covariances: Array
    shares: Array
    weighed: bool = False

    @property
    def count(self) -> int:
        """The number of modes."""
        return len(self.shares)


@dataclass(frozen=True)
class _FoundPeaks:
    """Distinct peaks, highest first: their points `z` over (peak, element), and the log density at each."""

    z: Array
    heights: Array

    @classmethod
    def among(cls, z: Array, heights: Array) -> Self:
        """Take the ends of some searches, less the repeats and those that are too low to hold any mass."""
        distinct = distinct_peaks(z, heights)
        high_enough = heights[distinct] > heights[distinct[0]] - _DEPTH_OF_NO_MASS
        kept = distinct[high_enough & np.isfinite(heights[distinct])]
        return cls(z[kept], heights[kept])

    def joined_by(self, z: Array, heights: Array) -> Self:
        """Add the ends of more searches."""
        return self.among(np.vstack([self.z, z]), np.append(self.heights, heights))


def may_have_several(structure: Structure, life_table: LifeTable) -> bool:
    """Whether masking can split the posterior. The likelihood of constant rates is log-concave, masked or not."""
    only_constant_rates = structure.facts.constant_hazards and not structure.terms
    return bool(life_table.masked.any()) and not only_constant_rates


def find_modes(
    structure: Structure, life_table: LifeTable, density: WithGradient, rng: np.random.Generator
) -> Modes | None:
    """Climb from scattered starts, and then from the best peaks with causes swapped. None if no start is possible."""
    masked_causes = _masked_causes(life_table) if may_have_several(structure, life_table) else []
    starts = _scattered_starts(structure, len(masked_causes), rng)
    peaks = _FoundPeaks.among(*climb(density, starts))
    if not len(peaks.z):
        return None
    swaps = _possible_swaps(structure, life_table, masked_causes)
    if swaps:
        peaks = _with_swapped_peaks(peaks, swaps, density, rng)
    return _laplace_approximation(peaks, density)


def _masked_causes(life_table: LifeTable) -> list[int]:
    """Return the causes that are candidates for some masked failure."""
    masked_sets = life_table.masked_sets
    return np.flatnonzero(masked_sets.any(0)).tolist()


def _scattered_starts(structure: Structure, n_masked_causes: int, rng: np.random.Generator) -> Array:
    """Draw starts about the first guess, over (start, element)."""
    count = min(_BASE_STARTS + _STARTS_PER_MASKED_CAUSE * n_masked_causes, _MAX_STARTS)
    scatter = [_SCATTER_OF_SPREADS if element.spread else element.role.scatter for element in structure.elements]
    starts = rng.uniform(-1, 1, (count, len(structure.elements))) * scatter
    starts[0] /= _FIRST_START_SHRINKAGE
    return starts


def _possible_swaps(structure: Structure, life_table: LifeTable, masked_causes: list[int]) -> list[_Swap]:
    """List the pairs of causes that have one family, and that the failures hardly tell apart."""
    elements = structure.elements
    return [
        (elements.of_causes([first]), elements.of_causes([second]))
        for first, second in itertools.combinations(masked_causes, 2)
        if structure.families[first] == structure.families[second] and _might_trade_places(life_table, [first, second])
    ]


def _might_trade_places(life_table: LifeTable, pair: list[int]) -> bool:
    """Whether the failures that could be either of two causes' are at least half as many as those known to be one's."""
    could_be_either = life_table.failures.sum(0) @ life_table.sets[:, pair].all(1)
    known = life_table.known[:, pair].sum()
    return bool(2 * could_be_either >= known)


def _with_swapped_peaks(
    peaks: _FoundPeaks, swaps: list[_Swap], density: WithGradient, rng: np.random.Generator
) -> _FoundPeaks:
    """Climb from the high peaks with causes swapped, and then from the high peaks that this finds."""
    heights_tried = np.zeros(0)
    while len(heights_tried) < MAX_MODES:
        is_high = peaks.heights > peaks.heights[0] - _DEPTH_WORTH_SWAPPING
        was_tried = (np.abs(peaks.heights[:, None] - heights_tried) < _SAME_HEIGHT).any(1)
        chosen = np.flatnonzero(is_high & ~was_tried)[:_SWAPPED_PER_ROUND]
        if not len(chosen):
            break
        heights_tried = np.append(heights_tried, peaks.heights[chosen])

        starts = np.array([_swapped(point, swap) for point in peaks.z[chosen] for swap in swaps])
        some_starts = starts[rng.permutation(len(starts))[:_MAX_STARTS]]
        peaks = peaks.joined_by(*climb(density, some_starts))
    return peaks


def _swapped(point: Array, swap: _Swap) -> Array:
    first, second = swap
    swapped = point.copy()
    swapped[first] = point[second]
    swapped[second] = point[first]
    return swapped


def _laplace_approximation(peaks: _FoundPeaks, density: WithGradient) -> Modes:
    """Fit a normal law to each peak, whose mass is then its height over the root of its precision's determinant.

    A peak within one standard deviation of a higher one belongs to the same mode.
    """
    centres: list[Array] = []
    precisions: list[Array] = []
    covariances = []
    log_masses = []
    for centre, height in zip(peaks.z[:_MAX_PEAKS], peaks.heights[:_MAX_PEAKS], strict=True):
        squared_distances = (
            (centre - higher) @ precision @ (centre - higher)
            for higher, precision in zip(centres, precisions, strict=True)
        )
        if any(squared_distance < 1 for squared_distance in squared_distances):
            continue
        curvatures, axes = _principal_curvatures(density, centre)
        centres.append(centre)
        precisions.append((axes * curvatures) @ axes.T)
        covariances.append((axes / curvatures) @ axes.T)
        log_masses.append(height - np.log(curvatures).sum() / 2)

    shares = special.softmax(log_masses)
    by_mass = np.argsort(-shares, kind="stable")
    kept = by_mass[shares[by_mass] >= _LEAST_SHARE]
    return Modes(np.array(centres)[kept], np.array(covariances)[kept], shares[kept])


def _principal_curvatures(density: WithGradient, centre: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of minus the Hessian at a point, made positive, and its eigenvectors as columns."""
    size = len(centre)
    directions = np.vstack([np.eye(size), -np.eye(size)])
    _, gradients = density(centre + _DIFFERENCE * directions)
    ahead, behind = gradients.reshape(2, size, size)
    with np.errstate(invalid="ignore"):
        minus_hessian = np.nan_to_num((behind - ahead) / (2 * _DIFFERENCE), posinf=0, neginf=0)
    curvatures, axes = np.linalg.eigh((minus_hessian + minus_hessian.T) / 2)
    return np.maximum(np.abs(curvatures), _WIDEST**-2), axes
