"""Cells that give the status and the cause in one phrase, as "dead - cancer" and "alive, no recurrence" do."""

import re
import unicodedata
from dataclasses import dataclass, replace

from bayescr.data.labels import MASKED_WORDS, MAX_CAUSES
from bayescr.data.reading.column import Column
from bayescr.data.reading.options import OutcomeWords
from bayescr.data.reading.outcomes import FAILURE, NOT_FAILED, SURVIVOR

_OF_A_FAILURE = re.compile(
    r"(?:dead|died|death|failed|failure|fail)(?![\W_]free)"  # "failure-free" is no failure
    r"(?:[\W_]+(?:(?:of|from|by|due to) )?(.*?)\)?)?"
)
_WORKING = "|".join(re.escape(word) for word in sorted(NOT_FAILED) if len(word) > 1 and word != "right")
# A mere space does not set the rest apart, since "operating error" and "running gear" are causes.
_OF_A_SURVIVOR = re.compile(rf"(?:{_WORKING})(?:(?: ?[,:;(]| [-\u2013\u2014] | with | without )(.*?)\)?)?")
_UNKNOWN_CAUSE = re.compile(r"(?:cause )?unknown(?: causes?)?")


@dataclass(frozen=True)
class Phrase:
    """The status that a cell begins with, or None, and what follows it."""

    status: float | None
    detail: str


def split(key: str) -> Phrase:
    """Split a cell, in lower case, after its word for failed or still working."""
    plain = unicodedata.normalize("NFKC", key).rstrip(".")  # full-width letters and a last stop are slips
    for status, pattern in ((SURVIVOR, _OF_A_SURVIVOR), (FAILURE, _OF_A_FAILURE)):
        match = pattern.fullmatch(plain)
        if match:
            return Phrase(status, (match[1] or "").strip())
    return Phrase(None, key)


def states_outcomes(column: Column) -> bool:
    """Whether every cell begins by saying failed or still working, and some failure goes on to give its cause."""
    if len(column.sample.words) > 2 * MAX_CAUSES:  # free text or identifiers
        return False
    phrases = [split(word) for word in column.words - {"0", *MASKED_WORDS}]
    all_have_a_status = all(phrase.status is not None for phrase in phrases)
    return all_have_a_status and any(phrase.status == FAILURE and phrase.detail for phrase in phrases)


def with_stated_outcomes(words: OutcomeWords, column: Column) -> OutcomeWords:
    """Add to the usual words the column's own phrases for a survivor and for a failure of unknown cause.

    Words that the user gave are left as they are. A cause keeps its whole phrase as its label.
    """
    if not states_outcomes(column):
        return words
    taken = {*words.declared, *words.censored, *words.masked}
    phrases = {word: split(word) for word in column.words - taken}
    if not words.censored_given:
        survivors = {word for word, phrase in phrases.items() if phrase.status == SURVIVOR}
        words = replace(words, censored=words.censored | survivors)
    if not words.masked_given:
        unknown = {word for word, phrase in phrases.items() if _gives_no_cause(phrase)}
        words = replace(words, masked=words.masked | unknown)
    return words


def _gives_no_cause(phrase: Phrase) -> bool:
    return phrase.status == FAILURE and bool(_UNKNOWN_CAUSE.fullmatch(phrase.detail))
