"""The ages that a forecast is about, from which its notes follow."""

from dataclasses import replace
from functools import cache

import numpy as np

from bayescr._numerics import Array
from bayescr.questions.forecasts.failure_chances import FailureChances
from bayescr.questions.forecasts.fleet import batches_of
from bayescr.questions.forecasts.outcomes import Regime
from bayescr.questions.forecasts.running_units import RunningUnits
from bayescr.questions.grounds import Ages, Grounds, known_ages

_HAZARD_AT_THE_END = -np.log(0.05)
"""With replacement, no more of a life counts than it takes for 95% of such units to fail."""

_SHARES_OF_THE_HORIZON = 2.0 ** np.arange(-20, 0.125, 0.25)
"""That time is looked for among these, to within a fifth."""

_MANY_OF_THE_FAILURES = 0.2
"""A forecast rests on the ages of the successors if they bring more than this share of its failures."""

_ROWS_IN_A_BATCH = 1000


def grounds_of_forecast(regime: Regime, start: float, end: float) -> Grounds:
    """Return the grounds of the failures between two further times: of the running units, and of any successors."""
    fleet = regime.fleet
    if not regime.replace:
        units = fleet.units
        ages = Ages(units.time + start, units.time + end, units.count, fleet.covariate_columns)
        return (fleet.ground(known_ages(ages)),)

    @cache
    def ages_under(vector: bytes) -> tuple[Ages, Ages | None]:
        return _ages_with_replacement(regime, np.frombuffer(vector)[None], start, end)

    def middle(typical: Array) -> bytes:
        return np.median(typical, 0).tobytes()

    return (
        fleet.ground(lambda typical: ages_under(middle(typical))[0]),
        fleet.ground(lambda typical: ages_under(middle(typical))[1]),
    )


def _ages_with_replacement(regime: Regime, theta: Array, start: float, end: float) -> tuple[Ages, Ages | None]:
    """Return the ages that the running units pass through under one vector, and their successors if those matter."""
    fleet = regime.fleet.condensed()
    units = fleet.units
    horizons = np.array([start, end] if start else [end])
    time_left = np.empty(len(units.time))
    life_of_successor = np.empty(len(units.time))
    first_failures = np.empty(len(units.time))
    all_failures = np.empty(len(units.time))
    with np.errstate(all="ignore"):
        for rows in batches_of([fleet], _ROWS_IN_A_BATCH):
            running = RunningUnits(fleet.batch(rows))
            new_units, kind_of_row = running.successors
            time_left[rows] = _time_in_use(running, theta, end)
            life_of_successor[rows] = _time_in_use(new_units, theta, end)[kind_of_row]
            first_failures[rows] = FailureChances(running, horizons).at(theta)[0, :, -1].sum(-1)
            all_failures[rows] = FailureChances(running, horizons, replace=True).at(theta)[0, :, -1].sum(-1)

    # A late period rests on all the ages before it, since those decide when the successors begin.
    of_running = Ages(units.time, units.time + time_left, units.count, fleet.covariate_columns)
    of_successors = units.count * (all_failures - first_failures)
    if not of_successors.sum() > _MANY_OF_THE_FAILURES * (units.count @ all_failures):
        return of_running, None
    return of_running, replace(of_running, first=np.zeros(len(time_left)), last=life_of_successor, units=of_successors)


def _time_in_use(units: RunningUnits, theta: Array, horizon: float) -> Array:
    """Return the further time by which nearly all of each row's units have failed, or the horizon if that is sooner."""
    times = horizon * _SHARES_OF_THE_HORIZON
    hazard = units.hazards_ahead(theta, units.points_after(np.append(0.0, times))).all_causes[0]
    is_in_use = hazard[:, 1:-1] - hazard[:, :1] < _HAZARD_AT_THE_END
    return times[is_in_use.sum(1)]
