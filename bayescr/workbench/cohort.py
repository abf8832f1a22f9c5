"""The units of a planned test, where they differ in covariates or entry, or are seen only at inspections."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.censoring import Scheme
from bayescr.data.labels import CENSORED
from bayescr.data.records import Records
from bayescr.data.validation import checked_records
from bayescr.errors import InputError, NotAvailableError, real, sequence, show
from bayescr.simulation.follow_up import FollowUp, SharedVisits
from bayescr.simulation.procedure import require_few_enough


class Cohort(NamedTuple):
    """How the units of a planned test are watched.

    Attributes
    ----------
    follow_up : FollowUp or None
        None if the units are all alike, and are watched throughout.
    scheme : Scheme or None
        The scheme whose rule stops the test. None if each unit is watched until a time limit that `follow_up` holds.
    """

    follow_up: FollowUp | None
    scheme: Scheme | None


def planned_cohort(scheme: Scheme, table: object, inspections: object) -> Cohort:
    """Read the arguments ``units``, here `table`, and ``inspections`` of an `Experiment`."""
    if table is None and inspections is None:
        return Cohort(None, scheme)

    rule = inner(scheme)
    require_few_enough(rule.n)
    groups = _read_groups({"count": [1]} if table is None else table)
    units = _allot_units(groups, rule.n)
    if units.facts.watched_throughout and inspections is None:
        return Cohort(FollowUp(units), scheme)

    stops_by_time_alone = rule.k == 0 and rule.m >= rule.n and math.isfinite(rule.time)
    if not stops_by_time_alone:
        raise NotAvailableError(
            f"{scheme} must see every failure as it happens, from new. With inspections or late entry, use TypeI."
        )
    # The time limit and the inspections both count from each unit's entry.
    visits = None
    if inspections is not None:
        visits = SharedVisits(_read_inspections(inspections, rule.time), origin=units.entry_ages)
    until_time_limit = replace(units, time=units.entry_ages + rule.time)
    return Cohort(FollowUp(until_time_limit, visits=visits), scheme=None)


def _read_inspections(inspections: object, time_limit: float) -> Array:
    """Return the distinct times of inspection, in order."""
    times = np.unique([real("An inspection time", time, above=0) for time in sequence("inspections", inspections)])
    if not len(times) or times[-1] > time_limit:
        raise InputError(f"inspections must be one or more times up to {time_limit:g}, not {show(inspections)}.")
    return times


def _read_groups(table: object) -> Records:
    """Return a row for each distinct combination of covariates and entry in a table, with its count."""
    if not isinstance(table, pd.DataFrame | Mapping) or not len(table):
        raise InputError(f"units must be a table of covariates, as {{'arm': ['A', 'B']}} is, not {show(table)}.")
    columns = {str(name): np.atleast_1d(table[name]) for name in table}
    n_rows = len(next(iter(columns.values())))
    count = columns.pop("count", None)
    entry = columns.pop("entry", None)

    # The table is checked as life data are, with each unit censored at the moment it enters.
    _, groups = checked_records(
        time=np.zeros(n_rows) if entry is None else entry,
        cause=[CENSORED] * n_rows,
        count=count,
        causes=None,
        after=None,
        entry=entry,
        covariates=columns,
    )
    if not len(groups.time):
        raise InputError("units holds no units.")
    return groups.distinct(list(columns))


def _allot_units(groups: Records, n_units: int) -> Records:
    """Return a row for each of so many units, which are shared among the groups in proportion to their counts.

    The groups' counts are laid end to end, and cut into `n_units` equal pieces. A unit joins the group at the middle of
    its piece.
    """
    middles = (np.arange(n_units) + 0.5) * groups.count.sum() / n_units
    group_of_unit = np.searchsorted(np.cumsum(groups.count), middles)
    return replace(groups.rows(group_of_unit), count=np.ones(n_units, np.int64))
