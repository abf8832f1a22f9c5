"""Dates as the values of a numeric covariate. They count in years, so an effect is that of a year later."""

import datetime

import numpy as np
import pandas as pd

from bayescr._numerics import Array

_EPOCH = pd.Timestamp("1970-01-01", tz="UTC")
_YEAR = pd.Timedelta(days=365.25)

_ISO_DATE = r"\d{4}-\d\d-\d\d"
"""How a date begins in the one form that no reader can take two ways."""


def is_date(value: object) -> bool:
    """Whether a value is a date or a moment, or text that begins as one does in the form 2024-03-31."""
    if isinstance(value, str):
        return bool(pd.Series([value]).str.match(_ISO_DATE).iloc[0])
    return isinstance(value, datetime.date | np.datetime64)


def as_years(values: Array) -> Array:
    """Turn dates into years, such as 2024.25. A number stays as it is, and anything else becomes NaN."""
    codes, distinct = pd.factorize(values)
    texts = pd.Series(distinct, dtype=object).map(str)
    moments = pd.to_datetime(texts.where(texts.str.match(_ISO_DATE)), format="ISO8601", errors="coerce", utc=True)
    years = (_EPOCH.year + (moments - _EPOCH) / _YEAR).fillna(pd.to_numeric(texts, errors="coerce"))
    return np.append(years.to_numpy(float), np.nan)[codes]  # a missing value has the code -1


def as_date(years: float) -> str:
    """Write some years as the nearest day."""
    days = round((years - _EPOCH.year) * (_YEAR / pd.Timedelta(days=1)))
    return str(np.datetime64(days, "D"))
