"""The PyMC model: the one that `to_pymc` shows, and the one that is sampled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayescr._numerics import Array
from bayescr.bayes.pymc_model.inputs import GraphInputs, map_arrays
from bayescr.bayes.pymc_model.prior_blocks import ParameterInputs
from bayescr.bayes.pymc_model.prior_variables import DeclaredBlock, ValueOfVariable, declare_block
from bayescr.bayes.pymc_model.tensors import PYTENSOR
from bayescr.data.records import Records
from bayescr.families.backend import Tensor
from bayescr.likelihood.formulas import contributions
from bayescr.likelihood.hazards import Hazards
from bayescr.simulation.lives import UnitLives
from bayescr.spec.observation_blocks import Observations, dimensions
from bayescr.spec.points import SCHEDULE
from bayescr.spec.prior.restatements import Restated, apply_chain, undo_chain
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class Graph:
    """A PyMC model, and the places in it that a sampler with coordinates of its own needs.

    Attributes
    ----------
    model : pymc.Model
    inputs : GraphInputs
        With a shared variable for each array.
    free : tensor
        The unconstrained parameter vector, which the likelihood reads.
    priors : list of DeclaredBlock
    """

    model: pm.Model
    inputs: GraphInputs
    free: Tensor
    priors: list[DeclaredBlock]


def build_graph(structure: Structure, inputs: GraphInputs, units: Records | None = None) -> Graph:
    """Build the model as one would by hand: a variable for each parameter, with named dimensions.

    The likelihood's terms are potentials. Given the records that the rows lead back to, they are gathered by unit.
    Any rows after those of the `units` are earlier data, which make one potential.
    """
    with (
        pytensor.config.change_flags(floatX="float64"),
        pm.Model(coords={"cause": structure.causes}, model=None) as model,
    ):
        shared = _as_shared_variables(inputs)
        free, priors = _declare_parameters(structure, shared.parameters)
        hazards = Hazards(PYTENSOR, shared.layout, free)
        if units is None:
            for name, by_row in contributions(hazards, shared.observations):
                pm.Potential(name, by_row.sum())
        else:
            n_rows = 1 + int(inputs.observations["observed"]["row"].max())
            n_own_rows = len(units.time)
            by_row = _log_likelihood_by_row(hazards, shared.observations, n_rows)
            _declare_lives(structure, units, by_row[:n_own_rows], free)
            if n_rows > n_own_rows:
                pm.Potential("earlier_data", by_row[n_own_rows:].sum())
    return Graph(model, shared, free, priors)


def values_at(graph: Graph, free: Tensor) -> tuple[ValueOfVariable, Tensor]:
    """Return each random variable's value at an unconstrained vector, and the log Jacobian of that map."""
    values: ValueOfVariable = {}
    log_jacobian = 0.0
    for declared in graph.priors:
        block = declared.block
        start = Restated(vector=free, elements=block.elements, entries=free[block.elements], log_jacobian=log_jacobian)
        end = apply_chain(PYTENSOR, block.restatements, start)
        block_values, log_jacobian_to_values = declared.values_at(end.entries)
        values |= block_values
        log_jacobian = end.log_jacobian + log_jacobian_to_values
    return values, log_jacobian


# The data.


def _as_shared_variables(inputs: GraphInputs) -> GraphInputs:
    """Put a shared variable in the place of each array. Those of the observations are the model's named data."""
    observations = {name: _declare_data(name, block) for name, block in inputs.observations.items()}
    all_else = map_arrays(pytensor.shared, replace(inputs, observations={}))
    return replace(all_else, observations=observations)


def _declare_data(name: str, block: dict[str, Tensor]) -> dict[str, Tensor]:
    """Declare the arrays of one block of observations, but for the numbers of their rows, which are no data."""
    declared = {}
    for key, values in block.items():
        if key == "row":
            declared[key] = values
        elif key == SCHEDULE:
            declared[key] = map_arrays(pytensor.shared, values)
        else:
            declared[key] = pm.Data(f"{name}_{key}", values, dims=dimensions(name, key))
    return declared


# The parameters.


