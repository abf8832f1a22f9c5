"""A kernel that PyTensor has compiled, joined to the arrays of one fit."""

import threading
from collections.abc import Callable

import numpy as np

from bayescr._numerics import Array

type DensityFunction = Callable[..., list[Array]]
"""Takes a point and a model's arrays, and returns the log density and its gradient."""

_lock = threading.Lock()
"""A PyTensor function holds its arguments and results in itself, so two threads must never be in it at once."""


class PyTensorKernel:
    """A PyTensor function, which every fit of one kind of model shares, with one model's arrays."""

    from_store = False
    """Only machine code from our own compiler is ever stored."""

    def __init__(self, density: DensityFunction, arrays: list[Array]) -> None:
        self.density = density
        # To numba a read-only array is of another type, which the function was not compiled for.
        self._arrays = [np.require(array, requirements="W") for array in arrays]
        self._exceptions: list[BaseException] = []

    def with_arrays(self, arrays: list[Array]) -> "PyTensorKernel":
        """Return a kernel that shares this compiled function, and reads the arrays of one fit."""
        return PyTensorKernel(self.density, arrays)

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """Return the log density, up to a constant, and its gradient at the points in the rows of `z`."""
        z = np.array(z, dtype=float, order="C")
        value = np.empty(len(z))
        gradient = np.empty(z.shape)
        for i, point in enumerate(z):
            value[i], gradient[i] = self.at(point)
            self.raise_any_failure()
        return value, gradient

    def at(self, point: Array) -> tuple[float, Array]:
        """Return the log density and its gradient at one point. The log density is -inf unless both are finite.

        An exception would make nutpie panic, so it is kept for `raise_any_failure`.
        """
        try:
            with _lock, np.errstate(all="ignore"):
                value, gradient = self.density(point, *self._arrays)
                finite = np.isfinite(value + gradient.sum())
        except BaseException as error:
            self._exceptions.append(error)
            return -np.inf, np.zeros(len(point))
        log_density = float(value) if finite else -np.inf
        return log_density, np.ascontiguousarray(gradient)

    def raise_any_failure(self) -> None:
        """Raise what first kept the density from being worked out, in any thread."""
        if self._exceptions:
            raise self._exceptions[0]
