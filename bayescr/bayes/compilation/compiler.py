"""Our compiler: from the graph of a log density to the two C functions of `c_interface`.

PyTensor's own backends would take ten times as long to compile it.
"""

from collections.abc import Sequence

from llvmlite import ir

from bayescr.bayes.compilation import memory
from bayescr.bayes.compilation.c_interface import DIVERGENT, HEADER_WORDS
from bayescr.bayes.compilation.log_density import LogDensity
from bayescr.bayes.compilation.loops import REAL, WHOLE, ZERO, Loops
from bayescr.bayes.compilation.lowering import Lowering
from bayescr.bayes.compilation.machine_code import ObjectCode, assembled

_REALS = REAL.as_pointer()
_TABLE = WHOLE.as_pointer()


def compile_density(density: LogDensity) -> ObjectCode:
    """Compile the functions ``density`` and ``copy``."""
    module = ir.Module()
    memory.define_functions(module)
    callbacks = _write_density(module, density)
    _write_copy(module)
    return ObjectCode(assembled(str(module)), tuple(callbacks))


def _write_density(module: ir.Module, density: LogDensity) -> list[object]:
    """Write the function that gives the value and the gradient, and return the Python objects that it calls."""
    loops, (size, position, gradient, value, table) = _function(module, "density", _REALS, _REALS, _REALS, _TABLE)
    b = loops.builder
    lowering = Lowering(loops)
    arrays = lowering.read_table(table, density.arguments, HEADER_WORDS)
    given = dict(zip(density.arguments, arrays, strict=True))
    given[density.z] = loops.at(position, REAL, [size])
    log_density, slopes = lowering([density.value, density.gradient], given)

    total = loops.variable(REAL)
    b.store(log_density[()], total)
    b.store(b.load(total), value)
    slopes = loops.fill(loops.at(gradient, REAL, [size]), slopes)
    with loops.over([size]) as index:
        b.store(b.fadd(b.load(total), slopes[index]), total)
    loops.free_all()
    nothing = b.fmul(b.load(total), REAL(0))  # NaN unless all are finite
    b.ret(b.select(b.fcmp_ordered("==", nothing, nothing), ZERO, WHOLE(DIVERGENT)))
    return lowering.callbacks


def _write_copy(module: ir.Module) -> None:
    """Write the function by which nutpie records a draw: here, the position itself."""
    loops, (size, _, position, recorded, _) = _function(module, "copy", WHOLE, _REALS, _REALS, _TABLE)
    loops.fill(loops.at(recorded, REAL, [size]), loops.at(position, REAL, [size]))
    loops.builder.ret(ZERO)


def _function(module: ir.Module, name: str, *after_size: ir.Type) -> tuple[Loops, Sequence[ir.Value]]:
    function = ir.Function(module, ir.FunctionType(WHOLE, [WHOLE, *after_size]), name)
    function.attributes.add("nounwind")
    builder = ir.IRBuilder(function.append_basic_block("stack"))
    body = function.append_basic_block("body")
    builder.branch(body)
    builder.position_at_end(body)
    table = function.args[-1]
    return Loops(builder, table), function.args
