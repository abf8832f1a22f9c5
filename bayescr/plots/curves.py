"""Lifetime curves with bands, over what the data say without a model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayescr._display import per_time
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.distribution import Distribution
from bayescr.classical.replication import rerun
from bayescr.classical.rounding import Rounding
from bayescr.classical.turnbull import Turnbull, estimate_of
from bayescr.data.labels import Label, label, natural_order
from bayescr.data.life_test import LifeTest
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records, sole_causes
from bayescr.errors import InputError, choice, instance, whole
from bayescr.plots._style import (
    DASHES,
    GREY,
    INK,
    colour,
    finish,
    mark_stress_changes,
    new_axes,
    plain,
    time_label,
)
from bayescr.plots.bands import answerable, band_of, fitted_view
from bayescr.questions.result import under
from bayescr.spec.conditions import AS_TESTED, Population


def cdf(result: object, times: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the probability of failure, with a pointwise band, over the Kaplan-Meier curve.

    Parameters
    ----------
    result : Posterior, MaximumLikelihood or PriorDraws
        Or a view of one from ``at`` or ``without``, which the data are then not drawn under. Covariates that are
        left open are averaged over.
    times : list of float, optional
        By default, to a little past the end of the data.
    prob : float
    ax : Axes, optional
    """
    return _curve(result, "cdf", "probability of failure", times, prob, ax)


