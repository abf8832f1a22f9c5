"""The finding on which cause accounts for most failures."""

import numpy as np

from bayescr._display import number
from bayescr._facade import inner
from bayescr.bayes.results.quantity import Quantity
from bayescr.plots.bands import band_of, open_and_changing, question_of
from bayescr.report.findings.context import FindingContext, notes_in_words

_SUREST_STATED = 0.99
"""A greater probability is given as "over 99%", so that rounding never makes it a certainty."""


def leading_cause(context: FindingContext) -> str:
    """Name the cause with the largest share of the failures by the end of the data, and say how sure that is."""
    conditions = context.view.conditions
    span = context.span_after(conditions.age)
    incidence = context.result.incidence(span)
    causes = question_of(incidence).coords["cause"]
    if not context.spec.records.failed.any():
        return "No unit failed, so the data single out no cause."
    if len(causes) == 1 and conditions.causes:
        return f"Only cause {causes[0]} remains."
    if len(causes) == 1:
        return f"There is only one cause, {causes[0]}."

    share = incidence / incidence.sum("cause")
    shares = band_of(share, context.prob)
    if np.isnan(shares.centre).any():
        return "The data do not say how the failures are shared among the causes."

    leader = int(shares.centre.argmax())
    end = context.format_time(conditions.age + span)
    period = f"from age {number(conditions.age)} to {end}" if conditions.age else f"by {end}"
    statements = [
        f"Cause {causes[leader]} leads, with {shares.centre[leader]:.0%} of the failures {period} "
        f"({shares.lower[leader]:.0%} to {shares.upper[leader]:.0%})."
    ]
    held = open_and_changing(context.result)
    if held:
        statements.append(f"That is if each unit kept its first {', '.join(held)} for life.")
    if isinstance(incidence, Quantity):
        statements.append(_chance_of_leading(incidence, leader))
    notes = notes_in_words(share.sel(cause=causes[leader]), "that share")
    statements += [note for note in notes if note not in context.b10.notes]  # those are said with the B10 life
    return " ".join(statements)


def _chance_of_leading(incidence: Quantity, leader: int) -> str:
    """State the share of the draws in which one cause has the greatest incidence."""
    leader_by_draw = inner(incidence).draws.argmax(axis=1)
    chance = np.mean(leader_by_draw == leader)
    stated = f"over {_SUREST_STATED:.0%}" if chance > _SUREST_STATED else f"{chance:.0%}"
    return f"The probability that it truly leads is {stated}."
