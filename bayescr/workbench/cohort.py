"""The units of a planned test, where they differ in covariates or entry, or are seen only at inspections."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr.data.censoring import Scheme
from bayescr.data.labels import CENSORED
from bayescr.data.records import Records
from bayescr.data.validation import checked_records
from bayescr.errors import InputError, NotAvailableError, real, sequence, show
from bayescr.simulation.follow_up import FollowUp, SharedVisits
from bayescr.simulation.protocol import require_few_enough


def planned_follow_up(scheme: Scheme, table: object, inspections: object) -> tuple[FollowUp | None, bool]:
    """Return how the units are watched, if they are not all alike; and whether the scheme's own rule still ends it."""
    if table is None and inspections is None:
        return None, True
    rule = inner(scheme)
    require_few_enough(rule.n)
    units = _allotted({"count": [1]} if table is None else table, rule.n)
    if units.facts.watched_throughout and inspections is None:
        return FollowUp(units), True
    if rule.k or rule.m < rule.n or math.isinf(rule.time):
        raise NotAvailableError(
            f"{scheme} must see every failure as it happens, from new. With inspections or late entry, use TypeI."
        )
    entry, visits = 0.0 if units.entry is None else units.entry, None
    if inspections is not None:
        times = np.unique([real("An inspection time", t, above=0) for t in sequence("inspections", inspections)])
        if not len(times) or times[-1] > rule.time:
            raise InputError(f"inspections must be one or more times up to {rule.time:g}, not {show(inspections)}.")
        visits = SharedVisits(times, entry)
    return FollowUp(replace(units, time=np.full(rule.n, rule.time) + entry), None, visits), False


def _allotted(table: Any, size: int) -> Records:
    """Return so many units, among which each kind has the share that it has in the table."""
    if not isinstance(table, pd.DataFrame | Mapping) or not len(table):
        raise InputError(f"units must be a table of covariates, as {{'arm': ['A', 'B']}} is, not {show(table)}.")
    columns = {str(name): np.atleast_1d(table[name]) for name in table}
    rows = len(next(iter(columns.values())))
    count, entry = columns.pop("count", None), columns.pop("entry", None)
    kinds = checked_records(
        np.zeros(rows) if entry is None else entry, [CENSORED] * rows, count, None, None, entry, columns
    )[1]
    if not len(kinds.time):
        raise InputError("units holds no units.")
    kinds = kinds.distinct(list(columns))
    places = (np.arange(size) + 0.5) * kinds.count.sum() / size
    return replace(kinds.rows(np.searchsorted(np.cumsum(kinds.count), places)), count=np.ones(size, np.int64))
