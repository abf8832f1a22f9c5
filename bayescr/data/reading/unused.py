"""Doubts about the columns that were left alone, going by their headers and by how their values stand to the lives.

In this file `failed` tells which rows are failures, among those that `Column.sample` has.
"""

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, CENSORED_WORDS, MAX_CAUSES
from bayescr.data.reading import cells, outcomes, statuses
from bayescr.data.reading.column import Column, sampled
from bayescr.data.reading.doubts import Doubts
from bayescr.data.reading.options import LAYOUT_ROLES
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import ONE_DIGIT_CODES, SIDE_OR_START
from bayescr.errors import listing

_ONE_CAUSE = "All failures are taken to have one cause."
_NO_SURVIVORS = "No unit is taken to survive."


def about_unused_columns(roles: Roles, rows: Rows) -> Doubts:
    """Doubt leaving a column alone that looks like an outcome or an endpoint, or is named for a role."""
    failed = sampled(rows.outcome) != CENSORED
    for column in roles.unused:
        yield from _about_a_column_without_numbers(roles, column)
        if failed.all():
            yield from _about_a_column_of_survivors(roles, column)
        else:
            yield from _about_a_column_of_causes(roles, column, failed)
        yield from _about_several_endpoints(column)
    yield from _about_flags_of_causes(roles, failed)


def _about_a_column_without_numbers(roles: Roles, column: Column) -> Doubts:
    """Doubt leaving alone a column whose header names a count or an age, but whose cells are words or dates."""
    role = column.hint
    if role not in ("count", "after", "entry") or column.name.casefold() in SIDE_OR_START:
        return
    if roles.is_open(role) and column.has_no_quantity:
        doubt = (
            f"Column {column.name!r} is left alone, since it holds no numbers. If it is meant as {role}=, write "
            f"numbers in it; if not, pass {role}=False."
        )
        yield column, doubt


def _about_a_column_of_survivors(roles: Roles, column: Column) -> Doubts:
    """Where every row was read as a failure, doubt leaving alone a column that is named for survivors."""
    name = column.name
    named_for_censored_times = column.hint == "time" and column.suggests("censored flag")
    if named_for_censored_times and column.is_measure and not roles.options.said("status"):
        advice = "Give them rows of their own, with a status; or, if they are no units, pass status=False."
        yield column, f"Every row is taken as a failure, and the times in {name!r} are left out. {advice}"
    if column.hint == "perhaps censored flag" and roles.is_open("status") and column.is_flag:
        advice = f"If {name!r} marks the survivors, pass status={name!r}; if not, status=False."
        yield column, f"Every row is taken as a failure. {advice}"


def _has_status_but_no_cause(roles: Roles) -> bool:
    return roles.has("status") and roles.is_open("cause")


def _about_a_column_of_causes(roles: Roles, column: Column, failed: Array) -> Doubts:
    """Doubt leaving alone a column whose labels tell the failures apart."""
    if _has_status_but_no_cause(roles) and _looks_like_causes(column, failed):
        advice = f"If {column.name!r} holds the causes, pass cause={column.name!r}; if not, cause=False."
        yield column, f"{_ONE_CAUSE} {advice}"


def _looks_like_causes(column: Column, failed: Array) -> bool:
    """Whether failures have two or more labels in a column, and survivors have none, or a word for still working."""
    sample = column.sample
    if not 1 < len(sample.words) <= MAX_CAUSES:
        return False
    codes, _ = sample.distinct
    keys = np.array(sample.keys, object)[codes]
    failure_labels = set(keys[failed]) - set(cells.MISSING)
    survivor_labels = set(keys[~failed])

    are_identifiers = len(failure_labels) >= failed.sum() and column.hint != "perhaps cause"
    are_measurements = column.figures is not None and not failure_labels <= ONE_DIGIT_CODES
    if len(failure_labels) < 2 or are_identifiers or are_measurements:
        return False
    words_for_no_cause = {*cells.MISSING, *CENSORED_WORDS, *statuses.NOT_FAILED}
    return survivor_labels <= words_for_no_cause and survivor_labels.isdisjoint(failure_labels)


def _about_several_endpoints(column: Column) -> Doubts:
    """Doubt pooling the rows of several endpoints, such as overall and progression-free survival."""
    if column.hint == "endpoint" and len(column.words) > 1:
        endpoints = listing(sorted(column.words), limit=4)
        advice = "A unit then has a row for each: keep the rows of one."
        yield column, f"All rows are pooled, but {column.name!r} names several endpoints, {endpoints}. {advice}"


def _about_flags_of_causes(roles: Roles, failed: Array) -> Doubts:
    """Doubt leaving alone several true/false columns, none of which is true for a survivor."""
    if not _has_status_but_no_cause(roles) or failed.all():
        return
    flags = [column for column in roles.unused if column.is_flag]
    if len(flags) < 2:
        return
    is_set = outcomes.flagged([flag.sample for flag in flags])
    if not is_set[~failed].any():
        advice = f"If {listing(flag.name for flag in flags)} are causes, list them in cause=; if not, pass cause=False."
        yield flags[0], f"{_ONE_CAUSE} {advice}"


def about_unused_counts(roles: Roles, rows: Rows) -> Doubts:
    """In a layout that counts units, doubt leaving alone a column that seems to count more of them."""
    layout = str(roles.options.layout)
    lacks_survivors = "survivors" in LAYOUT_ROLES[layout] and roles.is_open("survivors", "count")
    for column in roles.unused:
        if column.counts is None or column.numbers_the_rows:
            continue
        name = column.name
        smallest = column.counts.min()
        could_be_at_risk = column.suggests("inspected") or column.hint in ("count", "perhaps count")
        could_be_survivors = column.hint is None and smallest == 0
        could_be_failures = smallest <= 1 and not column.suggests("inspected") and not column.is_flag

        if lacks_survivors and could_be_at_risk:
            advice = f"pass count={name!r}; if not, survivors=False"
            yield column, f"{_NO_SURVIVORS} If {name!r} counts the units at risk, {advice}."
        elif lacks_survivors and could_be_survivors:
            advice = f"pass survivors={name!r}; if failures, list it in failures=; if neither, survivors=False"
            yield column, f"{_NO_SURVIVORS} If {name!r} counts units that left still working, {advice}."
        elif could_be_failures and not roles.options.said("failures"):
            advice = f"If {name!r} does too, list both in failures=; if not, name the one."
            yield column, f"Only {roles['failures'].name!r} is taken to count failures. {advice}"
