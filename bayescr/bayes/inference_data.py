"""A posterior in the form that ArviZ takes."""

import logging
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescr._numerics import Array
from bayescr.bayes.prior_influence import log_priors
from bayescr.likelihood.terms import log_likelihood_of_draws, log_likelihood_per_unit
from bayescr.spec.hierarchy import log_density
from bayescr.spec.specification import Specification

MAX_POINTWISE_UNITS = 2500
_SAMPLE = ("chain", "draw")


def data_tree(spec: Specification, theta: Array, statistics: dict[str, Array]) -> xr.DataTree:
    """Return the draws and the sampler's statistics, with the log prior and, up to a size, the log-likelihood."""
    structure, records = spec.structure, spec.records
    variables, values = {}, structure.values(theta)
    for name, variable in structure.variables.items():
        coords = {structure.dimension(name, dim, labels): list(labels) for dim, labels in variable.coords.items()}
        variables[name] = xr.DataArray(values[..., variable.elements], coords, (*_SAMPLE, *coords))
    groups = {"posterior": variables, "sample_stats": {name: (_SAMPLE, part) for name, part in statistics.items()}}
    if all(factor.has_density for factor in spec.priors.factors):
        groups["log_prior"] = _log_prior(spec, theta)
    if spec.data.n_units <= MAX_POINTWISE_UNITS and not records.running_time:
        # LOO takes no weights, so a row with a count stands there once for each of its units.
        per_row = log_likelihood_per_unit(structure, theta.reshape(-1, theta.shape[-1]), records)
        per_unit = np.repeat(per_row, records.count, axis=1).reshape(*theta.shape[:2], -1)
        groups["log_likelihood"] = {"life": ((*_SAMPLE, "unit"), per_unit)}
        groups["observed_data"] = {"life": ("unit", np.repeat(records.time, records.count))}
    return _tree(groups, theta)


def power_scaling(spec: Specification, theta: Array, draws: dict[str, Array]) -> pd.DataFrame:
    """Return ArviZ's power-scaling diagnosis of named series of draws."""
    from arviz_stats import psense_summary

    log_likelihood = log_likelihood_of_draws(spec.structure, theta.reshape(-1, theta.shape[-1]), spec.observations)
    groups = {
        "posterior": {f"x{i}": (_SAMPLE, values.reshape(theta.shape[:2])) for i, values in enumerate(draws.values())},
        "log_prior": {"all": (_SAMPLE, log_priors(spec.priors, theta).sum(-1))},
        "log_likelihood": {"life": (_SAMPLE, log_likelihood.reshape(theta.shape[:2]))},
    }
    log = logging.getLogger(psense_summary.__module__)
    was_silent, log.disabled = log.disabled, True  # its notice of "potential issues" names none, and the table does
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # ArviZ's own use of xarray
            table = psense_summary(_tree(groups, theta))
    finally:
        log.disabled = was_silent
    return table.loc[list(groups["posterior"])].set_axis(list(draws)).replace({"diagnosis": {"✓": "robust"}})


def _log_prior(spec: Specification, theta: Array) -> dict[str, Any]:
    totals: dict[str, Array] = {}
    for factor in spec.priors.factors:
        name = spec.structure.elements[factor.elements[0]].name
        with np.errstate(all="ignore"):
            totals[name] = totals.get(name, 0) + factor.prior.logpdf(factor.stated(theta))
    for hierarchy in spec.structure.hierarchies:
        name = spec.structure.elements[hierarchy.elements.flat[0]].name
        totals[name] = totals.get(name, 0) + log_density(hierarchy, theta)
    return {name: (_SAMPLE, values) for name, values in totals.items()}


def _tree(groups: dict[str, Any], theta: Array) -> xr.DataTree:
    coords = {dim: np.arange(size) for dim, size in zip(_SAMPLE, theta.shape, strict=False)}
    datasets = {
        name: xr.Dataset(variables, None if name == "observed_data" else coords, {"sample_dims": list(_SAMPLE)})
        for name, variables in groups.items()
        if variables
    }
    return xr.DataTree.from_dict(datasets)
