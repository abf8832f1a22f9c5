"""Rows of units that are alike in their covariates, or nearly so in their age too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.records import Records

_MOST_ROWS_KEPT = 1000
"""Up to so many rows are quick enough to work out one by one."""

_WIDTH_IN_LOG_AGE = 0.05
"""Ages within 5% are merged. Under a Weibull shape of 10, that moves an expected count by about 1e-4 of itself."""

_ROWS_FOR_A_BAND = 2


def kinds_of(columns: Sequence[Array], n_rows: int) -> tuple[Array, Array]:
    """Number the distinct combinations of some columns. Return the first row of each, and each row's number."""
    codes = [pd.factorize(values)[0] for values in columns]
    keys = np.column_stack([np.zeros(n_rows, int), *codes])
    _, first_rows, kind_of_row = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first_rows, kind_of_row.ravel()


def with_similar_ages_merged(units: Records) -> Records:
    """Let two rows stand for each narrow band of ages, in a fleet that has very many rows and no histories.

    The units of a band have the same covariates. Its two rows keep their number, and the mean and the variance of their
    ages, so any sum over units of a smooth function of age is kept but for terms in the cube of the band's width.
    """
    n_rows = len(units.time)
    if n_rows <= _MOST_ROWS_KEPT or units.spells is not None:
        return units
    with np.errstate(divide="ignore"):
        age_band = np.floor(np.log(units.time) / _WIDTH_IN_LOG_AGE)
    first_rows, band = kinds_of([age_band, *units.columns.values()], n_rows)

    count = np.bincount(band, units.count)
    mean = np.bincount(band, units.count * units.time) / count
    variance = np.bincount(band, units.count * (units.time - mean[band]) ** 2) / count
    is_crowded = np.bincount(band) > _ROWS_FOR_A_BAND

    n_younger = count[is_crowded] // 2
    n_older = count[is_crowded] - n_younger
    younger_age = mean[is_crowded] - np.sqrt(variance[is_crowded] * n_older / n_younger)
    older_age = mean[is_crowded] + np.sqrt(variance[is_crowded] * n_younger / n_older)

    kept = np.flatnonzero(~is_crowded[band])
    rows = np.concatenate([kept, first_rows[is_crowded], first_rows[is_crowded]])
    return replace(
        units.rows(rows),
        time=np.concatenate([units.time[kept], younger_age, older_age]),
        count=np.concatenate([units.count[kept], n_younger, n_older]).astype(int),
        entry=None,
    )
