"""The running units that a forecast is about: their ages, and the conditions under which they run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, NEW, label
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.reading.vocabulary import hint_of
from bayescr.data.records import Records
from bayescr.data.validation import checked_records
from bayescr.errors import InputError, NotAvailableError, listing, show, warn, whole
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.structure import Structure

STEP = "step"
_AGE_NAMES = ("age", "time", "time_in_service")


def units_at_risk(structure: Structure, conditions: Conditions, data: LifeTest | None, at_risk: object) -> Records:
    """Return the distinct running units, with a checked column for each condition that `conditions` leaves to them.

    The columns are the model's covariates, as the model spells them, and perhaps ``step``, counted from 1.
    """
    needed = structure.row_variables
    names = [term.variable for term in structure.terms] + [STEP] * (len(structure.starts) > 1)
    source: Any = data if at_risk is None else inner(at_risk) if isinstance(at_risk, LifeData) else at_risk
    if at_risk is None or isinstance(at_risk, LifeData):
        units = _still_running(structure, conditions if at_risk is None else AS_TESTED, source)
        if at_risk is None or source.steps is not None:
            names = needed  # these units went through steps, so a column can only say where they were last
            if data is not None and source.steps != data.steps:
                warn("The stress steps of at_risk are not the test's, and the forecast does not use them.")
    else:
        units = _given(at_risk, names)
    found = {name: header for name in names if (header := _header(name, units.columns))}
    columns = {name: units.columns[header] for name, header in found.items()}
    columns = {name: values for name, values in columns.items() if _is_open(structure, conditions, name, values)}
    if missing := [name for name in dict.fromkeys(needed) if name not in columns and name not in conditions.values]:
        raise InputError(
            f"The forecast depends on {', '.join(missing)}: give at_risk a column for it, or use .at(...)."
        )
    by_unit: dict[str, Any] = {**conditions.values, **columns}
    held = replace(conditions, values=by_unit)
    if names is not needed and STEP not in columns and len(held.step_list(structure)) > 1:
        unused = [name for name, x in units.columns.items() if name not in found.values() and x.dtype.kind == "f"]
        if unused:
            warn(
                f"The forecast does not use {listing(unused)} in at_risk: the units follow the test's own stress "
                f"steps. A column that holds them at constant stress is one of {listing(dict.fromkeys(names))}."
            )
    return replace(units, columns=columns).distinct(list(columns))


def _header(name: str, columns: Mapping[str, Array]) -> str | None:
    """Find a column in any letter case, as `at` finds a covariate."""
    alike = [name] if name in columns else [other for other in columns if other.strip().casefold() == name.casefold()]
    if len(alike) > 1:
        raise InputError(f"In at_risk, {listing(alike)} could each be {name!r}. Keep one of them.")
    return alike[0] if alike else None


def _is_open(structure: Structure, conditions: Conditions, name: str, column: Array) -> bool:
    """Check a column of conditions, and return whether it counts. What `at` has fixed prevails, with a warning."""
    terms = [term for term in structure.terms if term.variable == name]
    if not terms:
        steps = {whole(STEP, step, 1, len(structure.starts)) - 1 for step in pd.unique(column)}
        if conditions.step is None:
            return True
        agrees = steps == {conditions.step}
    else:
        if name in conditions.values:
            fixed = [term.values(np.array([conditions.values[name]], dtype=object))[0] for term in terms]
        elif conditions.step is not None and terms[0].by_step is not None:
            fixed = [term.by_step[conditions.step] for term in terms if term.by_step]
        else:
            for value in pd.unique(column):
                terms[0].checked(value)
            return True
        given = np.array([terms[0].checked(value) for value in pd.unique(column[pd.notna(column)])], dtype=object)
        agrees = all(np.allclose(t.values(given), x, 0, 1e-9 * t.span) for t, x in zip(terms, fixed, strict=True))
    if not agrees:
        warn(f"The column {name!r} of at_risk contradicts .at(...), and is not used. To use it, ask without .at(...).")
    return False


def _still_running(structure: Structure, conditions: Conditions, data: LifeTest | None) -> Records:
    if data is None:
        raise InputError("There are no data to take running units from: give at_risk=.")
    levels = {
        name: x
        for name, x in conditions.values.items()
        if name in structure.part(Pooling).covariates and not conditions.population
    }
    if NEW in levels.values():
        raise InputError("A new level has no running units yet: give at_risk=, as in {0: 100} for 100 new ones.")
    if conditions.values != levels or conditions.step is not None:
        raise NotAvailableError(
            "The test's survivors aged under the test's stress, not under the conditions given to .at(). "
            "Give at_risk= for units that have always run under those conditions."
        )
    records = data.records
    records.require_units("A forecast without at_risk=")
    running = records.failed == 0
    for name, level in levels.items():
        running &= np.array([label(value) == level for value in records.columns[name]])
    if data.ending is not None:
        running &= np.isclose(records.time, data.ending.time, rtol=1e-9, atol=0)
    if not running.any():
        raise InputError("No unit was still running when the test ended: give at_risk= with the ages to forecast for.")
    return records.rows(running)


def _age_header(columns: Mapping[str, Array], variables: list[str]) -> str:
    """Find the column of the units' ages, by the first of its names that no covariate has taken."""
    covariates = {variable.casefold() for variable in variables}
    free_names = [name for name in _AGE_NAMES if name not in covariates]
    for name in free_names:
        if header := _header(name, columns):
            return header
    reason = " for the time that each unit has run, since 'age' is a covariate" if "age" in covariates else ""
    raise InputError(f"at_risk needs a column {free_names[0]!r}{reason}, and has {show(list(columns))}.")


def _given(at_risk: Any, variables: list[str]) -> Records:
    """Read ages and counts from a table, ``{age: count}``, or a list of ages."""
    if isinstance(at_risk, pd.Series):
        role = hint_of(str(at_risk.name))
        if role in ("count", "perhaps count"):
            at_risk = {"age": at_risk.index, str(at_risk.name): at_risk}
        elif role not in ("time", "perhaps time") and not isinstance(at_risk.index, pd.RangeIndex):
            raise InputError("This Series could hold ages or counts by age. Pass its .to_list() or its .to_dict().")
    if isinstance(at_risk, pd.DataFrame) or (isinstance(at_risk, Mapping) and any(isinstance(k, str) for k in at_risk)):
        columns = {str(name): np.atleast_1d(at_risk[name]) for name in at_risk}
        conditions = {_header(name, columns) for name in variables}
        age = _age_header(columns, variables)
        roles = {name: hint_of(name) for name in columns if name not in conditions}
        counted = [name for name, role in roles.items() if role == "count"]
        doubtful = [name for name, role in roles.items() if role == "perhaps count"]
        if len(counted) > 1 or (doubtful and not counted):
            raise InputError(
                f"In at_risk, {listing(counted or doubtful)} could be the number of units. Call the column that is "
                "'count', and leave out any that is not."
            )
        ages, counts = columns.pop(age), columns.pop(counted[0]) if counted else None
    elif isinstance(at_risk, Mapping):
        ages, counts, columns = np.array(list(at_risk)), np.array(list(at_risk.values())), {}
    elif np.ndim(at_risk) == 1:
        ages, counts, columns = np.asarray(at_risk), None, {}
    else:
        raise InputError(
            f"at_risk must be {{age: count}}, a list of ages, or a table of age and count, not {show(at_risk)}."
        )
    _, units = checked_records(ages, [CENSORED] * len(ages), counts, None, None, None, columns)
    if not len(units.time):
        raise InputError("at_risk holds no units.")
    return units
