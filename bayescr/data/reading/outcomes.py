"""What became of each row's units, from its cause and status cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import CENSORED, CENSORED_WORDS, MASKED, MASKED_WORDS, Outcome, natural_order
from bayescr.data.reading import cells
from bayescr.data.reading.roles import role_of, words_of
from bayescr.errors import InputError, listing, refuse_rows, warn

TRUE, FALSE = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
_FAILED = {"failed", "failure", "fail", "f", "dead", "died", "death", "event"}
_UNLISTED = {"alive", "censor", "right censored", "suspension", "survivor", "working", "withdrawn", "no failure", "ok"}
_UNLISTED |= {"not failed", "unfailed", "still running", "still working", "in service", "operating", "pass", "passed"}
_NOT_FAILED = {*CENSORED_WORDS, *_UNLISTED, "s", "c"} - {"0"}
_ONLY_CAUSE = "1"


@dataclass(frozen=True)
class Vocabulary:
    """The cells that mean censored or masked, and the causes that the user declared."""

    censored: frozenset[str]
    masked: frozenset[str]
    declared: dict[str, str]
    censored_given: bool

    @classmethod
    def of(cls, censored: Any, masked: Any, causes: Sequence[Any] | None) -> Self:
        """Replace the default words by the user's. A declared cause is a cause, whatever it is called."""
        declared = {cells.key(cause): cells.tidy(cause) for cause in (() if causes is None else causes)}

        def keys(given: Any) -> set[str]:
            return (
                set()
                if given is None
                else set(map(cells.key, given if isinstance(given, list | tuple | set) else [given]))
            )

        if both := keys(censored) & keys(masked):
            raise InputError(f"{listing(both)} cannot mean both censored and masked.")
        taken = {*declared, *keys(censored), *keys(masked)}
        return cls(
            frozenset(set(CENSORED_WORDS) - taken if censored is None else keys(censored)),
            frozenset(set(MASKED_WORDS) - taken if masked is None else keys(masked)),
            declared,
            censored is not None,
        )


def words_in(column: Array) -> set[str]:
    """Return the keys of a column's cells, less the missing ones."""
    return set(map(cells.key, cells.distinct(column)[1])) - set(cells.MISSING)


def is_flag(column: Array) -> bool:
    """Whether a column holds nothing but true and false."""
    return (
        all(cells.key(cell) in {*TRUE, *FALSE, ""} for cell in column[:50]) and set() < words_in(column) <= TRUE | FALSE
    )


def is_status(column: Array) -> bool:
    """Whether a column says only whether units failed."""
    return words_in(column) <= TRUE | FALSE | _FAILED | _NOT_FAILED


def speaks_of_failing(column: Array) -> bool:
    """Whether a column holds a word that can only be a status. "Death" and "failure" can be causes."""
    words = words_in(column)
    return bool(words & {"failed", "fail"}) or ({"f", "s"} <= words and len(words) <= 3)


def _marks_survivors(name: str) -> bool:
    """Whether a header says that 1 is a survivor, as "censored", "not failed" and "status (0 = failed)" do."""
    for flag, meaning in re.findall(r"\b([01])\s*[=:]\s*([a-z][a-z ]*)", name.casefold()):
        if meaning.strip() in _FAILED | _NOT_FAILED:
            return (meaning.strip() in _NOT_FAILED) == (flag == "1")
    words = words_of(re.sub(r"[(\[].*", "", name))
    of_survivors = role_of(name) == "censored flag" or bool(set(words) & _NOT_FAILED - {"s", "c"})
    return of_survivors != (len(words) > 1 and words[0] in ("not", "no", "non"))


def read_status(name: str, column: Array, vocabulary: Vocabulary) -> Array:
    """Return 1 for a failure, 0 for a survivor and NaN for an empty cell. A flag's sense comes from its name."""
    words = words_in(column)
    if vocabulary.censored_given and vocabulary.censored & set(map(cells.key, cells.distinct(column)[1])):
        meaning = dict.fromkeys(words - _NOT_FAILED, 1.0) | dict.fromkeys(vocabulary.censored, 0.0)
    else:
        inverted = _marks_survivors(name)
        flags = dict.fromkeys(TRUE, float(not inverted)) | dict.fromkeys(FALSE, float(inverted))
        plain = dict.fromkeys(_FAILED, 1.0) | dict.fromkeys(_NOT_FAILED, 0.0)
        if words == {"f"} and not inverted:
            raise InputError(f"Column {name!r} holds only F, which could be false or failed. Write it out in full.")
        meaning = plain | flags if words & TRUE else flags | plain
    fault = (
        f"Column {name!r} must say failed or censored, as 1 or 0 or in words; or name its censored values "
        "with censored="
    )
    status = cells.each(
        lambda cell: meaning.get(word := cells.key(cell), np.nan if word in cells.MISSING else -1), column, float
    )
    refuse_rows(status == -1, fault, column)
    return status


