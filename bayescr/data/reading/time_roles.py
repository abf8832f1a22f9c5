"""Finding the columns that hold ages or dates: the roles ``time``, ``start``, ``end``, ``after`` and ``entry``."""

from itertools import permutations

import numpy as np

from bayescr.data.reading.cells import OPEN_END_CODE
from bayescr.data.reading.column import Column
from bayescr.data.reading.date_roles import find_age_zero, offer_dates
from bayescr.data.reading.roles import MOST_COLUMNS_TO_PAIR, Roles
from bayescr.data.reading.surv import are_surv_codes
from bayescr.data.reading.vocabulary import BOUNDS, COUNTING_PROCESS, NUMBERED, SIDE_OR_START, ends_between
from bayescr.errors import InputError, listing

_PLAIN_TIME_HINTS = ("time", "upper")
_ALL_TIME_HINTS = (*_PLAIN_TIME_HINTS, "perhaps time", "rare time")
"""The hints under which a column can be the time, the best first."""

_LAST_RESORT_HEADERS = ("age", "t")
"""Beside another time, a bare age is the patient's, and a bare T a tumour's stage."""


def find_time_roles(roles: Roles) -> None:
    """Find the time, or the two dates that stand for it, and then the earlier ages that go with it."""
    _find_time_or_dates(roles)
    _require_time_or_dates(roles)
    if roles.has("time"):
        roles.columns.pop("start", None)
        roles.columns.pop("end", None)
    elif _start_and_end_are_ages(roles):
        _take_start_and_end_as_span(roles)
    elif roles.has("id"):
        find_age_zero(roles)
    _find_after_and_entry(roles)

    if roles.has("time") and roles.has("after"):
        if roles["time"].hint == "upper":
            roles.interval = True
        roles.surv_codes = _has_surv_codes(roles, roles["after"], roles["time"])


def offer_time(roles: Roles, hints: tuple[str, ...] = _ALL_TIME_HINTS) -> None:
    """Offer the role of the time to the columns under each hint in turn."""
    for hint in hints:
        candidates = roles.named_like(hint)
        if hint == "rare time":
            candidates = [column for column in candidates if column.is_measure]
        preferred = [column for column in candidates if column.name.casefold() not in _LAST_RESORT_HEADERS]
        roles.offer("time", preferred or candidates)


def has_open_end(column: Column) -> bool:
    """Whether some row of a column of ages has no age: its cell is empty, infinite or -1."""
    ages = column.figures
    if ages is None:
        return True
    is_open = ~np.isfinite(ages) | (ages == OPEN_END_CODE)
    return bool(is_open.any())


def _find_time_or_dates(roles: Roles) -> None:
    """Try, in order: a span of two ages, a plainly named time, a start and an end, a vaguer time, any other dates."""
    if not roles.options.said("start", "end"):
        _find_span(roles)
    if not roles.has("time") and _dates_come_first(roles):
        offer_dates(roles)
    if roles.is_open("start", "end"):
        offer_time(roles, _PLAIN_TIME_HINTS)

    has_start = roles.has("start") or bool(roles.named_like("start"))
    if has_start and not roles.has("time"):
        roles.offer("start", roles.named_like("start"))
        roles.offer("end", roles.named_like("end"))

    if not roles.has("end"):
        offer_time(roles)
        if len(roles.table.columns) == 1:
            roles.offer("time", [roles.table.columns[0]])
    if not roles.has("time"):
        offer_dates(roles)
    if roles.has_spells and not roles.has("start"):  # spells need only their ends
        roles.offer("time", [column for column in roles.named_like("end") if column.is_measure])


def _dates_come_first(roles: Roles) -> bool:
    """Whether a pair of dates outranks a column that is named like a time.

    It does if the user speaks of dates, if that column holds dates itself, and among spells, where it is as likely
    to be their length as an age.
    """
    speaks_of_dates = roles.options.as_of is not None or roles.options.said("start", "end")
    return speaks_of_dates or roles.has_spells or any(column.holds_dates for column in roles.named_like("time"))


def _require_time_or_dates(roles: Roles) -> None:
    """Refuse a table with neither a time nor a pair of dates, and one with both."""
    has_dates = roles.has("start") and roles.has("end")
    if roles.has("time") != has_dates:
        return
    header = "" if roles.table.headed else "There is no header row. "
    raise InputError(
        f"{header}Say which of the columns {listing(roles.table.names)} is the time with time=, or else which hold "
        "the dates with start= and end=."
    )


def _start_and_end_are_ages(roles: Roles) -> bool:
    """Whether the start or the end holds numbers. With start=, end= and unit= all given, those are day numbers."""
    options = roles.options
    hold_numbers = roles["start"].figures is not None or roles["end"].figures is not None
    are_day_numbers = bool(options.unit) and options.said("start") and options.said("end")
    return hold_numbers and not are_day_numbers


def _take_start_and_end_as_span(roles: Roles) -> None:
    """Give the start and the end the roles of two ages, or refuse them if the table does not show which."""
    (first,) = roles.columns.pop("start")
    (last,) = roles.columns.pop("end")
    if not _take_span(roles, first, last):
        raise _unclear_span_error(first, last)


