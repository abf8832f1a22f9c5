"""All that the PyMC graph is built from, as a tree of arrays. Using a compiled model needs these, and no PyMC."""

from collections.abc import Callable, Iterator
from dataclasses import Field, dataclass, fields, is_dataclass, replace
from typing import ClassVar, Protocol, TypeGuard, cast

import numpy as np

from bayescr.bayes.pymc_model.prior_blocks import ParameterInputs, parameter_inputs
from bayescr.families.backend import Tensor
from bayescr.families.family import Family
from bayescr.priors.external import ExternalPrior
from bayescr.spec.layout import Layout, layout_of
from bayescr.spec.observation_blocks import Observations
from bayescr.spec.specification import Specification


@dataclass(frozen=True)
class GraphInputs:
    """A model as arrays. Models of one kind differ in nothing but the arrays' lengths and contents."""

    parameters: tuple[ParameterInputs, ...]
    layout: Layout
    observations: Observations


def graph_inputs(spec: Specification) -> GraphInputs:
    """Gather a model's arrays."""
    observations = {}
    for name, block in spec.observations.items():
        # Only a likelihood by unit needs to know which row each entry came from.
        observations[name] = {key: values for key, values in block.items() if key != "row"}
    parameters = tuple(parameter_inputs(spec.priors, name) for name in spec.structure.variables)
    return GraphInputs(parameters, layout_of(spec.structure), observations)


def map_arrays[T](function: Callable[[Tensor], Tensor], tree: T) -> T:
    """Apply a function to every array in a tree of frozen dataclasses, tuples and dictionaries, in a fixed order."""
    return cast(T, _mapped(function, tree))  # each branch is rebuilt as its own type, which mypy cannot follow


def _mapped(function: Callable[[Tensor], Tensor], tree: object) -> object:
    if isinstance(tree, tuple):
        return tuple(_mapped(function, branch) for branch in tree)
    if isinstance(tree, dict):
        return {key: _mapped(function, branch) for key, branch in tree.items()}
    if _is_record(tree):
        changes = {name: _mapped(function, branch) for name, branch in _branches_of(tree).items()}
        return replace(tree, **changes)
    is_array = hasattr(tree, "ndim")  # of NumPy or of PyTensor, which is not imported here
    return function(tree) if is_array else tree


def leaves(tree: object) -> Iterator[object]:
    """Yield a tree's arrays, in the order of `map_arrays`, and all else that it holds, names and classes included."""
    if isinstance(tree, tuple | dict):
        yield len(tree)
        branches = tree.items() if isinstance(tree, dict) else tree
        for branch in branches:
            yield from leaves(branch)
    elif _is_record(tree):
        yield type(tree).__name__
        yield from leaves(tuple(_branches_of(tree).values()))
    elif isinstance(tree, np.generic):  # the graph takes it as an argument, so compiled code must be handed it
        yield np.asarray(tree)
    else:
        yield tree


class _Dataclass(Protocol):
    """An instance of any dataclass."""

    __dataclass_fields__: ClassVar[dict[str, Field[Tensor]]]


def _is_record(tree: object) -> TypeGuard[_Dataclass]:
    """Whether it is a dataclass to be taken apart. A family or another library's prior is one leaf."""
    return is_dataclass(tree) and not isinstance(tree, type | Family | ExternalPrior)


def _branches_of(record: _Dataclass) -> dict[str, object]:
    return {field.name: getattr(record, field.name) for field in fields(record)}
