"""The order that a pandas Categorical states for its levels, kept apart from the values so that they can be tidied."""

from typing import Any

import numpy as np
import pandas as pd

from bayescr._numerics import Array

type Column = Any
"""A column as a user gives it: a list, an array, or a pandas Series or Categorical."""


def category_ranks(column: Column) -> Array | None:
    """Return the position of each row's category among the categories; None if the column is no Categorical."""
    dtype = getattr(column, "dtype", None)  # a list has none
    if not isinstance(dtype, pd.CategoricalDtype):
        return None
    return np.asarray(pd.Categorical(column).codes)


def levels_by_rank(values: Array, ranks: Array) -> Array:
    """Return the distinct values that are not missing, in the order of their rows' ranks."""
    _, first_row_of_rank = np.unique(ranks, return_index=True)
    levels = pd.unique(values[first_row_of_rank])  # tidying may have made one level of two categories
    return levels[~pd.isna(levels)]
