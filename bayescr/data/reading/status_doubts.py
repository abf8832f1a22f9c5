"""Doubts about how a column that is named like a status, or was taken for one, has been read."""

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, natural_order
from bayescr.data.reading import statuses, surv
from bayescr.data.reading.column import Column
from bayescr.data.reading.doubts import Doubts, units_per_row
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import EITHER_WAY, ZERO_AND_ONE, bare_words
from bayescr.errors import listing

_TOO_MANY_TO_TIE = 3
"""So many failures, all at the table's first time or all at its last, are unlikely to be exact lives that tie."""


def about_the_status(roles: Roles, rows: Rows) -> Doubts:
    """Doubt causes that a status merges, the sense of a flag, and letters that could be causes."""
    status = roles.get("status")
    if status is None or roles.surv_codes:
        return
    if statuses.is_told(status, roles.options.words):
        yield from _about_merged_causes(roles, status)
    elif status.words <= ZERO_AND_ONE and not statuses.legend_of(status) and not roles.has("cause"):
        yield from _about_the_sense_of_a_flag(status, rows)
    elif status.hint == "cause" and not roles.options.said("cause", "status"):
        yield from _about_single_letters(status)


def _about_merged_causes(roles: Roles, status: Column) -> Doubts:
    """Doubt a status in which several labels, besides the user's word for a survivor, all count as one failure."""
    words = roles.options.words
    merged = status.words - words.censored - words.left_censored
    if len(merged) > 1 and roles.is_open("cause") and not statuses.is_status(status):
        doubt = (
            f"In {status.name!r}, {listing(natural_order(merged))} are taken as one cause. To keep them apart, name "
            f"the column with cause={status.name!r} and not as the status; to merge them, pass cause=False."
        )
        yield status, doubt


def _about_the_sense_of_a_flag(status: Column, rows: Rows) -> Doubts:
    """Doubt which of 0 and 1 means failed, where the times or the header suggest the reverse."""
    failed = rows.outcome != CENSORED
    if _failures_look_like_survivors(rows, failed):
        reason = "every failure is then at the last time"
    elif EITHER_WAY.intersection(bare_words(status.name)):
        reason = "most of R's data sets use it the other way"
    else:
        return
    survivor = _code_of_survivors(status, failed)
    doubt = (
        f"In {status.name!r}, {survivor} is taken to mean still working, but {reason}. If {survivor} means failed, "
        f"pass censored={1 - survivor}; if not, censored={survivor}."
    )
    yield status, doubt


def _failures_look_like_survivors(rows: Rows, failed: Array) -> bool:
    """Whether the failures are exactly the units at the last time, which is where a test leaves its survivors."""
    at_last_time = rows.time == rows.time.max(initial=0)
    if rows.after is not None or at_last_time.all():
        return False
    many_tie = units_per_row(rows)[at_last_time].sum() >= _TOO_MANY_TO_TIE
    return bool(many_tie) and np.array_equal(failed, at_last_time)


def _code_of_survivors(status: Column, failed: Array) -> int:
    """Return the one of 0 and 1 that was read as still working."""
    for code in status.words:
        if not failed[status.holds({code})].all():
            return int(code)
    code_of_failures = int(min(status.words, default="0"))  # every row failed
    return 1 - code_of_failures


def _about_single_letters(status: Column) -> Doubts:
    """Doubt reading letters such as F and S as a status, under a header that speaks of causes."""
    if max(len(word) for word in status.words) == 1:
        doubt = (
            f"The letters in {status.name!r} are read as failed or censored. If they are causes, name it with cause=; "
            "if not, with status=."
        )
        yield status, doubt


def about_codes_of_censoring(roles: Roles, rows: Rows) -> Doubts:
    """Doubt reading a status as numbered causes, where its codes may be kinds of censoring."""
    column = roles.get("cause")
    if column is None or column.hint != "status" or roles.options.said("cause") or roles.options.words.declared:
        return
    taken = f"The codes in {column.name!r} are taken as causes."
    otherwise = f"if they are causes, cause={column.name!r}."

    has_two_ages = roles.has("after") and roles.has("time")
    if has_two_ages and surv.agreement(column, roles["after"], roles["time"]) is surv.Agreement.POSSIBLE:
        doubt = (
            f"{taken} If they are those of R's Surv, where 2 is a failure by its time and 3 one between two times, "
            f"pass left_censored=2; {otherwise}"
        )
        yield column, doubt

    code = _code_of_earlier_failures(column, rows)
    if code is not None:
        doubt = (
            f"{taken} If {code} marks a unit that had failed at some time before, pass left_censored={code}; "
            f"{otherwise}"
        )
        yield column, doubt


def _code_of_earlier_failures(status: Column, rows: Rows) -> str | None:
    """Return the code that seems to mean left-censored. The usual 0, 1 and 2 of two causes do not, as they stand."""
    if status.words in ({"-1", "0"}, {"-1", "0", "1"}):
        return "-1"
    if status.words == {"0", "2"}:  # a second cause without a first
        return "2"
    if status.words == {"0", "1", "2"}:
        coded_two = status.holds({"2"})
        all_at_first_time = (rows.time[coded_two] == rows.time.min()).all()
        if all_at_first_time and units_per_row(rows)[coded_two].sum() >= _TOO_MANY_TO_TIE:
            return "2"
    return None
