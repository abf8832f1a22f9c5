"""Reading life data: from a file to a table, to the roles of its columns, to their values, to `LifeData`."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayescr._facade import inner, rewrapped
from bayescr._numerics import Array
from bayescr.data.censoring import Scheme
from bayescr.data.labels import natural_order
from bayescr.data.life_test import DOUBT_PREFIX, Origin
from bayescr.data.lifedata import LifeData
from bayescr.data.reading import (
    cause_doubts,
    cells,
    doubts,
    other_layouts,
    spare_ages,
    spare_counts,
    status_doubts,
    unused,
)
from bayescr.data.reading.assignment import assign
from bayescr.data.reading.column import Table
from bayescr.data.reading.layouts import counted_rows
from bayescr.data.reading.nevada import chart_rows
from bayescr.data.reading.options import LAYOUT_ROLES, Options, OutcomeWords
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.sources import FileOptions, load
from bayescr.data.reading.table import Wanted
from bayescr.data.reading.units import unit_rows
from bayescr.data.reading.values import ColumnReader, Rows
from bayescr.data.reading.vocabulary import OUTCOME_HINTS
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, RowError, choice, sequence, warn

_CHECKS_OF_UNITS = (
    other_layouts.about_the_layout,
    doubts.about_the_time,
    doubts.about_the_count,
    status_doubts.about_the_status,
    status_doubts.about_codes_of_censoring,
    cause_doubts.about_the_causes,
    doubts.about_empty_starts,
    spare_counts.about_spare_counts,
    unused.about_unused_columns,
    spare_ages.about_spare_ages,
)
"""The checks of a table whose rows are units. A column gets one doubt, from the earliest check that has any."""

_CHECKS_OF_COUNTS = (doubts.about_the_time, cause_doubts.about_the_causes, unused.about_unused_counts)
"""The checks of a table whose rows count units."""


def read(
    source: str | os.PathLike[str] | object,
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
        for each cause. False says that the table has no such column.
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
    columns_by_role = {
        "time": time,
        "cause": cause,
        "status": status,
        "count": count,
        "after": after,
        "entry": entry,
        "start": start,
        "end": end,
        "failures": failures,
        "survivors": survivors,
    }
    if layout is not None:
        layout = choice("layout", layout, LAYOUT_ROLES)
    if causes is not None:
        causes = sequence("causes", causes)
    options = Options(
        named={role: columns for role, columns in columns_by_role.items() if columns is not None},
        layout=layout,
        words=OutcomeWords.of(censored, masked, left_censored, causes),
        unit=unit,
        decimal=choice("decimal mark", decimal, (None, ".", ",")),
        dayfirst=choice("dayfirst", dayfirst, (None, True, False)),
        empty_after=choice("meaning of an empty after", empty_after, (None, "left", "exact")),
    )
    if layout == "exposure" and (scheme or steps):
        raise InputError(
            "Running time has no scheme and no stress steps. Give each stress a row and a column of its own."
        )

    table = load(source, FileOptions(encoding, delimiter, sheet, _wanted_headers(options)))
    for doubt in table.doubts:
        warn(doubt)
    return _read_table(table, options, scheme, steps)


def _wanted_headers(options: Options) -> Wanted:
    """Return the headers that the user named, which help to find the header row; None if columns go by position."""
    if options.layout == "nevada":
        return None
    return [name for name in options.named.values() if isinstance(name, str)]


def _read_table(table: Table, options: Options, scheme: Scheme | None, steps: StepStress | None) -> LifeData:
    """Give the columns their roles, read their values, and warn of what is doubtful."""
    try:
        roles = assign(table, options)
        values = ColumnReader(roles)
        rows = _read_rows(roles, values)
        data = _life_data(rows, values, scheme, steps)
    except InputError as error:
        raise InputError(_explained(error, table, options)) from None

    found_doubts = _doubts_about(roles, rows)
    for doubt in found_doubts:
        warn(doubt)
    origin = _origin(roles, rows, found_doubts)
    return rewrapped(data, replace(inner(data), origin=origin))


def _read_rows(roles: Roles, values: ColumnReader) -> Rows:
    """Read the times, outcomes and counts with the layout's reader."""
    if roles.options.rows_are_units:
        return unit_rows(roles, values)
    if roles.options.layout == "nevada":
        return chart_rows(roles, values)
    return counted_rows(roles, values)