def _declare_parameters(
    structure: Structure, parameters: Sequence[ParameterInputs]
) -> tuple[Tensor, list[DeclaredBlock]]:
    """Declare each parameter in its turn. Return the unconstrained vector, and all the blocks of priors."""
    # Zeros hold a parameter's place until its turn comes. Nothing reads them.
    free_by_name = {name: pt.zeros(variable.elements.shape) for name, variable in structure.variables.items()}
    priors = []
    for parameter in sorted(parameters, key=lambda parameter: parameter.turn):
        dims = _declare_dimensions(structure, parameter.name)
        blocks = [declare_block(parameter, position, dims) for position in range(len(parameter.blocks))]
        value = _parameter_from(blocks, parameter, dims, earlier=_as_vector(free_by_name))
        free_by_name[parameter.name] = pt.log(value) if parameter.positive else value
        priors += blocks
    return _as_vector(free_by_name), priors


def _declare_dimensions(structure: Structure, name: str) -> list[str]:
    """Add a parameter's dimensions to the model, and return their names."""
    coords = {}
    for dim, labels in structure.variables[name].coords.items():
        coords[structure.names.dimension(name, dim, labels)] = labels
    pm.modelcontext(None).add_coords(coords)
    return list(coords)


def _parameter_from(
    blocks: Sequence[DeclaredBlock], parameter: ParameterInputs, dims: list[str], earlier: Tensor
) -> Tensor:
    """Return a parameter: its one variable, if the prior is on it directly, or else a function of its variables.

    `earlier` is the unconstrained vector, as far as it has been declared.
    """
    if parameter.is_one_block and not blocks[0].block.restatements:
        return blocks[0].stated

    pieces = []
    for declared in blocks:
        block = declared.block
        stated = pt.log(declared.stated) if block.positive else declared.stated
        pieces.append(undo_chain(PYTENSOR, block.restatements, stated, earlier, block.elements))
    if parameter.fixed is not None:
        pieces.append(parameter.fixed)

    if parameter.is_one_block:
        free = pieces[0]
    else:
        end_to_end = pt.concatenate([piece.ravel() for piece in pieces])
        free = end_to_end[parameter.order]
    value = pt.exp(free) if parameter.positive else free
    return pm.Deterministic(parameter.name, value, dims=dims)


def _as_vector(free_by_name: dict[str, Tensor]) -> Tensor:
    """Put the parameters end to end, as a node of its own, so that a sampler can put its vector in that place."""
    end_to_end = pt.concatenate([array.ravel() for array in free_by_name.values()])
    return pt.specify_shape(end_to_end.copy(), (None,))


# The likelihood by unit.


def _log_likelihood_by_row(hazards: Hazards, observations: Observations, n_rows: int) -> Tensor:
    """Add up the likelihood's terms by the row of the records that each comes from."""
    by_row = pt.zeros(n_rows)
    for name, block in observations.items():
        for _, values in contributions(hazards, {name: block}):
            by_row = by_row[block["row"]].inc(values)
    return by_row


def _declare_lives(structure: Structure, units: Records, log_likelihood_by_row: Tensor, free: Tensor) -> None:
    """Declare the observed variable ``life``, with an entry for each unit. Its draws are lives without censoring."""
    row_of_unit = units.row_of_unit
    n_units = len(row_of_unit)
    pm.modelcontext(None).add_coord("unit", range(n_units))

    # The distribution's two parameters are each unit's log-likelihood, and the unconstrained vector.
    def log_density(life: Tensor, log_likelihood: Tensor, free: Tensor) -> Tensor:
        return log_likelihood

    def draw(log_likelihood: Array, free: Array, rng: np.random.Generator, size: object) -> Array:
        theta = structure.transform.from_unconstrained(free.reshape(1, -1))
        return UnitLives(structure, theta, units.rows(row_of_unit)).draw(rng, from_new=True)[0]

    log_likelihood_by_unit = (log_likelihood_by_row / units.count)[row_of_unit]
    pm.CustomDist(
        "life",
        log_likelihood_by_unit,
        free,
        logp=log_density,
        random=draw,
        signature="(),(parameter)->()",
        observed=units.time[row_of_unit],
        dims="unit",
    )
