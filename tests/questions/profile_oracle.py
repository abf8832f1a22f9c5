"""A unit's life under a profile, by brute force: every step of every cycle is written out and added up."""

from dataclasses import dataclass

import numpy as np

import bayescr as bcr
from tests.helpers import C, scipy_laws

# Three causes would add nothing. The loads have a mean of zero, which is thus the reference, as lot A is.
UNITS = bcr.LifeData(
    [1, 2, 3, 8, 5, 4],
    [*"abab", C, C],
    covariates={"load": [-2, 2, -1, 1, 0, 0], "lot": list("AABABA")},
)


def model_of(family, effects, covariates=("load",), **assumptions):
    relations = {"load": "linear", "lot": "factor"}
    return bcr.Model(UNITS, family, covariates={c: relations[c] for c in covariates}, effects=effects, **assumptions)


class Defective:
    """A law that only a fraction of the units are subject to."""

    def __init__(self, law, fraction):
        self.law = law
        self.fraction = fraction

    def sf(self, t):
        return 1 - self.fraction + self.fraction * self.law.sf(t)

    def pdf(self, t):
        return self.fraction * self.law.pdf(t)


def laws_of(family, parameters):
    own = {name: values for name, values in parameters.items() if name != "susceptible"}
    laws = scipy_laws(family.removeprefix("defective "), own)
    if "susceptible" not in parameters:
        return laws
    return [Defective(law, fraction) for law, fraction in zip(laws, parameters["susceptible"], strict=True)]


@dataclass
class ByHand:
    """Laws whose clocks run at `speeds` and whose hazards are times `ratios`, over (cause, step), between `edges`."""

    laws: list
    edges: np.ndarray
    speeds: np.ndarray
    ratios: np.ndarray
    clayton: float = 0.0
    nodes: int = 8

    @classmethod
    def of(cls, laws, predictor, effects, starts, *, every=None, until, **options):
        """Write out the steps up to an age. `predictor` is the sum of the effects, over (cause, step of a cycle)."""
        cycles = 1 if every is None else int(np.ceil(until / every))
        edges = np.append((np.arange(cycles)[:, None] * (every or 0) + starts).ravel(), cycles * (every or until))
        factors = np.tile(np.exp(predictor), cycles)
        ones = np.ones_like(factors)
        if effects == "life":
            return cls(laws, edges, 1 / factors, ones, **options)
        return cls(laws, edges, ones, factors, **options)

    def __post_init__(self):
        self.exposure = running_total(self.speeds * np.diff(self.edges))
        self.baseline = self.baseline_at(self.exposure)
        self.cumulative = running_total(self.ratios * np.diff(self.baseline))

    def baseline_at(self, exposure):
        return -np.log(np.maximum([law.sf(e) for law, e in zip(self.laws, exposure, strict=True)], 1e-300))

    def marginals(self, t):
        """Return each cause's own cumulative hazard and hazard."""
        step = np.maximum(np.searchsorted(self.edges, t) - 1, 0)
        exposure = self.exposure[:, step] + self.speeds[:, step] * (t - self.edges[step])
        baseline = self.baseline_at(exposure)
        density = np.array([law.pdf(e) for law, e in zip(self.laws, exposure, strict=True)])
        cumulative = self.cumulative[:, step] + self.ratios[:, step] * (baseline - self.baseline[:, step])
        return cumulative, self.ratios[:, step] * self.speeds[:, step] * density * np.exp(baseline)

    def joint(self, t):
        """Return the reliability, and each cause's density."""
        cumulative, hazards = self.marginals(np.asarray(t, float))
        if not self.clayton:
            reliability = np.exp(-cumulative.sum(0))
            return reliability, hazards * reliability
        powers = np.exp(self.clayton * np.minimum(cumulative, 100))
        total = powers.sum(0) - (len(self.laws) - 1)
        reliability = total ** (-1 / self.clayton)
        return reliability, hazards * powers / total * reliability

    def reliability(self, t):
        return self.joint(np.atleast_1d(t))[0]

    def integrals(self, low, high):
        """Return the area under the reliability, each cause's incidence and its time lost, between two ages."""
        near_zero = self.edges[1] * 0.5 ** np.arange(1, 80)  # where a density may be infinite
        finer = np.linspace(low, high, 200)
        cuts = np.unique(np.concatenate([self.edges, near_zero, finer]).clip(low, high))
        places, weights = np.polynomial.legendre.leggauss(self.nodes)
        widths = np.diff(cuts)[:, None] / 2
        t = (cuts[:-1, None] + widths * (places + 1)).ravel()
        weights = (widths * weights).ravel()
        reliability, densities = self.joint(t)
        return reliability @ weights, densities @ weights, densities @ (weights * (high - t))


def running_total(gains):
    """Add up along the last axis from zero, with the digits that millions of terms need."""
    totals = np.cumsum(gains, -1, dtype=np.longdouble).astype(float)
    return np.hstack([np.zeros((len(gains), 1)), totals])
