"""Weibayes: under a known shape, a Weibull cause is an exponential one in a power of time."""

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.classical.optimum import Optima
from bayescr.errors import NotAvailableError
from bayescr.families import WEIBULL
from bayescr.questions.labelled import Question
from bayescr.spec.specification import Specification

_SHIFTS = np.sinh(np.linspace(-5, 5, 101))
"""Of a log scale: far enough to move an answer that is level at the estimate, and to show whether it turns."""
_GRID = 257


def weibayes_limits(spec: Specification, optima: Optima, question: Question, below: float, above: float) -> Array:
    """Return each element's limits from the chi-square limits on a cause's expected failures.

    With `r` failures the upper one has ``2 r + 2`` degrees of freedom, or ``2 r`` if `r` was fixed in advance.
    An answer that is not monotone in the scale gets its extremes between the scale's two-sided limits.
    """
    structure, data, theta = spec.structure, spec.data, optima.theta(expected=1.0)
    value = question.flat(theta)[0]
    limits, settled = np.column_stack([value, value]), np.zeros(len(value), bool)
    for i in structure.constraints.estimated_elements:
        shifted = structure.transform.to_unconstrained(theta) + _SHIFTS[:, None] * (np.arange(theta.shape[1]) == i)
        path = question.flat(structure.constraints.impose(structure.transform.from_unconstrained(shifted)))
        with np.errstate(invalid="ignore"):
            steps, noise = np.diff(path, axis=0), 1e-9 * np.abs(path[1:]).clip(max=1e300)
        rises, falls = (steps < -noise).any(0), (steps > noise).any(0)  # with the hazard, so against the scale
        if not (moved := rises | falls).any():
            continue
        cause = structure.constraints.causes_of(i)[0]
        own = structure.constraints.estimated_for([cause]) == [i] and structure.constraints.causes_of(i) == [cause]
        counted = (
            spec.records.facts.causes_factorise
            and data.life_table.possible[:, cause].sum() == data.life_table.known[:, cause].sum()
        )
        scale = structure.families[cause] == WEIBULL and structure.elements[i].sets_time
        if not (own and counted and scale) or not structure.facts.independent_causes or (settled & moved).any():
            raise NotAvailableError(
                "There is no pivot interval here: it covers what depends on the scale of one independent Weibull cause "
                "alone, under a fixed shape, with no masking or inspections. Use kind='profile'."
            )
        failures = data.life_table.known[:, cause].sum()
        planned = len(structure.causes) == 1 and data.rule is not None and data.rule.fixes_failures
        # With no failure there is no lower limit on the hazard, and all of the error goes to the upper one.
        tails = np.array([below, above, (below + above) / 2])
        fewest = special.gammaincinv(failures, tails) if failures else 0 * tails
        most = special.gammainccinv(failures + (not planned), tails if failures else 0 * tails + below + above)
        expected = np.concatenate([fewest[:2], most[:2], np.linspace(fewest[2], most[2], _GRID)])
        at = question.flat(optima.with_expected(theta.repeat(len(expected), 0), i, expected))
        monotone = np.where(rises, at[[0, 3]], at[[2, 1]])
        limits[moved] = np.where(rises & falls, [at[4:].min(0), at[4:].max(0)], monotone).T[moved]
        settled |= moved
    return limits
