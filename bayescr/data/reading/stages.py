"""From a table to `LifeData`: the roles of its columns, their values, the doubts, and the account of it all."""

import contextlib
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
    history_doubts,
    identifiers,
    other_layouts,
    spare_ages,
    spare_counts,
    status_doubts,
    unused,
)
from bayescr.data.reading.assignment import assign
from bayescr.data.reading.column import Column, Table
from bayescr.data.reading.layouts import counted_rows
from bayescr.data.reading.nevada import chart_rows
from bayescr.data.reading.options import Options
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.units import unit_rows
from bayescr.data.reading.values import ColumnReader, Rows
from bayescr.data.reading.vocabulary import OUTCOME_HINTS
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, RowError, warn

_CHECKS_OF_UNITS = (
    history_doubts.about_repeated_identifiers,
    history_doubts.about_lengths_of_spells,
    other_layouts.about_the_layout,
    doubts.about_the_time,
    doubts.about_the_dates,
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


def read_table(table: Table, options: Options, scheme: Scheme | None, steps: StepStress | None) -> LifeData:
    """Give the columns their roles, read their values, and warn of what is doubtful."""
    try:
        values, rows = _read_as_histories(table, options) or _read_rows(table, options)
        data = _life_data(rows, values, scheme, steps)
    except InputError as error:
        raise InputError(_explained(error, table, options)) from None

    roles = values.roles
    found_doubts = _doubts_about(roles, rows)
    for doubt in found_doubts:
        warn(doubt)
    origin = _origin(roles, rows, found_doubts, id_is_named=options.said("id"))
    return rewrapped(data, replace(inner(data), origin=origin))


def _read_as_histories(table: Table, options: Options) -> tuple[ColumnReader, Rows] | None:
    """Read the table under each likely identifier in turn, and return the first reading whose rows plainly chain."""
    if options.said("id") or not options.rows_are_units:
        return None
    candidates = identifiers.likely_identifiers(table.columns)
    if identifiers.is_own_frame(table):
        candidates = table.columns[:1]
    for column in candidates:
        # A guess raises no error. Any fault of the table itself is found again when its rows are read as units.
        with contextlib.suppress(InputError):
            values, rows = _read_rows(table, options.naming("id", column.name))
            if identifiers.are_plainly_histories(rows, table):
                return values, rows
    return None


def _read_rows(table: Table, options: Options) -> tuple[ColumnReader, Rows]:
    """Give the columns their roles, and read the times, outcomes and counts with the layout's reader."""
    roles = assign(table, options)
    values = ColumnReader(roles)
    if options.rows_are_units:
        return values, unit_rows(roles, values)
    if options.layout == "nevada":
        return values, chart_rows(roles, values)
    return values, counted_rows(roles, values)


def _covariates(roles: Roles) -> dict[str, Column]:
    """Return the columns that a model may name: the unused ones, and those that label shipments and units."""
    columns = [*roles.unused, *roles.columns.get("shipment", ())]
    by_name = {column.name: column for column in columns}
    if not roles.has("id"):
        return by_name
    if not identifiers.is_own_frame(roles.table):
        return by_name | {roles["id"].name: roles["id"]}
    # `LifeData.to_frame` adds the first column itself, and renames a covariate that has the same name.
    return {"id" if name == "id (covariate)" else name: column for name, column in by_name.items()}


def _life_data(rows: Rows, values: ColumnReader, scheme: Scheme | None, steps: StepStress | None) -> LifeData:
    """Make life data of the rows, with the unused columns as covariates."""
    roles = values.roles
    table_rows = slice(None) if rows.source is None else rows.source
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
            id=rows.id,
            covariates={name: values.covariate(column)[table_rows] for name, column in _covariates(roles).items()},
            unit=values.unit,
        )
    except RowError as error:
        # A row of counts has become several rows of the data. The user needs the row of the table.
        position_in_table = np.arange(len(roles.table.rows))[table_rows]
        fault = history_doubts.reworded_for_table(error, roles, rows)
        raise RowError(fault, position_in_table[error.positions].tolist(), error.values) from None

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
    """Word a refusal with its rows named as in the file, and add the options that the table seems to want."""
    message = error.describe(table.rows) if isinstance(error, RowError) else str(error)
    if options.rows_are_units and not options.said("id") and not isinstance(error, RowError):
        id_advice = history_doubts.suggest_id(table)
        if id_advice is not None:
            message += f" {id_advice}"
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


def _origin(roles: Roles, rows: Rows, found_doubts: list[str], id_is_named: bool) -> Origin:
    """Record how the table was read, for printing, and the name in the file of each row of the data."""
    table = roles.table
    row_names = table.rows
    if rows.source is not None:
        row_names = row_names[rows.source]
    if rows.count is not None:
        row_names = row_names[rows.count > 0]  # the data keep no row without units
    doubt_notes = [DOUBT_PREFIX + doubt for doubt in table.doubts + found_doubts]
    history_notes = _describe_histories(roles, rows, id_is_named)
    notes = (*table.notes, *history_notes, *rows.notes, _describe_roles(roles), *doubt_notes)
    return Origin(notes=notes, row_names=row_names, columns=roles.account())


def _describe_histories(roles: Roles, rows: Rows, id_is_named: bool) -> list[str]:
    """Write the note that says what was read as the id, if any unit has several rows."""
    if not roles.has_spells:
        return []
    note = f"The rows of one {roles['id'].name!r} are read as the spells of one unit."
    if rows.entry is None:
        note += " Each starts where the one before it ends."
    if not id_is_named:
        note += " If each row is a unit of its own, pass id=False."
    return [note]


def _describe_roles(roles: Roles) -> str:
    """Write the sentence that says which columns were used, and for what."""
    uses = []
    for role, columns in roles.columns.items():
        names = [column.name for column in columns]
        shown = repr(names) if len(names) > 1 else repr(names[0])
        uses.append(f"{role} = {shown}")
    layout = "" if roles.options.rows_are_units else f", in the layout {roles.options.layout!r}"
    return f"Columns used{layout}: {', '.join(uses)}."
