"""Figures of classical inference."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr._display import per_time
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.classical.estimate import Estimate
from bayescr.classical.mle import MaximumLikelihood
from bayescr.classical.pivot import observed_setting
from bayescr.data.labels import Label
from bayescr.errors import InputError, instance, whole
from bayescr.plots._style import GREY, INK, colour, finish, new_axes
from bayescr.plots.forest import forest
from bayescr.spec.parts.steps import Steps
from bayescr.workbench.experiment import Experiment

_FEWEST_REPLICATES = 100
_SHARE_IN_HISTOGRAM = 0.997
_N_BINS = 60
_POINTS_ON_DENSITY = 240
_POINTS_ON_CDF = 120
_REACH_PAST_LIMIT = 1.4
"""The axis of true rates ends at this multiple of the interval's upper limit."""


def intervals(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the table of `MaximumLikelihood.intervals`: a bar for each method and element."""
    instance("table", table, pd.DataFrame, "the table from mle.intervals()")
    return forest(table.swaplevel(), centre="estimate", ylabel="method", ax=ax)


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
    law = experiment.estimator_distribution(cause, step)
    cause_index = inner(experiment).structure.cause_index(cause)
    step_index = (step or 1) - 1
    estimates = _simulated_rates(experiment, cause_index, step_index, replicates=replicates, seed=seed)

    largest_shown = max(np.quantile(estimates, _SHARE_IN_HISTOGRAM), 2 * law.rate)
    edges = np.linspace(0, largest_shown, _N_BINS + 1)
    # Estimates of zero are a mass, and no part of the density. The histogram's area is what they leave.
    counts, _ = np.histogram(estimates[estimates > 0], edges)
    heights = counts / len(estimates) / np.diff(edges)

    ax = new_axes(ax)
    shade = colour(cause_index)
    ax.stairs(heights, edges, fill=True, color=shade, alpha=0.3, label=f"{len(estimates):,} simulated tests")
    rates = np.linspace(0, largest_shown, _POINTS_ON_DENSITY + 1)[1:]
    ax.plot(rates, law.pdf(rates), color=shade, label="exact density")
    ax.axvline(law.rate, color=GREY, linestyle=":", label="true value")
    if law.mass_at_zero > 0:
        simulated_mass = (estimates == 0).mean()
        ax.set_title(f"Mass at zero: {law.mass_at_zero:.3g} exact, {simulated_mass:.3g} simulated", fontsize="small")
    ax.set_xlim(0, largest_shown)
    return finish(ax, per_time(f"estimate of {law.name}", experiment.unit), "density")


def _simulated_rates(experiment: Experiment, cause: int, step: int, *, replicates: int, seed: int) -> Array:
    """Simulate whole batches of tests, and return each test's failures of a cause per time on test in a step."""
    design = inner(experiment)
    rng = np.random.default_rng(seed)
    batch_size = min(design.procedure.batch_size, whole("replicates", replicates, _FEWEST_REPLICATES))
    estimates = []
    for _ in range(math.ceil(replicates / batch_size)):
        _, tests = design.run(batch_size, rng)
        life_table = design.structure.life_table_of(tests)  # (test, step, cause)
        if experiment.steps:  # the exact law is then conditional on every cause failing in every step
            life_table = life_table.take(life_table.known.all((1, 2)))
        estimates.append(life_table.known[:, step, cause] / life_table.time[:, step])
    return np.concatenate(estimates)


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
    instance("mle", mle, MaximumLikelihood, "a fit from model.mle()")
    structure = inner(mle).structure
    data = inner(mle.model).data
    estimate = _estimated_rate(mle, cause, step)
    question = inner(estimate).question
    lower, upper = estimate.interval(prob, "pivot").values
    setting, failures, time_on_test = observed_setting(structure, data.rule, data.life_table, question.forms()[0])
    observed_rate = failures / time_on_test

    stand_in_for_infinity = 10 * (failures + 3) / time_on_test  # a pivot interval may have no upper limit
    fastest = _REACH_PAST_LIMIT * min(upper, stand_in_for_infinity)
    true_rates = np.linspace(0, fastest, _POINTS_ON_CDF + 1)[1:]
    law = setting.law(true_rates[0], fastest)
    as_density = False
    chances = [law(rate, observed_rate, as_density) for rate in true_rates]

    ax = new_axes(ax)
    ax.plot(true_rates, chances, color=colour(structure.cause_index(cause)))
    # With no failure the interval starts at zero, and has the whole of its tail at the other end.
    tail_levels = [(1 + prob) / 2, (1 - prob) / 2] if failures else [1 - prob]
    for level in tail_levels:
        ax.axhline(level, color=GREY, linestyle=":", linewidth=0.9)
    ax.axvspan(lower, min(upper, fastest), color=GREY, alpha=0.12, linewidth=0, label=f"{100 * prob:g}% pivot interval")
    ax.axvline(observed_rate, color=INK, linewidth=0.9, label="estimate")
    ax.set_xlim(0, fastest)
    xlabel = per_time(f"true {question.element_names()[0]}", data.unit)
    return finish(ax, xlabel, "chance of an estimate at most the one seen")


def _estimated_rate(mle: MaximumLikelihood, cause: Label, step: int | None) -> Estimate:
    """Return the rate of one cause; if each step has its own, that in one step."""
    if not inner(mle).structure.part(Steps).are_free:
        return mle["rate"].sel(cause=cause)
    if step is None:
        raise InputError("Each step has its own rate: say which with step=.")
    return mle["rate"].sel(cause=cause, step=step)
