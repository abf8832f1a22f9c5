"""Figures of hazard ratios."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from scipy import special

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.posterior import Posterior
from bayescr.classical.residuals import Periods, effect_by_period
from bayescr.errors import InputError, NotAvailableError, choice
from bayescr.plots._style import (
    DECADES_FOR_LOG_TICKS,
    GREY,
    TALLEST_FIGURE,
    colour,
    finish,
    log_scale,
    marker,
    new_axes,
    offset_in_group,
    plain,
    time_label,
    wrapped,
)
from bayescr.plots.bands import Band, FittedResult, band_of, fitted_view, question_of
from bayescr.spec.covariates import Term
from bayescr.spec.covariates.term import knot_labels
from bayescr.spec.structure import Structure

_LETTERS_IN_A_TICK = 26
_DECADES_FOR_RATIO_TICKS = 0.3
_RATIO_TICKS = (1, 1.5, 2, 3, 5, 7)
"""The ticks in each decade of an axis of ratios that is too short for 1, 2 and 5, but spans a factor of two."""


def hazard_ratios(result: FittedResult, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw each cause's hazard ratios with their intervals, as a forest plot. Pooled levels are left to `pooling`.

    Parameters
    ----------
    result : Posterior or MaximumLikelihood
        Of a model with ``effects="hazard"``.
    prob : float
    ax : Axes, optional
    """
    structure = fitted_view(result).structure
    terms = structure.unpooled_terms
    if not terms:
        raise InputError("This figure needs a model with a covariate that is not pooled.")
    ratios = result["hazard_ratio"].sel(term=[term.name for term in terms])
    causes = question_of(ratios).coords["cause"]
    band = band_of(ratios, prob, "interval").reshape(len(causes), len(terms))

    height_of_term = 0.2 + 0.16 * len(causes)  # a gap, and a bar for each cause
    ax = new_axes(ax, min(1.7 + len(terms) * height_of_term, TALLEST_FIGURE))
    for row, name in enumerate(causes):
        cause = structure.causes.index(name)
        heights = np.arange(len(terms)) + offset_in_group(row, len(causes), spread=0.7)
        ax.hlines(heights, band.lower[row], band.upper[row], color=colour(cause), linewidth=1.6)
        ax.plot(band.centre[row], heights, marker(cause), color=colour(cause), markersize=5, label=plain(name))
        _write_ratios(ax, band[row], heights)

    ax.axvline(1, color=GREY, linewidth=0.9)
    ax.set_yticks(range(len(terms)), [plain(wrapped(_contrast(term), _LETTERS_IN_A_TICK)) for term in terms])
    ax.set_ylim(len(terms) - 0.5, -0.5)  # the first term is at the top
    log_scale(ax, "x")
    decades = np.ptp(np.log10(ax.get_xlim()))
    if _DECADES_FOR_RATIO_TICKS < decades <= DECADES_FOR_LOG_TICKS:
        ax.xaxis.set_major_locator(LogLocator(subs=_RATIO_TICKS))
    kind = "cause-specific" if structure.facts.independent_causes else "marginal"
    return finish(ax, f"{kind} hazard ratio: {band.meaning}", "term")


def _write_ratios(ax: Axes, ratios: Band, heights: Array) -> None:
    """Write each ratio and its interval to the right of the axes, level with its bar."""
    for height, centre, lower, upper in zip(heights, ratios.centre, ratios.lower, ratios.upper, strict=True):
        text = "no estimate" if np.isnan(centre) else f"{centre:.3g} ({lower:.3g} to {upper:.3g})"
        ax.text(1.02, height, text, transform=ax.get_yaxis_transform(), va="center", fontsize="small")


