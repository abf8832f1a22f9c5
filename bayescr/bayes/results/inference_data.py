"""A posterior in the form that ArviZ takes."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayescr._numerics import Array, blocks
from bayescr.bayes.checking.prior_influence import log_priors
from bayescr.bayes.results.power_prior import draw_from_prior
from bayescr.data.histories import ids_of
from bayescr.data.life_test import LifeTest
from bayescr.errors import NotAvailableError
from bayescr.likelihood.evaluation import log_likelihood_of_draws, log_likelihood_per_unit
from bayescr.simulation.follow_up import FollowUp
from bayescr.simulation.lives import UnitLives
from bayescr.simulation.procedure import Procedure
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

type Group = Mapping[str, xr.DataArray | tuple[tuple[str, ...], Array]]
"""The variables of one of ArviZ's groups: each is labelled, or is the names of its dimensions and its values."""

MAX_POINTWISE_UNITS = 2500
"""The groups that run over units are left out of a larger test. At 4,000 draws, one of this size takes 80 MB."""

_SAMPLE_DIMS = ("chain", "draw")
_UNIT_DIMS = (*_SAMPLE_DIMS, "unit")


def data_tree(spec: Specification, theta: Array, statistics: Mapping[str, Array]) -> xr.DataTree:
    """Return the draws and the sampler's statistics, with the log prior and, up to a size, the log-likelihood."""
    groups = {
        "posterior": _parameter_group(spec.structure, theta),
        "sample_stats": {name: (_SAMPLE_DIMS, values) for name, values in statistics.items()},
    }
    if spec.priors.has_density:
        groups["log_prior"] = _log_prior_group(spec, theta)
    if spec.data.n_units <= MAX_POINTWISE_UNITS and spec.data.records.facts.rows_are_units:
        groups |= _groups_by_unit(spec, theta)
    return _tree(groups, theta)


def with_predictions(
    tree: xr.DataTree, spec: Specification, theta: Array, rng: np.random.Generator, *, censored: bool
) -> xr.DataTree:
    """Add draws from the prior, if it has any, and the tests that they and the posterior's predict."""
    spec.data.records.require_units("A predictive group")
    if "observed_data" not in tree.children:
        raise NotAvailableError(f"Predictive groups are for up to {MAX_POINTWISE_UNITS:,} units. Use plots.predictive.")
    procedure = _protocol_by_row(spec)
    unit_labels = tree["observed_data"]["unit"].values

    def predictive_group(theta: Array) -> Group:
        time, failed = _simulated_units(spec, procedure, theta, rng, censored=censored)
        coords = {"unit": unit_labels, "failed": (_UNIT_DIMS, failed)}
        return {"life": xr.DataArray(time, coords, _UNIT_DIMS)}

    groups = {"posterior_predictive": predictive_group(theta)}
    priors = spec.priors
    if priors.has_density and all(component.prior.proper for component in priors.components):
        prior_theta = draw_from_prior(spec, len(_as_rows(theta)), rng).reshape(theta.shape)
        groups["prior"] = _parameter_group(spec.structure, prior_theta)
        groups["prior_predictive"] = predictive_group(prior_theta)

    nodes = {**tree.children, **_tree(groups, theta).children}
    return xr.DataTree.from_dict({name: node.to_dataset() for name, node in nodes.items()})


def power_scaling(spec: Specification, theta: Array, draws: Mapping[str, Array]) -> pd.DataFrame:
    """Return ArviZ's power-scaling diagnosis of named series of draws."""
    from arviz_stats import psense_summary

    sample_shape = theta.shape[:2]
    log_prior = log_priors(spec.priors, theta).sum(-1) + _log_power_prior(spec, theta)
    log_likelihood = log_likelihood_of_draws(spec.structure, _as_rows(theta), spec.without_earlier.observations)
    # The series go to ArviZ under plain names, and get their own back afterwards.
    series = {f"x{i}": (_SAMPLE_DIMS, values.reshape(sample_shape)) for i, values in enumerate(draws.values())}
    groups: dict[str, Group] = {
        "posterior": series,
        "log_prior": {"all": (_SAMPLE_DIMS, log_prior)},
        "log_likelihood": {"life": (_SAMPLE_DIMS, log_likelihood.reshape(sample_shape))},
    }
    with _arviz_silenced(psense_summary.__module__):
        table = psense_summary(_tree(groups, theta))
    named_table = table.loc[list(series)].set_axis(list(draws))
    return named_table.replace({"diagnosis": {"✓": "robust"}})


@contextmanager
def _arviz_silenced(logger_name: str) -> Iterator[None]:
    """Hold back what ArviZ's power scaling logs and warns of, none of which tells a user anything new."""
    logger = logging.getLogger(logger_name)
    was_disabled = logger.disabled
    logger.disabled = True  # its notice of "potential issues" names none, and the table does
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # ArviZ's own use of xarray
            warnings.filterwarnings("ignore", "Number of tail draws")  # so short a run has warned of itself
            yield
    finally:
        logger.disabled = was_disabled


# The groups. In each function, `theta` is a (chain, draw, element) array.


