"""From the table that `each` is given to conditions that hold its units, with their covariates checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.histories import ids_of
from bayescr.data.labels import place_of_name
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.errors import InputError, RowError, listing, show, warn, whole
from bayescr.questions.view import View
from bayescr.spec.conditions import Population
from bayescr.spec.covariates import Covariate
from bayescr.spec.parts.steps import Steps
from bayescr.spec.profile import STEP
from bayescr.spec.structure import Structure

type RowLabels = Sequence[str | int]


def with_table[F](view: View[F], table: object) -> View[F]:
    """Return a view of each row of a user's table, with one warning if any lie outside the conditions tested."""
    conditions = view.conditions
    if conditions.population is not None and not conditions.are_by_row:
        raise InputError("each(...) answers for every row apart, and cannot follow averaged(). Leave out one of them.")
    structure = view.structure
    frame = _as_frame(table)
    labels = _labels_of(frame.index)

    columns = {}
    extrapolations = []
    for name, covariate in structure.covariates.items():
        cells = _column(frame, name)
        if cells is not None and not conditions.sets(name):
            values = _checked(name, cells, partial(_checked_value, structure, covariate), labels)
            columns[name] = values.astype(float if covariate.is_numeric else object)
            extrapolations += _extrapolations(covariate, columns[name], labels)
    steps = _column(frame, STEP)
    if steps is not None and structure.part(Steps).is_used and STEP not in structure.covariates:
        columns[STEP] = _checked(STEP, steps, partial(_checked_step, structure), labels)
    if extrapolations:
        warn(" ".join(extrapolations))

    description = f"the table's {counted(len(labels), 'row')}"
    if isinstance(table, LifeData) and inner(table).records.spells is not None:
        description += ", held at the covariates of its first spell"
    population = Population(_without_outcomes(columns, len(labels)), description, labels)
    return replace(view, conditions=replace(conditions, population=population))


def covariates_of(data: LifeTest) -> pd.DataFrame:
    """Return the covariates that each row's units had when new, indexed by the rows' ids or numbers."""
    ids = ids_of(data.records)
    index = data.row_numbers if ids is None else ids
    return pd.DataFrame(dict(data.records.at_first_spells().columns), index=index)


def _as_frame(table: object) -> pd.DataFrame:
    """Turn any of the forms that a table may have into a DataFrame."""
    if isinstance(table, LifeData):
        return covariates_of(inner(table))
    if isinstance(table, pd.DataFrame):
        return table
    if not isinstance(table, Mapping):
        raise InputError(
            f"each takes a DataFrame, a mapping of columns such as {{'age': [50, 60]}}, or a LifeData, not "
            f"{show(table)}. For one unit, use at(...)."
        )
    try:
        return pd.DataFrame(dict(table))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The table's columns must be lists of one length, beside which a single value serves all rows: {error}."
        ) from None


def _labels_of(index: pd.Index) -> RowLabels:
    """Return a label for each row: a whole number if all are, and otherwise text."""
    if not len(index):
        raise InputError("The table has no rows.")
    labels = index.tolist() if index.dtype.kind in "iu" else [str(name) for name in index]
    repeated = pd.Index(labels)[pd.Index(labels).duplicated()].unique()
    if len(repeated):
        raise InputError(
            f"The table's index labels the answers, and repeats {listing(repeated)}. Give it a distinct label for "
            "each row, as table.reset_index(drop=True) does."
        )
    return labels


def _column(frame: pd.DataFrame, name: str) -> pd.Series | None:
    """Find a column in any letter case, as `at` finds a covariate."""
    place = place_of_name(name, [str(header) for header in frame.columns], "the table")
    return None if place is None else frame.iloc[:, place]


def _checked(name: str, cells: pd.Series, check: Callable[[object], object], labels: RowLabels) -> Array:
    """Apply a check to each distinct cell of a column, and name the rows that it refuses."""
    codes, distinct = pd.factorize(cells)
    if (codes < 0).any():
        rows = RowError(f"The table has no value of {name!r} in some rows", np.flatnonzero(codes < 0))
        raise InputError(f"{rows.describe(labels)} Fill them in, or leave those rows out, as table.dropna() does.")

    values = []
    complaints = {}
    for code, cell in enumerate(distinct.tolist()):
        try:
            values.append(check(cell))
        except InputError as error:
            complaints[code] = str(error)
    if complaints:
        bad = np.flatnonzero(np.isin(codes, list(complaints)))
        rows = RowError(f"The table's {name!r} cannot be used in some rows", bad, cells.iloc[bad].tolist())
        raise InputError(f"{rows.describe(labels)} {next(iter(complaints.values()))}")
    return np.array(values, object)[codes]


def _checked_value(structure: Structure, covariate: Covariate, cell: object) -> float | str:
    """Return a covariate's value as `at` takes it."""
    value = covariate.checked(cell)
    structure.levels_in({covariate.name: value})  # which refuses a value that no group has
    return value


def _checked_step(structure: Structure, cell: object) -> int:
    """Return a step, counted from 0."""
    return whole(STEP, cell, 1, len(structure.starts)) - 1


def _extrapolations(covariate: Covariate, values: Array, labels: RowLabels) -> list[str]:
    """Name the rows that lie outside the range tested, and say what the answers of the farthest rest on."""
    sentences = covariate.extrapolations(values)
    if not sentences:
        return []
    least, greatest = covariate.tested
    outside = np.flatnonzero((values < least) | (values > greatest))
    return [RowError(f"The table's {covariate.name!r} is extrapolated", outside).describe(labels), *sentences]


def _without_outcomes(columns: Mapping[str, Array], n_rows: int) -> Records:
    """Return rows of one new unit each."""
    zeros = np.zeros(n_rows, int)
    no_sets = np.zeros((1, 0), bool)
    return Records(zeros.astype(float), zeros + 1, failed=zeros, pattern=zeros, sets=no_sets, columns=columns)
