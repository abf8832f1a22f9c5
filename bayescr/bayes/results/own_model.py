"""Our likelihood inside a user's own PyMC model, and the way back from that model's draws."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.sampling.chains import Chains
from bayescr.errors import InputError, choice, listing, show, warn
from bayescr.priors.external import ExternalPrior
from bayescr.spec.parameters.elements import Element, Variable
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr
    from pytensor.tensor import TensorVariable

_RECORDED_NAME = "bayescr_{}"
"""The name under which a user's model keeps the draws of a parameter, if it does not keep them under ours."""

_UNKNOWN_PRIOR = ExternalPrior("as in your own PyMC model")
_SAMPLE_DIMS = ("chain", "draw")
_FEWEST_DRAWS = 10


# Into the user's model.


def add_likelihood(spec: Specification, given: Mapping[str, object]) -> None:
    """Add the likelihood's potentials to the PyMC model that is being built, at the parameters that a user gives."""
    import pymc as pm

    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("Call likelihood(...) inside `with pm.Model():`.")
    structure = spec.structure
    for name in given:
        choice("parameter", name, structure.variables)

    tensors = {}
    for name in structure.variables:
        value = given[name] if name in given else _fixed_values(structure, name, "likelihood needs")
        tensors[name] = _checked_tensor(structure, name, value)
    _warn_of_reordered_causes(model, structure.causes)

    for name, tensor in tensors.items():
        if not _is_kept_by_name(model, name, given.get(name)):
            pm.Deterministic(_RECORDED_NAME.format(name), tensor)
    for name, by_row in _log_likelihood_terms(spec, tensors):
        pm.Potential(name, by_row.sum())


def _checked_tensor(structure: Structure, name: str, value: object) -> "TensorVariable":
    """Return what a user gives for a parameter as a tensor of that parameter's shape, or refuse it."""
    import pytensor.tensor as pt

    if isinstance(value, Mapping | str):
        raise InputError(f"{name!r} must be a tensor, or numbers in the order of the causes, not {show(value)}.")
    tensor = pt.as_tensor(value)
    if isinstance(tensor, pt.TensorConstant):
        _require_range(f"The values of {name!r}", tensor.data, structure.first_of(name))

    variable = structure.variables[name]
    shape = tuple(pt.shape(tensor).eval(mode="FAST_COMPILE").tolist())
    if not shape:  # a single number serves all the elements
        return pt.broadcast_to(tensor, variable.elements.shape)
    _require_shape(name, shape, variable)
    return tensor.reshape(variable.elements.shape)


def _warn_of_reordered_causes(model: "pm.Model", causes: Sequence[str]) -> None:
    """Warn of each dimension of a user's model that runs over our causes in another order."""
    for dim, labels in model.coords.items():
        if _is_reordering(np.array(labels or ()), causes):
            warn(
                f"Your dimension {dim!r} runs over {listing(labels)}, but likelihood() takes parameters in the data's "
                f"order, {listing(causes)}, whatever their labels."
            )


def _is_kept_by_name(model: "pm.Model", name: str, given: object) -> bool:
    """Whether what was given for a parameter is the model's variable of that very name, and is no single number."""
    return name in model.named_vars and model[name] is given and model[name].ndim > 0


def _log_likelihood_terms(
    spec: Specification, tensors: Mapping[str, "TensorVariable"]
) -> Iterable[tuple[str, "TensorVariable"]]:
    """Return each named term of the log-likelihood, by row, at a tensor for each parameter."""
    import pytensor.tensor as pt

    from bayescr.bayes.pymc_model.inputs import graph_inputs, map_arrays
    from bayescr.bayes.pymc_model.tensors import PYTENSOR
    from bayescr.likelihood.formulas import contributions
    from bayescr.likelihood.hazards import Hazards

    free_by_name = []
    for name, tensor in tensors.items():
        unconstrained = pt.log(tensor) if spec.structure.first_of(name).positive else tensor
        free_by_name.append(unconstrained.ravel())
    free = pt.concatenate(free_by_name).astype("float64")

    inputs_without_priors = replace(graph_inputs(spec), parameters=())
    inputs = map_arrays(pt.as_tensor, inputs_without_priors)
    return contributions(Hazards(PYTENSOR, inputs.layout, free), inputs.observations)


# Back from its draws.


def draws_from(spec: Specification, idata: "xr.DataTree") -> PosteriorDraws:
    """Take the parameters from a sampler's output. Its priors are not known, and nothing is taken to be shared."""
    posterior = _posterior_group(idata)
    by_name = [_draws_of(spec.structure, name, posterior) for name in spec.structure.variables]
    values = np.concatenate(by_name, axis=-1)  # (chain, draw, element)
    n_chains, n_draws = values.shape[:2]

    structure = _with_constants_fixed(spec.structure, values)
    theta = structure.transform.from_values(values)
    no_divergences = {"diverging": np.zeros((n_chains, n_draws), bool)}
    statistics = no_divergences | _sampler_statistics(idata)
    chains = Chains(structure, theta, statistics, {"chains": n_chains, "draws": n_draws, "seed": 0, "own_model": True})

    their_spec = Specification(replace(spec.likelihood, structure=structure), _unknown_priors(structure))
    return PosteriorDraws.from_chains(their_spec, chains)


