"""Errors, warnings, and the checks on arguments that raise them."""

import difflib
import math
import numbers
import os
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeGuard

if TYPE_CHECKING:
    import numpy as np

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep

# A message names only so many rows, characters of a value, and allowed values.
_MOST_ROWS_NAMED = 8
_MOST_CHARACTERS_SHOWN = 60
_MOST_CHOICES_LISTED = 30

_LARGEST_SEED = 2**63 - 1
"""The largest signed integer of 64 bits."""


class InputError(ValueError):
    """The data, a prior or an argument cannot be used as given."""


class NotAvailableError(InputError):
    """The chosen method does not cover this model; the message names one that does."""


class ImproperPosteriorError(InputError):
    """An improper prior meets too few failures to give a posterior."""


class BayescrWarning(UserWarning):
    """A result was produced, but there is reason to doubt it."""


class RowError(InputError):
    """A fault in particular rows, which a file reader can restate with the file's own row numbers.

    Attributes
    ----------
    fault : str
        What is wrong, without a full stop.
    positions : sequence of int
        The rows at fault, counted from 0.
    values : sequence
        What the first of those rows hold, for the message to quote. It may be empty.
    """

    def __init__(
        self, fault: str, positions: "Sequence[int] | np.ndarray" = (), values: "Sequence[object] | np.ndarray" = ()
    ) -> None:
        super().__init__(fault)
        self.fault = fault
        self.positions = positions
        self.values = values

    def describe(self, row_names: Sequence[object] | None = None) -> str:
        """State the fault, naming rows by `row_names` or else counting from 1."""
        mentions = []
        for i, position in enumerate(self.positions[:_MOST_ROWS_NAMED]):
            name = position + 1 if row_names is None else row_names[position]
            mention = f"row {name}"
            if len(self.values):
                mention += f" has {show(self.values[i])}"
            mentions.append(mention)
        rows = ", ".join(mentions)
        n_unnamed = len(self.positions) - len(mentions)
        if n_unnamed:
            rows += f" and {n_unnamed:,} more"
        return f"{self.fault}: {rows}."

    def __str__(self) -> str:
        return self.describe()


def refuse_rows(bad: "np.ndarray", fault: str, values: "np.ndarray | None" = None) -> None:
    """Raise a `RowError` if the boolean array `bad` marks any row. The message quotes those rows' `values`."""
    if not bad.any():
        return
    positions = bad.nonzero()[0]
    if values is None:
        raise RowError(fault, positions)
    raise RowError(fault, positions, values[positions[:_MOST_ROWS_NAMED]])


def warn(message: str) -> None:
    """Issue a `BayescrWarning` that points at the user's line of code, and not at one of ours."""
    warnings.warn(message, BayescrWarning, skip_file_prefixes=(_PACKAGE_FOLDER,))


def show(value: object) -> str:
    """Quote a value briefly for a message."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value):.10g}"
    if hasattr(value, "shape") and hasattr(value, "item") and value.shape == ():
        value = value.item()  # to show 3, and not np.int64(3)
    text = repr(value)
    if len(text) <= _MOST_CHARACTERS_SHOWN:
        return text
    return text[: _MOST_CHARACTERS_SHOWN - len("...")] + "..."


def listing(values: Iterable[object], limit: int = 12) -> str:
    """Quote up to `limit` values for a message."""
    return abridged([show(value) for value in values], limit)


@contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings in place of showing them; ours even if they have been given before."""
    with warnings.catch_warnings(record=True) as recorded:
        warnings.simplefilter("always", BayescrWarning)
        yield recorded


def our_messages(recorded: Iterable[warnings.WarningMessage]) -> list[str]:
    """Return the texts of the package's own among some recorded warnings."""
    return [str(warning.message) for warning in recorded if warning.category is BayescrWarning]


def abridged(texts: Sequence[str], limit: int) -> str:
    """Join up to `limit` texts with commas, and end in an ellipsis if there are more."""
    joined = ", ".join(texts[:limit])
    return f"{joined}, ..." if len(texts) > limit else joined


def choice[T](what: str, value: T, allowed: Collection[T]) -> T:
    """Return `value` if it is allowed; otherwise refuse it and suggest the nearest that is."""
    for option in allowed:
        is_equal = value == option
        if is_equal is True:  # comparing an array gives an array, which is no match
            return value
    spellings = [str(option) for option in allowed]
    nearest = difflib.get_close_matches(str(value).lower(), spellings, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    options = listing(allowed, _MOST_CHOICES_LISTED) or "none"
    raise InputError(f"Unknown {what} {show(value)}.{hint} Allowed: {options}.")


def real(what: str, value: object, *, above: float = -math.inf, at_least: float = -math.inf) -> float:
    """Return `value` as a finite float within the given limit."""
    if _is_finite_number(value) and value > above and value >= at_least:
        return float(value)
    if above > -math.inf:
        limit = f" above {above:g}"
    elif at_least > -math.inf:
        limit = f" of at least {at_least:g}"
    else:
        limit = ""
    raise InputError(f"{what} must be a finite number{limit}, not {show(value)}.")


def whole(what: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """Return `value` as an integer from `least` to `most`."""
    if _is_finite_number(value) and value == int(value) and least <= value <= most:
        return int(value)
    limit = f"of at least {least}" if most == math.inf else f"from {least} to {int(most):,}"
    raise InputError(f"{what} must be a whole number {limit}, not {show(value)}.")


def probability(what: str, value: object) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    if _is_number(value) and 0 < value < 1:
        return float(value)
    raise InputError(f"{what} must lie strictly between 0 and 1 (such as 0.95), not {show(value)}.")


def sequence(what: str, value: object) -> list[Any]:
    """Return `value` as a list, whose entries the caller has yet to check. Text and single values are refused."""
    # An array of no dimensions passes for an Iterable, but holds a single value.
    is_single_value = getattr(value, "ndim", None) == 0
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | dict) and not is_single_value:
        return list(value)
    raise InputError(f"{what} must be a list, not {show(value)}.")


def instance[T](what: str, value: object, kind: type[T], example: str) -> T:
    """Return `value` if it is of the class `kind`; otherwise refuse it, and say that it must be like `example`."""
    if isinstance(value, kind):
        return value
    raise InputError(f"{what} must be {example}, not a {type(value).__name__}.")


def checked_seed(seed: object) -> int | None:
    """Return a user's random seed as an integer, or None if none was given."""
    if seed is None:
        return None
    return whole("seed", seed, 0, _LARGEST_SEED)


def _is_number(value: object) -> TypeGuard[float]:
    """Whether a value is a real number, of Python's or NumPy's. True and False do not count."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_finite_number(value: object) -> TypeGuard[float]:
    return _is_number(value) and math.isfinite(value)
