"""How many units, or how long a test, it takes to show a reliability with some failures allowed.

Let ``R`` be the reliability at the age that the requirement is about. Under a Weibull law of known shape, a unit
survives the test with the probability ``R ** k``, where the *severity* ``k`` is ``(duration / age) ** shape``. A test
of ``n`` units passes if at most ``f`` fail, and must be so large that exactly ``f`` failures show the requirement.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from bayescr._numerics import Array, gauss_legendre
from bayescr.errors import InputError
from bayescr.priors.beta import Beta

_MOST_UNITS = 10**9

_ROUNDING = 1e-12
"""A confidence that falls short by this share is reached, as 1 - 0.5 ** 2 reaches 0.75."""

_LEAST_LOG_SEVERITY = -60.0
_MOST_LOG_SEVERITY = 60.0

_PANEL_EDGES = np.append(0, np.geomspace(1e-6, 1e5, 240))
_NODES_PER_PANEL = 8
"""A posterior is integrated in the logit of ``R``, outwards from the requirement over panels that grow by a tenth.

They follow any peak within twenty of its own widths. One that is farther off makes the probability 0 or 1 anyway.
"""


@dataclass(frozen=True)
class Demand:
    """That the `reliability` be shown with some `confidence` despite some `failures`, perhaps under a `prior`."""

    reliability: float
    confidence: float
    failures: int
    prior: Beta | None

    def chance_of_passing(self, units: int, severity: float, true_reliability: Array) -> Array:
        """Return the binomial probability of no more failures than are allowed."""
        if units <= self.failures:
            return np.ones(np.shape(true_reliability))
        surviving = np.power(true_reliability, severity)
        return special.betainc(units - self.failures, self.failures + 1, surviving)

    def confidence_after(self, units: int, severity: float) -> float:
        """Return the confidence, or the posterior probability, that a bare pass gives to the requirement."""
        if self.prior is None:
            return 1 - float(self.chance_of_passing(units, severity, np.array(self.reliability)))
        return self._posterior_probability(self.prior, units, severity)

    def fewest_units(self, severity: float) -> int:
        """Return the least number of units that suffices: 0 if the prior does, however the test went."""
        enough = self.failures
        if self._is_met(enough, severity):
            return 0
        too_few = enough
        while not self._is_met(enough, severity):
            if enough >= _MOST_UNITS:
                raise InputError(
                    "No test can show that: it would take over a billion units. Ask for less reliability or "
                    "confidence, or test for longer."
                )
            too_few = enough
            enough = 2 * enough + 1
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self._is_met(middle, severity):
                enough = middle
            else:
                too_few = middle
        return enough

    def least_severity(self, units: int) -> float:
        """Return the least severity that suffices for some units: 0 if the prior does, however soon they failed."""

        def shortfall(log_severity: float) -> float:
            return self.confidence - self.confidence_after(units, np.exp(log_severity))

        if shortfall(_LEAST_LOG_SEVERITY) <= 0:
            return 0.0
        if shortfall(_MOST_LOG_SEVERITY) > 0:
            raise InputError("No test of so few units can show that, however long. Ask for less, or give more units.")
        return float(np.exp(optimize.brentq(shortfall, _LEAST_LOG_SEVERITY, _MOST_LOG_SEVERITY, xtol=_ROUNDING)))

    def _is_met(self, units: int, severity: float) -> bool:
        return self.confidence_after(units, severity) >= self.confidence * (1 - _ROUNDING)

    def _posterior_probability(self, prior: Beta, units: int, severity: float) -> float:
        """Return the probability that ``R`` is at least the requirement, after exactly the failures allowed.

        In the logit of ``R``, the posterior density is ``R ** (alpha + k (n - f)) (1 - R) ** beta (1 - R ** k) ** f``,
        up to a factor. That is a beta law only if ``k = 1`` or ``f = 0``.
        """
        places, weights = gauss_legendre(_NODES_PER_PANEL)
        widths = np.diff(_PANEL_EDGES)[:, None]
        distances = (_PANEL_EDGES[:-1, None] + widths * places).ravel()
        logits = special.logit(self.reliability) + np.stack([-distances, distances])  # (below and above, node)

        log_reliability = special.log_expit(logits)
        log_density = (
            (prior.alpha + severity * (units - self.failures)) * log_reliability
            + prior.beta * special.log_expit(-logits)
            + special.xlogy(self.failures, -np.expm1(severity * log_reliability))
        )
        log_below, log_above = special.logsumexp(log_density, b=(widths * weights).ravel(), axis=1)
        return float(special.expit(log_above - log_below))
