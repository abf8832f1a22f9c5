"""What could be wrong with a reading. Each doubt names a column, the other reading, and the option that settles it."""

import difflib
import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, CENSORED_WORDS, MASKED_WORDS, MAX_CAUSES, natural_order
from bayescr.data.reading import cells, outcomes, phrases, surv
from bayescr.data.reading.column import Column
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import (
    EITHER_WAY,
    FAILED,
    NOT_A_LIFE,
    SOUNDS_WORKING,
    TIME_ROLES,
    bare_words,
    plainly_a_life,
    sounds_unknown,
)
from bayescr.errors import listing

type Doubts = Iterator[tuple[Column, str]]

_PLACEHOLDERS = (9999, 99_999, 999_999, 9_999_999)
_TOO_MANY_TO_TIE = 3
"""So many failures of a cause, all at the table's first time, are unlikely to be exact lives that tie."""


def about_the_time(roles: Roles, rows: Rows) -> Doubts:
    """Doubt a time whose header does not plainly say life, or that has a rival."""
    time = roles.get("time")
    if time is None or roles.options.said("time") or roles.interval:
        return
    numeric = [column for column in roles.unused if column.is_measure]
    numeric.sort(key=lambda column: ("time" not in column.name.casefold(), -len(column.sample.words)))
    rivals = [c for c in numeric if c.role in TIME_ROLES and plainly_a_life(c.name) and not _is_vague(c)]
    other_duration = bool(NOT_A_LIFE.intersection(bare_words(time.name)))
    if not plainly_a_life(time.name) and "entry" not in roles.parts:
        rivals = rivals or [c for c in numeric if c.role in (None, *TIME_ROLES)]
    if rivals:
        yield (
            rivals[0],
            f"The life is taken from {time.name!r}, but {listing((c.name for c in rivals), 5)} could be it. Say which "
            f"with time=, as in time={rivals[0].name!r}.",
        )
    elif other_duration:
        yield time, f"The life is taken from {time.name!r}, which sounds like another duration. Confirm it with time=."
    last = rows.time.max(initial=0)
    if last in _PLACEHOLDERS and 0 < rows.time[rows.time < last].max(initial=0) < last / 5:
        yield time, f"In {time.name!r}, {last:.0f} is taken as a time, but may stand for none. Confirm it with time=."


def _is_vague(column: Column) -> bool:
    return bare_words(column.name) in (["day"], ["hour"], ["cycle"], ["t"])


def about_the_count(roles: Roles, rows: Rows) -> Doubts:
    """Doubt a count that could be a nodal stage, N, or a frequency in hertz."""
    column = roles.get("count")
    if column is None or roles.options.said("count") or column.counts is None:
        return
    words, counts = bare_words(column.name), column.counts
    stage = words == ["n"] and counts.min() == 0 and counts.max() <= 3
    hertz = words[0].startswith("freq") and not (counts % 5).any() and 2 * len(np.unique(counts)) <= len(counts)
    if stage or hertz:
        yield (
            column,
            f"Column {column.name!r} is taken for the number of units in each row. If it is that, pass "
            f"count={column.name!r}; if it is a measurement, count=False.",
        )


def about_empty_starts(roles: Roles, rows: Rows) -> Doubts:
    """Doubt the exact time of a failure that has no start in another program's column of starts."""
    column = roles.get("after")
    if column is None or rows.after is None or roles.interval or roles.options.empty_after:
        return
    if column.name.casefold() != "after" and (np.isnan(rows.after) & (rows.outcome != CENSORED)).any():
        yield (
            column,
            f"Where {column.name!r} is empty, a failure is taken to be at its exact time. In most exports it means "
            'failed at some time before: for that pass empty_after="left", and otherwise empty_after="exact".',
        )


