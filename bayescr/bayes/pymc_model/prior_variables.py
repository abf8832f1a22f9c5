"""The PyMC variables of each block of priors. Every function here declares them in the model that is being built."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescr._numerics import Array
from bayescr.bayes.pymc_model.prior_blocks import NamedLaw, ParameterInputs, PriorBlock
from bayescr.bayes.pymc_model.tensors import PYTENSOR
from bayescr.families.backend import Tensor, log_sum
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import ExternalPrior
from bayescr.spec.prior.share_law import ShareLaw

type ValueOfVariable = dict[Tensor, Tensor]
"""A value for each of some random variables."""


@dataclass(frozen=True)
class DeclaredBlock(ABC):
    """A block of priors, with the random variables that stand for it."""

    block: PriorBlock

    @property
    @abstractmethod
    def stated(self) -> Tensor:
        """The quantities that the priors are stated on, in the shape of the block's elements."""

    @abstractmethod
    def values_at(self, entries: Tensor) -> tuple[ValueOfVariable, Tensor]:
        """Return the variables' values for some entries at the end of the chain, and the log Jacobian of that map."""


@dataclass(frozen=True)
class _OneVariable(DeclaredBlock):
    """A variable that is the stated quantities themselves. Another library's is a scalar, for a block of one entry."""

    variable: Tensor

    @property
    def _is_external(self) -> bool:
        return isinstance(self.block.law, ExternalPrior)

    @property
    def stated(self) -> Tensor:
        return self.variable[None] if self._is_external else self.variable

    def values_at(self, entries: Tensor) -> tuple[ValueOfVariable, Tensor]:
        if self.block.positive:
            value = pt.exp(entries)
            log_jacobian = entries.sum()
        else:
            value = entries
            log_jacobian = 0.0
        return {self.variable: value[0] if self._is_external else value}, log_jacobian


@dataclass(frozen=True)
class _TotalAndShares(DeclaredBlock):
    """The two variables of a proper `BetaGamma`. The causes are on the last axis of `share`."""

    total: Tensor
    share: Tensor

    @property
    def stated(self) -> Tensor:
        return self.total[..., None] * self.share

    def values_at(self, entries: Tensor) -> tuple[ValueOfVariable, Tensor]:
        log_total = log_sum(PYTENSOR, entries, -1)
        log_shares = entries - log_total[..., None]
        values = {self.total: pt.exp(log_total), self.share: pt.exp(log_shares)}
        # From k log rates to the rates, the Jacobian is total^k * prod(shares). From those to the total and all shares
        # but one, it is total^(1 - k).
        return values, log_total.sum() + log_shares.sum()


def declare_block(parameter: ParameterInputs, position: int, dims: list[str]) -> DeclaredBlock:
    """Declare the variables of the block at a `position` among those of a parameter, whose dimensions are `dims`."""
    block = parameter.blocks[position]
    law = block.law
    name = _variable_name(parameter, position)
    block_dims = dims if parameter.is_one_block else None

    if isinstance(law, ShareLaw):
        variable = _declare_shares(name, law, block.elements, block_dims)
    elif isinstance(law, ExternalPrior):
        variable = law.to_pymc(name)
    elif not law.proper:
        variable = _declare_improper(name, law, block.elements, block_dims)
    elif law.name == BetaGamma.__name__:
        return _declare_beta_gamma(name, law, parameter, block, dims=dims)
    else:
        distribution = getattr(pm, law.name)
        variable = distribution(name, *law.numbers.values(), dims=block_dims)
    return _OneVariable(block, variable)


def _variable_name(parameter: ParameterInputs, position: int) -> str:
    """Name a block's variable after its parameter and its chain, as in ``average_cumulative_hazard``."""
    taken = pm.modelcontext(None).named_vars
    name = parameter.name if parameter.is_one_block else f"{parameter.name}_{position}"
    for link in reversed(parameter.blocks[position].restatements):
        candidates = link.variable_names(name, parameter.name)
        unused = [candidate for candidate in candidates if candidate not in taken]
        name = unused[0] if unused else candidates[-1]
    return name


