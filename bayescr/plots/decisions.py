"""Figures of decisions: the cost of replacement against its age, and the operating curve of a demonstration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from bayescr._display import number, per_time, with_unit
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.quantity import Quantity
from bayescr.errors import InputError, instance
from bayescr.plots._style import GREY, INK, colour, finish, new_axes, plain, set_note, time_label
from bayescr.plots.bands import Band, band_of
from bayescr.questions.decisions.demonstrating import Demonstration
from bayescr.questions.decisions.policy import Policy

_N_AGES = 60
_REACH_PAST_BEST_AGE = 2.5
_LATE_FRACTION = 0.9
"""The axis of age ends at that multiple of the best age; if there is none, once this fraction has failed."""

_HEADROOM = 1.8
"""The cost grows without bound towards age zero, so its axis ends at this multiple of that of running to failure."""

_N_RELIABILITIES = 400
_SLIGHT_CHANCE = 0.01
"""An operating curve begins about where the chance of passing is this."""


def replacement(policy: Policy, ages: ArrayLike | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the cost rate against the age of replacement, with a pointwise band, the best age, and running to failure.

    Parameters
    ----------
    policy : Policy
        As a result's ``replacement`` gives it.
    ages : list of float, optional
        By default, to well past the best age.
    prob : float
    ax : Axes, optional
    """
    instance("policy", policy, Policy, "what fit.replacement(planned=..., failure=...) gives")
    if np.isnan(policy.age):
        raise InputError("The cost of replacement has no estimate, so there is nothing to draw. Use fit().")
    view = inner(policy).view
    ages = _default_ages(policy) if ages is None else np.atleast_1d(np.asarray(ages, float))
    band = _cost_band(policy, np.append(ages, np.inf), prob)
    run_to_failure = band.centre[-1]
    band = band[np.arange(len(ages))]

    ax = new_axes(ax)
    ax.fill_between(ages, band.lower, band.upper, color=INK, alpha=0.15, linewidth=0)
    ax.plot(ages, band.centre, color=INK, label=band.meaning)
    ax.axhline(run_to_failure, color=colour(1), linestyle="--", linewidth=1.1, label="running to failure")
    if policy.age <= ages.max():
        label = plain(f"best age, {with_unit(policy.age, view.time_unit)}")
        ax.axvline(policy.age, color=colour(0), linewidth=1.1, label=label)
    end_of_data = view.data.records.time.max() if view.data and view.informed else np.inf
    if end_of_data < ages.max():
        ax.axvline(end_of_data, color=GREY, linestyle=":", linewidth=0.9, label="end of the data")

    top = _HEADROOM * max(run_to_failure, band.centre.min())
    ax.set(xlim=(0, ages.max()), ylim=(0, top))
    verdict = ["No age is cheaper than running to failure."] if policy.age == np.inf else []
    set_note(ax, [*verdict, *view.describe()])
    return finish(ax, time_label(view.time_unit, "age of replacement"), per_time("cost", view.time_unit))


def demonstration(test: Demonstration, ax: Axes | None = None) -> Axes:
    """Draw a test's operating curve: its chance of passing, against the true reliability. Several can share an `ax`."""
    sized = inner(instance("test", test, Demonstration, "what bayescr.demonstration(...) gives"))
    if sized.is_needless:
        raise InputError("The prior shows the requirement by itself, so there is no test to draw.")
    required = sized.demand.reliability
    below_requirement = 1 - np.geomspace(1 - required, 1, _N_RELIABILITIES)
    lowest = below_requirement[1:][sized.chance(below_requirement[1:]) <= _SLIGHT_CHANCE].max()
    reliabilities = np.linspace(lowest, 1, _N_RELIABILITIES)

    ax = new_axes(ax)
    earlier_curves = [line for line in ax.lines if line.get_gid() == "operating curve"]
    length = "" if sized.at is None else f" for {number(test.duration)}"
    label = f"{test.units:,} units{length}, {sized.demand.failures:,} may fail"
    shade = colour(len(earlier_curves))
    ax.plot(reliabilities, sized.chance(reliabilities), color=shade, label=label, gid="operating curve")
    ax.axvline(required, color=GREY, linestyle=":", linewidth=0.9, label=None if earlier_curves else "requirement")
    ax.set(xlim=(ax.dataLim.xmin, 1), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(ax, f"true {sized.subject}", "chance of passing")


def _default_ages(policy: Policy) -> Array:
    last = _REACH_PAST_BEST_AGE * policy.age
    if last == np.inf:
        last = inner(policy).typical_life(_LATE_FRACTION)
    if last == np.inf:  # many units never fail
        last = inner(policy).curve.landmarks[-1]
    return np.linspace(0, last, _N_AGES + 1)[1:]


def _cost_band(policy: Policy, ages: Array, prob: float) -> Band:
    """Return the cost rate at some ages. A posterior's centre is its mean, since the best age makes that least."""
    cost_rate = policy.cost_rate_at(ages)
    band = band_of(cost_rate, prob)
    if not isinstance(cost_rate, Quantity):
        return band
    return Band(inner(cost_rate).moments.mean(), band.lower, band.upper, band.meaning.replace("median", "mean"))
