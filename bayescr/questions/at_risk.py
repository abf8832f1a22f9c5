"""The running units that a forecast is about: their ages, and the conditions under which they run."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.labels import NEW, label
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.errors import InputError, NotAvailableError, RowError, listing, warn, whole
from bayescr.questions.at_risk_table import find_header, read_at_risk
from bayescr.questions.forecasts.fleet import Fleet
from bayescr.questions.view import View
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.covariates import Covariate
from bayescr.spec.history_checks import refuse_unusable_histories
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.profile import STEP
from bayescr.spec.structure import Structure

_ROUNDING = 1e-9
"""Two values of a covariate are the same if they differ by less than this share of their scale."""


def fleet_at_risk[F](view: View[F], at_risk: object) -> Fleet:
    """Return the running units that a prediction under a view is about, with a warning if their values are untested."""
    conditions = view.conditions
    if conditions.are_by_row:
        raise NotAvailableError(
            "A forecast counts the failures among running units, and does not follow each(...). "
            "Give the table as at_risk=, or ask each(table).aged(age).incidence(horizon)."
        )
    if conditions.age:
        raise NotAvailableError("A forecast takes each unit's own age from at_risk=, so ask it without .aged(...).")
    if conditions.profile is not None:
        raise NotAvailableError(
            "A forecast takes each running unit's conditions from its own record, so ask it without .following(...). "
            "For a unit that follows the profile, ask .aged(age).incidence(horizon)."
        )
    units = units_at_risk(view.structure, conditions, view.data, at_risk)
    _warn_of_untested_values(view.structure, units)
    return Fleet(view.structure, conditions, units, are_all_survivors=at_risk is None and not conditions.values)


def _warn_of_untested_values(structure: Structure, units: Records) -> None:
    """Warn if the least or the greatest value of a numeric covariate among the units lies outside those tested."""
    columns = units.by_spell().columns
    for name, covariate in structure.covariates.items():
        if name in columns:
            for sentence in covariate.extrapolations(columns[name]):
                warn(sentence)


def units_at_risk(structure: Structure, conditions: Conditions, data: LifeTest | None, at_risk: object) -> Records:
    """Return the distinct running units, with a checked column for each condition that `conditions` leaves to them.

    The columns are the model's covariates, as the model spells them, and perhaps ``step``, counted from 1.
    """
    if at_risk is None:
        units = _still_running(structure, conditions, data)
        return _under_the_tests_stress(structure, conditions, units)
    if not isinstance(at_risk, LifeData):
        units = read_at_risk(at_risk, _condition_names(structure))
        return _under_their_own_stress(structure, conditions, units)

    other_test = inner(at_risk)
    _refuse_unusable_fleet(structure, conditions, other_test)
    units = _still_running(structure, AS_TESTED, other_test)
    if other_test.steps is None:
        return _under_their_own_stress(structure, conditions, units)
    if data is not None and other_test.steps != data.steps:
        warn("The stress steps of at_risk are not the test's, and the forecast does not use them.")
    return _under_the_tests_stress(structure, conditions, units)


def _refuse_unusable_fleet(structure: Structure, conditions: Conditions, fleet: LifeTest) -> None:
    """Refuse other data whose histories the model could not have been fitted to."""
    spells = fleet.records.spells
    if spells is None:
        return
    headers = _headers_of(_condition_names(structure), fleet.records)
    is_running = fleet.records.failed[spells.row] == 0
    for name in conditions.open_variables(structure):
        if name in headers:
            is_missing = (pd.isna(spells.columns[headers[name]]) & is_running)[spells.watched]
            if is_missing.any():
                fault = RowError(f"In at_risk, the covariate {name!r} is missing", np.flatnonzero(is_missing))
                raise InputError(fleet.name_rows(fault))

    changing = tuple(name for name, header in headers.items() if fleet.records.changing_columns([header]))
    if STEP in changing and STEP not in structure.covariates:
        raise NotAvailableError(f"The column {STEP!r} of at_risk holds a unit in one step for life, and cannot change.")
    refuse_unusable_histories(
        replace(structure, changing=changing), fleet.records.with_columns(headers), fleet.name_rows
    )


def _condition_names(structure: Structure) -> list[str]:
    """List the columns that can state a unit's conditions."""
    names = list(structure.covariates)
    if len(structure.starts) > 1:
        names.append(STEP)
    return names


def _under_the_tests_stress(structure: Structure, conditions: Conditions, units: Records) -> Records:
    """Keep the covariates of units that went through a test. A column of stress could only say where they were last."""
    headers = _headers_of(structure.row_variables, units)
    return _distinct_in(units, _open_headers(structure, conditions, units, headers))


def _under_their_own_stress(structure: Structure, conditions: Conditions, units: Records) -> Records:
    """Keep the covariates of some units, and any column that holds them at a constant stress."""
    names = _condition_names(structure)
    headers = _headers_of(names, units)
    open_headers = _open_headers(structure, conditions, units, headers)
    if _follow_the_steps(structure, conditions, open_headers):
        # A column of numbers that is not used may be a stress under another name.
        numeric = [header for header, values in units.columns.items() if values.dtype.kind == "f"]
        unused = [header for header in numeric if header not in headers.values()]
        if unused:
            warn(
                f"The forecast does not use {listing(unused)} in at_risk: the units follow the test's own stress "
                f"steps. A column that holds them at constant stress is one of {listing(dict.fromkeys(names))}."
            )
    return _distinct_in(units, open_headers)


