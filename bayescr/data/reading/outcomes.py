"""What became of each row's units, from its cause and status cells."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, CENSORED_WORDS, MASKED, Outcome
from bayescr.data.reading import cells
from bayescr.data.reading.column import Column
from bayescr.data.reading.options import OutcomeWords
from bayescr.data.reading.vocabulary import (
    FAILED,
    FAILED_BETWEEN,
    FAILED_EARLIER,
    FALSE,
    SOUNDS_WORKING,
    TRUE,
    words_of,
)
from bayescr.errors import InputError, refuse_rows

SURVIVOR, FAILURE, EARLIER, BETWEEN = 0.0, 1.0, 2.0, 3.0
"""A status, in the codes of R's Surv: still working; failed then; failed by then; failed since it was last seen."""

ONLY_CAUSE = "1"
NOT_FAILED = frozenset({*CENSORED_WORDS, *SOUNDS_WORKING, "s", "c", "right"} - {"0"})
_MEANINGS = (
    dict.fromkeys(FAILED, FAILURE)
    | dict.fromkeys(NOT_FAILED, SURVIVOR)
    | dict.fromkeys(FAILED_EARLIER, EARLIER)
    | dict.fromkeys(FAILED_BETWEEN, BETWEEN)
)


def is_status(column: Column) -> bool:
    """Whether a column says only whether, and how, units were seen to fail."""
    known = TRUE | FALSE | _MEANINGS.keys()
    return (column.sample.words <= known and column.words <= known) or _dates_failures(column)


def _dates_failures(column: Column) -> bool:
    """Whether a column such as "date of death" has a date for each failure, and nothing for a survivor."""
    return column.role == "status" and bool(column.words) and all(map(cells.is_date, column.words))


def speaks_of_failing(column: Column) -> bool:
    """Whether a column holds a word that can only be a status. "Death" and "failure" can be causes."""
    return bool(column.words & {"failed", "fail"}) or ({"f", "s"} <= column.words and len(column.words) <= 3)


def is_worded_status(column: Column) -> bool:
    """Whether a column that is named like a cause holds a status. Left and right alone could be two sides."""
    sides = column.words - set(CENSORED_WORDS)
    plain = column.words <= {"0", "1"} or set() < sides <= {"left", "right"}
    return speaks_of_failing(column) or (is_status(column) and not plain)


def is_cdisc(column: Column) -> bool:
    """Whether a column is CDISC's CNSR, where 0 is an event and any other code a reason for censoring."""
    return column.name.casefold() == "cnsr" and column.counts is not None


def legend_of(column: Column) -> dict[str, float]:
    """Return the status of each code that a header such as "status (1 = alive, 2 = dead)" explains."""
    entries = re.findall(r"\b([0-9])\s*[=:]\s*([a-z][a-z ]*)", column.name.casefold())
    return {code: _MEANINGS[meaning.strip()] for code, meaning in entries if meaning.strip() in _MEANINGS}


def _marks_survivors(column: Column) -> bool:
    """Whether a header says that 1 is a survivor, as "censored", "runout", "event free" and "not failed" do."""
    for code, status in legend_of(column).items():
        if code in ("0", "1"):
            return (status == SURVIVOR) == (code == "1")
    words = words_of(re.sub(r"[(\[].*", "", column.name))
    negated = len(words) > 1 and words[0] in ("not", "no", "non")
    named = column.role == "censored flag" or column.suggests("perhaps censored flag") or words[-1:] == ["free"]
    return (named or bool({*words, " ".join(words[negated:])} & NOT_FAILED - {"s", "c", "right"})) != negated


def is_told(column: Column, words: OutcomeWords) -> bool:
    """Whether the user has said which of a column's values are the survivors."""
    return words.censored_given and (
        bool(words.censored.intersection(column.keys)) or (words.censored | column.words) <= {"0", "1"}
    )


def read_status(column: Column, words: OutcomeWords) -> Array:
    """Return each row's status, and NaN for an empty cell. A flag's sense comes from its name."""
    if is_told(column, words):
        meaning = {word: _MEANINGS.get(word, FAILURE) for word in column.words - NOT_FAILED}
        meaning |= dict.fromkeys(words.censored, SURVIVOR)
        if column.words <= words.censored - {"0", "1"}:  # a mark for the survivors, and nothing for the rest
            meaning.setdefault("", FAILURE)
    elif _dates_failures(column):
        meaning = dict.fromkeys(column.words, FAILURE) | dict.fromkeys(cells.MISSING, SURVIVOR)
    elif set() < column.words <= legend_of(column).keys():
        meaning = legend_of(column)
    elif is_cdisc(column):
        meaning = {word: float(word == "0") for word in column.words if word.isdigit()}
    else:
        inverted = _marks_survivors(column)
        flags = dict.fromkeys(TRUE, float(not inverted)) | dict.fromkeys(FALSE, float(inverted))
        if column.words == {"f"} and not inverted:
            raise InputError(
                f"Column {column.name!r} holds only F, which could be false or failed. Write it out in full."
            )
        meaning = _MEANINGS | flags if column.words & TRUE else flags | _MEANINGS
    meaning |= dict.fromkeys(words.left_censored, EARLIER)
    status = np.array([meaning.get(key, np.nan if key in cells.MISSING else -1) for key in column.keys], float)
    keeps_causes = f", and pass it as cause={column.name!r} if the others are causes" * (len(column.words) > 2)
    refuse_rows(
        status[column.distinct[0]] == -1,
        f"Column {column.name!r} must say failed or censored, as 1 or 0 or in words; or name its censored values with "
        f"censored={keeps_causes}",
        column.cells,
    )
    return status[column.distinct[0]]


