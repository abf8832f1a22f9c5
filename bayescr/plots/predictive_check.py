"""The data's nonparametric curve among those of tests that a model simulates."""

import numpy as np
from matplotlib.axes import Axes

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.distribution import Distribution
from bayescr.bayes.results.draws import Draws
from bayescr.classical.replication import rerun
from bayescr.classical.rounding import Rounding
from bayescr.classical.turnbull import Turnbull, estimate_of
from bayescr.data.labels import Label
from bayescr.data.life_table import sole_causes
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records
from bayescr.errors import instance, whole
from bayescr.plots._style import GREY, INK, colour, finish, mark_stress_changes, named, new_axes, set_note, time_label

_N_TIMES = 300
_FEWEST_REPLICATES = 20
_REPLICATES_SHOWN = 8
"""So many of the simulated curves are drawn one by one, within the band of all."""


def predictive(
    result: Distribution,
    cause: Label | None = None,
    prob: float = 0.95,
    replicates: int = 500,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the data's nonparametric curve over those of tests that are simulated, censored and rounded like it.

    Parameters
    ----------
    result : Posterior or PriorDraws
        Those from `Model.sample_prior` give the prior predictive check.
    cause : label, optional
        Show this cause's incidence, in place of the all-cause curve.
    prob, replicates, seed
        The pointwise band holds `prob` of the simulated curves.
    ax : Axes, optional
    """
    instance("result", result, Distribution, "a posterior, or model.sample_prior()")
    draws: Draws = inner(result).fit
    data = draws.spec.data
    cause_index = None if cause is None else draws.spec.structure.cause_index(cause)
    data.records.require_units("A predictive check")

    times = np.linspace(0, data.records.time.max(), _N_TIMES)
    simulated = _simulated_curves(draws, cause_index, times, replicates=replicates, seed=seed)
    lower, upper = np.quantile(simulated, [(1 - prob) / 2, (1 + prob) / 2], axis=0)

    ax = new_axes(ax)
    shade = GREY if cause_index is None else colour(cause_index)
    meaning = f"{prob:.0%} of {draws.noun.lower()} predictive tests"
    ax.fill_between(times, lower, upper, step="post", color=shade, alpha=0.2, linewidth=0, label=meaning)
    ax.step(times, simulated[:_REPLICATES_SHOWN].T, where="post", color=shade, alpha=0.45, linewidth=0.6)
    observed = _nonparametric_curve(data.distinct, cause_index, times)
    ax.step(times, observed, where="post", color=INK, linewidth=1.8, label="observed")
    mark_stress_changes(ax, data)
    changing = draws.spec.structure.changing
    if changing:
        assumption = f"A simulated unit that outlives its record keeps its last {named(changing)}."
        set_note(ax, [assumption, "If that drifts with age, even a sound model can miss the data."])

    estimator = ProductLimit if data.records.facts.exact_times else Turnbull
    if cause_index is None:
        ylabel = f"probability of failure ({estimator.name})"
    else:
        data.warn_if_labels_are_arbitrary("A check of one cause")
        ylabel = f"incidence of cause {cause} ({estimator.name_by_cause})"
    return finish(ax, time_label(data.unit), ylabel)


def _simulated_curves(draws: Draws, cause: int | None, times: Array, *, replicates: int, seed: int) -> Array:
    """Run the test again at draws picked at random, and return its nonparametric curves over (replicate, time)."""
    rng = np.random.default_rng(seed)
    rounding, _ = Rounding.of(draws.spec) or (None, None)
    theta = rng.choice(draws.flat, whole("replicates", replicates, _FEWEST_REPLICATES))
    curves = []
    for batch in rerun(draws.spec, theta, rng, rounding):
        for replicate in range(len(batch.time)):
            curves.append(_nonparametric_curve(batch.take(replicate), cause, times))
    return np.array(curves)


def _nonparametric_curve(test: Records, cause: int | None, times: Array) -> Array:
    """Return one test's incidence of a cause at some times; with no cause, its probability of failure."""
    estimate = estimate_of(test)
    counted_sets = test.sets.any(1) if cause is None else sole_causes(test.sets)[:, cause]
    incidence, _ = estimate.incidence(estimate.failures @ counted_sets[:, None])
    return estimate.at(incidence, times)[:, 0]
