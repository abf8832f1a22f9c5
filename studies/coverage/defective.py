"""Cells in which only a fraction of the units can fail."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats

import bayescr as bcr
from studies.coverage.cell import Cell, holds, short_fit

SUSCEPTIBLE_UNITS = 30
LAW = stats.weibull_min(1.5)


@dataclass(frozen=True)
class Defective(Cell):
    """Thirty units are expected to be susceptible, with Weibull lives of scale one. All are watched until `end`."""

    fraction: float
    end: float

    quantities = ("fraction", "forecast")
    least_coverage = 88

    def covered(self, rng: np.random.Generator, seed: int) -> list[float]:
        units = round(SUSCEPTIBLE_UNITS / self.fraction)
        lives = LAW.rvs(rng.binomial(units, self.fraction), random_state=rng)
        failed = lives[lives <= self.end]
        survivors = units - len(failed)
        data = bcr.LifeData(
            [*failed, self.end], ["1"] * len(failed) + [bcr.CENSORED], [1] * len(failed) + [survivors], causes=["1"]
        )
        post = short_fit(bcr.Model(data, "defective weibull"), seed)
        failures_to_come = np.count_nonzero(lives <= 2 * self.end) - len(failed)
        return [holds(post["susceptible"], self.fraction), holds(post.forecast(self.end), failures_to_come)]


def defective_cells() -> Iterator[Defective]:
    for fraction, end in product((0.005, 0.02, 0.1, 0.5), (1.0, 1.6, 3.0)):
        yield Defective(fraction, end)
