"""How the time on test was spread over each covariate's values, in the few numbers that a default prior holds."""

from collections.abc import Sequence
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

_LEAST_OWN_VARIANCE = 1e-6
"""Terms may be wholly collinear, if one of them has a stated prior."""

_ROUNDING = 1e-9


@dataclass(frozen=True)
class TestedCovariate:
    """One covariate, with the share of the time on test at each of its levels, or at two values that stand for it.

    A numeric one `is_continuous` if it took more than two values.
    """

    term: Term
    exposure: Exposure
    is_continuous: bool

    @property
    def variable(self) -> str:
        """The covariate's name."""
        return self.term.variable

    def oldest_where_failing(self, records: Records) -> float:
        """Return the age that some unit reached at every one of those values at which units failed.

        A numeric value stands for all that lie beyond it.
        """
        values = records.columns[self.variable]
        if self.term.level is not None:
            levels = pd.DataFrame({"age": records.time, "failed": records.failed}).groupby(values, sort=False)
            return float(levels["age"].max()[levels["failed"].sum() > 0].to_numpy().min(initial=np.inf))
        x = self.term.values(values)
        low, high = sorted(self.term.value_at(value) for value, _ in self.exposure)
        margin = _ROUNDING * self.term.span
        sides = [rows for rows in (x <= low + margin, x >= high - margin) if records.failed[rows].any()]
        return min((float(records.time[rows].max()) for rows in sides), default=np.inf)


def covariates_as_tested(model: Declaration, data: LifeTest) -> dict[str, TestedCovariate]:
    """Describe each covariate that is not pooled."""
    terms = model.unpooled_terms
    if not terms:
        return {}
    # Sums over the distinct rows do not depend on the order of the data, even in their last digit.
    row_variables = list(dict.fromkeys(term.variable for term in terms if term.by_step is None))
    records = data.records.distinct(row_variables)
    own_variances = _own_variances(terms, records, len(model.starts))
    covariates = {}
    for variable, term in {term.variable: term for term in terms}.items():
        shares = _exposure_shares(term, records, data)
        if term.level is None:
            covariates[variable] = TestedCovariate(
                term, _two_values(term, shares, own_variances[variable]), len(shares) > 2
            )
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
    if term.level is None:
        by_value = time.groupby(values.astype(float)).sum()
    else:
        by_cell = time.groupby(values, sort=False).sum()
        by_value = by_cell.groupby(label).sum().loc[list(term.tested)]
    # A step that was never reached has no exposure at all.
    by_value = by_value.clip(lower=defaults.least_exposure(data.life_table) / len(by_value))
    return by_value / by_value.sum()


def _own_variances(terms: Sequence[Term], records: Records, steps: int) -> dict[str, float]:
    """Return the share of each numeric term's variance that a regression on the other terms leaves unexplained."""
    own_variances = {term.variable: 1.0 for term in terms if term.level is None}
    for group, weights in (
        ([term for term in terms if term.by_step is None], records.count),
        ([term for term in terms if term.by_step is not None], np.ones(steps)),
    ):
        if len(group) > 1 and any(term.level is None for term in group):
            correlations = term_correlations(group, records.columns, weights)
            inflation = np.diag(np.linalg.inv(correlations + _LEAST_OWN_VARIANCE * np.eye(len(group))))
            for term, factor in zip(group, inflation, strict=True):
                own_variances[term.variable] = min(1 / factor, 1.0)
    return own_variances


def _two_values(term: Term, shares: pd.Series, own_variance: float) -> Exposure:
    """Stand for a numeric covariate by two values with the same mean, variance and skewness of its term.

    This is two-point Gaussian quadrature: a covariate that took only two values gets those, with their own shares.
    The values are then drawn together, to keep only the variance that is the term's own. Otherwise the prior would
    outweigh the data on collinear terms, such as an age and its square, whose effects are large and opposed.
    """
    x, weights = term.values(shares.index.to_numpy()), shares.to_numpy()
    mean = weights @ x
    sd = np.sqrt(weights @ (x - mean) ** 2)
    half_skewness = weights @ ((x - mean) / sd) ** 3 / 2
    reach = np.sqrt(1 + half_skewness**2)
    standardised: Array = np.array([half_skewness - reach, half_skewness + reach])
    two_weights = np.abs(standardised[::-1]) / (2 * reach)
    two_values = term.variable_at(mean + sd * np.sqrt(own_variance) * standardised)
    return tuple(zip(two_values.tolist(), two_weights.tolist(), strict=True))
