"""Doubts about the labels that were read as causes: some may mean a survivor or an unknown cause, or be misspelt."""

import difflib
import re
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, CENSORED_WORDS, MASKED_WORDS, MAX_CAUSES, natural_order
from bayescr.data.reading import cells, phrases, statuses
from bayescr.data.reading.column import Column
from bayescr.data.reading.doubts import Doubts, units_per_row
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import FAILED, SOUNDS_WORKING, sounds_unknown
from bayescr.errors import listing

_MOST_PAIRS_SHOWN = 4
_SHORTEST_MISSPELT_WORD = 5
"""Shorter words that differ by a letter are taken for different words."""
_LEAST_LIKENESS = 0.9
"""Of 2 * matching letters / letters in both words. A letter added to a word of five leaves 10 / 11."""

_SEPARATOR_BETWEEN_LETTERS = re.compile(r"(?<=[^\W\d])[\s_-]+(?=[^\W\d])")


@dataclass(frozen=True)
class _OutcomesRead:
    """The outcomes that a column of causes was read as.

    Attributes
    ----------
    distinct : list
        The different outcomes: sets of labels, `MASKED` and `CENSORED`.
    codes : array of shape (row,)
        Each row's position in `distinct`.
    labels : dict
        The causes by their keys, less those that the user declared, which are never doubted.
    """

    distinct: list[object]
    codes: Array
    labels: dict[str, str]

    @property
    def has_survivors(self) -> bool:
        return CENSORED in self.distinct


def about_the_causes(roles: Roles, rows: Rows) -> Doubts:
    """Doubt causes that may be survivors or unknown causes, and labels that nearly coincide."""
    column = roles.get("cause")
    if column is None or roles.flags:
        return
    found = _outcomes_read(roles, rows)
    suspects = _suspect_labels(roles, found)
    if suspects:
        yield column, _word_suspect_labels(column, suspects)
    elif _survivors_may_be_hidden(roles, found):
        yield from _about_hidden_survivors(roles, rows, found)
    yield from _about_near_duplicates(column, found.labels)


def _outcomes_read(roles: Roles, rows: Rows) -> _OutcomesRead:
    codes, distinct = cells.distinct(rows.outcome)
    candidate_sets = [outcome for outcome in distinct if isinstance(outcome, frozenset)]
    labels = {cells.key(label): label for candidates in candidate_sets for label in candidates}
    undeclared = {key: label for key, label in labels.items() if key not in roles.options.words.declared}
    return _OutcomesRead(distinct, codes, undeclared)


def _suspect_labels(roles: Roles, found: _OutcomesRead) -> list[str]:
    """Return the labels that sound like a survivor or like an unknown cause."""
    suspect_words = _suspect_words(roles, found)
    suspects = []
    for key, label in found.labels.items():
        if key in suspect_words or sounds_unknown(key) or phrases.split(key).status == statuses.SURVIVOR:
            suspects.append(label)
    return suspects


def _suspect_words(roles: Roles, found: _OutcomesRead) -> set[str]:
    """Return the words that are unlikely to be causes in this table."""
    column = roles["cause"]
    suspect = {*SOUNDS_WORKING, *CENSORED_WORDS, *MASKED_WORDS}
    if column.hint == "status" and "3" not in found.labels:
        suspect |= {"9", "99"}  # the usual codes for a status that is not known
    if phrases.states_outcomes(column):
        suspect |= FAILED  # beside "dead - heart", a bare "dead" may be of unknown cause
    if roles.options.words.censored.intersection(column.words):
        suspect.discard("0")  # another code marks the survivors, so 0 is free to be a cause

    if not found.has_survivors and not roles.has("status") and len(found.labels) > 1:
        single_letters = [key for key in found.labels if len(key) == 1]
        if len(single_letters) == 1:
            suspect |= {"s", "c"}  # a lone letter among words may stand for suspended or censored
        if "left" not in found.labels:
            suspect.add("right")  # with no left side, it may stand for right-censored
    return suspect


def _word_suspect_labels(column: Column, suspects: list[str]) -> str:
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


