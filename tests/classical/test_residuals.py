"""The check of proportionality, on simulated arms whose hazard ratio is known."""

import numpy as np
from scipy import stats

import bayescr as bcr
from bayescr._facade import inner
from bayescr.classical.residuals import effect_by_period
from tests.helpers import C


def periods(seed, units, shape):
    """Arm A has the hazard 1, and arm B `shape` * t ** (shape - 1). Half of the units enter late."""
    rng, arm = np.random.default_rng(seed), np.arange(units) % 2
    power, entry = np.where(arm, shape, 1), 0.3 * (rng.random(units) < 0.5)
    life = (entry**power + rng.exponential(size=units)) ** (1 / power)
    causes, columns = [1 if x < 2 else C for x in life], {"arm": arm, "x": arm + rng.normal(size=units)}
    data = bcr.LifeData(np.minimum(life, 2), causes, entry=entry, covariates=columns)
    model = bcr.Model(data, covariates={"x": "linear", "arm": "factor"}, effects="hazard")
    return effect_by_period(inner(model), inner(model.mle()).fit.optima.theta()[0], 0, 1)


def test_a_ratio_that_changes_is_followed():
    found = periods(1, 3000, 1.4)
    assert found.p_value < 1e-6
    assert (abs(found.estimate - np.log(1.4 * found.middle**0.4)) < 3 * found.se)[1:].all()  # the first is too long


def test_a_constant_ratio_gives_uniform_p_values_and_honest_errors():
    runs = [periods(seed, 200, 1) for seed in range(100)]
    assert stats.kstest([run.p_value for run in runs], "uniform").pvalue > 0.01
    assert 0.85 < np.std([run.estimate / run.se for run in runs]) < 1.15
