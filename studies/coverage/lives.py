"""Cells without covariates: every kind of censoring, from five failures up. Each test is fitted by `Model.exact`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import optimize, stats

import bayescr as bcr
from studies.coverage.cell import Cell, holds

GROUPS = 10
"""Staggered and late units come in so many groups of one age."""


@dataclass(frozen=True)
class Lives(Cell):
    """A design, with the failures and the share of units failing that are expected. A lognormal's sigma is 1/shape."""

    design: str
    failing: float
    failures: int
    shape: float
    family: str
    causes: int = 1

    quantities = ("shape", "B10 life", "reliability")

    @cached_property
    def law(self):
        """Each cause's own law."""
        return stats.weibull_min(self.shape) if self.family == "weibull" else stats.lognorm(1 / self.shape)

    def time_at(self, hazard):
        """Invert the all-cause cumulative hazard."""
        return self.law.ppf(-np.expm1(-hazard / self.causes))

    def hazard(self, time):
        return -self.causes * self.law.logsf(time)

    @cached_property
    def windows(self):
        """Return each group's ages at entry and at the end of observation."""
        if self.design == "time limit":
            return np.zeros(1), self.time_at(-np.log1p([-self.failing]))
        late = self.design == "late entry"
        ages = np.linspace(0.5, 1.5, GROUPS) ** min(1, 3 / self.shape) if late else np.linspace(0.1, 1, GROUPS)

        def window(log_length):
            return (ages, ages + np.exp(log_length)) if late else (0 * ages, ages * np.exp(log_length))

        def excess(log_length):
            entry, end = window(log_length)
            return -np.expm1(self.hazard(entry) - self.hazard(end)).mean() - self.failing

        return window(optimize.brentq(excess, -60, 10))

    def simulate(self, rng) -> bcr.LifeData:
        units = round(self.failures / self.failing)
        if self.design == "failure limit":
            failed = self.time_at(
                np.cumsum(rng.standard_exponential(self.failures) / (units - np.arange(self.failures)))
            )
            entry, end, survivors = np.zeros(len(failed) + 1), failed[-1:], [units - len(failed)]
        else:
            entry, end = self.windows
            chance = -np.expm1(self.hazard(entry) - self.hazard(end))
            count = rng.binomial(units // len(end), chance)
            gained = -np.log1p(-chance.repeat(count) * rng.random(count.sum()))
            failed = self.time_at(self.hazard(entry).repeat(count) + gained)
            entry, survivors = np.append(entry.repeat(count), entry), units // len(end) - count
        cause = [*rng.integers(self.causes, size=len(failed)), *[bcr.CENSORED] * len(end)]
        count = np.append(np.ones(len(failed)), survivors)
        return bcr.LifeData(np.append(failed, end), cause, count, entry=entry, causes=range(self.causes))

    def covered(self, rng: np.random.Generator, seed: int) -> list[float]:
        data = self.simulate(rng)
        post, last = bcr.Model(data, self.family).exact(draws=1000, seed=seed), data.to_frame()["time"].max()
        shape = (post["shape"], self.shape) if self.family == "weibull" else (post["sigma"], 1 / self.shape)
        life = post.life_quantile(0.1), self.time_at(-np.log(0.9))
        # One less the reliability has the same interval, and keeps its digits when few units fail.
        failing = post.cdf(last), -np.expm1(-self.hazard(last))
        return [holds(quantity, truth) for quantity, truth in (shape, life, failing)]


def life_cells() -> Iterator[Lives]:
    designs = [("time limit", 1e-4), ("time limit", 0.5), ("failure limit", 0.01), ("failure limit", 1.0)]
    designs += [("staggered", 0.01), ("late entry", 0.1)]
    for (design, failing), family in product(designs, ("weibull", "lognormal")):
        for failures, shape in [(5, 0.3), (5, 3), (5, 30), (20, 0.3), (20, 30), (200, 1)]:
            yield Lives(design, failing, failures, shape, family)
    for family in ("weibull", "lognormal"):
        yield Lives("time limit", 0.12, 12, 1.5, family, causes=10)
    # The designs on which a default prior on the scale does worst.
    for units, failures, shape in ((10_000, 5, 0.5), (100_000, 10, 0.4), (100, 5, 20), (100, 5, 50)):
        yield Lives("time limit", failures / units, failures, shape, "weibull")
    yield Lives("late entry", 16 / 60, 16, 3, "weibull")
