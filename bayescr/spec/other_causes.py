"""Writing a model's arguments for other causes, as a change of its earlier data may bring in or take away."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bayescr.spec.structure import Structure

_NESTED_BY_CAUSE = ("family", "prior", "fixed", "masking_weights")


def for_causes(arguments: Mapping[str, Any], structure: Structure, causes: Collection[str]) -> dict[str, Any]:
    """Restate the arguments that gave a structure, for some causes.

    What held for every cause goes on doing so, and what was said of a cause that is gone is left out.
    """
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