def _posterior_group(idata: object) -> "xr.Dataset":
    """Return the group ``posterior`` of a sampler's output, or refuse what is no such thing."""
    import xarray as xr

    if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
        raise InputError(f"posterior_from takes what pm.sample returns, with a group 'posterior', not {show(idata)}.")
    posterior = idata.children["posterior"].to_dataset()
    if not set(_SAMPLE_DIMS) <= set(posterior.dims) or posterior.sizes["draw"] < _FEWEST_DRAWS:
        raise InputError(f"The draws must have the dimensions 'chain' and 'draw', with at least {_FEWEST_DRAWS} draws.")
    return posterior


def _draws_of(structure: Structure, name: str, posterior: "xr.Dataset") -> Array:
    """Return one parameter's values as a (chain, draw, element) array. One that the model fixes may be absent."""
    variable = structure.variables[name]
    sample_shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    recorded_name = _RECORDED_NAME.format(name)
    key = recorded_name if recorded_name in posterior else name
    if key not in posterior:
        fixed = _fixed_values(structure, name, "The draws need")
        return np.tile(fixed.ravel(), (*sample_shape, 1))

    draws = posterior[key].transpose(*_SAMPLE_DIMS, ...)
    shape = draws.shape[2:]
    causes_of_first = structure.constraints.causes_of(variable.elements.flat[0])
    one_number_serves = len(causes_of_first) == variable.elements.size  # as it does when all causes share it
    if shape or not one_number_serves:
        _require_shape(name, shape, variable)
    _require_order(name, draws, variable)

    values = draws.values.reshape(*sample_shape, -1)
    _require_range(f"The draws of {name!r}", values, structure.first_of(name))
    return np.broadcast_to(values, (*sample_shape, variable.elements.size))


def _with_constants_fixed(structure: Structure, values: Array) -> Structure:
    """Return the structure in which just the elements that never vary are fixed, and none is shared."""
    is_constant = np.ptp(values, axis=(0, 1)) == 0
    if is_constant.all():
        raise InputError("No parameter varies from draw to draw.")
    first_draw = values[0, 0]
    fixed_elements = np.flatnonzero(is_constant & ~structure.members).tolist()
    fixed = tuple((structure.names.element(index), float(first_draw[index])) for index in fixed_elements)
    return replace(structure, assumptions=replace(structure.assumptions, fixed=fixed, shared=()))


def _unknown_priors(structure: Structure) -> JointPrior:
    """Return a prior that says, of each element that needs one, only that it is the user's."""
    needs_prior = structure.constraints.estimated & ~structure.members
    elements = np.flatnonzero(needs_prior).tolist()
    components = tuple(PriorComponent.of(_UNKNOWN_PRIOR, (index,), structure) for index in elements)
    return JointPrior(structure, components)


def _sampler_statistics(idata: "xr.DataTree") -> dict[str, Array]:
    """Return the sampler's statistics that are one number or flag for each draw."""
    if "sample_stats" not in idata.children:
        return {}
    return {
        str(name): statistic.values
        for name, statistic in idata.children["sample_stats"].data_vars.items()
        if statistic.dims == _SAMPLE_DIMS and statistic.dtype.kind in "bif"  # boolean, integer or float
    }


# Checks of what a user gives, as tensors or as draws.


def _fixed_values(structure: Structure, name: str, who_needs: str) -> Array:
    """Return the values at which the model fixes a parameter that was left out, or else say that it is missing."""
    all_fixed_values = structure.transform.to_values(structure.constraints.fixed_entries)
    values = all_fixed_values[structure.variables[name].elements]
    if np.isnan(values).any():
        raise InputError(f"{who_needs} {listing(structure.variables)}, and {name!r} is missing.")
    return values


def _require_range(what: str, values: Array, element: Element) -> None:
    """Refuse values that an element's role cannot take."""
    support = element.role.support
    lowest = values.min()
    highest = values.max()
    if not np.isfinite(values).all() or lowest <= support.low or highest > support.high:
        raise InputError(f"{what} run from {show(lowest)} to {show(highest)}, outside its range.")


def _require_shape(name: str, shape: tuple[int, ...], variable: Variable) -> None:
    """Refuse a shape that is not the parameter's. Axes of length one may be left out, since that leaves no doubt."""
    wanted = variable.elements.shape
    if _squeezed(shape) != _squeezed(wanted):
        layout = " and then ".join(f"{dim} ({listing(labels)})" for dim, labels in variable.coords.items())
        raise InputError(f"{name!r} has the shape {shape}, but needs {wanted}, to run over {layout}.")


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]


def _require_order(name: str, draws: "xr.DataArray", variable: Variable) -> None:
    """Refuse draws that run over the parameter's labels in another order."""
    for dim, our_labels in zip(draws.dims[2:], variable.coords.values(), strict=False):
        their_labels = draws[dim].values
        if _is_reordering(their_labels, our_labels):
            raise InputError(
                f"The draws of {name!r} run over {listing(their_labels.tolist())}, but the model's order is "
                f"{listing(our_labels)}."
            )


def _is_reordering(their_labels: Array, our_labels: Sequence[object]) -> bool:
    """Whether some labels are ours in another order."""
    if their_labels.dtype.kind in "iu":  # whole numbers may be no more than positions
        return False
    theirs = [str(label) for label in their_labels]
    ours = [str(label) for label in our_labels]
    return theirs != ours and sorted(theirs) == sorted(ours)
