"""Simulated pairs of tests from one law, with every kind of row, and the models that suit each."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import bayescr as bcr
from tests.helpers import C, M

STEPS = bcr.StepStress([0.4], {"kelvin": [300, 340]})


def units(seed, n=40, scales=(1.5, 0.9), shapes=(0.9, 2.5), end=1.0, masking=0.0):
    """Return a table of units with two Weibull causes, and covariates that have no effect."""
    rng = np.random.default_rng(seed)
    lives = np.array(scales) * rng.weibull(shapes, (n, 2))
    time = np.minimum(lives.min(1), end)
    cause = np.array(["seal", "motor"], object)[lives.argmin(1)]
    cause[rng.random(n) < masking] = M
    cause[time == end] = C
    columns = {"load": rng.uniform(1, 2, n), "lot": np.array(list("abcd"))[np.arange(n) % 4]}
    return pd.DataFrame({"time": time, "cause": cause, "count": 1, **columns})


def inspected(table):
    has_failed = table["cause"] != C
    visit = np.ceil(table["time"] * 5) / 5
    return table.assign(time=visit, after=np.where(has_failed, visit - 0.2, np.nan).round(9))


def entering_late(table):
    entry = 0.1 * (np.arange(len(table)) % 3)
    return table.assign(entry=entry)[table["time"] > entry]


def with_histories(table, prefix, gap=0.0):
    """Raise the load of the units that reach an age of 0.3, which then go unwatched for a `gap`."""
    table = table.assign(id=[f"{prefix}{unit}" for unit in range(len(table))], entry=0.0)
    is_old = table["time"] > 0.3 + gap
    first = table[is_old].assign(time=0.3, cause=C)
    second = table[is_old].assign(entry=0.3 + gap, load=table["load"] + 0.5)
    return pd.concat([table[~is_old], first, second])


def life_data(table, **options):
    arrays = {name: table[name] for name in ("count", "after", "entry", "id") if name in table}
    covariates = {name: table[name] for name in ("load", "lot") if name in table}
    return bcr.LifeData(table["time"], table["cause"], covariates=covariates, **arrays, **options)


@dataclass(frozen=True)
class Pair:
    """The tables of a test and of an earlier one, the arguments of a model, and the steps of both."""

    new: pd.DataFrame
    old: pd.DataFrame
    arguments: dict = field(default_factory=dict)
    steps: object = None

    def model(self, table, **earlier):
        return bcr.Model(life_data(table, steps=self.steps), **({"family": "weibull"} | self.arguments), **earlier)

    def borrowing(self, weight, copies=1):
        old = life_data(self.old.assign(count=copies), steps=self.steps)
        return self.model(self.new, earlier=old, earlier_weight=weight)

    def pooled(self):
        table = pd.concat([self.new, self.old], ignore_index=True)
        if "entry" in table:
            table["entry"] = table["entry"].fillna(0)
        if "id" in table:
            table["id"] = table["id"].fillna(pd.Series(table.index.map("unit {}".format)))
        return self.model(table)


NEW = units(1, 30, end=0.8)
OLD = units(2, 50)
MASKED_NEW = units(1, 30, end=0.8, masking=0.2)
MASKED_OLD = units(2, 50, masking=0.2)
ON_LOAD = {"covariates": {"load": "power"}}

PAIRS = {
    "masking": Pair(MASKED_NEW, MASKED_OLD, {"masking_weights": {"seal": 2}}),
    "covariates": Pair(NEW, OLD, {"covariates": {"load": "smooth", "lot": "factor"}}),
    "a level in each alone": Pair(NEW.assign(lot="new"), OLD.assign(lot="old"), {"covariates": {"lot": "factor"}}),
    "pooling": Pair(NEW, OLD.replace({"lot": {"a": "e"}}), {"covariates": {"lot": "pooled"}}),
    "separate": Pair(NEW, OLD, {"separate": {"scale": "lot"}, "fixed": {"shape": 1.5}}),
    "free steps": Pair(NEW, OLD, {"family": "exponential"}, STEPS),
    "stress": Pair(NEW, OLD, {"covariates": {"kelvin": "arrhenius"}}, STEPS),
    "earlier inspections": Pair(NEW, inspected(MASKED_OLD)),
    "late entry": Pair(entering_late(NEW), OLD),
    "earlier histories": Pair(NEW, with_histories(OLD, "old"), ON_LOAD),
    "gaps": Pair(with_histories(NEW, "new", 0.1), with_histories(OLD, "old"), ON_LOAD | {"effects": "hazard"}),
    "dependence": Pair(MASKED_NEW, OLD, {"dependence": 0.3}),
    "spline": Pair(NEW, OLD, {"family": "spline"}),
    "defective": Pair(NEW, OLD, {"family": "defective weibull", "fixed": {"susceptible": 0.9}}),
}
