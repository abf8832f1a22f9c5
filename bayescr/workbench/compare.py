"""Ranking models of the same data by how well they would predict a unit left out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.results.posterior import Posterior
from bayescr.data.histories import ids_of
from bayescr.data.life_test import LifeTest
from bayescr.data.records import Records
from bayescr.errors import InputError, NotAvailableError, RowError, instance, listing, warn
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.specification import Specification
from bayescr.workbench.leave_one_out import UnitScores, score_units

_RELIABLE_K = 0.7
"""The largest Pareto k at which the importance sampling of a unit left out is trusted."""

_REMEDY = (
    "Check those rows for an error or an extreme covariate. Then try more draws, a more informative prior or fewer "
    "terms; or compare again without those rows, to see whether the ranking rests on them."
)

_FEWEST_DRAWS = 25
"""Over all chains. ArviZ fits a Pareto tail to the largest fifth of a short run's weights, and needs five there."""


def compare(fits: Mapping[str, Posterior]) -> pd.DataFrame:
    """Rank posteriors by leave-one-out cross-validation (ArviZ's PSIS-LOO), one unit at a time.

    Each distinct row is scored once and weighted by its count, so there is no limit on the number of units.

    Parameters
    ----------
    fits : mapping of str to Posterior
        Two or more fits of the same data. They may differ in their earlier data, whose units are not scored.

    Returns
    -------
    DataFrame
        Best first: ``rank`` from 0; ``elpd`` and its ``se``; the effective number of parameters ``p``; the shortfall
        from the best, ``elpd_diff``, and its ``dse``; the largest ``pareto_k``; and ``warning`` if that is above 0.7.
        A k that cannot be estimated counts as infinite. A warning names the rows whose k is too high.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("compare takes a mapping of two or more labels to posteriors.")
    posteriors = {}
    for label, fit in fits.items():
        instance(f"The fit {label!r}", fit, Posterior, "a posterior")
        posteriors[label] = inner(fit).fit

    structures = [posterior.spec.structure for posterior in posteriors.values()]
    covariates = list(dict.fromkeys(name for structure in structures for name in structure.row_variables))
    _require_comparable(posteriors, covariates)

    rows = {label: _canonical_rows(posterior.spec.data, covariates) for label, posterior in posteriors.items()}
    scores = {label: score_units(posterior, rows[label]) for label, posterior in posteriors.items()}
    count = next(iter(rows.values())).count
    table = _ranked(scores, count)
    if table["warning"].any():
        unreliable = table.index[table["warning"]]
        sentences = [f"LOO is unreliable for {listing(unreliable)}: a single unit sways the fit."]
        for label in unreliable:
            swaying = rows[label].rows(np.flatnonzero(scores[label].k_or_infinity() > _RELIABLE_K))
            fault = f"Pareto k is above {_RELIABLE_K:g} in {label!r}"
            sentences.append(_with_rows_named(fault, posteriors[label].spec.data, swaying))
        warn(" ".join([*sentences, _REMEDY]))
    return table


def _require_comparable(posteriors: Mapping[str, PosteriorDraws], covariates: list[str]) -> None:
    """Refuse fits whose scores cannot be had, or cannot be set side by side. `covariates` are those of any of them."""
    first_label = next(iter(posteriors))
    data = posteriors[first_label].spec.data
    data.records.require_units("Leave-one-out")
    for label, posterior in posteriors.items():
        n_draws = len(posterior.flat)
        if n_draws < _FEWEST_DRAWS:
            raise NotAvailableError(
                f"Leave-one-out needs at least {_FEWEST_DRAWS} draws, and the fit {label!r} has {n_draws}. "
                "Fit it again with more draws."
            )
        _refuse_other_units({first_label: data, label: posterior.spec.data})
        if not _are_of_the_same_data(posteriors[first_label].spec, posterior.spec, covariates):
            raise InputError(f"{label!r} and {first_label!r} are fits of different data, so they cannot be compared.")

    structures = [posterior.spec.structure for posterior in posteriors.values()]
    weights = {frozenset(structure.part(MaskingWeights).as_argument().items()) for structure in structures}
    if data.records.masked.any() and len(weights) > 1:
        raise NotAvailableError(
            "These fits differ in their masking_weights, which scale the likelihood and cannot be ranked by it. "
            "Use sweep to see how far an answer rests on them."
        )
    data.warn_if_labels_are_arbitrary("Leave-one-out")


def _refuse_other_units(data_by_label: Mapping[str, LifeTest]) -> None:
    """Refuse two fits for which ``missing="drop"`` kept different rows."""
    first, *others = data_by_label.values()
    if all(data.left_out is None for data in data_by_label.values()):
        return
    if all(np.array_equal(first.row_numbers, data.row_numbers) for data in others):
        return
    if all(_same_data(first.as_given or first, data.as_given or data, []) for data in others):
        counts = " and ".join(f"{label!r} {data.n_units:,}" for label, data in data_by_label.items())
        raise InputError(
            f"The fits kept different units ({counts}), since different covariates are missing, so they cannot be "
            "compared. Fit each to the units that the largest model kept, which are its .data."
        )


def _canonical_rows(data: LifeTest, covariates: list[str]) -> Records:
    """Sort the distinct rows in a way that does not depend on the order in which the causes were declared."""
    records = data.records.distinct(covariates)
    # A candidate set is coded as a binary number, with a digit for each cause in alphabetical order.
    alphabetical_rank = np.argsort(np.argsort(data.causes))
    code_by_set = records.sets @ 2.0**alphabetical_rank
    by_time_then_set = np.lexsort([code_by_set[records.pattern], records.time])
    return records.rows(by_time_then_set)


def _are_of_the_same_data(first: Specification, second: Specification, covariates: list[str]) -> bool:
    """Whether two models are of the same data. Their earlier data may differ, and so may the causes those add."""
    if first.likelihood.borrowed is None and second.likelihood.borrowed is None:
        return _same_data(first.data, second.data, covariates)
    causes = tuple(dict.fromkeys([*first.data.causes, *second.data.causes]))
    return _same_data(first.data.with_causes(causes), second.data.with_causes(causes), covariates)


def _same_data(first: LifeTest, second: LifeTest, covariates: list[str]) -> bool:
    """Whether two tests have the same causes, and the same units as far as some covariates tell them apart."""
    if set(first.causes) != set(second.causes):
        return False
    if not all(name in first.records.columns and name in second.records.columns for name in covariates):
        return False
    return _canonical_frame(first, covariates).equals(_canonical_frame(second, covariates))


def _canonical_frame(data: LifeTest, covariates: list[str]) -> pd.DataFrame:
    """Return all that the canonical rows hold as a table, whose ``equals`` takes NaN to equal NaN."""
    rows = _canonical_rows(data, covariates)
    return _frame_of(rows, data.causes).assign(count=rows.count)


def _with_rows_named(fault: str, data: LifeTest, distinct: Records) -> str:
    """State a fault in some distinct rows, naming all the data's rows that equal them: by number, or else by id."""
    given = data.records.with_columns({name: name for name in distinct.columns})
    wanted = _frame_of(distinct, data.causes)
    matches = _frame_of(given, data.causes)[wanted.columns].merge(wanted, how="left", indicator=True)
    positions = np.flatnonzero(matches["_merge"] == "both")
    ids = ids_of(data.records)
    if ids is not None:
        return f"{fault}: the units with the id {listing(ids[positions])}."
    return data.name_rows(RowError(fault, positions))


