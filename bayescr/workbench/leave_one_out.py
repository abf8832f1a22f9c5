"""The leave-one-out score of each unit, by ArviZ's Pareto-smoothed importance sampling (PSIS)."""

from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array, blocks
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.data.records import Records
from bayescr.likelihood.evaluation import log_likelihood_per_unit

_CONSTANT = 1e-9
"""A unit whose log-likelihood varies by less, such as one censored at time zero, has no tail to smooth."""

_LARGER_BLOCKS = 50
"""Rows are scored in blocks that hold this many times as many numbers as those of `blocks` usually do."""


class UnitScores(NamedTuple):
    """Arrays with an entry for one unit of each row. All are NaN for a unit that is impossible under some draw.

    Attributes
    ----------
    elpd : array
        The log of its predictive density, given all the other units.
    penalty : array
        Its share of the effective number of parameters.
    pareto_k : array
        The shape of the tail of its importance weights. The larger that is, the less its score can be relied on.
    """

    elpd: Array
    penalty: Array
    pareto_k: Array

    def k_or_infinity(self) -> Array:
        """Return each k. ArviZ gives none, or no score, where one draw has nearly all the weight: the worst case."""
        return np.where(np.isnan(self.pareto_k + self.elpd), np.inf, self.pareto_k)


def score_units(fit: PosteriorDraws, records: Records) -> UnitScores:
    """Score one unit of each row of the fit's data, as if it had been left out of the fit."""
    n_chains, n_draws = fit.theta.shape[:2]
    efficiency = _relative_efficiency(fit)
    by_block = []
    for block in blocks(len(records.time), n_chains * n_draws // _LARGER_BLOCKS):
        log_likelihood = log_likelihood_per_unit(fit.spec.structure, fit.flat, records.rows(block)).T
        by_block.append(_score_block(log_likelihood, n_chains, efficiency))
    return UnitScores(*np.hstack(by_block))


def _relative_efficiency(fit: PosteriorDraws) -> float:
    """Return the effective sample size of the mean as a share of the draws, averaged over the estimated elements."""
    from arviz_stats.base import array_stats

    if fit.method == "exact":
        return 1.0  # its draws are independent
    n_chains, n_draws = fit.theta.shape[:2]
    estimated = fit.theta[..., fit.spec.structure.constraints.estimated]
    by_element = np.moveaxis(estimated, -1, 0)  # (element, chain, draw)
    effective_sizes = array_stats.ess(by_element, method="mean")
    return float(np.mean(effective_sizes)) / (n_chains * n_draws)


def _score_block(log_likelihood: Array, n_chains: int, efficiency: float) -> Array:
    """Return the fields of `UnitScores` over (field, row), from log-likelihoods over (row, draw of all chains)."""
    from arviz_stats.base import array_stats

    is_possible = np.isfinite(log_likelihood).all(1)
    spread = np.ptp(np.where(is_possible[:, None], log_likelihood, 0), axis=1)
    varies = is_possible & (spread > _CONSTANT)

    # A unit whose likelihood is constant scores just that, and takes no share of the parameters.
    zeros = np.zeros(len(log_likelihood))
    scores = np.stack(UnitScores(elpd=log_likelihood[:, 0], penalty=zeros, pareto_k=zeros))
    scores[:, ~is_possible] = np.nan
    if varies.any():
        by_chain = log_likelihood[varies].reshape(varies.sum(), n_chains, -1)
        with np.errstate(all="ignore"):
            elpd, pareto_k, penalty = array_stats.loo(by_chain, r_eff=efficiency)
        scores[:, varies] = UnitScores(elpd, penalty, pareto_k)
    return scores
