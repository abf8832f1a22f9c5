"""A step-stress test has the same likelihood whether its steps are given as such or as each unit's history."""

import numpy as np
import pytest

import bayescr as bcr
from tests.helpers import TRUTH, loglik
from tests.histories.tables import as_histories, name_of

# The paper gives only how many failures each cause had in each step.
pytestmark = pytest.mark.filterwarnings("ignore:The cause labels of single failures are arbitrary")

SAMPLE = bcr.datasets.step_stress_sample()
HISTORIES = as_histories(SAMPLE)


@pytest.mark.parametrize("effects", ["life", "hazard"])
@pytest.mark.parametrize("family", TRUTH)
def test_steps_that_a_stress_ties(family, effects):
    rows = SAMPLE.to_frame().replace({"cause": {"censored": bcr.CENSORED}})
    steps = bcr.StepStress([0.5], {"stage": ["1", "2"]})
    stepped = bcr.LifeData(rows["time"], rows["cause"], rows["count"], steps=steps)
    parameters = TRUTH[family] | {name_of(effects): [-0.7, 0.4]}
    expected = loglik(bcr.Model(stepped, family, covariates={"stage": "factor"}, effects=effects), parameters)
    found = loglik(bcr.Model(HISTORIES, family, covariates={"stage": "factor"}, effects=effects), parameters)
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("family", "scale"), [("exponential", "rate"), ("weibull", "scale")])
def test_free_steps_have_the_same_maximum(family, scale):
    free = bcr.Model(SAMPLE, family).mle()
    fit = bcr.Model(HISTORIES, family, covariates={"stage": "factor"}).mle()
    assert (HISTORIES.n_units, HISTORIES.total_time) == (SAMPLE.n_units, pytest.approx(SAMPLE.total_time))
    assert fit.loglik == pytest.approx(free.loglik, abs=1e-8)
    for step in (1, 2):
        np.testing.assert_allclose(fit.at(stage=step)[scale].value, free[scale].sel(step=step).value, rtol=1e-5)
    np.testing.assert_allclose(fit.forecast(0.2).value, free.forecast(0.2).value, rtol=1e-5)
