"""Weibayes: under a known shape, a Weibull cause is an exponential one in a power of time."""

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.classical.optimum import Optima
from bayescr.errors import NotAvailableError
from bayescr.families import WEIBULL
from bayescr.questions.labelled import Question
from bayescr.spec.specification import Specification


def weibayes_limits(spec: Specification, optima: Optima, question: Question, below: float, above: float) -> Array:
    """Return each element's limits from the chi-square limits on a cause's expected failures.

    With `r` failures the upper one has ``2 r + 2`` degrees of freedom, or ``2 r`` if `r` was fixed in advance.
    """
    structure, data, theta = spec.structure, spec.data, optima.theta(expected=1.0)
    value = question.flat(theta)[0]
    limits, settled = np.column_stack([value, value]), np.zeros(len(value), bool)
    for i in np.flatnonzero(structure.estimated).tolist():
        moved = question.flat(structure.pinned(theta + 0.01 * (np.arange(theta.shape[1]) == i)))[0] != value
        if not moved.any():
            continue
        cause = structure.elements[i].cause
        own = structure.estimated_for([cause]) == [i] and structure.causes_of(i) == [cause]
        counted = (
            spec.records.after is None
            and data.life_table.possible[:, cause].sum() == data.life_table.known[:, cause].sum()
        )
        scale = structure.families[cause] == WEIBULL and structure.elements[i].sets_time
        if not (own and counted and scale) or structure.assumptions.tau or (settled & moved).any():
            raise NotAvailableError(
                "There is no pivot interval here: it covers what depends on the scale of one independent Weibull cause "
                "alone, under a fixed shape, with no masking or inspections. Use kind='profile'."
            )
        failures = data.life_table.known[:, cause].sum()
        planned = len(structure.causes) == 1 and data.rule is not None and data.rule.fixes_failures

        def at(expected: float, element: int = i) -> Array:
            return question.flat(optima.with_expected(theta, element, expected))[0]

        fewest = [at(special.gammaincinv(failures, tail) if failures else 0.0) for tail in (below, above)]
        # With no failure there is no lower limit on the hazard, and all of the error goes to the upper one.
        most = [
            at(special.gammainccinv(failures + (not planned), tail if failures else below + above))
            for tail in (below, above)
        ]
        rising = (at(failures + 2.0) > at(failures + 1.0))[:, None]
        limits[moved] = np.where(rising, np.column_stack([fewest[0], most[1]]), np.column_stack([most[0], fewest[1]]))[
            moved
        ]
        settled |= moved
    return limits
