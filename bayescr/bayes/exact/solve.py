"""Choosing how to get a model's exact posterior."""

from bayescr.bayes.exact.conjugate import Conjugate
from bayescr.bayes.exact.quadrature import Quadrature
from bayescr.core.identification import require_proper_posterior
from bayescr.core.specification import Specification
from bayescr.errors import NotAvailableError

type Exact = Conjugate | Quadrature


def is_conjugate(model: Specification) -> bool:
    """Whether the posterior is conjugate, or a finite mixture of conjugate ones."""
    return Conjugate.covers(model._priors) and model.data._records.after is None


def solve(model: Specification) -> Exact:
    """Return the exact posterior, or say why there is none."""
    require_proper_posterior(model)
    size = len(model._structure.slots)
    if is_conjugate(model):
        try:
            return Conjugate(model._priors, model.data._tally)
        except NotAvailableError:
            if size > 2:
                raise
    if size > 2:
        raise NotAvailableError(
            f"There is no exact posterior for this model: it is not conjugate, and has {size} parameters where "
            "quadrature takes two. Use fit() for NUTS."
        )
    return Quadrature(model)
