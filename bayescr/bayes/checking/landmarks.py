"""One parameter's mean and quantiles from a second engine, and how many Monte Carlo errors some draws lie from them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.marginal import Marginal

LEVELS = {"z_mean": 0.5, "z_lower": 0.025, "z_upper": 0.975}
"""For each column of distances in a check's table, the quantile that it tests. The median may stand in for the mean."""

_LONG_TAIL = 1.0
"""A standard deviation beyond this many widths of the middle 95% comes from a tail that a run seldom visits."""

_SMALLEST_QUANTILE = 1e-250
_LARGEST_QUANTILE = 1e250
"""A quantile of a magnitude outside these two is not tested, since doubles cannot tell the draws about it apart."""

_STANDS_FOR_INFINITY = 1e300


@dataclass(frozen=True)
class Landmarks:
    """What a second engine knows of one parameter.

    Attributes
    ----------
    mean, sd : float
    quantiles : (level,) array
        At the `LEVELS`.
    mean_effective : float
    quantile_effective : (level,) array
        How many independent draws each figure is worth; infinity if it is exact.
    """

    mean: float
    sd: float
    quantiles: Array
    mean_effective: float
    quantile_effective: Array

    @classmethod
    def of_marginal(cls, marginal: Marginal) -> Self:
        """Read them from a parameter's exact law."""
        with np.errstate(all="ignore"):
            return cls(
                mean=marginal.mean()[0],
                sd=marginal.sd()[0],
                quantiles=np.hstack([marginal.quantile(level) for level in LEVELS.values()]),
                mean_effective=np.inf,
                quantile_effective=np.full(len(LEVELS), np.inf),
            )

    @classmethod
    def of_weighted_draws(cls, values: Array, weights: Array) -> Self:
        """Estimate them from draws whose weights ``w`` add up to one.

        A weighted mean of ``f`` has the squared error ``sum of w ** 2 (f - mean) ** 2``, and is worth as many
        independent draws as that goes into the variance of ``f``. For a quantile, ``f`` is 1 for the draws below it.
        """
        levels = np.array(list(LEVELS.values()))
        order = np.argsort(values)
        cdf = np.cumsum(weights[order])
        quantiles = values[order[np.searchsorted(cdf, levels)]]
        is_below = values <= quantiles[:, None]  # (level, draw)
        squared_errors = np.square(weights * (is_below - levels[:, None])).sum(1)

        with np.errstate(all="ignore"):
            mean = float(weights @ values)
            squares = (values - mean) ** 2
            variance = float(weights @ squares)
            mean_effective = variance / (weights**2 @ squares)
            quantile_effective = levels * (1 - levels) / squared_errors

        # A tail in which no heavy weight happened to fall would seem better known than it is.
        effective_of_run = 1 / (weights @ weights)
        return cls(
            mean=mean,
            sd=np.sqrt(variance),
            quantiles=quantiles,
            mean_effective=np.minimum(mean_effective, effective_of_run),
            quantile_effective=np.minimum(quantile_effective, effective_of_run),
        )

    @property
    def has_testable_mean(self) -> bool:
        """Whether the variance lies near enough to the bulk for a mean of draws to have a useful error."""
        with np.errstate(all="ignore"):
            return bool(self.sd < _LONG_TAIL * np.ptp(self.quantiles))

    @property
    def shown_mean(self) -> float:
        """The mean; but NaN for an estimate that one far draw would set."""
        is_estimate = np.isfinite(self.mean_effective)
        return np.nan if is_estimate and not self.has_testable_mean else self.mean

    def distances(self, draws: Array) -> dict[str, float]:
        """Return how far draws over (chain, draw) lie from each landmark, in Monte Carlo errors of both engines."""
        distances = {}
        with np.errstate(all="ignore"):
            for position, (column, level) in enumerate(LEVELS.items()):
                if column == "z_mean" and self.has_testable_mean:
                    distances[column] = self._distance_from_mean(draws)
                else:
                    distances[column] = self._distance_from_quantile(draws, position, level)
        return distances

    def _distance_from_mean(self, draws: Array) -> float:
        from arviz_stats.base import array_stats

        effective = array_stats.ess(draws / draws.std(), method="mean")
        sd = max(self.sd, draws.std())  # either engine's is too small if it has not visited a rare tail
        return _in_errors((draws.mean() - self.mean) / sd, effective, self.mean_effective)

    def _distance_from_quantile(self, draws: Array, position: int, level: float) -> float:
        """Compare a level with the share of the draws that lie below its quantile, at `position` in `quantiles`."""
        from arviz_stats.base import array_stats

        quantile = self.quantiles[position]
        if not _SMALLEST_QUANTILE < abs(quantile) < _LARGEST_QUANTILE:
            return 0.0
        effective = array_stats.ess(draws.clip(max=_STANDS_FOR_INFINITY), method="quantile", prob=level)
        share_below = (draws <= quantile).mean()
        # As 2 arcsin(sqrt(p)), a share of n draws has the variance 1 / n, and is near normal even for a rare event.
        gap = 2 * (np.arcsin(np.sqrt(level)) - np.arcsin(np.sqrt(share_below)))
        return _in_errors(gap, effective, self.quantile_effective[position])


def _in_errors(gap: float, first_effective: float, second_effective: float) -> float:
    """Divide the gap between two means, of so many effective draws with a variance of one, by its standard error."""
    variance = 1 / first_effective + 1 / second_effective
    return gap * np.sqrt(1 / variance)