def _declare_shares(name: str, law: ShareLaw, elements: Tensor, dims: list[str] | None) -> Tensor:
    """Declare effects under `OnShares` as one variable, whatever the number of covariates and levels.

    The law's arrays are the distribution's parameters. So are the `elements`, which only give it its shape.
    """

    def log_density(effects: Tensor, elements: Tensor, *arrays: Tensor) -> Tensor:
        return ShareLaw(*arrays).log_density(PYTENSOR, effects.ravel())

    def draw(elements: Array, *arrays: Array, rng: np.random.Generator, size: Sequence[int] | None) -> Array:
        draws_shape = tuple(size or ())
        # PyMC gives each argument an axis of length one for each axis of the draws.
        first_draw = (0,) * len(draws_shape)
        effects = ShareLaw(*(array[first_draw] for array in arrays)).sample(math.prod(draws_shape), rng)
        return effects.reshape(draws_shape + elements[first_draw].shape)

    arrays = (law.position, law.slope, law.log_exposure, law.failures, law.log_constant)
    axes = "(cause,term)" if elements.ndim == 2 else "(effect)"
    signature = f"{axes},(group,value),(group,value),(group,value),(group,value),(group)->{axes}"
    return pm.CustomDist(name, elements, *arrays, logp=log_density, random=draw, signature=signature, dims=dims)


def _declare_improper(name: str, law: NamedLaw, elements: Tensor, dims: list[str] | None) -> Tensor:
    """Declare an improper `Gamma` or `BetaGamma`, which PyMC lacks, as a flat variable and a potential.

    A gamma kernel is ``total^(shape - 1) exp(-rate * total)``. For `BetaGamma` it is multiplied by
    ``total * prod(value^(weight - 1) / total^weight)``: the Dirichlet kernel of the shares, with its Jacobian.
    """
    variable = pm.HalfFlat(name, dims=dims, shape=None if dims else tuple(elements.shape))
    if law.name == BetaGamma.__name__:
        weights = law.numbers["shares"]
        total = variable.sum(-1)
        by_cause = (weights - 1) * pt.log(variable) - weights * pt.log(total)[..., None]
        of_shares = by_cause.sum(-1) + pt.log(total)
    else:
        total = variable
        of_shares = 0.0
    log_kernel = of_shares + (law.numbers["shape"] - 1) * pt.log(total) - law.numbers["rate"] * total
    pm.Potential(f"{name}_kernel", log_kernel.sum())
    return variable


def _declare_beta_gamma(
    name: str, law: NamedLaw, parameter: ParameterInputs, block: PriorBlock, *, dims: list[str]
) -> DeclaredBlock:
    """Declare a gamma total and its Dirichlet shares. If they are the whole parameter, they get named dimensions."""
    shape = law.numbers["shape"]
    rate = law.numbers["rate"]
    weights = law.numbers["shares"]
    if _has_every_cause_unrestated(parameter, block, dims):
        cause_dim, *step_dims = dims
        total = pm.Gamma(f"total_{parameter.name}", shape, rate, dims=step_dims)
        share = pm.Dirichlet("share", weights, dims=[*step_dims, cause_dim])
    else:
        total = pm.Gamma(f"{name}_total", shape, rate)
        share = pm.Dirichlet(f"{name}_share", weights)
    return _TotalAndShares(block, total, share)


def _has_every_cause_unrestated(parameter: ParameterInputs, block: PriorBlock, dims: list[str]) -> bool:
    """Whether a `BetaGamma` block is its parameter's only one, and is on the rates of all causes as they are."""
    if len(parameter.blocks) > 1 or block.restatements or block.elements.ndim != len(dims):
        return False
    n_causes = len(pm.modelcontext(None).coords[dims[0]])
    return block.elements.get_value().shape[-1] == n_causes
