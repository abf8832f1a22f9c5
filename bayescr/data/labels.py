"""Cause labels, and the candidate sets that rows are made of."""

import enum
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.errors import InputError, listing, refuse_rows, sequence, show, warn

type Label = str | int

MAX_CAUSES = 50
CENSORED_WORDS = ("0", "censored", "suspended", "survived", "running")
MASKED_WORDS = ("?", "masked", "unknown")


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


def label(value: object) -> str:
    """Write a label as text, so that ``1``, ``1.0`` and ``"1"`` agree."""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value)


def natural_order(labels: Iterable[str]) -> list[str]:
    """Sort labels so that ``mode 2`` comes before ``mode 10``."""

    def key(text: str) -> tuple[list[Any], str]:
        parts = re.split(r"([0-9]{1,30})", text.casefold())
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], text

    return sorted(labels, key=key)


def candidate_sets(cause: object, declared: Sequence[object] | None) -> tuple[tuple[str, ...], Array, Array]:
    """Reduce a column of outcomes to the causes, the distinct candidate sets, and each row's set.

    The sets are the rows of a boolean table, in an order that does not depend on the order of the data.
    """
    codes, distinct = _factorize(cause)
    refuse_rows(codes < 0, "A cause is missing; write bayescr.CENSORED or bayescr.MASKED")
    outcomes = [_outcome(value) for value in distinct]
    seen = {name for outcome in outcomes if isinstance(outcome, frozenset) for name in outcome}
    causes = _causes(seen, declared)
    table = [
        tuple(outcome is MASKED or (isinstance(outcome, frozenset) and name in outcome) for name in causes)
        for outcome in outcomes
    ]
    if not seen and declared is None and MASKED in outcomes:
        raise InputError("Every failure is masked, so name the possible causes, as in causes=['1', '2'].")
    sets = sorted({*table, (False,) * len(causes)}, key=lambda row: (sum(row), [not flag for flag in row]))
    position = {row: i for i, row in enumerate(sets)}
    return causes, np.array(sets), np.array([position[row] for row in table], dtype=np.intp)[codes]


def outcome_of(candidates: Array, causes: Sequence[str]) -> str | frozenset[str] | Outcome:
    """Turn one candidate set back into the form in which users give it."""
    names = [name for name, flag in zip(causes, candidates, strict=True) if flag]
    if len(names) == 1:
        return names[0]
    return CENSORED if not names else MASKED if len(names) == len(causes) else frozenset(names)


def describe_set(candidates: Array, causes: Sequence[str]) -> str:
    """Write one candidate set as a file would hold it."""
    outcome = outcome_of(candidates, causes)
    if isinstance(outcome, Outcome):
        return str(outcome.value)
    return "|".join(name for name, flag in zip(causes, candidates, strict=True) if flag)


def _factorize(cause: Any) -> tuple[Array, Any]:
    if not isinstance(cause, np.ndarray | pd.Series | pd.Categorical):
        cause = np.fromiter(cause, dtype=object)
    try:
        return pd.factorize(cause)
    except TypeError:  # sets and lists cannot be hashed
        hashable = (frozenset(map(label, v)) if isinstance(v, set | list | np.ndarray) else v for v in cause)
        return pd.factorize(np.fromiter(hashable, dtype=object))


def _outcome(value: object) -> Outcome | frozenset[str]:
    if isinstance(value, Outcome):
        return value
    members = value if isinstance(value, frozenset | tuple) else [value]
    names = frozenset(map(label, members))
    if not names or not all(name.strip() for name in names) or any(isinstance(m, Outcome) for m in members):
        raise InputError(
            f"A cause must be a label, a set of labels, bayescr.MASKED or bayescr.CENSORED, not {show(value)}."
        )
    return names


def _causes(seen: set[str], declared: Sequence[object] | None) -> tuple[str, ...]:
    if max(len(seen), 0 if declared is None else len(sequence("causes", declared))) > MAX_CAUSES:
        raise InputError(
            f"There are more than {MAX_CAUSES} different causes ({listing(natural_order(seen), 4)}), "
            "which is the limit. Is this a column of identifiers? Name the right one with cause=."
        )
    if declared is None:
        if suspect := sorted(name for name in seen if name.casefold() in (*CENSORED_WORDS, *MASKED_WORDS, "false")):
            warn(
                f"{listing(suspect)} is taken as a cause of failure. Write bayescr.CENSORED or bayescr.MASKED "
                "if that is what it means, or list it in causes= to confirm it."
            )
        return tuple(natural_order(seen)) or ("1",)
    causes = tuple(map(label, declared))
    if not causes or len(set(causes)) < len(causes):
        raise InputError(f"causes must name each cause once, not {show(list(causes))}.")
    if unknown := seen - set(causes):
        raise InputError(f"The data hold {listing(natural_order(unknown))}, but causes allows {listing(causes)}.")
    return causes
