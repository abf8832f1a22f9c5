"""Reading life data from a file or a DataFrame."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import natural_order
from bayescr.data.lifedata import LifeData, Origin
from bayescr.data.reading import cells, outcomes
from bayescr.data.reading.columns import Parts, assign
from bayescr.data.reading.roles import role_of, unit_of
from bayescr.data.reading.table import Table, load
from bayescr.data.scheme import Scheme
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, RowError, choice, refuse_rows, sequence

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800, "years": 31557600}


def read(
    source: str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any],
    *,
    time: str | None = None,
    cause: str | Sequence[str] | bool | None = None,
    status: str | bool | None = None,
    count: str | bool | None = None,
    after: str | bool | None = None,
    entry: str | bool | None = None,
    start: str | None = None,
    end: str | None = None,
    censored: Any = None,
    masked: Any = None,
    causes: Sequence[Any] | None = None,
    scheme: Scheme | None = None,
    steps: StepStress | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
) -> LifeData:
    """Read life data from a text file, an Excel workbook or a DataFrame.

    Columns with usual names are recognised, and the others are kept for use as covariates. What is ambiguous is
    refused, with the option that settles it. Print the result to see what was understood.

    Parameters
    ----------
    source : path or DataFrame
    time, cause, status, count, after, entry : str, optional
        The columns, as in `LifeData`; `status` says whether a unit failed. `cause` may list one true/false column
        for each cause. False says that no column plays the part.
    start, end : str, optional
        Columns of dates, in place of `time`. Their difference is taken in `unit`, by default days.
    censored, masked : value or list, optional
        The cells that mean "still working" and "failed, cause unknown". They replace the usual words.
    causes, scheme, steps, unit
        As in `LifeData`.
    encoding, delimiter : str, optional
        Of a text file.
    decimal : {".", ","}, optional
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    sheet : str, optional
        Of a workbook with several.

    Returns
    -------
    LifeData
    """
    given = {
        "time": time,
        "cause": cause,
        "status": status,
        "count": count,
        "after": after,
        "entry": entry,
        "start": start,
        "end": end,
    }
    table = load(source, [name for name in given.values() if isinstance(name, str)], encoding, delimiter, sheet)
    vocabulary = outcomes.Vocabulary.of(censored, masked, None if causes is None else sequence("causes", causes))
    reader = _Reader(table, choice("decimal mark", decimal, (None, ".", ",")))
    try:
        parts = assign(table, given, vocabulary)
        times, unit = reader.times(parts, unit, choice("dayfirst", dayfirst, (None, True, False)))
        numbers = {
            part: reader.numbers(parts.names[part]) for part in ("count", "after", "entry") if part in parts.names
        }
        fates = reader.fates(parts, vocabulary, times, numbers.get("after"))
        if "after" in numbers:
            times = np.where(np.isfinite(times), times, numbers["after"])
        if "entry" in numbers:
            numbers["entry"] = np.where(np.isnan(numbers["entry"]), 0, numbers["entry"])
        data = LifeData(
            times,
            fates,
            causes=list(vocabulary.declared.values()) or parts.flags or _labels_in(fates),
            scheme=scheme,
            steps=steps,
            covariates={name: reader.covariate(name) for name in table.columns if name not in parts.used},
            unit=unit,
            **numbers,
        )
    except RowError as error:
        raise InputError(error.describe(table.rows)) from None
    rows = table.rows[numbers["count"] > 0] if "count" in numbers else table.rows
    data._origin = Origin(notes=(*table.notes, parts.describe()), row_names=rows)
    return data


def _labels_in(fates: Array) -> list[str] | None:
    """Declare the labels found, so that one such as 0, which the options have made a cause, raises no doubt."""
    sets = [fate for fate in cells.distinct(fates)[1] if isinstance(fate, frozenset)]
    return natural_order(frozenset().union(*sets)) or None


class _Reader:
    """Turns a table's columns into values."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self.table, self.decimal = table, decimal

    def numbers(self, name: str) -> Array:
        return cells.read_numbers(name, self.table.columns[name], self.decimal, self._likely_mark)

    def _likely_mark(self, in_doubt: Array) -> str | None:
        """Go by the other columns. Failing that, 1.234 has a decimal point, unless semicolons hint at a comma."""
        marks = [cells.decimal_marks(column) for column in self.table.columns.values()]
        certain = {mark for allowed in marks if len(allowed) == 1 for mark in allowed}
        if len(certain) == 1:
            return certain.pop()
        return None if self.table.delimiter == ";" or any("," in str(cell) for cell in in_doubt) else "."

    def times(self, parts: Parts, unit: str | None, dayfirst: bool | None) -> tuple[Array, str | None]:
        columns = self.table.columns
        if name := parts.names.get("time"):
            if pd.api.types.infer_dtype(columns[name]) not in ("timedelta", "timedelta64"):
                dated = np.array([cells.is_date(cell) for cell in columns[name][:1]], bool)
                refuse_rows(
                    dated, f"Column {name!r} holds dates, not durations; name two with start= and end=", columns[name]
                )
                return self.numbers(name), unit or unit_of(name)
            elapsed = pd.TimedeltaIndex(columns[name])
        else:
            dates = {parts.names[part]: columns[parts.names[part]] for part in ("start", "end")}
            if any(
                cells.is_value(cell) and not cells.is_date(cell) for column in dates.values() for cell in column[:1]
            ):
                first, last = map(repr, dates)
                raise InputError(
                    f"{first} and {last} hold numbers, not dates. For ages at entry and exit pass entry={first} and "
                    f"time={last}; for an inspection interval pass after={first} and time={last}."
                )
            began, ended = cells.read_dates(dates, dayfirst)
            elapsed = ended - began
        unit = choice("unit for dates", unit or "days", _SECONDS)
        return elapsed.total_seconds().to_numpy() / _SECONDS[unit], unit

    def fates(self, parts: Parts, vocabulary: outcomes.Vocabulary, times: Array, after: Array | None) -> Array:
        columns, names = self.table.columns, parts.names
        causes = outcomes.read_flags({name: columns[name] for name in parts.flags}) if parts.flags else None
        if "cause" in names:
            causes = outcomes.read_causes(columns[names["cause"]], vocabulary)
        status = (
            outcomes.read_status(names["status"], columns[names["status"]], vocabulary) if "status" in names else None
        )
        if status is None and parts.flags:
            status = np.not_equal(causes, None).astype(float)  # type: ignore[call-overload]
        if after is not None:
            # An interval with no end is a unit that was still working at its last inspection.
            open_ended = (np.isnan(times) | (times == np.inf)) & ~np.isnan(after)
            if status is None:
                status = np.where(open_ended, 0.0, np.where((causes is None) | (after < times), 1.0, np.nan))
            refuse_rows(open_ended & (status == 1), "A failure needs a time by which it was found")
            if role_of(names["time"]) == "upper":
                fault = (
                    f"{names['after']!r} is empty: write 0 for a failure before the first inspection, or "
                    "repeat an exact time"
                )
                refuse_rows(np.isnan(after) & (status != 0), fault)
        return outcomes.combine(causes, status, len(times), list(vocabulary.declared))

    def covariate(self, name: str) -> Array:
        """Keep a column as numbers if it is plainly that, and otherwise as labels."""
        column = self.table.columns[name]
        if column.dtype.kind != "m" and cells.decimal_marks(column):
            with contextlib.suppress(RowError):
                return self.numbers(name)
        codes, values = cells.distinct(column)
        texts = [cells.tidy(value) for value in values]
        spelling = cells.spellings(zip(texts, np.bincount(codes, minlength=len(values)), strict=True))
        missing = set(cells.MISSING) - {"none"}  # a fair level for a factor such as a coating
        return np.array([None if text.casefold() in missing else spelling[text.casefold()] for text in texts], object)[
            codes
        ]
