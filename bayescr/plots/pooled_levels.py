"""The effects of the levels of a pooled covariate, before and after pooling."""

import numpy as np
from matplotlib.axes import Axes

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.posterior import Posterior
from bayescr.classical.residuals import unpooled_effects
from bayescr.data.labels import Label
from bayescr.errors import InputError, choice, instance
from bayescr.plots._style import GREY, INK, colour, finish, log_scale, new_axes, plain
from bayescr.plots.bands import Band
from bayescr.plots.density import Window
from bayescr.spec.parameters.hierarchy import Hierarchy
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.structure import Structure

_MOST_NAMED_LEVELS = 45
"""More levels than this are drawn smaller, and without their names."""
_MARGIN = 0.2
"""The room above and below the effects, as a share of their range."""
_SHIFT = 0.17
"""How far to each side of its tick a level's two intervals lie."""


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
    hierarchy = _hierarchy_of(structure, covariate)
    covariate = hierarchy.covariate
    cause_index = 0 if cause is None else structure.cause_index(cause)

    # Both bands are of logarithms, over the levels.
    median_theta = np.median(draws.flat, axis=0)
    unpooled = Band(*unpooled_effects(draws.spec, median_theta, hierarchy, cause_index, prob))
    effects = draws.flat[:, hierarchy.elements[cause_index]]  # (draw, level)
    pooled = Band(*np.quantile(effects, [0.5, (1 - prob) / 2, (1 + prob) / 2], axis=0))
    window = _window_around(pooled, unpooled)
    order = np.argsort(pooled.centre)
    places = np.arange(len(order))

    ax = new_axes(ax, 4.4)
    _draw_effects(ax, places - _SHIFT, unpooled[order], window, shade=GREY, label="on its own")
    _mark_missing_effects(ax, places - _SHIFT, unpooled[order], window, on_hazard=structure.on_hazard)
    _draw_effects(ax, places + _SHIFT, pooled[order], window, shade=colour(cause_index), label="pooled")
    ax.axhline(1, color=INK, linewidth=0.8)

    if len(places) <= _MOST_NAMED_LEVELS:
        levels = [term.level for term in structure.terms if term.variable == covariate]
        ax.set_xticks(places, [plain(levels[index]) for index in order], rotation=90, fontsize="small")
    else:
        ax.set_xticks([], [])
    ax.set(ylim=np.exp(window), xlim=(-1, len(places)))
    log_scale(ax, "y")
    ax.set_title(plain(f"Cause {structure.causes[cause_index]}, with {100 * prob:g}% intervals"), fontsize="medium")
    affected = "hazard" if structure.on_hazard else "life"
    return finish(ax, f"{covariate}, in order", f"{affected} relative to a typical {covariate}")


def _hierarchy_of(structure: Structure, covariate: str | None) -> Hierarchy:
    """Return the hierarchy of a pooled covariate, or else of the first."""
    covariates = structure.part(Pooling).covariates
    if not covariates:
        raise InputError("This figure needs a model with a 'pooled' covariate.")
    chosen = choice("pooled covariate", covariate or covariates[0], covariates)
    return structure.hierarchies[covariates.index(chosen)]


def _window_around(pooled: Band, unpooled: Band) -> Window:
    """Return a range that holds every pooled interval and every unpooled estimate that exists."""
    finite_unpooled = unpooled.centre[np.isfinite(unpooled.centre)]
    shown = np.concatenate([pooled.centre, pooled.lower, pooled.upper, finite_unpooled])
    return Window(shown.min(), shown.max()).widened(_MARGIN * np.ptp(shown))


def _marker_size(places: Array) -> float:
    return 4.5 if len(places) <= _MOST_NAMED_LEVELS else 2.5


def _draw_effects(ax: Axes, places: Array, effects: Band, window: Window, *, shade: str, label: str) -> None:
    """Draw the intervals of some log effects as far as the window reaches, and the estimates that exist."""
    ratios = effects.transformed(lambda values: np.exp(values.clip(*window)))
    linewidth = 1.2 if len(places) <= _MOST_NAMED_LEVELS else 0.5
    ax.vlines(places, ratios.lower, ratios.upper, color=shade, linewidth=linewidth, alpha=0.6)
    exists = np.isfinite(effects.centre)
    ax.plot(places[exists], ratios.centre[exists], "o", color=shade, markersize=_marker_size(places), label=label)


def _mark_missing_effects(ax: Axes, places: Array, effects: Band, window: Window, *, on_hazard: bool) -> None:
    """Put an arrow at the edge of the window for each level whose own estimate is infinite."""
    missing = ~np.isfinite(effects.centre)
    if not missing.any():
        return
    ax.plot(
        places[missing],
        np.exp(effects.centre[missing].clip(*window)),
        "v" if on_hazard else "^",  # a level with no failure has no hazard, and an endless life
        color=GREY,
        markersize=_marker_size(places),
        clip_on=False,
        label="no estimate on its own",
    )
