"""Compile once for each kind of model, whatever its size.

What is compiled holds no data. A kernel joins it to the arrays of one fit, so fits cannot mix. The compilers are
imported only when they are needed, since a stored kernel can do without PyMC, and the fallback without LLVM.
"""

import os
import sys
import threading
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.compilation import store
from bayescr.bayes.compilation.c_interface import widened
from bayescr.bayes.compilation.pytensor_kernel import PyTensorKernel
from bayescr.bayes.compilation.sources import code_version
from bayescr.bayes.pymc_model.inputs import GraphInputs, graph_inputs, leaves
from bayescr.errors import choice
from bayescr.families import is_built_in
from bayescr.families.family import Family
from bayescr.likelihood.coordinates import Coordinates
from bayescr.likelihood.transforms import Stage
from bayescr.priors.external import ExternalPrior
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

if TYPE_CHECKING:
    from bayescr.bayes.compilation.log_density import LogDensity
    from bayescr.bayes.compilation.native_kernel import NativeKernel

type Kernel = NativeKernel | PyTensorKernel

_OURS = "bayescr"
_PYTENSOR = "pytensor"

COMPILED: dict[Hashable, Kernel] = {}
"""By the compiler that was asked for and the kind of model, a kernel with no arrays."""

_lock = threading.Lock()
"""Held while `COMPILED` is read or filled, so that two threads do not compile the same kernel."""


@dataclass(frozen=True)
class _KernelSource:
    """All that a kernel is made from."""

    structure: Structure
    inputs: GraphInputs
    stages: tuple[Stage, ...]

    @cached_property
    def _leaves(self) -> list[object]:
        """The arrays, and all the names, families and settings around them, in a fixed order."""
        return list(leaves((self.inputs, self.stages)))

    @cached_property
    def kind(self) -> Hashable:
        """What models must share to share compiled code."""
        return tuple(_kind_of(leaf) for leaf in self._leaves)

    @property
    def storable(self) -> bool:
        """Whether the kind means the same in another process."""
        return not any(_is_user_defined(leaf) for leaf in self._leaves)

    @property
    def arrays(self) -> list[Array]:
        """The arguments of the log density: contiguous, and of doubles or 64-bit integers."""
        return [widened(leaf) for leaf in self._leaves if isinstance(leaf, np.ndarray)]

    @cached_property
    def log_density(self) -> "LogDensity":
        """The graph to compile."""
        from bayescr.bayes.compilation.log_density import log_density_of

        return log_density_of(self.structure, self.inputs, self.stages)


def chosen_compiler() -> str:
    """Return the compiler that the environment variable ``BAYESCR_COMPILER`` asks for; ours if it is not set."""
    name = os.environ.get("BAYESCR_COMPILER", "").strip().lower()
    return choice("BAYESCR_COMPILER", name or _OURS, (_OURS, _PYTENSOR))


def kernel_for(spec: Specification, coordinates: Coordinates, announce: bool, afresh: bool = False) -> Kernel:
    """Return the kernel of a model, compiling only if no model of the same kind has been compiled.

    Parameters
    ----------
    spec, coordinates
        The model, and the working coordinates in which the kernel takes its points.
    announce
        Whether to print a line before compiling.
    afresh
        Whether to compile even so, and replace what is in memory and in the store.
    """
    compiler = chosen_compiler()
    source = _KernelSource(spec.structure, graph_inputs(spec), coordinates.stages)
    with _lock:
        key = (compiler, source.kind)
        if afresh or key not in COMPILED:
            COMPILED[key] = _compiled(compiler, source, announce, afresh)
        return COMPILED[key].with_arrays(source.arrays)


def _compiled(compiler: str, source: _KernelSource, announce: bool, afresh: bool) -> Kernel:
    """Return a kernel with no arrays, from the compiler asked for; or from PyTensor if ours fails."""
    if compiler == _PYTENSOR:
        return _by_pytensor(source, announce, obstacle=None)
    try:
        return _by_our_compiler(source, announce, afresh)
    except MemoryError:
        raise
    except Exception as error:  # LLVM, the system and a user's operation can each fail in their own way
        obstacle = error
    return _by_pytensor(source, announce, obstacle)


def _by_our_compiler(source: _KernelSource, announce: bool, afresh: bool) -> "NativeKernel":
    """Load stored code; or else compile, and store the outcome."""
    from bayescr.bayes.compilation import machine_code
    from bayescr.bayes.compilation.native_kernel import NativeKernel

    machine_code.require_permission()
    key = None
    if source.storable:
        key = repr((source.kind, code_version(), machine_code.processor()))

    content = store.fetch(key) if key and not afresh else None
    if content is not None:
        with suppress(Exception):  # it is compiled again, and replaced
            return NativeKernel.loaded(machine_code.ObjectCode(content), from_store=True)

    if announce:
        _say("Compiling this kind of model, which takes a few seconds and is done once.")
    from bayescr.bayes.compilation.compiler import compile_density

    code = compile_density(source.log_density)
    kernel = NativeKernel.loaded(code)
    if key and not code.callbacks:  # their addresses mean nothing to another process
        store.keep(key, code.content)
    return kernel


def _by_pytensor(source: _KernelSource, announce: bool, obstacle: Exception | None) -> PyTensorKernel:
    """Compile with PyTensor. If that is because our compiler met an `obstacle`, say so even unasked."""
    from bayescr.bayes.compilation import fallback

    density = source.log_density  # a fault in the model itself is raised here, and not laid on a compiler
    point = np.zeros(len(source.structure.elements))
    mode = fallback.best_mode()
    backend = "numba backend, which is slower" if mode == fallback.NUMBA else "Python backend, which is far slower"
    if obstacle is not None:
        _say(f"bayescr's compiler cannot be used ({_brief(obstacle)}), so this fit uses PyTensor's {backend}.")
    elif announce:
        _say(f"Compiling this kind of model with PyTensor's {backend}.")

    if mode == fallback.NUMBA:
        try:
            return fallback.compile_in_mode(fallback.NUMBA, density, point, source.arrays)
        except Exception as error:
            _say(f"numba cannot be used ({_brief(error)}), so this fit uses PyTensor's far slower Python backend.")
    return fallback.compile_in_mode(fallback.PYTHON, density, point, source.arrays)


def _say(line: str) -> None:
    print(line, file=sys.stderr)


def _brief(error: Exception) -> str:
    """Return the first line of an exception's message, or else the name of its class."""
    first_line, _, _ = str(error).strip().partition("\n")
    return first_line.rstrip(".") or type(error).__name__


def _is_user_defined(leaf: object) -> bool:
    """Whether a leaf of a model is another library's prior, or a family that is not built in."""
    if isinstance(leaf, Family):
        return not is_built_in(leaf)
    return isinstance(leaf, ExternalPrior)


def _kind_of(leaf: object) -> Hashable:
    """Return what compiled code depends on in one leaf of a model. Of an array, that is not its lengths or contents."""
    if isinstance(leaf, np.ndarray):
        return leaf.dtype.kind, leaf.ndim
    if isinstance(leaf, Family) and is_built_in(leaf):
        return leaf.name
    if isinstance(leaf, Family | ExternalPrior):
        from bayescr.bayes.compilation.signatures import signature_of

        return signature_of(leaf)
    return repr(leaf)
