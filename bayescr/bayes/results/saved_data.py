"""The data in a saved fit: arrays over the rows, and a description of the rest that goes into JSON.

The arrays are ``time``, ``count`` and ``pattern``; one for each kind of row that the data have, such as ``entry``; and
``column_0``, ``column_1`` and so on for the covariates. Units with histories have a row for each spell, and its ``id``.
`bayescr.bayes.results.saved_fit` lists the formats.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass, replace
from typing import NotRequired, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from bayescr import schemes
from bayescr._facade import inner, rewrapped
from bayescr._numerics import Array
from bayescr.data.histories import ids_by_spell
from bayescr.data.labels import outcome_of
from bayescr.data.life_test import LifeTest, Origin
from bayescr.data.lifedata import LifeData
from bayescr.data.row_facts import ROW_KINDS
from bayescr.data.steps import StepStress


class SavedSteps(TypedDict):
    """The arguments of `StepStress`."""

    times: Sequence[float]
    levels: Mapping[str, Sequence[float | str]]


class SavedOrigin(TypedDict):
    """The fields of `Origin`, all but the names of the rows."""

    source: str | None
    notes: Sequence[str]
    arbitrary_labels: bool
    columns: NotRequired[Mapping[str, str | None] | None]


class SavedData(TypedDict):
    """All that is known of the data beside the arrays over their rows.

    Attributes
    ----------
    sets : list of list of bool
        Over (set, cause), the sets of candidates that the array ``pattern`` indexes.
    columns : mapping
        For each covariate in turn, the levels that its array indexes; or None, if the array holds its numbers.
    categories : mapping
        The order of the levels, for the covariates that were given one.
    ids : list of str, or None
        The units' names, which the array ``id`` indexes.
    scheme : mapping or None
        The name of its class under ``"type"``, and its arguments.
    """

    causes: Sequence[str]
    sets: list[list[bool]]
    columns: Mapping[str, list[object] | None]
    categories: NotRequired[Mapping[str, Sequence[str]]]
    ids: NotRequired[list[str] | None]
    scheme: Mapping[str, object] | None
    steps: SavedSteps | None
    unit: str | None
    running_time: NotRequired[bool]
    origin: SavedOrigin


def encode_data(data: LifeTest) -> tuple[xr.Dataset, SavedData]:
    """Return the arrays over the rows, and the description of the rest."""
    records = data.records.by_spell()
    arrays = {"time": records.time, "count": records.count, "pattern": records.pattern, **records.optional_arrays()}
    ids = ids_by_spell(data.records)
    distinct_ids = None
    if ids is not None:
        arrays["entry"] = records.entry_ages
        arrays["id"], distinct_ids = pd.factorize(ids)
    levels_by_column: dict[str, list[object] | None] = {}
    for position, (name, values) in enumerate(records.columns.items()):
        if values.dtype == object:
            codes, levels = pd.factorize(values)
            arrays[_array_name(position)] = codes
            levels_by_column[name] = list(levels)
        else:
            arrays[_array_name(position)] = values
            levels_by_column[name] = None
    rows = xr.Dataset({name: ("row", values) for name, values in arrays.items()})

    saved = SavedData(
        causes=data.causes,
        sets=records.sets.tolist(),
        columns=levels_by_column,
        categories=dict(records.categories),
        ids=None if distinct_ids is None else list(distinct_ids),
        scheme=_encode_scheme(data.scheme),
        steps=None if data.steps is None else SavedSteps(times=data.steps.times, levels=data.steps.levels),
        unit=data.unit,
        running_time=records.running_time,
        origin=_encode_origin(data.origin),
    )
    return rows, saved


def decode_data(rows: xr.Dataset, saved: SavedData) -> LifeData:
    """Rebuild the data through `LifeData`, which checks them afresh, and then put back what that does not take."""
    sets = np.array(saved["sets"])
    outcomes = (outcome_of(candidates, saved["causes"]) for candidates in sets)
    outcome_of_set = np.fromiter(outcomes, dtype=object)
    optional_arrays = {name: rows[name].values for name in ("count", *ROW_KINDS) if name in rows}
    ids = saved.get("ids")  # Since format 5.
    data = LifeData(
        rows["time"].values,
        outcome_of_set[rows["pattern"].values],
        causes=saved["causes"],
        scheme=_decode_scheme(saved["scheme"]),
        steps=None if saved["steps"] is None else StepStress(**saved["steps"]),
        covariates=_decode_columns(rows, saved["columns"]),
        id=None if ids is None else np.array(ids, dtype=object)[rows["id"].values],
        unit=saved["unit"],
        **optional_arrays,
    )

    categories = {name: tuple(levels) for name, levels in saved.get("categories", {}).items()}  # Since format 4.
    records = replace(inner(data).records, categories=categories)
    test = replace(inner(data), records=records, origin=_decode_origin(saved["origin"]))
    if saved.get("running_time"):  # Since format 2.
        test = test.with_records(replace(records, running_time=True))
    return rewrapped(data, test)


def _array_name(position: int) -> str:
    """Name a covariate's array by its position, since netCDF does not allow every name."""
    return f"column_{position}"


def _decode_columns(rows: xr.Dataset, levels_by_column: Mapping[str, list[object] | None]) -> dict[str, Array]:
    """Return each covariate's value in each row."""
    columns = {}
    for position, (name, levels) in enumerate(levels_by_column.items()):
        stored = rows[_array_name(position)].values
        if levels is None:
            columns[name] = stored
        else:
            level_of_code = np.array([*levels, None], dtype=object)  # a missing value has the code -1
            columns[name] = level_of_code[stored]
    return columns


def _encode_scheme(scheme: object) -> dict[str, object] | None:
    if scheme is None:
        return None
    assert is_dataclass(scheme) and not isinstance(scheme, type), "every scheme is a dataclass of its arguments"
    return {"type": type(scheme).__name__, **asdict(scheme)}


def _decode_scheme(saved: Mapping[str, object] | None) -> schemes.Scheme | None:
    if saved is None:
        return None
    arguments = dict(saved)
    scheme_class = getattr(schemes, str(arguments.pop("type")))
    return scheme_class(**arguments)


def _encode_origin(origin: Origin) -> SavedOrigin:
    return SavedOrigin(
        source=origin.source, notes=origin.notes, arbitrary_labels=origin.arbitrary_labels, columns=origin.columns
    )


def _decode_origin(saved: SavedOrigin) -> Origin:
    return Origin(
        source=saved["source"],
        notes=tuple(saved["notes"]),
        arbitrary_labels=saved["arbitrary_labels"],
        columns=saved.get("columns"),  # Since format 2.
    )