def about_the_status(roles: Roles, rows: Rows) -> Doubts:
    """Doubt the sense of a flag, letters that could be causes, and causes that a status merges."""
    column, words = roles.get("status"), roles.options.words
    if column is None or roles.surv_codes:
        return
    failed = rows.outcome != CENSORED
    if outcomes.is_told(column, words):
        merged = column.words - words.censored - words.left_censored
        if len(merged) > 1 and roles.is_open("cause") and not outcomes.is_status(column):
            yield (
                column,
                f"In {column.name!r}, {listing(natural_order(merged))} are taken as one cause. To keep them apart, "
                "name "
                f"the column with cause={column.name!r} and not as the status; to merge them, pass cause=False.",
            )
    elif column.words <= {"0", "1"} and not outcomes.legend_of(column) and "cause" not in roles.parts:
        last = rows.time == rows.time.max(initial=0)
        backwards = (
            np.array_equal(failed, last) and _units(rows)[last].sum() > 2 and rows.after is None and not last.all()
        )
        if EITHER_WAY.intersection(bare_words(column.name)) or backwards:
            taken = next((int(key) for key in column.words if not failed[column.holds({key})].all()), None)
            taken = 1 - int(min(column.words, default=0)) if taken is None else taken
            why = (
                "every failure is then at the last time" if backwards else "most of R's data sets use it the other way"
            )
            yield (
                column,
                f"In {column.name!r}, {taken} is taken to mean still working, but {why}. If {taken} means failed, pass "
                f"censored={1 - taken}; if not, censored={taken}.",
            )
    elif column.role == "cause" and not roles.options.said("cause", "status") and max(map(len, column.words)) == 1:
        yield (
            column,
            f"The letters in {column.name!r} are read as failed or censored. If they are causes, name it with cause=; "
            "if "
            "not, with status=.",
        )


def about_codes_of_censoring(roles: Roles, rows: Rows) -> Doubts:
    """Doubt reading a status as numbered causes, where its codes may be kinds of censoring."""
    column = roles.get("cause")
    if column is None or column.role != "status" or roles.options.said("cause") or roles.options.words.declared:
        return
    as_causes = f"if they are causes, cause={column.name!r}."
    has_two_ages = "after" in roles.parts and "time" in roles.parts
    if has_two_ages and surv.agreement(column, roles["after"], roles["time"]) is surv.Agreement.POSSIBLE:
        yield (
            column,
            f"The codes in {column.name!r} are taken as causes. If they are those of R's Surv, where 2 is a failure "
            f"by its time and 3 one between two times, pass left_censored=2; {as_causes}",
        )
    code = _code_of_earlier_failures(column, rows)
    if code is not None:
        yield (
            column,
            f"The codes in {column.name!r} are taken as causes. If {code} marks a unit that had failed at some time "
            f"before, pass left_censored={code}; {as_causes}",
        )


def _code_of_earlier_failures(status: Column, rows: Rows) -> str | None:
    """Return the code that seems to mean left-censored. The usual 0, 1 and 2 of two causes do not, as they stand."""
    if "-1" in status.words and "0" in status.words and status.words <= {"-1", "0", "1"}:
        return "-1"
    if status.words == {"0", "2"}:  # a second cause without a first
        return "2"
    if status.words == {"0", "1", "2"}:
        coded = status.holds({"2"})
        first = rows.time.min()
        found_at_first_look = (rows.time[coded] == first).all() and _units(rows)[coded].sum() >= _TOO_MANY_TO_TIE
        if found_at_first_look:
            return "2"
    return None


