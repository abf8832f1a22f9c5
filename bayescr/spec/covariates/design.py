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


def design_of(terms: Sequence[Term], columns: Mapping[str, Array]) -> dict[str, Array]:
    """Return what the covariates of some rows make of the terms, as the hazards read it.

    A factor is held as an index, so that its cost does not grow with the number of its levels.

    Returns
    -------
    dict
        ``"design"``, over (numeric term, row), if the columns give any numeric term. One that they do not give, such
        as a stress of the steps, is zero there.

        ``"level"`` and ``"off_reference"``, over (factor, row), if the columns hold any factor. The first is the index
        of the term of the row's level, and the second is 1. At the reference, which has no term, both are 0.
    """
    return _numeric_design(terms, columns) | _factor_design(terms, columns)


def _numeric_design(terms: Sequence[Term], columns: Mapping[str, Array]) -> dict[str, Array]:
    numeric = [term for term in terms if term.is_numeric]
    given = [term for term in numeric if term.is_given_by(columns)]
    if not given:
        return {}
    n_rows = len(columns[given[0].variables[0]])
    zeros = np.zeros(n_rows)
    by_term = [term.values_in(columns) if term.is_given_by(columns) else zeros for term in numeric]
    return {"design": np.stack(by_term)}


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
    design = design_of(terms, columns)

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


def term_correlations(terms: Sequence[Term], columns: Mapping[str, Array], weights: Array) -> Array:
    """Return the correlations over (term, term).

    Either all the terms belong to the rows, and `weights` are the rows'; or all belong to the steps, and so do those.
    """
    of_rows = [term for term in terms if term.by_step is None]
    row_columns = {variable: columns[variable] for term in of_rows for variable in term.variables}
    step = np.zeros(len(weights), int) if of_rows else np.arange(len(weights))
    design = design_matrix(terms, row_columns, step)

    # Centring the design would make it dense, so the covariance is E[x y] - E[x] E[y].
    shares = weights / weights.sum()
    means = shares @ design
    mean_products = (design.T @ design.multiply(shares[:, None])).toarray()
    covariance = mean_products - np.outer(means, means)
    sds = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sds, sds)
