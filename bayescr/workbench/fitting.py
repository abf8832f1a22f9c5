"""Fitting one model of many, where a doubt becomes a mark on a row and not a warning."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from bayescr.bayes.exact.solve import is_conjugate
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.errors import NotAvailableError
from bayescr.spec.specification import Specification

METHODS = ("auto", "exact", "nuts")

DRAWS_IN_A_REPLICATE = 1000
"""For each chain. Four chains give a probability near 0.9 to about 0.006."""

_MOST_ROWS_FOR_QUADRATURE = 200


class QuietFit(NamedTuple):
    """A posterior, and the sentence that says what is wrong with it; None if nothing is."""

    posterior: PosteriorDraws
    doubt: str | None


@dataclass(frozen=True)
class QuietFitter:
    """Fits models without a warning.

    Attributes
    ----------
    method : str
        One of `METHODS`. ``"auto"`` takes the exact posterior where that is quick, and otherwise NUTS.
    draws, seed : int
    few_fits : bool
        Whether there are so few fits to make that, on few rows, quadrature is done before NUTS would have compiled.
    """

    method: str
    draws: int
    seed: int
    few_fits: bool = False

    def fit(self, spec: Specification) -> QuietFit:
        """Return a model's posterior, with any doubt about it."""
        if self.method == "exact":
            return self._exact(spec)
        if self.method == "auto" and self._exact_is_quick(spec):
            with suppress(NotAvailableError):
                return self._exact(spec)
        return self._nuts(spec)

    def _exact_is_quick(self, spec: Specification) -> bool:
        has_few_rows = len(spec.records.time) <= _MOST_ROWS_FOR_QUADRATURE
        return is_conjugate(spec) or (self.few_fits and has_few_rows)

    def _exact(self, spec: Specification) -> QuietFit:
        return QuietFit(PosteriorDraws.from_exact(spec, self.draws, self.seed), doubt=None)

    def _nuts(self, spec: Specification) -> QuietFit:
        from bayescr.bayes.sampling import nuts

        posterior = PosteriorDraws.from_chains(spec, nuts.sample(spec, self.draws, seed=self.seed))
        return QuietFit(posterior, posterior.doubt())
