"""A model's log density and its gradient, as PyTensor graphs of the working coordinates and of the model's arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc import pytensorf
from pytensor.compile import SharedVariable
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.tensor.rewriting.math import local_div_switch_sink, local_mul_switch_sink

from bayescr.bayes.compilation.c_interface import wide_dtype
from bayescr.bayes.pymc_model.graph import build_graph, values_at
from bayescr.bayes.pymc_model.inputs import GraphInputs, leaves, map_arrays
from bayescr.bayes.pymc_model.tensors import PYTENSOR
from bayescr.families.backend import Tensor
from bayescr.likelihood.transforms import Stage, unconstrained
from bayescr.spec.structure import Structure

FLAGS = {"floatX": "float64", "cxx": ""}
"""PyTensor's settings while graphs are built and compiled. With no `cxx`, it folds constants without running g++."""


@dataclass(frozen=True)
class LogDensity:
    """What either compiler is given: a scalar `value` and its `gradient` in the vector `z`, which read `arguments`."""

    z: Tensor
    arguments: Sequence[Tensor]
    value: Tensor
    gradient: Tensor


def log_density_of(structure: Structure, inputs: GraphInputs, stages: tuple[Stage, ...]) -> LogDensity:
    """Return a model's log density. Its arguments stand for the arrays of `inputs` and then of `stages`."""
    with pytensor.config.change_flags(**FLAGS):
        graph = build_graph(structure, inputs)
        z = pt.dvector("z")
        stages = map_arrays(pytensor.shared, stages)

        # z gives the unconstrained vector, and that gives the values of PyMC's variables. Each map has a Jacobian.
        free, log_jacobian_to_free = unconstrained(PYTENSOR, stages, z)
        values, log_jacobian_to_values = values_at(graph, free)

        # The likelihood reads the unconstrained vector, which is known already and need not come back from the priors'.
        potentials = graph_replace(graph.model.potentials, {graph.free: free, **values}, strict=False)
        log_priors = [pm.logp(variable, value).sum() for variable, value in values.items()]
        total = pt.add(*potentials, *log_priors, log_jacobian_to_free, log_jacobian_to_values)

        # The arrays become arguments, so that the compiled code holds no data.
        shared: list[Tensor] = [leaf for leaf in leaves((graph.inputs, stages)) if isinstance(leaf, SharedVariable)]
        arguments = [_argument_like(variable) for variable in shared]
        replacements = {old: new.astype(old.dtype) for old, new in zip(shared, arguments, strict=True)}
        total = graph_replace(total, replacements, strict=False)
        return differentiated(total, z, arguments)


def differentiated(value: Tensor, z: Tensor, arguments: Sequence[Tensor]) -> LogDensity:
    """Simplify a scalar that depends on a vector and on some arrays, and take its gradient in the vector."""
    value = pytensorf.rewrite_pregrad(value)
    gradient = pytensor.grad(value, z)

    # The derivative of a branch that is not taken must be zero, even where that branch is infinite.
    zero_dead_branches = in2out(local_mul_switch_sink, local_div_switch_sink)
    value, gradient = rewrite_graph([value, gradient], include=["merge"], custom_rewrite=zero_dead_branches)
    return LogDensity(z, arguments, value, gradient)


def _argument_like(variable: Tensor) -> Tensor:
    """Return an input with a variable's axes, in the type in which a kernel is given its arrays."""
    return pt.tensor(dtype=wide_dtype(variable.dtype), shape=variable.type.shape)
