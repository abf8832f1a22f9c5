"""Better working coordinates for a regression whose search for a maximum has failed, or had far to go.

The first coordinates measure each log life from the failures' own log times, in units of its spread, as if every effect
were zero. Where the effects are many times that spread, the life at the reference conditions lies so many units away
that the search is given up before it gets there, or misjudges the narrow ridge that leads there.
"""

from dataclasses import replace

import numpy as np

from bayescr.data.records import Records
from bayescr.likelihood.coordinates import Coordinates, for_likelihood
from bayescr.spec.covariates import design_matrix
from bayescr.spec.structure import Structure


def coordinates_allowing_for_effects(structure: Structure, records: Records) -> Coordinates:
    """Fit coordinates to a single test without steps, with each failure moved to the reference conditions.

    The effects on life are guessed by least squares on the log failure times, for each candidate set apart.
    """
    n_rows = len(records.time)
    design = design_matrix(structure.terms, records.columns, np.zeros(n_rows, int))  # zero at the reference
    has_log_time = (records.failed > 0) & (records.time > 0)

    stretch = np.ones(n_rows)  # each row's life, over the life at the reference conditions
    for pattern in np.unique(records.pattern[has_log_time]):
        rows = np.flatnonzero(has_log_time & (records.pattern == pattern))
        terms = design[rows].toarray()
        with_intercept = np.column_stack([np.ones(len(rows)), terms])
        coefficients = np.linalg.lstsq(with_intercept, np.log(records.time[rows]))[0]
        stretch[rows] = np.exp(terms @ coefficients[1:])

    at_reference = replace(
        records,
        time=records.time / stretch,
        after=None if records.after is None else records.after / stretch,
        entry=None if records.entry is None else records.entry / stretch,
        spells=None,
    )
    return for_likelihood(structure, at_reference)
