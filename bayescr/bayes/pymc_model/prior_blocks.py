"""Each parameter's priors as arrays, gathered into blocks so that the graph does not grow with the model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayescr._numerics import Array
from bayescr.families.backend import Tensor
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import ExternalPrior
from bayescr.priors.on_covariates import OnAverage, OnShares
from bayescr.priors.values import hyperparameters
from bayescr.spec.prior.component import PriorComponent, SharesComponent
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.prior.restatements import InStandardDeviations, LayOut, Restatement, Turn, turn_of
from bayescr.spec.prior.share_law import ShareLaw
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class NamedLaw:
    """Priors of one built-in class.

    Attributes
    ----------
    name : str
        That of the class. But for `BetaGamma`, PyMC has a distribution of this name with the same arguments.
    proper : bool
    numbers : dict
        Each hyperparameter, entry by entry; for `BetaGamma`, step by step.
    """

    name: str
    proper: bool
    numbers: dict[str, Tensor]


@dataclass(frozen=True)
class PriorBlock:
    """The entries of one parameter whose priors are of one kind, and so make one PyMC variable.

    Attributes
    ----------
    law : NamedLaw, ShareLaw or ExternalPrior
        The law of the variable. Another library's prior is on a single entry.
    positive : bool
        Whether the variable is positive, so that the chain ends in its logarithm.
    elements : array of int
        For `BetaGamma`, the causes are on the last axis.
    restatements : tuple of Restatement
        The chain that leads from the elements to the variable.
    """

    law: NamedLaw | ShareLaw | ExternalPrior
    positive: bool
    elements: Tensor
    restatements: tuple[Restatement, ...]


@dataclass(frozen=True)
class ParameterInputs:
    """One parameter's priors.

    Attributes
    ----------
    name : str
    positive : bool
    blocks : tuple of PriorBlock
    order : array of int or None
        Picks the parameter's array from the blocks' entries and the fixed ones, put end to end. None if one block is
        the whole array.
    fixed : array or None
        The fixed entries, unconstrained, if there are any.
    """

    name: str
    positive: bool
    blocks: tuple[PriorBlock, ...]
    order: Tensor | None
    fixed: Tensor | None

    @property
    def is_one_block(self) -> bool:
        """Whether a single block, in the parameter's own shape, is the whole array."""
        return self.order is None

    @property
    def turn(self) -> Turn:
        """When it can be declared: after the parameters that its entries are a function of."""
        return turn_of(link for block in self.blocks for link in block.restatements)


def parameter_inputs(priors: JointPrior, name: str) -> ParameterInputs:
    """Gather the priors and the fixed values of one parameter."""
    structure = priors.structure
    elements = structure.variables[name].elements
    positive = structure.first_of(name).positive
    is_member = structure.members[elements]
    has_prior = structure.constraints.estimated[elements] & ~is_member

    groups = _alike_components(priors, elements[has_prior])
    is_one_block = is_member.all() or (has_prior.all() and _can_take_any_shape(groups))
    shape = elements.shape if is_one_block else None
    blocks = [_block(components, shape, positive) for components in groups]
    if is_member.any():
        members = elements if is_one_block else elements[is_member]
        blocks.append(_block_of_members(structure, members, positive))

    fixed_entries = structure.transform.to_unconstrained(structure.constraints.fixed_entries)
    fixed_elements = elements[structure.constraints.fixed[elements]]
    fixed = fixed_entries[fixed_elements] if len(fixed_elements) else None

    order = None
    if not is_one_block:
        end_to_end = np.concatenate([*(block.elements.ravel() for block in blocks), fixed_elements])
        order = _positions_in(end_to_end, structure.constraints.source[elements])
    return ParameterInputs(name=name, positive=positive, blocks=tuple(blocks), order=order, fixed=fixed)


def _positions_in(listed: Array, wanted: Array) -> Array:
    """Return where each of the `wanted` elements lies in a list of distinct ones."""
    ascending = np.argsort(listed)
    return ascending[np.searchsorted(listed[ascending], wanted)]


def _alike_components(priors: JointPrior, elements: Array) -> list[list[PriorComponent]]:
    """Sort the components of some elements into groups, each of which can make one block."""
    groups: dict[tuple[object, ...], list[PriorComponent]] = {}
    for component in dict.fromkeys(priors.of_element[element] for element in elements):
        groups.setdefault(_block_key(component), []).append(component)
    return list(groups.values())


