"""Point estimates, standard errors and Wald intervals of any question, for one fit or a batch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.classical.derivatives import central_differences
from bayescr.classical.optima import Optima
from bayescr.questions.labelled import Question
from bayescr.spec.identification import interchangeable
from bayescr.spec.parameters.roles import FRACTION

# The spacings of central differences: along the axes that have a standard error, and along the flat ones.
_SPACING = 1e-4
_FLAT_SPACING = 1e-3

# A slope along a flat axis is put down to numerical error up to these shares of the standard error and of the value.
_NOISE_IN_STANDARD_ERRORS = 2e-3
_RELATIVE_NOISE = 1e-6

_NUDGE = 0.1
"""A move in the working coordinates that shows whether an answer depends on some elements."""

_NEGLIGIBLE_ERROR = 1e-3
"""A standard error below this share of what a vanished hazard can do to the answer is no measure of its error."""

_SAME_ANSWER = 1e-7
"""The relative difference within which an answer is unchanged when two causes trade places."""

_NEARBY = 3
"""An infinite answer may be finite if it is so within this many standard errors."""

_PLAUSIBLE = 4
"""The range of a user's function is judged from its values within this many standard errors."""


@dataclass(frozen=True)
class Link:
    """A map of a quantity's range onto the whole line, with its inverse and its derivative."""

    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    slope: Callable[[Array], Array]


LINKS = {
    "positive": Link(np.log, np.exp, np.reciprocal),
    "unit": Link(special.logit, special.expit, lambda p: 1 / (p * (1 - p))),
    "real": Link(np.positive, np.positive, np.ones_like),
}
"""The link for each support of a question."""


@dataclass(frozen=True)
class PointEstimates:
    """The answers to a question, in arrays of shape (test, element of the question).

    Attributes
    ----------
    value, se : array
        NaN marks what the data do not identify.
    at_edge : array of bool
        Marks the values that owe their lack of a standard error to a cause that never failed.
    """

    value: Array
    se: Array
    at_edge: Array


def assess(optima: Optima, question: Question) -> PointEstimates:
    """Answer a question at each maximum, with delta-method standard errors.

    The columns of `Optima.root` are independent steps of one standard error, so an answer's variance is the sum of its
    squared slopes along them.
    """
    value = question.flat(optima.theta())
    with np.errstate(all="ignore"):
        slopes = _slopes(optima, question, optima.root, _SPACING)
        se = np.sqrt(np.square(slopes).sum(0))
        is_infinite = np.isinf(value)
        if is_infinite.any():
            se[is_infinite] = 0
            se[is_infinite & _may_be_finite(optima, question)] = np.nan

        unidentified = _is_unidentified(optima, question, value, se)
        at_edge = np.zeros(value.shape, bool)
        if optima.zero.any():
            moves_with_zero_rates = question.flat(optima.theta(expected=1.0)) != value
            at_edge = (se == 0) & moves_with_zero_rates

        if optima.absent.any() or optima.flat.any():
            # An answer that a vanished hazard holds at 0 or 1 is level too. It moves once that hazard is brought back.
            change = np.abs(question.flat(_with_hazards_revived(optima)) - value)
            held_level = (se < _NEGLIGIBLE_ERROR * change) & ~at_edge
            se[held_level] = np.nan
            if question.support != "unit":  # a probability keeps its estimate, and loses only its standard error
                unidentified |= held_level

    return PointEstimates(
        value=np.where(unidentified, np.nan, value),
        se=np.where(unidentified | at_edge, np.nan, se),
        at_edge=at_edge & ~unidentified,
    )


def support_of(optima: Optima, question: Question) -> str:
    """Return a question's range. For a user's own function, go by the values it takes within four standard errors."""
    if question.support is not None:
        return question.support
    along_axes = question.flat(optima.theta_along_axes(_PLAUSIBLE))
    as_zero_rates_rise = poisson_limits(optima, question, drop=_PLAUSIBLE**2 / 2)
    values = np.append(along_axes, as_zero_rates_rise)
    values = values[~np.isnan(values)]
    if (values < 0).any():
        return "real"
    return "positive" if (values > 1).any() else "unit"


