"""The effect of a numeric covariate as a curve: the hazard ratio, or the ratio of lives, against its reference."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from bayescr._numerics import Array, evenly_spaced_positions
from bayescr.errors import InputError, choice
from bayescr.plots._style import DASHES, GREY, INK, colour, dash, finish, log_scale, new_axes, plain, set_note
from bayescr.plots.bands import Band, FittedResult, ResultView, band_of, fitted_view
from bayescr.questions.contrasts import ratio_question
from bayescr.questions.result import Questions, put
from bayescr.spec.covariates import Covariate
from bayescr.spec.covariates.dates import as_date

_N_VALUES = 61
_MOST_RUG_MARKS = 1000
_MANY_BANDS = 5
"""So many bands are drawn fainter, since they overlap."""
_BEYOND_THE_CURVES = 5.0
"""The axis ends within this factor of the curves, since a band can be vast where few units failed."""
_WIDEST_RATIO = 1e3


def effect(result: FittedResult, variable: str | None = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw each cause's hazard ratio, or ratio of lives, against a numeric covariate, with a band and the data's rug.

    The ratio is to a unit at the covariate's reference. If it interacts with a factor, each level has a curve.

    Parameters
    ----------
    result : Posterior or MaximumLikelihood
        Any other covariate that it interacts with is at the value that ``at`` sets, or else at its reference.
    variable : str, optional
        By default the first smooth covariate, or else the first numeric one.
    prob : float
    ax : Axes, optional
    """
    view = fitted_view(result)
    structure = view.structure
    covariate = _covariate_to_draw(view, variable)
    factor, held = _partners_of(view, covariate)
    values = _values_to_draw(covariate)
    causes = view.conditions.cause_list(structure)
    levels = [{}] if factor is None else [{factor.name: level} for level in factor.tested]

    ax = new_axes(ax)
    positions = _on_axis(covariate, values)
    centres = []
    alpha = 0.15 if len(causes) * len(levels) < _MANY_BANDS else 0.06
    for place, level in enumerate(levels):
        band = _ratios(result, covariate, values, {**held, **level}, prob).reshape(len(causes), len(values))
        centres.append(band.centre)
        for row, cause in enumerate(causes):
            label = plain(structure.causes[cause]) if place == 0 and len(structure.causes) > 1 else None
            ax.fill_between(positions, band.lower[row], band.upper[row], color=colour(cause), alpha=alpha, linewidth=0)
            ax.plot(positions, band.centre[row], color=colour(cause), linestyle=dash(place), label=label)
    if factor is not None:
        for place, name in enumerate(factor.tested):
            ax.plot([], [], color=INK, linestyle=dash(place), label=plain(f"{factor.name}: {name}"))

    ax.axhline(1, color=GREY, linewidth=0.9)
    _draw_rug(ax, view, covariate)
    _set_ratio_axis(ax, np.array(centres))
    at = [f"At {name} = {structure.covariates[name].written(value)}." for name, value in held.items()]
    set_note(ax, [" ".join([f"{band.meaning[0].upper()}{band.meaning[1:]}.", *at, *view.describe()])])
    ratio = "hazard ratio" if structure.on_hazard else "ratio of lives"
    return finish(ax, covariate.name, f"{ratio}, against {covariate.written(covariate.reference)}")


def _values_to_draw(covariate: Covariate) -> Array:
    """Return values over the range tested that are even on the scale of the relation, and the reference."""
    least, greatest = covariate.tested
    first, last = covariate.centred(np.array(covariate.tested))
    even = covariate.from_centred(np.linspace(first, last, _N_VALUES))
    return np.unique(np.append(even, covariate.reference).clip(least, greatest))


def _ratios(
    result: FittedResult, covariate: Covariate, values: Array, others: Mapping[str, float | str], prob: float
) -> Band:
    """Return the ratios of some values of a covariate to its reference, with some other covariates set."""
    view = fitted_view(result)
    conditions = replace(view.conditions, values={**view.conditions.values, **others}, population=None)
    reference = {covariate.name: covariate.reference}
    question = ratio_question(view.structure, conditions, {covariate.name: values}, reference)
    asked: Questions = result
    return band_of(put(asked, question), prob)


def _covariate_to_draw(view: ResultView, variable: str | None) -> Covariate:
    numeric = [covariate for covariate in view.structure.regressed_on.values() if covariate.is_numeric]
    by_name = {covariate.name: covariate for covariate in sorted(numeric, key=lambda covariate: not covariate.knots)}
    if not by_name:
        raise InputError("This figure needs a model with a numeric covariate.")
    return by_name[choice("numeric covariate", variable or next(iter(by_name)), by_name)]


def _partners_of(view: ResultView, covariate: Covariate) -> tuple[Covariate | None, dict[str, float | str]]:
    """Of the unset covariates that interact with one, return a factor to draw by, and the others' references."""
    structure = view.structure
    pairs = [pair for pair in structure.interactions if covariate.name in pair]
    names = [name for pair in pairs for name in pair if name != covariate.name and not view.conditions.sets(name)]
    partners = [structure.covariates[name] for name in names]
    factors = [partner for partner in partners if not partner.is_numeric and len(partner.tested) <= len(DASHES)]
    factor = factors[0] if factors else None
    return factor, {partner.name: partner.reference for partner in partners if partner is not factor}


def _on_axis(covariate: Covariate, values: Array) -> Array:
    """Return some values of a covariate as matplotlib is to place them, which for dates is by the calendar."""
    return np.array([as_date(value) for value in values], "datetime64[D]") if covariate.holds_dates else values


def _draw_rug(ax: Axes, view: ResultView, covariate: Covariate) -> None:
    """Mark along the foot of the axes the values that were tested, or an even selection of them."""
    given = covariate.by_step or view.fit.spec.data.records.by_spell().columns[covariate.name]
    values = np.unique(covariate.numbers(np.asarray(given)))
    shown = values[evenly_spaced_positions(len(values), _MOST_RUG_MARKS)]
    just_above_axis = np.full(len(shown), 0.02)
    positions = _on_axis(covariate, shown)
    ax.plot(positions, just_above_axis, "|", color=GREY, alpha=0.5, transform=ax.get_xaxis_transform())


def _set_ratio_axis(ax: Axes, centres: Array) -> None:
    ax.set_yscale("log")
    finite = np.append(centres[np.isfinite(centres)], 1).clip(1 / _WIDEST_RATIO, _WIDEST_RATIO)
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, finite.min() / _BEYOND_THE_CURVES), min(top, finite.max() * _BEYOND_THE_CURVES))
    log_scale(ax, "y")