def reliability(result: object, times: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the reliability over the Kaplan-Meier curve. The arguments are those of `cdf`."""
    return _curve(result, "reliability", "reliability", times, prob, ax)


def pdf(result: object, times: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the density over a histogram of the Kaplan-Meier mass. The arguments are those of `cdf`."""
    return _curve(result, "pdf", "density", times, prob, ax)


def hazard(result: object, times: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the all-cause hazard over failures per time on test, in bins. The arguments are those of `cdf`."""
    return _curve(result, "hazard", "hazard", times, prob, ax)


def incidence(
    result: Any, times: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None, *, by: str | None = None
) -> Axes:
    """Draw each cause's incidence over the Aalen-Johansen curves.

    Parameters
    ----------
    result, times, prob, ax
        As in `cdf`.
    by : str, optional
        A column of the data, such as ``"arm"``. Each of its groups gets curves, averaged over its own units.
    """
    if by is None:
        return _curve(result, "incidence", "cumulative incidence", times, prob, ax)
    view, data = fitted_view(result), inner(result.model.data)
    records, causes = data.records, view.structure.causes
    labels = np.array([label(value) for value in records.columns[choice("column", by, records.columns)]], object)
    if len(levels := natural_order(set(labels[pd.notna(records.columns[by])]))) > len(DASHES):
        raise InputError(f"{by!r} has {len(levels):,} values, and this figure takes up to {len(DASHES)} groups.")
    if view.conditions.values or view.conditions.step is not None or view.conditions.age:
        raise InputError("Each group is drawn as it was tested: give the fit without .at(...) or .aged(...).")
    times, ax = np.linspace(0, records.time.max(), 41) if times is None else np.atleast_1d(times), new_axes(ax, 4.6)
    for level, dash in zip(levels, DASHES, strict=False):
        units = records.rows(labels == level)
        answer = under(result, replace(view.conditions, population=Population(units, f"{by} {level}"))).incidence(times)
        band, meaning = band_of(answer, prob)
        for i, cause in enumerate(inner(answer).question.coords["cause"]):
            (centre, lower, upper), shade = band.reshape(3, -1, len(times))[:, i], colour(causes.index(cause))
            ax.fill_between(times, lower, upper, color=shade, alpha=0.12, linewidth=0)
            ax.plot(times, centre, color=shade, linestyle=dash, linewidth=1.8)
            if level == levels[0]:
                ax.fill_between([], [], color=shade, label=plain(f"cause {cause}"))
        observed = _draw_incidence(ax, units.distinct(), dash) if view.conditions.causes is None else None
    for level, dash in zip(levels, DASHES, strict=False):
        ax.plot([], [], color=INK, linestyle=dash, linewidth=1.8, label=plain(f"{by}: {level}"))
    ax.set_title(f"Thick: {meaning}." + f" Thin: {observed}." * bool(observed), fontsize="small")
    ax.set(xlim=(0, times.max()), ylim=(0, None))
    return finish(ax, time_label(data.unit), "cumulative incidence")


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
        The latter, from `Model.sample_prior`, gives the prior predictive check.
    cause : label, optional
        Show this cause's incidence, in place of the all-cause curve.
    prob, replicates, seed
        The pointwise band holds `prob` of the simulated curves.
    ax : Axes, optional
    """
    draws = inner(instance("result", result, Distribution, "a posterior, or model.sample_prior()")).fit
    model = draws.spec
    data, index = model.data, None if cause is None else model.structure.cause_index(cause)
    rng, theta = np.random.default_rng(seed), draws.flat
    times = np.linspace(0, data.records.time.max(), 300)

    def curve(test: Records) -> Array:
        steps = estimate_of(test)
        own = test.sets.any(1) if index is None else sole_causes(test.sets)[:, index]
        return steps.at(steps.incidence(steps.failures @ own[:, None])[0], times)[:, 0]

    data.records.require_units("A predictive check")
    rounding, _ = Rounding.of(model) or (None, None)
    batches = rerun(model, rng.choice(theta, whole("replicates", replicates, 20)), rng, rounding)
    curves = np.array([curve(batch.take(i)) for batch in batches for i in range(len(batch.time))])
    ax, shade = new_axes(ax), GREY if index is None else colour(index)
    band = np.quantile(curves, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    ax.fill_between(
        times,
        band[0],
        band[1],
        step="post",
        color=shade,
        alpha=0.2,
        linewidth=0,
        label=f"{prob:.0%} of {draws.noun.lower()} predictive tests",
    )
    ax.step(times, curves[:8].T, where="post", color=shade, alpha=0.45, linewidth=0.6)
    ax.step(times, curve(data.distinct), where="post", color=INK, linewidth=1.8, label="observed")
    mark_stress_changes(ax, data)
    if index is not None:
        data.warn_if_labels_are_arbitrary("A check of one cause")
    kind = ProductLimit if data.records.facts.exact_times else Turnbull
    name = (
        f"probability of failure ({kind.name})"
        if index is None
        else f"incidence of cause {cause} ({kind.name_by_cause})"
    )
    return finish(ax, time_label(data.unit), name)


def _curve(result: Any, name: str, ylabel: str, times: ArrayLike | None, prob: float, ax: Axes | None) -> Axes:
    view = inner(result := answerable(result))
    data, end = view.data, view.data.records.time.max()
    as_tested = replace(view.conditions, population=None) == AS_TESTED
    if times is None:
        typical = (
            band_of(result.life_quantile(0.5), prob)[0][0, 0]
            if view.conditions.values or view.conditions.step is not None
            else 0
        )
        last = max(1.15 * end, 1.5 * np.nan_to_num(typical, posinf=0))
        changes = np.outer(data.steps.times if data.steps else [], [1, 1 + 1e-9]).ravel()
        times = np.union1d(
            np.linspace(0, last, 41 if view.conditions.population else 121)[name in ("pdf", "hazard") :],
            changes[changes < last],
        )
    times = np.atleast_1d(np.asarray(times, dtype=float))
    answer = getattr(result, name)(times)
    band, meaning = band_of(answer, prob)
    band = band.reshape(3, -1, len(times))
    ax = new_axes(ax)
    for i, cause in enumerate(inner(answer).question.coords.get("cause", [None])):
        shade = INK if cause is None else colour(data.causes.index(cause))
        ax.fill_between(
            times, band[1, i], band[2, i], color=shade, alpha=0.15 if band.shape[1] < 5 else 0.05, linewidth=0
        )
        ax.plot(times, band[0, i], color=shade, label=meaning if cause is None else plain(f"cause {cause}"))
    if name == "incidence":
        ax.plot([], [], color=INK, label=meaning)
    if as_tested and data.records.facts.times_are_ages:
        _draw_observed(ax, data, name)
    if len(view.conditions.step_list(view.structure)) > 1:
        mark_stress_changes(ax, data, view.conditions.age)
    if times.max() > (end := end - view.conditions.age) > 0 and data.records.facts.times_are_ages:
        ax.axvline(end, color=GREY, linestyle=":", linewidth=0.9, label="end of the data")
    if view.describe():
        ax.set_title(plain(" ".join(view.describe())), fontsize="small", wrap=True)
    ax.set(xlim=(0, times.max()), ylim=(0, 1.02 if name == "reliability" else None))
    if name in ("pdf", "hazard"):  # a band may shoot up at time zero or at a change of stress
        ax.set_ylim(0, min(ax.get_ylim()[1], 2 * np.nanmax(np.append(band[0][np.isfinite(band[0])], 1e-300))))
        ylabel = per_time(ylabel, data.unit)
    return finish(ax, time_label(data.unit), ylabel)


def _draw_incidence(ax: Axes, records: Records, dash: str = "-") -> str:
    """Draw each cause's nonparametric incidence, and return what it is called."""
    steps = estimate_of(records)
    steps.warn_if_emptied()
    times, curves = steps.outline(steps.incidence(steps.failures @ sole_causes(records.sets))[0])
    for j, values in enumerate(curves.T):
        ax.plot(times, values, color=colour(j), linestyle=dash, linewidth=0.9)
    return steps.name_by_cause + ", known causes only" * bool(records.masked.any())


def _draw_observed(ax: Axes, data: LifeTest, name: str) -> None:
    records = data.distinct
    if name == "incidence":
        data.warn_if_labels_are_arbitrary("The Aalen-Johansen estimate")
        ax.plot([], [], color=GREY, linewidth=0.9, label=_draw_incidence(ax, records))
        return
    steps = estimate_of(records)
    times, failed = steps.outline(1 - steps.survival[:, None])
    if name != "hazard":  # failures per time on test need nobody to be at risk throughout
        steps.warn_if_emptied()
    if name in ("cdf", "reliability"):
        ax.plot(times, failed if name == "cdf" else 1 - failed, color=GREY, linewidth=1.0, label=steps.name)
    else:
        edges = np.linspace(0, times[-1], int(np.clip(np.sqrt(data.n_failures), 2, 20)) + 1)
        for change in data.steps.times if data.steps else ():  # no bin may straddle a change of stress
            if change < times[-1]:
                edges = np.union1d(
                    edges[(np.abs(edges - change) > edges[1] / 3) | np.isin(edges, edges[[0, -1]])], [change]
                )
        if name == "pdf":
            heights = np.diff(np.append(0, steps.at(1 - steps.survival[:, None], edges[1:]))) / np.diff(edges)
        else:
            life_table = records.life_table(edges[:-1].tolist())
            heights = life_table.failures.sum(1) / np.where(life_table.time > 0, life_table.time, np.nan)
        ax.stairs(heights, edges, color=GREY, baseline=None, label="observed, in bins")
