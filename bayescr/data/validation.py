"""From the columns that a user gives to checked records."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.categories import Column, category_ranks, levels_by_rank
from bayescr.data.histories import as_units, unit_ids
from bayescr.data.labels import candidate_sets, label
from bayescr.data.records import Records
from bayescr.errors import InputError, refuse_rows, show

MAX_ROWS = 10_000_000

MAX_COUNT = 10**11
"""The most units in one row. `MAX_ROWS` such rows hold 1e18 units, which an int64 can still count."""

TIME_RANGE = (1e-50, 1e50)
"""The least and the greatest time that is allowed, zero aside."""

_KINDS_THAT_ARE_NO_NUMBERS = "mMbc"
"""NumPy's codes for durations, dates, booleans and complex numbers, all of which it would turn into floats."""

_NUMERIC_KINDS = "iuf"
"""NumPy's codes for signed integers, unsigned integers and floats."""


def checked_records(
    time: object,
    cause: object,
    count: object,
    causes: Sequence[object] | None,
    after: object,
    entry: object,
    covariates: Mapping[str, object] | None,
    ids: object = None,
) -> tuple[tuple[str, ...], Records]:
    """Check every column, and return the causes and the rows that stand for at least one unit.

    The arguments are those of `LifeData`. All but `time` may be None. With `ids`, a unit's rows are joined into one.
    """
    covariates = {} if covariates is None else dict(covariates)
    n_rows = _length("time", time)
    if n_rows > MAX_ROWS:
        raise InputError(f"There are {n_rows:,} rows, and the limit is {MAX_ROWS:,}. Merge equal rows with count.")
    _check_lengths({"cause": cause, "count": count, "after": after, "entry": entry, "id": ids}, n_rows)
    _check_lengths(covariates, n_rows)

    times = _times("time", time)
    if cause is None:
        cause = np.ones(n_rows, int)  # every unit failed, from the one cause "1"
    candidates = candidate_sets(cause, causes)
    has_failed = candidates.pattern > 0
    counts = np.ones(n_rows, dtype=np.int64) if count is None else _counts(count)
    interval_starts = None if after is None else _interval_starts(after, times, has_failed)
    columns = {str(name): _covariate(column) for name, column in covariates.items()}
    categories = _stated_levels(covariates, columns)
    entries = None if entry is None else _entries(entry, times, interval_starts, has_failed)

    records = Records(
        time=times,
        count=counts,
        failed=counts * has_failed,
        pattern=candidates.pattern,
        sets=candidates.sets,
        after=interval_starts,
        entry=entries,
        columns=columns,
        categories=categories,
    )
    if ids is not None and counts.any():
        return candidates.causes, as_units(records, unit_ids(ids), has_starts=entry is not None)
    if not counts.all():
        records = records.rows(counts > 0)
    return candidates.causes, records


def _length(name: str, column: Column) -> int:
    """Return the number of rows in a column, and refuse what is no column."""
    is_ordered = not isinstance(column, str | bytes | Mapping | set)
    is_flat = getattr(column, "ndim", 1) == 1
    if not (is_ordered and is_flat and hasattr(column, "__len__")):
        raise InputError(f"{name} must be a list with one value for each row, not {show(column)}.")
    return len(column)


def _check_lengths(columns: Mapping[str, object], n_rows: int) -> None:
    """Refuse any column that is given and is not as long as the times."""
    for name, column in columns.items():
        if column is None:
            continue
        length = _length(name, column)
        if length != n_rows:
            raise InputError(f"{name} has {length:,} values, but time has {n_rows:,}.")


