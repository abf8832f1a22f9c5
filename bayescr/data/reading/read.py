"""Reading life data: from a file to a table, to the roles of its columns, to their values, to `LifeData`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr._facade import inner, rewrapped
from bayescr._numerics import Array
from bayescr.data.censoring import Scheme
from bayescr.data.labels import natural_order
from bayescr.data.life_test import Origin
from bayescr.data.lifedata import LifeData
from bayescr.data.reading import cells, doubts, spare_ages, spare_counts, unused
from bayescr.data.reading.column import Table
from bayescr.data.reading.layouts import counted_rows
from bayescr.data.reading.nevada import chart_rows
from bayescr.data.reading.options import PARTS, Options, OutcomeWords
from bayescr.data.reading.roles import Roles, assign
from bayescr.data.reading.sources import FileOptions, load
from bayescr.data.reading.units import unit_rows
from bayescr.data.reading.values import Rows, Values
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, RowError, choice, sequence, warn

_DOUBTS_OF_UNITS = (
    unused.about_the_layout,
    doubts.about_the_time,
    doubts.about_the_count,
    doubts.about_the_status,
    doubts.about_codes_of_censoring,
    doubts.about_the_causes,
    doubts.about_empty_starts,
    spare_counts.about_spare_counts,
    unused.about_unused_columns,
    spare_ages.about_spare_ages,
)
_DOUBTS_OF_COUNTS = (doubts.about_the_time, doubts.about_the_causes, unused.about_unused_counts)


def read(
    source: str | os.PathLike[str] | Any,
    *,
    layout: str | None = None,
    time: str | None = None,
    cause: str | Sequence[str] | bool | None = None,
    status: str | bool | None = None,
    count: str | bool | None = None,
    after: str | bool | None = None,
    entry: str | bool | None = None,
    start: str | None = None,
    end: str | None = None,
    failures: str | Sequence[str] | None = None,
    survivors: str | bool | None = None,
    empty_after: str | None = None,
    censored: object = None,
    masked: object = None,
    left_censored: object = None,
    causes: Sequence[object] | None = None,
    scheme: Scheme | None = None,
    steps: StepStress | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
) -> LifeData:
    """Read life data from a file or a table.

    Columns with usual names are recognised, and the others are kept for use as covariates. What is ambiguous is
    refused, and a guess that could be wrong draws a warning; each names the option that settles it. Print the result
    to see what every column was taken for.

    Parameters
    ----------
    source : path or table
        Text, Excel, Parquet, Stata or SAS, perhaps in gzip or zip; or a table of pandas, Polars or Arrow.
    layout : {"units", "counts", "inspections", "current-status", "exposure", "nevada"}, optional
        What a row says. By default it is a unit or a group of like units, with a warning if it looks otherwise.
    time, cause, status, count, after, entry : str, optional
        The columns, as in `LifeData`; `status` says whether a unit failed. `cause` may list one true/false column
        for each cause. False says that no column plays the part.
    start, end : str, optional
        Columns of dates, in place of `time`. Their difference is taken in `unit`, by default days.
    failures, survivors : str, optional
        In the layouts that count units, the columns of counts. `failures` may list one for each cause.
    empty_after : {"left", "exact"}, optional
        Whether a failure with nothing in `after` came at some time before `time`, or exactly then.
    censored, masked : value or list, optional
        The cells that mean "still working" and "failed, cause unknown". They replace the usual words.
    left_censored : value or list, optional
        The cells of the status that mean "failed at some time before", as 2 does in R's Surv.
    causes, scheme, steps, unit
        As in `LifeData`.
    encoding, delimiter : str, optional
        Of a text file.
    decimal : {".", ","}, optional
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    sheet : str, optional
        Of a workbook with several; or the file to take from a zip file.

    Returns
    -------
    LifeData
    """
    named = {"time": time, "cause": cause, "status": status, "count": count, "after": after, "entry": entry}
    named |= {"start": start, "end": end, "failures": failures, "survivors": survivors}
    options = Options(
        {part: name for part, name in named.items() if name is not None},
        None if layout is None else choice("layout", layout, PARTS),
        OutcomeWords.of(censored, masked, left_censored, None if causes is None else sequence("causes", causes)),
        unit,
        choice("decimal mark", decimal, (None, ".", ",")),
        choice("dayfirst", dayfirst, (None, True, False)),
        choice("meaning of an empty after", empty_after, (None, "left", "exact")),
    )
    if layout == "exposure" and (scheme or steps):
        raise InputError(
            "Running time has no scheme and no stress steps. Give each stress a row and a column of its own."
        )
    wanted = None if layout == "nevada" else [name for name in named.values() if isinstance(name, str)]
    table = load(source, FileOptions(encoding, delimiter, sheet, wanted))
    for doubt in table.doubts:
        warn(doubt)
    try:
        roles = assign(table, options)
        values = Values(roles)
        rows = {None: unit_rows, "units": unit_rows, "nevada": chart_rows}.get(layout, counted_rows)(roles, values)
        data = _life_data(rows, values, scheme, steps)
    except InputError as error:
        raise InputError(_explained(error, table, options)) from None
    found = _doubts(roles, rows)
    row_names = table.rows if rows.source is None else table.rows[rows.source]
    origin = Origin(
        notes=(*table.notes, *rows.notes, _describe(roles), *(f"Doubt: {doubt}" for doubt in table.doubts + found)),
        row_names=row_names if rows.count is None else row_names[rows.count > 0],
        columns=roles.account(),
    )
    for doubt in found:
        warn(doubt)
    return rewrapped(data, replace(inner(data), origin=origin))


def _life_data(rows: Rows, values: Values, scheme: Scheme | None, steps: StepStress | None) -> LifeData:
    roles, source = values.roles, slice(None) if rows.source is None else rows.source
    kept = [*roles.unused, *roles.parts.get("shipment", ())]
    try:
        data = LifeData(
            rows.time,
            rows.outcome,
            rows.count,
            causes=list(roles.options.words.declared.values()) or rows.causes or _labels_in(rows.outcome),
            scheme=scheme,
            steps=steps,
            after=rows.after,
            entry=rows.entry,
            covariates={column.name: values.covariate(column)[source] for column in kept},
            unit=values.unit,
        )
    except RowError as error:
        raise RowError(
            error.fault, np.arange(len(roles.table.rows))[source][error.positions].tolist(), error.values
        ) from None
    if roles.options.layout == "exposure":
        return rewrapped(data, inner(data).with_records(replace(inner(data).records, running_time=True)))
    return data


def _labels_in(outcome: Array) -> list[str] | None:
    """Declare the labels found, so that one such as 0, which the options have made a cause, raises no doubt."""
    sets = [fate for fate in cells.distinct(outcome)[1] if isinstance(fate, frozenset)]
    return natural_order(frozenset().union(*sets)) or None


def _explained(error: InputError, table: Table, options: Options) -> str:
    """Name a fault's rows as the file does, and the layout that the table looks like."""
    message = error.describe(table.rows) if isinstance(error, RowError) else str(error)
    has_outcomes = any(column.role in ("cause", "status", "censored flag") for column in table.columns)
    other = None if options.layout else unused.other_layout(table, has_outcomes or options.said("cause", "status"))
    return f"{message} {other[1]}" if other else message


def _doubts(roles: Roles, rows: Rows) -> list[str]:
    """Return at most one doubt about each column."""
    found: dict[str, str] = {}
    for check in _DOUBTS_OF_UNITS if rows.source is None else _DOUBTS_OF_COUNTS:
        for column, doubt in check(roles, rows):
            found.setdefault(column.name, doubt)
    return [*rows.doubts, *found.values()]


def _describe(roles: Roles) -> str:
    parts = [
        f"{part} = {[column.name for column in columns] if len(columns) > 1 else repr(columns[0].name)}"
        for part, columns in roles.parts.items()
    ]
    layout = "" if roles.options.layout in (None, "units") else f", in the layout {roles.options.layout!r}"
    return f"Columns used{layout}: {', '.join(parts)}."
