"""The columns that ``separate=`` divides the units by, and the groups of units that their levels make."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.data.records import Records
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, NotAvailableError, RowError, choice, listing, show
from bayescr.families.family import Family
from bayescr.spec.covariates.building import column_of_rows, covariate_of, spelt_as_known
from bayescr.spec.covariates.covariate import Covariate
from bayescr.spec.covariates.term import labels_of

type Separate = tuple[tuple[str, Covariate], ...]
"""Each parameter that has a value for every level of a column, with that column as a factor."""

_MOST_GROUPS = 10_000
"""The likelihood looks parameters up in a table with a place for every combination of levels."""

_DIMENSIONS_IN_USE = ("cause", "step", "term", "covariate", "knot", "time", "fraction", "chain", "draw", "row", "unit")
"""A column becomes a dimension of answers and of saved fits, which have these already."""


def read_separate(
    given: object,
    families: Sequence[Family],
    steps: StepStress | None,
    units: Records | None,
    name_rows: Callable[[RowError], str],
) -> Separate:
    """Check a user's ``separate={parameter: column}``. `name_rows` words a fault in some rows."""
    if given is None:
        return ()
    if not isinstance(given, Mapping) or not all(isinstance(column, str) for column in given.values()):
        raise InputError(f"separate must map each parameter to one column, as {{'shape': 'site'}}, not {show(given)}.")
    names = list(dict.fromkeys(parameter.name for family in families for parameter in family.parameters))
    for name in given:
        _require_parameter_of_a_family(name, names)
    separate = tuple((name, _factor(given[name], steps, units, name_rows)) for name in names if name in given)

    factors = {factor.name: factor for _, factor in separate}
    n_groups = math.prod(len(factor.tested) for factor in factors.values())
    if n_groups > _MOST_GROUPS:
        raise InputError(
            f"The levels of {listing(factors)} make {n_groups:,} combinations, and the limit is {_MOST_GROUPS:,}."
        )
    return separate


def columns_named_by(separate: object) -> list[str]:
    """List the columns that a user's ``separate=`` names, before it has been checked."""
    if not isinstance(separate, Mapping):
        return []
    return [column for column in separate.values() if isinstance(column, str)]


def level_index(factor: Covariate, value: object) -> int:
    """Return the position of a value among the levels of a column that has separate parameters, or refuse it."""
    level = label(value)
    if level not in factor.tested:
        raise InputError(
            f"The model has separate parameters for each {factor.name}, so it has no answer at {show(value)}. "
            f"The levels are {listing(factor.tested)}."
        )
    return factor.tested.index(level)


def level_indices(factor: Covariate, values: Array) -> Array:
    """Return `level_index` of each value in a column."""
    indices = pd.Index(factor.tested).get_indexer(labels_of(values))
    is_unknown = indices < 0
    if is_unknown.any():
        level_index(factor, values[is_unknown][0])
    return indices


def group_indices(factors: Collection[Covariate], columns: Mapping[str, Array]) -> Array:
    """Return each row's place among all combinations of the factors' levels, of which the last varies fastest.

    A factor that is not among the `columns` is one that a question has set, so any of its levels will do.
    """
    group = np.zeros(1, int)
    for factor in factors:
        group = group * len(factor.tested)
        if factor.name in columns:
            group = group + level_indices(factor, columns[factor.name])
    return group


def _require_parameter_of_a_family(name: object, names: Sequence[str]) -> None:
    if name not in names and name in ("effect", "hazard_ratio", "log_hazard_ratio"):
        raise NotAvailableError(
            f"separate is for a family's own parameters, {listing(names)}. For an effect that differs from group to "
            "group, use interactions=."
        )
    choice("parameter to separate", name, names)


def _factor(
    given: str, steps: StepStress | None, units: Records | None, name_rows: Callable[[RowError], str]
) -> Covariate:
    """Return the factor that a column of the units makes, or refuse the column."""
    stresses = [] if steps is None else list(steps.levels)
    columns = [] if units is None else list(units.columns)
    name = spelt_as_known(given, [*stresses, *columns], "column in separate")
    if units is None or name in stresses:
        raise NotAvailableError(
            f"{name!r} belongs to the stress steps, and separate takes a column that divides the units into groups."
        )
    if name in _DIMENSIONS_IN_USE:
        raise InputError(f"separate makes {name!r} a dimension of the answers, which have one so named. Rename it.")
    column = column_of_rows(name, "factor", units)
    if len(pd.unique(column.values)) == 1 and not pd.isna(column.values[0]):
        raise InputError(f"{name!r} is {show(column.values[0])} throughout, so it has no groups to separate.")
    return covariate_of(column, name_rows)
