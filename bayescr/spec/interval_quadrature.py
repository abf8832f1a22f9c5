"""Quadrature nodes for integrals over intervals of age. No parameter enters, so they are worked out once for the data.

An interval is cut where the conditions change, into *segments*. Each is integrated in the log of the time since its
step began, where a hazard that is infinite at age zero gives a smooth integrand:

    integral of f(t) dt = integral of f(start + exp(u)) * exp(u) du

A *depth* is a distance in ``u`` below the segment's end. The segment is covered by Gauss-Legendre panels, which are
narrow near its end and widen with depth.
"""

from dataclasses import dataclass

import numpy as np

from bayescr._numerics import Array, gauss_legendre, joined_ranges

_NODES, _WEIGHTS = gauss_legendre(10)
"""The rule of each panel, on (0, 1)."""

_PANEL_DEPTHS = np.array(
    [0, 0.25, 0.5, 0.8, 1.1, 1.5, 2, 2.6, 3.4, 4.5, 6, 8, 11, 15, 21, 30, 45, 70, 110, 200, 450, 1000, 2500]
)
"""The edges of the panels. Even under a Weibull shape of 0.01, only exp(-25) of the cumulative hazard lies deeper."""

_DEEPEST_IN_LATER_STEPS = 200
"""The depth at which the panels stop in any step but the first, since only a new unit's hazard can be infinite."""


@dataclass(frozen=True)
class _Segments:
    """The stretches of some intervals that each lie within one step, in order of interval and then of step.

    Attributes
    ----------
    interval, step : (segment,) array of int
    log_end : (segment,) array
        The log of the time from the step's start to the segment's end.
    depth : (segment,) array
        The depth of the segment's start. It is infinite at age zero.
    """

    interval: Array
    step: Array
    log_end: Array
    depth: Array


def interval_nodes(
    lower: Array, upper: Array, starts: Array, crossed: tuple[Array, Array], refinement: int = 1
) -> dict[str, Array]:
    """Return quadrature nodes for some intervals of age.

    Parameters
    ----------
    lower, upper : (interval,) array
        The ends of the intervals.
    starts : (step,) array
        The age at which each step of stress begins, or each spell of a `Schedule`.
    crossed : two (interval,) arrays of int
        The first and the last of those that each interval lies in.
    refinement
        The number of equal panels that each of the usual ones is cut into.

    Returns
    -------
    dict
        Points with their ``log_weight``, and the index of the interval that is each one's ``owner``, in rising order.
    """
    segments = _cut_at_steps(lower, upper, starts, *crossed)
    edges = _refined_depths(refinement)

    # A segment takes the panels that begin above its depth, and cuts the last of them short.
    segment_of_panel, edge_of_panel = np.nonzero(edges[:-1] < segments.depth[:, None])
    top = edges[edge_of_panel]
    bottom = np.minimum(edges[edge_of_panel + 1], segments.depth[segment_of_panel])
    width = (bottom - top)[:, None]

    log_time = segments.log_end[segment_of_panel, None] - top[:, None] - width * _NODES  # (panel, node)
    log_weight = log_time + np.log(width * _WEIGHTS)
    segment_of_node = np.repeat(segment_of_panel, len(_NODES))
    nodes = {
        "log_time": log_time.ravel(),
        "log_weight": log_weight.ravel(),
        "owner": segments.interval[segment_of_node],
    }
    if len(starts) > 1:
        nodes["step"] = segments.step[segment_of_node]
    return nodes


def _cut_at_steps(lower: Array, upper: Array, starts: Array, first: Array, last: Array) -> _Segments:
    """Cut intervals, which each run from a `first` step to a `last`, wherever the conditions change."""
    steps_crossed = np.where(upper > lower, last - first + 1, 0)
    interval = np.arange(len(lower)).repeat(steps_crossed)
    step = joined_ranges(first, steps_crossed)

    origin = starts[step]
    next_start = np.take(starts, step + 1, mode="clip")
    start = np.maximum(lower[interval], origin)
    end = np.where(step == last[interval], upper[interval], next_start)
    with np.errstate(divide="ignore"):
        # This is log((end - origin) / (start - origin)), in a form that suits a very short segment.
        depth = np.log1p((end - start) / (start - origin))
    depth = np.where(origin > 0, np.minimum(depth, _DEEPEST_IN_LATER_STEPS), depth)
    return _Segments(interval, step, log_end=np.log(end - origin), depth=depth)


def _refined_depths(refinement: int) -> Array:
    """Return the edges of the panels, when each of the usual ones is cut into `refinement` equal ones."""
    panels = (len(_PANEL_DEPTHS) - 1) * refinement
    positions = np.arange(panels + 1) / refinement
    return np.interp(positions, np.arange(len(_PANEL_DEPTHS)), _PANEL_DEPTHS)