def _frame_of(rows: Records, causes: tuple[str, ...]) -> pd.DataFrame:
    """Return all that tells one row's units from another's."""
    columns = {"time": rows.time, **rows.optional_arrays()}
    if rows.spells is not None:
        columns["spells"] = rows.spells.fingerprints()
    for cause in np.argsort(causes):
        columns[f"cause {causes[cause]}"] = rows.sets[rows.pattern, cause]
    for name, values in rows.columns.items():
        columns[f"covariate {name}"] = values
    return pd.DataFrame(columns)


def _ranked(scores: Mapping[str, UnitScores], count: Array) -> pd.DataFrame:
    """Add up each fit's scores over the units, of which each row has `count`, and put the best fit first."""
    elpd, penalty, _ = np.stack(list(scores.values()), axis=1)  # each over (fit, row)
    total_elpd = elpd @ count
    best_first = np.argsort(-total_elpd, kind="stable")
    difference = elpd - elpd[best_first[0]]

    largest_k = np.array([of_fit.k_or_infinity().max() for of_fit in scores.values()])
    columns = {
        "rank": np.argsort(best_first),
        "elpd": total_elpd,
        "se": _standard_error_of_total(elpd, count),
        "p": penalty @ count,
        "elpd_diff": difference @ count,
        "dse": _standard_error_of_total(difference, count),
        "pareto_k": largest_k,
        "warning": largest_k > _RELIABLE_K,
    }
    return pd.DataFrame(columns, index=list(scores)).iloc[best_first]


def _standard_error_of_total(values: Array, count: Array) -> Array:
    """Return ``sqrt(n * s ** 2)`` for each fit, from the sample variance of `values`, over (fit, row), in n units."""
    n_units = count.sum()
    mean = values @ count / n_units
    sum_of_squares = (values - mean[:, None]) ** 2 @ count
    return np.sqrt(sum_of_squares * n_units / max(n_units - 1, 1))
