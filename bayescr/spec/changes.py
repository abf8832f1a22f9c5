"""What else must change in a model's arguments when `Model.replace` changes its covariates or its earlier data."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bayescr._facade import inner
from bayescr.data.lifedata import LifeData
from bayescr.errors import instance
from bayescr.spec.matching import units_to_fit
from bayescr.spec.structure import Structure

_NESTED_BY_CAUSE = ("family", "prior", "fixed", "masking_weights")


def about_only(covariates: object, arguments: Mapping[str, Any]) -> dict[str, object]:
    """Return those of a model's interactions and references that are about some covariates alone."""
    relations = covariates if isinstance(covariates, Mapping) else {}
    kept = {str(name).casefold() for name, relation in relations.items() if relation != "pooled"}
    return {
        "interactions": [pair for pair in arguments["interactions"] if kept.issuperset(map(str.casefold, pair))],
        "reference": {name: value for name, value in arguments["reference"].items() if name.casefold() in kept},
    }


def for_other_earlier_data(
    arguments: Mapping[str, Any], structure: Structure, changes: Mapping[str, object]
) -> dict[str, Any]:
    """Restate the arguments that gave a structure for some changes, whose earlier data may add or take away causes.

    What held for every cause goes on doing so, and what was said of a cause that is gone is left out.
    """
    causes = _causes_under({**arguments, **changes})
    gone = set(structure.causes).difference(causes)
    restated = dict(arguments)
    restated["fixed"] = {name: _fixed_briefly(name, value, structure) for name, value in arguments["fixed"].items()}
    for name in _NESTED_BY_CAUSE:
        restated[name] = _without(gone, restated[name])

    restated["shared"] = {}
    for name, sharing in arguments["shared"].items():
        is_shared_by_all = len(sharing) == len(structure.causes)
        remaining = list(causes) if is_shared_by_all else [cause for cause in sharing if cause not in gone]
        if len(remaining) > 1:
            restated["shared"][name] = remaining
    return restated


def _causes_under(arguments: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the causes of the model that some arguments give: the data's, and those of any earlier data."""
    data = inner(instance("data", arguments["data"], LifeData, "a LifeData, as bayescr.read(...) gives"))
    test, _ = units_to_fit(data, "refuse", [], arguments["earlier"], arguments["earlier_weight"])
    return test.causes


def _fixed_briefly(name: str, nested: object, structure: Structure) -> object:
    """Return one number for a parameter whose elements are all fixed at it, and otherwise its nested values."""
    values = structure.constraints.fixed_values[structure.variables[name].elements].ravel()  # NaN where not fixed
    return float(values[0]) if np.all(values == values[0]) else nested


def _without(causes: Collection[str], nested: object) -> object:
    """Take some causes out of nested mappings, and with them any mapping that is left empty."""
    if not isinstance(nested, Mapping):
        return nested
    kept = {key: _without(causes, value) for key, value in nested.items() if key not in causes}
    return {key: value for key, value in kept.items() if value != {}}
