"""Reading the ``parameters`` of an `Experiment`: true values, or a prior to draw them from."""

from collections.abc import Mapping

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.errors import InputError, choice, listing, real, show
from bayescr.priors.external import as_prior
from bayescr.spec.parameters.elements import Variable
from bayescr.spec.parameters.selection import narrowed
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.structure import Structure


def read_truth(parameters: object, structure: Structure) -> Array | JointPrior:
    """Return a proper prior, or else the true parameter vector, with NaN for what each test draws afresh."""
    if not holds_priors(parameters):
        return _true_vector(parameters, structure)
    prior = JointPrior.resolve(parameters, structure, None)
    require_proper(prior)
    return prior


def holds_priors(value: object) -> bool:
    """Whether a value is a prior, or holds one at any depth of mappings, lists and tuples."""
    if as_prior(value) is not None:
        return True
    if isinstance(value, Mapping):
        return any(map(holds_priors, value.values()))
    return isinstance(value, list | tuple) and any(map(holds_priors, value))


def require_proper(prior: JointPrior) -> None:
    """Refuse a prior that cannot be drawn from, by trying to."""
    prior.sample(1, np.random.default_rng(0))


def _true_vector(parameters: object, structure: Structure) -> Array:
    """Check a mapping from the names of parameters to their values, and return it as a parameter vector."""
    if not isinstance(parameters, Mapping):
        raise InputError(
            f"parameters must be a mapping such as {{'rate': [1.0, 1.3]}}, not a {type(parameters).__name__}."
        )
    for name in parameters:
        choice("parameter", name, structure.variables)

    values = np.full(len(structure.elements), np.nan)
    for name, variable in structure.variables.items():
        if name in parameters:
            for index, value in _read_parameter(name, parameters[name], structure).items():
                values[index] = value
        elif not _may_be_left_out(variable, structure):
            raise InputError(f"parameters needs {listing(structure.variables)}, and has no {name!r}.")
    _refuse_values_above_support(values, structure)

    stated = structure.transform.from_values(values)
    theta = structure.constraints.impose(stated)
    contradicts = np.abs(stated - theta) > 0  # false for NaN, which is a value left out
    if contradicts.any():
        name = structure.names.element(int(contradicts.argmax()))
        raise InputError(f"The value of {name} contradicts fixed= or shared=.")
    return theta


def _may_be_left_out(variable: Variable, structure: Structure) -> bool:
    """Whether a parameter needs no value, since all its elements are drawn from a hierarchy, or all are fixed."""
    return bool(structure.members[variable.elements].all() or structure.constraints.fixed[variable.elements].all())


def _read_parameter(name: str, given: object, structure: Structure) -> dict[int, float]:
    """Return the values given for one parameter, by the index of the element. Only their lower limit is checked."""
    variable = _variable_meant_by(given, structure.variables[name], structure)
    if isinstance(given, Mapping) and structure.first_of(name).separate_by is not None:
        entries = _by_cause_and_level(variable, given, structure)
    else:
        entries = _shaped_like(variable, name, given)
    values = {}
    for index, entry in zip(variable.elements.flat, entries.flat, strict=True):
        if entry is None and not structure.constraints.estimated[index]:
            continue  # the constraint supplies it
        support = structure.elements[index].role.support
        values[index] = real(structure.names.element(index), entry, above=support.low)
    return values


def _variable_meant_by(given: object, variable: Variable, structure: Structure) -> Variable:
    """Return the elements that some values are for. Effects may be given for all terms, or for the unpooled ones."""
    is_drawn = structure.members[variable.elements]
    if is_drawn.all() or not is_drawn.any():
        return variable
    entries = list(given.values()) if isinstance(given, Mapping) else given
    if np.array(entries, dtype=object).size == variable.elements.size:
        return variable

    is_stated = ~is_drawn[0]  # over terms, and the same for every cause
    terms = [term for term, stated in zip(variable.coords["term"], is_stated, strict=True) if stated]
    return Variable({**variable.coords, "term": terms}, variable.elements[:, is_stated])


def _by_cause_and_level(variable: Variable, given: Mapping[object, object], structure: Structure) -> Array:
    """Lay out the values of a separate parameter that are nested as fixed values are, with None for any left out."""
    entries = np.full(len(structure.elements), None, dtype=object)
    for value, elements in narrowed(given, variable.elements.ravel().tolist(), structure, "true value"):
        entries[elements] = [value] * len(elements)
    return entries[variable.elements]


def _shaped_like(variable: Variable, name: str, given: object) -> Array:
    """Lay out what is given for a parameter as an array of objects, with an entry for each of its elements."""
    if isinstance(given, Mapping) and "cause" in variable.coords:
        causes = variable.coords["cause"]
        by_cause = {choice(f"cause with a {name}", label(cause), causes): entry for cause, entry in given.items()}
        given = [by_cause.get(cause) for cause in causes]

    entries = np.array(given, dtype=object)
    shape = variable.elements.shape
    if entries.ndim == 0:
        return np.full(shape, entries)
    if not shape:
        raise InputError(f"{name} is common to all causes, so it must be one number, not {show(given)}.")

    # A cause that has a single element needs no list for it.
    is_one_per_cause = entries.shape == shape[:1] and entries.size == variable.elements.size
    if entries.shape != shape and not is_one_per_cause:
        layout = " and then ".join(f"{len(labels)} {dim}(s)" for dim, labels in variable.coords.items())
        raise InputError(f"{name} must run over {layout}, not be {show(given)}.")
    return entries.reshape(shape)


def _refuse_values_above_support(values: Array, structure: Structure) -> None:
    """Refuse the largest of the values that are above what their role allows, such as a fraction above 1."""
    roles = [element.role for element in structure.elements]
    too_large = [index for index, role in enumerate(roles) if values[index] > role.support.high]
    if too_large:
        worst = max(too_large, key=lambda index: values[index])
        role = roles[worst]
        raise InputError(f"A {role.name} must be at most {role.support.high:g}, not {show(values[worst])}.")
