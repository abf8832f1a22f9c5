"""How the time on test was spread over each covariate's values, in the few numbers that a default prior holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.data.life_test import LifeTest
from bayescr.data.records import Records
from bayescr.priors import defaults
from bayescr.priors.on_covariates import Exposure
from bayescr.spec.covariates import Term, term_correlations
from bayescr.spec.declaration import Declaration

_LEAST_UNEXPLAINED = 1e-6
"""Added to the diagonal of the terms' correlations. They may be wholly collinear, if one has a stated prior."""

_ROUNDING = 1e-9
"""A value of a term that is within this share of its span from another is taken to be the same."""


@dataclass(frozen=True)
class TestedCovariate:
    """One covariate, as the test covered it.

    Attributes
    ----------
    term : Term
        Its term; for a factor, any one of its terms.
    exposure : Exposure
        The share of the time on test at each of its levels, or at two values that stand for a numeric covariate.
    is_continuous : bool
        Whether it is numeric, and took more than two values.
    """

    term: Term
    exposure: Exposure
    is_continuous: bool

    @property
    def variable(self) -> str:
        """The covariate's name."""
        return self.term.variable

    def oldest_where_failing(self, records: Records) -> float:
        """Return the age that some unit reached at every value in `exposure` at which units failed; inf if at none."""
        if self.term.is_numeric:
            return self._oldest_at_failing_ends(records)
        return self._oldest_at_failing_levels(records)

    def _oldest_at_failing_levels(self, records: Records) -> float:
        rows = pd.DataFrame({"age": records.time, "failed": records.failed})
        by_level = rows.groupby(records.columns[self.variable], sort=False)
        oldest = by_level["age"].max()
        has_failures = by_level["failed"].sum() > 0
        return float(oldest[has_failures].to_numpy().min(initial=np.inf))

    def _oldest_at_failing_ends(self, records: Records) -> float:
        """Each of the two values of a numeric covariate stands for all the rows that lie beyond it."""
        values = self.term.values_in(records.columns)
        low, high = sorted(self.term.value_at(value) for value, _ in self.exposure)
        margin = _ROUNDING * self.term.span
        ends = (values <= low + margin, values >= high - margin)
        oldest = [float(records.time[rows].max()) for rows in ends if records.failed[rows].any()]
        return min(oldest, default=np.inf)


def covariates_as_tested(model: Declaration, data: LifeTest) -> dict[str, TestedCovariate]:
    """Describe each covariate that is not pooled."""
    terms = model.unpooled_terms
    if not terms:
        return {}
    row_terms = [term for term in terms if term.by_step is None]
    step_terms = [term for term in terms if term.by_step is not None]

    # Sums over the distinct rows do not depend on the order of the data, even in their last digit.
    units = data.records.distinct(list(dict.fromkeys(term.variable for term in row_terms)))
    records = units.by_spell()
    unexplained = _unexplained_variances(row_terms, records.columns, weights=units.units_by_spell())
    unexplained |= _unexplained_variances(step_terms, records.columns, weights=np.ones(len(model.starts)))

    covariates = {}
    term_of_variable = {term.variable: term for term in terms}
    for variable, term in term_of_variable.items():
        shares = _exposure_shares(term, records, data)
        if term.is_numeric:
            exposure = _two_values(term, shares, unexplained[variable])
            covariates[variable] = TestedCovariate(term, exposure, is_continuous=len(shares) > 2)
        else:
            covariates[variable] = TestedCovariate(term, tuple(shares.items()), is_continuous=False)
    return covariates


def _exposure_shares(term: Term, records: Records, data: LifeTest) -> pd.Series:
    """Return the share of the time on test that was spent at each value of a term's covariate."""
    if term.by_step is not None and data.steps is not None:
        values = pd.Series(data.steps.levels[term.variable]).to_numpy()
        time = pd.Series(data.life_table.time)
    else:
        values = records.columns[term.variable]
        time = pd.Series(records.count * records.time_watched)

    if term.is_numeric:
        by_value = time.groupby(values.astype(float)).sum()
    else:
        by_cell = time.groupby(values, sort=False).sum()
        by_level = by_cell.groupby(label).sum()  # cells that differ may have one label
        by_value = by_level.loc[list(term.tested)]

    # A step that was never reached has no exposure at all.
    least = defaults.least_exposure(data.life_table) / len(by_value)
    by_value = by_value.clip(lower=least)
    return by_value / by_value.sum()


def _unexplained_variances(terms: Sequence[Term], columns: Mapping[str, Array], weights: Array) -> dict[str, float]:
    """Return, by variable, the share of each numeric term's variance that the other terms leave unexplained.

    That is ``1 - R^2`` of its regression on them, or one over its variance inflation factor. Those factors are the
    diagonal of the inverse of the terms' correlations.
    """
    numeric = [term for term in terms if term.is_numeric]
    if len(terms) == 1 or not numeric:
        return {term.variable: 1.0 for term in numeric}
    correlations = term_correlations(terms, columns, weights)
    inverse = np.linalg.inv(correlations + _LEAST_UNEXPLAINED * np.eye(len(terms)))
    inflation_of_term = zip(terms, np.diag(inverse), strict=True)
    return {term.variable: min(1 / inflation, 1.0) for term, inflation in inflation_of_term if term.is_numeric}


def _two_values(term: Term, shares: pd.Series, unexplained: float) -> Exposure:
    """Stand for a numeric covariate by two values with the same mean, variance and skewness of its term.

    This is two-point Gaussian quadrature: a covariate that took only two values gets those, with their own shares.
    In standard units the points are the roots of ``z^2 - skewness * z - 1``.

    The values are then drawn together, to keep only the `unexplained` share of the variance. Otherwise the prior would
    outweigh the data on collinear terms, such as an age and its square, whose effects are large and opposed.
    """
    values = term.values(shares.index.to_numpy())
    weights = shares.to_numpy()
    mean = weights @ values
    sd = np.sqrt(weights @ (values - mean) ** 2)
    skewness = weights @ ((values - mean) / sd) ** 3

    middle = skewness / 2
    half_gap = np.sqrt(1 + middle**2)
    points = np.array([middle - half_gap, middle + half_gap])
    # For a mean of zero, each point weighs as much as the other is far from zero.
    point_weights = np.abs(points[::-1]) / (2 * half_gap)

    two_values = term.variable_at(mean + sd * np.sqrt(unexplained) * points)
    return tuple(zip(two_values.tolist(), point_weights.tolist(), strict=True))
