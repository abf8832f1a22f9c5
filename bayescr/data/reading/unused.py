"""Doubts about the columns that were left alone, going by their headers and by how their values stand to the lives."""

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, CENSORED_WORDS, MAX_CAUSES
from bayescr.data.reading import cells, outcomes
from bayescr.data.reading.column import Column, Table, sampled
from bayescr.data.reading.doubts import Doubts
from bayescr.data.reading.nevada import looks_like_a_chart
from bayescr.data.reading.options import PARTS
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.spare_counts import FEW
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import TIME_ROLES
from bayescr.errors import listing


def other_layout(table: Table, has_outcomes: bool = False) -> tuple[Column, str] | None:
    """Return the column by which a table looks as if it counted units, and the advice to give."""
    if looks_like_a_chart(table):
        return table.columns[1], 'The table looks like a Nevada chart of returns: for that, pass layout="nevada".'
    time = next(
        (c for role in (*TIME_ROLES, "exposure") for c in table.columns if c.role == role and c.figures is not None),
        None,
    )
    whole = {c: c.counts for c in table.columns if c is not time and c.counts is not None and not c.numbers_the_rows}
    if time is None or time.figures is None or len(time.cells) < 2:
        return None
    distinct = len(np.unique(time.figures)) == len(time.figures)
    regular = len(time.figures) > 5 and np.ptp(np.diff(time.figures)) == 0 and distinct
    sampled_lot = distinct and any(c.suggests("inspected") and len(c.name) > 5 for c in whole)
    counting = [
        c
        for c, counts in whole.items()
        if c.suggests("failures") and (sampled_lot or counts.max() > (1 if distinct or c.role != "status" else 3))
    ]
    counting += [c for c, counts in whole.items() if c.role == "status" and regular and counts.max() > 2]
    if not (counting or has_outcomes) and distinct and len(table.columns) < 8:
        unnamed = [c for c in whole if c.role in (None, "inspected")]
        counting = [c for c in unnamed if whole[c].min() <= FEW and whole[c].max() > 1 and c.role is None]
    if not counting:
        return None
    failures = counting[0]
    inspected = [
        c for c, counts in whole.items()
        if (c.suggests("inspected") or c.role == "count") and c is not failures and (counts >= whole[failures]).all()
    ]  # fmt: skip
    advice = (
        'layout="counts" if they failed at those times, layout="inspections" if they were found then, or '
        'layout="exposure" if the times are running time'
    )
    if inspected:
        advice = (
            f'count={inspected[0].name!r}, with layout="current-status" if each row has other units, inspected once. '
            "If "
            'they are the same units, still at risk, pass layout="inspections", or layout="counts" for exact times'
        )
    elif time.suggests("exposure"):
        advice = (
            f'layout="exposure" if {time.name!r} is the running time of all units together, or else layout="counts"'
        )
    return failures, f"If {failures.name!r} counts failures, name it with failures= and pass {advice}."


def about_the_layout(roles: Roles, rows: Rows) -> Doubts:
    """Doubt that a row is a unit."""
    has_outcomes = bool(roles.parts.keys() & {"status", "cause", "after", "count"}) or roles.options.said(
        "cause", "count"
    )
    if roles.options.layout is None and (found := other_layout(roles.table, has_outcomes)):
        column, advice = found
        given = any(roles.options.said(part) for part, columns in roles.parts.items() if column in columns)
        settled = column in roles.unused and (
            roles.options.said("count", "cause", "status") or roles.parts.keys() & {"status", "cause"}
        )
        if not given and not settled and column is not roles.get("count"):
            yield column, f'Each row is taken as one unit. {advice} If rows are units, pass layout="units".'


