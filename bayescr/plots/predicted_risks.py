"""The calibration of predicted risks: observed incidence against predicted, in groups of risk."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from bayescr._display import with_unit
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.classical.delta import normal_limits
from bayescr.data.lifedata import LifeData
from bayescr.data.product_limit import ProductLimit
from bayescr.errors import instance, real, whole
from bayescr.plots._style import GREY, colour, grid_in_place_of, new_axes, plain, wrapped
from bayescr.questions.intervals import tails
from bayescr.questions.predictions import Predictions, Predictor, predictions_of

_MOST_COLUMNS = 4
_PANEL_INCHES = 3.1
_LEAST_WIDTH = 4.6
"""Of a figure, in inches, so that its remarks fit above a single panel."""

_LETTERS_PER_INCH = 13
_LINE_INCHES = 0.17
_LETTERS_IN_A_TITLE = 30

_MARGIN = 0.04
"""The share of the range that is left free at each end of an axis, so that a point at zero is whole."""


class _RiskGroup(NamedTuple):
    """The mean predicted incidence of some units, and the observed one with its limits."""

    predicted: float
    observed: float
    lower: float
    upper: float


def risk_calibration(
    result: Predictor,
    time: float,
    data: LifeData | None = None,
    *,
    groups: int = 5,
    prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the observed incidence by a time against the predicted, in groups of risk, with a panel for each cause.

    The observed is each group's Aalen-Johansen estimate, with its logit interval. Good predictions lie near the
    diagonal. Masked failures count as they do in ``score``.

    Parameters
    ----------
    result : Posterior or MaximumLikelihood
    time : float
    data : LifeData, optional
        As in ``score``. By default the fit's own, which flatter it.
    groups : int
        How many groups of about equal size. Units of equal risk stay together, so there may be fewer.
    prob : float
        That of the intervals.
    ax : Axes, optional
        The panels share its place, and it becomes the first.

    Returns
    -------
    Axes
        The first panel. The others are in its ``figure.axes``.
    """
    instance("result", result, Predictor, "a fit, as from model.fit() or model.mle()")
    groups = whole("groups", groups, 1)
    tail, _ = tails(prob, None)
    predictions = predictions_of(result, real("time", time, above=0), data)
    view = inner(result)
    causes = view.structure.causes

    by_cause = [_risk_groups(predictions, cause, groups, tail) for cause in range(len(causes))]
    remarks = [f"Aalen-Johansen estimates in groups of risk, with {100 * prob:.10g}% intervals.", *predictions.remarks]
    if any(np.isnan(group.observed) for of_cause in by_cause for group in of_cause):
        remarks.append("A group that was not followed for so long is left out.")

    panels = _panels(ax, len(causes), remarks)
    by_time = f"by {with_unit(time, view.time_unit)}"
    for position, panel in enumerate(panels):
        _draw(panel, by_cause[position], colour(position))
        panel.set_title(plain(wrapped(causes[position], _LETTERS_IN_A_TITLE)), fontsize="medium")
        panel.set_xlabel(plain(f"predicted incidence {by_time}"))
        panel.set_ylabel("observed incidence")
    return panels[0]


def _risk_groups(predictions: Predictions, cause: int, n_groups: int, tail: float) -> list[_RiskGroup]:
    """Cut the units by their predicted risk of a cause. Each goes where the middle of those of its risk falls."""
    risks = predictions.risks[:, cause, 0]
    if np.isnan(risks).any():
        return []
    count = predictions.units.count
    distinct, rank = np.unique(risks, return_inverse=True)
    units_by_rank = np.bincount(rank, count)
    middle = (np.cumsum(units_by_rank) - units_by_rank / 2) / count.sum()
    group_of_row = rank if len(distinct) <= n_groups else (middle * n_groups).astype(int)[rank]
    members = (np.flatnonzero(group_of_row == group) for group in np.unique(group_of_row))
    return [_risk_group(predictions, cause, rows, tail) for rows in members]


def _risk_group(predictions: Predictions, cause: int, rows: Array, tail: float) -> _RiskGroup:
    """Set some rows' mean risk beside their observed incidence, which is NaN if their follow-up ends too soon."""
    units = predictions.units.rows(rows)
    time = predictions.times[0]
    predicted = float(np.average(predictions.risks[rows, cause, 0], weights=units.count))
    curve = ProductLimit.of(units)
    if curve.time[-1] < time and curve.survival[-1] > 0:
        return _RiskGroup(predicted, np.nan, np.nan, np.nan)

    failures = np.bincount(np.searchsorted(curve.time, units.time), units.failed * predictions.shares[rows, cause])
    value, variance = curve.read(failures[:, None], predictions.times)
    observed = value.item()
    if 0 < observed < 1 and variance.item() > 0:
        lower, upper = normal_limits(value, np.sqrt(variance), "unit", tail, tail).ravel()
        return _RiskGroup(predicted, observed, lower, upper)

    # With no case, or nothing else, there is no standard error. The binomial bound is that of the known outcomes.
    n_known = units.count[(units.time >= time) | (units.failed > 0)].sum()
    reach = 1 - tail ** (1 / n_known)
    return _RiskGroup(predicted, observed, max(observed - reach, 0), min(observed + reach, 1))


def _draw(ax: Axes, groups: list[_RiskGroup], shade: str) -> None:
    predicted, observed, lower, upper = np.reshape(groups, (-1, len(_RiskGroup._fields))).T
    ax.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=0.9)
    ax.vlines(predicted, lower, upper, color=shade, linewidth=1.2)
    ax.plot(predicted, observed, "o", color=shade, markersize=5)
    top = np.nanmax([*predicted, *upper, 0]) or 1.0
    limits = (-_MARGIN * top, (1 + _MARGIN) * top)
    ax.set(xlim=limits, ylim=limits, box_aspect=1)
    ax.spines[["top", "right"]].set_visible(False)


def _new_axes(n_rows: int, n_columns: int, remarks: list[str]) -> Axes:
    """Return the axes of a new figure that has room for so many panels, and some remarks above them."""
    import matplotlib.pyplot as plt

    width = max(_PANEL_INCHES * n_columns, _LEAST_WIDTH)
    text = wrapped("\n".join(remarks), int(_LETTERS_PER_INCH * width))
    height = n_rows * width / n_columns + _LINE_INCHES * (text.count("\n") + 1)
    figure = plt.figure(figsize=(width, height), layout="constrained")
    figure.suptitle(plain(text), fontsize="small")
    return figure.add_subplot()


def _panels(ax: Axes | None, n_panels: int, remarks: list[str]) -> list[Axes]:
    n_rows = math.ceil(n_panels / _MOST_COLUMNS)
    n_columns = math.ceil(n_panels / n_rows)
    first = _new_axes(n_rows, n_columns, remarks) if ax is None else new_axes(ax)
    grid = grid_in_place_of(first, n_columns, heights=[1] * n_rows)
    return [first, *(first.figure.add_subplot(grid[divmod(place, n_columns)]) for place in range(1, n_panels))]
