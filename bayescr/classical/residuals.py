"""What the data say of one effect at a time, with all else held at a fit: by level, and by period of time."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.errors import NotAvailableError
from bayescr.likelihood.evaluation import candidate_probabilities, log_likelihood_per_unit
from bayescr.spec.covariates import design_matrix
from bayescr.spec.parameters.hierarchy import Hierarchy
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

_GRID = np.sinh(np.linspace(-5.3, 5.3, 241)) / 5
"""Effects from -20 to 20, finest near zero."""

_IMPOSSIBLE = -1e200
"""Stands for a log-likelihood of minus infinity, so that it can be multiplied by zero."""

_AS_HIGH = 1e-3
"""If an end of the grid is within this of the highest log-likelihood, the estimate lies beyond it."""

_FEWEST_FAILURES = 6
"""With fewer failures than this, an effect is not followed over time."""

# The number of periods is the failures over the first of these, within the other two.
_FAILURES_PER_PERIOD = 12
_FEWEST_PERIODS = 2
_MOST_PERIODS = 6


def unpooled_effects(spec: Specification, theta: Array, hierarchy: Hierarchy, cause: int, prob: float) -> Array:
    """Return each level's own estimate, lower and upper likelihood-ratio limit, with the shape (3, level).

    One that does not exist is infinite.
    """
    structure = spec.structure
    records = spec.records

    # A row depends on the effect of its own level alone, so all levels can run through the grid together.
    trials = np.tile(theta, (len(_GRID), 1))
    trials[:, hierarchy.elements[cause]] = _GRID[:, None]
    per_unit = log_likelihood_per_unit(structure, trials, records)  # (effect, row)
    per_unit = np.nan_to_num(per_unit, nan=_IMPOSSIBLE, neginf=_IMPOSSIBLE)

    terms = [term for term in structure.terms if term.variable == hierarchy.covariate]
    at_level = design_matrix(terms, records.columns, np.zeros(len(records.time), int))  # (row, level)
    logliks = (per_unit * records.count) @ at_level  # (effect, level)
    drop = special.chdtri(1, 1 - prob) / 2
    slacks = logliks - logliks.max(0) + drop
    return np.column_stack([_estimate_and_limits(slack) for slack in slacks.T])


def _estimate_and_limits(slack: Array) -> list[float]:
    """Return the effect on the grid at which the slack is highest, and the outermost ones at which it crosses zero."""
    inside = np.flatnonzero(slack >= 0)
    lower = _crossing(slack, inside[0], outside=inside[0] - 1) if inside[0] > 0 else -np.inf
    upper = _crossing(slack, inside[-1], outside=inside[-1] + 1) if inside[-1] + 1 < len(_GRID) else np.inf

    as_high = slack.max() - _AS_HIGH
    if slack[0] > as_high:
        estimate = lower
    elif slack[-1] > as_high:
        estimate = upper
    else:
        estimate = _GRID[slack.argmax()]
    return [estimate, lower, upper]


def _crossing(slack: Array, inside: int, outside: int) -> float:
    """Return the effect at which the slack is zero, between two neighbouring points of the grid."""
    pair = [outside, inside]
    return float(np.interp(0, slack[pair], _GRID[pair]))


@dataclass(frozen=True)
class Periods:
    """A log hazard ratio in stretches of time with equally many failures.

    Attributes
    ----------
    start, end, middle : arrays of shape (period,)
        The first, last and median time of each period's failures.
    estimate, se : arrays of shape (period,)
    p_value : float
        That of a trend in the ratio with the rank of the time.
    """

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
    spec = spec.without_earlier
    spec.records.require_risk_sets("A check of proportional hazards")
    spells = spec.records.by_spell()
    _require_term_to_vary(spec.structure, spells, term)
    failures_by_row = np.zeros(len(spells.time))
    failures_by_row[spells.failed > 0] = _failures_from(cause, spec, theta)[spec.records.failed > 0]
    n_failures = failures_by_row.sum()
    if n_failures < _FEWEST_FAILURES:
        return None
    effects = theta[spec.structure.effects[cause]]
    risk_sets = _RiskSets(spells, failures_by_row)
    residuals = _scaled_residuals(spec.structure, spells, risk_sets, effects, term)
    weights = risk_sets.weights

    n_periods = min(max(int(n_failures // _FAILURES_PER_PERIOD), _FEWEST_PERIODS), _MOST_PERIODS)
    ranks = risk_sets.ranks()
    _, period = np.unique((ranks * n_periods).astype(int), return_inverse=True)  # ties can leave a period empty
    times_by_period = np.split(risk_sets.times, np.flatnonzero(np.diff(period)) + 1)

    # Where the risk sets vary less than usual, a failure tells less, and counts for less than one.
    effective_failures = np.bincount(period, weights * residuals.variances) / residuals.usual_variance
    with np.errstate(all="ignore"):
        estimate = effects[term] + np.bincount(period, weights * residuals.values) / effective_failures
        se = np.sqrt(residuals.usual_variance / effective_failures)
    return Periods(
        start=np.array([times.min() for times in times_by_period]),
        end=np.array([times.max() for times in times_by_period]),
        middle=np.array([np.median(times) for times in times_by_period]),
        estimate=estimate,
        se=se,
        p_value=_p_value_of_trend(residuals, ranks, weights),
    )


def _require_term_to_vary(structure: Structure, spells: Records, term: int) -> None:
    """Refuse a term that varies only by way of earlier data, which this check leaves out."""
    checked = structure.terms[term]
    values = structure.design_at(spells.middle_time, spells.columns, [checked]).toarray()
    if not np.ptp(values):
        raise NotAvailableError(
            f"A check of proportional hazards leaves out earlier data, and without them {checked.name} does not vary."
        )


def _failures_from(cause: int, spec: Specification, theta: Array) -> Array:
    """Return how many of each row's failures are expected to be from a cause."""
    records = spec.records
    failures = records.failed * records.may_be_failures_of(cause).astype(float)
    masked = records.masked
    if masked.any():
        failures[masked] *= candidate_probabilities(spec.structure, theta[None], records.rows(masked))[:, cause]
    return failures


