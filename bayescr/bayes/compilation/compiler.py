"""From the PyMC graph to one C function of the working coordinates and of every array in the model.

PyTensor differentiates and simplifies the graph. Its own backends would take ten times as long to compile it.
"""

from collections.abc import Sequence

import pymc as pm
import pytensor
import pytensor.tensor as pt
from llvmlite import ir
from pymc import pytensorf
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.tensor.rewriting.math import local_div_switch_sink, local_mul_switch_sink

from bayescr.bayes.compilation.c_interface import DIVERGENT, HEADER_WORDS
from bayescr.bayes.compilation.loops import REAL, WHOLE, ZERO, Loops
from bayescr.bayes.compilation.lowering import Lowering
from bayescr.bayes.compilation.machine_code import ObjectCode, assembled
from bayescr.bayes.graph import build_graph, values_at
from bayescr.bayes.inputs import GraphInputs, leaves, map_arrays
from bayescr.bayes.tensors import PYTENSOR
from bayescr.families.backend import Tensor
from bayescr.likelihood.transforms import Stage, unconstrained
from bayescr.spec.structure import Structure

_REALS, _TABLE = REAL.as_pointer(), WHOLE.as_pointer()


def compile_density(structure: Structure, inputs: GraphInputs, stages: tuple[Stage, ...]) -> ObjectCode:
    """Compile a model's log density, as a function of working coordinates and of the arrays of its inputs."""
    with pytensor.config.change_flags(floatX="float64", cxx=""):
        graph, z = build_graph(structure, inputs), pt.dvector("z")
        stages = map_arrays(pytensor.shared, stages)
        free, log_jacobian = unconstrained(PYTENSOR, stages, z)
        values, to_variables = values_at(graph, free)
        # The likelihood reads the unconstrained vector, which is known already and need not come back from the priors'.
        potentials = graph_replace(graph.model.potentials, {graph.free: free, **values}, strict=False)
        parts = [*potentials, *(pm.logp(variable, value).sum() for variable, value in values.items())]
        shared: list[Tensor] = [leaf for leaf in leaves((graph.inputs, stages)) if hasattr(leaf, "get_value")]
        arguments = [_argument_like(variable) for variable in shared]
        replacements = {old: new.astype(old.dtype) for old, new in zip(shared, arguments, strict=True)}
        density = graph_replace(pt.add(*parts, log_jacobian, to_variables), replacements, strict=False)
        return compile_with_gradient(density, z, arguments)


def compile_with_gradient(density: Tensor, z: Tensor, arguments: Sequence[Tensor]) -> ObjectCode:
    """Compile the two functions of `c_interface` for a scalar that depends on a vector and on a table of arrays."""
    density = pytensorf.rewrite_pregrad(density)
    # The derivative of a branch that is not taken must be zero, even where that branch is infinite.
    outputs = rewrite_graph(
        [density, pytensor.grad(density, z)],
        include=["merge"],
        custom_rewrite=in2out(local_mul_switch_sink, local_div_switch_sink),
    )

    module = ir.Module()
    loops, (size, position, gradient, value, table) = _function(module, "density", _REALS, _REALS, _REALS, _TABLE)
    b, lowering = loops.builder, Lowering(loops)
    given = dict(zip(arguments, lowering.read_table(table, arguments, HEADER_WORDS), strict=True))
    log_density, slopes = lowering(outputs, given | {z: loops.at(position, REAL, [size])})
    b.store(log_density[()], total := loops.variable(REAL))
    b.store(b.load(total), value)
    slopes = loops.fill(loops.at(gradient, REAL, [size]), slopes)
    with loops.over([size]) as index:
        b.store(b.fadd(b.load(total), slopes[index]), total)
    loops.free_all()
    nothing = b.fmul(b.load(total), REAL(0))  # NaN unless all are finite
    b.ret(b.select(b.fcmp_ordered("==", nothing, nothing), ZERO, WHOLE(DIVERGENT)))

    loops, (size, _, position, recorded, _) = _function(module, "copy", WHOLE, _REALS, _REALS, _TABLE)
    loops.fill(loops.at(recorded, REAL, [size]), loops.at(position, REAL, [size]))
    loops.builder.ret(ZERO)
    return ObjectCode(assembled(str(module)), tuple(lowering.callbacks))


def _function(module: ir.Module, name: str, *after_size: ir.Type) -> tuple[Loops, Sequence[ir.Value]]:
    function = ir.Function(module, ir.FunctionType(WHOLE, [WHOLE, *after_size]), name)
    function.attributes.add("nounwind")
    builder = ir.IRBuilder(function.append_basic_block("stack"))
    builder.branch(body := function.append_basic_block("body"))
    builder.position_at_end(body)
    table = function.args[-1]
    return Loops(builder, table), function.args


def _argument_like(variable: Tensor) -> Tensor:
    return pt.tensor(dtype="int64" if variable.dtype.startswith("int") else "float64", shape=variable.type.shape)
