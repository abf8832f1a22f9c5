"""All that the PyMC graph is built from, as a tree of arrays. Using a compiled model needs these, and no PyMC."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import cast

import numpy as np

from bayescr._numerics import Array
from bayescr.families.backend import Tensor
from bayescr.families.family import Family
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import ExternalPrior
from bayescr.priors.on_covariates import OnAverage, OnShares
from bayescr.spec.layout import Layout, layout_of
from bayescr.spec.observations import Observations
from bayescr.spec.prior.component import AveragedComponent, PriorComponent, SharesComponent, Turn
from bayescr.spec.prior.effect_laws import Average, ShareLaw
from bayescr.spec.prior.time_scale import TimeScale
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class PriorBlock:
    """The entries of one parameter whose priors are of one kind, and so make one PyMC variable.

    Attributes
    ----------
    law : str or ExternalPrior
        The name of a prior class, or another library's prior on a single entry.
    numbers : dict
        Each hyperparameter, entry by entry; for `BetaGamma`, step by step.
    elements : array
        For `BetaGamma`, the causes are on the last axis.
    time_scale, point, others
        If the prior is on a life: its tie to the parameter, where it is stated, and the elements of the cause's shapes.
    sd : array or None
        For the members of hierarchies, the element of each one's standard deviation. For effects under
        `shares`, that of the shape whose power `sd_power` they are measured in.
    shares : ShareLaw or None
        For `OnShares`, the joint law of the entries.
    average : Average or None
        For `OnAverage`, the restatement under which the law holds.
    """

    law: str | ExternalPrior
    proper: bool
    numbers: dict[str, Tensor]
    elements: Tensor
    time_scale: TimeScale | None
    point: Tensor | None
    others: dict[str, Tensor]
    sd: Tensor | None = None
    sd_power: Tensor | None = None
    shares: ShareLaw | None = None
    average: Average | None = None

    @property
    def turn(self) -> Turn:
        """When it can be declared: after the parameters that its entries are a function of."""
        if self.time_scale is not None:
            return Turn.ON_LIFE
        if self.average is not None:
            return Turn.AVERAGED
        return Turn.PLAIN if self.sd is None else Turn.SCALED_EFFECTS


@dataclass(frozen=True)
class ParameterInputs:
    """One parameter's priors.

    Unless one block is the whole array, `order` picks it from their entries and the unconstrained `fixed` ones, put end
    to end.
    """

    name: str
    positive: bool
    blocks: tuple[PriorBlock, ...]
    order: Tensor | None
    fixed: Tensor | None


@dataclass(frozen=True)
class GraphInputs:
    """A model as arrays. Models of one kind differ in nothing but the arrays' lengths and contents."""

    parameters: tuple[ParameterInputs, ...]
    layout: Layout
    observations: Observations


def graph_inputs(spec: Specification) -> GraphInputs:
    """Gather a model's arrays."""
    observations = {name: {k: v for k, v in block.items() if k != "row"} for name, block in spec.observations.items()}
    parameters = tuple(_parameter(spec, name) for name in spec.structure.variables)
    return GraphInputs(parameters, layout_of(spec.structure), observations)


def _parameter(spec: Specification, name: str) -> ParameterInputs:
    elements = spec.structure.variables[name].elements
    members, estimated = spec.structure.members[elements], spec.structure.constraints.estimated[elements]
    groups: dict[object, list[PriorComponent]] = {}
    for component in dict.fromkeys(spec.priors.of_element[element] for element in elements[estimated & ~members]):
        groups.setdefault(_block_key(component), []).append(component)
    single = [not isinstance(components[0].prior, ExternalPrior | BetaGamma) for components in groups.values()]
    whole = members.all() or (single == [True] and not members.any() and estimated.all())
    blocks = tuple(_block(components, elements.shape if whole else None) for components in groups.values())
    if members.any():
        blocks += (_members(spec.structure, elements if whole else elements[members]),)
    values = spec.structure.transform.to_unconstrained(spec.structure.constraints.fixed_entries)
    fixed = elements[~np.isnan(values[elements])]
    listed = np.concatenate([*(block.elements.ravel() for block in blocks), fixed])
    order = np.argsort(listed)[np.searchsorted(np.sort(listed), spec.structure.constraints.source[elements])]
    positive = spec.structure.elements[elements.flat[0]].positive
    return ParameterInputs(name, positive, blocks, None if whole else order, values[fixed] if len(fixed) else None)


