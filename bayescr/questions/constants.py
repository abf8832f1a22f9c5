"""Numbers that a user combines with an answer: one, a mapping by label, a list, an array, a Series or a DataArray.

Each becomes a question whose answer does not depend on the parameters. It is labelled so as to match the answer.
"""

import numbers
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.errors import InputError, choice, listing, real, show
from bayescr.questions.labelled import Question
from bayescr.spec.parameters.elements import Coords

if TYPE_CHECKING:
    import xarray as xr

_UNNAMED = "weights"
"""What the name of a result calls several numbers that have no name of their own."""

_NEW_DIMENSION = "entry"
"""The dimension that a list gives to an answer that has none."""

_WHAT = "A number that is combined with a quantity"


def is_constant(value: object) -> bool:
    """Whether a value is of a kind that `constant` takes."""
    is_plain = isinstance(value, numbers.Real | list | tuple | range | np.ndarray)
    return is_plain or isinstance(value, Mapping | pd.Series) or _is_labelled(value)


def constant(value: object, beside: Question, causes: Sequence[str]) -> Question:
    """Return the question whose answer is `value`, laid out to be combined with the question `beside`.

    `causes` are all those of the model. A mapping may name one that the answer has left out.
    """
    if isinstance(value, Mapping | pd.Series):
        return _by_label(value, beside, causes)
    if _is_labelled(value):
        return _by_dimension(value, beside, causes)  # type: ignore[arg-type]
    values = _checked_numbers(value)
    if not values.ndim:
        return _question(values, {})
    return _by_position(values, beside)


def entries_for[T](
    what: str, given: Mapping[Any, T], dim: str, labels: Sequence[object], known: Collection[str]
) -> list[T]:
    """Return a mapping's entry for each of some labels along a dimension. Every key must be among those `known`."""
    by_label = {choice(f"{dim} in {what}", label(key), known): entry for key, entry in given.items()}
    if len(by_label) < len(given):
        raise InputError(f"Two keys of {what} name the same {dim}: {listing(given)}.")
    missing = [wanted for wanted in labels if label(wanted) not in by_label]
    if missing:
        raise InputError(f"There is no entry in {what} for the {dim} {listing(missing)}. Give one, if only 0.")
    return [by_label[label(wanted)] for wanted in labels]


def _is_labelled(value: object) -> bool:
    xarray = sys.modules.get("xarray")  # if it has not been imported, nothing is a DataArray
    return xarray is not None and isinstance(value, xarray.DataArray)


def _by_label(given: Mapping | pd.Series, beside: Question, causes: Sequence[str]) -> Question:
    """Lay out numbers by cause, or by the labels of whichever other dimension their keys name."""
    name = None
    stated_dim = None
    if isinstance(given, pd.Series):
        if not given.index.is_unique:
            raise InputError(f"A Series that is combined with a quantity has a label twice: {listing(given.index)}.")
        name = given.name
        stated_dim = given.index.name
    mapping = dict(given.items())
    keys = {label(key) for key in mapping}

    labels_along = {**{dim: [picked] for dim, picked in beside.selected.items()}, **beside.coords}
    dim = stated_dim if stated_dim in labels_along else _dimension_named_by(keys, labels_along, beside)
    labels = labels_along[dim]
    known = causes if dim == "cause" else keys
    entries = entries_for("the mapping", mapping, dim, labels, known)
    values = np.array([real(_WHAT, entry) for entry in entries])
    if dim in beside.coords:
        return _question(values, {dim: labels}, name)
    return _question(values[0], {})


