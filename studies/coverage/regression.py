"""Cells with covariates: many terms and few failures, a level that seldom fails, and accelerated tests."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import optimize, stats

import bayescr as bcr
from studies.coverage.cell import Cell, holds, short_fit

KELVIN_PER_EV = 11604.518
SHAPE = 1.5


def standard_law(family: str, shape: float):
    """Return the law of life at a scale of one. A lognormal's sigma is one over the shape."""
    return stats.lognorm(1 / shape) if family == "lognormal" else stats.weibull_min(shape)


def censored_at(end: float, lives: np.ndarray, **options) -> bcr.LifeData:
    causes = np.where(lives <= end, "1", bcr.CENSORED).tolist()
    return bcr.LifeData(np.minimum(lives, end), causes, causes=["1"], **options)


@dataclass(frozen=True)
class Regression(Cell):
    """Terms that are in turn a two-level factor and a normal number. All lengthen life, and the test has a time limit.

    Under a Weibull law the hazard ratios are 0.5 for a factor, and 0.7 for one standard deviation of a number.
    """

    effects: str
    family: str
    units: int
    failures: int
    terms: int

    quantities = ("first effect", "shape", "cdf at the safe corner", "cdf at the other corner", "averaged cdf")

    def covered(self, rng: np.random.Generator, seed: int) -> list[float]:
        is_factor = np.arange(self.terms) % 2 == 0
        slopes = -np.log(np.where(is_factor, 0.5, 0.7)) / SHAPE
        halves = np.tile(np.arange(self.units) % 2, (self.terms, 1))
        design = np.where(is_factor, rng.permuted(halves, axis=1).T, rng.standard_normal((self.units, self.terms)))
        law, scales = standard_law(self.family, SHAPE), np.exp(design @ slopes)
        names = [f"x{term}" for term in range(self.terms)]
        lives = scales * law.rvs(self.units, random_state=rng)
        data = censored_at(self._end(law, scales), lives, covariates=dict(zip(names, design.T, strict=True)))
        relations = dict(zip(names, np.where(is_factor, "factor", "linear").tolist(), strict=True))
        try:
            model = bcr.Model(data, self.family, covariates=relations, effects=self.effects)
        except bcr.InputError:  # two factors happen to coincide
            return self.covered(rng, seed)
        post = short_fit(model, seed)

        on_hazard = self.effects == "hazard"
        effect = post["log_hazard_ratio" if on_hazard else "effect"].sel(term="x0[1]")
        shape = 1 / post["sigma"] if self.family == "lognormal" else post["shape"]
        found = [holds(effect, -SHAPE * slopes[0] if on_hazard else slopes[0]), holds(shape, SHAPE)]
        time = self._end(law, scales) if self.failures < self.units else np.median(scales)
        for corner in (np.ones(self.terms), np.where(is_factor, 0.0, -1.0)):
            at_corner = post.at(**dict(zip(names, corner, strict=True)))
            found.append(holds(at_corner.cdf(time), law.cdf(time / np.exp(corner @ slopes))))
        return [*found, holds(post.averaged().cdf(time), law.cdf(time / scales).mean())]

    def _end(self, law, scales: np.ndarray) -> float:
        if self.failures == self.units:
            return np.inf
        return optimize.brentq(lambda end: law.cdf(end / scales).sum() - self.failures, 1e-9, 1e3)


@dataclass(frozen=True)
class RareLevel(Cell):
    """Suppliers of 100 units each. Each expects six failures, but for the last, which expects `failures`."""

    effects: str
    family: str
    levels: int
    failures: float

    quantities = ("cdf of the rare level", "cdf of the first level")

    def covered(self, rng: np.random.Generator, seed: int) -> list[float]:
        shape = 1 if self.family == "exponential" else SHAPE
        failing = np.append(np.full(self.levels - 1, 6), self.failures) / 100
        supplier = np.arange(self.levels).repeat(100)
        law = standard_law(self.family, shape)
        lives = law.rvs(len(supplier), random_state=rng) / law.ppf(failing[supplier])
        data = censored_at(1.0, lives, covariates={"supplier": supplier})
        post = short_fit(bcr.Model(data, self.family, covariates={"supplier": "factor"}, effects=self.effects), seed)
        return [holds(post.at(supplier=level).cdf(1), failing[level]) for level in (self.levels - 1, 0)]


@dataclass(frozen=True)
class Accelerated(Cell):
    """An Arrhenius test of 0.7 eV at 358, 378 and 398 K, asked about use at 313 K.

    At constant stress each temperature has a third of the units. Under steps, all go through the three in equal times.
    """

    stress: str
    family: str
    shape: float
    units: int
    failures: int

    quantities = ("activation energy", "shape", "B10 life in use")

    def covered(self, rng: np.random.Generator, seed: int) -> list[float]:
        kelvin, law = np.array([358.0, 378.0, 398.0]), standard_law(self.family, self.shape)
        scales = self._scale_at(kelvin)
        standard_lives = law.rvs(self.units, random_state=rng)
        failing = self.failures / self.units
        if self.stress == "steps":
            length = law.ppf(failing) / (1 / scales).sum()
            exposure = np.append(0, np.cumsum(length / scales))
            lives = np.interp(standard_lives, exposure, length * np.arange(4), right=np.inf)
            data = censored_at(3 * length, lives, steps=bcr.StepStress([length, 2 * length], {"kelvin": kelvin}))
        else:
            level = np.arange(self.units) % 3
            end = optimize.brentq(lambda t: law.cdf(t / scales).mean() - min(failing, 1 - 1e-9), 1e-9, 1e9)
            data = censored_at(end, scales[level] * standard_lives, covariates={"kelvin": kelvin[level]})
        post = short_fit(bcr.Model(data, self.family, covariates={"kelvin": "arrhenius"}), seed)
        shape = 1 / post["sigma"] if self.family == "lognormal" else post["shape"]
        b10_life = post.at(kelvin=313).life_quantile(0.1)
        return [
            holds(post["effect"], 0.7),
            holds(shape, self.shape),
            holds(b10_life, self._scale_at(313) * law.ppf(0.1)),
        ]

    @staticmethod
    def _scale_at(kelvin):
        return np.exp(0.7 * KELVIN_PER_EV * (1 / kelvin - 1 / 398))


def regression_cells() -> Iterator[Regression]:
    models = [("hazard", "weibull"), ("life", "weibull"), ("life", "lognormal")]
    for (effects, family), (failures, terms) in product(models, [(5, 2), (6, 3), (10, 5), (10, 8), (20, 2), (20, 8)]):
        yield Regression(effects, family, 140, failures, terms)
    for (effects, family), (units, failures, terms) in product(models, [(10, 10, 2), (20, 20, 5), (30, 15, 4)]):
        yield Regression(effects, family, units, failures, terms)


def rare_level_cells() -> Iterator[RareLevel]:
    models = [("hazard", "exponential"), ("hazard", "weibull"), ("life", "weibull"), ("life", "lognormal")]
    for (effects, family), (levels, failures) in product(models, [(2, 0.3), (2, 1.5), (5, 1.0)]):
        yield RareLevel(effects, family, levels, failures)


def accelerated_cells() -> Iterator[Accelerated]:
    designs = [("constant", 60, 8), ("constant", 30, 18), ("constant", 15, 15)]
    for (stress, units, failures), family, shape in product(designs, ("weibull", "lognormal"), (1, 3)):
        yield Accelerated(stress, family, shape, units, failures)
    for family in ("weibull", "lognormal"):
        yield Accelerated("steps", family, 1, 30, 18)
