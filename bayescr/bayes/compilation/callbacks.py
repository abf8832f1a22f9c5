"""Handing an operation that has no rule back to its own Python code.

Compiled code makes the call through Python's C API. A ctypes callback would swallow exceptions and let the caller go
on, and no ``try`` can prevent that: a pending Ctrl-C is raised before a function's first line.
"""

import ctypes
import math
import threading

import numpy as np
from llvmlite import ir
from pytensor.graph import Apply, Variable

from bayescr._numerics import Array
from bayescr.bayes.compilation.c_interface import EXCEPTIONS_WORD, describe, wide_dtype, widened
from bayescr.bayes.compilation.loops import WHOLE, Loops, declared
from bayescr.bayes.compilation.memory import ADDRESS, NULL

_C_INT = ir.IntType(32)

_ONE_LONG_LONG = b"L\0"
"""The format by which ``PyObject_CallFunction`` takes one 64-bit integer."""


class Performer:
    """Evaluates one node for compiled code. Each thread's results are kept until its next call."""

    def __init__(self, node: Apply) -> None:
        self._node = node
        self._results: dict[int, list[Array]] = {}
        self._lock = threading.Lock()

    def __call__(self, address: int) -> None:
        """Read the inputs that the words at an address describe, and describe the outputs in the words that follow."""
        words = ctypes.cast(address, ctypes.POINTER(ctypes.c_int64))
        position = 0
        inputs = []
        for variable in self._node.inputs:
            end = position + 1 + dimensions(variable)
            start, *shape = words[position:end]
            inputs.append(_read(start, shape, variable.dtype) if hasattr(variable, "dtype") else None)
            position = end

        outputs = [[None] for _ in self._node.outputs]
        with self._lock, np.errstate(all="ignore"):
            self._node.op.perform(self._node, inputs, outputs)
            results = [widened(np.array(value)) for (value,) in outputs]
        self._results[threading.get_ident()] = results
        for i, word in enumerate(describe(results).tolist(), position):
            words[i] = word


def write_call(loops: Loops, performer: Performer, words: ir.Value) -> ir.Value:
    """Write a call of a performer on the address of some words, and return the truth value of its having raised.

    The exception is added to the fit's list. The code holds the performer's address, and does not keep it alive.
    """
    b = loops.builder
    format_type = ir.ArrayType(ir.IntType(8), len(_ONE_LONG_LONG))
    argument_format = loops.variable(format_type)
    b.store(format_type(bytearray(_ONE_LONG_LONG)), argument_format)
    signature = ir.FunctionType(ADDRESS, [ADDRESS, ADDRESS], var_arg=True)
    call_function = declared(b.module, "PyObject_CallFunction", signature)
    function = b.inttoptr(WHOLE(id(performer)), ADDRESS)

    state = loops.call("PyGILState_Ensure", _C_INT)
    result = b.call(call_function, [function, b.bitcast(argument_format, ADDRESS), b.ptrtoint(words, WHOLE)])
    raised = b.icmp_unsigned("==", result, NULL)
    with b.if_then(raised, likely=False):
        exception = loops.call("PyErr_GetRaisedException", ADDRESS)
        exceptions = b.inttoptr(b.load(loops.header(EXCEPTIONS_WORD)), ADDRESS)
        loops.call("PyList_Append", _C_INT, exceptions, exception)
        loops.call("Py_DecRef", ir.VoidType(), exception)
    loops.call("Py_DecRef", ir.VoidType(), result)  # which takes a null pointer too
    loops.call("PyGILState_Release", ir.VoidType(), state)
    return raised


def dimensions(variable: Variable) -> int:
    """Return a variable's number of axes; none if it is no array."""
    return getattr(variable.type, "ndim", 0)


def _read(address: int, shape: list[int], dtype: str) -> Array:
    """Copy an array out of compiled code's memory."""
    memory = (ctypes.c_int64 * math.prod(shape)).from_address(address)
    return np.frombuffer(memory, wide_dtype(dtype)).reshape(shape).astype(dtype)