def read_causes(column: Array, vocabulary: Vocabulary) -> Array:
    """Return a set of labels, `MASKED`, `CENSORED`, or None for an empty cell."""
    codes, values = cells.distinct(column)
    parsed = [_members(value, vocabulary) for value in values]
    counts = np.bincount(codes, minlength=len(values))
    spelling = cells.spellings(
        (name, count) for names, count in zip(parsed, counts, strict=True) if isinstance(names, list) for name in names
    )
    usual = {*_UNLISTED, *CENSORED_WORDS, *MASKED_WORDS}
    if any(names is CENSORED and not cells.is_blank(value) for names, value in zip(parsed, values, strict=True)):
        usual.discard("0")  # another code marks the survivors, so 0 is free to be a cause
    if suspect := set(spelling) & usual - set(vocabulary.declared):
        warn(
            f"{listing(natural_order(suspect))} is taken as a cause of failure. If it means still working, list it in "
            "censored=; if it means cause unknown, in masked=."
        )
    spelling |= vocabulary.declared
    special = {"", *vocabulary.censored, *vocabulary.masked}
    mixed = np.array(
        [isinstance(names, list) and any(name.casefold() in special for name in names) for names in parsed], bool
    )
    refuse_rows(mixed[codes], "Each member of a candidate set such as seal|motor must be a cause", column)
    sets = (
        frozenset(spelling[name.casefold()] for name in names) if isinstance(names, list) else names for names in parsed
    )
    return np.fromiter(sets, dtype=object, count=len(parsed))[codes]


def _members(cell: Any, vocabulary: Vocabulary) -> list[str] | Outcome | None:
    if isinstance(cell, Outcome):
        return cell
    if isinstance(cell, tuple | frozenset):
        return [cells.tidy(member) for member in cell] or None
    word = cells.key(cell)
    if word in cells.MISSING and word not in {*vocabulary.censored, *vocabulary.masked, *vocabulary.declared}:
        word = ""
    if word in vocabulary.censored or word in vocabulary.masked:
        return CENSORED if word in vocabulary.censored else MASKED
    if word in vocabulary.declared:
        return [cells.tidy(cell)]
    return None if not word else [cells.tidy(member) for member in cells.tidy(cell).split("|")]


def read_flags(columns: dict[str, Array]) -> Array:
    """Return each row's set of the columns that are true in it, or None."""
    flags = []
    for name, column in columns.items():
        words = cells.each(cells.key, column)
        refuse_rows(~np.isin(words, [*TRUE, *FALSE, "x", ""]), f"Column {name!r} must hold true or false", column)
        flags.append(np.isin(words, [*TRUE, "x"]))
    patterns, codes = np.unique(np.column_stack(flags), axis=0, return_inverse=True)
    sets = (frozenset(np.array(list(columns))[pattern].tolist()) or None for pattern in patterns)
    return np.fromiter(sets, dtype=object, count=len(patterns))[codes]


def combine(causes: Array | None, status: Array | None, length: int, declared: Sequence[str]) -> Array:
    """Fill each source's gaps from the other, and refuse where they disagree."""
    failed = np.full(length, np.nan if causes is not None else 1.0) if status is None else status
    outcomes = np.full(length, None) if causes is None else causes.copy()
    kind = cells.each(lambda outcome: -1 if cells.is_blank(outcome) else outcome is not CENSORED, outcomes, int)
    refuse_rows(
        (kind >= 0) & (failed == 1 - kind),
        "The status contradicts the cause. Correct them, or say which cells mean censored with censored=",
    )
    refuse_rows(
        (kind < 0) & np.isnan(failed),
        "A cause is empty, and no status says whether the unit failed. Pass censored='' or masked='' to say "
        "what empty means",
    )
    anything_named = bool(declared) or any(isinstance(outcome, frozenset) for outcome in cells.distinct(outcomes)[1])
    outcomes[(kind < 0) & (failed == 1)] = MASKED if anything_named else _ONLY_CAUSE
    outcomes[(kind < 0) & (failed == 0)] = CENSORED
    return outcomes
