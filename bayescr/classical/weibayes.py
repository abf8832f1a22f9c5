"""Weibayes: under a known shape, a Weibull cause is an exponential one in a power of time."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.classical.optima import Optima
from bayescr.errors import NotAvailableError
from bayescr.families import WEIBULL
from bayescr.questions.labelled import Question
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

_SHIFTS = np.sinh(np.linspace(-5, 5, 101))
"""Shifts of a log scale: far enough to move an answer that is level at the estimate, and to show whether it turns."""

_RELATIVE_NOISE = 1e-9
"""A change of less than this share of an answer is put down to rounding."""

_LARGEST_ANSWER = 1e300
"""Caps an infinite answer, so that its noise is finite."""

_GRID_POINTS = 257
"""The number of scales at which an answer that is not monotone is looked at for its extremes."""


@dataclass(frozen=True)
class _Trend:
    """Whether each answer anywhere rises, and anywhere falls, as a cause's hazard grows."""

    rises: Array
    falls: Array


def weibayes_limits(spec: Specification, optima: Optima, question: Question, below: float, above: float) -> Array:
    """Return each element's limits from the chi-square limits on a cause's expected failures.

    With `r` failures the upper one has ``2 r + 2`` degrees of freedom, or ``2 r`` if `r` was fixed in advance.
    An answer that is not monotone in the scale gets its extremes between the scale's two-sided limits.
    """
    theta = optima.theta(expected=1.0)  # an infinite scale is made finite, so that it can be moved
    value = question.flat(theta)[0]
    limits = np.column_stack([value, value])
    has_limits = np.zeros(len(value), bool)

    for scale in spec.structure.constraints.estimated_elements:
        trend = _trend(spec.structure, question, theta, scale)
        depends_on_it = trend.rises | trend.falls
        if not depends_on_it.any():
            continue
        depends_on_another = (has_limits & depends_on_it).any()
        if depends_on_another or not _has_weibayes_limits(spec, scale):
            raise NotAvailableError(
                "There is no pivot interval here: it covers what depends on the scale of one independent Weibull cause "
                "alone, under a fixed shape, with no masking or inspections. Use kind='profile'."
            )

        expected = _expected_failures(spec, spec.structure.elements[scale].cause, below, above)
        answers = question.flat(optima.with_expected(theta.repeat(len(expected), 0), scale, expected))
        if_rising = answers[:2]  # (end, element)
        if_falling = answers[2:4]
        if_turning = [answers[4:].min(0), answers[4:].max(0)]
        if_monotone = np.where(trend.rises, if_rising, if_falling)
        ends = np.where(trend.rises & trend.falls, if_turning, if_monotone)
        limits[depends_on_it] = ends.T[depends_on_it]
        has_limits |= depends_on_it
    return limits


def _trend(structure: Structure, question: Question, theta: Array, element: int) -> _Trend:
    """Follow the answers while one element is shifted. If that is a scale, the hazard falls along the way."""
    is_shifted = np.arange(theta.shape[1]) == element
    free = structure.transform.to_unconstrained(theta) + _SHIFTS[:, None] * is_shifted
    shifted = structure.constraints.impose(structure.transform.from_unconstrained(free))
    answers = question.flat(shifted)  # (shift, element of the question)
    with np.errstate(invalid="ignore"):
        changes = np.diff(answers, axis=0)
        noise = _RELATIVE_NOISE * np.abs(answers[1:]).clip(max=_LARGEST_ANSWER)
    return _Trend(rises=(changes < -noise).any(0), falls=(changes > noise).any(0))


def _has_weibayes_limits(spec: Specification, element: int) -> bool:
    """Whether an element is the scale, and the only unknown, of an independent Weibull cause with no masked failure."""
    structure = spec.structure
    causes = structure.constraints.causes_of(element)
    cause = causes[0]
    life_table = spec.data.life_table
    is_weibull_scale = structure.has_law(cause, WEIBULL) and structure.elements[element].sets_time
    is_only_unknown = len(causes) == 1 and structure.constraints.estimated_for([cause]) == [element]
    is_never_masked = life_table.possible[:, cause].sum() == life_table.known[:, cause].sum()
    stands_alone = structure.facts.independent_causes and spec.records.facts.causes_factorise
    has_one_law = not any(structure.elements[index].levels for index in structure.elements.of_causes([cause]))
    return is_weibull_scale and is_only_unknown and is_never_masked and stands_alone and has_one_law


def _expected_failures(spec: Specification, cause: int, below: float, above: float) -> Array:
    """Return the expected failures of a cause at which to evaluate the answers.

    The first two give the lower and upper limit of an answer that rises with the hazard, and the next two those of one
    that falls. The rest are a grid between the two-sided limits. A gamma quantile of shape ``r`` is half the chi-square
    quantile of ``2 r`` degrees of freedom.
    """
    failures = spec.data.life_table.known[:, cause].sum()
    rule = spec.data.rule
    was_planned = len(spec.structure.causes) == 1 and rule is not None and rule.fixes_failures
    upper_shape = failures if was_planned else failures + 1

    # With no failure there is no lower limit on the hazard, and all of the error goes to the upper one.
    def fewest(tail: float) -> float:
        return special.gammaincinv(failures, tail) if failures else 0.0

    def most(tail: float) -> float:
        return special.gammainccinv(upper_shape, tail if failures else below + above)

    equal_tail = (below + above) / 2
    grid = np.linspace(fewest(equal_tail), most(equal_tail), _GRID_POINTS)
    return np.concatenate([[fewest(below), most(above)], [most(below), fewest(above)], grid])