def about_the_causes(roles: Roles, rows: Rows) -> Doubts:
    """Doubt causes that may be survivors, and labels that nearly coincide."""
    column, words = roles.get("cause"), roles.options.words
    if column is None or roles.flags:
        return
    codes, fates = cells.distinct(rows.outcome)
    labels = {cells.key(name): name for fate in fates if isinstance(fate, frozenset) for name in fate}
    labels = {key: name for key, name in labels.items() if key not in words.declared}
    survivors = CENSORED in fates
    usual = {*SOUNDS_WORKING, *CENSORED_WORDS, *MASKED_WORDS}
    if column.role == "status" and "3" not in labels:
        usual |= {"9", "99"}  # the usual codes for a status that is not known
    if phrases.states_outcomes(column):
        usual |= FAILED  # beside "dead - heart", a bare "dead" may be of unknown cause
    if words.censored.intersection(column.words):
        usual.discard("0")  # another code marks the survivors, so 0 is free to be a cause
    if not survivors and "status" not in roles.parts and len(labels) > 1:
        usual |= {"s", "c"} if sum(len(key) == 1 for key in labels) == 1 else set()
        usual |= set() if "left" in labels else {"right"}
    unsure = not (
        survivors or words.censored_given or "status" in roles.parts or roles.options.layout not in (None, "units")
    )
    suspects = [name for key, name in labels.items() if key in usual or sounds_unknown(key) or _sounds_working(key)]
    if suspects:
        yield column, _about_suspect_causes(column, suspects)
    elif unsure and labels.keys() == {"left", "right"} and not roles.options.said("cause"):
        yield (
            column,
            f"Left and right in {column.name!r} are taken as two causes. If they are kinds of censoring, name the "
            "column with status=; if not, with cause=.",
        )
    elif unsure and column.role == "status" and not roles.options.said("cause"):
        yield (
            column,
            f"Column {column.name!r} holds {listing(sorted(column.words))}, none of which is known to mean still "
            f"working. If all are causes pass cause={column.name!r}; if not, name the survivors' value with censored=.",
        )
    elif unsure and len(labels) > 1 and (word := _only_at_the_end(rows, codes, fates)) in labels.values():
        yield (
            column,
            f"In {column.name!r}, {word!r} is taken as a cause of failure, but comes only at the last time. If it "
            f"means still working, pass censored={word!r}; if it is a cause, list all in causes=.",
        )
    if len(labels) <= MAX_CAUSES and (
        alike := [pair for pair in combinations(sorted(labels), 2) if _nearly_same(*pair)]
    ):
        pairs = "; ".join(f"{labels[one]!r} and {labels[other]!r}" for one, other in alike[:4])
        yield (
            column,
            f"In {column.name!r}, labels that nearly coincide are taken as different causes: {pairs}. Correct them if "
            "they are one; if not, list all in causes=.",
        )


def _sounds_working(label: str) -> bool:
    return phrases.split(label).status == outcomes.SURVIVOR


def _about_suspect_causes(column: Column, suspects: list[str]) -> str:
    """Word the doubt about labels that may stand for a survivor or for an unknown cause."""
    names = listing(natural_order(suspects))
    if len(suspects) == 1:
        taken = f"{names} is taken as a cause of failure. If it"
    else:
        taken = f"{names} are taken as causes of failure. If one"
    return (
        f"In {column.name!r}, {taken} means still working, list it in censored=; if it means cause unknown, in "
        "masked=; if it is a cause, in causes=."
    )


def _units(rows: Rows) -> Array:
    return np.ones(len(rows.time)) if rows.count is None else rows.count


def _only_at_the_end(rows: Rows, codes: Array, fates: list) -> str | None:
    """Return the label that two or more units have at the last time, and none before."""
    early = set(pd.unique(codes[rows.time < rows.time.max()]))
    late = [code for code in range(len(fates)) if code not in early and _units(rows)[codes == code].sum() > 1]
    return min(fates[late[0]]) if early and len(late) == 1 and isinstance(fates[late[0]], frozenset) else None


def _nearly_same(one: str, other: str) -> bool:
    """Whether labels differ by a space or a hyphen, a plural, or a slip in a long word. "Mode A" and "B" do not."""
    joined = [re.sub(r"(?<=[^\W\d])[\s_-]+(?=[^\W\d])", "", label) for label in (one, other)]
    if joined[0] == joined[1] or (len(joined[0]) > 2 and joined[1] == f"{joined[0]}s"):
        return True
    differing = [pair for pair in zip(one.split(), other.split(), strict=False) if pair[0] != pair[1]]
    if len(one.split()) != len(other.split()) or len(differing) != 1:
        return False
    first, second = differing[0]
    if min(len(first), len(second)) < 5 or not (first + second).isalpha() or first[0] != second[0]:
        return False
    one_letter = abs(len(first) - len(second)) == 1 and difflib.SequenceMatcher(None, first, second).ratio() > 0.9
    return sorted(first) == sorted(second) or (
        one_letter and not max(first, second, key=len).startswith(min(first, second, key=len))
    )