class _RiskSets:
    """The rows that were at risk at each of a cause's failures.

    Attributes
    ----------
    rows, times, weights : arrays of shape (failure,)
        The rows that have failures of the cause, in order of time; when they failed; and how many of them there are.
    """

    def __init__(self, records: Records, failures_by_row: Array) -> None:
        self._exit = records.middle_time
        self._has_late_entry = records.has_late_entry
        self._entry = records.entry_ages
        if records.has_late_entry:
            self._entry = np.where(self._entry > 0, self._entry, -1)  # a new unit is at risk even at time zero

        failed = np.flatnonzero(failures_by_row > 0)
        self.rows = failed[np.argsort(self._exit[failed], kind="stable")]
        self.times = self._exit[self.rows]
        self.weights = failures_by_row[self.rows]

    def sum_by_failure(self, values: Array) -> Array:
        """Add up values of shape (row, column) over the rows at risk at each failure, to (failure, column)."""
        not_yet_left = self._sum_from_failure_on(values, self._exit)
        if not self._has_late_entry:
            return not_yet_left
        not_yet_entered = self._sum_from_failure_on(values, self._entry)
        return not_yet_left - not_yet_entered

    def sum_by_row(self, values: Array) -> Array:
        """Add up values of shape (failure,) over the failures at which each row was at risk."""
        running_total = np.append(0, np.cumsum(values))
        by_exit = running_total[np.searchsorted(self.times, self._exit, "right")]
        by_entry = running_total[np.searchsorted(self.times, self._entry, "right")]
        return by_exit - by_entry

    def ranks(self) -> Array:
        """Return each failure's place among them, from 0 to 1. Ties share one, and so stay in one period."""
        ranks = (np.cumsum(self.weights) - self.weights / 2) / self.weights.sum()
        first_of_tie = np.searchsorted(self.times, self.times)
        last_of_tie = np.searchsorted(self.times, self.times, "right") - 1
        return (ranks[first_of_tie] + ranks[last_of_tie]) / 2

    def _sum_from_failure_on(self, values: Array, ages: Array) -> Array:
        """Add up, for each failure, the values of the rows whose age is no earlier than it."""
        order = np.argsort(ages)
        from_row_on = np.cumsum(values[order][::-1], 0)[::-1]
        from_row_on = np.vstack([from_row_on, np.zeros(values.shape[1])])
        return from_row_on[np.searchsorted(ages[order], self.times)]


