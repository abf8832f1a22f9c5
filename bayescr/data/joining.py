"""Putting the rows of two tests together, as a likelihood over both needs them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import by_size_then_cause, label, natural_order
from bayescr.data.records import Records
from bayescr.data.spells import Spells

_VALUE_IN_A_PLAIN_ROW = {"after": np.nan, "entry": 0.0}
"""For each array that only some kinds of row have, what it holds for a row of another kind."""


def weighted(records: Records, weight: float) -> Records:
    """Return rows whose likelihood is that of these to some power. The log-likelihood is linear in the counts."""
    return replace(records, count=weight * records.count, failed=weight * records.failed, weighted=True)


def joined(first: Records, second: Records) -> Records:
    """Return the rows of one test followed by those of another with the same causes, in the covariates of both."""
    names = [name for name in first.columns if name in second.columns]
    sets, pattern = _joined_candidates(first, second)
    optional = {kind: _joined_optional(kind, first, second) for kind in _VALUE_IN_A_PLAIN_ROW}
    columns = _joined_columns(names, first.columns, second.columns)
    return replace(
        first,
        time=np.concatenate([first.time, second.time]),
        count=np.concatenate([first.count, second.count]),
        failed=np.concatenate([first.failed, second.failed]),
        pattern=pattern,
        sets=sets,
        after=optional["after"],
        entry=optional["entry"],
        columns=columns,
        running_time=first.running_time or second.running_time,
        categories=_joined_categories(columns, first, second),
        spells=_joined_spells(names, first, second),
        weighted=first.weighted or second.weighted,
    )


def _joined_candidates(first: Records, second: Records) -> tuple[Array, Array]:
    """Return the distinct candidate sets of both tests, and each row's index among them."""
    flags_of_first = [tuple(flags) for flags in first.sets.tolist()]
    flags_of_second = [tuple(flags) for flags in second.sets.tolist()]
    distinct = sorted({*flags_of_first, *flags_of_second}, key=by_size_then_cause)
    position = {flags: index for index, flags in enumerate(distinct)}
    first_pattern = np.array([position[flags] for flags in flags_of_first])[first.pattern]
    second_pattern = np.array([position[flags] for flags in flags_of_second])[second.pattern]
    return np.array(distinct), np.concatenate([first_pattern, second_pattern])


def _joined_optional(kind: str, first: Records, second: Records) -> Array | None:
    """Join an array that only some kinds of row have; None if neither test has it."""
    if kind not in first.kinds and kind not in second.kinds:
        return None
    pieces = []
    for records in (first, second):
        for_plain_rows = np.full(len(records.time), _VALUE_IN_A_PLAIN_ROW[kind])
        pieces.append(records.optional_arrays().get(kind, for_plain_rows))
    return np.concatenate(pieces)


def _joined_columns(names: Sequence[str], first: Mapping[str, Array], second: Mapping[str, Array]) -> dict[str, Array]:
    """Join some covariates. One that is numbers in one test and text in the other becomes text."""
    columns = {}
    for name in names:
        pieces = [first[name], second[name]]
        if first[name].dtype != second[name].dtype:
            pieces = [_as_text(values) for values in pieces]
        columns[name] = np.concatenate(pieces)
    return columns


def _as_text(values: Array) -> Array:
    codes, distinct = pd.factorize(values)
    return np.array([*map(label, distinct), None], dtype=object)[codes]  # a missing value has the code -1


def _joined_categories(columns: Mapping[str, Array], first: Records, second: Records) -> dict[str, tuple[str, ...]]:
    """Keep each order of levels that a test states, the first test's before the second's and then any other level."""
    categories = {}
    for name in columns:
        stated = [*first.categories.get(name, ()), *second.categories.get(name, ())]
        if stated:
            values = [*pd.unique(first.by_spell().columns[name]), *pd.unique(second.by_spell().columns[name])]
            present = natural_order(label(value) for value in values if not pd.isna(value))
            categories[name] = tuple(dict.fromkeys([*stated, *present]))
    return categories


def _joined_spells(names: Sequence[str], first: Records, second: Records) -> Spells | None:
    """Join the histories, if either test has any. They keep no ids, since the two tests may use the same ones."""
    if first.spells is None and second.spells is None:
        return None
    of_first = _spells_of(first)
    of_second = _spells_of(second)
    return Spells(
        row=np.concatenate([of_first.row, len(first.time) + of_second.row]),
        start=np.concatenate([of_first.start, of_second.start]),
        watched=np.concatenate([of_first.watched, of_second.watched]),
        columns=_joined_columns(names, of_first.columns, of_second.columns),
    )


def _spells_of(records: Records) -> Spells:
    """Return the rows' spells. A plain row has just one."""
    if records.spells is not None:
        return records.spells
    n_rows = len(records.time)
    return Spells(np.arange(n_rows), start=np.zeros(n_rows), watched=np.ones(n_rows, bool), columns=records.columns)
