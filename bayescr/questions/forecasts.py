"""How many of the units still running will fail."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from bayescr._numerics import Array, blocks
from bayescr.data.labels import NEW, label, natural_order
from bayescr.data.records import Records
from bayescr.errors import choice
from bayescr.families.backend import NUMPY
from bayescr.likelihood.designed_out import REMOVED_AT
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.questions.at_risk import STEP
from bayescr.questions.grounds import Ages, Ground, Grounds, settings_at
from bayescr.questions.labelled import Forecast, Question
from bayescr.spec.conditions import Conditions
from bayescr.spec.covariates import design_of
from bayescr.spec.observations import Block, interval_nodes, points_at
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.structure import Structure

_FINEST = 256


def forecast_question(
    structure: Structure, conditions: Conditions, units: Records, horizon: float, by: str | None, own: bool
) -> Question:
    """Ask for the failures by cause among units, from `units_at_risk`, that each run `horizon` longer.

    Unless they are the test's `own` survivors, their luck is drawn apart from that of any other units.
    """
    causes = [structure.causes[cause] for cause in conditions.cause_list(structure)]
    levels, level = _levels(structure, units, by)
    parts = [
        (units.count[rows], np.eye(len(levels))[:, level[rows]], _chances(structure, held, units.rows(rows), horizon))
        for held, rows in _groups(structure, conditions, units)
    ]
    names = cache(lambda: _names(structure, conditions, units))
    identity = 0 if own else zlib.crc32(repr(names()).encode())

    def total(theta: Array, failures: Callable[[Array, Array], Array]) -> Array:
        sums = sum(
            np.concatenate([group @ failures(count, p) for p in chances(theta)]) for count, group, chances in parts
        )
        return np.reshape(sums, (len(theta), *[len(levels)] * (by is not None), len(causes)))

    def realise(theta: Array, rng: np.random.Generator) -> Array:
        stream = rng if own else np.random.default_rng([int(rng.integers(2**32)), identity])

        def draw(count: Array, p: Array) -> Array:
            return stream.multinomial(count, np.concatenate([p * (1 - 1e-12), 0 * p[..., :1]], -1))[..., :-1]

        return total(theta, draw)

    this_forecast = object()

    @cache
    def ground_of(own_level: int) -> Ground:
        return _ground(structure, conditions, units.rows(level == own_level), horizon)

    def grounds_at(index: tuple[int, ...]) -> Grounds:
        own_level = index[0] if by is not None else 0
        cause = conditions.cause_list(structure)[index[-1]]
        return (replace(ground_of(own_level), causes=frozenset([cause]), amount=(this_forecast, own_level)),)

    scenario = own, *causes, conditions.step, *_stresses(structure, conditions)
    return Question(
        "failures",
        lambda theta: total(theta, lambda count, p: count[:, None] * p),
        ({} if by is None else {by: levels}) | {"cause": causes},
        "positive",
        realise=realise,
        forecasts=(Forecast(names, int(units.count.sum()), horizon, scenario),),
        grounds_at=grounds_at,
        additive=True,
    )


def _ground(structure: Structure, conditions: Conditions, units: Records, horizon: float) -> Ground:
    """Return what the failures of all causes among some units depend on."""
    variables = {term.variable for term in structure.terms}
    columns = {name: values for name, values in units.columns.items() if name in variables}
    own_values = {name: pd.unique(values).tolist() for name, values in columns.items()}
    ages = Ages(units.time, units.time + horizon, units.count, columns)
    causes = frozenset(conditions.cause_list(structure))
    return Ground(conditions, causes, settings_at(structure, conditions) | own_values, ages=lambda typical: ages)


def _names(structure: Structure, conditions: Conditions, units: Records) -> list[str]:
    """Name each row of units, alike whether a column or `at` gave its covariates."""
    given = {name: [value] * len(units.time) for name, value in conditions.values.items()} | dict(units.columns)
    columns = [units.time, units.count, *(given[name] for name in structure.row_variables)]
    return [repr([*map(label, row)]) for row in zip(*columns, strict=True)]


def _stresses(structure: Structure, conditions: Conditions) -> list[object]:
    return [conditions.values.get(term.variable) for term in structure.terms if term.by_step]


def _levels(structure: Structure, units: Records, by: str | None) -> tuple[list[str], Array]:
    """Return the levels that a forecast is split by, and each row's."""
    if by is None:
        return [""], np.zeros(len(units.time), int)
    names = [name for name in structure.row_variables if name in units.columns and name != "cause"]
    labels = [label(value) for value in units.columns[choice("covariate to forecast by", by, names)]]
    levels = natural_order(set(labels))
    return levels, pd.Index(levels).get_indexer(labels)


