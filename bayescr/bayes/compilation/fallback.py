"""Compiling a log density with PyTensor's own backends, in place of our compiler."""

import importlib

import pytensor

from bayescr._numerics import Array
from bayescr.bayes.compilation.log_density import FLAGS, LogDensity
from bayescr.bayes.compilation.pytensor_kernel import PyTensorKernel

NUMBA = "NUMBA"
"""PyTensor's mode that makes machine code through numba."""

PYTHON = "FAST_COMPILE"
"""PyTensor's mode that runs each operation in NumPy. It needs no compiler, and a fit is some forty times as slow."""


def best_mode() -> str:
    """Return the fastest mode that this system allows. numba refuses to be imported where it could not work."""
    try:
        importlib.import_module("numba")
    except (ImportError, OSError):
        return PYTHON
    return NUMBA


def compile_in_mode(mode: str, density: LogDensity, point: Array, arrays: list[Array]) -> PyTensorKernel:
    """Return a kernel that has no arrays yet. It is tried on a point and some arrays, which is when numba compiles."""
    with pytensor.config.change_flags(**FLAGS):
        function = pytensor.function(
            [density.z, *density.arguments],
            [density.value, density.gradient],
            mode=mode,
            on_unused_input="ignore",
            trust_input=True,
        )
        kernel = PyTensorKernel(function, [])
        trial_kernel = kernel.with_arrays(arrays)
        trial_kernel(point[None])
    return kernel