def _block_key(component: PriorComponent) -> tuple[object, ...]:
    """Return what components must have in common to make one block."""
    if isinstance(component, SharesComponent):
        return OnShares, component.scale is None
    law = component.elements if isinstance(component.prior, ExternalPrior) else type(component.prior)
    averaged_over = component.given.exposure if isinstance(component.given, OnAverage) else None
    return law, component.prior.proper, component.time_scale, len(component.elements), averaged_over


def _shares_block(components: list[SharesComponent], shape: tuple[int, ...] | None) -> PriorBlock:
    elements = np.sort(np.concatenate([component.elements for component in components]))
    positions = [np.searchsorted(elements, component.elements) for component in components]
    shares = ShareLaw.joined([component.law for component in components], positions)
    shape = elements.shape if shape is None else shape
    block = PriorBlock("OnShares", True, {}, elements.reshape(shape), None, None, {}, shares=shares)
    if components[0].scale is None:
        return block
    scale_of = {element: component.scale for component in components for element in component.elements}
    shape_elements, powers = zip(*(scale_of[element] for element in elements.tolist()), strict=True)
    return replace(block, sd=np.reshape(shape_elements, shape), sd_power=np.reshape(powers, shape))


def _members(structure: Structure, elements: Array) -> PriorBlock:
    sd = np.zeros(len(structure.elements), int)
    for hierarchy in structure.hierarchies:
        sd[hierarchy.elements] = hierarchy.sd[:, None]
    standard = {"mu": np.zeros(elements.shape), "sigma": np.ones(elements.shape)}
    return PriorBlock("Normal", True, standard, elements, None, None, {}, sd[elements])


def _block(components: list[PriorComponent], shape: tuple[int, ...] | None) -> PriorBlock:
    first = components[0]
    if isinstance(first, SharesComponent):
        return _shares_block(cast(list[SharesComponent], components), shape)

    def stacked(values: list[object]) -> Array:
        array = np.array(values)
        return (
            array[0, ...]
            if len(first.elements) > 1 and len(components) == 1
            else array.reshape(array.shape if shape is None else shape)
        )

    prior = first.prior
    names = [] if isinstance(prior, ExternalPrior) else list(vars(prior))
    return PriorBlock(
        prior if isinstance(prior, ExternalPrior) else type(prior).__name__,
        prior.proper,
        {name: stacked([getattr(component.prior, name) for component in components]) for name in names},
        stacked(
            [component.elements if len(component.elements) > 1 else component.elements[0] for component in components]
        ),
        first.time_scale,
        stacked([component.point for component in components]) if first.time_scale else None,
        {name: stacked([dict(component.others)[name] for component in components]) for name, _ in first.others},
        average=first.average if isinstance(first, AveragedComponent) else None,
    )


def map_arrays[T](function: Callable[[Tensor], Tensor], tree: T) -> T:
    """Apply a function to every array in a tree of frozen dataclasses, tuples and dictionaries, in a fixed order."""
    mapped: object
    if isinstance(tree, tuple):
        mapped = tuple(map_arrays(function, part) for part in tree)
    elif isinstance(tree, dict):
        mapped = {key: map_arrays(function, part) for key, part in tree.items()}
    elif is_dataclass(tree) and not isinstance(tree, type | Family | ExternalPrior):
        mapped = replace(tree, **{f.name: map_arrays(function, getattr(tree, f.name)) for f in fields(tree)})
    else:
        mapped = function(tree) if hasattr(tree, "ndim") else tree
    return cast(T, mapped)


def leaves(tree: object) -> Iterator[object]:
    """Yield, in the same order, a tree's arrays and all else that it holds, names and classes included."""
    if isinstance(tree, tuple | dict):
        yield len(tree)
        for part in tree.items() if isinstance(tree, dict) else tree:
            yield from leaves(part)
    elif is_dataclass(tree) and not isinstance(tree, type | Family | ExternalPrior):
        yield type(tree).__name__
        yield from leaves(tuple(getattr(tree, f.name) for f in fields(tree)))
    elif isinstance(tree, np.generic):  # the graph takes it as an argument, so compiled code must be handed it
        yield np.asarray(tree)
    else:
        yield tree
