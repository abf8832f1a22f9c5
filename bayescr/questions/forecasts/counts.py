"""How many of the units still running will fail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayescr._display import counted, number
from bayescr._numerics import Array
from bayescr.data.labels import label, natural_order
from bayescr.data.steps import step_of
from bayescr.errors import NotAvailableError, choice, real
from bayescr.questions.at_risk import fleet_at_risk
from bayescr.questions.evaluation import remembering
from bayescr.questions.forecast_scope import ForecastScope, Prediction
from bayescr.questions.forecasts.arguments import checked_flag, one_or_rising
from bayescr.questions.forecasts.fleet import Fleet
from bayescr.questions.forecasts.forecast_grounds import grounds_of_forecast
from bayescr.questions.forecasts.outcomes import FleetFailures, Regime
from bayescr.questions.forecasts.similar_units import kinds_of
from bayescr.questions.grounds import Grounds
from bayescr.questions.labelled import Index, Question
from bayescr.questions.view import View
from bayescr.spec.parameters.elements import Coords

_OWN_DIMENSIONS = ("cause", "horizon")


def forecast_question[F](
    view: View[F], horizon: object, at_risk: object, *, by: str | None, replaces: bool, cumulative: bool
) -> Question:
    """Ask for the failures by cause among some running units. The arguments are those of a result's ``forecast``."""
    horizons = one_or_rising("horizon", horizon, lambda value: real("horizon", value, above=0))
    replaces = checked_flag("replace", replaces)
    cumulative = checked_flag("cumulative", cumulative)
    fleet = fleet_at_risk(view, at_risk)
    if by is not None:
        columns = [name for name in view.structure.row_variables if name in fleet.units.columns]
        choice("covariate to forecast by", by, [name for name in columns if name not in _OWN_DIMENSIONS])
    if replaces:
        _refuse_replacement_across_steps(fleet, horizons.max())
    regime = Regime(fleet, replaces)
    return _Forecast(regime, np.atleast_1d(horizons), bool(horizons.ndim), cumulative, by).question()


def _refuse_replacement_across_steps(fleet: Fleet, horizon: float) -> None:
    """Refuse units whose stress will change, since a successor's steps might go by its age or by the test's."""
    if not fleet.follows_steps:
        return
    starts = fleet.structure.starts
    will_change = step_of(fleet.units.time + horizon, starts) > fleet.present_steps
    if will_change.any():
        next_change = starts[fleet.present_steps[will_change][0] + 1]
        raise NotAvailableError(
            f"With replace=True a successor stays at the stress of the unit that it replaces, but that changes at "
            f"{number(next_change)}, within the horizon. Take a shorter horizon, or hold the units at one stress, with "
            "a column of at_risk or with .at(...)."
        )


