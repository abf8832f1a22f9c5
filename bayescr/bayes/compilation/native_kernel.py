"""A kernel in machine code, joined to the arrays of one fit."""

from typing import Self

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.compilation.c_interface import DENSITY, NO_MEMORY_WORD, table_of
from bayescr.bayes.compilation.machine_code import CFunction, ObjectCode, loaded


class NativeKernel:
    """The compiled functions that nutpie calls, with one model's arrays and the table that leads to them.

    `from_store` says that they were read from the cache, and not compiled by this process.
    """

    def __init__(self, density: CFunction, copy: CFunction, arrays: list[Array], from_store: bool) -> None:
        self.density = density
        self.copy = copy
        self.from_store = from_store
        self._arrays = arrays  # the table has only their addresses
        self._exceptions: list[BaseException] = []
        self.table = table_of(arrays, self._exceptions)

    @classmethod
    def loaded(cls, code: ObjectCode, from_store: bool = False) -> Self:
        """Load machine code as a kernel that has no arrays yet."""
        density, copy = loaded(code, "density", "copy")
        return cls(density, copy, [], from_store)

    def with_arrays(self, arrays: list[Array]) -> "NativeKernel":
        """Return a kernel that shares these compiled functions, and reads the arrays of one fit."""
        return NativeKernel(self.density, self.copy, arrays, self.from_store)

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """Return the log density, up to a constant, and its gradient at the points in the rows of `z`."""
        z = np.array(z, dtype=float, order="C")
        value = np.empty(len(z))
        gradient = np.empty(z.shape)

        # Asking NumPy for each row's address would take as long as the density itself.
        first_point = z.ctypes.data
        first_gradient = gradient.ctypes.data
        first_value = value.ctypes.data
        table = self.table.ctypes.data
        size = z.shape[1]
        density = DENSITY(self.density.address)
        for i in range(len(z)):
            row_offset = i * size * z.itemsize
            value_address = first_value + i * value.itemsize
            status = density(size, first_point + row_offset, first_gradient + row_offset, value_address, table)
            if status:  # a failure, or else a value or a gradient that is not finite
                self.raise_any_failure()
                value[i] = -np.inf
        return value, gradient

    def raise_any_failure(self) -> None:
        """Raise what first kept the density from being worked out, in any thread."""
        if self._exceptions:
            raise self._exceptions[0]
        if self.table[NO_MEMORY_WORD]:
            raise MemoryError("There is not enough memory to evaluate this model. Try fewer rows, or chains=1.")