@dataclass(frozen=True)
class _ScaledResiduals:
    """The scaled Schoenfeld residuals of one term. Each estimates how far its effect then lies from the fitted one.

    Attributes
    ----------
    values, variances : arrays of shape (failure,)
    usual_variance : float
        The variance of a residual whose risk set has the mean information.
    """

    values: Array
    variances: Array
    usual_variance: float


def _scaled_residuals(
    structure: Structure, records: Records, risk_sets: _RiskSets, effects: Array, term: int
) -> _ScaledResiduals:
    """Return one term's entry of ``inverse(V) (x - mean)`` for each failure.

    Here ``x`` holds the failed unit's terms, ``mean`` is their mean over its risk set, weighted by hazard, and ``V`` is
    their covariance in a risk set, averaged over the failures. A term of the stress is the same throughout a risk set,
    and is left out. A pooled term weights the units, but is held at its fit.
    """
    terms = structure.terms
    design = structure.design_at(records.middle_time, records.columns, terms)
    is_of_rows = [candidate.by_step is None for candidate in terms]
    log_ratios = design @ (effects * is_of_rows)
    risk = records.count * np.exp(log_ratios - log_ratios.max())  # (row,)

    adjusted = [index for index, candidate in enumerate(terms) if is_of_rows[index] and not candidate.pooled]
    position = adjusted.index(term)
    regressors = design[:, adjusted].toarray()  # (row, adjusted term)
    total_risk = risk_sets.sum_by_failure(risk[:, None])  # (failure, 1)
    means = risk_sets.sum_by_failure(risk[:, None] * regressors) / total_risk  # (failure, adjusted term)

    # Each row's share in the risk sets gives the mean information of a failure without a matrix for each of them.
    weights = risk_sets.weights
    expected_failures = risk * risk_sets.sum_by_row(weights / total_risk[:, 0])
    second_moments = regressors.T * expected_failures @ regressors
    squared_means = means.T * weights @ means
    mean_information = (second_moments - squared_means) / weights.sum()
    scaling = np.linalg.pinv(mean_information)[position]

    scaled = (regressors @ scaling)[:, None]
    mean_squares = risk_sets.sum_by_failure(risk[:, None] * scaled**2)[:, 0] / total_risk[:, 0]
    return _ScaledResiduals(
        values=(regressors[risk_sets.rows] - means) @ scaling,
        variances=np.maximum(mean_squares - (means @ scaling) ** 2, 0),
        usual_variance=scaling[position],
    )


def _p_value_of_trend(residuals: _ScaledResiduals, ranks: Array, weights: Array) -> float:
    """Return the two-sided p-value of the score test that the residuals rise or fall with the ranks."""
    mean_rank = weights * residuals.variances @ ranks / (weights @ residuals.variances)
    centred_ranks = ranks - mean_rank
    with np.errstate(all="ignore"):
        score = weights * centred_ranks @ residuals.values
        standardised = score / np.sqrt(weights * centred_ranks**2 @ residuals.variances)
    return float(2 * special.ndtr(-abs(standardised)))
