"""Figures of a posterior."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from bayescr._display import per_time
from bayescr._facade import inner
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.results.credible_set import pair_in_view
from bayescr.bayes.results.draws import Draws
from bayescr.bayes.results.element_laws import marginals_of
from bayescr.bayes.results.posterior import Posterior
from bayescr.bayes.results.summaries import Summaries
from bayescr.errors import InputError, instance
from bayescr.plots._style import GREY, INK, LineStyle, element_styles, finish, log_scale, new_axes, plain
from bayescr.plots.density import DensityCurve, Window, on_its_scale, smooth_density, suits_log_scale, window_of
from bayescr.questions.result import Wanted, ask

_MOST_ELEMENTS = 24
_MANY_DENSITIES = 5
"""So many densities are shaded fainter, since they overlap."""
_BARS_IN_A_WINDOW = 60
"""Neighbouring counts share a bar where that still leaves so many bars."""
_BAR_FILL = 0.85
"""The share of a bin's width that its bars take together."""
_PRIOR_DRAWS = 20_000
_MOST_POINTS = 4000

# The exact density is read between quantiles: evenly spaced ones, and geometrically spaced ones in each tail.
_EVEN_STEPS = 2000
_TAIL_STEPS = 30
_FARTHEST_TAIL = 1e-6
_PARTS_OF_A_WINDOW = 240
"""The exact density is not drawn in the first of so many parts: one that is infinite at zero would flatten the rest."""


def posterior(post: Posterior, quantity: Wanted = None, ax: Axes | None = None) -> Axes:
    """Draw the density of the draws, under the exact one where there is one; for a forecast, each count's chance.

    Parameters
    ----------
    post : Posterior
    quantity : str or callable, optional
        A name, or a function such as ``lambda post: post.mttf()``. By default, the first parameter.
    ax : Axes, optional
    """
    answer = _first_that_varies(post, quantity)
    question = answer.question
    ax = new_axes(ax)
    window = window_of(answer.draws)
    styles = element_styles(question, inner(post).structure.causes)
    xlabel = question.axis_label(post.model.data.unit)

    is_count = question.realise and (answer.draws == answer.draws.round()).all()
    if is_count:
        _draw_counts(ax, answer, window, styles)
        return finish(ax, f"number of {xlabel}", "predictive probability")

    marginals = marginals_of(question, inner(post).fit.reference)
    alpha = 0.25 if len(styles) < _MANY_DENSITIES else 0.08
    for position, name, _ in answer.shown:
        style = styles[position]
        marginal = marginals[position]
        smoothed = smooth_density(answer.draws[:, position], window)
        ax.fill_between(smoothed.values, smoothed.density, color=style["color"], alpha=alpha, linewidth=0)
        line = _exact_density(marginal, window) if marginal else smoothed
        ax.plot(line.values, line.density, label=plain(name), **style)

    title = "Shaded: NUTS draws." if post.method == "nuts" else "Shaded: independent draws."
    if any(marginals):
        title += " Lines: the exact density."
    ax.set_title(title, fontsize="small")
    ax.set(xlim=window, ylim=(0, None))
    return finish(ax, xlabel, "posterior density")


def prior_posterior(post: Posterior, quantity: Wanted = None, ax: Axes | None = None) -> Axes:
    """Draw the prior under the posterior; a positive quantity is drawn on a log scale. Arguments as in `posterior`."""
    answer = _first_that_varies(post, quantity)
    question = answer.question
    spec = inner(post.model)
    ax = new_axes(ax)
    prior_draws = None
    if spec.priors.has_density:
        prior_draws = Summaries(question, Draws.of_prior(spec, _PRIOR_DRAWS, seed=0).as_tested()).draws

    logarithmic = suits_log_scale(question)
    to_values = np.exp if logarithmic else np.positive
    bulk = window_of(on_its_scale(answer.draws, logarithmic))
    window = bulk.widened(bulk.width / 2)
    styles = element_styles(question, spec.structure.causes)
    for element, name, _ in answer.shown:
        style = styles[element]
        grid, density = smooth_density(on_its_scale(answer.draws[:, element], logarithmic), window)
        ax.fill_between(to_values(grid), density, color=style["color"], alpha=0.4, linewidth=0, label=plain(name))
        if prior_draws is not None:
            grid, density = smooth_density(on_its_scale(prior_draws[:, element], logarithmic), window)
            ax.plot(to_values(grid), density, **style)

    prior = "the prior" if spec.likelihood.borrowed is None else "the prior, with the earlier data"
    about_prior = "Its prior is not known." if prior_draws is None else f"Lines: {prior}."
    ax.set_title(f"Shaded: the posterior. {about_prior}", fontsize="small")
    if logarithmic:
        log_scale(ax, "x")
    ax.set_ylim(0, None)
    ylabel = "density of the logarithm" if logarithmic else "density"
    return finish(ax, question.axis_label(spec.data.unit), ylabel)


