"""Compile once for each kind of model, whatever its size.

A kernel is a C function that holds no data. Every fit hands it arrays of its own, so fits cannot mix.
"""

import hashlib
import sys
import threading
from collections.abc import Hashable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from bayescr.bayes.compilation.machine_code import CFunction, ObjectCode, cached, loaded
from bayescr.bayes.compilation.native_kernel import NativeKernel
from bayescr.bayes.inputs import graph_inputs, leaves
from bayescr.families import is_built_in
from bayescr.families.backend import NUMPY
from bayescr.families.family import Family
from bayescr.families.susceptible import law_of
from bayescr.likelihood.coordinates import Coordinates
from bayescr.priors.external import ExternalPrior
from bayescr.spec.specification import Specification

type Kernel = NativeKernel

COMPILED: dict[Hashable, list[CFunction]] = {}
_lock = threading.Lock()


def kernel_for(spec: Specification, coordinates: Coordinates, announce: bool) -> Kernel:
    """Return the kernel of a model, compiling only if no model of the same kind has been."""
    inputs = graph_inputs(spec)
    parts = list(leaves((inputs, coordinates.stages)))
    kind = tuple(map(_kind_of, parts))
    # What a user's family or distribution computes cannot be known for sure, so its code stays off the disk.
    ours = not any(isinstance(p, ExternalPrior) or (isinstance(p, Family) and not is_built_in(p)) for p in parts)

    def compile_density() -> ObjectCode:
        if announce:
            print("Compiling this kind of model, which takes a few seconds and is done once.", file=sys.stderr)
        from bayescr.bayes.compilation import compiler

        return compiler.compile_density(spec.structure, inputs, coordinates.stages)

    with _lock:
        if kind not in COMPILED:
            code = cached(repr((kind, _code_version())), compile_density) if ours else compile_density()
            COMPILED[kind] = loaded(code, "density", "copy")
        density, copy = COMPILED[kind]
    arrays = [
        np.require(p, np.int64 if p.dtype.kind == "i" else float, "C") for p in parts if isinstance(p, np.ndarray)
    ]
    return NativeKernel(density, copy, arrays)


def _kind_of(part: object) -> Hashable:
    """Say what a kernel depends on. A user's family or prior is known by what it does, in any process."""
    if isinstance(part, np.ndarray):
        return part.dtype.kind, part.ndim
    if isinstance(part, ExternalPrior):
        return repr(type(part.distribution)), repr(getattr(part.distribution, "__dict__", part.distribution))
    if not isinstance(part, Family):
        return repr(part)
    if is_built_in(part):
        return part.name
    functions, log_time = (part.log_hazard, part.cumulative_hazard), np.linspace(-12.3, 12.7, 51)
    with np.errstate(all="ignore"):
        values = [
            np.asarray(function(NUMPY, log_time, **{p.name: factor * p.typical for p in part.arguments})).tobytes()
            for function in functions
            for factor in (0.37, 2.9)
        ]
    law = law_of(part)
    code = [
        getattr(getattr(function, "__code__", None), "co_code", None)
        for function in (law.log_hazard, law.cumulative_hazard, law.log_time_at)
    ]
    return part.name, tuple(part.parameters), part.scale_family, *values, *code


@cache
def _code_version() -> str:
    """Fingerprint everything that decides what a kernel computes."""
    package = Path(__file__).parents[2]
    files = [
        path for folder in ("families", "spec", "likelihood", "bayes") for path in (package / folder).rglob("*.py")
    ]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files)))
    return " ".join([digest.hexdigest(), sys.version, *map(version, ("pymc", "pytensor", "llvmlite"))])
