"""Fitting one model of many, where a doubt becomes a mark on a row and not a warning."""

from contextlib import suppress

from bayescr.bayes.exact.solve import is_conjugate
from bayescr.bayes.posterior import Posterior
from bayescr.core.specification import Specification
from bayescr.errors import NotAvailableError, choice

METHODS = ("auto", "exact", "nuts")


def quiet_fit(
    model: Specification, method: str, draws: int, seed: int, few: bool = False
) -> tuple[Posterior, str | None]:
    """Return a posterior and what is wrong with it, if anything.

    ``"auto"`` takes the exact posterior where that is quick: if it is conjugate, or if there are `few` fits to make,
    so that quadrature is done before NUTS would have compiled.
    """
    if choice("method", method, METHODS) == "exact":
        return Posterior._from_exact(model, draws, seed), None
    if method == "auto" and (is_conjugate(model) or (few and len(model._records.time) <= 200)):
        with suppress(NotAvailableError):
            return Posterior._from_exact(model, draws, seed), None
    from bayescr.bayes import nuts

    posterior = Posterior._from_chains(model, nuts.sample(model, draws, seed=seed))
    return posterior, posterior._doubt()
