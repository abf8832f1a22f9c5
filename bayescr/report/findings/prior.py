"""The finding on how far the answers rest on the prior."""

from bayescr._facade import inner
from bayescr.bayes.results.posterior import Posterior
from bayescr.questions.result import ask, under
from bayescr.report.findings.context import FindingContext, notes_in_words
from bayescr.spec.conditions import Conditions


def reliance_on_prior(context: FindingContext) -> str:
    """Say which of the B10 life and the parameters rest on the prior, or that none does."""
    result = context.result
    if not isinstance(result, Posterior):
        return "Maximum likelihood uses no prior."
    if inner(result).fit.prior_influence is None:
        return "The prior's density is not known here, so its part in the answers was not measured."

    conditions = context.view.conditions
    if conditions.population:  # a population has no parameters of its own
        conditions = Conditions(conditions.causes)
    notes = notes_in_words(context.b10, "the B10 life", on_prior=True)
    for parameter in ask(under(result, conditions), None):
        notes += notes_in_words(parameter, on_prior=True)

    if notes:
        return " ".join(dict.fromkeys(notes))
    if context.b10.notes:
        return "No limit moves much with the weight of the prior, but the B10 life rests on more than the data."
    evidence = "The data" if context.spec.likelihood.borrowed is None else "The data with the earlier data"
    return f"{evidence}, and not the prior, decide the B10 life and every parameter."
