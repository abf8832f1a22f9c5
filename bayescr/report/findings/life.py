"""The finding on how long a unit lasts."""

import numpy as np

from bayescr.bayes.results.posterior import Posterior
from bayescr.plots.bands import band_of
from bayescr.report.findings.context import FindingContext, notes_in_words
from bayescr.spec.parameters.roles import FRACTION


def b10_life(context: FindingContext) -> str:
    """Give the B10 life and its lower bound, with the conditions and what it rests on beside the prior."""
    estimate = band_of(context.b10, context.prob).centre[0]
    bound = float(context.b10.interval(context.prob, side="lower")[0])
    if np.isnan(estimate):
        return "These data give no estimate of the time by which one unit in ten fails."

    statements = [_estimate_in_words(context, estimate)]
    if np.isfinite(bound):
        certainty = "probability" if isinstance(context.result, Posterior) else "confidence"
        statements.append(
            f"With {100 * context.prob:g}% {certainty} the B10 life is at least {context.format_time(bound)}, "
            "a one-sided bound."
        )
    statements += context.view.describe()
    statements += notes_in_words(context.b10, "the B10 life", on_prior=False)
    return " ".join(dict.fromkeys(statements))


def _estimate_in_words(context: FindingContext, estimate: float) -> str:
    """State a B10 life. An infinite one means either that few units can fail, or that none has failed yet."""
    if np.isfinite(estimate):
        when = "within a further" if context.view.conditions.age else "by"
        return f"One unit in ten is expected to have failed {when} {context.format_time(estimate)}."
    structure = context.spec.structure
    # A user's own family may have such a fraction too.
    has_fraction = any(element.role == FRACTION for element in structure.elements)
    if context.spec.records.failed.any() and (has_fraction or not structure.facts.every_unit_fails):
        return "Fewer than one unit in ten is expected ever to fail."
    return "With no failure to go by, the B10 life has no estimate."
