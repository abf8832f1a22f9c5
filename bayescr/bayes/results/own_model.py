"""Our likelihood inside a user's own PyMC model, and the way back from that model's draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.sampling.chains import Chains
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.errors import InputError, choice, listing, show, warn
from bayescr.priors.external import ExternalPrior
from bayescr.spec.parameters.elements import Variable
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import Likelihood, Specification
from bayescr.spec.structure import Structure

_RECORDED = "bayescr_{}"
_UNKNOWN = ExternalPrior("as in your own PyMC model")


def add_likelihood(spec: Specification, given: Mapping[str, Any]) -> None:
    """Add the likelihood's potentials to the PyMC model that is being built."""
    import pymc as pm
    import pytensor.tensor as pt

    from bayescr.bayes.pymc_model.inputs import graph_inputs, map_arrays
    from bayescr.bayes.pymc_model.tensors import PYTENSOR
    from bayescr.likelihood.hazards import Hazards
    from bayescr.likelihood.terms import terms

    if (model := pm.Model.get_context(error_if_none=False)) is None:
        raise InputError("Call likelihood(...) inside `with pm.Model():`.")
    structure, values = spec.structure, {}
    for name in given:
        choice("parameter", name, structure.variables)
    for name, variable in structure.variables.items():
        value: Any = given[name] if name in given else _fixed_values(structure, name, "likelihood needs")
        if isinstance(value, Mapping | str):
            raise InputError(f"{name!r} must be a tensor, or numbers in the order of the causes, not {show(value)}.")
        if isinstance(value := pt.as_tensor(value), pt.TensorConstant):
            _require_range(f"The values of {name!r}", value.data, structure, variable)
        shape = tuple(pt.shape(value).eval(mode="FAST_COMPILE").tolist())
        _require_shape(name, shape, variable, scalar_too=True)
        values[name] = (
            pt.broadcast_to(value, variable.elements.shape) if not shape else value.reshape(variable.elements.shape)
        )
    for dim, labels in model.coords.items():
        if _reordered(np.array(labels or ()), structure.causes):
            warn(
                f"Your dimension {dim!r} runs over {listing(labels)}, but likelihood() takes parameters in the data's "
                f"order, {listing(structure.causes)}, whatever their labels."
            )
    parts = []
    for name, value in values.items():
        if name not in model.named_vars or model[name] is not given.get(name) or not model[name].ndim:
            pm.Deterministic(_RECORDED.format(name), value)
        positive = structure.first_of(name).positive
        parts.append((pt.log(value) if positive else value).ravel())
    inputs = map_arrays(pt.as_tensor, replace(graph_inputs(spec), parameters=()))
    hazards = Hazards(PYTENSOR, inputs.layout, pt.concatenate(parts).astype("float64"))
    for name, by_row in terms(hazards, inputs.observations):
        pm.Potential(name, by_row.sum())


def draws_from(spec: Specification, idata: Any) -> PosteriorDraws:
    """Take the parameters from a sampler's output. Its priors are not known, and nothing is taken to be shared."""
    groups = getattr(idata, "children", {})
    if "posterior" not in groups:
        raise InputError(f"posterior_from takes what pm.sample returns, with a group 'posterior', not {show(idata)}.")
    found = groups["posterior"].to_dataset()
    if not {"chain", "draw"} <= set(found.dims) or found.sizes["draw"] < 10:
        raise InputError("The draws must have the dimensions 'chain' and 'draw', with at least 10 draws.")
    size = found.sizes["chain"], found.sizes["draw"]
    values = np.concatenate([_draws_of(spec.structure, name, found, size) for name in spec.structure.variables], -1)
    constant = np.flatnonzero(~np.ptp(values, axis=(0, 1)).astype(bool)).tolist()
    if len(constant) == values.shape[-1]:
        raise InputError("No parameter varies from draw to draw.")
    fixed = tuple(
        (spec.structure.names.element(i), float(values[0, 0, i])) for i in constant if not spec.structure.members[i]
    )
    structure = replace(spec.structure, assumptions=replace(spec.structure.assumptions, fixed=fixed, shared=()))
    free = np.flatnonzero(structure.constraints.estimated & ~structure.members).tolist()
    priors = JointPrior(structure, tuple(PriorComponent.of(_UNKNOWN, (i,), structure) for i in free))
    own = groups["sample_stats"].data_vars if "sample_stats" in groups else {}
    statistics = {
        str(name): x.values for name, x in own.items() if x.dims == ("chain", "draw") and x.dtype.kind in "bif"
    }
    settings = {"chains": size[0], "draws": size[1], "seed": 0, "own_model": True}
    chains = Chains(
        structure, structure.transform.from_values(values), {"diverging": np.zeros(size, bool)} | statistics, settings
    )
    return PosteriorDraws.from_chains(Specification(Likelihood(spec.data, structure), priors), chains)


def _draws_of(structure: Structure, name: str, found: Any, size: tuple[int, int]) -> Array:
    variable = structure.variables[name]
    if (key := next((key for key in (_RECORDED.format(name), name) if key in found), None)) is None:
        return np.tile(_fixed_values(structure, name, "The draws need").ravel(), (*size, 1))
    draws = found[key].transpose("chain", "draw", ...)
    _require_shape(
        name,
        draws.shape[2:],
        variable,
        scalar_too=len(structure.constraints.causes_of(variable.elements.flat[0])) == variable.elements.size,
    )
    for dim, labels in zip(draws.dims[2:], variable.coords.values(), strict=False):
        if _reordered(draws[dim].values, labels):
            raise InputError(
                f"The draws of {name!r} run over {listing(draws[dim].values.tolist())}, but the model's order is "
                f"{listing(labels)}."
            )
    values = draws.values.reshape(*size, -1)
    _require_range(f"The draws of {name!r}", values, structure, variable)
    return np.broadcast_to(values, (*size, variable.elements.size))


def _reordered(theirs: Array, ours: Sequence[object]) -> bool:
    """Whether some labels are ours in another order. Whole numbers may be no more than positions."""
    first, second = [*map(str, theirs)], [*map(str, ours)]
    return theirs.dtype.kind not in "iu" and first != second and sorted(first) == sorted(second)


def _require_range(what: str, values: Array, structure: Structure, variable: Variable) -> None:
    element, low, high = structure.elements[variable.elements.flat[0]], values.min(), values.max()
    if not np.isfinite(values).all() or low <= element.role.support.low or high > element.role.support.high:
        raise InputError(f"{what} run from {show(low)} to {show(high)}, outside its range.")


def _fixed_values(structure: Structure, name: str, complaint: str) -> Array:
    values = structure.transform.to_values(structure.constraints.fixed_entries)[structure.variables[name].elements]
    if np.isnan(values).any():
        raise InputError(f"{complaint} {listing(structure.variables)}, and {name!r} is missing.")
    return values


def _require_shape(name: str, shape: tuple[int, ...], variable: Variable, scalar_too: bool) -> None:
    """Axes of length one may be left out, since that leaves no doubt."""
    wanted = variable.elements.shape
    if [n for n in shape if n != 1] != [n for n in wanted if n != 1] and not (scalar_too and not shape):
        layout = " and then ".join(f"{dim} ({listing(labels)})" for dim, labels in variable.coords.items())
        raise InputError(f"{name!r} has the shape {shape}, but needs {wanted}, to run over {layout}.")
