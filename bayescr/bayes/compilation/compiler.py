"""Our compiler: from the graph of a log density to the two C functions of `c_interface`.

PyTensor's own backends would take ten times as long to compile it.
"""

from llvmlite import ir

from bayescr.bayes.compilation import memory
from bayescr.bayes.compilation.arrays import DOUBLE, INT64, ZERO
from bayescr.bayes.compilation.c_interface import DIVERGENT, HEADER_WORDS
from bayescr.bayes.compilation.callbacks import Callback
from bayescr.bayes.compilation.log_density import LogDensity
from bayescr.bayes.compilation.lowering import Lowering
from bayescr.bayes.compilation.machine_code import ObjectCode, assembled
from bayescr.bayes.compilation.writer import CodeWriter

_DOUBLES = DOUBLE.as_pointer()
_TABLE = INT64.as_pointer()

_SUCCESS = ZERO
"""The status of a call that went well."""


def compile_density(density: LogDensity) -> ObjectCode:
    """Compile the functions ``density`` and ``copy``."""
    module = ir.Module()
    memory.define_functions(module)
    callbacks = _write_density(module, density)
    _write_copy(module)
    return ObjectCode(assembled(str(module)), tuple(callbacks))


def _write_density(module: ir.Module, density: LogDensity) -> list[Callback]:
    """Write the function that gives the value and the gradient, and return the Python objects that it calls."""
    writer = _begin_function(module, "density", [INT64, _DOUBLES, _DOUBLES, _DOUBLES, _TABLE])
    builder = writer.builder
    size, position, gradient_out, value_out, table = builder.function.args

    lowering = Lowering(writer)
    arguments = lowering.read_table(table, density.arguments, HEADER_WORDS)
    inputs = dict(zip(density.arguments, arguments, strict=True))
    inputs[density.z] = writer.array_at(position, DOUBLE, [size])
    value, gradient = lowering.write_graph([density.value, density.gradient], inputs)

    total = writer.variable(DOUBLE)
    builder.store(value[()], total)
    builder.store(builder.load(total), value_out)
    stored_gradient = writer.fill(writer.array_at(gradient_out, DOUBLE, [size]), gradient)

    # The sum of the value and the whole gradient is finite only if each of them is.
    with writer.loop_over([size]) as index:
        builder.store(builder.fadd(builder.load(total), stored_gradient[index]), total)
    writer.free_all()
    finite = _is_finite(builder, builder.load(total))
    builder.ret(builder.select(finite, _SUCCESS, INT64(DIVERGENT)))
    return lowering.callbacks


def _is_finite(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    zero_or_nan = builder.fmul(number, DOUBLE(0))
    return builder.fcmp_ordered("==", zero_or_nan, zero_or_nan)


def _write_copy(module: ir.Module) -> None:
    """Write the function by which nutpie records a draw: here, the position itself."""
    writer = _begin_function(module, "copy", [INT64, INT64, _DOUBLES, _DOUBLES, _TABLE])
    size, _, position, recorded, _ = writer.builder.function.args
    target = writer.array_at(recorded, DOUBLE, [size])
    source = writer.array_at(position, DOUBLE, [size])
    writer.fill(target, source)
    writer.builder.ret(_SUCCESS)


def _begin_function(module: ir.Module, name: str, argument_types: list[ir.Type]) -> CodeWriter:
    """Add a function that takes the table last and returns a status, and return the writer of its body."""
    function = ir.Function(module, ir.FunctionType(INT64, argument_types), name)
    function.attributes.add("nounwind")

    # The first block is kept for the variables on the stack, which are added as the body is written.
    builder = ir.IRBuilder(function.append_basic_block("stack"))
    body = function.append_basic_block("body")
    builder.branch(body)
    builder.position_at_end(body)
    return CodeWriter(builder, table=function.args[-1])