def read_causes(column: Column, words: OutcomeWords) -> Array:
    """Return a set of labels, `MASKED`, `CENSORED`, or None for an empty cell."""
    codes, values = column.distinct
    parsed = [_members(value, words) for value in values]
    counts = np.bincount(codes, minlength=len(values))
    spelling = cells.spellings(
        (name, count) for names, count in zip(parsed, counts, strict=True) if isinstance(names, list) for name in names
    )
    spelling |= words.declared
    # Full-width letters and a stop at the end are slips of the keyboard, where the plain label is there too.
    plain = {key: unicodedata.normalize("NFKC", key).rstrip(".,;: ") for key in spelling.keys() - words.declared.keys()}
    spelling |= {key: spelling[other] for key, other in plain.items() if other in spelling}
    special = {"", *words.censored, *words.masked}
    mixed = [isinstance(names, list) and any(name.casefold() in special for name in names) for names in parsed]
    refuse_rows(
        np.array(mixed, bool)[codes], "Each member of a candidate set such as seal|motor must be a cause", column.cells
    )
    sets = (
        frozenset(spelling[name.casefold()] for name in names) if isinstance(names, list) else names for names in parsed
    )
    return np.fromiter(sets, dtype="O", count=len(parsed))[codes]


def _members(cell: object, words: OutcomeWords) -> list[str] | Outcome | None:
    if isinstance(cell, Outcome):
        return cell
    if isinstance(cell, tuple | frozenset):
        return [cells.tidy(member) for member in cell] or None
    word = cells.key(cell)
    if word in words.declared:
        return [cells.tidy(cell)]
    if word in cells.MISSING and word not in words.censored | words.masked:
        word = ""
    for form in (word, unicodedata.normalize("NFKC", word).rstrip(".") or word):
        if form in words.censored or form in words.masked:
            return CENSORED if form in words.censored else MASKED
    return None if not word else [cells.tidy(member) for member in cells.tidy(cell).split("|")]


def flagged(columns: Sequence[Column]) -> Array:
    """Tell which cells of some columns are true. No cell is refused, so this is safe on columns that are guessed at."""
    return np.column_stack([column.holds({*TRUE, "x"}) for column in columns])


def says_true_or_false(column: Column) -> Array:
    """Tell which cells can be read as true or false. An empty one is false, but NA could be either."""
    return column.holds({*TRUE, *FALSE, "x", ""})


def read_flags(columns: Sequence[Column]) -> Array:
    """Return each row's set of the columns that are true in it, or None."""
    for column in columns:
        refuse_rows(~says_true_or_false(column), f"Column {column.name!r} must hold true or false", column.cells)
    names = np.array([column.name for column in columns])
    patterns, codes = np.unique(flagged(columns), axis=0, return_inverse=True)
    sets = (frozenset(names[pattern].tolist()) or None for pattern in patterns)
    return np.fromiter(sets, dtype="O", count=len(patterns))[codes]


def combine(causes: Array | None, status: Array, source: Column | None, declared: bool) -> Array:
    """Fill each source's gaps from the other, and refuse where they disagree. `source` is the column of causes."""
    failed = np.minimum(status, FAILURE)
    outcomes = np.full(len(status), None) if causes is None else causes.copy()
    codes, distinct = cells.distinct(outcomes)
    kind = np.array([-1 if cells.is_blank(outcome) else outcome is not CENSORED for outcome in distinct], int)[codes]
    shown = None if source is None else source.cells
    refuse_rows(
        (kind >= 0) & (failed == 1 - kind),
        "The status contradicts the cause. Correct them, or say which cells mean censored with censored=",
        shown,
    )
    if (unknown := (kind < 0) & np.isnan(failed)).any():
        refuse_rows(
            unknown & (causes is None), "A status is empty. Fill it in, or pass censored='' if that means still working"
        )
        cell = "" if shown is None else cells.tidy(shown[unknown.argmax()])
        refuse_rows(
            unknown,
            f"A cause is {repr(cell) if cell else 'empty'}, and no status says whether the unit failed. Pass "
            f"censored={cell!r} if that means still working, or masked={cell!r} if it means an unknown cause",
        )
    anything_named = declared or any(isinstance(outcome, frozenset) for outcome in distinct)
    outcomes[(kind < 0) & (failed == 1)] = MASKED if anything_named else ONLY_CAUSE
    outcomes[(kind < 0) & (failed == 0)] = CENSORED
    return outcomes