def credible_set(
    post: Posterior,
    prob: float = 0.95,
    *,
    causes: object = None,
    step: int | None = None,
    split: str = "equal",
    ax: Axes | None = None,
) -> Axes:
    """Draw the credible set over the posterior's draws. The arguments are those of `Posterior.credible_set`."""
    instance("post", post, Posterior, "a posterior")
    region = post.credible_set(prob, causes=causes, step=step, split=split)
    view = inner(post)
    pair = pair_in_view(view, causes, step)
    points = view.fit.values[..., pair].reshape(-1, 2)[:_MOST_POINTS]  # (draw, rate)

    ax = new_axes(ax, 4.8)
    ax.plot(*points.T, ".", color=GREY, markersize=3.5, alpha=0.45, markeredgewidth=0, rasterized=True)
    ax.plot([], [], ".", color=GREY, label="posterior draws")
    name = f"{100 * prob:g}% credible set"
    ax.add_patch(Polygon(region.vertices, fill=False, edgecolor=INK, linewidth=1.6, zorder=3, label=name))
    ax.plot(*points.mean(0), "+", color=INK, markersize=11, label="posterior mean")

    far_corner = np.maximum(region.vertices.max(0), np.quantile(points, 0.995, axis=0))
    right, top = far_corner * 1.1
    ax.set(xlim=(0, right), ylim=(0, top))
    xlabel, ylabel = (per_time(rate, post.model.data.unit) for rate in region.names)
    return finish(ax, xlabel, ylabel)


def _first_that_varies(post: Posterior, quantity: Wanted) -> Summaries:
    """Return the first of the quantities asked for that is not fixed, and refuse one that cannot be drawn."""
    instance("post", post, Posterior, "a posterior")
    answers = [inner(answer) for answer in ask(post, quantity)]
    varying = (answer for answer in answers if (answer.draws != answer.draws[0]).any())
    first = next(varying, None)
    if first is None:
        raise InputError(f"{answers[0].question.name} has one value only, so there is no density to draw.")
    if np.prod(first.question.shape) > _MOST_ELEMENTS:
        raise InputError(
            "There are too many elements for one figure. Select some, as in lambda p: p['rate'].sel(step=1)."
        )
    return first


def _draw_counts(ax: Axes, answer: Summaries, window: Window, styles: list[LineStyle]) -> None:
    """Draw the chance of each count, with the bars of the elements side by side."""
    counts_per_bin = max(1, int(window.width // _BARS_IN_A_WINDOW))
    edges = np.arange(window.low - 0.5, window.high + counts_per_bin, counts_per_bin)
    # These two are shares of a bin's width.
    bar_width = _BAR_FILL / len(styles)
    margin = (1 - _BAR_FILL) / 2
    for element, (name, style) in enumerate(zip(answer.question.element_names(), styles, strict=True)):
        draws_in_bin, _ = np.histogram(answer.draws[:, element], edges)
        chances = draws_in_bin / len(answer.draws)
        centres = edges[:-1] + counts_per_bin * (margin + bar_width * (element + 0.5))
        # Bars have no dashes, so the elements of one colour, such as a cause's horizons, grow paler in turn.
        alike = [other for other, of_other in enumerate(styles) if of_other["color"] == style["color"]]
        alpha = 1 - alike.index(element) / len(alike)
        ax.bar(centres, chances, counts_per_bin * bar_width, color=style["color"], alpha=alpha, label=plain(name))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def _exact_density(marginal: Marginal, window: Window) -> DensityCurve:
    """Return the exact density, as the slope of the cdf between close quantiles."""
    body = np.linspace(0, 1, _EVEN_STEPS + 1)[1:-1]
    lower_tail = np.geomspace(_FARTHEST_TAIL, body[0], _TAIL_STEPS)[:-1]
    upper_tail = 1 - np.geomspace(body[0], _FARTHEST_TAIL, _TAIL_STEPS)[1:]
    levels = np.concatenate([lower_tail, body, upper_tail])
    quantiles = np.sort(marginal.at(levels)[0])
    with np.errstate(all="ignore"):
        midpoints = (quantiles[1:] + quantiles[:-1]) / 2
        density = np.diff(levels) / np.diff(quantiles)
    start = window.low + window.width / _PARTS_OF_A_WINDOW
    shown = (midpoints >= start) & (midpoints <= window.high) & np.isfinite(density)
    return DensityCurve(midpoints[shown], density[shown])
