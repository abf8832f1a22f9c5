"""What the data say without a model, for drawing beneath a fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from bayescr._numerics import Array
from bayescr.classical.turnbull import estimate_of
from bayescr.data.life_table import sole_causes
from bayescr.data.life_test import LifeTest
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records
from bayescr.plots._style import GREY, colour, stress_changes

_FEWEST_BINS = 2
_MOST_BINS = 20


class StepCurves(NamedTuple):
    """The corners of some step functions: their times, and their heights over (time, curve)."""

    times: Array
    heights: Array


@dataclass(frozen=True)
class MarkedRows:
    """Rows that share a marker and an entry in the legend. `rows` says of each row whether it is one of them."""

    name: str
    rows: Array
    marker: str
    colour: str


def failed_from_each_cause(records: Records) -> Array:
    """Return, over (row, cause), whether a row is a failure that is known to be from that cause."""
    return sole_causes(records.sets)[records.pattern]


def incidence_curves(estimate: ProductLimit, records: Records) -> StepCurves:
    """Return each cause's incidence, from the nonparametric estimate of some rows. Masked failures count for none."""
    failures_by_cause = estimate.failures @ sole_causes(records.sets)
    incidence, _ = estimate.incidence(failures_by_cause)
    return StepCurves(*estimate.outline(incidence))


def draw_incidence(ax: Axes, data: LifeTest) -> None:
    """Draw each cause's nonparametric incidence, with one entry in the legend for all."""
    data.warn_if_labels_are_arbitrary("The Aalen-Johansen estimate")
    estimate = estimate_of(data.distinct)
    estimate.warn_if_emptied()
    curves = incidence_curves(estimate, data.distinct)
    for cause, heights in enumerate(curves.heights.T):
        ax.plot(curves.times, heights, color=colour(cause), linewidth=0.9)
    name = f"{estimate.name_by_cause}, known causes only" if data.distinct.masked.any() else estimate.name_by_cause
    ax.plot([], [], color=GREY, linewidth=0.9, label=name)


def draw_cdf(ax: Axes, data: LifeTest) -> None:
    """Draw the nonparametric probability of failure."""
    estimate = estimate_of(data.distinct)
    estimate.warn_if_emptied()
    cdf = _cdf_curve(estimate)
    ax.plot(cdf.times, cdf.heights, color=GREY, linewidth=1.0, label=estimate.name)


def draw_reliability(ax: Axes, data: LifeTest) -> None:
    """Draw the nonparametric reliability."""
    estimate = estimate_of(data.distinct)
    estimate.warn_if_emptied()
    cdf = _cdf_curve(estimate)
    ax.plot(cdf.times, 1 - cdf.heights, color=GREY, linewidth=1.0, label=estimate.name)


def draw_density(ax: Axes, data: LifeTest) -> None:
    """Draw a histogram of the nonparametric estimate's mass."""
    estimate = estimate_of(data.distinct)
    estimate.warn_if_emptied()
    edges = _bin_edges(data, estimate)
    failed_by_end_of_bin = estimate.at(1 - estimate.survival[:, None], edges[1:])
    mass = np.diff(np.append(0, failed_by_end_of_bin))
    _draw_bins(ax, mass / np.diff(edges), edges)


def draw_hazard(ax: Axes, data: LifeTest) -> None:
    """Draw failures per time on test, in bins. These hold even if at some time nobody was at risk."""
    edges = _bin_edges(data, estimate_of(data.distinct))
    life_table = data.distinct.life_table(edges[:-1].tolist())
    time_on_test = np.where(life_table.time > 0, life_table.time, np.nan)
    _draw_bins(ax, life_table.failures.sum(1) / time_on_test, edges)


def _cdf_curve(estimate: ProductLimit) -> StepCurves:
    return StepCurves(*estimate.outline(1 - estimate.survival[:, None]))


def _bin_edges(data: LifeTest, estimate: ProductLimit) -> Array:
    """Cut the span of an estimate into about ``sqrt(failures)`` bins, none of which straddles a change of stress."""
    end = _cdf_curve(estimate).times[-1]
    n_bins = int(np.clip(np.sqrt(data.n_failures), _FEWEST_BINS, _MOST_BINS))
    edges = np.linspace(0, end, n_bins + 1)
    for change in stress_changes(data):
        if change < end:
            # An edge that lies close to the change would leave a sliver of a bin, and gives way to it.
            is_far = np.abs(edges - change) > edges[1] / 3
            is_outermost = np.isin(edges, edges[[0, -1]])
            edges = np.union1d(edges[is_far | is_outermost], [change])
    return edges


def _draw_bins(ax: Axes, heights: Array, edges: Array) -> None:
    ax.stairs(heights, edges, color=GREY, baseline=None, label="observed, in bins")
