"""Life data rearranged into the blocks of numbers that the likelihood reads."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayescr._numerics import NEVER, Array, blocks, gauss_legendre
from bayescr.data.records import LifeTable, Records
from bayescr.data.steps import step_of
from bayescr.families.backend import Tensor
from bayescr.spec.covariates import design_of
from bayescr.spec.parts import PARTS
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.structure import Structure

type Block = dict[str, Array]
type Observations = dict[str, Block]
"""Up to four blocks. ``observed`` holds time survived and failures of known cause, ``masked`` the other exact
failures, ``interval`` the failures found at inspections, and ``inspected`` the quadrature nodes that share those among
the causes, unless all are candidates alike. ``row`` leads back to the records."""

_LEADING_AXIS = {"failures": "cause", "candidates": "cause", "design": "numeric_term"}
_LEADING_AXIS |= {"level": "factor", "off_reference": "factor"}
_OF_PARTS = {key: axis for part in PARTS for key, axis in part.point_axes.items()}
_LEADING_AXIS |= _OF_PARTS | {f"start_{key}": axis for key, axis in _OF_PARTS.items()}
_OF_TIME = ("log_time", "step", *_OF_PARTS)
_BY_INTERVAL = ("count", "candidates", "row")

_EARLIEST = 1e-150
_NODES, _WEIGHTS = gauss_legendre(10)
_DEEPEST_TIME = 200
_DEPTHS = np.array(
    [0, 0.25, 0.5, 0.8, 1.1, 1.5, 2, 2.6, 3.4, 4.5, 6, 8, 11, 15, 21, 30, 45, 70, 110, 200, 450, 1000, 2500]
)
"""Edges of the panels, as distances in log time below an interval's end. They reach an infinite hazard at zero."""


def gather(structure: Structure, records: Records) -> Observations:
    """Return the observations in `records`, as sufficient statistics where the model has them."""
    if structure.facts.constant_hazards and not structure.row_terms and records.facts.life_table_suffices:
        return _from_life_table(structure, records.life_table(structure.starts))
    return row_by_row(structure, records)


def row_by_row(structure: Structure, records: Records, refinement: int = 1) -> Observations:
    """Return the observations with an entry for each row. `refinement` multiplies the number of quadrature panels."""
    if not records.facts.has_likelihood:
        raise records.refusal("The likelihood")
    index = np.arange(records.time.shape[-1])
    inspected, masked = records.inspected, records.masked & ~records.inspected
    candidates = _by_cause(records.sets, records.pattern)

    # A unit survived until it was last seen working, and late entry takes back the survival up to it.
    time = records.time if records.after is None else np.where(inspected, records.after, records.time)
    if records.entry is not None:
        time = np.where(time > records.entry, time, 0)  # equal terms would cancel, and take the small ones with them
    count, row = records.count * (time > 0), index
    failures = candidates * (records.failed * ~(masked | inspected))[..., None, :]
    if records.entry is not None:
        late = np.flatnonzero((records.entry > 0) & (time > 0).reshape(-1, len(index)).any(0))
        time, row = np.concatenate([time, records.entry[late] + 0 * time[..., late]], -1), np.append(index, late)
        count = np.concatenate([count, -count[..., late]], -1)
        failures = np.concatenate([failures, 0 * failures[..., late]], -1)
    observations = {
        "observed": _block(structure, records, time, row) | {"count": count.astype(float), "failures": failures}
    }

    if masked.any():
        # In a batch each test has its own masked rows; unmasked ones with a count of zero pad the shorter tests.
        row = np.argsort(~masked, axis=-1, kind="stable")[..., : masked.sum(-1).max()]
        if structure.row_terms:  # covariates are the same in every test
            row = np.flatnonzero(masked.reshape(-1, len(index)).any(0))

        def pick(values: Array) -> Array:
            return values[..., row] if row.ndim == 1 else np.take_along_axis(values, row, -1)

        observations["masked"] = _block(structure, records, pick(records.time), row) | {
            "count": pick(records.failed * masked).astype(float),
            "candidates": _by_cause(_weighted(structure, records.sets), pick(records.pattern)),
        }
    if records.after is not None and inspected.any():
        row = index[inspected]
        lower, upper = records.after[row], records.time[row]
        end, start = (_block(structure, records, time, row) for time in (upper, np.where(lower > 0, lower, upper)))
        observations["interval"] = end | {
            "count": records.failed[..., row].astype(float),
            "log_last_part": np.minimum(np.log(upper - lower), end["log_time"]),
            "from_new": (lower == 0).astype(float),
        }
        # A start of zero has no logarithm, and is marked by from_new.
        observations["interval"] |= {f"start_{key}": start[key] for key in _OF_TIME if key in start}
        if len(row := row[(_weighted(structure, records.sets) != 1).any(1)[records.pattern[row]]]):
            observations["inspected"] = inspection_nodes(structure, records, row, refinement)
    return observations


def inspection_nodes(structure: Structure, records: Records, row: Array, refinement: int = 1) -> Block:
    """Return the ``inspected`` block for some rows that are failures found at inspections.

    ``first`` leads from each node to the earliest of its interval.
    """
    assert records.after is not None
    nodes = interval_nodes(records.after[row], records.time[row], structure.starts, refinement)
    owner = row[nodes["owner"]]
    in_order = np.lexsort([nodes["log_time"], nodes.get("step", owner), owner])
    return (_with_arrays_of_parts(structure, nodes) | covariates_of(structure, records, owner)) | {
        "first": in_order[np.searchsorted(owner, owner)],
        "count": records.failed[..., row].astype(float),
        "candidates": _by_cause(_weighted(structure, records.sets), records.pattern[row]),
        "row": row,
    }


