"""Reading a forecast's ``at_risk`` argument: a table, ``{age: count}``, or a list of ages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, place_of_name
from bayescr.data.reading.identifiers import Naming, naming_of
from bayescr.data.reading.vocabulary import hint_of
from bayescr.data.records import Records
from bayescr.data.validation import checked_records
from bayescr.errors import InputError, listing, show, warn

_AGE_HEADERS = ("age", "time", "time_in_service")
"""What the column of the units' ages may be called, in order of preference."""

_HINTS_OF_A_START = ("entry", "start")


@dataclass(frozen=True)
class _AtRiskColumns:
    """The columns of ``at_risk``, before their cells are checked. With no `counts`, each row is one unit."""

    ages: Array
    counts: Array | None = None
    others: Mapping[str, Array] = field(default_factory=dict)


def read_at_risk(at_risk: object, variables: Sequence[str]) -> Records:
    """Read running units as censored rows. `variables` are the columns that may state their conditions."""
    columns = _columns_of(at_risk, variables)
    _, units = checked_records(
        time=columns.ages,
        cause=[CENSORED] * len(columns.ages),
        count=columns.counts,
        causes=None,
        after=None,
        entry=None,
        covariates=columns.others,
    )
    if not len(units.time):
        raise InputError("at_risk holds no units.")
    return units


def find_header(name: str, columns: Mapping[str, Array]) -> str | None:
    """Find a column in any letter case, as `at` finds a covariate."""
    headers = list(columns)
    place = place_of_name(name, headers, "at_risk")
    return None if place is None else headers[place]


def _columns_of(at_risk: object, variables: Sequence[str]) -> _AtRiskColumns:
    """Tell which form ``at_risk`` has, and take it apart."""
    if isinstance(at_risk, pd.Series):
        return _from_series(at_risk, variables)
    if isinstance(at_risk, pd.DataFrame):
        return _from_table(at_risk, variables)
    if isinstance(at_risk, Mapping):
        if any(isinstance(key, str) for key in at_risk):
            return _from_table(at_risk, variables)
        return _AtRiskColumns(ages=np.array(list(at_risk)), counts=np.array(list(at_risk.values())))
    ages = np.asarray(at_risk)
    if ages.ndim != 1:
        raise InputError(
            f"at_risk must be {{age: count}}, a list of ages, or a table of age and count, not {show(at_risk)}."
        )
    return _AtRiskColumns(ages)


def _from_series(series: pd.Series, variables: Sequence[str]) -> _AtRiskColumns:
    """Read a Series as counts by age, or as ages, if its name or its index tells which it is."""
    name = str(series.name)
    hint = hint_of(name)
    if hint in ("count", "perhaps count"):
        return _from_table({"age": series.index, name: series}, variables)
    if hint in ("time", "perhaps time"):
        return _AtRiskColumns(ages=np.asarray(series))
    if isinstance(series.index, pd.RangeIndex):
        if not series.index.equals(pd.RangeIndex(len(series))):  # pandas gives one to any evenly spaced keys
            warn("The values of this Series are taken for ages. If they are counts by age, pass its .to_dict().")
        return _AtRiskColumns(ages=np.asarray(series))
    raise InputError("This Series could hold ages or counts by age. Pass its .to_list() or its .to_dict().")


def _from_table(table: pd.DataFrame, variables: Sequence[str]) -> _AtRiskColumns:
    """Read a DataFrame, or a mapping from headers to columns."""
    columns = {str(header): np.atleast_1d(table[header]) for header in table}
    condition_headers = {find_header(name, columns) for name in variables}
    unused = {header: columns[header] for header in columns if header not in condition_headers}
    _guard_against_spells(unused)
    _warn_of_outcomes(unused)
    age_header = _age_header(columns, variables)
    count_header = _count_header([header for header in columns if header not in condition_headers])
    ages = columns.pop(age_header)
    counts = None if count_header is None else columns.pop(count_header)
    return _AtRiskColumns(ages, counts, others=columns)


def _guard_against_spells(columns: Mapping[str, Array]) -> None:
    """Refuse a table of spells, whose rows would each be counted as a unit; warn if an id repeats in any other."""
    identifiers = [header for header in columns if naming_of(header) == Naming.UNITS]
    repeating = [header for header in identifiers if pd.Series(columns[header]).dropna().duplicated().any()]
    if not repeating:
        return
    message = (
        f"In at_risk, {repeating[0]!r} repeats, but each row of a table is taken for a running unit of its own. For "
        f"units with several spells, give at_risk=bayescr.read(table, id={repeating[0]!r})."
    )
    if any(hint_of(header) in _HINTS_OF_A_START for header in columns):
        raise InputError(message)
    warn(message)


def _warn_of_outcomes(columns: Mapping[str, Array]) -> None:
    """Warn of a column that seems to say that some of the units have failed."""
    for header, cells in columns.items():
        if hint_of(header) in ("cause", "status") and pd.Series(cells).nunique(dropna=False) > 1:
            warn(
                f"Every row of at_risk is taken for running units, whatever its column {header!r} says. To leave out "
                "those that have failed, give at_risk=bayescr.read(table)."
            )


def _age_header(columns: Mapping[str, Array], variables: Sequence[str]) -> str:
    """Find the column of the units' ages, by the first of its names that no covariate has taken."""
    covariates = {variable.casefold() for variable in variables}
    free_names = [name for name in _AGE_HEADERS if name not in covariates]
    for name in free_names:
        header = find_header(name, columns)
        if header:
            return header
    reason = " for the time that each unit has run, since 'age' is a covariate" if "age" in covariates else ""
    raise InputError(f"at_risk needs a column {free_names[0]!r}{reason}, and has {show(list(columns))}.")


def _count_header(headers: Sequence[str]) -> str | None:
    """Find the column that counts units, if there is one, and refuse to guess at it."""
    certain = [header for header in headers if hint_of(header) == "count"]
    if len(certain) == 1:
        return certain[0]
    candidates = certain or [header for header in headers if hint_of(header) == "perhaps count"]
    if candidates:
        raise InputError(
            f"In at_risk, {listing(candidates)} could be the number of units. Call the column that is "
            "'count', and leave out any that is not."
        )
    return None
