"""Ranking models of the same data by how well they would predict a unit left out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr._numerics import Array, blocks
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.results.posterior import Posterior
from bayescr.data.life_test import LifeTest
from bayescr.data.records import Records
from bayescr.errors import InputError, NotAvailableError, instance, listing, warn
from bayescr.likelihood.terms import log_likelihood_per_unit

_RELIABLE_K = 0.7
_CONSTANT = 1e-9
"""A unit whose log-likelihood varies by less, such as one censored at time zero, has no tail to smooth."""

_FEWEST_DRAWS = 25
"""Over all chains. ArviZ fits a Pareto tail to the largest fifth of a short run's weights, and needs five there."""


def compare(fits: Mapping[str, Posterior]) -> pd.DataFrame:
    """Rank posteriors by leave-one-out cross-validation (ArviZ's PSIS-LOO), one unit at a time.

    Each distinct row is scored once and weighted by its count, so there is no limit on the number of units.

    Parameters
    ----------
    fits : mapping of str to Posterior
        Two or more fits of the same data.

    Returns
    -------
    DataFrame
        Best first: ``rank`` from 0; ``elpd`` and its ``se``; the effective number of parameters ``p``; the shortfall
        from the best, ``elpd_diff``, and its ``dse``; the largest ``pareto_k``; and ``warning`` if that is above 0.7.
        A k that cannot be estimated counts as infinite.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("compare takes a mapping of two or more labels to posteriors.")
    posteriors = [
        inner(instance(f"The fit {label!r}", fit, Posterior, "a posterior")).fit for label, fit in fits.items()
    ]
    variables = list(dict.fromkeys(name for fit in posteriors for name in fit.spec.structure.row_variables))
    first = posteriors[0].spec.data
    first.records.require_units("Leave-one-out")
    for label, fit in zip(fits, posteriors, strict=True):
        if len(fit.flat) < _FEWEST_DRAWS:
            raise NotAvailableError(
                f"Leave-one-out needs at least {_FEWEST_DRAWS} draws, and the fit {label!r} has {len(fit.flat)}. "
                "Fit it again with more draws."
            )
        if not _same_data(first, fit.spec.data, variables):
            raise InputError(
                f"{label!r} and {next(iter(fits))!r} are fits of different data, so they cannot be compared."
            )
    if (
        first.records.masked.any()
        and len({tuple(sorted(f.spec.structure.assumptions.masking_weights)) for f in posteriors}) > 1
    ):
        raise NotAvailableError(
            "These fits differ in their masking_weights, which scale the likelihood and cannot be ranked by it. "
            "Use sweep to see how far an answer rests on them."
        )
    first.warn_if_labels_are_arbitrary("Leave-one-out")

    rows = [_canonical(fit.spec.data, variables) for fit in posteriors]
    elpd, penalty, k = np.stack(
        [_pointwise(fit, records) for fit, records in zip(posteriors, rows, strict=True)], axis=1
    )
    count = rows[0].count
    order = np.argsort(-elpd @ count, kind="stable")
    shortfall = elpd - elpd[order[0]]

    def standard_error(values: Array) -> Array:
        return np.sqrt(
            (values - (values @ count / count.sum())[:, None]) ** 2 @ count * count.sum() / max(count.sum() - 1, 1)
        )

    columns = {"elpd": elpd @ count, "se": standard_error(elpd), "p": penalty @ count, "elpd_diff": shortfall @ count}
    # ArviZ gives no k, or no score, where one draw takes nearly all the weight: the least reliable case of all.
    largest = np.where(np.isnan(k + elpd), np.inf, k).max(1)
    columns |= {"dse": standard_error(shortfall), "pareto_k": largest, "warning": largest > _RELIABLE_K}
    table = pd.DataFrame({"rank": np.argsort(order)} | columns, list(fits)).iloc[order]
    if table["warning"].any():
        warn(
            f"LOO is unreliable for {listing(table.index[table['warning']])}: a single unit sways the fit "
            "(Pareto k above 0.7)."
        )
    return table


def _canonical(data: LifeTest, variables: list[str]) -> Records:
    """Sort the distinct rows in a way that does not depend on the order in which the causes were declared."""
    records = data.records.distinct(variables)
    bits = 2.0 ** np.argsort(np.argsort(data.causes))
    return records.rows(np.lexsort([(records.sets @ bits)[records.pattern], records.time]))


def _same_data(one: LifeTest, other: LifeTest, variables: list[str]) -> bool:
    if set(one.causes) != set(other.causes) or not all(
        name in data.records.columns for name in variables for data in (one, other)
    ):
        return False

    def frame(data: LifeTest) -> pd.DataFrame:
        rows = _canonical(data, variables)
        columns = [rows.time, rows.count, rows.after, rows.entry, *rows.sets[rows.pattern].T[np.argsort(data.causes)]]
        return pd.DataFrame(dict(enumerate([*columns, *rows.columns.values()])))

    return frame(one).equals(frame(other))


def _pointwise(fit: PosteriorDraws, records: Records) -> Array:
    """Return, for one unit of each row, its LOO score, its share of the effective parameters, and its Pareto k."""
    from arviz_stats.base import array_stats

    chains, draws = fit.theta.shape[:2]
    efficiency = (
        1.0
        if fit.method == "exact"
        else float(
            np.mean(
                array_stats.ess(
                    np.moveaxis(fit.theta[..., fit.spec.structure.constraints.estimated], -1, 0), method="mean"
                )
            )
        )
        / (chains * draws)
    )
    parts = []
    for part in blocks(len(records.time), chains * draws // 50):
        log_likelihood = log_likelihood_per_unit(fit.spec.structure, fit.flat, records.rows(part)).T
        possible = np.isfinite(log_likelihood).all(1)
        varies = possible & (np.ptp(np.where(possible[:, None], log_likelihood, 0), axis=1) > _CONSTANT)
        scores = np.stack([log_likelihood[:, 0], *np.zeros((2, len(varies)))])
        scores[:, ~possible] = np.nan
        if varies.any():
            with np.errstate(all="ignore"):
                elpd, k, penalty = array_stats.loo(log_likelihood[varies].reshape(-1, chains, draws), r_eff=efficiency)
            scores[:, varies] = elpd, penalty, k
        parts.append(scores)
    return np.hstack(parts)
