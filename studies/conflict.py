"""How often a fit warns that simulated data conflict with earlier data. Run ``python -m studies.conflict``."""

import sys
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import bayescr as bcr
from bayescr._facade import inner
from bayescr.classical.conflict.verdict import agreement_of

CAUSES = np.array(["seal", "motor"], dtype=object)
SHAPES = np.array([1.0, 3.0])
SCALES = np.array([3000.0, 1500.0])
HAZARD_RATIO_OF_LOAD = 3.0


@dataclass(frozen=True)
class Test:
    """A test of units with two Weibull causes. `motor_ratio` multiplies the motor's hazard."""

    units: int
    end: float
    masking: float = 0.0
    inspect_every: float | None = None
    entry: float = 0.0
    loads: tuple[float, float] = (0.0, 0.0)
    motor_ratio: float = 1.0
    motor_shape: float = SHAPES[1]

    def simulate(self, rng):
        """Return the data. Under late entry, each unit is one that has survived so far."""
        shapes = np.array([SHAPES[0], self.motor_shape])
        load = rng.uniform(*self.loads, self.units)
        ratios = np.array([1, self.motor_ratio]) * HAZARD_RATIO_OF_LOAD ** load[:, None]
        baseline = (self.entry / SCALES) ** shapes + rng.exponential(size=(self.units, 2)) / ratios
        lives = SCALES * baseline ** (1 / shapes)
        time = np.minimum(lives.min(1), self.end)
        has_failed = time < self.end
        cause = np.where(rng.random(self.units) < self.masking, bcr.MASKED, CAUSES[lives.argmin(1)])
        after = None
        if self.inspect_every:
            time = np.ceil(time / self.inspect_every) * self.inspect_every
            after = np.where(has_failed, time - self.inspect_every, np.nan)
        return bcr.LifeData(
            time,
            np.where(has_failed, cause, bcr.CENSORED),
            causes=CAUSES,
            after=after,
            entry=np.full(self.units, self.entry) if self.entry else None,
            covariates={"load": load},
        )


@dataclass(frozen=True)
class Setting:
    """A test, an earlier one, and the arguments of the model."""

    new: Test
    old: Test
    arguments: dict = field(default_factory=dict)


USUAL = Test(60, 1500)
SETTINGS = {
    "40 units against 60": Setting(Test(40, 1500), USUAL),
    "10 units against 10": Setting(Test(10, 1500), Test(10, 1500)),
    "a short test, to 500 h": Setting(Test(40, 500), USUAL),
    "400 units against 600": Setting(Test(400, 1500), Test(600, 1500)),
    "30% masked": Setting(Test(40, 1500, masking=0.3), USUAL),
    "inspected every 500 h": Setting(Test(40, 1500, inspect_every=500), USUAL),
    "entering at 1,000 h": Setting(Test(40, 2000, entry=1000), USUAL),
    "higher loads": Setting(
        Test(40, 1500, loads=(0.3, 1)), Test(60, 1500, loads=(0, 0.7)), {"covariates": {"load": "linear"}}
    ),
    "dependence assumed": Setting(Test(40, 1000), USUAL, {"dependence": 0.3}),
    "the wrong family": Setting(Test(40, 500), USUAL, {"family": "exponential"}),
}
CHANGES = {
    "none": {},
    "hazard x 2": {"motor_ratio": 2},
    "hazard x 4": {"motor_ratio": 4},
    "hazard / 4": {"motor_ratio": 0.25},
    "shape 1": {"motor_shape": 1},
}


def share_warned(setting, change, replicates):
    """Return the share of simulated pairs that get a warning, if the new test's motor is changed."""
    rng = np.random.default_rng(0)
    arguments = {"family": "weibull"} | setting.arguments
    warned = 0
    for _ in range(replicates):
        new = replace(setting.new, **change).simulate(rng)
        model = bcr.Model(new, earlier=setting.old.simulate(rng), earlier_weight=0.5, **arguments)
        warned += bool(agreement_of(inner(model).likelihood).doubts)
    return warned / replicates


def main(replicates=1000):
    """Print the percentages. Power needs less precision than a false alarm rate, and gets a fifth of the pairs."""
    rows = {}
    for name, setting in SETTINGS.items():
        rows[name] = {
            label: 100 * share_warned(setting, change, replicates // 5 if change else replicates)
            for label, change in CHANGES.items()
        }
    print(pd.DataFrame(rows).T.round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
