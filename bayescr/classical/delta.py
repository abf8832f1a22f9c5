"""PointEstimates, standard errors and Wald intervals of any question, for one fit or a batch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.classical.optimum import Optima
from bayescr.questions.labelled import Question
from bayescr.spec.identification import interchangeable
from bayescr.spec.parameters.roles import FRACTION

_STEP = 1e-4
_FLAT_STEP = 1e-3


@dataclass(frozen=True)
class Link:
    """A map of a quantity's range onto the whole line."""

    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    slope: Callable[[Array], Array]


LINKS = {
    "positive": Link(np.log, np.exp, np.reciprocal),
    "unit": Link(special.logit, special.expit, lambda p: 1 / (p * (1 - p))),
    "real": Link(np.positive, np.positive, np.ones_like),
}


@dataclass(frozen=True)
class PointEstimates:
    """Arrays by test and element. NaN marks what the data do not identify.

    `at_edge` marks the values that owe their lack of a standard error to a cause that never failed.
    """

    value: Array
    se: Array
    at_edge: Array


def assess(optima: Optima, question: Question) -> PointEstimates:
    """Answer a question at each maximum, with delta-method standard errors."""
    value = question.flat(optima.theta())
    with np.errstate(all="ignore"):
        se = np.sqrt(np.square(_slopes(optima, question, optima.root, _STEP)).sum(0))
        se[np.isinf(value)] = 0
        if np.isinf(value).any():  # it may be finite nearby, or if every unit were susceptible
            steps = 3 * np.moveaxis(optima.root, -1, 0)
            fractions = optima.structure.constraints.estimated & [
                element.role == FRACTION for element in optima.structure.elements
            ]
            others = [*optima.theta(np.concatenate([steps, -steps])), np.where(fractions, 1, optima.theta())]
            se[np.isinf(value) & np.isfinite(question.flat(np.array(others))).any(0)] = np.nan
        unknown = np.isnan(value) | _depends_on_naming(optima, question)
        if not optima.structure.elements.in_likelihood.all():
            unknown |= question.flat(optima.theta(~optima.structure.elements.in_likelihood * 1.0)) != value
        if optima.flat.any():
            drift = np.abs(_slopes(optima, question, optima.flat, _FLAT_STEP)).max(0)
            unknown |= drift > 2e-3 * se + 1e-6 * np.abs(value)
        at_edge = np.zeros(value.shape, bool)
        if optima.zero.any():
            at_edge = (se == 0) & (question.flat(optima.theta(expected=1.0)) != value)
        if optima.absent.any() or optima.flat.any():
            # An answer that a vanished hazard holds at 0 or 1 is level too. It moves once that hazard is brought back.
            drifted = np.einsum("bik,bjk,bj->bi", optima.flat, optima.flat, optima.z)
            revived = optima.coordinates.parameters(optima.z - drifted + 0.1 * optima.absent)[0]
            change = np.abs(question.flat(np.where(optima.zero, optima.theta(), revived)) - value)
            unseen = (se < 1e-3 * change) & ~at_edge
            unknown |= unseen & (question.support != "unit")
            se[unseen] = np.nan
    return PointEstimates(np.where(unknown, np.nan, value), np.where(unknown | at_edge, np.nan, se), at_edge & ~unknown)


def support_of(optima: Optima, question: Question) -> str:
    """Return a question's range. For a user's own function, go by the values it takes within four standard errors."""
    if question.support is not None:
        return question.support
    steps = np.moveaxis(optima.root, -1, 0)
    values = question.flat(optima.theta(4 * np.concatenate([steps, -steps])))
    values = np.append(values, poisson_limits(optima, question, 8.0))
    values = values[~np.isnan(values)]
    return "real" if (values < 0).any() else "positive" if (values > 1).any() else "unit"


def normal_limits(value: Array, se: Array, support: str, below: float, above: float) -> Array:
    """Return limits that are normal on the scale that suits `support`, leaving the given probabilities outside."""
    link = LINKS[support]
    with np.errstate(all="ignore"):
        quantiles = np.array([special.ndtri(below), -special.ndtri(above)])
        limits = link.backward(link.forward(value)[..., None] + (se * link.slope(value))[..., None] * quantiles)
    return np.where((se == 0)[..., None], value[..., None], limits)


def poisson_limits(optima: Optima, question: Question, drop: float) -> Array:
    """Return the range of a question as each zero rate in turn rises until the log-likelihood has fallen by `drop`."""
    size = optima.z.shape[1]
    values = question.flat(optima.theta(expected=drop * np.eye(size + 1, size, -1)[:, None]))
    return np.stack([values.min(0), values.max(0)], axis=-1)


def _slopes(optima: Optima, question: Question, directions: Array, step: float) -> Array:
    lengths = np.maximum(np.linalg.norm(directions, axis=1), 1).T[..., None]
    shifts = np.moveaxis(directions, -1, 0) * step / lengths
    ahead, behind = question.flat(optima.theta(np.stack([shifts, -shifts])))
    return np.where(ahead == behind, 0, ahead - behind) * lengths / (2 * step)


def _depends_on_naming(optima: Optima, question: Question) -> Array | bool:
    """Whether the answer changes when two causes that no failure tells apart trade places."""
    changes: Array | bool = False
    for first, second, alike in interchangeable(optima.structure, optima.life_table):
        one, other = optima.structure.elements.of_causes([first]), optima.structure.elements.of_causes([second])
        uneven = np.zeros(optima.z.shape[1])
        uneven[one] = 0.1
        theta = optima.theta(uneven)
        swapped = theta.copy()
        swapped[:, one], swapped[:, other] = theta[:, other], theta[:, one]
        changes = changes | (alike[:, None] & ~np.isclose(question.flat(theta), question.flat(swapped), 1e-7, 0))
    return changes
