"""Life data rearranged into the blocks that the likelihood reads. `bayescr.spec.observation_blocks` lists their keys.

The records may be a batch of tests, whose arrays then run over (test, row).
"""

from typing import NamedTuple

import numpy as np

from bayescr._numerics import NEVER, Array
from bayescr.data.life_table import LifeTable
from bayescr.data.records import Records
from bayescr.spec.courses import Courses, courses_of
from bayescr.spec.observation_blocks import Block, Observations, as_start
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.structure import Structure

_EARLIEST = 1e-150
"""Stands in for a time of zero, which has no logarithm."""


class _Survival(NamedTuple):
    """Points at each of which ``units * log S(time)`` is added to the likelihood of one of the `rows`."""

    rows: Array
    time: Array
    units: Array


def gather(structure: Structure, records: Records) -> Observations:
    """Return the observations in `records`, as sufficient statistics where the model has them."""
    units_share_constant_hazards = structure.facts.constant_hazards and not structure.row_variables
    if units_share_constant_hazards and records.facts.life_table_suffices:
        return _from_life_table(structure, structure.life_table_of(records))
    return row_by_row(structure, records)


def row_by_row(structure: Structure, records: Records, refinement: int = 1) -> Observations:
    """Return the observations with an entry for each row. `refinement` multiplies the number of quadrature panels."""
    if not records.facts.has_likelihood:
        raise records.refusal("The likelihood")
    inspected = records.inspected
    masked = records.masked & ~inspected

    observations = {"observed": _observed_block(structure, records, in_other_block=masked | inspected)}
    if masked.any():
        observations["masked"] = _masked_block(structure, records, masked)
    if inspected.any():
        rows = np.flatnonzero(inspected)
        observations["interval"] = _interval_block(structure, records, rows)
        # Where every cause is a candidate of weight one, the candidates' share of the interval is all of it.
        set_needs_shares = (_candidate_weights(structure, records.sets) != 1).any(1)
        rows_with_shares = rows[set_needs_shares[records.pattern[rows]]]
        if len(rows_with_shares):
            observations["inspected"] = inspection_nodes(structure, records, rows_with_shares, refinement)
    return observations


def _observed_block(structure: Structure, records: Records, in_other_block: Array) -> Block:
    """Return every row's survival, and its failures unless those are `in_other_block`."""
    time = _last_seen_working(records)
    survival = _Survival(np.arange(time.shape[-1]), time, records.count * (time > 0))
    known_failures = records.failed * ~in_other_block
    failures = _by_cause(records.sets, records.pattern) * known_failures[..., None, :]

    unwatched = _unwatched(records, survival)
    if unwatched:
        survival = _Survival(*(np.concatenate(arrays, -1) for arrays in zip(survival, *unwatched, strict=True)))
        no_failures = np.zeros((*failures.shape[:-1], len(survival.rows) - time.shape[-1]))
        failures = np.concatenate([failures, no_failures], -1)
    if unwatched and records.spells is not None:
        by_history = np.argsort(survival.rows, kind="stable")
        survival = _Survival(*(values[..., by_history] for values in survival))
        failures = failures[..., by_history]

    points = _points_of_rows(courses_of(structure, records), survival.time, survival.rows)
    return points | {"row": survival.rows, "count": survival.units.astype(float), "failures": failures}


def _unwatched(records: Records, survival: _Survival) -> list[_Survival]:
    """Return the points that take back, from the rows' `survival`, that over the ages at which nobody watched.

    Late entry divides the likelihood by ``S(entry)``, and a gap by ``S(end) / S(start)``.
    """
    time = survival.time
    points = []
    if records.entry is not None:
        late = np.flatnonzero((records.entry > 0) & _in_any_test(time > 0))
        entry = np.broadcast_to(records.entry[late], time[..., late].shape)
        points.append(_Survival(late, entry, -survival.units[..., late]))
    if records.gaps is not None:
        gaps = records.gaps.until(time)
        count = survival.units[..., gaps.row] * (gaps.end > gaps.start)
        points.append(_Survival(gaps.row, gaps.start, count))
        points.append(_Survival(gaps.row, gaps.end, -count))
    return points


def _last_seen_working(records: Records) -> Array:
    """Return the age that each row's units are known to have survived to; zero if that is no later than their entry."""
    time = records.time
    if records.after is not None:
        time = np.where(records.inspected, records.after, time)
    if records.entry is not None:
        # Survival to entry would be added and taken back, and if it is huge the rest would be lost in rounding.
        time = np.where(time > records.entry, time, 0)
    return time