def interval_nodes(lower: Array, upper: Array, starts: Sequence[float], refinement: int = 1) -> Block:
    """Return quadrature nodes for intervals, with their ``log_weight`` and the interval that is their ``owner``.

    Each part of an interval that lies in one step is integrated in the logarithm of the time since that step began.
    """
    begins, ends = np.array(starts), np.append(starts[1:], np.inf)
    low, high = np.maximum(lower[:, None], begins), np.minimum(upper[:, None], ends)
    owner, step = np.nonzero(high > low)
    low, high, begin = low[owner, step], high[owner, step], begins[step]
    with np.errstate(divide="ignore"):
        depth = np.log1p((high - low) / (low - begin))
    depth = np.where(step > 0, np.minimum(depth, _DEEPEST_TIME), depth)
    edges = np.interp(np.arange((len(_DEPTHS) - 1) * refinement + 1) / refinement, np.arange(len(_DEPTHS)), _DEPTHS)
    part, panel = np.nonzero(edges[:-1] < depth[:, None])
    width = (np.minimum(edges[panel + 1], depth[part]) - edges[panel])[:, None]
    log_time = np.log(high - begin)[part, None] - edges[panel, None] - width * _NODES
    each = np.repeat(part, len(_NODES))
    nodes = {
        "log_time": log_time.ravel(),
        "log_weight": (log_time + np.log(width * _WEIGHTS)).ravel(),
        "owner": owner[each],
    }
    return nodes | ({"step": step[each]} if len(starts) > 1 else {})


def point_count(observations: Observations) -> int:
    """Count the rows and quadrature nodes, which set the cost of one evaluation of the likelihood."""
    return sum(block["log_time"].shape[-1] for block in observations.values())


def pieces(observations: Observations, width: int) -> Iterator[Observations]:
    """Cut the observations into parts whose temporaries, `width` numbers a row, stay in the processor's cache."""
    small = {
        name: block for name, block in observations.items() if name == "inspected" or block["count"].shape[-1] < 1000
    }
    if small:
        yield small
    for name in (name for name in observations if name not in small):
        for part in blocks(observations[name]["count"].shape[-1], min(4 * width, 1000)):
            yield {name: {key: values[..., part] for key, values in observations[name].items()}}


def dimensions(name: str, key: str) -> list[str]:
    """Name the axes of one array of a block."""
    rows = "inspection_node" if name == "inspected" and key not in _BY_INTERVAL else f"{name}_row"
    return [_LEADING_AXIS[key], rows] if key in _LEADING_AXIS else [rows]


def take(observations: Observations, index: Array | slice) -> Observations:
    """Pick tests from the observations of a batch."""

    def pick(key: str, values: Array) -> Array:
        return values[index] if values.ndim == 2 + (key in _LEADING_AXIS) else values

    return {name: {key: pick(key, values) for key, values in block.items()} for name, block in observations.items()}


def start_of(intervals: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Return the points at which the intervals of a block begin."""
    return {**intervals, **{key: intervals[f"start_{key}"] for key in _OF_TIME if key in intervals}}


def _block(structure: Structure, records: Records, time: Array, row: Array) -> Block:
    points = _with_arrays_of_parts(structure, points_at(np.maximum(time, _EARLIEST), structure.starts))
    return points | covariates_of(structure, records, row) | {"row": row}


def _with_arrays_of_parts(structure: Structure, points: Block) -> Block:
    for part in structure.parts:
        points = points | part.point_arrays(points["log_time"])
    return points


def covariates_of(structure: Structure, records: Records, row: Array) -> Block:
    """Return the design matrix and the factors' indices of some rows."""
    columns = {variable: records.columns[variable] for variable in structure.row_variables}
    return {key: values[:, row] for key, values in design_of(structure.terms, columns).items()}


def _weighted(structure: Structure, sets: Array) -> Array:
    return structure.part(MaskingWeights).applied_to(sets)


def _by_cause(sets: Array, pattern: Array) -> Array:
    return np.ascontiguousarray(sets[pattern].swapaxes(-1, -2), dtype=float)


def _from_life_table(structure: Structure, life_table: LifeTable) -> Observations:
    """Stand for all of a step's units by one row that spends the step's whole time on test there, and none before."""
    steps = life_table.time.shape[-1]

    def within(step: Array) -> Block:
        return {"step": step, "carried": np.full(len(step), NEVER)} if steps > 1 else {}

    observed = {"log_time": np.log(np.maximum(life_table.time, _EARLIEST)), "count": np.ones(steps)}
    observations = {"observed": observed | {"failures": life_table.known.swapaxes(-1, -2)} | within(np.arange(steps))}
    step, pattern = np.nonzero(life_table.masked.reshape(-1, *life_table.failures.shape[-2:]).any(0))
    if len(step):
        masked = {"log_time": np.zeros(len(step)), "count": life_table.failures[..., step, pattern]}
        observations["masked"] = (
            masked | {"candidates": _by_cause(_weighted(structure, life_table.sets), pattern)} | within(step)
        )
    return observations


def points_at(time: Array, starts: Sequence[float]) -> dict[str, Array]:
    """Describe times for `Hazards.clock`."""
    with np.errstate(divide="ignore"):
        if len(starts) == 1:
            return {"log_time": np.log(time)}
        step = step_of(time, starts)
        return {"log_time": np.log(time - np.take(starts, step)), "step": step}


def points_within(step: int, log_time: Array) -> dict[str, Array]:
    """Describe times by the log of how long after a step's start they come, which keeps tiny ones exact."""
    return {"log_time": log_time, "step": np.array([step])}
