"""The usual layout: a row for each unit, or for each group of like units."""

from dataclasses import replace

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED
from bayescr.data.reading import cells, outcomes
from bayescr.data.reading.outcomes import BETWEEN, EARLIER, FAILURE, SURVIVOR
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.surv import surv_ages
from bayescr.data.reading.values import Rows, Values
from bayescr.errors import refuse_rows


def unit_rows(roles: Roles, values: Values) -> Rows:
    """Read the times and outcomes."""
    time, status = _times(roles, values)
    after, entry = (values.ages(column) if (column := roles.get(part)) else None for part in ("after", "entry"))
    entry = None if entry is None else np.nan_to_num(entry, posinf=np.inf, neginf=-np.inf)
    causes, column, words = None, None if roles.flags else roles.get("cause"), roles.options.words
    if "cause" in roles.parts:
        causes = outcomes.read_causes(column, words) if column else outcomes.read_flags(roles.parts["cause"])
    if roles.surv_codes and after is not None:
        status = values.numbers(roles["status"])
        time, after = surv_ages(status, after, time)
    elif "status" in roles.parts:
        status = outcomes.read_status(roles["status"], words)
    elif roles.flags:
        status = np.where(_are_empty(causes), SURVIVOR, FAILURE)
    if after is not None and not roles.surv_codes:
        time, after, status = _intervals(roles, time, after, status, causes)
    if status is None:
        status = np.full(len(time), FAILURE if causes is None else np.nan)
    refuse_rows(
        (status == BETWEEN) & (after is None or np.isnan(after)),
        "A failure within an interval needs the start of that interval. Name its column with after=, or pass "
        'layout="inspections"',
    )
    if (status == EARLIER).any():
        after = np.where(status == EARLIER, 0.0 if entry is None else entry, np.nan if after is None else after)
    outcome = outcomes.combine(causes, status, column, bool(words.declared))
    count = values.numbers(roles["count"]) if "count" in roles.parts else None
    flag_names = [flag.name for flag in roles.parts["cause"]] if roles.flags else None
    return Rows(time, outcome, count, after, entry, causes=flag_names, notes=_notes(roles))


def _notes(roles: Roles) -> tuple[str, ...]:
    """Say how the outcomes were read, where that is not plain from the cells."""
    if not roles.surv_codes:
        return ()
    name = roles["status"].name
    return (
        f"Column {name!r} is read as in R's Surv: 0 still working, 1 failed then, 2 failed by then, 3 failed between "
        f"the two ages. If its codes are causes, pass cause={name!r}.",
    )


def _times(roles: Roles, values: Values) -> tuple[Array, Array | None]:
    """Return the times; and the status too, if survivors are marked as in ``500+`` or ``>500``."""
    if (column := roles.get("time")) is None:
        return values.between_dates(roles["start"], roles["end"]), None
    alone = roles.table.headed and not roles.parts.keys() & {"status", "cause", "after"}
    keys = column.keys if alone and column.figures is None else []
    if not (marks := {key for key in keys if key.endswith("+") or key.startswith(">")}):
        return values.ages(column), None
    marked = column.holds(marks)
    plain = cells.each(lambda cell: cells.tidy(cell).removesuffix("+").removeprefix(">"), column.cells)
    return values.ages(replace(column, cells=plain)), np.where(marked, SURVIVOR, FAILURE)


def _intervals(
    roles: Roles, time: Array, after: Array, status: Array | None, causes: Array | None
) -> tuple[Array, Array, Array]:
    """Read the open ends. With no end a unit was still working; with no start it had failed by the end."""
    marked = (after == -1) | roles["after"].holds(cells.OPEN_ENDS) if np.isnan(after).any() else after == -1
    after, time = np.where(marked, np.nan, after), np.where(time == -1, np.nan, time)
    running = (np.isnan(time) | (time == np.inf)) & ~np.isnan(after)
    from_the_start = roles.options.empty_after == "left" if roles.options.empty_after else roles.interval
    earlier = (np.isnan(after) | (after == -np.inf)) & (marked | from_the_start)
    if status is None:
        failed = (after < time) | (causes is None) | (roles.interval & ((after == time) | earlier) & _are_empty(causes))
        status = np.where(running, SURVIVOR, np.where(failed, FAILURE, np.nan))
    refuse_rows(running & (status >= FAILURE), "A failure needs a time by which it was found")
    survived = (status == SURVIVOR) | (np.isnan(status) & _are_censored(causes))
    # A survivor's own time says when it was last seen. Weibull++ leaves 0 in its column of inspections.
    last_seen = np.where(survived & ((after == 0) | np.isinf(after)), np.nan, after)
    return (
        np.where(running, after, time),
        last_seen,
        np.where(earlier & ~survived & (status != BETWEEN), EARLIER, status),
    )


def _are_empty(causes: Array | None) -> Array | bool:
    return causes is None or cells.are_none(causes)


def _are_censored(causes: Array | None) -> Array | bool:
    return causes is not None and causes == CENSORED
