"""Cause labels, and the candidate sets that rows are made of."""

import enum
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.categories import Column
from bayescr.errors import InputError, listing, refuse_rows, sequence, show, warn

type Label = str | int

MAX_CAUSES = 50
SOLE_CAUSE = "1"
"""The label of the one cause of data that name none."""

CENSORED_WORDS = ("0", "censored", "suspended", "survived", "running")
MASKED_WORDS = ("?", "masked", "unknown")

_UNLIKELY_CAUSES = (*CENSORED_WORDS, *MASKED_WORDS, "false")
"""Labels that draw a warning when they are taken as causes, since they more often mean that no cause is known."""

_DIGITS = re.compile(r"([0-9]{1,30})")
"""A number within a label. Its length is bounded, as `int` refuses very long text."""


class Outcome(enum.Enum):
    """What stands in place of a cause when there is none to name."""

    MASKED = "masked"
    CENSORED = "censored"

    def __repr__(self) -> str:
        return self.name


MASKED = Outcome.MASKED
"""Marks a failure whose cause could be any."""
CENSORED = Outcome.CENSORED
"""Marks a unit that was still working when last seen."""
NEW = "(new)"
"""Stands for a level of a pooled covariate that has not been seen."""


@dataclass(frozen=True)
class CandidateSets:
    """For each row of a test, the causes that it may have failed from.

    Attributes
    ----------
    causes : tuple of str
    sets : (set, cause) array of bool
        The distinct candidate sets. The first is empty, and stands for censoring.
    pattern : (row,) array of int
        Which of `sets` each row has.
    """

    causes: tuple[str, ...]
    sets: Array
    pattern: Array


def label(value: object) -> str:
    """Write a label as text, so that ``1``, ``1.0`` and ``"1"`` agree."""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value)


def place_of_name(name: object, known: Sequence[str], where: str) -> int | None:
    """Find a name among those `known`: as it is written, or else in any letter case. Two that fit are refused."""
    places = [place for place, spelling in enumerate(known) if spelling == name]
    if not places:
        folded = str(name).casefold()
        places = [place for place, spelling in enumerate(known) if spelling.strip().casefold() == folded]
    if len(places) > 1:
        alike = listing(known[place] for place in places)
        raise InputError(f"In {where}, {alike} could each be {show(name)}. Keep one of them, or write it exactly.")
    return places[0] if places else None


def natural_order(labels: Iterable[str]) -> list[str]:
    """Sort labels so that ``mode 2`` comes before ``mode 10``."""
    return sorted(labels, key=_natural_key)


def candidate_sets(cause: Column, declared: Sequence[object] | None) -> CandidateSets:
    """Reduce a column of outcomes to the causes, the distinct candidate sets, and each row's set.

    The causes are those `declared`, or else those seen. The order of the sets does not depend on that of the rows.
    """
    outcome_of_row, distinct_cells = _factorize(cause)
    refuse_rows(outcome_of_row < 0, "A cause is missing; write bayescr.CENSORED or bayescr.MASKED")
    outcomes = [_checked_outcome(cell) for cell in distinct_cells]

    seen: set[str] = set()
    for outcome in outcomes:
        if isinstance(outcome, frozenset):
            seen |= outcome
    causes = _causes(seen, declared)
    if not seen and declared is None and MASKED in outcomes:
        raise InputError("Every failure is masked, so name the possible causes, as in causes=['1', '2'].")

    flags_by_outcome = [_candidate_flags(outcome, causes) for outcome in outcomes]
    empty_set = _candidate_flags(CENSORED, causes)
    sets = sorted({empty_set, *flags_by_outcome}, key=by_size_then_cause)
    position = {flags: i for i, flags in enumerate(sets)}
    set_of_outcome = np.array([position[flags] for flags in flags_by_outcome], dtype=np.intp)
    return CandidateSets(causes, np.array(sets), pattern=set_of_outcome[outcome_of_row])


def outcome_of(candidates: Array, causes: Sequence[str]) -> str | frozenset[str] | Outcome:
    """Turn one candidate set, a flag for each cause, back into the form in which users give it."""
    names = _names_in(candidates, causes)
    if not names:
        return CENSORED
    if len(names) == 1:
        return names[0]
    if len(names) == len(causes):
        return MASKED
    return frozenset(names)


def describe_set(candidates: Array, causes: Sequence[str]) -> str:
    """Write one candidate set, a flag for each cause, as a file would hold it."""
    outcome = outcome_of(candidates, causes)
    if isinstance(outcome, Outcome):
        return str(outcome.value)
    return "|".join(_names_in(candidates, causes))