def _block_key(component: PriorComponent) -> tuple[object, ...]:
    """Return what components must have in common to make one block."""
    chain = tuple(type(link) for link in component.restatements)
    prior = component.prior
    if isinstance(prior, OnShares):
        return OnShares, chain
    if isinstance(prior, ExternalPrior):  # it declares a single number, so each is a block of its own
        return ExternalPrior, component.elements
    averaged_over = component.given.exposure if isinstance(component.given, OnAverage) else None
    return type(prior), prior.proper, len(component.elements), chain, component.time_scale, averaged_over


def _can_take_any_shape(groups: Sequence[Sequence[PriorComponent]]) -> bool:
    """Whether there is just one group, and its law leaves the shape of its variable open."""
    return len(groups) == 1 and not isinstance(groups[0][0].prior, ExternalPrior | BetaGamma)


def _block(components: Sequence[PriorComponent], shape: tuple[int, ...] | None, positive: bool) -> PriorBlock:
    """Join alike components of a parameter that may be `positive`. The entries take a `shape`, if one is given."""
    on_shares = [component for component in components if isinstance(component, SharesComponent)]
    if on_shares:
        return _block_of_shares(on_shares, shape, positive)

    first = components[0]
    is_joint = len(first.elements) > 1

    def lay_out(values: Sequence[object]) -> Array:
        stacked = np.array(values)
        if is_joint and len(components) == 1:  # a BetaGamma in one step has no axis of steps
            return stacked[0, ...]
        return stacked if shape is None else stacked.reshape(shape)

    elements = [component.elements if is_joint else component.elements[0] for component in components]
    return PriorBlock(
        law=_joined_law(components, lay_out),
        positive=positive or first.time_scale is not None,
        elements=lay_out(elements),
        restatements=_joined_chain(components, lay_out),
    )


def _joined_law(components: Sequence[PriorComponent], lay_out: LayOut) -> NamedLaw | ExternalPrior:
    prior = components[0].prior
    if isinstance(prior, ExternalPrior):
        return prior
    by_component = [hyperparameters(component.prior) for component in components]
    numbers = {name: lay_out([values[name] for values in by_component]) for name in by_component[0]}
    return NamedLaw(type(prior).__name__, prior.proper, numbers)


def _joined_chain(components: Sequence[PriorComponent], lay_out: LayOut) -> tuple[Restatement, ...]:
    """Join the components' chains, link by link."""
    chains = [component.restatements for component in components]
    return tuple(links[0].joined(links, lay_out) for links in zip(*chains, strict=True))


def _block_of_shares(
    components: Sequence[SharesComponent], shape: tuple[int, ...] | None, positive: bool
) -> PriorBlock:
    """Join components on effects, whose entries are then in the order of the parameter vector."""
    end_to_end = np.concatenate([component.elements for component in components])
    sizes = [len(component.elements) for component in components]
    ascending = np.argsort(end_to_end)
    elements = end_to_end[ascending]
    block_shape = elements.shape if shape is None else shape

    def lay_out(values: Sequence[object]) -> Array:
        by_element = np.array(values).repeat(sizes)
        return by_element[ascending].reshape(block_shape)

    positions = [np.searchsorted(elements, component.elements) for component in components]
    return PriorBlock(
        law=ShareLaw.joined([component.law for component in components], positions),
        positive=positive,
        elements=elements.reshape(block_shape),
        restatements=_joined_chain(components, lay_out),
    )


def _block_of_members(structure: Structure, members: Array, positive: bool) -> PriorBlock:
    """Return the block of some members of hierarchies, which are standard normal in units of their sd."""
    sd_of_element = np.zeros(len(structure.elements), int)
    for hierarchy in structure.hierarchies:
        sd_of_element[hierarchy.elements] = hierarchy.sd[:, None]
    standard = {"mu": np.zeros(members.shape), "sigma": np.ones(members.shape)}
    return PriorBlock(
        law=NamedLaw("Normal", proper=True, numbers=standard),
        positive=positive,
        elements=members,
        restatements=(InStandardDeviations(sd_of_element[members]),),
    )
