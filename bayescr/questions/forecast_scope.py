"""What a forecast is about. Answers that are made from one carry this, to print it and to refuse unsound sums."""

from collections.abc import Callable
from dataclasses import dataclass

from bayescr._display import counted, number


@dataclass(frozen=True)
class ForecastScope:
    """The units, the horizon and the scenario of a forecast. Two forecasts that agree in all draw the same outcomes.

    Attributes
    ----------
    row_names : callable
        Names each distinct row of the units at risk. That is slow for a large fleet, and so is done only on demand.
    count : int
        The number of units at risk.
    scenario : tuple
        All else that bears on the outcomes, such as the causes and the stress. It is only ever compared.
    """

    row_names: Callable[[], list[str]]
    count: int
    horizon: float
    scenario: tuple[object, ...]

    def describe(self, time_unit: str | None) -> str:
        """Name the units at risk and the horizon."""
        horizon = f"{number(self.horizon)} {time_unit}" if time_unit else f"time of {number(self.horizon)}"
        return f"Failures among {counted(self.count, 'unit')} at risk, within a further {horizon}."

    def clashes_with(self, other: "ForecastScope") -> bool:
        """Whether some unit is in both forecasts, and has another outcome drawn for it in each."""
        rows = self.row_names()
        other_rows = other.row_names()
        if rows == other_rows and self.horizon == other.horizon and self.scenario == other.scenario:
            return False
        return not set(rows).isdisjoint(other_rows)
