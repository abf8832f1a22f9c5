"""Checks of the arguments of a prediction."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError, sequence, show


def one_or_rising(what: str, given: object, checked: Callable[[object], float]) -> Array:
    """Check one number, which gives an array of no dimensions, or a list of them in rising order."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    if not is_list or getattr(given, "ndim", None) == 0:
        return np.array(checked(given))
    numbers = np.array([checked(entry) for entry in sequence(what, given)])
    if not len(numbers) or (np.diff(numbers) <= 0).any():
        raise InputError(
            f"The {what} must be a number, or a list of them in rising order with none repeated, not {show(given)}. "
            "Each counts from now."
        )
    return numbers


def checked_flag(name: str, given: object) -> bool:
    """Refuse anything but True and False, since text such as "no" would pass for True."""
    if not isinstance(given, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {show(given)}.")
    return bool(given)
