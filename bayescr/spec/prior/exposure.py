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
from bayescr.spec.covariates import Covariate, Term, term_correlations, term_covariances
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
    covariate : Covariate
    exposure : Exposure
        The share of the time on test at each of its levels, or at two values that stand for a numeric covariate.
    is_continuous : bool
        Whether it is numeric, and took more than two values.
    """

    covariate: Covariate
    exposure: Exposure
    is_continuous: bool

    @property
    def variable(self) -> str:
        """The covariate's name."""
        return self.covariate.name

    def oldest_where_failing(self, records: Records) -> float:
        """Return the age that some unit reached at every value in `exposure` at which units failed; inf if at none."""
        if self.covariate.is_numeric:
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
        covariate = self.covariate
        values = covariate.centred(records.columns[covariate.name])
        low, high = np.sort(covariate.centred(np.array([value for value, _ in self.exposure])))
        margin = _ROUNDING * np.ptp(covariate.centred(np.array(covariate.tested)))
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

    units = _distinct_units(model, data)
    records = units.by_spell()
    unexplained = _unexplained_variances(row_terms, records.columns, weights=units.units_by_spell())
    unexplained |= _unexplained_variances(step_terms, records.columns, weights=np.ones(len(model.starts)))

    covariates = {}
    for name, covariate in {term.covariate.name: term.covariate for term in terms}.items():
        shares = _exposure_shares(covariate, records, data)
        if covariate.is_numeric:
            exposure = _two_values(covariate, shares, unexplained[name] if model.acts_alone(name) else 1.0)
            covariates[name] = TestedCovariate(covariate, exposure, is_continuous=len(shares) > 2)
        else:
            covariates[name] = TestedCovariate(covariate, tuple(shares.items()), is_continuous=False)
    return covariates


def unexplained_sds(model: Declaration, data: LifeTest) -> dict[str, float]:
    """Return, by name, the residual standard deviation of each term that does not act alone, given the other terms."""
    terms = model.unpooled_terms
    if all(model.acts_alone(term.variable) for term in terms):
        return {}
    units = _distinct_units(model, data)
    columns = units.by_spell().columns
    weights = units.units_by_spell() if columns else np.ones(len(model.starts))
    variances = np.diag(term_covariances(terms, columns, weights))
    variances = np.where(variances > 0, variances, 1.0)  # a constant term is refused later, as collinear
    sds = np.sqrt(variances / _inflation_factors(terms, columns, weights))
    return {term.name: float(sd) for term, sd in zip(terms, sds, strict=True)}


def _distinct_units(model: Declaration, data: LifeTest) -> Records:
    """Return the distinct rows, over which no sum depends on the order of the data, even in its last digit."""
    of_rows = (term.covariate for term in model.unpooled_terms if term.covariate.by_step is None)
    return data.records.distinct(list(dict.fromkeys(covariate.name for covariate in of_rows)))


def _exposure_shares(covariate: Covariate, records: Records, data: LifeTest) -> pd.Series:
    """Return the share of the time on test that was spent at each value of a covariate."""
    if covariate.by_step is not None:
        values = pd.Series(covariate.by_step).to_numpy()
        time = pd.Series(data.life_table.time)
    else:
        values = records.columns[covariate.name]
        time = pd.Series(records.count * records.time_watched)

    if covariate.is_numeric:
        by_value = time.groupby(covariate.numbers(values)).sum()
    else:
        by_cell = time.groupby(values, sort=False).sum()
        by_level = by_cell.groupby(label).sum()  # cells that differ may have one label
        by_value = by_level.loc[list(covariate.tested)]

    # A step that was never reached has no exposure at all.
    least = defaults.least_exposure(data.life_table) / len(by_value)
    by_value = by_value.clip(lower=least)
    return by_value / by_value.sum()


def _unexplained_variances(terms: Sequence[Term], columns: Mapping[str, Array], weights: Array) -> dict[str, float]:
    """Return, by variable, the share of each numeric term's variance that the other terms leave unexplained.

    That is ``1 - R^2`` of its regression on them, or one over its variance inflation factor.
    """
    numeric = [term for term in terms if term.is_numeric]
    if len(terms) == 1 or not numeric:
        return {term.variable: 1.0 for term in numeric}
    inflation_of_term = zip(terms, _inflation_factors(terms, columns, weights), strict=True)
    return {term.variable: min(1 / inflation, 1.0) for term, inflation in inflation_of_term if term.is_numeric}


def _inflation_factors(terms: Sequence[Term], columns: Mapping[str, Array], weights: Array) -> Array:
    """Return each term's variance inflation factor: the diagonal of the inverse of the terms' correlations."""
    correlations = term_correlations(terms, columns, weights)
    return np.diag(np.linalg.inv(correlations + _LEAST_UNEXPLAINED * np.eye(len(terms))))


def _two_values(covariate: Covariate, shares: pd.Series, unexplained: float) -> Exposure:
    """Stand for a numeric covariate by two values with the same mean, variance and skewness of its term.

    This is two-point Gaussian quadrature: a covariate that took only two values gets those, with their own shares.
    In standard units the points are the roots of ``z^2 - skewness * z - 1``.

    The values are then drawn together, to keep only the `unexplained` share of the variance. Otherwise the prior would
    outweigh the data on collinear terms, such as an age and its square, whose effects are large and opposed.
    """
    if len(shares) == 2 and unexplained == 1:  # as they were given, and not by way of rounding
        return tuple(shares.items())
    values = covariate.centred(shares.index.to_numpy())
    weights = shares.to_numpy()
    mean = weights @ values
    sd = np.sqrt(weights @ (values - mean) ** 2)
    skewness = weights @ ((values - mean) / sd) ** 3

    middle = skewness / 2
    half_gap = np.sqrt(1 + middle**2)
    points = np.array([middle - half_gap, middle + half_gap])
    # For a mean of zero, each point weighs as much as the other is far from zero.
    point_weights = np.abs(points[::-1]) / (2 * half_gap)

    two_values = covariate.from_centred(mean + sd * np.sqrt(unexplained) * points)
    return tuple(zip(two_values.tolist(), point_weights.tolist(), strict=True))
