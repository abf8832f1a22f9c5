"""Figures of classical inference."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr._display import per_time
from bayescr._facade import inner
from bayescr.classical.mle import MaximumLikelihood
from bayescr.classical.pivot import observed_setting
from bayescr.data.labels import Label
from bayescr.errors import InputError, instance, whole
from bayescr.plots._style import GREY, INK, colour, finish, new_axes
from bayescr.plots.forest import forest
from bayescr.spec.parts.steps import Steps
from bayescr.workbench.experiment import Experiment


def intervals(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the table of `MaximumLikelihood.intervals`: a bar for each method and element."""
    rows = instance("table", table, pd.DataFrame, "the table from mle.intervals()").swaplevel()
    return forest(rows, "estimate", "method", ax)


def estimator_density(
    experiment: Experiment,
    cause: Label,
    step: int | None = None,
    replicates: int = 20_000,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the exact density of an estimated rate over a histogram of simulated estimates.

    Parameters
    ----------
    experiment : Experiment
    cause, step
        As in `Experiment.estimator_distribution`.
    replicates, seed : int
    ax : Axes, optional
    """
    law, structure = experiment.estimator_distribution(cause, step), inner(experiment).structure
    rng, index, position = np.random.default_rng(seed), structure.cause_index(cause), (step or 1) - 1
    size, parts = min(inner(experiment).protocol.batch_size, whole("replicates", replicates, 100)), []
    for _ in range(-(-replicates // size)):
        life_table = inner(experiment).run(size, rng)[1].life_table(structure.starts)
        life_table = life_table.take(life_table.known.all((1, 2))) if experiment.steps else life_table
        parts.append(life_table.known[:, position, index] / life_table.time[:, position])
    estimates = np.concatenate(parts)
    edges, ax = np.linspace(0, max(np.quantile(estimates, 0.997), 2 * law.rate), 61), new_axes(ax)
    heights = np.histogram(estimates[estimates > 0], edges)[0] / len(estimates) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color=colour(index), alpha=0.3, label=f"{len(estimates):,} simulated tests")
    x = np.linspace(0, edges[-1], 241)[1:]
    ax.plot(x, law.pdf(x), color=colour(index), label="exact density")
    ax.axvline(law.rate, color=GREY, linestyle=":", label="true value")
    if law.mass_at_zero > 0:
        ax.set_title(
            f"Mass at zero: {law.mass_at_zero:.3g} exact, {(estimates == 0).mean():.3g} simulated", fontsize="small"
        )
    ax.set_xlim(0, edges[-1])
    return finish(ax, per_time(f"estimate of {law.name}", experiment.unit), "density")


def estimator_cdf(
    mle: MaximumLikelihood, cause: Label, step: int | None = None, prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw the chance of an estimate no larger than the one seen, against the true rate.

    The pivot interval is where this curve crosses the tail probabilities, and it needs the curve to fall throughout.

    Parameters
    ----------
    mle : MaximumLikelihood
    cause : label
    step : int, optional
        Needed under step stress.
    prob : float
    ax : Axes, optional
    """
    spec = inner(instance("mle", mle, MaximumLikelihood, "a fit from model.mle()")).fit.spec
    structure, data = spec.structure, spec.data
    if structure.part(Steps).are_free and step is None:
        raise InputError("Each step has its own rate: say which with step=.")
    estimate = mle["rate"].sel(cause=cause, **({"step": step} if structure.part(Steps).are_free else {}))
    limits = estimate.interval(prob, "pivot").values
    design, failures, time = observed_setting(
        structure, data.rule, data.life_table, inner(estimate).question.forms()[0]
    )
    rates = np.linspace(0, 1.4 * min(limits[1], 10 * (failures + 3) / time), 121)[1:]
    law, ax = design.law(rates[0], rates[-1]), new_axes(ax)
    ax.plot(rates, [law(rate, failures / time, False) for rate in rates], color=colour(structure.cause_index(cause)))
    for level in ((1 + prob) / 2, (1 - prob) / 2) if failures else (1 - prob,):
        ax.axhline(level, color=GREY, linestyle=":", linewidth=0.9)
    ax.axvspan(
        limits[0],
        min(limits[1], rates[-1]),
        color=GREY,
        alpha=0.12,
        linewidth=0,
        label=f"{100 * prob:g}% pivot interval",
    )
    ax.axvline(failures / time, color=INK, linewidth=0.9, label="estimate")
    ax.set_xlim(0, rates[-1])
    name = inner(estimate).question.element_names()[0]
    return finish(ax, per_time(f"true {name}", data.unit), "chance of an estimate at most the one seen")