def _groups(structure: Structure, conditions: Conditions, units: Records) -> Iterator[tuple[Conditions, Array]]:
    """Group the rows by the step that they are held in, and by which of their pooled levels are new."""
    held = STEP in units.columns and all(term.variable != STEP for term in structure.terms)
    pooled = [name for name in structure.part(Pooling).covariates if name in units.columns]
    steps = units.columns[STEP].astype(int) if held else np.zeros(len(units.time), int)
    keys = np.column_stack([steps, *(units.columns[name].astype(str) == NEW for name in pooled)])
    for key in np.unique(keys, axis=0):
        new = {name: NEW for name, is_new in zip(pooled, key[1:], strict=True) if is_new}
        step = int(key[0]) - 1 if held else conditions.step
        yield replace(conditions, step=step, values={**conditions.values, **new}), (keys == key).all(1)


def _chances(
    structure: Structure, conditions: Conditions, units: Records, horizon: float
) -> Callable[..., Iterator[Array]]:
    """Return the function that gives each unit's chance of failing from each cause."""
    # Every variable that the units carry, a step level too, is set to its reference and then applied row by row.
    columns = {name: values for name, values in units.columns.items() if name not in conditions.values}
    carried = {term.variable: term.reference for term in structure.terms if term.variable in columns}
    conditions = replace(conditions, values={**conditions.values, **carried})
    starts, causes = conditions.starts(structure), conditions.cause_list(structure)
    design = design_of(structure.terms, columns)
    removed = [cause for cause in range(len(structure.causes)) if cause not in causes]
    if structure.part(Dependence).tau and removed:  # each unit has survived them until now
        conditions = replace(conditions, survived=tuple((cause, 0.0) for cause in removed))
        design[REMOVED_AT] = units.time[None]
    now, then = (points_at(time, starts) | design for time in (units.time, units.time + horizon))

    @cache
    def nodes_of(refinement: int) -> Block:
        nodes = interval_nodes(units.time, units.time + horizon, starts, refinement)
        return nodes | {key: values[:, nodes["owner"]] for key, values in design.items()}

    def chances(theta: Array, refinement: int = 1) -> Iterator[Array]:
        """Yield, a block of parameter vectors at a time, each unit's chance of failing from each cause."""
        nodes = nodes_of(refinement)
        for part in blocks(len(theta), len(nodes["owner"]) * len(causes)):
            life = SeriesSystem(structure, theta[part], conditions)
            survived = life.cumulative_hazard_at(now)
            masses = life.node_masses(nodes, survived[:, nodes["owner"]])[:, : len(causes)].swapaxes(0, 1)
            masses = np.nan_to_num(NUMPY.sum_runs(masses, nodes["owner"], units.time)) + 1e-300
            failing = np.nan_to_num(-np.expm1(survived - life.cumulative_hazard_at(then)), nan=1.0)
            chance = np.moveaxis(masses / masses.sum(0) * failing, 0, -1)
            # The chance of failing at all is known exactly, which shows where the split by cause needs finer panels.
            coarse = (np.abs(masses.sum(0) - failing) > 1e-7).any(1)
            if coarse.any() and refinement < _FINEST and len(causes) > 1:
                chance[coarse] = np.concatenate(list(chances(theta[part][coarse], 4 * refinement)))
            yield chance

    return chances
