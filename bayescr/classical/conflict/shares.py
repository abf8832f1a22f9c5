"""A test of whether the data have their share of each cause's failures, beside the earlier data.

The model is fitted to both data sets at full weight, so the verdict depends on no prior and on no weight. If they are
alike, each of a cause's ``D`` failures is the data's with the probability::

    p = hazard run by the data's units / hazard run by all units

so the data's count is Binomial(D, p). For exponential causes this is the exact conditional test of two Poisson rates.
Otherwise it is the score test of a hazard ratio between the data sets, with the binomial law for its normal one. It
needs no estimate from either data set alone, and so works where one has few failures, or none.

Hazards can cross, so the younger and the older half of a cause's failures are tested too. Levels of a pooled covariate
differ by assumption, so they are strata, and only a level that both data sets have can show a conflict.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayescr._numerics import Array
from bayescr.classical.conflict.tallies import AgeBand, RowTally, Tallies
from bayescr.classical.maximise import optimise
from bayescr.data.joining import joined
from bayescr.data.records import Records
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.specification import Likelihood
from bayescr.spec.structure import Structure

ALL_AGES = AgeBand()

_LEVEL_FOR_ALL_AGES = 0.5
_LEVEL_FOR_A_HALF = 0.25
"""The shares of a cause's level of significance that go to the test of all ages, and to that of each half."""


@dataclass(frozen=True)
class ShareOfFailures:
    """The data's share of a cause's failures in a band of ages.

    Attributes
    ----------
    cause : int
    band : AgeBand
    observed, expected : float
        The failures that the data have, and those that they would be expected to have if the data sets were alike.
    total : float
        Those of both data sets.
    p_value : float
        Two-sided, and multiplied by Bonferroni's factor for all the causes and bands that are tested.
    """

    cause: int
    band: AgeBand
    observed: float
    expected: float
    total: float
    p_value: float


def shares_of_failures(likelihood: Likelihood) -> list[ShareOfFailures]:
    """Return every comparison that a likelihood's data and earlier data allow. Without a failure there is none."""
    earlier = likelihood.borrowed
    structure = likelihood.structure.without_pooling()
    if earlier is None or not structure.facts.has_maximum_likelihood or not likelihood.records.failed.any():
        return []
    variables = likelihood.structure.row_variables
    own_rows = likelihood.data.records.distinct(variables)
    records = joined(own_rows, earlier.rows_for(structure.causes).distinct(variables))
    theta = optimise(structure, records.distinct(structure.row_variables)).theta()[0]

    with np.errstate(all="ignore"):
        comparison = _Comparison(likelihood.structure, Tallies(structure, theta, records), records, len(own_rows.time))
        return comparison.shares()


class _Comparison:
    """The rows of both data sets, of which the first `n_own` are the data's."""

    def __init__(self, structure: Structure, tallies: Tallies, records: Records, n_own: int) -> None:
        self._tallies = tallies
        self._records = records
        self._is_own = np.arange(len(records.time)) < n_own
        self._stratum = _strata(structure, records)
        self._causes = np.flatnonzero(tallies.failures.sum(1) > 0).tolist()

    def shares(self) -> list[ShareOfFailures]:
        """Compare each cause that ever failed, over all ages and then in each half."""
        at_all_ages = self._tallies.within(ALL_AGES)
        found = []
        for cause in self._causes:
            found.append(self._share(cause, ALL_AGES, at_all_ages, _LEVEL_FOR_ALL_AGES))
            for band in self._halves(cause):
                found.append(self._share(cause, band, self._tallies.within(band), _LEVEL_FOR_A_HALF))
        return [share for share in found if share is not None]

    def _halves(self, cause: int) -> list[AgeBand]:
        """Cut the ages at the median of those of a cause's failures that came at ages which both data sets reached."""
        records = self._records
        reached_by_both = min(records.time[self._is_own].max(), records.time[~self._is_own].max())
        failures = self._tallies.failures[cause] * (records.time <= reached_by_both)
        if not records.facts.times_are_ages or not failures.sum() > 0:
            return []
        median = float(np.quantile(records.time, 0.5, weights=failures, method="inverted_cdf"))
        return [AgeBand(high=median), AgeBand(low=median)]

    def _share(self, cause: int, band: AgeBand, tally: RowTally, share_of_level: float) -> ShareOfFailures | None:
        """Compare a cause's failures in a band; None if it has none in a stratum where both data sets ran a hazard.

        A sum of binomials over the strata varies less than one binomial of the same mean, which is taken for it.
        """
        own_hazard = np.bincount(self._stratum, tally.hazard[cause] * self._is_own)
        chance = own_hazard / np.bincount(self._stratum, tally.hazard[cause])  # (stratum,)
        has_both = (chance > 0) & (chance < 1)
        totals = np.bincount(self._stratum, tally.failures[cause])[has_both]
        total = float(totals.sum())
        if not total > 0:
            return None
        observed = float(np.bincount(self._stratum, tally.failures[cause] * self._is_own)[has_both].sum())
        expected = float(totals @ chance[has_both])
        p_value = binomial_p_value(observed, total, expected / total) * len(self._causes) / share_of_level
        return ShareOfFailures(cause, band, observed, expected, total, min(p_value, 1.0))


def _strata(structure: Structure, records: Records) -> Array:
    """Number each row's combination of the levels of the pooled covariates."""
    pooled = list(structure.part(Pooling).covariates)
    if not pooled:
        return np.zeros(len(records.time), int)
    return pd.DataFrame({name: records.columns[name] for name in pooled}).groupby(pooled).ngroup().to_numpy()


def binomial_p_value(count: float, total: float, chance: float) -> float:
    """Return twice the smaller tail of a binomial law, with half of the count's own probability: the mid-p value."""
    at_least = _chance_of_at_least(count, total, chance)
    at_most = _chance_of_at_least(total - count, total, 1 - chance)
    more = _chance_of_at_least(count + 1, total, chance)
    fewer = _chance_of_at_least(total - count + 1, total, 1 - chance)
    return min(at_least + more, at_most + fewer)


def _chance_of_at_least(count: float, total: float, chance: float) -> float:
    """Return a binomial tail as an incomplete beta function, which takes the fractions that masking makes too."""
    if count <= 0:
        return 1.0
    if count >= total + 1:
        return 0.0
    return float(special.betainc(count, total - count + 1, chance))
