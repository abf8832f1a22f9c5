"""Figures of a posterior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from bayescr._display import per_time
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.results.credible_set import pair_in_view
from bayescr.bayes.results.draws import Draws
from bayescr.bayes.results.posterior import Posterior
from bayescr.bayes.results.summaries import Summaries, marginals_of
from bayescr.errors import InputError, NotAvailableError, instance
from bayescr.plots._style import GREY, INK, colour, element_styles, finish, log_scale, new_axes, plain, wrapped
from bayescr.plots.density import on_its_scale, smooth_density, window_of
from bayescr.questions.result import Wanted, ask

_MAX_ROWS = 8


def posterior(post: Posterior, quantity: Wanted = None, ax: Axes | None = None) -> Axes:
    """Draw the density of the draws, under the exact one where there is one; for a forecast, each count's chance.

    Parameters
    ----------
    post : Posterior
    quantity : str or callable, optional
        A name, or a function such as ``lambda post: post.mttf()``. By default, the first parameter.
    ax : Axes, optional
    """
    answer = _one_quantity(post, quantity)
    question, ax = answer.question, new_axes(ax)
    marginals = marginals_of(question, inner(post).fit.reference)
    (low, high), styles = window_of(answer.draws), element_styles(question, inner(post).structure.causes)
    label = question.axis_label(post.model.data.unit)
    if question.realise and (answer.draws == answer.draws.round()).all():
        _draw_counts(ax, answer, low, high, styles)
        return finish(ax, f"number of {label}", "predictive probability")
    for name, draws, marginal, style in zip(question.element_names(), answer.draws.T, marginals, styles, strict=True):
        x, density = smooth_density(draws, low, high)
        ax.fill_between(x, density, color=style["color"], alpha=0.25 if len(styles) < 5 else 0.08, linewidth=0)
        ax.plot(*(_density(marginal, low, high) if marginal else (x, density)), label=plain(name), **style)
    source = "NUTS draws" if post.method == "nuts" else "independent draws"
    ax.set_title(f"Shaded: {source}." + " Lines: the exact density." * any(marginals), fontsize="small")
    ax.set(xlim=(low, high), ylim=(0, None))
    return finish(ax, label, "posterior density")


def _draw_counts(ax: Axes, answer: Summaries, low: float, high: float, styles: list[dict[str, Any]]) -> None:
    width = max(1, int((high - low) // 60))  # so many counts share a bar
    edges, share = np.arange(low - 0.5, high + width, width), 0.85 / len(styles)
    for i, (name, draws, style) in enumerate(zip(answer.question.element_names(), answer.draws.T, styles, strict=True)):
        places = edges[:-1] + width * (0.075 + share * (i + 0.5))
        ax.bar(
            places, np.histogram(draws, edges)[0] / len(draws), width * share, color=style["color"], label=plain(name)
        )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def prior_posterior(post: Posterior, quantity: Wanted = None, ax: Axes | None = None) -> Axes:
    """Draw the prior under the posterior; a positive quantity is drawn on a log scale. Arguments as in `posterior`."""
    answer = _one_quantity(post, quantity)
    question, model, ax = answer.question, post.model, new_axes(ax)
    known = inner(model).priors.has_density
    prior = Summaries(question, Draws.of_prior(inner(model), 20_000, 0).as_tested()).draws.T if known else None
    logarithmic = question.support == "positive" and not question.realise
    low, high = window_of(on_its_scale(answer.draws, logarithmic))
    low, high, backward = low - (high - low) / 2, high + (high - low) / 2, np.exp if logarithmic else np.positive
    styles = element_styles(question, inner(post).structure.causes)
    for i, (name, style) in enumerate(zip(question.element_names(), styles, strict=True)):
        x, density = smooth_density(on_its_scale(answer.draws[:, i], logarithmic), low, high)
        ax.fill_between(backward(x), density, color=style["color"], alpha=0.4, linewidth=0, label=plain(name))
        if prior is not None:
            x, density = smooth_density(on_its_scale(prior[i], logarithmic), low, high)
            ax.plot(backward(x), density, **style)
    ax.set_title(
        "Shaded: the posterior. " + ("Lines: the prior." if known else "Its prior is not known."), fontsize="small"
    )
    if logarithmic:
        log_scale(ax, "x")
    ax.set_ylim(0, None)
    return finish(ax, question.axis_label(model.data.unit), "density of the logarithm" if logarithmic else "density")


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
    region = instance("post", post, Posterior, "a posterior").credible_set(prob, causes=causes, step=step, split=split)
    draws, ax = (
        inner(post).fit.values[..., pair_in_view(inner(post), causes, step)].reshape(-1, 2)[:4000],
        new_axes(ax, 4.8),
    )
    ax.plot(*draws.T, ".", color=GREY, markersize=3.5, alpha=0.45, markeredgewidth=0, rasterized=True)
    ax.plot([], [], ".", color=GREY, label="posterior draws")
    ax.add_patch(
        Polygon(
            region.vertices, fill=False, edgecolor=INK, linewidth=1.6, zorder=3, label=f"{100 * prob:g}% credible set"
        )
    )
    ax.plot(*draws.mean(0), "+", color=INK, markersize=11, label="posterior mean")
    right, top = np.maximum(region.vertices.max(0), np.quantile(draws, 0.995, axis=0)) * 1.1
    ax.set(xlim=(0, right), ylim=(0, top))
    first, second = (per_time(name, post.model.data.unit) for name in region.names)
    return finish(ax, first, second)


def diagnostics(post: Posterior, figure: Figure | None = None) -> Figure:
    """Draw each parameter's traces, with divergences, and its ranks by chain; of many, the eight with the worst R-hat.

    Parameters
    ----------
    post : Posterior
        From `Model.fit`.
    figure : Figure, optional
        An empty figure to draw in.

    Returns
    -------
    Figure
    """
    if (run := inner(instance("post", post, Posterior, "a posterior")).fit.chains) is None:
        raise NotAvailableError("An exact posterior has no chains to diagnose.")
    table, structure = run.convergence, inner(post).structure
    elements = np.flatnonzero(structure.constraints.estimated)[
        np.sort(np.argsort(-table["r_hat"].to_numpy())[:_MAX_ROWS])
    ]
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(layout="constrained")
    figure.set_size_inches(7.5, 0.9 + 1.5 * len(elements))
    chains, draws = run.theta.shape[:2]
    shades = [str(0.75 * chain / chains) for chain in range(chains)]  # greys, since colours mean causes
    for element, (trace, rank) in zip(
        elements, figure.subplots(len(elements), 2, squeeze=False, width_ratios=[3, 2]), strict=True
    ):
        values, own = (
            inner(post).fit.values[..., element].clip(max=1e100),
            colour(structure.constraints.causes_of(element)[0]),
        )
        ranks = values.ravel().argsort().argsort().reshape(values.shape) / values.size
        for chain, shade in enumerate(shades):
            trace.plot(
                np.arange(draws) + chain * draws, values[chain], color=own, alpha=1 - 0.45 * (chain % 2), linewidth=0.4
            )
            rank.stairs(*np.histogram(ranks[chain], np.linspace(0, 1, 11), density=True), color=shade, baseline=None)
        diverged = np.flatnonzero(run.statistics["diverging"])
        trace.plot(diverged, values.ravel()[diverged], "x", color="black", markersize=5)
        if structure.elements[element].positive and values.min() > 0:
            log_scale(trace, "y")
        rank.set(ylim=(0, max(2, rank.get_ylim()[1])), xlim=(0, 1))
        row, last = table.loc[structure.names.element(element)], bool(element == elements[-1])
        trace.set_title(plain(wrapped(structure.names.element(element), 50)), loc="left", fontsize="medium")
        rank.set_title(
            f"R-hat {row.r_hat:.3f}, least ESS {min(row.ess_bulk, row.ess_tail):,.0f}", loc="left", fontsize="medium"
        )
        finish(trace, "draw, chain after chain" * last, "")
        finish(rank, "rank, with a line for each chain" * last, "density")
    verdict = "passed" if post.check().passed else "FAILED"
    figure.suptitle(f"Check {verdict}; {run.divergences} divergences (marked x)", fontsize="large")
    return figure


def _one_quantity(post: Posterior, quantity: Wanted) -> Summaries:
    answers = [*map(inner, ask(instance("post", post, Posterior, "a posterior"), quantity))]
    if (answer := next((one for one in answers if (one.draws != one.draws[0]).any()), None)) is None:
        raise InputError(f"{answers[0].question.name} has one value only, so there is no density to draw.")
    if np.prod(answer.question.shape) > 24:
        raise InputError(
            "There are too many elements for one figure. Select some, as in lambda p: p['rate'].sel(step=1)."
        )
    return answer


def _density(marginal: Marginal, low: float, high: float) -> tuple[Array, Array]:
    """Return the exact density, as the slope of the cdf between close quantiles."""
    p = np.linspace(0, 1, 2001)[1:-1]
    p = np.concatenate([np.geomspace(1e-6, p[0], 30)[:-1], p, 1 - np.geomspace(p[0], 1e-6, 30)[1:]])
    x = np.sort(marginal.at(p)[0])
    with np.errstate(all="ignore"):
        middle, density = (x[1:] + x[:-1]) / 2, np.diff(p) / np.diff(x)
    # A density that is infinite at zero would flatten the rest of the figure.
    shown = (middle >= low + (high - low) / 240) & (middle <= high) & np.isfinite(density)
    return middle[shown], density[shown]