@dataclass(frozen=True, eq=False)
class _Forecast(Prediction):
    """The failures under a regime, by each of some rising horizons or else in the period before each.

    `is_by_horizon` says whether the horizons are a dimension, and `by` is the covariate that the units are split by.
    """

    regime: Regime
    horizons: Array
    is_by_horizon: bool
    is_cumulative: bool
    by: str | None

    @property
    def fleet(self) -> Fleet:
        """The units at risk."""
        return self.regime.fleet

    @property
    def is_bounded(self) -> bool:
        """Whether each unit fails at most once."""
        return not self.regime.replace

    @property
    def is_estimated_by_its_mean(self) -> bool:
        """True, since the value of a count is its expectation."""
        return True

    @property
    def running_total_along(self) -> str | None:
        """The horizons, unless each counts only its own period."""
        return "horizon" if self.is_cumulative and self.is_by_horizon else None

    def question(self) -> Question:
        """Return the question, whose values are the expected failures and whose outcomes are whole numbers."""
        return Question(
            "failures",
            remembering(self._expected),
            coords=self._coords,
            support="positive",
            realise=lambda theta, outcomes: outcomes[self],
            forecasts=(ForecastScope(self),),
            grounds_at=self._grounds_at,
            additive=True,
        )

    def describe(self, time_unit: str | None) -> str:
        """Name the units at risk and the horizons, and say whether failed units are replaced."""
        *earlier, last = map(number, self.horizons)
        times = f"{', '.join(earlier)} and {last}" if earlier else last
        times = f"{times} {time_unit}" if time_unit else f"time of {times}"
        when = "within" if self.is_cumulative or not earlier else "in each of the periods that end after"
        fate = "Each failed unit is replaced by a new one." if self.regime.replace else "Failed units are not replaced."
        return f"Failures among {counted(self.fleet.size, 'unit')} at risk, {when} a further {times}. {fate}"

    @classmethod
    def draw_together(
        cls, predictions: Sequence[Self], fleet: Fleet, theta: Array, rng: np.random.Generator
    ) -> list[Array]:
        """Draw one history of the units under every regime, up to all the horizons, and read each forecast from it."""
        regimes: list[Regime] = []
        for forecast in sorted(predictions, key=lambda forecast: -len(forecast.fleet.causes)):
            if not any(forecast.regime.is_same_as(regime) for regime in regimes):
                regimes.append(forecast.regime)
        horizons = np.unique(np.concatenate([forecast.horizons for forecast in predictions]))

        follows_steps = any(regime.fleet.follows_steps for regime in regimes)
        units = fleet.units if follows_steps else fleet.condensed().units
        split_by = [units.columns[forecast.by] for forecast in predictions if forecast.by is not None]
        first_rows, level_of_row = kinds_of(split_by, len(units.time))
        on_shared_rows = [Regime(regime.fleet.on_rows(units), regime.replace) for regime in regimes]
        failures = FleetFailures(on_shared_rows, horizons, level_of_row).draw(theta, rng)

        outcomes = []
        for forecast in predictions:
            position = [forecast.regime.is_same_as(regime) for regime in regimes].index(True)
            own_levels = forecast.level_of_rows(fleet.on_rows(units.rows(first_rows)))
            outcomes.append(forecast.read_from(failures[:, position], horizons, own_levels))
        return outcomes

    def read_from(self, failures: Array, horizons: Array, own_levels: Array) -> Array:
        """Lay out this forecast from failures over (vector, level, period, cause), which may be divided more finely.

        The periods end at `horizons`, and `own_levels` says which of this forecast's levels each level belongs to.
        """
        by_level = np.zeros((len(failures), len(self._levels), *failures.shape[2:]))
        np.add.at(by_level.swapaxes(0, 1), own_levels, failures.swapaxes(0, 1))
        ends = np.searchsorted(horizons, self.horizons) + 1
        by_period = np.add.reduceat(by_level[:, :, : ends[-1]], np.append(0, ends[:-1]), axis=2)
        counts = by_period.cumsum(2) if self.is_cumulative else by_period
        shape = [len(labels) for labels in self._coords.values()]
        return counts[..., self.fleet.causes].swapaxes(2, 3).reshape(len(failures), *shape)

    def level_of_rows(self, fleet: Fleet) -> Array:
        """Return which of the forecast's levels each row of a fleet is of."""
        if self.by is None:
            return np.zeros(len(fleet.units.time), int)
        return pd.Index(self._levels).get_indexer([label(value) for value in fleet.units.columns[self.by]])

    @cached_property
    def _levels(self) -> list[str]:
        """The levels that the forecast is split by. One that is not split has one."""
        if self.by is None:
            return [""]
        return natural_order({label(value) for value in pd.unique(self.fleet.units.columns[self.by])})

    @cached_property
    def _coords(self) -> Coords:
        coords: Coords = {} if self.by is None else {self.by: self._levels}
        coords["cause"] = [self.fleet.structure.causes[cause] for cause in self.fleet.causes]
        if self.is_by_horizon:
            coords["horizon"] = self.horizons.tolist()
        return coords

    @cached_property
    def _failures(self) -> FleetFailures:
        fleet = self.fleet.condensed()
        return FleetFailures([Regime(fleet, self.regime.replace)], self.horizons, self.level_of_rows(fleet))

    def _expected(self, theta: Array) -> Array:
        return self.read_from(self._failures.expected(theta)[:, 0], self.horizons, np.arange(len(self._levels)))

    # Grounds.

    @cached_property
    def _grounds_by_level_and_period(self) -> dict[tuple[int, int], Grounds]:
        return {}

    @cached_property
    def _level_of_row(self) -> Array:
        return self.level_of_rows(self.fleet)

    def _grounds_at(self, index: Index) -> Grounds:
        place = dict(zip(self._coords, index, strict=True))
        level = 0 if self.by is None else place[self.by]
        period = place.get("horizon", 0)
        known = self._grounds_by_level_and_period
        if (level, period) not in known:
            known[level, period] = self._grounds_of_all_causes(level, period)
        cause = self.fleet.causes[place["cause"]]
        return tuple(replace(ground, causes=frozenset([cause])) for ground in known[level, period])

    def _grounds_of_all_causes(self, level: int, period: int) -> Grounds:
        fleet = replace(self.fleet, units=self.fleet.units.rows(self._level_of_row == level))
        start = 0.0 if self.is_cumulative or period == 0 else self.horizons[period - 1]
        end = self.horizons[period]
        grounds = grounds_of_forecast(Regime(fleet, self.regime.replace), start, end)
        # No other forecast's grounds are amounts of the same thing.
        return tuple(
            replace(ground, amount=(self, level, start, position), until=end) for position, ground in enumerate(grounds)
        )
