"""Which data a fit's predictions can be set against, and the refusal of all others."""

from dataclasses import replace

import numpy as np

from bayescr._display import number
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.labels import NEW
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.data.steps import step_starts
from bayescr.errors import InputError, NotAvailableError, instance, listing
from bayescr.questions.view import View
from bayescr.spec.conditions import AS_TESTED

_USE = "Scoring predictions"


def data_to_score(view: View[object], data: object, times: Array) -> LifeTest:
    """Return the fit's own data for None, or else the user's, once they are known to give sound scores."""
    assert view.data is not None
    _require_as_tested(view)
    test = view.data if data is None else inner(instance("data", data, LifeData, "a LifeData, as from bayescr.read"))
    _require_same_test(view.data, test)

    needed = view.conditions.open_variables(view.structure)
    lacking = [name for name in needed if name not in test.records.columns]
    if lacking:
        raise InputError(
            f"The fit's predictions depend on {listing(lacking)}, and the data have no such covariate. "
            f"They have {listing(test.records.columns) or 'none'}."
        )
    if data is not None and view.data.left_out is not None:  # the model has missing="drop"
        test = test.complete_in(needed)
    _require_plain_lives(test.records, needed)
    _require_follow_up(test.records, times)
    return test


def _require_as_tested(view: View[object]) -> None:
    """Refuse a view under which the predictions would not be of the units as they were. New pooled levels are so."""
    conditions = view.conditions
    sets_only_new_levels = all(value == NEW for value in conditions.values.values())
    if not sets_only_new_levels or replace(conditions, values={}) != AS_TESTED:
        raise InputError(
            f"{_USE} takes each unit as it was, and not under {view.brief()}. Use the fit itself; or, for data "
            "of a pooled level that it has not seen, the fit with that covariate set to bayescr.NEW."
        )


def _require_same_test(fitted: LifeTest, test: LifeTest) -> None:
    """Refuse data whose causes, unit of time or steps of stress are not the fit's."""
    unknown = [cause for cause in test.causes if cause not in fitted.causes]
    if unknown:
        raise InputError(f"The data have the cause {listing(unknown)}, and the fit has only {listing(fitted.causes)}.")
    if fitted.unit and test.unit and fitted.unit != test.unit:
        raise InputError(f"The data's times are in {test.unit}, and the fit's in {fitted.unit}. Convert them.")
    levels = [dict(data.steps.levels) if data.steps else {} for data in (fitted, test)]
    if step_starts(fitted.steps) != step_starts(test.steps) or levels[0] != levels[1]:
        raise NotAvailableError(f"{_USE} needs data with the same steps of stress as the fit's. Give them as steps=.")


def _require_plain_lives(units: Records, covariates: list[str]) -> None:
    """Refuse rows for which the outcome by a time, or the weight that makes up for censoring, is not known."""
    if units.running_time:
        raise units.refusal(_USE)
    if units.inspected.any():
        raise NotAvailableError(
            f"{_USE} needs exact failure times, and these data have inspection intervals. Use bayescr.compare."
        )
    if units.entry_ages.any() or units.gaps is not None:
        raise NotAvailableError(
            f"{_USE} needs units that were watched from new, and these data have late entry or gaps between spells. "
            "Give data= with only such units, or use bayescr.compare."
        )
    changing = units.changing_columns(covariates)
    if changing:
        raise NotAvailableError(
            f"{_USE} needs covariates that are known from the start, and in these histories {listing(changing)} "
            "changes within a unit. Use bayescr.compare."
        )


def _require_follow_up(units: Records, times: Array) -> None:
    """Refuse a time at which units are still running and none is watched."""
    end = units.time.max()
    ends_with_survivors = np.any((units.time == end) & (units.failed == 0))
    if ends_with_survivors and times.max() >= end:
        raise InputError(
            f"The follow-up ends at {number(end)}, with units still running, so nothing can be scored at "
            f"{number(times.max())}. Ask at times before that end."
        )
