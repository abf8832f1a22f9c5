"""The blocks of numbers that the likelihood reads, and how to cut them up. `bayescr.spec.observations` makes them.

There are up to four blocks, and each has a formula of its own in the likelihood:

- ``observed``: time survived, and failures of known time and cause.
- ``masked``: failures of known time that have several candidate causes.
- ``interval``: failures found at inspections. Its points are the ends of their intervals.
- ``inspected``: those of them whose candidates are not all the causes alike. Its points are quadrature nodes.

Each block is a set of points, with the keys that `bayescr.spec.points` lists, and has these besides. A leading ``...``
is a batch of tests; an array that is the same for every test need not have it. A block with a ``schedule`` has its
points in the order of that schedule's histories, so that a run of them needs only a run of the spells.

=============== ==================== =================== ===============================================================
key             blocks               shape               meaning
=============== ==================== =================== ===============================================================
count           all                  (..., row)          In ``observed``, the units that survived to the point, or minus
                                                         those that entered there, or came back after a gap. Elsewhere,
                                                         the units that failed.
row             all                  (..., row)          The row of the records. It is absent in a life table's blocks.
failures        observed             (..., cause, row)   The units that failed at the point from each cause.
candidates      masked, inspected    (..., cause, row)   Each candidate's masking weight, and 0 for any other cause.
start_log_time  interval             (row,)              The ``log_time`` at which the interval begins. So too
                                                         ``start_step``, ``start_basis`` and ``start_mean_basis``.
from_new        interval             (row,)              1 if the interval begins at age zero, and else 0. Zero has no
                                                         logarithm, so the ``start_`` keys then repeat the end.
log_last_part   interval             (row,)              The log of the time that the interval spends in its last step.
owner           inspected            (node,)             The row of this block that a node belongs to, in rising order.
first           inspected            (node,)             The index of the earliest node with the same owner.
=============== ==================== =================== ===============================================================
"""

from collections.abc import Iterator

from bayescr._numerics import Array, blocks
from bayescr.families.backend import Tensor
from bayescr.spec.parts import PARTS
from bayescr.spec.points import SCHEDULE, Points

type Block = dict[str, Tensor]
"""Rows of one kind, under the keys that `bayescr.spec.observation_blocks` lists."""

type Observations = dict[str, Block]
"""The blocks that some data have, by name."""

_AXES_OF_PARTS = {key: axis for part in PARTS for key, axis in part.point_axes.items()}

_KEYS_OF_THE_MOMENT = ("log_time", "step", *_AXES_OF_PARTS)
"""The keys that change over a unit's life, so that an interval has them for its start as well as for its end."""

_LEADING_AXIS = {
    "failures": "cause",
    "candidates": "cause",
    "design": "numeric_term",
    "level": "factor",
    "off_reference": "factor",
    **_AXES_OF_PARTS,
    **{f"start_{key}": axis for key, axis in _AXES_OF_PARTS.items()},
}
"""For each array that has an axis before that of the rows, its name."""

_KEYS_BY_INTERVAL = ("count", "candidates", "row")
"""The arrays of the ``inspected`` block that run over its rows. The others run over its nodes."""

_FEWEST_ROWS_TO_CUT = 1000
"""A block with fewer rows and spells is always evaluated whole."""

_TEMPORARIES = 4
"""The number of arrays over cause and row that are reckoned to be in use at once."""

_HIGHEST_COST_OF_A_ROW = 1000
"""A row is reckoned at no more numbers than this, so that a large batch does not make the pieces tiny."""


def as_start(points: Points) -> Block:
    """Return the ``start_`` keys by which a block of intervals holds the points at which they begin."""
    return {f"start_{key}": points[key] for key in _KEYS_OF_THE_MOMENT if key in points}


def start_of(intervals: Points) -> Points:
    """Return the points at which the intervals of a block begin, with the covariates of their units."""
    moments = {key: intervals[f"start_{key}"] for key in _KEYS_OF_THE_MOMENT if key in intervals}
    return {**intervals, **moments}


def point_count(observations: Observations) -> int:
    """Count the rows, quadrature nodes and spells, which set the cost of one evaluation of the likelihood."""
    return sum(_points_in(block) for block in observations.values())


def _points_in(block: Block) -> int:
    spells = block[SCHEDULE].size if SCHEDULE in block else 0
    return block["log_time"].shape[-1] + spells


def pieces(observations: Observations, width: int) -> Iterator[Observations]:
    """Cut observations into pieces whose temporaries, `width` numbers a row, stay in the processor's cache.

    The pieces' log-likelihoods add up to that of the whole. The blocks that are not cut come first, as one piece.
    """
    uncut = {name: block for name, block in observations.items() if _stays_whole(name, block)}
    if uncut:
        yield uncut

    cost = min(_TEMPORARIES * width, _HIGHEST_COST_OF_A_ROW)
    for name, block in observations.items():
        if name in uncut:
            continue
        n_rows = block["count"].shape[-1]
        for rows in blocks(n_rows, cost * _points_in(block) // n_rows):
            yield {name: _cut(block, rows)}


def _cut(block: Block, rows: slice) -> Block:
    """Return some rows of a block, with as much of its schedule as they need."""
    piece = {key: values[..., rows] for key, values in block.items() if key != SCHEDULE}
    if SCHEDULE in block:
        schedule, offset = block[SCHEDULE].cut_for(piece["step"])
        piece[SCHEDULE] = schedule
        for key in {"step", "start_step"} & piece.keys():
            piece[key] = piece[key] - offset
    return piece


def _stays_whole(name: str, block: Block) -> bool:
    """Whether a block is too small to cut, or has nodes, which point to its rows and to one another by index."""
    return name == "inspected" or _points_in(block) < _FEWEST_ROWS_TO_CUT


def dimensions(name: str, key: str) -> list[str]:
    """Name the axes of the array `key` of the block `name`, for a single test."""
    is_by_node = name == "inspected" and key not in _KEYS_BY_INTERVAL
    last_axis = "inspection_node" if is_by_node else f"{name}_row"
    if key in _LEADING_AXIS:
        return [_LEADING_AXIS[key], last_axis]
    return [last_axis]


def take(observations: Observations, index: Array | slice) -> Observations:
    """Pick tests from the observations of a batch."""
    return {name: _take_from_block(name, block, index) for name, block in observations.items()}


def _take_from_block(name: str, block: Block, index: Array | slice) -> Block:
    picked = {}
    for key, values in block.items():
        differs_by_test = key != SCHEDULE and values.ndim == len(dimensions(name, key)) + 1
        picked[key] = values[index] if differs_by_test else values
    return picked