def _parameter_group(structure: Structure, theta: Array) -> Group:
    """Return each parameter's values, labelled along its dimensions."""
    values = structure.transform.to_values(theta)
    group = {}
    for name, variable in structure.variables.items():
        coords = {structure.names.dimension(name, dim, labels): list(labels) for dim, labels in variable.coords.items()}
        group[name] = xr.DataArray(values[..., variable.elements], coords, (*_SAMPLE_DIMS, *coords))
    return group


def _log_prior_group(spec: Specification, theta: Array) -> Group:
    """Return the log prior density of each parameter, summed over its elements; and what earlier data add to it."""
    elements = spec.structure.elements
    totals: dict[str, Array] = {}
    for component in spec.priors.components:
        name = elements[component.elements[0]].name
        with np.errstate(all="ignore"):
            totals[name] = totals.get(name, 0) + component.prior.logpdf(component.stated(theta))
    for hierarchy in spec.structure.hierarchies:
        name = elements[hierarchy.elements.flat[0]].name
        totals[name] = totals.get(name, 0) + hierarchy.log_density(theta)
    if spec.likelihood.borrowed is not None:
        totals["earlier_data"] = _log_power_prior(spec, theta)
    return {name: (_SAMPLE_DIMS, total) for name, total in totals.items()}


def _log_power_prior(spec: Specification, theta: Array) -> Array:
    """Return the log-likelihood of any earlier data times their weight, over (chain, draw)."""
    if spec.likelihood.borrowed is None:
        return np.zeros(theta.shape[:2])
    observations = spec.before_the_data.observations
    return log_likelihood_of_draws(spec.structure, _as_rows(theta), observations).reshape(theta.shape[:2])


def _groups_by_unit(spec: Specification, theta: Array) -> dict[str, Group]:
    """Return each unit's log-likelihood, its time, and whether it failed, which is ArviZ's status."""
    records = spec.data.records
    # LOO takes no weights, so a row with a count stands there once for each of its units.
    row_of_unit = records.row_of_unit
    coords = {"unit": _unit_labels(spec.data)}
    by_row = log_likelihood_per_unit(spec.structure, _as_rows(theta), records)
    log_likelihood = by_row[:, row_of_unit].reshape(*theta.shape[:2], -1)
    status = (records.failed[row_of_unit] > 0).astype(int)
    return {
        "log_likelihood": {"life": xr.DataArray(log_likelihood, coords, _UNIT_DIMS)},
        "observed_data": {"life": xr.DataArray(records.time[row_of_unit], coords)},
        "constant_data": {"life": xr.DataArray(status, coords)},
    }


def _unit_labels(data: LifeTest) -> list[str]:
    """Name each unit by its id or else its row, counted from 1, and by its place there if the row has several."""
    records = data.records
    ids = ids_of(records)
    names = [f"row {row}" for row in data.row_numbers.tolist()] if ids is None else ids.tolist()
    labels = []
    for name, count in zip(names, records.count.tolist(), strict=True):
        if count == 1:
            labels.append(name)
        else:
            labels.extend(f"{name} #{place}" for place in range(1, count + 1))
    return labels


def _protocol_by_row(spec: Specification) -> Procedure:
    """Return the procedure that runs the test again, with its units in the order of the data's rows."""
    follow_up = FollowUp.as_observed(spec.data.records.with_merged_spells(spec.structure.row_variables))
    return replace(Procedure.as_observed(spec.data, spec.structure), follow_up=follow_up)


def _simulated_units(
    spec: Specification, procedure: Procedure, theta: Array, rng: np.random.Generator, *, censored: bool
) -> tuple[Array, Array]:
    """Simulate a test at each draw. Return each unit's time and whether it failed, as (chain, draw, unit) arrays."""
    follow_up = procedure.follow_up
    assert follow_up is not None, "a procedure by row has the follow-up of each unit"
    theta_rows = _as_rows(theta)
    times = []
    failed = []
    for block in blocks(len(theta_rows), follow_up.units.n_spells):
        if censored:
            tests = procedure.run(spec.structure, theta_rows[block], rng)
            times.append(tests.time)
            failed.append(tests.failed > 0)
        else:
            lives = UnitLives(spec.structure, theta_rows[block], follow_up.units).draw(rng)
            times.append(lives)
            failed.append(np.ones(lives.shape, bool))
    shape = (*theta.shape[:2], -1)
    return np.concatenate(times).reshape(shape), np.concatenate(failed).reshape(shape)


def _as_rows(theta: Array) -> Array:
    return theta.reshape(-1, theta.shape[-1])


def _tree(groups: Mapping[str, Group], theta: Array) -> xr.DataTree:
    """Put the groups that are not empty into a tree, and number the chains and draws of those that have any."""
    n_chains, n_draws = theta.shape[:2]
    sample_coords = {"chain": np.arange(n_chains), "draw": np.arange(n_draws)}
    datasets = {}
    for name, variables in groups.items():
        if variables:
            coords = None if name.endswith("_data") else sample_coords
            datasets[name] = xr.Dataset(variables, coords, attrs={"sample_dims": list(_SAMPLE_DIMS)})
    return xr.DataTree.from_dict(datasets)
