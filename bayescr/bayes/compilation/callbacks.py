"""Handing an operation that has no rule back to its own Python code.

Compiled code makes the call through Python's C API. A ctypes callback would swallow exceptions and let the caller go
on, and no ``try`` can prevent that: a pending Ctrl-C is raised before a function's first line.
"""

import ctypes
import math
import threading

import numpy as np
from llvmlite import ir
from pytensor.graph import Apply

from bayescr._numerics import Array
from bayescr.bayes.compilation.arrays import INT32, INT64
from bayescr.bayes.compilation.c_interface import EXCEPTIONS_WORD, describe, wide_dtype, widened
from bayescr.bayes.compilation.memory import ADDRESS, NULL
from bayescr.bayes.compilation.variables import is_numeric, word_count
from bayescr.bayes.compilation.writer import CodeWriter, declared

_ONE_LONG_LONG = b"L\0"
"""The format by which ``PyObject_CallFunction`` takes one 64-bit integer."""


class Callback:
    """Evaluates one node for compiled code. Each thread's results are kept until its next call."""

    def __init__(self, node: Apply) -> None:
        self._node = node
        self._results_by_thread: dict[int, list[Array]] = {}
        self._lock = threading.Lock()

    def __call__(self, table_address: int) -> None:
        """Read the inputs that a table describes, and describe the outputs in the words that follow them."""
        words = ctypes.cast(table_address, ctypes.POINTER(ctypes.c_int64))
        start = 0
        inputs = []
        for variable in self._node.inputs:
            stop = start + word_count(variable)
            address, *shape = words[start:stop]
            inputs.append(_read(address, shape, variable.dtype) if is_numeric(variable) else None)
            start = stop

        results = self._perform(inputs)
        self._results_by_thread[threading.get_ident()] = results
        for position, word in enumerate(describe(results).tolist(), start):
            words[position] = word

    def _perform(self, inputs: list[Array | None]) -> list[Array]:
        """Run the operation, and return copies of its outputs as compiled code holds them."""
        output_cells = [[None] for _ in self._node.outputs]  # PyTensor puts each output into a list of one
        with self._lock, np.errstate(all="ignore"):
            self._node.op.perform(self._node, inputs, output_cells)
            return [widened(np.array(value)) for (value,) in output_cells]


def _read(address: int, shape: list[int], dtype: str) -> Array:
    """Copy an array out of compiled code's memory."""
    memory_type = ctypes.c_int64 * math.prod(shape)
    memory = memory_type.from_address(address)
    return np.frombuffer(memory, wide_dtype(dtype)).reshape(shape).astype(dtype)


def write_call(writer: CodeWriter, callback: Callback, table: ir.Value) -> ir.Value:
    """Write a call of a callback on the address of a table, and return the truth value of its having raised.

    The exception is added to the fit's list. The code holds the callback's address, and does not keep it alive.
    """
    builder = writer.builder
    argument_format = _string_on_stack(writer, _ONE_LONG_LONG)
    signature = ir.FunctionType(ADDRESS, [ADDRESS, ADDRESS], var_arg=True)
    call_function = declared(builder.module, "PyObject_CallFunction", signature)
    callback_address = builder.inttoptr(INT64(id(callback)), ADDRESS)

    gil_state = writer.call("PyGILState_Ensure", INT32)
    arguments = [callback_address, builder.bitcast(argument_format, ADDRESS), builder.ptrtoint(table, INT64)]
    result = builder.call(call_function, arguments)
    raised = builder.icmp_unsigned("==", result, NULL)
    with builder.if_then(raised, likely=False):
        _keep_exception(writer)
    writer.call("Py_DecRef", ir.VoidType(), result)  # which takes a null pointer too
    writer.call("PyGILState_Release", ir.VoidType(), gil_state)
    return raised


def _string_on_stack(writer: CodeWriter, text: bytes) -> ir.Value:
    """Return a pointer to a copy of some bytes."""
    text_type = ir.ArrayType(ir.IntType(8), len(text))
    pointer = writer.variable(text_type)
    writer.builder.store(text_type(bytearray(text)), pointer)
    return pointer


def _keep_exception(writer: CodeWriter) -> None:
    """Write the code that clears Python's pending exception, and appends it to the list in the table's header."""
    exception = writer.call("PyErr_GetRaisedException", ADDRESS)
    list_address = writer.builder.load(writer.header(EXCEPTIONS_WORD))
    exceptions = writer.builder.inttoptr(list_address, ADDRESS)
    writer.call("PyList_Append", INT32, exceptions, exception)
    writer.call("Py_DecRef", ir.VoidType(), exception)
