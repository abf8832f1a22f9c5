"""Dependence between the causes, through a Clayton survival copula of a given strength."""

import numbers
from collections.abc import Sequence

from bayescr.errors import InputError, NotAvailableError, show
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parts.part import Part


class Dependence(Part):
    """Kendall's tau between the lives that any two causes would allow. The data cannot estimate it."""

    facts = ModelFacts(
        constant_conditions=True, has_maximum_likelihood=True, follows_family=True, every_unit_fails=True
    )

    argument = "dependence"

    def read_argument(self, given: object) -> float | None:
        """Check Kendall's tau. Zero is independence, and asks nothing."""
        if not isinstance(given, numbers.Real) or isinstance(given, bool) or not 0 <= float(given) < 1:
            raise InputError(
                f"dependence is Kendall's tau, a number of at least 0 and below 1, not {show(given)}. The data cannot "
                "estimate it: sweep over it."
            )
        if given and len(self.model.causes) < 2:
            raise NotAvailableError("dependence is between causes, and there is only one.")
        return float(given) or None

    def as_argument(self) -> float:
        """Return Kendall's tau."""
        return self.tau

    @property
    def tau(self) -> float:
        """Kendall's tau, which is zero for independent causes."""
        return self.setting or 0.0

    @property
    def theta(self) -> float:
        """The copula's own parameter, from ``tau = theta / (theta + 2)``."""
        return 2 * self.tau / (1 - self.tau)

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether the causes are dependent. One that is left alone has its own law."""
        return self.tau > 0 and len(causes) > 1

    def assumptions(self, masked: bool) -> list[str]:
        """State the copula, or that the causes are independent."""
        if self.tau:
            return [f"The causes are dependent: a Clayton survival copula with Kendall's tau {self.tau:.7g}."]
        if len(self.model.causes) > 1:
            return ["The causes are taken to be independent."]
        return []
