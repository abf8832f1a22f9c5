"""From the columns that a user gives to checked records."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.categories import category_ranks, levels_by_rank
from bayescr.data.labels import candidate_sets, label
from bayescr.data.records import Records
from bayescr.errors import InputError, refuse_rows, show

MAX_ROWS = 10_000_000
MAX_COUNT = 10**11
TIME_RANGE = (1e-50, 1e50)


def checked_records(
    time: object,
    cause: object,
    count: object,
    causes: Sequence[object] | None,
    after: object,
    entry: object,
    covariates: Mapping[str, Any] | None,
) -> tuple[tuple[str, ...], Records]:
    """Check every column, and return the causes and the rows that stand for at least one unit."""
    length = _length("time", time)
    if length > MAX_ROWS:
        raise InputError(f"There are {length:,} rows, and the limit is {MAX_ROWS:,}. Merge equal rows with count.")
    columns = {} if covariates is None else dict(covariates)
    for name, column in {"cause": cause, "count": count, "after": after, "entry": entry, **columns}.items():
        if column is not None and _length(name, column) != length:
            raise InputError(f"{name} has {len(column):,} values, but time has {length:,}.")
    times = _times("time", time)
    names, sets, pattern = candidate_sets(np.ones(length, int) if cause is None else cause, causes)
    counts = np.ones(length, dtype=np.int64) if count is None else _counts(count)
    last_seen = None if after is None else _last_seen(after, times, pattern > 0)
    kept = {str(name): _covariate(values) for name, values in columns.items()}
    categories = {}
    for name, values in columns.items():
        ranks = category_ranks(values)
        if ranks is not None:
            categories[str(name)] = tuple(map(label, levels_by_rank(kept[str(name)], ranks)))
    records = Records(
        times,
        counts,
        counts * (pattern > 0),
        pattern,
        sets,
        last_seen,
        None if entry is None else _entries(entry, times, last_seen, pattern > 0),
        kept,
        categories=categories,
    )
    return names, records if counts.all() else records.rows(counts > 0)


def _length(name: str, column: object) -> int:
    if (
        isinstance(column, str | bytes | Mapping | set)
        or getattr(column, "ndim", 1) != 1
        or not hasattr(column, "__len__")
    ):
        raise InputError(f"{name} must be a list with one value for each row, not {show(column)}.")
    return len(column)


def _numbers(name: str, column: Any) -> Array:
    if getattr(getattr(column, "dtype", None), "kind", "f") in "mMbc":
        raise InputError(f"{name} must hold plain numbers, not {column.dtype}. bayescr.read converts dates.")
    try:
        values = np.array(column, dtype=float)
        if values.ndim == 1:
            return values
    except (TypeError, ValueError, OverflowError):
        pass
    given = np.fromiter(column, dtype=object)
    scalar = np.array(
        [value if np.isscalar(value) or value is None or value is pd.NA else "" for value in given], object
    )
    values = np.asarray(pd.to_numeric(scalar, errors="coerce"), dtype=float)
    refuse_rows(np.isnan(values) & ~pd.isna(scalar), f"Each {name} must be a number", given)
    return values


def _times(name: str, column: object, missing: bool = False) -> Array:
    values = _numbers(name, column)
    valid = (values >= 0) & np.isfinite(values)
    refuse_rows(~valid & ~(missing & np.isnan(values)), f"Each {name} must be a finite number, zero or more", values)
    low, high = TIME_RANGE
    extreme = (values > high) | ((values > 0) & (values < low))
    refuse_rows(extreme, f"Each {name} must be 0 or lie between {low:g} and {high:g}; change the unit", values)
    return values


def _counts(column: object) -> Array:
    values = _numbers("count", column)
    valid = (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))
    refuse_rows(~valid, f"Each count must be a whole number from 0 to {MAX_COUNT:.0e}", values)
    return values.astype(np.int64)


def _last_seen(column: object, times: Array, failed: Array) -> Array | None:
    after = _times("after", column, missing=True)
    refuse_rows(after > times, "An inspection interval must not start (after) later than it ends (time)", after)
    refuse_rows(
        ~failed & (after < times), "A censored unit was last seen working at its time, so it takes no after", after
    )
    after[after == times] = np.nan
    return None if np.isnan(after).all() else after


def _entries(column: object, times: Array, after: Array | None, failed: Array) -> Array | None:
    entry = _times("entry", column)
    first = times if after is None else np.fmin(after, times)
    refuse_rows(entry > first, "A unit cannot enter later than it was last seen working", entry)
    refuse_rows(failed & (entry == times) & (entry > 0), "A unit must enter before it fails", entry)
    return entry if entry.any() else None


def _covariate(column: object) -> Array:
    """Keep a column as floats if it is numeric, and otherwise as text with None where it is missing."""
    series = pd.Series(column)
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)  # so that categories which are numbers stay numbers
    series = series.infer_objects()
    if series.dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    codes, distinct = pd.factorize(series.astype(object).map(label, na_action="ignore"))
    return np.array([*distinct, None], dtype=object)[codes]
