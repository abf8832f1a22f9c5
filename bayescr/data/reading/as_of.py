"""The date on which a table was drawn up, when the units that have no end date were still running."""

import datetime
from dataclasses import dataclass
from typing import Self

import pandas as pd

from bayescr._numerics import Array
from bayescr.data.reading import cells
from bayescr.data.reading.date_columns import LAST_CREDIBLE_YEAR, LAST_MONTH, date_as_written
from bayescr.errors import InputError, show


@dataclass(frozen=True)
class AsOf:
    """The argument ``as_of`` of `bayescr.read`. Its `moment` has a time zone only if the user gave one."""

    moment: pd.Timestamp

    @classmethod
    def of(cls, given: object, dayfirst: bool | None) -> Self:
        """Read a date, a datetime or a text that spells out a whole date."""
        moment = date_as_written(given, _day_comes_first(given, dayfirst))
        if pd.isna(moment) or moment.year > LAST_CREDIBLE_YEAR:
            raise InputError(f'as_of must be a date, such as "2026-09-30", not {show(given)}.')
        return cls(moment)

    def __str__(self) -> str:
        return str(self.moment.date() if self._is_whole_day else self.moment)

    def in_utc(self, zone: datetime.tzinfo | None) -> pd.Timestamp:
        """Return the moment on the clock of a table whose dates are in `zone`.

        Where only one of the two has a time zone, the other is taken to be in it too. Dates with none are held as UTC.
        """
        if zone is None:
            return self.moment.tz_localize(None).tz_localize("UTC")
        if self.moment.tzinfo is None:
            local = self.moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
            return local.tz_convert("UTC")
        return self.moment.tz_convert("UTC")

    def is_before(self, dates: pd.DatetimeIndex, zone: datetime.tzinfo | None) -> Array:
        """Tell which of a table's dates are later. A date with no time of day covers the whole of that day."""
        moment = self.in_utc(zone)
        if self._is_whole_day:
            return dates >= moment + pd.Timedelta(days=1)
        return dates > moment

    @property
    def _is_whole_day(self) -> bool:
        return bool(self.moment == self.moment.normalize())


def _day_comes_first(given: object, dayfirst: bool | None) -> bool:
    """Tell the day from the month in a text such as 30/09/2026. The table's habit need not be the user's."""
    date = cells.NUMERIC_DATE.match(given.strip()) if isinstance(given, str) else None
    if date is None:
        return False
    first = int(date[1])
    second = int(date[2])
    if max(first, second) > LAST_MONTH or first == second:
        return first > LAST_MONTH
    if dayfirst is None:
        raise InputError(f"In as_of, {date[0]} could be day first or month first. Write it as year-month-day.")
    return dayfirst
