"""Figures of the effects of covariates."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from scipy import special

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.posterior import Posterior
from bayescr.classical.residuals import effect_by_period, unpooled_effects
from bayescr.data.labels import Label
from bayescr.data.life_test import LifeTest
from bayescr.data.records import sole_causes
from bayescr.errors import InputError, NotAvailableError, choice, instance
from bayescr.plots._style import (
    GREY,
    INK,
    MARKERS,
    colour,
    finish,
    log_scale,
    new_axes,
    plain,
    time_label,
    wrapped,
)
from bayescr.plots.bands import band_of, fitted_view
from bayescr.questions.result import under
from bayescr.spec.covariates import Term
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.parts.pooling import Pooling

_MOST_LABELS = 45


def hazard_ratios(result: Any, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw each cause's hazard ratios with their intervals, as a forest plot. Pooled levels are left to `pooling`.

    Parameters
    ----------
    result : Posterior or MaximumLikelihood
        Of a model with ``effects="hazard"``.
    prob : float
    ax : Axes, optional
    """
    structure = fitted_view(result).structure
    if not (terms := [term for term in structure.terms if not term.pooled]):
        raise InputError("This figure needs a model with a covariate that is not pooled.")
    ratios = result["hazard_ratio"].sel(term=[term.name for term in terms])
    (band, meaning), causes = band_of(ratios, prob, "interval"), inner(ratios).question.coords["cause"]
    band = band.reshape(3, len(causes), len(terms))
    ax = new_axes(ax, min(1.7 + len(terms) * (0.2 + 0.16 * len(causes)), 14))
    for i, cause in enumerate(causes):
        j, height = (
            structure.causes.index(cause),
            np.arange(len(terms)) + (i - (len(causes) - 1) / 2) * 0.7 / len(causes),
        )
        ax.hlines(height, band[1, i], band[2, i], color=colour(j), linewidth=1.6)
        ax.plot(band[0, i], height, MARKERS[j % len(MARKERS)], color=colour(j), markersize=5, label=plain(cause))
        for y, figures in zip(height, band[:, i].T, strict=True):
            text = "no estimate" if np.isnan(figures[0]) else "{:.3g} ({:.3g} to {:.3g})".format(*figures)
            ax.text(1.02, y, text, transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    ax.axvline(1, color=GREY, linewidth=0.9)
    ax.set_yticks(range(len(terms)), [plain(wrapped(_contrast(term), 26)) for term in terms])
    ax.set_ylim(len(terms) - 0.5, -0.5)
    log_scale(ax, "x")
    if 0.3 < np.ptp(np.log10(ax.get_xlim())) <= 0.9:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    return finish(
        ax, f"{'marginal' if structure.part(Dependence).tau else 'cause-specific'} hazard ratio: {meaning}", "term"
    )


def pooling(
    post: Posterior,
    covariate: str | None = None,
    cause: Label | None = None,
    prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw each level's effect as its own data give it, beside the same after pooling.

    Parameters
    ----------
    post : Posterior
    covariate, cause : optional
        By default, the first pooled covariate and the first cause.
    prob : float
    ax : Axes, optional
    """
    draws = inner(instance("post", post, Posterior, "a posterior")).fit
    structure = draws.spec.structure
    if not structure.part(Pooling).covariates:
        raise InputError("This figure needs a model with a 'pooled' covariate.")
    covariate = choice(
        "pooled covariate", covariate or structure.part(Pooling).covariates[0], structure.part(Pooling).covariates
    )
    hierarchy, j = (
        structure.hierarchies[structure.part(Pooling).covariates.index(covariate)],
        0 if cause is None else structure.cause_index(cause),
    )
    alone = unpooled_effects(draws.spec, np.median(draws.flat, 0), hierarchy, j, prob)
    pooled = np.quantile(draws.flat[:, hierarchy.elements[j]], [0.5, (1 - prob) / 2, (1 + prob) / 2], axis=0)
    order, places = np.argsort(pooled[0]), np.arange(pooled.shape[1])
    shown = np.append(pooled, alone[0][np.isfinite(alone[0])])
    low, high = shown.min() - 0.2 * np.ptp(shown), shown.max() + 0.2 * np.ptp(shown)
    ax, few = new_axes(ax, 4.4), len(places) <= _MOST_LABELS
    size, width = (4.5, 1.2) if few else (2.5, 0.5)
    for band, shift, shade, name in ((alone, -0.17, GREY, "on its own"), (pooled, 0.17, colour(j), "pooled")):
        centre, lower, upper = np.exp(band[:, order].clip(low, high))
        ax.vlines(places + shift, lower, upper, color=shade, linewidth=width, alpha=0.6)
        exists = np.isfinite(band[0, order])
        ax.plot(places[exists] + shift, centre[exists], "o", color=shade, markersize=size, label=name)
        if not exists.all():
            marker = "v" if structure.on_hazard else "^"
            ax.plot(
                places[~exists] + shift,
                centre[~exists],
                marker,
                color=shade,
                markersize=size,
                clip_on=False,
                label="no estimate on its own",
            )
    ax.axhline(1, color=INK, linewidth=0.8)
    levels = [term.level for term in structure.terms if term.variable == covariate]
    ax.set_xticks(
        places if few else [], [plain(levels[i]) for i in order] if few else [], rotation=90, fontsize="small"
    )
    ax.set(ylim=np.exp([low, high]), xlim=(-1, len(places)))
    log_scale(ax, "y")
    ax.set_title(plain(f"Cause {structure.causes[j]}, with {100 * prob:g}% intervals"), fontsize="medium")
    what = "hazard" if structure.on_hazard else "life"
    return finish(ax, f"{covariate}, in order", f"{what} relative to a typical {covariate}")


def proportionality(result: Any, term: str | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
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
    view, logs = fitted_view(result), result["log_hazard_ratio"]
    structure, spec = view.structure, view.fit.spec
    if structure.part(Dependence).tau:
        raise NotAvailableError("Under dependence the ratios are of each cause's hazard alone, which is not observed.")
    terms = {own.name: i for i, own in enumerate(structure.terms) if not own.pooled and own.by_step is None}
    index = terms[choice("term", term or next(iter(terms), ""), terms)]
    theta = np.median(view.fit.flat, 0) if isinstance(result, Posterior) else view.fit.optima.theta()[0]
    ax, reach = new_axes(ax), special.ndtri((1 + prob) / 2)
    for j in view.conditions.cause_list(structure):
        fitted = np.exp(band_of(logs.sel(cause=structure.causes[j], term=structure.terms[index].name), prob)[0][:, 0])
        if np.isnan(fitted[0]) or (periods := effect_by_period(spec, theta, j, index)) is None:
            continue
        ax.axhline(fitted[0], color=colour(j), linewidth=1)
        ax.axhspan(*fitted[1:], color=colour(j), alpha=0.1, linewidth=0)
        with np.errstate(over="ignore"):  # a period in which one group alone is at risk has no limits
            centre, lower, upper = np.exp(periods.estimate + reach * np.outer([0, -1, 1], periods.se))
        ax.hlines(centre, periods.start, periods.end, color=colour(j), linewidth=0.6, linestyle=":")
        ax.vlines(periods.middle, lower, upper, color=colour(j), linewidth=1.4)
        name = plain(f"{structure.causes[j]}: trend p = {periods.p_value:.2g}")
        ax.plot(periods.middle, centre, MARKERS[j % len(MARKERS)], color=colour(j), markersize=5, label=name)
    if not ax.lines:
        raise InputError("No cause has the six failures that this check needs at the least.")
    ax.set_xlim(0, None)
    log_scale(ax, "y")
    ax.set_title(
        f"Points: each period on its own. Lines: the fit. Both with {100 * prob:g}% intervals.", fontsize="small"
    )
    return finish(ax, time_label(spec.data.unit), f"hazard ratio, {_contrast(structure.terms[index])}")


def _contrast(term: Term) -> str:
    if term.level is not None:
        return f"{term.variable}: {term.level} against {term.reference}"
    return {"linear": "{}, for each unit", "power": "log {}, for each unit"}.get(
        term.relation, "1 / kT of {}, for each 1 / eV"
    ).format(term.variable)


def life_stress(
    result: Any, variable: str | None = None, use: float | None = None, prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw the B10 and the median life against a covariate, with bands, over the data.

    Parameters
    ----------
    result : Posterior or MaximumLikelihood
        Set any other covariates first, with ``at`` or ``averaged``.
    variable : str, optional
        Needed if several numeric covariates are open.
    use : float, optional
        The condition in service, to which the curves are extended.
    prob : float
    ax : Axes, optional
    """
    view = inner(result)
    terms = {
        t.variable: t for t in view.structure.terms if t.level is None and t.variable not in view.conditions.values
    }
    if variable is None and len(terms) != 1:
        raise InputError(
            f"Name the covariate to draw with variable=, one of {list(terms)}."
            if terms
            else "This figure needs a model with a numeric covariate that .at() has not fixed."
        )
    term, data = terms[choice("covariate", variable or next(iter(terms)), terms)], view.data
    ends = [*term.tested, *([] if use is None else [term.checked(use)])]
    levels = np.linspace(min(ends), max(ends), 15)
    views = [
        under(result, replace(view.conditions, values={**view.conditions.values, term.variable: level}))
        for level in levels
    ]
    bands = np.array([band_of(one.life_quantile([0.1, 0.5]), prob)[0] for one in views])
    ax = new_axes(ax)
    for i, (name, dash) in enumerate((("B10 life", "--"), ("median life", "-"))):
        ax.fill_between(levels, bands[:, 1, i], bands[:, 2, i], color=GREY, alpha=0.2, linewidth=0)
        ax.plot(levels, bands[:, 0, i], dash, color=INK, label=f"{name}, {prob:.0%} band")
    if term.by_step is None:
        _scatter_lives(ax, data, data.records.columns[term.variable].astype(float))
    else:
        ax.plot(
            data.steps.levels[term.variable],
            [0.02] * len(term.by_step),
            "^",
            color=GREY,
            transform=ax.get_xaxis_transform(),
            label="step levels",
        )
    if use is not None:
        ax.axvline(use, color=GREY, linestyle=":", label="in service")
    log_scale(ax, "y")
    return finish(ax, term.variable, time_label(data.unit, "life"))


def _scatter_lives(ax: Axes, data: LifeTest, levels: Array) -> None:
    records = data.records
    known = sole_causes(records.sets)[records.pattern]
    groups = [(f"cause {name}", known[:, j], "o", colour(j)) for j, name in enumerate(data.causes)]
    for name, rows, marker, shade in [
        *groups,
        ("masked", records.masked, "x", GREY),
        ("still running", records.failed == 0, "^", GREY),
    ]:
        if rows.any():
            ax.plot(levels[rows], records.time[rows], marker, color=shade, markersize=4, alpha=0.7, label=plain(name))
