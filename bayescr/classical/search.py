"""The numerical search for the maximum of a likelihood, in every test of a batch at once."""

from dataclasses import dataclass, replace

import numpy as np

from bayescr._numerics import LOG_LIMIT, Array
from bayescr.classical.derivatives import value_and_exact_gradient
from bayescr.classical.optima import DEGENERATE, Optima
from bayescr.likelihood.derivatives import takes_exact_gradient
from bayescr.likelihood.evaluation import log_likelihood
from bayescr.likelihood.hazards import hazards_at
from bayescr.optimisers.bfgs import climb
from bayescr.optimisers.newton import Peak, from_gradients, from_values, maximise
from bayescr.optimisers.peaks import distinct_peaks
from bayescr.spec.conditions import Conditions
from bayescr.spec.observation_blocks import Observations, point_count, take
from bayescr.spec.parameters.roles import FRACTION

_FEWEST_STARTS = 6
_MOST_STARTS = 24
_STARTS_TIMES_ROWS = 24_000
"""Sets the number of starts, between those limits, where a likelihood may have several peaks."""

_SLIGHT = 0.1
"""A curvature below this, or a log-likelihood this close to zero, is taken for none on a plateau."""


@dataclass(frozen=True)
class _Objective:
    """The log-likelihood of some causes, as a function of the working coordinates of their estimated `elements`.

    A *problem* is the search of one test from one start. Methods take points of shape (..., problem, coordinate).

    Attributes
    ----------
    tests : array of int
        The tests that are searched. The problems run through these once for each start.
    """

    optima: Optima
    causes: list[int]
    elements: list[int]
    tests: Array

    @property
    def conditions(self) -> Conditions:
        """The conditions under which only these causes act."""
        return Conditions(tuple(self.causes))

    def padded(self, z: Array) -> Array:
        """Return points with a coordinate for every element of the model, which is zero for the other elements."""
        padded = np.zeros((*z.shape[:-1], self.optima.z.shape[1]))
        padded[..., self.elements] = z
        return padded

    def theta(self, z: Array) -> Array:
        """Return the parameter vector of each point."""
        return self.optima.coordinates.parameters(self.padded(z))[0]

    def value(self, z: Array, problems: Array) -> Array:
        """Return the log-likelihood at each point."""
        return log_likelihood(self.optima.structure, self.theta(z), self._observations_of(problems), self.conditions)

    def value_and_gradient(self, z: Array, problems: Array | None = None) -> tuple[Array, Array]:
        """Return the log-likelihood and its exact gradient. A single test needs no `problems`."""
        observations = self._observations_of(problems)
        value, gradient = value_and_exact_gradient(
            self.optima.coordinates, self.padded(z), observations, self.conditions
        )
        return value, gradient[..., self.elements]

    def _observations_of(self, problems: Array | None) -> Observations:
        if problems is None or self.optima.is_single:
            return self.optima.observations
        return take(self.optima.observations, self.tests[problems % len(self.tests)])


def search_for_maximum(optima: Optima, causes: list[int], tests: Array, near: Optima | None) -> None:
    """Maximise the likelihood of some causes in some tests, and enter the result in `optima`.

    The searches start from the fit `near`, if there is one.
    """
    elements = optima.structure.constraints.estimated_for(causes)
    objective = _Objective(optima, causes, elements, tests)
    if not elements:
        fixed_theta = optima.coordinates.parameters(np.zeros_like(optima.z))[0]
        optima.loglik[:] += log_likelihood(optima.structure, fixed_theta, optima.observations, objective.conditions)
        return

    starts = _starts(objective, near)
    peak, is_maximum = _search_from(objective, starts)
    _enter_the_highest(objective, peak, is_maximum)
    if len(starts) > len(tests):
        optima.peaks.extend(objective.padded(peak.z))


def _starts(objective: _Objective, near: Optima | None) -> Array:
    """Return the start of each problem, with the shape (problem, coordinate)."""
    n_tests = len(objective.tests)
    size = len(objective.elements)
    if near is not None:
        return near.z[:1, objective.elements].repeat(n_tests, 0)
    if not _may_have_several_peaks(objective):
        return np.zeros((n_tests, size))

    n_starts = 1
    if objective.optima.is_single:
        affordable = _STARTS_TIMES_ROWS // point_count(objective.optima.observations)
        n_starts = min(max(affordable, _FEWEST_STARTS), _MOST_STARTS)
    starts = np.random.default_rng(0).uniform(-1, 1, (n_starts, size))
    starts[0] /= 10  # near the first guess, but off it: equal coordinates can sit on a saddle between two peaks
    starts[_FEWEST_STARTS:] *= 2  # any further starts look further afield
    return starts.repeat(n_tests, 0)