def _find_after_and_entry(roles: Roles) -> None:
    """Find, by their headers, the age at which a unit was last seen working and the age at which it entered."""
    starts = roles.named_like("after")
    if roles.has("time") and roles["time"].hint == "time":
        # "Left" and "lower" start an interval beside "right" or "upper", but not beside a plain "time".
        starts = [column for column in starts if column.name.casefold() not in SIDE_OR_START]
    roles.offer("after", [column for column in starts if not column.has_no_quantity])

    entries = roles.named_like("entry")
    roles.offer("entry", [column for column in entries if not column.has_no_quantity])
    if roles.has_spells and roles.has("time"):
        roles.offer("entry", [column for column in roles.unused if _starts_spells(column, roles["time"])])


def _starts_spells(column: Column, time: Column) -> bool:
    """Whether a column of a table of histories is named like the start of a span, and never passes the time."""
    ends = ends_between(column.name, time.name)
    is_named_so = column.hint in ("start", "perhaps entry") or (ends is not None and ends not in BOUNDS)
    if not is_named_so or column.figures is None or (column.figures > time.figures_or_gaps).any():
        return False
    # An age at entry that is the same in all of a unit's rows starts only the first of them.
    return bool(np.isin(column.figures, time.figures_or_gaps).any()) or column.hint != "perhaps entry"


def _find_span(roles: Roles) -> None:
    """Look for two columns of ages that are the ends of one span, as Minitab, JMP and R keep them."""
    if not roles.is_open("time", "after", "entry") or len(roles.unused) > MOST_COLUMNS_TO_PAIR:
        return
    numeric_or_empty = [column for column in roles.unused if column.figures is not None or not column.words]
    plain_times = roles.named_like("time")
    for first, last in permutations(numeric_or_empty, 2):
        # A column that is named as an upper bound is found by its header, and its lower bound after it.
        if not ends_between(first.name, last.name) or last.hint == "upper":
            continue
        # Beside spells, another time is the whole life, as R's tmerge leaves it, or the length of each spell.
        has_rival = any(column not in (first, last) for column in plain_times)
        if has_rival and not (roles.has_spells and _are_entry_and_exit(roles, first, last)):
            continue
        if _take_span(roles, first, last):
            return
        # If just one of the two is plainly a time, it will be taken, and the other will draw a doubt.
        if len(plain_times) != 1:
            raise _unclear_span_error(first, last)


def _take_span(roles: Roles, first: Column, last: Column) -> bool:
    """Give two ages their roles, if the table shows what lies between them, and return whether it does.

    They are either the interval in which a unit failed, or the ages at which its observation began and ended.
    """
    roles.surv_codes = _has_surv_codes(roles, first, last)
    # An empty cell makes no interval of a spell's start and stop.
    are_spells = roles.has_spells and ends_between(first.name, last.name) in COUNTING_PROCESS
    if roles.surv_codes or (not are_spells and _bound_a_failure(roles, first, last)):
        roles.columns["after"] = [first]
        roles.interval = True
    elif are_spells or _are_entry_and_exit(roles, first, last):
        roles.columns["entry"] = [first]
    else:
        return False
    roles.columns["time"] = [last]
    return True


def _bound_a_failure(roles: Roles, first: Column, last: Column) -> bool:
    """Whether two ages are in order in every row, and either are named as bounds or have open ends."""
    lower = first.figures_or_gaps
    upper = last.figures_or_gaps
    out_of_order = (upper < lower) & (upper != OPEN_END_CODE)
    if out_of_order.any():
        return False
    ends = ends_between(first.name, last.name)
    if ends in BOUNDS:
        return True
    if ends in NUMBERED and _likely_status(roles) is not None:
        return False  # beside R's "time" and "time2", it is the status that says what a missing age means
    return has_open_end(first) or has_open_end(last)


def _are_entry_and_exit(roles: Roles, first: Column, last: Column) -> bool:
    """Whether two ages are the (start, stop] of a counting process: never open, and spells or so named by a status."""
    if has_open_end(first) or has_open_end(last):
        return False
    ends = ends_between(first.name, last.name)
    if roles.has_spells:
        return ends not in BOUNDS
    return _likely_status(roles) is not None and ends in COUNTING_PROCESS


def _likely_status(roles: Roles) -> Column | None:
    """Return the column that the user named as the status, or else the first whose header says so."""
    if roles.options.said("status"):
        return roles.get("status")
    candidates = roles.named_like("status")
    return candidates[0] if candidates else None


def _has_surv_codes(roles: Roles, first: Column, last: Column) -> bool:
    """Whether the status beside two columns of ages is coded as in R's Surv."""
    status = _likely_status(roles)
    return status is not None and are_surv_codes(status, first, last, roles.options.words)


def _unclear_span_error(first: Column, last: Column) -> InputError:
    return InputError(
        f"{first.name!r} and {last.name!r} hold numbers, not dates. For ages at entry and exit pass "
        f"entry={first.name!r} and time={last.name!r}; for an inspection interval pass after={first.name!r} and "
        f"time={last.name!r}. If only one of them is the life, name it with time=. If their difference is, name them "
        "with start= and end=, and give their unit=."
    )
