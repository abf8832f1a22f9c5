"""What the data say of one effect at a time, with all else held at a fit: by level, and by period of time."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.data.steps import step_of
from bayescr.likelihood.terms import candidate_probabilities, log_likelihood_per_unit
from bayescr.spec.covariates import design_matrix
from bayescr.spec.parameters.hierarchy import Hierarchy
from bayescr.spec.specification import Specification

_GRID = np.sinh(np.linspace(-5.3, 5.3, 241)) / 5
"""Effects from -20 to 20, finest near zero."""
_FAILURES_A_PERIOD, _MOST_PERIODS = 12, 6


def unpooled_effects(spec: Specification, theta: Array, hierarchy: Hierarchy, cause: int, prob: float) -> Array:
    """Return each level's own estimate and likelihood-ratio limits, as rows. One that does not exist is infinite."""
    structure, records = spec.structure, spec.records
    trials = np.tile(theta, (len(_GRID), 1))
    trials[:, hierarchy.elements[cause]] = _GRID[:, None]
    terms = [term for term in structure.terms if term.variable == hierarchy.covariate]
    levels = design_matrix(terms, records.columns, np.zeros(len(records.time), int))
    heights = np.nan_to_num(log_likelihood_per_unit(structure, trials, records), nan=-1e200, neginf=-1e200)
    heights = (heights * records.count) @ levels
    slack = heights - heights.max(0) + special.chdtri(1, 1 - prob) / 2
    result = np.empty((3, len(terms)))
    for level, column in enumerate(slack.T):
        peak, (first, last) = column.argmax(), np.flatnonzero(column >= 0)[[0, -1]]
        low = np.interp(0, column[first - 1 : first + 1], _GRID[first - 1 : first + 1]) if first else -np.inf
        ends = slice(last + 1, last - 1 if last else None, -1)
        high = np.interp(0, column[ends], _GRID[ends]) if last + 1 < len(_GRID) else np.inf
        level_end = [end for end, height in ((low, column[0]), (high, column[-1])) if height > column[peak] - 1e-3]
        result[:, level] = level_end[0] if level_end else _GRID[peak], low, high
    return result


@dataclass(frozen=True)
class Periods:
    """A log hazard ratio in stretches of time with equally many failures, and the p-value of a trend among them."""

    start: Array
    end: Array
    middle: Array
    estimate: Array
    se: Array
    p_value: float


def effect_by_period(spec: Specification, theta: Array, cause: int, term: int) -> Periods | None:
    """Average scaled Schoenfeld residuals, as Grambsch and Therneau do. None if the failures are too few.

    A masked failure counts by its probability, and one found at an inspection at the middle of its interval.
    """
    structure, records = spec.structure, spec.records
    weights = records.failed * records.sets[records.pattern, cause].astype(float)
    if (masked := records.masked).any():
        weights[masked] *= candidate_probabilities(structure, theta[None], records.rows(masked))[:, cause]
    periods = min(int(weights.sum() // _FAILURES_A_PERIOD), _MOST_PERIODS)
    if weights.sum() < 6:
        return None
    time = records.middle_time
    effects = theta[structure.effects[cause]]
    whole = design_matrix(structure.terms, records.columns, step_of(time, structure.starts))
    plain = [i for i, own in enumerate(structure.terms) if not own.pooled and own.by_step is None]
    x, offset = whole[:, plain].toarray(), whole @ (effects * [own.by_step is None for own in structure.terms])
    risk, failed = records.count * np.exp(offset - offset.max()), np.flatnonzero(weights > 0)
    failed = failed[np.argsort(time[failed], kind="stable")]
    entry, at = (
        np.zeros(len(time)) if records.entry is None else np.where(records.entry > 0, records.entry, -1),
        time[failed],
    )

    def at_risk(values: Array) -> Array:
        sums = []
        for end in (time, entry):
            order = np.argsort(end)
            later = np.vstack([np.cumsum(values[order][::-1], 0)[::-1], 0 * values[:1]])
            sums.append(later[np.searchsorted(end[order], at)])
        return sums[0] - sums[1] * records.has_late_entry

    total, weights = at_risk(risk[:, None]), weights[failed]
    mean = at_risk(risk[:, None] * x) / total
    # Each row's share in the risk sets gives the mean information of a failure without a matrix for each of them.
    hazard = np.append(0, np.cumsum(weights / total[:, 0]))
    expected = risk * (hazard[np.searchsorted(at, time, "right")] - hazard[np.searchsorted(at, entry, "right")])
    scaling = np.linalg.pinv((x.T * expected @ x - mean.T * weights @ mean) / weights.sum())[plain.index(term)]
    residuals = (x[failed] - mean) @ scaling
    variances = np.maximum(
        at_risk(risk[:, None] * (x @ scaling)[:, None] ** 2)[:, 0] / total[:, 0] - (mean @ scaling) ** 2, 0
    )
    ranks = (np.cumsum(weights) - weights / 2) / weights.sum()
    ranks = (ranks[np.searchsorted(at, at)] + ranks[np.searchsorted(at, at, "right") - 1]) / 2  # ties stay together
    period = np.unique((ranks * max(periods, 2)).astype(int), return_inverse=True)[1]
    information = np.bincount(period, weights * variances) / scaling[plain.index(term)]
    trend = ranks - weights * variances @ ranks / (weights @ variances)
    with np.errstate(all="ignore"):
        z = weights * trend @ residuals / np.sqrt(weights * trend**2 @ variances)
        estimate = effects[term] + np.bincount(period, weights * residuals) / information
        se = np.sqrt(scaling[plain.index(term)] / information)
    times = np.split(at, np.flatnonzero(np.diff(period)) + 1)
    start, end, middle = (np.array([*map(pick, times)]) for pick in (np.min, np.max, np.median))
    return Periods(start, end, middle, estimate, se, float(2 * special.ndtr(-abs(z))))