def _numbers(name: str, column: Column) -> Array:
    """Return a column as a new array of floats, with NaN where a value is missing."""
    dtype = getattr(column, "dtype", None)
    if getattr(dtype, "kind", "f") in _KINDS_THAT_ARE_NO_NUMBERS:
        raise InputError(f"{name} must hold plain numbers, not {dtype}. bayescr.read converts dates.")
    try:
        values = np.array(column, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return _numbers_cell_by_cell(name, column)
    return values if values.ndim == 1 else _numbers_cell_by_cell(name, column)


def _numbers_cell_by_cell(name: str, column: Column) -> Array:
    """Convert a column that NumPy could not take whole, and name the rows that hold no number."""
    cells = np.fromiter(column, dtype=object)
    # A cell that holds a list or another object becomes empty text, which is neither a number nor missing.
    scalars = np.array([cell if _is_scalar(cell) else "" for cell in cells], object)
    values = np.asarray(pd.to_numeric(scalars, errors="coerce"), dtype=float)
    is_unreadable = np.isnan(values) & ~pd.isna(scalars)
    refuse_rows(is_unreadable, f"Each {name} must be a number", cells)
    return values


def _is_scalar(cell: object) -> bool:
    return np.isscalar(cell) or cell is None or cell is pd.NA


def _times(name: str, column: object, *, may_be_missing: bool = False) -> Array:
    """Return a column of times, each of them zero or within `TIME_RANGE`."""
    times = _numbers(name, column)
    is_valid = (times >= 0) & np.isfinite(times)
    if may_be_missing:
        is_valid |= np.isnan(times)
    refuse_rows(~is_valid, f"Each {name} must be a finite number, zero or more", times)

    least, greatest = TIME_RANGE
    is_too_small = (times > 0) & (times < least)
    is_extreme = is_too_small | (times > greatest)
    refuse_rows(is_extreme, f"Each {name} must be 0 or lie between {least:g} and {greatest:g}; change the unit", times)
    return times


def _counts(column: object) -> Array:
    counts = _numbers("count", column)
    is_whole = counts == np.floor(counts)
    is_valid = is_whole & (counts >= 0) & (counts <= MAX_COUNT)
    refuse_rows(~is_valid, f"Each count must be a whole number from 0 to {MAX_COUNT:.0e}", counts)
    return counts.astype(np.int64)


def _interval_starts(column: object, times: Array, has_failed: Array) -> Array | None:
    """Read ``after``: where each inspection interval starts, or NaN for an exact time. None if all times are exact."""
    after = _times("after", column, may_be_missing=True)
    refuse_rows(after > times, "An inspection interval must not start (after) later than it ends (time)", after)
    is_censored_interval = ~has_failed & (after < times)
    refuse_rows(is_censored_interval, "A censored unit was last seen working at its time, so it takes no after", after)
    after[after == times] = np.nan  # an interval of no width is an exact time
    return None if np.isnan(after).all() else after


def _entries(column: object, times: Array, interval_starts: Array | None, has_failed: Array) -> Array | None:
    """Read ``entry``: the age at which each row's observation began. None if all were watched from new."""
    entry = _times("entry", column)
    last_seen_working = times if interval_starts is None else np.fmin(interval_starts, times)
    refuse_rows(entry > last_seen_working, "A unit cannot enter later than it was last seen working", entry)
    fails_on_late_entry = has_failed & (entry == times) & (entry > 0)
    refuse_rows(fails_on_late_entry, "A unit must enter before it fails", entry)
    return entry if entry.any() else None


def _covariate(column: object) -> Array:
    """Keep a column as floats if it is numeric, and otherwise as text with None where it is missing."""
    series = pd.Series(column)
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)  # so that categories which are numbers stay numbers
    series = series.infer_objects()
    if series.dtype.kind in _NUMERIC_KINDS:
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    texts = series.astype(object).map(label, na_action="ignore")
    codes, levels = pd.factorize(texts)
    # A missing value has the code -1, which picks the None at the end.
    return np.array([*levels, None], dtype=object)[codes]


def _stated_levels(given: Mapping[str, object], checked: Mapping[str, Array]) -> dict[str, tuple[str, ...]]:
    """Return the levels, in their stated order, of each covariate that was given as a Categorical."""
    levels_by_name = {}
    for name, column in given.items():
        ranks = category_ranks(column)
        if ranks is not None:
            levels = levels_by_rank(checked[str(name)], ranks)
            levels_by_name[str(name)] = tuple(label(level) for level in levels)
    return levels_by_name
