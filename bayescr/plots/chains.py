"""The traces and the ranks of a posterior's chains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.posterior import Posterior
from bayescr.bayes.sampling.chains import Chains
from bayescr.errors import NotAvailableError, instance
from bayescr.plots._style import colour, finish, log_scale, plain, wrapped
from bayescr.spec.structure import Structure

_MOST_ELEMENTS = 8
_LARGEST_DRAWN = 1e100
"""Under a small shape a scale can be infinite as a double, which no axis can show."""
_RANK_BINS = 10
_LETTERS_IN_A_TITLE = 50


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
    view = inner(instance("post", post, Posterior, "a posterior"))
    structure = view.structure
    chains = view.fit.chains
    if chains is None:
        raise NotAvailableError("An exact posterior has no chains to diagnose.")
    elements = _worst_elements(chains, structure)

    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(layout="constrained")
    figure.set_size_inches(7.5, 0.9 + 1.5 * len(elements))
    rows_of_axes = figure.subplots(len(elements), 2, squeeze=False, width_ratios=[3, 2])

    for element, (trace_ax, rank_ax) in zip(elements, rows_of_axes, strict=True):
        values = view.fit.values[..., element].clip(max=_LARGEST_DRAWN)  # (chain, draw)
        first_cause = structure.constraints.causes_of(element)[0]
        _draw_traces(trace_ax, values, chains.statistics["diverging"], colour(first_cause))
        if structure.elements[element].positive and values.min() > 0:
            log_scale(trace_ax, "y")
        _draw_ranks(rank_ax, values)

        name = structure.names.element(element)
        convergence = chains.convergence.loc[name]
        least_ess = min(convergence.ess_bulk, convergence.ess_tail)
        trace_ax.set_title(plain(wrapped(name, _LETTERS_IN_A_TITLE)), loc="left", fontsize="medium")
        rank_ax.set_title(f"R-hat {convergence.r_hat:.3f}, least ESS {least_ess:,.0f}", loc="left", fontsize="medium")
        is_bottom_row = element == elements[-1]
        finish(trace_ax, "draw, chain after chain" if is_bottom_row else "", "")
        finish(rank_ax, "rank, with a line for each chain" if is_bottom_row else "", "density")

    verdict = "passed" if post.check().passed else "FAILED"
    figure.suptitle(f"Check {verdict}; {chains.divergences} divergences (marked x)", fontsize="large")
    return figure


def _worst_elements(chains: Chains, structure: Structure) -> Array:
    """Return the estimated elements with the largest R-hat, in the order of the parameter vector."""
    estimated = np.flatnonzero(structure.constraints.estimated)
    worst_first = np.argsort(-chains.convergence["r_hat"].to_numpy())
    return estimated[np.sort(worst_first[:_MOST_ELEMENTS])]


def _draw_traces(ax: Axes, values: Array, diverging: Array, shade: str) -> None:
    """Draw values over (chain, draw) with the chains end to end, and cross the draws that diverged."""
    n_draws = values.shape[1]
    for chain, trace in enumerate(values):
        alpha = 0.55 if chain % 2 else 1  # so that each chain stands out from its neighbours
        ax.plot(np.arange(n_draws) + chain * n_draws, trace, color=shade, alpha=alpha, linewidth=0.4)
    diverged = np.flatnonzero(diverging)
    ax.plot(diverged, values.ravel()[diverged], "x", color="black", markersize=5)


def _draw_ranks(ax: Axes, values: Array) -> None:
    """Draw a histogram of each chain's ranks among all draws. For chains that agree, each is flat at one."""
    ranks = values.ravel().argsort().argsort().reshape(values.shape) / values.size
    edges = np.linspace(0, 1, _RANK_BINS + 1)
    for chain, ranks_of_chain in enumerate(ranks):
        density, _ = np.histogram(ranks_of_chain, edges, density=True)
        grey_level = str(0.75 * chain / len(ranks))  # greys, since colours mean causes
        ax.stairs(density, edges, color=grey_level, baseline=None)
    _, top = ax.get_ylim()
    ax.set(ylim=(0, max(2, top)), xlim=(0, 1))
