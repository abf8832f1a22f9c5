"""Fitting one model of many, where a doubt becomes a mark on a row and not a warning."""

from contextlib import suppress

from bayescr.bayes.exact.solve import is_conjugate
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.errors import NotAvailableError, choice
from bayescr.spec.specification import Specification

METHODS = ("auto", "exact", "nuts")


def quiet_fit(
    spec: Specification, method: str, draws: int, seed: int, few: bool = False
) -> tuple[PosteriorDraws, str | None]:
    """Return a posterior and what is wrong with it, if anything.

    ``"auto"`` takes the exact posterior where that is quick: if it is conjugate, or if there are `few` fits to make,
    so that quadrature is done before NUTS would have compiled.
    """
    if choice("method", method, METHODS) == "exact":
        return PosteriorDraws.from_exact(spec, draws, seed), None
    if method == "auto" and (is_conjugate(spec) or (few and len(spec.records.time) <= 200)):
        with suppress(NotAvailableError):
            return PosteriorDraws.from_exact(spec, draws, seed), None
    from bayescr.bayes.sampling import nuts

    posterior = PosteriorDraws.from_chains(spec, nuts.sample(spec, draws, seed=seed))
    return posterior, posterior.doubt()
