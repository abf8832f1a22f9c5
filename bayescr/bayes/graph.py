"""The PyMC model: the one that `to_pymc` shows, and the one that is sampled."""

from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayescr._numerics import Array
from bayescr.bayes.inputs import GraphInputs, ParameterInputs, PriorBlock, map_arrays
from bayescr.bayes.tensors import PYTENSOR
from bayescr.data.records import Records
from bayescr.families.backend import Tensor, log_sum
from bayescr.likelihood.hazards import Hazards
from bayescr.likelihood.terms import terms
from bayescr.priors.external import ExternalPrior
from bayescr.simulation.lives import draw_lives, system_of
from bayescr.spec.observations import Observations, dimensions
from bayescr.spec.structure import Structure
from bayescr.spec.time_scale import shapes_at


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
        # A time scale whose prior is on a life is a function of the shapes, and a pooled effect of its sd.
        for parameter in sorted(inputs.parameters, key=lambda own: any(map(_is_derived, own.blocks))):
            coords = structure.variables[parameter.name].coords
            dims = [structure.dimension(parameter.name, dim, labels) for dim, labels in coords.items()]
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


def _is_derived(block: PriorBlock) -> bool:
    return block.time_scale is not None or block.sd is not None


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
        life = system_of(structure, structure.constrained(free.reshape(1, -1)), units.rows(rows).columns)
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
            name = quantity if whole and quantity not in pm.modelcontext(None).named_vars else f"{name}_{quantity}"
        if block.sd is not None:
            name = f"standardised_{parameter.name}"
        if block.law == "BetaGamma" and block.proper:
            stated, variables = _declare_beta_gamma(parameter, block, dims, name)
        else:
            stated, variables = _declare_prior(name, block, dims if whole else None)
        priors.append((block, parameter.positive or scale is not None, variables))
        if whole and not _is_derived(block):
            return stated
        free = pt.log(stated) if parameter.positive or scale else stated
        if scale:
            free = scale.parameter(
                PYTENSOR, free, shapes_at(PYTENSOR, scale.family, earlier, block.others), block.point
            )
        parts.append(free if block.sd is None else free * pt.exp(earlier[block.sd]))
    parts += [] if parameter.fixed is None else [parameter.fixed]
    free = parts[0] if whole else pt.concatenate([part.ravel() for part in parts])[parameter.order]
    return pm.Deterministic(parameter.name, pt.exp(free) if parameter.positive else free, dims=dims)


def _declare_prior(name: str, block: PriorBlock, dims: list[str] | None) -> tuple[Tensor, list[Tensor]]:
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
    alone = len(parameter.blocks) == 1 and len(dims) == block.elements.ndim
    alone = alone and block.elements.get_value().shape[-1] == len(pm.modelcontext(None).coords[dims[0]])
    names = (f"total_{parameter.name}", "share") if alone else (f"{name}_total", f"{name}_share")
    total = pm.Gamma(names[0], block.numbers["shape"], block.numbers["rate"], dims=dims[1:] if alone else None)
    share = pm.Dirichlet(names[1], block.numbers["shares"], dims=[*dims[1:], dims[0]] if alone else None)
    return total[..., None] * share, [total, share]


def values_at(graph: Graph, free: Tensor) -> tuple[dict[Tensor, Tensor], Tensor]:
    """Return each random variable's value at an unconstrained vector, and the log Jacobian of that map."""
    values, log_jacobian = dict[Tensor, Tensor](), 0.0
    for block, positive, variables in graph.priors:
        own = free[block.elements]
        if scale := block.time_scale:
            others = shapes_at(PYTENSOR, scale.family, free, block.others)
            own, log_slope = scale.log_quantity(PYTENSOR, own, others, block.point)
            log_jacobian += log_slope.sum()
        if block.sd is not None:
            own, log_jacobian = own * pt.exp(-free[block.sd]), log_jacobian - free[block.sd].sum()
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
