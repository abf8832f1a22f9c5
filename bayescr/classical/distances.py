"""How far a model's all-cause cdf lies from the nonparametric one, in each test of a batch.

Every age is first replaced by the cumulative hazard that its unit has reached, the Cox-Snell residual. On that clock
the model says that every unit, whatever its covariates and its history, has the reliability ``exp(-age)``. The clock
stands still during a gap.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayescr._numerics import Array
from bayescr.classical.turnbull import estimate_of
from bayescr.data.records import Records
from bayescr.simulation.lives import UnitLives
from bayescr.spec.structure import Structure

ONE_CAUSE = np.array([[False], [True]])
"""The candidate sets of records that have a single cause: the empty set, and that cause."""

_ENOUGH_AT_RISK = 10
"""Under late entry the curves start once so many units are at risk, or half of the most that ever are."""

# The order of events that tie. A survivor was still at risk of a failure at its own time, and an entrant was not yet.
_FAILURE = 0
_SURVIVOR = 1
_ENTRY = 2


@dataclass(frozen=True)
class Distances:
    """The gaps between the two curves, in arrays of shape (test,).

    Attributes
    ----------
    largest : array
        The Kolmogorov-Smirnov distance.
    statistic : array
        What is tested: the largest gap, or under inspections the mean squared one.
    """

    largest: Array
    statistic: Array


def distances(structure: Structure, theta: Array, tests: Records) -> Distances:
    """Compare each row of `theta` with its own test of a batch, or all with a single test."""
    life = UnitLives(structure, theta, tests)

    def residual(age: Array) -> Array:
        return np.where(age > 0, life.hazard_outside_gaps(np.nan_to_num(age)), age)

    shape = (len(theta), tests.time.shape[-1])  # (test, row)
    count = np.broadcast_to(tests.count, shape)
    failed = np.broadcast_to(tests.failed, shape)
    with np.errstate(all="ignore"):
        time = residual(tests.time)
        entry = None if tests.entry is None else residual(tests.entry)
        if tests.facts.exact_times:
            largest = _largest_gap_to_kaplan_meier(count, failed, time, entry)
            return Distances(largest, statistic=largest)

        assert tests.after is not None
        pattern = (failed > 0).astype(int)
        residuals = Records(time, count, failed, pattern, sets=ONE_CAUSE, after=residual(tests.after), entry=entry)
        return _distances_to_turnbull(residuals)


def _largest_gap_to_kaplan_meier(count: Array, failed: Array, time: Array, entry: Array | None) -> Array:
    """Return each test's largest gap on either side of a step of its curve. Arrays have the shape (test, row)."""
    event = np.where(failed == 0, _SURVIVOR, _FAILURE)
    if entry is not None:
        # Those at risk are counted backwards from the end, so an entry is a row that takes its units away again.
        count = np.hstack([count, -count])
        failed = np.hstack([failed, np.zeros_like(failed)])
        time = np.hstack([time, entry])
        event = np.hstack([event, np.full_like(event, _ENTRY)])

    order = np.lexsort([event, time])
    count = np.take_along_axis(count, order, 1)
    failed = np.take_along_axis(failed, order, 1)
    time = np.take_along_axis(time, order, 1)
    at_risk = np.cumsum(count[:, ::-1], axis=1)[:, ::-1]

    if entry is not None:
        # Both curves are then conditional on survival to the entry that brings enough units.
        has_enough = at_risk >= np.minimum(_ENOUGH_AT_RISK, at_risk.max(1, keepdims=True) / 2)
        has_started = np.cumsum(has_enough, 1) > 0
        starting_row = np.maximum(has_enough.argmax(1)[:, None] - 1, 0)
        failed = failed * has_started
        time = (time - np.take_along_axis(time, starting_row, 1)).clip(0)

    after_step = np.cumprod(1 - failed / np.maximum(at_risk, 1), axis=1)
    before_step = np.hstack([np.ones((len(time), 1)), after_step[:, :-1]])
    fitted = np.exp(-time)
    gaps = np.maximum(abs(after_step - fitted), abs(before_step - fitted))
    return (gaps * (count > 0)).max(1)


def _distances_to_turnbull(residuals: Records) -> Distances:
    """Return the gaps at the times of inspection, for a batch of residuals; NaN for a test that has no curve.

    Turnbull's estimate jumps about so much that its largest gap would tell little, so the mean square is tested.
    """
    n_tests = len(residuals.time)
    largest = np.full(n_tests, np.nan)
    mean_square = np.full(n_tests, np.nan)
    for index in range(n_tests):
        test = residuals.take(index)
        if not (test.failed.any() and np.isfinite(test.time).all()):
            continue
        # An interval over which the model has no hazard must still end after it begins.
        assert test.after is not None
        test = replace(test, after=np.minimum(test.after, np.nextafter(test.time, -1)))
        test = test.rows(test.count > 0)

        curve = estimate_of(test)
        nonparametric_cdf = curve.at(1 - curve.survival[:, None], test.time)[:, 0]
        fitted_cdf = -np.expm1(test.entry_ages.min() - test.time)  # given survival to the first entry
        gaps = nonparametric_cdf - fitted_cdf
        largest[index] = np.abs(gaps).max()
        mean_square[index] = np.average(gaps**2, weights=test.count)
    return Distances(largest, statistic=mean_square)
