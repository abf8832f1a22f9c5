"""Maximising the likelihood of one test, or of a whole batch at once."""

from dataclasses import dataclass, field, replace

import numpy as np

from bayescr._numerics import LOG_LIMIT, Array
from bayescr.data.records import LifeTable, Records
from bayescr.families import WEIBULL
from bayescr.likelihood.coordinates import Coordinates, for_likelihood
from bayescr.likelihood.hazards import hazards_at
from bayescr.likelihood.terms import log_likelihood
from bayescr.optimisers.bfgs import climb
from bayescr.optimisers.newton import Peak, from_gradients, from_values, maximise
from bayescr.spec.conditions import Conditions
from bayescr.spec.identification import interchangeable
from bayescr.spec.independence import tied_by_assumptions
from bayescr.spec.layout import layout_of
from bayescr.spec.observations import Observations, gather, point_count, take
from bayescr.spec.parameters.roles import FRACTION, RATE
from bayescr.spec.structure import Structure

_STARTS = 6, 24
_BUDGET = 24_000
"""Starts times rows, within those limits."""
_FEW = 8
"""With more parameters than this, gradients repay what they cost."""
DEGENERATE = 12.0
"""A log spread beyond this means that the likelihood grows without bound."""
_SLIGHT = 0.1


@dataclass(frozen=True)
class Optima:
    """The maximum of each test's likelihood. Arrays run over tests first.

    Attributes
    ----------
    z : array
        The maximum, in `coordinates`.
    root : array
        Its columns are steps of one standard error, so the covariance of `z` is ``root @ root.T``.
    flat : array
        Its non-zero columns are directions in which the data say nothing.
    zero : array of bool
        The rates whose estimate is zero, and the Weibull scales, under a known shape, whose estimate is infinite.
    absent : array of bool
        The elements of other causes that never failed. Their hazard is taken to be zero, and they have no estimate.
    peaks : list of array
        For one test with masking, the other places where searches ended, in `coordinates`.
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

    def theta(self, shift: Array | float = 0.0, expected: Array | float = 0.0) -> Array:
        """Return the parameter vectors, perhaps moved in the coordinates, or with failures `expected` of `zero`."""
        theta = self.coordinates.parameters(self.z + shift)[0]
        if self.absent.any():
            never = self.structure.transform.from_values(
                np.array([element.role.vanishing_value for element in self.structure.elements])
            )
            theta = np.where(self.absent & ~np.isnan(never), never, theta)
        expected = np.broadcast_to(expected, np.broadcast_shapes(np.shape(expected), theta.shape))
        entries = expected / np.maximum(self.exposure, 1e-300)
        for i in np.flatnonzero(self.zero.any(0) & self.structure.transform.logged).tolist():
            entries[..., i] = self.with_expected(theta, i, expected[..., i])[..., i]
        return np.where(self.zero, entries, theta)

    def with_expected(self, theta: Array, element: int, expected: Array | float) -> Array:
        """Set a Weibull scale so that the test would be expected to see so many failures from its cause."""
        block, cause = self.observations["observed"], self.structure.elements[element].cause
        shape = self.structure.variables["shape"]
        own_shape = theta[..., shape.elements[list(shape.coords["cause"]).index(self.structure.causes[cause])]]
        with np.errstate(all="ignore"):
            hazards = hazards_at(self.structure, theta, Conditions((cause,)))
            present = (block["count"] * hazards.cumulative_hazard(hazards.clock(block))[..., 0, :]).sum(-1)
            log_scale = theta[..., element] + np.log(present / expected) / own_shape
        return np.where(np.arange(theta.shape[-1]) == element, log_scale[..., None], theta)

    @property
    def exposure(self) -> Array:
        """The time on test that bears on each element."""
        time = self.life_table.time
        return np.stack([time.sum(1) if s.step is None else time[:, s.step] for s in self.structure.elements], axis=1)


def has_closed_form(structure: Structure, records: Records) -> bool:
    """Whether each estimate is just failures over time on test."""
    return structure.facts.plain_rates and records.facts.life_table_suffices and not records.masked.any()


def optimise(structure: Structure, records: Records, near: Optima | None = None) -> Optima:
    """Maximise the likelihood of `records`, one test or a batch; `near` is a fit to start from."""
    structure.require_maximum_likelihood()
    life_table = records.life_table(structure.starts)
    if records.failed.ndim == 1:
        life_table = life_table.as_batch()
    coordinates = near.coordinates if near else for_likelihood(structure, records)
    tests, size = len(life_table.time), len(structure.elements)
    z, root, flat = np.zeros((tests, size)), np.zeros((tests, size, size)), np.zeros((tests, size, size))
    zero, absent = np.zeros((2, tests, size), bool)
    observations = {} if has_closed_form(structure, records) else gather(structure, records)
    optima = Optima(structure, life_table, coordinates, z, root, flat, zero, absent, np.zeros(tests), observations)
    if not observations:
        _divide(optima)
        return optima

    seen = (life_table.possible.sum(1) > 0) | [
        not structure.constraints.can_vanish(j) for j in range(len(structure.causes))
    ]
    # Without masking or inspections the likelihood is a product over causes, and each is a small problem.
    factorises = records.facts.causes_factorise and not records.masked.any()
    groups = tied_by_assumptions(structure) if factorises else [list(range(seen.shape[1]))]
    for group in filter(None, ([cause for cause in group if seen[:, cause].any()] for group in groups)):
        _search(optima, observations, group, np.flatnonzero(seen[:, group].any(1)), near)
    _settle_at_zero(optima, seen)
    return optima


def _divide(optima: Optima) -> None:
    failures = np.moveaxis(optima.life_table.known, 1, 2).reshape(optima.z.shape)
    exposure, diagonal = optima.exposure, np.arange(optima.z.shape[1])
    seen, reached = failures > 0, exposure > 0
    log_rate = np.log(np.where(seen, failures, 1) / np.where(reached, exposure, 1))
    optima.z[:] = np.where(seen, log_rate - optima.coordinates.unconstrained(np.zeros(len(diagonal)))[0], 0)
    optima.root[:, diagonal, diagonal] = seen / np.sqrt(np.maximum(failures, 1))
    optima.flat[:, diagonal, diagonal] = ~reached
    optima.zero[:] = reached & ~seen
    optima.loglik[:] = (failures * (log_rate - 1)).sum(1)


def _search(optima: Optima, observations: Observations, causes: list[int], tests: Array, near: Optima | None) -> None:
    structure, size = optima.structure, optima.z.shape[1]
    elements, conditions = structure.constraints.estimated_for(causes), Conditions(tuple(causes))
    if not elements:
        theta = optima.coordinates.parameters(0 * optima.z)[0]
        optima.loglik[:] += log_likelihood(structure, theta, observations, conditions)
        return
    start = np.zeros((len(tests), len(elements))) if near is None else near.z[:1, elements].repeat(len(tests), 0)
    owner = tests
    ridged = not structure.facts.independent_causes or any(structure.elements[i].role == FRACTION for i in elements)
    if near is None and (ridged or (optima.life_table.masked.any() and not structure.facts.constant_hazards)):
        # These can give the likelihood several peaks, and equal starts can sit on a saddle between them.
        count = 1 if len(optima.z) > 1 else np.clip(_BUDGET // point_count(observations), *_STARTS)
        scatter = np.random.default_rng(0).uniform(-1, 1, (count, len(elements)))
        scatter[0] /= 10
        scatter[_STARTS[0] :] *= 2
        start, owner = (start + scatter[:, None]).reshape(-1, len(elements)), np.tile(tests, len(scatter))

    def padded(z: Array) -> Array:
        everything = np.zeros((*z.shape[:-1], size))
        everything[..., elements] = z
        return everything

    def own(problems: Array) -> Observations:
        return observations if len(optima.z) == 1 else take(observations, owner[problems])

    def objective(z: Array, problems: Array) -> Array:
        return log_likelihood(structure, optima.coordinates.parameters(padded(z))[0], own(problems), conditions)

    def with_gradient(z: Array, problems: Array = tests) -> tuple[Array, Array]:
        from bayescr.likelihood.gradient import log_likelihood_and_gradient  # autograd is slow to import

        layout, stages = layout_of(structure, conditions), optima.coordinates.stages
        value, gradient = log_likelihood_and_gradient(layout, padded(z), own(problems), stages)
        return value, gradient[..., elements]

    several = len(start) > len(tests)
    if len(elements) > _FEW and len(optima.z) == 1:
        start = climb(with_gradient, start)[0]
        start = start[~np.tril(np.abs(start[:, None] - start).max(2) < 0.05, -1).any(1)]
    peak = maximise(from_gradients(with_gradient) if len(elements) > _FEW else from_values(objective), start)
    spreads = [i for i, element in enumerate(elements) if (p := structure.elements[element].parameter) and p.spread]
    exists = peak.converged & (np.abs(peak.z[:, spreads]) < DEGENERATE).all(1)
    if len(causes) == 1 and ("interval" in observations or (observations["observed"]["count"] < 0).any()):
        # Late entry or inspections can favour a shape of zero, and the search then ends where the scale overflows.
        hazards = hazards_at(structure, optima.coordinates.parameters(padded(peak.z))[0], conditions)
        exists &= np.abs(hazards.log_speeds[:, 0, 0]) < LOG_LIMIT - 1
    if "interval" in observations:
        peak, exists = _discount_plateaus(peak, exists, observations)
    best = np.where(exists, peak.value, -np.inf).reshape(-1, len(tests)).argmax(0) * len(tests) + np.arange(len(tests))
    _record(optima, Peak(*(part[best] for part in vars(peak).values())), exists[best], tests, elements)
    if several:
        optima.peaks.extend(padded(peak.z))


def _discount_plateaus(peak: Peak, exists: Array, observations: Observations) -> tuple[Peak, Array]:
    """Allow for inspections that a law of no spread would fit best, where the search ends on a rising plateau.

    What curvature is left there says only how far the search went. If the data have become certain, nothing is left
    to estimate: a probability of one is never reached.
    """
    level = peak.flat.any(1)
    densities = "masked" in observations or observations["observed"]["failures"].any()
    certain = level & (peak.value > -_SLIGHT) & (not densities)
    return replace(peak, flat=peak.flat | (level[:, None] & (peak.curvatures < _SLIGHT))), exists & ~certain


def _record(optima: Optima, peak: Peak, exists: Array, tests: Array, elements: list[int]) -> None:
    level = (peak.flat | ~exists[:, None])[:, None]
    axes = np.where(exists[:, None, None], peak.axes, np.eye(len(elements)))
    optima.z[np.ix_(tests, elements)] = np.where(exists[:, None], peak.z, 0)
    optima.root[np.ix_(tests, elements, elements)] = (
        ~level * axes / np.sqrt(np.where(level, 1, peak.curvatures[:, None]))
    )
    optima.flat[np.ix_(tests, elements, elements)] = level * axes
    optima.loglik[tests] += np.where(exists, peak.value, np.nan)


def _settle_at_zero(optima: Optima, seen: Array) -> None:
    """Put the causes that never failed, and the rates that were drifting to zero, on the boundary."""
    structure, life_table = optima.structure, optima.life_table
    alike = np.zeros_like(seen)
    for first, second, same in interchangeable(structure, life_table):
        alike[:, [first, second]] |= same[:, None]
    drifting = ((optima.flat**2).sum(2) > 0.99) & np.isfinite(optima.loglik)[:, None]
    unseen_by = np.array([~seen[:, structure.constraints.causes_of(i)].any(1) for i in range(len(structure.elements))])
    for i, element in enumerate(structure.elements):
        unseen = unseen_by[i]
        if not structure.constraints.estimated[i]:
            continue
        if element.declared is None or len(structure.constraints.causes_of(i)) > 1:
            optima.absent[:, i] = unseen
            continue
        family = structure.families[element.cause]
        if family == WEIBULL and element.sets_time:
            rest_known = ~unseen_by[[j for j in structure.constraints.estimated_for([element.cause]) if j != i]].any(0)
            optima.zero[:, i] = unseen & rest_known & np.isfinite(optima.loglik)
            optima.absent[:, i] = unseen & ~rest_known
        elif (
            element.role == RATE
            and len(family.parameters) == 1
            and structure.facts_for([element.cause]).family_sets_shape
            and not structure.terms
        ):
            known = life_table.known[:, slice(None) if element.step is None else [element.step], element.cause].sum(1)
            reached = optima.exposure[:, i] > 0
            optima.zero[:, i] = reached & (unseen | (drifting[:, i] & (known == 0) & ~alike[:, element.cause]))
            optima.flat[~reached, i, i] += unseen[~reached]
        else:
            optima.absent[:, i] = unseen
    pinned = optima.zero | optima.absent
    optima.z[pinned], optima.root[pinned], optima.flat[pinned] = 0, 0, 0
