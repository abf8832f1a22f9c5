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
from bayescr.bayes.inputs import GraphInputs, graph_inputs, leaves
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


@dataclass(frozen=True)
class _Model:
    """All that a kernel is made from."""

    structure: Structure
    inputs: GraphInputs
    stages: tuple[Stage, ...]

    @cached_property
    def _parts(self) -> list[object]:
        return list(leaves((self.inputs, self.stages)))

    @cached_property
    def kind(self) -> Hashable:
        """What models must share to share compiled code."""
        return tuple(map(_kind_of, self._parts))

    @property
    def storable(self) -> bool:
        """Whether the kind means the same in another process."""
        return not any(map(_is_users_own, self._parts))

    @property
    def arrays(self) -> list[Array]:
        """The arguments of the log density: contiguous, and of doubles or 64-bit integers."""
        arrays = [part for part in self._parts if isinstance(part, np.ndarray)]
        return [widened(array) for array in arrays]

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
    """Return the kernel of a model, compiling only if no model of the same kind has been, or if asked to `afresh`."""
    compiler = chosen_compiler()
    model = _Model(spec.structure, graph_inputs(spec), coordinates.stages)
    with _lock:
        key = (compiler, model.kind)
        if afresh or key not in COMPILED:
            COMPILED[key] = _compiled(compiler, model, announce, afresh)
        return COMPILED[key].with_arrays(model.arrays)


def _compiled(compiler: str, model: _Model, announce: bool, afresh: bool) -> Kernel:
    if compiler == _PYTENSOR:
        return _by_pytensor(model, announce, obstacle=None)
    try:
        return _by_our_compiler(model, announce, afresh)
    except MemoryError:
        raise
    except Exception as error:  # LLVM, the system and a user's operation can each fail in their own way
        obstacle = error
    return _by_pytensor(model, announce, obstacle)


def _by_our_compiler(model: _Model, announce: bool, afresh: bool) -> "NativeKernel":
    """Load stored code; or else compile, and store the outcome."""
    from bayescr.bayes.compilation import machine_code
    from bayescr.bayes.compilation.native_kernel import NativeKernel

    machine_code.require_permission()
    key = repr((model.kind, code_version(), machine_code.processor())) if model.storable else None
    content = store.fetch(key) if key and not afresh else None
    if content is not None:
        with suppress(Exception):  # it is compiled again, and replaced
            return NativeKernel.loaded(machine_code.ObjectCode(content), from_store=True)

    if announce:
        _say("Compiling this kind of model, which takes a few seconds and is done once.")
    from bayescr.bayes.compilation.compiler import compile_density

    code = compile_density(model.log_density)
    kernel = NativeKernel.loaded(code)
    if key and not code.callbacks:
        store.keep(key, code.content)
    return kernel


def _by_pytensor(model: _Model, announce: bool, obstacle: Exception | None) -> PyTensorKernel:
    """Compile with PyTensor. If that is because our compiler met an `obstacle`, say so even unasked."""
    from bayescr.bayes.compilation import fallback

    density = model.log_density  # a fault in the model itself is raised here, and not laid on a compiler
    point = np.zeros(len(model.structure.elements))
    mode = fallback.best_mode()
    backend = "numba backend, which is slower" if mode == fallback.NUMBA else "Python backend, which is far slower"
    if obstacle is not None:
        _say(f"bayescr's compiler cannot be used ({_brief(obstacle)}), so this fit uses PyTensor's {backend}.")
    elif announce:
        _say(f"Compiling this kind of model with PyTensor's {backend}.")

    if mode == fallback.NUMBA:
        try:
            return fallback.compile_in_mode(fallback.NUMBA, density, point, model.arrays)
        except Exception as error:
            _say(f"numba cannot be used ({_brief(error)}), so this fit uses PyTensor's far slower Python backend.")
    return fallback.compile_in_mode(fallback.PYTHON, density, point, model.arrays)


def _say(line: str) -> None:
    print(line, file=sys.stderr)


def _brief(error: Exception) -> str:
    """Return the first line of an exception's message, or else the name of its class."""
    first_line, _, _ = str(error).strip().partition("\n")
    return first_line.rstrip(".") or type(error).__name__


def _is_users_own(part: object) -> bool:
    return isinstance(part, ExternalPrior) or (isinstance(part, Family) and not is_built_in(part))


def _kind_of(part: object) -> Hashable:
    """Say what compiled code depends on in one part of a model."""
    if isinstance(part, np.ndarray):
        return part.dtype.kind, part.ndim
    if isinstance(part, Family) and is_built_in(part):
        return part.name
    if isinstance(part, Family | ExternalPrior):
        from bayescr.bayes.compilation.signatures import signature_of

        return signature_of(part)
    return repr(part)
