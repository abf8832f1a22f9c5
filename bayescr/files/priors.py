"""Prior files: one prior, a labelled set of them, or a grid."""

import difflib
import os
from collections.abc import Mapping

from bayescr.errors import InputError, choice, show
from bayescr.files.documents import Settings, document, table
from bayescr.priors.grid import PriorGrid, prior_grid
from bayescr.priors.serial import from_table
from bayescr.priors.values import Prior

type NestedPriors = Prior | list[NestedPriors] | dict[str, NestedPriors]
"""What `Model` takes as ``prior=``: a prior, or priors by step in a list, or by name in a mapping."""

_FORMS = ("prior", "priors", "grid")
"""The tables of which a prior file holds exactly one."""


def load_prior(path: str | os.PathLike[str]) -> NestedPriors:
    """Read a prior file with a ``[prior]`` table.

    Returns
    -------
    prior
        What `Model` takes as ``prior=``.
    """
    with document(path, _FORMS) as contents:
        if _form_of(contents) != "prior":
            raise InputError("The file holds several priors, for a sweep. One prior is written as a [prior] table.")
        return prior_from(contents["prior"])


def load_priors(path: str | os.PathLike[str]) -> Mapping[str, object]:
    """Read a prior file for a sweep: a ``[grid]``, several ``[priors.LABEL]`` tables, or one ``[prior]``.

    Returns
    -------
    mapping
        What `sweep` takes.
    """
    with document(path, _FORMS) as contents:
        form = _form_of(contents)
        if form == "prior":
            label = str(contents.get("title", "prior"))
            return {label: prior_from(contents["prior"])}
        settings = table(f"[{form}]", contents[form])
        if form == "priors":
            return {label: prior_from(prior) for label, prior in settings.items()}
        return _grid_from(settings)


def prior_from(value: object) -> NestedPriors:
    """Turn nested TOML into nested priors: a table with a ``distribution`` is a prior, and any other is a mapping."""
    if isinstance(value, list):
        return [prior_from(for_step) for for_step in value]
    if not isinstance(value, dict):
        raise InputError(
            f'A prior must be a table such as {{ distribution = "Gamma", shape = 1, rate = 40 }}, not {show(value)}.'
        )
    if "distribution" in value:
        return from_table(value)
    for key, nested in value.items():
        if isinstance(nested, str):  # text cannot be a prior, so its key is taken for a misspelt "distribution"
            choice("key in a prior", key, ["distribution"])
    return {key: prior_from(nested) for key, nested in value.items()}


def _grid_from(settings: Settings) -> PriorGrid:
    """Read ``[grid]``: the table of a prior, with a list of values for each setting that varies."""
    if "distribution" not in settings:
        misspellings = difflib.get_close_matches("distribution", settings)
        nearest_key = misspellings[0] if misspellings else None
        choice("key in [grid]", nearest_key, ["distribution"])  # refuses it, with a suggestion

    def prior_at(**point: object) -> Prior:
        return from_table(point)

    return prior_grid(prior_at, **settings)


def _form_of(contents: Settings) -> str:
    forms = [form for form in _FORMS if form in contents]
    if len(forms) != 1:
        raise InputError("A prior file holds exactly one of [prior], [priors.LABEL] and [grid].")
    return forms[0]