def _may_have_several_peaks(objective: _Objective) -> bool:
    """Whether causes are dependent or defective, or are masked and have hazards that change with age."""
    structure = objective.optima.structure
    if not structure.facts.independent_causes:
        return True
    if any(structure.elements[index].role == FRACTION for index in objective.elements):
        return True
    return bool(objective.optima.life_table.masked.any()) and not structure.facts.constant_hazards


def _search_from(objective: _Objective, starts: Array) -> tuple[Peak, Array]:
    """Return where Newton's method ends from some starts, and whether each end is a maximum."""
    if takes_exact_gradient(len(objective.elements), point_count(objective.optima.observations)):
        expansion = from_gradients(objective.value_and_gradient)
        if objective.optima.is_single:
            # BFGS needs no Hessian, so it goes first, and Newton's method finishes just once at each peak.
            ends, heights = climb(objective.value_and_gradient, starts)
            starts = ends[distinct_peaks(ends, heights)]
    else:
        expansion = from_values(objective.value)

    peak = maximise(expansion, starts)
    is_maximum = peak.converged & ~_is_degenerate(objective, peak.z)
    if "interval" in objective.optima.observations:
        return _discount_plateaus(peak, is_maximum, objective.optima.observations)
    return peak, is_maximum


def _is_degenerate(objective: _Objective, z: Array) -> Array:
    """Return whether each search has run off towards a law of no spread, or of infinite spread."""
    structure = objective.optima.structure
    spreads = [position for position, index in enumerate(objective.elements) if structure.elements[index].spread]
    is_regular = (np.abs(z[:, spreads]) < DEGENERATE).all(1)

    observations = objective.optima.observations
    has_late_entry = (observations["observed"]["count"] < 0).any()  # an entry takes back the survival up to it
    if len(objective.causes) == 1 and ("interval" in observations or has_late_entry):
        # Late entry or inspections can favour a shape of zero, and the search then ends where the scale overflows.
        hazards = hazards_at(structure, objective.theta(z), objective.conditions)
        is_regular &= np.abs(hazards.log_speeds[:, 0, 0]) < LOG_LIMIT - 1
    return ~is_regular


def _discount_plateaus(peak: Peak, is_maximum: Array, observations: Observations) -> tuple[Peak, Array]:
    """Allow for inspections that a law of no spread would fit best, where the search ends on a rising plateau.

    What curvature is left there says only how far the search went, so it counts as flat. If the data have become
    certain, nothing is left to estimate: a probability of one is never reached.
    """
    on_plateau = peak.flat.any(1)
    slightly_curved = on_plateau[:, None] & (peak.curvatures < _SLIGHT)
    peak = replace(peak, flat=peak.flat | slightly_curved)

    # Exact failure times add densities, and the likelihood is then no probability.
    has_exact_failures = "masked" in observations or observations["observed"]["failures"].any()
    if has_exact_failures:
        return peak, is_maximum
    is_certain = on_plateau & (peak.value > -_SLIGHT)
    return peak, is_maximum & ~is_certain


def _enter_the_highest(objective: _Objective, peak: Peak, is_maximum: Array) -> None:
    """Enter each test's highest maximum in the record. In a test that has none, every direction is flat."""
    optima = objective.optima
    tests = objective.tests
    elements = objective.elements

    heights = np.where(is_maximum, peak.value, -np.inf).reshape(-1, len(tests))  # (start, test)
    best = heights.argmax(0) * len(tests) + np.arange(len(tests))
    exists = is_maximum[best]

    axes = np.where(exists[:, None, None], peak.axes[best], np.eye(len(elements)))  # (test, coordinate, axis)
    is_flat = (peak.flat[best] | ~exists[:, None])[:, None]  # (test, 1, axis)
    curvatures = np.where(is_flat, 1, peak.curvatures[best][:, None])

    # Along an axis, the standard error is one over the square root of the curvature.
    block = np.ix_(tests, elements, elements)
    optima.root[block] = ~is_flat * axes / np.sqrt(curvatures)
    optima.flat[block] = is_flat * axes
    optima.z[np.ix_(tests, elements)] = np.where(exists[:, None], peak.z[best], 0)
    optima.loglik[tests] += np.where(exists, peak.value[best], np.nan)
