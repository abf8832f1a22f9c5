"""What became of each row's units, from its status and cause cells.

`read_status` says whether each row failed, `read_causes` or `read_flags` says from what, and `combine` joins the two.
"""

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

ONLY_CAUSE = "1"
"""The label of the cause in a table that names none."""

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
_TICKED = TRUE | {"x"}

type _CauseCell = list[str] | Outcome | None
"""A cell of a column of causes: its labels as they are spelt, `MASKED` or `CENSORED`, or None if it is empty."""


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


def read_causes(column: Column, words: OutcomeWords) -> Array:
    """Return for each row a set of labels, `MASKED`, `CENSORED`, or None for an empty cell."""
    codes, distinct_cells = column.distinct
    parsed = [_parse_cause(cell, words) for cell in distinct_cells]
    rows_per_cell = np.bincount(codes, minlength=len(parsed))
    spelling = _choose_spellings(parsed, rows_per_cell, words)

    not_causes = {"", *words.censored, *words.masked}
    has_other_member = np.zeros(len(parsed), bool)
    distinct_outcomes = np.empty(len(parsed), object)
    for position, cell in enumerate(parsed):
        if isinstance(cell, list):
            keys = [label.casefold() for label in cell]
            has_other_member[position] = not not_causes.isdisjoint(keys)
            distinct_outcomes[position] = frozenset(spelling[key] for key in keys)
        else:
            distinct_outcomes[position] = cell
    fault = "Each member of a candidate set such as seal|motor must be a cause"
    refuse_rows(has_other_member[codes], fault, column.cells)
    return distinct_outcomes[codes]


def _parse_cause(cell: object, words: OutcomeWords) -> _CauseCell:
    """Read one cell of a column of causes."""
    if isinstance(cell, Outcome):
        return cell
    if isinstance(cell, tuple | frozenset):
        return [cells.tidy(member) for member in cell] or None

    key = cells.key(cell)
    if key in words.declared:
        return [cells.tidy(cell)]
    if key in cells.MISSING and key not in words.censored | words.masked:
        key = ""  # NA and its kin then mean whatever an empty cell means
    without_slips = unicodedata.normalize("NFKC", key).rstrip(".") or key
    for form in (key, without_slips):
        if form in words.censored:
            return CENSORED
        if form in words.masked:
            return MASKED
    if not key:
        return None
    return [cells.tidy(member) for member in cells.tidy(cell).split("|")]


def _choose_spellings(parsed: list[_CauseCell], rows_per_cell: Array, words: OutcomeWords) -> dict[str, str]:
    """Return the one spelling of each label, by its key: the user's if it is declared, or else the commonest."""
    uses = []
    for cell, n_rows in zip(parsed, rows_per_cell, strict=True):
        if isinstance(cell, list):
            uses += [(label, n_rows) for label in cell]
    spelling = cells.spellings(uses) | words.declared

    # Full-width letters and a stop at the end are slips of the keyboard, where the plain label is there too.
    corrections = {}
    for key in spelling.keys() - words.declared.keys():
        without_slips = unicodedata.normalize("NFKC", key).rstrip(".,;: ")
        if without_slips in spelling:
            corrections[key] = spelling[without_slips]
    return spelling | corrections


def unstated_cause(words: OutcomeWords) -> str | Outcome:
    """Return the outcome of a failure in a table of counts that names no cause: masked, if several are declared."""
    declared = list(words.declared.values())
    if len(declared) > 1:
        return MASKED
    return declared[0] if declared else ONLY_CAUSE


def flagged(columns: Sequence[Column]) -> Array:
    """Tell which cells are true, with the shape (row, column). None is refused, so the columns may be a guess."""
    return np.column_stack([column.holds(_TICKED) for column in columns])


def says_true_or_false(column: Column) -> Array:
    """Tell which cells can be read as true or false. An empty one is false, but NA could be either."""
    return column.holds({*_TICKED, *FALSE, ""})


def read_flags(columns: Sequence[Column]) -> Array:
    """Return for each row the set of the headers under which it is true, or None if there are none."""
    for column in columns:
        refuse_rows(~says_true_or_false(column), f"Column {column.name!r} must hold true or false", column.cells)
    names = np.array([column.name for column in columns])
    patterns, codes = np.unique(flagged(columns), axis=0, return_inverse=True)
    candidate_sets = [frozenset(names[pattern].tolist()) or None for pattern in patterns]
    return np.fromiter(candidate_sets, dtype="O", count=len(patterns))[codes]


def combine(causes: Array | None, status: Array, source: Column | None, declared: bool) -> Array:
    """Return each row's outcome. The status fills the gaps in the causes, and must not contradict them.

    Parameters
    ----------
    causes : array or None
        From `read_causes` or `read_flags`; None if the table has no causes.
    status : array
        From `read_status`, with NaN where it says nothing.
    source : Column or None
        The column of causes, whose cells a refusal quotes.
    declared : bool
        Whether the user has listed the causes.
    """
    outcomes = np.full(len(status), None) if causes is None else causes.copy()
    codes, distinct = cells.distinct(outcomes)
    no_cause = np.array([cells.is_blank(outcome) for outcome in distinct], bool)[codes]
    survived_by_cause = np.array([outcome is CENSORED for outcome in distinct], bool)[codes]
    failed_by_cause = ~(no_cause | survived_by_cause)
    survived_by_status = status == SURVIVOR
    failed_by_status = status >= FAILURE

    refuse_rows(
        (failed_by_cause & survived_by_status) | (survived_by_cause & failed_by_status),
        "The status contradicts the cause. Correct them, or say which cells mean censored with censored=",
        None if source is None else source.cells,
    )
    unknown = no_cause & np.isnan(status)
    if causes is None:
        refuse_rows(unknown, "A status is empty. Fill it in, or pass censored='' if that means still working")
    else:
        _refuse_empty_causes(unknown, source)

    some_cause_is_named = declared or any(isinstance(outcome, frozenset) for outcome in distinct)
    outcomes[no_cause & failed_by_status] = MASKED if some_cause_is_named else ONLY_CAUSE
    outcomes[no_cause & survived_by_status] = CENSORED
    return outcomes


def _refuse_empty_causes(unknown: Array, source: Column | None) -> None:
    """Refuse the rows that have neither a cause nor a status, and advise on the first such cell."""
    if not unknown.any():
        return
    cell = "" if source is None else cells.tidy(source.cells[unknown.argmax()])
    shown = repr(cell) if cell else "empty"
    refuse_rows(
        unknown,
        f"A cause is {shown}, and no status says whether the unit failed. Pass censored={cell!r} if that means "
        f"still working, or masked={cell!r} if it means an unknown cause",
    )
