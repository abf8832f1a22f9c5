"""What compiled code and its callers agree on.

``density(size, position, gradient, value, table)`` and ``copy(size, size, position, recorded, table)`` are the two C
functions that nutpie calls. Each returns a status.

The table is a row of 64-bit words that belongs to one fit. It starts with a header, in which compiled code says why it
failed, since nutpie passes on no reason. The description of the fit's arrays follows.
"""

import ctypes
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from bayescr._numerics import Array

DIVERGENT = 3
"""The status by which a density tells nutpie that the chain can go on from another point.

It is returned after a failure too. A fatal status would make nutpie panic, so the caller watches the header instead.
"""

NO_MEMORY_WORD = 0
"""The word of the header that is set to 1 when an allocation fails. That needs no memory, as an exception would."""

EXCEPTIONS_WORD = 1
"""The word of the header that holds the address of a Python list, which is given whatever a callback raises."""

HEADER_WORDS = 2
"""The length of the header."""

DENSITY = ctypes.CFUNCTYPE(
    ctypes.c_int64,  # the status that is returned
    ctypes.c_uint64,  # size
    ctypes.c_void_p,  # position
    ctypes.c_void_p,  # gradient
    ctypes.c_void_p,  # value
    ctypes.c_void_p,  # table
)
"""Makes the address of a compiled ``density`` callable from Python."""


def wide_dtype(dtype: DTypeLike) -> str:
    """Return the type in which compiled code holds numbers: 64-bit integers, for booleans too, or else doubles."""
    return "int64" if np.dtype(dtype).kind in "biu" else "float64"


def widened(array: Array) -> Array:
    """Return an array as compiled code holds it: contiguous, and of its `wide_dtype`. It is copied only if need be."""
    return np.require(array, wide_dtype(array.dtype), "C")


def describe(arrays: Sequence[Array]) -> Array:
    """Return the address and then the lengths of each of some contiguous arrays."""
    words: list[int] = []
    for array in arrays:
        words += [array.ctypes.data, *array.shape]
    return np.array(words, np.int64)


def table_of(arrays: Sequence[Array], exceptions: list[BaseException]) -> Array:
    """Return the table of a fit. It is valid only while the arrays and the list are alive."""
    header = np.zeros(HEADER_WORDS, np.int64)
    header[EXCEPTIONS_WORD] = id(exceptions)
    return np.concatenate([header, describe(arrays)])