def about_unused_columns(roles: Roles, rows: Rows) -> Doubts:
    """Doubt leaving a column alone that looks like an outcome or an endpoint, or is named for a part."""
    failed = sampled(rows.outcome) != CENSORED
    for column in roles.unused:
        name = column.name
        if column.role in ("count", "after", "entry") and roles.is_open(column.role) and column.has_no_quantity:
            yield from _about_a_column_without_numbers(column)
        if column.role == "time" and column.suggests("censored flag") and column.is_measure and failed.all():
            advice = "Give them rows of their own, with a status; or, if they are no units, pass status=False."
            if not roles.options.said("status"):
                yield column, f"Every row is taken as a failure, and the times in {name!r} are left out. {advice}"
        if roles.is_open("cause") and "status" in roles.parts and _looks_like_causes(column, failed):
            advice = f"If {name!r} holds the causes, pass cause={name!r}; if not, cause=False."
            yield column, f"All failures are taken to have one cause. {advice}"
        if column.role == "perhaps censored flag" and roles.is_open("status") and column.is_flag and failed.all():
            advice = f"If {name!r} marks the survivors, pass status={name!r}; if not, status=False."
            yield column, f"Every row is taken as a failure. {advice}"
        if column.role == "endpoint" and len(column.words) > 1:
            advice = "A unit then has a row for each: keep the rows of one."
            yield (
                column,
                f"All rows are pooled, but {name!r} names several endpoints, {listing(sorted(column.words), 4)}. "
                f"{advice}",
            )
    flags = [column for column in roles.unused if column.is_flag]
    possible = len(flags) > 1 and roles.is_open("cause") and "status" in roles.parts and not failed.all()
    if possible and not outcomes.flagged([flag.sample for flag in flags])[~failed].any():
        advice = f"If {listing(flag.name for flag in flags)} are causes, list them in cause=; if not, pass cause=False."
        yield flags[0], f"All failures are taken to have one cause. {advice}"


def about_unused_counts(roles: Roles, rows: Rows) -> Doubts:
    """In a layout that counts units, doubt leaving alone a column that seems to count more of them."""
    layout = str(roles.options.layout)
    for column in roles.unused:
        name, takes_survivors = column.name, "survivors" in PARTS[layout] and roles.is_open("survivors", "count")
        if column.counts is None or column.numbers_the_rows:
            continue
        if takes_survivors and (column.suggests("inspected") or column.role in ("count", "perhaps count")):
            advice = f"pass count={name!r}; if not, survivors=False"
            yield column, f"No unit is taken to survive. If {name!r} counts the units at risk, {advice}."
        elif takes_survivors and column.role is None and column.counts.min() == 0:
            advice = f"pass survivors={name!r}; if failures, list it in failures=; if neither, survivors=False"
            yield column, f"No unit is taken to survive. If {name!r} counts units that left still working, {advice}."
        elif (
            not (roles.options.said("failures") or column.suggests("inspected"))
            and column.counts.min() <= 1
            and not column.is_flag
        ):
            yield (
                column,
                f"Only {roles['failures'].name!r} is taken to count failures. If {name!r} does too, list both in "
                "failures=; if not, name the one.",
            )


def _about_a_column_without_numbers(column: Column) -> Doubts:
    """Doubt leaving alone a column whose header names a part, but whose cells are words or dates."""
    if column.name.casefold() in ("left", "lower"):  # as often a side as the end of an interval
        return
    yield (
        column,
        f"Column {column.name!r} is left alone, since it holds no numbers. If it is meant as {column.role}=, write "
        f"numbers in it; if not, pass {column.role}=False.",
    )


def _looks_like_causes(column: Column, failed: Array) -> bool:
    """Whether failures have two or more labels, and survivors one of their own or none."""
    sample = column.sample
    if failed.all() or not 1 < len(sample.words) <= MAX_CAUSES:
        return False
    keys = np.array(sample.keys, object)[sample.distinct[0]]
    of_failures, of_survivors = set(keys[failed]) - set(cells.MISSING), set(keys[~failed])
    labels = len(of_failures) < failed.sum() or column.role == "perhaps cause"
    small = column.figures is None or of_failures <= set("0123456789")
    apart = of_survivors <= {*cells.MISSING, *CENSORED_WORDS, *outcomes.NOT_FAILED} and not of_survivors & of_failures
    return len(of_failures) > 1 and labels and small and apart
