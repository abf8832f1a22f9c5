"""What compiled code and its callers agree on.

``density(size, position, gradient, value, table)`` and ``copy(size, size, position, recorded, table)`` are the two C
functions that nutpie calls. Each returns a status.
"""

import ctypes
from collections.abc import Sequence

import numpy as np

from bayescr._numerics import Array

DIVERGENT, FAILED = 3, -1
"""The statuses by which a density tells nutpie that the chain can go on from another point, or cannot."""

DENSITY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


def describe(arrays: Sequence[Array]) -> Array:
    """Return the table of some contiguous arrays: the address and then the lengths of each."""
    return np.array([word for array in arrays for word in (array.ctypes.data, *array.shape)], np.int64)