def _distinct_in(units: Records, headers: Mapping[str, str]) -> Records:
    """Give units just the columns with these headers, under the model's names, and merge the rows that are alike."""
    return units.with_columns(headers).distinct(list(headers))


def _follow_the_steps(structure: Structure, conditions: Conditions, columns: Collection[str]) -> bool:
    """Whether the stress still changes, once the conditions and the units' columns have held what they can."""
    if STEP in columns:
        return False
    held_by_columns = {name: covariate.reference for name, covariate in structure.covariates.items() if name in columns}
    held = replace(conditions, values={**conditions.values, **held_by_columns})
    return len(held.step_list(structure)) > 1


def _headers_of(names: Sequence[str], units: Records) -> dict[str, str]:
    """Return the header of each named column that the units have."""
    headers = {}
    for name in names:
        header = find_header(name, units.columns)
        if header:
            headers[name] = header
    return headers


def _open_headers(
    structure: Structure, conditions: Conditions, units: Records, headers: Mapping[str, str]
) -> dict[str, str]:
    """Return the headers of the columns that `at` has not overruled, and refuse units that still lack a covariate."""
    columns = units.by_spell().columns
    still_open = {
        name: header for name, header in headers.items() if _is_open(structure, conditions, name, columns[header])
    }
    missing = [name for name in conditions.open_variables(structure) if name not in still_open]
    if missing:
        raise InputError(
            f"The forecast depends on {', '.join(missing)}: give at_risk a column for it, or use .at(...)."
        )
    return still_open


def _is_open(structure: Structure, conditions: Conditions, name: str, column: Array) -> bool:
    """Check a column of conditions, and return whether it counts. What `at` has fixed prevails, with a warning."""
    if name in structure.covariates:
        covariate = structure.covariates[name]
        fixed = _fixed_value_of(covariate, conditions)
        if fixed is None:
            for value in pd.unique(column):
                covariate.checked(value)
            return True
        agrees = _agrees_with(fixed, covariate, column)
    else:  # the column is that of the steps
        steps = {whole(STEP, step, 1, len(structure.starts)) - 1 for step in pd.unique(column)}
        if conditions.step is None:
            return True
        agrees = steps == {conditions.step}
    if not agrees:
        warn(f"The column {name!r} of at_risk contradicts .at(...), and is not used. To use it, ask without .at(...).")
    return False


def _fixed_value_of(covariate: Covariate, conditions: Conditions) -> float | str | None:
    """Return the value that some conditions give to a covariate; None if they leave it open."""
    if covariate.name in conditions.values:
        return conditions.values[covariate.name]
    if conditions.step is not None and covariate.by_step is not None:
        return covariate.by_step[conditions.step]
    return None


def _agrees_with(fixed: float | str, covariate: Covariate, column: Array) -> bool:
    """Whether every cell of a covariate's column that is not empty has the fixed value."""
    given = [covariate.checked(cell) for cell in pd.unique(column[pd.notna(column)])]
    if not covariate.is_numeric:
        return all(level == fixed for level in given)
    return np.allclose(given, float(fixed), rtol=0, atol=_ROUNDING * np.ptp(covariate.tested))


def _still_running(structure: Structure, conditions: Conditions, data: LifeTest | None) -> Records:
    """Return the survivors that were still on test at its end."""
    if data is None:
        raise InputError("There are no data to take running units from: give at_risk=.")
    levels = _levels_that_pick_units(structure, conditions)
    if conditions.values != levels or conditions.step is not None:
        raise NotAvailableError(
            "The test's survivors aged under the test's stress, not under the conditions given to .at(). "
            "Give at_risk= for units that have always run under those conditions."
        )
    records = data.records
    records.require_units("A forecast without at_risk=")
    if data.left_out is not None and data.left_out.n_running:
        n_running = counted(data.left_out.n_running, "unit")
        warn(f"The forecast leaves out {n_running} that had not failed, since the model did for a missing covariate.")
    running = data.still_running()
    for name, level in levels.items():
        running &= np.array([label(value) == level for value in records.columns[name]])
    if not running.any():
        raise InputError("No unit was still running when the test ended: give at_risk= with the ages to forecast for.")
    return records.rows(running)


def _levels_that_pick_units(structure: Structure, conditions: Conditions) -> dict[str, float | str]:
    """Return the pooled levels among some conditions: ``at(lot="B")`` means the running units of that lot."""
    if conditions.population:  # there a value is set for every unit, and picks none
        return {}
    pooled = structure.part(Pooling).covariates
    levels = {name: value for name, value in conditions.values.items() if name in pooled}
    if NEW in levels.values():
        raise InputError("A new level has no running units yet: give at_risk=, as in {0: 100} for 100 new ones.")
    return levels