def _life_data(rows: Rows, values: ColumnReader, scheme: Scheme | None, steps: StepStress | None) -> LifeData:
    """Make life data of the rows, with the unused columns as covariates."""
    roles = values.roles
    table_rows = slice(None) if rows.source is None else rows.source
    covariates = [*roles.unused, *roles.columns.get("shipment", ())]
    declared_causes = list(roles.options.words.declared.values())
    try:
        data = LifeData(
            rows.time,
            rows.outcome,
            rows.count,
            causes=declared_causes or rows.causes or _labels_in(rows.outcome),
            scheme=scheme,
            steps=steps,
            after=rows.after,
            entry=rows.entry,
            covariates={column.name: values.covariate(column)[table_rows] for column in covariates},
            unit=values.unit,
        )
    except RowError as error:
        # A row of counts has become several rows of the data. The user needs the row of the table.
        position_in_table = np.arange(len(roles.table.rows))[table_rows]
        raise RowError(error.fault, position_in_table[error.positions].tolist(), error.values) from None

    if roles.options.layout == "exposure":
        life_test = inner(data)
        records = replace(life_test.records, running_time=True)
        return rewrapped(data, life_test.with_records(records))
    return data


def _labels_in(outcome: Array) -> list[str] | None:
    """Return the causes that occur, to be declared, so that `LifeData` does not doubt a label such as 0."""
    _, distinct_outcomes = cells.distinct(outcome)
    candidate_sets = [candidates for candidates in distinct_outcomes if isinstance(candidates, frozenset)]
    labels = frozenset().union(*candidate_sets)
    return natural_order(labels) or None


def _explained(error: InputError, table: Table, options: Options) -> str:
    """Word a refusal with its rows named as in the file, and add the layout that the table looks like, if any."""
    message = error.describe(table.rows) if isinstance(error, RowError) else str(error)
    if options.layout is not None:
        return message
    named_for_outcomes = any(column.hint in OUTCOME_HINTS for column in table.columns)
    has_outcomes = named_for_outcomes or options.said("cause", "status")
    suggestion = other_layouts.suggest_layout(table, has_outcomes)
    if suggestion is None:
        return message
    return f"{message} {suggestion.advice}"


def _doubts_about(roles: Roles, rows: Rows) -> list[str]:
    """Return the doubts of the layout's reader, and at most one more about each column."""
    checks = _CHECKS_OF_UNITS if roles.options.rows_are_units else _CHECKS_OF_COUNTS
    doubt_by_column: dict[str, str] = {}
    for check in checks:
        for column, doubt in check(roles, rows):
            doubt_by_column.setdefault(column.name, doubt)
    return [*rows.doubts, *doubt_by_column.values()]


def _origin(roles: Roles, rows: Rows, found_doubts: list[str]) -> Origin:
    """Record how the table was read, for printing, and the name in the file of each row of the data."""
    table = roles.table
    row_names = table.rows
    if rows.source is not None:
        row_names = row_names[rows.source]
    if rows.count is not None:
        row_names = row_names[rows.count > 0]  # the data keep no row without units
    doubt_notes = [DOUBT_PREFIX + doubt for doubt in table.doubts + found_doubts]
    notes = (*table.notes, *rows.notes, _describe_roles(roles), *doubt_notes)
    return Origin(notes=notes, row_names=row_names, columns=roles.account())


def _describe_roles(roles: Roles) -> str:
    """Write the sentence that says which columns were used, and for what."""
    uses = []
    for role, columns in roles.columns.items():
        names = [column.name for column in columns]
        shown = repr(names) if len(names) > 1 else repr(names[0])
        uses.append(f"{role} = {shown}")
    layout = "" if roles.options.rows_are_units else f", in the layout {roles.options.layout!r}"
    return f"Columns used{layout}: {', '.join(uses)}."