def _survivors_may_be_hidden(roles: Roles, found: _OutcomesRead) -> bool:
    """Whether every unit was read as failed, with no status and no word from the user to bear that out."""
    if not roles.options.rows_are_units:
        return False
    return not (found.has_survivors or roles.options.words.censored_given or roles.has("status"))


def _about_hidden_survivors(roles: Roles, rows: Rows, found: _OutcomesRead) -> Doubts:
    """Doubt a table without survivors, where one of the causes could be the word for them."""
    column = roles["cause"]
    was_guessed = not roles.options.said("cause")
    if was_guessed and found.labels.keys() == {"left", "right"}:
        doubt = (
            f"Left and right in {column.name!r} are taken as two causes. If they are kinds of censoring, name the "
            "column with status=; if not, with cause=."
        )
        yield column, doubt
    elif was_guessed and column.hint == "status":
        doubt = (
            f"Column {column.name!r} holds {listing(sorted(column.words))}, none of which is known to mean still "
            f"working. If all are causes pass cause={column.name!r}; if not, name the survivors' value with censored=."
        )
        yield column, doubt
    elif len(found.labels) > 1:
        label = _label_only_at_last_time(rows, found)
        if label in found.labels.values():
            doubt = (
                f"In {column.name!r}, {label!r} is taken as a cause of failure, but comes only at the last time. If it "
                f"means still working, pass censored={label!r}; if it is a cause, list all in causes=."
            )
            yield column, doubt


def _label_only_at_last_time(rows: Rows, found: _OutcomesRead) -> str | None:
    """Return the one label that two or more units have at the last time, and none before."""
    codes_seen_earlier = set(pd.unique(found.codes[rows.time < rows.time.max()]))
    if not codes_seen_earlier:
        return None
    units = units_per_row(rows)
    only_at_last_time = [
        outcome
        for code, outcome in enumerate(found.distinct)
        if code not in codes_seen_earlier and units[found.codes == code].sum() > 1
    ]
    if len(only_at_last_time) != 1:
        return None
    outcome = only_at_last_time[0]
    return min(outcome) if isinstance(outcome, frozenset) else None


def _about_near_duplicates(column: Column, labels: dict[str, str]) -> Doubts:
    """Doubt labels so alike that they may be one cause."""
    if len(labels) > MAX_CAUSES:
        return
    pairs = [
        f"{labels[first]!r} and {labels[second]!r}"
        for first, second in combinations(sorted(labels), 2)
        if _nearly_same(first, second)
    ]
    if pairs:
        shown = "; ".join(pairs[:_MOST_PAIRS_SHOWN])
        doubt = (
            f"In {column.name!r}, labels that nearly coincide are taken as different causes: {shown}. Correct them if "
            "they are one; if not, list all in causes=."
        )
        yield column, doubt


def _nearly_same(first: str, second: str) -> bool:
    """Whether labels, in sorted order, differ only by a space or a hyphen, a plural, or a slip in one long word.

    "Mode A" and "mode B" differ by more than that.
    """
    first_joined = _SEPARATOR_BETWEEN_LETTERS.sub("", first)
    second_joined = _SEPARATOR_BETWEEN_LETTERS.sub("", second)
    is_plural = len(first_joined) > 2 and second_joined == f"{first_joined}s"  # shorter labels are codes
    if first_joined == second_joined or is_plural:
        return True

    first_words = first.split()
    second_words = second.split()
    if len(first_words) != len(second_words):
        return False
    differing = [(word, other) for word, other in zip(first_words, second_words, strict=True) if word != other]
    return len(differing) == 1 and _is_misspelling(*differing[0])


def _is_misspelling(first: str, second: str) -> bool:
    """Whether two long words with the same initial differ by the order of their letters, or by one letter inside."""
    shorter, longer = sorted((first, second), key=len)
    if len(shorter) < _SHORTEST_MISSPELT_WORD or not (first + second).isalpha() or first[0] != second[0]:
        return False
    if sorted(first) == sorted(second):
        return True
    if len(longer) != len(shorter) + 1 or longer.startswith(shorter):  # a letter at the end makes another word
        return False
    return difflib.SequenceMatcher(None, first, second).ratio() > _LEAST_LIKENESS