def normal_limits(value: Array, se: Array, support: str, below: float, above: float) -> Array:
    """Return limits that are normal on the scale that suits `support`, leaving the given probabilities outside.

    With the link ``g`` and a normal quantile ``q``, a limit is the inverse link of ``g(value) + q se g'(value)``. The
    lower and upper limit lie along a new last axis.
    """
    link = LINKS[support]
    with np.errstate(all="ignore"):
        quantiles = np.array([special.ndtri(below), -special.ndtri(above)])
        linked_value = link.forward(value)
        linked_se = se * link.slope(value)
        limits = link.backward(linked_value[..., None] + linked_se[..., None] * quantiles)
    is_certain = se == 0
    return np.where(is_certain[..., None], value[..., None], limits)


def poisson_limits(optima: Optima, question: Question, drop: float) -> Array:
    """Return the range of a question as each zero rate in turn rises until the log-likelihood has fallen by `drop`.

    Seeing no failure where ``m`` are expected has the log-likelihood ``-m``, so the rate rises to ``m = drop``. The
    result has the shape (test, element of the question, 2).
    """
    size = optima.z.shape[1]
    none_then_each = np.eye(size + 1, size, k=-1)  # a row of zeros, and then the identity
    values = question.flat(optima.theta(expected=drop * none_then_each[:, None]))
    return np.stack([values.min(0), values.max(0)], axis=-1)


def _slopes(optima: Optima, question: Question, axes: Array, spacing: float) -> Array:
    """Return a question's slopes along the columns of `axes`, with the shape (axis, test, element of the question)."""
    # An axis that is longer than one is shortened for the differences, and its slope is scaled back.
    lengths = np.maximum(np.linalg.norm(axes, axis=1), 1).T[..., None]  # (axis, test, 1)
    shifts = np.moveaxis(axes, -1, 0) * spacing / lengths  # (axis, test, element)
    differences = central_differences(lambda shift: question.flat(optima.theta(shift)), 0.0, shifts)
    return differences * lengths / (2 * spacing)


def _may_be_finite(optima: Optima, question: Question) -> Array:
    """Whether each answer is finite somewhere near the maximum, or would be if every unit were susceptible."""
    structure = optima.structure
    is_fraction = [element.role == FRACTION for element in structure.elements]
    all_susceptible = np.where(structure.constraints.estimated & is_fraction, 1, optima.theta())
    alternatives = np.array([*optima.theta_along_axes(_NEARBY), all_susceptible])
    return np.isfinite(question.flat(alternatives)).any(0)


def _is_unidentified(optima: Optima, question: Question, value: Array, se: Array) -> Array:
    """Whether each answer is undefined, or changes between parameter vectors that are equally likely."""
    unidentified = np.isnan(value) | _depends_on_naming(optima, question)

    outside_likelihood = ~optima.structure.elements.in_likelihood
    if outside_likelihood.any():
        moved = optima.theta(shift=outside_likelihood.astype(float))
        unidentified |= question.flat(moved) != value

    if optima.flat.any():
        steepest = np.abs(_slopes(optima, question, optima.flat, _FLAT_SPACING)).max(0)
        unidentified |= steepest > _NOISE_IN_STANDARD_ERRORS * se + _RELATIVE_NOISE * np.abs(value)
    return unidentified


def _depends_on_naming(optima: Optima, question: Question) -> Array | bool:
    """Whether each answer changes when two causes that no failure tells apart trade places."""
    elements = optima.structure.elements
    depends: Array | bool = False
    for first, second, is_alike in interchangeable(optima.structure, optima.life_table):
        of_first = elements.of_causes([first])
        of_second = elements.of_causes([second])

        # The two causes may have the same estimates, and a trade would then show nothing.
        nudge = np.zeros(len(elements))
        nudge[of_first] = _NUDGE
        theta = optima.theta(nudge)
        traded = theta.copy()
        traded[:, of_first] = theta[:, of_second]
        traded[:, of_second] = theta[:, of_first]

        unchanged = np.isclose(question.flat(theta), question.flat(traded), rtol=_SAME_ANSWER, atol=0)
        depends = depends | (is_alike[:, None] & ~unchanged)
    return depends


def _with_hazards_revived(optima: Optima) -> Array:
    """Return parameter vectors in which absent causes have a hazard, and any drift along flat axes is undone."""
    drift = np.einsum("bik,bjk,bj->bi", optima.flat, optima.flat, optima.z)  # z, projected onto the flat axes
    revived = optima.coordinates.parameters(optima.z - drift + _NUDGE * optima.absent)[0]
    return np.where(optima.zero, optima.theta(), revived)