def _dimension_named_by(keys: set[str], labels_along: Coords, beside: Question) -> str:
    """Return the dimension that the keys of a mapping are labels of. Causes come before any other that would fit."""
    covered = [dim for dim, labels in labels_along.items() if keys.issuperset(map(label, labels))]
    touched = [dim for dim, labels in labels_along.items() if not keys.isdisjoint(map(label, labels))]
    candidates = covered or touched or list(labels_along)
    if "cause" in candidates:
        return "cause"
    if len(candidates) == 1 and touched:
        return candidates[0]
    if len(covered) > 1:
        raise InputError(f"The keys {listing(sorted(keys))} fit each of {listing(covered)}. Give a DataArray.")
    raise InputError(
        f"A mapping gives a number for each label of a dimension, and {beside.name} has no dimension with the labels "
        f"{listing(sorted(keys))}. incidence(t) and forecast(horizon) are by cause, until they are summed."
    )


def _by_dimension(given: "xr.DataArray", beside: Question, causes: Sequence[str]) -> Question:
    """Match a DataArray's dimensions by name, and their labels by value. Any other dimension is added."""
    if {"chain", "draw"}.intersection(given.dims):
        raise InputError("This DataArray holds draws. Combine the quantities themselves, and not their .draws.")
    values = _checked_numbers(given.values)
    coords: Coords = {}
    for axis, dim in enumerate(map(str, given.dims)):
        has_labels = dim in given.coords
        own_labels = given[dim].values.tolist()
        coords[dim] = beside.coords.get(dim, own_labels)
        if dim in beside.coords and has_labels:
            place_by_label = {own: place for place, own in enumerate(own_labels)}
            if len(place_by_label) < len(own_labels):
                raise InputError(f"The DataArray has a label twice along {dim}: {listing(own_labels)}.")
            known = causes if dim == "cause" else set(map(label, own_labels))
            values = values.take(entries_for("the DataArray", place_by_label, dim, coords[dim], known), axis)
        elif len(own_labels) != len(coords[dim]):
            raise InputError(f"The DataArray has {len(own_labels)} entries along {dim}, and {_layout_of(beside)}.")
    return _question(values, coords, given.name)


def _by_position(values: Array, beside: Question) -> Question:
    """Match a list to the one dimension of its length, and an array with an axis for each dimension to them all."""
    if not beside.coords and values.ndim == 1:
        return _question(values, {_NEW_DIMENSION: list(range(len(values)))})
    has_every_axis = values.ndim == len(beside.shape)
    if has_every_axis and all(length in (1, own) for length, own in zip(values.shape, beside.shape, strict=True)):
        return _question(np.broadcast_to(values, beside.shape), beside.coords)

    fitting = [dim for dim, labels in beside.coords.items() if values.shape == (len(labels),)]
    if len(fitting) == 1:
        return _question(values, {fitting[0]: beside.coords[fitting[0]]})
    fault = f"could be by {' or by '.join(fitting)}" if fitting else "do not fit"
    raise InputError(
        f"Numbers of the shape {values.shape} {fault}, since {_layout_of(beside)}. Give a mapping by label, or a "
        "DataArray."
    )


def _layout_of(question: Question) -> str:
    sizes = [f"{len(labels)} along {dim}" for dim, labels in question.coords.items()]
    return f"{question.name} has {' and '.join(sizes) or 'a single value'}"


def _checked_numbers(given: object) -> Array:
    """Return finite numbers as an array of floats. Those in an array may be booleans, which pick some elements."""
    if isinstance(given, numbers.Real):
        return np.array(real(_WHAT, given))
    try:
        values = np.asarray(given)
    except ValueError:  # lists of unequal lengths
        values = np.array(None)
    if values.dtype.kind not in "biuf" or not values.size or not np.isfinite(values).all():
        raise InputError(f"Numbers that are combined with a quantity must be finite numbers, not {show(given)}.")
    return values.astype(float)


def _question(values: Array, coords: Coords, name: object = None) -> Question:
    if (values < 0).any():
        support = "real"
    elif (values <= 1).all():
        support = "unit"
    else:
        support = "positive"
    if not coords:
        name = f"{float(values):.10g}"

    def evaluate(theta: Array) -> Array:
        return np.broadcast_to(values, (len(theta), *np.shape(values)))

    return Question(_UNNAMED if name is None else str(name), evaluate, coords=coords, support=support)