def sets_among(sets: Array, causes: Sequence[str], more_causes: Sequence[str]) -> Array:
    """Restate a (set, cause) table of candidates for more causes. A failure that could be from any still could."""
    among_more = np.zeros((len(sets), len(more_causes)), bool)
    for column, cause in enumerate(more_causes):
        if cause in causes:
            among_more[:, column] = sets[:, causes.index(cause)]
    is_wholly_masked = sets.all(1) & (len(causes) > 1)
    among_more[is_wholly_masked] = True
    return among_more


def _natural_key(text: str) -> tuple[list[str | int], str]:
    """Split a label into text and numbers, which alternate. The label itself breaks ties, as of ``A`` and ``a``."""
    pieces = _DIGITS.split(text.casefold())
    comparable = [int(piece) if i % 2 == 1 else piece for i, piece in enumerate(pieces)]
    return comparable, text


def _names_in(candidates: Array, causes: Sequence[str]) -> list[str]:
    return [name for name, is_candidate in zip(causes, candidates, strict=True) if is_candidate]


def _candidate_flags(outcome: Outcome | frozenset[str], causes: Sequence[str]) -> tuple[bool, ...]:
    """Return, for each cause, whether a unit with this outcome may have failed from it."""
    if isinstance(outcome, Outcome):
        return tuple(outcome is MASKED for _ in causes)
    return tuple(name in outcome for name in causes)


def by_size_then_cause(flags: tuple[bool, ...]) -> tuple[int, list[bool]]:
    """A key that puts smaller candidate sets first, and among those of one size, the ones with earlier causes."""
    return sum(flags), [not flag for flag in flags]


def _factorize(cause: Column) -> tuple[Array, Iterable[object]]:
    """Return a code for each row, -1 where it is missing, and the distinct cells that the codes index."""
    if not isinstance(cause, np.ndarray | pd.Series | pd.Categorical):
        cause = np.fromiter(cause, dtype=object)
    try:
        return pd.factorize(cause)
    except TypeError:  # sets and lists cannot be hashed
        return pd.factorize(np.fromiter(map(_hashable, cause), dtype=object))


def _hashable(cell: object) -> object:
    if isinstance(cell, set | list | np.ndarray):
        return frozenset(map(label, cell))
    return cell


def _checked_outcome(cell: object) -> Outcome | frozenset[str]:
    """Read a cell of the cause column as `MASKED`, `CENSORED`, or the labels of one or more candidate causes."""
    if isinstance(cell, Outcome):
        return cell
    members = cell if isinstance(cell, frozenset | tuple) else [cell]
    names = frozenset(map(label, members))
    has_blank = any(not name.strip() for name in names)
    has_marker = any(isinstance(member, Outcome) for member in members)
    if not names or has_blank or has_marker:
        raise InputError(
            f"A cause must be a label, a set of labels, bayescr.MASKED or bayescr.CENSORED, not {show(cell)}."
        )
    return names


def _causes(seen: set[str], declared: Sequence[object] | None) -> tuple[str, ...]:
    """Return the causes in order: those declared, or else those seen, or else the one cause ``"1"``."""
    n_declared = 0 if declared is None else len(sequence("causes", declared))
    if max(len(seen), n_declared) > MAX_CAUSES:
        raise InputError(
            f"There are more than {MAX_CAUSES} different causes ({listing(natural_order(seen), 4)}), "
            "which is the limit. Is this a column of identifiers? Name the right one with cause=."
        )
    if declared is not None:
        return _declared_causes(seen, declared)
    if not seen:
        return (SOLE_CAUSE,)
    _warn_of_unlikely_causes(seen)
    return tuple(natural_order(seen))


def _declared_causes(seen: set[str], declared: Sequence[object]) -> tuple[str, ...]:
    """Return the declared causes as labels. They must be distinct, and include all that were seen."""
    causes = tuple(map(label, declared))
    if not causes or len(set(causes)) < len(causes):
        raise InputError(f"causes must name each cause once, not {show(list(causes))}.")
    undeclared = seen - set(causes)
    if undeclared:
        raise InputError(f"The data hold {listing(natural_order(undeclared))}, but causes allows {listing(causes)}.")
    return causes


def _warn_of_unlikely_causes(seen: set[str]) -> None:
    unlikely = sorted(name for name in seen if name.casefold() in _UNLIKELY_CAUSES)
    if unlikely:
        warn(
            f"{listing(unlikely)} is taken as a cause of failure. Write bayescr.CENSORED or bayescr.MASKED "
            "if that is what it means, or list it in causes= to confirm it."
        )
