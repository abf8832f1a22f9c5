"""Cells that give the status and the cause in one phrase, as "dead - cancer" and "alive, no recurrence" do."""

import re
import unicodedata
from dataclasses import dataclass, replace

from bayescr.data.labels import MASKED_WORDS, MAX_CAUSES
from bayescr.data.reading.column import Column
from bayescr.data.reading.options import OutcomeWords
from bayescr.data.reading.statuses import FAILURE, PLAINLY_NOT_FAILED, SURVIVOR

_DETAIL = r"(?P<detail>.*?)\)?"
"""The rest of a cell, less the bracket that closes it."""

_FAILED_WORD = r"(?:dead|died|death|failed|failure|fail)(?![\W_]free)"  # "failure-free" is no failure
_BEFORE_A_CAUSE = r"[\W_]+(?:(?:of|from|by|due to) )?"
_FAILURE_PHRASE = re.compile(rf"{_FAILED_WORD}(?:{_BEFORE_A_CAUSE}{_DETAIL})?")

_WORKING_WORD = "|".join(re.escape(word) for word in sorted(PLAINLY_NOT_FAILED))
# A mere space does not set a remark apart, since "operating error" and "running gear" are causes.
_BEFORE_A_REMARK = r"(?: ?[,:;(]| [-\u2013\u2014] | with | without )"
_SURVIVOR_PHRASE = re.compile(rf"(?:{_WORKING_WORD})(?:{_BEFORE_A_REMARK}{_DETAIL})?")

_UNKNOWN_CAUSE = re.compile(r"(?:cause )?unknown(?: causes?)?")

_MOST_PHRASES = 2 * MAX_CAUSES
"""A column with more distinct cells than this holds free text or identifiers."""


@dataclass(frozen=True)
class Phrase:
    """A cell in two pieces: the `status` that it begins with, or None, and the `detail` that follows."""

    status: float | None
    detail: str

    @property
    def is_masked_failure(self) -> bool:
        """Whether the phrase says that the unit failed, and that the cause is unknown."""
        return self.status == FAILURE and bool(_UNKNOWN_CAUSE.fullmatch(self.detail))


def split(key: str) -> Phrase:
    """Split a cell, in lower case, after its word for failed or still working."""
    plain = unicodedata.normalize("NFKC", key).rstrip(".")  # full-width letters and a last stop are slips
    for status, pattern in ((SURVIVOR, _SURVIVOR_PHRASE), (FAILURE, _FAILURE_PHRASE)):
        match = pattern.fullmatch(plain)
        if match:
            detail = match["detail"] or ""
            return Phrase(status, detail.strip())
    return Phrase(None, key)


def states_outcomes(column: Column) -> bool:
    """Whether every cell begins by saying failed or still working, and some failure goes on to give its cause."""
    if len(column.sample.words) > _MOST_PHRASES:
        return False
    phrases = [split(word) for word in column.words - {"0", *MASKED_WORDS}]
    all_have_a_status = all(phrase.status is not None for phrase in phrases)
    some_give_a_cause = any(phrase.status == FAILURE and phrase.detail for phrase in phrases)
    return all_have_a_status and some_give_a_cause


def with_stated_outcomes(words: OutcomeWords, column: Column) -> OutcomeWords:
    """Add to the usual words a column's phrases for a survivor and for a failure of unknown cause.

    Words that the user gave are left as they are. A cause keeps its whole phrase as its label.
    """
    if not states_outcomes(column):
        return words
    already_known = {*words.declared, *words.censored, *words.masked}
    phrases = {word: split(word) for word in column.words - already_known}
    if not words.censored_given:
        survivors = {word for word, phrase in phrases.items() if phrase.status == SURVIVOR}
        words = replace(words, censored=words.censored | survivors)
    if not words.masked_given:
        masked = {word for word, phrase in phrases.items() if phrase.is_masked_failure}
        words = replace(words, masked=words.masked | masked)
    return words
