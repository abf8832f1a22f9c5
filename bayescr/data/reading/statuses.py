"""Whether each row failed, from its cell in a column of statuses."""

import re

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED_WORDS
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
    ZERO_AND_ONE,
    words_of,
)
from bayescr.errors import InputError, refuse_rows

# A status is held in the codes of R's Surv, as a float, so that NaN can stand for an empty cell.
SURVIVOR = 0.0
FAILURE = 1.0
"""Failed at the row's time. Every code from this one up is a failure."""
EARLIER = 2.0
"""Failed at some time before the row's."""
BETWEEN = 3.0
"""Failed since it was last seen working."""
_UNREADABLE = -1.0

PLAINLY_NOT_FAILED = frozenset({*CENSORED_WORDS, *SOUNDS_WORKING} - {"0"})
"""The words that mean a survivor wherever they stand, even in a header."""
NOT_FAILED = PLAINLY_NOT_FAILED | {"s", "c", "right"}
"""The words that mean a survivor in a column of statuses."""

_STATUS_OF_WORD = (
    dict.fromkeys(FAILED, FAILURE)
    | dict.fromkeys(NOT_FAILED, SURVIVOR)
    | dict.fromkeys(FAILED_EARLIER, EARLIER)
    | dict.fromkeys(FAILED_BETWEEN, BETWEEN)
)
_LEGEND_ENTRY = re.compile(r"\b([0-9])\s*[=:]\s*([a-z][a-z ]*)")


def is_status(column: Column) -> bool:
    """Whether a column says only whether, and how, units were seen to fail."""
    known = TRUE | FALSE | _STATUS_OF_WORD.keys()
    # The sample comes first, since it rules out most long columns cheaply.
    only_known_words = column.sample.words <= known and column.words <= known
    return only_known_words or _dates_failures(column)


def _dates_failures(column: Column) -> bool:
    """Whether a column such as "date of death" has a date for each failure, and nothing for a survivor."""
    return column.hint == "status" and bool(column.words) and all(map(cells.is_date, column.words))


def speaks_of_failing(column: Column) -> bool:
    """Whether a column holds a word that can only be a status. "Death" and "failure" can be causes."""
    says_failed = bool(column.words & {"failed", "fail"})
    # Among more letters, F and S could be the codes of two causes.
    has_f_and_s = {"f", "s"} <= column.words and len(column.words) <= 3
    return says_failed or has_f_and_s


def is_worded_status(column: Column) -> bool:
    """Whether a column that is named like a cause holds a status. Left and right alone could be two sides."""
    if speaks_of_failing(column):
        return True
    labels = column.words - set(CENSORED_WORDS)
    could_be_sides = bool(labels) and labels <= {"left", "right"}
    could_be_one_cause = column.words <= ZERO_AND_ONE
    return is_status(column) and not (could_be_sides or could_be_one_cause)


def is_cdisc(column: Column) -> bool:
    """Whether a column is CDISC's CNSR, where 0 is an event and any other code a reason for censoring."""
    return column.name.casefold() == "cnsr" and column.counts is not None


def legend_of(column: Column) -> dict[str, float]:
    """Return the status of each code that a header such as "status (1 = alive, 2 = dead)" explains."""
    legend = {}
    for code, meaning in _LEGEND_ENTRY.findall(column.name.casefold()):
        word = meaning.strip()
        if word in _STATUS_OF_WORD:
            legend[code] = _STATUS_OF_WORD[word]
    return legend


def is_told(column: Column, words: OutcomeWords) -> bool:
    """Whether the user has said which of a column's values are the survivors."""
    if not words.censored_given:
        return False
    names_a_cell = bool(words.censored.intersection(column.keys))
    # censored=0 explains a column that holds only 1, and the reverse.
    explains_a_flag = (words.censored | column.words) <= ZERO_AND_ONE
    return names_a_cell or explains_a_flag


def read_status(column: Column, words: OutcomeWords) -> Array:
    """Return each row's status, and NaN for an empty cell. A cell that is no status is refused."""
    status_of_key = dict.fromkeys(cells.MISSING, np.nan)
    status_of_key |= _status_meanings(column, words)
    status_of_key |= dict.fromkeys(words.left_censored, EARLIER)
    distinct_statuses = np.array([status_of_key.get(key, _UNREADABLE) for key in column.keys], float)
    codes, _ = column.distinct
    status = distinct_statuses[codes]

    fault = (
        f"Column {column.name!r} must say failed or censored, as 1 or 0 or in words; or name its censored values with "
        "censored="
    )
    if len(column.words) > 2:
        fault += f", and pass it as cause={column.name!r} if the others are causes"
    refuse_rows(status == _UNREADABLE, fault, column.cells)
    return status


def _status_meanings(column: Column, words: OutcomeWords) -> dict[str, float]:
    """Return the status that each key stands for in a column, by the first convention that applies."""
    if is_told(column, words):
        return _meanings_as_told(column, words)
    if _dates_failures(column):
        return dict.fromkeys(column.words, FAILURE) | dict.fromkeys(cells.MISSING, SURVIVOR)
    legend = legend_of(column)
    if column.words and column.words <= legend.keys():
        return legend
    if is_cdisc(column):
        return {code: FAILURE if code == "0" else SURVIVOR for code in column.words if code.isdigit()}
    return _usual_meanings(column)


def _meanings_as_told(column: Column, words: OutcomeWords) -> dict[str, float]:
    """Take the user's words for the survivors, and the others for failures.

    Another usual word for a survivor gets no meaning, so it is refused and not counted as a failure.
    """
    meanings = {word: _STATUS_OF_WORD.get(word, FAILURE) for word in column.words - NOT_FAILED}
    meanings |= dict.fromkeys(words.censored, SURVIVOR)
    only_survivors_are_marked = column.words <= words.censored - ZERO_AND_ONE
    if only_survivors_are_marked:
        meanings.setdefault("", FAILURE)
    return meanings


def _usual_meanings(column: Column) -> dict[str, float]:
    """Return the meanings of the usual words for a status, and of true and false, whose sense the header gives."""
    if _true_marks_survivors(column):
        flag_meanings = dict.fromkeys(TRUE, SURVIVOR) | dict.fromkeys(FALSE, FAILURE)
    elif column.words == {"f"}:
        raise InputError(f"Column {column.name!r} holds only F, which could be false or failed. Write it out in full.")
    else:
        flag_meanings = dict.fromkeys(TRUE, FAILURE) | dict.fromkeys(FALSE, SURVIVOR)
    # F is in both tables. It means false beside a word for true, and failed otherwise.
    if column.words & TRUE:
        return _STATUS_OF_WORD | flag_meanings
    return flag_meanings | _STATUS_OF_WORD


def _true_marks_survivors(column: Column) -> bool:
    """Whether a header says that 1 is a survivor, as "censored", "runout", "event free" and "not failed" do."""
    for code, status in legend_of(column).items():
        if code == "1":
            return status == SURVIVOR
        if code == "0":
            return status != SURVIVOR

    before_brackets = re.sub(r"[(\[].*", "", column.name)
    words = words_of(before_brackets)
    negated = len(words) > 1 and words[0] in ("not", "no", "non")
    phrase = " ".join(words[1:] if negated else words)
    speaks_of_survivors = (
        column.hint == "censored flag"
        or column.suggests("perhaps censored flag")
        or words[-1:] == ["free"]
        or bool({*words, phrase} & PLAINLY_NOT_FAILED)
    )
    return not speaks_of_survivors if negated else speaks_of_survivors
