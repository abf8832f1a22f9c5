"""A posterior in the form that ArviZ takes."""

import logging
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescr._numerics import Array, blocks
from bayescr.bayes.checking.prior_influence import log_priors
from bayescr.data.records import Records
from bayescr.errors import NotAvailableError
from bayescr.likelihood.terms import log_likelihood_of_draws, log_likelihood_per_unit
from bayescr.simulation.follow_up import FollowUp
from bayescr.simulation.lives import draw_lives, system_of
from bayescr.simulation.protocol import Protocol
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

MAX_POINTWISE_UNITS = 2500
_SAMPLE = ("chain", "draw")


def data_tree(spec: Specification, theta: Array, statistics: dict[str, Array]) -> xr.DataTree:
    """Return the draws and the sampler's statistics, with the log prior and, up to a size, the log-likelihood."""
    groups = {
        "posterior": _parameters(spec.structure, theta),
        "sample_stats": {name: (_SAMPLE, x) for name, x in statistics.items()},
    }
    if spec.priors.has_density:
        groups["log_prior"] = _log_prior(spec, theta)
    records = spec.data.records
    if spec.data.n_units <= MAX_POINTWISE_UNITS and records.facts.rows_are_units:
        # LOO takes no weights, so a row with a count stands there once for each of its units.
        rows, unit = np.arange(len(records.time)).repeat(records.count), {"unit": _unit_labels(records)}
        per_unit = log_likelihood_per_unit(spec.structure, theta.reshape(-1, theta.shape[-1]), records)[:, rows]
        groups["log_likelihood"] = {
            "life": xr.DataArray(per_unit.reshape(*theta.shape[:2], -1), unit, (*_SAMPLE, "unit"))
        }
        groups["observed_data"] = {"life": xr.DataArray(records.time[rows], unit)}
        groups["constant_data"] = {"life": xr.DataArray((records.failed[rows] > 0).astype(int), unit)}  # ArviZ's status
    return _tree(groups, theta)


def with_predictions(
    tree: xr.DataTree, spec: Specification, theta: Array, rng: np.random.Generator, censored: bool
) -> xr.DataTree:
    """Add draws from the prior, if it has any, and the tests that they and the posterior's predict."""
    structure, data = spec.structure, spec.data
    data.records.require_units("A predictive group")
    if "observed_data" not in tree.children:
        raise NotAvailableError(f"Predictive groups are for up to {MAX_POINTWISE_UNITS:,} units. Use plots.predictive.")
    follow_up = FollowUp.as_observed(
        replace(data.records, columns={name: data.records.columns[name] for name in structure.row_variables})
    )
    protocol = replace(Protocol.as_observed(data, structure), follow_up=follow_up)

    def lives(theta: Array) -> dict[str, xr.DataArray]:
        flat, times, failed = theta.reshape(-1, theta.shape[-1]), [], []
        for part in blocks(len(flat), data.n_units):
            if censored:
                tests = protocol.run(structure, flat[part], rng)
            times.append(
                tests.time
                if censored
                else draw_lives(system_of(structure, flat[part], follow_up.units.columns), follow_up.entry, rng)
            )
            failed.append(tests.failed > 0 if censored else np.ones(times[-1].shape, bool))
        time, status = (np.concatenate(parts).reshape(*theta.shape[:2], -1) for parts in (times, failed))
        coords = {"unit": tree["observed_data"]["unit"].values, "failed": ((*_SAMPLE, "unit"), status)}
        return {"life": xr.DataArray(time, coords, (*_SAMPLE, "unit"))}

    added = dict(_tree({"posterior_predictive": lives(theta)}, theta).children)
    if spec.priors.has_density and all(component.prior.proper for component in spec.priors.components):
        prior = spec.priors.sample(theta[..., 0].size, rng).reshape(theta.shape)
        added |= _tree({"prior": _parameters(structure, prior), "prior_predictive": lives(prior)}, prior).children
    return xr.DataTree.from_dict({name: node.to_dataset() for name, node in {**tree.children, **added}.items()})


def _parameters(structure: Structure, theta: Array) -> dict[str, Any]:
    variables, values = {}, structure.transform.to_values(theta)
    for name, variable in structure.variables.items():
        coords = {structure.names.dimension(name, dim, labels): list(labels) for dim, labels in variable.coords.items()}
        variables[name] = xr.DataArray(values[..., variable.elements], coords, (*_SAMPLE, *coords))
    return variables


def _unit_labels(records: Records) -> list[str]:
    """Name each unit by its row, counted from 1, and by its place there if the row has several."""
    counts = enumerate(records.count.tolist(), 1)
    return [f"row {row}" + f" #{place + 1}" * (count > 1) for row, count in counts for place in range(count)]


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
            warnings.filterwarnings("ignore", "Number of tail draws")  # so short a run has warned of itself
            table = psense_summary(_tree(groups, theta))
    finally:
        log.disabled = was_silent
    return table.loc[list(groups["posterior"])].set_axis(list(draws)).replace({"diagnosis": {"✓": "robust"}})


def _log_prior(spec: Specification, theta: Array) -> dict[str, Any]:
    totals: dict[str, Array] = {}
    for component in spec.priors.components:
        name = spec.structure.elements[component.elements[0]].name
        with np.errstate(all="ignore"):
            totals[name] = totals.get(name, 0) + component.prior.logpdf(component.stated(theta))
    for hierarchy in spec.structure.hierarchies:
        name = spec.structure.elements[hierarchy.elements.flat[0]].name
        totals[name] = totals.get(name, 0) + hierarchy.log_density(theta)
    return {name: (_SAMPLE, values) for name, values in totals.items()}


def _tree(groups: dict[str, Any], theta: Array) -> xr.DataTree:
    coords = {dim: np.arange(size) for dim, size in zip(_SAMPLE, theta.shape, strict=False)}
    datasets = {
        name: xr.Dataset(variables, None if name.endswith("_data") else coords, {"sample_dims": list(_SAMPLE)})
        for name, variables in groups.items()
        if variables
    }
    return xr.DataTree.from_dict(datasets)
