"""How well a method did over the replicates of a study: its bias, error, length and coverage."""

import numpy as np

from bayescr._numerics import Array
from bayescr.workbench.kinds import CLASSICAL, has_interval

_NOTHING = np.zeros(0)
"""The values of a measure that does not apply to a kind. Their mean is NaN."""


def mean_with_error(name: str, values: Array) -> dict[str, float]:
    """Return a mean over replicates as the column `name`, and its Monte Carlo error as ``name_mcse``."""
    error = np.nan
    if len(values) > 1:
        with np.errstate(invalid="ignore"):
            error = values.std(ddof=1) / np.sqrt(len(values))
    return {name: _mean(values), f"{name}_mcse": error}


def study_row(kind: str, results: Array, truth: Array | None, kept: Array) -> dict[str, float]:
    """Return one row of the table of `study`, whose docstring explains the columns.

    Parameters
    ----------
    kind : str
    results : (test, field) array
    truth : (test,) array or None
        None for the credible set, which estimates no single number.
    kept : (test,) array of bool
        False for the tests that a conditional study excludes.
    """
    estimate, se, lower, upper, covered, failed = results.T
    fit_passed = failed != 1  # NaN, for a method that has no check, passes

    # An infinite MLE does not exist. An infinite posterior mean does, and makes the bias infinite.
    exists = np.isfinite(estimate) if kind in CLASSICAL else ~np.isnan(estimate)
    if has_interval(kind):
        exists &= ~np.isnan(covered)
    used = kept & exists & fit_passed
    bounded = used & np.isfinite(lower) & np.isfinite(upper)
    # The bound that comes with an infinite MLE counts towards the coverage, though the test is not `used`.
    scored_for_coverage = kept & fit_passed & ~np.isnan(estimate) & ~np.isnan(covered)

    width = upper[bounded] - lower[bounded]
    if truth is None:
        error = _NOTHING
        length = _NOTHING
        area = width
    else:
        error = (estimate - truth)[used]
        length = width
        area = _NOTHING

    row = {
        **mean_with_error("bias", error),
        **mean_with_error("mse", error**2),
        **mean_with_error("length", length),
        **mean_with_error("coverage", covered[scored_for_coverage]),
        **mean_with_error("area", area),
        "used": used.sum(),
        "no_estimate": (kept & ~exists).sum(),
        "failed_fit": (kept & exists & ~fit_passed).sum(),
        "excluded": (~kept).sum(),
        "unbounded": (used & ~bounded).sum() if has_interval(kind) else 0,
    }
    if truth is None:
        return row
    return row | {
        "truth": _mean(truth[kept]),
        "estimate": _mean(estimate[used]),
        "se": _mean(se[used & ~np.isnan(se)]),
        "lower": _mean(lower[bounded]),
        "upper": _mean(upper[bounded]),
        "length_var": length.var(ddof=1) if len(length) > 1 else np.nan,
    }


def _mean(values: Array) -> float:
    """Return a mean, with no warning: NaN if there are no values, or infinite ones of both signs."""
    with np.errstate(invalid="ignore"):
        return values.mean() if len(values) else np.nan
