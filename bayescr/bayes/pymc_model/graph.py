"""The PyMC model: the one that `to_pymc` shows, and the one that is sampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayescr._numerics import Array
from bayescr.bayes.pymc_model.inputs import GraphInputs, ParameterInputs, PriorBlock, map_arrays
from bayescr.bayes.pymc_model.tensors import PYTENSOR
from bayescr.data.records import Records
from bayescr.families.backend import Tensor, log_sum
from bayescr.likelihood.hazards import Hazards
from bayescr.likelihood.terms import terms
from bayescr.priors.external import ExternalPrior
from bayescr.simulation.lives import draw_lives, system_of
from bayescr.spec.observations import Observations, dimensions
from bayescr.spec.prior.component import Turn
from bayescr.spec.prior.effect_laws import ShareLaw
from bayescr.spec.prior.time_scale import shapes_at
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Graph:
    """A PyMC model, and the places in it that a sampler with coordinates of its own needs.

    Attributes
    ----------
    inputs : GraphInputs
        With a shared variable for each array.
    free : tensor
        The unconstrained parameter vector, which the likelihood reads.
    priors : list
        Each block of priors, whether it is of positive numbers, and its random variables.
    """

    model: pm.Model
    inputs: GraphInputs
    free: Tensor
    priors: list[tuple[PriorBlock, bool, list[Tensor]]]


def build_graph(structure: Structure, inputs: GraphInputs, units: Records | None = None) -> Graph:
    """Build the model as one would by hand: a variable for each parameter, with named dimensions.

    The likelihood's terms are potentials. Given the records that the rows lead back to, they are gathered by unit.
    """
    with (
        pytensor.config.change_flags(floatX="float64"),
        pm.Model(coords={"cause": structure.causes}, model=None) as model,
    ):
        observations = {name: _declare_data(name, block) for name, block in inputs.observations.items()}
        inputs = replace(map_arrays(pytensor.shared, replace(inputs, observations={})), observations=observations)
        arrays = {name: pt.zeros(variable.elements.shape) for name, variable in structure.variables.items()}
        priors: list[tuple[PriorBlock, bool, list[Tensor]]] = []
        for parameter in sorted(inputs.parameters, key=_turn):
            coords = structure.variables[parameter.name].coords
            dims = [structure.names.dimension(parameter.name, dim, labels) for dim, labels in coords.items()]
            model.add_coords(dict(zip(dims, coords.values(), strict=True)))
            value = _declare_parameter(parameter, dims, _joined(arrays), priors)
            arrays[parameter.name] = pt.log(value) if parameter.positive else value
        free = _joined(arrays)
        hazards = Hazards(PYTENSOR, inputs.layout, free)
        if units is None:
            for name, values in terms(hazards, observations):
                pm.Potential(name, values.sum())
        else:
            _declare_lives(structure, units, hazards, observations, free)
    return Graph(model, inputs, free, priors)


def _turn(parameter: ParameterInputs) -> Turn:
    return max((block.turn for block in parameter.blocks), default=Turn.PLAIN)


def _log_unit(block: PriorBlock, free: Tensor) -> Tensor:
    """Return the log of what the entries of a block with an `sd` are measured in."""
    return free[block.sd] if block.sd_power is None else block.sd_power * free[block.sd]


def _joined(arrays: dict[str, Tensor]) -> Tensor:
    return pt.specify_shape(pt.concatenate([array.ravel() for array in arrays.values()]).copy(), (None,))


def _declare_data(name: str, block: dict[str, Tensor]) -> dict[str, Tensor]:
    return {
        key: values if key == "row" else pm.Data(f"{name}_{key}", values, dims=dimensions(name, key))
        for key, values in block.items()
    }


def _declare_lives(
    structure: Structure, units: Records, hazards: Hazards, observations: Observations, free: Tensor
) -> None:
    by_row, rows = pt.zeros(len(units.time)), np.arange(len(units.time)).repeat(units.count)
    for name, block in observations.items():
        for _, values in terms(hazards, {name: block}):
            by_row = by_row[block["row"]].inc(values)
    pm.modelcontext(None).add_coord("unit", range(len(rows)))

    def uncensored(_: Array, free: Array, rng: np.random.Generator, size: object) -> Array:
        life = system_of(
            structure, structure.transform.from_unconstrained(free.reshape(1, -1)), units.rows(rows).columns
        )
        return draw_lives(life, np.zeros(len(rows)), rng)[0]

    pm.CustomDist(
        "life",
        (by_row / units.count)[rows],
        free,
        logp=lambda life, log_likelihood, free: log_likelihood,
        random=uncensored,
        signature="(),(parameter)->()",
        observed=units.time[rows],
        dims="unit",
    )


def _declare_parameter(
    parameter: ParameterInputs, dims: list[str], earlier: Tensor, priors: list[tuple[PriorBlock, bool, list[Tensor]]]
) -> Tensor:
    """Declare a parameter; or the quantities that its priors are on, with the parameter as a function of those."""
    parts, whole = [], parameter.order is None
    for position, block in enumerate(parameter.blocks):
        name = parameter.name if whole else f"{parameter.name}_{position}"
        if scale := block.time_scale:
            quantity = "life_quantile" if scale.on_quantile else "cumulative_hazard"
            longer_name = f"{name}_{quantity}"
            name = _unused(quantity, longer_name) if whole else longer_name
        if block.sd is not None:
            name = f"standardised_{name if block.shares else parameter.name}"
        if block.average is not None:
            name = _unused(f"average_{name}", f"average_{parameter.name}_{name}")
        if block.law == "BetaGamma" and block.proper:
            stated, variables = _declare_beta_gamma(parameter, block, dims, name)
        else:
            stated, variables = _declare_prior(name, block, dims if whole else None)
        priors.append((block, parameter.positive or scale is not None, variables))
        if whole and block.turn == Turn.PLAIN:
            return stated
        free = pt.log(stated) if parameter.positive or scale else stated
        offsets = None if block.average is None else block.average.offsets(PYTENSOR, earlier)
        if scale:
            restated = earlier if offsets is None else earlier + offsets
            others = shapes_at(PYTENSOR, scale.family, restated, block.others)
            free = scale.parameter(PYTENSOR, free, others, block.point)
        if offsets is not None:
            free = free - offsets[block.elements]
        if block.sd is not None:
            free = free * pt.exp(_log_unit(block, earlier))
        parts.append(free)
    parts += [] if parameter.fixed is None else [parameter.fixed]
    free = parts[0] if whole else pt.concatenate([part.ravel() for part in parts])[parameter.order]
    return pm.Deterministic(parameter.name, pt.exp(free) if parameter.positive else free, dims=dims)


def _unused(name: str, longer_name: str) -> str:
    return longer_name if name in pm.modelcontext(None).named_vars else name


def _declare_shares(name: str, law: ShareLaw, elements: Tensor, dims: list[str] | None) -> Tensor:
    """Declare effects under `OnShares` as one variable, whatever the number of covariates and levels."""

    def log_density(effects: Tensor, elements: Tensor, *arrays: Tensor) -> Tensor:
        return ShareLaw(*arrays).log_density(PYTENSOR, effects.ravel())

    def draw(elements: Array, *arrays: Array, rng: np.random.Generator, size: Sequence[int] | None) -> Array:
        leading = tuple(size or ())
        # PyMC gives each argument an axis of length one for each axis of the draws.
        own_law = ShareLaw(*(array[(0,) * len(leading)] for array in arrays))
        return own_law.sample(math.prod(leading), rng).reshape(leading + elements.shape[len(leading) :])

    axes = "(cause,term)" if elements.ndim == 2 else "(effect)"
    return pm.CustomDist(
        name,
        elements,
        *(getattr(law, field.name) for field in fields(law)),
        logp=log_density,
        random=draw,
        signature=f"{axes},(group,value),(group,value),(group,value),(group,value),(group)->{axes}",
        dims=dims,
    )


def _declare_prior(name: str, block: PriorBlock, dims: list[str] | None) -> tuple[Tensor, list[Tensor]]:
    if block.shares is not None:
        variable = _declare_shares(name, block.shares, block.elements, dims)
        return variable, [variable]
    if isinstance(block.law, ExternalPrior):
        variable = block.law.to_pymc(name)
        return variable[None], [variable]
    if block.proper:
        variable = getattr(pm, block.law)(name, *block.numbers.values(), dims=dims)
        return variable, [variable]
    variable = pm.HalfFlat(name, dims=dims, shape=None if dims else tuple(block.elements.shape))
    numbers, total, kernel = block.numbers, variable, 0.0
    if block.law == "BetaGamma":
        total = variable.sum(-1)
        kernel = ((numbers["shares"] - 1) * pt.log(variable) - numbers["shares"] * pt.log(total)[..., None]).sum(-1)
        kernel += pt.log(total)
    pm.Potential(f"{name}_kernel", (kernel + (numbers["shape"] - 1) * pt.log(total) - numbers["rate"] * total).sum())
    return variable, [variable]


def _declare_beta_gamma(
    parameter: ParameterInputs, block: PriorBlock, dims: list[str], name: str
) -> tuple[Tensor, list[Tensor]]:
    alone = len(parameter.blocks) == 1 and len(dims) == block.elements.ndim and block.average is None
    alone = alone and block.elements.get_value().shape[-1] == len(pm.modelcontext(None).coords[dims[0]])
    names = (f"total_{parameter.name}", "share") if alone else (f"{name}_total", f"{name}_share")
    total = pm.Gamma(names[0], block.numbers["shape"], block.numbers["rate"], dims=dims[1:] if alone else None)
    share = pm.Dirichlet(names[1], block.numbers["shares"], dims=[*dims[1:], dims[0]] if alone else None)
    return total[..., None] * share, [total, share]


def values_at(graph: Graph, free: Tensor) -> tuple[dict[Tensor, Tensor], Tensor]:
    """Return each random variable's value at an unconstrained vector, and the log Jacobian of that map."""
    values, log_jacobian = dict[Tensor, Tensor](), 0.0
    for block, positive, variables in graph.priors:
        # The restatement is a shear, whose Jacobian is one.
        restated = free if block.average is None else free + block.average.offsets(PYTENSOR, free)
        own = restated[block.elements]
        if scale := block.time_scale:
            others = shapes_at(PYTENSOR, scale.family, restated, block.others)
            own, log_slope = scale.log_quantity(PYTENSOR, own, others, block.point)
            log_jacobian += log_slope.sum()
        if block.sd is not None:
            log_unit = _log_unit(block, free)
            own = own * pt.exp(-log_unit)
            log_jacobian -= log_unit.sum()
        if len(variables) == 2:
            log_total = log_sum(PYTENSOR, own, -1)
            log_shares = own - log_total[..., None]
            values |= dict(zip(variables, map(pt.exp, (log_total, log_shares)), strict=True))
            log_jacobian += log_total.sum() + log_shares.sum()
        else:
            value = pt.exp(own) if positive else own
            values[variables[0]] = value[0] if isinstance(block.law, ExternalPrior) else value
            log_jacobian += own.sum() if positive else 0.0
    return values, log_jacobian