def proportionality(result: FittedResult, term: str | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw a hazard ratio as each period's own failures give it, over the constant one that was fitted.

    If the hazards are proportional, the points scatter about the line with no trend.

    Parameters
    ----------
    result : Posterior or MaximumLikelihood
        Of a model with ``effects="hazard"``.
    term : str, optional
        Such as ``"age"`` or ``"arm[B]"``; by default, the first.
    prob : float
    ax : Axes, optional
    """
    view = fitted_view(result)
    structure = view.structure
    spec = view.fit.spec
    log_ratios = result["log_hazard_ratio"]
    if not structure.facts.independent_causes:
        raise NotAvailableError("Under dependence the ratios are of each cause's hazard alone, which is not observed.")
    term_index = _index_of_term(structure, term)
    checked_term = structure.terms[term_index]
    theta = _central_theta(result)

    ax = new_axes(ax)
    for cause in view.conditions.cause_list(structure):
        name = structure.causes[cause]
        log_ratio = log_ratios.sel(cause=name, term=checked_term.name)
        fitted = band_of(log_ratio, prob).transformed(np.exp)
        if np.isnan(fitted.centre[0]):
            continue
        periods = effect_by_period(spec, theta, cause, term_index)
        if periods is None:
            continue
        ax.axhline(fitted.centre[0], color=colour(cause), linewidth=1)
        ax.axhspan(fitted.lower[0], fitted.upper[0], color=colour(cause), alpha=0.1, linewidth=0)
        _draw_periods(ax, periods, prob, cause=cause, label=plain(f"{name}: trend p = {periods.p_value:.2g}"))
    if not ax.lines:
        raise InputError("No cause has the six failures that this check needs at the least.")

    ax.set_xlim(0, None)
    log_scale(ax, "y")
    title = f"Points: each period on its own. Lines: the fit. Both with {100 * prob:g}% intervals."
    ax.set_title(title, fontsize="small")
    return finish(ax, time_label(spec.data.unit), f"hazard ratio, {_contrast(checked_term)}")


def _index_of_term(structure: Structure, name: str | None) -> int:
    """Find a term by name, or else the first, among those that are unpooled and differ from unit to unit."""
    indices = {
        term.name: index for index, term in enumerate(structure.terms) if not term.pooled and term.by_step is None
    }
    first = next(iter(indices), "")
    return indices[choice("term", name or first, indices)]


def _central_theta(result: FittedResult) -> Array:
    """Return the parameter vector of posterior medians, or of maximum likelihood estimates."""
    if isinstance(result, Posterior):
        return np.median(inner(result).fit.flat, axis=0)
    return inner(result).fit.optima.theta()[0]


def _draw_periods(ax: Axes, periods: Periods, prob: float, *, cause: int, label: str) -> None:
    """Draw each period's hazard ratio across its span, with the interval ``exp(estimate -+ z * se)``."""
    half_width = special.ndtri((1 + prob) / 2) * periods.se
    with np.errstate(over="ignore"):  # a period in which one group alone is at risk has no limits
        # A period with an infinite standard error has no information, and gets no point.
        ratios = np.where(np.isfinite(periods.se), np.exp(periods.estimate), np.nan)
        lower = np.exp(periods.estimate - half_width)
        upper = np.exp(periods.estimate + half_width)
    ax.hlines(ratios, periods.start, periods.end, color=colour(cause), linewidth=0.6, linestyle=":")
    ax.vlines(periods.middle, lower, upper, color=colour(cause), linewidth=1.4)
    ax.plot(periods.middle, ratios, marker(cause), color=colour(cause), markersize=5, label=label)


def _contrast(term: Term) -> str:
    """Say what the hazard ratio of a term compares."""
    covariate = term.covariate
    if term.times is not None:
        return " times ".join(f"({_contrast(factor)})" for factor in term.factors)
    if term.knot is not None:
        return f"{covariate.name}: {term.own_level} against {knot_labels(covariate)[0]}"
    if term.level is not None:
        return f"{covariate.name}: {term.level} against {covariate.reference}"
    if covariate.relation == "linear":
        return f"{covariate.name}, for each {'year' if covariate.holds_dates else 'unit'}"
    if covariate.relation == "power":
        return f"log {covariate.name}, for each unit"
    return f"1 / kT of {covariate.name}, for each 1 / eV"
