"""The order that a pandas Categorical states for its levels, kept apart from the values so that they can be tidied."""

import numpy as np
import pandas as pd

from bayescr._numerics import Array


def category_ranks(column: object) -> Array | None:
    """Return the position of each row's category among the categories; None if the column is no Categorical."""
    if not isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        return None
    return np.asarray(pd.Categorical(column).codes)


def levels_by_rank(values: Array, ranks: Array) -> Array:
    """Return the distinct values that are not missing, in the order of their rows' ranks."""
    _, first_rows = np.unique(ranks, return_index=True)
    levels = pd.unique(values[first_rows])  # tidying may have made one level of two categories
    return levels[~pd.isna(levels)]
