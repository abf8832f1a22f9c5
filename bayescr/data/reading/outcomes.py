"""What became of each row's units, from its status and cause cells.

`read_causes` or `read_flags` says what a row failed from, and `combine` joins that to its status.
"""

import unicodedata
from collections.abc import Sequence

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, MASKED, Outcome
from bayescr.data.reading import cells
from bayescr.data.reading.column import Column
from bayescr.data.reading.options import OutcomeWords
from bayescr.data.reading.statuses import FAILURE, SURVIVOR
from bayescr.data.reading.vocabulary import (
    FALSE,
    TRUE,
)
from bayescr.errors import refuse_rows

ONLY_CAUSE = "1"
"""The label of the cause in a table that names none."""

_TICKED = TRUE | {"x"}

type _CauseCell = list[str] | Outcome | None
"""A cell of a column of causes: its labels as they are spelt, `MASKED` or `CENSORED`, or None if it is empty."""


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
