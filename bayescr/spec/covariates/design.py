"""The values of a model's terms in some rows, as arrays."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.spec.covariates.term import Term, labels_of

if TYPE_CHECKING:
    from scipy import sparse

_NO_TERM = -1
"""In place of a term's index, for a row at a factor's reference."""


def design_of(
    terms: Sequence[Term], columns: Mapping[str, Array], shared: Mapping[str, Array] | None = None
) -> dict[str, Array]:
    """Return what the covariates of some rows make of the terms, as the hazards read it.

    A factor is held as an index, so that its cost does not grow with the number of its levels. `shared` has the
    values, in each row or one for all, of the covariates that all units have alike. They count only in interactions
    with the columns.

    Returns
    -------
    dict
        ``"design"``, over (numeric term, row), if the columns bear on any numeric term. One that they do not bear on,
        such as a stress of the steps, is zero there.

        ``"level"`` and ``"off_reference"``, over (factor, row), if the columns hold any factor. The first is the index
        of the term of the row's level, and the second is 1. At the reference, which has no term, both are 0.
    """
    return _numeric_design(terms, columns, shared or {}) | _factor_design(terms, columns)


def _numeric_design(
    terms: Sequence[Term], columns: Mapping[str, Array], shared: Mapping[str, Array]
) -> dict[str, Array]:
    numeric = [term for term in terms if term.is_numeric]
    differs_by_row = [any(variable in columns for variable in term.variables) for term in numeric]
    if not any(differs_by_row):
        return {}
    values = {**shared, **columns}
    design = np.zeros((len(numeric), len(next(iter(columns.values())))))
    for index in np.flatnonzero(differs_by_row):
        design[index] = numeric[index].values_in(values)
    return {"design": design}


def _factor_design(terms: Sequence[Term], columns: Mapping[str, Array]) -> dict[str, Array]:
    factors = dict.fromkeys(term.variable for term in terms if not term.is_numeric and term.variable in columns)
    if not factors:
        return {}
    term_of_row = []  # (factor, row)
    for factor in factors:
        term_of_level = {term.level: index for index, term in enumerate(terms) if term.variable == factor}
        levels = pd.Series(labels_of(columns[factor]))
        term_of_row.append(levels.map(term_of_level).fillna(_NO_TERM).to_numpy(int))
    return {"level": np.maximum(term_of_row, 0), "off_reference": np.not_equal(term_of_row, _NO_TERM).astype(float)}


def design_matrix(terms: Sequence[Term], columns: Mapping[str, Array], step: Array) -> "sparse.csr_array":
    """Return a sparse matrix of the terms' values, over (row, term), for rows that are each in a given `step`."""
    from scipy import sparse

    n_rows = len(step)
    in_steps = {name: levels[step] for name, levels in _stresses_of(terms).items()}
    design = design_of(terms, columns, shared=in_steps)

    # The matrix is a sum of layers. Each has one value in every row, and says which term that value belongs to.
    values: list[Array] = []
    term_indices: list[Array] = []
    if "design" in design:
        values.extend(design["design"])
        term_indices.extend(np.full(n_rows, index) for index, term in enumerate(terms) if term.is_numeric)
    if "level" in design:
        values.extend(design["off_reference"])
        term_indices.extend(design["level"])
    for index, term in enumerate(terms):
        if term.by_step:
            values.append(np.take(term.by_step, step))
            term_indices.append(np.full(n_rows, index))

    row_indices = np.tile(np.arange(n_rows), len(values))
    places = (row_indices, np.concatenate(term_indices))
    return sparse.csr_array((np.concatenate(values), places), shape=(n_rows, len(terms)))


def term_covariances(terms: Sequence[Term], columns: Mapping[str, Array], weights: Array) -> Array:
    """Return the covariances over (term, term), in some rows with some `weights`, each taken alike in every step.

    If all the terms belong to the steps, so do the weights.
    """
    stresses = _stresses_of(terms)
    row_variables = {variable for term in terms for variable in term.variables if variable not in stresses}
    row_columns = {variable: columns[variable] for variable in row_variables}
    if not row_columns:
        step = np.arange(len(weights))
    else:
        n_steps = max((len(levels) for levels in stresses.values()), default=1)
        step = np.arange(n_steps).repeat(len(weights))
        row_columns = {variable: np.tile(values, n_steps) for variable, values in row_columns.items()}
        weights = np.tile(weights, n_steps)
    design = design_matrix(terms, row_columns, step)

    # Centring the design would make it dense, so the covariance is E[x y] - E[x] E[y].
    shares = weights / weights.sum()
    means = shares @ design
    mean_products = (design.T @ design.multiply(shares[:, None])).toarray()
    return mean_products - np.outer(means, means)


def term_correlations(terms: Sequence[Term], columns: Mapping[str, Array], weights: Array) -> Array:
    """Return the correlations of `term_covariances`. A term that is constant has none, not even with itself."""
    covariances = term_covariances(terms, columns, weights)
    sds = np.sqrt(np.diag(covariances).clip(0))
    sds[sds == 0] = np.inf
    return covariances / np.outer(sds, sds)


def _stresses_of(terms: Sequence[Term]) -> dict[str, Array]:
    """Return the value in each step of every covariate of some terms that belongs to the steps."""
    covariates = (factor.covariate for term in terms for factor in term.factors)
    return {covariate.name: np.array(covariate.by_step, object) for covariate in covariates if covariate.by_step}
