"""Knowing a user's family or prior by the graph that it builds, which is all that a compiler sees of it.

Its class, its attributes and its code can stay the same while a number that it reads is edited. A signature holds
PyTensor's own operations, so it serves within one process only.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import toposort

from bayescr.bayes.compilation.variables import is_numeric
from bayescr.bayes.pymc_model.tensors import PYTENSOR
from bayescr.families.family import Family
from bayescr.families.susceptible import law_of
from bayescr.priors.external import ExternalPrior


def signature_of(definition: Family | ExternalPrior) -> Hashable:
    """Return a value that two families, or two priors, share only if they compute the same."""
    with pytensor.config.change_flags(floatX="float64"):  # as when compiling; float32 would round the constants
        if isinstance(definition, Family):
            return _of_family(definition)
        return _of_prior(definition)


def _of_prior(prior: ExternalPrior) -> Hashable:
    """Know a prior by the graph of its log density."""
    with pm.Model(model=None):  # apart from any model that the caller has open
        variable = prior.to_pymc("x")
    value = pt.dscalar()
    return _of_graph([value], [pm.logp(variable, value)])


def _of_family(family: Family) -> Hashable:
    """Know a family by its declaration, and by the graphs of its functions."""
    law = law_of(family)  # what a defective family adds to its law is our own code
    point = pt.dmatrix()
    arguments = {parameter.name: pt.dmatrix() for parameter in law.arguments}
    functions = [law.log_hazard, law.cumulative_hazard]
    if law.log_time_at is not None:
        functions.append(law.log_time_at)
    outputs = [pt.as_tensor(function(PYTENSOR, point, **arguments)) for function in functions]
    graph = _of_graph([point, *arguments.values()], outputs)
    return family.name, tuple(family.parameters), family.scale_family, family.dense_at_zero, graph


def _of_graph(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Hashable:
    """List a graph's operations in order, each with the numbers of the variables, or the constants, that it reads."""
    numbers = {variable: number for number, variable in enumerate(inputs)}

    def reference(variable: Variable) -> Hashable:
        return numbers[variable] if variable in numbers else _of_constant(variable)

    operations = []
    for node in toposort(outputs, blockers=inputs):
        operands = tuple(reference(variable) for variable in node.inputs)
        operations.append((node.op, operands))
        for variable in node.outputs:
            numbers[variable] = len(numbers)
    results = tuple(reference(variable) for variable in outputs)
    return tuple(operations), results


def _of_constant(variable: Variable) -> Hashable:
    """Know an array by its bytes, since it may yet be changed in place; and anything else as PyTensor does."""
    if not is_numeric(variable):
        return variable.signature() if isinstance(variable, Constant) else variable
    value = np.asarray(variable.data if isinstance(variable, Constant) else variable.get_value())
    return variable.type, value.shape, value.tobytes()