def _masked_block(structure: Structure, records: Records, masked: Array) -> Block:
    """Return the failures of the rows that are `masked`. In a batch, rows with a count of zero pad the tests."""
    if structure.row_variables:
        # The tests share one array of covariates, so they must share their rows.
        rows = np.flatnonzero(_in_any_test(masked))
    else:
        masked_first = np.argsort(~masked, axis=-1, kind="stable")
        rows = masked_first[..., : masked.sum(-1).max()]

    def of_rows(values: Array) -> Array:
        if rows.ndim == 1:
            return values[..., rows]
        return np.take_along_axis(values, rows, -1)

    of_masked = records.rows(rows) if structure.row_variables else records
    points = _points_of_rows(courses_of(structure, of_masked), of_rows(records.time), np.arange(rows.shape[-1]))
    return points | {
        "row": rows,
        "count": of_rows(records.failed * masked).astype(float),
        "candidates": _by_cause(_candidate_weights(structure, records.sets), of_rows(records.pattern)),
    }


def _interval_block(structure: Structure, records: Records, rows: Array) -> Block:
    """Return the intervals of some rows that are failures found at inspections."""
    assert records.after is not None
    lower = records.after[rows]
    upper = records.time[rows]
    courses = courses_of(structure, records.rows(rows))
    each = np.arange(len(rows))
    end = _points_of_rows(courses, upper, each)
    start = _points_of_rows(courses, np.where(lower > 0, lower, upper), each)
    return {
        **end,
        "row": rows,
        "count": records.failed[..., rows].astype(float),
        "log_last_part": np.minimum(np.log(upper - lower), end["log_time"]),
        "from_new": (lower == 0).astype(float),
        **as_start(start),
    }


def inspection_nodes(structure: Structure, records: Records, rows: Array, refinement: int = 1) -> Block:
    """Return the ``inspected`` block for some rows, in rising order, that are failures found at inspections."""
    assert records.after is not None
    courses = courses_of(structure, records.rows(rows))
    nodes = courses.nodes(records.after[rows], records.time[rows], np.arange(len(rows)), refinement)
    return {
        **courses.with_arrays_of_parts(nodes),
        "first": _earliest_of_same_owner(nodes),
        "count": records.failed[..., rows].astype(float),
        "candidates": _by_cause(_candidate_weights(structure, records.sets), records.pattern[rows]),
        "row": rows,
    }


def _earliest_of_same_owner(nodes: Block) -> Array:
    """Return, for each quadrature node, the index of the earliest node of its interval."""
    owner = nodes["owner"]
    step = nodes.get("step", np.zeros_like(owner))
    by_owner_then_age = np.lexsort([nodes["log_time"], step, owner])
    start_of_run = np.searchsorted(owner, owner)
    return by_owner_then_age[start_of_run]


def _from_life_table(structure: Structure, life_table: LifeTable) -> Observations:
    """Return the observations of constant hazards, from their sufficient statistics.

    One row stands for all the units of a step. It spends the step's whole time on test there, and none before.
    """
    step_count = life_table.time.shape[-1]

    def in_steps(step: Array) -> Block:
        if step_count == 1:
            return {}
        return {"step": step, "carried": np.full(len(step), NEVER)}

    observations = {
        "observed": {
            "log_time": np.log(np.maximum(life_table.time, _EARLIEST)),
            "count": np.ones(step_count),
            "failures": life_table.known.swapaxes(-1, -2),
            **in_steps(np.arange(step_count)),
        }
    }
    masked_by_test = life_table.masked.reshape(-1, *life_table.failures.shape[-2:])  # (test, step, set of candidates)
    step, pattern = np.nonzero(masked_by_test.any(0))
    if len(step):
        observations["masked"] = {
            "log_time": np.zeros(len(step)),  # any time will do for a constant hazard
            "count": life_table.failures[..., step, pattern],
            "candidates": _by_cause(_candidate_weights(structure, life_table.sets), pattern),
            **in_steps(step),
        }
    return observations


def _points_of_rows(courses: Courses, time: Array, rows: Array) -> Block:
    """Return the points at which the units of some rows reach some ages."""
    return courses.with_arrays_of_parts(courses.points_at(np.maximum(time, _EARLIEST), rows))


def _candidate_weights(structure: Structure, sets: Array) -> Array:
    """Return each cause's masking weight in a (set, cause) table of candidates, and zero where it is no candidate."""
    return structure.part(MaskingWeights).applied_to(sets)


def _by_cause(sets: Array, pattern: Array) -> Array:
    """Look up each row's `pattern` in a (set, cause) table. The result runs over (..., cause, row)."""
    return np.ascontiguousarray(sets[pattern].swapaxes(-1, -2), dtype=float)


def _in_any_test(flags: Array) -> Array:
    """Return, for each row, whether its flag is set in any test of a batch."""
    return flags.reshape(-1, flags.shape[-1]).any(0)
